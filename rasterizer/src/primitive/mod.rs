//! From shaded vertices to what is binned: culling, clipping, and the expansion of points and lines.
//!
//! Everything becomes a [`Primitive`] of three vertices, so the tile stage knows no other kind.

mod bias;
mod clip;
mod cull;
mod geometry;
mod line;
mod point;
mod stage;
mod triangle;

pub(crate) use self::bias::depth_bias;
pub use self::geometry::{GeometryScratch, Part};
pub use self::stage::{Geometry, Target};
pub use crate::screen::{GUARD_BAND, Primitive, Rect, SUBPIXEL_BITS, SUBPIXELS, Shape};
