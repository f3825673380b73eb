//! `VkInstance`.

use std::ffi::c_char;
use std::path::Path;
use std::sync::Arc;

use ash::vk;
use parking_lot::Mutex;

use tilepipe_report::Recorder;
use tilepipe_trace::Trace;

use crate::api::{Api, Enabled, Scope, api};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Count, Enumeration, Messenger, ObjectAllocator, Owned, Valid, members, object};
use crate::physical_device::{API_VERSION, PhysicalDevice};
use crate::settings::Settings;

pub struct Instance {
    pub allocator: ObjectAllocator,
    physical_device: Owned<PhysicalDevice>,
    pub extensions: Enabled,
    pub messengers: Mutex<Vec<Owned<Messenger>>>,
}

object!(Instance, vk::Instance);
object!(Messenger, vk::DebugUtilsMessengerEXT);

fn start_report(path: &Path, settings: &Settings) -> Result<Arc<Recorder>> {
    Recorder::with_profile(path, settings.merge_profile).map_err(|error| {
        fail(vk::Result::ERROR_INITIALIZATION_FAILED, format_args!("cannot write the report {path:?}: {error}"))
    })
}

fn start_trace(path: &Path) -> Result<Arc<Trace>> {
    Trace::open(path).map_err(|error| {
        fail(vk::Result::ERROR_INITIALIZATION_FAILED, format_args!("cannot write the trace {path:?}: {error}"))
    })
}

pub fn create(
    api: &'static Api,
    info: &Valid<vk::InstanceCreateInfo>,
    allocator: Allocator,
    out: &mut vk::Instance,
) -> Result {
    let settings: Settings =
        Settings::from_environment().map_err(|error| fail(vk::Result::ERROR_INITIALIZATION_FAILED, error))?;
    if let Some(directory) = &settings.capture {
        std::fs::create_dir_all(directory).map_err(|error| {
            fail(
                vk::Result::ERROR_INITIALIZATION_FAILED,
                format_args!("TILEPIPE_CAPTURE={directory:?} cannot be a directory: {error}"),
            )
        })?;
    }
    let extensions: Enabled = api.enable(Scope::Instance, info.enabled_extension_names())?;
    let requested: u32 = info.application_info().map_or(0, |application| application.api_version);
    let allocator: ObjectAllocator = allocator.or(ObjectAllocator::default());
    let physical_device: PhysicalDevice = PhysicalDevice {
        recorder: settings.report.as_deref().map(|path| start_report(path, &settings)).transpose()?,
        trace: settings.trace.as_deref().map(start_trace).transpose()?,
        api,
        settings,
        allocator,
        application_version: requested.max(vk::API_VERSION_1_0),
        instance_extensions: extensions.clone(),
        heap: Arc::default(),
    };
    let physical_device: Owned<PhysicalDevice> = Owned::new(physical_device, allocator)?;
    let instance: Instance = Instance { allocator, physical_device, extensions, messengers: Mutex::default() };
    *out = Owned::new(instance, allocator)?.into_handle();
    Ok(())
}

pub fn destroy(instance: Option<Owned<Instance>>, allocator: Allocator) {
    instance.into_iter().for_each(|instance| instance.destroy(allocator));
}

pub fn enumerate_version(version: &mut u32) -> Result {
    *version = API_VERSION;
    Ok(())
}

pub fn enumerate_layers(_: Count, out: Enumeration<vk::LayerProperties>) -> vk::Result {
    out.fill(&[])
}

pub fn enumerate_physical_devices(instance: &Instance, _: Count, out: Enumeration<vk::PhysicalDevice>) -> vk::Result {
    out.fill(&[instance.physical_device.handle()])
}

pub fn enumerate_physical_device_groups(
    instance: &Instance,
    _: Count,
    out: Enumeration<vk::PhysicalDeviceGroupProperties>,
) -> vk::Result {
    out.fill_with(&[instance.physical_device.handle()], |group, &physical_device| {
        *group =
            vk::PhysicalDeviceGroupProperties { p_next: group.p_next, physical_device_count: 1, ..Default::default() };
        group.physical_devices[0] = physical_device;
    })
}

members! {
    unsafe impl vk::InstanceCreateInfo<'_> {
        fn application_info -> Option<&vk::ApplicationInfo<'_>> = p_application_info;
        fn enabled_extension_names -> &[Valid<*const c_char>] = pp_enabled_extension_names[enabled_extension_count];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkDestroyInstance => destroy,
            PFN_vkEnumeratePhysicalDevices => enumerate_physical_devices,
        }
    }
    instance VK_KHR_device_group_creation revision 1 {
        commands in VK_VERSION_1_1 { PFN_vkEnumeratePhysicalDeviceGroups => enumerate_physical_device_groups, }
    }
}
