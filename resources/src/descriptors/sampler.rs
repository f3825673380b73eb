//! Samplers: the state that changes code, and the numbers that routines load.

use ash::vk;
use bytemuck::{Pod, Zeroable};

/// `VkSamplerCreateInfo` and its chain.
#[derive(Clone, Copy, Debug, Default)]
pub struct SamplerDescription {
    pub mag_filter: vk::Filter,
    pub min_filter: vk::Filter,
    pub mipmap_mode: vk::SamplerMipmapMode,
    pub address_modes: [vk::SamplerAddressMode; 3],
    pub mip_lod_bias: f32,
    /// `None` unless anisotropy is enabled.
    pub max_anisotropy: Option<f32>,
    /// `None` unless comparison is enabled.
    pub compare: Option<vk::CompareOp>,
    pub min_lod: f32,
    pub max_lod: f32,
    pub border_color: vk::BorderColor,
    /// The bits of the custom border colour, if `border_color` asks for one.
    pub custom_border_color: [u32; 4],
    pub unnormalized_coordinates: bool,
    pub reduction: vk::SamplerReductionMode,
    /// `VK_SAMPLER_CREATE_NON_SEAMLESS_CUBE_MAP_BIT_EXT`.
    pub non_seamless_cube_map: bool,
}

/// The part of a sampler that routines are specialized on.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
pub struct SamplerKey(pub(crate) u32);

impl SamplerKey {
    const MAG_LINEAR: u32 = 0;
    const MIN_LINEAR: u32 = 1;
    const MIP_LINEAR: u32 = 2;
    const UNNORMALIZED: u32 = 3;
    const ANISOTROPIC: u32 = 4;
    const FIRST_LEVEL_ONLY: u32 = 5;
    const NON_SEAMLESS: u32 = 6;
    const REDUCTION: u32 = 7;
    const COMPARE: u32 = 9;
    const ADDRESS_MODES: u32 = 12;
    const BORDER_OF_ONES: u32 = 21;

    fn new(sampler: &SamplerDescription) -> Self {
        let mip_linear: bool = sampler.mipmap_mode == vk::SamplerMipmapMode::LINEAR;
        let first_level_only: bool = sampler.max_lod <= if mip_linear { 0.0 } else { 0.49 };
        let [u, v, w] = sampler.address_modes.map(|mode| mode.as_raw() as u32 & 7);
        let fields: [(u32, u32); 10] = [
            (Self::MAG_LINEAR, (sampler.mag_filter == vk::Filter::LINEAR).into()),
            (Self::MIN_LINEAR, (sampler.min_filter == vk::Filter::LINEAR).into()),
            (Self::MIP_LINEAR, (mip_linear && !first_level_only).into()),
            (Self::UNNORMALIZED, sampler.unnormalized_coordinates.into()),
            (Self::ANISOTROPIC, sampler.max_anisotropy.is_some_and(|most| most > 1.0).into()),
            (Self::FIRST_LEVEL_ONLY, first_level_only.into()),
            (Self::NON_SEAMLESS, sampler.non_seamless_cube_map.into()),
            (Self::REDUCTION, sampler.reduction.as_raw() as u32 & 3),
            (Self::COMPARE, sampler.compare.unwrap_or_default().as_raw() as u32 & 7),
            (Self::ADDRESS_MODES, u | v << 3 | w << 6),
        ];
        Self(fields.into_iter().map(|(shift, value)| value << shift).sum())
    }

    fn field(self, shift: u32, bits: u32) -> i32 {
        (self.0 >> shift & ((1 << bits) - 1)) as i32
    }

    /// Whether routines can be built for it. That holds for the key of any sampler, but not for any bits.
    pub(crate) fn is_sound(self) -> bool {
        let is_mode = |axis: usize| self.address_mode(axis) <= vk::SamplerAddressMode::MIRROR_CLAMP_TO_EDGE;
        (0..3).all(is_mode) && self.reduction() <= vk::SamplerReductionMode::MAX && self.0 >> Self::BORDER_OF_ONES == 0
    }

    /// The same footprint, in a map where one is resident: so is the border, and any texel that is not spoils the result.
    pub(crate) fn for_residency_map(self) -> Self {
        let averages: bool = self.reduction() == vk::SamplerReductionMode::WEIGHTED_AVERAGE;
        let reduction: u32 = if averages { 0 } else { vk::SamplerReductionMode::MIN.as_raw() as u32 };
        Self(self.0 & !(3 << Self::REDUCTION) | reduction << Self::REDUCTION | 1 << Self::BORDER_OF_ONES)
    }

    pub(crate) fn has_border_of_ones(self) -> bool {
        self.field(Self::BORDER_OF_ONES, 1) != 0
    }

    pub(crate) fn mag_linear(self) -> bool {
        self.field(Self::MAG_LINEAR, 1) != 0
    }

    pub(crate) fn min_linear(self) -> bool {
        self.field(Self::MIN_LINEAR, 1) != 0
    }

    pub(crate) fn mip_linear(self) -> bool {
        self.field(Self::MIP_LINEAR, 1) != 0
    }

    pub(crate) fn unnormalized(self) -> bool {
        self.field(Self::UNNORMALIZED, 1) != 0
    }

    pub(crate) fn anisotropic(self) -> bool {
        self.field(Self::ANISOTROPIC, 1) != 0
    }

    /// Whether `maxLod` keeps every sample on the view's first level.
    pub(crate) fn first_level_only(self) -> bool {
        self.field(Self::FIRST_LEVEL_ONLY, 1) != 0
    }

    pub(crate) fn seamless(self) -> bool {
        self.field(Self::NON_SEAMLESS, 1) == 0
    }

    pub(crate) fn reduction(self) -> vk::SamplerReductionMode {
        vk::SamplerReductionMode::from_raw(self.field(Self::REDUCTION, 2))
    }

    pub(crate) fn compare(self) -> vk::CompareOp {
        vk::CompareOp::from_raw(self.field(Self::COMPARE, 3))
    }

    pub(crate) fn address_mode(self, axis: usize) -> vk::SamplerAddressMode {
        vk::SamplerAddressMode::from_raw(self.field(Self::ADDRESS_MODES + 3 * axis as u32, 3))
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct SamplerDescriptor {
    pub(crate) key: SamplerKey,
    pub(crate) lod_bias: f32,
    pub(crate) min_lod: f32,
    pub(crate) max_lod: f32,
    pub(crate) border: [u32; 4],
    pub(crate) max_anisotropy: f32,
    padding: [u32; 3],
}

/// By bits.
impl PartialEq for SamplerDescriptor {
    fn eq(&self, other: &Self) -> bool {
        bytemuck::bytes_of(self) == bytemuck::bytes_of(other)
    }
}

impl Eq for SamplerDescriptor {}

impl std::hash::Hash for SamplerDescriptor {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write(bytemuck::bytes_of(self));
    }
}

impl SamplerDescriptor {
    /// `maxSamplerLodBias`.
    pub const MAX_LOD_BIAS: f32 = 16.0;
    /// `maxSamplerAnisotropy`.
    pub const MAX_ANISOTROPY: f32 = 16.0;

    pub fn new(sampler: &SamplerDescription) -> Self {
        const ONE: u32 = 1f32.to_bits();
        let border: [u32; 4] = match sampler.border_color {
            vk::BorderColor::FLOAT_OPAQUE_BLACK => [0, 0, 0, ONE],
            vk::BorderColor::INT_OPAQUE_BLACK => [0, 0, 0, 1],
            vk::BorderColor::FLOAT_OPAQUE_WHITE => [ONE; 4],
            vk::BorderColor::INT_OPAQUE_WHITE => [1; 4],
            vk::BorderColor::FLOAT_CUSTOM_EXT | vk::BorderColor::INT_CUSTOM_EXT => sampler.custom_border_color,
            _ => [0; 4],
        };
        Self {
            key: SamplerKey::new(sampler),
            lod_bias: sampler.mip_lod_bias.clamp(-Self::MAX_LOD_BIAS, Self::MAX_LOD_BIAS),
            min_lod: sampler.min_lod,
            max_lod: sampler.max_lod,
            border,
            max_anisotropy: sampler.max_anisotropy.unwrap_or(1.0).clamp(1.0, Self::MAX_ANISOTROPY),
            padding: [0; 3],
        }
    }

    pub fn key(&self) -> SamplerKey {
        self.key
    }
}
