//! Moves texels between images and tile memory, as the plan says, and clears tile memory.
//!
//! A plane that nothing in a tile uses is not loaded, and its clear goes straight to the image. One that was loaded and
//! not changed is not stored.

use std::ops::Range;

use tilepipe_rasterizer::primitive::Rect;
use tilepipe_rasterizer::tile::{Plane, PlaneUse, TILE_BLOCKS_ACROSS, Tile, lane_of};
use tilepipe_rasterizer::{Vector, prefetch};
use tilepipe_texel::Surface;

use super::layout::{Layout, Resident};
use super::swizzle::{CopyStrip, strip_copier};

const ROWS_AHEAD: usize = 8;

/// A multiple of every texel size, and of a cache line.
const PATTERN_BYTES: usize = 192;

pub(super) struct TileMemory<'a> {
    vectors: &'a mut [Vector],
    tile: Tile,
}

impl<'a> TileMemory<'a> {
    pub fn new(vectors: &'a mut [Vector], tile: Tile) -> Self {
        Self { vectors: &mut vectors[..tile.rect.area() as usize / 16 * tile.block_vectors], tile }
    }

    /// Gives every pixel of the planes a value, also outside the render area, where helper invocations may read.
    ///
    /// # Safety
    /// The tile's part of each surface must be readable, and written by no other thread.
    pub unsafe fn load(&mut self, layout: &Layout, planes: PlaneUse) {
        let view: u32 = self.tile.view_index;
        let whole: bool = self.tile.rect.intersect(layout.target.area) == self.tile.rect;
        for resident in layout.residents.iter().filter(|resident| planes.uses(resident.plane)) {
            let plan = &resident.plan;
            let loaded: bool = plan.loads(view) && self.tile.layer < resident.surface.layers;
            let resolved: bool = (plan.load | plan.clear | plan.undefined) >> view & 1 == 0;
            if !(resolved || loaded && whole) {
                self.fill(&resident.plane, resident.first_contents(view), self.tile.rect);
            }
            if loaded {
                // SAFETY: this resident's surface is one of those that are readable.
                unsafe { self.copy::<false>(resident, layout.target.area) };
            }
        }
    }

    /// # Safety
    /// The tile's part of each surface must be writable, and used by no other thread.
    pub unsafe fn store(&mut self, layout: &Layout, planes: PlaneUse) {
        let view: u32 = self.tile.view_index;
        for resident in layout.residents.iter().filter(|resident| resident.plan.stores(view)) {
            // SAFETY: this resident's surface is one of those that are writable.
            unsafe {
                if planes.writes(resident.plane) {
                    self.copy::<true>(resident, layout.target.area);
                } else if !resident.plan.loads(view) {
                    self.fill_image(&resident.surface, resident.first_contents(view), layout.target.area);
                }
            }
        }
    }

    /// Sets the tile's part of a surface.
    ///
    /// # Safety
    /// As for [`Self::store`]. The surface holds the area.
    unsafe fn fill_image(&self, surface: &Surface, words: [u32; 4], area: Rect) {
        let Rect { min: [left, top], max: [right, bottom] } = area.intersect(self.tile.rect);
        let texel_bytes: usize = surface.format.bytes as usize;
        let row_bytes: usize = usize::from(right - left) * texel_bytes;
        // Each texel overwrites what the one before has left past its own end.
        let mut pattern: [u8; PATTERN_BYTES + 16] = [0; _];
        (0..PATTERN_BYTES / texel_bytes)
            .for_each(|texel| pattern[texel * texel_bytes..][..16].copy_from_slice(bytemuck::bytes_of(&words)));
        let lines: &[[u8; 64]] = pattern.as_chunks().0;
        for sample in (0..surface.samples).filter(|_| self.tile.layer < surface.layers) {
            let corner: usize = surface.at(left.into(), top.into(), self.tile.layer, sample) as usize;
            for y in 0..usize::from(bottom - top) {
                let start: *mut u8 = std::ptr::with_exposed_provenance_mut(corner + y * surface.row_pitch as usize);
                // SAFETY: these are the texels of one row within the tile and the area, which the caller vouches for.
                let (whole, rest) = unsafe { std::slice::from_raw_parts_mut(start, row_bytes) }.as_chunks_mut::<64>();
                whole.iter_mut().zip(lines.iter().cycle()).for_each(|(place, line)| *place = *line);
                if !rest.is_empty() {
                    rest.copy_from_slice(&lines[whole.len() % lines.len()][..rest.len()]);
                }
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
                let (lanes, mut at): (Vector, usize) = (Vector([word; _]), first + vector);
                while let Some(place) = self.vectors.get_mut(at) {
                    (*place, at) = (lanes, at + stride);
                }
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

    /// Copies one resident to its image, or from it.
    ///
    /// # Safety
    /// As for [`Self::store`] or [`Self::load`]. The surface holds the area.
    pub unsafe fn copy<const STORE: bool>(&mut self, Resident { plane, surface, .. }: &Resident, area: Rect) {
        if self.tile.layer >= surface.layers {
            return;
        }
        let [columns, rows]: [Range<usize>; 2] = self.within(area);
        let [left, top]: [u32; 2] = self.tile.rect.min.map(u32::from);
        let (stride, bytes): (usize, usize) = (self.tile.block_vectors, columns.len() * plane.format.bytes as usize);
        let copy_strip: CopyStrip = strip_copier::<STORE>(plane.format.bytes);
        for sample in 0..u32::from(plane.samples) {
            let first: usize = usize::from(plane.first_vector) + sample as usize * plane.format.words();
            let corner: u64 = surface.at(left + columns.start as u32, top, self.tile.layer, sample);
            let start = |y: usize| -> *mut u8 {
                std::ptr::with_exposed_provenance_mut(corner as usize + y * surface.row_pitch as usize)
            };
            // Rows are too short and too far apart for the CPU to see them coming.
            let fetch = |some: Range<usize>| {
                for y in some.start..some.end.min(rows.end) {
                    (0..bytes.div_ceil(64)).for_each(|line| prefetch(start(y).wrapping_add(64 * line)));
                }
            };
            fetch(rows.start..rows.start / 4 * 4 + ROWS_AHEAD);
            for y in (rows.start / 4 * 4..rows.end).step_by(4) {
                fetch(y + ROWS_AHEAD..y + ROWS_AHEAD + 4);
                // SAFETY: these are the texels of one row within the tile and the area, which the caller vouches for.
                let row =
                    |y: usize| rows.contains(&y).then(|| unsafe { std::slice::from_raw_parts_mut(start(y), bytes) });
                let blocks: &mut [Vector] = &mut self.vectors[y / 4 * TILE_BLOCKS_ACROSS as usize * stride + first..];
                copy_strip(blocks, stride, columns.clone(), [row(y), row(y + 1), row(y + 2), row(y + 3)]);
            }
        }
    }
}
