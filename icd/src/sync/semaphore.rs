//! `VkSemaphore`.

use ash::vk;
use smallvec::SmallVec;

use super::payload::{Payload, new_counter};
use crate::api::api;
use crate::counter::Counter;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Valid, members, object};

pub struct Semaphore {
    is_timeline: bool,
    /// A binary semaphore that is not shared needs no counter: its signal is submitted before its wait, and the one queue
    /// runs in order.
    pub(super) payload: Payload,
}

object!(Semaphore, vk::Semaphore);

impl Semaphore {
    /// Submits a wait, and gives what it waits for. Only a timeline looks at `value`.
    pub fn submit_wait(&self, value: u64) -> Option<(Counter, u64)> {
        let counter: Counter = self.payload.consume()?;
        let value: u64 = if self.is_timeline { value } else { counter.last_ticket() };
        Some((counter, value))
    }

    /// Submits a signal, and gives what it raises. Only a timeline looks at `value`.
    pub fn submit_signal(&self, value: u64) -> Option<(Counter, u64)> {
        let counter: Counter = self.payload.current()?;
        let value: u64 = if self.is_timeline { value } else { counter.next_ticket() };
        Some((counter, value))
    }
}

pub fn create(
    device: &Device,
    info: &Valid<vk::SemaphoreCreateInfo>,
    allocator: Allocator,
    out: &mut vk::Semaphore,
) -> Result {
    let kind: vk::SemaphoreTypeCreateInfo = info.next_or_default();
    let export: vk::ExportSemaphoreCreateInfo = info.next_or_default();
    let is_timeline: bool = kind.semaphore_type == vk::SemaphoreType::TIMELINE;
    let has_file: bool = export.handle_types.contains(vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_FD);
    let needs_counter: bool = is_timeline || !export.handle_types.is_empty();
    let counter: Option<Counter> = needs_counter.then(|| new_counter(kind.initial_value, has_file)).transpose()?;
    device.create(Semaphore { is_timeline, payload: Payload::new(counter) }, allocator, out)
}

pub fn get_counter_value(device: &Device, semaphore: &Semaphore, value: &mut u64) -> Result {
    *value = semaphore.payload.current().map_or(0, |counter| counter.get());
    device.monitor.check()
}

pub fn signal(device: &Device, info: &Valid<vk::SemaphoreSignalInfo>) -> Result {
    if let Some((counter, value)) = info.semaphore().submit_signal(info.value) {
        device.monitor.signal(&counter, value);
    }
    Ok(())
}

pub fn wait(device: &Device, info: &Valid<vk::SemaphoreWaitInfo>, timeout_ns: u64) -> Result<vk::Result> {
    let pairs = info.semaphores().iter().zip(info.values());
    let targets: SmallVec<[(Counter, u64); 4]> =
        pairs.filter_map(|(semaphore, &value)| semaphore.get().submit_wait(value)).collect();
    device.monitor.wait_for(timeout_ns, &targets, !info.flags.contains(vk::SemaphoreWaitFlags::ANY))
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
