//! What each format can be used for.

use ash::vk::{self, FormatFeatureFlags2 as Flags};

use crate::format::{Aspect, Encoding, Format};
use crate::ycbcr::Ycbcr;

/// The fields of `VkFormatProperties3`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features {
    pub linear: Flags,
    pub optimal: Flags,
    pub buffer: Flags,
}

/// The features of a format; none if it is unknown.
pub fn features(format: vk::Format) -> Features {
    if let Some(format) = Ycbcr::of(format) {
        return Features { linear: converted(format), optimal: converted(format), buffer: Flags::empty() };
    }
    match Format::of(format) {
        None => Features::default(),
        // With four padded components a format needs a conversion. Those only serve to read interleaved chroma.
        Some(format) if is_padded(format) && format.has(3) => Features::default(),
        // The host could write a linear image's blocks without its decoded copy following.
        Some(format) if format.is_compressed() => Features { optimal: sampled(format), ..Features::default() },
        Some(format) if format.is_wide() => wide(),
        Some(format) if format.aspect == Aspect::Color => {
            let image: Flags = color_image(format);
            Features { linear: image, optimal: image, buffer: buffer(format) }
        }
        Some(format) => Features { optimal: depth_stencil(format), ..Features::default() },
    }
}

fn only(condition: bool, flags: Flags) -> Flags {
    if condition { flags } else { Flags::empty() }
}

fn is_scaled(format: &Format) -> bool {
    matches!(format.encoding, Encoding::Uscaled | Encoding::Sscaled)
}

fn is_padded(format: &Format) -> bool {
    format.channels.iter().all(|channel| channel.bits == 0 || channel.offset != 0) && format.has(0)
}

fn is_storage(format: &Format) -> bool {
    format.bytes.is_power_of_two() && !matches!(format.encoding, Encoding::Srgb | Encoding::SharedExponent)
}

fn is_atomic(format: &Format) -> bool {
    format.bytes == 4 && format.channels[0].bits == 32
}

fn sampled(format: &Format) -> Flags {
    let filters: Flags = Flags::SAMPLED_IMAGE_FILTER_LINEAR | Flags::SAMPLED_IMAGE_FILTER_MINMAX;
    Flags::SAMPLED_IMAGE
        | Flags::BLIT_SRC
        | Flags::TRANSFER_SRC
        | Flags::TRANSFER_DST
        | only(!format.is_integer(), filters)
}

fn converted(format: &Ycbcr) -> Flags {
    Flags::SAMPLED_IMAGE
        | Flags::SAMPLED_IMAGE_FILTER_LINEAR
        | Flags::SAMPLED_IMAGE_YCBCR_CONVERSION_LINEAR_FILTER
        | Flags::MIDPOINT_CHROMA_SAMPLES
        | Flags::COSITED_CHROMA_SAMPLES
        | Flags::TRANSFER_SRC
        | Flags::TRANSFER_DST
        | only(format.plane_count() > 1, Flags::DISJOINT)
}

fn formatless() -> Flags {
    Flags::STORAGE_READ_WITHOUT_FORMAT | Flags::STORAGE_WRITE_WITHOUT_FORMAT
}

/// Swizzles, filters and blits would take the two words of a 64-bit integer for two components.
fn wide() -> Features {
    let image: Flags =
        Flags::STORAGE_IMAGE | Flags::STORAGE_IMAGE_ATOMIC | Flags::TRANSFER_SRC | Flags::TRANSFER_DST | formatless();
    let buffer: Flags =
        Flags::UNIFORM_TEXEL_BUFFER | Flags::STORAGE_TEXEL_BUFFER | Flags::STORAGE_TEXEL_BUFFER_ATOMIC | formatless();
    Features { linear: image, optimal: image, buffer }
}

fn color_image(format: &Format) -> Flags {
    let rendered: bool = format.bytes.is_power_of_two() && format.encoding != Encoding::SharedExponent;
    let flags: Flags = sampled(format)
        | Flags::BLIT_DST
        | only(rendered, Flags::COLOR_ATTACHMENT)
        | only(rendered && !format.is_integer(), Flags::COLOR_ATTACHMENT_BLEND)
        | only(is_storage(format), Flags::STORAGE_IMAGE | formatless())
        | only(is_atomic(format), Flags::STORAGE_IMAGE_ATOMIC);
    only(!is_scaled(format), flags)
}

fn depth_stencil(format: &Format) -> Flags {
    sampled(format)
        | Flags::BLIT_DST
        | Flags::DEPTH_STENCIL_ATTACHMENT
        | only(format.aspect == Aspect::Depth, Flags::SAMPLED_IMAGE_DEPTH_COMPARISON)
}

fn buffer(format: &Format) -> Flags {
    let texels: Flags = Flags::UNIFORM_TEXEL_BUFFER
        | only(is_storage(format), Flags::STORAGE_TEXEL_BUFFER | formatless())
        | only(is_atomic(format), Flags::STORAGE_TEXEL_BUFFER_ATOMIC);
    only(
        format.encoding != Encoding::Srgb && !is_padded(format),
        Flags::VERTEX_BUFFER | only(!is_scaled(format), texels),
    )
}
