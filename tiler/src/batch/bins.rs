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
    runs: Vec<Placed>,
    /// The tiles that any run touches.
    tiles: Rect,
    /// Where each of those tiles' bins starts in `entries`, row by row, and where the last ends; or nothing.
    starts: Vec<u32>,
    /// Runs with their layers.
    entries: Vec<(Run, u16)>,
    wide: Vec<Placed>,
}

#[inline]
fn contains(tiles: Rect, [column, row]: [u16; 2]) -> bool {
    (tiles.min[0] <= column) & (column < tiles.max[0]) & (tiles.min[1] <= row) & (row < tiles.max[1])
}

impl Bins {
    pub fn bytes(&self) -> usize {
        let placed: usize = (self.runs.capacity() + self.wide.capacity()) * size_of::<Placed>();
        placed + 4 * self.starts.capacity() + self.entries.capacity() * size_of::<(Run, u16)>()
    }

    pub fn sort(&mut self, primitives: &[Primitive], grid: Grid) {
        self.find_runs(primitives, grid);
        self.tiles = self.runs.iter().map(|placed| placed.tiles).reduce(Rect::union).unwrap_or_default();
        self.wide.clear();
        self.starts.clear();
        if self.runs.len() <= FEW_RUNS {
            return self.wide.extend(&self.runs);
        }
        // Counts go two places on, so that after the sums and the filling `starts` holds each bin's start.
        self.starts.resize(self.tiles.area() as usize + 2, 0);
        let (extent, starts): (Rect, &mut [u32]) = (self.tiles, &mut self.starts);
        for placed in &self.runs {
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
        for placed in &self.runs {
            for_each_bin(extent, placed.tiles, |bin| {
                self.entries[starts[bin + 1] as usize] = (placed.run, placed.layer);
                starts[bin + 1] += 1;
            });
        }
    }

    fn find_runs(&mut self, primitives: &[Primitive], grid: Grid) {
        // Which tiles the first and the last pixel are in, all four coordinates at once.
        let one: u64 = bytemuck::cast(Rect { min: [0; 2], max: [1; 2] });
        let tile: u64 = bytemuck::cast([grid.tile_size().map(u16::wrapping_neg); 2]);
        let place = |it: &Primitive| ((bytemuck::cast::<Rect, u64>(it.bounds) - one) & tile, it.layer, it.draw);
        self.runs.clear();
        let mut first: u32 = 0;
        for same in primitives.chunks(u16::MAX.into()).flat_map(|some| some.chunk_by(|a, b| place(a) == place(b))) {
            let run: Run = Run { first, count: same.len() as u16, draw: same[0].draw };
            self.runs.push(Placed { run, tiles: grid.tiles_of(same[0].bounds), layer: same[0].layer });
            first += same.len() as u32;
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
