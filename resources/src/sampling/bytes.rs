//! Linear filtering of byte formats in fixed point.
//!
//! One component of two texels that are side by side fills the 16-bit halves of a value, as do their two weights, so a
//! dot product filters a row. The weights of a whole sample, over all its levels, add up to exactly [`WHOLE`].

use smallvec::smallvec;
use tilepipe_shader::ir::{Builder, Value};
use tilepipe_texel::{Encoding, Format};

use super::fixed_point::{Fraction, Precision};
use crate::format::Words;

pub(super) const WHOLE: u32 = 1 << 14;
/// The light of sRGB white, as decoded here.
const WHITE: u32 = 255 << 7;
/// The index of no byte in a shuffle.
const NONE: u8 = 4;

/// Whether a format's texels are one word of unsigned normalized or sRGB bytes.
pub(super) fn serves(format: &Format) -> bool {
    format.is_bytes() && matches!(format.encoding, Encoding::Unorm | Encoding::Srgb)
}

/// The words of two adjacent texels, rearranged so that each has the same components of both.
pub(super) fn arrange(b: &Builder, pair: Words) -> Words {
    let &[left, right] = &pair[..] else { return pair };
    let both: Value = b.transpose16(b.join(left, right));
    smallvec![b.low(both), b.high(both)]
}

/// A component of an [arranged](arrange) pair of texels.
pub(super) fn of_pair(b: &Builder, format: &Format, pair: &[Value], component: usize) -> Value {
    let byte: u8 = (format.channels[component].offset / 8) as u8;
    let right: u8 = if format.bytes == 1 { 1 } else { 2 + byte % 2 };
    decode(b, format, component, pair[usize::from(byte / 2)], [byte % 2, right])
}

/// A component of one texel, in the low half.
pub(super) fn of_texel(b: &Builder, format: &Format, texel: Value, component: usize) -> Value {
    decode(b, format, component, texel, [(format.channels[component].offset / 8) as u8, NONE])
}

fn decode(b: &Builder, format: &Format, component: usize, word: Value, [low, high]: [u8; 2]) -> Value {
    match format.encoding_of(component) {
        Encoding::Srgb => light(b, b.byte_shuffle(word, [low, low, high, high])),
        _ if [low, high] == [0, 2] => b.and(word, 0x00ff_00ff),
        _ => b.byte_shuffle(word, [low, NONE, high, NONE]),
    }
}

/// Decodes two sRGB fractions of 65535, to within a third of a code. Light over code is constant on the linear segment,
/// and nearly a cubic beyond it.
fn light(b: &Builder, x: Value) -> Value {
    let both = |half: u32| half * 0x1_0001;
    let linear: Value = b.sub16(both(23245), b.umul_high16(x, both(6932)));
    let square: Value = b.add16(b.umul_high16(linear, x), both(14711));
    let cubic: Value = b.add16(b.umul_high16(square, x), both(1618));
    b.umul_high16(b.umax16(cubic, both(2595)), x)
}

/// Divides weights between a first and a second texel or level.
pub(super) fn divide(b: &Builder, weights: Value, fraction: Fraction) -> [Value; 2] {
    // The fraction, out of 65536, in both halves.
    let shares: Value = match fraction.precision {
        Precision::USUAL => b.byte_shuffle(fraction.of, [NONE, 0, NONE, 0]),
        Precision(bits) => b.byte_shuffle(b.shl(fraction.of, 16 - bits), [0, 1, 0, 1]),
    };
    let second: Value = b.umul_high16(weights, shares);
    [b.sub(weights, second), second]
}

/// Divides one weight between the halves of a pair.
pub(super) fn across_pair(b: &Builder, weight: Value, fraction: Fraction) -> Value {
    let [left, right] = divide(b, weight, fraction);
    b.or(left, b.shl(right, 16))
}

/// Shares the weight of a texel that is `missing` from two rows among the other three. It keeps the remainder.
pub(super) fn without_corner(b: &Builder, rows: [Value; 2], missing: [Value; 4]) -> [Value; 2] {
    let masks: [Value; 2] =
        [0, 2].map(|tap| b.select(missing[tap], 0xffff, b.select(missing[tap + 1], 0xffff_0000u32, 0)));
    let lost: Value = b.dot16(b.or(b.and(rows[0], masks[0]), b.and(rows[1], masks[1])), 0x1_0001);
    let third: Value = b.umul_high16(b.byte_shuffle(lost, [0, 1, 0, 1]), 0x5555_5555);
    [0, 1].map(|row| b.sub(b.add(rows[row], third), b.and(b.shl(third, 2), masks[row])))
}

/// A weighted sum as a float.
pub(super) fn finish(b: &Builder, format: &Format, component: usize, sum: Value) -> Value {
    let one: u32 = if format.encoding_of(component) == Encoding::Srgb { WHITE } else { 255 };
    b.fmul(b.int_to_f32(sum), 1.0 / (one * WHOLE) as f32)
}
