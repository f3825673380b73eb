//! What a fragment shader reads: interpolated varyings, built-ins, and attachments in tile memory.

use std::mem::offset_of;

use tilepipe_resources::format::{Words, unpack};
use tilepipe_shader::interface::{At, Dim, ImageAccess, Input, Interpolation, Numeric, Role, TileImage};
use tilepipe_shader::ir::{Builder, Type, Value};
use tilepipe_texel::Aspect;

use super::coverage::Coverage;
use super::key::FragmentKey;
use super::packing::Fragments;
use crate::coverage::{DepthPlane, Planes};
use crate::linkage::{Linkage, Source};
use crate::screen::{SUBPIXELS, ScreenPosition};
use crate::tile_memory::{Plane, TileContext};

/// From the pixel's centre, if not at it.
type Offset = Option<[Value; 2]>;

/// One invocation in each lane.
#[derive(Clone, Copy)]
pub(super) struct Invocations<'a> {
    pub key: &'a FragmentKey,
    pub linkage: &'a Linkage,
    pub fragments: &'a Fragments,
    /// The uniform index of the sample, when shading runs per sample.
    pub sample: Option<Value>,
    /// Only those samples that the invocation is for.
    pub coverage: Coverage,
    pub helper: Value,
}

impl Invocations<'_> {
    pub fn input(&self, b: &Builder, input: Input, args: &[Value]) -> Value {
        let word = |offset: usize| self.fragments.field(b, Type::I32, offset);
        let own: Offset = self.sample.and_then(|sample| self.offset_of(b, sample));
        if let Some(varying) = Source::of(input) {
            let offset: Offset = match input {
                Input::Varying(_, _, At::Centroid) => own.or_else(|| self.centroid(b)),
                Input::Varying(_, _, At::Sample) => self.offset_of(b, args[0]),
                Input::Varying(_, _, At::Offset) => Some([args[0], args[1]]),
                _ => own,
            };
            return self.linkage.word(varying).map_or(b.value(0), |word| self.interpolate(b, word, varying.1, offset));
        }
        let within_pixel = |axis: u8| own.map_or(b.value(0.5), |offset| b.fadd(offset[usize::from(axis)], 0.5));
        match input {
            Input::FragCoord(axis @ (0 | 1)) => self.coordinate(b, axis.into(), within_pixel(axis)),
            Input::FragCoord(2) => self.depth_plane(b).at(b, self.distance(b, own)),
            Input::FragCoord(_) => self.inverse_w(b, self.distance(b, own)),
            Input::FrontFacing => self.front_facing(b),
            Input::PrimitiveId => word(offset_of!(Planes, primitive_id)),
            Input::ViewportIndex => b.and(word(offset_of!(Planes, viewport)), Planes::SMOOTH_LINE - 1),
            Input::Layer => {
                let view: Value = TileContext::word(b, offset_of!(TileContext, view_index));
                b.sub(TileContext::word(b, offset_of!(TileContext, layer)), view)
            }
            Input::ViewIndex => TileContext::word(b, offset_of!(TileContext, view_index)),
            Input::SampleId => self.sample.unwrap_or(b.value(0)),
            Input::SamplePosition(axis) => within_pixel(axis),
            Input::SampleMask => self.coverage.sample_mask(b, self.key.samples.count),
            Input::HelperInvocation => self.helper,
            _ => b.value(0),
        }
    }

    /// A framebuffer coordinate, this far into the pixel.
    pub fn coordinate(&self, b: &Builder, axis: usize, within_pixel: Value) -> Value {
        let origin: Value = b.int_to_f32(TileContext::word(b, offset_of!(TileContext, origin) + 4 * axis));
        b.fadd(self.fragments.pixels[axis], b.fadd(origin, within_pixel))
    }

    pub fn front_facing(&self, b: &Builder) -> Value {
        b.ne(self.fragments.field(b, Type::I32, offset_of!(Planes, front_facing)), 0)
    }

    pub fn depth_plane(&self, b: &Builder) -> DepthPlane {
        DepthPlane::new(|offset| self.fragments.field(b, Type::F32, offset))
    }

    /// From the primitive's vertex 0 to a sample.
    pub fn distance_to(&self, b: &Builder, sample: Value) -> [Value; 2] {
        self.distance(b, self.offset_of(b, sample))
    }

    /// The share of the pixel that a smooth line covers, or one for any other primitive.
    ///
    /// The line's rectangle has been grown by half a pixel all round. So along each of its axes, a box of one pixel
    /// overlaps the true line by the distance from the pixel's centre to the nearer side, up to the line's own size.
    pub fn line_coverage(&self, b: &Builder) -> Value {
        let [short, long]: [[Value; 2]; 2] = [1, 2].map(|corner| {
            [0, 1].map(|axis| {
                let subpixels = |corner: usize| b.bitcast(self.fragments.vertex(b, corner, axis), Type::I32);
                b.fmul(b.int_to_f32(b.sub(subpixels(corner), subpixels(0))), 1.0 / SUBPIXELS as f32)
            })
        });
        // Snapped corners are not quite square, so each distance is measured from its own side.
        let [across, along]: [Value; 2] = [(long, short), (short, long)].map(|([side_x, side_y], other)| {
            let length: Value = b.sqrt(b.fma(side_x, side_x, b.fmul(side_y, side_y)));
            let from_side = |[x, y]: [Value; 2]| b.fdiv(b.fsub(b.fmul(x, side_y), b.fmul(y, side_x)), length);
            let (centre, size): (Value, Value) = (from_side(self.distance(b, None)), from_side(other));
            let (centre, size): (Value, Value) = (b.select(b.flt(size, 0.0), b.fneg(centre), centre), b.fabs(size));
            b.fclamp(b.fmin(b.fmin(centre, b.fsub(size, centre)), b.fsub(size, 1.0)), 0.0, 1.0)
        });
        let flags: Value = self.fragments.field(b, Type::I32, offset_of!(Planes, viewport));
        b.select(b.ne(b.and(flags, Planes::SMOOTH_LINE), 0), b.fmul(across, along), 1.0)
    }

    fn offset_of(&self, b: &Builder, sample: Value) -> Offset {
        (self.key.samples.count > 1).then(|| self.key.samples.offset(b, sample))
    }

    /// The centre of a pixel that is wholly covered, or not at all; otherwise its first covered sample. Custom
    /// locations need not surround the centre, so with them a covered pixel always takes a sample.
    fn centroid(&self, b: &Builder) -> Offset {
        let mask: Value = self.coverage.sample_mask(b, self.key.samples.count);
        let all: u32 = (1 << self.key.samples.count) - 1;
        let partial: Value = b.ult(b.sub(mask, 1), if self.key.samples.custom.is_some() { all } else { all - 1 });
        let first: Value = b.pop_count(b.and(b.sub(mask, 1), b.not(mask)));
        Some(self.offset_of(b, first)?.map(|offset| b.select(partial, offset, 0.0)))
    }

    fn distance(&self, b: &Builder, offset: Offset) -> [Value; 2] {
        [0, 1].map(|axis| {
            let origin: Value = self.fragments.field(b, Type::F32, offset_of!(Planes, origin) + 4 * axis);
            let centre: Value = b.fadd(self.fragments.pixels[axis], origin);
            offset.map_or(centre, |offset| b.fadd(centre, offset[axis]))
        })
    }

    fn slopes(&self, b: &Builder, plane: usize) -> [Value; 2] {
        [offset_of!(Planes, per_x), offset_of!(Planes, per_y)]
            .map(|all| self.fragments.field(b, Type::F32, all + 4 * plane))
    }

    fn inverse_w(&self, b: &Builder, [x, y]: [Value; 2]) -> Value {
        let [per_x, per_y]: [Value; 2] = self.slopes(b, 1);
        b.fma(per_x, x, b.fma(per_y, y, self.fragments.field(b, Type::F32, offset_of!(Planes, inverse_w))))
    }

    fn interpolate(&self, b: &Builder, word: usize, interpolation: Interpolation, offset: Offset) -> Value {
        let first: Value = self.fragments.vertex(b, 0, word);
        if interpolation == Interpolation::Flat {
            return first;
        }
        let [x, y]: [Value; 2] = self.distance(b, offset);
        if interpolation == Interpolation::NoPerspective || self.linkage.constant_w.is_some() {
            let [per_x, per_y]: [Value; 2] = [0, 1].map(|axis| self.linear_slope(b, word, axis));
            return b.fma(per_x, x, b.fma(per_y, y, first));
        }
        let w: Value = b.fdiv(1.0, self.inverse_w(b, [x, y]));
        [0, 1].into_iter().fold(first, |sum, other| {
            let [per_x, per_y]: [Value; 2] = self.slopes(b, 2 + other);
            let weight: Value = b.fmul(b.fma(per_x, x, b.fmul(per_y, y)), w);
            b.fma(self.fragments.of_deltas(b, word, |deltas| deltas[other]), weight, sum)
        })
    }

    /// How much a word that is linear on the screen changes for each pixel along an axis.
    fn linear_slope(&self, b: &Builder, word: usize, axis: usize) -> Value {
        let [second, third]: [Value; 2] = [1, 2].map(|corner| {
            let inverse_w = || self.fragments.vertex(b, corner, offset_of!(ScreenPosition, inverse_w) / 4);
            let w: Value =
                self.linkage.constant_w.map_or_else(|| b.fdiv(1.0, inverse_w()), |w| b.value(f32::from_bits(w)));
            b.fmul(self.slopes(b, 1 + corner)[axis], w)
        });
        self.fragments.of_deltas(b, word, |deltas| b.fma(deltas[0], second, b.fmul(deltas[1], third)))
    }

    /// `None` if it is not an input attachment that the tile holds.
    pub fn subpass_load(&self, b: &Builder, access: &ImageAccess, args: &[Value]) -> Option<[Value; 4]> {
        let Dim::SubpassData(first) = access.dim else { return None };
        let operand = |role: Role| access.roles.iter().position(|&other| other == role).map(|index| args[index]);
        let element: Value = operand(Role::ImageElement)?;
        let index: Value = b.add(element, first.unwrap_or(0));
        let readable = self.key.inputs.iter().filter(|(index, plane)| {
            let stencil: bool = plane.format.aspect == Aspect::Stencil;
            let color: bool = plane.format.aspect == Aspect::Color;
            index.is_some() == first.is_some() && (color || stencil == (access.numeric != Numeric::Float))
        });
        let chosen = readable.map(|(other, plane)| (b.eq(index, other.unwrap_or(0)), plane));
        self.load_chosen(b, chosen, operand(Role::Sample))
    }

    /// Zeros if the subpass has no such attachment.
    pub fn tile_image(&self, b: &Builder, kind: TileImage, location: Value, sample: Value) -> [Value; 4] {
        let of_kind = self.key.tile_images.iter().filter(|(other, ..)| *other == kind);
        let chosen = of_kind.map(|(_, other, plane)| (b.eq(location, u32::from(*other)), plane));
        self.load_chosen(b, chosen, Some(sample)).unwrap_or([b.value(0); 4])
    }

    /// The texel of the plane whose condition holds. `None` if none can.
    fn load_chosen<'p>(
        &self,
        b: &Builder,
        planes: impl Iterator<Item = (Value, &'p Plane)>,
        sample: Option<Value>,
    ) -> Option<[Value; 4]> {
        let texels = planes.filter(|&(is_it, _)| b.known(is_it) != Some(0)).map(|(is_it, plane)| {
            let words: Words = self.load_sample(b, plane, sample);
            (is_it, unpack(b, plane.format, &words).map(|component| b.bitcast(component, Type::I32)))
        });
        texels.fold(None, |others: Option<[Value; 4]>, (is_it, texel)| {
            Some(others.map_or(texel, |others| [0, 1, 2, 3].map(|at| b.select(is_it, texel[at], others[at]))))
        })
    }

    fn load_sample(&self, b: &Builder, plane: &Plane, sample: Option<Value>) -> Words {
        let load = |sample: u32| self.fragments.access.load(b, plane, b.value(sample));
        let last: u32 = u32::from(plane.samples) - 1;
        let Some(sample) = sample.filter(|_| last > 0) else { return load(0) };
        if Some(sample) == self.sample || b.known(sample).is_some() {
            return self.fragments.access.load(b, plane, b.umin(sample, last));
        }
        (1..=last).fold(load(0), |others, index| {
            load(index)
                .into_iter()
                .zip(others)
                .map(|(word, other)| b.select(b.eq(sample, index), word, other))
                .collect()
        })
    }
}
