//! Takes a tile's primitives through set-up, coverage, hidden-surface removal and shading.

mod hiding;
mod interleave;
mod queue;
mod split;
mod window;

pub use self::queue::{Tile, TileDraw, TileQueue, TileScratch};
pub use self::window::Run;
pub use crate::tile_memory::{
    BLOCK_SIZE, MAX_TILE_HEIGHT, Plane, PlaneUse, Resolve, TILE_BLOCKS_ACROSS, TILE_WIDTH, Targets, lane_of,
};
