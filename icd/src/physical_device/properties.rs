//! `vkGetPhysicalDeviceProperties` and the structures that extend it.

use ash::vk;

use super::{API_VERSION, PhysicalDevice};
use crate::api::api;
use crate::ffi::{Link, Output, c_chars};
use crate::limits;
use crate::settings::Settings;

const NAME: &str = "Tilepipe";
const VERSION: &str = env!("CARGO_PKG_VERSION");
const DEVICE_UUID: [u8; vk::UUID_SIZE] = *b"tilepipe-cpu\0\0\0\0";

/// Khronos has assigned no vendor or driver ID, and those of others are not ours to use.
pub const VENDOR_ID: u32 = 0;
pub const DEVICE_ID: u32 = 0;

/// Changes with each release, as image layouts and pipeline cache data may.
pub fn driver_uuid() -> [u8; vk::UUID_SIZE] {
    let mut uuid: [u8; vk::UUID_SIZE] = *b"tilepipe\0\0\0\0\0\0\0\0";
    uuid[12..].copy_from_slice(&driver_version().to_le_bytes());
    uuid
}

fn driver_version() -> u32 {
    let mut parts = VERSION.split(['.', '-']).map(|part| part.parse().unwrap_or(0));
    let [major, minor, patch] = std::array::from_fn(|_| parts.next().unwrap_or(0));
    vk::make_api_version(0, major, minor, patch)
}

fn subgroup_operations() -> vk::SubgroupFeatureFlags {
    use vk::SubgroupFeatureFlags as Flags;
    let shuffles: Flags =
        Flags::SHUFFLE | Flags::SHUFFLE_RELATIVE | Flags::ROTATE_KHR | Flags::ROTATE_CLUSTERED_KHR | Flags::QUAD;
    Flags::BASIC | Flags::VOTE | Flags::ARITHMETIC | Flags::BALLOT | Flags::CLUSTERED | shuffles
}

fn fill_subgroup_size(settings: &Settings, link: &mut Link) {
    if let Some(out) = link.get_mut::<vk::PhysicalDeviceSubgroupProperties>() {
        out.subgroup_size = settings.subgroup_size as u32;
    }
    if let Some(out) = link.get_mut::<vk::PhysicalDeviceVulkan11Properties>() {
        out.subgroup_size = settings.subgroup_size as u32;
    }
}

fn fill_driver_properties(settings: &Settings, link: &mut Link) {
    let (name, info) = (c_chars(NAME), c_chars(&format!("{VERSION} ({})", settings.isa.name())));
    if let Some(out) = link.get_mut::<vk::PhysicalDeviceDriverProperties>() {
        (out.driver_name, out.driver_info, out.conformance_version) = (name, info, settings.conformance_version);
    }
    if let Some(out) = link.get_mut::<vk::PhysicalDeviceVulkan12Properties>() {
        (out.driver_name, out.driver_info, out.conformance_version) = (name, info, settings.conformance_version);
    }
}

pub fn get(_: &PhysicalDevice, out: &mut vk::PhysicalDeviceProperties) {
    *out = vk::PhysicalDeviceProperties {
        api_version: API_VERSION,
        driver_version: driver_version(),
        vendor_id: VENDOR_ID,
        device_id: DEVICE_ID,
        device_type: vk::PhysicalDeviceType::CPU,
        device_name: c_chars(NAME),
        pipeline_cache_uuid: driver_uuid(),
        limits: limits::limits(),
        sparse_properties: vk::PhysicalDeviceSparseProperties::default().residency_aligned_mip_size(true),
    };
}

pub fn get2(physical_device: &PhysicalDevice, mut out: Output<vk::PhysicalDeviceProperties2>) {
    get(physical_device, &mut out.properties);
    out.links().iter_mut().for_each(|link| physical_device.api.fill_properties(&physical_device.settings, link));
}

api! {
    core VK_VERSION_1_0 {
        commands { PFN_vkGetPhysicalDeviceProperties => get, }
    }
    core VK_VERSION_1_1 {
        properties [PhysicalDeviceVulkan11Properties] {
            subgroup_supported_stages: limits::SUBGROUP_STAGES,
            subgroup_supported_operations: subgroup_operations(),
            subgroup_quad_operations_in_all_stages: vk::TRUE,
        }
        properties [PhysicalDeviceIDProperties, PhysicalDeviceVulkan11Properties] {
            device_uuid: DEVICE_UUID,
            driver_uuid: driver_uuid(),
        }
        properties [PhysicalDeviceProtectedMemoryProperties, PhysicalDeviceVulkan11Properties] {}
        properties [PhysicalDeviceSubgroupProperties] {
            supported_stages: limits::SUBGROUP_STAGES,
            supported_operations: subgroup_operations(),
            quad_operations_in_all_stages: vk::TRUE,
        }
        properties from fill_subgroup_size;
    }
    core VK_VERSION_1_2 {
        properties [PhysicalDeviceVulkan12Properties] {
            framebuffer_integer_color_sample_counts: limits::SAMPLE_COUNTS,
        }
    }
    core VK_VERSION_1_3 {
        properties [PhysicalDeviceVulkan13Properties] {
            max_inline_uniform_total_size: limits::INLINE_UNIFORM_BLOCKS * limits::MAX_INLINE_UNIFORM_BLOCK_BYTES,
        }
    }
    core VK_VERSION_1_4 {
        properties [PhysicalDeviceVulkan14Properties] {
            dynamic_rendering_local_read_depth_stencil_attachments: vk::TRUE,
            dynamic_rendering_local_read_multisampled_attachments: vk::TRUE,
        }
    }
    device VK_KHR_driver_properties revision 1 {
        properties [PhysicalDeviceDriverProperties] {}
        properties from fill_driver_properties;
    }
}
