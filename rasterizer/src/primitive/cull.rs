//! The cull routine: makes primitives of filled triangles a vector at a time, and picks out those that need clipping.
//! It decides exactly as [`PrimitiveStage::triangle`] does.
//!
//! Arguments: a [`CullContext`], whole vectors of triangles, their number, and a [`CullScratch`].

use std::mem::offset_of;

use bytemuck::Zeroable;
use tilepipe_jit::{Frame, Routine};
use tilepipe_shader::ir::{Access, Builder, Function, LANES, Type, Value, Width};

use super::stage::PrimitiveStage;
use crate::assembly::Assembled;
use crate::screen::{Primitive, SUBPIXEL_BITS, SUBPIXELS, doubled_area_in};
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
    /// The last two words of a [`Primitive`] that faces the back.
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
        triangles: &[Assembled],
        routine: &Routine,
        scratch: &mut CullScratch,
        frame: &mut Frame,
    ) {
        let (whole, rest): (&[Assembled], &[Assembled]) = triangles.split_at(triangles.len() / LANES * LANES);
        for some in whole.chunks(VECTORS * LANES).chain([rest]).filter(|some| !some.is_empty()) {
            if some.len() < LANES {
                scratch.tail = std::array::from_fn(|lane| some[lane.min(some.len() - 1)]);
            }
            let (context, output): (CullContext, u64) = (self.cull_context(), address_of(&raw mut *scratch));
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

    fn cull_context(&self) -> CullContext {
        let template: [u32; 8] = bytemuck::cast(Primitive { front_facing: 0, ..self.template });
        CullContext {
            vertices: address_of(self.vertices.as_ptr()),
            clip_groups: address_of(self.clip_groups.as_ptr()),
            group_start: self.group.start,
            group_stride: self.group.stride,
            sample_reach: self.sample_reach,
            min: self.triangle_bounds.min.map(u32::from),
            max: self.triangle_bounds.max.map(u32::from),
            facing: [-1, 1].map(|area| self.facing(area).map_or(0, |front| 2 + u32::from(front))),
            template: [template[6], template[7]],
        }
    }
}

pub(super) fn cull_routine() -> Function {
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    let word = |offset: usize| field(b, Type::I32, b.argument(0), offset);
    let address = |offset: usize| field(b, Type::I64, b.argument(0), offset);
    let element = |array: Value, index: Value, bytes: usize| b.add(array, b.zero_extend(b.mul(index, bytes)));
    b.for_range(0, b.low(b.argument(2)), LANES as u32, |first: Value| {
        let triangles: Value = element(b.argument(1), first, size_of::<Assembled>());
        let [slots @ .., id] =
            load_chunks(b, triangles, |lane| b.value(lane * size_of::<Assembled>())).map(|it| b.bitcast(it, Type::I32));
        let [code_0, code_1, code_2]: [Value; 3] = slots.map(|slot| {
            let offset: Value = b.add(b.mul(b.shr(slot, 4), size_of::<ClipGroup>()), b.mul(b.and(slot, 15), 4));
            let outcodes: Value = b.add(address(offset_of!(CullContext, clip_groups)), offset_of!(ClipGroup, outcode));
            b.load(Access::CONSTANT, Type::I32, outcodes, offset)
        });
        let in_view: Value = b.eq(b.and(b.and(code_0, code_1), b.and(code_2, !outcode::GUARD)), 0);
        let whole: Value = b.eq(b.and(b.or(b.or(code_0, code_1), code_2), outcode::NEEDS_CLIPPING), 0);

        let (start, stride) = (word(offset_of!(CullContext, group_start)), word(offset_of!(CullContext, group_stride)));
        let vertices: [Value; 3] = slots.map(|slot| Group::vertex_in(b, start, stride, slot));
        let xy: [Value; 3] =
            vertices.map(|at| b.load(Access::CONSTANT, Type::I64, address(offset_of!(CullContext, vertices)), at));
        let axes: [[Value; 3]; 2] = [xy.map(|both| b.low(both)), xy.map(|both| b.high(both))];
        let area: Value = doubled_area_in(b, axes[0], axes[1]);
        let facing: Value = b.select(b.flt(area, 0.0), word(offset_of!(CullContext, facing)), 0);
        let facing: Value = b.select(b.fgt(area, 0.0), word(offset_of!(CullContext, facing) + 4), facing);

        let [(left, right), (top, bottom)] = [0, 1].map(|axis| pixel_span(b, axes[axis], axis));
        let visible: Value = b.and(b.sgt(facing, 0), b.and(b.slt(left, right), b.slt(top, bottom)));
        let template = |index: usize| word(offset_of!(CullContext, template) + 4 * index);
        let chunks: [[Value; 4]; 2] = [
            [vertices[0], vertices[1], vertices[2], id],
            [
                b.or(left, b.shl(top, 16)),
                b.or(right, b.shl(bottom, 16)),
                template(0),
                b.or(template(1), b.and(facing, 1)),
            ],
        ];
        let primitives: Value = element(b.argument(3), first, size_of::<Primitive>());
        for (index, chunk) in chunks.into_iter().enumerate() {
            store_chunks(b, primitives, size_of::<Primitive>(), 16 * index, chunk);
        }
        for (index, lanes) in [b.and(whole, visible), b.not(whole)].into_iter().enumerate() {
            let offset: Value = b.add(b.shr(first, 2), offset_of!(CullScratch, lanes) + 2 * index);
            b.store(Access::SHARED.with(Width::Half), b.argument(3), offset, b.ballot(b.and(in_view, lanes)));
        }
    });
    builder.finish()
}

/// The first pixel that may have a covered sample along an axis, and the one after the last.
fn pixel_span(b: &Builder, [first, second, third]: [Value; 3], axis: usize) -> (Value, Value) {
    let word = |offset: usize| field(b, Type::I32, b.argument(0), offset);
    let reach: Value = word(offset_of!(CullContext, sample_reach));
    let pixel = |subpixels: Value, shift: Value| b.sar(b.add(subpixels, shift), SUBPIXEL_BITS);
    let min: Value = pixel(b.smin(b.smin(first, second), third), b.sub(SUBPIXELS / 2 - 1, reach));
    let max: Value = pixel(b.smax(b.smax(first, second), third), b.add(reach, SUBPIXELS / 2 - 1));
    (
        b.smax(min, word(offset_of!(CullContext, min) + 4 * axis)),
        b.smin(max, word(offset_of!(CullContext, max) + 4 * axis)),
    )
}
