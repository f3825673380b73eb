//! What formats, and images of them, can be used for.

use ash::vk::{self, FormatFeatureFlags2 as Feature, ImageCreateFlags as Create, ImageUsageFlags as Usage};
use tilepipe_texel::{Features, Format, Ycbcr, features};

use super::{PhysicalDevice, external};
use crate::api::api;
use crate::error::Result;
use crate::ffi::{Count, Enumeration, Output, Valid};
use crate::limits::{
    self, MAX_ALLOCATION_BYTES, MAX_IMAGE_SIZE, MAX_IMAGE_SIZE_3D, MAX_LAYERS, MAX_RESOURCE_BYTES, SAMPLE_COUNTS,
};
use crate::sparse_image;

const UNSUPPORTED: vk::Result = vk::Result::ERROR_FORMAT_NOT_SUPPORTED;
const ATTACHMENT: Feature =
    Feature::from_raw(Feature::COLOR_ATTACHMENT.as_raw() | Feature::DEPTH_STENCIL_ATTACHMENT.as_raw());

/// Each usage needs one of the features beside it.
const USAGE_FEATURES: [(Usage, Feature); 9] = [
    (Usage::HOST_TRANSFER_EXT, Feature::TRANSFER_DST),
    (Usage::TRANSFER_SRC, Feature::TRANSFER_SRC),
    (Usage::TRANSFER_DST, Feature::TRANSFER_DST),
    (Usage::SAMPLED, Feature::SAMPLED_IMAGE),
    (Usage::STORAGE, Feature::STORAGE_IMAGE),
    (Usage::COLOR_ATTACHMENT, Feature::COLOR_ATTACHMENT),
    (Usage::DEPTH_STENCIL_ATTACHMENT, Feature::DEPTH_STENCIL_ATTACHMENT),
    (Usage::INPUT_ATTACHMENT, ATTACHMENT),
    (Usage::TRANSIENT_ATTACHMENT, ATTACHMENT),
];

pub fn get_properties(_: &PhysicalDevice, format: vk::Format, out: &mut vk::FormatProperties) {
    let narrow = |flags: Feature| vk::FormatFeatureFlags::from_raw(flags.as_raw() as u32 & i32::MAX as u32);
    let Features { linear, optimal, buffer } = features(format);
    *out = vk::FormatProperties {
        linear_tiling_features: narrow(linear),
        optimal_tiling_features: narrow(optimal),
        buffer_features: narrow(buffer),
    };
}

pub fn get_properties2(physical_device: &PhysicalDevice, format: vk::Format, mut out: Output<vk::FormatProperties2>) {
    get_properties(physical_device, format, &mut out.format_properties);
    if let Some(resolves) = out.next_mut::<vk::SubpassResolvePerformanceQueryEXT>() {
        // Every resolve is done in tile memory.
        resolves.optimal = features(format).optimal.intersects(ATTACHMENT).into();
    }
    if let Some(wide) = out.next_mut::<vk::FormatProperties3>() {
        let Features { linear, optimal, buffer } = features(format);
        // The host, and indirect copies, use the same code as other copies.
        let copies: Feature =
            Feature::HOST_IMAGE_TRANSFER_EXT | crate::vk::FORMAT_FEATURE_2_COPY_IMAGE_INDIRECT_DST_KHR;
        let with_host = |flags: Feature| {
            if flags.contains(Feature::TRANSFER_DST) { flags | copies } else { flags }
        };
        (wide.linear_tiling_features, wide.optimal_tiling_features, wide.buffer_features) =
            (with_host(linear), with_host(optimal), buffer);
    }
}

pub fn get_multisample_properties(
    _: &PhysicalDevice,
    samples: vk::SampleCountFlags,
    mut out: Output<vk::MultisamplePropertiesEXT>,
) {
    let has_locations: bool = limits::SAMPLE_LOCATION_COUNTS.intersects(samples);
    out.max_sample_location_grid_size =
        if has_locations { limits::SAMPLE_LOCATION_GRID } else { vk::Extent2D::default() };
}

fn tiling_features(format: vk::Format, tiling: vk::ImageTiling) -> Feature {
    match tiling {
        vk::ImageTiling::LINEAR => features(format).linear,
        vk::ImageTiling::OPTIMAL => features(format).optimal,
        _ => Feature::empty(),
    }
}

/// The features that an image's usage may draw on: with extended usage, those of every format that may view it.
fn usable_features(info: &vk::PhysicalDeviceImageFormatInfo2, format: &Format) -> Feature {
    let blocks: bool = info.flags.contains(Create::BLOCK_TEXEL_VIEW_COMPATIBLE);
    let may_view = |view: &&Format| {
        let same_class: bool = view.compression == format.compression && view.block == format.block;
        let color: bool = format.aspect == tilepipe_texel::Aspect::Color && view.aspect == format.aspect;
        color && view.bytes == format.bytes && (same_class || blocks && !view.is_compressed())
    };
    let views: &[Format] = if info.flags.contains(Create::EXTENDED_USAGE) { Format::all() } else { &[] };
    let own: Feature = tiling_features(info.format, info.tiling);
    views.iter().filter(may_view).fold(own, |all, view| all | tiling_features(view.vk, info.tiling))
}

/// Whether the image can have its sparse flags, if it has any.
fn may_be_sparse(info: &vk::PhysicalDeviceImageFormatInfo2, format: &Format) -> bool {
    if info.flags.contains(Create::SPARSE_RESIDENCY) {
        // Each image has its own decoded copy, which a write through an alias would not reach.
        let hides_writes: bool = format.is_compressed() && info.flags.contains(Create::SPARSE_ALIASED);
        // The residency map has texels, so it cannot serve a view of blocks.
        !hides_writes
            && !info.flags.contains(Create::BLOCK_TEXEL_VIEW_COMPATIBLE)
            && sparse_image::format_properties(info.format, info.ty, vk::SampleCountFlags::TYPE_1, info.tiling)
                .is_some()
    } else {
        !info.flags.contains(Create::SPARSE_BINDING | Create::DISJOINT)
    }
}

fn image_properties(
    info: &vk::PhysicalDeviceImageFormatInfo2,
    stencil_usage: Usage,
) -> Result<vk::ImageFormatProperties> {
    let ycbcr: Option<&Ycbcr> = Ycbcr::of(info.format);
    let format: &Format =
        Format::of(info.format).or(ycbcr.map(|planes| planes.sources()[1].format)).ok_or(UNSUPPORTED)?;
    let (own, usable): (Feature, Feature) = (tiling_features(info.format, info.tiling), usable_features(info, format));
    let usage: Usage = info.usage | stencil_usage;
    let usage_is_met: bool =
        USAGE_FEATURES.iter().all(|&(bit, needed)| !usage.contains(bit) || usable.intersects(needed));
    if own.is_empty()
        || !usage_is_met
        || info.flags.contains(Create::PROTECTED)
        || !may_be_sparse(info, format)
        || (ycbcr.is_some() && info.ty != vk::ImageType::TYPE_2D)
    {
        return Err(UNSUPPORTED);
    }
    let ([width, height, depth], max_array_layers): ([u32; 3], u32) = match info.ty {
        vk::ImageType::TYPE_1D => ([MAX_IMAGE_SIZE, 1, 1], MAX_LAYERS),
        vk::ImageType::TYPE_2D => ([MAX_IMAGE_SIZE, MAX_IMAGE_SIZE, 1], MAX_LAYERS),
        _ => ([MAX_IMAGE_SIZE_3D; 3], 1),
    };
    let multisampled: bool = info.tiling == vk::ImageTiling::OPTIMAL
        && info.ty == vk::ImageType::TYPE_2D
        && !info.flags.intersects(Create::CUBE_COMPATIBLE | Create::SPARSE_RESIDENCY)
        && own.intersects(ATTACHMENT);
    Ok(vk::ImageFormatProperties {
        max_extent: vk::Extent3D { width, height, depth },
        max_mip_levels: if ycbcr.is_some() { 1 } else { width.ilog2() + 1 },
        max_array_layers,
        sample_counts: if multisampled { SAMPLE_COUNTS } else { vk::SampleCountFlags::TYPE_1 },
        max_resource_size: if info.flags.contains(Create::SPARSE_BINDING) {
            MAX_ALLOCATION_BYTES
        } else {
            MAX_RESOURCE_BYTES
        },
    })
}

pub fn get_image_properties(
    _: &PhysicalDevice,
    format: vk::Format,
    ty: vk::ImageType,
    tiling: vk::ImageTiling,
    usage: Usage,
    flags: Create,
    out: &mut vk::ImageFormatProperties,
) -> Result {
    let info = vk::PhysicalDeviceImageFormatInfo2 { format, ty, tiling, usage, flags, ..Default::default() };
    *out = Default::default();
    *out = image_properties(&info, Usage::empty())?;
    Ok(())
}

pub fn get_image_properties2(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceImageFormatInfo2>,
    mut out: Output<vk::ImageFormatProperties2>,
) -> Result {
    out.image_format_properties = Default::default();
    let handle_type: vk::ExternalMemoryHandleTypeFlags = info
        .next::<vk::PhysicalDeviceExternalImageFormatInfo>()
        .map(|external| external.handle_type)
        .unwrap_or_default();
    let external: vk::ExternalMemoryProperties = external::memory_properties(handle_type);
    let is_sparse: bool = info.flags.contains(Create::SPARSE_BINDING);
    if !handle_type.is_empty() && (is_sparse || external.external_memory_features.is_empty()) {
        return Err(UNSUPPORTED);
    }
    let stencil: vk::ImageStencilUsageCreateInfo = info.next_or_default();
    out.image_format_properties = image_properties(info, stencil.stencil_usage)?;
    if let Some(out) = out.next_mut::<vk::HostImageCopyDevicePerformanceQueryEXT>() {
        (out.optimal_device_access, out.identical_memory_layout) = (vk::TRUE, vk::TRUE);
    }
    if let Some(out) = out.next_mut::<vk::ExternalImageFormatProperties>() {
        out.external_memory_properties = external;
    }
    if let Some(out) = out.next_mut::<vk::SamplerYcbcrConversionImageFormatProperties>() {
        out.combined_image_sampler_descriptor_count = 1;
    }
    Ok(())
}

fn sparse_image_properties(info: &vk::PhysicalDeviceSparseImageFormatInfo2) -> Option<vk::SparseImageFormatProperties> {
    let &vk::PhysicalDeviceSparseImageFormatInfo2 { format, ty, samples, usage, tiling, .. } = info;
    let image = vk::PhysicalDeviceImageFormatInfo2 { format, ty, tiling, usage, ..Default::default() };
    image_properties(&image, Usage::empty()).ok().and(sparse_image::format_properties(format, ty, samples, tiling))
}

pub fn get_sparse_image_properties(
    _: &PhysicalDevice,
    format: vk::Format,
    ty: vk::ImageType,
    samples: vk::SampleCountFlags,
    usage: Usage,
    tiling: vk::ImageTiling,
    _: Count,
    out: Enumeration<vk::SparseImageFormatProperties>,
) {
    let info = vk::PhysicalDeviceSparseImageFormatInfo2 { format, ty, samples, usage, tiling, ..Default::default() };
    let _ = out.fill(sparse_image_properties(&info).as_slice());
}

pub fn get_sparse_image_properties2(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceSparseImageFormatInfo2,
    _: Count,
    out: Enumeration<vk::SparseImageFormatProperties2>,
) {
    let _ = out.fill_with(sparse_image_properties(info).as_slice(), |out, properties| out.properties = *properties);
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkGetPhysicalDeviceFormatProperties => get_properties,
            PFN_vkGetPhysicalDeviceImageFormatProperties => get_image_properties,
            PFN_vkGetPhysicalDeviceSparseImageFormatProperties => get_sparse_image_properties,
        }
    }
    device VK_KHR_format_feature_flags2 revision 2 {}
    device VK_EXT_4444_formats revision 1 {
        features [PhysicalDevice4444FormatsFeaturesEXT] { format_a4r4g4b4 format_a4b4g4r4 }
    }
    device VK_EXT_ycbcr_2plane_444_formats revision 1 {
        features [PhysicalDeviceYcbcr2Plane444FormatsFeaturesEXT] { ycbcr2plane444_formats }
    }
    device VK_EXT_ycbcr_image_arrays revision 1 {
        features [PhysicalDeviceYcbcrImageArraysFeaturesEXT] { ycbcr_image_arrays }
    }
    device VK_EXT_separate_stencil_usage revision 1 {}
}
