//! From a tile's primitives to its samples: set-up, coverage, the depth and stencil tests, and what gets shaded.

mod access;
mod blocks;
mod coverage;
mod depth_stencil;
mod hiding;
mod interleave;
mod memory;
mod quads;
mod queue;
mod resolve;
mod samples;
mod setup;
mod spans;
mod window;

use tilepipe_resources::ShaderContext;
use tilepipe_shader::ir::{Builder, Type, Value};

pub(crate) use access::TileAccess;
pub(crate) use blocks::{Block, SampleMasks};
pub(crate) use coverage::{CoverageKey, coverage_routine};
pub(crate) use depth_stencil::{DepthStencilKey, Surfaces};
pub use memory::{BLOCK_SIZE, MAX_TILE_HEIGHT, Plane, TILE_BLOCKS_ACROSS, TILE_WIDTH, Targets, lane_of};
pub(crate) use quads::Quad;
pub use queue::{Tile, TileDraw, TileQueue, TileScratch};
pub use resolve::Resolve;
pub(crate) use resolve::resolve_routine;
pub(crate) use samples::{sample_offset, sample_offsets};
pub(crate) use setup::{DepthPlane, Planes, setup_routine};
pub use window::Run;

use crate::vector::field;

/// The first argument of coverage and fragment routines.
#[repr(C)]
pub(crate) struct TileContext {
    pub shader: ShaderContext,
    /// The addresses of the draw's `DynamicValues`, tile memory, the `Planes`, the `Edges`, the
    /// `SampleMasks` and the vertices.
    pub values: u64,
    pub memory: u64,
    pub planes: u64,
    pub edges: u64,
    pub sample_masks: u64,
    pub vertices: u64,
    pub block_bytes: u32,
    /// The first `SampleMasks` that is free.
    pub first_masks: u32,
    /// The framebuffer coordinates of the tile's first pixel.
    pub origin: [u32; 2],
    pub layer: u32,
    pub view_index: u32,
}

impl TileContext {
    pub fn address(b: &Builder, offset: usize) -> Value {
        field(b, Type::I64, b.argument(0), offset)
    }

    pub fn word(b: &Builder, offset: usize) -> Value {
        field(b, Type::I32, b.argument(0), offset)
    }

    /// A field of the draw's `DynamicValues`.
    pub fn dynamic(b: &Builder, ty: Type, offset: usize) -> Value {
        field(b, ty, Self::address(b, std::mem::offset_of!(Self, values)), offset)
    }
}
