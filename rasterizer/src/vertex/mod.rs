//! From indices to shaded vertices.

mod assembly;
mod fetch;
mod routine;
mod store;

pub use assembly::{Assembly, Cursor, IndexStream};
pub(crate) use routine::{VertexContext, VertexKey, vertex_routine};
pub use store::{CHUNK_STRIDE, ScreenPosition, VertexOffset, VertexStore};
pub(crate) use store::{ClipGroup, Group, outcode};
