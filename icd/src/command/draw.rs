//! Draws, dispatches, and the condition that they run under.

use ash::vk;

use super::{Command, CommandBuffer, DrawRange, Groups, IndirectDraws};
use crate::api::api;
use crate::buffer::{Buffer, Span};
use crate::ffi::{Count, Stride, Strided, Valid, members};

#[inline]
fn record_draw(buffer: &mut CommandBuffer, indexed: bool, range: DrawRange) {
    if let Some(snapshot) = buffer.draw_state(indexed) {
        buffer.record(Command::Draw(snapshot, range));
    }
}

pub fn draw(buffer: &mut CommandBuffer, count: u32, instance_count: u32, first: u32, first_instance: u32) {
    record_draw(buffer, false, DrawRange { first, count, first_instance, instance_count, ..DrawRange::default() });
}

pub fn indexed(
    buffer: &mut CommandBuffer,
    count: u32,
    instance_count: u32,
    first: u32,
    vertex_offset: i32,
    first_instance: u32,
) {
    record_draw(buffer, true, DrawRange { first, count, vertex_offset, first_instance, instance_count, draw_index: 0 });
}

pub fn multi(
    buffer: &mut CommandBuffer,
    _: Count,
    infos: Strided<vk::MultiDrawInfoEXT>,
    instance_count: u32,
    first_instance: u32,
    stride: Stride,
) {
    for (draw_index, info) in (0..).zip(infos.iter(stride)) {
        let vk::MultiDrawInfoEXT { first_vertex: first, vertex_count: count } = info;
        record_draw(
            buffer,
            false,
            DrawRange { first, count, vertex_offset: 0, first_instance, instance_count, draw_index },
        );
    }
}

pub fn multi_indexed(
    buffer: &mut CommandBuffer,
    _: Count,
    infos: Strided<vk::MultiDrawIndexedInfoEXT>,
    instance_count: u32,
    first_instance: u32,
    stride: Stride,
    common_offset: Option<&i32>,
) {
    for (draw_index, info) in (0..).zip(infos.iter(stride)) {
        let vk::MultiDrawIndexedInfoEXT { first_index: first, index_count: count, vertex_offset } = info;
        let vertex_offset: i32 = common_offset.copied().unwrap_or(vertex_offset);
        record_draw(
            buffer,
            true,
            DrawRange { first, count, vertex_offset, first_instance, instance_count, draw_index },
        );
    }
}

fn record_indirect(buffer: &mut CommandBuffer, indexed: bool, draws: IndirectDraws) {
    if let Some(snapshot) = buffer.draw_state(indexed) {
        buffer.record(Command::DrawIndirect(snapshot, Box::new(draws)));
    }
}

pub fn indirect<const INDEXED: bool>(
    buffer: &mut CommandBuffer,
    arguments: &Buffer,
    offset: u64,
    max_count: u32,
    stride: u32,
) {
    record_indirect(
        buffer,
        INDEXED,
        IndirectDraws { arguments: arguments.tail(offset), stride, max_count, count: None },
    );
}

pub fn indirect_count<const INDEXED: bool>(
    buffer: &mut CommandBuffer,
    arguments: &Buffer,
    offset: u64,
    count: &Buffer,
    count_offset: u64,
    max_count: u32,
    stride: u32,
) {
    let count: Option<Span> = Some(count.tail(count_offset));
    record_indirect(buffer, INDEXED, IndirectDraws { arguments: arguments.tail(offset), stride, max_count, count });
}

fn record_dispatch(buffer: &mut CommandBuffer, groups: Groups) {
    if let Some((pipeline, resources)) = buffer.dispatch_state() {
        buffer.record(Command::Dispatch(pipeline, resources, groups));
    }
}

pub fn dispatch(buffer: &mut CommandBuffer, x: u32, y: u32, z: u32) {
    dispatch_base(buffer, 0, 0, 0, x, y, z);
}

pub fn dispatch_base(buffer: &mut CommandBuffer, base_x: u32, base_y: u32, base_z: u32, x: u32, y: u32, z: u32) {
    record_dispatch(buffer, Groups::Direct { base: [base_x, base_y, base_z], count: [x, y, z] });
}

pub fn dispatch_indirect(buffer: &mut CommandBuffer, arguments: &Buffer, offset: u64) {
    record_dispatch(buffer, Groups::Indirect(arguments.tail(offset)));
}

pub fn begin_conditional(buffer: &mut CommandBuffer, info: &Valid<vk::ConditionalRenderingBeginInfoEXT>) {
    let inverted: bool = info.flags.contains(vk::ConditionalRenderingFlagsEXT::INVERTED);
    buffer.record(Command::BeginConditional { predicate: info.buffer().tail(info.offset), inverted });
}

pub fn end_conditional(buffer: &mut CommandBuffer) {
    buffer.record(Command::EndConditional);
}

members! {
    unsafe impl vk::ConditionalRenderingBeginInfoEXT<'_> {
        fn buffer -> &Buffer = buffer;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCmdDraw => draw,
            PFN_vkCmdDrawIndexed => indexed,
            PFN_vkCmdDrawIndirect => indirect::<false>,
            PFN_vkCmdDrawIndexedIndirect => indirect::<true>,
            PFN_vkCmdDispatch => dispatch,
            PFN_vkCmdDispatchIndirect => dispatch_indirect,
        }
    }
    device VK_KHR_draw_indirect_count revision 1 {
        commands in VK_VERSION_1_2 {
            PFN_vkCmdDrawIndirectCount => indirect_count::<false>,
            PFN_vkCmdDrawIndexedIndirectCount => indirect_count::<true>,
        }
    }
    device VK_EXT_conditional_rendering revision 2 {
        features [PhysicalDeviceConditionalRenderingFeaturesEXT] {
            conditional_rendering inherited_conditional_rendering
        }
        commands {
            PFN_vkCmdBeginConditionalRenderingEXT => begin_conditional,
            PFN_vkCmdEndConditionalRenderingEXT => end_conditional,
        }
    }
    device VK_EXT_multi_draw revision 1 {
        features [PhysicalDeviceMultiDrawFeaturesEXT] { multi_draw }
        properties [PhysicalDeviceMultiDrawPropertiesEXT] { max_multi_draw_count: 1 << 16, }
        commands {
            PFN_vkCmdDrawMultiEXT => multi,
            PFN_vkCmdDrawMultiIndexedEXT => multi_indexed,
        }
    }
}
