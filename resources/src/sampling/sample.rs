//! Operations with a sampler: samples, gathers and level of detail queries.

use std::mem::offset_of;

use ash::vk::SamplerAddressMode as Mode;
use smallvec::SmallVec;
use tilepipe_shader::interface::{Dim, ImageAccess, ImageOp, Role};
use tilepipe_shader::ir::{Builder, Type, Value, Var};
use tilepipe_texel::Encoding;

use super::branch::{Each, branch};
use super::cube::Projection;
use super::fixed_point::{Fraction, Precision};
use super::footprint::Footprint;
use super::level_prediction::LevelPrediction;
use super::lod::{Anisotropy, Detail, Levels};
use super::operands::Operands;
use super::state::{Channels, Point, Sampling};
use super::texture::{LevelIndex, Texture, swizzled, times};
use super::wrap::{Axis, Edge, Filter};
use super::{bytes, dimensions};
use crate::descriptors::{SamplerKey, Swizzle, ViewData, ViewKey};

pub(super) fn sample(
    texture: Texture,
    sampler: (SamplerKey, Value),
    access: &ImageAccess,
    operands: &Operands,
) -> [Value; 4] {
    let b: &Builder = texture.b;
    let sampling: Sampling = Sampling::new(texture, sampler, access, operands);
    let count: u8 = if access.dim == Dim::Cube { 3 } else { dimensions(access.dim) as u8 };
    let coordinate = |axis: u8| operands.float(b, Role::Coordinate(axis)).unwrap_or_else(|| b.value(0.0));
    let coordinates: SmallVec<[Value; 3]> = (0..count).map(coordinate).collect();
    let cube: Option<Projection> = (access.dim == Dim::Cube).then(|| Projection::new(b, [0, 1, 2].map(coordinate)));
    let detail = || sampling.detail(operands, &coordinates, cube.as_ref());
    let point = || sampling.point(operands, &coordinates, cube.as_ref(), access.arrayed.then(|| coordinate(count)));
    match access.op {
        ImageOp::QueryLod => sampling.query_lod(operands, detail().lambda),
        ImageOp::Gather(component) => sampling.gather(&point(), component.into()),
        _ => {
            let channels: Channels = sampling.filtered(operands, &point(), detail);
            texture.key.swizzle().map(|swizzle| sampling.result(swizzle, &channels))
        }
    }
}

fn chooses_level(view: ViewKey, sampler: SamplerKey) -> bool {
    view.mipmapped() && (!sampler.first_level_only() || view.has_min_lod())
}

/// Whether a sample's result may depend on its level of detail.
pub(crate) fn needs_lod(view: ViewKey, sampler: SamplerKey) -> bool {
    let filters_differ: bool = sampler.mag_linear() != sampler.min_linear();
    chooses_level(view, sampler) || sampler.anisotropic() || filters_differ || view.ycbcr().is_some()
}

impl<'a> Sampling<'a> {
    fn new(
        texture: Texture<'a>,
        (key, sampler): (SamplerKey, Value),
        access: &ImageAccess,
        operands: &Operands,
    ) -> Self {
        let b: &Builder = texture.b;
        let reference: Option<Value> = operands.float(b, Role::Reference).map(|reference| {
            if texture.format.encoding == Encoding::Unorm { b.fclamp(reference, 0.0, 1.0) } else { reference }
        });
        let swizzle: [Swizzle; 4] = texture.key.swizzle();
        let used: &[Swizzle] = match access.op {
            ImageOp::Gather(component) => &swizzle[usize::from(component & 3)..][..1],
            _ => &swizzle,
        };
        let components = (0..4).filter(|&component| used.contains(&Swizzle::Stored(component))).collect();
        let is_srgb: bool = texture.format.encoding == Encoding::Srgb && access.op == ImageOp::Sample;
        let precision = |fine: bool| if fine { Precision::FINE } else { Precision::USUAL };
        // A level of detail that comes from derivatives is an estimate, which more bits would not improve.
        let exact_lod: bool = operands.get(Role::Lod).is_some() && key.mip_linear();
        let (texel_precision, level_precision) = (precision(is_srgb), precision(is_srgb && exact_lod));
        let mut sampling: Self =
            Self { texture, key, sampler, in_bytes: false, texel_precision, level_precision, components, reference };
        let bordered: bool = (access.dim != Dim::Cube || !key.seamless())
            && (0..dimensions(access.dim)).any(|axis| key.address_mode(axis) == Mode::CLAMP_TO_BORDER);
        let mixes: bool = access.op == ImageOp::Sample && (key.mag_linear() || key.min_linear());
        sampling.in_bytes =
            mixes && bytes::serves(texture.format) && sampling.averages() && !bordered && reference.is_none();
        sampling
    }

    fn result(&self, swizzle: Swizzle, channels: &Channels) -> Value {
        let stored = |component: usize| channels[self.components.partition_point(|&other| other < component)];
        swizzled(self.texture.b, self.texture.format, swizzle, stored)
    }

    fn point(
        &self,
        operands: &Operands,
        coordinates: &[Value],
        cube: Option<&Projection>,
        layer: Option<Value>,
    ) -> Point {
        let b: &Builder = self.texture.b;
        let seamless: bool = cube.is_some() && self.key.seamless();
        let axis = |(&coordinate, axis): (&Value, u8)| Axis {
            mode: if seamless { Mode::CLAMP_TO_EDGE } else { self.key.address_mode(axis.into()) },
            coordinate,
            offset: operands.int(b, Role::Offset(axis)).filter(|_| cube.is_none()),
            normalized: !self.key.unnormalized() || cube.is_some(),
            edge: if seamless { Edge::ClampsTexels } else { Edge::ClampsPoint },
            precision: self.texel_precision,
            snaps: self.texel_precision == Precision::FINE && !self.texture.key.mipmapped(),
        };
        let layer: Option<Value> = layer.filter(|_| cube.is_some() || coordinates.len() < 3).map(|layer| {
            let faces: u32 = if cube.is_some() { 6 } else { 1 };
            let index: Value = b.round_to_int(b.fclamp(layer, 0.0, 65536.0));
            b.umin(times(b, index, faces), b.sub(self.texture.size(2), faces))
        });
        let coordinates: &[Value] = cube.map_or(coordinates, |cube| &cube.coordinates);
        Point {
            axes: coordinates.iter().zip(0..).map(axis).collect(),
            layer,
            face: cube.map(|cube| cube.face),
            seamless,
        }
    }

    fn gather(&self, point: &Point, component: usize) -> [Value; 4] {
        let b: &Builder = self.texture.b;
        let texels: Each<Channels> = Footprint::new(self, point, None, Filter::Gather).texels();
        let swizzle: Swizzle = self.texture.key.swizzle()[component & 3];
        let results: [Value; 4] = [2, 3, 1, 0].map(|tap| self.result(swizzle, &texels[tap % texels.len()]));
        if !self.texture.key.has_min_lod() {
            return results;
        }
        let hidden: Value = b.fge(self.texture.field(Type::F32, offset_of!(ViewData, min_lod)), 1.0);
        results.map(|result| b.select(hidden, 0, b.bitcast(result, Type::I32)))
    }

    fn filtered(&self, operands: &Operands, point: &Point, detail: impl FnOnce() -> Detail) -> Channels {
        let key: SamplerKey = self.key;
        let fixed_filter: Option<Filter> = match (key.mag_linear(), key.min_linear()) {
            _ if self.texture.format.is_integer() => Some(Filter::Nearest),
            (true, true) => Some(Filter::Linear),
            (false, false) => Some(Filter::Nearest),
            _ => None,
        };
        let mipmapped: bool = chooses_level(self.texture.key, key);
        if let Some(filter) = fixed_filter.filter(|_| !mipmapped && !self.anisotropic()) {
            return self.at_levels(point, Levels::First, filter);
        }
        let detail: Detail = detail();
        let filter: Filter = fixed_filter.unwrap_or_else(|| self.mixed_filter(operands, detail.lambda));
        let levels: Levels = if mipmapped { self.levels(operands, &detail) } else { Levels::First };
        match detail.anisotropy {
            Some(anisotropy) => self.along_axis(point, &anisotropy, |point| self.at_levels(point, levels, filter)),
            None => self.at_levels(point, levels, filter),
        }
    }

    fn at_levels(&self, point: &Point, levels: Levels, filter: Filter) -> Channels {
        let b: &Builder = self.texture.b;
        let channels: Channels = match LevelPrediction::new(&self.texture, point, levels) {
            None => self.combined(point, levels, filter, point.is_flat()),
            Some(prediction) => {
                let otherwise = || {
                    b.cold();
                    prediction.update(b);
                    self.combined(point, levels, filter, false)
                };
                branch(b, prediction.is_wrong, otherwise, || {
                    self.combined(&prediction.point, prediction.levels, filter, true)
                })
            }
        };
        if !self.in_bytes {
            return channels;
        }
        let each = self.components.iter().zip(channels);
        each.map(|(&component, sum)| bytes::finish(b, self.texture.format, component, sum)).collect()
    }

    /// Filters the levels, in whichever arithmetic the format has.
    fn combined(&self, point: &Point, levels: Levels, filter: Filter, unrolled: bool) -> Channels {
        let b: &Builder = self.texture.b;
        // Passes over the whole screen sample a lone level at its texel centres.
        let aligned_is_likely: bool = matches!(levels, Levels::First) && point.is_flat() && self.reference.is_none();
        let at = |level: Option<LevelIndex>, share: Value| {
            let footprint: Footprint = Footprint::new(self, point, level, filter);
            if self.in_bytes { footprint.weigh(share, aligned_is_likely) } else { footprint.mix(aligned_is_likely) }
        };
        match levels {
            Levels::First => at(None, b.value(bytes::WHOLE)),
            Levels::One(level) => at(Some(level), b.value(bytes::WHOLE)),
            Levels::Between(level, fraction) => self.between_levels(fraction, unrolled, |step, share| {
                at(Some(LevelIndex { value: b.add(level.value, step), ..level }), share)
            }),
        }
    }

    /// Combines `at(0, its share)` and, unless no lane needs it, `at(1, its share)`. Unless it is unrolled, `at` is
    /// built once, in a loop.
    fn between_levels(&self, fraction: Fraction, unrolled: bool, at: impl Fn(Value, Value) -> Channels) -> Channels {
        let b: &Builder = self.texture.b;
        let shares: [Value; 2] = bytes::divide(b, b.value(bytes::WHOLE), fraction);
        let on_level: Value = b.eq(shares[1], 0);
        let combine = |first: &Channels, second: &Channels| -> Channels {
            if self.in_bytes {
                first.iter().zip(second).map(|(&first, &second)| b.add(first, second)).collect()
            } else {
                self.mix(first, second, fraction)
            }
        };
        if unrolled && self.in_bytes {
            // Each level is one short dependency chain, and the two overlap only if no branch comes between them.
            let both = || combine(&at(b.value(0), shares[0]), &at(b.value(1), shares[1]));
            return branch(b, b.all(on_level), || at(b.value(0), b.value(bytes::WHOLE)), both);
        }
        if unrolled {
            let first: Channels = at(b.value(0), shares[0]);
            return branch(b, b.all(on_level), || first.clone(), || combine(&first, &at(b.value(1), shares[1])));
        }
        let (step, mut result): (Var, Each<Var>) = (b.var_of(0), Each::new());
        b.repeat(|done| {
            let is_second: Value = b.ne(b.get(step), 0);
            let sample: Channels = at(b.and(b.get(step), 1), b.select(is_second, shares[1], shares[0]));
            result = sample.iter().map(|&value| b.var(b.type_of(value))).collect();
            let keep = |values: &Channels| result.iter().zip(values).for_each(|(&var, &value)| b.set(var, value));
            b.when(is_second, || {
                keep(&combine(&result.iter().map(|&var| b.get(var)).collect(), &sample));
                b.leave(done);
            });
            keep(&sample);
            b.leave_if(b.all(on_level), done);
            b.set(step, 1);
        });
        result.iter().map(|&var| b.get(var)).collect()
    }

    /// The mean of samples spread evenly along the footprint's longer axis.
    fn along_axis(&self, point: &Point, anisotropy: &Anisotropy, sample: impl FnOnce(&Point) -> Channels) -> Channels {
        let b: &Builder = self.texture.b;
        let share: Value = b.fdiv(1.0, anisotropy.count);
        let sums: Each<Var> = self.components.iter().map(|_| b.var_of(0.0)).collect();
        let middle: Var = b.var_of(0.5);
        b.repeat(|done| {
            let index: Value = b.get(middle);
            let along: Value = b.fma(index, share, -0.5);
            let mut moved: Point = point.clone();
            for (axis, &length) in moved.axes.iter_mut().zip(&anisotropy.axis) {
                axis.coordinate = b.fma(length, along, axis.coordinate);
            }
            let counts: Value = b.flt(index, anisotropy.count);
            for (&sum, value) in sums.iter().zip(sample(&moved)) {
                b.set(sum, b.select(counts, b.fadd(b.get(sum), value), b.get(sum)));
            }
            let next: Value = b.fadd(index, 1.0);
            b.set(middle, next);
            b.leave_if(b.all(b.fgt(next, anisotropy.count)), done);
        });
        sums.iter().map(|&sum| b.fdiv(b.get(sum), anisotropy.count)).collect()
    }
}
