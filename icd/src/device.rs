//! `VkDevice`.

use std::sync::Arc;

use ash::vk;
use tilepipe_jit::Compiler;
use tilepipe_report::Recorder;
use tilepipe_tiler::{Engine, Options};

use crate::api::{Api, Enabled, Provider, Scope, api};
use crate::command::Spares;
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Chain, Function, Level, Name, Object, Resolve, array, object};
use crate::memory::Heap;
use crate::physical_device::{GLOBAL_PRIORITIES, PhysicalDevice, features};
use crate::pipeline::Programs;
use crate::queue::{self, Queue};
use crate::settings::Settings;
use crate::sync::Monitor;

pub struct Device {
    api: &'static Api,
    pub settings: Settings,
    /// With the instance's.
    pub extensions: Enabled,
    /// The version that the application asked for.
    pub application_version: u32,
    pub heap: Arc<Heap>,
    /// For objects that are made without one.
    pub allocator: Allocator,
    pub programs: Programs,
    pub spare_recordings: Arc<Spares>,
    pub recorder: Option<Arc<Recorder>>,
    monitor: Arc<Monitor>,
    queue: vk::Queue,
}

object!(Device, vk::Device);

impl Device {
    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    pub fn queue(&self) -> &Queue {
        self.queue.get()
    }

    /// Hands a new child object to the application.
    pub fn create<T: Object>(&self, object: T, allocator: Allocator, out: &mut T::Handle) -> Result {
        *out = object.into_handle(allocator.or(self.allocator))?;
        Ok(())
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.queue.destroy(self.allocator);
    }
}

/// `vkDestroy*` for any child object.
pub fn destroy_child<H: Resolve>(device: &Device, handle: H, allocator: Allocator) {
    handle.destroy(allocator.or(device.allocator));
}

fn check_priorities(info: &vk::DeviceCreateInfo) -> Result {
    let queues: &[vk::DeviceQueueCreateInfo] = array!(info.p_queue_create_infos, queue_create_info_count);
    let mut priorities = queues.iter().filter_map(|queue| queue.next::<vk::DeviceQueueGlobalPriorityCreateInfoKHR>());
    if priorities.all(|priority| GLOBAL_PRIORITIES.contains(&priority.global_priority)) {
        return Ok(());
    }
    let query: Option<&vk::PhysicalDeviceGlobalPriorityQueryFeaturesKHR> = info.next();
    let could_know: bool = query.is_some_and(|query| query.global_priority_query != vk::FALSE);
    Err(if could_know { vk::Result::ERROR_INITIALIZATION_FAILED } else { vk::Result::ERROR_NOT_PERMITTED_KHR })
}

fn start_engine(settings: &Settings) -> Result<Engine> {
    let threads: usize = settings.threads.unwrap_or_else(tilepipe_os::quota::threads);
    let options: Options = Options { threads, bin_memory_bytes: settings.bin_memory_bytes, poison: settings.poison };
    Engine::new(Compiler::new(settings.isa, settings.compiler), options)
        .map_err(|error| fail(vk::Result::ERROR_INITIALIZATION_FAILED, error))
}

pub fn create(
    physical_device: &PhysicalDevice,
    info: &vk::DeviceCreateInfo,
    allocator: Allocator,
    out: &mut vk::Device,
) -> Result {
    let extensions: Enabled = physical_device
        .api
        .enable(Scope::Device, array!(info.pp_enabled_extension_names, enabled_extension_count))?
        .and(&physical_device.instance_extensions);
    features::check_enabled(physical_device, info)?;
    check_priorities(info)?;
    let settings: Settings = physical_device.settings.clone();
    let allocator: Allocator = allocator.or(physical_device.allocator);
    let monitor: Arc<Monitor> = Arc::default();
    let queue: vk::Queue =
        Queue::start(start_engine(&settings)?, monitor.clone(), settings.timeout, physical_device.recorder.clone())?
            .into_handle(allocator)?;
    let (application_version, heap) = (physical_device.application_version, physical_device.heap.clone());
    *out = Device {
        api: physical_device.api,
        settings,
        extensions,
        application_version,
        heap,
        allocator,
        programs: Programs::default(),
        spare_recordings: Arc::default(),
        recorder: physical_device.recorder.clone(),
        monitor,
        queue,
    }
    .into_handle(allocator)?;
    Ok(())
}

pub fn destroy(device: vk::Device, _: Allocator) {
    // The one that it was made with, which is the instance's if it was given none.
    device.destroy(device.optional().map(|device| device.allocator).unwrap_or_default());
}

pub fn get_proc_addr(device: &Device, name: Name) -> Option<Function> {
    // Only `VK_KHR_maintenance5` asks that commands past the application's version be withheld.
    let strict: bool = device.extensions.has("VK_KHR_maintenance5");
    let (level, function) = device.api.command(name.get()?, |provider| match provider {
        Provider::Core(minor) => !strict || device.application_version >= vk::make_api_version(0, 1, minor, 0),
        Provider::Extension { name, .. } => device.extensions.has(name),
    })?;
    (level == Level::Device).then_some(function)
}

pub fn get_queue(device: &Device, queue_family_index: u32, queue_index: u32, out: &mut vk::Queue) {
    get_queue2(device, &vk::DeviceQueueInfo2 { queue_family_index, queue_index, ..Default::default() }, out);
}

pub fn get_queue2(device: &Device, info: &vk::DeviceQueueInfo2, out: &mut vk::Queue) {
    *out = if info.flags.is_empty() { device.queue } else { vk::Queue::null() };
}

pub fn wait_idle(device: &Device) -> Result {
    queue::wait_idle(device.queue())
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateDevice => create,
            PFN_vkGetDeviceProcAddr => get_proc_addr,
            PFN_vkDestroyDevice => destroy,
            PFN_vkGetDeviceQueue => get_queue,
            PFN_vkDeviceWaitIdle => wait_idle,
        }
    }
    core VK_VERSION_1_1 {
        commands { PFN_vkGetDeviceQueue2 => get_queue2, }
    }
}
