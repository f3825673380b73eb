//! The memory that the phases of a tile pass work in, and keep between passes.

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use tilepipe_rasterizer::Vector;
use tilepipe_rasterizer::primitive::GeometryScratch;
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::TileScratch;

use crate::batch::{Batch, BinScratch, Step};

/// About a frame of 1920x1080.
const KEPT_TILES: usize = 512;

/// Room for more draws than this is not kept.
const KEPT_DRAWS: usize = 1 << 17;

/// A worker's own memory.
#[derive(Default)]
pub(crate) struct Scratch {
    pub geometry: GeometryScratch,
    pub tile: TileScratch,
    pub tile_memory: Vec<Vector>,
    pub bins: BinScratch,
}

/// Kept so that a frame does not fault its pages in again.
pub(crate) struct Reusable {
    /// By worker, so that each stays in one core's cache.
    scratch: Vec<Mutex<Option<Scratch>>>,
    #[expect(clippy::vec_box, reason = "batches move between lists, under locks")]
    batches: Mutex<Vec<Box<Batch>>>,
    /// The memory of tiles that were parked.
    tiles: Mutex<Vec<Vec<Vector>>>,
    /// Empty.
    draws: Mutex<Vec<Draw<'static>>>,
}

impl Reusable {
    pub fn new(threads: usize) -> Self {
        Self {
            scratch: (0..threads).map(|_| Mutex::default()).collect(),
            batches: Mutex::default(),
            tiles: Mutex::default(),
            draws: Mutex::default(),
        }
    }

    pub(crate) fn scratch(&self, worker: usize) -> MappedMutexGuard<'_, Scratch> {
        MutexGuard::map(self.scratch[worker].lock(), Option::get_or_insert_default)
    }

    pub(crate) fn draws<'a>(&self) -> Vec<Draw<'a>> {
        std::mem::take(&mut self.draws.lock())
    }

    pub(crate) fn give_back_draws(&self, draws: Vec<Draw>) {
        if draws.capacity() <= KEPT_DRAWS {
            // Collecting in place keeps the memory, and lets go of the lifetime.
            *self.draws.lock() = draws.into_iter().map_while(|_| None).collect();
        }
    }

    pub(crate) fn batch(&self) -> Box<Batch> {
        self.batches.lock().pop().unwrap_or_default()
    }

    pub(crate) fn tile_memory(&self) -> Vec<Vector> {
        self.tiles.lock().pop().unwrap_or_default()
    }

    pub(crate) fn give_back_tile_memory(&self, memory: Vec<Vector>) {
        let mut tiles = self.tiles.lock();
        if tiles.len() < KEPT_TILES {
            tiles.push(memory);
        }
    }

    pub(crate) fn give_back(&self, mut batch: Box<Batch>) {
        batch.clear();
        self.batches.lock().push(batch);
    }

    /// Keeps the steps' batches, in an order that gives each much the same work next time, up to about `cap` bytes.
    pub(crate) fn recycle(&self, steps: Vec<Step>, cap: usize) {
        steps.into_iter().rev().for_each(|step| self.give_back(step.batch));
        let mut batches = self.batches.lock();
        let mut bytes: usize = 0;
        let excess: Option<usize> = batches.iter().rposition(|batch| {
            bytes += batch.bytes();
            bytes > cap + cap / 4
        });
        batches.drain(..excess.map_or(0, |last| last + 1));
    }
}
