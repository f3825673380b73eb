//! The geometry routine: the shader for one vector of invocations, and then the epilogue for each row that it emitted.
//!
//! Arguments: a [`StageContext`], an [`InputContext`](crate::vertex::InputContext), the address of the
//! [`Rows`](super::Rows), and the number of the first group to store.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::smallvec;
use tilepipe_resources::{Program, ResourceLowering, Specialization};
use tilepipe_shader::interface::{Input, Intrinsic, Output};
use tilepipe_shader::ir::{Access, Builder, Function, Lowering, Results, Type, Value, Var};

use super::rows::{CONTINUES, FIRST_OUTPUT_WORD, FLAGS_WORD, HEADER_VECTORS, ID_WORD};
use crate::vector::{VECTOR_BYTES, lanes_at};
use crate::vertex::{Epilogue, Inputs, inline_for};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct GeometryKey {
    pub specialization: Specialization,
    /// What the stage before exports.
    pub inputs: Arc<[Output]>,
    /// What a row holds: all that the shader writes and the epilogue reads.
    pub outputs: Vec<Output>,
    pub epilogue: Epilogue,
}

pub(crate) fn geometry_routine(program: &Program, key: &GeometryKey) -> Function {
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    let mut stage: GeometryStage = GeometryStage {
        key,
        inputs: Inputs::new(b, b.value(0), &key.inputs),
        resources: ResourceLowering::new(program, &key.specialization, b.argument(0)),
        most_vertices: program.shader.info.output_vertices.unwrap_or(0),
        writes_id: program.shader.info.outputs.contains(&Output::PrimitiveId),
        outputs: FxHashMap::default(),
        count: b.var_of(0),
        open_strips: b.var_of(0),
    };
    inline_for(b, program, Inputs::lanes(b), &mut stage);
    let count: Value = b.get(stage.count);
    b.store(Access::PRIVATE, b.argument(2), lanes_at(b, b.value(0)), count);

    let next_row: Var = b.var_of(0);
    b.repeat(|done| {
        let row: Value = b.get(next_row);
        b.leave_if(b.all(b.uge(row, count)), done);
        let output = |output: Output| {
            let word: usize = FIRST_OUTPUT_WORD + key.outputs.iter().position(|&other| other == output)?;
            Some(b.load(Access::PRIVATE, Type::F32, b.argument(2), stage.offsets(b, row, word)))
        };
        key.epilogue.store(b, b.add(b.low(b.argument(3)), row), &output);
        b.set(next_row, b.add(row, 1));
    });
    builder.finish()
}

struct GeometryStage<'a> {
    key: &'a GeometryKey,
    inputs: Inputs<'a>,
    resources: ResourceLowering<'a>,
    most_vertices: u32,
    writes_id: bool,
    /// Of the vertex that is about to be emitted.
    outputs: FxHashMap<Output, Value>,
    /// How many vertices have been emitted.
    count: Var,
    /// A bit for each stream whose strip has a vertex.
    open_strips: Var,
}

impl Lowering for GeometryStage<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        match *intrinsic {
            Intrinsic::Input(input) => return smallvec![self.inputs.read(b, input, args)],
            Intrinsic::Output(output) => drop(self.outputs.insert(output, args[0])),
            Intrinsic::EmitVertex(stream) => self.emit(b, stream.into()),
            Intrinsic::EndPrimitive(stream) => {
                b.set(self.open_strips, b.and(b.get(self.open_strips), !(1u32 << stream)))
            }
            _ => return self.resources.lower(b, intrinsic, args),
        }
        smallvec![]
    }
}

impl GeometryStage<'_> {
    /// Of each lane's word in a row.
    fn offsets(&self, b: &Builder, row: Value, word: usize) -> Value {
        let row_bytes: usize = (FIRST_OUTPUT_WORD + self.key.outputs.len()) * VECTOR_BYTES;
        b.add(lanes_at(b, b.mul(row, row_bytes)), (HEADER_VECTORS + word) * VECTOR_BYTES)
    }

    fn emit(&mut self, b: &Builder, stream: u32) {
        let outputs: FxHashMap<Output, Value> = std::mem::take(&mut self.outputs);
        let (row, open): (Value, Value) = (b.get(self.count), b.get(self.open_strips));
        let store =
            |word: usize, value: Value| b.store(Access::PRIVATE, b.argument(2), self.offsets(b, row, word), value);
        store(FLAGS_WORD, b.or(b.mul(b.and(b.shr(open, stream), 1), CONTINUES), stream));
        let own_id: Option<Value> = outputs.get(&Output::PrimitiveId).copied().filter(|_| self.writes_id);
        store(ID_WORD, own_id.unwrap_or_else(|| self.inputs.read(b, Input::PrimitiveId, &[])));
        for (output, word) in self.key.outputs.iter().zip(FIRST_OUTPUT_WORD..) {
            store(word, outputs.get(output).copied().unwrap_or_else(|| b.value(0)));
        }
        b.set(self.count, b.umin(b.add(row, 1), self.most_vertices));
        b.set(self.open_strips, b.or(open, 1u32 << stream));
    }
}
