//! Images, their views, uploads and read-back.

use ash::vk::{self, ImageUsageFlags as Usage};
use bytemuck::Pod;

use crate::{Buffer, Gpu, Memory, Owned, Result, aspects_of, block_of};

#[derive(Clone, Copy, Debug)]
pub struct ImageInfo {
    pub format: vk::Format,
    pub extent: vk::Extent3D,
    pub view_type: vk::ImageViewType,
    pub levels: u32,
    pub layers: u32,
    pub samples: u32,
    /// When empty: transfers, and sampling and attachment use as far as the format has them.
    pub usage: vk::ImageUsageFlags,
    pub flags: vk::ImageCreateFlags,
}

impl ImageInfo {
    pub fn new(format: vk::Format, width: u32, height: u32) -> Self {
        Self {
            format,
            extent: vk::Extent3D { width, height, depth: 1 },
            view_type: vk::ImageViewType::TYPE_2D,
            levels: 1,
            layers: 1,
            samples: 1,
            usage: Usage::empty(),
            flags: vk::ImageCreateFlags::empty(),
        }
    }

    pub fn levels(self, levels: u32) -> Self {
        Self { levels, ..self }
    }

    /// Every mip level down to one texel.
    pub fn mipmapped(self) -> Self {
        self.levels(self.extent.width.max(self.extent.height).max(self.extent.depth).ilog2() + 1)
    }

    /// A 2D array.
    pub fn layers(self, layers: u32) -> Self {
        Self { layers, view_type: vk::ImageViewType::TYPE_2D_ARRAY, ..self }
    }

    /// A 3D image.
    pub fn depth(self, depth: u32) -> Self {
        Self { extent: self.extent.depth(depth), view_type: vk::ImageViewType::TYPE_3D, ..self }
    }

    pub fn cube(self) -> Self {
        Self { layers: 6, view_type: vk::ImageViewType::CUBE, ..self.flags(vk::ImageCreateFlags::CUBE_COMPATIBLE) }
    }

    pub fn view_type(self, view_type: vk::ImageViewType) -> Self {
        Self { view_type, ..self }
    }

    pub fn samples(self, samples: u32) -> Self {
        Self { samples, ..self }
    }

    pub fn usage(self, usage: vk::ImageUsageFlags) -> Self {
        Self { usage, ..self }
    }

    pub fn flags(self, flags: vk::ImageCreateFlags) -> Self {
        Self { flags: self.flags | flags, ..self }
    }

    /// A storage image that can also be sampled and copied.
    pub fn storage(self) -> Self {
        self.usage(Usage::STORAGE | Usage::SAMPLED | Usage::TRANSFER_SRC | Usage::TRANSFER_DST)
    }

    /// An attachment that lives only inside a render pass, in lazily allocated memory where the driver has it.
    pub fn transient(self) -> Self {
        let is_color: bool = aspects_of(self.format) == vk::ImageAspectFlags::COLOR;
        let attachment: Usage = if is_color { Usage::COLOR_ATTACHMENT } else { Usage::DEPTH_STENCIL_ATTACHMENT };
        self.usage(attachment | Usage::INPUT_ATTACHMENT | Usage::TRANSIENT_ATTACHMENT)
    }

    pub fn level_extent(&self, level: u32) -> vk::Extent3D {
        let [width, height, depth] =
            [self.extent.width, self.extent.height, self.extent.depth].map(|size| (size >> level).max(1));
        vk::Extent3D { width, height, depth }
    }

    /// Every aspect, level and layer.
    pub fn range(&self) -> vk::ImageSubresourceRange {
        let whole = vk::ImageSubresourceRange::default().level_count(self.levels).layer_count(self.layers);
        whole.aspect_mask(aspects_of(self.format))
    }

    /// Every layer of one level, in the first aspect: colour, or else depth, or else stencil.
    pub fn level(&self, level: u32) -> vk::ImageSubresourceLayers {
        let first = vk::ImageAspectFlags::from_raw(1 << aspects_of(self.format).as_raw().trailing_zeros());
        vk::ImageSubresourceLayers::default().aspect_mask(first).mip_level(level).layer_count(self.layers)
    }

    /// A copy of whole layers to or from the start of a buffer, tightly packed.
    pub fn copy(&self, layers: vk::ImageSubresourceLayers) -> vk::BufferImageCopy {
        vk::BufferImageCopy::default().image_subresource(layers).image_extent(self.level_extent(layers.mip_level))
    }

    fn image_type(&self) -> vk::ImageType {
        match self.view_type {
            vk::ImageViewType::TYPE_1D | vk::ImageViewType::TYPE_1D_ARRAY => vk::ImageType::TYPE_1D,
            vk::ImageViewType::TYPE_3D => vk::ImageType::TYPE_3D,
            _ => vk::ImageType::TYPE_2D,
        }
    }
}

pub struct Image {
    /// A view of the whole image.
    pub view: Owned<vk::ImageView>,
    pub raw: Owned<vk::Image>,
    pub memory: Memory,
    pub info: ImageInfo,
}

impl Gpu {
    /// An image in the general layout. A transient one stays in the undefined layout.
    pub fn image(&self, info: &ImageInfo) -> Result<Image> {
        let info: ImageInfo = if info.usage.is_empty() { info.usage(self.usual_usage(info)) } else { *info };
        let raw: Owned<vk::Image> = self.raw_image(
            &vk::ImageCreateInfo::default()
                .flags(info.flags)
                .image_type(info.image_type())
                .format(info.format)
                .extent(info.extent)
                .mip_levels(info.levels)
                .array_layers(info.layers)
                .samples(vk::SampleCountFlags::from_raw(info.samples))
                .usage(info.usage),
        )?;
        let transient: bool = info.usage.contains(Usage::TRANSIENT_ATTACHMENT);
        let memory: Memory = self.bind_image(*raw, transient)?;
        let view: Owned<vk::ImageView> = self.image_view(&whole_view(*raw, &info))?;
        let image: Image = Image { view, raw, memory, info };
        if !transient {
            self.run(|commands| {
                commands.discard(&image);
            })?;
        }
        Ok(image)
    }

    /// An image whose first level holds `data`.
    pub fn image_with<T: Pod>(&self, info: &ImageInfo, data: &[T]) -> Result<Image> {
        let image: Image = self.image(info)?;
        image.upload(0, data)?;
        Ok(image)
    }

    /// Gives an image memory of its own.
    pub fn bind_image(&self, image: vk::Image, transient: bool) -> Result<Memory> {
        // SAFETY: the image is alive.
        let requirements: vk::MemoryRequirements = unsafe { self.raw().get_image_memory_requirements(image) };
        let lazy = vk::MemoryPropertyFlags::LAZILY_ALLOCATED;
        let is_lazy: bool = transient && self.memory_type(requirements.memory_type_bits, lazy).is_some();
        let properties: vk::MemoryPropertyFlags = if is_lazy { lazy } else { vk::MemoryPropertyFlags::DEVICE_LOCAL };
        let memory: Memory = self.allocate(requirements, properties, vk::MemoryAllocateFlags::empty())?;
        // SAFETY: the memory was allocated for this image, which is not bound yet.
        unsafe { self.raw().bind_image_memory(image, *memory.raw, 0) }?;
        Ok(memory)
    }

    fn usual_usage(&self, info: &ImageInfo) -> Usage {
        use vk::FormatFeatureFlags as Feature;
        let features: Feature = self.format_properties(info.format).optimal_tiling_features;
        [
            (Feature::SAMPLED_IMAGE, Usage::SAMPLED),
            (Feature::COLOR_ATTACHMENT, Usage::COLOR_ATTACHMENT | Usage::INPUT_ATTACHMENT),
            (Feature::DEPTH_STENCIL_ATTACHMENT, Usage::DEPTH_STENCIL_ATTACHMENT | Usage::INPUT_ATTACHMENT),
        ]
        .into_iter()
        .filter(|&(feature, _)| features.contains(feature))
        .fold(Usage::TRANSFER_SRC | Usage::TRANSFER_DST, |all, (_, usage)| all | usage)
    }
}

fn whole_view(image: vk::Image, info: &ImageInfo) -> vk::ImageViewCreateInfo<'static> {
    let view = vk::ImageViewCreateInfo::default().image(image).view_type(info.view_type).format(info.format);
    view.subresource_range(info.range())
}

impl Image {
    /// The description of [`Self::view`], to change and give to [`Gpu::image_view`].
    pub fn view_info(&self) -> vk::ImageViewCreateInfo<'static> {
        whole_view(*self.raw, &self.info)
    }

    pub fn view_of(&self, range: vk::ImageSubresourceRange) -> Result<Owned<vk::ImageView>> {
        self.raw.gpu().image_view(&self.view_info().subresource_range(range))
    }

    /// Fills every layer of a level from tightly packed texel blocks.
    pub fn upload<T: Pod>(&self, level: u32, data: &[T]) -> Result<()> {
        self.upload_layers(self.info.level(level), data)
    }

    pub fn upload_layers<T: Pod>(&self, layers: vk::ImageSubresourceLayers, data: &[T]) -> Result<()> {
        assert_eq!(size_of_val(data) as u64, self.packed_size(layers), "the data is not the size of the layers");
        let staging: Buffer = self.raw.gpu().buffer_with(data)?;
        self.raw.gpu().run(|commands| {
            commands.copy_buffer_to_image(&staging, self, &[self.info.copy(layers)]);
        })
    }

    /// Every layer of the first level, in the first aspect, tightly packed.
    pub fn read<T: Pod>(&self) -> Result<Vec<T>> {
        self.read_layers(self.info.level(0))
    }

    pub fn read_stencil(&self) -> Result<Vec<u8>> {
        self.read_layers(self.info.level(0).aspect_mask(vk::ImageAspectFlags::STENCIL))
    }

    pub fn read_layers<T: Pod>(&self, layers: vk::ImageSubresourceLayers) -> Result<Vec<T>> {
        let staging: Buffer = self.raw.gpu().buffer(self.packed_size(layers))?;
        self.raw.gpu().run(|commands| {
            commands.copy_image_to_buffer(self, &staging, &[self.info.copy(layers)]);
        })?;
        Ok(staging.read())
    }

    pub fn packed_size(&self, layers: vk::ImageSubresourceLayers) -> u64 {
        let (bytes, width, height) = block_of(self.info.format, layers.aspect_mask);
        let extent: vk::Extent3D = self.info.level_extent(layers.mip_level);
        [bytes, extent.width.div_ceil(width), extent.height.div_ceil(height), extent.depth, layers.layer_count]
            .into_iter()
            .map(u64::from)
            .product()
    }
}
