//! Takes a tile's primitives through set-up a window at a time, whichever draws and batches they are of, and finds their blocks.

use std::ops::Range;

use ash::vk;
use bytemuck::Zeroable;
use tilepipe_shader::ir::LANES;
use tilepipe_texel::Encoding;

use super::queue::{MAX_BLOCKS, MAX_PRIMITIVES, TileDraw, TileQueue};
use crate::coverage::{
    Edges, Interior, NOT_SMALL, Planes, SetupContext, SmallBlocks, Staged, WINDOW, add_small_blocks, find_blocks,
};
use crate::primitive::{Geometry, depth_bias};
use crate::screen::{Primitive, Rect, SUBPIXELS, Shape};
use crate::vector::{address_of, widened};

/// Consecutive primitives of one draw.
#[derive(Clone, Copy, Debug, Default)]
pub struct Run {
    pub first: u32,
    pub count: u16,
    pub draw: u16,
}

impl<'a> TileQueue<'a> {
    /// Rasterizes primitives whose bounds touch the tile, by the next flush.
    ///
    /// # Safety
    /// `draw_of` must give the draws that the geometry was made from, all of one sample pattern, with variants for
    /// planes within the tile's blocks. The geometry's vertices must end within 2 GiB after the address that the draws
    /// give. They and the draws' descriptors must be valid until the next flush.
    pub unsafe fn add(&mut self, geometry: &'a Geometry, runs: &[Run], draw_of: impl Fn(u16) -> TileDraw<'a>) {
        for same_draw in runs.chunk_by(|a, b| a.draw == b.draw) {
            let draw: TileDraw<'a> = draw_of(same_draw[0].draw);
            let pattern = |draw: &TileDraw| draw.variant.coverage_key.samples;
            if self.window_draws.last().is_some_and(|(last, _)| pattern(last) != pattern(&draw)) {
                self.set_up_window();
            }
            let mut count: usize = self.continue_window(&draw);
            let shift: u32 = (geometry.vertices.address() - draw.vertices) as u32;
            let is_shaded: bool = draw.variant.shading.is_some();
            for run in same_draw {
                for primitive in &geometry.primitives[run.first as usize..][..run.count.into()] {
                    if count == WINDOW {
                        self.end_window_draw(count);
                        self.set_up_window();
                        count = self.continue_window(&draw);
                    }
                    let ([a, b, c], staged): ([u32; 3], &mut Staged) =
                        (primitive.vertices, &mut self.scratch.staged[count % WINDOW]);
                    staged.positions =
                        [geometry.vertices.position(a), geometry.vertices.position(b), geometry.vertices.position(c)];
                    staged.primitive = *primitive;
                    staged.primitive.vertices = [a + shift, b + shift, c + shift];
                    // Neighbours share the other vertices, or at least their cache lines.
                    if is_shaded {
                        geometry.vertices.prefetch_varyings(a);
                    }
                    count += 1;
                }
            }
            self.end_window_draw(count);
        }
    }

    /// Makes a draw the window's last, and gives how many primitives are staged.
    #[inline]
    fn continue_window(&mut self, draw: &TileDraw<'a>) -> usize {
        let count: usize = self.window_draws.last().map_or(0, |(_, end)| *end);
        if !self.window_draws.last().is_some_and(|(last, _)| last.is(draw)) {
            self.window_draws.push((*draw, count));
        }
        count
    }

    #[inline]
    fn end_window_draw(&mut self, count: usize) {
        self.window_draws.last_mut().expect("the window has been continued").1 = count;
    }

    /// Takes the staged primitives as far as coverage.
    pub(super) fn set_up_window(&mut self) {
        let Some(&(TileDraw { variant, .. }, count)) = self.window_draws.last() else { return };
        let padded: usize = count.next_multiple_of(LANES);
        // `Edges` are found by the low bits of a primitive's number, so a window does not wrap around them.
        if self.primitives % WINDOW + padded > WINDOW {
            self.primitives = self.primitives.next_multiple_of(WINDOW);
        }
        if self.primitives + padded > MAX_PRIMITIVES {
            self.shade_waiting();
        }
        if self.waiting.is_empty() {
            self.primitives = 0;
        }
        let first: usize = self.primitives;
        self.primitives += count;

        let context: SetupContext = SetupContext {
            planes: address_of(self.scratch.planes[first..first + padded].as_mut_ptr()),
            edges: address_of(self.scratch.edges[first % WINDOW..][..padded].as_mut_ptr()),
            small_blocks: address_of(self.scratch.small_blocks[first % WINDOW..][..padded].as_mut_ptr()),
            centre: self.centre(),
            tile: [self.tile.rect.min, self.tile.rect.max].map(|[x, y]| [x.into(), y.into()]),
        };
        let arguments: [u64; 4] =
            [address_of(&raw const context), address_of(self.scratch.staged.as_ptr()), count as u64, 0];
        // SAFETY: the input and the outputs all have room for whole vectors of this many primitives.
        unsafe { variant.setup_routine(self.compiled).run(&mut self.scratch.frame, arguments) };

        let (mut draws, mut start): (Vec<(TileDraw<'a>, usize)>, usize) = (std::mem::take(&mut self.window_draws), 0);
        widened(
            #[inline(always)]
            || {
                for (draw, end) in &draws {
                    self.add_primitives(draw, start..*end, first + start);
                    start = *end;
                }
            },
        );
        draws.clear();
        self.window_draws = draws;
    }

    /// Of the tile's first pixel, in subpixels.
    fn centre(&self) -> [i32; 2] {
        self.tile.rect.min.map(|pixel| i32::from(pixel) * SUBPIXELS + SUBPIXELS / 2)
    }

    #[inline(always)]
    fn add_primitives(&mut self, draw: &TileDraw<'a>, staged: Range<usize>, first: usize) {
        let (tile, samples): (Rect, u8) = (self.tile.rect, draw.variant.samples());
        let has_tests: bool = !draw.variant.coverage_key.only_tests_edges();
        let depth_range: [f32; 2] = depth_range_of(draw, 0);
        let (mut end, mut crossed): (usize, bool) = (self.blocks, false);
        for (index, number) in staged.zip(first..) {
            let primitive: &Primitive = &self.scratch.staged[index % WINDOW].primitive;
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
                self.amend(draw, index, number);
            }
            let out = &mut self.scratch.blocks[end..];
            if is_small {
                end += add_small_blocks(out, number as u16, &small);
            } else {
                let bounds: Rect = self.scratch.staged[index % WINDOW].primitive.bounds;
                let edges: &Edges = &self.scratch.edges[number % WINDOW];
                if has_tests && Interior::is_likely(bounds, tile) {
                    let (interior, others): (Interior, usize) =
                        Interior::find(out, number as u16, [bounds, tile], edges, samples);
                    (end, crossed) = (end + others, true);
                    if !interior.is_empty() || end >= MAX_BLOCKS {
                        self.cover(draw, end, crossed, Some(&interior));
                        (end, crossed) = (self.blocks, false);
                    }
                    continue;
                }
                let found: (usize, bool) = find_blocks(out, number as u16, [bounds, tile], edges, samples);
                (end, crossed) = (end + found.0, crossed | found.1);
            }
            if end >= MAX_BLOCKS {
                self.cover(draw, end, crossed, None);
                (end, crossed) = (self.blocks, false);
            }
        }
        self.cover(draw, end, crossed, None);
    }

    /// What the set-up routine does not know.
    #[inline(never)]
    fn amend(&mut self, draw: &TileDraw, index: usize, number: usize) {
        let Staged { primitive, positions } = self.scratch.staged[index];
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
            let (slopes, depths) =
                ([planes.per_x[0], planes.per_y[0]], [positions[0].z, positions[1].z, positions[2].z]);
            planes.z += depth_bias(draw.draw.values, draw.variant.depth_format, slopes, depths);
        }
    }
}

/// What a fragment's depth is clamped to: the viewport's range with depth clamp, and the format's range in any case.
#[inline]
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
