//! Where a pixel's samples lie.

use tilepipe_shader::ir::{Builder, Value};

use crate::fixed_function::{FixedState, SampleOffsets};

/// How many samples a pixel has, and where. Every pixel has the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SamplePattern {
    pub count: u8,
    /// `None` for the standard locations.
    pub custom: Option<SampleOffsets>,
}

impl SamplePattern {
    pub fn of(state: &FixedState) -> Self {
        let count: u8 = state.multisample.samples;
        Self { count, custom: state.sample_locations.filter(|_| count > 1) }
    }

    /// Each sample's distance from the pixel's centre, in sixteenths of a pixel.
    pub fn offsets(&self) -> &[[i8; 2]] {
        match (&self.custom, self.count) {
            (Some(offsets), 2 | 4 | 8) => &offsets[..self.count.into()],
            (_, 2) => &[[4, 4], [-4, -4]],
            (_, 4) => &[[-2, -6], [6, -2], [-6, 2], [2, 6]],
            (_, 8) => &[[1, -3], [-1, 3], [5, 1], [-3, -5], [-5, 5], [-7, -1], [3, 7], [7, -7]],
            _ => &[[0, 0]],
        }
    }

    /// The same in pixels, for an index that may be known only when the routine runs.
    pub fn offset(&self, b: &Builder, index: Value) -> [Value; 2] {
        let offsets: &[[i8; 2]] = self.offsets();
        let unused_bits: Value = b.sub(28, b.shl(b.and(index, offsets.len() - 1), 2));
        [0, 1].map(|axis| {
            let nibbles: u32 = offsets.iter().rev().fold(0, |all, offset| all << 4 | offset[axis] as u32 & 15);
            b.fmul(b.int_to_f32(b.sar(b.shl(nibbles, unused_bits), 28)), 1.0 / 16.0)
        })
    }
}
