//! Input assembly: from a draw's indices to primitives over a list of distinct vertices.

mod indices;
mod primitives;

pub use self::indices::{Cursor, IndexStream};
pub(crate) use self::primitives::{Assembled, Assembly};
