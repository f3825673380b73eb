//! `VkEvent`.

use ash::vk;

use crate::api::api;
use crate::counter::Counter;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, object};

pub struct Event {
    /// 1 when set.
    pub state: Counter,
}

object!(Event, vk::Event);

pub fn create(device: &Device, _: &vk::EventCreateInfo, allocator: Allocator, out: &mut vk::Event) -> Result {
    device.create(Event { state: Counter::default() }, allocator, out)
}

pub fn get_status(device: &Device, event: &Event) -> Result<vk::Result> {
    let status: vk::Result = if event.state.get() != 0 { vk::Result::EVENT_SET } else { vk::Result::EVENT_RESET };
    device.monitor.check().map(|()| status)
}

pub fn set(device: &Device, event: &Event) -> Result {
    device.monitor.signal(&event.state, 1);
    Ok(())
}

pub fn reset(_: &Device, event: &Event) -> Result {
    event.state.set(0);
    Ok(())
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateEvent => create,
            PFN_vkDestroyEvent => destroy_child::<vk::Event>,
            PFN_vkGetEventStatus => get_status,
            PFN_vkSetEvent => set,
            PFN_vkResetEvent => reset,
        }
    }
}
