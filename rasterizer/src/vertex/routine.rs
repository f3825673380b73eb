//! The vertex routine: fetch, the vertex shader and its epilogue, fused.
//!
//! Arguments: a [`VertexContext`], the indices, and their number.

use std::mem::offset_of;

use smallvec::{SmallVec, smallvec};
use tilepipe_resources::{Program, ResourceLowering, Specialization};
use tilepipe_shader::interface::{Input, Intrinsic, Slot};
use tilepipe_shader::ir::{Access, Builder, Function, LANES, Lowering, Results, Type, Value};

use super::epilogue::{Epilogue, OutputVars, StageContext, inline_for};
use super::fetch::{Elements, fetch};
use crate::fixed_function::VertexAttribute;
use crate::vector::{field, lanes_at};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct VertexKey {
    pub attributes: SmallVec<[VertexAttribute; 4]>,
    pub specialization: Specialization,
    pub epilogue: Epilogue,
    /// Lanes may be of different instances.
    pub packed_instances: bool,
    /// A vertex buffer is too large for 32-bit offsets.
    pub far_buffers: bool,
}

#[repr(C)]
pub(crate) struct VertexContext {
    pub stage: StageContext,
    pub buffers: u64,
    pub instances: u64,
    pub buffer_count: u32,
    /// Added to each index.
    pub index_offset: i32,
    pub base_vertex: i32,
    pub first_instance: u32,
    pub instance: u32,
    pub draw_index: u32,
}

pub(crate) fn vertex_routine(program: &Program, key: &VertexKey) -> Function {
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    let (context, count): (Value, Value) = (b.argument(0), b.low(b.argument(2)));
    b.for_range(0, count, LANES as u32, |first: Value| {
        let mut stage: VertexStage = VertexStage {
            key,
            context,
            elements: elements(b, context, first, key),
            resources: ResourceLowering::new(program, &key.specialization, context),
            outputs: OutputVars::default(),
        };
        inline_for(b, program, b.sub(count, first), &mut stage);
        key.epilogue.store(b, b.shr(first, LANES.ilog2()), &|output| stage.outputs.get(b, output));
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
    outputs: OutputVars,
}

impl Lowering for VertexStage<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        match intrinsic {
            Intrinsic::Input(input) => smallvec![self.input(b, *input)],
            Intrinsic::Output(output) => self.outputs.set(b, *output, args[0]),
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
            Input::ViewIndex => StageContext::view_index(b),
            _ => b.value(0),
        }
    }

    fn attribute(&self, b: &Builder, slot: Slot) -> Option<Value> {
        let attribute: &VertexAttribute = self.key.attributes.iter().find(|it| it.location == slot.location)?;
        fetch(b, &self.elements, attribute, self.key.far_buffers)?.get(usize::from(slot.component)).copied()
    }
}
