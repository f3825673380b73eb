//! `vkGetPhysicalDeviceProperties` and the structures that extend it.

use ash::vk;

use super::limits::{self, MAX_DESCRIPTORS, MAX_DYNAMIC_BUFFERS, MAX_INPUT_ATTACHMENTS, SUBGROUP_SIZE};
use super::{API_VERSION, PhysicalDevice};
use crate::ffi::{Chain, Link, c_chars};
use crate::host_image_copy;

const NAME: &str = "Tilepipe";
const VERSION: &str = env!("CARGO_PKG_VERSION");
const DEVICE_UUID: [u8; vk::UUID_SIZE] = *b"tilepipe-cpu\0\0\0\0";
const INLINE_UNIFORM_BLOCKS: u32 = 32;

/// Khronos has assigned no vendor or driver ID, and those of others are not ours to use.
pub const VENDOR_ID: u32 = 0;
pub const DEVICE_ID: u32 = 0;

/// Changes with each release, as image layouts and pipeline cache data may.
pub fn driver_uuid() -> [u8; vk::UUID_SIZE] {
    let mut uuid: [u8; vk::UUID_SIZE] = *b"tilepipe\0\0\0\0\0\0\0\0";
    uuid[12..].copy_from_slice(&driver_version().to_le_bytes());
    uuid
}

fn driver_version() -> u32 {
    let mut parts = VERSION.split(['.', '-']).map(|part| part.parse().unwrap_or(0));
    let [major, minor, patch] = std::array::from_fn(|_| parts.next().unwrap_or(0));
    vk::make_api_version(0, major, minor, patch)
}

fn subgroup_stages() -> vk::ShaderStageFlags {
    vk::ShaderStageFlags::VERTEX | vk::ShaderStageFlags::FRAGMENT | vk::ShaderStageFlags::COMPUTE
}

fn subgroup_operations() -> vk::SubgroupFeatureFlags {
    use vk::SubgroupFeatureFlags as Flags;
    let shuffles: Flags =
        Flags::SHUFFLE | Flags::SHUFFLE_RELATIVE | Flags::ROTATE_KHR | Flags::ROTATE_CLUSTERED_KHR | Flags::QUAD;
    Flags::BASIC | Flags::VOTE | Flags::ARITHMETIC | Flags::BALLOT | Flags::CLUSTERED | shuffles
}

/// Sets the listed members of whichever structure `link` is, and zeroes the others. In brackets after a core structure
/// come those that it absorbed, whose members it has too.
macro_rules! properties {
    ($link:ident: $(
        $structure:ident { $($member:ident: $value:expr,)* } $([$($part:ident { $($shared:ident: $same:expr,)* })*])?
    )*) => {$(
        if let Some(out) = $link.get_mut::<vk::$structure>() {
            *out = vk::$structure {
                p_next: out.p_next, $($member: $value,)* $($($($shared: $same,)*)*)? ..Default::default()
            };
        }
        $(properties!($link: $($part { $($shared: $same,)* })*);)?
    )*};
}

fn fill_1_1(link: &mut Link) {
    properties! { link:
        PhysicalDeviceVulkan11Properties {
            subgroup_size: SUBGROUP_SIZE,
            subgroup_supported_stages: subgroup_stages(),
            subgroup_supported_operations: subgroup_operations(),
            subgroup_quad_operations_in_all_stages: vk::TRUE,
        } [
            PhysicalDeviceIDProperties { device_uuid: DEVICE_UUID, driver_uuid: driver_uuid(), }
            PhysicalDevicePointClippingProperties {
                point_clipping_behavior: vk::PointClippingBehavior::ALL_CLIP_PLANES,
            }
            PhysicalDeviceMultiviewProperties { max_multiview_view_count: 8, max_multiview_instance_index: u32::MAX, }
            PhysicalDeviceProtectedMemoryProperties {}
            PhysicalDeviceMaintenance3Properties {
                max_per_set_descriptors: MAX_DESCRIPTORS,
                max_memory_allocation_size: limits::MAX_ALLOCATION_BYTES,
            }
        ]
        PhysicalDeviceSubgroupProperties {
            subgroup_size: SUBGROUP_SIZE,
            supported_stages: subgroup_stages(),
            supported_operations: subgroup_operations(),
            quad_operations_in_all_stages: vk::TRUE,
        }
    }
}

fn fill_1_2(link: &mut Link, physical_device: &PhysicalDevice) {
    use vk::ResolveModeFlags as Resolve;
    properties! { link:
        PhysicalDeviceVulkan12Properties { framebuffer_integer_color_sample_counts: limits::SAMPLE_COUNTS, } [
            PhysicalDeviceDriverProperties {
                driver_name: c_chars(NAME),
                driver_info: c_chars(&format!("{VERSION} ({})", physical_device.settings.isa.name())),
                conformance_version: physical_device.settings.conformance_version,
            }
            PhysicalDeviceFloatControlsProperties {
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
            PhysicalDeviceDescriptorIndexingProperties {
                max_update_after_bind_descriptors_in_all_pools: u32::MAX,
                robust_buffer_access_update_after_bind: vk::TRUE,
                max_per_stage_descriptor_update_after_bind_samplers: MAX_DESCRIPTORS,
                max_per_stage_descriptor_update_after_bind_uniform_buffers: MAX_DESCRIPTORS,
                max_per_stage_descriptor_update_after_bind_storage_buffers: MAX_DESCRIPTORS,
                max_per_stage_descriptor_update_after_bind_sampled_images: MAX_DESCRIPTORS,
                max_per_stage_descriptor_update_after_bind_storage_images: MAX_DESCRIPTORS,
                max_per_stage_descriptor_update_after_bind_input_attachments: MAX_INPUT_ATTACHMENTS,
                max_per_stage_update_after_bind_resources: MAX_DESCRIPTORS,
                max_descriptor_set_update_after_bind_samplers: MAX_DESCRIPTORS,
                max_descriptor_set_update_after_bind_uniform_buffers: MAX_DESCRIPTORS,
                max_descriptor_set_update_after_bind_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
                max_descriptor_set_update_after_bind_storage_buffers: MAX_DESCRIPTORS,
                max_descriptor_set_update_after_bind_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
                max_descriptor_set_update_after_bind_sampled_images: MAX_DESCRIPTORS,
                max_descriptor_set_update_after_bind_storage_images: MAX_DESCRIPTORS,
                max_descriptor_set_update_after_bind_input_attachments: MAX_INPUT_ATTACHMENTS,
            }
            PhysicalDeviceDepthStencilResolveProperties {
                supported_depth_resolve_modes: Resolve::SAMPLE_ZERO | Resolve::AVERAGE | Resolve::MIN | Resolve::MAX,
                supported_stencil_resolve_modes: Resolve::SAMPLE_ZERO | Resolve::MIN | Resolve::MAX,
                independent_resolve_none: vk::TRUE,
                independent_resolve: vk::TRUE,
            }
            PhysicalDeviceSamplerFilterMinmaxProperties {
                filter_minmax_single_component_formats: vk::TRUE,
                filter_minmax_image_component_mapping: vk::TRUE,
            }
            PhysicalDeviceTimelineSemaphoreProperties { max_timeline_semaphore_value_difference: u64::MAX, }
        ]
    }
}

fn fill_1_3(link: &mut Link) {
    properties! { link:
        PhysicalDeviceVulkan13Properties {
            max_inline_uniform_total_size: INLINE_UNIFORM_BLOCKS * limits::MAX_INLINE_UNIFORM_BLOCK_BYTES,
        } [
            PhysicalDeviceSubgroupSizeControlProperties {
                min_subgroup_size: SUBGROUP_SIZE,
                max_subgroup_size: SUBGROUP_SIZE,
                max_compute_workgroup_subgroups: limits::MAX_WORKGROUP_INVOCATIONS / SUBGROUP_SIZE,
                required_subgroup_size_stages: subgroup_stages(),
            }
            PhysicalDeviceInlineUniformBlockProperties {
                max_inline_uniform_block_size: limits::MAX_INLINE_UNIFORM_BLOCK_BYTES,
                max_per_stage_descriptor_inline_uniform_blocks: INLINE_UNIFORM_BLOCKS,
                max_per_stage_descriptor_update_after_bind_inline_uniform_blocks: INLINE_UNIFORM_BLOCKS,
                max_descriptor_set_inline_uniform_blocks: INLINE_UNIFORM_BLOCKS,
                max_descriptor_set_update_after_bind_inline_uniform_blocks: INLINE_UNIFORM_BLOCKS,
            }
            PhysicalDeviceShaderIntegerDotProductProperties {}
            PhysicalDeviceTexelBufferAlignmentProperties {
                storage_texel_buffer_offset_alignment_bytes: limits::BUFFER_ALIGNMENT,
                storage_texel_buffer_offset_single_texel_alignment: vk::TRUE,
                uniform_texel_buffer_offset_alignment_bytes: limits::BUFFER_ALIGNMENT,
                uniform_texel_buffer_offset_single_texel_alignment: vk::TRUE,
            }
            PhysicalDeviceMaintenance4Properties { max_buffer_size: limits::MAX_BUFFER_BYTES, }
        ]
    }
}

fn fill_extensions(link: &mut Link) {
    let robust: vk::PipelineRobustnessBufferBehaviorEXT =
        vk::PipelineRobustnessBufferBehaviorEXT::ROBUST_BUFFER_ACCESS_2;
    properties! { link:
        PhysicalDeviceCustomBorderColorPropertiesEXT { max_custom_border_color_samplers: 1 << 20, }
        PhysicalDeviceExtendedDynamicState3PropertiesEXT { dynamic_primitive_topology_unrestricted: vk::TRUE, }
        PhysicalDeviceExternalMemoryHostPropertiesEXT { min_imported_host_pointer_alignment: 4096, }
        PhysicalDeviceGraphicsPipelineLibraryPropertiesEXT {
            graphics_pipeline_library_fast_linking: vk::TRUE,
            graphics_pipeline_library_independent_interpolation_decoration: vk::TRUE,
        }
        PhysicalDeviceLineRasterizationPropertiesKHR { line_sub_pixel_precision_bits: 8, }
        PhysicalDeviceMaintenance5PropertiesKHR {
            early_fragment_sample_mask_test_before_sample_counting: vk::TRUE,
            depth_stencil_swizzle_one_support: vk::TRUE,
            polygon_mode_point_size: vk::TRUE,
        }
        PhysicalDeviceMultiDrawPropertiesEXT { max_multi_draw_count: 1 << 16, }
        PhysicalDevicePipelineRobustnessPropertiesEXT {
            default_robustness_storage_buffers: robust,
            default_robustness_uniform_buffers: robust,
            default_robustness_vertex_inputs: robust,
            default_robustness_images: vk::PipelineRobustnessImageBehaviorEXT::ROBUST_IMAGE_ACCESS_2,
        }
        PhysicalDeviceProvokingVertexPropertiesEXT { provoking_vertex_mode_per_pipeline: vk::TRUE, }
        PhysicalDevicePushDescriptorPropertiesKHR { max_push_descriptors: 32, }
        PhysicalDeviceRobustness2PropertiesEXT {
            robust_storage_buffer_access_size_alignment: 1,
            robust_uniform_buffer_access_size_alignment: 1,
        }
        PhysicalDeviceVertexAttributeDivisorPropertiesEXT { max_vertex_attrib_divisor: u32::MAX, }
        PhysicalDeviceVertexAttributeDivisorPropertiesKHR {
            max_vertex_attrib_divisor: u32::MAX,
            supports_non_zero_first_instance: vk::TRUE,
        }
    }
}

pub fn get(_: &PhysicalDevice, out: &mut vk::PhysicalDeviceProperties) {
    *out = vk::PhysicalDeviceProperties {
        api_version: API_VERSION,
        driver_version: driver_version(),
        vendor_id: VENDOR_ID,
        device_id: DEVICE_ID,
        device_type: vk::PhysicalDeviceType::CPU,
        device_name: c_chars(NAME),
        pipeline_cache_uuid: driver_uuid(),
        limits: limits::limits(),
        sparse_properties: Default::default(),
    };
}

pub fn get2(physical_device: &PhysicalDevice, out: &mut vk::PhysicalDeviceProperties2) {
    get(physical_device, &mut out.properties);
    for mut link in out.links() {
        fill_1_1(&mut link);
        fill_1_2(&mut link, physical_device);
        fill_1_3(&mut link);
        fill_extensions(&mut link);
        link.get_mut().into_iter().for_each(host_image_copy::fill_properties);
    }
}
