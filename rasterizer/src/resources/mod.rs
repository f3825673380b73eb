//! How shaders reach buffers and images: descriptors, their layout in a set's memory, and the lowering of a shader's
//! resource intrinsics, specialized on what is bound.

mod conversion;
mod descriptor;
mod indexed;
mod layout;
mod lowering;
mod program;
mod sampler;
mod view;

pub use conversion::Conversion;
pub use descriptor::{BufferDescriptor, Descriptor, ImageDescriptor, ImageId};
pub use layout::{
    BindingDescription, BindingLayout, Bindings, MAX_DYNAMIC_BUFFERS, MAX_SETS, PipelineLayout, SetLayout,
};
pub use lowering::{ResourceLowering, ShaderContext};
pub use program::{Program, Specialization};
pub use sampler::{SamplerDescription, SamplerDescriptor, SamplerKey};
pub use view::{ImageView, ViewDescription, ViewKey};
pub(crate) use view::{LevelData, Swizzle, ViewData};
