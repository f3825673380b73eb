//! The extensions on offer, and which of them an instance or a device has enabled.

use std::ffi::{CStr, c_char};

use ash::vk;

use crate::error::{Result, fail};
use crate::ffi::{ArrayMut, Name, c_chars, enumerate_with};

/// A name and a revision.
pub type Extension = (&'static CStr, u32);

macro_rules! extensions {
    ($($author:ident { $($name:ident)* })*) => {
        &[$($((ash::$author::$name::NAME, ash::$author::$name::SPEC_VERSION),)*)*]
    };
}

pub const INSTANCE: &[Extension] = extensions! {
    khr {
        device_group_creation external_fence_capabilities external_memory_capabilities external_semaphore_capabilities
        get_physical_device_properties2 get_surface_capabilities2 surface xcb_surface xlib_surface
    }
    ext { debug_utils headless_surface surface_maintenance1 }
};

pub const DEVICE: &[Extension] = extensions! {
    khr {
        _16bit_storage _8bit_storage bind_memory2 buffer_device_address copy_commands2 create_renderpass2
        dedicated_allocation depth_stencil_resolve descriptor_update_template device_group draw_indirect_count
        driver_properties dynamic_rendering dynamic_rendering_local_read external_fence external_memory
        external_memory_fd external_semaphore format_feature_flags2 get_memory_requirements2 global_priority
        image_format_list imageless_framebuffer incremental_present index_type_uint8 line_rasterization
        load_store_op_none maintenance1 maintenance2 maintenance3 maintenance4 maintenance5 map_memory2 multiview
        pipeline_library push_descriptor relaxed_block_layout sampler_mirror_clamp_to_edge sampler_ycbcr_conversion
        separate_depth_stencil_layouts shader_atomic_int64 shader_draw_parameters shader_expect_assume
        shader_float16_int8 shader_float_controls shader_integer_dot_product shader_non_semantic_info
        shader_subgroup_extended_types shader_subgroup_rotate shader_subgroup_uniform_control_flow
        shader_terminate_invocation spirv_1_4 storage_buffer_storage_class swapchain swapchain_mutable_format
        synchronization2 timeline_semaphore uniform_buffer_standard_layout variable_pointers vertex_attribute_divisor
        vulkan_memory_model workgroup_memory_explicit_layout zero_initialize_workgroup_memory
    }
    ext {
        _4444_formats border_color_swizzle color_write_enable conditional_rendering custom_border_color
        depth_clip_control depth_clip_enable depth_range_unrestricted descriptor_indexing extended_dynamic_state
        extended_dynamic_state2 extended_dynamic_state3 external_memory_host global_priority global_priority_query
        graphics_pipeline_library host_image_copy host_query_reset image_2d_view_of_3d image_robustness
        image_view_min_lod index_type_uint8 inline_uniform_block line_rasterization load_store_op_none memory_budget
        multi_draw non_seamless_cube_map pipeline_creation_cache_control pipeline_creation_feedback pipeline_robustness
        primitive_topology_list_restart private_data provoking_vertex queue_family_foreign
        rasterization_order_attachment_access robustness2 sampler_filter_minmax scalar_block_layout
        separate_stencil_usage shader_atomic_float shader_atomic_float2 shader_demote_to_helper_invocation
        shader_stencil_export shader_subgroup_ballot shader_subgroup_vote shader_viewport_index_layer
        subgroup_size_control subpass_merge_feedback swapchain_maintenance1 texel_buffer_alignment tooling_info
        vertex_attribute_divisor vertex_input_dynamic_state ycbcr_2plane_444_formats ycbcr_image_arrays
    }
    arm { rasterization_order_attachment_access }
    google { decorate_string hlsl_functionality1 user_type }
};

pub fn is_for_instance(name: &CStr) -> bool {
    INSTANCE.iter().any(|extension| extension.0 == name)
}

/// The extensions that an instance or a device was made with.
#[derive(Clone, Debug)]
pub struct Enabled(Vec<&'static CStr>);

impl Enabled {
    pub fn new(offered: &[Extension], requested: &[*const c_char]) -> Result<Self> {
        let find = |&pointer: &*const c_char| {
            let name: &CStr = Name::member(pointer).get().unwrap_or_default();
            let found: Option<&'static CStr> = offered.iter().map(|extension| extension.0).find(|&known| known == name);
            found
                .ok_or_else(|| fail(vk::Result::ERROR_EXTENSION_NOT_PRESENT, format_args!("{name:?} is not supported")))
        };
        requested.iter().map(find).collect::<Result<Vec<&CStr>>>().map(Self)
    }

    pub fn and(self, more: &Self) -> Self {
        Self([&self.0[..], &more.0].concat())
    }

    pub fn has(&self, name: &CStr) -> bool {
        self.0.contains(&name)
    }
}

/// Lists extensions. The driver has no layers.
pub fn enumerate(
    offered: &[Extension],
    layer: Name,
    count: &mut u32,
    out: ArrayMut<vk::ExtensionProperties>,
) -> vk::Result {
    if layer.get().is_some() {
        return vk::Result::ERROR_LAYER_NOT_PRESENT;
    }
    enumerate_with(count, out, offered, |out, &(name, spec_version)| {
        *out = vk::ExtensionProperties { extension_name: c_chars(&name.to_string_lossy()), spec_version };
    })
}
