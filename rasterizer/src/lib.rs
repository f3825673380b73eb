//! The fixed-function pipeline, as IR builders fused with shaders.
//!
//! A draw goes through [`vertex`] and [`primitive`], is binned by the tiler, and goes on through [`tile`] and
//! `fragment`. `unsafe` is confined to reading index buffers and descriptors, and to calling routines.

pub mod cache;
pub mod compute;
pub mod format;
mod fragment;
mod linkage;
mod pipeline;
pub mod primitive;
pub mod resources;
pub mod sampling;
pub mod state;
pub mod tile;
mod variant;
mod vector;
pub mod vertex;

pub use pipeline::{Compiled, GraphicsPipeline, GraphicsStage};
pub use variant::{Variant, VariantKey};
pub use vector::{Vector, prefetch};
