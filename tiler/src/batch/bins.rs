//! Sorts a batch's primitives by tile, keeping their order. Neighbours in a mesh mostly touch the same tiles, so what
//! is sorted is runs of them.

use tilepipe_rasterizer::primitive::{Primitive, Rect};
use tilepipe_rasterizer::tile::Run;

use crate::grid::Grid;

/// A run over more tiles than this is listed once, and not in each, which bounds a batch's memory.
const WIDE_TILES: u32 = 16;
/// So few runs are quicker to look through than bins are to make.
const FEW_RUNS: usize = 8;

/// A run whose primitives all touch the same tiles of one layer.
#[derive(Clone, Copy)]
struct Placed {
    run: Run,
    tiles: Rect,
    layer: u16,
}

#[derive(Default)]
pub(crate) struct Bins {
    /// The tiles that any run touches.
    tiles: Rect,
    /// Where each of those tiles' bins starts in `entries`, row by row, and where the last ends; or nothing.
    starts: Vec<u32>,
    /// Runs with their layers.
    entries: Vec<(Run, u16)>,
    wide: Vec<Placed>,
}

/// A worker's own memory.
#[derive(Default)]
pub(crate) struct BinScratch {
    /// Where each run starts, and where the last ends.
    boundaries: Vec<u32>,
    runs: Vec<Placed>,
}

#[inline]
fn contains(tiles: Rect, [column, row]: [u16; 2]) -> bool {
    (tiles.min[0] <= column) & (column < tiles.max[0]) & (tiles.min[1] <= row) & (row < tiles.max[1])
}

impl Bins {
    pub fn bytes(&self) -> usize {
        let placed: usize = self.wide.capacity() * size_of::<Placed>();
        placed + 4 * self.starts.capacity() + self.entries.capacity() * size_of::<(Run, u16)>()
    }

    pub fn sort(&mut self, primitives: &[Primitive], grid: Grid, scratch: &mut BinScratch) {
        let runs: &[Placed] = scratch.find_runs(primitives, grid);
        self.tiles = runs.iter().map(|placed| placed.tiles).reduce(Rect::union).unwrap_or_default();
        self.wide.clear();
        self.starts.clear();
        if runs.len() <= FEW_RUNS {
            return self.wide.extend(runs);
        }
        // Counts go two places on, so that after the sums and the filling `starts` holds each bin's start.
        self.starts.resize(self.tiles.area() as usize + 2, 0);
        let (extent, starts): (Rect, &mut [u32]) = (self.tiles, &mut self.starts);
        for placed in runs {
            if !for_each_bin(extent, placed.tiles, |bin| starts[bin + 2] += 1) {
                self.wide.push(*placed);
            }
        }
        let mut total: u32 = 0;
        for start in starts.iter_mut() {
            total += *start;
            *start = total;
        }
        self.entries.resize(total as usize, Default::default());
        for placed in runs {
            for_each_bin(extent, placed.tiles, |bin| {
                self.entries[starts[bin + 1] as usize] = (placed.run, placed.layer);
                starts[bin + 1] += 1;
            });
        }
    }

    /// Appends the runs that touch a tile, in order.
    #[inline]
    pub fn gather(&self, tile: [u16; 2], layer: u32, found: &mut Vec<Run>) {
        if !contains(self.tiles, tile) {
            return;
        }
        let bin: usize = bin_of(self.tiles, tile);
        let mut narrow: &[(Run, u16)] = match self.starts.get(bin..bin + 2) {
            Some(&[start, end]) => &self.entries[start as usize..end as usize],
            _ => &[],
        };
        let mut take = |runs: &[(Run, u16)]| {
            found.extend(runs.iter().filter(|(_, own)| u32::from(*own) == layer).map(|(run, _)| run));
        };
        for wide in self.wide.iter().filter(|wide| contains(wide.tiles, tile)) {
            let (before, after) = narrow.split_at(narrow.partition_point(|(run, _)| run.first < wide.run.first));
            take(before);
            take(&[(wide.run, wide.layer)]);
            narrow = after;
        }
        take(narrow);
    }
}

impl BinScratch {
    fn find_runs(&mut self, primitives: &[Primitive], grid: Grid) -> &[Placed] {
        // Which tiles the first and the last pixel are in, all four coordinates at once.
        let one: u64 = bytemuck::cast(Rect { min: [0; 2], max: [1; 2] });
        let tile: u64 = bytemuck::cast([grid.tile_size().map(u16::wrapping_neg); 2]);
        self.boundaries.resize(self.boundaries.len().max(primitives.len() + 1), 0);
        // Where a run ends cannot be predicted, so there is no branch on it. None is longer than its count can say.
        let (mut count, mut previous): (usize, [u64; 2]) = (0, [0, u64::MAX]);
        for (primitive, index) in primitives.iter().zip(0u32..) {
            let group: u64 =
                u64::from(primitive.layer) | u64::from(primitive.draw) << 16 | u64::from(index >> 15) << 32;
            let place: [u64; 2] = [(bytemuck::cast::<Rect, u64>(primitive.bounds) - one) & tile, group];
            self.boundaries[count] = index;
            count += usize::from((place[0] ^ previous[0]) | (place[1] ^ previous[1]) != 0);
            previous = place;
        }
        self.boundaries[count] = primitives.len() as u32;
        self.runs.clear();
        self.runs.extend(self.boundaries[..=count].windows(2).map(|ends| {
            let first: &Primitive = &primitives[ends[0] as usize];
            let run: Run = Run { first: ends[0], count: (ends[1] - ends[0]) as u16, draw: first.draw };
            Placed { run, tiles: grid.tiles_of(first.bounds), layer: first.layer }
        }));
        &self.runs
    }
}

#[inline(always)]
fn bin_of(extent: Rect, [column, row]: [u16; 2]) -> usize {
    usize::from(row - extent.min[1]) * usize::from(extent.max[0] - extent.min[0]) + usize::from(column - extent.min[0])
}

/// Visits nothing, and gives false, if the tiles are too many.
#[inline(always)]
fn for_each_bin(extent: Rect, tiles: Rect, mut visit: impl FnMut(usize)) -> bool {
    match tiles.area() {
        1 => visit(bin_of(extent, tiles.min)),
        count if count > WIDE_TILES => return false,
        _ => {
            for row in tiles.min[1]..tiles.max[1] {
                (tiles.min[0]..tiles.max[0]).for_each(|column| visit(bin_of(extent, [column, row])));
            }
        }
    }
    true
}
