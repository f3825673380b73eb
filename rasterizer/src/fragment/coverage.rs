//! Which samples each lane's fragment has.

use tilepipe_shader::ir::{Builder, Value};

use crate::coverage::Quad;

#[derive(Clone, Copy)]
pub(super) enum Coverage {
    /// A `Bool`.
    Single(Value),
    /// An `I32` with a bit at each sample's [`Quad::sample_shift`].
    Multi(Value),
}

/// A sample's bit in [`Coverage::Multi`].
pub(super) fn sample_bit(b: &Builder, sample: Value) -> Value {
    b.shl(1, b.or(b.shl(b.and(sample, 1), 4), b.shl(b.shr(sample, 1), 2)))
}

impl Coverage {
    pub fn has(self, b: &Builder, sample: Value) -> Value {
        match self {
            Self::Single(covered) => covered,
            Self::Multi(bits) => b.eq(b.and(bits, sample_bit(b, sample)), sample_bit(b, sample)),
        }
    }

    pub fn has_any(self, b: &Builder) -> Value {
        match self {
            Self::Single(covered) => covered,
            Self::Multi(bits) => b.ne(bits, 0),
        }
    }

    /// The `Bool` or `I32` inside.
    pub fn value(self) -> Value {
        let (Self::Single(value) | Self::Multi(value)) = self;
        value
    }

    /// Coverage of the same kind.
    pub fn with(self, value: Value) -> Self {
        if matches!(self, Self::Single(_)) { Self::Single(value) } else { Self::Multi(value) }
    }

    /// Takes a sample away from the lanes where `kept` does not hold.
    pub fn keeping(self, b: &Builder, sample: Value, kept: Value) -> Self {
        match self {
            Self::Single(covered) => Self::Single(b.and(covered, kept)),
            Self::Multi(bits) => Self::Multi(b.select(kept, bits, b.and(bits, b.not(sample_bit(b, sample))))),
        }
    }

    /// Takes all samples away from the lanes where `kept` does not hold.
    pub fn keeping_all(self, b: &Builder, kept: Value) -> Self {
        match self {
            Self::Single(covered) => Self::Single(b.and(covered, kept)),
            Self::Multi(bits) => Self::Multi(b.select(kept, bits, 0)),
        }
    }

    /// As the `SampleMask` built-in has it.
    pub fn sample_mask(self, b: &Builder, samples: u8) -> Value {
        match self {
            Self::Single(covered) => b.select(covered, 1, 0),
            Self::Multi(bits) => (0..u32::from(samples))
                .map(|sample| b.shl(b.and(b.shr(bits, Quad::sample_shift(sample)), 1), sample))
                .fold(b.value(0), |mask, bit| b.or(mask, bit)),
        }
    }
}
