//! The evaluation routine: the shader and its epilogue, with a point in each lane. The four points of a quad are of one
//! patch, so a control point takes four loads and not sixteen.
//!
//! Arguments: a [`StageContext`], an [`EvaluationContext`], and the number of points.

use std::mem::offset_of;
use std::ops::Range;
use std::sync::Arc;

use smallvec::smallvec;
use tilepipe_resources::{Program, ResourceLowering, Specialization};
use tilepipe_shader::interface::{Input, Intrinsic, Output};
use tilepipe_shader::ir::{Access, Builder, Function, LANES, Lowering, Memory, Results, Type, Value};

use super::patch_layout::PatchLayout;
use super::pattern::Pattern;
use crate::assembly::Assembled;
use crate::vector::{Vector, address_of, field, lanes_at};
use crate::vertex::{Epilogue, OutputVars, StageContext, inline_where};

const QUAD: usize = 4;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct EvaluationKey {
    pub specialization: Specialization,
    pub layout: Arc<PatchLayout>,
    /// The domain is a triangle, which has a third coordinate.
    pub barycentric: bool,
    pub epilogue: Epilogue,
}

/// The points of some patches, and the primitives between them.
#[derive(Default)]
pub(crate) struct Mesh {
    u: Vec<f32>,
    /// Its sign marks a point that is only padding.
    v: Vec<f32>,
    /// For each quad of points, the byte offset of its patch's first word.
    patches: Vec<u32>,
    pub primitives: Vec<Assembled>,
    /// How many points there are without the padding.
    pub distinct_points: usize,
}

#[repr(C)]
pub(crate) struct EvaluationContext {
    u: u64,
    v: u64,
    patches: u64,
    memory: u64,
}

impl Mesh {
    pub fn clear(&mut self) {
        self.u.clear();
        self.v.clear();
        self.patches.clear();
        self.primitives.clear();
        self.distinct_points = 0;
    }

    pub fn points(&self) -> usize {
        self.u.len()
    }

    /// Adds a patch's points, and some of its primitives.
    pub fn add(&mut self, pattern: &Pattern, primitives: Range<usize>, corners: u32, first_word: u32, id: u32) {
        let first: u32 = self.points() as u32;
        let shift: [u32; 3] = [0, 1, 2].map(|corner| if corner < corners { first } else { 0 });
        let assembled =
            |points: &[u32; 3]| Assembled { slots: [0, 1, 2].map(|corner| points[corner] + shift[corner]), id };
        self.primitives.extend(pattern.primitives[primitives].iter().map(assembled));
        self.u.extend_from_slice(&pattern.u);
        self.v.extend_from_slice(&pattern.v);
        self.distinct_points += pattern.u.len();
        self.pad(QUAD, 4 * first_word);
    }

    /// Repeats the last point, which is of the patch at this offset.
    fn pad(&mut self, multiple: usize, patch: u32) {
        let (last, padded): (usize, usize) = (self.points() - 1, self.points().next_multiple_of(multiple));
        self.u.resize(padded, self.u[last]);
        self.v.resize(padded, -self.v[last].abs());
        self.patches.resize(padded / QUAD, patch);
    }

    /// Pads a mesh that has points to whole vectors. The memory must have a vector to spare at its end.
    pub fn finish(&mut self, memory: &[Vector]) -> EvaluationContext {
        self.pad(LANES, self.patches[self.patches.len() - 1]);
        EvaluationContext {
            u: address_of(self.u.as_ptr()),
            v: address_of(self.v.as_ptr()),
            patches: address_of(self.patches.as_ptr()),
            memory: address_of(memory.as_ptr()),
        }
    }
}

pub(crate) fn evaluation_routine(program: &Program, key: &EvaluationKey) -> Function {
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    let count: Value = b.low(b.argument(2));
    b.for_range(0, count, LANES as u32, |first: Value| {
        let resources: ResourceLowering = ResourceLowering::new(program, &key.specialization, b.argument(0));
        let mut stage: EvaluationStage = EvaluationStage { key, resources, first, outputs: OutputVars::default() };
        let v: Value = stage.coordinate(b, offset_of!(EvaluationContext, v));
        inline_where(b, program, b.ult(b.bitcast(v, Type::I32), 1u32 << 31), &mut stage);
        key.epilogue.store(b, b.shr(first, LANES.ilog2()), &|output| stage.outputs.get(b, output));
    });
    builder.finish()
}

struct EvaluationStage<'a> {
    key: &'a EvaluationKey,
    resources: ResourceLowering<'a>,
    /// The index of the first lane's point.
    first: Value,
    outputs: OutputVars,
}

impl Lowering for EvaluationStage<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        match *intrinsic {
            Intrinsic::Input(input) => smallvec![self.input(b, input, args).unwrap_or_else(|| b.value(0))],
            Intrinsic::Output(output) => self.outputs.set(b, output, args[0]),
            _ => self.resources.lower(b, intrinsic, args),
        }
    }
}

impl EvaluationStage<'_> {
    fn coordinate(&self, b: &Builder, list: usize) -> Value {
        b.load(Access::CONSTANT, Type::F32, field(b, Type::I64, b.argument(1), list), lanes_at(b, b.shl(self.first, 2)))
    }

    fn input(&self, b: &Builder, input: Input, args: &[Value]) -> Option<Value> {
        let u = || self.coordinate(b, offset_of!(EvaluationContext, u));
        let v = || b.fabs(self.coordinate(b, offset_of!(EvaluationContext, v)));
        match input {
            Input::TessCoord(0) => Some(u()),
            Input::TessCoord(1) => Some(v()),
            Input::TessCoord(_) => self.key.barycentric.then(|| b.fsub(b.fsub(1.0, u()), v())),
            Input::Previous(output) => self.of_patch(b, output, args[0]),
            Input::PrimitiveId => self.of_patch(b, Output::PrimitiveId, b.value(0)),
            Input::PatchVertices => Some(b.value(self.key.layout.vertices)),
            Input::ViewIndex => Some(StageContext::view_index(b)),
            _ => None,
        }
    }

    fn of_patch(&self, b: &Builder, output: Output, vertex: Value) -> Option<Value> {
        let offset: Value = self.key.layout.offset(b, output, vertex)?;
        let address = |offset: usize| field(b, Type::I64, b.argument(1), offset);
        let (patches, memory) =
            (address(offset_of!(EvaluationContext, patches)), address(offset_of!(EvaluationContext, memory)));
        // A quad's entry takes as many bytes as the quad has points.
        let entry = |quad: Value| b.load(Access::CONSTANT, Type::I32, patches, b.add(self.first, b.mul(quad, QUAD)));
        if b.known(offset).is_none() {
            let own_patch: Value = entry(b.lane_ints(|lane| (lane / QUAD) as i32));
            return Some(b.load(Access::CONSTANT, Type::I32, memory, b.add(own_patch, offset)));
        }
        let entries: [Value; 4] = [0, 1, 2, 3].map(|quad| entry(b.value(quad)));
        let words: Value = b.load_quads(Memory::Constant, Type::F32, b.add(memory, b.zero_extend(offset)), entries);
        Some(b.quad_swizzle(words, [0; 4]))
    }
}
