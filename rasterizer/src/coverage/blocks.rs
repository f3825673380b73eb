//! The coarse level of coverage: which blocks a primitive may touch, and which lie wholly inside its edges.

use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};

use super::setup::Edges;
use super::small::SmallBlocks;
use super::spans::{RowSpan, RowSpans};
use crate::screen::Rect;
use crate::tile_memory::{BLOCK_SIZE, TILE_BLOCKS_ACROSS, lane_x, lane_y};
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
        Self::coordinates_at(
            b,
            ty,
            [b.and(position, TILE_BLOCKS_ACROSS - 1), b.shr(position, TILE_BLOCKS_ACROSS.ilog2())],
        )
    }

    /// The same for a column and a row of blocks.
    pub(super) fn coordinates_at(b: &Builder, ty: Type, blocks: [Value; 2]) -> [Value; 2] {
        let table: Value = b.constant(Type::I64, address_of(&raw const COORDINATES[usize::from(ty == Type::F32)]));
        [0, 1].map(|axis| {
            let start: Value = b.add(b.mul(blocks[axis], VECTOR_BYTES), axis * size_of_val(&COORDINATES[0][0]));
            b.load(Access::CONSTANT, ty, table, lanes_at(b, start))
        })
    }

    #[inline(always)]
    pub(super) fn new(primitive: u16, position: u32, pixels: u16, crossed: bool) -> Self {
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
pub(super) struct Span {
    pub first: u32,
    pub last: u32,
    /// Within those two blocks.
    first_pixel: usize,
    last_pixel: usize,
    first_lanes: u16,
    last_lanes: u16,
}

impl Span {
    /// The columns and the rows.
    #[inline(always)]
    pub fn both(bounds: Rect, tile: Rect) -> [Self; 2] {
        [Self::new(bounds, tile, 0, &FROM_COLUMN, &TO_COLUMN), Self::new(bounds, tile, 1, &FROM_ROW, &TO_ROW)]
    }

    /// The blocks that the bounds do not cut.
    pub fn whole(self) -> std::ops::Range<u32> {
        self.first + u32::from(self.first_pixel != 0)..self.last + u32::from(self.last_pixel == 3)
    }

    #[inline(always)]
    fn new(bounds: Rect, tile: Rect, axis: usize, from: &[u16; 4], to: &[u16; 4]) -> Self {
        let origin: u32 = tile.min[axis].into();
        let min: u32 = u32::from(bounds.min[axis]).saturating_sub(origin);
        let max: u32 = u32::from(bounds.max[axis].min(tile.max[axis])).saturating_sub(origin + 1);
        let (first_pixel, last_pixel): (usize, usize) = (min as usize % 4, max as usize % 4);
        let (first_lanes, last_lanes): (u16, u16) = (from[first_pixel], to[last_pixel]);
        Self { first: min / 4, last: max / 4, first_pixel, last_pixel, first_lanes, last_lanes }
    }

    #[inline(always)]
    pub fn lanes(self, block: u32) -> u16 {
        let first: u16 = std::hint::select_unpredictable(block == self.first, self.first_lanes, !0);
        first & std::hint::select_unpredictable(block == self.last, self.last_lanes, !0)
    }
}

/// Writes those of a small primitive's blocks that are not empty, and gives their number.
#[inline(always)]
pub(crate) fn add_small_blocks(out: &mut [Block], primitive: u16, blocks: &SmallBlocks) -> usize {
    let (out, mut count): (&mut [Block], usize) = (&mut out[..4], 0);
    for &block in blocks {
        out[count & 3] = bytemuck::cast(u64::from(block) | u64::from(primitive) << 32);
        count += usize::from(block as u16 != 0);
    }
    count
}

/// Writes the blocks of a primitive whose bounds touch the tile. Gives their number, and whether an edge may cross
/// any. `out` has room for all of a tile's blocks and four more.
#[inline(always)]
pub(crate) fn find_blocks(
    out: &mut [Block],
    primitive: u16,
    [bounds, tile]: [Rect; 2],
    edges: &Edges,
    samples: u8,
) -> (usize, bool) {
    let [columns, rows]: [Span; 2] = Span::both(bounds, tile);
    let (wide, tall): (u32, u32) = (columns.last.wrapping_sub(columns.first), rows.last.wrapping_sub(rows.first));
    if wide | tall > 1 {
        return walk(out, primitive, columns, rows, edges, samples);
    }
    // Multisampled primitives of a fine mesh end here. Each block is written and then counted or not, without a branch.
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

/// How many blocks are written at a time.
const GROUP: usize = 4;
const COLUMNS: usize = TILE_BLOCKS_ACROSS as usize;

/// Blocks as words, from a primitive's first column on, for each pixel of that column at which it can begin.
static FROM_FIRST: [[u64; COLUMNS + GROUP]; 4] = {
    let mut table = [[0; COLUMNS + GROUP]; 4];
    let mut index: usize = 0;
    while index < 4 * (COLUMNS + GROUP) {
        let (pixel, column): (usize, usize) = (index % 4, index / 4);
        table[pixel][column] = (column as u64) << 16 | if column == 0 { FROM_COLUMN[pixel] as u64 } else { 0xffff };
        index += 1;
    }
    table
};

/// Masks for such words, with the last column at index `COLUMNS`, for each pixel at which it can end.
static TO_LAST: [[u64; COLUMNS + GROUP]; 4] = {
    let mut table = [[u64::MAX; COLUMNS + GROUP]; 4];
    let mut pixel: usize = 0;
    while pixel < 4 {
        table[pixel][COLUMNS] = !0xffff | TO_COLUMN[pixel] as u64;
        pixel += 1;
    }
    table
};

/// A group's `detail` fields, for a bit that says of each block that it is inside.
static CROSSED: [[u64; GROUP]; 1 << GROUP] = {
    let mut table = [[0; GROUP]; 1 << GROUP];
    let mut index: usize = 0;
    while index < GROUP << GROUP {
        table[index / GROUP][index % GROUP] = (!(index / GROUP) as u64 >> (index % GROUP) & 1) << 48;
        index += 1;
    }
    table
};

#[inline(always)]
fn walk(out: &mut [Block], primitive: u16, columns: Span, rows: Span, edges: &Edges, samples: u8) -> (usize, bool) {
    assert!(columns.first <= columns.last && rows.first <= rows.last, "a primitive is in a tile that it misses");
    let size: [u32; 2] = [columns.last - columns.first, rows.last - rows.first];
    let Some(mut spans) = RowSpans::new(edges, samples, [columns.first, rows.first], size) else { return (0, false) };
    let out: &mut [u64] = bytemuck::cast_slice_mut(out);
    let (from_first, to_last): (&[u64], &[u64]) =
        (&FROM_FIRST[columns.first_pixel], &TO_LAST[columns.last_pixel][COLUMNS - size[0] as usize..]);
    let (mut count, mut crossed): (usize, u32) = (0, 0);
    for y in rows.first..rows.last + 1 {
        let RowSpan { start, end, inside } = spans.next_row();
        crossed |= (1u32 << end).saturating_sub(1 << start) & !inside;
        let row: u64 = bytemuck::cast(Block::new(primitive, y * TILE_BLOCKS_ACROSS + columns.first, 0, false));
        let lanes: u64 = !0xffff | u64::from(rows.lanes(y));
        // A row's first group is written even if it is empty, so that a narrow primitive takes no branch.
        let mut x: usize = start.min(size[0]) as usize;
        let mut at: usize = count;
        loop {
            let (first, last): (&[u64], &[u64]) = (&from_first[x..x + GROUP], &to_last[x..x + GROUP]);
            let details: &[u64; GROUP] = &CROSSED[(inside >> x) as usize % CROSSED.len()];
            let group: [u64; GROUP] = std::array::from_fn(|it| ((first[it] & last[it] & lanes) + row) | details[it]);
            out[at..at + GROUP].copy_from_slice(&group);
            (x, at) = (x + GROUP, at + GROUP);
            if x >= end as usize {
                break;
            }
        }
        count += end.saturating_sub(start) as usize;
    }
    (count, crossed != 0)
}

#[cfg(test)]
pub(super) mod tests {
    use fastrand::Rng;

    use super::*;

    /// Edges of any steepness and scale, which pass near the tile and often exactly through its samples.
    pub fn random_edges(rng: &mut Rng) -> Edges {
        let mut edges = Edges::zeroed();
        for edge in 0..3 {
            let [per_x, per_y] = [(); 2].map(|()| rng.i32(-6_000_000..6_000_000) / (1 << rng.u32(..26)));
            let through = -per_x * rng.i32(-8..72) - per_y * rng.i32(-8..72) + rng.i32(-1..=1);
            let at_origin = if rng.u32(..8) == 0 { 1 << 30 } else { through };
            for index in edge..=edge + usize::from(edge == 2) {
                (edges.per_x[index], edges.per_y[index]) = (per_x, per_y);
                edges.at_origin[0][index] = at_origin;
                edges.at_origin[1][index] = at_origin + per_x / 4 - per_y / 4;
            }
        }
        edges
    }

    #[test]
    fn no_covered_pixel_is_missed_and_no_crossed_block_counts_as_inside() {
        let tile = Rect { min: [64, 128], max: [128, 192] };
        let (mut listed, mut touched) = (0, 0);
        for seed in 0..3000 {
            let mut rng = Rng::with_seed(seed);
            let (edges, samples) = (random_edges(&mut rng), rng.u8(1..=2));
            let min = tile.min.map(|side| side - 20 + rng.u16(..70));
            let bounds = Rect { min, max: [0, 1].map(|axis| min[axis].max(tile.min[axis]) + rng.u16(1..70)) };
            let mut out = [Block::zeroed(); 260];
            let (count, any_crossed) = find_blocks(&mut out, 7, [bounds, tile], &edges, samples);
            for position in 0..256 {
                let (mut within, mut some, mut all) = (0, false, true);
                for lane in 0..LANES {
                    let [x, y] =
                        [position % 16 * 4 + lane_x(lane), position / 16 * 4 + lane_y(lane)].map(|it| it as u16);
                    let pixel = Rect { min: [64 + x, 128 + y], max: [65 + x, 129 + y] };
                    if pixel.intersect(bounds).is_empty() {
                        continue;
                    }
                    within |= 1 << lane;
                    for at_origin in &edges.at_origin[..samples.into()] {
                        let value = |edge: usize| {
                            let terms = [(edges.per_x[edge], x), (edges.per_y[edge], y), (at_origin[edge], 1)];
                            terms.map(|(factor, times)| i64::from(factor) * i64::from(times)).iter().sum::<i64>()
                        };
                        let covered = (0..3).all(|edge| value(edge) >= 0);
                        (some, all) = (some || covered, all && covered);
                    }
                }
                let found: Vec<&Block> = out[..count].iter().filter(|it| u32::from(it.position) == position).collect();
                match found[..] {
                    [] => assert!(!some, "seed {seed} misses block {position}"),
                    [block] => {
                        assert_eq!((block.pixels, block.primitive), (within, 7), "seed {seed}");
                        assert!(all || (block.detail != 0 && any_crossed), "seed {seed}, block {position}");
                    }
                    _ => panic!("seed {seed} lists block {position} twice"),
                }
                (listed, touched) = (listed + found.len(), touched + usize::from(some));
            }
        }
        assert!(listed < touched + touched / 10, "{listed} blocks were listed for {touched}");
    }
}
