//! Integer arithmetic, bit instructions and integer dot products.

use smallvec::smallvec;
use spirv::Op;

use super::error::Result;
use super::instruction::{Id, Instruction, unsupported};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::ir::{self, Binary, Builder, Inst, Value};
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
        let right_signed: bool = matches!(inst.op, Op::SDot | Op::SDotAccSat);
        let sum: Value = match (self.packed_bytes(inst.word(2)?)?, self.packed_bytes(inst.word(3)?)?) {
            (Some(left), Some(right)) => {
                let word: Value = dot_of_bytes(b, [(left, signed), (right, right_signed)]);
                Integers { b, bits: 32 }.resize(word, integers.bits, true)
            }
            _ => {
                let left: Leaves = self.dot_operand(inst.word(2)?, integers.bits, signed)?;
                let right: Leaves = self.dot_operand(inst.word(3)?, integers.bits, right_signed)?;
                let products = left.into_iter().zip(right).map(|(x, y)| b.mul(x, y));
                integers.wrap(products.fold(integers.constant(0), |sum, product| b.add(sum, product)))
            }
        };
        Ok(match inst.is_within(Op::SDot, Op::SUDot) {
            true => smallvec![sum],
            false => smallvec![integers.saturating_add(sum, self.scalar(inst.word(4)?, shape.scalar)?, signed)],
        })
    }

    /// A word of four bytes, if the operand is that or a vector of four bytes.
    fn packed_bytes(&self, id: Id) -> Result<Option<Value>> {
        const WORD: Shape = Shape { scalar: Scalar::Int(32), count: 1 };
        const BYTES: Shape = Shape { scalar: Scalar::Int(8), count: 4 };
        Ok(match self.numbers(id)? {
            (shape @ (WORD | BYTES), leaves) => Some(self.bitcast(shape, &leaves, WORD)?[0]),
            _ => None,
        })
    }

    /// The components of a vector, extended.
    fn dot_operand(&self, id: Id, bits: u32, signed: bool) -> Result<Leaves> {
        let (shape, leaves) = self.numbers(id)?;
        let integers: Integers = self.integers(shape)?;
        Ok(leaves.into_iter().map(|x| integers.resize(x, bits, signed)).collect())
    }
}

/// The exact sum of the products of the bytes of two words, each with whether its bytes are signed.
fn dot_of_bytes(b: &Builder, [left, right]: [(Value, bool); 2]) -> Value {
    const SIGNS: u32 = 0x8080_8080;
    let has_seven_bits = |word: Value| {
        let Inst { op, args, .. } = b.producer(word);
        op == ir::Op::Binary(Binary::And) && b.known(args[1]).is_some_and(|mask| mask as u32 & SIGNS == 0)
    };
    // Two products of a signed byte with at most 128 fit 16 bits, so `dot8` does not saturate.
    let small_by_signed = |small: Value, signed: Value| b.dot16(b.dot8(small, signed), 0x0001_0001);
    match (left, right) {
        ((small, _), (signed, true)) | ((signed, true), (small, _)) if has_seven_bits(small) => {
            small_by_signed(small, signed)
        }
        ((signed, true), (other, is_signed)) => {
            let [low, top]: [Value; 2] = [!SIGNS, SIGNS].map(|bits| small_by_signed(b.and(other, bits), signed));
            if is_signed { b.sub(low, top) } else { b.add(low, top) }
        }
        ((x, _), (y, _)) => {
            let halves = |pattern: [u8; 4]| b.dot16(b.byte_shuffle(x, pattern), b.byte_shuffle(y, pattern));
            b.add(halves([0, 4, 2, 4]), halves([1, 4, 3, 4]))
        }
    }
}
