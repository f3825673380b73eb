//! Sparse image instructions. Each is the ordinary access, and a second one that asks whether its texels are resident.

use spirv::Op;

use super::error::Result;
use super::image_call::ImageCall;
use super::instruction::{Instruction, unsupported};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::interface::{Dim, Role};
use crate::ir::{Builder, Value};

impl Translator<'_> {
    /// A residency code is zero if every texel is resident.
    pub(super) fn sparse_image(&mut self, inst: &Instruction) -> Result {
        let b: &Builder = self.b;
        let op: Op = match inst.op {
            Op::ImageSparseTexelsResident => return self.define(inst, &[b.eq(self.word(inst.word(2)?)?, 0)]),
            Op::ImageSparseSampleImplicitLod => Op::ImageSampleImplicitLod,
            Op::ImageSparseSampleExplicitLod => Op::ImageSampleExplicitLod,
            Op::ImageSparseSampleDrefImplicitLod => Op::ImageSampleDrefImplicitLod,
            Op::ImageSparseSampleDrefExplicitLod => Op::ImageSampleDrefExplicitLod,
            Op::ImageSparseFetch => Op::ImageFetch,
            Op::ImageSparseGather => Op::ImageGather,
            Op::ImageSparseDrefGather => Op::ImageDrefGather,
            Op::ImageSparseRead => Op::ImageRead,
            // SPIR-V reserves the projective ones.
            _ => return unsupported(),
        };
        let [_, texel] = self.types.members(self.result_type(inst)?) else {
            refuse!("its result is not a residency code and a texel")
        };
        let call: ImageCall = self.reading_call(&Instruction { op, ..*inst })?;
        ensure!(!matches!(call.access.dim, Dim::SubpassData(_)), "an input attachment cannot be sparse");
        let mut question: ImageCall = ImageCall { wide: false, ..call.clone() };
        question.push(Role::Residency, b.value(1));
        let missing: Leaves = self.texel_results(Shape { scalar: Scalar::Int(32), count: 4 }, question)?;
        let code: Value = missing.into_iter().fold(b.value(0), |any, one| b.or(any, one));
        let mut leaves: Leaves = self.texel_results(self.types[texel.ty].shape()?, call)?;
        leaves.insert(0, code);
        self.define(inst, &leaves)
    }
}
