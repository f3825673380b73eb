//! The tile phase: each tile is loaded, taken through every subpass's draws, clears and resolves, and stored.

mod observe;

use std::ops::Range;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use tilepipe_rasterizer::primitive::{Primitive, Rect};
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::{PlaneUse, Run, Tile, TileDraw, TileQueue};
use tilepipe_rasterizer::{Vector, prefetch};

pub use self::observe::Observation;
pub(super) use self::observe::Observer;
use super::event::{Action, Event, Fill};
use super::fill::shader_context;
use super::layout::Layout;
use super::load_store::TileMemory;
use super::stopwatch::{Lap, Stopwatch};
use crate::batch::{Batch, BatchDraw, Step};
use crate::engine::Engine;
use crate::reusable::Scratch;

/// Only so many of a tile's runs are prefetched. The data of more would leave the cache before it is used.
const PREFETCHED_RUNS: usize = 512;
/// The processor finds the rest of a longer run by itself.
const PREFETCHED_PRIMITIVES: usize = 6;

/// A thread takes up to this many tiles of a row at once. The processor fetches past a tile's edge, and that should not
/// take cache lines from another thread.
const MOST_NEIGHBOURS: u64 = 8;

/// A tile that has run some of its draws. It is kept as it is, not stored, so transient attachments stay untouched.
pub(super) struct Parked {
    memory: Vec<Vector>,
    /// How many events it has been through.
    events: usize,
}

/// By job.
pub(super) type ParkedTiles = Mutex<FxHashMap<usize, Parked>>;

/// The residents, by index, that the next draws expect in their images.
type Stores = SmallVec<[usize; 4]>;

pub(super) struct Tiles<'a> {
    pub engine: &'a Engine,
    pub layout: &'a Layout,
    pub draws: &'a [Draw<'a>],
    pub events: &'a [Event],
    pub parked: &'a ParkedTiles,
    pub observer: Option<&'a Observer>,
    pub stopwatch: Option<&'a Stopwatch<'a>>,
}

impl Tiles<'_> {
    /// Runs the tiles that the steps touch. If they are the `last` steps, finishes every tile.
    pub fn run(&self, steps: &[Step], last: bool) {
        if self.layout.target.area.is_empty() {
            return;
        }
        let grid: Rect = self.layout.grid.tiles_of(self.layout.target.area);
        let jobs: u64 = u64::from(grid.area()) * u64::from(self.layout.target.layers);
        let any_parked: bool = !self.parked.lock().is_empty();
        let run_job = |scratch: &mut Scratch, job: usize| {
            let (layer, index): (u32, usize) = ((job / grid.area() as usize) as u32, job % grid.area() as usize);
            let columns: usize = (grid.max[0] - grid.min[0]).into();
            let position: [u16; 2] = [grid.min[0] + (index % columns) as u16, grid.min[1] + (index / columns) as u16];
            if self.layout.view_mask == 0 || self.layout.view_mask >> layer & 1 != 0 {
                let parked: Option<Parked> = any_parked.then(|| self.parked.lock().remove(&job)).flatten();
                let run = |scratch: &mut Scratch| self.run_tile(scratch, steps, (position, layer), parked, last);
                let parked: Option<Parked> = match self.observer {
                    None => run(scratch),
                    Some(observer) => self.observe_tile(observer, scratch, steps, (position, layer), run),
                };
                if let Some(parked) = parked {
                    self.parked.lock().insert(job, parked);
                }
            }
        };
        self.engine.pool.share_bands("tiles", jobs, [1, MOST_NEIGHBOURS], |worker, jobs| {
            let scratch: &mut Scratch = &mut self.engine.reusable.scratch(worker);
            jobs.take_while(|_| !self.engine.is_interrupted()).for_each(|job| run_job(scratch, job as usize));
        });
    }

    fn tile_at(&self, (position, layer): ([u16; 2], u32)) -> Tile {
        let view_index: u32 = if self.layout.view_mask == 0 { 0 } else { layer };
        Tile { rect: self.layout.pixels_of(position), layer, view_index, block_vectors: self.layout.block_vectors }
    }

    fn run_tile(
        &self,
        scratch: &mut Scratch,
        steps: &[Step],
        (position, layer): ([u16; 2], u32),
        parked: Option<Parked>,
        last: bool,
    ) -> Option<Parked> {
        let layout: &Layout = self.layout;
        let tile: Tile = self.tile_at((position, layer));
        self.gather(scratch, steps, (position, layer));
        if scratch.spans.is_empty() && !last {
            return parked;
        }
        let mut lap: Lap = Lap::start(self.stopwatch);
        // A tile that is parked cannot know what its later draws will use.
        let planes: PlaneUse =
            if last && parked.is_none() { self.planes_used(steps, scratch, &tile) } else { PlaneUse::ALL };
        let vectors: usize = tile.rect.area() as usize / 16 * tile.block_vectors;
        let fresh: bool = parked.is_none();
        let mut parked: Option<Parked> =
            parked.or((!last).then(|| Parked { memory: self.engine.reusable.tile_memory(), events: 0 }));
        let mut events: usize = parked.as_ref().map_or(0, |parked| parked.events);
        let memory: &mut Vec<Vector> = parked.as_mut().map_or(&mut scratch.tile_memory, |parked| &mut parked.memory);
        if memory.len() < vectors {
            memory.resize(vectors, Vector::default());
        }
        if fresh {
            // SAFETY: whoever began the render pass vouched for the surfaces, and no other job has this tile.
            unsafe { TileMemory::new(memory, tile).load(layout, planes) };
        } else {
            // Primitives would bring it back from memory one miss at a time.
            memory[..vectors].iter().for_each(|vector| prefetch(vector));
        }

        let mut queue: TileQueue = TileQueue::new(&mut scratch.tile, &self.engine.compiled, memory, tile);
        for (step, runs) in scratch.spans.iter().take_while(|_| !self.engine.is_interrupted()) {
            let Step { batch, events: before, .. } = &steps[*step];
            if events < *before {
                let wanted: Stores = self.run_events(&mut queue, tile, events..*before, &mut lap);
                self.store_early(&mut queue, tile, wanted);
                events = *before;
            }
            self.draw(&mut queue, batch, &scratch.runs[runs.clone()]);
        }
        if !last {
            queue.flush();
            lap.count_before(events);
            return parked.map(|parked| Parked { events, ..parked });
        }
        self.run_events(&mut queue, tile, events..self.events.len(), &mut lap);
        // SAFETY: as for loading.
        unsafe { TileMemory::new(queue.flush(), tile).store(layout, planes) };
        lap.count_before(self.events.len());
        if let Some(parked) = parked {
            self.engine.reusable.give_back_tile_memory(parked.memory);
        }
        None
    }

    /// Finds a tile's runs, and follows what they lead to a level at a time, so that the cache misses overlap.
    fn gather(&self, Scratch { runs, spans, .. }: &mut Scratch, steps: &[Step], (position, layer): ([u16; 2], u32)) {
        runs.clear();
        spans.clear();
        for (index, step) in steps.iter().enumerate() {
            let first: usize = runs.len();
            step.batch.bins.gather(position, layer, runs);
            if runs.len() > first {
                spans.push((index, first..runs.len()));
            }
        }
        let for_each_run = |visit: &dyn Fn(&Batch, &[Primitive], &BatchDraw)| {
            for (step, own) in spans.iter().take_while(|(_, own)| own.start < PREFETCHED_RUNS) {
                let batch: &Batch = &steps[*step].batch;
                for run in &runs[own.start..own.end.min(PREFETCHED_RUNS)] {
                    let first: &[Primitive] =
                        &batch.geometry.primitives[run.first as usize..][..PREFETCHED_PRIMITIVES.min(run.count.into())];
                    visit(batch, first, &batch.draws[usize::from(run.draw)]);
                }
            }
        };
        for_each_run(&|_, primitives, draw| {
            (0..4).for_each(|line| prefetch(primitives.as_ptr().wrapping_add(2 * line)));
            prefetch(draw);
        });
        for_each_run(&|batch, primitives, &BatchDraw { draw, .. }| {
            primitives
                .iter()
                .flat_map(|primitive| primitive.vertices)
                .for_each(|vertex| batch.geometry.vertices.prefetch(vertex));
            prefetch(&self.draws[draw as usize].push_constants);
            prefetch(&self.draws[draw as usize].occlusion);
        });
        for_each_run(&|_, _, &BatchDraw { draw, .. }| {
            [0, 64].into_iter().for_each(|line| prefetch(&self.draws[draw as usize].push_constants[line]));
        });
    }

    /// By the steps that have been gathered for a tile, and by the events.
    fn planes_used(&self, steps: &[Step], scratch: &Scratch, tile: &Tile) -> PlaneUse {
        let mut planes: PlaneUse =
            scratch.spans.iter().fold(PlaneUse::default(), |all, (step, _)| all.and(steps[*step].planes));
        for (_, action) in self.events {
            match action {
                Action::Fill(fill) if reaches(fill, tile) => planes.add(fill.plane, true),
                Action::Resolve(resolves) | Action::EndSubpass(resolves) => resolves.iter().for_each(|resolve| {
                    planes.add(resolve.source, false);
                    planes.add(resolve.target, true);
                }),
                Action::Store(resident) => planes.add(self.layout.residents[*resident].plane, false),
                _ => {}
            }
        }
        planes
    }

    fn draw<'q>(&'q self, queue: &mut TileQueue<'q>, batch: &'q Batch, runs: &[Run]) {
        let draw_of = |number: u16| -> TileDraw<'q> {
            let BatchDraw { draw, variant } = batch.draws[usize::from(number)];
            let draw: &Draw = &self.draws[draw as usize];
            TileDraw {
                draw,
                variant: &batch.variants[variant as usize],
                vertices: &batch.geometry.vertices,
                shader: shader_context(self.engine, draw),
            }
        };
        // SAFETY: the batch's variants were made for this layout and its geometry from these draws, whose descriptors
        // whoever began the render pass vouched for.
        unsafe { queue.add(&batch.geometry, runs, draw_of) };
    }

    /// Early stores are left to the caller, since a tile needs them only if something is drawn in it next.
    fn run_events(&self, queue: &mut TileQueue, tile: Tile, events: Range<usize>, lap: &mut Lap) -> Stores {
        let mut stores: Stores = Stores::new();
        for index in events {
            match &self.events[index].1 {
                Action::Fill(fill) if reaches(fill, &tile) => {
                    TileMemory::new(queue.flush(), tile).fill(&fill.plane, fill.words, fill.rect);
                }
                Action::Resolve(resolves) | Action::EndSubpass(resolves) => {
                    queue.flush();
                    resolves.iter().for_each(|resolve| queue.resolve(resolve));
                }
                Action::Store(resident) if !stores.contains(resident) => stores.push(*resident),
                Action::Timestamp => {
                    queue.flush();
                    lap.count_before(index);
                }
                _ => {}
            }
        }
        stores
    }

    fn store_early(&self, queue: &mut TileQueue, tile: Tile, residents: Stores) {
        for resident in residents.into_iter().map(|index| &self.layout.residents[index]) {
            // SAFETY: whoever began the render pass vouched for the surfaces, and no other job has this tile.
            unsafe { TileMemory::new(queue.flush(), tile).copy::<true>(resident, self.layout.target.area) };
        }
    }
}

fn reaches(fill: &Fill, tile: &Tile) -> bool {
    fill.layers.contains(&tile.layer) && !fill.rect.intersect(tile.rect).is_empty()
}
