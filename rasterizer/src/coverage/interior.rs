//! The blocks that lie wholly inside a large primitive. They are tested a row at a time, and are not listed beforehand.

use std::ops::Range;

use super::blocks::{Block, Span};
use super::setup::Edges;
use super::spans::{RowSpan, RowSpans};
use crate::screen::Rect;
use crate::tile_memory::{BLOCK_SIZE, MAX_TILE_HEIGHT, TILE_BLOCKS_ACROSS};

/// Within smaller bounds, in pixels, too few blocks are inside to pay for a call.
const LEAST_SIZE: [u16; 2] = [32, 16];

#[derive(Default)]
#[repr(C)]
pub(crate) struct Interior {
    pub(super) primitive: u32,
    /// The first row and the one after the last, and the same for the columns of each row of the tile.
    pub(super) rows: [u32; 2],
    pub(super) columns: [[u32; 2]; (MAX_TILE_HEIGHT / BLOCK_SIZE) as usize],
}

impl Interior {
    #[inline(always)]
    pub fn is_likely(bounds: Rect, tile: Rect) -> bool {
        let Rect { min, max } = bounds.intersect(tile);
        max[0] >= min[0] + LEAST_SIZE[0] && max[1] >= min[1] + LEAST_SIZE[1]
    }

    /// As [`find_blocks`](super::find_blocks), but writes only the blocks that are not in the interior.
    pub fn find(
        out: &mut [Block],
        primitive: u16,
        [bounds, tile]: [Rect; 2],
        edges: &Edges,
        samples: u8,
    ) -> (Self, usize) {
        let [columns, rows]: [Span; 2] = Span::both(bounds, tile);
        let (mut interior, mut count): (Self, usize) = (Self { primitive: primitive.into(), ..Self::default() }, 0);
        let size: [u32; 2] = [columns.last - columns.first, rows.last - rows.first];
        let Some(mut spans) = RowSpans::new(edges, samples, [columns.first, rows.first], size) else {
            return (interior, 0);
        };
        let bits = |range: Range<u32>| (1u32 << range.end).saturating_sub(1 << range.start);
        for y in rows.first..rows.last + 1 {
            let RowSpan { start, end, inside } = spans.next_row();
            let touched: u32 = bits(start..end) << columns.first;
            let inside: u32 =
                if rows.whole().contains(&y) { inside << columns.first & touched & bits(columns.whole()) } else { 0 };
            if inside != 0 {
                interior.columns[y as usize] = [inside.trailing_zeros(), inside.ilog2() + 1];
                interior.rows = [if interior.is_empty() { y } else { interior.rows[0] }, y + 1];
            }
            let mut others: u32 = touched & !inside;
            while others != 0 {
                let x: u32 = others.trailing_zeros();
                out[count] = Block::new(primitive, y * TILE_BLOCKS_ACROSS + x, columns.lanes(x) & rows.lanes(y), true);
                (count, others) = (count + 1, others & (others - 1));
            }
        }
        (interior, count)
    }

    pub fn is_empty(&self) -> bool {
        self.rows[1] == 0
    }
}

#[cfg(test)]
mod tests {
    use bytemuck::Zeroable;

    use super::super::blocks::{find_blocks, tests::random_edges};
    use super::*;

    #[test]
    fn it_takes_over_the_whole_blocks_that_no_edge_crosses_and_lists_the_rest() {
        let (tile, mut inner_blocks) = (Rect { min: [64, 128], max: [128, 192] }, 0);
        for seed in 0..3000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (edges, samples) = (random_edges(&mut rng), rng.u8(1..=2));
            let min = tile.min.map(|side| side - 20 + rng.u16(..50));
            let bounds = Rect { min, max: [0, 1].map(|axis| min[axis].max(tile.min[axis]) + rng.u16(32..70)) };
            let (mut all, mut rest) = ([Block::zeroed(); 260], [Block::zeroed(); 260]);
            let (count, _) = find_blocks(&mut all, 7, [bounds, tile], &edges, samples);
            let (interior, others) = Interior::find(&mut rest, 7, [bounds, tile], &edges, samples);
            let row = |y: u32| {
                (interior.columns[y as usize][0]..interior.columns[y as usize][1]).map(move |x| (16 * y + x) as u16)
            };
            let inner: Vec<u16> = (interior.rows[0]..interior.rows[1]).flat_map(row).collect();
            let (whole, cut): (Vec<&Block>, Vec<&Block>) =
                all[..count].iter().partition(|it| it.detail == 0 && it.pixels == !0);
            assert_eq!(inner, whole.iter().map(|it| it.position).collect::<Vec<_>>(), "seed {seed}");
            let place = |block: &Block| (block.position, block.pixels);
            assert!(rest[..others].iter().map(place).eq(cut.into_iter().map(place)), "seed {seed}");
            inner_blocks += inner.len();
        }
        assert!(inner_blocks > 10_000);
    }
}
