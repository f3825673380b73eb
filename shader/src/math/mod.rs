//! Functions that the IR has no operation for, written in those that it has, so that every back end gives the same
//! bits. Each is as short as the precision table of Vulkan's SPIR-V environment allows.

mod convert;
mod exponential;
mod float;
mod integer;
mod trigonometry;

use crate::ir::{Builder, Value};

pub use convert::{
    f32_to_uint, float_to_long, float_to_uint, half_bits, long_to_float, narrow_to_odd, round_to_half,
    truncate_to_half, uint_to_f32, uint_to_float,
};
pub use exponential::{acosh, asinh, atanh, cosh, exp, exp2, log, log2, pow, sinh, tanh};
pub use float::{frexp, inverse_sqrt, is_inf, ldexp, number_max, number_min, sign};
pub use integer::{Integers, reverse_bits};
pub use trigonometry::{acos, asin, atan, atan2, cos, sin, tan};

/// `c[0] + c[1] x + c[2] x² + ...`, in `F32`.
fn polynomial(b: &Builder, x: Value, coefficients: &[f32]) -> Value {
    let (highest, rest) = coefficients.split_last().unwrap_or((&0.0, &[]));
    rest.iter().rev().fold(b.value(*highest), |sum, &coefficient| b.fma(sum, x, coefficient))
}
