//! Recording. The `vkCmd*` entry points turn their arguments into a [`Recording`], which `replay` runs.

pub mod bind;
pub mod buffer;
pub mod descriptor_buffer;
pub mod draw;
pub mod dynamic_state;
pub mod indirect_copy;
pub mod pool;
pub mod query;
mod recorder;
mod recording;
pub mod render_pass;
pub mod shader_object;
mod spares;
pub mod synchronize;
pub mod transfer;
pub mod transform_feedback;

pub use buffer::CommandBuffer;
pub use recording::{
    ByteCountDraw, Command, DrawRange, Groups, IndirectCopies, IndirectDraws, QueryCopy, Recording, Resources,
    Snapshot, Transfer,
};
pub use spares::Spares;
