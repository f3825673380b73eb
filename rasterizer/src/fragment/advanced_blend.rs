//! The formulas of "Advanced Blend Operations". `s` is of the source, and `d` of the destination.

use ash::vk::{BlendOp as Op, BlendOverlapEXT as Overlap};
use tilepipe_shader::ir::{Builder, Value};
use tilepipe_texel::{Encoding, Format};

use crate::fixed_function::AdvancedBlend;

type Rgb = [Value; 3];

#[derive(Clone, Copy)]
struct Color {
    rgb: Rgb,
    alpha: Value,
    is_premultiplied: bool,
}

impl Color {
    fn new([red, green, blue, alpha]: [Value; 4], is_premultiplied: bool) -> Self {
        Self { rgb: [red, green, blue], alpha, is_premultiplied }
    }

    fn premultiplied(self, b: &Builder) -> Rgb {
        if self.is_premultiplied { self.rgb } else { self.rgb.map(|x| b.fmul(x, self.alpha)) }
    }

    /// The colour without its alpha.
    fn base(self, b: &Builder) -> Rgb {
        let divided = |x: Value| b.select(b.feq(self.alpha, 0.0), 0.0, b.fdiv(x, self.alpha));
        if self.is_premultiplied { self.rgb.map(divided) } else { self.rgb }
    }
}

pub(super) fn blend(
    b: &Builder,
    state: AdvancedBlend,
    format: &Format,
    source: [Value; 4],
    destination: [Value; 4],
) -> [Value; 4] {
    let (s, d) =
        (Color::new(source, state.source_premultiplied), Color::new(destination, state.destination_premultiplied));
    let result: Color = additional(b, state.op, s, d).unwrap_or_else(|| weighted(b, state, format, s, d));
    let [red, green, blue]: Rgb = if state.destination_premultiplied { result.rgb } else { result.base(b) };
    [red, green, blue, result.alpha].map(|x| if state.clamp_results { b.fclamp(x, 0.0, 1.0) } else { x })
}

/// The operations that divide the pixel into what both colours cover, what only the source does, and what only the
/// destination does.
fn weighted(b: &Builder, state: AdvancedBlend, format: &Format, source: Color, destination: Color) -> Color {
    let (s, d): (Rgb, Rgb) = (source.base(b), destination.base(b));
    let mixed: Rgb = match state.op {
        Op::HSL_HUE_EXT => with_luminosity(b, with_saturation(b, s, d), d),
        Op::HSL_SATURATION_EXT => with_luminosity(b, with_saturation(b, d, s), d),
        Op::HSL_COLOR_EXT => with_luminosity(b, s, d),
        Op::HSL_LUMINOSITY_EXT => with_luminosity(b, d, s),
        Op::HARDMIX_EXT => {
            [0, 1, 2].map(|index| b.select(b.flt(b.fadd(s[index], d[index]), least_one(format, index)), 0.0, 1.0))
        }
        op => [0, 1, 2].map(|index| separable(b, op, s[index], d[index])),
    };
    let shares: [Value; 3] = shares(b, state.overlap, source.alpha, destination.alpha);
    let sum = |colors: [Value; 3]| {
        let counted = (0..3).filter(|&part| counted_parts(state.op)[part]);
        counted.fold(b.value(0.0), |sum, part| b.fma(colors[part], shares[part], sum))
    };
    let rgb: Rgb = [0, 1, 2].map(|index| sum([mixed[index], s[index], d[index]]));
    Color { rgb, alpha: sum([b.value(1.0); 3]), is_premultiplied: true }
}

/// The least number that a component of the format stores as one. Hard mix jumps from zero to one there, so that two
/// colours whose sum is one still reach it after the destination has been rounded down to a code.
fn least_one(format: &Format, component: usize) -> f32 {
    let is_fixed_point: bool = format.encoding == Encoding::Unorm && format.has(component);
    if is_fixed_point { 1.0 - 0.5 / format.channels[component].mask() as f32 } else { 1.0 }
}

/// The sizes of the three parts, from the two alphas.
fn shares(b: &Builder, overlap: Overlap, s: Value, d: Value) -> [Value; 3] {
    let (not_s, not_d): (Value, Value) = (b.fsub(1.0, s), b.fsub(1.0, d));
    match overlap {
        Overlap::CONJOINT => [b.fmin(s, d), b.fmax(b.fsub(s, d), 0.0), b.fmax(b.fsub(d, s), 0.0)],
        Overlap::DISJOINT => [b.fmax(b.fsub(b.fadd(s, d), 1.0), 0.0), b.fmin(s, not_d), b.fmin(d, not_s)],
        _ => [b.fmul(s, d), b.fmul(s, not_d), b.fmul(d, not_s)],
    }
}

/// The specification's X, Y and Z.
fn counted_parts(op: Op) -> [bool; 3] {
    match op {
        Op::ZERO_EXT => [false; 3],
        Op::SRC_EXT | Op::DST_ATOP_EXT => [true, true, false],
        Op::DST_EXT | Op::SRC_ATOP_EXT | Op::INVERT_EXT | Op::INVERT_RGB_EXT => [true, false, true],
        Op::SRC_IN_EXT | Op::DST_IN_EXT => [true, false, false],
        Op::SRC_OUT_EXT => [false, true, false],
        Op::DST_OUT_EXT => [false, false, true],
        Op::XOR_EXT => [false, true, true],
        _ => [true; 3],
    }
}

/// One component, where both colours cover.
fn separable(b: &Builder, op: Op, s: Value, d: Value) -> Value {
    let not = |x: Value| b.fsub(1.0, x);
    let twice = |x: Value| b.fadd(x, x);
    let light = |chooser: Value| b.select(b.fle(chooser, 0.5), twice(b.fmul(s, d)), not(twice(b.fmul(not(s), not(d)))));
    // With a divisor of zero or less, each takes its limit.
    let dodge = |divisor: Value| b.select(b.fgt(divisor, 0.0), b.fmin(b.fdiv(d, divisor), 1.0), 1.0);
    let burn = |divisor: Value| b.select(b.fgt(divisor, 0.0), not(b.fmin(b.fdiv(not(d), divisor), 1.0)), 0.0);
    match op {
        Op::DST_EXT | Op::DST_OVER_EXT | Op::DST_IN_EXT | Op::DST_ATOP_EXT => d,
        Op::MULTIPLY_EXT => b.fmul(s, d),
        Op::SCREEN_EXT => b.fsub(b.fadd(s, d), b.fmul(s, d)),
        Op::OVERLAY_EXT => light(d),
        Op::HARDLIGHT_EXT => light(s),
        Op::DARKEN_EXT => b.fmin(s, d),
        Op::LIGHTEN_EXT => b.fmax(s, d),
        Op::COLORDODGE_EXT => b.select(b.fle(d, 0.0), 0.0, dodge(not(s))),
        Op::COLORBURN_EXT => b.select(b.fge(d, 1.0), 1.0, burn(s)),
        Op::SOFTLIGHT_EXT => {
            let of_dark: Value = b.fmul(d, b.fma(b.fma(d, 16.0, -12.0), d, 3.0));
            let lightening: Value = b.select(b.fle(d, 0.25), of_dark, b.fsub(b.sqrt(d), d));
            b.fma(b.fma(s, 2.0, -1.0), b.select(b.fle(s, 0.5), b.fmul(d, not(d)), lightening), d)
        }
        Op::DIFFERENCE_EXT => b.fabs(b.fsub(d, s)),
        Op::EXCLUSION_EXT => b.fsub(b.fadd(s, d), twice(b.fmul(s, d))),
        Op::INVERT_EXT => not(d),
        Op::INVERT_RGB_EXT => b.fmul(s, not(d)),
        Op::LINEARDODGE_EXT => b.fmin(b.fadd(s, d), 1.0),
        Op::LINEARBURN_EXT => b.fmax(b.fsub(b.fadd(s, d), 1.0), 0.0),
        Op::VIVIDLIGHT_EXT => b.select(b.flt(s, 0.5), burn(twice(s)), dodge(twice(not(s)))),
        Op::LINEARLIGHT_EXT => b.fclamp(b.fsub(b.fma(s, 2.0, d), 1.0), 0.0, 1.0),
        Op::PINLIGHT_EXT => {
            let lowest: Value = b.fma(s, 2.0, -1.0);
            b.select(b.fgt(lowest, d), b.fmax(lowest, 0.0), b.fmin(twice(s), d))
        }
        _ => s,
    }
}

/// The least and the greatest component.
fn range(b: &Builder, [red, green, blue]: Rgb) -> [Value; 2] {
    [b.fmin(b.fmin(red, green), blue), b.fmax(b.fmax(red, green), blue)]
}

fn luminosity(b: &Builder, [red, green, blue]: Rgb) -> Value {
    b.fma(blue, 0.11, b.fma(green, 0.59, b.fmul(red, 0.30)))
}

/// The hue of `base` with the saturation of `other`.
fn with_saturation(b: &Builder, base: Rgb, other: Rgb) -> Rgb {
    let ([least, most], [other_least, other_most]) = (range(b, base), range(b, other));
    let (own, wanted): (Value, Value) = (b.fsub(most, least), b.fsub(other_most, other_least));
    base.map(|x| b.select(b.fgt(own, 0.0), b.fdiv(b.fmul(b.fsub(x, least), wanted), own), 0.0))
}

/// `base` with the luminosity of `other`, and drawn towards grey as far as it takes to stay within `0..=1`.
fn with_luminosity(b: &Builder, base: Rgb, other: Rgb) -> Rgb {
    let shift: Value = b.fsub(luminosity(b, other), luminosity(b, base));
    let color: Rgb = base.map(|x| b.fadd(x, shift));
    let (grey, [least, most]) = (luminosity(b, color), range(b, color));
    let drawn_in = |x: Value, room: Value, reach: Value| b.fadd(grey, b.fdiv(b.fmul(b.fsub(x, grey), room), reach));
    color
        .map(|x| b.select(b.flt(least, 0.0), drawn_in(x, grey, b.fsub(grey, least)), x))
        .map(|x| b.select(b.fgt(most, 1.0), drawn_in(x, b.fsub(1.0, grey), b.fsub(most, grey)), x))
}

/// The operations on premultiplied colours. `None` for any other.
fn additional(b: &Builder, op: Op, source: Color, destination: Color) -> Option<Color> {
    let (s, d): (Rgb, Rgb) = (source.premultiplied(b), destination.premultiplied(b));
    let (s_alpha, d_alpha): (Value, Value) = (source.alpha, destination.alpha);
    let each = |function: &dyn Fn(Value, Value) -> Value| [0, 1, 2].map(|index| function(s[index], d[index]));
    let with_alpha = |function: &dyn Fn(Value, Value) -> Value| (each(function), function(s_alpha, d_alpha));
    let total: Value = b.fmin(b.fadd(s_alpha, d_alpha), 1.0);
    let (rgb, alpha): (Rgb, Value) = match op {
        Op::PLUS_EXT => with_alpha(&|s, d| b.fadd(s, d)),
        Op::PLUS_CLAMPED_EXT => with_alpha(&|s, d| b.fmin(b.fadd(s, d), 1.0)),
        Op::PLUS_CLAMPED_ALPHA_EXT => (each(&|s, d| b.fmin(b.fadd(s, d), total)), total),
        Op::PLUS_DARKER_EXT => {
            (each(&|s, d| b.fmax(b.fsub(total, b.fadd(b.fsub(s_alpha, s), b.fsub(d_alpha, d))), 0.0)), total)
        }
        Op::MINUS_EXT => with_alpha(&|s, d| b.fsub(d, s)),
        Op::MINUS_CLAMPED_EXT => with_alpha(&|s, d| b.fmax(b.fsub(d, s), 0.0)),
        Op::CONTRAST_EXT => {
            let (s_middle, d_middle): (Value, Value) = (b.fmul(s_alpha, 0.5), b.fmul(d_alpha, 0.5));
            (each(&|s, d| b.fma(b.fmul(b.fsub(d, d_middle), 2.0), b.fsub(s, s_middle), d_middle)), d_alpha)
        }
        Op::INVERT_OVG_EXT => (
            each(&|_, d| b.fma(s_alpha, b.fsub(1.0, d), b.fmul(b.fsub(1.0, s_alpha), d))),
            b.fsub(b.fadd(s_alpha, d_alpha), b.fmul(s_alpha, d_alpha)),
        ),
        Op::RED_EXT => ([s[0], d[1], d[2]], d_alpha),
        Op::GREEN_EXT => ([d[0], s[1], d[2]], d_alpha),
        Op::BLUE_EXT => ([d[0], d[1], s[2]], d_alpha),
        _ => return None,
    };
    Some(Color { rgb, alpha, is_premultiplied: true })
}
