//! The geometry phase: batches go from indices to bins in parallel, until they run out or bin memory is full.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use tilepipe_rasterizer::primitive::GeometryScratch;
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::Targets;
use tilepipe_rasterizer::{Variant, VariantKey};
use tilepipe_resources::{ShaderContext, Specialization};

use super::cutter::{Cut, Cutter};
use super::layout::Layout;
use super::stopwatch::{Lap, Stopwatch};
use crate::batch::{Batch, BatchDraw, Step};
use crate::engine::Engine;

/// Gives steps in submission order.
pub(super) fn run(
    engine: &Engine,
    layout: &Layout,
    draws: &[Draw],
    cutter: &mut Cutter,
    stopwatch: Option<&Stopwatch>,
) -> Vec<Step> {
    let steps: Mutex<Vec<(usize, Step)>> = Mutex::default();
    let bytes: AtomicUsize = AtomicUsize::new(0);
    let has_room =
        || bytes.load(Ordering::Relaxed) < engine.options.bin_memory_bytes.max(1) && !engine.is_interrupted();
    let source: Mutex<(&mut Cutter, usize)> = Mutex::new((cutter, 0));
    let next = |_| -> Option<((usize, Cut), bool)> {
        let (cutter, number) = &mut *source.lock();
        *number += 1;
        Some(((*number, has_room().then(|| cutter.next())??), !cutter.is_done()))
    };
    loop {
        engine.share_work(next, |scratch, (number, cut): (usize, Cut)| {
            let mut lap: Lap = Lap::start(stopwatch);
            let mut batch: Box<Batch> = engine.reusable.batch();
            batch.fill(engine, layout, draws, &cut, &mut scratch.geometry);
            lap.count_before(cut.events);
            if batch.geometry.primitives.is_empty() {
                return engine.reusable.give_back(batch);
            }
            bytes.fetch_add(batch.bytes(), Ordering::Relaxed);
            steps.lock().push((number, Step { batch, events: cut.events }));
        });
        if !source.lock().0.pass_barrier() {
            break;
        }
    }
    let mut steps: Vec<(usize, Step)> = steps.into_inner();
    steps.sort_unstable_by_key(|(number, _)| *number);
    steps.into_iter().map(|(_, step)| step).collect()
}

pub(super) fn shader_context(engine: &Engine, draw: &Draw) -> ShaderContext {
    ShaderContext::new(draw.bindings, draw.push_constants, &engine.compiler, engine.interrupted())
}

impl Batch {
    fn fill(&mut self, engine: &Engine, layout: &Layout, draws: &[Draw], cut: &Cut, scratch: &mut GeometryScratch) {
        let mut previous: Option<(&Draw, [Specialization; 2])> = None;
        for ((index, part), number) in cut.parts.iter().zip(0..) {
            let draw: &Draw = &draws[*index as usize];
            self.choose_variant(draw, &layout.targets[cut.subpass], &mut previous);
            self.draws.push(BatchDraw { draw: *index, variant: self.variants.len() as u32 - 1 });
            let variant: &Variant = &self.variants[self.variants.len() - 1];
            let (shader, first): (ShaderContext, usize) =
                (shader_context(engine, draw), self.geometry.primitives.len());
            // SAFETY: whoever began the render pass vouched for its draws, and the variant is this one's.
            unsafe {
                self.geometry.add(scratch, &engine.compiled, (draw, number), variant, shader, part, layout.target)
            };
            variant.prepare(&engine.compiled, draw.pipeline, &self.geometry.primitives[first..]);
        }
        self.bins.sort(&self.geometry.primitives, layout.grid);
    }

    /// Makes the draw's variant the last of the list. Most draws have that of the one before.
    fn choose_variant<'a>(
        &mut self,
        draw: &'a Draw,
        targets: &Targets,
        previous: &mut Option<(&'a Draw<'a>, [Specialization; 2])>,
    ) {
        let same_state = |other: &Draw| {
            std::ptr::eq(other.pipeline, draw.pipeline)
                && (std::ptr::eq(other.fixed, draw.fixed) || other.fixed == draw.fixed)
                && other.occlusion.is_some() == draw.occlusion.is_some()
        };
        let known: Option<&(&Draw, [Specialization; 2])> = previous.as_ref().filter(|(other, _)| same_state(other));
        if known.is_some_and(|(other, _)| std::ptr::eq(other.bindings, draw.bindings)) {
            return;
        }
        // SAFETY: whoever began the render pass vouched for its draws' descriptor sets.
        let specializations: [Specialization; 2] = unsafe { draw.pipeline.specializations(draw.bindings) };
        if known.is_none_or(|(_, others)| *others != specializations) {
            self.variants.push(draw.pipeline.variant(&VariantKey {
                fixed: draw.fixed.clone(),
                targets: targets.clone(),
                specializations: specializations.clone(),
                counted: draw.occlusion.is_some(),
            }));
        }
        *previous = Some((draw, specializations));
    }
}
