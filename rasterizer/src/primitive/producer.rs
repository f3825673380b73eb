//! The steps that every pipeline's geometry is made of: running a stage's routine into the right memory, the geometry
//! shader, and handing primitives to transform feedback and to the rasterizer.

use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk;
use bytemuck::Zeroable;
use tilepipe_jit::{Frame, Routine};
use tilepipe_resources::ShaderContext;
use tilepipe_shader::interface::Info;
use tilepipe_shader::ir::LANES;

use super::cull::{CullScratch, point_routine, triangle_routine};
use super::layers::LayerSort;
use super::stage::{Geometry, PrimitiveStage, Target};
use crate::assembly::{Assembled, Assembly, WholePrimitives};
use crate::fixed_function::Rasterization;
use crate::geometry_shader::{Emitted, GeometryKey, Rows};
use crate::pipeline::{Compiled, LazyRoutine, Variant};
use crate::screen::Shape;
use crate::state::{Draw, Statistics};
use crate::tessellation::{Mesh, Pattern};
use crate::vector::address_of;
use crate::vertex::{ClipGroup, Epilogue, Group, InputContext, InputTable, StageContext, VertexStore};

/// Fewer primitives than this are not worth a vector of a cull routine.
const FEW_PRIMITIVES: usize = 4;

/// A draw, and what runs it.
#[derive(Clone, Copy)]
pub struct DrawContext<'a> {
    pub compiled: &'a Compiled,
    pub draw: &'a Draw<'a>,
    pub variant: &'a Variant,
    pub shader: ShaderContext,
    /// `None` without multiview.
    pub view: Option<u16>,
}

impl DrawContext<'_> {
    pub(super) fn count(&self, counter: fn(&Statistics) -> &AtomicU64, amount: usize) {
        if let Some(statistics) = self.draw.statistics {
            counter(statistics).fetch_add(amount as u64, Ordering::Relaxed);
        }
    }

    /// With nowhere to store vertices yet.
    pub(super) fn stage_context(&self) -> StageContext {
        /// Read by a draw that has no viewport because it discards its primitives.
        static NO_VIEWPORT: vk::Viewport =
            vk::Viewport { x: 0.0, y: 0.0, width: 0.0, height: 0.0, min_depth: 0.0, max_depth: 0.0 };
        let viewports: &[vk::Viewport] = &self.draw.values.viewports;
        StageContext {
            shader: self.shader,
            viewports: address_of(if viewports.is_empty() { &raw const NO_VIEWPORT } else { viewports.as_ptr() }),
            clip_groups: 0,
            vertices: 0,
            exports: 0,
            last_viewport: viewports.len().saturating_sub(1) as u32,
            view_index: self.view.unwrap_or(0).into(),
        }
    }
}

/// A thread's working memory.
#[derive(Default)]
pub struct GeometryScratch {
    pub(super) assembly: Assembly,
    pub(super) pattern: Pattern,
    pub(super) mesh: Mesh,
    pub(super) stages: StageScratch,
}

#[derive(Default)]
pub(super) struct StageScratch {
    pub frame: Frame,
    /// For the invocations of a control shader that has barriers.
    pub frames: Vec<Frame>,
    /// What one stage hands to the next, and the table that leads there.
    pub exports: VertexStore,
    pub table: InputTable,
    rows: Rows,
    emitted: Emitted,
    clip_groups: Vec<ClipGroup>,
    cull: CullScratch,
    layers: LayerSort,
}

impl StageScratch {
    /// Makes room for the exports of a stage that is not the last.
    pub fn hand_on(&mut self, context: &DrawContext, epilogue: &Epilogue, count: usize) -> (Group, StageContext) {
        self.exports.clear();
        let group: Group = self.exports.allocate(count, epilogue.exports.len().div_ceil(4));
        (group, StageContext { exports: address_of(self.exports.as_mut_ptr()), ..context.stage_context() })
    }
}

/// Where the last stage's vertices and its captured exports are.
#[derive(Clone, Copy)]
pub(super) struct Shaded {
    vertices: Group,
    exports: Group,
}

/// Adds one draw's primitives to a batch.
pub(super) struct Producer<'a> {
    pub context: DrawContext<'a>,
    pub geometry: &'a mut Geometry,
    pub scratch: &'a mut StageScratch,
    /// Which of the batch's draws it is.
    pub number: u16,
    pub target: Target,
}

impl Producer<'_> {
    /// Starts the last stage's vertices.
    #[inline]
    pub fn start(&mut self, epilogue: &Epilogue) -> Shaded {
        let Geometry { vertices, captured, .. } = &mut *self.geometry;
        if !captured.is_wanted {
            captured.exports.clear();
        }
        let chunks: usize = epilogue.projection.as_ref().map_or(0, |projection| projection.linkage.chunks());
        Shaded {
            vertices: vertices.allocate(0, chunks),
            exports: captured.exports.allocate(0, epilogue.exports.len() / 4),
        }
    }

    /// Makes room for this many in all, and gives the context that a routine stores them with.
    #[inline]
    pub fn reserve(&mut self, shaded: Shaded, count: usize) -> StageContext {
        let Geometry { vertices, captured, .. } = &mut *self.geometry;
        vertices.reallocate(shaded.vertices, count);
        captured.exports.reallocate(shaded.exports, count);
        if self.scratch.clip_groups.len() * LANES < count {
            self.scratch.clip_groups.resize(count.div_ceil(LANES), ClipGroup::zeroed());
        }
        StageContext {
            clip_groups: address_of(self.scratch.clip_groups.as_mut_ptr()),
            vertices: address_of(vertices.as_mut_ptr()) + u64::from(shaded.vertices.start),
            exports: address_of(captured.exports.as_mut_ptr()) + u64::from(shaded.exports.start),
            ..self.context.stage_context()
        }
    }

    /// Runs the geometry shader on primitives whose vertices the stage before has handed on, and finishes what it emits.
    ///
    /// # Safety
    /// The draw's descriptors are valid, and the primitives' slots are those of `exports`.
    pub unsafe fn amplify(&mut self, stage: &LazyRoutine<GeometryKey>, primitives: &WholePrimitives, exports: Group) {
        let DrawContext { compiled, draw, .. } = self.context;
        let Some(&Info { geometry: modes, output_vertices, .. }) = draw.pipeline.geometry_shader() else { return };
        let (routine, most): (&Routine, usize) = (stage.get(compiled), output_vertices.unwrap_or(0) as usize);
        self.scratch.table.fill(primitives, modes.invocations as usize, exports);
        let is_only_rasterized: bool =
            !self.geometry.captured.is_wanted && draw.statistics.is_none() && stage.key.epilogue.projection.is_some();
        let mut emitted: Emitted = std::mem::take(&mut self.scratch.emitted);
        let (shaded, mut groups): (Shaded, usize) = (self.start(&stage.key.epilogue), 0);
        for vector in 0..self.scratch.table.vectors() {
            let context: StageContext = self.reserve(shaded, (groups + most) * LANES);
            let StageScratch { frame, exports, table, rows, clip_groups, .. } = &mut *self.scratch;
            let inputs: InputContext = table.context(vector, exports);
            let arguments: [u64; 4] = [
                address_of(&raw const context),
                address_of(&raw const inputs),
                rows.prepare(most, stage.key.outputs.len()),
                groups as u64,
            ];
            // SAFETY: the table leads to exports that exist, and there is room for a group for each vertex that a lane
            // may emit.
            unsafe { routine.run(frame, arguments) };
            let (lanes, first_slot): (usize, u32) = (table.lanes - vector * LANES, (groups * LANES) as u32);
            let unseen_may_go: Option<&[ClipGroup]> = is_only_rasterized.then(|| &clip_groups[groups..]);
            rows.assemble(
                lanes,
                (first_slot, unseen_may_go),
                modes.output_corners,
                draw.fixed.rasterization.provoking_last,
                &mut emitted,
            );
            groups += rows.len();
        }
        self.reserve(shaded, groups * LANES);
        self.context.count(|it| &it.geometry_shader_invocations, self.scratch.table.lanes);
        for (primitives, stream) in emitted.iter_mut().zip(0..).filter(|(primitives, _)| !primitives.is_empty()) {
            self.context.count(|it| &it.geometry_shader_primitives, primitives.len());
            self.finish(primitives, modes.output_corners, stream, shaded);
            primitives.clear();
        }
        self.scratch.emitted = emitted;
    }

    /// Captures one stream's primitives, and if it is the stream to rasterize, culls and clips them.
    #[inline]
    pub fn finish(&mut self, primitives: &[Assembled], corners: u32, stream: u8, shaded: Shaded) {
        let DrawContext { compiled, draw, variant, view, .. } = self.context;
        let state: &Rasterization = &draw.fixed.rasterization;
        if self.geometry.captured.is_wanted {
            let order: &[usize] =
                if corners == 3 && state.provoking_last { &[1, 2, 0] } else { &[0, 1, 2][..corners as usize] };
            self.geometry.captured.add(
                draw.pipeline.feedback_layout(),
                (self.number, stream),
                primitives,
                order,
                shaded.exports,
            );
        }
        if state.discard || stream != state.stream {
            return;
        }
        self.context.count(|it| &it.clipping_invocations, primitives.len());
        if draw.values.viewports.is_empty() {
            return;
        }
        let StageScratch { clip_groups, cull, layers, frame, .. } = &mut *self.scratch;
        let mut stage: PrimitiveStage = PrimitiveStage::new(
            self.geometry,
            clip_groups,
            (draw, self.number),
            variant,
            shaded.vertices,
            (self.target, view),
        );
        let filled: bool = corners == 3 && state.polygon_mode == vk::PolygonMode::FILL;
        stage.template.biased = u8::from(filled && state.depth_bias);
        let plain_points: bool = corners == 1 && stage.has_plain_points();
        let mut rest: &[Assembled] = if filled { layers.sort(&stage, primitives) } else { primitives };
        while !rest.is_empty() {
            let alike: &[Assembled];
            (alike, rest) = rest.split_at(stage.routed_alike(rest));
            if !(filled || plain_points) || alike.len() < FEW_PRIMITIVES || draw.statistics.is_some() {
                stage.one_by_one(alike, corners);
            } else if !stage.routed || stage.route(alike[0].slots[0]) {
                let (shape, routine): (Shape, &Routine) = match filled {
                    true => (Shape::TRIANGLE, compiled.cull(corners, triangle_routine)),
                    false => (Shape::BOX, compiled.cull(corners, point_routine)),
                };
                stage.cull((alike, shape), routine, cull, frame);
            }
        }
        self.context.count(|it| &it.clipping_primitives, stage.survivors as usize);
    }
}
