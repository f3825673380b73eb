//! The features of Vulkan 1.0, and those of later versions that no extension has. The rest are in their extensions' entries.

use ash::vk;

use super::PhysicalDevice;
use crate::api::{api, refuse_feature};
use crate::error::Result;
use crate::ffi::{Output, Valid, members};

/// `VkPhysicalDeviceFeatures` is no link of a chain, so the table cannot hold it.
macro_rules! base_features {
    (supported { $($supported:ident)* } unsupported { $($unsupported:ident)* }) => {
        const BASE: vk::PhysicalDeviceFeatures =
            vk::PhysicalDeviceFeatures { $($supported: vk::TRUE,)* $($unsupported: vk::FALSE,)* };

        fn check_base(asked: &vk::PhysicalDeviceFeatures) -> Result {
            $(if asked.$unsupported != vk::FALSE {
                return Err(refuse_feature("PhysicalDeviceFeatures", stringify!($unsupported)));
            })*
            Ok(())
        }
    };
}

base_features! {
    supported {
        robust_buffer_access full_draw_index_uint32 image_cube_array independent_blend sample_rate_shading
        dual_src_blend logic_op multi_draw_indirect draw_indirect_first_instance depth_clamp depth_bias_clamp
        fill_mode_non_solid depth_bounds wide_lines large_points alpha_to_one multi_viewport sampler_anisotropy
        texture_compression_etc2 texture_compression_astc_ldr texture_compression_bc occlusion_query_precise
        pipeline_statistics_query vertex_pipeline_stores_and_atomics fragment_stores_and_atomics
        shader_image_gather_extended shader_storage_image_extended_formats shader_storage_image_multisample
        shader_storage_image_read_without_format shader_storage_image_write_without_format
        shader_uniform_buffer_array_dynamic_indexing shader_sampled_image_array_dynamic_indexing
        shader_storage_buffer_array_dynamic_indexing shader_storage_image_array_dynamic_indexing shader_clip_distance
        shader_cull_distance shader_float64 shader_int64 shader_int16 shader_resource_min_lod inherited_queries
        variable_multisample_rate
        geometry_shader tessellation_shader shader_tessellation_and_geometry_point_size
        sparse_binding sparse_residency_buffer sparse_residency_image2_d sparse_residency_image3_d
        sparse_residency_aliased
        shader_resource_residency
    }
    unsupported {
        sparse_residency2_samples sparse_residency4_samples sparse_residency8_samples
        sparse_residency16_samples
    }
}

/// Fails if a device asks for a feature that is not supported.
pub fn check_enabled(physical_device: &PhysicalDevice, info: &Valid<vk::DeviceCreateInfo>) -> Result {
    let chained: Option<&vk::PhysicalDeviceFeatures> = info.next::<vk::PhysicalDeviceFeatures2>().map(|f| &f.features);
    chained.into_iter().chain(info.enabled_features()).try_for_each(check_base)?;
    info.links().try_for_each(|link| physical_device.api.check_features(link))
}

pub fn get(_: &PhysicalDevice, out: &mut vk::PhysicalDeviceFeatures) {
    *out = BASE;
}

pub fn get2(physical_device: &PhysicalDevice, mut out: Output<vk::PhysicalDeviceFeatures2>) {
    out.features = BASE;
    out.links().iter_mut().for_each(|link| physical_device.api.fill_features(link));
}

members! {
    unsafe impl vk::DeviceCreateInfo<'_> {
        fn enabled_features -> Option<&vk::PhysicalDeviceFeatures> = p_enabled_features;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands { PFN_vkGetPhysicalDeviceFeatures => get, }
    }
    core VK_VERSION_1_1 {
        features [PhysicalDeviceProtectedMemoryFeatures, PhysicalDeviceVulkan11Features] {}
        unsupported { protected_memory }
    }
    core VK_VERSION_1_2 {
        features [PhysicalDeviceVulkan12Features] {
            sampler_mirror_clamp_to_edge draw_indirect_count descriptor_indexing sampler_filter_minmax
            shader_output_viewport_index shader_output_layer subgroup_broadcast_dynamic_id
        }
    }
    core VK_VERSION_1_3 {
        features [PhysicalDeviceTextureCompressionASTCHDRFeatures, PhysicalDeviceVulkan13Features] {}
        unsupported { texture_compression_astc_hdr }
    }
    core VK_VERSION_1_4 {
        features [PhysicalDeviceVulkan14Features] { push_descriptor }
    }
}
