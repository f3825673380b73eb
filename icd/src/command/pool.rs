//! `VkCommandPool`.

use ash::vk;
use rustc_hash::FxHashSet;

use super::CommandBuffer;
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Allocator, Array, ArrayMut, Object, Resolve, create_all, object};

pub struct CommandPool {
    allocator: Allocator,
    buffers: FxHashSet<vk::CommandBuffer>,
}

object!(CommandPool, vk::CommandPool);

impl Drop for CommandPool {
    fn drop(&mut self) {
        self.buffers.drain().for_each(|buffer| buffer.destroy(self.allocator));
    }
}

pub fn create(
    device: &Device,
    _: &vk::CommandPoolCreateInfo,
    allocator: Allocator,
    out: &mut vk::CommandPool,
) -> Result {
    let allocator: Allocator = allocator.or(device.allocator);
    device.create(CommandPool { allocator, buffers: FxHashSet::default() }, allocator, out)
}

pub fn reset(_: &Device, pool: &mut CommandPool, flags: vk::CommandPoolResetFlags) -> Result {
    let release: bool = flags.contains(vk::CommandPoolResetFlags::RELEASE_RESOURCES);
    pool.buffers.iter().for_each(|buffer| buffer.get_mut().reset(release));
    Ok(())
}

/// A freed command buffer has already given its memory back.
pub fn trim(_: &Device, pool: &mut CommandPool, _: vk::CommandPoolTrimFlags) {
    pool.buffers.shrink_to_fit();
}

pub fn allocate_buffers(_: &Device, info: &vk::CommandBufferAllocateInfo, out: ArrayMut<vk::CommandBuffer>) -> Result {
    let pool: &mut CommandPool = info.command_pool.get_mut();
    let buffers: &mut [vk::CommandBuffer] = out.take(info.command_buffer_count);
    create_all(buffers, pool.allocator, |_| CommandBuffer::default().into_handle(pool.allocator))?;
    pool.buffers.extend(buffers.iter());
    Ok(())
}

pub fn free_buffers(_: &Device, pool: &mut CommandPool, count: u32, buffers: Array<vk::CommandBuffer>) {
    buffers
        .take(count)
        .iter()
        .filter(|buffer| pool.buffers.remove(buffer))
        .for_each(|buffer| buffer.destroy(pool.allocator));
}
