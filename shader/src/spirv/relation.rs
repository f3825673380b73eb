//! Comparisons and logical instructions.

use smallvec::smallvec;
use spirv::Op;

use super::error::Result;
use super::instruction::{Instruction, unsupported};
use super::translator::Translator;
use super::types::{Leaves, Scalar};
use crate::ir::{Builder, Value};
use crate::math::{self, Integers};

impl Translator<'_> {
    pub(super) fn relation(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let (shape, left) = self.numbers(inst.word(2)?)?;
        let unary = |function: &dyn Fn(Value) -> Value| Ok(left.iter().map(|&x| function(x)).collect());
        match (inst.op, shape.scalar) {
            (Op::Any, Scalar::Bool) => Ok(smallvec![left[1..].iter().fold(left[0], |x, &y| b.or(x, y))]),
            (Op::All, Scalar::Bool) => Ok(smallvec![left[1..].iter().fold(left[0], |x, &y| b.and(x, y))]),
            (Op::LogicalNot, Scalar::Bool) => unary(&|x| b.not(x)),
            (Op::IsNan, Scalar::Float(_)) => unary(&|x| b.fne(x, x)),
            (Op::IsInf, Scalar::Float(_)) => unary(&|x| math::is_inf(b, x)),
            (op, scalar) => {
                let pairs = left.iter().zip(self.shaped(inst.word(3)?, shape)?);
                pairs.map(|(&x, y)| compare(b, op, scalar, x, y)).collect()
            }
        }
    }
}

pub(super) fn compare(b: &Builder, op: Op, scalar: Scalar, x: Value, y: Value) -> Result<Value> {
    use Scalar::{Bool, Float, Int};
    let signed = |x: Value| Integers { b, bits: scalar.bits() }.signed(x);
    let differ = || b.or(b.flt(x, y), b.fgt(x, y));
    Ok(match (scalar, op) {
        (Bool, Op::LogicalEqual) => b.not(b.xor(x, y)),
        (Bool, Op::LogicalNotEqual) => b.xor(x, y),
        (Bool, Op::LogicalOr) => b.or(x, y),
        (Bool, Op::LogicalAnd) => b.and(x, y),
        (Int(_), Op::IEqual) => b.eq(x, y),
        (Int(_), Op::INotEqual) => b.ne(x, y),
        (Int(_), Op::UGreaterThan) => b.ugt(x, y),
        (Int(_), Op::UGreaterThanEqual) => b.uge(x, y),
        (Int(_), Op::ULessThan) => b.ult(x, y),
        (Int(_), Op::ULessThanEqual) => b.ule(x, y),
        (Int(_), Op::SGreaterThan) => b.sgt(signed(x), signed(y)),
        (Int(_), Op::SGreaterThanEqual) => b.sge(signed(x), signed(y)),
        (Int(_), Op::SLessThan) => b.slt(signed(x), signed(y)),
        (Int(_), Op::SLessThanEqual) => b.sle(signed(x), signed(y)),
        (Float(_), Op::FOrdEqual) => b.feq(x, y),
        (Float(_), Op::FUnordEqual) => b.not(differ()),
        (Float(_), Op::FOrdNotEqual) => differ(),
        (Float(_), Op::FUnordNotEqual) => b.fne(x, y),
        (Float(_), Op::FOrdLessThan) => b.flt(x, y),
        (Float(_), Op::FUnordLessThan) => b.not(b.fge(x, y)),
        (Float(_), Op::FOrdGreaterThan) => b.fgt(x, y),
        (Float(_), Op::FUnordGreaterThan) => b.not(b.fle(x, y)),
        (Float(_), Op::FOrdLessThanEqual) => b.fle(x, y),
        (Float(_), Op::FUnordLessThanEqual) => b.not(b.fgt(x, y)),
        (Float(_), Op::FOrdGreaterThanEqual) => b.fge(x, y),
        (Float(_), Op::FUnordGreaterThanEqual) => b.not(b.flt(x, y)),
        _ => return unsupported(),
    })
}
