//! Exact coverage of small primitives, as part of set-up, where each lane is a primitive.
//!
//! A block of such a primitive is mostly empty, so testing the few pixels within its bounds costs less than testing the
//! block, and blocks without a covered pixel are never listed.

use std::mem::offset_of;

use tilepipe_shader::ir::{Builder, Type, Value, Var};

use crate::screen::{Primitive, Shape};
use crate::tile_memory::{BLOCK_SIZE, TILE_BLOCKS_ACROSS};

/// The `pixels` and `position` of two by two blocks, or [`NOT_SMALL`] first.
pub(crate) type SmallBlocks = [u32; 4];

pub(crate) const NOT_SMALL: u32 = u32::MAX;

/// The side of those blocks together.
const SIDE: u32 = 2 * BLOCK_SIZE;

/// An edge function: its steps along x and y, and its value at the tile's first pixel.
pub(super) struct EdgeFunction {
    pub steps: [Value; 2],
    pub at_origin: Value,
}

/// The pixels of the tile that lie within a primitive's bounds.
pub(super) struct Window {
    min: [Value; 2],
    size: [Value; 2],
    is_box: Value,
    pub is_small: Value,
}

impl Window {
    /// From the second half of a [`Primitive`] in the lanes that have one, and the first and the end pixel of the tile along each axis.
    pub fn new(b: &Builder, (primitive, exists): ([Value; 4], Value), tile: [[Value; 2]; 2]) -> Self {
        let [min, max, _, flags]: [Value; 4] = primitive.map(|word| b.bitcast(word, Type::I32));
        let coordinate = |pair: Value, axis: usize| if axis == 0 { b.and(pair, 0xffff) } else { b.shr(pair, 16) };
        let first: [Value; 2] = [0, 1].map(|axis| b.smax(coordinate(min, axis), tile[0][axis]));
        let size: [Value; 2] = [0, 1].map(|axis| b.sub(b.smin(coordinate(max, axis), tile[1][axis]), first[axis]));
        let min: [Value; 2] = [0, 1].map(|axis| b.sub(first[axis], tile[0][axis]));
        let [right, bottom]: [Value; 2] = [0, 1].map(|axis| b.add(b.and(min[axis], BLOCK_SIZE - 1), size[axis]));
        let shape: Value = b.and(b.shr(flags, offset_of!(Primitive, shape) % 4 * 8), 0xff);
        let is = |other: Shape| b.eq(shape, u32::from(bytemuck::cast::<Shape, u8>(other)));
        let is_small: Value = b.and(b.sle(b.smax(right, bottom), SIDE), b.not(is(Shape::BAND)));
        Self { min, size, is_box: is(Shape::BOX), is_small: b.and(is_small, exists) }
    }

    /// A [`SmallBlocks`] for each lane.
    pub fn blocks(&self, b: &Builder, edges: &[EdgeFunction; 3]) -> [Value; 4] {
        let [top, bottom]: [Value; 2] = self.rows(b, edges).map(|rows| in_lane_order(b, rows));
        let [column, row]: [Value; 2] = self.min.map(|pixel| b.shr(pixel, BLOCK_SIZE.ilog2()));
        let position: Value = b.shl(b.add(b.mul(row, TILE_BLOCKS_ACROSS), column), 16);
        let block = |pixels: Value, distance: u32| b.or(pixels, b.add(position, distance << 16));
        [
            b.select(self.is_small, block(b.and(top, 0xffff), 0), NOT_SMALL),
            block(b.shr(top, 16), 1),
            block(b.and(bottom, 0xffff), TILE_BLOCKS_ACROSS),
            block(b.shr(bottom, 16), TILE_BLOCKS_ACROSS + 1),
        ]
    }

    /// The covered pixels of the upper and of the lower two blocks, with a byte for each row.
    fn rows(&self, b: &Builder, edges: &[EdgeFunction; 3]) -> [Value; 2] {
        let [width, height]: [Value; 2] = self.size.map(|size| b.select(self.is_small, size, 0));
        let [most_columns, most_rows]: [Value; 2] = [width, height].map(|size| largest(b, size));
        // Each row is tested from its right end, so that a bit is shifted in for each pixel.
        let start: [Value; 2] = [b.add(self.min[0], b.sub(most_columns, 1)), self.min[1]];
        let steps = edges.each_ref().map(|edge| edge.steps.map(|step| b.select(self.is_box, 0, step)));
        let row_ends: [Var; 3] = [0, 1, 2].map(|edge| {
            let moved: Value = b.add(b.mul(steps[edge][0], start[0]), b.mul(steps[edge][1], start[1]));
            b.var_of(b.select(self.is_box, 0, b.add(edges[edge].at_origin, moved)))
        });
        let in_bounds: Value = b.sub(b.shl(1, width), 1);
        let first_bit: Value =
            b.add(b.mul(b.and(self.min[1], BLOCK_SIZE - 1), SIDE), b.and(self.min[0], BLOCK_SIZE - 1));
        let halves: [Var; 2] = [b.var_of(0), b.var_of(0)];
        b.for_range(0, most_rows, 1, |row| {
            let (values, outside): ([Var; 3], Var) = (row_ends.map(|end| b.var_of(b.get(end))), b.var_of(0));
            b.for_range(0, most_columns, 1, |_| {
                let signs: Value = b.or(b.or(b.get(values[0]), b.get(values[1])), b.get(values[2]));
                b.set(outside, b.or(b.shl(b.get(outside), 1), b.shr(signs, 31)));
                (0..3).for_each(|edge| b.set(values[edge], b.sub(b.get(values[edge]), steps[edge][0])));
            });
            (0..3).for_each(|edge| b.set(row_ends[edge], b.add(b.get(row_ends[edge]), steps[edge][1])));
            let covered: Value = b.select(b.slt(row, height), b.and(b.not(b.get(outside)), in_bounds), 0);
            let bit: Value = b.add(first_bit, b.mul(row, SIDE));
            let placed: Value = b.shl(covered, bit);
            let lower: Value = b.select(b.sgt(bit, 31), placed, 0);
            b.set(halves[0], b.or(b.get(halves[0]), b.xor(placed, lower)));
            b.set(halves[1], b.or(b.get(halves[1]), lower));
        });
        halves.map(|half| b.get(half))
    }
}

/// The largest of the lanes, as a uniform value.
fn largest(b: &Builder, lanes: Value) -> Value {
    let of_quad: Value =
        [[1, 0, 3, 2], [2, 3, 0, 1]].into_iter().fold(lanes, |most, swap| b.smax(most, b.quad_swizzle(most, swap)));
    let [first, second, third, fourth]: [Value; 4] = [0, 4, 8, 12].map(|lane| b.shuffle(of_quad, lane));
    b.smax(b.smax(first, second), b.smax(third, fourth))
}

/// From four rows of eight bits to the lanes of two blocks. The bits of a pixel's index go from `y1 y0 x2 x1 x0` to
/// `x2 y1 x1 y0 x0`, in three exchanges.
fn in_lane_order(b: &Builder, rows: Value) -> Value {
    [(12u32, 0x0000_f0f0u32), (4, 0x00f0_00f0), (2, 0x0c0c_0c0c)].into_iter().fold(rows, |bits, (distance, lower)| {
        let differing: Value = b.and(b.xor(b.shr(bits, distance), bits), lower);
        b.xor(b.xor(bits, differing), b.shl(differing, distance))
    })
}
