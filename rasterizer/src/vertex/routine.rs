//! The vertex routine: fetch, the vertex shader, the clip test and the viewport transform, fused.
//!
//! Arguments: a [`VertexContext`], the indices, their number, and where the first group of vertices goes.

use std::mem::offset_of;

use ash::vk;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use tilepipe_resources::{Program, ResourceLowering, ShaderContext, Specialization};
use tilepipe_shader::interface::{Info, Input, Intrinsic, Output, Slot};
use tilepipe_shader::ir::{Access, Builder, Function, LANES, Lowering, Results, Type, Value, Var};

use super::fetch::{Elements, fetch};
use super::store::{CHUNK_STRIDE, ClipGroup, outcode};
use crate::fixed_function::{MAX_DISTANCES, VertexAttribute};
use crate::linkage::{Linkage, Source};
use crate::screen::{GUARD_BAND, SUBPIXELS};
use crate::vector::{VECTOR_BYTES, field, lanes_at, transpose};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct VertexKey {
    pub attributes: SmallVec<[VertexAttribute; 4]>,
    pub specialization: Specialization,
    pub depth_clip: bool,
    pub negative_one_to_one: bool,
    /// Lanes may be of different instances.
    pub packed_instances: bool,
    /// A vertex buffer is too large for 32-bit offsets.
    pub far_buffers: bool,
}

#[repr(C)]
pub(crate) struct VertexContext {
    pub shader: ShaderContext,
    pub buffers: u64,
    pub viewports: u64,
    pub instances: u64,
    pub clip_groups: u64,
    pub buffer_count: u32,
    pub last_viewport: u32,
    /// Added to each index.
    pub index_offset: i32,
    pub base_vertex: i32,
    pub first_instance: u32,
    pub instance: u32,
    pub draw_index: u32,
    pub view_index: u32,
}

pub(crate) fn vertex_routine(program: &Program, linkage: &Linkage, key: &VertexKey) -> Function {
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    let (context, count): (Value, Value) = (b.argument(0), b.low(b.argument(2)));
    b.for_range(0, count, LANES as u32, |first: Value| {
        let mut stage: VertexStage = VertexStage {
            key,
            context,
            elements: elements(b, context, first, key),
            resources: ResourceLowering::new(program, &key.specialization, context),
            outputs: FxHashMap::default(),
        };
        let info: &Info = &program.shader.info;
        let exact: bool = info.side_effects || info.subgroup_operations;
        let wanted: Value = if exact { b.ult(b.add(first, b.lane()), count) } else { b.value(true) };
        b.when(wanted, || b.inline(&program.shader.function, &mut stage));
        stage.store(b, linkage, b.shr(first, LANES.ilog2()));
    });
    builder.finish()
}

fn elements(b: &Builder, context: Value, first: Value, key: &VertexKey) -> Elements {
    let word = |offset: usize| field(b, Type::I32, context, offset);
    let of_slots = |list: Value| b.load(Access::CONSTANT, Type::I32, list, lanes_at(b, b.shl(first, 2)));
    let mut instance: Value = word(offset_of!(VertexContext, instance));
    if key.packed_instances {
        instance = b.add(instance, of_slots(field(b, Type::I64, context, offset_of!(VertexContext, instances))));
    }
    Elements {
        buffers: field(b, Type::I64, context, offset_of!(VertexContext, buffers)),
        buffer_count: word(offset_of!(VertexContext, buffer_count)),
        vertex_index: b.add(of_slots(b.argument(1)), word(offset_of!(VertexContext, index_offset))),
        first_instance: word(offset_of!(VertexContext, first_instance)),
        instance,
    }
}

struct VertexStage<'a> {
    key: &'a VertexKey,
    context: Value,
    elements: Elements,
    resources: ResourceLowering<'a>,
    outputs: FxHashMap<Output, Var>,
}

impl Lowering for VertexStage<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        match intrinsic {
            Intrinsic::Input(input) => smallvec![self.input(b, *input)],
            Intrinsic::Output(output) => {
                self.outputs.insert(*output, b.var_of(args[0]));
                smallvec![]
            }
            _ => self.resources.lower(b, intrinsic, args),
        }
    }
}

impl VertexStage<'_> {
    fn word(&self, b: &Builder, offset: usize) -> Value {
        field(b, Type::I32, self.context, offset)
    }

    fn input(&self, b: &Builder, input: Input) -> Value {
        match input {
            Input::Attribute(slot) => self.attribute(b, slot).unwrap_or_else(|| b.value(0)),
            Input::VertexIndex => self.elements.vertex_index,
            Input::InstanceIndex => b.add(self.elements.first_instance, self.elements.instance),
            Input::BaseVertex => self.word(b, offset_of!(VertexContext, base_vertex)),
            Input::BaseInstance => self.elements.first_instance,
            Input::DrawIndex => self.word(b, offset_of!(VertexContext, draw_index)),
            Input::ViewIndex => self.word(b, offset_of!(VertexContext, view_index)),
            _ => b.value(0),
        }
    }

    fn attribute(&self, b: &Builder, slot: Slot) -> Option<Value> {
        let attribute: &VertexAttribute = self.key.attributes.iter().find(|it| it.location == slot.location)?;
        fetch(b, &self.elements, attribute, self.key.far_buffers)?.get(usize::from(slot.component)).copied()
    }

    fn output(&self, b: &Builder, output: Output, ty: Type) -> Option<Value> {
        self.outputs.get(&output).map(|&var| b.bitcast(b.get(var), ty))
    }

    fn store(&self, b: &Builder, linkage: &Linkage, group: Value) {
        let float = |output: Output, default: f32| self.output(b, output, Type::F32).unwrap_or(b.value(default));
        let position: [Value; 4] = [0, 1, 2, 3].map(|axis| float(Output::Position(axis), 0.0));
        let viewport: Value = self
            .output(b, Output::ViewportIndex, Type::I32)
            .map_or(b.value(0), |index| b.umin(index, self.word(b, offset_of!(VertexContext, last_viewport))));
        let (screen, on_screen): ([Value; 4], Value) = self.project(b, position, viewport);

        let clip_groups: Value = field(b, Type::I64, self.context, offset_of!(VertexContext, clip_groups));
        let clip_group: Value = b.mul(group, size_of::<ClipGroup>());
        let keep = |offset: usize, value: Value| {
            b.store(Access::PRIVATE, clip_groups, lanes_at(b, b.add(clip_group, offset)), value);
        };
        keep(offset_of!(ClipGroup, outcode), self.outcode(b, position, on_screen));
        for (axis, value) in position.into_iter().enumerate() {
            keep(offset_of!(ClipGroup, position) + axis * VECTOR_BYTES, value);
        }
        keep(offset_of!(ClipGroup, point_size), float(Output::PointSize, 1.0));
        keep(offset_of!(ClipGroup, layer), self.output(b, Output::Layer, Type::I32).unwrap_or(b.value(0)));
        keep(offset_of!(ClipGroup, viewport), viewport);
        for index in 0..MAX_DISTANCES {
            if let Some(distance) = self.output(b, Output::ClipDistance(index as u8), Type::F32) {
                keep(offset_of!(ClipGroup, clip_distance) + index * VECTOR_BYTES, distance);
            }
        }

        let varyings = linkage.varyings.iter().map(|(source, _)| match *source {
            Source::Varying(slot) => float(Output::Varying(slot), 0.0),
            Source::ClipDistance(index) => float(Output::ClipDistance(index), 0.0),
            Source::CullDistance(index) => float(Output::CullDistance(index), 0.0),
            Source::PointCoord(_) => b.value(0.0),
        });
        let words: Vec<Value> = screen.into_iter().chain(varyings).collect();
        let start: Value = b.mul(group, linkage.chunks() * CHUNK_STRIDE);
        for (index, chunk) in words.chunks(4).enumerate() {
            let rows: [Value; 4] = transpose(b, [0, 1, 2, 3].map(|word| chunk[word % chunk.len()]));
            for (row, value) in rows.into_iter().enumerate() {
                let offset: Value = b.add(start, index * CHUNK_STRIDE + row * VECTOR_BYTES);
                b.store(Access::PRIVATE, b.argument(3), lanes_at(b, offset), value);
            }
        }
    }

    /// The words of a `ScreenPosition`, and whether they are valid.
    fn project(&self, b: &Builder, [x, y, z, w]: [Value; 4], viewport: Value) -> ([Value; 4], Value) {
        let viewports: Value = field(b, Type::I64, self.context, offset_of!(VertexContext, viewports));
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
        if self.key.negative_one_to_one {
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

    fn outcode(&self, b: &Builder, [x, y, z, w]: [Value; 4], on_screen: Value) -> Value {
        let minus_w: Value = b.fneg(w);
        let mut tests: Vec<(u32, Value)> =
            vec![(1, b.flt(x, minus_w)), (2, b.fgt(x, w)), (4, b.flt(y, minus_w)), (8, b.fgt(y, w))];
        if self.key.depth_clip {
            let near: Value = if self.key.negative_one_to_one { minus_w } else { b.value(0.0) };
            tests.extend([(outcode::NEAR, b.flt(z, near)), (outcode::FAR, b.fgt(z, w))]);
        }
        for index in 0..MAX_DISTANCES as u8 {
            for (output, first) in [
                (Output::ClipDistance(index), outcode::FIRST_CLIP_DISTANCE),
                (Output::CullDistance(index), outcode::FIRST_CULL_DISTANCE),
            ] {
                let distance: Option<Value> = self.output(b, output, Type::F32);
                tests.extend(distance.map(|distance| (1 << (first + u32::from(index)), b.flt(distance, 0.0))));
            }
        }
        let guard: Value = b.select(on_screen, 0, outcode::GUARD);
        tests.into_iter().fold(guard, |code, (bit, outside)| b.or(code, b.select(outside, bit, 0)))
    }
}
