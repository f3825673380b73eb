//! Where an image's texels lie in memory.
//!
//! Every image is linear, whatever its tiling. It holds one plane after another: depth then stencil, luma then
//! chroma, or compressed blocks then their decoded copies. A plane holds one mip level after another; a level, one sample after another; a
//! sample, its layers or depth slices. Every pitch and offset in a plane is a whole number of texels.

use ash::vk;

use crate::format::{Aspect, Format};
use crate::ycbcr::Ycbcr;

/// The most that a bound image may take. Keeps a plane's texel count within 32 bits.
pub const MAX_IMAGE_BYTES: u64 = 1 << 32;
/// The mip levels of an image 16384 texels wide.
pub const MAX_LEVELS: usize = 15;
pub const IMAGE_ALIGNMENT: u64 = 64;
/// Each plane ends in a spare row and these bytes, so that a filter may load the neighbours of any texel, and
/// a transfer a whole vector from any.
const SLACK: u64 = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageDescription {
    pub format: vk::Format,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub samples: u32,
    /// `VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT`.
    pub mutable: bool,
}

/// One mip level of one aspect. Pitches are in bytes, and rows are rows of blocks if the format is compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Surface {
    pub address: u64,
    pub row_pitch: u32,
    pub layer_pitch: u64,
    pub sample_pitch: u64,
    pub width: u32,
    pub height: u32,
    /// Array layers, or the depth of a 3D image.
    pub layers: u32,
    pub samples: u32,
    pub format: &'static Format,
}

impl Surface {
    /// The bytes from `address` to the end of the last sample.
    pub fn size(&self) -> u64 {
        self.sample_pitch * u64::from(self.samples)
    }

    /// Width and height in blocks.
    pub fn blocks(&self) -> [u32; 2] {
        [self.width.div_ceil(self.format.block[0]), self.height.div_ceil(self.format.block[1])]
    }

    /// The address of a texel, or of a block if the format is compressed.
    pub fn at(&self, x: u32, y: u32, layer: u32, sample: u32) -> u64 {
        let in_layer: u64 = u64::from(y) * u64::from(self.row_pitch) + u64::from(x) * u64::from(self.format.bytes);
        self.address + u64::from(sample) * self.sample_pitch + u64::from(layer) * self.layer_pitch + in_layer
    }

    /// Some of the layers or depth slices. The range is cut to those that exist, so `count` may be
    /// `VK_REMAINING_ARRAY_LAYERS`.
    pub fn layer_range(&self, first: u32, count: u32) -> Self {
        let first: u32 = first.min(self.layers - 1);
        Self { address: self.at(0, 0, first, 0), layers: count.min(self.layers - first), ..*self }
    }

    /// The same memory through a view of a compatible format. An uncompressed view has a texel for each block.
    pub fn viewed_as(&self, format: &'static Format) -> Self {
        let [width, height] = if format.is_compressed() { [self.width, self.height] } else { self.blocks() };
        Self { width, height, format, ..*self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Plane {
    format: &'static Format,
    aspect: Aspect,
    /// How many columns and rows of the image share one of its texels.
    subsampling: [u32; 2],
    /// From the image's address, modulo 2^64.
    offset: u64,
    size: u64,
    /// For a decoded copy, the compressed format that the blocks are read as.
    decodes: Option<&'static Format>,
}

impl Plane {
    fn new(format: &'static Format) -> Self {
        Self { format, aspect: format.aspect, subsampling: [1, 1], offset: 0, size: 0, decodes: None }
    }

    /// The planes of an image, not yet placed.
    fn all(description: &ImageDescription) -> Option<[Option<Self>; 3]> {
        if let Some(planar) = Ycbcr::of(description.format).filter(|format| format.plane_count() > 1) {
            return Some([0, 1, 2].map(|plane| {
                let source = planar.sources().into_iter().find(|source| source.plane == plane)?;
                let subsampling: [u32; 2] = if plane == 0 { [1, 1] } else { planar.subsampling };
                Some(Self { aspect: Aspect::Plane(plane), subsampling, ..Self::new(source.format) })
            }));
        }
        let (first, rest) = Format::aspects(description.format).split_first()?;
        let copy = |format: &'static Format| Self { decodes: Some(format), ..Self::new(format.decoded()) };
        let second: Option<Self> = if first.is_compressed() { Some(copy(first)) } else { rest.first().map(Self::new) };
        Some([Some(Self::new(first)), second, first.other_signedness().filter(|_| description.mutable).map(copy)])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageLayout {
    pub description: ImageDescription,
    planes: [Option<Plane>; 3],
    size: u64,
    /// See [`row_pitch`].
    spreads_rows: bool,
}

impl ImageLayout {
    /// `None` if the format is unknown or a dimension is zero or absurd. The size may exceed [`MAX_IMAGE_BYTES`].
    pub fn new(description: ImageDescription) -> Option<Self> {
        Self::lay_out(description, true)
    }

    /// As [`Self::new`], but a row that fills whole pages gets no padding, so that each can be bound by itself.
    pub fn paged(description: ImageDescription) -> Option<Self> {
        Self::lay_out(description, false)
    }

    fn lay_out(description: ImageDescription, spreads_rows: bool) -> Option<Self> {
        let ImageDescription { extent: [width, height, depth], levels, layers, samples, .. } = description;
        let slices: u32 = depth.checked_mul(layers)?;
        let limits: [(u32, u32); 5] =
            [(width, 1 << 16), (height, 1 << 16), (slices, 1 << 16), (levels, MAX_LEVELS as u32), (samples, 64)];
        if limits.iter().any(|&(value, limit)| value == 0 || value > limit) {
            return None;
        }
        let mut layout: Self = Self { description, planes: [None; 3], size: 0, spreads_rows };
        for (index, plane) in Plane::all(&description)?.into_iter().flatten().enumerate() {
            let last: Surface = layout.level(&plane, 0, levels - 1);
            let spare: u64 = u64::from(layout.level(&plane, 0, 0).row_pitch) + SLACK;
            let size: u64 = (last.address + last.size() + spare).next_multiple_of(IMAGE_ALIGNMENT);
            layout.planes[index] = Some(Plane { offset: layout.size, size, ..plane });
            layout.size += size;
        }
        Some(layout)
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// What a plane of a disjoint image needs, and where in the image it would lie otherwise.
    pub fn plane_range(&self, aspect: Aspect) -> std::ops::Range<u64> {
        let plane: &Plane = self.plane(aspect);
        plane.offset..plane.offset + plane.size
    }

    /// The format of the first aspect.
    pub fn format(&self) -> &'static Format {
        self.plane(Aspect::Color).format
    }

    /// Width, height and depth of a mip level.
    pub fn extent(&self, level: u32) -> [u32; 3] {
        self.description.extent.map(|size| (size >> level.min(31)).max(1))
    }

    /// A mip level of an image bound at `address`. An aspect that the image lacks means its first.
    pub fn surface(&self, address: u64, aspect: Aspect, level: u32) -> Surface {
        self.level(self.plane(aspect), address, level)
    }

    /// What `vkGetImageSubresourceLayout` reports.
    pub fn subresource(&self, aspect: Aspect, level: u32, layer: u32) -> vk::SubresourceLayout {
        let surface: Surface = self.surface(0, aspect, level);
        vk::SubresourceLayout {
            offset: surface.at(0, 0, layer, 0),
            size: surface.layer_pitch * u64::from(self.extent(level)[2]),
            row_pitch: surface.row_pitch.into(),
            array_pitch: surface.layer_pitch,
            depth_pitch: surface.layer_pitch,
        }
    }

    fn plane(&self, aspect: Aspect) -> &Plane {
        let planes = || self.planes.iter().flatten();
        planes().find(|plane| plane.aspect == aspect).or(planes().next()).expect("an image has a plane")
    }

    fn level(&self, plane: &Plane, address: u64, level: u32) -> Surface {
        let mut surface: Surface = self.level_at(plane, address.wrapping_add(plane.offset), 0);
        for level in 1..=level.min(self.description.levels - 1) {
            let size: u64 = surface.size().next_multiple_of(16 * u64::from(plane.format.bytes));
            surface = self.level_at(plane, surface.address + size, level);
        }
        surface
    }

    fn level_at(&self, plane: &Plane, address: u64, level: u32) -> Surface {
        let ([width, height, depth], format) = (self.extent(level), plane.format);
        let (width, height): (u32, u32) = (width.div_ceil(plane.subsampling[0]), height.div_ceil(plane.subsampling[1]));
        let row_pitch: u32 = row_pitch(width.div_ceil(format.block[0]), format.bytes, self.spreads_rows);
        let layer_pitch: u64 = u64::from(row_pitch) * u64::from(height.div_ceil(format.block[1]));
        let (layers, samples): (u32, u32) = (depth * self.description.layers, self.description.samples);
        let sample_pitch: u64 = layer_pitch * u64::from(layers);
        Surface { address, row_pitch, layer_pitch, sample_pitch, width, height, layers, samples, format }
    }
}

/// Rows a multiple of 1 KiB apart would share a few cache sets, so such a pitch grows by a cache line. Those just above
/// grow with it, because a wider image must never need less memory.
fn row_pitch(blocks: u32, bytes: u32, spread: bool) -> u32 {
    let pitch: u32 = blocks.next_multiple_of(4) * bytes;
    if spread && bytes.is_power_of_two() && pitch >= 1024 && pitch % 1024 < 64 {
        pitch / 1024 * 1024 + 64
    } else {
        pitch
    }
}

/// An image bound to memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Image {
    pub address: u64,
    pub layout: ImageLayout,
}

impl Image {
    /// Moves one plane of a disjoint image.
    pub fn bind_plane(&mut self, aspect: Aspect, address: u64) {
        if let Some(plane) = self.layout.planes.iter_mut().flatten().find(|plane| plane.aspect == aspect) {
            plane.offset = address.wrapping_sub(self.address);
        }
    }

    /// A mip level as stored: compressed blocks stay blocks.
    pub fn surface(&self, aspect: Aspect, level: u32) -> Surface {
        self.layout.surface(self.address, aspect, level)
    }

    /// A mip level as it is read through a view of this format: the decoded copy if the view is compressed.
    pub fn readable(&self, aspect: Aspect, view: &'static Format, level: u32) -> Surface {
        let copies = self.decoded_copies(level).filter(|_| view.is_compressed());
        let copy: Option<(&Format, Surface)> = copies.min_by_key(|(format, _)| format.is_signed() != view.is_signed());
        copy.map_or_else(|| self.surface(aspect, level), |(_, surface)| surface).viewed_as(view.decoded())
    }

    /// Each decoded copy of a mip level, with the format that it reads the blocks as.
    pub fn decoded_copies(&self, level: u32) -> impl Iterator<Item = (&'static Format, Surface)> {
        let planes = self.layout.planes.iter().flatten();
        planes.filter_map(move |plane| Some((plane.decodes?, self.layout.level(plane, self.address, level))))
    }
}
