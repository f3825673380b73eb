//! Identities of floating point that hold for every operand, signed zeros and infinities included.

use half::f16;
use smallvec::SmallVec;

use super::sink::{Emit, Sink};
use crate::ir::function::{Function, Node};
use crate::ir::handles::Value;
use crate::ir::op::{Binary, Op, Type, Unary};

fn number(s: &impl Sink, value: Value) -> Option<f64> {
    let bits: u64 = s.known(value)?;
    Some(if s.function()[value].ty == Type::F64 { f64::from_bits(bits) } else { f32::from_bits(bits as u32).into() })
}

/// Looks `depth` instructions back.
fn is_never_nan(function: &Function, value: Value, depth: u32) -> bool {
    let node: &Node = &function[value];
    let arg = |index: usize| depth > 0 && is_never_nan(function, node.args[index], depth - 1);
    match node.op {
        Op::Const(_) => number(function, value).is_some_and(|x| !x.is_nan()),
        Op::Unary(Unary::IntToFloat) => true,
        Op::Unary(Unary::FNeg | Unary::FAbs | Unary::Floor | Unary::Ceil | Unary::Trunc | Unary::RoundEven) => arg(0),
        Op::Binary(Binary::FMin | Binary::FMax) => arg(1),
        Op::Binary(Binary::FMul | Binary::FAdd) => number(function, node.args[1]).is_some_and(f64::is_normal) && arg(0),
        Op::Select => arg(1) && arg(2),
        _ => false,
    }
}

/// Whether a NaN in the value, if there is one, is not from arithmetic.
fn is_settled(function: &Function, value: Value, depth: u32) -> bool {
    let node: &Node = &function[value];
    let arg = |index: usize| depth > 0 && is_settled(function, node.args[index], depth - 1);
    match node.op {
        Op::LaneConst(_) | Op::Const(_) | Op::Load(_) | Op::LoadQuads(_) | Op::Unary(Unary::Canonical) => true,
        Op::Unary(Unary::Bitcast) => true,
        Op::Unary(Unary::FNeg | Unary::FAbs) | Op::Shuffle | Op::First => arg(0),
        Op::Binary(Binary::FMin | Binary::FMax) if arg(1) => true,
        Op::QuadShuffle(_) => arg(0) && arg(1),
        Op::Select => arg(1) && arg(2),
        _ => is_never_nan(function, value, depth),
    }
}

/// Whether a half float can hold the value, so that rounding to one changes nothing.
fn is_half(function: &Function, value: Value, depth: u32) -> bool {
    let node: &Node = &function[value];
    let arg = |index: usize| depth > 0 && is_half(function, node.args[index], depth - 1);
    match node.op {
        Op::Const(bits) => f16::from_f32(f32::from_bits(bits as u32)).to_f32() == f32::from_bits(bits as u32),
        Op::Unary(Unary::FromHalf) => true,
        Op::Unary(Unary::FNeg | Unary::FAbs | Unary::Floor | Unary::Ceil | Unary::Trunc | Unary::RoundEven) => arg(0),
        Op::Binary(Binary::FMin | Binary::FMax) => arg(0) && arg(1),
        Op::Select => arg(1) && arg(2),
        _ => false,
    }
}

/// Arithmetic and comparisons do not care which NaN they are given.
pub(super) fn without_canonical(s: &mut impl Sink, op: Op, ty: Type, args: &[Value]) -> Option<Value> {
    use Binary::{FAdd, FDiv, FMul, FSub};
    if !matches!(op, Op::Binary(FAdd | FSub | FMul | FDiv) | Op::Fma | Op::Compare(_) | Op::Unary(Unary::Sqrt)) {
        return None;
    }
    args.iter().find_map(|&arg| s.operand_of(arg, Unary::Canonical))?;
    let plain: SmallVec<[Value; 3]> =
        args.iter().map(|&arg| s.operand_of(arg, Unary::Canonical).unwrap_or(arg)).collect();
    Some(s.emit(op, ty, &plain))
}

pub(super) fn unary(s: &mut impl Sink, op: Unary, ty: Type, x: Value) -> Option<Value> {
    use Unary::{Canonical, Ceil, FAbs, FNeg, FloatToInt, Floor, IntToFloat, RoundEven, RoundToInt, Trunc};
    let node: Node = s.node(x);
    match (op, node.op) {
        (FAbs, Op::Unary(FNeg | FAbs)) | (FloatToInt, Op::Unary(Trunc)) => Some(s.unary(op, ty, node.args[0])),
        (Floor | Ceil | Trunc | RoundEven, Op::Unary(Floor | Ceil | Trunc | RoundEven | IntToFloat)) => Some(x),
        (FloatToInt, Op::Unary(RoundEven)) if node.ty == Type::F32 => Some(s.unary(RoundToInt, ty, node.args[0])),
        (Unary::FromHalf, Op::Unary(Unary::ToHalf)) => {
            let unrounded: Value = node.args[0];
            // The rounding stays on a half that has only been loaded, whose NaN would otherwise keep its bits.
            let bits: Option<Value> = s.operand_of(unrounded, Unary::FromHalf);
            let is_loaded: bool = bits.is_some_and(|bits| s.node(bits).op != Op::Unary(Unary::ToHalf));
            (!is_loaded && is_half(s.function(), unrounded, 4)).then_some(unrounded)
        }
        (Canonical, _) if is_settled(s.function(), x, 4) => Some(x),
        _ => None,
    }
}

pub(super) fn binary(s: &mut impl Sink, op: Binary, ty: Type, a: Value, b: Value) -> Option<Value> {
    match op {
        Binary::FAdd if s.known(b) == Some(ty.sign()) => Some(a),
        Binary::FSub if s.known(b) == Some(0) => Some(a),
        Binary::FAdd => match (s.operand_of(a, Unary::FNeg), s.operand_of(b, Unary::FNeg)) {
            (_, Some(y)) => Some(s.binary(Binary::FSub, a, y)),
            (Some(x), _) => Some(s.binary(Binary::FSub, b, x)),
            _ => None,
        },
        Binary::FSub => s.operand_of(b, Unary::FNeg).map(|y| s.binary(Binary::FAdd, a, y)),
        Binary::FMul => {
            let factor: u64 = s.known(b)?;
            if number(s, b) == Some(1.0) {
                return Some(a);
            }
            s.operand_of(a, Unary::FNeg).map(|x| s.binary_constant(op, x, factor ^ ty.sign()))
        }
        Binary::FDiv => exact_reciprocal(ty, number(s, b)?).map(|bits| s.binary_constant(Binary::FMul, a, bits)),
        Binary::FMin | Binary::FMax if a == b => Some(a),
        Binary::FMin | Binary::FMax => (s.node(a).op == Op::Binary(op) && s.node(a).args[1] == b).then_some(a),
        _ => None,
    }
}

/// Only powers of two have one.
fn exact_reciprocal(ty: Type, x: f64) -> Option<u64> {
    let reciprocal: f64 = 1.0 / x;
    let is_exact: bool = x.to_bits() << 12 == 0 && (reciprocal as f32).is_normal();
    is_exact.then(|| if ty == Type::F64 { reciprocal.to_bits() } else { (reciprocal as f32).to_bits().into() })
}

pub(super) fn fma(s: &mut impl Sink, ty: Type, a: Value, b: Value, c: Value) -> Option<Value> {
    match (number(s, a), number(s, b)) {
        (Some(_), None) => Some(s.emit(Op::Fma, ty, &[b, a, c])),
        (_, Some(1.0)) => Some(s.binary(Binary::FAdd, a, c)),
        (_, Some(-1.0)) => Some(s.binary(Binary::FSub, c, a)),
        _ if s.known(c) == Some(ty.sign()) => Some(s.binary(Binary::FMul, a, b)),
        _ => None,
    }
}
