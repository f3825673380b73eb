//! Vulkan's types: those of ash, which ends at header 1.3.281, and here the later ones that the driver needs.
//!
//! A later structure is written as ash writes its own: `#[repr(C)]`, with `Default` and `TaggedStructure`. A later
//! command needs only its `PFN_` type. The table of the API looks for its names here, and so does any module that
//! imports `crate::vk` in place of `ash::vk`.

pub use ash::vk::*;

/// Defines structures that have `sType`, `pNext` and plain members. The number is the structure's `VkStructureType`.
macro_rules! structures {
    ($($name:ident = $s_type:literal { $($member:ident: $ty:ty),+ $(,)? })+) => {$(
        #[repr(C)]
        #[derive(Clone, Copy)]
        pub struct $name {
            pub s_type: StructureType,
            pub p_next: *mut std::ffi::c_void,
            $(pub $member: $ty,)+
        }

        impl Default for $name {
            fn default() -> Self {
                Self { s_type: Self::STRUCTURE_TYPE, p_next: std::ptr::null_mut(), $($member: Default::default(),)+ }
            }
        }

        // SAFETY: it starts with `sType` and `pNext`, and the tag is the one that the registry gives it.
        unsafe impl TaggedStructure for $name {
            const STRUCTURE_TYPE: StructureType = StructureType::from_raw($s_type);
        }
    )+};
}

structures! {
    PhysicalDeviceComputeShaderDerivativesFeaturesKHR = 1_000_201_000 {
        compute_derivative_group_quads: Bool32,
        compute_derivative_group_linear: Bool32,
    }
    PhysicalDeviceComputeShaderDerivativesPropertiesKHR = 1_000_511_000 { mesh_and_task_shader_derivatives: Bool32 }
    PhysicalDeviceLegacyVertexAttributesFeaturesEXT = 1_000_495_000 { legacy_vertex_attributes: Bool32 }
    PhysicalDeviceLegacyVertexAttributesPropertiesEXT = 1_000_495_001 { native_unaligned_performance: Bool32 }
    PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR = 1_000_558_000 {
        shader_relaxed_extended_instruction: Bool32,
    }
    PhysicalDeviceShaderReplicatedCompositesFeaturesEXT = 1_000_564_000 { shader_replicated_composites: Bool32 }
    PhysicalDeviceShaderUntypedPointersFeaturesKHR = 1_000_387_000 { shader_untyped_pointers: Bool32 }
}

// Vulkan 1.4 and the maintenance extensions.
structures! {
    PhysicalDeviceVulkan14Features = 55 {
        global_priority_query: Bool32,
        shader_subgroup_rotate: Bool32,
        shader_subgroup_rotate_clustered: Bool32,
        shader_float_controls2: Bool32,
        shader_expect_assume: Bool32,
        rectangular_lines: Bool32,
        bresenham_lines: Bool32,
        smooth_lines: Bool32,
        stippled_rectangular_lines: Bool32,
        stippled_bresenham_lines: Bool32,
        stippled_smooth_lines: Bool32,
        vertex_attribute_instance_rate_divisor: Bool32,
        vertex_attribute_instance_rate_zero_divisor: Bool32,
        index_type_uint8: Bool32,
        dynamic_rendering_local_read: Bool32,
        maintenance5: Bool32,
        maintenance6: Bool32,
        pipeline_protected_access: Bool32,
        pipeline_robustness: Bool32,
        host_image_copy: Bool32,
        push_descriptor: Bool32,
    }
    PhysicalDeviceVulkan14Properties = 56 {
        line_sub_pixel_precision_bits: u32,
        max_vertex_attrib_divisor: u32,
        supports_non_zero_first_instance: Bool32,
        max_push_descriptors: u32,
        dynamic_rendering_local_read_depth_stencil_attachments: Bool32,
        dynamic_rendering_local_read_multisampled_attachments: Bool32,
        early_fragment_multisample_coverage_after_sample_counting: Bool32,
        early_fragment_sample_mask_test_before_sample_counting: Bool32,
        depth_stencil_swizzle_one_support: Bool32,
        polygon_mode_point_size: Bool32,
        non_strict_single_pixel_wide_lines_use_parallelogram: Bool32,
        non_strict_wide_lines_use_parallelogram: Bool32,
        block_texel_view_compatible_multiple_layers: Bool32,
        max_combined_image_sampler_descriptor_count: u32,
        fragment_shading_rate_clamp_combiner_inputs: Bool32,
        default_robustness_storage_buffers: PipelineRobustnessBufferBehaviorEXT,
        default_robustness_uniform_buffers: PipelineRobustnessBufferBehaviorEXT,
        default_robustness_vertex_inputs: PipelineRobustnessBufferBehaviorEXT,
        default_robustness_images: PipelineRobustnessImageBehaviorEXT,
        copy_src_layout_count: u32,
        p_copy_src_layouts: *mut ImageLayout,
        copy_dst_layout_count: u32,
        p_copy_dst_layouts: *mut ImageLayout,
        optimal_tiling_layout_uuid: [u8; UUID_SIZE],
        identical_memory_type_requirements: Bool32,
    }
    PhysicalDeviceMaintenance7FeaturesKHR = 1_000_562_000 { maintenance7: Bool32 }
    PhysicalDeviceMaintenance7PropertiesKHR = 1_000_562_001 {
        robust_fragment_shading_rate_attachment_access: Bool32,
        separate_depth_stencil_attachment_access: Bool32,
        max_descriptor_set_total_uniform_buffers_dynamic: u32,
        max_descriptor_set_total_storage_buffers_dynamic: u32,
        max_descriptor_set_total_buffers_dynamic: u32,
        max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic: u32,
        max_descriptor_set_update_after_bind_total_storage_buffers_dynamic: u32,
        max_descriptor_set_update_after_bind_total_buffers_dynamic: u32,
    }
    PhysicalDeviceLayeredApiPropertiesListKHR = 1_000_562_002 {
        layered_api_count: u32,
        p_layered_apis: *mut std::ffi::c_void,
    }
    PhysicalDeviceMaintenance8FeaturesKHR = 1_000_574_000 { maintenance8: Bool32 }
    PhysicalDeviceMaintenance9FeaturesKHR = 1_000_584_000 { maintenance9: Bool32 }
    PhysicalDeviceMaintenance9PropertiesKHR = 1_000_584_001 {
        image2_d_view_of3_d_sparse: Bool32,
        default_vertex_attribute_value: i32,
    }
    QueueFamilyOwnershipTransferPropertiesKHR = 1_000_584_002 { optimal_image_transfer_to_queue_families: u32 }
    PhysicalDeviceMaintenance10FeaturesKHR = 1_000_630_000 { maintenance10: Bool32 }
    PhysicalDeviceMaintenance10PropertiesKHR = 1_000_630_001 {
        rgba4_opaque_black_swizzled: Bool32,
        resolve_srgb_format_applies_transfer_function: Bool32,
        resolve_srgb_format_supports_transfer_function_control: Bool32,
    }
    PhysicalDeviceMaintenance11FeaturesKHR = 1_000_657_000 { maintenance11: Bool32 }
    QueueFamilyOptimalImageTransferGranularityPropertiesKHR = 1_000_657_001 {
        optimal_image_transfer_granularity: Extent3D,
    }
    ResolveImageModeInfoKHR = 1_000_630_004 {
        flags: u32,
        resolve_mode: ResolveModeFlags,
        stencil_resolve_mode: ResolveModeFlags,
    }
}

impl PhysicalDeviceVulkan14Properties {
    /// Zeroes, but for the chain and the arrays that the application has given.
    pub fn cleared(&self) -> Self {
        let &Self {
            p_next, copy_src_layout_count, p_copy_src_layouts, copy_dst_layout_count, p_copy_dst_layouts, ..
        } = self;
        Self {
            p_next,
            copy_src_layout_count,
            p_copy_src_layouts,
            copy_dst_layout_count,
            p_copy_dst_layouts,
            ..Self::default()
        }
    }
}

pub const DEFAULT_VERTEX_ATTRIBUTE_VALUE_ZERO_ZERO_ZERO_ZERO_KHR: i32 = 0;

/// Its `VkRenderingEndInfoKHR` has nothing but a chain.
#[allow(non_camel_case_types)]
pub type PFN_vkCmdEndRendering2KHR = unsafe extern "system" fn(CommandBuffer, *const BaseInStructure<'_>);

// Memory and layouts.
structures! {
    PhysicalDeviceUnifiedImageLayoutsFeaturesKHR = 1_000_527_000 {
        unified_image_layouts: Bool32,
        unified_image_layouts_video: Bool32,
    }
    PhysicalDeviceZeroInitializeDeviceMemoryFeaturesEXT = 1_000_620_000 { zero_initialize_device_memory: Bool32 }
    PhysicalDeviceCopyMemoryIndirectFeaturesKHR = 1_000_549_000 {
        indirect_memory_copy: Bool32,
        indirect_memory_to_image_copy: Bool32,
    }
    PhysicalDeviceCopyMemoryIndirectPropertiesKHR = 1_000_426_001 { supported_queues: QueueFlags }
    CopyMemoryIndirectInfoKHR = 1_000_549_002 {
        src_copy_flags: u32,
        dst_copy_flags: u32,
        copy_count: u32,
        copy_address_range: StridedDeviceAddressRangeKHR,
    }
    CopyMemoryToImageIndirectInfoKHR = 1_000_549_003 {
        src_copy_flags: u32,
        copy_count: u32,
        copy_address_range: StridedDeviceAddressRangeKHR,
        dst_image: Image,
        dst_image_layout: ImageLayout,
        p_image_subresources: *const ImageSubresourceLayers,
    }
}

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct StridedDeviceAddressRangeKHR {
    pub address: DeviceAddress,
    pub size: DeviceSize,
    pub stride: DeviceSize,
}

pub const MEMORY_ALLOCATE_ZERO_INITIALIZE_EXT: MemoryAllocateFlags = MemoryAllocateFlags::from_raw(1 << 3);
pub const IMAGE_LAYOUT_ZERO_INITIALIZED_EXT: ImageLayout = ImageLayout::from_raw(1_000_620_000);
pub const FORMAT_FEATURE_2_COPY_IMAGE_INDIRECT_DST_KHR: FormatFeatureFlags2 = FormatFeatureFlags2::from_raw(1 << 59);

#[allow(non_camel_case_types)]
pub type PFN_vkCmdCopyMemoryIndirectKHR = unsafe extern "system" fn(CommandBuffer, *const CopyMemoryIndirectInfoKHR);
#[allow(non_camel_case_types)]
pub type PFN_vkCmdCopyMemoryToImageIndirectKHR =
    unsafe extern "system" fn(CommandBuffer, *const CopyMemoryToImageIndirectInfoKHR);
