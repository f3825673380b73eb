//! `VkPipelineCache`. Shaders compile too quickly to be worth storing, so a cache holds only its header, and initial
//! data, whatever its origin or state, is never read.

use ash::vk;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Count, UncountedOutput, object};
use crate::physical_device::properties::{DEVICE_ID, VENDOR_ID, driver_uuid};

pub struct PipelineCache;

object!(PipelineCache, vk::PipelineCache);

fn header() -> Vec<u8> {
    let size: u32 = size_of::<vk::PipelineCacheHeaderVersionOne>() as u32;
    let words: [u32; 4] = [size, vk::PipelineCacheHeaderVersion::ONE.as_raw() as u32, VENDOR_ID, DEVICE_ID];
    words.into_iter().flat_map(u32::to_le_bytes).chain(driver_uuid()).collect()
}

pub fn create(
    device: &Device,
    _: &vk::PipelineCacheCreateInfo,
    allocator: Allocator,
    out: &mut vk::PipelineCache,
) -> Result {
    device.create(PipelineCache, allocator, out)
}

pub fn get_data(_: &Device, _: &PipelineCache, size: &mut usize, data: UncountedOutput<u8>) -> vk::Result {
    // SAFETY: `size` is the room that the application has for the data.
    unsafe { data.give_whole(size, &header()) }
}

pub fn merge(_: &Device, _: &PipelineCache, _: Count, _: &[vk::PipelineCache]) -> Result {
    Ok(())
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreatePipelineCache => create,
            PFN_vkDestroyPipelineCache => destroy_child::<vk::PipelineCache>,
            PFN_vkGetPipelineCacheData => get_data,
            PFN_vkMergePipelineCaches => merge,
        }
    }
}
