//! The representation of `VK_EXT_depth_bias_control`, in pipelines and as dynamic state.

use ash::vk;
use tilepipe_rasterizer::state::DepthBiasUnit;

use crate::ffi::Valid;

/// From the chain of the structure that holds the factors.
pub fn unit(factors: &Valid<impl vk::TaggedStructure>) -> DepthBiasUnit {
    let info: vk::DepthBiasRepresentationInfoEXT = factors.next_or_default();
    DepthBiasUnit { representation: info.depth_bias_representation, exact: info.depth_bias_exact != vk::FALSE }
}
