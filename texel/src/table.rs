//! The table of formats.

use std::sync::LazyLock;

use ash::vk::Format as Vk;

use crate::format::Encoding::{Sfloat, SharedExponent, Sint, Snorm, Srgb, Sscaled, Ufloat, Uint, Unorm, Uscaled};
use crate::format::{Aspect, Channel, Compression, Encoding, Format};

// `VkFormat` numbers the formats of one layout consecutively, in these orders.
const BYTES: &[Encoding] = &[Unorm, Snorm, Uscaled, Sscaled, Uint, Sint, Srgb];
const TENS: &[Encoding] = &[Unorm, Snorm, Uscaled, Sscaled, Uint, Sint];
const HALVES: &[Encoding] = &[Unorm, Snorm, Uscaled, Sscaled, Uint, Sint, Sfloat];
const WORDS: &[Encoding] = &[Uint, Sint, Sfloat];
const COLORS: &[Encoding] = &[Unorm, Srgb];
const SIGNS: &[Encoding] = &[Unorm, Snorm];

/// For each Y'CbCr bit depth: the first format of its run, its two-plane 444 format, and its
/// formats of 1, 2 and 4 components.
pub(crate) const YCBCR_DEPTHS: [(Vk, Vk, [Vk; 3]); 4] = [
    (Vk::G8B8G8R8_422_UNORM, Vk::G8_B8R8_2PLANE_444_UNORM, [Vk::R8_UNORM, Vk::R8G8_UNORM, Vk::R8G8B8A8_UNORM]),
    (
        Vk::G10X6B10X6G10X6R10X6_422_UNORM_4PACK16,
        Vk::G10X6_B10X6R10X6_2PLANE_444_UNORM_3PACK16,
        [Vk::R10X6_UNORM_PACK16, Vk::R10X6G10X6_UNORM_2PACK16, Vk::R10X6G10X6B10X6A10X6_UNORM_4PACK16],
    ),
    (
        Vk::G12X4B12X4G12X4R12X4_422_UNORM_4PACK16,
        Vk::G12X4_B12X4R12X4_2PLANE_444_UNORM_3PACK16,
        [Vk::R12X4_UNORM_PACK16, Vk::R12X4G12X4_UNORM_2PACK16, Vk::R12X4G12X4B12X4A12X4_UNORM_4PACK16],
    ),
    (
        Vk::G16B16G16R16_422_UNORM,
        Vk::G16_B16R16_2PLANE_444_UNORM,
        [Vk::R16_UNORM, Vk::R16G16_UNORM, Vk::R16G16B16A16_UNORM],
    ),
];

/// The first format of a run, the run's encodings, and its components and their bits from the lowest bit up.
const COLOR: &[(Vk, &[Encoding], &str, &[u32])] = &[
    (Vk::R4G4_UNORM_PACK8, &[Unorm], "GR", &[4, 4]),
    (Vk::R4G4B4A4_UNORM_PACK16, &[Unorm], "ABGR", &[4; 4]),
    (Vk::B4G4R4A4_UNORM_PACK16, &[Unorm], "ARGB", &[4; 4]),
    (Vk::A4R4G4B4_UNORM_PACK16, &[Unorm], "BGRA", &[4; 4]),
    (Vk::A4B4G4R4_UNORM_PACK16, &[Unorm], "RGBA", &[4; 4]),
    (Vk::R5G6B5_UNORM_PACK16, &[Unorm], "BGR", &[5, 6, 5]),
    (Vk::B5G6R5_UNORM_PACK16, &[Unorm], "RGB", &[5, 6, 5]),
    (Vk::R5G5B5A1_UNORM_PACK16, &[Unorm], "ABGR", &[1, 5, 5, 5]),
    (Vk::B5G5R5A1_UNORM_PACK16, &[Unorm], "ARGB", &[1, 5, 5, 5]),
    (Vk::A1R5G5B5_UNORM_PACK16, &[Unorm], "BGRA", &[5, 5, 5, 1]),
    (Vk::A1B5G5R5_UNORM_PACK16_KHR, &[Unorm], "RGBA", &[5, 5, 5, 1]),
    (Vk::A8_UNORM_KHR, &[Unorm], "A", &[8]),
    (Vk::R8_UNORM, BYTES, "R", &[8]),
    (Vk::R8G8_UNORM, BYTES, "RG", &[8; 2]),
    (Vk::R8G8B8_UNORM, BYTES, "RGB", &[8; 3]),
    (Vk::B8G8R8_UNORM, BYTES, "BGR", &[8; 3]),
    (Vk::R8G8B8A8_UNORM, BYTES, "RGBA", &[8; 4]),
    (Vk::B8G8R8A8_UNORM, BYTES, "BGRA", &[8; 4]),
    (Vk::A8B8G8R8_UNORM_PACK32, BYTES, "RGBA", &[8; 4]),
    (Vk::A2R10G10B10_UNORM_PACK32, TENS, "BGRA", &[10, 10, 10, 2]),
    (Vk::A2B10G10R10_UNORM_PACK32, TENS, "RGBA", &[10, 10, 10, 2]),
    (Vk::R16_UNORM, HALVES, "R", &[16]),
    (Vk::R16G16_UNORM, HALVES, "RG", &[16; 2]),
    (Vk::R16G16B16_UNORM, HALVES, "RGB", &[16; 3]),
    (Vk::R16G16B16A16_UNORM, HALVES, "RGBA", &[16; 4]),
    (Vk::R32_UINT, WORDS, "R", &[32]),
    (Vk::R32G32_UINT, WORDS, "RG", &[32; 2]),
    (Vk::R32G32B32_UINT, WORDS, "RGB", &[32; 3]),
    (Vk::R32G32B32A32_UINT, WORDS, "RGBA", &[32; 4]),
    // See `Format::is_wide`.
    (Vk::R64_UINT, &[Uint, Sint], "RG", &[32; 2]),
    (Vk::R10X6_UNORM_PACK16, &[Unorm], "xR", &[6, 10]),
    (Vk::R10X6G10X6_UNORM_2PACK16, &[Unorm], "xRxG", &[6, 10, 6, 10]),
    (Vk::R10X6G10X6B10X6A10X6_UNORM_4PACK16, &[Unorm], "xRxGxBxA", &[6, 10, 6, 10, 6, 10, 6, 10]),
    (Vk::R12X4_UNORM_PACK16, &[Unorm], "xR", &[4, 12]),
    (Vk::R12X4G12X4_UNORM_2PACK16, &[Unorm], "xRxG", &[4, 12, 4, 12]),
    (Vk::R12X4G12X4B12X4A12X4_UNORM_4PACK16, &[Unorm], "xRxGxBxA", &[4, 12, 4, 12, 4, 12, 4, 12]),
    (Vk::B10G11R11_UFLOAT_PACK32, &[Ufloat], "RGB", &[11, 11, 10]),
    (Vk::E5B9G9R9_UFLOAT_PACK32, &[SharedExponent], "RGB", &[9; 3]),
];

/// A format, one of its aspects, and that aspect's encoding and bits.
const DEPTH_STENCIL: &[(Vk, Aspect, Encoding, u32)] = &[
    (Vk::D16_UNORM, Aspect::Depth, Unorm, 16),
    (Vk::X8_D24_UNORM_PACK32, Aspect::Depth, Unorm, 24),
    (Vk::D32_SFLOAT, Aspect::Depth, Sfloat, 32),
    (Vk::S8_UINT, Aspect::Stencil, Uint, 8),
    (Vk::D16_UNORM_S8_UINT, Aspect::Depth, Unorm, 16),
    (Vk::D16_UNORM_S8_UINT, Aspect::Stencil, Uint, 8),
    (Vk::D24_UNORM_S8_UINT, Aspect::Depth, Unorm, 24),
    (Vk::D24_UNORM_S8_UINT, Aspect::Stencil, Uint, 8),
    (Vk::D32_SFLOAT_S8_UINT, Aspect::Depth, Sfloat, 32),
    (Vk::D32_SFLOAT_S8_UINT, Aspect::Stencil, Uint, 8),
];

/// The first format of a run, the run's encodings, and the kind, bytes and texels of a block.
type CompressedRun = (Vk, &'static [Encoding], Compression, u32, [u32; 2]);

const COMPRESSED: &[CompressedRun] = &[
    (Vk::BC1_RGB_UNORM_BLOCK, COLORS, Compression::Bc1Rgb, 8, [4, 4]),
    (Vk::BC1_RGBA_UNORM_BLOCK, COLORS, Compression::Bc1Rgba, 8, [4, 4]),
    (Vk::BC2_UNORM_BLOCK, COLORS, Compression::Bc2, 16, [4, 4]),
    (Vk::BC3_UNORM_BLOCK, COLORS, Compression::Bc3, 16, [4, 4]),
    (Vk::BC4_UNORM_BLOCK, SIGNS, Compression::Bc4, 8, [4, 4]),
    (Vk::BC5_UNORM_BLOCK, SIGNS, Compression::Bc5, 16, [4, 4]),
    (Vk::BC6H_UFLOAT_BLOCK, &[Ufloat, Sfloat], Compression::Bc6h, 16, [4, 4]),
    (Vk::BC7_UNORM_BLOCK, COLORS, Compression::Bc7, 16, [4, 4]),
    (Vk::ETC2_R8G8B8_UNORM_BLOCK, COLORS, Compression::Etc2Rgb, 8, [4, 4]),
    (Vk::ETC2_R8G8B8A1_UNORM_BLOCK, COLORS, Compression::Etc2RgbA1, 8, [4, 4]),
    (Vk::ETC2_R8G8B8A8_UNORM_BLOCK, COLORS, Compression::Etc2Rgba, 16, [4, 4]),
    (Vk::EAC_R11_UNORM_BLOCK, SIGNS, Compression::EacR, 8, [4, 4]),
    (Vk::EAC_R11G11_UNORM_BLOCK, SIGNS, Compression::EacRg, 16, [4, 4]),
    (Vk::ASTC_4X4_UNORM_BLOCK, COLORS, Compression::Astc, 16, [4, 4]),
    (Vk::ASTC_5X4_UNORM_BLOCK, COLORS, Compression::Astc, 16, [5, 4]),
    (Vk::ASTC_5X5_UNORM_BLOCK, COLORS, Compression::Astc, 16, [5, 5]),
    (Vk::ASTC_6X5_UNORM_BLOCK, COLORS, Compression::Astc, 16, [6, 5]),
    (Vk::ASTC_6X6_UNORM_BLOCK, COLORS, Compression::Astc, 16, [6, 6]),
    (Vk::ASTC_8X5_UNORM_BLOCK, COLORS, Compression::Astc, 16, [8, 5]),
    (Vk::ASTC_8X6_UNORM_BLOCK, COLORS, Compression::Astc, 16, [8, 6]),
    (Vk::ASTC_8X8_UNORM_BLOCK, COLORS, Compression::Astc, 16, [8, 8]),
    (Vk::ASTC_10X5_UNORM_BLOCK, COLORS, Compression::Astc, 16, [10, 5]),
    (Vk::ASTC_10X6_UNORM_BLOCK, COLORS, Compression::Astc, 16, [10, 6]),
    (Vk::ASTC_10X8_UNORM_BLOCK, COLORS, Compression::Astc, 16, [10, 8]),
    (Vk::ASTC_10X10_UNORM_BLOCK, COLORS, Compression::Astc, 16, [10, 10]),
    (Vk::ASTC_12X10_UNORM_BLOCK, COLORS, Compression::Astc, 16, [12, 10]),
    (Vk::ASTC_12X12_UNORM_BLOCK, COLORS, Compression::Astc, 16, [12, 12]),
];

static FORMATS: LazyLock<Vec<Format>> = LazyLock::new(|| {
    let mut formats: Vec<Format> = Vec::new();
    for &(first, encodings, names, bits) in COLOR {
        let bytes: u32 = bits.iter().sum::<u32>().div_ceil(8);
        formats.extend(run(first, encodings, bytes).map(|format| Format { channels: channels(names, bits), ..format }));
    }
    for &(vk, aspect, encoding, bits) in DEPTH_STENCIL {
        let format: Format = entry(vk, encoding, (bits / 8).next_power_of_two());
        formats.push(Format { aspect, channels: channels("R", &[bits]), ..format });
    }
    for &(first, encodings, kind, bytes, block) in COMPRESSED {
        formats.extend(run(first, encodings, bytes).map(|format| Format { block, compression: Some(kind), ..format }));
    }
    for ((first, ..), bytes) in YCBCR_DEPTHS.into_iter().zip([4, 8, 8, 8]) {
        formats.extend(run(first, &[Unorm; 2], bytes).map(|format| Format { block: [2, 1], ..format }));
    }
    formats.sort_by_key(|format| format.vk.as_raw());
    for (format, id) in formats.iter_mut().zip(1..=u8::MAX) {
        format.id = id;
    }
    formats
});

impl Format {
    /// The first aspect of a format: depth, if it has both depth and stencil. Multi-planar formats are [`Ycbcr`](crate::Ycbcr).
    pub fn of(format: Vk) -> Option<&'static Self> {
        Self::aspects(format).first()
    }

    pub fn of_aspect(format: Vk, aspect: Aspect) -> Option<&'static Self> {
        Self::aspects(format).iter().find(|entry| entry.aspect == aspect)
    }

    /// Every aspect of a format, or none if it is unknown.
    pub fn aspects(format: Vk) -> &'static [Self] {
        let all: &[Self] = Self::all();
        let start: usize = all.partition_point(|entry| entry.vk.as_raw() < format.as_raw());
        let count: usize = all[start..].iter().take_while(|entry| entry.vk == format).count();
        &all[start..start + count]
    }

    /// The whole table, in the order of `VkFormat`.
    pub fn all() -> &'static [Self] {
        &FORMATS
    }

    pub fn from_id(id: u8) -> Option<&'static Self> {
        Self::all().get(usize::from(id).checked_sub(1)?)
    }
}

fn entry(vk: Vk, encoding: Encoding, bytes: u32) -> Format {
    let channels: [Channel; 4] = Default::default();
    Format { vk, aspect: Aspect::Color, encoding, bytes, block: [1, 1], channels, compression: None, id: 0 }
}

fn run(first: Vk, encodings: &[Encoding], bytes: u32) -> impl Iterator<Item = Format> {
    encodings.iter().zip(first.as_raw()..).map(move |(&encoding, raw)| entry(Vk::from_raw(raw), encoding, bytes))
}

fn channels(names: &str, bits: &[u32]) -> [Channel; 4] {
    ['R', 'G', 'B', 'A'].map(|name| match names.find(name) {
        Some(index) => Channel { offset: bits[..index].iter().sum(), bits: bits[index] },
        None => Channel::default(),
    })
}
