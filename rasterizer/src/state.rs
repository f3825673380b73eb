//! One draw, with all of its state. It does not matter here which parts the application made dynamic.

use std::sync::atomic::AtomicU64;

use tilepipe_resources::Bindings;
use tilepipe_shader::interface::PUSH_CONSTANT_BYTES;

use crate::assembly::IndexStream;
pub use crate::fixed_function::*;
use crate::pipeline::GraphicsPipeline;

/// One draw command. Draws that follow one another are cheapest when they refer to the same objects.
#[derive(Clone, Copy)]
pub struct Draw<'a> {
    pub pipeline: &'a GraphicsPipeline,
    pub fixed: &'a FixedState,
    pub values: &'a DynamicValues,
    /// By binding number. A binding past the end reads as zeros.
    pub vertex_buffers: &'a [VertexBuffer],
    pub bindings: &'a Bindings,
    pub push_constants: &'a [u8; PUSH_CONSTANT_BYTES],
    pub indices: Option<IndexBuffer>,
    /// `firstIndex`, or without indices `firstVertex`.
    pub first: u32,
    /// Of indices or vertices.
    pub count: u32,
    pub vertex_offset: i32,
    pub first_instance: u32,
    pub instance_count: u32,
    pub draw_index: u32,
    /// Where an active occlusion query counts samples.
    pub occlusion: Option<&'a AtomicU64>,
    pub statistics: Option<&'a Statistics>,
}

impl<'a> IndexStream<'a> {
    /// # Safety
    /// The draw's index buffer must be readable for `'a`.
    pub unsafe fn new(draw: &Draw<'a>) -> Self {
        // SAFETY: this is the buffer that is readable for `'a`.
        unsafe { Self::of(draw.indices, draw.first, draw.count, draw.fixed) }
    }
}

/// The counters of an active pipeline statistics query.
#[derive(Debug, Default)]
pub struct Statistics {
    pub input_assembly_vertices: AtomicU64,
    pub input_assembly_primitives: AtomicU64,
    pub vertex_shader_invocations: AtomicU64,
    pub clipping_invocations: AtomicU64,
    pub clipping_primitives: AtomicU64,
    pub fragment_shader_invocations: AtomicU64,
    pub compute_shader_invocations: AtomicU64,
    pub geometry_shader_invocations: AtomicU64,
    pub geometry_shader_primitives: AtomicU64,
    pub tessellation_control_patches: AtomicU64,
    pub tessellation_evaluation_invocations: AtomicU64,
}
