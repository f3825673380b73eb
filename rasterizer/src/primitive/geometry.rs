//! Runs a part of a draw from its indices through the vertex shader, and unless it is tessellated, on to its primitives.

use std::ops::Range;

use tilepipe_jit::{Frame, Routine};
use tilepipe_resources::ShaderContext;

use super::producer::{DrawContext, GeometryScratch, Producer, Shaded, StageScratch};
use super::stage::{Geometry, Target};
use crate::assembly::{Assembly, Cursor, IndexStream, Slots};
use crate::pipeline::{Compiled, Variant};
use crate::state::Draw;
use crate::vector::address_of;
use crate::vertex::{Group, StageContext, VertexContext};

/// Instances with fewer indices than this share vectors.
const SMALL_INSTANCE: u32 = 192;

/// The same range of indices of some instances of a draw, for one view.
#[derive(Clone, Debug)]
pub struct Part {
    pub from: Cursor,
    pub end: u32,
    /// Counted from the draw's first instance.
    pub instances: Range<u32>,
    /// `None` without multiview.
    pub view: Option<u16>,
}

/// The vertex shader's work for a part that has been assembled.
pub(super) struct VertexWork<'a> {
    context: DrawContext<'a>,
    routine: &'a Routine,
    pub corners: u32,
    /// The first instance of each run of the routine. Small instances all share one.
    pub runs: Range<u32>,
}

impl<'a> VertexWork<'a> {
    /// `None` if the part has no primitive.
    ///
    /// # Safety
    /// The draw's index buffer must be valid.
    #[inline]
    pub unsafe fn assemble(context: DrawContext<'a>, assembly: &mut Assembly, part: &Part) -> Option<Self> {
        let DrawContext { compiled, draw, variant, .. } = context;
        // SAFETY: the index buffer is valid, and the stream does not outlive this call.
        let stream: IndexStream = unsafe { IndexStream::new(draw) };
        if variant.tessellation.is_some() || variant.geometry.is_some() {
            assembly.assemble_whole(&stream, part.from, part.end);
        } else {
            assembly.assemble(&stream, part.from, part.end);
        }
        let instances: usize = part.instances.len();
        context.count(|it| &it.input_assembly_vertices, assembly.indices_read as usize * instances);
        context.count(|it| &it.input_assembly_primitives, assembly.primitive_count() * instances);
        context.count(|it| &it.vertex_shader_invocations, assembly.slots.count * instances);
        if assembly.slots.count == 0 {
            return None;
        }
        let packed: bool = draw.instance_count > 1 && draw.count < SMALL_INSTANCE;
        if packed {
            assembly.repeat(instances as u32, stream.corners());
        }
        assembly.slots.pad();
        let routine: &Routine = variant.vertex_routine(compiled, draw.pipeline, draw.vertex_buffers, packed);
        let runs: Range<u32> = part.instances.start..if packed { part.instances.start + 1 } else { part.instances.end };
        Some(Self { context, routine, corners: stream.corners(), runs })
    }

    /// # Safety
    /// The draw's buffers and descriptors must be valid, and `stage` must have room for the slots.
    #[inline]
    unsafe fn shade(&self, frame: &mut Frame, slots: &Slots, instance: u32, stage: StageContext) {
        let draw: &Draw = self.context.draw;
        let context: VertexContext = VertexContext {
            stage,
            buffers: address_of(draw.vertex_buffers.as_ptr()),
            instances: address_of(slots.instances.as_ptr()),
            buffer_count: draw.vertex_buffers.len() as u32,
            index_offset: if draw.indices.is_some() { draw.vertex_offset } else { 0 },
            base_vertex: if draw.indices.is_some() { draw.vertex_offset } else { draw.first as i32 },
            first_instance: draw.first_instance,
            instance,
            draw_index: draw.draw_index,
        };
        let arguments: [u64; 4] =
            [address_of(&raw const context), address_of(slots.indices.as_ptr()), slots.count as u64, 0];
        // SAFETY: the lists are padded to whole vectors, and there is room for as many groups.
        unsafe { self.routine.run(frame, arguments) };
    }

    /// Shades the vertices for the next stage, and gives where their exports are.
    ///
    /// # Safety
    /// The draw's buffers and descriptors must be valid.
    pub unsafe fn hand_on(&self, scratch: &mut StageScratch, slots: &Slots, instance: u32) -> Group {
        let (exports, stage) = scratch.hand_on(&self.context, &self.context.variant.vertex_key.epilogue, slots.count);
        // SAFETY: the draw is valid, and room has just been made.
        unsafe { self.shade(&mut scratch.frame, slots, instance, stage) };
        exports
    }
}

impl Geometry {
    /// Appends a part's primitives, marked as those of draw `number`. A tessellated draw goes through
    /// [`Patches`](super::Patches) instead.
    ///
    /// # Safety
    /// The draw's buffers and descriptors must be valid, and `variant` and `shader` made for that draw.
    #[expect(clippy::too_many_arguments)]
    pub unsafe fn add(
        &mut self,
        scratch: &mut GeometryScratch,
        compiled: &Compiled,
        (draw, number): (&Draw, u16),
        variant: &Variant,
        shader: ShaderContext,
        part: &Part,
        target: Target,
    ) {
        assert!(!draw.pipeline.is_tessellated(), "a tessellated draw is added as patches");
        let context: DrawContext = DrawContext { compiled, draw, variant, shader, view: part.view };
        let GeometryScratch { assembly, stages, .. } = scratch;
        // SAFETY: the draw's index buffer is valid.
        let Some(work) = (unsafe { VertexWork::assemble(context, assembly, part) }) else { return };
        let mut producer: Producer = Producer { context, geometry: self, scratch: stages, number, target };
        for instance in work.runs.clone() {
            if let Some(geometry_shader) = &variant.geometry {
                // SAFETY: the draw is valid, and the exports are those of the assembly's slots.
                unsafe {
                    let exports: Group = work.hand_on(producer.scratch, &assembly.slots, instance);
                    producer.amplify(geometry_shader, &assembly.whole, exports);
                }
                continue;
            }
            let shaded: Shaded = producer.start(&variant.vertex_key.epilogue);
            let stage: StageContext = producer.reserve(shaded, assembly.slots.count);
            // SAFETY: the draw is valid, and room has just been made.
            unsafe { work.shade(&mut producer.scratch.frame, &assembly.slots, instance, stage) };
            producer.finish(&assembly.primitives, work.corners, 0, shaded);
        }
    }
}
