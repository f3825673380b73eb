//! Barriers and events. Commands run one after another on coherent memory, so accesses do not matter, and stages
//! matter only inside a render pass.

use ash::vk::{self, PipelineStageFlags2 as Stage};

use super::{Command, CommandBuffer, Transfer};
use crate::api::api;
use crate::ffi::{Array, Resolve, array};
use crate::image::Image;
use crate::sync::event::Event;

/// An image's part in a barrier: the range, and the old and the new layout.
type Transition = (vk::Image, vk::ImageSubresourceRange, [vk::ImageLayout; 2]);

fn transition(barrier: &vk::ImageMemoryBarrier) -> Transition {
    (barrier.image, barrier.subresource_range, [barrier.old_layout, barrier.new_layout])
}

/// Whether a dependency makes something wait for fragments, other than the fragments of the same pixel.
fn is_global([source, destination]: [Stage; 2], flags: vk::DependencyFlags) -> bool {
    let framebuffer_space: Stage = Stage::EARLY_FRAGMENT_TESTS
        | Stage::FRAGMENT_SHADER
        | Stage::LATE_FRAGMENT_TESTS
        | Stage::COLOR_ATTACHMENT_OUTPUT
        | Stage::BOTTOM_OF_PIPE;
    let by_region: bool = flags.contains(vk::DependencyFlags::BY_REGION) && framebuffer_space.contains(destination);
    source.intersects(framebuffer_space | Stage::ALL_GRAPHICS | Stage::ALL_COMMANDS) && !by_region
}

fn widened(stages: [vk::PipelineStageFlags; 2]) -> [Stage; 2] {
    stages.map(|mask| Stage::from_raw(mask.as_raw().into()))
}

fn record_barrier(buffer: &mut CommandBuffer, global: bool, images: impl Iterator<Item = Transition>) {
    buffer.record(Command::Barrier { global });
    for (image, range, [old, new]) in images {
        let image: &Image = image.get();
        if old == vk::ImageLayout::UNDEFINED && new != old {
            buffer.record(Command::Transfer(Box::new(Transfer::Poison(image.texels, range))));
        }
    }
}

pub fn barrier(
    buffer: &mut CommandBuffer,
    source: vk::PipelineStageFlags,
    destination: vk::PipelineStageFlags,
    flags: vk::DependencyFlags,
    _: u32,
    _: Array<vk::MemoryBarrier>,
    _: u32,
    _: Array<vk::BufferMemoryBarrier>,
    image_count: u32,
    images: Array<vk::ImageMemoryBarrier>,
) {
    record_barrier(
        buffer,
        is_global(widened([source, destination]), flags),
        images.take(image_count).iter().map(transition),
    );
}

pub fn barrier2(buffer: &mut CommandBuffer, info: &vk::DependencyInfo) {
    let images: &[vk::ImageMemoryBarrier2] = array!(info.p_image_memory_barriers, image_memory_barrier_count);
    let memory = array!(info.p_memory_barriers, memory_barrier_count).iter();
    let buffers = array!(info.p_buffer_memory_barriers, buffer_memory_barrier_count).iter();
    let global: bool = memory
        .map(|it| [it.src_stage_mask, it.dst_stage_mask])
        .chain(buffers.map(|it| [it.src_stage_mask, it.dst_stage_mask]))
        .chain(images.iter().map(|it| [it.src_stage_mask, it.dst_stage_mask]))
        .any(|stages| is_global(stages, info.dependency_flags));
    record_barrier(
        buffer,
        global,
        images.iter().map(|it| (it.image, it.subresource_range, [it.old_layout, it.new_layout])),
    );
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
    // An event is set outside render passes, so none of this one's fragments come before it.
    record_barrier(buffer, false, images.take(image_count).iter().map(transition));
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

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCmdPipelineBarrier => barrier,
            PFN_vkCmdSetEvent => set_event::<true, vk::PipelineStageFlags>,
            PFN_vkCmdResetEvent => set_event::<false, vk::PipelineStageFlags>,
            PFN_vkCmdWaitEvents => wait_events,
        }
    }
}
