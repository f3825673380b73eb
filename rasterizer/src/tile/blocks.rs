//! The coarse level of coverage: which blocks a primitive may touch, and which lie wholly inside its edges.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};

use super::memory::{BLOCK_SIZE, TILE_BLOCKS_ACROSS, lane_x, lane_y};
use super::setup::Edges;
use super::{TileAccess, TileContext};
use crate::primitive::Rect;
use crate::vector::{VECTOR_BYTES, Vector, address_of, lanes_at};

/// A primitive's pixels in one block of a tile.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(8))]
pub(crate) struct Block {
    /// A bit for each lane: within the primitive's bounds, and after the coverage routine, with a sample covered.
    pub pixels: u16,
    /// Counted in rows across the tile.
    pub position: u16,
    /// An index into the tile's `Planes`.
    pub primitive: u16,
    /// Not zero if an edge may cross it; after the coverage routine, if multisampled, the index of its masks.
    pub detail: u16,
}

/// Sixteen bits for each sample of a block, one for each lane.
pub(crate) type SampleMasks = [u64; 2];

/// For each column and each row of blocks, each lane's coordinate in the tile: as an integer, and as a float.
static COORDINATES: [[[Vector; TILE_BLOCKS_ACROSS as usize]; 2]; 2] = {
    let mut table = [[[Vector([0; LANES]); TILE_BLOCKS_ACROSS as usize]; 2]; 2];
    let mut index: usize = 0;
    while index < 2 * TILE_BLOCKS_ACROSS as usize * LANES {
        let (axis, block, lane): (usize, usize, usize) = (index % 2, index / 2 / LANES, index / 2 % LANES);
        let pixel: u32 = block as u32 * BLOCK_SIZE + if axis == 0 { lane_x(lane) } else { lane_y(lane) };
        table[0][axis][block].0[lane] = pixel;
        table[1][axis][block].0[lane] = (pixel as f32).to_bits();
        index += 1;
    }
    table
};

impl Block {
    /// Each lane's pixel in the tile, as `I32` or `F32`, for a block at this position.
    pub fn coordinates(b: &Builder, ty: Type, position: Value) -> [Value; 2] {
        let blocks: [Value; 2] = [b.and(position, TILE_BLOCKS_ACROSS - 1), b.shr(position, TILE_BLOCKS_ACROSS.ilog2())];
        let table: Value = b.constant(Type::I64, address_of(&raw const COORDINATES[usize::from(ty == Type::F32)]));
        [0, 1].map(|axis| {
            let start: Value = b.add(b.mul(blocks[axis], VECTOR_BYTES), axis * size_of_val(&COORDINATES[0][0]));
            b.load(Access::CONSTANT, ty, table, lanes_at(b, start))
        })
    }

    pub fn access(b: &Builder, position: Value) -> TileAccess {
        TileAccess::Block(b.mul(position, TileContext::word(b, offset_of!(TileContext, block_bytes))))
    }

    #[inline(always)]
    fn new(primitive: u16, position: u32, pixels: u16, crossed: bool) -> Self {
        // One store and not four.
        bytemuck::cast(
            u64::from(pixels) | u64::from(position) << 16 | u64::from(primitive) << 32 | u64::from(crossed) << 48,
        )
    }
}

/// The lanes in a block's columns from one on, and up to one; then the same for rows.
const FROM_COLUMN: [u16; 4] = [0xffff, 0xfafa, 0xf0f0, 0xa0a0];
const TO_COLUMN: [u16; 4] = [0x0505, 0x0f0f, 0x5f5f, 0xffff];
const FROM_ROW: [u16; 4] = [0xffff, 0xffcc, 0xff00, 0xcc00];
const TO_ROW: [u16; 4] = [0x0033, 0x00ff, 0x33ff, 0xffff];

/// The blocks along one axis that a primitive's bounds touch.
#[derive(Clone, Copy)]
struct Span {
    first: u32,
    last: u32,
    first_lanes: u16,
    last_lanes: u16,
}

impl Span {
    #[inline(always)]
    fn new(bounds: Rect, tile: Rect, axis: usize, from: &[u16; 4], to: &[u16; 4]) -> Self {
        let origin: u32 = tile.min[axis].into();
        let min: u32 = u32::from(bounds.min[axis]).saturating_sub(origin);
        let max: u32 = u32::from(bounds.max[axis].min(tile.max[axis])).saturating_sub(origin + 1);
        Self { first: min / 4, last: max / 4, first_lanes: from[min as usize % 4], last_lanes: to[max as usize % 4] }
    }

    #[inline(always)]
    fn lanes(self, block: u32) -> u16 {
        let first: u16 = std::hint::select_unpredictable(block == self.first, self.first_lanes, !0);
        first & std::hint::select_unpredictable(block == self.last, self.last_lanes, !0)
    }
}

/// Writes the blocks of a primitive whose bounds touch the tile. Gives their number, and whether an edge may cross
/// any. `out` has room for all of a tile's blocks and four more.
#[inline(always)]
pub(super) fn find_blocks(
    out: &mut [Block],
    primitive: u16,
    [bounds, tile]: [Rect; 2],
    edges: &Edges,
    samples: u8,
) -> (usize, bool) {
    let (columns, rows): (Span, Span) =
        (Span::new(bounds, tile, 0, &FROM_COLUMN, &TO_COLUMN), Span::new(bounds, tile, 1, &FROM_ROW, &TO_ROW));
    let (wide, tall): (u32, u32) = (columns.last.wrapping_sub(columns.first), rows.last.wrapping_sub(rows.first));
    if wide | tall > 1 {
        return walk(out, primitive, columns, rows, edges, samples);
    }
    // Most primitives of a fine mesh end here. Each block is written and then counted or not, without a branch.
    let out: &mut [Block] = &mut out[..4];
    let position: u32 = rows.first * TILE_BLOCKS_ACROSS + columns.first;
    let (left, top): (u16, u16) = (columns.lanes(columns.first), rows.lanes(rows.first));
    let (right, bottom): (u16, u16) = (columns.last_lanes, rows.last_lanes);
    out[0] = Block::new(primitive, position, left & top, true);
    out[1] = Block::new(primitive, position + 1, right & top, true);
    let count: usize = 1 + wide as usize;
    out[count] = Block::new(primitive, position + TILE_BLOCKS_ACROSS, left & bottom, true);
    out[count + 1] = Block::new(primitive, position + TILE_BLOCKS_ACROSS + 1, right & bottom, true);
    (count << tall, true)
}

/// A value of each edge function.
type Values = [i32; 4];

#[inline(always)]
fn zip(x: Values, y: Values, f: impl Fn(i32, i32) -> i32) -> Values {
    [f(x[0], y[0]), f(x[1], y[1]), f(x[2], y[2]), f(x[3], y[3])]
}

#[inline(always)]
fn any_negative(from: Values, step: Values) -> bool {
    (from[0] + step[0]) | (from[1] + step[1]) | (from[2] + step[2]) < 0
}

#[inline(never)]
fn walk(out: &mut [Block], primitive: u16, columns: Span, rows: Span, edges: &Edges, samples: u8) -> (usize, bool) {
    assert!(columns.first <= columns.last && rows.first <= rows.last, "a primitive is in a tile that it misses");
    // The least and the greatest value of each edge function in the tile's first block.
    let at_origin = || edges.at_origin[1..usize::from(samples)].iter();
    let least: Values = at_origin().fold(edges.at_origin[0], |least, &values| zip(least, values, i32::min));
    let greatest: Values = at_origin().fold(edges.at_origin[0], |greatest, &values| zip(greatest, values, i32::max));
    let add = |x: Values, y: Values| zip(x, y, |x, y| x + y);
    let least: Values = add(least, zip(edges.per_x, edges.per_y, |x, y| 3 * (x.min(0) + y.min(0))));
    let greatest: Values = add(greatest, zip(edges.per_x, edges.per_y, |x, y| 3 * (x.max(0) + y.max(0))));
    let step = |x: u32, y: u32| zip(edges.per_x, edges.per_y, |per_x, per_y| 4 * (per_x * x as i32 + per_y * y as i32));
    let (right, down, across): (Values, Values, Values) =
        (step(1, 0), step(0, 1), step(columns.last - columns.first, 0));

    let (mut count, mut any_crossed): (usize, bool) = (0, false);
    let mut row_values: Values = step(columns.first, rows.first);
    for y in rows.first..rows.last + 1 {
        let (row_lanes, row_start): (u16, u32) = (rows.lanes(y), y * TILE_BLOCKS_ACROSS);
        let mut here: Values = row_values;
        row_values = add(row_values, down);
        if !(any_negative(least, here) | any_negative(least, add(here, across))) {
            let row: &mut [Block] = &mut out[count..=count + (columns.last - columns.first) as usize];
            let first: u64 = bytemuck::cast(Block::new(primitive, row_start + columns.first, row_lanes, false));
            let next: u64 = bytemuck::cast(Block::new(0, 1, 0, false));
            row.iter_mut().zip(0..).for_each(|(slot, x)| *slot = bytemuck::cast(first + x * next));
            row[0].pixels &= columns.first_lanes;
            row[row.len() - 1].pixels &= columns.last_lanes;
            count += row.len();
            continue;
        }
        any_crossed = true;
        for x in columns.first..columns.last + 1 {
            out[count] = Block::new(primitive, row_start + x, row_lanes & columns.lanes(x), any_negative(least, here));
            count += usize::from(!any_negative(greatest, here));
            here = add(here, right);
        }
    }
    (count, any_crossed)
}
