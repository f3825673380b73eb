//! The state of an image view or buffer view that changes the code of routines.

use ash::vk;
use bytemuck::{Pod, Zeroable};
use tilepipe_texel::{Compression, Format, Ycbcr};

/// Of a residency map: an image of the same size as a sparse one, in which a texel is one where that has memory.
pub const RESIDENCY_FORMAT: vk::Format = vk::Format::R8_UNORM;

/// Where one component of a result comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Swizzle {
    Stored(usize),
    Zero,
    One,
}

impl Swizzle {
    /// Its three bits in a key.
    fn code(self) -> u32 {
        match self {
            Self::Stored(component) => component as u32,
            Self::Zero => 4,
            Self::One => 5,
        }
    }

    fn from_code(code: u32) -> Self {
        match code {
            4 => Self::Zero,
            5 => Self::One,
            component => Self::Stored(component as usize & 3),
        }
    }
}

/// The part of a view that routines are specialized on. Zero is a null descriptor.
///
/// From the lowest bit up it holds the format's id, four swizzle codes, some flags, and the Y'CbCr format.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
pub struct ViewKey(pub(crate) u32);

impl ViewKey {
    /// Where the swizzle codes start.
    const SWIZZLE: u32 = 8;
    pub(super) const MIPMAPPED: u32 = 1 << 20;
    pub(super) const VOLUME: u32 = 1 << 21;
    pub(super) const HUGE: u32 = 1 << 22;
    pub(super) const BUFFER: u32 = 1 << 23;
    pub(super) const MIN_LOD: u32 = 1 << 24;
    pub(super) const FLAGS_WRITES: u32 = 1 << 25;
    /// Where the Y'CbCr format starts: zero for none, or one more than an index into [`Ycbcr::all`].
    pub(super) const YCBCR: u32 = 26;

    /// Components that the format lacks become constants here, so that routines touch only stored ones.
    pub(super) fn new(format: &'static Format, mapping: vk::ComponentMapping, flags: u32) -> Self {
        let opaque: bool = matches!(format.compression, Some(Compression::Bc1Rgb | Compression::Etc2Rgb));
        let stored: &Format = format.decoded();
        let is_stored = |component: usize| match flags >> Self::YCBCR {
            0 => stored.has(component) && !(opaque && component == 3),
            _ => component < 3,
        };
        let source = |swizzle: vk::ComponentSwizzle, position: usize| {
            let component: usize = match swizzle {
                vk::ComponentSwizzle::ZERO => return Swizzle::Zero,
                vk::ComponentSwizzle::ONE => return Swizzle::One,
                vk::ComponentSwizzle::IDENTITY => position,
                named => (named.as_raw() - vk::ComponentSwizzle::R.as_raw()) as usize & 3,
            };
            match component {
                _ if is_stored(component) => Swizzle::Stored(component),
                3 => Swizzle::One,
                _ => Swizzle::Zero,
            }
        };
        let mut swizzle: u32 = 0;
        for (position, named) in [mapping.r, mapping.g, mapping.b, mapping.a].into_iter().enumerate() {
            swizzle |= source(named, position).code() << (3 * position);
        }
        Self(u32::from(stored.id()) | swizzle << Self::SWIZZLE | flags)
    }

    pub(crate) fn of_buffer(format: &'static Format) -> Self {
        Self::new(format, vk::ComponentMapping::default(), Self::BUFFER)
    }

    /// The format of the texels in memory, never a compressed one; `None` for a null descriptor.
    pub(crate) fn format(self) -> Option<&'static Format> {
        Format::from_id(self.0 as u8)
    }

    /// The format that a conversion reads; [`Self::format`] is then that of luma.
    pub(crate) fn ycbcr(self) -> Option<&'static Ycbcr> {
        Ycbcr::all().get((self.0 >> Self::YCBCR).checked_sub(1)? as usize)
    }

    /// The key of one plane of a conversion.
    pub(crate) fn of_plane(self, format: &'static Format) -> Self {
        Self::new(format, vk::ComponentMapping::default(), self.0 & Self::HUGE)
    }

    /// Whether routines can be built for it. That holds for the key of any view, but not for any bits.
    pub(crate) fn is_sound(self) -> bool {
        let Some(format) = self.format() else { return false };
        let is_stored = |swizzle: &Swizzle| !matches!(*swizzle, Swizzle::Stored(component) if !format.has(component));
        match self.0 >> Self::YCBCR {
            0 => format.block == [1, 1] && self.swizzle().iter().all(is_stored),
            _ => {
                self.ycbcr().is_some_and(|ycbcr| ycbcr.sources()[1].format == format)
                    && !self.swizzle().contains(&Swizzle::Stored(3))
            }
        }
    }

    /// The key of the view's residency map, whose one component is in every result.
    pub(crate) fn of_residency_map(self) -> Self {
        let r: vk::ComponentSwizzle = vk::ComponentSwizzle::R;
        let format: &'static Format = Format::of(RESIDENCY_FORMAT).expect("a format of the table");
        Self::new(
            format,
            vk::ComponentMapping { r, g: r, b: r, a: r },
            self.0 & (Self::MIPMAPPED | Self::VOLUME | Self::HUGE | Self::MIN_LOD),
        )
    }

    pub(crate) fn swizzle(self) -> [Swizzle; 4] {
        [0, 3, 6, 9].map(|shift| Swizzle::from_code(self.0 >> (Self::SWIZZLE + shift) & 7))
    }

    /// Whether it has more than one level.
    pub(crate) fn mipmapped(self) -> bool {
        self.0 & Self::MIPMAPPED != 0
    }

    /// Whether its third dimension shrinks from level to level.
    pub(crate) fn volume(self) -> bool {
        self.0 & Self::VOLUME != 0
    }

    /// Whether byte offsets would overflow, so that its offsets and pitches count texels instead.
    pub(crate) fn huge(self) -> bool {
        self.0 & Self::HUGE != 0
    }

    pub(crate) fn is_buffer(self) -> bool {
        self.0 & Self::BUFFER != 0
    }

    /// See [`ImageView::flagging_writes`](crate::ImageView::flagging_writes).
    pub(crate) fn flags_writes(self) -> bool {
        self.0 & Self::FLAGS_WRITES != 0
    }

    pub(crate) fn has_min_lod(self) -> bool {
        self.0 & Self::MIN_LOD != 0
    }
}
