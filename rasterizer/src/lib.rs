//! The fixed-function pipeline, as IR builders fused with shaders.
//!
//! A draw goes through `assembly`, [`vertex`], any `tessellation` and `geometry_shader`, [`feedback`] and [`primitive`],
//! which drives them all, and is binned by the tiler. Then [`tile`] takes it through
//! `coverage` and `fragment`.
//!
//! # Unsafe code
//!
//! A [`Draw`](state::Draw) holds the addresses of buffers and descriptor sets, and every public function that follows
//! them is `unsafe`. The rest of the `unsafe` runs routines on memory that this crate has sized for them.

mod assembly;
mod coverage;
pub mod feedback;
mod fixed_function;
mod fragment;
mod geometry_shader;
mod linkage;
mod pipeline;
pub mod primitive;
mod screen;
pub mod state;
mod tessellation;
pub mod tile;
mod tile_memory;
mod vector;
pub mod vertex;

pub use pipeline::{Compiled, GraphicsPipeline, GraphicsStage, LinkError, PreRasterization, Variant, VariantKey};
pub use vector::{Vector, prefetch};

// These have crates of their own, and stay reachable here for compatibility.
#[doc(hidden)]
pub use tilepipe_resources::{cache, format, sampling};
#[doc(hidden)]
pub use {tilepipe_compute as compute, tilepipe_resources as resources};
