//! The Khronos loader's driver interface: the library's only exports, and the lookup of entry points.

use std::ffi::{CStr, c_char};

use ash::vk;

use crate::device::Device;
use crate::entry_points::{Level, find};
use crate::ffi::{Function, Name, Resolve};
use crate::instance::Instance;

const NEWEST_INTERFACE: u32 = 7;
/// From this one on, the loader checks the application's API version itself.
const OLDEST_INTERFACE: u32 = 5;

#[unsafe(export_name = "vk_icdNegotiateLoaderICDInterfaceVersion")]
extern "system" fn negotiate_version(version: &mut u32) -> vk::Result {
    *version = NEWEST_INTERFACE.min(*version);
    if *version < OLDEST_INTERFACE { vk::Result::ERROR_INCOMPATIBLE_DRIVER } else { vk::Result::SUCCESS }
}

#[unsafe(export_name = "vk_icdGetInstanceProcAddr")]
extern "system" fn get_any_proc_addr(instance: vk::Instance, name: *const c_char) -> Option<Function> {
    let function: *const () = match Name::member(name).get()?.to_bytes() {
        b"vk_icdNegotiateLoaderICDInterfaceVersion" => negotiate_version as *const (),
        b"vk_icdGetPhysicalDeviceProcAddr" => get_physical_device_proc_addr as *const (),
        _ => return get_instance_proc_addr(instance.optional(), Name::member(name)),
    };
    // SAFETY: it is a function, which the loader casts back to its own signature.
    Some(unsafe { std::mem::transmute::<*const (), Function>(function) })
}

#[unsafe(export_name = "vk_icdGetPhysicalDeviceProcAddr")]
extern "system" fn get_physical_device_proc_addr(instance: vk::Instance, name: *const c_char) -> Option<Function> {
    find(Name::member(name).get()?).filter(|entry| entry.level == Level::PhysicalDevice)?;
    get_instance_proc_addr(instance.optional(), Name::member(name))
}

pub fn get_instance_proc_addr(instance: Option<&Instance>, name: Name) -> Option<Function> {
    let entry = find(name.get()?)?;
    // No device exists yet to have enabled a device extension, so all of those count.
    let usable =
        |name: &CStr| instance.is_some_and(|i| i.extensions.has(name) || !crate::extensions::is_for_instance(name));
    let available: bool = entry.level == Level::Global || instance.is_some() && entry.is_available(u32::MAX, usable);
    available.then_some(entry.function)
}

pub fn get_device_proc_addr(device: &Device, name: Name) -> Option<Function> {
    let entry = find(name.get()?).filter(|entry| entry.level == Level::Device)?;
    // Only `VK_KHR_maintenance5` asks that commands past the application's version be withheld.
    let strict: bool = device.extensions.has(ash::khr::maintenance5::NAME);
    let version: u32 = if strict { device.application_version } else { u32::MAX };
    entry.is_available(version, |name| device.extensions.has(name)).then_some(entry.function)
}
