//! What a client must know of a format to copy it. The driver's own table is not used, so that tests do not lean on it.

use ash::vk::{self, Format as F, ImageAspectFlags as Aspect};

pub fn aspects_of(format: vk::Format) -> vk::ImageAspectFlags {
    match format {
        F::D16_UNORM | F::X8_D24_UNORM_PACK32 | F::D32_SFLOAT => Aspect::DEPTH,
        F::S8_UINT => Aspect::STENCIL,
        F::D16_UNORM_S8_UINT | F::D24_UNORM_S8_UINT | F::D32_SFLOAT_S8_UINT => Aspect::DEPTH | Aspect::STENCIL,
        _ => Aspect::COLOR,
    }
}

/// Runs of the core formats in their numerical order: the last of each run, and its bytes per block.
#[rustfmt::skip]
const BLOCK_BYTES: [(vk::Format, u32); 33] = [
    (F::R4G4_UNORM_PACK8, 1), (F::A1R5G5B5_UNORM_PACK16, 2), (F::R8_SRGB, 1), (F::R8G8_SRGB, 2), (F::B8G8R8_SRGB, 3),
    (F::A2B10G10R10_SINT_PACK32, 4), (F::R16_SFLOAT, 2), (F::R16G16_SFLOAT, 4), (F::R16G16B16_SFLOAT, 6),
    (F::R16G16B16A16_SFLOAT, 8), (F::R32_SFLOAT, 4), (F::R32G32_SFLOAT, 8), (F::R32G32B32_SFLOAT, 12),
    (F::R32G32B32A32_SFLOAT, 16), (F::R64_SFLOAT, 8), (F::R64G64_SFLOAT, 16), (F::R64G64B64_SFLOAT, 24),
    (F::R64G64B64A64_SFLOAT, 32), (F::E5B9G9R9_UFLOAT_PACK32, 4), (F::D16_UNORM, 2), (F::D32_SFLOAT, 4),
    (F::S8_UINT, 1), (F::D16_UNORM_S8_UINT, 2), (F::D32_SFLOAT_S8_UINT, 4), (F::BC1_RGBA_SRGB_BLOCK, 8),
    (F::BC3_SRGB_BLOCK, 16), (F::BC4_SNORM_BLOCK, 8), (F::BC7_SRGB_BLOCK, 16), (F::ETC2_R8G8B8A1_SRGB_BLOCK, 8),
    (F::ETC2_R8G8B8A8_SRGB_BLOCK, 16), (F::EAC_R11_SNORM_BLOCK, 8), (F::EAC_R11G11_SNORM_BLOCK, 16),
    (F::ASTC_12X12_SRGB_BLOCK, 16),
];

#[rustfmt::skip]
const ASTC_EXTENTS: [[u32; 2]; 14] = [
    [4, 4], [5, 4], [5, 5], [6, 5], [6, 6], [8, 5], [8, 6], [8, 8], [10, 5], [10, 6], [10, 8], [10, 10], [12, 10], [12, 12],
];

/// The bytes, width and height of one texel block of `aspect` in a buffer.
pub fn block_of(format: vk::Format, aspect: vk::ImageAspectFlags) -> (u32, u32, u32) {
    let bytes: u32 = match format {
        _ if aspect == Aspect::STENCIL => 1,
        F::A8_UNORM_KHR => 1,
        // The remaining extension formats that a client can copy whole are packed in 16 bits.
        _ => BLOCK_BYTES.iter().find(|(last, _)| format <= *last).map_or(2, |&(_, bytes)| bytes),
    };
    let [width, height] = if (F::ASTC_4X4_UNORM_BLOCK..=F::ASTC_12X12_SRGB_BLOCK).contains(&format) {
        ASTC_EXTENTS[(format.as_raw() - F::ASTC_4X4_UNORM_BLOCK.as_raw()) as usize / 2]
    } else if (F::BC1_RGB_UNORM_BLOCK..=F::EAC_R11G11_SNORM_BLOCK).contains(&format) {
        [4, 4]
    } else {
        [1, 1]
    };
    (bytes, width, height)
}
