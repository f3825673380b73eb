//! The Khronos loader's driver interface: the library's only exports, and the lookup of entry points.

use std::ffi::{CStr, c_char};

use ash::vk;

use crate::api::{Provider, Scope};
use crate::error::Result;
use crate::ffi::{Allocator, Count, EntryPoint, Enumeration, Function, Length, Level, Param, Valid, borrow};
use crate::instance::{self, Instance};
use crate::table::API;

const NEWEST_INTERFACE: u32 = 7;
/// From this one on, the loader checks the application's API version itself.
const OLDEST_INTERFACE: u32 = 5;

#[unsafe(export_name = "vk_icdNegotiateLoaderICDInterfaceVersion")]
extern "system" fn negotiate_version(version: &mut u32) -> vk::Result {
    *version = NEWEST_INTERFACE.min(*version);
    if *version < OLDEST_INTERFACE { vk::Result::ERROR_INCOMPATIBLE_DRIVER } else { vk::Result::SUCCESS }
}

/// # Safety
/// `instance` is null or live, and `name` is a C string, as the loader's driver interface requires.
#[unsafe(export_name = "vk_icdGetInstanceProcAddr")]
unsafe extern "system" fn get_any_proc_addr(instance: vk::Instance, name: *const c_char) -> Option<Function> {
    // SAFETY: the name is null or ends with a zero.
    let name: Option<&CStr> = unsafe { Param::from_raw(name, Length::Unknown) };
    let function: *const () = match name?.to_bytes() {
        b"vk_icdNegotiateLoaderICDInterfaceVersion" => negotiate_version as *const (),
        b"vk_icdGetPhysicalDeviceProcAddr" => get_physical_device_proc_addr as *const (),
        // SAFETY: the instance is null, or lives during the call.
        _ => return get_instance_proc_addr(unsafe { borrow(instance) }, name),
    };
    // SAFETY: it is a function, which the loader casts back to its own signature.
    Some(unsafe { std::mem::transmute::<*const (), Function>(function) })
}

/// # Safety
/// As for [`get_any_proc_addr`].
#[unsafe(export_name = "vk_icdGetPhysicalDeviceProcAddr")]
unsafe extern "system" fn get_physical_device_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> Option<Function> {
    // SAFETY: the instance is null or lives during the call, and the name is null or ends with a zero.
    let (instance, name): (_, Option<&CStr>) = unsafe { (borrow(instance), Param::from_raw(name, Length::Unknown)) };
    let (level, function) = command_of_instance(instance?, name?)?;
    (level == Level::PhysicalDevice).then_some(function)
}

fn get_instance_proc_addr(instance: Option<&Instance>, name: Option<&CStr>) -> Option<Function> {
    let name: &CStr = name?;
    let (_, function) = global_command(name).or_else(|| command_of_instance(instance?, name))?;
    Some(function)
}

/// The commands that can be called before there is an instance to hold the table.
fn global_command(name: &CStr) -> Option<(Level, Function)> {
    Some(match name.to_str().ok()? {
        "vkCreateInstance" => create_instance.thunk(None::<vk::PFN_vkCreateInstance>),
        "vkEnumerateInstanceExtensionProperties" => {
            enumerate_extensions.thunk(None::<vk::PFN_vkEnumerateInstanceExtensionProperties>)
        }
        "vkEnumerateInstanceLayerProperties" => {
            instance::enumerate_layers.thunk(None::<vk::PFN_vkEnumerateInstanceLayerProperties>)
        }
        "vkEnumerateInstanceVersion" => instance::enumerate_version.thunk(None::<vk::PFN_vkEnumerateInstanceVersion>),
        "vkGetInstanceProcAddr" => get_instance_proc_addr.thunk(None::<vk::PFN_vkGetInstanceProcAddr>),
        _ => return None,
    })
}

fn command_of_instance(instance: &Instance, name: &CStr) -> Option<(Level, Function)> {
    API.command(name, |provider| match provider {
        Provider::Extension { name, scope: Scope::Instance, .. } => instance.extensions.has(name),
        // No device exists yet to have enabled a device extension, so all of those count.
        Provider::Extension { scope: Scope::Device, .. } | Provider::Core(_) => true,
    })
}

fn create_instance(info: &Valid<vk::InstanceCreateInfo>, allocator: Allocator, out: &mut vk::Instance) -> Result {
    instance::create(&API, info, allocator, out)
}

fn enumerate_extensions(layer: Option<&CStr>, _: Count, out: Enumeration<vk::ExtensionProperties>) -> vk::Result {
    API.enumerate_extensions(Scope::Instance, layer, out)
}
