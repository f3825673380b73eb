//! The tile phase: each tile is loaded, taken through every subpass's draws, clears and resolves, and stored.

mod gather;
mod observe;

use std::ops::Range;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use tilepipe_rasterizer::primitive::Rect;
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::{PlaneUse, Run, Tile, TileDraw, TileQueue};
use tilepipe_rasterizer::{Vector, prefetch};

use self::gather::{Gathered, Place};
pub use self::observe::Observation;
pub(super) use self::observe::Observer;
use super::event::{Action, Event, Fill};
use super::fill::shader_context;
use super::layout::Layout;
use super::load_store::TileMemory;
use super::stopwatch::{Lap, Stopwatch};
use crate::batch::{BatchDraw, Step};
use crate::engine::Engine;
use crate::reusable::Scratch;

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

/// A tile, and its part of some steps.
#[derive(Clone, Copy)]
struct TileWork<'a> {
    steps: &'a [Step],
    place: Place,
    gathered: &'a Gathered,
}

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
        let place_of = |job: usize| -> Place {
            let (layer, index): (u32, usize) = ((job / grid.area() as usize) as u32, job % grid.area() as usize);
            let columns: usize = (grid.max[0] - grid.min[0]).into();
            ([grid.min[0] + (index % columns) as u16, grid.min[1] + (index / columns) as u16], layer)
        };
        self.engine.pool.share_bands("tiles", jobs, [1, MOST_NEIGHBOURS], |worker, jobs| {
            let scratch: &mut Scratch = &mut self.engine.reusable.scratch(worker);
            let (mut current, mut next): (Gathered, Gathered) = Default::default();
            let jobs: Range<usize> = jobs.start as usize..jobs.end as usize;
            let gather = |gathered: &mut Gathered, job: usize| {
                gathered.gather(steps, place_of(job));
                gathered.prefetch(steps, self.draws);
            };
            gather(&mut next, jobs.start);
            for job in jobs.clone().take_while(|_| !self.engine.is_interrupted()) {
                // A tile is gathered while the one before it runs, so that its first primitives are prefetched too.
                std::mem::swap(&mut current, &mut next);
                if job + 1 < jobs.end {
                    gather(&mut next, job + 1);
                }
                let work: TileWork = TileWork { steps, place: place_of(job), gathered: &current };
                if self.layout.view_mask != 0 && self.layout.view_mask >> work.place.1 & 1 == 0 {
                    continue;
                }
                let parked: Option<Parked> = any_parked.then(|| self.parked.lock().remove(&job)).flatten();
                let run = |scratch: &mut Scratch| self.run_tile(scratch, work, parked, last);
                let parked: Option<Parked> = match self.observer {
                    None => run(scratch),
                    Some(observer) => self.observe_tile(observer, scratch, work, run),
                };
                if let Some(parked) = parked {
                    self.parked.lock().insert(job, parked);
                }
            }
        });
    }

    fn tile_at(&self, (position, layer): Place) -> Tile {
        let view_index: u32 = if self.layout.view_mask == 0 { 0 } else { layer };
        Tile { rect: self.layout.pixels_of(position), layer, view_index, block_vectors: self.layout.block_vectors }
    }

    fn run_tile(&self, scratch: &mut Scratch, work: TileWork, parked: Option<Parked>, last: bool) -> Option<Parked> {
        let (layout, tile): (&Layout, Tile) = (self.layout, self.tile_at(work.place));
        if work.gathered.is_empty() && !last {
            return parked;
        }
        let mut lap: Lap = Lap::start(self.stopwatch);
        // A tile that is parked cannot know what its later draws will use.
        let planes: PlaneUse = if last && parked.is_none() { self.planes_used(work, &tile) } else { PlaneUse::ALL };
        let vectors: usize = tile.rect.area() as usize / 16 * tile.block_vectors;
        let is_fresh: bool = parked.is_none();
        let mut parked: Option<Parked> =
            parked.or_else(|| (!last).then(|| Parked { memory: self.engine.reusable.tile_memory(), events: 0 }));
        let mut events: usize = parked.as_ref().map_or(0, |parked| parked.events);
        // Working in it would bring it back from memory one miss at a time.
        parked.iter().flat_map(|parked| parked.memory.iter().take(vectors)).for_each(|vector| prefetch(vector));
        let memory: &mut Vec<Vector> = parked.as_mut().map_or(&mut scratch.tile_memory, |parked| &mut parked.memory);
        if memory.len() < vectors {
            memory.resize(vectors, Vector::default());
        }
        if is_fresh {
            // SAFETY: whoever began the render pass vouched for the surfaces, and no other job has this tile.
            unsafe { TileMemory::new(memory, tile).load(layout, planes) };
        }

        work.gathered.prefetch_vertices(work.steps);
        let mut queue: TileQueue = TileQueue::new(&mut scratch.tile, &self.engine.compiled, memory, tile);
        for (step, runs) in work.gathered.by_step(work.steps).take_while(|_| !self.engine.is_interrupted()) {
            if events < step.events {
                let wanted: Stores = self.run_events(&mut queue, tile, events..step.events, &mut lap);
                self.store_early(&mut queue, tile, wanted);
                events = step.events;
            }
            self.draw(&mut queue, step, runs);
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

    /// By a tile's steps, and by the events.
    fn planes_used(&self, work: TileWork, tile: &Tile) -> PlaneUse {
        let mut planes: PlaneUse =
            work.gathered.by_step(work.steps).fold(PlaneUse::default(), |all, (step, _)| all.and(step.planes));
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

    fn draw<'q>(&'q self, queue: &mut TileQueue<'q>, &Step { ref batch, vertex_base, .. }: &'q Step, runs: &[Run]) {
        let draw_of = |number: u16| -> TileDraw<'q> {
            let BatchDraw { draw, variant } = batch.draws[usize::from(number)];
            let draw: &Draw = &self.draws[draw as usize];
            TileDraw {
                draw,
                variant: &batch.variants[variant as usize],
                vertices: vertex_base,
                shader: shader_context(self.engine, draw),
            }
        };
        // SAFETY: the batch's variants were made for this layout and its geometry from these draws, whose descriptors
        // whoever began the render pass vouched for. The step's base reaches all its vertices.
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
