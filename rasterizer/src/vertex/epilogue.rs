//! What follows a vertex, evaluation or geometry shader in its routine.
//!
//! For whichever is the last, that is the clip test, the viewport transform and the storing of varyings. Any of them may
//! also *export* outputs as they are, for the next stage or for transform feedback.

use std::mem::offset_of;
use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;
use tilepipe_resources::{Program, ShaderContext};
use tilepipe_shader::interface::{Info, Output};
use tilepipe_shader::ir::{Access, Builder, Lowering, Results, Type, Value, Var};

use super::store::{CHUNK_STRIDE, ClipGroup, outcode};
use crate::fixed_function::MAX_DISTANCES;
use crate::linkage::Linkage;
use crate::screen::{GUARD_BAND, SUBPIXELS};
use crate::vector::{VECTOR_BYTES, field, lanes_at, transpose};

/// The start of the first argument of every routine before rasterization.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct StageContext {
    pub shader: ShaderContext,
    pub viewports: u64,
    /// Where the first group of each goes.
    pub clip_groups: u64,
    pub vertices: u64,
    pub exports: u64,
    pub last_viewport: u32,
    pub view_index: u32,
}

impl StageContext {
    fn address(b: &Builder, offset: usize) -> Value {
        field(b, Type::I64, b.argument(0), offset)
    }

    pub fn view_index(b: &Builder) -> Value {
        field(b, Type::I32, b.argument(0), offset_of!(Self, view_index))
    }
}

/// Runs a shader in a vector of which only the first `count` lanes may be real.
pub(crate) fn inline_for(b: &Builder, program: &Program, count: Value, stage: &mut dyn Lowering) {
    inline_where(b, program, b.ult(b.lane(), count), stage);
}

/// The lanes that are not real repeat one that is, so they run too unless that would show.
pub(crate) fn inline_where(b: &Builder, program: &Program, is_real: Value, stage: &mut dyn Lowering) {
    let info: &Info = &program.shader.info;
    let wanted: Value = if info.side_effects || info.subgroup_operations { is_real } else { b.value(true) };
    b.when(wanted, || b.inline(&program.shader.function, stage));
}

/// What a shader gave at its end.
#[derive(Default)]
pub(crate) struct OutputVars(FxHashMap<Output, Var>);

impl OutputVars {
    pub fn set(&mut self, b: &Builder, output: Output, value: Value) -> Results {
        self.0.insert(output, b.var_of(value));
        Results::new()
    }

    pub fn get(&self, b: &Builder, output: Output) -> Option<Value> {
        self.0.get(&output).map(|&var| b.get(var))
    }
}

/// The value of each output that the shader writes.
type OutputValues<'a> = &'a dyn Fn(Output) -> Option<Value>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Epilogue {
    /// `None` unless these vertices are rasterized.
    pub projection: Option<Projection>,
    /// A word each.
    pub exports: Arc<[Output]>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Projection {
    pub linkage: Linkage,
    pub depth_clip: bool,
    pub negative_one_to_one: bool,
}

impl Epilogue {
    pub fn reads(&self, output: Output) -> bool {
        let projects = |projection: &Projection| match output {
            Output::Varying(_) => projection.linkage.varyings.iter().any(|(source, _)| source.output() == Some(output)),
            _ => true,
        };
        self.exports.contains(&output) || self.projection.as_ref().is_some_and(projects)
    }

    /// Stores a vector of vertices as the group of this number.
    pub fn store(&self, b: &Builder, group: Value, output: OutputValues) {
        self.projection.iter().for_each(|projection| projection.store(b, group, output));
        let words: Vec<Value> = self.exports.iter().map(|&it| output(it).unwrap_or_else(|| b.value(0))).collect();
        store_group(b, StageContext::address(b, offset_of!(StageContext, exports)), group, &words);
    }
}

/// Stores words in the layout of a [`VertexStore`](super::VertexStore).
fn store_group(b: &Builder, store: Value, group: Value, words: &[Value]) {
    let start: Value = b.mul(group, words.len().div_ceil(4) * CHUNK_STRIDE);
    for (index, chunk) in words.chunks(4).enumerate() {
        let rows: [Value; 4] = transpose(b, [0, 1, 2, 3].map(|word| chunk[word % chunk.len()]));
        for (row, value) in rows.into_iter().enumerate() {
            let offset: Value = b.add(start, index * CHUNK_STRIDE + row * VECTOR_BYTES);
            b.store(Access::PRIVATE, store, lanes_at(b, offset), value);
        }
    }
}

impl Projection {
    fn store(&self, b: &Builder, group: Value, output: OutputValues) {
        let typed = |it: Output, ty: Type| output(it).map(|value| b.bitcast(value, ty));
        let float = |it: Output, default: f32| typed(it, Type::F32).unwrap_or(b.value(default));
        let position: [Value; 4] = [0, 1, 2, 3].map(|axis| float(Output::Position(axis), 0.0));
        let last_viewport: Value = field(b, Type::I32, b.argument(0), offset_of!(StageContext, last_viewport));
        let viewport: Value =
            typed(Output::ViewportIndex, Type::I32).map_or(b.value(0), |index| b.umin(index, last_viewport));
        let (screen, on_screen): ([Value; 4], Value) = self.project(b, position, viewport);

        let clip_groups: Value = StageContext::address(b, offset_of!(StageContext, clip_groups));
        let clip_group: Value = b.mul(group, size_of::<ClipGroup>());
        let keep = |offset: usize, value: Value| {
            b.store(Access::PRIVATE, clip_groups, lanes_at(b, b.add(clip_group, offset)), value);
        };
        keep(offset_of!(ClipGroup, outcode), self.outcode(b, position, on_screen, output));
        for (axis, value) in position.into_iter().enumerate() {
            keep(offset_of!(ClipGroup, position) + axis * VECTOR_BYTES, value);
        }
        keep(offset_of!(ClipGroup, point_size), float(Output::PointSize, 1.0));
        keep(offset_of!(ClipGroup, layer), typed(Output::Layer, Type::I32).unwrap_or(b.value(0)));
        keep(offset_of!(ClipGroup, viewport), viewport);
        for index in 0..MAX_DISTANCES {
            if let Some(distance) = typed(Output::ClipDistance(index as u8), Type::F32) {
                keep(offset_of!(ClipGroup, clip_distance) + index * VECTOR_BYTES, distance);
            }
        }

        let varyings =
            self.linkage.varyings.iter().map(|(source, _)| source.output().map_or(b.value(0.0), |it| float(it, 0.0)));
        let words: Vec<Value> = screen.into_iter().chain(varyings).collect();
        store_group(b, StageContext::address(b, offset_of!(StageContext, vertices)), group, &words);
    }

    /// The words of a `ScreenPosition`, and whether they are valid.
    fn project(&self, b: &Builder, [x, y, z, w]: [Value; 4], viewport: Value) -> ([Value; 4], Value) {
        let viewports: Value = StageContext::address(b, offset_of!(StageContext, viewports));
        let start: Value = b.mul(viewport, size_of::<vk::Viewport>());
        let of_viewport = |offset: usize| b.load(Access::CONSTANT, Type::F32, viewports, b.add(start, offset));
        let inverse_w: Value = b.fdiv(1.0, w);
        let axis = |clip: Value, origin: usize, size: usize| -> Value {
            let half: Value = b.fmul(of_viewport(size), SUBPIXELS as f32 / 2.0);
            b.fma(b.fmul(clip, inverse_w), half, b.fma(of_viewport(origin), SUBPIXELS as f32, half))
        };
        let fixed: [Value; 2] = [
            axis(x, offset_of!(vk::Viewport, x), offset_of!(vk::Viewport, width)),
            axis(y, offset_of!(vk::Viewport, y), offset_of!(vk::Viewport, height)),
        ]
        .map(|coordinate| b.round_to_int(coordinate));

        let mut depth: Value = b.fdiv(z, w);
        if self.negative_one_to_one {
            depth = b.fma(depth, 0.5, 0.5);
        }
        let near: Value = of_viewport(offset_of!(vk::Viewport, min_depth));
        let depth: Value = b.fma(depth, b.fsub(of_viewport(offset_of!(vk::Viewport, max_depth)), near), near);

        let [low, high]: [i32; 2] = [GUARD_BAND.start, GUARD_BAND.end].map(|pixels| pixels * SUBPIXELS);
        let in_band: Value = b.ult(b.umax(b.sub(fixed[0], low), b.sub(fixed[1], low)), high - low);
        let finite: Value = b.and(b.fgt(inverse_w, 0.0), b.feq(depth, depth));
        let [x, y]: [Value; 2] = fixed.map(|coordinate| b.bitcast(coordinate, Type::F32));
        ([x, y, depth, inverse_w], b.and(in_band, finite))
    }

    fn outcode(&self, b: &Builder, [x, y, z, w]: [Value; 4], on_screen: Value, output: OutputValues) -> Value {
        let minus_w: Value = b.fneg(w);
        let mut tests: Vec<(u32, Value)> =
            vec![(1, b.flt(x, minus_w)), (2, b.fgt(x, w)), (4, b.flt(y, minus_w)), (8, b.fgt(y, w))];
        if self.depth_clip {
            let near: Value = if self.negative_one_to_one { minus_w } else { b.value(0.0) };
            tests.extend([(outcode::NEAR, b.flt(z, near)), (outcode::FAR, b.fgt(z, w))]);
        }
        for index in 0..MAX_DISTANCES as u8 {
            for (it, first) in [
                (Output::ClipDistance(index), outcode::FIRST_CLIP_DISTANCE),
                (Output::CullDistance(index), outcode::FIRST_CULL_DISTANCE),
            ] {
                let distance: Option<Value> = output(it).map(|distance| b.bitcast(distance, Type::F32));
                tests.extend(distance.map(|distance| (1 << (first + u32::from(index)), b.flt(distance, 0.0))));
            }
        }
        let guard: Value = b.select(on_screen, 0, outcode::GUARD);
        tests.into_iter().fold(guard, |code, (bit, outside)| b.or(code, b.select(outside, bit, 0)))
    }
}
