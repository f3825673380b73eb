//! The extensions that the shader compiler implements. Pipelines need no state for them.

use ash::vk;
use tilepipe_shader::interface::SubgroupSize;

use crate::api::api;
use crate::limits;

const ROBUST_BUFFERS: vk::PipelineRobustnessBufferBehaviorEXT =
    vk::PipelineRobustnessBufferBehaviorEXT::ROBUST_BUFFER_ACCESS_2;

api! {
    core VK_VERSION_1_1 {
        features [PhysicalDeviceShaderDrawParametersFeatures, PhysicalDeviceVulkan11Features] { shader_draw_parameters }
    }
    device VK_EXT_fragment_shader_interlock revision 1 {
        features [PhysicalDeviceFragmentShaderInterlockFeaturesEXT] {
            fragment_shader_sample_interlock fragment_shader_pixel_interlock
        } unsupported { fragment_shader_shading_rate_interlock }
    }
    device VK_EXT_image_robustness revision 1 {
        features [PhysicalDeviceImageRobustnessFeatures, PhysicalDeviceVulkan13Features] { robust_image_access }
    }
    device VK_EXT_pipeline_robustness revision 1 {
        features [PhysicalDevicePipelineRobustnessFeaturesEXT, PhysicalDeviceVulkan14Features] { pipeline_robustness }
        properties [PhysicalDevicePipelineRobustnessPropertiesEXT, PhysicalDeviceVulkan14Properties] {
            default_robustness_storage_buffers: ROBUST_BUFFERS,
            default_robustness_uniform_buffers: ROBUST_BUFFERS,
            default_robustness_vertex_inputs: ROBUST_BUFFERS,
            default_robustness_images: vk::PipelineRobustnessImageBehaviorEXT::ROBUST_IMAGE_ACCESS_2,
        }
    }
    device VK_EXT_post_depth_coverage revision 1 {}
    device VK_EXT_robustness2 revision 1 {
        features [PhysicalDeviceRobustness2FeaturesEXT] { robust_buffer_access2 robust_image_access2 null_descriptor }
        properties [PhysicalDeviceRobustness2PropertiesEXT] {
            robust_storage_buffer_access_size_alignment: 1,
            robust_uniform_buffer_access_size_alignment: 1,
        }
    }
    device VK_KHR_robustness2 revision 1 {}
    device VK_EXT_scalar_block_layout revision 1 {
        features [PhysicalDeviceScalarBlockLayoutFeatures, PhysicalDeviceVulkan12Features] { scalar_block_layout }
    }
    device VK_EXT_shader_atomic_float revision 1 {
        features [PhysicalDeviceShaderAtomicFloatFeaturesEXT] {
            shader_buffer_float32_atomics shader_buffer_float32_atomic_add shader_buffer_float64_atomics
            shader_buffer_float64_atomic_add shader_shared_float32_atomics shader_shared_float32_atomic_add
            shader_shared_float64_atomics shader_shared_float64_atomic_add shader_image_float32_atomics
            shader_image_float32_atomic_add sparse_image_float32_atomics sparse_image_float32_atomic_add
        }
    }
    device VK_EXT_shader_atomic_float2 revision 1 {
        needs [VK_EXT_shader_atomic_float]
        features [PhysicalDeviceShaderAtomicFloat2FeaturesEXT] {
            shader_buffer_float32_atomic_min_max shader_buffer_float64_atomic_min_max
            shader_shared_float32_atomic_min_max shader_shared_float64_atomic_min_max
            shader_image_float32_atomic_min_max sparse_image_float32_atomic_min_max
        }
        unsupported {
            shader_buffer_float16_atomics shader_buffer_float16_atomic_add shader_buffer_float16_atomic_min_max
            shader_shared_float16_atomics shader_shared_float16_atomic_add shader_shared_float16_atomic_min_max
        }
    }
    device VK_EXT_shader_demote_to_helper_invocation revision 1 {
        features [PhysicalDeviceShaderDemoteToHelperInvocationFeatures, PhysicalDeviceVulkan13Features] {
            shader_demote_to_helper_invocation
        }
    }
    device VK_EXT_shader_image_atomic_int64 revision 1 {
        features [PhysicalDeviceShaderImageAtomicInt64FeaturesEXT] { shader_image_int64_atomics sparse_image_int64_atomics }
    }
    device VK_EXT_shader_replicated_composites revision 1 {
        features [PhysicalDeviceShaderReplicatedCompositesFeaturesEXT] { shader_replicated_composites }
    }
    device VK_EXT_shader_stencil_export revision 1 {}
    device VK_EXT_shader_subgroup_ballot revision 1 {}
    device VK_EXT_shader_subgroup_vote revision 1 {}
    device VK_EXT_shader_tile_image revision 1 {
        features [PhysicalDeviceShaderTileImageFeaturesEXT] {
            shader_tile_image_color_read_access shader_tile_image_depth_read_access
            shader_tile_image_stencil_read_access
        }
        properties [PhysicalDeviceShaderTileImagePropertiesEXT] {
            shader_tile_image_coherent_read_accelerated: vk::TRUE,
            shader_tile_image_read_sample_from_pixel_rate_invocation: vk::TRUE,
            shader_tile_image_read_from_helper_invocation: vk::TRUE,
        }
    }
    device VK_EXT_shader_viewport_index_layer revision 1 {}
    device VK_EXT_subgroup_size_control revision 2 {
        features [PhysicalDeviceSubgroupSizeControlFeatures, PhysicalDeviceVulkan13Features] {
            subgroup_size_control compute_full_subgroups
        }
        properties [PhysicalDeviceSubgroupSizeControlProperties, PhysicalDeviceVulkan13Properties] {
            min_subgroup_size: SubgroupSize::Eight as u32,
            max_subgroup_size: SubgroupSize::ThirtyTwo as u32,
            max_compute_workgroup_subgroups: limits::MAX_WORKGROUP_INVOCATIONS / SubgroupSize::Eight as u32,
            required_subgroup_size_stages: limits::SUBGROUP_STAGES,
        }
    }
    device VK_GOOGLE_decorate_string revision 1 {}
    device VK_GOOGLE_hlsl_functionality1 revision 1 {}
    device VK_GOOGLE_user_type revision 1 {}
    device VK_KHR_16bit_storage revision 1 {
        features [PhysicalDevice16BitStorageFeatures, PhysicalDeviceVulkan11Features] {
            storage_buffer16_bit_access uniform_and_storage_buffer16_bit_access storage_push_constant16
            storage_input_output16
        }
    }
    device VK_KHR_8bit_storage revision 1 {
        features [PhysicalDevice8BitStorageFeatures, PhysicalDeviceVulkan12Features] {
            storage_buffer8_bit_access uniform_and_storage_buffer8_bit_access storage_push_constant8
        }
    }
    device VK_KHR_compute_shader_derivatives revision 1 {
        features [PhysicalDeviceComputeShaderDerivativesFeaturesKHR] {
            compute_derivative_group_quads compute_derivative_group_linear
        }
        properties [PhysicalDeviceComputeShaderDerivativesPropertiesKHR] {}
    }
    device VK_KHR_relaxed_block_layout revision 1 {}
    device VK_KHR_shader_atomic_int64 revision 1 {
        features [PhysicalDeviceShaderAtomicInt64Features, PhysicalDeviceVulkan12Features] {
            shader_buffer_int64_atomics shader_shared_int64_atomics
        }
    }
    device VK_KHR_shader_clock revision 1 {
        features [PhysicalDeviceShaderClockFeaturesKHR] { shader_subgroup_clock shader_device_clock }
    }
    device VK_KHR_shader_draw_parameters revision 1 {}
    device VK_KHR_shader_expect_assume revision 1 {
        features [PhysicalDeviceShaderExpectAssumeFeaturesKHR, PhysicalDeviceVulkan14Features] { shader_expect_assume }
    }
    device VK_KHR_shader_float16_int8 revision 1 {
        features [PhysicalDeviceShaderFloat16Int8Features, PhysicalDeviceVulkan12Features] {
            shader_float16 shader_int8
        }
    }
    device VK_KHR_shader_float_controls revision 4 {
        properties [PhysicalDeviceFloatControlsProperties, PhysicalDeviceVulkan12Properties] {
            denorm_behavior_independence: vk::ShaderFloatControlsIndependence::ALL,
            rounding_mode_independence: vk::ShaderFloatControlsIndependence::ALL,
            shader_signed_zero_inf_nan_preserve_float16: vk::TRUE,
            shader_signed_zero_inf_nan_preserve_float32: vk::TRUE,
            shader_signed_zero_inf_nan_preserve_float64: vk::TRUE,
            shader_denorm_preserve_float16: vk::TRUE,
            shader_denorm_preserve_float32: vk::TRUE,
            shader_denorm_preserve_float64: vk::TRUE,
            shader_rounding_mode_rte_float16: vk::TRUE,
            shader_rounding_mode_rte_float32: vk::TRUE,
            shader_rounding_mode_rte_float64: vk::TRUE,
        }
    }
    device VK_KHR_shader_float_controls2 revision 1 {
        features [PhysicalDeviceShaderFloatControls2FeaturesKHR, PhysicalDeviceVulkan14Features] {
            shader_float_controls2
        }
    }
    device VK_KHR_shader_integer_dot_product revision 1 {
        features [PhysicalDeviceShaderIntegerDotProductFeatures, PhysicalDeviceVulkan13Features] {
            shader_integer_dot_product
        }
        properties [PhysicalDeviceShaderIntegerDotProductProperties, PhysicalDeviceVulkan13Properties] {
            integer_dot_product8_bit_unsigned_accelerated: vk::TRUE,
            integer_dot_product8_bit_signed_accelerated: vk::TRUE,
            integer_dot_product8_bit_mixed_signedness_accelerated: vk::TRUE,
            integer_dot_product4x8_bit_packed_unsigned_accelerated: vk::TRUE,
            integer_dot_product4x8_bit_packed_signed_accelerated: vk::TRUE,
            integer_dot_product4x8_bit_packed_mixed_signedness_accelerated: vk::TRUE,
            integer_dot_product_accumulating_saturating8_bit_unsigned_accelerated: vk::TRUE,
            integer_dot_product_accumulating_saturating8_bit_signed_accelerated: vk::TRUE,
            integer_dot_product_accumulating_saturating8_bit_mixed_signedness_accelerated: vk::TRUE,
            integer_dot_product_accumulating_saturating4x8_bit_packed_unsigned_accelerated: vk::TRUE,
            integer_dot_product_accumulating_saturating4x8_bit_packed_signed_accelerated: vk::TRUE,
            integer_dot_product_accumulating_saturating4x8_bit_packed_mixed_signedness_accelerated: vk::TRUE,
        }
    }
    device VK_KHR_shader_maximal_reconvergence revision 1 {
        features [PhysicalDeviceShaderMaximalReconvergenceFeaturesKHR] { shader_maximal_reconvergence }
    }
    device VK_KHR_shader_non_semantic_info revision 1 {}
    device VK_KHR_shader_quad_control revision 1 {
        needs [VK_KHR_shader_maximal_reconvergence]
        features [PhysicalDeviceShaderQuadControlFeaturesKHR] { shader_quad_control }
    }
    device VK_KHR_shader_relaxed_extended_instruction revision 1 {
        features [PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR] { shader_relaxed_extended_instruction }
    }
    device VK_KHR_shader_subgroup_extended_types revision 1 {
        features [PhysicalDeviceShaderSubgroupExtendedTypesFeatures, PhysicalDeviceVulkan12Features] {
            shader_subgroup_extended_types
        }
    }
    device VK_KHR_shader_subgroup_rotate revision 2 {
        features [PhysicalDeviceShaderSubgroupRotateFeaturesKHR, PhysicalDeviceVulkan14Features] {
            shader_subgroup_rotate shader_subgroup_rotate_clustered
        }
    }
    device VK_KHR_shader_subgroup_uniform_control_flow revision 1 {
        features [PhysicalDeviceShaderSubgroupUniformControlFlowFeaturesKHR] { shader_subgroup_uniform_control_flow }
    }
    device VK_KHR_shader_terminate_invocation revision 1 {
        features [PhysicalDeviceShaderTerminateInvocationFeatures, PhysicalDeviceVulkan13Features] {
            shader_terminate_invocation
        }
    }
    device VK_KHR_shader_untyped_pointers revision 1 {
        features [PhysicalDeviceShaderUntypedPointersFeaturesKHR] { shader_untyped_pointers }
    }
    device VK_KHR_spirv_1_4 revision 1 {}
    device VK_KHR_storage_buffer_storage_class revision 1 {}
    device VK_KHR_uniform_buffer_standard_layout revision 1 {
        features [PhysicalDeviceUniformBufferStandardLayoutFeatures, PhysicalDeviceVulkan12Features] {
            uniform_buffer_standard_layout
        }
    }
    device VK_KHR_variable_pointers revision 1 {
        features [PhysicalDeviceVariablePointersFeatures, PhysicalDeviceVulkan11Features] {
            variable_pointers_storage_buffer variable_pointers
        }
    }
    device VK_KHR_vulkan_memory_model revision 3 {
        features [PhysicalDeviceVulkanMemoryModelFeatures, PhysicalDeviceVulkan12Features] {
            vulkan_memory_model vulkan_memory_model_device_scope vulkan_memory_model_availability_visibility_chains
        }
    }
    device VK_KHR_workgroup_memory_explicit_layout revision 1 {
        features [PhysicalDeviceWorkgroupMemoryExplicitLayoutFeaturesKHR] {
            workgroup_memory_explicit_layout workgroup_memory_explicit_layout_scalar_block_layout
            workgroup_memory_explicit_layout8_bit_access workgroup_memory_explicit_layout16_bit_access
        }
    }
    device VK_KHR_zero_initialize_workgroup_memory revision 1 {
        features [PhysicalDeviceZeroInitializeWorkgroupMemoryFeatures, PhysicalDeviceVulkan13Features] {
            shader_zero_initialize_workgroup_memory
        }
    }
}
