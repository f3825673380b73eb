//! Moves texels between images and tile memory, as the plan says, and clears tile memory.

use std::ops::Range;

use tilepipe_rasterizer::primitive::Rect;
use tilepipe_rasterizer::tile::{Plane, TILE_BLOCKS_ACROSS, Tile, lane_of};
use tilepipe_rasterizer::{Vector, prefetch};

use super::layout::{Layout, Resident};

const ROWS_AHEAD: usize = 8;

pub(super) struct TileMemory<'a> {
    vectors: &'a mut [Vector],
    tile: Tile,
}

impl<'a> TileMemory<'a> {
    pub fn new(vectors: &'a mut [Vector], tile: Tile) -> Self {
        Self { vectors: &mut vectors[..tile.rect.area() as usize / 16 * tile.block_vectors], tile }
    }

    /// Gives every pixel a value, also outside the render area, where helper invocations may read.
    ///
    /// # Safety
    /// The tile's part of each surface must be readable, and written by no other thread.
    pub unsafe fn load(&mut self, layout: &Layout) {
        let view: u32 = self.tile.view_index;
        let whole: bool = self.tile.rect.intersect(layout.target.area) == self.tile.rect;
        for resident in &layout.residents {
            let plan = &resident.plan;
            let loaded: bool = plan.loads(view) && self.tile.layer < resident.surface.layers;
            let resolved: bool = (plan.load | plan.clear | plan.undefined) >> view & 1 == 0;
            if !(resolved || loaded && whole) {
                self.fill(
                    &resident.plane,
                    if plan.clears(view) { resident.clear } else { resident.undefined },
                    self.tile.rect,
                );
            }
            if loaded {
                // SAFETY: the caller's promise.
                unsafe { self.copy::<false>(resident, layout.target.area) };
            }
        }
    }

    /// # Safety
    /// The tile's part of each surface must be writable, and used by no other thread.
    pub unsafe fn store(&mut self, layout: &Layout) {
        let Tile { view_index: view, layer, .. } = self.tile;
        for resident in layout.residents.iter().filter(|resident| layer < resident.surface.layers) {
            let poisoned: bool = layout.poison && resident.plan.discard >> view & 1 != 0;
            if poisoned {
                self.fill(&resident.plane, resident.undefined, self.tile.rect);
            }
            if poisoned || resident.plan.stores(view) {
                // SAFETY: the caller's promise.
                unsafe { self.copy::<true>(resident, layout.target.area) };
            }
        }
    }

    /// Sets every sample within a rectangle of the framebuffer.
    pub fn fill(&mut self, plane: &Plane, words: [u32; 4], rect: Rect) {
        let (first, stride, count): (usize, usize, usize) =
            (plane.first_vector.into(), self.tile.block_vectors, plane.format.words());
        let [columns, rows]: [Range<usize>; 2] = self.within(rect);
        for vector in 0..plane.vectors() {
            let word: u32 = words[vector % count];
            if rect.intersect(self.tile.rect) == self.tile.rect {
                self.vectors[first + vector..].iter_mut().step_by(stride).for_each(|lanes| lanes.0.fill(word));
                continue;
            }
            for (x, y) in rows.clone().flat_map(|y| columns.clone().map(move |x| (x, y))) {
                let block: usize = y / 4 * TILE_BLOCKS_ACROSS as usize + x / 4;
                self.vectors[block * stride + first + vector].0[lane_of(x, y)] = word;
            }
        }
    }

    /// Visits a plane's words within a rectangle of the framebuffer, each with a mask of the bits that hold its texel.
    pub fn for_each_word(&mut self, plane: &Plane, rect: Rect, mut visit: impl FnMut(&mut u32, u32)) {
        let [columns, rows]: [Range<usize>; 2] = self.within(rect);
        for vector in 0..plane.vectors() {
            let bytes: usize = (plane.format.bytes as usize - 4 * (vector % plane.format.words())).min(4);
            for (x, y) in rows.clone().flat_map(|y| columns.clone().map(move |x| (x, y))) {
                let block: usize = (y / 4 * TILE_BLOCKS_ACROSS as usize + x / 4) * self.tile.block_vectors;
                let lanes: &mut Vector = &mut self.vectors[block + usize::from(plane.first_vector) + vector];
                visit(&mut lanes.0[lane_of(x, y)], u32::MAX >> (32 - 8 * bytes));
            }
        }
    }

    /// The columns and rows of the tile that lie in a rectangle of the framebuffer.
    fn within(&self, rect: Rect) -> [Range<usize>; 2] {
        let (inside, origin): (Rect, [u16; 2]) = (rect.intersect(self.tile.rect), self.tile.rect.min);
        [0, 1].map(|axis| (inside.min[axis] - origin[axis]).into()..(inside.max[axis] - origin[axis]).into())
    }

    /// # Safety
    /// As for [`Self::load`] or [`Self::store`]. The surface holds the area and the tile's layer.
    unsafe fn copy<const STORE: bool>(&mut self, Resident { plane, surface, .. }: &Resident, area: Rect) {
        let [columns, rows]: [Range<usize>; 2] = self.within(area);
        let [left, top]: [u32; 2] = self.tile.rect.min.map(u32::from);
        let (stride, bytes): (usize, usize) = (self.tile.block_vectors, plane.format.bytes as usize);
        let copy_row: fn(&mut [Vector], usize, usize, Range<usize>, &mut [u8]) = match bytes {
            1 => copy_row::<1, STORE>,
            2 => copy_row::<2, STORE>,
            3 => copy_row::<3, STORE>,
            4 => copy_row::<4, STORE>,
            6 => copy_row::<6, STORE>,
            8 => copy_row::<8, STORE>,
            12 => copy_row::<12, STORE>,
            _ => copy_row::<16, STORE>,
        };
        for sample in 0..u32::from(plane.samples) {
            let first: usize = usize::from(plane.first_vector) + sample as usize * plane.format.words();
            for y in rows.clone() {
                let address: u64 = surface.at(left + columns.start as u32, top + y as u32, self.tile.layer, sample);
                let start: *mut u8 = std::ptr::with_exposed_provenance_mut(address as usize);
                // Rows are too short and too far apart for the CPU to see them coming.
                let ahead: *const u8 = start.wrapping_add(ROWS_AHEAD * surface.row_pitch as usize);
                (0..columns.len() * bytes).step_by(64).for_each(|line| prefetch(ahead.wrapping_add(line)));
                // SAFETY: these are the texels of one row within the tile and the area, which the caller vouches for.
                let texels: &mut [u8] = unsafe { std::slice::from_raw_parts_mut(start, columns.len() * bytes) };
                let blocks: &mut [Vector] = &mut self.vectors[y / 4 * TILE_BLOCKS_ACROSS as usize * stride + first..];
                copy_row(blocks, stride, y, columns.clone(), texels);
            }
        }
    }
}

/// `blocks` starts at the sample's first word in the row's first block.
fn copy_row<const BYTES: usize, const STORE: bool>(
    blocks: &mut [Vector],
    stride: usize,
    y: usize,
    columns: Range<usize>,
    texels: &mut [u8],
) {
    let texels: &mut [[u8; BYTES]] = texels.as_chunks_mut().0;
    let (head, rest) = texels.split_at_mut((columns.start.next_multiple_of(4) - columns.start).min(columns.len()));
    let (whole, tail) = rest.as_chunks_mut::<4>();
    let row: usize = lane_of(0, y);
    for (texels, block) in whole.iter_mut().zip(columns.start.div_ceil(4)..) {
        let words: &mut [Vector] = &mut blocks[block * stride..][..BYTES.div_ceil(4)];
        // Working on a copy tells the compiler that nothing overlaps, so it moves the four texels as vectors.
        let mut four: [[u8; BYTES]; 4] = if STORE { [[0; BYTES]; 4] } else { *texels };
        for (x, texel) in four.iter_mut().enumerate() {
            copy_texel::<BYTES, STORE>(words, row + lane_of(x, 0), texel);
        }
        if STORE {
            *texels = four;
        }
    }
    let ends = head.iter_mut().zip(columns.clone()).chain(tail.iter_mut().rev().zip(columns.rev()));
    for (texel, x) in ends {
        copy_texel::<BYTES, STORE>(&mut blocks[x / 4 * stride..], lane_of(x, y), texel);
    }
}

#[inline(always)]
fn copy_texel<const BYTES: usize, const STORE: bool>(words: &mut [Vector], lane: usize, texel: &mut [u8; BYTES]) {
    for word in 0..BYTES.div_ceil(4) {
        let (word, bytes): (&mut u32, &mut [u8]) =
            (&mut words[word].0[lane], &mut texel[4 * word..BYTES.min(4 * word + 4)]);
        if STORE {
            bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
        } else {
            let mut padded: [u8; 4] = [0; 4];
            padded[..bytes.len()].copy_from_slice(bytes);
            *word = u32::from_le_bytes(padded);
        }
    }
}
