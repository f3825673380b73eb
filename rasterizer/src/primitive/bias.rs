//! Depth bias.

use ash::vk::DepthBiasRepresentationEXT as Representation;
use tilepipe_texel::{Encoding, Format};

use crate::fixed_function::{DepthBias, DepthBiasUnit, DynamicValues};

/// What to add to the depth of a polygon whose depth changes by `slopes` a pixel and is `depths` at its vertices.
pub(crate) fn depth_bias(values: &DynamicValues, format: Option<&Format>, slopes: [f32; 2], depths: [f32; 3]) -> f32 {
    let (bias, DepthBiasUnit { representation, exact }): (DepthBias, _) = (values.depth_bias, values.depth_bias_unit);
    let constant: f32 = match format.filter(|format| format.encoding == Encoding::Unorm) {
        _ if representation == Representation::FLOAT => bias.constant,
        Some(format) if exact => bias.constant / (1u32 << format.channels[0].bits) as f32,
        Some(format) => unorm_constant(bias.constant, format),
        // No two floats from zero to one are further apart than 2^-24, so that serves whether or not it must be exact.
        None if representation == Representation::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM => {
            bias.constant * (f32::EPSILON / 2.0)
        }
        _ => {
            let largest: f32 = depths.into_iter().map(f32::abs).fold(0.0, f32::max);
            f32::from_bits(largest.to_bits() & f32::INFINITY.to_bits()) * f32::EPSILON * bias.constant
        }
    };
    let offset: f32 = slopes[0].abs().max(slopes[1].abs()) * bias.slope + constant;
    match bias.clamp {
        clamp if clamp > 0.0 => offset.min(clamp),
        clamp if clamp < 0.0 => offset.max(clamp),
        _ => offset,
    }
}

/// The constant term for a fixed-point format. A factor of one must change the stored value, though depth is
/// interpolated in single precision and then rounded to the nearest even code.
fn unorm_constant(factor: f32, format: &Format) -> f32 {
    /// More than interpolation and scaling can lose of one 16-bit step.
    const MARGIN: f32 = 1.0 / 64.0;
    let largest: u32 = format.channels[0].mask();
    if largest > u16::MAX.into() {
        // A float has no bits to spare, so this is the most that the specification allows: 2 x 2^-24.
        return factor * f32::EPSILON;
    }
    let steps: f32 = if (1.0..1.0 + MARGIN).contains(&factor.abs()) { (1.0 + MARGIN).copysign(factor) } else { factor };
    1.0 / largest as f32 * steps
}
