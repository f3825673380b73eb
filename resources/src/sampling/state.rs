//! What the steps of one sample share: the view, the sampler and the point.

use ash::vk::SamplerReductionMode as Reduction;
use smallvec::SmallVec;
use tilepipe_shader::ir::{Access, Type, Value};

use super::fixed_point::Precision;
use super::texture::Texture;
use super::wrap::Axis;
use crate::descriptors::SamplerKey;

/// A value for each stored component that the results need.
pub(super) type Channels = SmallVec<[Value; 4]>;

/// Where to sample, in every level.
#[derive(Clone)]
pub(super) struct Point {
    pub axes: SmallVec<[Axis; 3]>,
    /// The layer, or the first layer of a cube.
    pub layer: Option<Value>,
    pub face: Option<Value>,
    /// Whether filters reach into neighbouring faces.
    pub seamless: bool,
}

impl Point {
    /// Whether it is in a two-dimensional image that is not a cube.
    pub fn is_flat(&self) -> bool {
        self.axes.len() == 2 && self.face.is_none()
    }

    /// The layer that holds a face of the cube, or without one, the point's own. `None` is layer zero.
    pub fn layer_of(&self, texture: &Texture, face: Option<Value>) -> Option<Value> {
        let layer: Value = texture.sum([self.layer, face])?;
        Some(if face.is_some() { texture.b.umin(layer, texture.b.sub(texture.size(2), 1)) } else { layer })
    }
}

/// A view and a sampler, and what one operation wants of them.
pub(super) struct Sampling<'a> {
    pub texture: Texture<'a>,
    pub key: SamplerKey,
    /// The uniform address of the sampler's descriptor.
    pub sampler: Value,
    /// Whether texels are filtered as [`bytes`](super::bytes), in fixed point.
    pub in_bytes: bool,
    /// Of positions between texels, and between levels.
    pub texel_precision: Precision,
    pub level_precision: Precision,
    /// The stored components that the results need.
    pub components: SmallVec<[usize; 4]>,
    /// What a depth comparison compares with.
    pub reference: Option<Value>,
}

impl Sampling<'_> {
    /// Loads the `f32` at an offset in the sampler's descriptor.
    pub fn sampler_float(&self, offset: usize) -> Value {
        self.texture.b.load(Access::CONSTANT, Type::F32, self.sampler, offset)
    }

    /// Whether texels are mixed by weighted average.
    pub fn averages(&self) -> bool {
        !self.texture.format.is_integer() && self.key.reduction() == Reduction::WEIGHTED_AVERAGE
    }

    pub fn anisotropic(&self) -> bool {
        self.key.anisotropic() && self.averages()
    }

    pub fn mip_linear(&self) -> bool {
        self.key.mip_linear() && !self.texture.format.is_integer()
    }
}
