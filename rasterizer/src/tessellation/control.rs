//! The control routine. Each lane has a patch, and the invocations of a patch run one after another, so that
//! `InvocationId` is uniform and outputs are whole vectors. If the shader has barriers, each invocation has a run of the
//! routine to itself, and the runs are interleaved.
//!
//! Arguments: a [`StageContext`] whose `exports` is the patches' memory, an [`InputContext`](crate::vertex::InputContext),
//! the first invocation, and the one after the last.

use std::mem::offset_of;
use std::sync::Arc;

use smallvec::smallvec;
use tilepipe_resources::{Program, ResourceLowering, Specialization};
use tilepipe_shader::interface::{Input, Intrinsic, Output};
use tilepipe_shader::ir::{Access, Builder, Function, LANES, Lowering, Results, Type, Value};

use super::patch_layout::PatchLayout;
use crate::vector::{VECTOR_BYTES, field, lanes_at};
use crate::vertex::{Inputs, StageContext, inline_for};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct ControlKey {
    pub specialization: Specialization,
    /// What the vertex shader exports.
    pub inputs: Arc<[Output]>,
    pub layout: Arc<PatchLayout>,
}

pub(crate) fn control_routine(program: &Program, key: &ControlKey) -> Function {
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    b.for_range(0, Inputs::lanes(b), LANES as u32, |first: Value| {
        let vector: Value = b.shr(first, LANES.ilog2());
        let memory: Value = field(b, Type::I64, b.argument(0), offset_of!(StageContext, exports));
        let group: Value = b.add(memory, b.zero_extend(b.mul(vector, key.layout.group_vectors() * VECTOR_BYTES)));
        b.for_range(b.low(b.argument(2)), b.low(b.argument(3)), 1, |invocation: Value| {
            let mut stage: ControlStage = ControlStage {
                layout: &key.layout,
                inputs: Inputs::new(b, vector, &key.inputs),
                resources: ResourceLowering::new(program, &key.specialization, b.argument(0)),
                group,
                invocation,
            };
            stage.store(
                b,
                Output::PrimitiveId,
                [b.value(0), stage.inputs.read(b, Input::PrimitiveId, &[]), b.value(true)],
            );
            inline_for(b, program, b.sub(Inputs::lanes(b), first), &mut stage);
        });
    });
    builder.finish()
}

struct ControlStage<'a> {
    layout: &'a PatchLayout,
    inputs: Inputs<'a>,
    resources: ResourceLowering<'a>,
    /// The address of these patches' outputs.
    group: Value,
    invocation: Value,
}

impl ControlStage<'_> {
    fn offsets(&self, b: &Builder, output: Output, vertex: Value) -> Option<Value> {
        self.layout.offset(b, output, vertex).map(|offset| lanes_at(b, offset))
    }

    fn store(&self, b: &Builder, output: Output, [vertex, value, only]: [Value; 3]) {
        if let Some(offsets) = self.offsets(b, output, vertex) {
            b.store_if(Access::PRIVATE, self.group, offsets, value, only);
        }
    }
}

impl Lowering for ControlStage<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        match *intrinsic {
            Intrinsic::Input(Input::InvocationId) => smallvec![self.invocation],
            Intrinsic::Input(input) => smallvec![self.inputs.read(b, input, args)],
            Intrinsic::LoadControlOutput(output) => {
                let load = |offsets: Value| b.load(Access::PRIVATE, Type::I32, self.group, offsets);
                smallvec![self.offsets(b, output, args[0]).map_or(b.value(0), load)]
            }
            Intrinsic::StoreControlOutput(output) => {
                self.store(b, output, [args[0], args[1], args[2]]);
                smallvec![]
            }
            _ => self.resources.lower(b, intrinsic, args),
        }
    }
}
