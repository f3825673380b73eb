//! Positions between two texels or two mip levels, in fixed point.

use tilepipe_shader::ir::{Builder, Value};

/// How many bits a fixed-point number has after its point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Precision(pub u32);

impl Precision {
    /// What the device advertises.
    pub const USUAL: Self = Self(super::SUB_TEXEL_PRECISION_BITS);
    /// For sRGB texels. Near black, a 256th of the way to white is 13 codes.
    pub const FINE: Self = Self(14);

    pub fn one(self) -> u32 {
        1 << self.0
    }

    /// How many more bits it has than [`Self::USUAL`].
    pub fn extra_bits(self) -> u32 {
        self.0 - Self::USUAL.0
    }
}

/// The share of the second of two texels or levels: the fractional part of a fixed-point number.
#[derive(Clone, Copy)]
pub(super) struct Fraction {
    pub of: Value,
    pub precision: Precision,
}

impl Fraction {
    /// Its bits alone.
    pub fn numerator(self, b: &Builder) -> Value {
        b.and(self.of, self.precision.one() - 1)
    }
}
