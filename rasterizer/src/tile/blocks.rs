//! The coarse level of coverage: which blocks a primitive may touch, and which lie wholly inside its edges.

use bytemuck::{Pod, Zeroable};

use super::memory::TILE_BLOCKS_ACROSS;
use super::setup::Edges;
use crate::primitive::Rect;

/// A primitive's samples in one block of a tile.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Block {
    /// Sixteen bits for each sample, one for each lane. Until the coverage routine has run, the first sixteen are the
    /// pixels within the primitive's bounds.
    pub coverage: [u64; 2],
    /// An index into the tile's `Planes`.
    pub primitive: u16,
    /// Counted in rows across the tile.
    pub position: u16,
    /// Not zero if an edge may cross it.
    pub crossed: u32,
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
    fn new(bounds: Rect, axis: usize, from: &[u16; 4], to: &[u16; 4]) -> Self {
        let (min, max): (u32, u32) = (bounds.min[axis].into(), u32::from(bounds.max[axis]) - 1);
        Self { first: min / 4, last: max / 4, first_lanes: from[min as usize % 4], last_lanes: to[max as usize % 4] }
    }

    #[inline(always)]
    fn lanes(self, block: u32) -> u16 {
        let first: u16 = if block == self.first { self.first_lanes } else { !0 };
        first & if block == self.last { self.last_lanes } else { !0 }
    }
}

/// Writes the blocks of a primitive whose `bounds` are in the tile's own coordinates. Gives their number, and whether
/// an edge may cross any. `out` has room for all of a tile's blocks and five more.
#[inline(always)]
pub(super) fn find_blocks(
    out: &mut [Block],
    primitive: u16,
    bounds: Rect,
    edges: &Edges,
    samples: u8,
) -> (usize, bool) {
    let (columns, rows): (Span, Span) =
        (Span::new(bounds, 0, &FROM_COLUMN, &TO_COLUMN), Span::new(bounds, 1, &FROM_ROW, &TO_ROW));
    let (wide, tall): (u32, u32) = (columns.last - columns.first, rows.last - rows.first);
    if wide | tall > 1 {
        return walk(out, primitive, [columns, rows], edges, samples);
    }
    // Most primitives of a fine mesh end here. Each block is written and then counted or not, without a branch.
    let out: &mut [Block] = &mut out[..5];
    let position: u32 = rows.first * TILE_BLOCKS_ACROSS + columns.first;
    let (left, top): (u16, u16) = (columns.lanes(columns.first), rows.lanes(rows.first));
    let (right, bottom): (u16, u16) = (columns.last_lanes, rows.last_lanes);
    out[0] = block(primitive, position, left & top, true);
    out[1] = block(primitive, position + 1, right & top, true);
    let count: usize = 1 + wide as usize;
    out[count] = block(primitive, position + TILE_BLOCKS_ACROSS, left & bottom, true);
    out[count + 1] = block(primitive, position + TILE_BLOCKS_ACROSS + 1, right & bottom, true);
    (count << tall, true)
}

#[inline(always)]
fn block(primitive: u16, position: u32, lanes: u16, crossed: bool) -> Block {
    Block { coverage: [lanes.into(), 0], primitive, position: position as u16, crossed: crossed.into() }
}

fn walk(out: &mut [Block], primitive: u16, [columns, rows]: [Span; 2], edges: &Edges, samples: u8) -> (usize, bool) {
    // The least and the greatest value of each edge function in the tile's first block.
    let (mut least, mut greatest): ([i32; 3], [i32; 3]) = (edges.at_origin[0], edges.at_origin[0]);
    for edge in 0..3 {
        for at_origin in &edges.at_origin[1..usize::from(samples)] {
            (least[edge], greatest[edge]) = (least[edge].min(at_origin[edge]), greatest[edge].max(at_origin[edge]));
        }
        least[edge] += 3 * (edges.per_x[edge].min(0) + edges.per_y[edge].min(0));
        greatest[edge] += 3 * (edges.per_x[edge].max(0) + edges.per_y[edge].max(0));
    }
    let step = |x: u32, y: u32| [0, 1, 2].map(|edge| 4 * (edges.per_x[edge] * x as i32 + edges.per_y[edge] * y as i32));
    let negative = |from: [i32; 3], step: [i32; 3]| (from[0] + step[0]) | (from[1] + step[1]) | (from[2] + step[2]) < 0;

    let (mut count, mut any_crossed): (usize, bool) = (0, false);
    for y in rows.first..rows.last + 1 {
        let (row_lanes, row_start): (u16, u32) = (rows.lanes(y), y * TILE_BLOCKS_ACROSS);
        let mut here: [i32; 3] = step(columns.first, y);
        if !negative(least, here) && !negative(least, step(columns.last, y)) {
            let row: &mut [Block] = &mut out[count..=count + (columns.last - columns.first) as usize];
            for (slot, x) in row.iter_mut().zip(columns.first..) {
                *slot = block(primitive, row_start + x, row_lanes, false);
            }
            row[0].coverage[0] &= u64::from(columns.first_lanes);
            row[row.len() - 1].coverage[0] &= u64::from(columns.last_lanes);
            count += row.len();
            continue;
        }
        any_crossed = true;
        for x in columns.first..columns.last + 1 {
            out[count] = block(primitive, row_start + x, row_lanes & columns.lanes(x), negative(least, here));
            count += usize::from(!negative(greatest, here));
            here = [0, 1, 2].map(|edge| here[edge] + 4 * edges.per_x[edge]);
        }
    }
    (count, any_crossed)
}
