//! What the table says about one format.

use std::hash::{Hash, Hasher};

use ash::vk;

/// Which plane of an image a format describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Aspect {
    Color,
    Depth,
    Stencil,
    /// Of a multi-planar image. The plane's format is a colour format.
    Plane(u8),
}

impl Aspect {
    const ALL: [Self; 6] = [Self::Color, Self::Depth, Self::Stencil, Self::Plane(0), Self::Plane(1), Self::Plane(2)];

    pub fn flag(self) -> vk::ImageAspectFlags {
        match self {
            Self::Color => vk::ImageAspectFlags::COLOR,
            Self::Depth => vk::ImageAspectFlags::DEPTH,
            Self::Stencil => vk::ImageAspectFlags::STENCIL,
            Self::Plane(index) => vk::ImageAspectFlags::from_raw(vk::ImageAspectFlags::PLANE_0.as_raw() << index),
        }
    }

    /// The aspects in a mask, depth before stencil.
    pub fn each(mask: vk::ImageAspectFlags) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(move |aspect| mask.contains(aspect.flag()))
    }
}

/// The specification's numeric format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    Unorm,
    Snorm,
    Uscaled,
    Sscaled,
    Uint,
    Sint,
    /// Half or single precision.
    Sfloat,
    /// Five bits of exponent and no sign.
    Ufloat,
    /// Mantissas, with their exponent in the top five bits of the texel.
    SharedExponent,
    /// Alpha is `Unorm`.
    Srgb,
}

/// Where a component lies in a texel, read as one little-endian number. It never straddles two 32-bit words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Channel {
    pub offset: u32,
    /// Zero if the format lacks the component.
    pub bits: u32,
}

impl Channel {
    /// The largest unsigned number that fits.
    pub fn mask(self) -> u32 {
        ((1u64 << self.bits) - 1) as u32
    }

    /// Which 32-bit word of the texel holds it.
    pub fn word(self) -> usize {
        self.offset as usize / 32
    }

    /// Its position in that word.
    pub fn shift(self) -> u32 {
        self.offset % 32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Compression {
    Bc1Rgb,
    Bc1Rgba,
    Bc2,
    Bc3,
    Bc4,
    Bc5,
    Bc6h,
    Bc7,
    Etc2Rgb,
    Etc2RgbA1,
    Etc2Rgba,
    EacR,
    EacRg,
    Astc,
}

/// One aspect of a `VkFormat`.
#[derive(Debug)]
pub struct Format {
    pub vk: vk::Format,
    pub aspect: Aspect,
    pub encoding: Encoding,
    /// Of a texel, or of a block if compressed.
    pub bytes: u32,
    /// Width and height of a block in texels.
    pub block: [u32; 2],
    /// Red, green, blue and alpha; depth or stencil is the first. A format of larger blocks has none.
    pub channels: [Channel; 4],
    pub compression: Option<Compression>,
    pub(crate) id: u8,
}

impl PartialEq for Format {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Format {}

impl Hash for Format {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

impl Format {
    /// A small name for this entry, never zero.
    pub fn id(&self) -> u8 {
        self.id
    }

    /// How many 32-bit words hold a texel.
    pub fn words(&self) -> usize {
        self.bytes.div_ceil(4) as usize
    }

    /// Whether shaders see its components as integers.
    pub fn is_integer(&self) -> bool {
        matches!(self.encoding, Encoding::Uint | Encoding::Sint)
    }

    /// Whether a texel is one 64-bit integer. Its first two channels are then that number's low and high words.
    pub fn is_wide(&self) -> bool {
        matches!(self.vk, vk::Format::R64_UINT | vk::Format::R64_SINT)
    }

    pub fn is_signed(&self) -> bool {
        matches!(self.encoding, Encoding::Snorm | Encoding::Sscaled | Encoding::Sint | Encoding::Sfloat)
    }

    pub fn is_compressed(&self) -> bool {
        self.compression.is_some()
    }

    /// Whether a texel is one, two or four components of a byte each.
    pub fn is_bytes(&self) -> bool {
        let bits = self.channels.iter().map(|channel| channel.bits);
        bits.clone().all(|bits| bits == 0 || bits == 8) && bits.sum::<u32>() == 8 * self.bytes && self.bytes != 3
    }

    /// Whether component 0 to 3 is stored.
    pub fn has(&self, component: usize) -> bool {
        self.channels[component].bits != 0
    }

    /// The encoding of one component.
    pub fn encoding_of(&self, component: usize) -> Encoding {
        if self.encoding == Encoding::Srgb && component == 3 { Encoding::Unorm } else { self.encoding }
    }

    /// The bits of each word that hold the components whose bit is set in `components`, red being bit 0.
    pub fn component_bits(&self, components: u32) -> [u32; 4] {
        let mut words: [u32; 4] = [0; 4];
        for (_, channel) in self.channels.iter().enumerate().filter(|(index, _)| components >> index & 1 != 0) {
            words[channel.word()] |= channel.mask() << channel.shift();
        }
        words
    }

    /// The format that is sampled: that of the decoded copy if this one is compressed, and otherwise itself.
    pub fn decoded(&'static self) -> &'static Self {
        use Compression::{Bc4, Bc5, Bc6h, EacR, EacRg};
        let format: vk::Format = match (self.compression, self.encoding) {
            (None, _) => return self,
            (Some(Bc4), Encoding::Unorm) => vk::Format::R8_UNORM,
            (Some(Bc4), _) => vk::Format::R8_SNORM,
            (Some(Bc5), Encoding::Unorm) => vk::Format::R8G8_UNORM,
            (Some(Bc5), _) => vk::Format::R8G8_SNORM,
            (Some(Bc6h), _) => vk::Format::R16G16B16A16_SFLOAT,
            (Some(EacR), Encoding::Unorm) => vk::Format::R16_UNORM,
            (Some(EacR), _) => vk::Format::R16_SNORM,
            (Some(EacRg), Encoding::Unorm) => vk::Format::R16G16_UNORM,
            (Some(EacRg), _) => vk::Format::R16G16_SNORM,
            (_, Encoding::Srgb) => vk::Format::R8G8B8A8_SRGB,
            _ => vk::Format::R8G8B8A8_UNORM,
        };
        Self::of(format).expect("decoded formats are in the table")
    }

    /// The compressed format that reads the same blocks with the other signedness.
    pub fn other_signedness(&self) -> Option<&'static Self> {
        let compression: Compression = self.compression?;
        Self::all().iter().find(|other| other.compression == Some(compression) && other.is_signed() != self.is_signed())
    }
}
