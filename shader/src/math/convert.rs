//! Correctly rounded conversions. A result out of range is unspecified, but the same on every back end.

use crate::ir::{Binary, Builder, Inst, Op, Type, Unary, Value};

pub use float_to_uint as f32_to_uint;

const TWO_TO_31: f64 = 2_147_483_648.0;
const TWO_TO_32: f64 = 4_294_967_296.0;

pub fn uint_to_f32(b: &Builder, x: Value) -> Value {
    b.fma(b.int_to_f32(b.shr(x, 16)), 65536.0, b.int_to_f32(b.and(x, 0xffff)))
}

/// An unsigned `I32` as `F32` or `F64`.
pub fn uint_to_float(b: &Builder, x: Value, ty: Type) -> Value {
    if ty == Type::F32 { uint_to_f32(b, x) } else { b.fadd(b.int_to_f64(b.xor(x, i32::MIN)), TWO_TO_31) }
}

/// `F32` or `F64` to an unsigned `I32`, towards zero. A negative number wraps.
pub fn float_to_uint(b: &Builder, x: Value) -> Value {
    let small: Value = b.float_to_int(x);
    if upper_bound(b, x, 5).is_some_and(|bound| f64::from(bound) < TWO_TO_31) {
        return small;
    }
    // From 2³¹ on the first conversion gives just the top bit, and the second the others.
    b.or(small, b.and(b.float_to_int(b.fsub(x, TWO_TO_31)), b.sar(small, 31)))
}

/// What an `F32` cannot exceed, if a clamp within `depth` operations says so. It may still be a NaN.
fn upper_bound(b: &Builder, x: Value, depth: u32) -> Option<f32> {
    let constant = |value: Value| b.known(value).map(|bits| f32::from_bits(bits as u32)).filter(|it| it.is_finite());
    let Inst { op, ty: Type::F32, args } = b.producer(x) else { return None };
    let of_first = || upper_bound(b, args[0], depth.checked_sub(1)?);
    match op {
        Op::Binary(Binary::FMin) => constant(args[1]),
        Op::Binary(Binary::FMax) => Some(of_first()?.max(constant(args[1])?)),
        Op::Binary(Binary::FAdd) => Some(of_first()? + constant(args[1])?),
        Op::Binary(Binary::FMul) => Some(of_first()? * constant(args[1]).filter(|&factor| factor > 0.0)?),
        Op::Unary(Unary::Floor | Unary::Ceil | Unary::Trunc | Unary::RoundEven) => Some(of_first()?.ceil()),
        _ => None,
    }
}

/// `F32` or `F64` to `I64`, signed or not, towards zero.
pub fn float_to_long(b: &Builder, x: Value) -> Value {
    let whole: Value = b.trunc(if b.type_of(x) == Type::F32 { b.widen(x) } else { x });
    let high: Value = b.floor(b.fmul(whole, 1.0 / TWO_TO_32));
    b.join(float_to_uint(b, b.fma(high, -TWO_TO_32, whole)), float_to_uint(b, high))
}

/// `I64` to `F32` or `F64`.
pub fn long_to_float(b: &Builder, x: Value, signed: bool, ty: Type) -> Value {
    let high: Value = if signed { b.int_to_f64(b.high(x)) } else { uint_to_float(b, b.high(x), Type::F64) };
    let sum = |low: Value| b.fma(high, TWO_TO_32, uint_to_float(b, low, Type::F64));
    let low: Value = b.low(x);
    if ty == Type::F64 {
        return sum(low);
    }
    // Folding the bits that `F64` may lack into a sticky one avoids rounding twice.
    let sticky: Value = b.and(b.or(low, b.add(b.and(low, 0x7ff), 0x7ff)), !0x7ff);
    b.narrow(sum(b.select(b.fge(b.fabs(high), 65536.0), sticky, low)))
}

/// `F64` to `F32` with the last bit set if inexact, after which rounding to half precision is as if done directly.
pub fn narrow_to_odd(b: &Builder, x: Value) -> Value {
    let nearest: Value = b.canonical(b.narrow(x));
    let (exact, rounded) = (b.fabs(x), b.fabs(b.widen(nearest)));
    let (above, below) = (b.fgt(rounded, exact), b.flt(rounded, exact));
    let truncated: Value = b.sub(b.bitcast(nearest, Type::I32), b.select(above, 1, 0));
    b.bitcast(b.or(truncated, b.select(b.or(above, below), 1, 0)), Type::F32)
}

/// The nearest `F32` that a half float can hold.
pub fn round_to_half(b: &Builder, x: Value) -> Value {
    b.from_half(b.to_half(x))
}

/// The bits of a half float. One that has only been loaded keeps them even if it is a NaN, as wider floats do.
pub fn half_bits(b: &Builder, x: Value) -> Value {
    let Inst { op, args, .. } = b.producer(x);
    if op == Op::Unary(Unary::FromHalf) && matches!(b.producer(args[0]).op, Op::Load(_)) {
        return b.and(args[0], 0xffff);
    }
    b.to_half(b.canonical(x))
}

/// The next `F32` towards zero that a half float can hold.
pub fn truncate_to_half(b: &Builder, x: Value) -> Value {
    let nearest: Value = b.to_half(b.canonical(x));
    b.from_half(b.sub(nearest, b.select(b.fgt(b.fabs(b.from_half(nearest)), b.fabs(x)), 1, 0)))
}
