//! From indices to shaded vertices, and what every stage that makes or reads vertices shares.

mod epilogue;
mod fetch;
mod inputs;
mod routine;
mod store;

pub(crate) use self::epilogue::{Epilogue, OutputVars, Projection, StageContext, inline_for, inline_where};
pub(crate) use self::fetch::LARGEST_NEAR_BUFFER;
pub(crate) use self::inputs::{InputContext, InputTable, Inputs, outputs_read_by};
pub(crate) use self::routine::{VertexContext, VertexKey, vertex_routine};
pub use self::store::{CHUNK_STRIDE, VertexStore};
pub(crate) use self::store::{ClipGroup, Group, outcode};
pub use crate::assembly::{Cursor, IndexStream};
pub use crate::screen::{ScreenPosition, VertexOffset};
