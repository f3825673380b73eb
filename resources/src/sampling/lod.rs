//! The level of detail: scale factors, anisotropy, bias and clamps, and the levels that follow.

use std::mem::offset_of;

use smallvec::SmallVec;
use tilepipe_shader::interface::Role;
use tilepipe_shader::ir::{Access, Builder, Type, Value};

use super::cube::Projection;
use super::fixed_point::{Fraction, Precision};
use super::operands::Operands;
use super::state::Sampling;
use super::texture::LevelIndex;
use super::wrap::Filter;
use crate::descriptors::{SamplerDescriptor, ViewData};

/// Several samples along the longer axis of a pixel's footprint.
pub(super) struct Anisotropy {
    /// `F32`, at least one.
    pub count: Value,
    /// In normalized coordinates.
    pub axis: [Value; 2],
}

pub(super) struct Detail {
    /// In fixed point, with the biases, before the clamps.
    pub lambda: Value,
    /// Whether every lane is known to get the same levels from it.
    pub is_uniform: bool,
    pub anisotropy: Option<Anisotropy>,
}

/// The levels to sample.
#[derive(Clone, Copy)]
pub(super) enum Levels {
    First,
    One(LevelIndex),
    /// With the share of the next level.
    Between(LevelIndex, Fraction),
}

type Vector = SmallVec<[Value; 3]>;

/// A level of detail in fixed point, cut to a range that leaves room for a bias.
fn fixed(b: &Builder, lod: Value, precision: Precision) -> Value {
    b.round_to_int(b.fmul(b.fclamp(lod, -1024.0, 1024.0), precision.one() as f32))
}

/// Half the logarithm plus a bias, in fixed point. It is good to 0.007, and exact at powers of two.
fn half_log2(b: &Builder, x: Value, bias: Value) -> Value {
    // A float's bits are a logarithm that sags between powers of two by about `0.344 * f * (1 - f)`.
    let bits: Value = b.bitcast(b.fmin(x, f32::MAX), Type::I32);
    let fraction: Value = b.shr(bits, 7);
    let sag: Value = b.dot16(b.umul_high16(fraction, b.not(fraction)), 44);
    let start: Value = b.add(b.shl(bias, 16), 0x8000 - (127 << 23));
    b.sar(b.add(b.add(bits, start), sag), 16)
}

impl Sampling<'_> {
    /// `coordinates` are those before any projection on a cube.
    pub fn detail(&self, operands: &Operands, coordinates: &[Value], cube: Option<&Projection>) -> Detail {
        let b: &Builder = self.texture.b;
        let mut bias: Value = self.sampler_float(offset_of!(SamplerDescriptor, lod_bias));
        if let Some(more) = operands.float(b, Role::Bias) {
            bias = b.fclamp(b.fadd(bias, more), -SamplerDescriptor::MAX_LOD_BIAS, SamplerDescriptor::MAX_LOD_BIAS);
        }
        let is_constant = |role: Role| operands.get(role).is_none_or(|value| b.known(value).is_some());
        if let Some(lod) = operands.float(b, Role::Lod) {
            let is_uniform: bool = [Role::Bias, Role::MinLod, Role::Lod].into_iter().all(is_constant);
            return Detail { lambda: fixed(b, b.fadd(lod, bias), self.level_precision), is_uniform, anisotropy: None };
        }
        let implicit: bool = operands.get(Role::GradientX(0)).is_none();
        let of_quad: bool = operands.get(Role::QuadOrigin(0)).is_some();
        // The level of detail of a whole quad is that of its first invocation.
        let origin = |axis: u8| operands.float(b, Role::QuadOrigin(axis)).unwrap_or_else(|| b.value(0.0));
        let cube: Option<Projection> =
            cube.map(|own| if of_quad { Projection::new(b, [0, 1, 2].map(origin)) } else { *own });
        let anisotropic: bool = self.anisotropic() && coordinates.len() == 2;
        let (squared, anisotropy): (Value, Option<Anisotropy>) = match coordinates {
            &[u, v] if !anisotropic && implicit => (self.quad_scale(u, v), None),
            [_, _] if !anisotropic && of_quad => (self.lane_scale(derivatives(b, operands, coordinates)), None),
            _ => {
                let derivatives: [Vector; 2] = derivatives(b, operands, coordinates).map(|derivative| match cube {
                    Some(cube) => Vector::from_slice(&cube.derivative(b, [0, 1, 2].map(|axis| derivative[axis]))),
                    None => derivative,
                });
                let [x, y] = [0, 1].map(|direction| self.squared_length(&derivatives[direction]));
                if anisotropic { self.stretch([x, y], &derivatives) } else { (b.fmax(x, y), None) }
            }
        };
        let squared: Value = if implicit { b.quad_swizzle(squared, [0; 4]) } else { squared };
        Detail { lambda: half_log2(b, squared, fixed(b, bias, Precision::USUAL)), is_uniform: false, anisotropy }
    }

    /// The squared scale factor, in the first lane of each quad. Its four derivatives are worked on side by side.
    fn quad_scale(&self, u: Value, v: Value) -> Value {
        let b: &Builder = self.texture.b;
        let offsets: Value = b.lane_ints(|lane| (offset_of!(ViewData, derivative_scale) + 4 * lane) as i32);
        let scale: Value = b.load(Access::CONSTANT, Type::F32, self.texture.data, offsets);
        let derivatives: Value = b.fsub(b.quad_shuffle(u, v, [1, 2, 5, 6]), b.quad_shuffle(u, v, [0, 0, 4, 4]));
        let texels: Value = b.fmul(derivatives, scale);
        let squares: Value = b.fmul(texels, texels);
        let lengths: Value = b.fadd(squares, b.quad_swizzle(squares, [2, 3, 0, 1]));
        b.fmax(lengths, b.quad_swizzle(lengths, [1; 4]))
    }

    /// What [`Self::quad_scale`] gives, from a quad's derivatives in any lane.
    fn lane_scale(&self, derivatives: [Vector; 2]) -> Value {
        let b: &Builder = self.texture.b;
        let square = |derivative: &Vector, axis: usize| {
            let scale: Value = self.texture.field(Type::F32, offset_of!(ViewData, derivative_scale) + 8 * axis);
            let texels: Value = b.fmul(derivative[axis], scale);
            b.fmul(texels, texels)
        };
        let [x, y] = derivatives.map(|derivative| b.fadd(square(&derivative, 0), square(&derivative, 1)));
        b.fmax(x, y)
    }

    /// In texels of the first level.
    fn squared_length(&self, derivative: &[Value]) -> Value {
        let b: &Builder = self.texture.b;
        let texels = |axis: usize| b.fmul(derivative[axis], b.int_to_f32(self.texture.size(axis)));
        let first: Value = texels(0);
        (1..derivative.len()).map(texels).fold(b.fmul(first, first), |sum, length| b.fma(length, length, sum))
    }

    fn stretch(&self, [x, y]: [Value; 2], derivatives: &[Vector; 2]) -> (Value, Option<Anisotropy>) {
        let b: &Builder = self.texture.b;
        let most: Value = self.sampler_float(offset_of!(SamplerDescriptor, max_anisotropy));
        let longer: Value = b.fmax(x, y);
        let squared_ratio: Value = b.fclamp(b.fdiv(longer, b.fmin(x, y)), 1.0, b.fmul(most, most));
        // More than one sample a texel adds nothing, nor does a second sample where the footprint is nearly round.
        let wanted: Value = b.sqrt(b.fmax(b.fmin(longer, squared_ratio), 1.0));
        let x_longer: Value = b.fle(y, x);
        let axis: [Value; 2] = [0, 1].map(|axis| b.select(x_longer, derivatives[0][axis], derivatives[1][axis]));
        (b.fdiv(longer, squared_ratio), Some(Anisotropy { count: b.ceil(b.fsub(wanted, 0.125)), axis }))
    }

    fn lod_range(&self, operands: &Operands) -> [Value; 2] {
        let b: &Builder = self.texture.b;
        let least: Value = self.sampler_float(offset_of!(SamplerDescriptor, min_lod));
        let least: Value = operands.float(b, Role::MinLod).map_or(least, |other| b.fmax(other, least));
        [least, self.sampler_float(offset_of!(SamplerDescriptor, max_lod))]
            .map(|limit| fixed(b, limit, self.level_precision))
    }

    /// Magnification or minification, where the sampler's two filters differ.
    pub fn mixed_filter(&self, operands: &Operands, lambda: Value) -> Filter {
        let b: &Builder = self.texture.b;
        let [least, most] = self.lod_range(operands);
        let magnified: Value = b.sle(b.smin(b.smax(lambda, least), most), 0);
        Filter::Either(if self.key.mag_linear() { magnified } else { b.not(magnified) })
    }

    /// The level within the view, in fixed point. Only a linear mipmap mode looks at the fraction.
    fn level_of(&self, operands: &Operands, lambda: Value) -> Value {
        let b: &Builder = self.texture.b;
        let first: Value = fixed(b, self.texture.field(Type::F32, offset_of!(ViewData, min_lod)), self.level_precision);
        let last: Value = b.shl(self.texture.last_level(), self.level_precision.0);
        // Clamping the limits instead of the result is work that leaves the shader's loop.
        let [least, most] = self.lod_range(operands).map(|limit| b.smin(b.smax(limit, first), last));
        let level: Value = b.smin(b.smax(lambda, least), most);
        if self.mip_linear() { level } else { b.add(level, self.level_precision.one() / 2 - 1) }
    }

    pub fn levels(&self, operands: &Operands, &Detail { lambda, is_uniform, .. }: &Detail) -> Levels {
        let level: Value = self.level_of(operands, lambda);
        let index: LevelIndex = LevelIndex { value: self.texture.b.shr(level, self.level_precision.0), is_uniform };
        let fraction: Fraction = Fraction { of: level, precision: self.level_precision };
        if self.mip_linear() { Levels::Between(index, fraction) } else { Levels::One(index) }
    }

    /// The results of `OpImageQueryLod`.
    pub fn query_lod(&self, operands: &Operands, lambda: Value) -> [Value; 4] {
        let b: &Builder = self.texture.b;
        let level: Value = self.level_of(operands, lambda);
        let level: Value = if self.mip_linear() { level } else { b.and(level, !(self.level_precision.one() - 1)) };
        [level, lambda, lambda, lambda]
            .map(|fixed| b.fmul(b.int_to_f32(fixed), 1.0 / self.level_precision.one() as f32))
    }
}

/// Along x and along y: the given gradients, or else each quad's differences.
fn derivatives(b: &Builder, operands: &Operands, coordinates: &[Value]) -> [Vector; 2] {
    [1, 2].map(|lane| {
        let role: fn(u8) -> Role = if lane == 1 { Role::GradientX } else { Role::GradientY };
        let difference = |x: Value| b.fsub(b.quad_swizzle(x, [lane; 4]), b.quad_swizzle(x, [0; 4]));
        let each = coordinates.iter().zip(0..);
        each.map(|(&x, axis)| operands.float(b, role(axis)).unwrap_or_else(|| difference(x))).collect()
    })
}
