//! IR builders for everything that shaders do with images, specialized on the view's and the sampler's keys.
//!
//! Sampling never leaves the view, whatever the coordinates, in inactive lanes too. Shortcuts are taken only when every
//! active lane can take them, and give each lane the bits that the long way would.
//!
//! [`access`] is the way in. Integer coordinates go to `direct`. A sample goes through `sample`, which projects onto a
//! `cube`, finds the `lod`, and for each level loads a `footprint`, whose texels `wrap` chooses and `bytes` or `floats`
//! filters.

mod block;
mod branch;
mod bytes;
mod cube;
mod direct;
mod fixed_point;
mod floats;
mod footprint;
mod level_prediction;
mod lod;
mod operands;
mod residency;
mod sample;
mod state;
mod texture;
mod wrap;
mod ycbcr;

use tilepipe_shader::interface::{Dim, ImageAccess, ImageOp, Role};
use tilepipe_shader::ir::{Builder, Value};

use crate::descriptors::{SamplerKey, ViewKey};
use direct::Place;
use texture::{LevelIndex, Texture};

pub use crate::descriptors::SUB_TEXEL_PRECISION_BITS;
pub use operands::Operands;
pub(crate) use sample::needs_lod;

/// The descriptors of an access: their keys, and uniform values for the rest.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    pub view_key: ViewKey,
    /// [`ImageView::address`](crate::ImageView::address), or the address of a buffer view's first texel.
    pub view: Value,
    /// The texels of a buffer view.
    pub elements: Value,
    /// The sampler's key and the address of its descriptor.
    pub sampler: Option<(SamplerKey, Value)>,
}

/// The results of an access to a null descriptor.
pub(crate) fn null(b: &Builder) -> [Value; 4] {
    [b.value(0); 4]
}

/// The dimensions of one layer or cube face.
fn dimensions(dim: Dim) -> usize {
    match dim {
        Dim::D1 | Dim::Buffer => 1,
        Dim::D2 | Dim::Cube | Dim::SubpassData(_) => 2,
        Dim::D3 => 3,
    }
}

/// Builds an image access. Results that the operation lacks are arbitrary, and `access`'s bindings and roles are
/// unused.
pub fn access(b: &Builder, access: &ImageAccess, bound: &Bound, operands: &Operands) -> [Value; 4] {
    let is_buffer: bool = access.dim == Dim::Buffer;
    let Some(format) = bound.view_key.format().filter(|_| bound.view_key.is_buffer() == is_buffer) else {
        return null(b);
    };
    let texture: Texture = Texture { b, key: bound.view_key, format, data: bound.view };
    if operands.get(Role::Residency).is_some() {
        if is_buffer {
            return residency::in_buffer(b, bound, format, operands);
        }
        return residency::in_image(&texture, bound, operands, |map, operands| self::access(b, access, map, operands));
    }
    match access.op {
        ImageOp::QuerySize if is_buffer => [bound.elements; 4],
        op if is_buffer => Place::in_buffer(b, bound, format, operands).access(b, op, bound, format, operands),
        ImageOp::QuerySize => query_size(&texture, access, operands),
        ImageOp::QueryLevels => [b.add(texture.last_level(), 1); 4],
        ImageOp::QuerySamples => [texture.samples(); 4],
        ImageOp::Sample | ImageOp::Gather(_) | ImageOp::QueryLod => match (bound.sampler, texture.key.ycbcr()) {
            (None, _) => null(b),
            (Some(sampler), Some(format)) if access.op == ImageOp::Sample => {
                ycbcr::sample_converted(texture, format, sampler, access, operands)
            }
            (Some(sampler), _) => sample::sample(texture, sampler, access, operands),
        },
        op => Place::in_image(&texture, access, operands).access(b, op, bound, format, operands),
    }
}

fn query_size(texture: &Texture, access: &ImageAccess, operands: &Operands) -> [Value; 4] {
    let b: &Builder = texture.b;
    let lod: Option<Value> = operands.int(b, Role::Lod).map(|lod| b.umin(lod, texture.last_level()));
    let [width, height, layers] = texture.level(lod.map(LevelIndex::by_lane)).extents.map(|extent| extent.size(b));
    match access.dim {
        Dim::D1 => [width, layers, layers, layers],
        Dim::Cube => [width, height, b.udiv(layers, 6), layers],
        _ => [width, height, layers, layers],
    }
}
