//! How full some blocks are, which decides how their fragments are best packed.

use super::blocks::Block;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Census {
    pub blocks: usize,
    /// About how many are covered.
    pub quads: usize,
    pub pixels: usize,
}

impl Census {
    /// A few blocks stand for a long list.
    pub fn of(blocks: &[Block]) -> Self {
        const LOOKED_AT: usize = 16;
        if blocks.len() <= 2 * LOOKED_AT {
            let (quads, pixels): (usize, usize) = count(blocks.iter());
            return Self { blocks: blocks.len(), quads, pixels };
        }
        let some = (0..LOOKED_AT).map(|index| &blocks[(2 * index + 1) * blocks.len() / (2 * LOOKED_AT) + index % 2]);
        let (quads, pixels): (usize, usize) = count(some);
        Self {
            blocks: blocks.len(),
            quads: quads * blocks.len() / LOOKED_AT,
            pixels: pixels * blocks.len() / LOOKED_AT,
        }
    }
}

/// The quads and the pixels.
fn count<'a>(blocks: impl Iterator<Item = &'a Block>) -> (usize, usize) {
    blocks.fold((0, 0), |(quads, pixels), block| {
        let pairs: u16 = block.pixels | block.pixels >> 1;
        let own_quads: u16 = ((pairs | pairs >> 2) & 0x1111).wrapping_mul(0x1111) >> 12;
        (quads + usize::from(own_quads), pixels + block.pixels.count_ones() as usize)
    })
}
