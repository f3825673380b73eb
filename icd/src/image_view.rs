//! `VkImageView`.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ash::vk;
use tilepipe_resources::footprint::ListedView;
use tilepipe_resources::{self as resources, ImageId, ViewDescription};
use tilepipe_texel::{Aspect, Format, Image, Surface, Ycbcr};
use tilepipe_tiler::render_pass::{AttachmentImage, OtherPath};

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, ClearBits, Valid, members, object};
use crate::sampler::YcbcrConversion;

pub struct ImageView {
    /// First, so that they are dropped before the views.
    _listed: Vec<ListedView>,
    /// As shaders see it.
    pub resource: resources::ImageView,
    /// As they see it through a storage image descriptor, if that has only some of its slices.
    sliced: Option<resources::ImageView>,
    pub target: Target,
}

object!(ImageView, vk::ImageView);

impl ImageView {
    /// What a descriptor of this type holds.
    pub fn descriptor(&self, kind: vk::DescriptorType) -> resources::ImageDescriptor {
        self.sliced
            .as_ref()
            .filter(|_| kind == vk::DescriptorType::STORAGE_IMAGE)
            .unwrap_or(&self.resource)
            .descriptor()
    }
}

/// A view as an attachment: its first mip level, with every aspect of the format whatever the view's aspect mask.
#[derive(Clone)]
pub struct Target {
    pub format: vk::Format,
    pub samples: u32,
    /// Colour or depth.
    pub main: Option<Surface>,
    pub stencil: Option<Surface>,
    pub transient: bool,
    pub exposed: bool,
    /// To `main` and to `stencil`.
    pub other_paths: [OtherPath; 2],
    /// For an uncompressed view of a compressed image, the flag that says that its blocks have been written.
    pub blocks_written: Option<Arc<AtomicBool>>,
}

impl Target {
    pub fn attachment(&self, clear: ClearBits) -> AttachmentImage {
        AttachmentImage {
            main: self.main,
            stencil: self.stencil,
            clear,
            clear_stencil: clear[1],
            transient: self.transient,
            exposed: self.exposed,
        }
    }
}

fn target(image: &crate::image::Image, view: &ViewDescription, blocks_written: Option<Arc<AtomicBool>>) -> Target {
    let plane: Option<Aspect> = Aspect::each(view.range.aspect_mask).find(|other| matches!(other, Aspect::Plane(_)));
    let surface = |aspect: Aspect| {
        let format: &'static Format = Format::of_aspect(view.format, aspect)?;
        let level: Surface = image.texels.surface(plane.unwrap_or(aspect), view.range.base_mip_level).viewed_as(format);
        Some(level.layer_range(view.range.base_array_layer, view.range.layer_count))
    };
    let other_path =
        |aspect: Aspect| match image.usage.intersects(vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::STORAGE) {
            _ if image.linear => OtherPath::Memory,
            true => OtherPath::View(ImageId::of(&image.texels, aspect)),
            false => OtherPath::None,
        };
    Target {
        format: view.format,
        samples: image.texels.layout.description.samples,
        main: surface(Aspect::Color).or_else(|| surface(Aspect::Depth)),
        stencil: surface(Aspect::Stencil),
        transient: image.transient,
        exposed: image.is_exposed(),
        other_paths: [plane.unwrap_or(Aspect::Color), Aspect::Stencil].map(other_path),
        blocks_written,
    }
}

pub fn create(
    device: &Device,
    info: &Valid<vk::ImageViewCreateInfo>,
    allocator: Allocator,
    out: &mut vk::ImageView,
) -> Result {
    let image: &Image = &info.image().texels;
    let view: ViewDescription = ViewDescription {
        view_type: info.view_type,
        format: info.format,
        components: info.components,
        range: info.subresource_range,
        min_lod: info.next::<vk::ImageViewMinLodCreateInfoEXT>().map_or(0.0, |clamp| clamp.min_lod),
    };
    let conversion = info.next::<vk::SamplerYcbcrConversionInfo>().and_then(|chained| chained.conversion());
    let resource: Option<resources::ImageView> = if Ycbcr::of(info.format).is_some() {
        resources::ImageView::converted(image, &view, &conversion.map(|conversion| conversion.0).unwrap_or_default())
    } else {
        resources::ImageView::new(image, &view)
    };
    let resource: resources::ImageView = resource.ok_or_else(|| {
        let stored: vk::Format = image.layout.description.format;
        fail(vk::Result::ERROR_FORMAT_NOT_SUPPORTED, format_args!("{stored:?} cannot be viewed as {:?}", info.format))
    })?;
    let writes_blocks: bool =
        info.image().has_writable_blocks && !Format::of(info.format).is_some_and(Format::is_compressed);
    let written: Option<Arc<AtomicBool>> = writes_blocks.then(|| device.engine.watch_blocks(image, &view.range));
    let watched =
        |view: resources::ImageView| written.iter().cloned().fold(view, resources::ImageView::flagging_writes);
    let with_residency = |resource: resources::ImageView, [first, count]: [u32; 2]| {
        let map: Option<&Image> = info.image().sparse.as_ref().and_then(|range| range.residency_map());
        let of_map: ViewDescription = ViewDescription { format: resources::RESIDENCY_FORMAT, ..view };
        let map: Option<resources::ImageView> =
            map.and_then(|map| resources::ImageView::of_slices(map, &of_map, first, count));
        map.into_iter().fold(resource, resources::ImageView::with_residency)
    };
    let sliced: Option<resources::ImageView> = info.next::<vk::ImageViewSlicedCreateInfoEXT>().and_then(|slices| {
        let (first, count): (u32, u32) = (slices.slice_offset, slices.slice_count);
        Some(watched(with_residency(resources::ImageView::of_slices(image, &view, first, count)?, [first, count])))
    });
    let resource: resources::ImageView = watched(with_residency(resource, [0, vk::REMAINING_3D_SLICES_EXT]));
    let _listed = sliced.iter().chain([&resource]).map(|view| device.engine.view_memory().list(view)).collect();
    device.create(ImageView { _listed, resource, sliced, target: target(info.image(), &view, written) }, allocator, out)
}

members! {
    unsafe impl vk::ImageViewCreateInfo<'_> {
        fn image -> &crate::image::Image = image;
    }
    unsafe impl vk::SamplerYcbcrConversionInfo<'_> {
        fn conversion -> Option<&YcbcrConversion> = conversion;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateImageView => create,
            PFN_vkDestroyImageView => destroy_child::<vk::ImageView>,
        }
    }
    device VK_EXT_image_2d_view_of_3d revision 1 {
        features [PhysicalDeviceImage2DViewOf3DFeaturesEXT] { image2_d_view_of3_d sampler2_d_view_of3_d }
    }
    device VK_EXT_image_sliced_view_of_3d revision 1 {
        features [PhysicalDeviceImageSlicedViewOf3DFeaturesEXT] { image_sliced_view_of3_d }
    }
    device VK_EXT_image_view_min_lod revision 1 {
        features [PhysicalDeviceImageViewMinLodFeaturesEXT] { min_lod }
    }
}
