//! `VkFence`.

use ash::vk;
use smallvec::SmallVec;

use super::payload::{Payload, new_counter};
use crate::api::api;
use crate::counter::Counter;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Count, Valid, object};

pub struct Fence {
    pub(super) payload: Payload,
}

object!(Fence, vk::Fence);

impl Fence {
    /// The counter, and the value that it has when signaled.
    pub fn signaled(&self) -> (Counter, u64) {
        (self.payload.current().expect("a fence has a counter"), 1)
    }

    /// A temporary import is dropped first.
    pub(super) fn reset(&self) {
        self.payload.consume();
        self.signaled().0.set(0);
    }
}

pub fn create(device: &Device, info: &Valid<vk::FenceCreateInfo>, allocator: Allocator, out: &mut vk::Fence) -> Result {
    let signaled: bool = info.flags.contains(vk::FenceCreateFlags::SIGNALED);
    let export: vk::ExportFenceCreateInfo = info.next_or_default();
    let counter: Counter =
        new_counter(signaled.into(), export.handle_types.contains(vk::ExternalFenceHandleTypeFlags::OPAQUE_FD))?;
    device.create(Fence { payload: Payload::new(Some(counter)) }, allocator, out)
}

pub fn reset(_: &Device, _: Count, fences: &[Valid<vk::Fence>]) -> Result {
    fences.iter().for_each(|fence| fence.get().reset());
    Ok(())
}

pub fn get_status(device: &Device, fence: &Fence) -> Result<vk::Result> {
    let (counter, signaled) = fence.signaled();
    let status: vk::Result = if counter.get() >= signaled { vk::Result::SUCCESS } else { vk::Result::NOT_READY };
    if status == vk::Result::NOT_READY {
        // A program that spins on this call may be holding the core that a worker needs to signal the fence.
        std::thread::yield_now();
    }
    device.monitor.check().map(|()| status)
}

pub fn wait(device: &Device, _: Count, fences: &[Valid<vk::Fence>], all: bool, timeout_ns: u64) -> Result<vk::Result> {
    let targets: SmallVec<[(Counter, u64); 4]> = fences.iter().map(|fence| fence.get().signaled()).collect();
    device.monitor.wait_for(timeout_ns, &targets, all)
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateFence => create,
            PFN_vkDestroyFence => destroy_child::<vk::Fence>,
            PFN_vkResetFences => reset,
            PFN_vkGetFenceStatus => get_status,
            PFN_vkWaitForFences => wait,
        }
    }
}
