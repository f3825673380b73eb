//! The maintenance extensions, each of which is a bundle of small changes all over the API.

use crate::api::api;
use crate::command::{self, bind, pool};
use crate::descriptor::set_layout;
use crate::ffi::Link;
use crate::settings::Settings;
use crate::{buffer, image, limits, render_pass, vk};

/// The driver is not a layer over another.
fn list_layered_apis(_: &Settings, link: &mut Link) {
    if let Some(out) = link.get_mut::<vk::PhysicalDeviceLayeredApiPropertiesListKHR>() {
        out.layered_api_count = 0;
    }
}

api! {
    device VK_KHR_maintenance1 revision 2 {
        commands in VK_VERSION_1_1 { PFN_vkTrimCommandPool => pool::trim, }
    }
    device VK_KHR_maintenance2 revision 1 {
        properties [PhysicalDevicePointClippingProperties, PhysicalDeviceVulkan11Properties] {
            point_clipping_behavior: vk::PointClippingBehavior::ALL_CLIP_PLANES,
        }
    }
    device VK_KHR_maintenance3 revision 1 {
        properties [PhysicalDeviceMaintenance3Properties, PhysicalDeviceVulkan11Properties] {
            max_per_set_descriptors: limits::MAX_DESCRIPTORS,
            max_memory_allocation_size: limits::MAX_ALLOCATION_BYTES,
        }
        commands in VK_VERSION_1_1 { PFN_vkGetDescriptorSetLayoutSupport => set_layout::get_support, }
    }
    device VK_KHR_maintenance4 revision 2 {
        features [PhysicalDeviceMaintenance4Features, PhysicalDeviceVulkan13Features] { maintenance4 }
        properties [PhysicalDeviceMaintenance4Properties, PhysicalDeviceVulkan13Properties] {
            max_buffer_size: limits::MAX_BUFFER_BYTES,
        }
        commands in VK_VERSION_1_3 {
            PFN_vkGetDeviceBufferMemoryRequirements => buffer::get_device_memory_requirements,
            PFN_vkGetDeviceImageMemoryRequirements => image::get_device_memory_requirements,
            PFN_vkGetDeviceImageSparseMemoryRequirements => image::get_device_sparse_requirements,
        }
    }
    device VK_KHR_maintenance5 revision 1 {
        features [PhysicalDeviceMaintenance5FeaturesKHR, PhysicalDeviceVulkan14Features] { maintenance5 }
        properties [PhysicalDeviceMaintenance5PropertiesKHR, PhysicalDeviceVulkan14Properties] {
            early_fragment_sample_mask_test_before_sample_counting: vk::TRUE,
            depth_stencil_swizzle_one_support: vk::TRUE,
            polygon_mode_point_size: vk::TRUE,
        }
        commands in VK_VERSION_1_4 {
            PFN_vkCmdBindIndexBuffer2KHR => bind::index_buffer2,
            PFN_vkGetRenderingAreaGranularityKHR => render_pass::get_rendering_granularity,
            PFN_vkGetDeviceImageSubresourceLayoutKHR => image::get_device_subresource_layout,
            PFN_vkGetImageSubresourceLayout2KHR => image::get_subresource_layout2,
        }
    }
    device VK_KHR_maintenance6 revision 1 {
        features [PhysicalDeviceMaintenance6FeaturesKHR, PhysicalDeviceVulkan14Features] { maintenance6 }
        properties [PhysicalDeviceMaintenance6PropertiesKHR, PhysicalDeviceVulkan14Properties] {
            block_texel_view_compatible_multiple_layers: vk::TRUE,
            max_combined_image_sampler_descriptor_count: 1,
        }
        commands in VK_VERSION_1_4 {
            PFN_vkCmdBindDescriptorSets2KHR => bind::descriptor_sets2,
            PFN_vkCmdPushConstants2KHR => bind::push_constants2,
            PFN_vkCmdPushDescriptorSet2KHR => bind::push_descriptors2,
            PFN_vkCmdPushDescriptorSetWithTemplate2KHR => bind::push_descriptors_with_template2,
        }
        commands {
            PFN_vkCmdSetDescriptorBufferOffsets2EXT => command::descriptor_buffer::set_offsets2,
            PFN_vkCmdBindDescriptorBufferEmbeddedSamplers2EXT => command::descriptor_buffer::bind_embedded_samplers2,
        }
    }
    device VK_KHR_maintenance7 revision 1 {
        features [PhysicalDeviceMaintenance7FeaturesKHR] { maintenance7 }
        properties [PhysicalDeviceMaintenance7PropertiesKHR] {
            separate_depth_stencil_attachment_access: vk::TRUE,
            max_descriptor_set_total_uniform_buffers_dynamic: limits::MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_total_storage_buffers_dynamic: limits::MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_total_buffers_dynamic: 2 * limits::MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic: limits::MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_update_after_bind_total_storage_buffers_dynamic: limits::MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_update_after_bind_total_buffers_dynamic: 2 * limits::MAX_DYNAMIC_BUFFERS,
        }
        properties from list_layered_apis;
    }
    device VK_KHR_maintenance8 revision 1 {
        features [PhysicalDeviceMaintenance8FeaturesKHR] { maintenance8 }
    }
    device VK_KHR_maintenance9 revision 1 {
        features [PhysicalDeviceMaintenance9FeaturesKHR] { maintenance9 }
        properties [PhysicalDeviceMaintenance9PropertiesKHR] {
            image2_d_view_of3_d_sparse: vk::TRUE,
            default_vertex_attribute_value: vk::DEFAULT_VERTEX_ATTRIBUTE_VALUE_ZERO_ZERO_ZERO_ZERO_KHR,
        }
    }
    device VK_KHR_maintenance10 revision 1 {
        features [PhysicalDeviceMaintenance10FeaturesKHR] { maintenance10 }
        properties [PhysicalDeviceMaintenance10PropertiesKHR] {
            rgba4_opaque_black_swizzled: vk::TRUE,
            resolve_srgb_format_applies_transfer_function: vk::TRUE,
        }
        commands { PFN_vkCmdEndRendering2KHR => command::render_pass::end_rendering2, }
    }
    device VK_KHR_maintenance11 revision 1 {
        features [PhysicalDeviceMaintenance11FeaturesKHR] { maintenance11 }
    }
}
