//! `VkPhysicalDevice`: the one CPU device, and everything that it reports. Nothing but the heap's size depends on the
//! host.

pub mod external;
pub mod features;
pub mod formats;
pub mod properties;

use std::ffi::CStr;
use std::sync::Arc;

use tilepipe_report::Recorder;
use tilepipe_trace::Trace;

use crate::api::{Api, Enabled, Scope, api};
use crate::ffi::{Count, Enumeration, ObjectAllocator, Output, object};
use crate::heap::Heap;
use crate::memory;
use crate::settings::Settings;
use crate::vk;

/// The patch number is that of the registry that the tests hold the driver against.
pub const API_VERSION: u32 = vk::make_api_version(0, 1, 4, 342);

pub struct PhysicalDevice {
    pub api: &'static Api,
    pub settings: Settings,
    /// The instance's.
    pub allocator: ObjectAllocator,
    /// The version that the application asked for.
    pub application_version: u32,
    pub instance_extensions: Enabled,
    pub heap: Arc<Heap>,
    pub recorder: Option<Arc<Recorder>>,
    pub trace: Option<Arc<Trace>>,
}

object!(PhysicalDevice, vk::PhysicalDevice);

pub fn enumerate_extensions(
    physical_device: &PhysicalDevice,
    layer: Option<&CStr>,
    _: Count,
    out: Enumeration<vk::ExtensionProperties>,
) -> vk::Result {
    physical_device.api.enumerate_extensions(Scope::Device, layer, out)
}

pub fn enumerate_layers(_: &PhysicalDevice, _: Count, out: Enumeration<vk::LayerProperties>) -> vk::Result {
    out.fill(&[])
}

pub fn get_tools(_: &PhysicalDevice, _: Count, out: Enumeration<vk::PhysicalDeviceToolProperties>) -> vk::Result {
    out.fill(&[])
}

const QUEUE_FAMILY: vk::QueueFamilyProperties = vk::QueueFamilyProperties {
    queue_flags: vk::QueueFlags::from_raw(
        vk::QueueFlags::GRAPHICS.as_raw()
            | vk::QueueFlags::COMPUTE.as_raw()
            | vk::QueueFlags::TRANSFER.as_raw()
            | vk::QueueFlags::SPARSE_BINDING.as_raw(),
    ),
    queue_count: 1,
    timestamp_valid_bits: 64,
    min_image_transfer_granularity: vk::Extent3D { width: 1, height: 1, depth: 1 },
};

/// None above the default, since the driver does not change its threads' scheduling.
pub const GLOBAL_PRIORITIES: [vk::QueueGlobalPriorityKHR; 2] =
    [vk::QueueGlobalPriorityKHR::LOW, vk::QueueGlobalPriorityKHR::MEDIUM];

pub fn get_queue_families(_: &PhysicalDevice, _: Count, out: Enumeration<vk::QueueFamilyProperties>) {
    let _ = out.fill(&[QUEUE_FAMILY]);
}

pub fn get_queue_families2(_: &PhysicalDevice, _: Count, out: Enumeration<vk::QueueFamilyProperties2>) {
    let _ = out.fill_chains(&[QUEUE_FAMILY], |mut out, family| {
        out.queue_family_properties = *family;
        if let Some(global) = out.next_mut::<vk::QueueFamilyGlobalPriorityPropertiesKHR>() {
            *global = global.priorities(&GLOBAL_PRIORITIES);
        }
        if let Some(optimal) = out.next_mut::<vk::QueueFamilyOptimalImageTransferGranularityPropertiesKHR>() {
            optimal.optimal_image_transfer_granularity = family.min_image_transfer_granularity;
        }
        if let Some(ownership) = out.next_mut::<vk::QueueFamilyOwnershipTransferPropertiesKHR>() {
            // The one family needs no transfer to itself.
            ownership.optimal_image_transfer_to_queue_families = 1;
        }
    });
}

pub fn get_memory_properties(physical_device: &PhysicalDevice, out: &mut vk::PhysicalDeviceMemoryProperties) {
    let heap: vk::MemoryHeap =
        vk::MemoryHeap { size: physical_device.heap.size(), flags: vk::MemoryHeapFlags::DEVICE_LOCAL };
    *out = vk::PhysicalDeviceMemoryProperties::default().memory_types(&memory::types()).memory_heaps(&[heap]);
}

pub fn get_memory_properties2(physical_device: &PhysicalDevice, mut out: Output<vk::PhysicalDeviceMemoryProperties2>) {
    get_memory_properties(physical_device, &mut out.memory_properties);
    if let Some(budget) = out.next_mut::<vk::PhysicalDeviceMemoryBudgetPropertiesEXT>() {
        (budget.heap_budget, budget.heap_usage) = Default::default();
        (budget.heap_budget[0], budget.heap_usage[0]) = (physical_device.heap.size(), Heap::process_usage());
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkEnumerateDeviceExtensionProperties => enumerate_extensions,
            PFN_vkEnumerateDeviceLayerProperties => enumerate_layers,
            PFN_vkGetPhysicalDeviceQueueFamilyProperties => get_queue_families,
            PFN_vkGetPhysicalDeviceMemoryProperties => get_memory_properties,
        }
    }
    instance VK_KHR_get_physical_device_properties2 revision 2 {
        commands in VK_VERSION_1_1 {
            PFN_vkGetPhysicalDeviceFeatures2 => features::get2,
            PFN_vkGetPhysicalDeviceProperties2 => properties::get2,
            PFN_vkGetPhysicalDeviceFormatProperties2 => formats::get_properties2,
            PFN_vkGetPhysicalDeviceImageFormatProperties2 => formats::get_image_properties2,
            PFN_vkGetPhysicalDeviceSparseImageFormatProperties2 => formats::get_sparse_image_properties2,
            PFN_vkGetPhysicalDeviceQueueFamilyProperties2 => get_queue_families2,
            PFN_vkGetPhysicalDeviceMemoryProperties2 => get_memory_properties2,
        }
    }
    device VK_EXT_tooling_info revision 1 {
        commands in VK_VERSION_1_3 { PFN_vkGetPhysicalDeviceToolProperties => get_tools, }
    }
    device VK_EXT_memory_budget revision 1 {}
    device VK_KHR_global_priority revision 1 {
        features [PhysicalDeviceGlobalPriorityQueryFeaturesKHR, PhysicalDeviceVulkan14Features] {
            global_priority_query
        }
    }
    device VK_EXT_global_priority revision 2 {}
    device VK_EXT_global_priority_query revision 1 {
        needs [VK_EXT_global_priority]
    }
    device VK_EXT_queue_family_foreign revision 1 {}
}
