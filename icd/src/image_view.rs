//! `VkImageView`.

use ash::vk;
use tilepipe_rasterizer::resources::{self, ViewDescription};
use tilepipe_texel::{Aspect, Format, Image, Surface, Ycbcr};
use tilepipe_tiler::render_pass::AttachmentImage;

use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Chain, Resolve, clear_bits, object};

pub struct ImageView {
    /// As shaders see it.
    pub resource: resources::ImageView,
    pub target: Target,
}

object!(ImageView, vk::ImageView);

/// A view as an attachment: its first mip level, with every aspect of the format whatever the view's aspect mask.
#[derive(Clone, Copy)]
pub struct Target {
    pub format: vk::Format,
    pub samples: u32,
    /// Colour or depth.
    pub main: Option<Surface>,
    pub stencil: Option<Surface>,
    pub transient: bool,
}

impl Target {
    pub fn attachment(&self, clear: vk::ClearValue) -> AttachmentImage {
        let clear: [u32; 4] = clear_bits(clear);
        AttachmentImage {
            main: self.main,
            stencil: self.stencil,
            clear,
            clear_stencil: clear[1],
            transient: self.transient,
        }
    }
}

fn target(image: &Image, view: &ViewDescription, transient: bool) -> Target {
    let surface = |aspect: Aspect| {
        let format: &'static Format = Format::of_aspect(view.format, aspect)?;
        let plane: Option<Aspect> =
            Aspect::each(view.range.aspect_mask).find(|other| matches!(other, Aspect::Plane(_)));
        let level: Surface = image.surface(plane.unwrap_or(aspect), view.range.base_mip_level).viewed_as(format);
        Some(level.layer_range(view.range.base_array_layer, view.range.layer_count))
    };
    Target {
        format: view.format,
        samples: image.layout.description.samples,
        main: surface(Aspect::Color).or_else(|| surface(Aspect::Depth)),
        stencil: surface(Aspect::Stencil),
        transient,
    }
}

pub fn create(
    device: &Device,
    info: &vk::ImageViewCreateInfo,
    allocator: Allocator,
    out: &mut vk::ImageView,
) -> Result {
    let image: &Image = &info.image.get().texels;
    let view: ViewDescription = ViewDescription {
        view_type: info.view_type,
        format: info.format,
        components: info.components,
        range: info.subresource_range,
        min_lod: info.next::<vk::ImageViewMinLodCreateInfoEXT>().map_or(0.0, |clamp| clamp.min_lod),
    };
    let conversion = info.next::<vk::SamplerYcbcrConversionInfo>().and_then(|chained| chained.conversion.optional());
    let resource: Option<resources::ImageView> = if Ycbcr::of(info.format).is_some() {
        resources::ImageView::converted(image, &view, &conversion.map(|conversion| conversion.0).unwrap_or_default())
    } else {
        resources::ImageView::new(image, &view)
    };
    let resource: resources::ImageView = resource.ok_or_else(|| {
        let stored: vk::Format = image.layout.description.format;
        fail(vk::Result::ERROR_FORMAT_NOT_SUPPORTED, format_args!("{stored:?} cannot be viewed as {:?}", info.format))
    })?;
    device.create(ImageView { resource, target: target(image, &view, info.image.get().transient) }, allocator, out)
}
