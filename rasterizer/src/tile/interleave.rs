//! Shades with a fragment routine whose runs are interleaved. Each run has places in the tile to itself, so the
//! order of the fragments at any pixel stays what it was.

use bytemuck::Zeroable;
use tilepipe_jit::{Frame, Routine};

use crate::coverage::{Block, Quad};
use crate::tile_memory::TileContext;
use crate::vector::address_of;

const RUNS: usize = Routine::MOST_RUNS;

/// Fewer blocks go to one run, so that they fill its vectors.
const FEWEST_BLOCKS: usize = 16;

#[derive(Default)]
pub(super) struct InterleavedRuns {
    frames: [Frame; RUNS],
    lists: [(Vec<Block>, Vec<Quad>); RUNS],
}

impl InterleavedRuns {
    /// `pack` gives the address and the length of the list that the routine takes for some blocks. The result is the
    /// number of samples that the routine counted.
    ///
    /// # Safety
    /// The routine must be safe to run with the context and any such list.
    pub unsafe fn run(
        &mut self,
        routine: &Routine,
        context: &TileContext,
        blocks: &[Block],
        pack: impl Fn(&mut Vec<Quad>, &[Block]) -> (u64, usize),
    ) -> u32 {
        let runs: usize = if blocks.len() < FEWEST_BLOCKS { 1 } else { routine.runs() };
        self.lists.iter_mut().for_each(|(own, _)| own.clear());
        blocks.iter().for_each(|block| self.lists[usize::from(block.position) & (runs - 1)].0.push(*block));
        let (mut arguments, mut passed): ([[u64; 4]; RUNS], [u32; RUNS]) = Default::default();
        let mut count: usize = 0;
        for ((own, quads), passed) in self.lists.iter_mut().filter(|(own, _)| !own.is_empty()).zip(&mut passed) {
            // The routine may read one block past the end.
            own.push(Block::zeroed());
            let (list, length): (u64, usize) = pack(quads, &own[..own.len() - 1]);
            arguments[count] = [address_of(context), list, length as u64, address_of(std::ptr::from_mut(passed))];
            count += 1;
        }
        // SAFETY: the routine is safe with the context and any list from `pack`, and no two runs touch the same block.
        unsafe { routine.run_interleaved(&mut self.frames[..count], |run| arguments[run]) };
        passed.iter().sum()
    }
}
