//! Fills vectors with single pixels of several primitives, where even quads would be mostly empty.

use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::LANES;

use super::blocks::{Block, SampleMasks};
use super::setup::Planes;
use crate::tile_memory::MAX_TILE_BLOCKS;
use crate::vector::{VECTOR_BYTES, Vector, address_of};

/// A vector of fragments, from blocks whose logs are equal.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Pixels {
    /// The byte offset of the primitive's `Planes`.
    pub planes: [u32; LANES],
    /// The block's position, times the number of lanes, plus the pixel's lane in the block.
    pub places: [u32; LANES],
    /// A bit at the [`sample_shift`](super::Quad::sample_shift) of each sample that is covered.
    pub coverage: [u32; LANES],
    /// The byte offset of the pixel's first word from `handoffs`.
    pub words: [u32; LANES],
    /// The addresses of all blocks' handoffs, and of the log.
    pub handoffs: u64,
    pub log: u64,
    padding: [u64; 6],
}

/// Where the prelude of a split shader leaves what it hands over for one block: a log, and then a vector for each word
/// of the lanes. The log is its length, followed by its entries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HandoffLayout {
    pub lane_words: u32,
    pub has_log: bool,
}

impl HandoffLayout {
    /// How many entries a log has room for.
    pub const LONGEST_LOG: u32 = 63;

    pub fn log_bytes(self) -> usize {
        if self.has_log { 4 * (1 + Self::LONGEST_LOG as usize) } else { 0 }
    }

    pub fn bytes(self) -> usize {
        self.log_bytes() + self.lane_words as usize * VECTOR_BYTES
    }

    /// The entries of the log of the block at an index, unless there were too many.
    pub fn log(self, handoffs: &[Vector], block: usize) -> Option<&[u32]> {
        let words: &[u32] = &bytemuck::cast_slice(handoffs)[block * self.bytes() / 4..][..self.log_bytes() / 4];
        words.split_first().map_or(Some(&[]), |(&length, entries)| entries.get(..length as usize))
    }
}

/// A vector that has room left.
#[derive(Clone, Copy)]
struct Open {
    /// The index of the first block that had its log.
    first_block: usize,
    vector: usize,
    /// Zero once the vector is full, so that the next pixel starts another.
    lanes: usize,
}

pub(crate) struct PixelPacker {
    vectors: Vec<Pixels>,
    /// The most recently used comes last.
    open: Vec<Open>,
    /// The samples of each block of the tile that the vectors hold.
    held: Box<[SampleMasks; MAX_TILE_BLOCKS]>,
}

impl Default for PixelPacker {
    fn default() -> Self {
        Self { vectors: Vec::new(), open: Vec::new(), held: bytemuck::zeroed_box() }
    }
}

/// Some blocks after their prelude has run. Every log is whole.
#[derive(Clone, Copy)]
pub(crate) struct Prepared<'a> {
    pub blocks: &'a [Block],
    pub masks: Option<&'a [SampleMasks]>,
    pub layout: HandoffLayout,
    pub handoffs: &'a [Vector],
    /// No two are of the same sample.
    pub disjoint: bool,
}

impl PixelPacker {
    /// How many vectors are kept open, each for another log.
    const MOST_OPEN: usize = 16;

    /// Packs the blocks from the one at `first` on, as far as no sample comes twice, so that the vectors can run in any
    /// order. Also gives the index of the first block that is left.
    pub fn pack(&mut self, prepared: Prepared, first: usize) -> (&[Pixels], usize) {
        self.vectors.clear();
        let mut end: usize = first;
        while let Some(block) = prepared.blocks.get(end) {
            let samples: SampleMasks =
                prepared.masks.map_or([block.pixels.into(), 0], |masks| masks[usize::from(block.detail)]);
            if !prepared.disjoint && !self.hold(block, samples) {
                break;
            }
            self.add(prepared, end, samples);
            end += 1;
        }
        if !prepared.disjoint {
            prepared.blocks[first..end].iter().for_each(|block| self.held[usize::from(block.position)] = [0; 2]);
        }
        while let Some(open) = self.open.pop() {
            self.pad(open);
        }
        (&self.vectors, end)
    }

    /// False if one of the samples is held already.
    fn hold(&mut self, block: &Block, samples: SampleMasks) -> bool {
        let held: &mut SampleMasks = &mut self.held[usize::from(block.position)];
        let is_free: bool = held[0] & samples[0] == 0 && held[1] & samples[1] == 0;
        if is_free {
            *held = [held[0] | samples[0], held[1] | samples[1]];
        }
        is_free
    }

    fn add(&mut self, Prepared { blocks, masks, layout, handoffs, .. }: Prepared, index: usize, samples: SampleMasks) {
        let (block, log): (&Block, Option<&[u32]>) = (&blocks[index], layout.log(handoffs, index));
        let found: Option<usize> = self.open.iter().rposition(|open| layout.log(handoffs, open.first_block) == log);
        let mut open: Open = found.map_or(Open { first_block: index, vector: 0, lanes: 0 }, |at| self.open.remove(at));
        let planes: u32 = u32::from(block.primitive) * size_of::<Planes>() as u32;
        let words: u32 = (index * layout.bytes() + layout.log_bytes()) as u32;
        let mut left: u16 = block.pixels;
        while left != 0 {
            if open.lanes == 0 {
                let handoffs: u64 = address_of(handoffs.as_ptr());
                open.vector = self.vectors.len();
                self.vectors.push(Pixels {
                    handoffs,
                    log: handoffs + (index * layout.bytes()) as u64,
                    ..Zeroable::zeroed()
                });
            }
            let (lane, vector): (u32, &mut Pixels) = (left.trailing_zeros(), &mut self.vectors[open.vector]);
            vector.planes[open.lanes] = planes;
            vector.places[open.lanes] = u32::from(block.position) * LANES as u32 + lane;
            vector.coverage[open.lanes] = if masks.is_some() { coverage_of(samples, lane) } else { 1 };
            vector.words[open.lanes] = words + 4 * lane;
            open.lanes = (open.lanes + 1) % LANES;
            left &= left - 1;
        }
        self.open.push(open);
        if self.open.len() > Self::MOST_OPEN {
            let oldest: Open = self.open.remove(0);
            self.pad(oldest);
        }
    }

    /// Completes a vector with uncovered copies of its first pixel.
    fn pad(&mut self, Open { vector, lanes, .. }: Open) {
        if lanes != 0 {
            let Pixels { planes, places, words, .. } = &mut self.vectors[vector];
            for field in [planes, places, words] {
                let first: u32 = field[0];
                field[lanes..].fill(first);
            }
        }
    }
}

/// One lane's samples, as [`Pixels::coverage`] has them.
fn coverage_of(samples: SampleMasks, lane: u32) -> u32 {
    let fold = |four: u64| {
        let bits: u64 = four >> lane & 0x0001_0001_0001_0001;
        (bits | bits >> 28) as u32 & 0x0011_0011
    };
    fold(samples[0]) | fold(samples[1]) << 8
}
