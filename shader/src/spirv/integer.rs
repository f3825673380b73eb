//! Integer arithmetic, bit instructions and integer dot products.

use smallvec::smallvec;
use spirv::Op;

use super::error::Result;
use super::instruction::{Id, Instruction, unsupported};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::ir::{Builder, Value};
use crate::math::Integers;

impl Translator<'_> {
    pub(super) fn integer(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let integers: Integers = self.integers(shape)?;
        let binary = |function: &dyn Fn([Value; 2]) -> Value| self.each(inst, 2, shape, function);
        match inst.op {
            Op::SNegate => self.each(inst, 2, shape, &|[x]| integers.negate(x)),
            Op::IAdd => binary(&|[x, y]| integers.wrap(b.add(x, y))),
            Op::ISub => binary(&|[x, y]| integers.wrap(b.sub(x, y))),
            Op::IMul => binary(&|[x, y]| integers.wrap(b.mul(x, y))),
            Op::UDiv | Op::SDiv => binary(&|[x, y]| integers.divide(x, y, inst.op == Op::SDiv)),
            Op::UMod | Op::SRem => binary(&|[x, y]| integers.remainder(x, y, inst.op == Op::SRem)),
            Op::SMod => binary(&|[x, y]| integers.modulo(x, y)),
            _ => unsupported(),
        }
    }

    /// Those whose result is a structure of the low part and the high part.
    pub(super) fn extended_integer(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.numbers(inst.word(2)?)?.0;
        let integers: Integers = self.integers(shape)?;
        let bit = |condition: Value| b.select(condition, integers.constant(1), 0);
        let low = |[x, y]: [Value; 2]| match inst.op {
            Op::IAddCarry => integers.wrap(b.add(x, y)),
            Op::ISubBorrow => integers.wrap(b.sub(x, y)),
            _ => integers.wrap(b.mul(x, y)),
        };
        let high = |[x, y]: [Value; 2]| match inst.op {
            Op::IAddCarry => bit(b.ult(low([x, y]), x)),
            Op::ISubBorrow => bit(b.ult(x, y)),
            _ => integers.mul_high(x, y, inst.op == Op::SMulExtended),
        };
        Ok(self.each(inst, 2, shape, &low)?.into_iter().chain(self.each(inst, 2, shape, &high)?).collect())
    }

    pub(super) fn bitwise(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let integers: Integers = self.integers(shape)?;
        let unary = |function: &dyn Fn([Value; 1]) -> Value| self.each(inst, 2, shape, function);
        let binary = |function: &dyn Fn([Value; 2]) -> Value| self.each(inst, 2, shape, function);
        let shift = |function: &dyn Fn(Value, Value) -> Value| {
            let (bases, counts) = (self.shaped(inst.word(2)?, shape)?, self.words(inst.word(3)?, false)?);
            Ok(bases.into_iter().zip(counts).map(|(base, count)| function(base, count)).collect())
        };
        let field =
            |first: usize| Ok((self.word(inst.word(first)?)?, integers.low_mask(self.word(inst.word(first + 1)?)?)));
        match inst.op {
            Op::ShiftRightLogical => shift(&|x, count| b.shr(x, count)),
            Op::ShiftRightArithmetic => shift(&|x, count| integers.wrap(b.sar(integers.signed(x), count))),
            Op::ShiftLeftLogical => shift(&|x, count| integers.wrap(b.shl(x, count))),
            Op::BitwiseOr => binary(&|[x, y]| b.or(x, y)),
            Op::BitwiseXor => binary(&|[x, y]| b.xor(x, y)),
            Op::BitwiseAnd => binary(&|[x, y]| b.and(x, y)),
            Op::Not => unary(&|[x]| integers.wrap(b.not(x))),
            Op::BitReverse => unary(&|[x]| integers.reverse(x)),
            Op::BitCount => self.bit_query(inst.word(2)?, shape, &|source, x| source.count_ones(x)),
            Op::BitFieldInsert => {
                let (offset, mask) = field(4)?;
                let mask: Value = integers.wrap(b.shl(mask, offset));
                binary(&|[base, insert]| b.xor(base, b.and(b.xor(base, b.shl(insert, offset)), mask)))
            }
            Op::BitFieldUExtract => {
                let (offset, mask) = field(3)?;
                unary(&|[x]| b.and(b.shr(x, offset), mask))
            }
            Op::BitFieldSExtract => {
                let (offset, mask) = field(3)?;
                let sign: Value = b.xor(mask, b.shr(mask, 1));
                unary(&|[x]| integers.wrap(b.sub(b.xor(b.and(b.shr(x, offset), mask), sign), sign)))
            }
            _ => unsupported(),
        }
    }

    /// Applies a function that gives a signed `I32` for an integer of any width.
    pub(super) fn bit_query(
        &self,
        id: Id,
        result: Shape,
        function: &dyn Fn(Integers, Value) -> Value,
    ) -> Result<Leaves> {
        let (shape, leaves) = self.numbers(id)?;
        let (source, bits) = (self.integers(shape)?, self.integers(result)?.bits);
        Ok(leaves
            .into_iter()
            .map(|x| Integers { bits: 32, ..source }.resize(function(source, x), bits, true))
            .collect())
    }

    pub(super) fn integer_dot(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let integers: Integers = self.integers(shape)?;
        let signed: bool = !matches!(inst.op, Op::UDot | Op::UDotAccSat);
        let left: Leaves = self.dot_operand(inst.word(2)?, integers.bits, signed)?;
        let right: Leaves =
            self.dot_operand(inst.word(3)?, integers.bits, matches!(inst.op, Op::SDot | Op::SDotAccSat))?;
        let products = left.into_iter().zip(right).map(|(x, y)| b.mul(x, y));
        let sum: Value = integers.wrap(products.fold(integers.constant(0), |sum, product| b.add(sum, product)));
        Ok(match inst.is_within(Op::SDot, Op::SUDot) {
            true => smallvec![sum],
            false => smallvec![integers.saturating_add(sum, self.scalar(inst.word(4)?, shape.scalar)?, signed)],
        })
    }

    /// The components of a vector, or the four bytes of a scalar, extended.
    fn dot_operand(&self, id: Id, bits: u32, signed: bool) -> Result<Leaves> {
        const BYTES: Shape = Shape { scalar: Scalar::Int(8), count: 4 };
        let (shape, leaves) = match self.numbers(id)? {
            (shape, packed) if shape.count == 1 => (BYTES, self.bitcast(shape, &packed, BYTES)?),
            vector => vector,
        };
        let integers: Integers = self.integers(shape)?;
        Ok(leaves.into_iter().map(|x| integers.resize(x, bits, signed)).collect())
    }
}
