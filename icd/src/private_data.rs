//! `VkPrivateDataSlot`. The values live in each object's header, and go with it.

use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Header, object};

pub struct PrivateDataSlot {
    /// Never reused, unlike a handle, so a new slot cannot see the values of a destroyed one.
    identity: u64,
}

object!(PrivateDataSlot, vk::PrivateDataSlot);

pub fn create(
    device: &Device,
    _: &vk::PrivateDataSlotCreateInfo,
    allocator: Allocator,
    out: &mut vk::PrivateDataSlot,
) -> Result {
    static SLOTS: AtomicU64 = AtomicU64::new(0);
    device.create(PrivateDataSlot { identity: SLOTS.fetch_add(1, Ordering::Relaxed) }, allocator, out)
}

pub fn set(_: &Device, _: vk::ObjectType, object: &Header, slot: &PrivateDataSlot, data: u64) -> Result {
    let mut values = object.private_data.lock();
    values.retain(|&(identity, _)| identity != slot.identity);
    values.push((slot.identity, data));
    Ok(())
}

pub fn get(_: &Device, _: vk::ObjectType, object: &Header, slot: &PrivateDataSlot, data: &mut u64) {
    let values = object.private_data.lock();
    *data = values.iter().find(|&&(identity, _)| identity == slot.identity).map_or(0, |&(_, value)| value);
}

api! {
    device VK_EXT_private_data revision 1 {
        features [PhysicalDevicePrivateDataFeatures, PhysicalDeviceVulkan13Features] { private_data }
        commands in VK_VERSION_1_3 {
            PFN_vkCreatePrivateDataSlot => create,
            PFN_vkDestroyPrivateDataSlot => destroy_child::<vk::PrivateDataSlot>,
            PFN_vkSetPrivateData => set,
            PFN_vkGetPrivateData => get,
        }
    }
}
