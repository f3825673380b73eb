//! GLSL.std.450 for an instruction that keeps NaNs, infinities and signed zeros. Each function here corrects the usual
//! code, which is free to pass over them, and leaves its other results as they are.

use spirv::GlslStd450Op as Glsl;

use crate::ir::{Builder, Type, Value};
use crate::math;

/// Whether the sign bit is set, as it is in a negative zero.
fn is_negative(b: &Builder, x: Value) -> Value {
    let top: Value = if b.type_of(x) == Type::F64 { b.high(b.bitcast(x, Type::I64)) } else { b.bitcast(x, Type::I32) };
    b.slt(top, 0)
}

/// The magnitude of `x` with the sign of `source`.
pub(super) fn copy_sign(b: &Builder, x: Value, source: Value) -> Value {
    b.select(is_negative(b, source), b.fneg(b.fabs(x)), b.fabs(x))
}

/// Corrects the `result` of a transcendental function for a NaN, an argument outside its domain, or a signed zero.
pub(super) fn transcendental(b: &Builder, op: Glsl, x: Value, result: Value) -> Value {
    use Glsl::*;
    let in_domain: Value = match op {
        Log | Log2 => b.fge(x, 0.0),
        Asin | Acos | Atanh => b.fle(b.fabs(x), 1.0),
        Acosh => b.fge(x, 1.0),
        _ => b.feq(x, x),
    };
    let is_odd: bool = matches!(op, Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Atanh);
    let result: Value = if is_odd { b.select(b.feq(x, 0.0), x, result) } else { result };
    b.select(in_domain, result, f32::NAN)
}

pub(super) fn atan2(b: &Builder, y: Value, x: Value) -> Value {
    // Two infinities make a diagonal, and so do two ones.
    let is_diagonal: Value = b.and(math::is_inf(b, x), math::is_inf(b, y));
    let [rise, run]: [Value; 2] = [y, x].map(|side| b.select(is_diagonal, math::sign(b, side), side));
    let angle: Value = copy_sign(b, math::atan2(b, rise, run), y);
    b.select(b.and(b.feq(x, x), b.feq(y, y)), angle, f32::NAN)
}

/// A minimum or a maximum for which a negative zero is below a positive one. It passes over a NaN.
pub(super) fn extreme(b: &Builder, is_minimum: bool, x: Value, y: Value) -> Value {
    let (usual, of_equals): (Value, Value) = match is_minimum {
        true => (math::number_min(b, x, y), b.select(is_negative(b, x), x, y)),
        false => (math::number_max(b, x, y), b.select(is_negative(b, x), y, x)),
    };
    b.select(b.feq(x, y), of_equals, usual)
}

/// The sign of a NaN is zero.
pub(super) fn sign(b: &Builder, x: Value) -> Value {
    b.select(b.feq(x, x), math::sign(b, x), 0.0)
}
