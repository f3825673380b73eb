//! Tile memory: where attachments lie in it, and how routines read, write and resolve them.

mod access;
mod context;
mod layout;
mod resolve;

pub(crate) use self::access::TileAccess;
pub(crate) use self::context::TileContext;
pub use self::layout::{
    BLOCK_SIZE, MAX_TILE_HEIGHT, Plane, PlaneUse, TILE_BLOCKS_ACROSS, TILE_WIDTH, Targets, lane_of,
};
pub(crate) use self::layout::{MAX_TILE_BLOCKS, lane_x, lane_y};
pub use self::resolve::Resolve;
pub(crate) use self::resolve::resolve_routine;
