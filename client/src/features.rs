//! Creates a device with every feature of Vulkan 1.3, and of its extensions, that the driver has.

use std::ffi::{CStr, c_char, c_void};

use ash::{ext, khr, vk};

use crate::Result;

use vk::StructureType as S;

const FEATURE_STRUCTURES: &[(&CStr, vk::StructureType)] = &[
    (ext::multi_draw::NAME, S::PHYSICAL_DEVICE_MULTI_DRAW_FEATURES_EXT),
    (ext::host_image_copy::NAME, S::PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES_EXT),
    (ext::color_write_enable::NAME, S::PHYSICAL_DEVICE_COLOR_WRITE_ENABLE_FEATURES_EXT),
    (ext::extended_dynamic_state3::NAME, S::PHYSICAL_DEVICE_EXTENDED_DYNAMIC_STATE_3_FEATURES_EXT),
    (ext::graphics_pipeline_library::NAME, S::PHYSICAL_DEVICE_GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT),
    (ext::vertex_input_dynamic_state::NAME, S::PHYSICAL_DEVICE_VERTEX_INPUT_DYNAMIC_STATE_FEATURES_EXT),
    (ext::border_color_swizzle::NAME, S::PHYSICAL_DEVICE_BORDER_COLOR_SWIZZLE_FEATURES_EXT),
    (ext::conditional_rendering::NAME, S::PHYSICAL_DEVICE_CONDITIONAL_RENDERING_FEATURES_EXT),
    (ext::custom_border_color::NAME, S::PHYSICAL_DEVICE_CUSTOM_BORDER_COLOR_FEATURES_EXT),
    (ext::depth_clip_control::NAME, S::PHYSICAL_DEVICE_DEPTH_CLIP_CONTROL_FEATURES_EXT),
    (ext::depth_clip_enable::NAME, S::PHYSICAL_DEVICE_DEPTH_CLIP_ENABLE_FEATURES_EXT),
    (ext::index_type_uint8::NAME, S::PHYSICAL_DEVICE_INDEX_TYPE_UINT8_FEATURES_EXT),
    (ext::line_rasterization::NAME, S::PHYSICAL_DEVICE_LINE_RASTERIZATION_FEATURES_EXT),
    (ext::primitive_topology_list_restart::NAME, S::PHYSICAL_DEVICE_PRIMITIVE_TOPOLOGY_LIST_RESTART_FEATURES_EXT),
    (ext::primitives_generated_query::NAME, S::PHYSICAL_DEVICE_PRIMITIVES_GENERATED_QUERY_FEATURES_EXT),
    (ext::transform_feedback::NAME, S::PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_FEATURES_EXT),
    (ext::provoking_vertex::NAME, S::PHYSICAL_DEVICE_PROVOKING_VERTEX_FEATURES_EXT),
    (
        ext::rasterization_order_attachment_access::NAME,
        S::PHYSICAL_DEVICE_RASTERIZATION_ORDER_ATTACHMENT_ACCESS_FEATURES_EXT,
    ),
    (ext::robustness2::NAME, S::PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_EXT),
    (ext::shader_atomic_float::NAME, S::PHYSICAL_DEVICE_SHADER_ATOMIC_FLOAT_FEATURES_EXT),
    (ext::shader_image_atomic_int64::NAME, S::PHYSICAL_DEVICE_SHADER_IMAGE_ATOMIC_INT64_FEATURES_EXT),
    (khr::cooperative_matrix::NAME, S::PHYSICAL_DEVICE_COOPERATIVE_MATRIX_FEATURES_KHR),
    (khr::shader_clock::NAME, S::PHYSICAL_DEVICE_SHADER_CLOCK_FEATURES_KHR),
    (khr::shader_float_controls2::NAME, S::PHYSICAL_DEVICE_SHADER_FLOAT_CONTROLS_2_FEATURES_KHR),
    (khr::shader_maximal_reconvergence::NAME, S::PHYSICAL_DEVICE_SHADER_MAXIMAL_RECONVERGENCE_FEATURES_KHR),
    (khr::shader_quad_control::NAME, S::PHYSICAL_DEVICE_SHADER_QUAD_CONTROL_FEATURES_KHR),
    (c"VK_EXT_shader_replicated_composites", S::from_raw(1_000_564_000)),
    (c"VK_KHR_compute_shader_derivatives", S::PHYSICAL_DEVICE_COMPUTE_SHADER_DERIVATIVES_FEATURES_NV),
    (c"VK_KHR_shader_relaxed_extended_instruction", S::from_raw(1_000_558_000)),
    (c"VK_KHR_shader_untyped_pointers", S::from_raw(1_000_387_000)),
    (ext::attachment_feedback_loop_layout::NAME, S::PHYSICAL_DEVICE_ATTACHMENT_FEEDBACK_LOOP_LAYOUT_FEATURES_EXT),
    (
        ext::attachment_feedback_loop_dynamic_state::NAME,
        S::PHYSICAL_DEVICE_ATTACHMENT_FEEDBACK_LOOP_DYNAMIC_STATE_FEATURES_EXT,
    ),
    (ext::blend_operation_advanced::NAME, S::PHYSICAL_DEVICE_BLEND_OPERATION_ADVANCED_FEATURES_EXT),
    (ext::depth_bias_control::NAME, S::PHYSICAL_DEVICE_DEPTH_BIAS_CONTROL_FEATURES_EXT),
    (
        ext::dynamic_rendering_unused_attachments::NAME,
        S::PHYSICAL_DEVICE_DYNAMIC_RENDERING_UNUSED_ATTACHMENTS_FEATURES_EXT,
    ),
    (ext::fragment_shader_interlock::NAME, S::PHYSICAL_DEVICE_FRAGMENT_SHADER_INTERLOCK_FEATURES_EXT),
    (ext::image_sliced_view_of_3d::NAME, S::PHYSICAL_DEVICE_IMAGE_SLICED_VIEW_OF_3D_FEATURES_EXT),
    (
        ext::multisampled_render_to_single_sampled::NAME,
        S::PHYSICAL_DEVICE_MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_FEATURES_EXT,
    ),
    (ext::shader_tile_image::NAME, S::PHYSICAL_DEVICE_SHADER_TILE_IMAGE_FEATURES_EXT),
    (c"VK_EXT_legacy_vertex_attributes", S::from_raw(1_000_495_000)),
    (ext::subpass_merge_feedback::NAME, S::PHYSICAL_DEVICE_SUBPASS_MERGE_FEEDBACK_FEATURES_EXT),
    (ext::vertex_attribute_divisor::NAME, S::PHYSICAL_DEVICE_VERTEX_ATTRIBUTE_DIVISOR_FEATURES_EXT),
    (khr::dynamic_rendering_local_read::NAME, S::PHYSICAL_DEVICE_DYNAMIC_RENDERING_LOCAL_READ_FEATURES_KHR),
    (ext::descriptor_buffer::NAME, S::PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT),
    (ext::mutable_descriptor_type::NAME, S::PHYSICAL_DEVICE_MUTABLE_DESCRIPTOR_TYPE_FEATURES_EXT),
    (ext::nested_command_buffer::NAME, S::PHYSICAL_DEVICE_NESTED_COMMAND_BUFFER_FEATURES_EXT),
    (khr::maintenance6::NAME, S::PHYSICAL_DEVICE_MAINTENANCE_6_FEATURES_KHR),
    (c"VK_KHR_maintenance8", S::from_raw(1_000_574_000)),
    (c"VK_KHR_maintenance9", S::from_raw(1_000_584_000)),
    (c"VK_KHR_maintenance10", S::from_raw(1_000_630_000)),
    (c"VK_KHR_copy_memory_indirect", S::from_raw(1_000_549_000)),
    (c"VK_EXT_zero_initialize_device_memory", S::from_raw(1_000_620_000)),
    (ext::shader_object::NAME, S::PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT),
    (c"VK_KHR_maintenance11", S::from_raw(1_000_657_000)),
    (khr::maintenance5::NAME, S::PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES_KHR),
];

/// Any of the structures above: each is a header and a few booleans.
#[repr(C)]
struct ExtensionFeatures {
    s_type: vk::StructureType,
    p_next: *mut c_void,
    features: [vk::Bool32; 32],
}

// SAFETY: the structure starts with `sType` and `pNext`, and every type that it is given extends this query.
unsafe impl vk::ExtendsPhysicalDeviceFeatures2 for ExtensionFeatures {}

pub(crate) fn create_device(
    instance: &ash::Instance,
    physical_device: vk::PhysicalDevice,
    extensions: &[&CStr],
    robust_access: bool,
) -> Result<ash::Device> {
    let mut of_extensions: Vec<ExtensionFeatures> = FEATURE_STRUCTURES
        .iter()
        .filter(|(name, _)| extensions.contains(name))
        .map(|&(_, s_type)| ExtensionFeatures { s_type, p_next: std::ptr::null_mut(), features: [vk::FALSE; 32] })
        .collect();
    let mut vulkan11 = vk::PhysicalDeviceVulkan11Features::default();
    let mut vulkan12 = vk::PhysicalDeviceVulkan12Features::default();
    let mut vulkan13 = vk::PhysicalDeviceVulkan13Features::default();
    let chain = vk::PhysicalDeviceFeatures2::default().push_next(&mut vulkan11).push_next(&mut vulkan12);
    let mut chain = of_extensions.iter_mut().fold(chain, |chain, link| chain.push_next(link)).push_next(&mut vulkan13);
    // SAFETY: the chain points only at locals, and its first link is `vulkan13`.
    unsafe {
        instance.get_physical_device_features2(physical_device, &mut chain);
        if !robust_access && !extensions.contains(&ext::robustness2::NAME) {
            chain.features.robust_buffer_access = vk::FALSE;
            (*chain.p_next.cast::<vk::PhysicalDeviceVulkan13Features>()).robust_image_access = vk::FALSE;
        }
    }
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let names: Vec<*const c_char> = extensions.iter().map(|name| name.as_ptr()).collect();
    let info = vk::DeviceCreateInfo::default()
        .queue_create_infos(&queues)
        .enabled_extension_names(&names)
        .push_next(&mut chain);
    // SAFETY: `info` points only at locals, and asks for what the driver has just reported.
    Ok(unsafe { instance.create_device(physical_device, &info, None) }?)
}
