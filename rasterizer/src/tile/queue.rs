//! Takes a tile's blocks through coverage, and puts off shading them.
//!
//! The blocks of opaque draws wait here until something needs their colours, so that what is hidden by then is never
//! shaded.

use std::ops::Range;
use std::sync::atomic::Ordering;

use tilepipe_jit::{Frame, Routine};
use tilepipe_resources::ShaderContext;

use super::hiding::Taken;
use super::interleave::InterleavedRuns;
use super::split::{MOST_SPLIT_BLOCKS, Shaded, SplitRuns};
use crate::coverage::{
    Block, Census, CoverageForm, Edges, Interior, Planes, Quad, SampleMasks, SmallBlocks, Staged, WINDOW, pack_quads,
};
use crate::fragment::Packing;
use crate::pipeline::{Compiled, Shader, Shading, SplitRoutines, Variant};
use crate::screen::Rect;
use crate::state::Draw;
use crate::tile_memory::{MAX_TILE_BLOCKS, Plane, Resolve, TileContext};
use crate::vector::{Vector, address_of, widened};

/// How many primitives and blocks may wait. Both lists stay in the second-level cache.
pub(super) const MAX_PRIMITIVES: usize = 1024;
pub(super) const MAX_BLOCKS: usize = 4096;
const BLOCK_ROOM: usize = MAX_BLOCKS + MAX_TILE_BLOCKS + 4;

/// A thread's working memory.
pub struct TileScratch {
    pub(super) staged: Box<[Staged; WINDOW]>,
    pub(super) planes: Box<[Planes; MAX_PRIMITIVES]>,
    pub(super) edges: Box<[Edges; WINDOW]>,
    pub(super) small_blocks: Box<[SmallBlocks; WINDOW]>,
    pub(super) blocks: Box<[Block; BLOCK_ROOM]>,
    /// Zero for the samples past `mask_samples`.
    masks: Box<[SampleMasks; BLOCK_ROOM]>,
    mask_samples: u8,
    quads: Vec<Quad>,
    interleaved: InterleavedRuns,
    split: SplitRuns,
    taken: Box<Taken>,
    pub(super) frame: Frame,
}

impl Default for TileScratch {
    fn default() -> Self {
        Self {
            staged: bytemuck::zeroed_box(),
            planes: bytemuck::zeroed_box(),
            edges: bytemuck::zeroed_box(),
            small_blocks: bytemuck::zeroed_box(),
            blocks: bytemuck::zeroed_box(),
            masks: bytemuck::zeroed_box(),
            mask_samples: 0,
            quads: Vec::new(),
            interleaved: InterleavedRuns::default(),
            split: SplitRuns::default(),
            taken: Box::default(),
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
    /// The address that its vertices are counted from.
    pub vertices: u64,
    pub shader: ShaderContext,
}

impl TileDraw<'_> {
    #[inline]
    pub(super) fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.draw, other.draw) && self.vertices == other.vertices
    }
}

pub struct TileQueue<'a> {
    pub(super) scratch: &'a mut TileScratch,
    pub(super) compiled: &'a Compiled,
    memory: &'a mut [Vector],
    pub(super) tile: Tile,
    /// How many `Planes` are in use.
    pub(super) primitives: usize,
    /// How many blocks wait.
    pub(super) blocks: usize,
    /// Draws with their blocks. All but the last are opaque.
    pub(super) waiting: Vec<(TileDraw<'a>, Range<usize>)>,
    /// The draws of the primitives that wait for set-up, each with where its own end.
    pub(super) window_draws: Vec<(TileDraw<'a>, usize)>,
}

impl<'a> TileQueue<'a> {
    pub fn new(scratch: &'a mut TileScratch, compiled: &'a Compiled, memory: &'a mut [Vector], tile: Tile) -> Self {
        assert!(memory.len() >= tile.rect.area() as usize / 16 * tile.block_vectors);
        Self { scratch, compiled, memory, tile, primitives: 0, blocks: 0, waiting: vec![], window_draws: vec![] }
    }

    /// Tile memory, with everything shaded.
    pub fn flush(&mut self) -> &mut [Vector] {
        self.set_up_window();
        self.shade_waiting();
        self.memory
    }

    pub(super) fn shade_waiting(&mut self) {
        let mut waiting: Vec<(TileDraw, Range<usize>)> = std::mem::take(&mut self.waiting);
        let opaque: usize = waiting.iter().take_while(|(draw, _)| draw.variant.opaque).count();
        self.drop_hidden(&mut waiting[..opaque]);
        for (draw, blocks) in waiting.drain(..).filter(|(_, blocks)| !blocks.is_empty()) {
            self.shade(&draw, blocks);
        }
        (self.waiting, self.blocks) = (waiting, 0);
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

    /// Runs the coverage routine on the blocks between those that wait and `end`, and then on an interior.
    pub(super) fn cover(&mut self, draw: &TileDraw<'a>, mut end: usize, crossed: bool, interior: Option<&Interior>) {
        let (variant, first): (&Variant, usize) = (draw.variant, self.blocks);
        if variant.samples() > 1
            && std::mem::replace(&mut self.scratch.mask_samples, variant.samples()) > variant.samples()
        {
            self.scratch.masks.fill([0; 2]);
        }
        let lists_blocks: bool =
            variant.shading.is_some() || draw.draw.occlusion.is_some() || draw.draw.statistics.is_some();
        let mut test = |start: usize, of_interior: bool, input: u64| {
            let context: TileContext = TileContext { first_masks: start as u32, ..self.draw_context(draw) };
            let list: u64 = address_of(self.scratch.blocks[start..].as_mut_ptr());
            let routine: &Routine = variant.coverage_routine(self.compiled, CoverageForm { of_interior, lists_blocks });
            start + self.run(routine, &context, list, input as usize) as usize
        };
        if end > first && (crossed || !variant.coverage_key.only_tests_edges()) {
            end = test(first, false, (end - first) as u64);
        }
        if let Some(interior) = interior {
            end = test(end, true, address_of(interior));
        }
        count_early(draw, &self.scratch.blocks[first..end], &self.scratch.masks[first..end]);
        if end == first || variant.shading.is_none() {
            return;
        }
        self.blocks = end;
        match self.waiting.last_mut() {
            Some((last, blocks)) if last.is(draw) => blocks.end = end,
            _ => self.waiting.push((*draw, first..end)),
        }
        if !variant.opaque || end >= MAX_BLOCKS {
            self.shade_waiting();
        }
    }

    fn drop_hidden(&mut self, draws: &mut [(TileDraw, Range<usize>)]) {
        let TileScratch { blocks, masks, taken, .. } = &mut *self.scratch;
        let (Some((first, _)), Some((_, last))) = (draws.first(), draws.last()) else { return };
        if blocks[0].primitive == blocks[last.end - 1].primitive {
            return;
        }
        let multisampled: bool = first.variant.samples() > 1;
        taken.clear(multisampled);
        for (_, range) in draws.iter_mut().rev() {
            range.start += taken.hide(&mut blocks[range.clone()], multisampled.then_some(&mut masks[..]));
        }
    }

    fn shade(&mut self, draw: &TileDraw, range: Range<usize>) {
        let Some(shading) = &draw.variant.shading else { return };
        let context: TileContext = self.draw_context(draw);
        let census: Census = Census::of(&self.scratch.blocks[range.clone()]);
        let passed: u32 = match shading.choose(self.compiled, draw.draw.pipeline, census) {
            Shader::Whole(packing, routine) => self.shade_whole(draw, &context, range, packing, routine),
            Shader::Split(routines) => self.shade_split(draw, &context, range, shading, routines),
        };
        if let Some(occlusion) = draw.draw.occlusion.filter(|_| passed != 0) {
            occlusion.fetch_add(passed.into(), Ordering::Relaxed);
        }
    }

    /// Gives the number of samples that the routines counted, as does [`Self::shade_whole`].
    fn shade_split(
        &mut self,
        draw: &TileDraw,
        context: &TileContext,
        range: Range<usize>,
        shading: &Shading,
        routines: &SplitRoutines,
    ) -> u32 {
        let mut passed: u32 = 0;
        for first in range.clone().step_by(MOST_SPLIT_BLOCKS) {
            let part: Range<usize> = first..range.end.min(first + MOST_SPLIT_BLOCKS);
            let TileScratch { blocks, masks, split, .. } = &mut *self.scratch;
            let (blocks, masks) = (&blocks[part.clone()], (draw.variant.samples() > 1).then_some(&masks[..]));
            // SAFETY: as in `Self::run`. The list of blocks has room past its last.
            let shaded: Option<Shaded> = unsafe { split.run(routines, context, (blocks, masks), draw.variant.opaque) };
            let vectors: usize = shaded.as_ref().map_or(blocks.len(), |shaded| shaded.vectors);
            shading.note_packed(blocks.iter().map(|block| block.pixels.count_ones() as usize).sum(), vectors);
            passed += shaded.map(|shaded| shaded.passed).unwrap_or_else(|| {
                let routine: &Routine = shading.whole(self.compiled, draw.draw.pipeline, Packing::Blocks);
                self.shade_whole(draw, context, part, Packing::Blocks, routine)
            });
        }
        passed
    }

    fn shade_whole(
        &mut self,
        draw: &TileDraw,
        context: &TileContext,
        range: Range<usize>,
        packing: Packing,
        routine: &Routine,
    ) -> u32 {
        let TileScratch { blocks, masks, quads, interleaved, .. } = &mut *self.scratch;
        let (variant, blocks): (&Variant, &[Block]) = (draw.variant, &blocks[range]);
        let pack = |quads: &mut Vec<Quad>, blocks: &[Block]| -> (u64, usize) {
            let quads: &[Quad] = match (packing, variant.samples()) {
                (Packing::Blocks, _) => return (address_of(blocks.as_ptr()), blocks.len()),
                (_, 1) => widened(
                    #[inline(always)]
                    || pack_quads(quads, blocks, None, context.block_bytes, variant.opaque),
                ),
                _ => widened(
                    #[inline(always)]
                    || pack_quads(quads, blocks, Some(&masks[..]), context.block_bytes, variant.opaque),
                ),
            };
            (address_of(quads.as_ptr()), quads.len())
        };
        if routine.is_interleaved() {
            // SAFETY: as in `Self::run`.
            unsafe { interleaved.run(routine, context, blocks, pack) }
        } else {
            let (list, length): (u64, usize) = pack(quads, blocks);
            self.run(routine, context, list, length)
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
        self.context(draw.shader, address_of(draw.draw.values), draw.vertices)
    }

    fn context(&mut self, shader: ShaderContext, values: u64, vertices: u64) -> TileContext {
        TileContext {
            shader,
            values,
            memory: address_of(self.memory.as_mut_ptr()),
            planes: address_of(self.scratch.planes.as_ptr()),
            edges: address_of(self.scratch.edges.as_ptr()),
            sample_masks: address_of(self.scratch.masks.as_mut_ptr()),
            vertices,
            first_masks: self.blocks as u32,
            block_bytes: (self.tile.block_vectors * size_of::<Vector>()) as u32,
            origin: self.tile.rect.min.map(u32::from),
            layer: self.tile.layer,
            view_index: self.tile.view_index,
        }
    }
}

/// Counts for the draw's queries what is known before shading.
fn count_early(draw: &TileDraw, blocks: &[Block], masks: &[SampleMasks]) {
    let pixels = || blocks.iter().map(|block| u64::from(block.pixels.count_ones())).sum();
    let samples = || match draw.variant.samples() {
        1 => pixels(),
        _ => masks.as_flattened().iter().map(|bits| u64::from(bits.count_ones())).sum(),
    };
    if let Some(occlusion) = draw.draw.occlusion.filter(|_| draw.variant.counts_early()) {
        occlusion.fetch_add(samples(), Ordering::Relaxed);
    }
    if let Some(statistics) = draw.draw.statistics.filter(|_| draw.draw.pipeline.has_fragment_shader()) {
        let invocations: u64 = if draw.variant.shades_per_sample() { samples() } else { pixels() };
        statistics.fragment_shader_invocations.fetch_add(invocations, Ordering::Relaxed);
    }
}
