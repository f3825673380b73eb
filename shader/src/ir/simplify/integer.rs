//! Identities of integers.

use super::sink::{Emit, Sink};
use crate::ir::bounds::Bounds;
use crate::ir::function::Node;
use crate::ir::handles::Value;
use crate::ir::op::{Binary, Op, Type, Unary};

pub(super) fn binary(s: &mut impl Sink, op: Binary, ty: Type, a: Value, b: Value) -> Option<Value> {
    if let Some(constant) = s.known(b) {
        return if op.is_shift() { shift(s, op, ty, a, constant) } else { with_constant(s, op, ty, a, constant) };
    }
    let (left, right): (Node, Node) = (s.node(a), s.node(b));
    match op {
        Binary::Sub | Binary::Xor if a == b => Some(s.constant(ty, 0)),
        Binary::And | Binary::Or | Binary::SMin | Binary::SMax | Binary::UMin | Binary::UMax if a == b => Some(a),
        Binary::Sub if left.op == Op::Binary(Binary::Add) && left.args[0] == b => Some(left.args[1]),
        Binary::Sub if left.op == Op::Binary(Binary::Add) && left.args[1] == b => Some(left.args[0]),
        Binary::Join if left.op == Op::Unary(Unary::Low) && right.op == Op::Unary(Unary::High) => {
            (left.args[0] == right.args[0]).then_some(left.args[0])
        }
        Binary::Or => {
            let ((x, bits), (y, other_bits)) = (s.with_constant(a, Binary::And)?, s.with_constant(b, Binary::And)?);
            (x == y).then(|| s.binary_constant(Binary::And, x, bits | other_bits))
        }
        _ if op.is_shift() => {
            // The operation masks its count anyway.
            let (count, mask): (Value, u64) = s.with_constant(b, Binary::And)?;
            (!mask & (u64::from(ty.bits()) - 1) == 0).then(|| s.binary(op, a, count))
        }
        _ => None,
    }
}

fn with_constant(s: &mut impl Sink, op: Binary, ty: Type, a: Value, constant: u64) -> Option<Value> {
    use Binary::{Add, Add16, And, Join, Mul, Mul16, Or, SMax, SMin, Shl, Sub, Sub16, UDiv, UMax, UMin, UMulHigh, Xor};
    let bounds: Bounds = s.node(a).bounds;
    let max: u64 = if ty == Type::I32 { bounds.max().into() } else { u64::MAX };
    match (op, constant) {
        (Add | Sub | Or | Xor | UMax | Add16 | Sub16, 0) | (Mul | UDiv, 1) => Some(a),
        (Mul | And | UMin | UMulHigh | Mul16, 0) => Some(s.constant(ty, 0)),
        (Join, 0) => Some(s.unary(Unary::ZeroExtend, ty, a)),
        (Sub, _) => Some(s.binary_constant(Add, a, constant.wrapping_neg())),
        (Mul, _) if constant.is_power_of_two() => Some(s.binary_constant(Shl, a, constant.ilog2().into())),
        (UDiv, _) => Some(divide(s, a, constant as u32)),
        (And | Or | Xor, _) if constant == ty.ones() => Some(match op {
            And => a,
            Or => s.constant(ty, constant),
            _ => s.not(a),
        }),
        (UMin, _) if max <= constant => Some(a),
        (SMin, _) if max <= constant && constant <= i32::MAX as u64 => Some(a),
        (SMax, 0) if bounds.is_non_negative() => Some(a),
        (Add | Mul | And | Or | Xor | UMin | UMax | SMin | SMax, _) => {
            if let Some((x, inner)) = s.with_constant(a, op) {
                let inner: Value = s.constant(ty, inner);
                let both: Value = s.binary_constant(op, inner, constant);
                return Some(s.binary(op, x, both));
            }
            if op == And && ty == Type::I32 { mask(s, a, constant as u32) } else { None }
        }
        _ => None,
    }
}

/// The operands of a sum or union whose bits cannot overlap, so that each bit comes from one of them.
fn disjoint_terms(s: &impl Sink, value: Value) -> Option<[Value; 2]> {
    let node: Node = s.node(value);
    let bits = |index: usize| s.function()[node.args[index]].bounds.bits();
    let is_sum: bool = node.ty == Type::I32 && matches!(node.op, Op::Binary(Binary::Add | Binary::Or));
    (is_sum && bits(0) & bits(1) == 0).then_some([node.args[0], node.args[1]])
}

/// The one of two disjoint terms that can have any of these bits.
fn only_term(s: &impl Sink, value: Value, bits: u32) -> Option<Value> {
    let [a, b] = disjoint_terms(s, value)?;
    let lacks = |term: Value| s.function()[term].bounds.bits() & bits == 0;
    if lacks(a) { Some(b) } else { lacks(b).then_some(a) }
}

fn mask(s: &mut impl Sink, a: Value, mask: u32) -> Option<Value> {
    let bits: u32 = s.node(a).bounds.bits();
    if bits & !mask == 0 {
        Some(a)
    } else if bits & mask == 0 {
        Some(s.int(0))
    } else {
        let term: Value = only_term(s, a, mask)?;
        Some(s.binary_constant(Binary::And, term, mask.into()))
    }
}

fn shift(s: &mut impl Sink, op: Binary, ty: Type, a: Value, count: u64) -> Option<Value> {
    let width: u64 = ty.bits().into();
    let bounds: Bounds = s.node(a).bounds;
    if count >= width {
        return Some(s.binary_constant(op, a, count % width));
    }
    if count == 0 {
        return Some(a);
    }
    if let Some((x, inner)) = s.with_constant(a, op) {
        return Some(match inner + count {
            total if total < width => s.binary_constant(op, x, total),
            _ if op == Binary::ShrS => s.binary_constant(op, x, width - 1),
            _ => s.constant(ty, 0),
        });
    }
    match op {
        _ if ty != Type::I32 => None,
        // A field that goes back where it was taken from.
        Binary::Shl => {
            let (field, bits): (Value, u64) = s.with_constant(a, Binary::And).unwrap_or((a, u64::MAX));
            let (x, _): (Value, u64) = s.with_constant(field, Binary::ShrU).filter(|&(_, right)| right == count)?;
            Some(s.binary_constant(Binary::And, x, bits << count))
        }
        Binary::ShrS if bounds.is_non_negative() => Some(s.binary_constant(Binary::ShrU, a, count)),
        Binary::ShrU if bounds.max() >> count == 0 => Some(s.int(0)),
        Binary::ShrU => {
            if let Some((x, left)) = s.with_constant(a, Binary::Shl)
                && left >= count
                && u64::from(s.node(x).bounds.max().leading_zeros()) >= left
            {
                return Some(s.binary_constant(Binary::Shl, x, left - count));
            }
            only_term(s, a, u32::MAX << count).map(|term| s.binary_constant(op, term, count))
        }
        _ => None,
    }
}

/// Division by multiplication with a rounded-up reciprocal.
fn divide(s: &mut impl Sink, a: Value, divisor: u32) -> Value {
    if divisor == 0 {
        return s.int(u32::MAX);
    }
    let log: u64 = divisor.ilog2().into();
    if divisor.is_power_of_two() {
        return s.binary_constant(Binary::ShrU, a, log);
    }
    let scale: u128 = 1 << (32 + log);
    let reciprocal: u128 = scale.div_ceil(divisor.into());
    // The quotient is exact while the excess of the reciprocal, summed over the dividend, stays under one step.
    if (reciprocal * u128::from(divisor) - scale) * u128::from(s.node(a).bounds.max()) < scale {
        let high: Value = s.binary_constant(Binary::UMulHigh, a, reciprocal as u64);
        return s.binary_constant(Binary::ShrU, high, log);
    }
    // One more bit always suffices. The 33rd bit adds `a` itself, which is averaged in so as not to overflow.
    let high: Value = s.binary_constant(Binary::UMulHigh, a, (2 * scale).div_ceil(divisor.into()) as u64);
    let rest: Value = s.binary(Binary::Sub, a, high);
    let half: Value = s.binary_constant(Binary::ShrU, rest, 1);
    let sum: Value = s.binary(Binary::Add, half, high);
    s.binary_constant(Binary::ShrU, sum, log)
}
