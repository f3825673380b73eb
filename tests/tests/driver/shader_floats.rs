//! Floating point in shaders, against the precision that Vulkan's SPIR-V environment requires.

use std::f64::consts::PI;

use half::f16;
use tilepipe_tests::*;

use crate::kernels::{check_map, map};

fn spread(low: f64, high: f64) -> Vec<f32> {
    (0..=20_000).map(|step| (low + (high - low) * f64::from(step) / 20_000.0) as f32).collect()
}

/// Positive normal numbers of every magnitude, and many near 1.
fn magnitudes() -> Vec<f32> {
    let mut rng = Rng::with_seed(1);
    (0..20_000).map(|_| f32::from_bits(rng.u32(0x0080_0000..0x7f80_0000))).chain(spread(0.2, 5.0)).collect()
}

fn ulp(x: f64) -> f64 {
    2f64.powi(x.abs().max(1e-37).log2().floor() as i32 - 23)
}

/// `tolerance` takes the input and the exact result.
#[track_caller]
fn check(expression: &str, inputs: &[f32], exact: fn(f64) -> f64, tolerance: impl Fn(f64, f64) -> f64) {
    let results: Vec<f32> = map(["float"; 2], &format!("float f(float x) {{ return {expression}; }}"), inputs);
    for (&x, result) in inputs.iter().zip(results) {
        let (x, result) = (f64::from(x), f64::from(result));
        assert!((result - exact(x)).abs() <= tolerance(x, exact(x)), "{expression} of {x}: {result}, not {}", exact(x));
    }
}

#[test]
fn exponentials_are_within_their_bound() {
    let bound = |x: f64, y| (3.0 + 2.0 * x.abs()) * ulp(y);
    check("exp2(x)", &[spread(-125.0, 127.99), spread(-2.0, 2.0)].concat(), f64::exp2, bound);
    check("exp(x)", &[spread(-85.0, 88.0), spread(-2.0, 2.0)].concat(), f64::exp, bound);
}

#[test]
fn logarithms_and_roots_are_within_their_bounds() {
    let bound = |x, y| if (0.5..=2.0).contains(&x) { 2f64.powi(-21) } else { 3.0 * ulp(y) };
    check("log2(x)", &magnitudes(), f64::log2, bound);
    check("log(x)", &magnitudes(), f64::ln, bound);
    check("inversesqrt(x)", &magnitudes(), |x| 1.0 / x.sqrt(), |_, y| 2.0 * ulp(y));
}

#[test]
fn powers_are_close_for_constant_and_variable_exponents() {
    let bound = |_, y: f64| 2e-5 * y + 1e-36;
    check("pow(x, 2.2)", &spread(0.0, 8.0), |x| x.powf(f64::from(2.2f32)), bound);
    check("pow(x, 37.0)", &spread(0.0, 2.0), |x| x.powi(37), bound);
    check("pow(1.5, x)", &spread(-40.0, 40.0), |x| 1.5f64.powf(x), bound);
}

#[test]
fn trigonometry_is_far_better_than_required() {
    let turns = spread(-3.0 * PI, 3.0 * PI);
    check("sin(x)", &turns, f64::sin, |_, _| 3e-6);
    check("cos(x)", &turns, f64::cos, |_, _| 3e-6);
    check("tan(x)", &spread(-1.4, 1.4), f64::tan, |_, y| 5e-6 * y.abs());
    check("atan(x)", &spread(-30.0, 30.0), f64::atan, |_, y| 1e-5 * y.abs());
    check("atan(sin(x), cos(x))", &spread(-3.1, 3.1), |x| x, |_, _| 1e-5);
    check("asin(x)", &spread(-1.0, 1.0), f64::asin, |_, _| 1e-5);
    check("acos(x)", &spread(-1.0, 1.0), f64::acos, |_, _| 1e-5);
    check("max(abs(sin(x)), abs(cos(x)))", &magnitudes(), |_| 0.85, |_, _| 0.150_001);
}

#[test]
fn hyperbolic_functions_are_close() {
    let bound = |_, y: f64| 3e-6 * y.abs().max(1.0);
    check("sinh(x)", &spread(-9.0, 9.0), f64::sinh, bound);
    check("cosh(x)", &spread(-9.0, 9.0), f64::cosh, bound);
    check("tanh(x)", &spread(-200.0, 200.0), f64::tanh, bound);
    check("asinh(x)", &spread(-50.0, 50.0), f64::asinh, bound);
    check("acosh(x)", &spread(1.0, 50.0), f64::acosh, bound);
    check("atanh(x)", &spread(-0.99, 0.99), f64::atanh, bound);
}

#[test]
fn special_arguments_give_exact_results() {
    let source = "float[8] g(float zero) { float big = 1 / zero;
            return float[](exp2(zero + 3), exp2(-big), exp2(big), log2(zero), log2(big), log2(zero + 8), cos(zero),
                pow(zero, zero + 0.1)); }
        float f(float index) { return g(index - floor(index))[int(index)]; }";
    let expected = [8.0, 0.0, f32::INFINITY, f32::NEG_INFINITY, f32::INFINITY, 3.0, 1.0, 0.0];
    check_map(["float"; 2], source, &[0f32, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], |index| expected[index as usize]);
}

#[test]
fn a_nan_from_arithmetic_is_canonical_and_a_copied_one_is_kept() {
    let source = "uvec2 f(float x) { return uvec2(floatBitsToUint(x), floatBitsToUint(sqrt(-abs(x)) * x)); }";
    check_map(["float", "uvec2"], source, &[0xffc1_2345u32, 0x4000_0000], |bits| [bits, 0x7fc0_0000]);
}

#[test]
fn products_are_fused_unless_precise() {
    let source = "vec2 f(vec2 v) { precise float apart = v.x * v.x - v.y; return vec2(v.x * v.x - v.y, apart); }";
    let inputs: Vec<[f32; 2]> = spread(1.0, 2.0).into_iter().map(|x| [x, x * x]).collect();
    check_map(["vec2"; 2], source, &inputs, |[x, square]| [x.mul_add(x, -square), 0.0]);
}

#[test]
fn frexp_and_ldexp_take_numbers_apart_exactly() {
    let source = "vec3 f(float x) { int e; float m = frexp(x, e); return vec3(m, e, ldexp(m, e)); }";
    check_map(["float", "vec3"], source, &[magnitudes(), vec![-1e-42, -3.0]].concat(), |x: f32| {
        let exponent = f64::from(x).abs().log2().floor() + 1.0;
        [(f64::from(x) / exponent.exp2()) as f32, exponent as f32, x]
    });
}

#[test]
fn half_floats_round_after_every_operation() {
    let mut rng = Rng::with_seed(2);
    let inputs: Vec<[u16; 2]> = (0..5000).map(|_| [rng.u16(..0x5800), rng.u16(..0x5800) | 0x8000]).collect();
    check_map(["f16vec2", "float16_t"], "float16_t f(f16vec2 v) { return v.x * v.y + v.x; }", &inputs, |bits| {
        let [x, y] = bits.map(|bits| f16::from_bits(bits).to_f32());
        f16::from_f32(f16::from_f32(x * y).to_f32() + x).to_bits()
    });
}

#[test]
fn degrees_of_a_half_float_use_a_half_float_factor() {
    let source = "float16_t f(float16_t x) { return degrees(x); }";
    check_map(["float16_t"; 2], source, &(0..0x4000).collect::<Vec<u16>>(), |bits| {
        f16::from_f32(f16::from_bits(bits).to_f32() * f16::from_f64(180.0 / PI).to_f32()).to_bits()
    });
}

#[test]
fn a_power_of_infinity_is_infinite() {
    check_map(["float"; 2], "float f(float x) { return pow(x, 0.01); }", &[f32::INFINITY, 1.0, 0.0], |x| x);
    let source = "float16_t f(float16_t x) { return pow(x, 0.01hf); }";
    check_map(["float16_t"; 2], source, &[0x7c00u16, 0x3c00, 0], |bits| bits);
}

#[test]
fn a_double_rounds_to_a_half_float_only_once() {
    let halfway = 1.0 + 2f64.powi(-11);
    let results: Vec<u16> = map(
        ["double", "float16_t"],
        "float16_t f(double x) { return float16_t(x); }",
        &[halfway - 1e-12, halfway, halfway + 1e-12],
    );
    assert_eq!(results, [0x3c00, 0x3c00, 0x3c01]);
}

#[test]
fn matrices_multiply_invert_and_transpose() {
    let source = "mat4 f(mat4 m) {
        mat4 n = inverse(m) * transpose(transpose(m));
        n[3] = vec4(determinant(m), (vec4(1, 2, 3, 4) * m).y, (m * vec4(1, 2, 3, 4)).y, outerProduct(m[0], m[1].xy)[1][2]);
        return n; }";
    let matrix = [2f32, 1.0, 4.0, 0.0, 0.0, 3.0, 1.0, 5.0, 0.0, 0.0, 4.0, 2.0, 0.0, 0.0, 0.0, 0.5];
    let expected = [1f32, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 12.0, 29.0, 7.0, 12.0];
    let result: [f32; 16] = map(["mat4"; 2], source, &[matrix])[0];
    assert!(result.iter().zip(expected).all(|(actual, expected)| (actual - expected).abs() < 1e-5), "{result:?}");
}

#[test]
fn geometric_and_common_functions_give_known_values() {
    let source = "mat4 f(vec3 v) { vec3 n = vec3(0, 1, 0); return mat4(
        normalize(v), length(v), cross(v, n), distance(v, n), reflect(v, n), mod(v.y, 3.0),
        refract(normalize(v), n, 0.5), smoothstep(2.0, 6.0, v.x) + mix(v.x, v.y, 0.25)); }";
    let refracted = [0.3, -(0.91f32.sqrt()), 0.0, 0.15625 + 1.25];
    let expected = [[0.6, -0.8, 0.0, 5.0], [0.0, 0.0, 3.0, 34f32.sqrt()], [3.0, 4.0, 0.0, 2.0], refracted].concat();
    let result: [f32; 16] = map(["vec3", "mat4"], source, &[[3f32, -4.0, 0.0]])[0];
    assert!(result.iter().zip(expected).all(|(actual, expected)| (actual - expected).abs() < 1e-5), "{result:?}");
}

#[test]
fn packing_clamps_rounds_and_puts_the_first_component_lowest() {
    let source = "uvec4 f(vec4 v) { return uvec4(packUnorm4x8(v), packSnorm4x8(unpackSnorm4x8(packSnorm4x8(v))),
        packSnorm2x16(v.xy), packHalf2x16(unpackHalf2x16(packHalf2x16(v.zw)))); }";
    let expected = [0x40ff_0033u32, 0x207f_8119, 0x8001_1999, 0x3400_4000];
    check_map(["vec4", "uvec4"], source, &[[0.2f32, -3.0, 2.0, 0.25]], |_| expected);
}
