//! The fixed-function pipeline, as IR builders fused with shaders.
//!
//! A draw goes through `assembly`, [`vertex`] and [`primitive`], and is binned by the tiler. Then [`tile`] takes it through
//! `coverage` and `fragment`.
//!
//! # Unsafe code
//!
//! A [`Draw`](state::Draw) holds the addresses of buffers and descriptor sets, and every public function that follows
//! them is `unsafe`. The rest of the `unsafe` runs routines on memory that this crate has sized for them.

mod assembly;
mod coverage;
mod fixed_function;
mod fragment;
mod linkage;
mod pipeline;
pub mod primitive;
mod screen;
pub mod state;
pub mod tile;
mod tile_memory;
mod vector;
pub mod vertex;

pub use pipeline::{Compiled, GraphicsPipeline, GraphicsStage, Variant, VariantKey};
pub use vector::{Vector, prefetch};

// These have crates of their own, and stay reachable here for compatibility.
#[doc(hidden)]
pub use tilepipe_resources::{cache, format, sampling};
#[doc(hidden)]
pub use {tilepipe_compute as compute, tilepipe_resources as resources};
