//! The supported features: one table, which answers the query and checks what a device asks for.

use std::mem::offset_of;

use ash::vk;

use super::PhysicalDevice;
use crate::error::{Result, fail};
use crate::ffi::{Bytes, Chain, Link, member};

/// Each structure lists its supported members. In brackets after a core structure come those that it absorbed.
macro_rules! features {
    ($($structure:ident { $($member:ident)* } $([$($part:ident { $($shared:ident)* })*])?)*) => {
        fn fill(mut link: Link) {
            $(
                features!(@fill link, $structure { $($member)* $($($($shared)*)*)? });
                $($(features!(@fill link, $part { $($shared)* });)*)?
            )*
        }

        fn check(link: Link) -> Result {
            $(
                features!(@check link, $structure { $($member)* $($($($shared)*)*)? });
                $($(features!(@check link, $part { $($shared)* });)*)?
            )*
            Ok(())
        }
    };
    (@supported $structure:ident { $($member:ident)* }) => {
        vk::$structure { $($member: vk::TRUE,)* ..Default::default() }
    };
    (@fill $link:ident, $structure:ident $members:tt) => {
        if let Some(out) = $link.get_mut::<vk::$structure>() {
            return *out = vk::$structure { p_next: out.p_next, ..features!(@supported $structure $members) };
        }
    };
    (@check $link:ident, $structure:ident $members:tt) => {
        if let Some(requested) = $link.get::<vk::$structure>() {
            // The marker has no size and follows the last member, before any padding.
            let members = size_of::<vk::BaseInStructure>()..offset_of!(vk::$structure, _marker);
            let supported: vk::$structure = features!(@supported $structure $members);
            return check_members(stringify!($structure), requested, &supported, members);
        }
    };
}

features! {
    PhysicalDeviceVulkan11Features {} [
        PhysicalDevice16BitStorageFeatures {
            storage_buffer16_bit_access uniform_and_storage_buffer16_bit_access storage_push_constant16
            storage_input_output16
        }
        PhysicalDeviceMultiviewFeatures { multiview }
        PhysicalDeviceVariablePointersFeatures { variable_pointers_storage_buffer variable_pointers }
        PhysicalDeviceProtectedMemoryFeatures {}
        PhysicalDeviceSamplerYcbcrConversionFeatures { sampler_ycbcr_conversion }
        PhysicalDeviceShaderDrawParametersFeatures { shader_draw_parameters }
    ]
    PhysicalDeviceVulkan12Features {
        sampler_mirror_clamp_to_edge draw_indirect_count descriptor_indexing sampler_filter_minmax
        shader_output_viewport_index shader_output_layer subgroup_broadcast_dynamic_id
    } [
        PhysicalDevice8BitStorageFeatures {
            storage_buffer8_bit_access uniform_and_storage_buffer8_bit_access storage_push_constant8
        }
        PhysicalDeviceShaderAtomicInt64Features { shader_buffer_int64_atomics shader_shared_int64_atomics }
        PhysicalDeviceShaderFloat16Int8Features { shader_float16 shader_int8 }
        PhysicalDeviceDescriptorIndexingFeatures {
            shader_input_attachment_array_dynamic_indexing shader_input_attachment_array_non_uniform_indexing
            shader_uniform_texel_buffer_array_dynamic_indexing shader_storage_texel_buffer_array_dynamic_indexing
            shader_uniform_buffer_array_non_uniform_indexing shader_sampled_image_array_non_uniform_indexing
            shader_storage_buffer_array_non_uniform_indexing shader_storage_image_array_non_uniform_indexing
            shader_uniform_texel_buffer_array_non_uniform_indexing
            shader_storage_texel_buffer_array_non_uniform_indexing descriptor_binding_uniform_buffer_update_after_bind
            descriptor_binding_sampled_image_update_after_bind descriptor_binding_storage_image_update_after_bind
            descriptor_binding_storage_buffer_update_after_bind
            descriptor_binding_uniform_texel_buffer_update_after_bind
            descriptor_binding_storage_texel_buffer_update_after_bind descriptor_binding_update_unused_while_pending
            descriptor_binding_partially_bound descriptor_binding_variable_descriptor_count runtime_descriptor_array
        }
        PhysicalDeviceScalarBlockLayoutFeatures { scalar_block_layout }
        PhysicalDeviceImagelessFramebufferFeatures { imageless_framebuffer }
        PhysicalDeviceUniformBufferStandardLayoutFeatures { uniform_buffer_standard_layout }
        PhysicalDeviceShaderSubgroupExtendedTypesFeatures { shader_subgroup_extended_types }
        PhysicalDeviceSeparateDepthStencilLayoutsFeatures { separate_depth_stencil_layouts }
        PhysicalDeviceHostQueryResetFeatures { host_query_reset }
        PhysicalDeviceTimelineSemaphoreFeatures { timeline_semaphore }
        PhysicalDeviceBufferDeviceAddressFeatures { buffer_device_address }
        PhysicalDeviceVulkanMemoryModelFeatures {
            vulkan_memory_model vulkan_memory_model_device_scope vulkan_memory_model_availability_visibility_chains
        }
    ]
    PhysicalDeviceVulkan13Features {} [
        PhysicalDeviceImageRobustnessFeatures { robust_image_access }
        PhysicalDeviceInlineUniformBlockFeatures {
            inline_uniform_block descriptor_binding_inline_uniform_block_update_after_bind
        }
        PhysicalDevicePipelineCreationCacheControlFeatures { pipeline_creation_cache_control }
        PhysicalDevicePrivateDataFeatures { private_data }
        PhysicalDeviceShaderDemoteToHelperInvocationFeatures { shader_demote_to_helper_invocation }
        PhysicalDeviceShaderTerminateInvocationFeatures { shader_terminate_invocation }
        PhysicalDeviceSubgroupSizeControlFeatures { subgroup_size_control compute_full_subgroups }
        PhysicalDeviceSynchronization2Features { synchronization2 }
        PhysicalDeviceTextureCompressionASTCHDRFeatures {}
        PhysicalDeviceZeroInitializeWorkgroupMemoryFeatures { shader_zero_initialize_workgroup_memory }
        PhysicalDeviceDynamicRenderingFeatures { dynamic_rendering }
        PhysicalDeviceShaderIntegerDotProductFeatures { shader_integer_dot_product }
        PhysicalDeviceMaintenance4Features { maintenance4 }
    ]
    PhysicalDevice4444FormatsFeaturesEXT { format_a4r4g4b4 format_a4b4g4r4 }
    PhysicalDeviceYcbcr2Plane444FormatsFeaturesEXT { ycbcr2plane444_formats }
    PhysicalDeviceYcbcrImageArraysFeaturesEXT { ycbcr_image_arrays }
    PhysicalDeviceBorderColorSwizzleFeaturesEXT { border_color_swizzle border_color_swizzle_from_image }
    PhysicalDeviceColorWriteEnableFeaturesEXT { color_write_enable }
    PhysicalDeviceConditionalRenderingFeaturesEXT { conditional_rendering inherited_conditional_rendering }
    PhysicalDeviceCustomBorderColorFeaturesEXT { custom_border_colors custom_border_color_without_format }
    PhysicalDeviceDepthClipControlFeaturesEXT { depth_clip_control }
    PhysicalDeviceDepthClipEnableFeaturesEXT { depth_clip_enable }
    PhysicalDeviceDynamicRenderingLocalReadFeaturesKHR { dynamic_rendering_local_read }
    PhysicalDeviceExtendedDynamicStateFeaturesEXT { extended_dynamic_state }
    PhysicalDeviceExtendedDynamicState2FeaturesEXT { extended_dynamic_state2 extended_dynamic_state2_logic_op }
    PhysicalDeviceExtendedDynamicState3FeaturesEXT {
        extended_dynamic_state3_depth_clamp_enable extended_dynamic_state3_polygon_mode
        extended_dynamic_state3_rasterization_samples extended_dynamic_state3_sample_mask
        extended_dynamic_state3_alpha_to_coverage_enable extended_dynamic_state3_alpha_to_one_enable
        extended_dynamic_state3_logic_op_enable extended_dynamic_state3_color_blend_enable
        extended_dynamic_state3_color_blend_equation extended_dynamic_state3_color_write_mask
        extended_dynamic_state3_depth_clip_enable extended_dynamic_state3_provoking_vertex_mode
        extended_dynamic_state3_line_rasterization_mode extended_dynamic_state3_line_stipple_enable
        extended_dynamic_state3_depth_clip_negative_one_to_one
    }
    PhysicalDeviceGlobalPriorityQueryFeaturesKHR { global_priority_query }
    PhysicalDeviceGraphicsPipelineLibraryFeaturesEXT { graphics_pipeline_library }
    PhysicalDeviceHostImageCopyFeaturesEXT { host_image_copy }
    PhysicalDeviceImage2DViewOf3DFeaturesEXT { image2_d_view_of3_d sampler2_d_view_of3_d }
    PhysicalDeviceImageViewMinLodFeaturesEXT { min_lod }
    PhysicalDeviceIndexTypeUint8FeaturesKHR { index_type_uint8 }
    PhysicalDeviceLineRasterizationFeaturesKHR {
        rectangular_lines bresenham_lines stippled_rectangular_lines stippled_bresenham_lines
    }
    PhysicalDeviceMaintenance5FeaturesKHR { maintenance5 }
    PhysicalDeviceMultiDrawFeaturesEXT { multi_draw }
    PhysicalDeviceNonSeamlessCubeMapFeaturesEXT { non_seamless_cube_map }
    PhysicalDevicePipelineRobustnessFeaturesEXT { pipeline_robustness }
    PhysicalDevicePrimitiveTopologyListRestartFeaturesEXT { primitive_topology_list_restart }
    PhysicalDeviceProvokingVertexFeaturesEXT { provoking_vertex_last }
    PhysicalDeviceRasterizationOrderAttachmentAccessFeaturesEXT {
        rasterization_order_color_attachment_access rasterization_order_depth_attachment_access
        rasterization_order_stencil_attachment_access
    }
    PhysicalDeviceRobustness2FeaturesEXT { robust_buffer_access2 robust_image_access2 null_descriptor }
    PhysicalDeviceShaderAtomicFloatFeaturesEXT {
        shader_buffer_float32_atomics shader_buffer_float32_atomic_add shader_buffer_float64_atomics
        shader_buffer_float64_atomic_add shader_shared_float32_atomics shader_shared_float32_atomic_add
        shader_shared_float64_atomics shader_shared_float64_atomic_add shader_image_float32_atomics
        shader_image_float32_atomic_add
    }
    PhysicalDeviceShaderAtomicFloat2FeaturesEXT {
        shader_buffer_float32_atomic_min_max shader_buffer_float64_atomic_min_max shader_shared_float32_atomic_min_max
        shader_shared_float64_atomic_min_max shader_image_float32_atomic_min_max
    }
    PhysicalDeviceShaderExpectAssumeFeaturesKHR { shader_expect_assume }
    PhysicalDeviceShaderSubgroupRotateFeaturesKHR { shader_subgroup_rotate shader_subgroup_rotate_clustered }
    PhysicalDeviceShaderSubgroupUniformControlFlowFeaturesKHR { shader_subgroup_uniform_control_flow }
    PhysicalDeviceSubpassMergeFeedbackFeaturesEXT { subpass_merge_feedback }
    PhysicalDeviceSwapchainMaintenance1FeaturesEXT { swapchain_maintenance1 }
    PhysicalDeviceTexelBufferAlignmentFeaturesEXT { texel_buffer_alignment }
    PhysicalDeviceVertexAttributeDivisorFeaturesKHR {
        vertex_attribute_instance_rate_divisor vertex_attribute_instance_rate_zero_divisor
    }
    PhysicalDeviceVertexInputDynamicStateFeaturesEXT { vertex_input_dynamic_state }
    PhysicalDeviceWorkgroupMemoryExplicitLayoutFeaturesKHR {
        workgroup_memory_explicit_layout workgroup_memory_explicit_layout_scalar_block_layout
        workgroup_memory_explicit_layout8_bit_access workgroup_memory_explicit_layout16_bit_access
    }
}

fn core() -> vk::PhysicalDeviceFeatures {
    features!(@supported PhysicalDeviceFeatures {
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
    })
}

/// `members` are the bytes of `T` that hold `VkBool32`s.
fn check_members<T>(name: &str, requested: &T, supported: &T, members: std::ops::Range<usize>) -> Result {
    let has = |features: &T, offset: usize| Bytes::member(std::ptr::from_ref(features).cast()).read::<u32>(offset) != 0;
    match members.step_by(size_of::<vk::Bool32>()).position(|at| has(requested, at) && !has(supported, at)) {
        None => Ok(()),
        Some(index) => Err(fail(
            vk::Result::ERROR_FEATURE_NOT_PRESENT,
            format_args!("feature number {} of Vk{name} is not supported", index + 1),
        )),
    }
}

/// Fails if a device asks for a feature that is not supported.
pub fn check_enabled(info: &vk::DeviceCreateInfo) -> Result {
    let chained: Option<&vk::PhysicalDeviceFeatures> = info.next::<vk::PhysicalDeviceFeatures2>().map(|f| &f.features);
    for requested in chained.into_iter().chain(member!(info.p_enabled_features)) {
        check_members("PhysicalDeviceFeatures", requested, &core(), 0..size_of::<vk::PhysicalDeviceFeatures>())?;
    }
    info.links().try_for_each(check)
}

pub fn get(_: &PhysicalDevice, out: &mut vk::PhysicalDeviceFeatures) {
    *out = core();
}

pub fn get2(_: &PhysicalDevice, out: &mut vk::PhysicalDeviceFeatures2) {
    out.features = core();
    out.links().for_each(fill);
}
