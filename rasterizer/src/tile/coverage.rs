//! The coverage routine: the fine level of coverage, and the early fragment tests. No shader is in it, so pipelines
//! share it.
//!
//! Arguments: a [`TileContext`], some [`Block`]s, their number, and a `u32` that receives how many are left. Those
//! with no sample left are dropped, and the rest move up.

use std::mem::offset_of;

use tilepipe_shader::ir::{Access, Builder, Function, Type, Value, Var, Width};

use super::queue::EDGES_WINDOW;
use super::setup::Edges;
use super::{
    BLOCK_SIZE, Block, DepthPlane, DepthStencilKey, Planes, Surfaces, TILE_BLOCKS_ACROSS, TileAccess, TileContext,
    lane_x, lane_y, sample_offsets,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CoverageKey {
    pub samples: u8,
    pub sample_mask: u8,
    pub tests: DepthStencilKey,
}

impl CoverageKey {
    /// Whether the routine leaves a block that no edge crosses as it is.
    pub fn only_tests_edges(&self) -> bool {
        self.samples == 1 && self.sample_mask == 1 && self.tests.is_empty()
    }
}

impl Block {
    /// Each lane's pixel in the tile, for a block at this position.
    pub fn pixels(b: &Builder, position: Value) -> [Value; 2] {
        let (column, row): (Value, Value) =
            (b.and(position, TILE_BLOCKS_ACROSS - 1), b.shr(position, TILE_BLOCKS_ACROSS.ilog2()));
        [b.add(b.mul(column, BLOCK_SIZE), b.lane_ints(lane_x)), b.add(b.mul(row, BLOCK_SIZE), b.lane_ints(lane_y))]
    }

    pub fn access(b: &Builder, position: Value) -> TileAccess {
        TileAccess::Block(b.mul(position, TileContext::word(b, offset_of!(TileContext, block_bytes))))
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
        let in_bounds: Value = b.lane_bit(half(offset_of!(Block, coverage)));
        let pixels: [Value; 2] = Block::pixels(b, position);

        let covered: Vec<Var> = (0..key.samples).map(|_| b.var_of(in_bounds)).collect();
        b.when(b.ne(half(offset_of!(Block, crossed)), 0), || {
            for (&var, inside) in covered.iter().zip(inside_edges(b, primitive, pixels, key.samples)) {
                b.set(var, b.and(in_bounds, inside));
            }
        });

        let to: Value = b.get(kept);
        let mut any: Value = b.value(0);
        for (&covered, sample) in covered.iter().zip(0u32..) {
            let mut lanes: Value = b.value(0);
            if key.sample_mask >> sample & 1 != 0 {
                let surfaces: Surfaces = surfaces(b, primitive, position, pixels, key.samples, sample);
                lanes = b.ballot(key.tests.run(b, &surfaces, b.get(covered)));
            }
            b.store(HALF, blocks, b.add(to, offset_of!(Block, coverage) + 2 * sample as usize), lanes);
            any = b.or(any, lanes);
        }
        b.store(HALF, blocks, b.add(to, offset_of!(Block, primitive)), primitive);
        b.store(HALF, blocks, b.add(to, offset_of!(Block, position)), position);
        b.set(kept, b.add(to, b.select(b.ne(any, 0), size_of::<Block>(), 0)));
    });
    b.store(Access::SHARED, b.argument(3), 0, b.udiv(b.get(kept), size_of::<Block>()));
    builder.finish()
}

/// One `Bool` for each sample.
fn inside_edges(b: &Builder, primitive: Value, [x, y]: [Value; 2], samples: u8) -> Vec<Value> {
    let edges: Value = TileContext::address(b, offset_of!(TileContext, edges));
    let start: Value = b.mul(b.and(primitive, EDGES_WINDOW - 1), size_of::<Edges>());
    let word = |field: usize, index: usize| b.load(Access::CONSTANT, Type::I32, edges, b.add(start, field + 4 * index));
    let steps: [Value; 3] = [0, 1, 2].map(|edge| {
        b.add(b.mul(word(offset_of!(Edges, per_x), edge), x), b.mul(word(offset_of!(Edges, per_y), edge), y))
    });
    let inside = |sample: usize| {
        let [first, second, third]: [Value; 3] =
            [0, 1, 2].map(|edge| b.add(steps[edge], word(offset_of!(Edges, at_origin), 3 * sample + edge)));
        b.sgt(b.or(b.or(first, second), third), -1)
    };
    (0..usize::from(samples)).map(inside).collect()
}

fn surfaces(b: &Builder, primitive: Value, position: Value, pixels: [Value; 2], samples: u8, sample: u32) -> Surfaces {
    let planes: Value = TileContext::address(b, offset_of!(TileContext, planes));
    let start: Value = b.mul(primitive, size_of::<Planes>());
    let field = |ty: Type, offset: usize| b.load(Access::CONSTANT, ty, planes, b.add(start, offset));
    let plane: DepthPlane = DepthPlane::new(|offset| field(Type::F32, offset));
    let from_vertex: [Value; 2] = [0, 1].map(|axis| {
        let centre: Value = b.fadd(b.int_to_f32(pixels[axis]), field(Type::F32, offset_of!(Planes, origin) + 4 * axis));
        let offset: i8 = sample_offsets(samples)[sample as usize][axis];
        if offset == 0 { centre } else { b.fadd(centre, f32::from(offset) / 16.0) }
    });
    Surfaces {
        access: Block::access(b, position),
        sample: b.value(sample),
        depth: plane.clamp(b, plane.at(b, from_vertex)),
        front_facing: b.ne(field(Type::I32, offset_of!(Planes, front_facing)), 0),
        stencil_reference: None,
    }
}
