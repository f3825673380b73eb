//! The state of an image view or buffer view that changes the code of routines.

use ash::vk;
use bytemuck::{Pod, Zeroable};
use tilepipe_texel::{Compression, Format, Ycbcr};

/// Where one component of a result comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Swizzle {
    Stored(usize),
    Zero,
    One,
}

/// The part of a view that routines are specialized on. Zero is a null descriptor.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
pub struct ViewKey(pub(crate) u32);

impl ViewKey {
    const SWIZZLE: u32 = 8;
    pub(super) const MIPMAPPED: u32 = 1 << 20;
    pub(super) const VOLUME: u32 = 1 << 21;
    pub(super) const HUGE: u32 = 1 << 22;
    pub(super) const BUFFER: u32 = 1 << 23;
    pub(super) const MIN_LOD: u32 = 1 << 24;
    pub(super) const FLAGS_WRITES: u32 = 1 << 25;
    /// One more than an index into [`Ycbcr::all`].
    pub(super) const YCBCR: u32 = 26;

    /// Components that the format lacks become constants here, so that routines touch only stored ones.
    pub(super) fn new(format: &'static Format, mapping: vk::ComponentMapping, flags: u32) -> Self {
        let opaque: bool = matches!(format.compression, Some(Compression::Bc1Rgb | Compression::Etc2Rgb));
        let stored: &Format = format.decoded();
        let code = |(swizzle, position): (vk::ComponentSwizzle, u32)| {
            let source: u32 = match swizzle {
                vk::ComponentSwizzle::ZERO => return 4 << (3 * position),
                vk::ComponentSwizzle::ONE => return 5 << (3 * position),
                vk::ComponentSwizzle::IDENTITY => position,
                named => (named.as_raw() - vk::ComponentSwizzle::R.as_raw()) as u32 & 3,
            };
            let present: bool = if flags >> Self::YCBCR != 0 {
                source < 3
            } else {
                stored.has(source as usize) && !(opaque && source == 3)
            };
            (if present { source } else { 4 + u32::from(source == 3) }) << (3 * position)
        };
        let swizzle: u32 = [mapping.r, mapping.g, mapping.b, mapping.a].into_iter().zip(0..).map(code).sum();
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

    pub(crate) fn swizzle(self) -> [Swizzle; 4] {
        [0, 3, 6, 9].map(|shift| match self.0 >> (Self::SWIZZLE + shift) & 7 {
            4 => Swizzle::Zero,
            5 => Swizzle::One,
            component => Swizzle::Stored(component as usize & 3),
        })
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
