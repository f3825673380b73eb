//! `VkCommandPool`.

use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashMap;

use super::{CommandBuffer, Spares};
use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Count, ObjectAllocator, Owned, UncountedOutput, Valid, create_all, members, object};

pub struct CommandPool {
    allocator: ObjectAllocator,
    buffers: FxHashMap<vk::CommandBuffer, Owned<CommandBuffer>>,
    spares: Arc<Spares>,
}

object!(CommandPool, vk::CommandPool);

impl CommandPool {
    pub fn new(allocator: ObjectAllocator, spares: Arc<Spares>) -> Self {
        Self { allocator, buffers: FxHashMap::default(), spares }
    }
}

/// Destroys a command buffer, and keeps the memory of its recording for another.
fn free(mut buffer: Owned<CommandBuffer>, spares: &Spares) {
    buffer.reset(false);
    spares.keep(std::mem::take(&mut buffer.recording));
}

impl Drop for CommandPool {
    fn drop(&mut self) {
        self.buffers.drain().for_each(|(_, buffer)| free(buffer, &self.spares));
    }
}

pub fn reset(_: &Device, pool: &mut CommandPool, flags: vk::CommandPoolResetFlags) -> Result {
    let release: bool = flags.contains(vk::CommandPoolResetFlags::RELEASE_RESOURCES);
    pool.buffers.values_mut().for_each(|buffer| buffer.reset(release));
    Ok(())
}

pub fn trim(_: &Device, pool: &mut CommandPool, _: vk::CommandPoolTrimFlags) {
    pool.buffers.shrink_to_fit();
    pool.spares.release();
}

pub fn allocate_buffers(
    _: &Device,
    info: &Valid<vk::CommandBufferAllocateInfo>,
    out: UncountedOutput<vk::CommandBuffer>,
) -> Result {
    // SAFETY: the pool is externally synchronized, and the array has room for the count in the info.
    let (pool, handles) = unsafe { (info.command_pool(), out.take(info.command_buffer_count as usize)) };
    let buffers = create_all(handles, |_| {
        let mut buffer: CommandBuffer = CommandBuffer::default();
        buffer.is_secondary = info.level == vk::CommandBufferLevel::SECONDARY;
        buffer.recording = pool.spares.take();
        Owned::new(buffer, pool.allocator)
    })?;
    pool.buffers.extend(buffers.into_iter().map(|buffer| (buffer.handle(), buffer)));
    Ok(())
}

pub fn free_buffers(_: &Device, pool: &mut CommandPool, _: Count, handles: &[vk::CommandBuffer]) {
    for buffer in handles.iter().filter_map(|handle| pool.buffers.remove(handle)) {
        free(buffer, &pool.spares);
    }
}

members! {
    unsafe impl vk::CommandBufferAllocateInfo<'_> {
        unsafe fn command_pool -> &mut CommandPool = command_pool;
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
