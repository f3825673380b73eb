//! Descriptors, as they lie in a set's memory. All zeros is a null descriptor.

use bytemuck::{Pod, Zeroable};
use tilepipe_texel::{Aspect, Format, IMAGE_ALIGNMENT, Image};

use super::sampler::SamplerDescriptor;
use super::view_key::ViewKey;

/// Offsets in the IR are below this.
pub(crate) const OFFSET_LIMIT: u64 = 1 << 31;

/// A uniform or storage buffer, dynamic or not.
///
/// A mutable descriptor holds this or an [`ImageDescriptor`] in the same bytes. The padding lies where that has its key,
/// so a buffer reads as a null image.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct BufferDescriptor {
    pub(crate) address: u64,
    padding: u32,
    pub(crate) size: u32,
}

impl BufferDescriptor {
    pub fn new(address: u64, size: u64) -> Self {
        Self { address, size: size.min(OFFSET_LIMIT - 1) as u32, padding: 0 }
    }
}

/// Stands for the memory of one aspect of an image. Aliased images have the same one, and so, rarely, do others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageId(pub(crate) u32);

impl ImageId {
    /// Of a view that spans several planes.
    pub(crate) const ANY: Self = Self(u32::MAX);

    pub fn of(image: &Image, aspect: Aspect) -> Self {
        Self((image.surface(aspect, 0).address / IMAGE_ALIGNMENT) as u32)
    }
}

/// An image view or a buffer view.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct ImageDescriptor {
    /// Of an image view's data, or of a buffer view's first texel.
    pub(crate) address: u64,
    pub(crate) key: ViewKey,
    /// The texels of a buffer view, or the [`ImageId`] of an image view.
    pub(crate) elements: u32,
}

impl ImageDescriptor {
    /// A view of `size` bytes of a buffer.
    pub fn texel_buffer(address: u64, size: u64, format: &'static Format) -> Self {
        let elements: u32 = (size.min(OFFSET_LIMIT) / u64::from(format.bytes)) as u32;
        Self { address, key: ViewKey::of_buffer(format), elements }
    }
}

/// What is written to one element of a binding.
#[derive(Clone, Copy, Debug)]
pub enum Descriptor {
    Buffer(BufferDescriptor),
    /// A sampled or storage image, an input attachment or a texel buffer.
    Image(ImageDescriptor),
    Sampler(SamplerDescriptor),
    Combined(ImageDescriptor, SamplerDescriptor),
}
