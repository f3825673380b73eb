//! Integers of every width in shaders.

use tilepipe_tests::*;

use crate::kernels::{assembled_map_with, check_map, run};

/// Pairs of numbers of every length and both signs, none of them zero in its lowest byte.
fn pairs() -> Vec<[u64; 2]> {
    let mut rng = Rng::with_seed(3);
    let mut number = || (rng.i64(..) >> rng.u32(..64)) as u64 | 1 << rng.u32(..7);
    (0..4000).map(|_| [number(), number()]).collect()
}

macro_rules! arithmetic {
    ($($test:ident: $glsl:literal, $int:ty;)*) => {$(
        #[test]
        fn $test() {
            let source = format!(
                "#define T {}
                u64vec4 g(T a, T b) {{ return u64vec4(T(a * b - b), a / b, min(a, b), T(a >> (b & T(7))) ^ T(~a << 3)); }}
                u64vec4 f(u64vec2 v) {{ return g(T(v.x), T(v.y)); }}",
                $glsl
            );
            check_map(["u64vec2", "u64vec4"], &source, &pairs(), |pair| {
                let [a, b] = pair.map(|number| number as $int);
                [a.wrapping_mul(b).wrapping_sub(b), a.wrapping_div(b), a.min(b), a >> (b & 7) ^ !a << 3].map(|x| x as u64)
            });
        }
    )*};
}

arithmetic! {
    signed_bytes_wrap_divide_and_shift: "int8_t", i8;
    unsigned_bytes_wrap_divide_and_shift: "uint8_t", u8;
    signed_shorts_wrap_divide_and_shift: "int16_t", i16;
    unsigned_shorts_wrap_divide_and_shift: "uint16_t", u16;
    signed_words_wrap_divide_and_shift: "int", i32;
    unsigned_words_wrap_divide_and_shift: "uint", u32;
    signed_longs_wrap_divide_and_shift: "int64_t", i64;
    unsigned_longs_wrap_divide_and_shift: "uint64_t", u64;
}

#[test]
fn division_by_zero_does_no_harm() {
    let source = "uint f(uint x) { return (7 / x + uint(-7 / int(x)) + uint(7ul % uint64_t(x))) * x; }";
    check_map(["uint"; 2], source, &[0u32, 1], |_| 0u32);
}

#[test]
fn longs_convert_to_and_from_floats_with_one_rounding() {
    let source = "dvec4 f(u64vec2 v) { return dvec4(float(v.x), float(int64_t(v.x)), double(v.x), float(uint(v.y))); }";
    let ties = [[(1 << 62) + (1 << 38) + 1, 0xffff_ff7f], [(1 << 62) + (1 << 38), 0x8000_0081]];
    check_map(["u64vec2", "dvec4"], source, &[pairs(), ties.to_vec()].concat(), |[a, b]| {
        [f64::from(a as f32), f64::from(a as i64 as f32), a as f64, f64::from(b as u32 as f32)]
    });
    let source = "u64vec3 f(double x) { return u64vec3(int64_t(x), uint64_t(abs(x) * 2), uint(min(abs(x), 4e9lf))); }";
    let reals: Vec<f64> = pairs().iter().map(|[a, _]| *a as i64 as f64 * 0.9).collect();
    check_map(["double", "u64vec3"], source, &reals, |x| {
        [x as i64 as u64, (x.abs() * 2.0) as u64, x.abs().min(4e9) as u64]
    });
}

#[test]
fn bits_are_counted_found_reversed_and_moved() {
    let inputs: Vec<[u32; 2]> = pairs().iter().map(|pair| pair.map(|number| number as u32)).chain([[0, 0]]).collect();
    let source =
        "uvec4 f(uvec2 v) { return uvec4(bitCount(v.x), findLSB(v.x), findMSB(int(v.x)), bitfieldReverse(v.x)); }";
    check_map(["uvec2", "uvec4"], source, &inputs, |[x, _]| {
        let magnitude = if (x as i32) < 0 { !x } else { x };
        let lowest = if x == 0 { u32::MAX } else { x.trailing_zeros() };
        [x.count_ones(), lowest, magnitude.checked_ilog2().unwrap_or(u32::MAX), x.reverse_bits()]
    });
    let source = "uvec3 f(uvec2 v) { int n = int(v.y % 33), at = int(v.y / 64) % (33 - n);
        return uvec3(bitfieldExtract(v.x, at, n), bitfieldExtract(int(v.x), at, n), bitfieldInsert(v.x, v.y, at, n)); }";
    check_map(["uvec2", "uvec3"], source, &inputs, |[x, y]| {
        let (count, x, y) = (y % 33, u64::from(x), u64::from(y));
        let (at, mask) = (y / 64 % u64::from(33 - count), (1u64 << count) - 1);
        let field = x >> at & mask;
        [field, if field > mask / 2 { field | !mask } else { field }, x & !(mask << at) | (y & mask) << at]
            .map(|x| x as u32)
    });
}

#[test]
fn carries_and_high_products_are_exact() {
    let inputs: Vec<[u32; 2]> = pairs().iter().map(|pair| pair.map(|number| number as u32)).collect();
    let source = "uvec4 f(uvec2 v) { uvec4 r; uint low; int high, signed_low;
        uaddCarry(v.x, v.y, r.x); usubBorrow(v.x, v.y, r.y); umulExtended(v.x, v.y, r.z, low);
        imulExtended(int(v.x), int(v.y), high, signed_low); r.w = high; return r; }";
    check_map(["uvec2", "uvec4"], source, &inputs, |[x, y]| {
        let (unsigned, signed) = (u64::from(x) * u64::from(y), i64::from(x as i32) * i64::from(y as i32));
        [x.overflowing_add(y).1.into(), (x < y).into(), (unsigned >> 32) as u32, (signed >> 32) as u32]
    });
}

#[test]
fn dot_products_of_packed_bytes_are_exact_at_the_extremes() {
    let preamble = r#"OpCapability DotProduct OpCapability DotProductInput4x8BitPacked
        OpExtension "SPV_KHR_integer_dot_product""#;
    let constants =
        "%c16 = OpConstant %uint 16 %ones = OpConstant %uint 0xffffffff %nibbles = OpConstant %uint 0x0f0f0f0f";
    let bytes = [0x80u8, 0x7f, 0xff, 0x01];
    let inputs: Vec<u32> =
        (0..256).map(|n| u32::from_le_bytes([0, 2, 4, 6].map(|shift| bytes[n >> shift & 3]))).collect();
    for (op, signs) in [("OpSDot", [true; 2]), ("OpUDot", [false; 2]), ("OpSUDot", [true, false])] {
        for (mask, bits) in [("%ones", u32::MAX), ("%nibbles", 0x0f0f_0f0f)] {
            let function = format!(
                "%top = OpLabel %high = OpShiftRightLogical %uint %x %c16 %low = OpShiftLeftLogical %uint %x %c16
                %turned = OpBitwiseOr %uint %high %low %y = OpBitwiseAnd %uint %turned {mask}
                %dot = {op} %uint %x %y PackedVectorFormat4x8Bit OpReturnValue %dot"
            );
            let number = |byte: u8, side: usize| if signs[side] { i32::from(byte as i8) } else { byte.into() };
            let dot = |x: u32| {
                let pairs = x.to_le_bytes().into_iter().zip((x.rotate_left(16) & bits).to_le_bytes());
                pairs.map(|(left, right)| number(left, 0) * number(right, 1)).sum::<i32>()
            };
            let code = assembled_map_with([preamble, "", "", constants, &function]);
            check_same(op, &run(&code, [16, 1, 1], &inputs, 256), &inputs.iter().map(|&x| dot(x)).collect::<Vec<_>>());
        }
    }
}
