//! What the render pass report learns from the tile phase: each tile's cost, and whether a load was needed.

use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;
use parking_lot::Mutex;
use tilepipe_rasterizer::Vector;
use tilepipe_rasterizer::primitive::Rect;
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::{Plane, PlaneUse, Tile, TileQueue};

use super::super::event::{Action, Event};
use super::super::layout::Layout;
use super::super::load_store::TileMemory;
use super::super::stopwatch::Lap;
use super::{Parked, TileWork, Tiles};
use crate::reusable::Scratch;

/// Of one render pass instance.
#[derive(Clone, Debug, Default)]
pub struct Observation {
    /// A tile's pixels and the nanoseconds spent on it, for each layer and each time that it ran.
    pub tiles: Vec<(vk::Rect2D, u64)>,
    /// The attachments that were loaded at their first use, and then wholly overwritten.
    pub needless_loads: Vec<u32>,
    /// The attachments of the tile passes so far.
    used: Vec<u32>,
}

/// Of one tile pass.
pub(in crate::render_pass) struct Observer {
    tiles: Mutex<Vec<(vk::Rect2D, u64)>>,
    /// For each resident: nothing has shown yet that its loaded contents matter.
    suspects: Vec<AtomicBool>,
}

impl Observation {
    pub(in crate::render_pass) fn observer(&self, layout: &Layout, draws: &[Draw], events: &[Event]) -> Observer {
        // A trial runs a tile's draws again, which must leave no trace.
        let stores_early: bool = events.iter().any(|(_, action)| matches!(action, Action::Store(_)));
        let repeatable: bool = !stores_early
            && draws.iter().all(|draw| {
                draw.occlusion.is_none()
                    && draw.statistics.is_none()
                    && !draw.pipeline.fragment_shader_has_side_effects()
            });
        let suspects = layout.residents.iter().map(|it| {
            repeatable && it.plan.load != 0 && it.plan.load == it.plan.store && !self.used.contains(&it.attachment)
        });
        Observer { tiles: Mutex::default(), suspects: suspects.map(AtomicBool::new).collect() }
    }

    pub(in crate::render_pass) fn add(&mut self, layout: &Layout, observer: Observer) {
        self.tiles.append(&mut observer.tiles.into_inner());
        for (resident, suspect) in layout.residents.iter().zip(observer.suspects) {
            self.used.push(resident.attachment);
            self.needless_loads.extend(suspect.into_inner().then_some(resident.attachment));
        }
    }
}

impl Observer {
    /// A tile pass that parks its tiles cannot be tried, since its geometry is never all there at once.
    pub(in crate::render_pass) fn give_up_trials(&self) {
        self.suspects.iter().for_each(|suspect| suspect.store(false, Ordering::Relaxed));
    }
}

/// Wall time would charge a tile for the time that its thread was preempted.
fn thread_nanoseconds() -> u64 {
    tilepipe_os::clock::thread_cpu_time()
}

impl Tiles<'_> {
    /// Does [`Self::run_tile`]'s job, watched.
    #[cold]
    pub(super) fn observe_tile(
        &self,
        observer: &Observer,
        scratch: &mut Scratch,
        work: TileWork,
        run: impl FnOnce(&mut Scratch) -> Option<Parked>,
    ) -> Option<Parked> {
        // A load is needless if the opposite of each loaded bit gives the same results.
        let mut usual: Option<Vec<u32>> = None;
        for (resident, suspect) in self.layout.residents.iter().zip(&observer.suspects) {
            if suspect.load(Ordering::Relaxed) {
                let flipped: Vec<u32> = self.trial(scratch, work, Some(&resident.plane));
                suspect.fetch_and(
                    flipped == *usual.get_or_insert_with(|| self.trial(scratch, work, None)),
                    Ordering::Relaxed,
                );
            }
        }
        let start: u64 = thread_nanoseconds();
        let parked: Option<Parked> = run(scratch);
        let nanoseconds: u64 = thread_nanoseconds() - start;
        let Rect { min, max } = self.layout.pixels_of(work.place.0);
        let offset: vk::Offset2D = vk::Offset2D { x: min[0].into(), y: min[1].into() };
        let extent: vk::Extent2D = vk::Extent2D { width: (max[0] - min[0]).into(), height: (max[1] - min[1]).into() };
        observer.tiles.lock().push((vk::Rect2D { offset, extent }, nanoseconds));
        parked
    }

    /// Runs a tile aside, and gives the words that it would store.
    fn trial(&self, scratch: &mut Scratch, work: TileWork, flipped: Option<&Plane>) -> Vec<u32> {
        let tile: Tile = self.tile_at(work.place);
        let mut memory: Vec<Vector> = vec![Vector::default(); tile.rect.area() as usize / 16 * tile.block_vectors];
        let mut loaded: TileMemory = TileMemory::new(&mut memory, tile);
        // SAFETY: as for the tile's real run, which follows on this thread.
        unsafe { loaded.load(self.layout, PlaneUse::ALL) };
        if let Some(plane) = flipped {
            loaded.for_each_word(plane, self.layout.target.area, |word, used_bits| *word ^= used_bits);
        }
        let parked: Option<Parked> = self.run_tile(scratch, work, Some(Parked { memory, events: 0 }), false);
        let Parked { mut memory, events } = parked.expect("a tile stays parked until the last steps");
        let mut queue: TileQueue = TileQueue::new(&mut scratch.tile, &self.engine.compiled, &mut memory, tile);
        self.run_events(&mut queue, tile, events..self.events.len(), &mut Lap::start(None));

        let mut result: TileMemory = TileMemory::new(queue.flush(), tile);
        let mut words: Vec<u32> = Vec::new();
        for resident in self.layout.residents.iter().filter(|resident| resident.plan.stores(tile.view_index)) {
            result.for_each_word(&resident.plane, self.layout.target.area, |word, used_bits| {
                words.push(*word & used_bits)
            });
        }
        words
    }
}
