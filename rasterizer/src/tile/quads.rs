//! Fills vectors with quads of several primitives, where whole blocks would be mostly empty.

use bytemuck::{Pod, Zeroable};

use super::{BLOCK_SIZE, Block, Planes, TILE_BLOCKS_ACROSS};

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

/// The lanes of a block that have any sample.
#[inline]
pub(super) fn pixels_of(block: &Block) -> u16 {
    let samples: u64 = block.coverage[0] | block.coverage[1];
    let samples: u32 = (samples | samples >> 32) as u32;
    (samples | samples >> 16) as u16
}

pub(super) fn count_quads(blocks: &[Block]) -> usize {
    let in_block = |block: &Block| {
        let lanes: u32 = pixels_of(block).into();
        let pairs: u32 = lanes | lanes >> 1;
        (((pairs | pairs >> 2) & 0x1111) * 0x1111) as usize >> 12 & 7
    };
    blocks.iter().map(in_block).sum()
}

#[inline(always)]
fn quads_of<const MULTISAMPLED: bool>(block: &Block, block_bytes: u32) -> [Quad; 4] {
    let position: u32 = block.position.into();
    let planes: u32 = u32::from(block.primitive) * size_of::<Planes>() as u32;
    let pixel: u32 = (position % TILE_BLOCKS_ACROSS + (position / TILE_BLOCKS_ACROSS) * 0x1_0000) * BLOCK_SIZE;
    let quad = |index: u32| {
        let fold = |samples: u64| {
            let nibbles: u64 = samples >> (4 * index) & 0x000f_000f_000f_000f;
            (nibbles | nibbles >> 28) as u32 & 0x00ff_00ff
        };
        let [low, high]: [u64; 2] = block.coverage;
        Quad {
            planes,
            memory: position * block_bytes + 16 * index,
            pixel: pixel + (index & 1) * 2 + (index & 2) * 0x1_0000,
            coverage: if MULTISAMPLED { fold(low) | fold(high) << 8 } else { low as u32 >> (4 * index) & 0xf },
        }
    };
    [quad(0), quad(1), quad(2), quad(3)]
}

/// Gives whole vectors of quads, in order. Unless the blocks are known to be `disjoint`, two quads that share a sample
/// are kept out of one vector, where the second would not see what the first wrote.
pub(super) fn pack_quads<'a, const MULTISAMPLED: bool>(
    out: &'a mut Vec<Quad>,
    blocks: &[Block],
    block_bytes: u32,
    disjoint: bool,
) -> &'a [Quad] {
    let most: usize = blocks.len() * 7 + 4;
    if out.len() < most {
        out.resize(most, Quad::zeroed());
    }
    let mut count: usize = 0;
    for block in blocks {
        let quads: [Quad; 4] = quads_of::<MULTISAMPLED>(block, block_bytes);
        let overlaps = |earlier: &Quad| {
            let index: u32 = earlier.memory.wrapping_sub(quads[0].memory) / 16;
            quads.get(index as usize).is_some_and(|quad| quad.coverage & earlier.coverage != 0)
        };
        if !disjoint && out[count & !3..count].iter().any(overlaps) {
            count = pad(out, count);
        }
        let room: &mut [Quad] = &mut out[count..count + 4];
        let mut used: usize = 0;
        for quad in quads {
            room[used & 3] = quad;
            used += usize::from(quad.coverage != 0);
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
