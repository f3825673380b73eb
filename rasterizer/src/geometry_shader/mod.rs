//! The geometry shader stage. A lane is one invocation for one primitive, so lanes are in primitive order.

mod routine;
mod rows;

pub(crate) use self::routine::{GeometryKey, geometry_routine};
pub(crate) use self::rows::{Emitted, Rows};
