//! Runs a part of a draw from its indices to its primitives.

use std::ops::Range;
use std::sync::atomic::Ordering;

use ash::vk;
use bytemuck::Zeroable;
use tilepipe_jit::{Frame, Routine};
use tilepipe_shader::ir::LANES;
use tilepipe_texel::Format;

use super::{Primitive, Rect, SUBPIXELS, Shape};
use crate::linkage::Linkage;
use crate::resources::ShaderContext;
use crate::state::{Draw, Rasterization, Statistics};
use crate::vector::address_of;
use crate::vertex::{
    Assembly, ClipGroup, Cursor, Group, IndexStream, ScreenPosition, VertexContext, VertexOffset, VertexStore,
};
use crate::{Compiled, Variant};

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

/// What a draw renders into.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub area: Rect,
    pub layers: u32,
}

/// What the geometry stage leaves for the tile stage.
#[derive(Default)]
pub struct Geometry {
    pub vertices: VertexStore,
    pub primitives: Vec<Primitive>,
}

/// A thread's working memory.
#[derive(Default)]
pub struct GeometryScratch {
    assembly: Assembly,
    clip_groups: Vec<ClipGroup>,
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
        let per_instance: u32 = scratch.assembly.vertex_count as u32;
        let instances: u32 = part.instances.len() as u32;
        if let Some(statistics) = draw.statistics {
            count_assembly(statistics, &scratch.assembly, instances.into(), draw.fixed.rasterization.discard);
        }
        if per_instance == 0 {
            return;
        }
        let packed: bool = draw.instance_count > 1 && draw.count < SMALL_INSTANCE;
        let together: u32 = if packed { instances } else { 1 };
        if packed {
            scratch.assembly.repeat(instances);
        }
        scratch.assembly.pad();
        let routine: &Routine = variant.vertex_routine(compiled, draw.pipeline, packed);
        for instance in part.instances.clone().step_by(together as usize) {
            let context: VertexContext = vertex_context(draw, shader, instance, part.view);
            // SAFETY: the caller vouches for what the context refers to.
            let group: Group = unsafe { self.shade(scratch, routine, context, draw.pipeline.linkage().chunks()) };
            if draw.fixed.rasterization.discard || draw.values.viewports.is_empty() {
                continue;
            }
            let mut stage: PrimitiveStage = PrimitiveStage::new(self, scratch, (draw, number), variant, group, target);
            stage.view = part.view;
            for first_slot in (0..together).map(|instance| instance * per_instance) {
                stage.run(&scratch.assembly.primitives, stream.corners(), first_slot, part.from.primitives);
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

/// Turns the assembled primitives of one run of the vertex routine into [`Primitive`]s.
pub(super) struct PrimitiveStage<'a> {
    pub vertices: &'a mut VertexStore,
    pub primitives: &'a mut Vec<Primitive>,
    pub clip_groups: &'a [ClipGroup],
    pub group: Group,
    pub draw: &'a Draw<'a>,
    pub state: Rasterization,
    pub linkage: &'a Linkage,
    pub depth_format: Option<&'static Format>,
    /// How far a sample lies from its pixel's centre at most, in subpixels.
    pub sample_reach: i32,
    /// What the next primitive will be marked with. Its bounds are the scissor.
    pub template: Primitive,
    /// The template's bounds within the viewport, which stands in for clipping a triangle to the sides.
    pub triangle_bounds: Rect,
    pub stipple_counter: f64,
    /// How many primitives got past clipping.
    pub survivors: u64,
    /// The group that new vertices go to, and how many it has.
    spare: (Group, u32),
    /// The vertex shader chooses the layer or the viewport.
    routed: bool,
    view: Option<u16>,
    target: Target,
}

impl<'a> PrimitiveStage<'a> {
    fn new(
        geometry: &'a mut Geometry,
        scratch: &'a GeometryScratch,
        (draw, number): (&'a Draw<'a>, u16),
        variant: &Variant,
        group: Group,
        target: Target,
    ) -> Self {
        let template: Primitive = Primitive {
            vertices: [0; 3],
            id: 0,
            bounds: Rect::default(),
            layer: 0,
            viewport: 0,
            shape: Shape::Triangle,
            front_facing: true,
            biased: false,
            draw: number,
        };
        let mut stage: Self = Self {
            vertices: &mut geometry.vertices,
            primitives: &mut geometry.primitives,
            clip_groups: &scratch.clip_groups,
            group,
            draw,
            state: draw.fixed.rasterization,
            linkage: draw.pipeline.linkage(),
            depth_format: variant.depth_format,
            sample_reach: variant.sample_reach(),
            template,
            triangle_bounds: Rect::default(),
            stipple_counter: 0.0,
            survivors: 0,
            spare: (group, LANES as u32),
            routed: draw.pipeline.routes_primitives(),
            view: None,
            target,
        };
        stage.select_viewport(0);
        stage
    }

    fn run(&mut self, primitives: &[[u32; 3]], corners: u32, first_slot: u32, first_id: u32) {
        self.template.layer = self.view.unwrap_or(0);
        if corners == 3 && !self.routed {
            return self.triangles(primitives, first_slot, first_id);
        }
        for (primitive, number) in primitives.iter().zip(0..) {
            let slots: [u32; 3] = primitive.map(|slot| slot + first_slot);
            let provoking: u32 = slots[usize::from(corners == 2 && self.state.provoking_last)];
            if self.routed && !self.route(provoking) {
                continue;
            }
            self.template.id = first_id.wrapping_add(number);
            match corners {
                1 => self.point(slots[0]),
                2 => self.line([slots[0], slots[1]], provoking, primitive[2] != 0),
                _ => self.triangles(&[slots], 0, self.template.id),
            }
        }
    }

    /// Takes the layer and viewport from a vertex. False if the framebuffer has no such layer.
    fn route(&mut self, slot: u32) -> bool {
        let (group, lane): (&ClipGroup, usize) = self.clip_group(slot);
        if group.viewport[lane] != u32::from(self.template.viewport) {
            self.select_viewport(group.viewport[lane] as u8);
        }
        self.template.layer = self.view.unwrap_or(group.layer[lane] as u16);
        self.view.is_some() || group.layer[lane] < self.target.layers
    }

    fn select_viewport(&mut self, index: u8) {
        self.template.viewport = index;
        let scissor: Option<&vk::Rect2D> = self.draw.values.scissors.get(usize::from(index));
        self.template.bounds = scissor.map_or(self.target.area, |&scissor| self.target.area.intersect(scissor.into()));
        let viewport: &vk::Viewport = self.viewport();
        let fixed = |pixels: f32| (pixels.clamp(-65536.0, 65536.0) * SUBPIXELS as f32) as i32;
        let [top, bottom]: [i32; 2] = [viewport.y, viewport.y + viewport.height].map(fixed);
        let min: [i32; 2] = [fixed(viewport.x), top.min(bottom)];
        let max: [i32; 2] = [fixed(viewport.x + viewport.width), top.max(bottom)];
        self.triangle_bounds = self.template.bounds.intersect(pixels_within(min, max, 0));
    }

    pub fn viewport(&self) -> &'a vk::Viewport {
        &self.draw.values.viewports[usize::from(self.template.viewport)]
    }

    #[inline]
    pub fn clip_group(&self, slot: u32) -> (&'a ClipGroup, usize) {
        (&self.clip_groups[slot as usize / LANES], slot as usize % LANES)
    }

    #[inline]
    pub fn outcode(&self, slot: u32) -> u32 {
        let (group, lane): (&ClipGroup, usize) = self.clip_group(slot);
        group.outcode[lane]
    }

    /// Room for one more vertex.
    pub fn new_vertex(&mut self) -> VertexOffset {
        if self.spare.1 == LANES as u32 {
            self.spare = (self.vertices.allocate(LANES, self.linkage.chunks()), 0);
        }
        self.spare.1 += 1;
        self.spare.0.vertex(self.spare.1 - 1)
    }

    /// A copy of a vertex, this many subpixels away.
    pub fn moved(&mut self, vertex: VertexOffset, [x, y]: [i32; 2]) -> VertexOffset {
        let copy: VertexOffset = self.new_vertex();
        self.vertices.copy(vertex, copy, self.linkage.chunks());
        let position: ScreenPosition = self.vertices.position(vertex);
        self.vertices.set_position(copy, ScreenPosition { x: position.x + x, y: position.y + y, ..position });
        copy
    }

    /// Adds a piece of a point or a line, if any of it is within the scissor.
    pub fn emit(&mut self, shape: Shape, vertices: [VertexOffset; 3], bounds: Rect) {
        let bounds: Rect = bounds.intersect(self.template.bounds);
        if !bounds.is_empty() {
            self.primitives.push(Primitive { vertices, bounds, shape, ..self.template });
        }
    }

    /// Adds a convex quadrilateral whose corners are in the order of a strip.
    pub fn emit_quadrilateral(&mut self, [a, b, c, d]: [VertexOffset; 4]) {
        for vertices in [[a, b, c], [b, d, c]] {
            let positions: [ScreenPosition; 3] = vertices.map(|vertex| self.vertices.position(vertex));
            self.emit(Shape::Triangle, vertices, bounds_of(&positions, self.sample_reach));
        }
    }
}

/// The pixels that have a sample in a rectangle of subpixels, whose right and bottom sides are outside it.
#[inline]
pub(super) fn pixels_within(min: [i32; 2], max: [i32; 2], sample_reach: i32) -> Rect {
    let first_centre_from = |subpixels: i32| (subpixels + SUBPIXELS / 2 - 1) >> super::SUBPIXEL_BITS;
    Rect::saturating(
        [first_centre_from(min[0] - sample_reach), first_centre_from(min[1] - sample_reach)],
        [first_centre_from(max[0] + sample_reach), first_centre_from(max[1] + sample_reach)],
    )
}

#[inline]
pub(super) fn bounds_of([a, b, c]: &[ScreenPosition; 3], sample_reach: i32) -> Rect {
    let min: [i32; 2] = [a.x.min(b.x).min(c.x), a.y.min(b.y).min(c.y)];
    pixels_within(min, [a.x.max(b.x).max(c.x), a.y.max(b.y).max(c.y)], sample_reach)
}
