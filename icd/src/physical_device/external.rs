//! Which objects can be shared with the host or another process, and by which kinds of handle.

use ash::vk::{self, ExternalMemoryFeatureFlags as Features, ExternalMemoryHandleTypeFlags as HandleType};

use super::PhysicalDevice;
use crate::api::api;
use crate::ffi::Valid;

/// No features if the handle type is not supported.
pub fn memory_properties(handle_type: HandleType) -> vk::ExternalMemoryProperties {
    let features: Features = match handle_type {
        HandleType::OPAQUE_FD => Features::EXPORTABLE | Features::IMPORTABLE,
        HandleType::HOST_ALLOCATION_EXT => Features::IMPORTABLE,
        _ => Features::empty(),
    };
    let exportable: bool = features.contains(Features::EXPORTABLE);
    vk::ExternalMemoryProperties {
        external_memory_features: features,
        export_from_imported_handle_types: if exportable { handle_type } else { HandleType::empty() },
        compatible_handle_types: handle_type,
    }
}

pub fn get_buffer_properties(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceExternalBufferInfo,
    out: &mut vk::ExternalBufferProperties,
) {
    out.external_memory_properties = memory_properties(info.handle_type);
    if info.flags.contains(vk::BufferCreateFlags::SPARSE_BINDING) {
        let compatible_handle_types: HandleType = info.handle_type;
        out.external_memory_properties = vk::ExternalMemoryProperties { compatible_handle_types, ..Default::default() };
    }
}

pub fn get_fence_properties(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceExternalFenceInfo,
    out: &mut vk::ExternalFenceProperties,
) {
    use vk::{ExternalFenceFeatureFlags as Features, ExternalFenceHandleTypeFlags as HandleType};
    let supported: HandleType = HandleType::OPAQUE_FD | HandleType::SYNC_FD;
    *out = vk::ExternalFenceProperties { p_next: out.p_next, ..Default::default() };
    if supported.intersects(info.handle_type) {
        out.external_fence_features = Features::EXPORTABLE | Features::IMPORTABLE;
        (out.compatible_handle_types, out.export_from_imported_handle_types) =
            (supported, info.handle_type | HandleType::SYNC_FD);
    }
}

pub fn get_semaphore_properties(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceExternalSemaphoreInfo>,
    out: &mut vk::ExternalSemaphoreProperties,
) {
    use vk::{ExternalSemaphoreFeatureFlags as Features, ExternalSemaphoreHandleTypeFlags as HandleType};
    let is_timeline: bool =
        info.next_or_default::<vk::SemaphoreTypeCreateInfo>().semaphore_type == vk::SemaphoreType::TIMELINE;
    let sync_file: HandleType = if is_timeline { HandleType::empty() } else { HandleType::SYNC_FD };
    let supported: HandleType = HandleType::OPAQUE_FD | sync_file;
    *out = vk::ExternalSemaphoreProperties { p_next: out.p_next, ..Default::default() };
    if supported.intersects(info.handle_type) {
        out.external_semaphore_features = Features::EXPORTABLE | Features::IMPORTABLE;
        (out.compatible_handle_types, out.export_from_imported_handle_types) =
            (supported, info.handle_type | sync_file);
    }
}

api! {
    instance VK_KHR_external_memory_capabilities revision 1 {
        commands in VK_VERSION_1_1 { PFN_vkGetPhysicalDeviceExternalBufferProperties => get_buffer_properties, }
    }
    instance VK_KHR_external_fence_capabilities revision 1 {
        commands in VK_VERSION_1_1 { PFN_vkGetPhysicalDeviceExternalFenceProperties => get_fence_properties, }
    }
    instance VK_KHR_external_semaphore_capabilities revision 1 {
        commands in VK_VERSION_1_1 { PFN_vkGetPhysicalDeviceExternalSemaphoreProperties => get_semaphore_properties, }
    }
    device VK_KHR_external_fence revision 1 {}
    device VK_KHR_external_semaphore revision 1 {}
}
