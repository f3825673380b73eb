//! Descriptor sets are plain memory, laid out as `tilepipe_resources` says.

pub mod buffer;
pub mod pool;
pub mod set;
pub mod set_layout;
pub mod template;
