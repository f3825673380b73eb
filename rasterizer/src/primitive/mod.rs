//! From a draw to what is binned. `geometry`, `patches` and `producer` run the shaders; the rest is culling, clipping, and
//! the expansion of points and lines.
//!
//! Everything becomes a [`Primitive`] of three vertices, so the tile stage knows no other kind.

mod bias;
mod clip;
mod cull;
mod geometry;
mod layers;
mod line;
mod patches;
mod point;
mod producer;
mod stage;
mod triangle;

pub(crate) use self::bias::depth_bias;
pub use self::geometry::Part;
pub use self::patches::{PatchCursor, Patches};
pub use self::producer::{DrawContext, GeometryScratch};
pub use self::stage::{Geometry, Target};
pub use crate::screen::{GUARD_BAND, Primitive, Rect, SUBPIXEL_BITS, SUBPIXELS, Shape};
