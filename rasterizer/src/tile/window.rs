//! Takes a tile's primitives through set-up a window at a time, whichever draws they are of, and finds their blocks.

use std::ops::Range;

use ash::vk;
use bytemuck::Zeroable;
use tilepipe_shader::ir::LANES;
use tilepipe_texel::Encoding;

use super::queue::{MAX_BLOCKS, MAX_PRIMITIVES, TileDraw, TileQueue};
use crate::coverage::{Edges, NOT_SMALL, Planes, SetupContext, SmallBlocks, WINDOW, add_small_blocks, find_blocks};
use crate::primitive::{Geometry, depth_bias};
use crate::screen::{Primitive, Rect, SUBPIXELS, ScreenPosition, Shape};
use crate::vector::address_of;

/// Consecutive primitives of one draw.
#[derive(Clone, Copy, Debug, Default)]
pub struct Run {
    pub first: u32,
    pub count: u16,
    pub draw: u16,
}

impl<'a> TileQueue<'a> {
    /// Rasterizes primitives whose bounds touch the tile.
    ///
    /// # Safety
    /// `draw_of` must give the draws that the geometry was made from, all of one sample pattern, with variants for
    /// planes within the tile's blocks. Their descriptors must be valid until the next flush.
    pub unsafe fn add(&mut self, geometry: &'a Geometry, runs: &[Run], draw_of: impl Fn(u16) -> TileDraw<'a>) {
        let mut indices: [u32; WINDOW + LANES] = [0; WINDOW + LANES];
        let mut draws: Vec<(TileDraw<'a>, usize)> = std::mem::take(&mut self.window_draws);
        let (mut count, mut last): (usize, Option<u16>) = (0, None);
        for run in runs {
            let mut rest: Range<u32> = run.first..run.first + u32::from(run.count);
            assert!(rest.end as usize <= geometry.primitives.len());
            while !rest.is_empty() {
                if last.replace(run.draw) != Some(run.draw) {
                    draws.push((draw_of(run.draw), 0));
                }
                let taken: usize = rest.len().min(WINDOW - count);
                indices[count..count + taken].iter_mut().zip(rest.start..).for_each(|(slot, index)| *slot = index);
                (count, rest.start) = (count + taken, rest.start + taken as u32);
                draws.last_mut().expect("the run's draw was pushed").1 = count;
                if count == WINDOW {
                    self.add_window(geometry, &mut indices, &mut draws);
                    (count, last) = (0, None);
                }
            }
        }
        self.add_window(geometry, &mut indices, &mut draws);
        self.window_draws = draws;
    }

    /// Each draw comes with the end of its indices.
    fn add_window(&mut self, geometry: &Geometry, indices: &mut [u32], draws: &mut Vec<(TileDraw<'a>, usize)>) {
        let Some(&(TileDraw { variant, .. }, count)) = draws.last() else { return };
        let last: u32 = indices[count - 1];
        indices[count..count + LANES].fill(last);
        let padded: usize = count.next_multiple_of(LANES);
        // `Edges` are found by the low bits of a primitive's number, so a window does not wrap around them.
        if self.primitives % WINDOW + padded > WINDOW {
            self.primitives = self.primitives.next_multiple_of(WINDOW);
        }
        if self.primitives + padded > MAX_PRIMITIVES {
            self.flush();
        }
        if self.waiting.is_empty() {
            self.primitives = 0;
        }
        let first: usize = self.primitives;
        self.primitives += count;

        let context: SetupContext = SetupContext {
            primitives: address_of(geometry.primitives.as_ptr()),
            vertices: address_of(geometry.vertices.as_ptr()),
            planes: address_of(self.scratch.planes[first..first + padded].as_mut_ptr()),
            edges: address_of(self.scratch.edges[first % WINDOW..][..padded].as_mut_ptr()),
            small_blocks: address_of(self.scratch.small_blocks[first % WINDOW..][..padded].as_mut_ptr()),
            centre: self.centre(),
            tile: [self.tile.rect.min, self.tile.rect.max].map(|[x, y]| [x.into(), y.into()]),
        };
        let arguments: [u64; 4] = [address_of(&raw const context), address_of(indices.as_ptr()), count as u64, 0];
        // SAFETY: the indices, padded, are those of the geometry's primitives, and the outputs have room for them.
        unsafe { variant.setup_routine(self.compiled).run(&mut self.scratch.frame, arguments) };

        let mut start: usize = 0;
        for (draw, end) in draws.drain(..) {
            self.add_primitives(&draw, &geometry.primitives, &indices[start..end], first + start);
            start = end;
        }
    }

    /// Of the tile's first pixel, in subpixels.
    fn centre(&self) -> [i32; 2] {
        self.tile.rect.min.map(|pixel| i32::from(pixel) * SUBPIXELS + SUBPIXELS / 2)
    }

    fn add_primitives(&mut self, draw: &TileDraw<'a>, primitives: &[Primitive], indices: &[u32], first: usize) {
        let (tile, samples): (Rect, u8) = (self.tile.rect, draw.variant.samples());
        let depth_range: [f32; 2] = depth_range_of(draw, 0);
        let (mut end, mut crossed): (usize, bool) = (self.blocks, false);
        for (&index, number) in indices.iter().zip(first..) {
            let primitive: &Primitive = &primitives[index as usize];
            let planes: &mut Planes = &mut self.scratch.planes[number % MAX_PRIMITIVES];
            (planes.vertices, planes.primitive_id) = (primitive.vertices, primitive.id);
            (planes.depth_range, planes.front_facing) = (depth_range, primitive.front_facing.into());
            planes.viewport = primitive.viewport.into();
            if primitive.vertices[0] == primitive.vertices[1] {
                (planes.per_x, planes.per_y) = ([0.0; 4], [0.0; 4]);
            }
            let small: SmallBlocks = self.scratch.small_blocks[number % WINDOW];
            let is_small: bool = samples == 1 && small[0] != NOT_SMALL;
            let is_plain: bool = primitive.shape == Shape::TRIANGLE || is_small && primitive.shape == Shape::BOX;
            if (primitive.viewport | primitive.biased != 0) | !is_plain {
                self.amend(draw, primitive, number);
            }
            let out = &mut self.scratch.blocks[end..];
            if is_small {
                end += add_small_blocks(out, number as u16, &small);
            } else {
                let edges: &Edges = &self.scratch.edges[number % WINDOW];
                let found: (usize, bool) = find_blocks(out, number as u16, [primitive.bounds, tile], edges, samples);
                (end, crossed) = (end + found.0, crossed | found.1);
            }
            if end >= MAX_BLOCKS {
                self.cover(draw, end, crossed);
                (end, crossed) = (self.blocks, false);
            }
        }
        self.cover(draw, end, crossed);
    }

    /// What the set-up routine does not know.
    #[inline(never)]
    fn amend(&mut self, draw: &TileDraw, primitive: &Primitive, number: usize) {
        let positions: [ScreenPosition; 3] = primitive.vertices.map(|vertex| draw.vertices.position(vertex));
        match primitive.shape {
            Shape::BAND => self.scratch.edges[number % WINDOW] = Edges::of_band(&positions, self.centre()),
            Shape::BOX => self.scratch.edges[number % WINDOW] = Edges::zeroed(),
            _ => {}
        }
        let planes: &mut Planes = &mut self.scratch.planes[number];
        if primitive.shape == Shape::SMOOTH_LINE {
            planes.viewport |= Planes::SMOOTH_LINE;
        }
        planes.depth_range = depth_range_of(draw, primitive.viewport);
        if primitive.biased != 0 {
            let (slopes, depths) = ([planes.per_x[0], planes.per_y[0]], positions.map(|position| position.z));
            planes.z += depth_bias(draw.draw.values, draw.variant.depth_format, slopes, depths);
        }
    }
}

/// What a fragment's depth is clamped to: the viewport's range with depth clamp, and the format's range in any case.
fn depth_range_of(draw: &TileDraw, viewport: u8) -> [f32; 2] {
    let viewport: &vk::Viewport = &draw.draw.values.viewports[usize::from(viewport)];
    let range: [f32; 2] = [viewport.min_depth.min(viewport.max_depth), viewport.min_depth.max(viewport.max_depth)];
    let fixed_point: bool = draw.variant.depth_format.is_some_and(|format| format.encoding == Encoding::Unorm);
    match (draw.draw.fixed.rasterization.depth_clamp, fixed_point) {
        (true, true) => range.map(|end| end.clamp(0.0, 1.0)),
        (true, false) => range,
        (false, true) => [0.0, 1.0],
        (false, false) => [f32::MIN, f32::MAX],
    }
}
