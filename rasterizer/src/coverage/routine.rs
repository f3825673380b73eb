//! The coverage routine: the fine level of coverage, and the early fragment tests. No shader is in it, so pipelines
//! share it.
//!
//! Arguments: a [`TileContext`], some [`Block`]s, their number, and a `u32` that receives how many are left. Those
//! with no sample left are dropped, and the rest move up.

use std::mem::offset_of;

use tilepipe_shader::ir::{Access, Builder, Function, Type, Value, Var, Width};

use super::blocks::{Block, SampleMasks};
use super::depth_stencil::{DepthStencilKey, Surfaces};
use super::samples::SamplePattern;
use super::setup::{DepthPlane, Edges, Planes, WINDOW};
use crate::tile_memory::{TileAccess, TileContext};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CoverageKey {
    pub samples: SamplePattern,
    pub sample_mask: u8,
    /// Samples outside the mask go through the tests before they are dropped, as `PostDepthCoverage` asks.
    pub masks_after_tests: bool,
    pub tests: DepthStencilKey,
}

impl CoverageKey {
    /// Whether the routine leaves a block that no edge crosses as it is.
    pub fn only_tests_edges(&self) -> bool {
        self.samples.count == 1 && self.sample_mask == 1 && self.tests.is_empty()
    }
}

pub(crate) fn coverage_routine(key: &CoverageKey) -> Function {
    const HALF: Access = Access::SHARED.with(Width::Half);
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    let blocks: Value = b.argument(1);
    let kept: Var = b.var_of(0);
    b.for_range(0, b.mul(b.low(b.argument(2)), size_of::<Block>()), size_of::<Block>() as u32, |at: Value| {
        let half = |field: usize| b.load(HALF, Type::I32, blocks, b.add(at, field));
        let (primitive, position): (Value, Value) =
            (half(offset_of!(Block, primitive)), half(offset_of!(Block, position)));
        let in_bounds: Value = half(offset_of!(Block, pixels));

        // An edge value is negative outside, so a sample's sign bit says that it is not covered.
        let outside: Vec<Var> = (0..key.samples.count).map(|_| b.var_of(0)).collect();
        b.when(b.ne(half(offset_of!(Block, detail)), 0), || {
            outside
                .iter()
                .zip(edge_signs(b, primitive, position, key.samples.count))
                .for_each(|(&var, sign)| b.set(var, sign));
        });
        let out_of_bounds: Value = b.shl(b.not(in_bounds), b.lane_ints(|lane| 31 - lane as i32));

        let index: Value = b.get(kept);
        let masks: Value = b.add(index, TileContext::word(b, offset_of!(TileContext, first_masks)));
        let mut pixels: Value = b.value(0);
        for (&outside, sample) in outside.iter().zip(0u32..) {
            let mut lanes: Value = b.value(0);
            let is_kept: bool = key.sample_mask >> sample & 1 != 0;
            if is_kept || key.masks_after_tests {
                let covered: Value = b.sgt(b.or(b.get(outside), out_of_bounds), -1);
                let passed: Value = key.tests.run(b, &surfaces(b, primitive, position, &key.samples, sample), covered);
                lanes = if is_kept { b.ballot(passed) } else { lanes };
            }
            if key.samples.count > 1 {
                let offset: Value = b.add(b.mul(masks, size_of::<SampleMasks>()), 2 * sample);
                b.store(HALF, TileContext::address(b, offset_of!(TileContext, sample_masks)), offset, lanes);
            }
            pixels = b.or(pixels, lanes);
        }
        let to: Value = b.mul(index, size_of::<Block>());
        let detail: Value = if key.samples.count > 1 { b.shl(masks, 16) } else { b.value(0) };
        b.store(Access::SHARED, blocks, b.add(to, offset_of!(Block, pixels)), b.or(pixels, b.shl(position, 16)));
        b.store(Access::SHARED, blocks, b.add(to, offset_of!(Block, primitive)), b.or(primitive, detail));
        b.set(kept, b.add(index, b.shr(b.add(pixels, 0xffff), 16)));
    });
    b.store(Access::SHARED, b.argument(3), 0, b.get(kept));
    builder.finish()
}

/// For each sample, a number that is negative outside any edge.
fn edge_signs(b: &Builder, primitive: Value, position: Value, samples: u8) -> Vec<Value> {
    let [x, y]: [Value; 2] = Block::coordinates(b, Type::I32, position);
    let edges: Value = TileContext::address(b, offset_of!(TileContext, edges));
    let start: Value = b.mul(b.and(primitive, WINDOW - 1), size_of::<Edges>());
    let word = |field: usize, index: usize| b.load(Access::CONSTANT, Type::I32, edges, b.add(start, field + 4 * index));
    let steps: [Value; 3] = [0, 1, 2].map(|edge| {
        b.add(b.mul(word(offset_of!(Edges, per_x), edge), x), b.mul(word(offset_of!(Edges, per_y), edge), y))
    });
    let signs = |sample: usize| {
        let [first, second, third]: [Value; 3] =
            [0, 1, 2].map(|edge| b.add(steps[edge], word(offset_of!(Edges, at_origin), 4 * sample + edge)));
        b.or(b.or(first, second), third)
    };
    (0..usize::from(samples)).map(signs).collect()
}

fn surfaces(b: &Builder, primitive: Value, position: Value, samples: &SamplePattern, sample: u32) -> Surfaces {
    let pixels: [Value; 2] = Block::coordinates(b, Type::F32, position);
    let planes: Value = TileContext::address(b, offset_of!(TileContext, planes));
    let start: Value = b.mul(primitive, size_of::<Planes>());
    let field = |ty: Type, offset: usize| b.load(Access::CONSTANT, ty, planes, b.add(start, offset));
    let plane: DepthPlane = DepthPlane::new(|offset| field(Type::F32, offset));
    let from_vertex: [Value; 2] = [0, 1].map(|axis| {
        let centre: Value = b.fadd(pixels[axis], field(Type::F32, offset_of!(Planes, origin) + 4 * axis));
        let offset: i8 = samples.offsets()[sample as usize][axis];
        if offset == 0 { centre } else { b.fadd(centre, f32::from(offset) / 16.0) }
    });
    Surfaces {
        access: TileAccess::of_block(b, position),
        sample: b.value(sample),
        depth: plane.clamp(b, plane.at(b, from_vertex)),
        front_facing: b.ne(field(Type::I32, offset_of!(Planes, front_facing)), 0),
        stencil_reference: None,
    }
}
