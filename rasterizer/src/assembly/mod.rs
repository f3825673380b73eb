//! Input assembly: from a draw's indices to primitives over a list of distinct vertices.

mod indices;
mod primitives;
mod slots;
mod topology;

pub use self::indices::{Cursor, IndexStream};
pub(crate) use self::primitives::{Assembled, Assembly, WholePrimitives};
pub(crate) use self::slots::Slots;
pub(crate) use self::topology::Triangle;
