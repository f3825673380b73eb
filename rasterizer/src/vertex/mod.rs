//! From indices to shaded vertices.

mod fetch;
mod routine;
mod store;

pub(crate) use self::fetch::LARGEST_NEAR_BUFFER;
pub(crate) use self::routine::{VertexContext, VertexKey, vertex_routine};
pub use self::store::{CHUNK_STRIDE, VertexStore};
pub(crate) use self::store::{ClipGroup, Group, outcode};
pub use crate::assembly::{Cursor, IndexStream};
pub use crate::screen::{ScreenPosition, VertexOffset};
