//! Finds a tile's primitives in the bins of all steps.

use std::ops::Range;

use tilepipe_rasterizer::prefetch;
use tilepipe_rasterizer::primitive::{Geometry, Primitive};
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::Run;
use tilepipe_rasterizer::vertex::VertexStore;

use crate::batch::{BatchDraw, Step};

/// Only so many of a tile's runs are prefetched. More would leave the cache before they are used.
const PREFETCHED_RUNS: usize = 512;

/// The processor finds the rest of a longer run by itself.
const PREFETCHED_PRIMITIVES: usize = 8;

/// A tile's column and row, and its layer.
pub(super) type Place = ([u16; 2], u32);

#[derive(Default)]
pub(super) struct Gathered {
    runs: Vec<Run>,
    /// For each step that has any runs, its index and which are its own.
    spans: Vec<(usize, Range<usize>)>,
}

impl Gathered {
    pub fn gather(&mut self, steps: &[Step], (position, layer): Place) {
        self.runs.clear();
        self.spans.clear();
        for (index, step) in steps.iter().enumerate() {
            let first: usize = self.runs.len();
            step.batch.bins.gather(position, layer, &mut self.runs);
            if self.runs.len() > first {
                self.spans.push((index, first..self.runs.len()));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    pub fn by_step<'a>(&self, steps: &'a [Step]) -> impl Iterator<Item = (&'a Step, &[Run])> {
        self.spans.iter().map(|(step, own)| (&steps[*step], &self.runs[own.clone()]))
    }

    /// Starts on each run, and follows what their draws lead to a level at a time, so that the cache misses overlap.
    pub fn prefetch(&self, steps: &[Step], draws: &[Draw]) {
        self.for_each_run(steps, |_, primitives| {
            (0..4).for_each(|line| prefetch(primitives.as_ptr().wrapping_add(2 * line)))
        });
        self.for_each_draw(steps, |draw| prefetch(draw));
        self.for_each_draw(steps, |&BatchDraw { draw, .. }| {
            let start: *const Draw = &draws[draw as usize];
            (0..size_of::<Draw>() / 64 + 2).for_each(|line| prefetch(start.wrapping_byte_add(64 * line)));
        });
        self.for_each_draw(steps, |&BatchDraw { draw, .. }| {
            [0, 64].into_iter().for_each(|line| prefetch(&draws[draw as usize].push_constants[line]));
        });
    }

    /// Once the primitives have arrived.
    pub fn prefetch_vertices(&self, steps: &[Step]) {
        self.for_each_run(steps, |vertices, primitives| {
            for &Primitive { vertices: [a, b, c], .. } in primitives {
                vertices.prefetch(a);
                vertices.prefetch(b);
                vertices.prefetch(c);
            }
        });
    }

    #[inline]
    fn for_each_run(&self, steps: &[Step], visit: impl Fn(&VertexStore, &[Primitive])) {
        for (step, own) in self.spans.iter().take_while(|(_, own)| own.start < PREFETCHED_RUNS) {
            let Geometry { vertices, primitives, .. } = &steps[*step].batch.geometry;
            for run in &self.runs[own.start..own.end.min(PREFETCHED_RUNS)] {
                visit(vertices, &primitives[run.first as usize..][..PREFETCHED_PRIMITIVES.min(run.count.into())]);
            }
        }
    }

    /// The only draw of a batch is in the cache already.
    #[inline]
    fn for_each_draw(&self, steps: &[Step], visit: impl Fn(&BatchDraw)) {
        for (step, own) in self.spans.iter().take_while(|(_, own)| own.start < PREFETCHED_RUNS) {
            if let draws @ [_, _, ..] = &steps[*step].batch.draws[..] {
                self.runs[own.start..own.end.min(PREFETCHED_RUNS)]
                    .iter()
                    .for_each(|run| visit(&draws[usize::from(run.draw)]));
            }
        }
    }
}
