//! Hidden-surface removal. Of opaque draws, the last primitive to pass the tests at a sample is the one that shows, so
//! a walk from the last block to the first leaves each sample to the first block that it finds with it.

use crate::coverage::{Block, SampleMasks};
use crate::tile_memory::MAX_TILE_BLOCKS;

/// The samples of each block of the tile that a later primitive has.
pub(super) struct Taken {
    pixels: [u16; MAX_TILE_BLOCKS],
    samples: [SampleMasks; MAX_TILE_BLOCKS],
}

impl Default for Taken {
    fn default() -> Self {
        Self { pixels: [0; MAX_TILE_BLOCKS], samples: [[0; 2]; MAX_TILE_BLOCKS] }
    }
}

impl Taken {
    pub fn clear(&mut self, multisampled: bool) {
        if multisampled { self.samples.fill([0; 2]) } else { self.pixels.fill(0) }
    }

    /// Moves the blocks that still show to the end, and gives where they start.
    pub fn hide(&mut self, blocks: &mut [Block], masks: Option<&mut [SampleMasks]>) -> usize {
        let Some(masks) = masks else {
            return keep_backwards(blocks, |block| {
                let taken: &mut u16 = &mut self.pixels[usize::from(block.position) % MAX_TILE_BLOCKS];
                block.pixels & !std::mem::replace(taken, *taken | block.pixels)
            });
        };
        keep_backwards(blocks, |block| {
            let taken: &mut SampleMasks = &mut self.samples[usize::from(block.position) % MAX_TILE_BLOCKS];
            let own: &mut SampleMasks = &mut masks[usize::from(block.detail)];
            *own = [own[0] & !taken[0], own[1] & !taken[1]];
            *taken = [taken[0] | own[0], taken[1] | own[1]];
            let samples: u64 = own[0] | own[1];
            let samples: u32 = (samples | samples >> 32) as u32;
            (samples | samples >> 16) as u16
        })
    }
}

#[inline(always)]
fn keep_backwards(blocks: &mut [Block], mut pixels_left: impl FnMut(&Block) -> u16) -> usize {
    let mut start: usize = blocks.len();
    for index in (0..blocks.len()).rev() {
        let block: Block = blocks[index];
        let pixels: u16 = pixels_left(&block);
        blocks[start - 1] = Block { pixels, ..block };
        start -= usize::from(pixels != 0);
    }
    start
}
