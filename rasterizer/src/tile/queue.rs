//! Takes a tile's primitives through coverage at once, and puts off shading them.
//!
//! Of opaque draws, the last primitive to pass the tests at a sample is the one that shows. So their blocks wait here
//! until something needs their colours, and then each sample is shaded for that primitive alone.

use std::ops::Range;
use std::sync::atomic::Ordering;

use ash::vk;
use tilepipe_jit::{Frame, Routine};
use tilepipe_texel::Encoding;

use super::blocks::find_blocks;
use super::memory::MAX_TILE_BLOCKS;
use super::quads::{count_quads, pack_quads, pixels_of};
use super::setup::Edges;
use super::{Block, Plane, Planes, Quad, Resolve, TileContext};
use crate::fragment::Packing;
use crate::primitive::{Primitive, Rect, SUBPIXELS, depth_bias};
use crate::resources::ShaderContext;
use crate::state::Draw;
use crate::vector::{Vector, address_of};
use crate::vertex::{ScreenPosition, VertexStore};
use crate::{Compiled, Variant};

/// How many primitives go through the coverage routine at a time.
pub(super) const EDGES_WINDOW: usize = 128;
/// How many primitives and blocks may wait. Both lists stay in the second-level cache.
const MAX_PRIMITIVES: usize = 1024;
const MAX_BLOCKS: usize = 4096;

/// A thread's working memory.
pub struct TileScratch {
    planes: Box<[Planes; MAX_PRIMITIVES]>,
    edges: Box<[Edges; EDGES_WINDOW]>,
    blocks: Box<[Block]>,
    quads: Vec<Quad>,
    /// The samples of each block that a later primitive has.
    taken: Box<[[u64; 2]; MAX_TILE_BLOCKS]>,
    frame: Frame,
}

impl Default for TileScratch {
    fn default() -> Self {
        Self {
            planes: bytemuck::zeroed_box(),
            edges: bytemuck::zeroed_box(),
            blocks: bytemuck::zeroed_slice_box(MAX_BLOCKS + MAX_TILE_BLOCKS + 5),
            quads: Vec::new(),
            taken: bytemuck::zeroed_box(),
            frame: Frame::new(),
        }
    }
}

/// One layer of one tile.
#[derive(Clone, Copy, Debug)]
pub struct Tile {
    /// In the framebuffer. Its size is whole blocks.
    pub rect: Rect,
    pub layer: u32,
    pub view_index: u32,
    pub block_vectors: usize,
}

/// A draw as the tile stage sees it.
#[derive(Clone, Copy)]
pub struct TileDraw<'a> {
    pub draw: &'a Draw<'a>,
    pub variant: &'a Variant,
    pub vertices: &'a VertexStore,
    pub shader: ShaderContext,
}

pub struct TileQueue<'a> {
    scratch: &'a mut TileScratch,
    compiled: &'a Compiled,
    memory: &'a mut [Vector],
    tile: Tile,
    primitives: usize,
    blocks: usize,
    /// Draws with their blocks. All but the last are opaque.
    waiting: Vec<(TileDraw<'a>, Range<usize>)>,
}

/// What has been set up and has not been through the coverage routine.
#[derive(Clone, Copy)]
struct Uncovered {
    first_primitive: usize,
    first_block: usize,
    crossed: bool,
}

impl<'a> TileQueue<'a> {
    pub fn new(scratch: &'a mut TileScratch, compiled: &'a Compiled, memory: &'a mut [Vector], tile: Tile) -> Self {
        assert!(memory.len() >= tile.rect.area() as usize / 16 * tile.block_vectors);
        Self { scratch, compiled, memory, tile, primitives: 0, blocks: 0, waiting: Vec::new() }
    }

    /// Tile memory, with everything shaded.
    pub fn flush(&mut self) -> &mut [Vector] {
        let mut waiting: Vec<(TileDraw, Range<usize>)> = std::mem::take(&mut self.waiting);
        let opaque: usize = waiting.iter().take_while(|(draw, _)| draw.variant.opaque).count();
        self.drop_hidden(&mut waiting[..opaque]);
        for (draw, blocks) in waiting.drain(..).filter(|(_, blocks)| !blocks.is_empty()) {
            self.shade(&draw, blocks);
        }
        (self.waiting, self.primitives, self.blocks) = (waiting, 0, 0);
        self.memory
    }

    /// Rasterizes primitives of one draw.
    ///
    /// # Safety
    /// The draw's descriptors must be valid until the next flush. Its variant must be for planes within the tile's
    /// blocks, and the primitives from its geometry.
    pub unsafe fn add<'p>(&mut self, draw: &TileDraw<'a>, primitives: impl Iterator<Item = &'p Primitive>) {
        let mut uncovered: Uncovered = self.mark();
        let mut depth_range: (u8, [f32; 2]) = (0, depth_range_of(draw, 0));
        for primitive in primitives {
            if primitive.viewport != depth_range.0 {
                depth_range = (primitive.viewport, depth_range_of(draw, primitive.viewport));
            }
            uncovered.crossed |= self.set_up(draw, primitive, depth_range.1);
            if self.primitives - uncovered.first_primitive == EDGES_WINDOW || self.is_full() {
                self.cover(draw, uncovered);
                uncovered = self.mark();
            }
        }
        self.cover(draw, uncovered);
    }

    /// Resolves all of the tile.
    pub fn resolve(&mut self, resolve: &Resolve) {
        self.flush();
        let fits = |plane: Plane| usize::from(plane.first_vector) + plane.vectors() <= self.tile.block_vectors;
        assert!(fits(resolve.source) && fits(resolve.target));
        let context: TileContext = self.context(ShaderContext::default(), 0, 0);
        let blocks: u64 = (self.tile.rect.area() / 16).into();
        let arguments: [u64; 4] = [address_of(&raw const context), blocks, 0, 0];
        // SAFETY: the routine touches only those two planes of each block.
        unsafe { self.compiled.resolve(resolve).run(&mut self.scratch.frame, arguments) };
    }

    fn mark(&self) -> Uncovered {
        Uncovered { first_primitive: self.primitives, first_block: self.blocks, crossed: false }
    }

    fn is_full(&self) -> bool {
        self.primitives == MAX_PRIMITIVES || self.blocks >= MAX_BLOCKS
    }

    /// Whether an edge may cross one of the primitive's blocks.
    #[inline(always)]
    fn set_up(&mut self, draw: &TileDraw, primitive: &Primitive, depth_range: [f32; 2]) -> bool {
        let [left, top]: [u16; 2] = self.tile.rect.min;
        let Rect { min, max } = primitive.bounds.intersect(self.tile.rect);
        assert!(min[0] < max[0] && min[1] < max[1], "a primitive was binned to a tile that it does not touch");
        let bounds: Rect = Rect { min: [min[0] - left, min[1] - top], max: [max[0] - left, max[1] - top] };
        let centre: [i32; 2] = [left, top].map(|pixel| i32::from(pixel) * SUBPIXELS + SUBPIXELS / 2);
        let [a, b, c] = primitive.vertices;
        let positions: [ScreenPosition; 3] =
            [draw.vertices.position(a), draw.vertices.position(b), draw.vertices.position(c)];

        let (index, samples): (usize, u8) = (self.primitives, draw.variant.samples());
        let edges: &mut Edges = &mut self.scratch.edges[index % EDGES_WINDOW];
        edges.set(primitive.shape, &positions, centre, samples);
        let (count, crossed) =
            find_blocks(&mut self.scratch.blocks[self.blocks..], index as u16, bounds, edges, samples);
        let planes: &mut Planes = &mut self.scratch.planes[index];
        *planes = Planes::new(primitive, &positions, centre, depth_range);
        if primitive.biased {
            let (slopes, depths) = ([planes.per_x[0], planes.per_y[0]], positions.map(|position| position.z));
            planes.z += depth_bias(&draw.draw.values.depth_bias, draw.variant.depth_format, slopes, depths);
        }
        self.blocks += count;
        self.primitives += usize::from(count != 0);
        crossed
    }

    fn cover(&mut self, draw: &TileDraw<'a>, uncovered: Uncovered) {
        let (variant, first): (&Variant, usize) = (draw.variant, uncovered.first_block);
        if self.blocks > first && (uncovered.crossed || !variant.coverage_key.only_tests_edges()) {
            let context: TileContext = self.draw_context(draw);
            let blocks: u64 = address_of(self.scratch.blocks[first..].as_mut_ptr());
            let routine: &Routine = variant.coverage_routine(self.compiled);
            self.blocks = first + self.run(routine, &context, blocks, self.blocks - first) as usize;
        }
        count_early(draw, &self.scratch.blocks[first..self.blocks]);
        if self.blocks == first || variant.fragment_key.is_none() {
            (self.primitives, self.blocks) = (uncovered.first_primitive, first);
            return;
        }
        match self.waiting.last_mut() {
            Some((last, blocks))
                if std::ptr::eq(last.draw, draw.draw) && std::ptr::eq(last.vertices, draw.vertices) =>
            {
                blocks.end = self.blocks;
            }
            _ => self.waiting.push((*draw, first..self.blocks)),
        }
        if !variant.opaque || self.is_full() {
            self.flush();
        }
    }

    /// Walks opaque draws from last to first, leaving each sample to the first block that has it.
    fn drop_hidden(&mut self, draws: &mut [(TileDraw, Range<usize>)]) {
        if draws.is_empty() || self.primitives == 1 {
            return;
        }
        let TileScratch { blocks, taken, .. } = &mut *self.scratch;
        taken.fill([0; 2]);
        for (_, range) in draws.iter_mut().rev() {
            let blocks: &mut [Block] = &mut blocks[range.clone()];
            let mut start: usize = blocks.len();
            for index in (0..blocks.len()).rev() {
                let block: Block = blocks[index];
                let taken: &mut [u64; 2] = &mut taken[usize::from(block.position) % MAX_TILE_BLOCKS];
                let coverage: [u64; 2] = [block.coverage[0] & !taken[0], block.coverage[1] & !taken[1]];
                *taken = [taken[0] | coverage[0], taken[1] | coverage[1]];
                blocks[start - 1] = Block { coverage, ..block };
                start -= usize::from(coverage != [0; 2]);
            }
            range.start += start;
        }
    }

    fn shade(&mut self, draw: &TileDraw, range: Range<usize>) {
        let context: TileContext = self.draw_context(draw);
        let (variant, blocks): (&Variant, &[Block]) = (draw.variant, &self.scratch.blocks[range]);
        let (packing, routine): (Packing, &Routine) =
            variant.fragment_routine(self.compiled, draw.draw.pipeline, blocks.len(), count_quads(blocks));
        let (list, length): (u64, usize) = if packing == Packing::Blocks {
            (address_of(blocks.as_ptr()), blocks.len())
        } else {
            let pack = if variant.samples() > 1 { pack_quads::<true> } else { pack_quads::<false> };
            let quads: &[Quad] = pack(&mut self.scratch.quads, blocks, context.block_bytes, variant.opaque);
            (address_of(quads.as_ptr()), quads.len())
        };
        let passed: u32 = self.run(routine, &context, list, length);
        if let Some(occlusion) = draw.draw.occlusion.filter(|_| passed != 0) {
            occlusion.fetch_add(passed.into(), Ordering::Relaxed);
        }
    }

    fn run(&mut self, routine: &Routine, context: &TileContext, list: u64, length: usize) -> u32 {
        let mut result: u32 = 0;
        let arguments: [u64; 4] = [address_of(context), list, length as u64, address_of(&raw mut result)];
        // SAFETY: the list holds positions in this tile and primitives that are set up; `add`'s caller vouched for the
        // draw's planes, vertices and descriptors.
        unsafe { routine.run(&mut self.scratch.frame, arguments) };
        result
    }

    fn draw_context(&mut self, draw: &TileDraw) -> TileContext {
        self.context(draw.shader, address_of(draw.draw.values), address_of(draw.vertices.as_ptr()))
    }

    fn context(&mut self, shader: ShaderContext, values: u64, vertices: u64) -> TileContext {
        TileContext {
            shader,
            values,
            memory: address_of(self.memory.as_mut_ptr()),
            planes: address_of(self.scratch.planes.as_ptr()),
            edges: address_of(self.scratch.edges.as_ptr()),
            vertices,
            block_bytes: (self.tile.block_vectors * size_of::<Vector>()) as u32,
            origin: self.tile.rect.min.map(u32::from),
            layer: self.tile.layer,
            view_index: self.tile.view_index,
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

/// Counts for the draw's queries what is known before shading.
fn count_early(draw: &TileDraw, blocks: &[Block]) {
    let samples = || blocks.iter().flat_map(|block| block.coverage).map(|bits| u64::from(bits.count_ones())).sum();
    if let Some(occlusion) = draw.draw.occlusion.filter(|_| draw.variant.counts_early()) {
        occlusion.fetch_add(samples(), Ordering::Relaxed);
    }
    if let Some(statistics) = draw.draw.statistics.filter(|_| draw.draw.pipeline.has_fragment_shader()) {
        let pixels = || blocks.iter().map(|block| u64::from(pixels_of(block).count_ones())).sum();
        let invocations: u64 = if draw.variant.shades_per_sample() { samples() } else { pixels() };
        statistics.fragment_shader_invocations.fetch_add(invocations, Ordering::Relaxed);
    }
}
