//! `VkPhysicalDeviceLimits`, and the limits that the rest of the driver relies on.

use ash::vk;
use tilepipe_rasterizer::state::MAX_TESSELLATION_LEVEL;
use tilepipe_shader::interface::PUSH_CONSTANT_BYTES;
use tilepipe_shader::spirv::limits::{GEOMETRY_INVOCATIONS, GEOMETRY_VERTICES, PATCH_VERTICES};

pub const SUBGROUP_STAGES: vk::ShaderStageFlags = vk::ShaderStageFlags::from_raw(
    vk::ShaderStageFlags::ALL_GRAPHICS.as_raw() | vk::ShaderStageFlags::COMPUTE.as_raw(),
);
pub const MAX_IMAGE_SIZE: u32 = 16384;
pub const MAX_IMAGE_SIZE_3D: u32 = 2048;
pub const MAX_LAYERS: u32 = 2048;
pub const MAX_WORKGROUP_INVOCATIONS: u32 = 1024;
/// Of each type, in a stage, a set or a pipeline layout.
pub const MAX_DESCRIPTORS: u32 = 1 << 20;
/// Of dynamic uniform buffers, and of dynamic storage buffers.
pub const MAX_DYNAMIC_BUFFERS: u32 = 16;
pub const MAX_INPUT_ATTACHMENTS: u32 = 256;
pub const INLINE_UNIFORM_BLOCKS: u32 = 32;
pub const MAX_INLINE_UNIFORM_BLOCK_BYTES: u32 = 4096;
/// The most that a bound image may take.
pub const MAX_ALLOCATION_BYTES: u64 = tilepipe_texel::MAX_IMAGE_BYTES;
/// Above any image within the other limits. One that no allocation can hold may still be made and asked about.
pub const MAX_RESOURCE_BYTES: u64 = 1 << 47;
pub const MAX_BUFFER_BYTES: u64 = MAX_ALLOCATION_BYTES;
pub const BUFFER_ALIGNMENT: u64 = 16;
/// A cache line.
pub const MEMORY_ALIGNMENT: usize = 64;
/// 1, 2, 4 and 8.
pub const SAMPLE_COUNTS: vk::SampleCountFlags = vk::SampleCountFlags::from_raw(0b1111);
/// The sample counts that can have custom locations: all but one sample.
pub const SAMPLE_LOCATION_COUNTS: vk::SampleCountFlags = vk::SampleCountFlags::from_raw(SAMPLE_COUNTS.as_raw() & !1);
/// Every pixel has the same locations.
pub const SAMPLE_LOCATION_GRID: vk::Extent2D = vk::Extent2D { width: 1, height: 1 };
pub const SAMPLE_LOCATION_BITS: u32 = 4;
pub const SAMPLE_LOCATION_RANGE: [f32; 2] = [0.0, 15.0 / 16.0];

pub fn limits() -> vk::PhysicalDeviceLimits {
    vk::PhysicalDeviceLimits {
        max_image_dimension1_d: MAX_IMAGE_SIZE,
        max_image_dimension2_d: MAX_IMAGE_SIZE,
        max_image_dimension3_d: MAX_IMAGE_SIZE_3D,
        max_image_dimension_cube: MAX_IMAGE_SIZE,
        max_image_array_layers: MAX_LAYERS,
        max_texel_buffer_elements: 1 << 27,
        max_uniform_buffer_range: 1 << 16,
        max_storage_buffer_range: 1 << 30,
        max_push_constants_size: PUSH_CONSTANT_BYTES as u32,
        max_memory_allocation_count: u32::MAX,
        max_sampler_allocation_count: 1 << 20,
        buffer_image_granularity: 1,
        max_bound_descriptor_sets: 8,
        max_per_stage_descriptor_samplers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_uniform_buffers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_storage_buffers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_sampled_images: MAX_DESCRIPTORS,
        max_per_stage_descriptor_storage_images: MAX_DESCRIPTORS,
        max_per_stage_descriptor_input_attachments: MAX_INPUT_ATTACHMENTS,
        max_per_stage_resources: MAX_DESCRIPTORS,
        max_descriptor_set_samplers: MAX_DESCRIPTORS,
        max_descriptor_set_uniform_buffers: MAX_DESCRIPTORS,
        max_descriptor_set_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_storage_buffers: MAX_DESCRIPTORS,
        max_descriptor_set_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_sampled_images: MAX_DESCRIPTORS,
        max_descriptor_set_storage_images: MAX_DESCRIPTORS,
        max_descriptor_set_input_attachments: MAX_INPUT_ATTACHMENTS,
        max_vertex_input_attributes: 32,
        max_vertex_input_bindings: 32,
        max_vertex_input_attribute_offset: 2047,
        max_vertex_input_binding_stride: 2048,
        max_vertex_output_components: 128,
        max_tessellation_generation_level: MAX_TESSELLATION_LEVEL,
        max_tessellation_patch_size: PATCH_VERTICES,
        max_tessellation_control_per_vertex_input_components: 128,
        max_tessellation_control_per_vertex_output_components: 128,
        max_tessellation_control_per_patch_output_components: 128,
        max_tessellation_control_total_output_components: 128 * (PATCH_VERTICES + 1),
        max_tessellation_evaluation_input_components: 128,
        max_tessellation_evaluation_output_components: 128,
        max_geometry_shader_invocations: GEOMETRY_INVOCATIONS,
        max_geometry_input_components: 128,
        max_geometry_output_components: 128,
        max_geometry_output_vertices: GEOMETRY_VERTICES,
        max_geometry_total_output_components: 4 * GEOMETRY_VERTICES,
        max_fragment_input_components: 128,
        max_fragment_output_attachments: 8,
        max_fragment_dual_src_attachments: 1,
        max_fragment_combined_output_resources: MAX_DESCRIPTORS,
        max_compute_shared_memory_size: 1 << 16,
        max_compute_work_group_count: [65535; 3],
        max_compute_work_group_invocations: MAX_WORKGROUP_INVOCATIONS,
        max_compute_work_group_size: [MAX_WORKGROUP_INVOCATIONS; 3],
        sub_pixel_precision_bits: 8,
        sub_texel_precision_bits: 8,
        mipmap_precision_bits: 6,
        max_draw_indexed_index_value: u32::MAX,
        max_draw_indirect_count: u32::MAX,
        max_sampler_lod_bias: 16.0,
        max_sampler_anisotropy: 16.0,
        max_viewports: 16,
        max_viewport_dimensions: [MAX_IMAGE_SIZE; 2],
        viewport_bounds_range: [-32768.0, 32767.0],
        viewport_sub_pixel_bits: 8,
        min_memory_map_alignment: MEMORY_ALIGNMENT,
        min_texel_buffer_offset_alignment: BUFFER_ALIGNMENT,
        min_uniform_buffer_offset_alignment: BUFFER_ALIGNMENT,
        min_storage_buffer_offset_alignment: BUFFER_ALIGNMENT,
        min_texel_offset: -32,
        max_texel_offset: 31,
        min_texel_gather_offset: -32,
        max_texel_gather_offset: 31,
        min_interpolation_offset: -0.5,
        max_interpolation_offset: 0.4375,
        sub_pixel_interpolation_offset_bits: 4,
        max_framebuffer_width: MAX_IMAGE_SIZE,
        max_framebuffer_height: MAX_IMAGE_SIZE,
        max_framebuffer_layers: MAX_LAYERS,
        framebuffer_color_sample_counts: SAMPLE_COUNTS,
        framebuffer_depth_sample_counts: SAMPLE_COUNTS,
        framebuffer_stencil_sample_counts: SAMPLE_COUNTS,
        framebuffer_no_attachments_sample_counts: SAMPLE_COUNTS,
        max_color_attachments: 8,
        sampled_image_color_sample_counts: SAMPLE_COUNTS,
        sampled_image_integer_sample_counts: SAMPLE_COUNTS,
        sampled_image_depth_sample_counts: SAMPLE_COUNTS,
        sampled_image_stencil_sample_counts: SAMPLE_COUNTS,
        storage_image_sample_counts: SAMPLE_COUNTS,
        max_sample_mask_words: 1,
        timestamp_compute_and_graphics: vk::TRUE,
        timestamp_period: 1.0,
        max_clip_distances: 8,
        max_cull_distances: 8,
        max_combined_clip_and_cull_distances: 8,
        discrete_queue_priorities: 2,
        point_size_range: [1.0, 256.0],
        line_width_range: [1.0, 64.0],
        point_size_granularity: 0.125,
        line_width_granularity: 0.125,
        strict_lines: vk::TRUE,
        standard_sample_locations: vk::TRUE,
        optimal_buffer_copy_offset_alignment: MEMORY_ALIGNMENT as u64,
        optimal_buffer_copy_row_pitch_alignment: MEMORY_ALIGNMENT as u64,
        non_coherent_atom_size: MEMORY_ALIGNMENT as u64,
        sparse_address_space_size: 1 << 40,
    }
}
