//! The extensible forms of asking for memory requirements and of binding memory.

use ash::vk;
use tilepipe_texel::Aspect;

use crate::api::api;
use crate::buffer::{self, Buffer};
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Count, Valid, members};
use crate::image::{self, Image};
use crate::memory::DeviceMemory;
use crate::wsi::swapchain::Swapchain;

/// Binding cannot fail.
fn report_success(status: Option<&Valid<vk::BindMemoryStatusKHR>>) {
    if let Some(status) = status {
        // SAFETY: the result is the driver's to write, and this is the only reference to it.
        *unsafe { status.outcome() } = vk::Result::SUCCESS;
    }
}

fn bind_buffers(device: &Device, _: Count, infos: &[Valid<vk::BindBufferMemoryInfo>]) -> Result {
    for info in infos {
        // SAFETY: the buffer is externally synchronized, and this is the only reference to it.
        let buffer: &mut Buffer = unsafe { info.buffer() };
        buffer::bind_memory(device, buffer, info.memory(), info.memory_offset)?;
        report_success(info.next());
    }
    Ok(())
}

fn bind_image(image: &mut Image, info: &Valid<vk::BindImageMemoryInfo>) {
    let alias: Option<&Valid<vk::BindImageMemorySwapchainInfoKHR>> = info.next();
    if let Some((swapchain, index)) = alias.and_then(|alias| Some((alias.swapchain()?, alias.image_index))) {
        image.texels.address = swapchain.image_address(index);
        return;
    }
    // SAFETY: the memory must be valid unless the image is bound to a swapchain's.
    let address: u64 = unsafe { info.memory() }.address(info.memory_offset);
    let plane: vk::BindImagePlaneMemoryInfo = info.next_or_default();
    match Aspect::each(plane.plane_aspect).next().filter(|_| image.disjoint) {
        Some(plane) => image.texels.bind_plane(plane, address),
        None => image.texels.address = address,
    }
}

fn bind_images(_: &Device, _: Count, infos: &[Valid<vk::BindImageMemoryInfo>]) -> Result {
    for info in infos {
        // SAFETY: the image is externally synchronized, and this is the only reference to it.
        bind_image(unsafe { info.image() }, info);
        report_success(info.next());
    }
    Ok(())
}

members! {
    unsafe impl vk::BindMemoryStatusKHR<'_> {
        unsafe fn outcome -> &mut vk::Result = p_result;
    }
    unsafe impl vk::BindBufferMemoryInfo<'_> {
        unsafe fn buffer -> &mut Buffer = buffer;
        fn memory -> &DeviceMemory = memory;
    }
    unsafe impl vk::BindImageMemoryInfo<'_> {
        unsafe fn image -> &mut Image = image;
        unsafe fn memory -> &DeviceMemory = memory;
    }
    unsafe impl vk::BindImageMemorySwapchainInfoKHR<'_> {
        fn swapchain -> Option<&Swapchain> = swapchain;
    }
}

api! {
    device VK_KHR_bind_memory2 revision 1 {
        commands in VK_VERSION_1_1 {
            PFN_vkBindBufferMemory2 => bind_buffers,
            PFN_vkBindImageMemory2 => bind_images,
        }
    }
    device VK_KHR_get_memory_requirements2 revision 1 {
        commands in VK_VERSION_1_1 {
            PFN_vkGetBufferMemoryRequirements2 => buffer::get_memory_requirements2,
            PFN_vkGetImageMemoryRequirements2 => image::get_memory_requirements2,
            PFN_vkGetImageSparseMemoryRequirements2 => image::get_sparse_requirements2,
        }
    }
}
