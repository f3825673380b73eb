//! The standard sample locations.

use tilepipe_shader::ir::{Builder, Value};

/// Each sample's distance from the pixel's centre, in sixteenths of a pixel.
pub(crate) fn sample_offsets(samples: u8) -> &'static [[i8; 2]] {
    match samples {
        2 => &[[4, 4], [-4, -4]],
        4 => &[[-2, -6], [6, -2], [-6, 2], [2, 6]],
        8 => &[[1, -3], [-1, 3], [5, 1], [-3, -5], [-5, 5], [-7, -1], [3, 7], [7, -7]],
        _ => &[[0, 0]],
    }
}

/// The same in pixels, for an index that may be known only when the routine runs.
pub(crate) fn sample_offset(b: &Builder, samples: u8, index: Value) -> [Value; 2] {
    let offsets: &[[i8; 2]] = sample_offsets(samples);
    let unused_bits: Value = b.sub(28, b.shl(b.and(index, offsets.len() - 1), 2));
    [0, 1].map(|axis| {
        let nibbles: u32 = offsets.iter().rev().fold(0, |all, offset| all << 4 | offset[axis] as u32 & 15);
        b.fmul(b.int_to_f32(b.sar(b.shl(nibbles, unused_bits), 28)), 1.0 / 16.0)
    })
}
