//! `VK_EXT_host_image_copy`: the transfers of a command buffer, run at once on the calling thread.
//!
//! The opaque layout of `VK_HOST_IMAGE_COPY_MEMCPY_EXT` is the tightly packed one, which such a region asks for anyway.

use tilepipe_shader::float_mode::DefaultFloatMode;

use crate::api::api;
use crate::command::Transfer;
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Count, Enumeration, Link, Valid, members};
use crate::image::{self, Image};
use crate::physical_device::properties::driver_uuid;
use crate::replay::transfer;
use crate::settings::Settings;
use crate::vk::{self, ImageLayout as Layout};

/// All those that have contents, since layouts do not differ here.
const LAYOUTS: [Layout; 18] = [
    Layout::GENERAL,
    Layout::COLOR_ATTACHMENT_OPTIMAL,
    Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
    Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL,
    Layout::SHADER_READ_ONLY_OPTIMAL,
    Layout::TRANSFER_SRC_OPTIMAL,
    Layout::TRANSFER_DST_OPTIMAL,
    Layout::PREINITIALIZED,
    Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL,
    Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL,
    Layout::DEPTH_ATTACHMENT_OPTIMAL,
    Layout::DEPTH_READ_ONLY_OPTIMAL,
    Layout::STENCIL_ATTACHMENT_OPTIMAL,
    Layout::STENCIL_READ_ONLY_OPTIMAL,
    Layout::READ_ONLY_OPTIMAL,
    Layout::ATTACHMENT_OPTIMAL,
    Layout::RENDERING_LOCAL_READ_KHR,
    Layout::PRESENT_SRC_KHR,
];

fn fill_properties(_: &Settings, link: &mut Link) {
    macro_rules! fill {
        ($structure:ty) => {
            if let Some(out) = link.get_mut::<$structure>() {
                // SAFETY: the counts and the pointers are still the application's, and each count is its array's room.
                let lists: [Enumeration<Layout>; 2] = unsafe {
                    [
                        Enumeration::new(&mut out.copy_src_layout_count, out.p_copy_src_layouts),
                        Enumeration::new(&mut out.copy_dst_layout_count, out.p_copy_dst_layouts),
                    ]
                };
                for list in lists {
                    let _ = list.fill(&LAYOUTS);
                }
                (out.optimal_tiling_layout_uuid, out.identical_memory_type_requirements) = (driver_uuid(), vk::TRUE);
            }
        };
    }
    fill!(vk::PhysicalDeviceHostImageCopyPropertiesEXT);
    fill!(vk::PhysicalDeviceVulkan14Properties);
}

/// A region of either direction, as if its host pointer were the start of a buffer.
macro_rules! buffer_region {
    ($region:ident) => {
        vk::BufferImageCopy {
            buffer_offset: 0,
            buffer_row_length: $region.memory_row_length,
            buffer_image_height: $region.memory_image_height,
            image_subresource: $region.image_subresource,
            image_offset: $region.image_offset,
            image_extent: $region.image_extent,
        }
    };
}

fn run<T>(device: &Device, regions: &[T], to_transfer: impl Fn(&T) -> Transfer) -> Result {
    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
    for region in regions {
        // SAFETY: each caller names the images and the host memory of the running command, which valid usage keeps
        // alive, large enough for the region, and away from the device.
        unsafe { transfer(&device.engine, &to_transfer(region)) };
    }
    Ok(())
}

pub fn memory_to_image(device: &Device, info: &Valid<vk::CopyMemoryToImageInfoEXT>) -> Result {
    run(device, info.regions(), |region| {
        Transfer::BufferToImage(region.p_host_pointer as u64, info.dst_image().texels, buffer_region!(region))
    })
}

pub fn image_to_memory(device: &Device, info: &Valid<vk::CopyImageToMemoryInfoEXT>) -> Result {
    run(device, info.regions(), |region| {
        Transfer::ImageToBuffer(info.src_image().texels, region.p_host_pointer as u64, buffer_region!(region))
    })
}

pub fn image_to_image(device: &Device, info: &Valid<vk::CopyImageToImageInfoEXT>) -> Result {
    run(device, info.regions(), |region| {
        let &vk::ImageCopy2 { src_subresource, src_offset, dst_subresource, dst_offset, extent, .. } = region;
        let region: vk::ImageCopy = vk::ImageCopy { src_subresource, src_offset, dst_subresource, dst_offset, extent };
        Transfer::CopyImage(info.src_image().texels, info.dst_image().texels, region)
    })
}

pub fn transition(device: &Device, _: Count, infos: &[Valid<vk::HostImageLayoutTransitionInfoEXT>]) -> Result {
    for info in infos {
        if let Some(work) = Transfer::of_transition(info.image(), info.subresource_range, info.old_layout) {
            // SAFETY: the image is bound, and valid usage keeps the device away from the range.
            unsafe { transfer(&device.engine, &work) };
        }
    }
    Ok(())
}

members! {
    unsafe impl vk::CopyMemoryToImageInfoEXT<'_> {
        fn dst_image -> &Image = dst_image;
        fn regions -> &[vk::MemoryToImageCopyEXT<'_>] = p_regions[region_count];
    }
    unsafe impl vk::CopyImageToMemoryInfoEXT<'_> {
        fn src_image -> &Image = src_image;
        fn regions -> &[vk::ImageToMemoryCopyEXT<'_>] = p_regions[region_count];
    }
    unsafe impl vk::CopyImageToImageInfoEXT<'_> {
        fn src_image -> &Image = src_image;
        fn dst_image -> &Image = dst_image;
        fn regions -> &[vk::ImageCopy2<'_>] = p_regions[region_count];
    }
    unsafe impl vk::HostImageLayoutTransitionInfoEXT<'_> {
        fn image -> &Image = image;
    }
}

api! {
    device VK_EXT_host_image_copy revision 1 {
        features [PhysicalDeviceHostImageCopyFeaturesEXT, PhysicalDeviceVulkan14Features] { host_image_copy }
        properties from fill_properties;
        commands {
            PFN_vkGetImageSubresourceLayout2KHR as vkGetImageSubresourceLayout2EXT => image::get_subresource_layout2,
        }
        commands in VK_VERSION_1_4 {
            PFN_vkCopyMemoryToImageEXT => memory_to_image,
            PFN_vkCopyImageToMemoryEXT => image_to_memory,
            PFN_vkCopyImageToImageEXT => image_to_image,
            PFN_vkTransitionImageLayoutEXT => transition,
        }
    }
}
