//! `VkCommandPool`.

use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashSet;

use super::{CommandBuffer, Spares};
use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Array, ArrayMut, Object, Resolve, create_all, object};

pub struct CommandPool {
    allocator: Allocator,
    buffers: FxHashSet<vk::CommandBuffer>,
    spares: Arc<Spares>,
}

object!(CommandPool, vk::CommandPool);

impl CommandPool {
    pub fn new(allocator: Allocator, spares: Arc<Spares>) -> Self {
        Self { allocator, buffers: FxHashSet::default(), spares }
    }

    fn free(&self, handle: vk::CommandBuffer) {
        let buffer: &mut CommandBuffer = handle.get_mut();
        buffer.reset(false);
        self.spares.keep(std::mem::take(&mut buffer.recording));
        handle.destroy(self.allocator);
    }
}

impl Drop for CommandPool {
    fn drop(&mut self) {
        self.buffers.iter().for_each(|&buffer| self.free(buffer));
    }
}

pub fn reset(_: &Device, pool: &mut CommandPool, flags: vk::CommandPoolResetFlags) -> Result {
    let release: bool = flags.contains(vk::CommandPoolResetFlags::RELEASE_RESOURCES);
    pool.buffers.iter().for_each(|buffer| buffer.get_mut().reset(release));
    Ok(())
}

pub fn trim(_: &Device, pool: &mut CommandPool, _: vk::CommandPoolTrimFlags) {
    pool.buffers.shrink_to_fit();
    pool.spares.release();
}

pub fn allocate_buffers(_: &Device, info: &vk::CommandBufferAllocateInfo, out: ArrayMut<vk::CommandBuffer>) -> Result {
    let pool: &mut CommandPool = info.command_pool.get_mut();
    let buffers: &mut [vk::CommandBuffer] = out.take(info.command_buffer_count);
    create_all(buffers, pool.allocator, |_| {
        let mut buffer: CommandBuffer = CommandBuffer::default();
        buffer.recording = pool.spares.take();
        buffer.into_handle(pool.allocator)
    })?;
    pool.buffers.extend(buffers.iter());
    Ok(())
}

pub fn free_buffers(_: &Device, pool: &mut CommandPool, count: u32, buffers: Array<vk::CommandBuffer>) {
    for &buffer in buffers.take(count) {
        if pool.buffers.remove(&buffer) {
            pool.free(buffer);
        }
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkDestroyCommandPool => destroy_child::<vk::CommandPool>,
            PFN_vkResetCommandPool => reset,
            PFN_vkAllocateCommandBuffers => allocate_buffers,
            PFN_vkFreeCommandBuffers => free_buffers,
        }
    }
}
