//! The maintenance extensions, each of which is a bundle of small changes all over the API.

use ash::vk;

use crate::api::api;
use crate::command::{bind, pool};
use crate::descriptor::set_layout;
use crate::{buffer, image, limits, render_pass};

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
            PFN_vkGetDeviceImageSparseMemoryRequirements =>
                image::get_sparse_requirements::<&vk::DeviceImageMemoryRequirements, _>,
        }
    }
    device VK_KHR_maintenance5 revision 1 {
        features [PhysicalDeviceMaintenance5FeaturesKHR] { maintenance5 }
        properties [PhysicalDeviceMaintenance5PropertiesKHR] {
            early_fragment_sample_mask_test_before_sample_counting: vk::TRUE,
            depth_stencil_swizzle_one_support: vk::TRUE,
            polygon_mode_point_size: vk::TRUE,
        }
        commands {
            PFN_vkCmdBindIndexBuffer2KHR => bind::index_buffer2,
            PFN_vkGetRenderingAreaGranularityKHR => render_pass::get_rendering_granularity,
            PFN_vkGetDeviceImageSubresourceLayoutKHR => image::get_device_subresource_layout,
            PFN_vkGetImageSubresourceLayout2KHR => image::get_subresource_layout2,
        }
    }
}
