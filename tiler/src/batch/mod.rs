//! A batch: the shaded and binned geometry of part of a large draw, or of many small ones.

mod bins;

use std::sync::Arc;

use tilepipe_rasterizer::Variant;
use tilepipe_rasterizer::primitive::{Geometry, Primitive};
use tilepipe_rasterizer::tile::PlaneUse;

pub(crate) use self::bins::BinScratch;
use self::bins::Bins;

/// Indices into the tile pass's draws and the batch's variants.
#[derive(Clone, Copy)]
pub(crate) struct BatchDraw {
    pub draw: u32,
    pub variant: u32,
}

/// Binned geometry. Its buffers are reused.
#[derive(Default)]
pub(crate) struct Batch {
    pub geometry: Geometry,
    pub bins: Bins,
    /// By [`Primitive::draw`].
    pub draws: Vec<BatchDraw>,
    pub variants: Vec<Arc<Variant>>,
}

impl Batch {
    /// With what its buffers hold in reserve.
    pub fn bytes(&self) -> usize {
        let primitives: usize = self.geometry.primitives.capacity() * size_of::<Primitive>();
        size_of::<Self>()
            + self.geometry.vertices.capacity_bytes()
            + primitives
            + self.geometry.captured.capacity_bytes()
            + self.bins.bytes()
    }

    pub fn clear(&mut self) {
        self.geometry.vertices.clear();
        self.geometry.primitives.clear();
        self.geometry.captured.clear();
        self.draws.clear();
        self.variants.clear();
    }
}

/// A batch, and how many events come before it.
pub(crate) struct Step {
    pub batch: Box<Batch>,
    pub events: usize,
    /// Those of its draws.
    pub planes: PlaneUse,
    /// What tiles count its vertices from.
    pub vertex_base: u64,
}

impl Step {
    pub fn new(batch: Box<Batch>, events: usize) -> Self {
        let planes: PlaneUse = batch.variants.iter().fold(PlaneUse::default(), |all, variant| all.and(variant.planes));
        Self { vertex_base: batch.geometry.vertices.address(), batch, events, planes }
    }

    /// Gives steps one base wherever an offset reaches, so that a draw's fragments share vectors whichever batch they are of.
    pub fn share_bases(steps: &mut [Self]) {
        let mut by_address: Vec<&mut Self> = steps.iter_mut().collect();
        by_address.sort_unstable_by_key(|step| step.batch.geometry.vertices.address());
        let mut shared: Option<u64> = None;
        for step in by_address {
            let vertices = &step.batch.geometry.vertices;
            let is_reached = |base: &u64| vertices.address() + vertices.bytes() as u64 - base <= i32::MAX as u64;
            step.vertex_base = shared.filter(is_reached).unwrap_or(vertices.address());
            shared = Some(step.vertex_base).filter(|_| vertices.bytes() != 0);
        }
    }
}
