//! Shades with a split shader: its prelude on blocks, and then its body on vectors of their pixels.

use tilepipe_jit::{Frame, Routine};

use crate::coverage::{Block, PixelPacker, Pixels, Prepared, SampleMasks};
use crate::pipeline::SplitRoutines;
use crate::tile_memory::TileContext;
use crate::vector::{VECTOR_BYTES, Vector, address_of};

/// The most blocks at a time, so that what is handed over stays in the second-level cache.
pub(super) const MOST_SPLIT_BLOCKS: usize = 384;

#[derive(Default)]
pub(super) struct SplitRuns {
    frames: [Frame; Routine::MOST_RUNS],
    handoffs: Vec<Vector>,
    packer: PixelPacker,
}

/// What shading some blocks came to.
#[derive(Default)]
pub(super) struct Shaded {
    /// The samples that the routine counted.
    pub passed: u32,
    pub vectors: usize,
}

impl SplitRuns {
    /// `None`, with nothing shaded, if a block's log is too long.
    ///
    /// # Safety
    /// The routines must be safe to run with the context and these blocks, and one block past them must be readable.
    pub unsafe fn run(
        &mut self,
        &SplitRoutines { ref prelude, ref body, layout, .. }: &SplitRoutines,
        context: &TileContext,
        (blocks, masks): (&[Block], Option<&[SampleMasks]>),
        disjoint: bool,
    ) -> Option<Shaded> {
        let Self { frames, handoffs, packer } = self;
        if let Some(prelude) = prelude {
            handoffs.resize(handoffs.len().max(blocks.len() * layout.bytes() / VECTOR_BYTES), Vector::default());
            let (list, memory): (u64, u64) = (address_of(blocks.as_ptr()), address_of(handoffs.as_mut_ptr()));
            // SAFETY: the routine is safe with the context and the blocks, and each has room for its handoffs.
            unsafe { prelude.run(&mut frames[0], [address_of(context), list, blocks.len() as u64, memory]) };
            (0..blocks.len()).try_for_each(|block| layout.log(handoffs, block).map(drop))?;
        }
        let (mut shaded, mut next): (Shaded, usize) = (Shaded::default(), 0);
        while next < blocks.len() {
            let vectors: &[Pixels];
            (vectors, next) = packer.pack(Prepared { blocks, masks, layout, handoffs, disjoint }, next);
            let runs: usize = body.runs().min(vectors.len());
            let mut passed: [u32; Routine::MOST_RUNS] = Default::default();
            let counts: *mut u32 = passed.as_mut_ptr();
            let arguments = |run: usize| {
                let own: &[Pixels] = &vectors[run * vectors.len() / runs..(run + 1) * vectors.len() / runs];
                [address_of(context), address_of(own.as_ptr()), own.len() as u64, address_of(counts.wrapping_add(run))]
            };
            // SAFETY: the vectors hold pixels of those blocks and point to their handoffs, and no two share a sample.
            unsafe { body.run_interleaved(&mut frames[..runs], arguments) };
            shaded.passed += passed.iter().sum::<u32>();
            shaded.vectors += vectors.len();
        }
        Some(shaded)
    }
}
