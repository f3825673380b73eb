//! The fixed-function pipeline, as IR builders fused with shaders.

pub mod cache;
pub mod compute;
pub mod format;
pub mod resources;
pub mod sampling;
