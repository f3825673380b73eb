//! What the routines that work on a tile are told of it.

use tilepipe_resources::ShaderContext;
use tilepipe_shader::ir::{Builder, Type, Value};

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
