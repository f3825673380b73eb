//! `VkDevice`: the shared [`Device`], its queue, and what it was made with.

use std::ffi::{CStr, c_char};
use std::sync::Arc;

use tilepipe_jit::Compiler;
use tilepipe_report::Recorder;
use tilepipe_tiler::{Engine, Options};
use tilepipe_trace::Trace;

use crate::api::{Api, Enabled, Provider, Scope, api};
use crate::command::Spares;
use crate::command::pool::CommandPool;
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Function, Length, Level, ObjectAllocator, Owned, Param, Valid, members, object};
use crate::heap::Heap;
use crate::monitor::Monitor;
use crate::physical_device::{GLOBAL_PRIORITIES, PhysicalDevice, features};
use crate::programs::Programs;
use crate::queue::{self, Queue};
use crate::settings::Settings;
use crate::vk;

pub struct LogicalDevice {
    /// First, so that its threads have ended before anything that they use is dropped.
    queue: Owned<Queue>,
    shared: Device,
    api: &'static Api,
    /// With the instance's.
    extensions: Enabled,
    /// The version that the application asked for.
    application_version: u32,
    spare_recordings: Arc<Spares>,
}

object!(LogicalDevice, vk::Device);

/// Most commands take only the shared part.
impl Param<vk::Device> for &Device {
    #[inline]
    unsafe fn from_raw(handle: vk::Device, length: Length) -> Self {
        // SAFETY: the application keeps the device alive during the call.
        &unsafe { <&LogicalDevice>::from_raw(handle, length) }.shared
    }
}

fn check_priorities(info: &Valid<vk::DeviceCreateInfo>) -> Result {
    let queues: &[Valid<vk::DeviceQueueCreateInfo>] = info.queue_create_infos();
    let mut priorities = queues.iter().filter_map(|queue| queue.next::<vk::DeviceQueueGlobalPriorityCreateInfoKHR>());
    if priorities.all(|priority| GLOBAL_PRIORITIES.contains(&priority.global_priority)) {
        return Ok(());
    }
    let query: vk::PhysicalDeviceGlobalPriorityQueryFeaturesKHR = info.next_or_default();
    let could_know: bool = query.global_priority_query != vk::FALSE;
    Err(if could_know { vk::Result::ERROR_INITIALIZATION_FAILED } else { vk::Result::ERROR_NOT_PERMITTED_KHR })
}

fn start_engine(settings: &Settings, trace: Option<Arc<Trace>>) -> Result<Engine> {
    let threads: usize = settings.threads.unwrap_or_else(tilepipe_os::quota::threads);
    let options: Options = Options { threads, bin_memory_bytes: settings.bin_memory_bytes, poison: settings.poison };
    Engine::with_trace(Compiler::new(settings.isa, settings.compiler), options, trace)
        .map_err(|error| fail(vk::Result::ERROR_INITIALIZATION_FAILED, error))
}

pub fn create(
    physical_device: &PhysicalDevice,
    info: &Valid<vk::DeviceCreateInfo>,
    allocator: Allocator,
    out: &mut vk::Device,
) -> Result {
    let extensions: Enabled = physical_device
        .api
        .enable(Scope::Device, info.enabled_extension_names())?
        .and(&physical_device.instance_extensions);
    features::check_enabled(physical_device, info)?;
    check_priorities(info)?;
    let settings: Settings = physical_device.settings.clone();
    let allocator: ObjectAllocator = allocator.or(physical_device.allocator);
    let monitor: Arc<Monitor> = Arc::default();
    let engine: Arc<Engine> = Arc::new(start_engine(&settings, physical_device.trace.clone())?);
    let recorder: Option<Arc<Recorder>> = physical_device.recorder.clone();
    let queue: Queue = Queue::start(engine.clone(), monitor.clone(), settings.timeout, recorder.clone())?;
    let heap: Arc<Heap> = physical_device.heap.clone();
    let maintenance9: bool =
        info.next_or_default::<vk::PhysicalDeviceMaintenance9FeaturesKHR>().maintenance9 != vk::FALSE;
    let device: LogicalDevice = LogicalDevice {
        shared: Device {
            settings,
            maintenance9,
            heap,
            allocator,
            programs: Programs::default(),
            recorder,
            monitor,
            engine,
        },
        api: physical_device.api,
        extensions,
        application_version: physical_device.application_version,
        spare_recordings: Arc::default(),
        queue: Owned::new(queue, allocator)?,
    };
    *out = Owned::new(device, allocator)?.into_handle();
    physical_device.recorder.iter().for_each(|recorder| recorder.made_device());
    Ok(())
}

pub fn destroy(device: Option<Owned<LogicalDevice>>, _: Allocator) {
    // Its memory goes back to the allocator that it was made with, which is the instance's if it was given none.
    drop(device);
}

pub fn get_proc_addr(device: &LogicalDevice, name: Option<&CStr>) -> Option<Function> {
    // Only `VK_KHR_maintenance5` asks that commands past the application's version be withheld.
    let strict: bool = device.extensions.has("VK_KHR_maintenance5");
    let (level, function) = device.api.command(name?, |provider| match provider {
        Provider::Core(minor) => !strict || device.application_version >= vk::make_api_version(0, 1, minor, 0),
        Provider::Extension { name, .. } => device.extensions.has(name),
    })?;
    (level == Level::Device).then_some(function)
}

pub fn get_queue(device: &LogicalDevice, queue_family_index: u32, queue_index: u32, out: &mut vk::Queue) {
    get_queue2(device, &vk::DeviceQueueInfo2 { queue_family_index, queue_index, ..Default::default() }, out);
}

pub fn get_queue2(device: &LogicalDevice, info: &vk::DeviceQueueInfo2, out: &mut vk::Queue) {
    *out = if info.flags.is_empty() { device.queue.handle() } else { vk::Queue::null() };
}

pub fn wait_idle(device: &LogicalDevice) -> Result {
    queue::wait_idle(&device.queue)
}

fn create_command_pool(
    device: &LogicalDevice,
    _: &vk::CommandPoolCreateInfo,
    allocator: Allocator,
    out: &mut vk::CommandPool,
) -> Result {
    let pool: CommandPool = CommandPool::new(allocator.or(device.shared.allocator), device.spare_recordings.clone());
    device.shared.create(pool, allocator, out)
}

members! {
    unsafe impl vk::DeviceCreateInfo<'_> {
        fn queue_create_infos -> &[Valid<vk::DeviceQueueCreateInfo<'_>>] =
            p_queue_create_infos[queue_create_info_count];
        fn enabled_extension_names -> &[Valid<*const c_char>] = pp_enabled_extension_names[enabled_extension_count];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateDevice => create,
            PFN_vkGetDeviceProcAddr => get_proc_addr,
            PFN_vkDestroyDevice => destroy,
            PFN_vkGetDeviceQueue => get_queue,
            PFN_vkDeviceWaitIdle => wait_idle,
            PFN_vkCreateCommandPool => create_command_pool,
        }
    }
    core VK_VERSION_1_1 {
        commands { PFN_vkGetDeviceQueue2 => get_queue2, }
    }
}
