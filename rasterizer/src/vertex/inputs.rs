//! How a control or geometry shader, with a patch or a primitive in each lane, reads the vertices of the stage before.

use std::mem::offset_of;
use std::sync::Arc;

use tilepipe_shader::interface::{Input, Intrinsic, Output, Shader};
use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};

use super::epilogue::StageContext;
use super::store::{CHUNK_STRIDE, Group, VertexStore};
use crate::assembly::WholePrimitives;
use crate::vector::{VECTOR_BYTES, Vector, address_of, field, lanes_at, widened};

/// The rows of a table that come before those of the vertices.
const ID_ROW: usize = 0;
const INVOCATION_ROW: usize = 1;
const FIRST_VERTEX_ROW: usize = 2;

/// What a shader reads of the stage before, in order.
pub(crate) fn outputs_read_by(shader: &Shader) -> Arc<[Output]> {
    let read = shader.function.intrinsic_calls().filter_map(|(intrinsic, _)| match intrinsic {
        Intrinsic::Input(Input::Previous(output)) => Some(*output),
        _ => None,
    });
    let mut outputs: Vec<Output> = read.collect();
    outputs.sort_unstable();
    outputs.dedup();
    outputs.into()
}

/// For each vector of invocations: a row of primitive IDs, one of invocation IDs, and for each corner, one of the offsets of
/// its exports.
#[derive(Default)]
pub(crate) struct InputTable {
    rows: Vec<Vector>,
    /// Of each corner of each primitive, in the exports.
    offsets: Vec<u32>,
    corners: usize,
    pub lanes: usize,
}

/// The second argument of a control or geometry routine.
#[repr(C)]
pub(crate) struct InputContext {
    table: u64,
    exports: u64,
    corners: u32,
    /// How many lanes are real, from the table's start.
    lanes: u32,
}

#[inline(always)]
fn gather(row: &mut Vector, words: &[u32], index_of: impl Fn(usize) -> u32) {
    let indices: [u32; LANES] = std::array::from_fn(index_of);
    row.0.iter_mut().zip(indices).for_each(|(word, index)| *word = words[index as usize]);
}

impl InputTable {
    /// Gives each primitive so many lanes. The last vector is padded with the last primitive.
    pub fn fill(&mut self, primitives: &WholePrimitives, invocations: usize, exports: Group) {
        widened(
            #[inline(always)]
            || self.fill_rows(primitives, invocations, exports),
        );
    }

    #[inline(always)]
    fn fill_rows(&mut self, primitives: &WholePrimitives, invocations: usize, exports: Group) {
        self.corners = primitives.slots.len() / primitives.ids.len();
        self.lanes = primitives.ids.len() * invocations;
        let height: usize = FIRST_VERTEX_ROW + self.corners;
        self.rows.resize(self.vectors() * height, Vector::default());
        let (last, invocations): (u32, u32) = (primitives.ids.len() as u32 - 1, invocations as u32);
        self.offsets.clear();
        self.offsets.extend(primitives.slots.iter().map(|&slot| exports.vertex(slot)));
        // Each lane moves on by a whole vector of invocations at a time.
        let (primitive_step, invocation_step): (u32, u32) = (LANES as u32 / invocations, LANES as u32 % invocations);
        let mut of_lane: [u32; LANES] = std::array::from_fn(|lane| lane as u32 / invocations);
        let mut invocation: [u32; LANES] = std::array::from_fn(|lane| lane as u32 % invocations);
        for rows in self.rows.chunks_exact_mut(height) {
            rows[INVOCATION_ROW].0 = invocation;
            gather(&mut rows[ID_ROW], &primitives.ids, |lane| of_lane[lane].min(last));
            for (row, corner) in rows[FIRST_VERTEX_ROW..].iter_mut().zip(0..) {
                gather(row, &self.offsets, |lane| of_lane[lane].min(last) * self.corners as u32 + corner);
            }
            for lane in 0..LANES {
                let wraps: bool = invocation[lane] + invocation_step >= invocations;
                invocation[lane] = invocation[lane] + invocation_step - if wraps { invocations } else { 0 };
                of_lane[lane] += primitive_step + u32::from(wraps);
            }
        }
    }

    pub fn vectors(&self) -> usize {
        self.lanes.div_ceil(LANES)
    }

    /// For the vectors from `first` on.
    pub fn context(&self, first: usize, exports: &VertexStore) -> InputContext {
        InputContext {
            table: address_of(&raw const self.rows[first * (FIRST_VERTEX_ROW + self.corners)]),
            exports: address_of(exports.as_ptr()),
            corners: self.corners as u32,
            lanes: (self.lanes - first * LANES) as u32,
        }
    }
}

/// One vector's rows of the table, in a routine.
pub(crate) struct Inputs<'a> {
    rows: Value,
    /// What the stage before exports.
    exports: &'a [Output],
}

impl<'a> Inputs<'a> {
    pub fn new(b: &Builder, vector: Value, exports: &'a [Output]) -> Self {
        let bytes: Value = b.mul(b.add(Self::corners(b), FIRST_VERTEX_ROW), VECTOR_BYTES);
        let table: Value = field(b, Type::I64, b.argument(1), offset_of!(InputContext, table));
        Self { rows: b.add(table, b.zero_extend(b.mul(vector, bytes))), exports }
    }

    pub fn lanes(b: &Builder) -> Value {
        field(b, Type::I32, b.argument(1), offset_of!(InputContext, lanes))
    }

    fn corners(b: &Builder) -> Value {
        field(b, Type::I32, b.argument(1), offset_of!(InputContext, corners))
    }

    fn row(&self, b: &Builder, row: Value) -> Value {
        b.load(Access::CONSTANT, Type::I32, self.rows, lanes_at(b, b.mul(row, VECTOR_BYTES)))
    }

    pub fn read(&self, b: &Builder, input: Input, args: &[Value]) -> Value {
        match input {
            Input::Previous(output) => self.export(b, output, args[0]).unwrap_or_else(|| b.value(0)),
            Input::PrimitiveId => self.row(b, b.value(ID_ROW)),
            Input::InvocationId => self.row(b, b.value(INVOCATION_ROW)),
            Input::PatchVertices => Self::corners(b),
            Input::ViewIndex => StageContext::view_index(b),
            _ => b.value(0),
        }
    }

    /// An index past the last vertex means the last.
    fn export(&self, b: &Builder, output: Output, vertex: Value) -> Option<Value> {
        let word: usize = self.exports.binary_search(&output).ok()?;
        let offsets: Value = self.row(b, b.add(b.umin(vertex, b.sub(Self::corners(b), 1)), FIRST_VERTEX_ROW));
        let chunks: Value =
            b.add(field(b, Type::I64, b.argument(1), offset_of!(InputContext, exports)), word / 4 * CHUNK_STRIDE);
        // All four words go together, so that they become one load for each lane. Those that go unused are dropped.
        let load = |word: u8| {
            b.load(Access::CONSTANT.in_vec4(Some(word)), Type::I32, chunks, b.add(offsets, 4 * u32::from(word)))
        };
        Some([0, 1, 2, 3].map(load)[word % 4])
    }
}
