//! A batch: the shaded and binned geometry of part of a large draw, or of many small ones.

mod bins;

use std::sync::Arc;

use tilepipe_rasterizer::Variant;
use tilepipe_rasterizer::primitive::{Geometry, Primitive};
use tilepipe_rasterizer::tile::PlaneUse;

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
}

impl Step {
    pub fn new(batch: Box<Batch>, events: usize) -> Self {
        let planes: PlaneUse = batch.variants.iter().fold(PlaneUse::default(), |all, variant| all.and(variant.planes));
        Self { batch, events, planes }
    }
}
