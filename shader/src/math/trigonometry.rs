//! Trigonometric functions of `F32`.

use std::f32::consts::{FRAC_1_PI, FRAC_PI_2, PI};

use super::polynomial;
use crate::ir::{Builder, Type, Value};

/// Minimax in `r²` for `sin(πr) / r` on `0..½`, exact at ½: relative error 1.1e-6.
const SIN: [f32; 4] = [3.141_589_2, -5.167_329_3, 2.543_131_4, -0.556_967_14];

/// Minimax in `r²` for `cos(πr)` on `0..½`, exact at 0: error 5.3e-8.
const COS: [f32; 5] = [1.0, -4.934_795_4, 4.058_451, -1.332_094, 0.220_080_73];

/// Minimax in `x²` for `atan(x) / x` on `0..1`: relative error 5e-6.
const ATAN: [f32; 6] = [1.0, -0.333_089, 0.196_182_98, -0.122_514_665, 0.058_769_833, -0.013_954_925];

/// What `FRAC_1_PI` lacks.
const FRAC_1_PI_REST: f32 = (std::f64::consts::FRAC_1_PI - FRAC_1_PI as f64) as f32;

/// The squares of the arguments that are reduced with twice the precision. Below 2^15 one product is within an 8-bit
/// step, and golden images hold its bits. Above 2^21 floats are a quarter of a radian apart, and `r` would leave its
/// range.
const LARGE_SQUARES: [f64; 2] = [(1u64 << 30) as f64, (1u64 << 42) as f64];

/// Splits `x` into `π(n + r)` with `r` in `-½..=½`. Gives `r`, and a sign bit that is set for odd `n`.
fn half_turns(b: &Builder, x: Value) -> (Value, Value) {
    let turns: Value = b.fmul(x, FRAC_1_PI);
    let whole: Value = b.round_even(turns);
    let precise: Value = b.fma(x, FRAC_1_PI_REST, b.fma(x, FRAC_1_PI, b.fneg(whole)));
    let [least, most]: [f64; 2] = LARGE_SQUARES;
    let is_large: Value = b.flt(b.fabs(b.fma(x, x, -(most + least) / 2.0)), (most - least) / 2.0);
    (b.select(is_large, precise, b.fsub(turns, whole)), b.shl(b.float_to_int(whole), 31))
}

fn flip_sign(b: &Builder, x: Value, sign: Value) -> Value {
    b.bitcast(b.xor(b.bitcast(x, Type::I32), sign), Type::F32)
}

pub fn sin(b: &Builder, x: Value) -> Value {
    let (r, sign) = half_turns(b, x);
    b.fmul(polynomial(b, b.fmul(r, r), &SIN), flip_sign(b, r, sign))
}

pub fn cos(b: &Builder, x: Value) -> Value {
    let (r, sign) = half_turns(b, x);
    // A product, so that a NaN is still known to come from arithmetic.
    b.fmul(polynomial(b, b.fmul(r, r), &COS), b.bitcast(b.or(sign, 1.0_f32.to_bits()), Type::F32))
}

pub fn tan(b: &Builder, x: Value) -> Value {
    let (r, _) = half_turns(b, x);
    let square: Value = b.fmul(r, r);
    b.fdiv(b.fmul(polynomial(b, square, &SIN), r), polynomial(b, square, &COS))
}

pub fn atan2(b: &Builder, y: Value, x: Value) -> Value {
    let (rise, run) = (b.fabs(y), b.fabs(x));
    let steep: Value = b.fgt(rise, run);
    // The lower limit makes the angle of the origin zero.
    let ratio: Value = b.fdiv(b.fmin(rise, run), b.fmax(f32::MIN_POSITIVE, b.fmax(rise, run)));
    let octant: Value = b.fmul(polynomial(b, b.fmul(ratio, ratio), &ATAN), ratio);
    let quadrant: Value = b.select(steep, b.fsub(FRAC_PI_2, octant), octant);
    let half: Value = b.select(b.flt(x, 0.0), b.fsub(PI, quadrant), quadrant);
    b.select(b.flt(y, 0.0), b.fneg(half), half)
}

pub fn atan(b: &Builder, x: Value) -> Value {
    atan2(b, x, b.value(1.0))
}

/// `√(1 - x²)`. Zero for the dot products of unit vectors that rounding has taken past 1.
fn other_leg(b: &Builder, x: Value) -> Value {
    b.sqrt(b.fmax(0.0, b.fma(b.fneg(x), x, 1.0)))
}

pub fn asin(b: &Builder, x: Value) -> Value {
    atan2(b, x, other_leg(b, x))
}

pub fn acos(b: &Builder, x: Value) -> Value {
    atan2(b, other_leg(b, x), x)
}
