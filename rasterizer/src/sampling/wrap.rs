//! From a coordinate to the texels on either side of it, along one axis.

use ash::vk::SamplerAddressMode as Mode;
use tilepipe_shader::ir::{Builder, Value};

use super::texture::Extent;

/// Bits of a filter weight: `subTexelPrecisionBits`.
pub(super) const FRACTION_BITS: u32 = 8;
pub(super) const ONE: u32 = 1 << FRACTION_BITS;

#[derive(Clone, Copy)]
pub(super) enum Filter {
    Nearest,
    Linear,
    /// Linear in the lanes where this holds.
    Either(Value),
    /// The texels of a linear filter, even those that would have no weight.
    Gather,
}

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub mode: Mode,
    pub coordinate: Value,
    /// In texels.
    pub offset: Option<Value>,
    pub normalized: bool,
    /// Whether clamping to the edge may move the point itself, rather than its texels.
    pub clamps_weight: bool,
}

/// The two texels of a filter. A nearest filter has only the first.
#[derive(Clone, Copy)]
pub(super) struct Taps {
    /// Always inside the level.
    pub index: [Value; 2],
    /// Whether each is really a border texel.
    pub border: [Option<Value>; 2],
    /// The first index before wrapping.
    pub unwrapped: Value,
    /// Its low byte is the weight of the second texel.
    pub weight: Value,
    /// Holds where the second texel does not follow the first.
    pub apart: Value,
    /// Whether it then has no weight.
    pub in_order: bool,
}

impl Axis {
    pub fn taps(&self, b: &Builder, Extent { last, length }: Extent, filter: Filter) -> Taps {
        let (mut first, mut weight): (Value, Value) = self.position(b, length, filter);
        let shifted = |index: Value| self.offset.map_or(index, |offset| b.add(index, offset));
        let mut border: [Option<Value>; 2] = [None; 2];
        let in_order: bool = self.mode == Mode::CLAMP_TO_EDGE
            && self.clamps_weight
            && matches!(filter, Filter::Linear | Filter::Either(_));
        let index: [Value; 2] = match self.mode {
            Mode::REPEAT => self.periodic(b, first, last),
            Mode::MIRRORED_REPEAT => {
                let end: Value = b.add(b.shl(last, 1), 1);
                self.periodic(b, first, end).map(|index| b.umin(index, b.sub(end, index)))
            }
            _ if in_order => {
                let moved: Value = self.offset.map_or(weight, |offset| b.add(weight, b.shl(offset, FRACTION_BITS)));
                weight = b.smin(b.smax(moved, 0), b.shl(last, FRACTION_BITS));
                first = b.shr(weight, FRACTION_BITS);
                [first, b.umin(b.add(first, 1), last)]
            }
            mode => {
                first = shifted(first);
                let both: [Value; 2] = [first, b.add(first, 1)];
                if mode == Mode::CLAMP_TO_BORDER {
                    border = both.map(|index| Some(b.ugt(index, last)));
                }
                both.map(|index| match mode {
                    Mode::MIRROR_CLAMP_TO_EDGE => b.umin(b.xor(index, b.sar(index, 31)), last),
                    Mode::CLAMP_TO_BORDER => b.umin(index, last),
                    _ => b.smin(b.smax(index, 0), last),
                })
            }
        };
        let apart: Value = if in_order || self.mode == Mode::REPEAT {
            b.eq(index[0], last)
        } else {
            b.ne(index[1], b.add(index[0], 1))
        };
        Taps { index, border, unwrapped: first, weight, apart, in_order }
    }

    /// The coordinate within one period, or within a range that fixed point can hold and no offset returns from.
    fn reduced(&self, b: &Builder) -> Value {
        let x: Value = self.coordinate;
        match self.mode {
            Mode::REPEAT => b.fsub(x, b.floor(x)),
            Mode::MIRRORED_REPEAT => b.fma(b.floor(b.fmul(x, 0.5)), -2.0, x),
            _ => {
                let limit: f32 = if self.normalized { 64.0 } else { 65536.0 };
                // Too far left converts to the most negative integer, which is on the correct side.
                let right: Value = b.fmin(x, limit);
                if self.offset.is_some() { b.fmax(right, -limit) } else { right }
            }
        }
    }

    /// The first texel's index, and the same in fixed point with the second's weight as its fraction.
    fn position(&self, b: &Builder, length: Value, filter: Filter) -> (Value, Value) {
        let x: Value = self.reduced(b);
        let texels = |x: Value| if self.normalized { b.fmul(x, length) } else { x };
        let nearest = || {
            let negative_matters: bool =
                self.offset.is_some() || matches!(self.mode, Mode::CLAMP_TO_BORDER | Mode::MIRROR_CLAMP_TO_EDGE);
            b.float_to_int(if negative_matters { b.floor(texels(x)) } else { texels(x) })
        };
        let linear = || {
            let (scaled, half): (Value, f32) = (b.fmul(x, ONE as f32), ONE as f32 / 2.0);
            b.round_to_int(if self.normalized { b.fma(scaled, length, -half) } else { b.fsub(scaled, half) })
        };
        let fixed: Value = match filter {
            Filter::Nearest => return (nearest(), b.value(0)),
            Filter::Linear | Filter::Gather => linear(),
            Filter::Either(is_linear) => {
                b.select(is_linear, linear(), b.shl(b.smax(nearest(), -(1 << 22)), FRACTION_BITS))
            }
        };
        (b.sar(fixed, FRACTION_BITS), fixed)
    }

    /// An index in `-1..=period`, moved by the offset, and its successor, both modulo the period, whose last index is `last`.
    fn periodic(&self, b: &Builder, index: Value, last: Value) -> [Value; 2] {
        let mut first: Value = b.umin(index, last);
        if let Some(offset) = self.offset {
            let (moved, period): (Value, Value) = (b.add(first, offset), b.add(last, 1));
            let periods: Value = b.floor(b.fdiv(b.int_to_f32(moved), b.int_to_f32(period)));
            first = b.umin(b.sub(moved, b.mul(b.float_to_int(periods), period)), last);
        }
        [first, b.umin(b.add(first, 1), b.sub(first, last))]
    }
}
