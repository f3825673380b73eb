//! `VK_EXT_blend_operation_advanced`, in pipelines and as dynamic state.

use ash::vk;
use tilepipe_rasterizer::state::{AdvancedBlend, MAX_COLOR_ATTACHMENTS};

use crate::api::api;
use crate::ffi::Valid;

/// `None` if an attachment's operation is an ordinary one.
pub fn of_pipeline(info: &Valid<vk::PipelineColorBlendStateCreateInfo>, op: vk::BlendOp) -> Option<AdvancedBlend> {
    let given: Option<&Valid<vk::PipelineColorBlendAdvancedStateCreateInfoEXT>> = info.next();
    (vk::BlendOp::ZERO_EXT..=vk::BlendOp::BLUE_EXT).contains(&op).then(|| AdvancedBlend {
        op,
        source_premultiplied: given.is_none_or(|it| it.src_premultiplied != vk::FALSE),
        destination_premultiplied: given.is_none_or(|it| it.dst_premultiplied != vk::FALSE),
        overlap: given.map_or(vk::BlendOverlapEXT::UNCORRELATED, |it| it.blend_overlap),
        clamp_results: false,
    })
}

pub fn of_command(info: &vk::ColorBlendAdvancedEXT) -> AdvancedBlend {
    AdvancedBlend {
        op: info.advanced_blend_op,
        source_premultiplied: info.src_premultiplied != vk::FALSE,
        destination_premultiplied: info.dst_premultiplied != vk::FALSE,
        overlap: info.blend_overlap,
        clamp_results: info.clamp_results != vk::FALSE,
    }
}

api! {
    device VK_EXT_blend_operation_advanced revision 2 {
        features [PhysicalDeviceBlendOperationAdvancedFeaturesEXT] { advanced_blend_coherent_operations }
        properties [PhysicalDeviceBlendOperationAdvancedPropertiesEXT] {
            advanced_blend_max_color_attachments: MAX_COLOR_ATTACHMENTS as u32,
            advanced_blend_independent_blend: vk::TRUE,
            advanced_blend_non_premultiplied_src_color: vk::TRUE,
            advanced_blend_non_premultiplied_dst_color: vk::TRUE,
            advanced_blend_correlated_overlap: vk::TRUE,
            advanced_blend_all_operations: vk::TRUE,
        }
    }
}
