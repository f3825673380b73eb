//! The fixed-function pipeline, as IR builders fused with shaders.
//!
//! A draw goes through [`vertex`] and [`primitive`], is binned by the tiler, and goes on through [`tile`] and
//! `fragment`. `unsafe` is confined to reading index buffers and descriptor sets, and to calling routines.

mod fragment;
mod linkage;
mod pipeline;
pub mod primitive;
pub mod state;
pub mod tile;
mod variant;
mod vector;
pub mod vertex;

pub use pipeline::{Compiled, GraphicsPipeline, GraphicsStage};
pub use variant::{Variant, VariantKey};
pub use vector::{Vector, prefetch};

// These have crates of their own, and stay reachable here for compatibility.
#[doc(hidden)]
pub use tilepipe_resources::{cache, format, sampling};
#[doc(hidden)]
pub use {tilepipe_compute as compute, tilepipe_resources as resources};
