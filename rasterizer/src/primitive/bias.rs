//! Depth bias.

use tilepipe_texel::{Encoding, Format};

use crate::state::DepthBias;

/// What to add to the depth of a polygon whose depth changes by `slopes` a pixel and is `depths` at its vertices.
pub(crate) fn depth_bias(bias: &DepthBias, format: Option<&Format>, slopes: [f32; 2], depths: [f32; 3]) -> f32 {
    let resolvable: f32 = match format {
        Some(format) if format.encoding == Encoding::Unorm => 1.0 / format.channels[0].mask() as f32,
        _ => {
            let largest: f32 = depths.into_iter().map(f32::abs).fold(0.0, f32::max);
            f32::from_bits(largest.to_bits() & f32::INFINITY.to_bits()) * f32::EPSILON
        }
    };
    let offset: f32 = slopes[0].abs().max(slopes[1].abs()) * bias.slope + resolvable * bias.constant;
    match bias.clamp {
        clamp if clamp > 0.0 => offset.min(clamp),
        clamp if clamp < 0.0 => offset.max(clamp),
        _ => offset,
    }
}
