//! Work made from a seed. Making it does all the client's arithmetic, so running it depends on the driver alone.

mod frame;
mod program;
mod render_pass;
mod shared_images;
mod tile_features;

pub use frame::Frame;
pub use program::{Arithmetic, Program};
pub use shared_images::SharedImages;
pub use tile_features::TileFeatures;
