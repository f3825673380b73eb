//! The grid of tiles, which starts at the framebuffer's corner.

use tilepipe_rasterizer::primitive::Rect;
use tilepipe_rasterizer::tile::TILE_WIDTH;

#[derive(Clone, Copy)]
pub(crate) struct Grid {
    /// A power of two.
    pub tile_height: u32,
}

impl Grid {
    pub fn tile_size(self) -> [u16; 2] {
        [TILE_WIDTH as u16, self.tile_height as u16]
    }

    /// The columns and rows of the tiles that some pixels touch.
    #[inline]
    pub fn tiles_of(self, pixels: Rect) -> Rect {
        let shift: u32 = self.tile_height.trailing_zeros();
        let width: u16 = TILE_WIDTH as u16;
        Rect {
            min: [pixels.min[0] / width, pixels.min[1] >> shift],
            max: [(pixels.max[0] - 1) / width + 1, ((pixels.max[1] - 1) >> shift) + 1],
        }
    }
}
