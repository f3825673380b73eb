//! `VkImage`.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use tilepipe_texel::{Aspect, ImageDescription, ImageLayout, Ycbcr};

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Count, Enumeration, Output, Valid, members, object};
use crate::limits::MAX_RESOURCE_BYTES;
use crate::memory::sparse::{self, AddressRange};
use crate::memory::{self, DeviceMemory};
use crate::sparse_image;

#[derive(Clone)]
pub struct Image {
    /// Its address is zero until it is bound.
    pub texels: tilepipe_texel::Image,
    pub transient: bool,
    pub disjoint: bool,
    /// It is compressed, and shaders or render passes can write its blocks through an uncompressed view.
    pub has_writable_blocks: bool,
    pub usage: vk::ImageUsageFlags,
    pub linear: bool,
    /// It is 3D, and the layers that a barrier names are its depth slices.
    pub has_sliced_barriers: bool,
    /// Its memory may be imported or exported.
    external: bool,
    flags: vk::ImageCreateFlags,
    pub sparse: Option<Arc<AddressRange>>,
}

object!(Image, vk::Image);

impl Image {
    fn new(info: &Valid<vk::ImageCreateInfo>) -> Result<Self> {
        let stencil: vk::ImageStencilUsageCreateInfo = info.next_or_default();
        let image: Self = Self::without_chain(info)?;
        let external: bool = !info.next_or_default::<vk::ExternalMemoryImageCreateInfo>().handle_types.is_empty();
        Ok(Self { usage: image.usage | stencil.stencil_usage, external, ..image })
    }

    /// Whether its texels could be read without a command that names their addresses.
    pub fn is_exposed(&self) -> bool {
        let is_copied_by_host: bool = self.usage.contains(vk::ImageUsageFlags::HOST_TRANSFER_EXT);
        self.linear || self.external || is_copied_by_host || self.sparse.is_some()
    }

    pub fn without_chain(info: &vk::ImageCreateInfo) -> Result<Self> {
        let description: ImageDescription = ImageDescription {
            format: info.format,
            extent: [info.extent.width, info.extent.height, info.extent.depth],
            levels: info.mip_levels,
            layers: info.array_layers,
            samples: info.samples.as_raw(),
            mutable: info.flags.contains(vk::ImageCreateFlags::MUTABLE_FORMAT),
        };
        let lay_out = if info.flags.contains(vk::ImageCreateFlags::SPARSE_RESIDENCY) {
            ImageLayout::paged
        } else {
            ImageLayout::new
        };
        let layout: ImageLayout = lay_out(description).ok_or_else(|| {
            fail(vk::Result::ERROR_FORMAT_NOT_SUPPORTED, format_args!("{description:?} is not supported"))
        })?;
        let transient: bool = info.usage.contains(vk::ImageUsageFlags::TRANSIENT_ATTACHMENT);
        let has_writable_blocks: bool = info.flags.contains(vk::ImageCreateFlags::BLOCK_TEXEL_VIEW_COMPATIBLE)
            && info.usage.intersects(vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::COLOR_ATTACHMENT);
        // An image of one plane may have the flag too, to alias a plane of another.
        let planar: bool = Ycbcr::of(info.format).is_some_and(|format| format.plane_count() > 1);
        let disjoint: bool = planar && info.flags.contains(vk::ImageCreateFlags::DISJOINT);
        Ok(Self {
            texels: tilepipe_texel::Image { address: 0, layout },
            transient,
            disjoint,
            has_writable_blocks,
            usage: info.usage,
            linear: info.tiling == vk::ImageTiling::LINEAR,
            has_sliced_barriers: false,
            external: false,
            flags: info.flags,
            sparse: None,
        })
    }

    /// The bytes that are bound together: one plane of a disjoint image, or all of any other.
    fn binding(&self, plane: vk::ImageAspectFlags) -> Range<u64> {
        let plane: Option<Aspect> = Aspect::each(plane).next().filter(|_| self.disjoint);
        plane.map_or(0..self.texels.layout.size(), |plane| self.texels.layout.plane_range(plane))
    }

    fn requirements(&self, plane: vk::ImageAspectFlags) -> vk::MemoryRequirements {
        let bytes: Range<u64> = self.binding(plane);
        let size: u64 = bytes.end - bytes.start;
        if self.flags.contains(vk::ImageCreateFlags::SPARSE_RESIDENCY) {
            sparse::requirements(size, sparse_image::BLOCK_BYTES)
        } else if self.flags.contains(vk::ImageCreateFlags::SPARSE_BINDING) {
            sparse::requirements(size, sparse::BLOCK_BYTES)
        } else {
            memory::requirements(size, self.transient)
        }
    }

    fn sparse_requirements(&self) -> Option<vk::SparseImageMemoryRequirements> {
        self.flags
            .contains(vk::ImageCreateFlags::SPARSE_RESIDENCY)
            .then(|| sparse_image::requirements(&self.texels.layout))
    }

    fn subresource_layout(&self, subresource: &vk::ImageSubresource) -> vk::SubresourceLayout {
        let aspect: Aspect = Aspect::each(subresource.aspect_mask).next().unwrap_or(Aspect::Color);
        let layout = self.texels.layout.subresource(aspect, subresource.mip_level, subresource.array_layer);
        layout.offset(layout.offset - self.binding(subresource.aspect_mask).start)
    }
}

pub fn create(device: &Device, info: &Valid<vk::ImageCreateInfo>, allocator: Allocator, out: &mut vk::Image) -> Result {
    let mut image: Image = Image::new(info)?;
    image.has_sliced_barriers =
        device.maintenance9 && info.flags.contains(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE);
    if image.texels.layout.size() > MAX_RESOURCE_BYTES {
        return Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
    }
    if info.flags.contains(vk::ImageCreateFlags::SPARSE_BINDING) {
        let range: Arc<AddressRange> = if info.flags.contains(vk::ImageCreateFlags::SPARSE_RESIDENCY) {
            AddressRange::of_partly_resident_image(image.texels.layout)?
        } else {
            AddressRange::wholly_resident(image.texels.layout.size())?
        };
        image.texels.address = image.sparse.insert(range).address();
    }
    device.create(image, allocator, out)
}

pub fn get_memory_requirements(_: &Device, image: &Image, out: &mut vk::MemoryRequirements) {
    *out = image.requirements(vk::ImageAspectFlags::empty());
}

pub fn get_memory_requirements2(
    _: &Device,
    info: &Valid<vk::ImageMemoryRequirementsInfo2>,
    out: Output<vk::MemoryRequirements2>,
) {
    let plane: vk::ImagePlaneMemoryRequirementsInfo = info.next_or_default();
    memory::fill_requirements(out, info.image().requirements(plane.plane_aspect));
}

pub fn get_device_memory_requirements(
    _: &Device,
    info: &Valid<vk::DeviceImageMemoryRequirements>,
    mut out: Output<vk::MemoryRequirements2>,
) {
    match info.create_info().map(Image::new) {
        Some(Ok(image)) => memory::fill_requirements(out, image.requirements(info.plane_aspect)),
        _ => out.memory_requirements = Default::default(),
    }
}

pub fn get_sparse_requirements(
    _: &Device,
    image: &Image,
    _: Count,
    out: Enumeration<vk::SparseImageMemoryRequirements>,
) {
    let _ = out.fill(image.sparse_requirements().as_slice());
}

fn fill_sparse_requirements(image: Option<&Image>, out: Enumeration<vk::SparseImageMemoryRequirements2>) {
    let requirements: Option<vk::SparseImageMemoryRequirements> = image.and_then(Image::sparse_requirements);
    let _ = out.fill_with(requirements.as_slice(), |out, requirements| out.memory_requirements = *requirements);
}

pub fn get_sparse_requirements2(
    _: &Device,
    info: &Valid<vk::ImageSparseMemoryRequirementsInfo2>,
    _: Count,
    out: Enumeration<vk::SparseImageMemoryRequirements2>,
) {
    fill_sparse_requirements(Some(info.image()), out);
}

pub fn get_device_sparse_requirements(
    _: &Device,
    info: &Valid<vk::DeviceImageMemoryRequirements>,
    _: Count,
    out: Enumeration<vk::SparseImageMemoryRequirements2>,
) {
    fill_sparse_requirements(info.create_info().and_then(|info| Image::new(info).ok()).as_ref(), out);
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
    mut out: Output<vk::SubresourceLayout2KHR>,
) {
    let layout: vk::SubresourceLayout = image.subresource_layout(&subresource.image_subresource);
    out.subresource_layout = layout;
    out.next_mut::<vk::SubresourceHostMemcpySizeEXT>().into_iter().for_each(|memcpy| memcpy.size = layout.size);
}

pub fn get_device_subresource_layout(
    device: &Device,
    info: &Valid<vk::DeviceImageSubresourceInfoKHR>,
    out: Output<vk::SubresourceLayout2KHR>,
) {
    if let (Some(Ok(image)), Some(subresource)) = (info.create_info().map(Image::new), info.subresource()) {
        get_subresource_layout2(device, &image, subresource, out);
    }
}

pub fn bind_memory(_: &Device, image: &mut Image, memory: &DeviceMemory, offset: u64) -> Result {
    image.texels.address = memory.address(offset);
    Ok(())
}

members! {
    unsafe impl vk::ImageSparseMemoryRequirementsInfo2<'_> {
        fn image -> &Image = image;
    }
    unsafe impl vk::ImageMemoryRequirementsInfo2<'_> {
        fn image -> &Image = image;
    }
    unsafe impl vk::DeviceImageMemoryRequirements<'_> {
        fn create_info -> Option<&Valid<vk::ImageCreateInfo<'_>>> = p_create_info;
    }
    unsafe impl vk::DeviceImageSubresourceInfoKHR<'_> {
        fn create_info -> Option<&Valid<vk::ImageCreateInfo<'_>>> = p_create_info;
        fn subresource -> Option<&vk::ImageSubresource2KHR<'_>> = p_subresource;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateImage => create,
            PFN_vkDestroyImage => destroy_child::<vk::Image>,
            PFN_vkGetImageMemoryRequirements => get_memory_requirements,
            PFN_vkGetImageSparseMemoryRequirements => get_sparse_requirements,
            PFN_vkGetImageSubresourceLayout => get_subresource_layout,
            PFN_vkBindImageMemory => bind_memory,
        }
    }
    device VK_KHR_image_format_list revision 1 {}
    device VK_KHR_unified_image_layouts revision 1 {
        features [PhysicalDeviceUnifiedImageLayoutsFeaturesKHR] { unified_image_layouts }
        unsupported { unified_image_layouts_video }
    }
}
