//! `VK_EXT_descriptor_buffer`. A bound set is only an address, so one may as well lie in a buffer.

use ash::vk::{self, DescriptorType as Kind};
use tilepipe_resources::{MAX_SETS, SetLayout};

use super::CommandBuffer;
use super::bind::points_of;
use crate::api::api;
use crate::descriptor::buffer as descriptors;
use crate::descriptor::set::DescriptorSet;
use crate::ffi::{Count, Valid, members};
use crate::limits;
use crate::pipeline::layout::PipelineLayout;

fn bind_buffers(buffer: &mut CommandBuffer, _: Count, infos: &[vk::DescriptorBufferBindingInfoEXT]) {
    buffer.descriptor_buffers.iter_mut().zip(infos).for_each(|(address, info)| *address = info.address);
}

fn set_offsets(
    buffer: &mut CommandBuffer,
    point: vk::PipelineBindPoint,
    _: vk::PipelineLayout,
    first: u32,
    _: Count,
    indices: &[u32],
    offsets: &[u64],
) {
    for (number, (&index, &offset)) in (first..).zip(indices.iter().zip(offsets)) {
        let address: u64 = buffer.descriptor_buffers[index as usize] + offset;
        buffer.bind_point(point).bind(number, address, &[]);
    }
}

pub fn set_offsets2(buffer: &mut CommandBuffer, info: &Valid<vk::SetDescriptorBufferOffsetsInfoEXT>) {
    for point in points_of(info.stage_flags) {
        set_offsets(buffer, point, info.layout, info.first_set, Count, info.buffer_indices(), info.offsets());
    }
}

/// A new set holds its layout's immutable samplers, and the recording keeps it.
fn bind_embedded_samplers(
    buffer: &mut CommandBuffer,
    point: vk::PipelineBindPoint,
    layout: &PipelineLayout,
    number: u32,
) {
    match DescriptorSet::new(&layout.0.sets()[number as usize], 0) {
        Ok(set) => {
            buffer.bind_point(point).bind(number, set.address(), &[]);
            buffer.recording.pushed_sets.push(set);
        }
        Err(error) => buffer.fail(error),
    }
}

pub fn bind_embedded_samplers2(
    buffer: &mut CommandBuffer,
    info: &Valid<vk::BindDescriptorBufferEmbeddedSamplersInfoEXT>,
) {
    points_of(info.stage_flags).for_each(|point| bind_embedded_samplers(buffer, point, info.layout(), info.set));
}

members! {
    unsafe impl vk::SetDescriptorBufferOffsetsInfoEXT<'_> {
        fn buffer_indices -> &[u32] = p_buffer_indices[set_count];
        fn offsets -> &[u64] = p_offsets[set_count];
    }
    unsafe impl vk::BindDescriptorBufferEmbeddedSamplersInfoEXT<'_> {
        fn layout -> &PipelineLayout = layout;
    }
}

/// Routines reach a descriptor by a 31-bit offset from its set.
const MAX_RANGE: u64 = 1 << 30;

api! {
    device VK_EXT_descriptor_buffer revision 1 {
        features [PhysicalDeviceDescriptorBufferFeaturesEXT] {
            descriptor_buffer descriptor_buffer_image_layout_ignored descriptor_buffer_push_descriptors
        } unsupported { descriptor_buffer_capture_replay }
        properties [PhysicalDeviceDescriptorBufferPropertiesEXT] {
            combined_image_sampler_descriptor_single_array: vk::TRUE,
            bufferless_push_descriptors: vk::TRUE,
            descriptor_buffer_offset_alignment: limits::BUFFER_ALIGNMENT,
            max_descriptor_buffer_bindings: MAX_SETS as u32,
            max_resource_descriptor_buffer_bindings: MAX_SETS as u32,
            max_sampler_descriptor_buffer_bindings: MAX_SETS as u32,
            max_embedded_immutable_sampler_bindings: MAX_SETS as u32,
            max_embedded_immutable_samplers: limits::MAX_DESCRIPTORS,
            sampler_descriptor_size: SetLayout::stride(Kind::SAMPLER),
            combined_image_sampler_descriptor_size: SetLayout::stride(Kind::COMBINED_IMAGE_SAMPLER),
            sampled_image_descriptor_size: SetLayout::stride(Kind::SAMPLED_IMAGE),
            storage_image_descriptor_size: SetLayout::stride(Kind::STORAGE_IMAGE),
            uniform_texel_buffer_descriptor_size: SetLayout::stride(Kind::UNIFORM_TEXEL_BUFFER),
            robust_uniform_texel_buffer_descriptor_size: SetLayout::stride(Kind::UNIFORM_TEXEL_BUFFER),
            storage_texel_buffer_descriptor_size: SetLayout::stride(Kind::STORAGE_TEXEL_BUFFER),
            robust_storage_texel_buffer_descriptor_size: SetLayout::stride(Kind::STORAGE_TEXEL_BUFFER),
            uniform_buffer_descriptor_size: SetLayout::stride(Kind::UNIFORM_BUFFER),
            robust_uniform_buffer_descriptor_size: SetLayout::stride(Kind::UNIFORM_BUFFER),
            storage_buffer_descriptor_size: SetLayout::stride(Kind::STORAGE_BUFFER),
            robust_storage_buffer_descriptor_size: SetLayout::stride(Kind::STORAGE_BUFFER),
            input_attachment_descriptor_size: SetLayout::stride(Kind::INPUT_ATTACHMENT),
            max_sampler_descriptor_buffer_range: MAX_RANGE,
            max_resource_descriptor_buffer_range: MAX_RANGE,
            sampler_descriptor_buffer_address_space_size: limits::MAX_RESOURCE_BYTES,
            resource_descriptor_buffer_address_space_size: limits::MAX_RESOURCE_BYTES,
            descriptor_buffer_address_space_size: limits::MAX_RESOURCE_BYTES,
        }
        properties [PhysicalDeviceDescriptorBufferDensityMapPropertiesEXT] {}
        commands {
            PFN_vkGetDescriptorSetLayoutSizeEXT => descriptors::get_layout_size,
            PFN_vkGetDescriptorSetLayoutBindingOffsetEXT => descriptors::get_binding_offset,
            PFN_vkGetDescriptorEXT => descriptors::get_descriptor,
            PFN_vkCmdBindDescriptorBuffersEXT => bind_buffers,
            PFN_vkCmdSetDescriptorBufferOffsetsEXT => set_offsets,
            PFN_vkCmdBindDescriptorBufferEmbeddedSamplersEXT => bind_embedded_samplers,
            PFN_vkGetBufferOpaqueCaptureDescriptorDataEXT =>
                descriptors::get_capture_data::<vk::BufferCaptureDescriptorDataInfoEXT>,
            PFN_vkGetImageOpaqueCaptureDescriptorDataEXT =>
                descriptors::get_capture_data::<vk::ImageCaptureDescriptorDataInfoEXT>,
            PFN_vkGetImageViewOpaqueCaptureDescriptorDataEXT =>
                descriptors::get_capture_data::<vk::ImageViewCaptureDescriptorDataInfoEXT>,
            PFN_vkGetSamplerOpaqueCaptureDescriptorDataEXT =>
                descriptors::get_capture_data::<vk::SamplerCaptureDescriptorDataInfoEXT>,
        }
    }
}
