//! The coverage routines: the fine level of coverage, and the early fragment tests. No shader is in them, so pipelines
//! share them.
//!
//! Arguments: a [`TileContext`], a list of [`Block`]s, their number or an [`Interior`], and a `u32` that receives how many
//! blocks the list has afterwards. Those with no sample left are not in it.

use std::mem::offset_of;

use tilepipe_shader::ir::{Access, Builder, Function, Type, Value, Var, Width};

use super::blocks::{Block, SampleMasks};
use super::depth_stencil::{DepthStencilKey, Surfaces};
use super::interior::Interior;
use super::samples::SamplePattern;
use super::setup::{DepthPlane, Edges, Planes, WINDOW};
use crate::tile_memory::{TILE_BLOCKS_ACROSS, TileAccess, TileContext};
use crate::vector::field;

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

/// Which of a key's routines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CoverageForm {
    /// It takes an [`Interior`], and not the blocks that are in the list.
    pub of_interior: bool,
    /// Otherwise it leaves the list empty, since only depth and stencil matter.
    pub lists_blocks: bool,
}

const HALF: Access = Access::SHARED.with(Width::Half);

/// A block under test.
struct Tested {
    primitive: Value,
    position: Value,
    /// `F32` coordinates in the tile.
    pixels: [Value; 2],
}

pub(crate) fn coverage_routine(key: &CoverageKey, form: CoverageForm) -> Function {
    let b: Builder = Builder::new();
    let kept: Var = b.var_of(0);
    let test = |block: Tested, covered: &dyn Fn(usize) -> Value| {
        test(&b, key, &block, covered, form.lists_blocks.then_some(kept))
    };
    if form.of_interior {
        for_each_inner_block(&b, test)
    } else {
        for_each_listed_block(&b, key.samples.count, test)
    }
    b.store(Access::SHARED, b.argument(3), 0, b.get(kept));
    b.finish()
}

/// `body` is told which lanes of each sample are covered.
fn for_each_listed_block(b: &Builder, samples: u8, body: impl FnOnce(Tested, &dyn Fn(usize) -> Value)) {
    b.for_range(0, b.mul(b.low(b.argument(2)), size_of::<Block>()), size_of::<Block>() as u32, |at: Value| {
        let half = |field: usize| b.load(HALF, Type::I32, b.argument(1), b.add(at, field));
        let (primitive, position): (Value, Value) =
            (half(offset_of!(Block, primitive)), half(offset_of!(Block, position)));
        // An edge value is negative outside, so a sample's sign bit says that it is not covered.
        let out_of_bounds: Value = b.shl(b.not(half(offset_of!(Block, pixels))), b.lane_ints(|lane| 31 - lane as i32));
        let outside: Vec<Var> = (0..samples).map(|_| b.var_of(out_of_bounds)).collect();
        b.when(b.ne(half(offset_of!(Block, detail)), 0), || {
            let signs: Vec<Value> = edge_signs(b, primitive, position, samples);
            outside.iter().zip(signs).for_each(|(&var, sign)| b.set(var, b.or(sign, out_of_bounds)));
        });
        let pixels: [Value; 2] = Block::coordinates(b, Type::F32, position);
        body(Tested { primitive, position, pixels }, &|sample| b.sgt(b.get(outside[sample]), -1));
    });
}

/// What depends only on the primitive, or on the row, is worked out once.
fn for_each_inner_block(b: &Builder, body: impl FnOnce(Tested, &dyn Fn(usize) -> Value)) {
    let word = |offset: usize| field(b, Type::I32, b.argument(2), offset);
    let primitive: Value = word(offset_of!(Interior, primitive));
    b.for_range(word(offset_of!(Interior, rows)), word(offset_of!(Interior, rows) + 4), 1, |row: Value| {
        let [first, end]: [Value; 2] = [0, 4].map(|end| {
            b.load(
                Access::CONSTANT,
                Type::I32,
                b.argument(2),
                b.add(b.mul(row, 8), offset_of!(Interior, columns) + end),
            )
        });
        b.for_range(first, end, 1, |column: Value| {
            let pixels: [Value; 2] = Block::coordinates_at(b, Type::F32, [column, row]);
            body(Tested { primitive, position: b.add(b.mul(row, TILE_BLOCKS_ACROSS), column), pixels }, &|_| {
                b.value(true)
            });
        });
    });
}

/// Adds the block to the list, whose length is `kept`, if any sample passes.
fn test(b: &Builder, key: &CoverageKey, block: &Tested, covered: &dyn Fn(usize) -> Value, kept: Option<Var>) {
    let index: Option<Value> = kept.map(|kept| b.get(kept));
    let masks: Option<Value> = index
        .filter(|_| key.samples.count > 1)
        .map(|index| b.add(index, TileContext::word(b, offset_of!(TileContext, first_masks))));
    let mut pixels: Value = b.value(0);
    for sample in 0..u32::from(key.samples.count) {
        let mut lanes: Value = b.value(0);
        let is_kept: bool = key.sample_mask >> sample & 1 != 0;
        if is_kept || key.masks_after_tests {
            let passed: Value = key.tests.run(b, &surfaces(b, block, &key.samples, sample), covered(sample as usize));
            lanes = if is_kept { b.ballot(passed) } else { lanes };
        }
        if let Some(masks) = masks {
            let offset: Value = b.add(b.mul(masks, size_of::<SampleMasks>()), 2 * sample);
            b.store(HALF, TileContext::address(b, offset_of!(TileContext, sample_masks)), offset, lanes);
        }
        pixels = b.or(pixels, lanes);
    }
    let Some((kept, index)) = kept.zip(index) else { return };
    let store = |field: usize, word: Value| {
        b.store(Access::SHARED, b.argument(1), b.add(b.mul(index, size_of::<Block>()), field), word)
    };
    store(offset_of!(Block, pixels), b.or(pixels, b.shl(block.position, 16)));
    store(offset_of!(Block, primitive), masks.map_or(block.primitive, |masks| b.or(block.primitive, b.shl(masks, 16))));
    b.set(kept, b.add(index, b.shr(b.add(pixels, 0xffff), 16)));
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

fn surfaces(
    b: &Builder,
    &Tested { primitive, position, pixels }: &Tested,
    samples: &SamplePattern,
    sample: u32,
) -> Surfaces {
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
