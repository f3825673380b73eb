//! `VkFence`.

use ash::vk;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Count, Valid, object};
use crate::monitor::Counter;

pub struct Fence {
    /// 1 when signaled.
    pub state: Counter,
}

object!(Fence, vk::Fence);

impl Fence {
    fn is_signaled(&self) -> bool {
        self.state.get() != 0
    }
}

pub fn create(device: &Device, info: &vk::FenceCreateInfo, allocator: Allocator, out: &mut vk::Fence) -> Result {
    let signaled: bool = info.flags.contains(vk::FenceCreateFlags::SIGNALED);
    device.create(Fence { state: Counter::new(signaled.into()) }, allocator, out)
}

pub fn reset(_: &Device, _: Count, fences: &[Valid<vk::Fence>]) -> Result {
    fences.iter().for_each(|fence| fence.get().state.set(0));
    Ok(())
}

pub fn get_status(device: &Device, fence: &Fence) -> Result<vk::Result> {
    let status: vk::Result = if fence.is_signaled() { vk::Result::SUCCESS } else { vk::Result::NOT_READY };
    device.monitor.check().map(|()| status)
}

pub fn wait(device: &Device, _: Count, fences: &[Valid<vk::Fence>], all: bool, timeout_ns: u64) -> Result<vk::Result> {
    let states = || fences.iter().map(|fence| fence.get().is_signaled());
    device.monitor.wait(timeout_ns, || if all { states().all(|state| state) } else { states().any(|state| state) })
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
