//! From indices to shaded vertices.

mod assembly;
mod fetch;
mod indices;
mod routine;
mod store;

pub(crate) use assembly::{Assembled, Assembly};
pub(crate) use fetch::LARGEST_NEAR_BUFFER;
pub use indices::{Cursor, IndexStream};
pub(crate) use routine::{VertexContext, VertexKey, vertex_routine};
pub use store::{CHUNK_STRIDE, ScreenPosition, VertexOffset, VertexStore};
pub(crate) use store::{ClipGroup, Group, outcode};
