//! Barriers and events. Memory is coherent and commands are ordered by what they use, so accesses do not matter, and
//! stages matter only inside a render pass.

use ash::vk::{self, PipelineStageFlags2 as Stage};

use super::{Command, CommandBuffer, Transfer};
use crate::api::api;
use crate::ffi::{Count, Valid, members};
use crate::image::Image;
use crate::sync::event::Event;

/// An image's part in a barrier: the range, and the old and the new layout.
type Transition<'a> = (&'a Image, vk::ImageSubresourceRange, [vk::ImageLayout; 2]);

fn transition<'a>(barrier: &'a Valid<vk::ImageMemoryBarrier>) -> Transition<'a> {
    (barrier.image(), barrier.subresource_range, [barrier.old_layout, barrier.new_layout])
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

fn record_barrier<'a>(buffer: &mut CommandBuffer, global: bool, images: impl Iterator<Item = Transition<'a>>) {
    buffer.record(Command::Barrier { global });
    for (image, range, [old, new]) in images {
        if new != old
            && let Some(work) = Transfer::of_transition(image, range, old)
        {
            buffer.record(Command::Transfer(Box::new(work)));
        }
    }
}

pub fn barrier(
    buffer: &mut CommandBuffer,
    source: vk::PipelineStageFlags,
    destination: vk::PipelineStageFlags,
    flags: vk::DependencyFlags,
    _: Count,
    _: &[vk::MemoryBarrier],
    _: Count,
    _: &[vk::BufferMemoryBarrier],
    _: Count,
    images: &[Valid<vk::ImageMemoryBarrier>],
) {
    record_barrier(buffer, is_global(widened([source, destination]), flags), images.iter().map(transition));
}

pub fn barrier2(buffer: &mut CommandBuffer, info: &Valid<vk::DependencyInfo>) {
    let images: &[Valid<vk::ImageMemoryBarrier2>] = info.image_memory_barriers();
    let memory = info.memory_barriers().iter();
    let buffers = info.buffer_memory_barriers().iter();
    let global: bool = memory
        .map(|it| [it.src_stage_mask, it.dst_stage_mask])
        .chain(buffers.map(|it| [it.src_stage_mask, it.dst_stage_mask]))
        .chain(images.iter().map(|it| [it.src_stage_mask, it.dst_stage_mask]))
        .any(|stages| is_global(stages, info.dependency_flags));
    record_barrier(
        buffer,
        global,
        images.iter().map(|it| (it.image(), it.subresource_range, [it.old_layout, it.new_layout])),
    );
}

/// Both forms of setting an event, and both of resetting it.
pub fn set_event<const STATE: bool, Scope>(buffer: &mut CommandBuffer, event: &Event, _: Scope) {
    buffer.record(Command::SetEvent(event.state.clone(), STATE));
}

fn record_waits(buffer: &mut CommandBuffer, events: &[Valid<vk::Event>]) {
    events.iter().for_each(|event| buffer.record(Command::WaitEvent(event.get().state.clone())));
}

pub fn wait_events(
    buffer: &mut CommandBuffer,
    _: Count,
    events: &[Valid<vk::Event>],
    _source: vk::PipelineStageFlags,
    _destination: vk::PipelineStageFlags,
    _: Count,
    _: &[vk::MemoryBarrier],
    _: Count,
    _: &[vk::BufferMemoryBarrier],
    _: Count,
    images: &[Valid<vk::ImageMemoryBarrier>],
) {
    record_waits(buffer, events);
    // An event is set outside render passes, so none of this one's fragments come before it.
    record_barrier(buffer, false, images.iter().map(transition));
}

pub fn wait_events2(
    buffer: &mut CommandBuffer,
    _: Count,
    events: &[Valid<vk::Event>],
    infos: &[Valid<vk::DependencyInfo>],
) {
    record_waits(buffer, events);
    infos.iter().for_each(|info| barrier2(buffer, info));
}

members! {
    unsafe impl vk::ImageMemoryBarrier<'_> {
        fn image -> &Image = image;
    }
    unsafe impl vk::ImageMemoryBarrier2<'_> {
        fn image -> &Image = image;
    }
    unsafe impl vk::DependencyInfo<'_> {
        fn memory_barriers -> &[vk::MemoryBarrier2<'_>] = p_memory_barriers[memory_barrier_count];
        fn buffer_memory_barriers -> &[vk::BufferMemoryBarrier2<'_>] =
            p_buffer_memory_barriers[buffer_memory_barrier_count];
        fn image_memory_barriers -> &[Valid<vk::ImageMemoryBarrier2<'_>>] =
            p_image_memory_barriers[image_memory_barrier_count];
    }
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
