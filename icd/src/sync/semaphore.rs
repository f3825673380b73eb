//! `VkSemaphore`.

use ash::vk;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Valid, members, object};
use crate::monitor::Counter;

pub struct Semaphore {
    /// A binary semaphore needs no state: its signal is submitted before its wait, and the one queue runs in order.
    pub timeline: Option<Counter>,
}

object!(Semaphore, vk::Semaphore);

impl Semaphore {
    fn value(&self) -> u64 {
        self.timeline.as_ref().map_or(0, Counter::get)
    }
}

pub fn create(
    device: &Device,
    info: &Valid<vk::SemaphoreCreateInfo>,
    allocator: Allocator,
    out: &mut vk::Semaphore,
) -> Result {
    let timeline: Option<Counter> = info
        .next::<vk::SemaphoreTypeCreateInfo>()
        .filter(|kind| kind.semaphore_type == vk::SemaphoreType::TIMELINE)
        .map(|kind| Counter::new(kind.initial_value));
    device.create(Semaphore { timeline }, allocator, out)
}

pub fn get_counter_value(device: &Device, semaphore: &Semaphore, value: &mut u64) -> Result {
    *value = semaphore.value();
    device.monitor.check()
}

pub fn signal(device: &Device, info: &Valid<vk::SemaphoreSignalInfo>) -> Result {
    if let Some(timeline) = &info.semaphore().timeline {
        device.monitor.signal(timeline, info.value);
    }
    Ok(())
}

pub fn wait(device: &Device, info: &Valid<vk::SemaphoreWaitInfo>, timeout_ns: u64) -> Result<vk::Result> {
    let targets = || info.semaphores().iter().zip(info.values());
    let reached = |(semaphore, &value): (&Valid<vk::Semaphore>, &u64)| semaphore.get().value() >= value;
    let any: bool = info.flags.contains(vk::SemaphoreWaitFlags::ANY);
    device.monitor.wait(timeout_ns, || if any { targets().any(reached) } else { targets().all(reached) })
}

members! {
    unsafe impl vk::SemaphoreSignalInfo<'_> {
        fn semaphore -> &Semaphore = semaphore;
    }
    unsafe impl vk::SemaphoreWaitInfo<'_> {
        fn semaphores -> &[Valid<vk::Semaphore>] = p_semaphores[semaphore_count];
        fn values -> &[u64] = p_values[semaphore_count];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateSemaphore => create,
            PFN_vkDestroySemaphore => destroy_child::<vk::Semaphore>,
        }
    }
    device VK_KHR_timeline_semaphore revision 2 {
        features [PhysicalDeviceTimelineSemaphoreFeatures, PhysicalDeviceVulkan12Features] { timeline_semaphore }
        properties [PhysicalDeviceTimelineSemaphoreProperties, PhysicalDeviceVulkan12Properties] {
            max_timeline_semaphore_value_difference: u64::MAX,
        }
        commands in VK_VERSION_1_2 {
            PFN_vkGetSemaphoreCounterValue => get_counter_value,
            PFN_vkWaitSemaphores => wait,
            PFN_vkSignalSemaphore => signal,
        }
    }
}
