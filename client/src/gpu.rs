//! A device with its one queue.

use std::ffi::{CStr, CString};
use std::sync::Arc;

use ash::vk;
use parking_lot::{Mutex, MutexGuard};

use crate::features::create_device;
use crate::{Error, Instance, Messages, Options, Result};

/// A device. Clones share it.
#[derive(Clone)]
pub struct Gpu(Arc<Device>);

struct Device {
    raw: ash::Device,
    physical_device: vk::PhysicalDevice,
    properties: vk::PhysicalDeviceProperties,
    memory: vk::PhysicalDeviceMemoryProperties,
    offered: Vec<CString>,
    queue: Mutex<vk::Queue>,
    instance: Instance,
}

impl Drop for Device {
    fn drop(&mut self) {
        // SAFETY: every object holds a `Gpu`, so none is left. A lost device is idle too.
        unsafe {
            let _ = self.raw.device_wait_idle();
            self.raw.destroy_device(None);
        }
    }
}

impl Gpu {
    /// Opens the driver's first device. `VK_EXT_subpass_merge_feedback` is enabled wherever it is offered.
    pub fn open(options: &Options) -> Result<Self> {
        let instance: Instance = Instance::open(options)?;
        let physical_device: vk::PhysicalDevice = options.apply(|| instance.physical_device())?;
        // SAFETY: the physical device is the instance's.
        let (properties, memory, offered) = unsafe {
            (
                instance.raw().get_physical_device_properties(physical_device),
                instance.raw().get_physical_device_memory_properties(physical_device),
                instance.raw().enumerate_device_extension_properties(physical_device)?,
            )
        };
        let offered: Vec<CString> = offered
            .iter()
            .filter_map(|extension| extension.extension_name_as_c_str().ok())
            .map(CString::from)
            .collect();
        let extensions: Vec<&CStr> = choose_extensions(&options.extensions, &offered)?;
        let raw: ash::Device =
            options.apply(|| create_device(instance.raw(), physical_device, &extensions, options.robust_access))?;
        // SAFETY: the device was created with this queue.
        let queue: Mutex<vk::Queue> = Mutex::new(unsafe { raw.get_device_queue(0, 0) });
        Ok(Self(Arc::new(Device { raw, physical_device, properties, memory, offered, queue, instance })))
    }

    pub fn raw(&self) -> &ash::Device {
        &self.0.raw
    }

    pub fn instance(&self) -> &Instance {
        &self.0.instance
    }

    pub fn physical_device(&self) -> vk::PhysicalDevice {
        self.0.physical_device
    }

    /// The queue, held for this thread.
    pub fn queue(&self) -> MutexGuard<'_, vk::Queue> {
        self.0.queue.lock()
    }

    pub fn properties(&self) -> &vk::PhysicalDeviceProperties {
        &self.0.properties
    }

    pub fn name(&self) -> String {
        self.0.properties.device_name_as_c_str().unwrap_or_default().to_string_lossy().into()
    }

    /// Needs the instance extension `VK_EXT_debug_utils`.
    pub fn set_name(&self, handle: impl vk::Handle, name: &CStr) -> Result<()> {
        let utils = ash::ext::debug_utils::Device::new(self.instance().raw(), self.raw());
        let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(handle).object_name(name);
        // SAFETY: `info` points only at the name.
        Ok(unsafe { utils.set_debug_utils_object_name(&info) }?)
    }

    pub fn messages(&self) -> &Messages {
        self.0.instance.messages()
    }

    pub fn offers(&self, extension: &CStr) -> bool {
        self.0.offered.iter().any(|name| **name == *extension)
    }

    pub fn features(&self) -> vk::PhysicalDeviceFeatures {
        // SAFETY: the physical device is the instance's.
        unsafe { self.0.instance.raw().get_physical_device_features(self.0.physical_device) }
    }

    pub fn format_properties(&self, format: vk::Format) -> vk::FormatProperties {
        // SAFETY: the physical device is the instance's.
        unsafe { self.0.instance.raw().get_physical_device_format_properties(self.0.physical_device, format) }
    }

    /// The first of the memory types in `allowed` that has `flags`.
    pub fn memory_type(&self, allowed: u32, flags: vk::MemoryPropertyFlags) -> Option<u32> {
        (0..self.0.memory.memory_type_count).find(|&index| {
            allowed >> index & 1 == 1 && self.0.memory.memory_types[index as usize].property_flags.contains(flags)
        })
    }
}

fn choose_extensions(required: &[&'static CStr], offered: &[CString]) -> Result<Vec<&'static CStr>> {
    let is_offered = |name: &CStr| offered.iter().any(|offer| **offer == *name);
    if let Some(name) = required.iter().find(|name| !is_offered(name)) {
        return Err(Error::Missing(name.to_string_lossy().into()));
    }
    let feedback: &CStr = ash::ext::subpass_merge_feedback::NAME;
    let also: Option<&CStr> = (is_offered(feedback) && !required.contains(&feedback)).then_some(feedback);
    Ok(required.iter().copied().chain(also).collect())
}
