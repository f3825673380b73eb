//! `VkImage`.

use std::ops::Range;

use ash::vk;
use tilepipe_texel::{Aspect, ImageDescription, ImageLayout, Ycbcr};

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Array, ArrayMut, Chain, Resolve, member, object};
use crate::limits::MAX_RESOURCE_BYTES;
use crate::memory::{self, DeviceMemory};

#[derive(Clone)]
pub struct Image {
    /// Its address is zero until it is bound.
    pub texels: tilepipe_texel::Image,
    pub transient: bool,
    disjoint: bool,
    /// It is compressed, and shaders or render passes can write its blocks through an uncompressed view.
    pub has_writable_blocks: bool,
    pub usage: vk::ImageUsageFlags,
    pub linear: bool,
}

object!(Image, vk::Image);

impl Image {
    pub fn new(info: &vk::ImageCreateInfo) -> Result<Self> {
        let description: ImageDescription = ImageDescription {
            format: info.format,
            extent: [info.extent.width, info.extent.height, info.extent.depth],
            levels: info.mip_levels,
            layers: info.array_layers,
            samples: info.samples.as_raw(),
            mutable: info.flags.contains(vk::ImageCreateFlags::MUTABLE_FORMAT),
        };
        let layout: ImageLayout = ImageLayout::new(description).ok_or_else(|| {
            fail(vk::Result::ERROR_FORMAT_NOT_SUPPORTED, format_args!("{description:?} is not supported"))
        })?;
        let transient: bool = info.usage.contains(vk::ImageUsageFlags::TRANSIENT_ATTACHMENT);
        let has_writable_blocks: bool = info.flags.contains(vk::ImageCreateFlags::BLOCK_TEXEL_VIEW_COMPATIBLE)
            && info.usage.intersects(vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::COLOR_ATTACHMENT);
        // An image of one plane may have the flag too, to alias a plane of another.
        let planar: bool = Ycbcr::of(info.format).is_some_and(|format| format.plane_count() > 1);
        let disjoint: bool = planar && info.flags.contains(vk::ImageCreateFlags::DISJOINT);
        let stencil: vk::ImageStencilUsageCreateInfo = info.next().copied().unwrap_or_default();
        Ok(Self {
            texels: tilepipe_texel::Image { address: 0, layout },
            transient,
            disjoint,
            has_writable_blocks,
            usage: info.usage | stencil.stencil_usage,
            linear: info.tiling == vk::ImageTiling::LINEAR,
        })
    }

    /// The bytes that are bound together: one plane of a disjoint image, or all of any other.
    fn binding(&self, plane: vk::ImageAspectFlags) -> Range<u64> {
        let plane: Option<Aspect> = Aspect::each(plane).next().filter(|_| self.disjoint);
        plane.map_or(0..self.texels.layout.size(), |plane| self.texels.layout.plane_range(plane))
    }

    fn fill_requirements(&self, plane: vk::ImageAspectFlags, out: &mut vk::MemoryRequirements2) {
        let bytes: Range<u64> = self.binding(plane);
        memory::fill_requirements(out, bytes.end - bytes.start, self.transient);
    }

    fn subresource_layout(&self, subresource: &vk::ImageSubresource) -> vk::SubresourceLayout {
        let aspect: Aspect = Aspect::each(subresource.aspect_mask).next().unwrap_or(Aspect::Color);
        let layout = self.texels.layout.subresource(aspect, subresource.mip_level, subresource.array_layer);
        layout.offset(layout.offset - self.binding(subresource.aspect_mask).start)
    }
}

pub fn create(device: &Device, info: &vk::ImageCreateInfo, allocator: Allocator, out: &mut vk::Image) -> Result {
    let image: Image = Image::new(info)?;
    if image.texels.layout.size() > MAX_RESOURCE_BYTES {
        return Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
    }
    device.create(image, allocator, out)
}

pub fn get_memory_requirements(device: &Device, image: vk::Image, out: &mut vk::MemoryRequirements) {
    let mut out2: vk::MemoryRequirements2 = Default::default();
    get_memory_requirements2(device, &vk::ImageMemoryRequirementsInfo2::default().image(image), &mut out2);
    *out = out2.memory_requirements;
}

pub fn get_memory_requirements2(
    _: &Device,
    info: &vk::ImageMemoryRequirementsInfo2,
    out: &mut vk::MemoryRequirements2,
) {
    let plane: vk::ImagePlaneMemoryRequirementsInfo = info.next().copied().unwrap_or_default();
    info.image.get().fill_requirements(plane.plane_aspect, out);
}

pub fn get_device_memory_requirements(
    _: &Device,
    info: &vk::DeviceImageMemoryRequirements,
    out: &mut vk::MemoryRequirements2,
) {
    match member!(info.p_create_info).map(Image::new) {
        Some(Ok(image)) => image.fill_requirements(info.plane_aspect, out),
        _ => out.memory_requirements = Default::default(),
    }
}

/// Any of the queries of sparse memory requirements. No image is sparse.
pub fn get_sparse_requirements<Subject, Requirements>(
    _: &Device,
    _: Subject,
    count: &mut u32,
    _: ArrayMut<Requirements>,
) {
    *count = 0;
}

pub fn get_subresource_layout(
    _: &Device,
    image: &Image,
    subresource: &vk::ImageSubresource,
    out: &mut vk::SubresourceLayout,
) {
    *out = image.subresource_layout(subresource);
}

pub fn get_subresource_layout2(
    _: &Device,
    image: &Image,
    subresource: &vk::ImageSubresource2KHR,
    out: &mut vk::SubresourceLayout2KHR,
) {
    let layout: vk::SubresourceLayout = image.subresource_layout(&subresource.image_subresource);
    out.subresource_layout = layout;
    out.next_mut::<vk::SubresourceHostMemcpySizeEXT>().into_iter().for_each(|memcpy| memcpy.size = layout.size);
}

pub fn get_device_subresource_layout(
    device: &Device,
    info: &vk::DeviceImageSubresourceInfoKHR,
    out: &mut vk::SubresourceLayout2KHR,
) {
    if let (Some(Ok(image)), Some(subresource)) =
        (member!(info.p_create_info).map(Image::new), member!(info.p_subresource))
    {
        get_subresource_layout2(device, &image, subresource, out);
    }
}

pub fn bind_memory(_: &Device, image: &mut Image, memory: &DeviceMemory, offset: u64) -> Result {
    image.texels.address = memory.address(offset);
    Ok(())
}

pub fn bind_memory2(device: &Device, count: u32, infos: Array<vk::BindImageMemoryInfo>) -> Result {
    for info in infos.take(count) {
        let alias: vk::BindImageMemorySwapchainInfoKHR = info.next().copied().unwrap_or_default();
        let plane: vk::BindImagePlaneMemoryInfo = info.next().copied().unwrap_or_default();
        if let Some(plane) = Aspect::each(plane.plane_aspect).next().filter(|_| info.image.get().disjoint) {
            info.image.get_mut().texels.bind_plane(plane, info.memory.get().address(info.memory_offset));
            continue;
        }
        match alias.swapchain.optional() {
            Some(swapchain) => info.image.get_mut().texels.address = swapchain.image_address(alias.image_index),
            None => bind_memory(device, info.image.get_mut(), info.memory.get(), info.memory_offset)?,
        }
    }
    Ok(())
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateImage => create,
            PFN_vkDestroyImage => destroy_child::<vk::Image>,
            PFN_vkGetImageMemoryRequirements => get_memory_requirements,
            PFN_vkGetImageSparseMemoryRequirements => get_sparse_requirements::<vk::Image, _>,
            PFN_vkGetImageSubresourceLayout => get_subresource_layout,
            PFN_vkBindImageMemory => bind_memory,
        }
    }
    device VK_KHR_image_format_list revision 1 {}
}
