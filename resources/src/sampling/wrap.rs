//! From a coordinate to the texels on either side of it, along one axis.

use ash::vk::SamplerAddressMode as Mode;
use tilepipe_shader::ir::{Builder, Value};

use super::fixed_point::{Fraction, Precision};
use super::texture::Extent;

/// Fixed-point positions are kept within this, which leaves room for an offset.
const POSITION_LIMIT: i32 = 1 << 30;

#[derive(Clone, Copy)]
pub(super) enum Filter {
    Nearest,
    Linear,
    /// Linear in the lanes where this holds.
    Either(Value),
    /// The texels of a linear filter, even those that would have no weight.
    Gather,
}

/// How a linear filter clamps to the edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Edge {
    ClampsTexels,
    /// Which gives the same result, and leaves no weight beyond the edge.
    ClampsPoint,
    /// The point has been clamped already.
    Clamped,
}

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub mode: Mode,
    pub coordinate: Value,
    /// In texels.
    pub offset: Option<Value>,
    pub normalized: bool,
    pub edge: Edge,
    pub precision: Precision,
    /// A point that misses a texel's centre by no more than a coordinate's rounding error counts as on it.
    pub snaps: bool,
}

/// The two texels of a filter. A nearest filter has only the first.
#[derive(Clone, Copy)]
pub(super) struct Taps {
    /// Always inside the level.
    pub index: [Value; 2],
    /// The first index before wrapping. With a border, a texel outside the level is a border texel.
    pub unwrapped: Value,
    /// Of the second texel.
    pub weight: Fraction,
    /// Holds where the second texel does not follow the first. `None` if it then has no weight.
    pub apart: Option<Value>,
}

impl Axis {
    pub fn can_keep_inside(&self) -> bool {
        self.mode == Mode::CLAMP_TO_EDGE || (self.normalized && self.offset.is_none())
    }

    /// Unless it clamps anyway, keeps the point between the centres of the outer texels, where no mode wraps. Gives
    /// where that changes what is sampled.
    pub fn keep_inside(&mut self, b: &Builder, [first, last]: [Value; 2]) -> Option<Value> {
        let reduced: Value = (self.mode != Mode::CLAMP_TO_EDGE).then(|| self.reduced(b))?;
        // `last` may have been rounded up, by more than a fine position can hide.
        let last: Value = if self.precision == Precision::USUAL { last } else { b.fsub(last, f32::EPSILON) };
        *self = Self {
            mode: Mode::CLAMP_TO_EDGE,
            coordinate: b.fclamp(reduced, first, last),
            edge: Edge::Clamped,
            ..*self
        };
        Some(b.fne(self.coordinate, reduced))
    }

    pub fn taps(&self, b: &Builder, extent: Extent, filter: Filter) -> Taps {
        let Extent { last, length } = extent;
        match (self.mode, filter, self.offset) {
            (Mode::CLAMP_TO_EDGE, Filter::Linear | Filter::Either(_), _) if self.edge != Edge::ClampsTexels => {
                return self.clamped(b, extent, filter);
            }
            // A linear filter does not mind the rounding, and is spared a division in each lane.
            (Mode::REPEAT | Mode::MIRRORED_REPEAT, Filter::Linear, Some(offset)) => {
                let shift: Value = b.fdiv(b.int_to_f32(b.shl(offset, Precision::USUAL.0)), length);
                return Self { coordinate: b.fadd(self.coordinate, shift), offset: None, ..*self }
                    .taps(b, extent, filter);
            }
            _ => {}
        }
        let (mut first, weight): (Value, Value) = self.position(b, extent, filter);
        let index: [Value; 2] = match self.mode {
            Mode::REPEAT => self.periodic(b, first, last),
            Mode::MIRRORED_REPEAT => {
                let end: Value = b.add(b.shl(last, 1), 1);
                self.periodic(b, first, end).map(|index| b.umin(index, b.sub(end, index)))
            }
            mode => {
                first = self.offset.map_or(first, |offset| b.add(first, offset));
                [first, b.add(first, 1)].map(|index| match mode {
                    Mode::MIRROR_CLAMP_TO_EDGE => b.umin(b.xor(index, b.sar(index, 31)), last),
                    Mode::CLAMP_TO_BORDER => b.umin(index, last),
                    _ => b.smin(b.smax(index, 0), last),
                })
            }
        };
        let apart: Value = match self.mode {
            // A border texel may be loaded from anywhere, so only the step from the border to the first texel counts.
            Mode::CLAMP_TO_BORDER => b.eq(first, -1),
            Mode::REPEAT => b.eq(index[0], last),
            _ => b.ne(index[1], b.add(index[0], 1)),
        };
        Taps { index, unwrapped: first, weight: Fraction { of: weight, precision: self.precision }, apart: Some(apart) }
    }

    /// Clamps the point itself to the centres of the outer texels.
    fn clamped(&self, b: &Builder, extent: Extent, filter: Filter) -> Taps {
        let (Precision(bits), one): (Precision, u32) = (self.precision, self.precision.one());
        let shift: Value = self.offset.map_or(b.value(0), |offset| b.shl(offset, bits));
        let position: Value = if matches!(filter, Filter::Linear) {
            let mut moved: Value = self.subtexels(b, self.coordinate, extent, b.int_to_f32(b.sub(shift, one / 2)));
            if self.edge != Edge::Clamped {
                moved = b.fclamp(moved, 0.0, b.fsub(self.length(b, extent), one as f32));
            }
            self.snapped(b, b.round_to_int(moved), extent)
        } else {
            b.smin(b.smax(b.add(self.position(b, extent, filter).1, shift), 0), b.shl(extent.last, bits))
        };
        let first: Value = b.shr(position, bits);
        let index: [Value; 2] = [first, b.umin(b.add(first, 1), extent.last)];
        Taps { index, unwrapped: first, weight: Fraction { of: position, precision: self.precision }, apart: None }
    }

    /// The level's size in fixed point, as a float.
    fn length(&self, b: &Builder, extent: Extent) -> Value {
        b.fmul(extent.length, (1 << self.precision.extra_bits()) as f32)
    }

    fn subtexels(&self, b: &Builder, x: Value, extent: Extent, start: Value) -> Value {
        b.fma(x, if self.normalized { self.length(b, extent) } else { b.value(self.precision.one() as f32) }, start)
    }

    /// See [`Self::snaps`]. It keeps a copy at the same size exact, and on its shortcut.
    fn snapped(&self, b: &Builder, position: Value, extent: Extent) -> Value {
        if !self.snaps {
            return position;
        }
        // A coordinate's error is about 2^-23 of the size. More than four units would show next to white.
        let reach: Value = b.umin(b.shr(extent.size(b), 23 - self.precision.0), 4);
        let past: Value = b.add(position, reach);
        let fraction: Value = b.and(past, self.precision.one() - 1);
        b.select(b.sle(fraction, b.shl(reach, 1)), b.sub(past, fraction), position)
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
    fn position(&self, b: &Builder, extent: Extent, filter: Filter) -> (Value, Value) {
        let (x, Precision(bits)): (Value, Precision) = (self.reduced(b), self.precision);
        let size = || b.fmul(extent.length, 1.0 / Precision::USUAL.one() as f32);
        let texels = || if self.normalized { b.fmul(x, size()) } else { x };
        let nearest = || {
            let negative_matters: bool =
                self.offset.is_some() || matches!(self.mode, Mode::CLAMP_TO_BORDER | Mode::MIRROR_CLAMP_TO_EDGE);
            b.float_to_int(if negative_matters { b.floor(texels()) } else { texels() })
        };
        let may_overflow: bool =
            self.precision != Precision::USUAL && !matches!(self.mode, Mode::REPEAT | Mode::MIRRORED_REPEAT);
        let linear = || {
            let mut moved: Value = self.subtexels(b, x, extent, b.value(-0.5 * self.precision.one() as f32));
            if may_overflow {
                moved = b.fclamp(moved, -POSITION_LIMIT as f32, POSITION_LIMIT as f32);
            }
            self.snapped(b, b.round_to_int(moved), extent)
        };
        let fixed: Value = match filter {
            Filter::Nearest => return (nearest(), b.value(0)),
            Filter::Linear | Filter::Gather => linear(),
            Filter::Either(is_linear) => {
                let texel: Value = b.smax(nearest(), -POSITION_LIMIT >> bits);
                let texel: Value = if may_overflow { b.smin(texel, POSITION_LIMIT >> bits) } else { texel };
                b.select(is_linear, linear(), b.shl(texel, bits))
            }
        };
        (b.sar(fixed, bits), fixed)
    }

    /// An index in `-1..=last + 1`, moved by the offset, and its successor, both modulo `last + 1`.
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
