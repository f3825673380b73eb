//! Barriers and events. Commands run one after another on coherent memory, so stages and accesses do not matter.

use ash::vk;

use super::{Command, CommandBuffer, Transfer};
use crate::ffi::{Array, Resolve, array};
use crate::image::Image;
use crate::sync::event::Event;

/// An image's part in a barrier: the range, and the old and the new layout.
type Transition = (vk::Image, vk::ImageSubresourceRange, [vk::ImageLayout; 2]);

fn transition(barrier: &vk::ImageMemoryBarrier) -> Transition {
    (barrier.image, barrier.subresource_range, [barrier.old_layout, barrier.new_layout])
}

fn record_barrier(buffer: &mut CommandBuffer, images: impl Iterator<Item = Transition>) {
    buffer.record(Command::Barrier);
    for (image, range, [old, new]) in images {
        let image: &Image = image.get();
        if old == vk::ImageLayout::UNDEFINED && new != old {
            buffer.record(Command::Transfer(Box::new(Transfer::Poison(image.texels, range))));
        }
        if image.has_writable_blocks {
            buffer.record(Command::Transfer(Box::new(Transfer::Decode(image.texels, range))));
        }
    }
}

pub fn barrier(
    buffer: &mut CommandBuffer,
    _source: vk::PipelineStageFlags,
    _destination: vk::PipelineStageFlags,
    _: vk::DependencyFlags,
    _: u32,
    _: Array<vk::MemoryBarrier>,
    _: u32,
    _: Array<vk::BufferMemoryBarrier>,
    image_count: u32,
    images: Array<vk::ImageMemoryBarrier>,
) {
    record_barrier(buffer, images.take(image_count).iter().map(transition));
}

pub fn barrier2(buffer: &mut CommandBuffer, info: &vk::DependencyInfo) {
    let images: &[vk::ImageMemoryBarrier2] = array!(info.p_image_memory_barriers, image_memory_barrier_count);
    record_barrier(buffer, images.iter().map(|it| (it.image, it.subresource_range, [it.old_layout, it.new_layout])));
}

/// Both forms of setting an event, and both of resetting it.
pub fn set_event<const STATE: bool, Scope>(buffer: &mut CommandBuffer, event: &Event, _: Scope) {
    buffer.record(Command::SetEvent(event.state.clone(), STATE));
}

fn record_waits(buffer: &mut CommandBuffer, events: &[vk::Event]) {
    events.iter().for_each(|event| buffer.record(Command::WaitEvent(event.get().state.clone())));
}

pub fn wait_events(
    buffer: &mut CommandBuffer,
    count: u32,
    events: Array<vk::Event>,
    _source: vk::PipelineStageFlags,
    _destination: vk::PipelineStageFlags,
    _: u32,
    _: Array<vk::MemoryBarrier>,
    _: u32,
    _: Array<vk::BufferMemoryBarrier>,
    image_count: u32,
    images: Array<vk::ImageMemoryBarrier>,
) {
    record_waits(buffer, events.take(count));
    record_barrier(buffer, images.take(image_count).iter().map(transition));
}

pub fn wait_events2(
    buffer: &mut CommandBuffer,
    count: u32,
    events: Array<vk::Event>,
    infos: Array<vk::DependencyInfo>,
) {
    record_waits(buffer, events.take(count));
    infos.take(count).iter().for_each(|info| barrier2(buffer, info));
}
