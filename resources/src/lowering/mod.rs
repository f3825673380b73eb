//! Lowers a shader's resource intrinsics to loads and sampling code, specialized on the descriptors that are bound.

mod context;
mod images_read;
mod indexed;
mod intrinsics;
mod program;
mod reach;
mod site;

pub use context::ShaderContext;
pub use images_read::ImagesRead;
pub use intrinsics::ResourceLowering;
pub use program::{Program, Specialization};
pub use reach::Reach;
