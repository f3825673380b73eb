//! `VkInstance`.

use std::path::Path;
use std::sync::Arc;

use ash::vk;
use parking_lot::Mutex;

use tilepipe_report::Recorder;

use crate::api::{Api, Enabled, Scope, api};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, ArrayMut, Object, Resolve, array, enumerate, enumerate_with, member, object};
use crate::physical_device::{API_VERSION, PhysicalDevice};
use crate::settings::Settings;

pub struct Instance {
    pub allocator: Allocator,
    physical_device: vk::PhysicalDevice,
    pub extensions: Enabled,
    pub messengers: Mutex<Vec<vk::DebugUtilsMessengerEXT>>,
}

object!(Instance, vk::Instance);

impl Drop for Instance {
    fn drop(&mut self) {
        self.physical_device.destroy(self.allocator);
    }
}

fn start_report(path: &Path) -> Result<Arc<Recorder>> {
    Recorder::new(path).map_err(|error| {
        fail(vk::Result::ERROR_INITIALIZATION_FAILED, format_args!("cannot write the report {path:?}: {error}"))
    })
}

pub fn create(
    api: &'static Api,
    info: &vk::InstanceCreateInfo,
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
    let extensions: Enabled =
        api.enable(Scope::Instance, array!(info.pp_enabled_extension_names, enabled_extension_count))?;
    let requested: u32 = member!(info.p_application_info).map_or(0, |application| application.api_version);
    let physical_device: PhysicalDevice = PhysicalDevice {
        recorder: settings.report.as_deref().map(start_report).transpose()?,
        api,
        settings,
        allocator,
        application_version: requested.max(vk::API_VERSION_1_0),
        instance_extensions: extensions.clone(),
        heap: Arc::default(),
    };
    let physical_device: vk::PhysicalDevice = physical_device.into_handle(allocator)?;
    *out = Instance { allocator, physical_device, extensions, messengers: Mutex::default() }.into_handle(allocator)?;
    Ok(())
}

pub fn destroy(instance: vk::Instance, allocator: Allocator) {
    instance.destroy(allocator);
}

pub fn enumerate_version(version: &mut u32) -> Result {
    *version = API_VERSION;
    Ok(())
}

pub fn enumerate_layers(count: &mut u32, out: ArrayMut<vk::LayerProperties>) -> vk::Result {
    enumerate(count, out, &[])
}

pub fn enumerate_physical_devices(
    instance: &Instance,
    count: &mut u32,
    out: ArrayMut<vk::PhysicalDevice>,
) -> vk::Result {
    enumerate(count, out, &[instance.physical_device])
}

pub fn enumerate_physical_device_groups(
    instance: &Instance,
    count: &mut u32,
    out: ArrayMut<vk::PhysicalDeviceGroupProperties>,
) -> vk::Result {
    enumerate_with(count, out, &[instance.physical_device], |group, &physical_device| {
        *group =
            vk::PhysicalDeviceGroupProperties { p_next: group.p_next, physical_device_count: 1, ..Default::default() };
        group.physical_devices[0] = physical_device;
    })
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
