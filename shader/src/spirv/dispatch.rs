//! Sends each instruction to the method that translates its family.

use spirv::Op;

use super::error::Result;
use super::instruction::{Instruction, unsupported};
use super::translator::Translator;
use super::types::{Leaves, Scalar};

impl Translator<'_> {
    /// Translates an instruction of a block's body.
    pub fn instruction(&mut self, inst: &Instruction) -> Result {
        match inst.op {
            Op::Load | Op::Store | Op::CopyMemory => self.memory_access(inst),
            Op::AccessChain | Op::InBoundsAccessChain | Op::PtrAccessChain => self.access_chain(inst),
            Op::Variable | Op::UntypedVariableKHR => self.declare_variable(inst),
            Op::UntypedAccessChainKHR
            | Op::UntypedInBoundsAccessChainKHR
            | Op::UntypedPtrAccessChainKHR
            | Op::UntypedInBoundsPtrAccessChainKHR => self.access_chain(inst),
            Op::UntypedArrayLengthKHR => self.pointer_query(inst),
            Op::Bitcast if self.is_logical_pointer(self.result_type(inst)?) => self.cast_pointer(inst),
            Op::CopyMemorySized => self.copy_bytes(inst),
            Op::ReadClockKHR => self.define(inst, &self.read_clock(inst)?),
            // One thread shades a pixel's fragments, one after another, so the whole shader is a critical section.
            Op::BeginInvocationInterlockEXT | Op::EndInvocationInterlockEXT => Ok(()),
            _ if inst.is_within(Op::ColorAttachmentReadEXT, Op::StencilAttachmentReadEXT) => {
                self.define(inst, &self.tile_image_read(inst)?)
            }
            Op::Undef => self.declare_constant(inst),
            Op::ExtInst | Op::ExtInstWithForwardRefsKHR => self.extended(inst),
            Op::CopyObject | Op::ExpectKHR => self.alias(inst.word(1)?, inst.word(2)?),
            Op::Phi => self.read_phi(inst),
            Op::Nop | Op::Line | Op::NoLine | Op::SelectionMerge | Op::LoopMerge | Op::AssumeTrueKHR => Ok(()),
            Op::ArrayLength | Op::PtrEqual | Op::PtrNotEqual | Op::PtrDiff => self.pointer_query(inst),
            Op::ControlBarrier | Op::MemoryBarrier => self.barrier(inst),
            Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT => self.atomic(inst),
            Op::EmitVertex | Op::EndPrimitive | Op::EmitStreamVertex | Op::EndStreamPrimitive => self.emit(inst),
            Op::DemoteToHelperInvocation => self.demote(),
            Op::IsHelperInvocationEXT => self.define(inst, &[self.is_helper()]),
            _ if inst.is_within(Op::CooperativeMatrixLoadKHR, Op::CooperativeMatrixMulAddKHR) => {
                self.cooperative_matrix(inst)
            }
            Op::ImageTexelPointer => self.image(inst),
            Op::ImageSparseRead => self.sparse_image(inst),
            _ if inst.is_within(Op::ImageSparseSampleImplicitLod, Op::ImageSparseTexelsResident) => {
                self.sparse_image(inst)
            }
            _ if inst.is_within(Op::SampledImage, Op::ImageQuerySamples) => self.image(inst),
            _ if inst.is_within(Op::AtomicLoad, Op::AtomicXor) => self.atomic(inst),
            _ if inst.is_within(Op::DPdx, Op::FwidthCoarse) => self.define(inst, &self.derivative(inst)?),
            _ if inst.is_within(Op::GroupNonUniformElect, Op::GroupNonUniformQuadSwap)
                || inst.is_within(Op::GroupNonUniformQuadAllKHR, Op::GroupNonUniformQuadAnyKHR)
                || inst.is_within(Op::SubgroupBallotKHR, Op::SubgroupReadInvocationKHR) =>
            {
                self.info.subgroup_operations = true;
                self.define(inst, &self.subgroup_operation(inst)?)
            }
            _ => self.computation(inst),
        }
    }

    /// Translates an instruction whose result depends on its operands alone.
    pub fn computation(&mut self, inst: &Instruction) -> Result {
        let leaves: Leaves = match inst.op {
            Op::FNegate | Op::FAdd | Op::FSub | Op::FMul | Op::FDiv | Op::FRem | Op::FMod => self.float(inst)?,
            Op::Select | Op::CopyLogical | Op::CompositeConstructReplicateEXT => self.composite(inst)?,
            Op::CooperativeMatrixLengthKHR => self.cooperative_length(inst)?,
            Op::MatrixTimesScalar if matches!(self.result_shape(inst)?.scalar, Scalar::Int(_)) => {
                self.scaled_integers(inst)?
            }
            _ if inst.is_within(Op::VectorExtractDynamic, Op::Transpose) => self.composite(inst)?,
            _ if inst.is_within(Op::ConvertFToU, Op::Bitcast) => self.conversion(inst)?,
            _ if inst.is_within(Op::VectorTimesScalar, Op::Dot) => self.linear_algebra(inst)?,
            _ if inst.is_within(Op::SNegate, Op::SMod) => self.integer(inst)?,
            _ if inst.is_within(Op::IAddCarry, Op::SMulExtended) => self.extended_integer(inst)?,
            _ if inst.is_within(Op::Any, Op::FUnordGreaterThanEqual) => self.relation(inst)?,
            _ if inst.is_within(Op::ShiftRightLogical, Op::BitCount) => self.bitwise(inst)?,
            _ if inst.is_within(Op::SDot, Op::SUDotAccSat) => self.integer_dot(inst)?,
            _ => return unsupported(),
        };
        self.define(inst, &leaves)
    }
}
