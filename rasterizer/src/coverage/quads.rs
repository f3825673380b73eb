//! Fills vectors with quads of several primitives, where whole blocks would be mostly empty.

use bytemuck::{Pod, Zeroable};

use super::blocks::{Block, SampleMasks};
use super::setup::Planes;
use crate::tile_memory::{BLOCK_SIZE, TILE_BLOCKS_ACROSS};

/// A primitive's samples in 2x2 pixels.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(16))]
pub(crate) struct Quad {
    /// Byte offsets: of the primitive's `Planes`, and of the quad's first word in tile memory.
    pub planes: u32,
    pub memory: u32,
    /// Of its first pixel in the tile: x in the low half, y in the high one.
    pub pixel: u32,
    /// Four bits for each sample, starting at [`Quad::sample_shift`].
    pub coverage: u32,
}

impl Quad {
    pub const fn sample_shift(sample: u32) -> u32 {
        (sample & 1) * 16 + (sample >> 1) * 4
    }
}

/// The first of a block's quads, and the coverage of all four.
#[inline(always)]
fn quads_of(block: &Block, masks: Option<&[SampleMasks]>, block_bytes: u32) -> (Quad, [u32; 4]) {
    let position: u32 = block.position.into();
    let first: Quad = Quad {
        planes: u32::from(block.primitive) * size_of::<Planes>() as u32,
        memory: position * block_bytes,
        pixel: (position % TILE_BLOCKS_ACROSS + (position / TILE_BLOCKS_ACROSS) * 0x1_0000) * BLOCK_SIZE,
        coverage: 0,
    };
    let coverage = |shift: u32| {
        let fold = |samples: u64| {
            let nibbles: u64 = samples >> shift & 0x000f_000f_000f_000f;
            (nibbles | nibbles >> 28) as u32 & 0x00ff_00ff
        };
        masks.map_or(u32::from(block.pixels) >> shift & 0xf, |masks| {
            let [low, high]: SampleMasks = masks[usize::from(block.detail)];
            fold(low) | fold(high) << 8
        })
    };
    (first, [coverage(0), coverage(4), coverage(8), coverage(12)])
}

/// Gives whole vectors of quads, in order. Unless the blocks are known to be `disjoint`, two quads that share a sample
/// are kept out of one vector, where the second would not see what the first wrote.
#[inline(always)]
pub(crate) fn pack_quads<'a>(
    out: &'a mut Vec<Quad>,
    blocks: &[Block],
    masks: Option<&[SampleMasks]>,
    block_bytes: u32,
    disjoint: bool,
) -> &'a [Quad] {
    let most: usize = blocks.len() * if disjoint { 4 } else { 7 } + 4;
    if out.len() < most {
        out.resize(most, Quad::zeroed());
    }
    let out: &mut [Quad] = out;
    let mut count: usize = 0;
    for block in blocks {
        let (first, coverages): (Quad, [u32; 4]) = quads_of(block, masks, block_bytes);
        // All three places before are looked at, without a branch, though some may be in the vector before.
        let overlap = |back: usize| {
            let earlier: &Quad = &out[count.saturating_sub(back)];
            let distance: u32 = earlier.memory.wrapping_sub(first.memory);
            (back <= count % 4) & (distance < 64) & (coverages[distance as usize / 16 % 4] & earlier.coverage != 0)
        };
        if !disjoint && overlap(1) | overlap(2) | overlap(3) {
            count = pad(out, count);
        }
        let room: &mut [Quad] = &mut out[count..count + 4];
        let mut used: usize = 0;
        for (coverage, index) in coverages.into_iter().zip(0u32..) {
            let pixel: u32 = first.pixel + (index & 1) * 2 + (index & 2) * 0x1_0000;
            room[used & 3] = Quad { planes: first.planes, memory: first.memory + 16 * index, pixel, coverage };
            used += usize::from(coverage != 0);
        }
        count += used;
    }
    count = pad(out, count);
    &out[..count]
}

/// Completes a vector with uncovered copies of its last quad.
fn pad(quads: &mut [Quad], count: usize) -> usize {
    let padded: usize = count.next_multiple_of(4);
    for index in count..padded {
        quads[index] = Quad { coverage: 0, ..quads[count - 1] };
    }
    padded
}
