//! The cull routines: they make primitives of filled triangles or of plain points a vector at a time, and pick out the
//! triangles that need clipping. They decide exactly as [`PrimitiveStage::triangle`] and [`PrimitiveStage::point`] do.
//!
//! Arguments: a [`CullContext`], whole vectors of primitives, their number, and a [`CullScratch`].

use std::mem::offset_of;

use bytemuck::Zeroable;
use tilepipe_jit::{Frame, Routine};
use tilepipe_shader::ir::{Access, Builder, Function, LANES, Type, Value, Width};

use super::stage::PrimitiveStage;
use crate::assembly::Assembled;
use crate::fixed_function::MAX_POINT_SIZE;
use crate::screen::{Primitive, Rect, SUBPIXEL_BITS, SUBPIXELS, Shape, doubled_area_in};
use crate::vector::{address_of, field, load_chunks, store_chunks};
use crate::vertex::{ClipGroup, Group, outcode};

const VECTORS: usize = 16;

#[repr(C)]
struct CullContext {
    vertices: u64,
    clip_groups: u64,
    group_start: u32,
    group_stride: u32,
    sample_reach: i32,
    min: [u32; 2],
    max: [u32; 2],
    /// For a negative and a positive area: 0 if it is culled, or else 2 plus whether it faces the front.
    facing: [u32; 2],
    /// The last two words of a [`Primitive`], which faces the back if it is a triangle.
    template: [u32; 2],
}

#[derive(Zeroable)]
#[repr(C)]
pub(super) struct CullScratch {
    primitives: [[Primitive; LANES]; VECTORS],
    /// A bit for each triangle that is kept as it is; then one for each that needs clipping.
    lanes: [[u16; 2]; VECTORS],
    /// Stands in for a last vector that is not whole.
    tail: [Assembled; LANES],
}

impl Default for CullScratch {
    fn default() -> Self {
        Self::zeroed()
    }
}

impl PrimitiveStage<'_> {
    pub(super) fn cull(
        &mut self,
        (triangles, shape): (&[Assembled], Shape),
        routine: &Routine,
        scratch: &mut CullScratch,
        frame: &mut Frame,
    ) {
        let (whole, rest): (&[Assembled], &[Assembled]) = triangles.split_at(triangles.len() / LANES * LANES);
        for some in whole.chunks(VECTORS * LANES).chain([rest]).filter(|some| !some.is_empty()) {
            if some.len() < LANES {
                scratch.tail = std::array::from_fn(|lane| some[lane.min(some.len() - 1)]);
            }
            let (context, output): (CullContext, u64) = (self.cull_context(shape), address_of(&raw mut *scratch));
            let input: u64 = if some.len() < LANES {
                output + offset_of!(CullScratch, tail) as u64
            } else {
                address_of(some.as_ptr())
            };
            // SAFETY: the slots are those of vertices that have been shaded, and the scratch has room for this many.
            unsafe { routine.run(frame, [address_of(&raw const context), input, some.len() as u64, output]) };
            for ((triangles, primitives), lanes) in some.chunks(LANES).zip(&scratch.primitives).zip(scratch.lanes) {
                self.collect(triangles, primitives, lanes);
            }
        }
    }

    #[inline]
    fn collect(&mut self, triangles: &[Assembled], primitives: &[Primitive; LANES], [kept, clipped]: [u16; 2]) {
        let mut lanes: u16 = (kept | clipped) & u16::MAX >> (LANES - triangles.len());
        if lanes == u16::MAX && clipped == 0 {
            return self.primitives.extend_from_slice(primitives);
        }
        while lanes != 0 {
            let lane: usize = lanes.trailing_zeros() as usize;
            lanes &= lanes - 1;
            if clipped >> lane & 1 == 0 {
                self.primitives.push(primitives[lane]);
            } else {
                self.one_by_one(&triangles[lane..=lane], 3);
            }
        }
    }

    fn cull_context(&self, shape: Shape) -> CullContext {
        let is_point: bool = shape == Shape::BOX;
        let bounds: Rect = if is_point { self.template.bounds } else { self.triangle_bounds };
        let template: [u32; 8] = bytemuck::cast(Primitive { front_facing: is_point.into(), shape, ..self.template });
        CullContext {
            vertices: address_of(self.vertices.as_ptr()),
            clip_groups: address_of(self.clip_groups.as_ptr()),
            group_start: self.group.start,
            group_stride: self.group.stride,
            sample_reach: self.sample_reach,
            min: [bounds.min[0].into(), bounds.min[1].into()],
            max: [bounds.max[0].into(), bounds.max[1].into()],
            facing: [-1, 1].map(|area| self.facing(area).map_or(0, |front| 2 + u32::from(front))),
            template: [template[6], template[7]],
        }
    }
}

/// One vector of primitives, in a routine.
struct Vector<'a> {
    b: &'a Builder,
    /// The index of its first.
    first: Value,
    slots: [Value; 3],
    id: Value,
}

impl Vector<'_> {
    fn word(&self, offset: usize) -> Value {
        field(self.b, Type::I32, self.b.argument(0), offset)
    }

    /// A field of a vertex's [`ClipGroup`].
    fn of_clip_group(&self, ty: Type, corner: usize, offset: usize) -> Value {
        let (b, slot): (&Builder, Value) = (self.b, self.slots[corner]);
        let groups: Value = field(b, Type::I64, b.argument(0), offset_of!(CullContext, clip_groups));
        let own: Value = b.add(b.mul(b.shr(slot, 4), size_of::<ClipGroup>()), b.mul(b.and(slot, 15), 4));
        b.load(Access::CONSTANT, ty, b.add(groups, offset), own)
    }

    fn vertex(&self, corner: usize) -> Value {
        let [start, stride] =
            [offset_of!(CullContext, group_start), offset_of!(CullContext, group_stride)].map(|it| self.word(it));
        Group::vertex_in(self.b, start, stride, self.slots[corner])
    }

    fn position(&self, corner: usize) -> [Value; 2] {
        let vertices: Value = field(self.b, Type::I64, self.b.argument(0), offset_of!(CullContext, vertices));
        let both: Value = self.b.load(Access::CONSTANT, Type::I64, vertices, self.vertex(corner));
        [self.b.low(both), self.b.high(both)]
    }

    /// The first pixel that may have a covered sample along an axis, and the one after the last.
    fn pixel_span(&self, [least, most]: [Value; 2], axis: usize) -> [Value; 2] {
        let (b, reach): (&Builder, Value) = (self.b, self.word(offset_of!(CullContext, sample_reach)));
        let pixel = |subpixels: Value, shift: Value| b.sar(b.add(subpixels, shift), SUBPIXEL_BITS);
        [
            b.smax(pixel(least, b.sub(SUBPIXELS / 2 - 1, reach)), self.word(offset_of!(CullContext, min) + 4 * axis)),
            b.smin(pixel(most, b.add(reach, SUBPIXELS / 2 - 1)), self.word(offset_of!(CullContext, max) + 4 * axis)),
        ]
    }

    /// Keeps the lanes of `kept` whose extents, in subpixels along each axis, hold a pixel.
    fn finish(&self, vertices: [Value; 3], extents: [[Value; 2]; 2], front_facing: Value, [kept, clipped]: [Value; 2]) {
        let b: &Builder = self.b;
        let [[left, right], [top, bottom]] = [0, 1].map(|axis| self.pixel_span(extents[axis], axis));
        let template = |index: usize| self.word(offset_of!(CullContext, template) + 4 * index);
        let chunks: [[Value; 4]; 2] = [
            [vertices[0], vertices[1], vertices[2], self.id],
            [b.or(left, b.shl(top, 16)), b.or(right, b.shl(bottom, 16)), template(0), b.or(template(1), front_facing)],
        ];
        let primitives: Value = b.add(b.argument(3), b.zero_extend(b.mul(self.first, size_of::<Primitive>())));
        for (index, chunk) in chunks.into_iter().enumerate() {
            store_chunks(b, primitives, size_of::<Primitive>(), 16 * index, chunk);
        }
        let kept: Value = b.and(kept, b.and(b.slt(left, right), b.slt(top, bottom)));
        for (index, lanes) in [kept, clipped].into_iter().enumerate() {
            let offset: Value = b.add(b.shr(self.first, 2), offset_of!(CullScratch, lanes) + 2 * index);
            b.store(Access::SHARED.with(Width::Half), b.argument(3), offset, b.ballot(lanes));
        }
    }
}

fn routine(body: fn(&Builder, &Vector)) -> Function {
    let b: Builder = Builder::new();
    b.for_range(0, b.low(b.argument(2)), LANES as u32, |first: Value| {
        let assembled: Value = b.add(b.argument(1), b.zero_extend(b.mul(first, size_of::<Assembled>())));
        let words: [Value; 4] = load_chunks(&b, assembled, |lane| b.value(lane * size_of::<Assembled>()));
        let [slots @ .., id]: [Value; 4] = words.map(|word| b.bitcast(word, Type::I32));
        body(&b, &Vector { b: &b, first, slots, id });
    });
    b.finish()
}

pub(super) fn triangle_routine() -> Function {
    routine(|b, vector| {
        let [code_0, code_1, code_2] =
            [0, 1, 2].map(|corner| vector.of_clip_group(Type::I32, corner, offset_of!(ClipGroup, outcode)));
        let in_view: Value = b.eq(b.and(b.and(code_0, code_1), b.and(code_2, !outcode::GUARD)), 0);
        let whole: Value = b.eq(b.and(b.or(b.or(code_0, code_1), code_2), outcode::NEEDS_CLIPPING), 0);

        let positions: [[Value; 2]; 3] = [0, 1, 2].map(|corner| vector.position(corner));
        let axes: [[Value; 3]; 2] = [0, 1].map(|axis| positions.map(|position| position[axis]));
        let area: Value = doubled_area_in(b, axes[0], axes[1]);
        let facing: Value = b.select(b.flt(area, 0.0), vector.word(offset_of!(CullContext, facing)), 0);
        let facing: Value = b.select(b.fgt(area, 0.0), vector.word(offset_of!(CullContext, facing) + 4), facing);

        let extents: [[Value; 2]; 2] = axes.map(|[p, q, r]| [b.smin(b.smin(p, q), r), b.smax(b.smax(p, q), r)]);
        let lanes: [Value; 2] = [b.and(whole, b.sgt(facing, 0)), b.not(whole)].map(|lanes| b.and(in_view, lanes));
        vector.finish([0, 1, 2].map(|corner| vector.vertex(corner)), extents, b.and(facing, 1), lanes);
    })
}

/// For a stage that [has plain points](PrimitiveStage::has_plain_points).
pub(super) fn point_routine() -> Function {
    routine(|b, vector| {
        let in_view: Value = b.eq(vector.of_clip_group(Type::I32, 0, offset_of!(ClipGroup, outcode)), 0);
        let size: Value = vector.of_clip_group(Type::F32, 0, offset_of!(ClipGroup, point_size));
        let size: Value = b.select(b.fge(size, 1.0), b.fmin(size, MAX_POINT_SIZE), 1.0);
        let half: Value = b.float_to_int(b.fadd(b.fmul(size, (SUBPIXELS / 2) as f32), 0.5));
        let extents: [[Value; 2]; 2] = vector.position(0).map(|centre| [b.sub(centre, half), b.add(centre, half)]);
        vector.finish([vector.vertex(0); 3], extents, b.value(0), [in_view, b.value(false)]);
    })
}
