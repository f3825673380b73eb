//! Runs a part of a draw from its indices to its primitives.

use std::ops::Range;
use std::sync::atomic::Ordering;

use ash::vk;
use bytemuck::Zeroable;
use tilepipe_jit::{Frame, Routine};
use tilepipe_resources::ShaderContext;
use tilepipe_shader::ir::LANES;

use super::cull::{CullScratch, cull_routine};
use super::stage::{Geometry, PrimitiveStage, Target};
use crate::assembly::{Assembled, Assembly, Cursor, IndexStream};
use crate::pipeline::{Compiled, Variant};
use crate::state::{Draw, Statistics};
use crate::vector::address_of;
use crate::vertex::{ClipGroup, Group, VertexContext};

/// Fewer triangles than this are not worth a vector of the cull routine.
const FEW_TRIANGLES: usize = 4;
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

/// A thread's working memory.
#[derive(Default)]
pub struct GeometryScratch {
    assembly: Assembly,
    clip_groups: Vec<ClipGroup>,
    cull: CullScratch,
    frame: Frame,
}

impl Geometry {
    /// Appends a part's primitives, marked as those of draw `number`.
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
        // SAFETY: the caller vouches for the index buffer.
        let stream: IndexStream = unsafe { IndexStream::new(draw) };
        scratch.assembly.assemble(&stream, part.from, part.end);
        let instances: u32 = part.instances.len() as u32;
        if let Some(statistics) = draw.statistics {
            count_assembly(statistics, &scratch.assembly, instances.into(), draw.fixed.rasterization.discard);
        }
        if scratch.assembly.vertex_count == 0 {
            return;
        }
        let packed: bool = draw.instance_count > 1 && draw.count < SMALL_INSTANCE;
        let together: u32 = if packed { instances } else { 1 };
        if packed {
            scratch.assembly.repeat(instances, stream.corners());
        }
        scratch.assembly.pad();
        let routine: &Routine = variant.vertex_routine(compiled, draw.pipeline, draw.vertex_buffers, packed);
        for instance in part.instances.clone().step_by(together as usize) {
            let context: VertexContext = vertex_context(draw, shader, instance, part.view);
            // SAFETY: the caller vouches for what the context refers to.
            let group: Group = unsafe { self.shade(scratch, routine, context, draw.pipeline.linkage().chunks()) };
            if draw.fixed.rasterization.discard || draw.values.viewports.is_empty() {
                continue;
            }
            let mut stage: PrimitiveStage =
                PrimitiveStage::new(self, &scratch.clip_groups, (draw, number), variant, group, (target, part.view));
            let assembled: &[Assembled] = &scratch.assembly.primitives;
            let filled: bool = stream.corners() == 3 && stage.state.polygon_mode == vk::PolygonMode::FILL;
            stage.template.biased = u8::from(filled && stage.state.depth_bias);
            if filled && assembled.len() >= FEW_TRIANGLES && !stage.routed && draw.statistics.is_none() {
                stage.cull(assembled, compiled.cull(cull_routine), &mut scratch.cull, &mut scratch.frame);
            } else {
                stage.one_by_one(assembled, stream.corners());
            }
            if let Some(statistics) = draw.statistics {
                statistics.clipping_primitives.fetch_add(stage.survivors, Ordering::Relaxed);
            }
        }
    }

    /// # Safety
    /// The context's buffers and descriptors must be valid for the routine, which writes vertices of `chunks` chunks.
    unsafe fn shade(
        &mut self,
        scratch: &mut GeometryScratch,
        routine: &Routine,
        mut context: VertexContext,
        chunks: usize,
    ) -> Group {
        let count: usize = scratch.assembly.vertex_count;
        if scratch.clip_groups.len() * LANES < count {
            scratch.clip_groups.resize(count.div_ceil(LANES), ClipGroup::zeroed());
        }
        context.clip_groups = address_of(scratch.clip_groups.as_mut_ptr());
        context.instances = address_of(scratch.assembly.instances.as_ptr());
        let group: Group = self.vertices.allocate(count, chunks);
        let output: u64 = address_of(self.vertices.as_mut_ptr()) + u64::from(group.start);
        let arguments: [u64; 4] =
            [address_of(&raw const context), address_of(scratch.assembly.indices.as_ptr()), count as u64, output];
        // SAFETY: the lists are padded to whole vectors, and both outputs have room for as many groups.
        unsafe { routine.run(&mut scratch.frame, arguments) };
        group
    }
}

fn count_assembly(statistics: &Statistics, assembly: &Assembly, instances: u64, discard: bool) {
    let primitives: u64 = assembly.primitives.len() as u64 * instances;
    statistics.input_assembly_vertices.fetch_add(u64::from(assembly.indices_read) * instances, Ordering::Relaxed);
    statistics.input_assembly_primitives.fetch_add(primitives, Ordering::Relaxed);
    statistics.vertex_shader_invocations.fetch_add(assembly.vertex_count as u64 * instances, Ordering::Relaxed);
    statistics.clipping_invocations.fetch_add(if discard { 0 } else { primitives }, Ordering::Relaxed);
}

fn vertex_context(draw: &Draw, shader: ShaderContext, instance: u32, view: Option<u16>) -> VertexContext {
    /// Read by a draw that has no viewport because it discards its primitives.
    static NO_VIEWPORT: vk::Viewport =
        vk::Viewport { x: 0.0, y: 0.0, width: 0.0, height: 0.0, min_depth: 0.0, max_depth: 0.0 };
    let viewports: &[vk::Viewport] = &draw.values.viewports;
    VertexContext {
        shader,
        buffers: address_of(draw.vertex_buffers.as_ptr()),
        viewports: address_of(if viewports.is_empty() { &raw const NO_VIEWPORT } else { viewports.as_ptr() }),
        instances: 0,
        clip_groups: 0,
        buffer_count: draw.vertex_buffers.len() as u32,
        last_viewport: viewports.len().saturating_sub(1) as u32,
        index_offset: if draw.indices.is_some() { draw.vertex_offset } else { 0 },
        base_vertex: if draw.indices.is_some() { draw.vertex_offset } else { draw.first as i32 },
        first_instance: draw.first_instance,
        instance,
        draw_index: draw.draw_index,
        view_index: view.unwrap_or(0).into(),
    }
}
