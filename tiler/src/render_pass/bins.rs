//! Sorts a batch's primitives by tile, keeping their order.

use std::ops::Range;

use tilepipe_rasterizer::primitive::{Primitive, Rect};

use super::layout::Layout;

/// A primitive over more tiles than this is listed once, and not in each, which bounds a batch's memory.
const WIDE_TILES: u32 = 16;

#[derive(Default)]
pub(super) struct Bins {
    /// The tiles and layers that any primitive touches.
    tiles: Rect,
    layers: Range<u32>,
    /// The tiles that have a bin.
    grid: Rect,
    /// Where each bin starts in `entries`, row by row, and where the last ends.
    starts: Vec<u32>,
    entries: Vec<u32>,
    wide: Vec<(u32, Rect)>,
}

fn contains(tiles: Rect, [column, row]: [u16; 2]) -> bool {
    (tiles.min[0]..tiles.max[0]).contains(&column) && (tiles.min[1]..tiles.max[1]).contains(&row)
}

impl Bins {
    pub fn bytes(&self) -> usize {
        4 * (self.starts.capacity() + self.entries.capacity()) + self.wide.capacity() * size_of::<(u32, Rect)>()
    }

    pub fn sort(&mut self, primitives: &[Primitive], layout: &Layout) {
        let Some(first) = primitives.first() else { return };
        let (mut bounds, mut lowest, mut highest): (Rect, u16, u16) = (first.bounds, first.layer, first.layer);
        for primitive in primitives {
            (bounds, lowest, highest) =
                (bounds.union(primitive.bounds), lowest.min(primitive.layer), highest.max(primitive.layer));
        }
        self.tiles = layout.tiles_of(bounds);
        self.layers = lowest.into()..u32::from(highest) + 1;
        self.wide.clear();
        // A few primitives are quicker to look through than bins are to make.
        let few: bool = primitives.len() <= 8;
        self.grid = if few { Rect::default() } else { self.tiles };
        self.starts.clear();
        self.starts.resize(self.grid.area() as usize + 2, 0);

        // Counts go two places on, so that after the sums and the filling `starts` holds each bin's start.
        let grid: Rect = self.grid;
        for (primitive, index) in primitives.iter().zip(0..) {
            let tiles: Rect = layout.tiles_of(primitive.bounds);
            if few || !for_each_bin(grid, tiles, |bin| self.starts[bin + 2] += 1) {
                self.wide.push((index, tiles));
            }
        }
        let mut total: u32 = 0;
        for start in &mut self.starts {
            total += *start;
            *start = total;
        }
        self.entries.resize(total as usize, 0);
        for (primitive, index) in primitives.iter().zip(0..).filter(|_| !few) {
            for_each_bin(grid, layout.tiles_of(primitive.bounds), |bin| {
                self.entries[self.starts[bin + 1] as usize] = index;
                self.starts[bin + 1] += 1;
            });
        }
    }

    /// The indices of the primitives that may touch a tile, rising. `merged` is room to gather them in.
    #[inline]
    pub fn of_tile<'a>(
        &'a self,
        tile: [u16; 2],
        layer: u32,
        primitives: &[Primitive],
        merged: &'a mut Vec<u32>,
    ) -> &'a [u32] {
        if !contains(self.tiles, tile) || !self.layers.contains(&layer) {
            return &[];
        }
        let mut narrow: &[u32] = &[];
        if contains(self.grid, tile) {
            let bin: usize = bin_of(self.grid, tile);
            narrow = &self.entries[self.starts[bin] as usize..self.starts[bin + 1] as usize];
        }
        if self.wide.is_empty() && self.layers.len() == 1 {
            return narrow;
        }
        merged.clear();
        for &(index, _) in self.wide.iter().filter(|(_, tiles)| contains(*tiles, tile)) {
            let (before, after): (&[u32], &[u32]) = narrow.split_at(narrow.partition_point(|&other| other < index));
            merged.extend_from_slice(before);
            merged.push(index);
            narrow = after;
        }
        merged.extend_from_slice(narrow);
        if self.layers.len() > 1 {
            merged.retain(|&index| u32::from(primitives[index as usize].layer) == layer);
        }
        merged
    }
}

#[inline(always)]
fn bin_of(grid: Rect, [column, row]: [u16; 2]) -> usize {
    usize::from(row - grid.min[1]) * usize::from(grid.max[0] - grid.min[0]) + usize::from(column - grid.min[0])
}

/// Visits nothing, and gives false, if the tiles are too many.
#[inline(always)]
fn for_each_bin(grid: Rect, tiles: Rect, mut visit: impl FnMut(usize)) -> bool {
    match tiles.area() {
        1 => visit(bin_of(grid, tiles.min)),
        count if count > WIDE_TILES => return false,
        _ => {
            for row in tiles.min[1]..tiles.max[1] {
                (tiles.min[0]..tiles.max[0]).for_each(|column| visit(bin_of(grid, [column, row])));
            }
        }
    }
    true
}
