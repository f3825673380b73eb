//! Exponentials, logarithms and hyperbolic functions of `F32`. Subnormals count as zero.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::polynomial;
use crate::ir::{Builder, Type, Value};

/// Minimax for `2^x` on `0..1`, exact at 0: error 1.2e-7.
const EXP2: [f32; 6] = [1.0, 0.693_152_5, 0.240_152_8, 0.055_835_93, 0.008_973_376, 0.001_885_298_4];

/// Minimax for `log2(1 + x) / x` on `√½ - 1..√2 - 1`: error 4.9e-8 in the logarithm.
const LOG2: [f32; 8] =
    [1.442_694_8, -0.721_357_17, 0.480_939_45, -0.360_087_2, 0.286_707_67, -0.250_069_62, 0.236_888_95, -0.145_741_02];

/// Adding this to a small whole number leaves that number plus the exponent bias in the lowest bits.
const BIASED: f32 = 8_388_608.0 + 127.0;

/// Whole exponents up to this are cheaper as products.
const LARGEST_PRODUCT: f32 = 256.0;

pub fn exp2(b: &Builder, x: Value) -> Value {
    // In this order of operands a NaN passes through.
    let x: Value = b.fmin(128.0, b.fmax(-127.0, x));
    let whole: Value = b.floor(x);
    let scale: Value = b.shl(b.bitcast(b.fadd(whole, BIASED), Type::I32), 23);
    b.fmul(polynomial(b, b.fsub(x, whole), &EXP2), b.bitcast(scale, Type::F32))
}

pub fn exp(b: &Builder, x: Value) -> Value {
    exp2(b, b.fmul(x, LOG2_E))
}

/// The logarithm, or `of_zero` for a number that is not positive.
fn log2_or(b: &Builder, x: Value, of_zero: f32) -> Value {
    let lowest: u32 = FRAC_1_SQRT_2.to_bits();
    let shifted: Value = b.sub(b.bitcast(x, Type::I32), lowest);
    let fraction: Value = b.fsub(b.bitcast(b.add(b.and(shifted, 0x007f_ffff), lowest), Type::F32), 1.0);
    let result: Value = b.fma(polynomial(b, fraction, &LOG2), fraction, b.int_to_f32(b.sar(shifted, 23)));
    b.select(b.flt(x, f32::MIN_POSITIVE), of_zero, b.select(b.flt(x, f32::INFINITY), result, x))
}

pub fn log2(b: &Builder, x: Value) -> Value {
    log2_or(b, x, f32::NEG_INFINITY)
}

pub fn log(b: &Builder, x: Value) -> Value {
    b.fmul(log2(b, x), LN_2)
}

pub fn pow(b: &Builder, x: Value, y: Value) -> Value {
    match b.known(y).map(|bits| f32::from_bits(bits as u32)) {
        Some(0.5) => b.sqrt(x),
        Some(y) if (1.0..=LARGEST_PRODUCT).contains(&y) && y.fract() == 0.0 => whole_power(b, x, y as u32),
        // A finite logarithm of zero makes 0⁰ one.
        _ => exp2(b, b.fmul(y, log2_or(b, x, -f32::MAX))),
    }
}

fn whole_power(b: &Builder, x: Value, exponent: u32) -> Value {
    // High powers of ordinary numbers are subnormal, which costs some CPUs a hundred cycles a product.
    let x: Value = if exponent < 8 { x } else { b.select(b.flt(b.fabs(x), lowest_normal_base(exponent)), 0.0, x) };
    (0..exponent.ilog2()).rev().fold(x, |power, bit| {
        let square: Value = b.fmul(power, power);
        if exponent >> bit & 1 == 1 { b.fmul(square, x) } else { square }
    })
}

/// Just under `2^(-126 / exponent)`, found without the host's `exp2`, whose last bits vary.
fn lowest_normal_base(exponent: u32) -> f32 {
    let power = |base: f64| (0..exponent).fold(1.0, |product, _| product * base);
    let bits: u32 = (16..30).rev().fold(0, |bits, bit| {
        let larger: u32 = bits | 1 << bit;
        if power(f32::from_bits(larger).into()) < f32::MIN_POSITIVE.into() { larger } else { bits }
    });
    f32::from_bits(bits)
}

/// `e^x / 2` and `e^-x / 2`.
fn half_exponentials(b: &Builder, x: Value) -> [Value; 2] {
    [LOG2_E, -LOG2_E].map(|scale| b.fmul(exp2(b, b.fmul(x, scale)), 0.5))
}

pub fn sinh(b: &Builder, x: Value) -> Value {
    let [rising, falling] = half_exponentials(b, x);
    b.fsub(rising, falling)
}

pub fn cosh(b: &Builder, x: Value) -> Value {
    let [rising, falling] = half_exponentials(b, x);
    b.fadd(rising, falling)
}

pub fn tanh(b: &Builder, x: Value) -> Value {
    // The limit keeps the quotient from being ∞/∞; the result is 1 long before it.
    let growth: Value = exp2(b, b.fmin(64.0, b.fmul(x, 2.0 * LOG2_E)));
    b.fdiv(b.fsub(growth, 1.0), b.fadd(growth, 1.0))
}

pub fn asinh(b: &Builder, x: Value) -> Value {
    let magnitude: Value = log(b, b.fadd(b.fabs(x), b.sqrt(b.fma(x, x, 1.0))));
    b.select(b.flt(x, 0.0), b.fneg(magnitude), magnitude)
}

pub fn acosh(b: &Builder, x: Value) -> Value {
    log(b, b.fadd(x, b.sqrt(b.fma(x, x, -1.0))))
}

pub fn atanh(b: &Builder, x: Value) -> Value {
    b.fmul(log2(b, b.fdiv(b.fadd(1.0, x), b.fsub(1.0, x))), 0.5 * LN_2)
}
