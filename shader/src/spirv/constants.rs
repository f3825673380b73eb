//! Constants and specialization constants, which are all known by the time that they are defined.

use spirv::{BuiltIn, Op};

use super::definition::Item;
use super::error::Result;
use super::instruction::{Id, Instruction, unsupported};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape, TypeId};

/// A literal of one or two words.
pub(super) fn literal_bits(words: &[u32]) -> u64 {
    words.iter().take(2).rev().fold(0, |bits, &word| bits << 32 | u64::from(word))
}

impl Translator<'_> {
    pub(super) fn declare_constant(&mut self, inst: &Instruction) -> Result {
        let (ty, id): (TypeId, Id) = (self.result_type(inst)?, inst.word(1)?);
        let leaves: Leaves = match inst.op {
            Op::ConstantFalse | Op::SpecConstantFalse => self.scalar_constant(ty, id, 0)?,
            Op::ConstantTrue | Op::SpecConstantTrue => self.scalar_constant(ty, id, 1)?,
            Op::Constant | Op::SpecConstant => self.scalar_constant(ty, id, literal_bits(inst.rest(2)))?,
            Op::ConstantComposite | Op::SpecConstantComposite => self.concatenate(inst)?,
            Op::ConstantCompositeReplicateEXT | Op::SpecConstantCompositeReplicateEXT => self.replicate(inst)?,
            Op::ConstantNull if self.leaf_count(ty).is_err() => return self.bind(id, ty, Item::LargeNull),
            Op::ConstantNull | Op::Undef => self.leaves(ty)?.iter().map(|leaf| self.b.constant(leaf.ir(), 0)).collect(),
            Op::SpecConstantOp => return self.constant_operation(inst),
            _ => return unsupported(),
        };
        self.define(inst, &leaves)?;
        if self.module.decorations.of(id).built_in == Some(BuiltIn::WorkgroupSize as u32) {
            let size: Leaves = self.shaped(id, Shape { scalar: Scalar::Int(32), count: 3 })?;
            self.io.workgroup_size = Some([0, 1, 2].map(|axis| self.b.known(size[axis]).unwrap_or(0) as u32));
        }
        Ok(())
    }

    fn scalar_constant(&self, ty: TypeId, id: Id, default: u64) -> Result<Leaves> {
        let spec_id: Option<u32> = self.module.decorations.of(id).spec_id;
        let given: Option<u64> = spec_id.and_then(|spec_id| self.specialization.get(&spec_id).copied());
        let scalar: Scalar = self.types[ty].shape()?.scalar;
        let bits: u64 = given.unwrap_or(default) & u64::MAX >> (64 - scalar.bits());
        let bits: u64 = match scalar {
            Scalar::Bool => (bits != 0).into(),
            Scalar::Float(16) => half::f16::from_bits(bits as u16).to_f32().to_bits().into(),
            _ => bits,
        };
        Ok(Leaves::from_slice(&[self.b.constant(scalar.ir(), bits)]))
    }

    /// Translates the operation as any other, which the builder folds.
    fn constant_operation(&mut self, inst: &Instruction) -> Result {
        let operands: Vec<u32> = [&[inst.word(0)?, inst.word(1)?], inst.rest(3)].concat();
        self.computation(&Instruction { op: inst.enumerant(2, Op::from_u32)?, at: inst.at, operands: &operands })
    }
}
