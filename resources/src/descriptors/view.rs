//! Image views, with the sizes and pitches that routines load.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ash::vk;
use tilepipe_shader::ir::LANES;
use tilepipe_texel::{Aspect, Format, Image, MAX_LEVELS, Source, Surface, Ycbcr};

use super::conversion::Conversion;
use super::descriptor::{ImageDescriptor, ImageId, OFFSET_LIMIT};
use super::view_key::ViewKey;

/// The bits that a filter weight has at least.
pub const SUB_TEXEL_PRECISION_BITS: u32 = 8;

/// `VkImageViewCreateInfo` and its chain. The range's counts may be `VK_REMAINING_*`.
#[derive(Clone, Copy, Debug, Default)]
pub struct ViewDescription {
    pub view_type: vk::ImageViewType,
    pub format: vk::Format,
    pub components: vk::ComponentMapping,
    pub range: vk::ImageSubresourceRange,
    /// From `VkImageViewMinLodCreateInfoEXT`, or zero.
    pub min_lod: f32,
}

/// What routines load of one mip level.
#[repr(C, align(64))]
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LevelData {
    pub offset: u32,
    pub row_pitch: u32,
    pub layer_pitch: u32,
    /// The last column and row.
    pub last: [u32; 2],
    /// Width and height, in the fractions of a texel that filters work in.
    pub lengths: [f32; 2],
    /// For each axis, the normalized coordinates of its first and last texel.
    pub centres: [[f32; 2]; 2],
}

/// Those of [`LevelData`] before its centres.
const SHUFFLED_WORDS: usize = 7;

impl LevelData {
    fn shuffled_words(&self) -> [u32; SHUFFLED_WORDS] {
        let &Self { offset, row_pitch, layer_pitch, last: [column, row], lengths: [width, height], .. } = self;
        [offset, row_pitch, layer_pitch, column, row, width.to_bits(), height.to_bits()]
    }
}

/// What routines load.
#[repr(C, align(64))]
#[derive(Clone, Debug, Default)]
pub(crate) struct ViewData {
    /// The last level repeats, so that a filter may read past it with no weight.
    pub levels: [LevelData; MAX_LEVELS + 1],
    /// The first words of each level again, with a lane for each level. Lanes at different levels pick theirs by a shuffle.
    pub words_by_level: [[u32; LANES]; SHUFFLED_WORDS],
    /// Width, width, height and height for each quad, to scale its four derivatives at once.
    pub derivative_scale: [f32; LANES],
    pub address: u64,
    /// The address of the byte that a write sets, if the key says so.
    pub written: u64,
    /// The address of the data of the same view of the image's residency map, or zero.
    pub residency: u64,
    /// Width, height, and depth or layers, of the first level.
    pub size: [u32; 3],
    pub last_level: u32,
    pub samples: u32,
    pub sample_pitch: u32,
    /// Relative to the first level.
    pub min_lod: f32,
    pub chroma_shift: [f32; 2],
    pub conversion: [[f32; 4]; 3],
}

impl ViewData {
    fn new(levels: &[Surface], huge: bool, min_lod: f32) -> Self {
        let (first, last): (&Surface, &Surface) = (&levels[0], &levels[levels.len() - 1]);
        let unit: u64 = if huge { first.format.bytes.into() } else { 1 };
        let level = |level: &Surface| LevelData {
            offset: ((level.address - first.address) / unit) as u32,
            row_pitch: level.row_pitch / unit as u32,
            layer_pitch: (level.layer_pitch / unit) as u32,
            centres: [level.width, level.height].map(|size| [0.5 / size as f32, 1.0 - 0.5 / size as f32]),
            last: [level.width - 1, level.height - 1],
            lengths: [level.width, level.height].map(|size| (size << SUB_TEXEL_PRECISION_BITS) as f32),
        };
        let all: [LevelData; MAX_LEVELS + 1] = std::array::from_fn(|index| level(levels.get(index).unwrap_or(last)));
        Self {
            words_by_level: std::array::from_fn(|word| all.each_ref().map(|level| level.shuffled_words()[word])),
            levels: all,
            derivative_scale: std::array::from_fn(|lane| {
                (if lane % 4 < 2 { first.width } else { first.height }) as f32
            }),
            address: first.address,
            size: [first.width, first.height, first.layers.max(1)],
            last_level: levels.len() as u32 - 1,
            samples: first.samples,
            sample_pitch: (first.sample_pitch / unit) as u32,
            min_lod: min_lod.max(0.0),
            ..Self::default()
        }
    }
}

/// Whether some texel of these levels is too far from the first for an offset in bytes.
fn is_huge(levels: &[Surface]) -> bool {
    let (first, last): (&Surface, &Surface) = (&levels[0], &levels[levels.len() - 1]);
    last.at(0, 0, last.layers, last.samples - 1) - first.address > OFFSET_LIMIT
}

/// Owns what an image descriptor points to, so it must outlive every use of its descriptor.
#[derive(Debug)]
pub struct ImageView {
    /// One, or for a conversion those of green, red and blue.
    data: Box<[ViewData]>,
    key: ViewKey,
    image: ImageId,
    /// They hold all of its texels.
    bytes: Range<u64>,
    /// Keeps what [`ViewData::written`] points to alive.
    _written: Option<Arc<AtomicBool>>,
    /// And what [`ViewData::residency`] points to.
    _residency: Option<Box<[ViewData]>>,
}

impl ImageView {
    /// `None` if the format is unknown or its texels differ in size from the image's. A view of both depth and stencil
    /// reads depth.
    pub fn new(image: &Image, view: &ViewDescription) -> Option<Self> {
        Self::of_slices(image, view, 0, vk::REMAINING_3D_SLICES_EXT)
    }

    /// As [`Self::new`], but a 3D view has only `slices` of its slices, from `first_slice` on.
    pub fn of_slices(image: &Image, view: &ViewDescription, first_slice: u32, slices: u32) -> Option<Self> {
        let range: vk::ImageSubresourceRange = view.range;
        let aspect: Aspect = Aspect::each(range.aspect_mask).next().unwrap_or(Aspect::Color);
        let format: &'static Format = Format::of_aspect(view.format, aspect).or(Format::of(view.format))?;
        let aspect: Aspect = if format.aspect == Aspect::Color { aspect } else { format.aspect };
        let stored: &Format = image.surface(aspect, 0).format;
        if stored.bytes != format.bytes
            || format.decoded().block != [1, 1]
            || (format.is_compressed() && format.compression != stored.compression)
        {
            return None;
        }
        let volume: bool = view.view_type == vk::ImageViewType::TYPE_3D;
        let first: u32 = range.base_mip_level.min(image.layout.description.levels - 1);
        // Levels of blocks, and slices of a volume, do not shrink as the levels of a view must.
        let one_level: bool = stored.block != format.block || (!volume && image.layout.extent(0)[2] > 1);
        let count: u32 =
            if one_level { 1 } else { range.level_count.clamp(1, image.layout.description.levels - first) };
        let (first_layer, layers) =
            if volume { (first_slice, slices) } else { (range.base_array_layer, range.layer_count) };
        let levels: Vec<Surface> = (first..first + count)
            .map(|level| image.readable(aspect, format, level))
            .map(|level| level.layer_range(first_layer, layers))
            .collect();
        let view: Self = Self::of_levels(&levels, format, view.components, volume, view.min_lod - first as f32);
        Some(Self { image: ImageId::of(image, aspect), ..view })
    }

    /// A view of the first level through a conversion. `None` unless the view and the image have one [`Ycbcr`] format.
    pub fn converted(image: &Image, view: &ViewDescription, conversion: &Conversion) -> Option<Self> {
        let index: usize = Ycbcr::all().iter().position(|format| format.vk == view.format)?;
        let format: &Ycbcr = Ycbcr::of(image.layout.description.format).filter(|format| format.vk == view.format)?;
        let [red, green, blue] = format.sources();
        let plane = |source: Source, subsampling: u32| {
            let stored: Surface = image.surface(Aspect::Plane(source.plane), 0);
            let width: u32 = image.layout.extent(0)[0].div_ceil(subsampling);
            let layers: Surface = stored.layer_range(view.range.base_array_layer, view.range.layer_count);
            Surface { width, format: source.format, ..layers }
        };
        let planes: [Surface; 3] =
            [plane(green, 1), plane(red, format.subsampling[0]), plane(blue, format.subsampling[0])];
        // One key serves all the planes, so their offsets must all count bytes, or all count texels.
        let huge: bool = planes.iter().any(|plane| is_huge(&[*plane]));
        let [luma, red, blue] = planes.map(|plane| ViewData::new(&[plane], huge, 0.0));
        let chroma_shift: [f32; 2] = conversion.chroma_shift(format, [luma.size[0], luma.size[1]]);
        let luma: ViewData = ViewData { chroma_shift, conversion: conversion.matrix(format), ..luma };
        let flags: u32 = (index as u32 + 1) << ViewKey::YCBCR | if huge { ViewKey::HUGE } else { 0 };
        Some(Self::of_data(Box::new([luma, red, blue]), ViewKey::new(green.format, conversion.components, flags)))
    }

    /// A view of one uncompressed surface.
    pub fn of_surface(surface: &Surface) -> Self {
        Self::of_levels(&[*surface], surface.format, vk::ComponentMapping::default(), false, 0.0)
    }

    fn of_levels(
        levels: &[Surface],
        format: &'static Format,
        components: vk::ComponentMapping,
        volume: bool,
        min_lod: f32,
    ) -> Self {
        let huge: bool = is_huge(levels);
        let data: ViewData = ViewData::new(levels, huge, min_lod);
        let flags: [(bool, u32); 4] = [
            (levels.len() > 1, ViewKey::MIPMAPPED),
            (volume, ViewKey::VOLUME),
            (huge, ViewKey::HUGE),
            (min_lod > 0.0, ViewKey::MIN_LOD),
        ];
        let flags: u32 = flags.into_iter().filter_map(|(set, flag)| set.then_some(flag)).sum();
        let last: &Surface = &levels[levels.len() - 1];
        let bytes: Range<u64> = levels[0].address..last.at(0, 0, last.layers.max(1), last.samples - 1);
        Self { bytes, ..Self::of_data(Box::new([data]), ViewKey::new(format, components, flags)) }
    }

    /// Makes each store through the view set a flag.
    pub fn flagging_writes(mut self, written: Arc<AtomicBool>) -> Self {
        self.data[0].written = written.as_ptr() as u64;
        Self { key: ViewKey(self.key.0 | ViewKey::FLAGS_WRITES), _written: Some(written), ..self }
    }

    /// Lets shaders ask about residency. `map` is the same view of the image's residency map.
    pub fn with_residency(mut self, map: Self) -> Self {
        self.data[0].residency = map.address();
        Self { _residency: Some(map.data), ..self }
    }

    fn of_data(data: Box<[ViewData]>, key: ViewKey) -> Self {
        Self { data, key, image: ImageId::ANY, bytes: 0..u64::MAX, _written: None, _residency: None }
    }

    pub(crate) fn bytes(&self) -> Range<u64> {
        self.bytes.clone()
    }

    pub fn key(&self) -> ViewKey {
        self.key
    }

    /// The address of what routines load.
    pub fn address(&self) -> u64 {
        self.data.as_ptr() as u64
    }

    pub fn descriptor(&self) -> ImageDescriptor {
        ImageDescriptor { address: self.address(), key: self.key, elements: self.image.0 }
    }
}
