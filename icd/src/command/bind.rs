//! Commands that bind pipelines, descriptors, constants and buffers.

use ash::vk;
use tilepipe_rasterizer::state::IndexBuffer;

use super::CommandBuffer;
use crate::api::api;
use crate::buffer::{Buffer, Span, optional_span};
use crate::descriptor::set::DescriptorSet;
use crate::descriptor::template::Template;
use crate::ffi::{Count, Uncounted, Valid, members};
use crate::pipeline::Pipeline;
use crate::pipeline::layout::PipelineLayout;
use crate::pipeline::state::Piece;

pub fn pipeline(buffer: &mut CommandBuffer, _: vk::PipelineBindPoint, pipeline: &Pipeline) {
    match pipeline {
        Pipeline::Graphics(graphics) => buffer.bind_graphics(graphics),
        Pipeline::Compute(compute) => buffer.bind_compute(compute),
        Pipeline::Library(_) => {
            buffer.fail(crate::error::fail(vk::Result::ERROR_UNKNOWN, "a pipeline library is bound"))
        }
    }
}

/// The bind points that some stages belong to.
pub(super) fn points_of(stages: vk::ShaderStageFlags) -> impl Iterator<Item = vk::PipelineBindPoint> {
    let graphics = stages.intersects(vk::ShaderStageFlags::ALL_GRAPHICS).then_some(vk::PipelineBindPoint::GRAPHICS);
    graphics.into_iter().chain(stages.contains(vk::ShaderStageFlags::COMPUTE).then_some(vk::PipelineBindPoint::COMPUTE))
}

pub fn descriptor_sets(
    buffer: &mut CommandBuffer,
    point: vk::PipelineBindPoint,
    _: vk::PipelineLayout,
    first: u32,
    _: Count,
    sets: &[Valid<vk::DescriptorSet>],
    _: Count,
    mut offsets: &[u32],
) {
    for (number, set) in (first..).zip(sets) {
        let Some(set) = set.optional() else { continue };
        let own: &[u32] = offsets.split_off(..set.layout.dynamic_count() as usize).unwrap_or_default();
        buffer.bind_point(point).bind(number, set.address(), own);
    }
}

pub fn descriptor_sets2(buffer: &mut CommandBuffer, info: &Valid<vk::BindDescriptorSetsInfoKHR>) {
    for point in points_of(info.stage_flags) {
        descriptor_sets(buffer, point, info.layout, info.first_set, Count, info.sets(), Count, info.dynamic_offsets());
    }
}

/// Binds a copy of the last set of push descriptors, changed by `update`.
fn push_set(
    buffer: &mut CommandBuffer,
    point: vk::PipelineBindPoint,
    layout: &PipelineLayout,
    number: u32,
    update: impl FnOnce(&mut DescriptorSet),
) {
    let mut set: DescriptorSet = match DescriptorSet::new(&layout.0.sets()[number as usize], 0) {
        Ok(set) => set,
        Err(error) => return buffer.fail(error),
    };
    if let Some((_, last)) = buffer.bind_point(point).pushed.filter(|&(pushed, _)| pushed == number) {
        set.inherit(&buffer.recording.pushed_sets[last]);
    }
    update(&mut set);
    buffer.bind_point(point).bind(number, set.address(), &[]);
    buffer.bind_point(point).pushed = Some((number, buffer.recording.pushed_sets.len()));
    buffer.recording.pushed_sets.push(set);
}

pub fn push_descriptors(
    buffer: &mut CommandBuffer,
    point: vk::PipelineBindPoint,
    layout: &PipelineLayout,
    number: u32,
    _: Count,
    writes: &[Valid<vk::WriteDescriptorSet>],
) {
    push_set(buffer, point, layout, number, |set| writes.iter().for_each(|write| set.write(write)));
}

pub fn push_descriptors2(buffer: &mut CommandBuffer, info: &Valid<vk::PushDescriptorSetInfoKHR>) {
    for point in points_of(info.stage_flags) {
        push_descriptors(buffer, point, info.layout(), info.set, Count, info.writes());
    }
}

pub fn push_descriptors_with_template(
    buffer: &mut CommandBuffer,
    template: &Template,
    layout: &PipelineLayout,
    number: u32,
    data: Uncounted,
) {
    // SAFETY: the template and the data are this command's own arguments.
    push_set(buffer, template.bind_point, layout, number, |set| unsafe { template.apply(set, data) });
}

pub fn push_descriptors_with_template2(
    buffer: &mut CommandBuffer,
    info: &Valid<vk::PushDescriptorSetWithTemplateInfoKHR>,
) {
    push_descriptors_with_template(buffer, info.template(), info.layout(), info.set, info.data());
}

pub fn push_constants2(buffer: &mut CommandBuffer, info: &Valid<vk::PushConstantsInfoKHR>) {
    buffer.push_constants(info.offset as usize, info.values());
}

pub fn push_constants(
    buffer: &mut CommandBuffer,
    _: vk::PipelineLayout,
    _: vk::ShaderStageFlags,
    offset: u32,
    _: Count,
    data: &[u8],
) {
    buffer.push_constants(offset as usize, data);
}

pub fn index_buffer(buffer: &mut CommandBuffer, indices: Option<&Buffer>, offset: u64, kind: vk::IndexType) {
    index_buffer2(buffer, indices, offset, vk::WHOLE_SIZE, kind);
}

pub fn index_buffer2(
    buffer: &mut CommandBuffer,
    indices: Option<&Buffer>,
    offset: u64,
    size: u64,
    kind: vk::IndexType,
) {
    let Span { address, size } = optional_span(indices, offset, size);
    let index_bytes: u8 = match kind {
        vk::IndexType::UINT8_KHR => 1,
        vk::IndexType::UINT16 => 2,
        _ => 4,
    };
    buffer.bind_index_buffer(IndexBuffer { address, size, index_bytes });
}

pub fn vertex_buffers(
    buffer: &mut CommandBuffer,
    first: u32,
    _: Count,
    buffers: &[Valid<vk::Buffer>],
    offsets: &[u64],
) {
    vertex_buffers2(buffer, first, Count, buffers, offsets, &[], &[]);
}

pub fn vertex_buffers2(
    buffer: &mut CommandBuffer,
    first: u32,
    _: Count,
    buffers: &[Valid<vk::Buffer>],
    offsets: &[u64],
    sizes: &[u64],
    strides: &[u64],
) {
    for (index, (vertices, &offset)) in buffers.iter().zip(offsets).enumerate() {
        let size: u64 = sizes.get(index).copied().unwrap_or(vk::WHOLE_SIZE);
        buffer.bind_vertex_buffer(first + index as u32, optional_span(vertices.optional(), offset, size));
    }
    for (binding, &stride) in (first as usize..).zip(strides) {
        buffer.set(Piece::Strides).strides[binding] = stride as u32;
    }
}

members! {
    unsafe impl vk::BindDescriptorSetsInfoKHR<'_> {
        fn sets -> &[Valid<vk::DescriptorSet>] = p_descriptor_sets[descriptor_set_count];
        fn dynamic_offsets -> &[u32] = p_dynamic_offsets[dynamic_offset_count];
    }
    unsafe impl vk::PushDescriptorSetInfoKHR<'_> {
        fn layout -> &PipelineLayout = layout;
        fn writes -> &[Valid<vk::WriteDescriptorSet<'_>>] = p_descriptor_writes[descriptor_write_count];
    }
    unsafe impl vk::PushDescriptorSetWithTemplateInfoKHR<'_> {
        fn template -> &Template = descriptor_update_template;
        fn layout -> &PipelineLayout = layout;
        fn data -> Uncounted<'_> = p_data;
    }
    unsafe impl vk::PushConstantsInfoKHR<'_> {
        fn values -> &[u8] = p_values[size];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCmdBindPipeline => pipeline,
            PFN_vkCmdBindDescriptorSets => descriptor_sets,
            PFN_vkCmdBindIndexBuffer => index_buffer,
            PFN_vkCmdBindVertexBuffers => vertex_buffers,
            PFN_vkCmdPushConstants => push_constants,
        }
    }
    device VK_KHR_push_descriptor revision 2 {
        properties [PhysicalDevicePushDescriptorPropertiesKHR, PhysicalDeviceVulkan14Properties] {
            max_push_descriptors: 32,
        }
        commands in VK_VERSION_1_4 {
            PFN_vkCmdPushDescriptorSetKHR => push_descriptors,
            PFN_vkCmdPushDescriptorSetWithTemplateKHR => push_descriptors_with_template,
        }
    }
    device VK_KHR_index_type_uint8 revision 1 {
        features [PhysicalDeviceIndexTypeUint8FeaturesKHR, PhysicalDeviceVulkan14Features] { index_type_uint8 }
    }
    device VK_EXT_index_type_uint8 revision 1 {}
}
