//! Descriptors: what each kind holds, and where they lie in a set's memory.

mod conversion;
mod descriptor;
mod layout;
mod sampler;
mod view;
mod view_key;

pub use conversion::Conversion;
pub use descriptor::{BufferDescriptor, Descriptor, ImageDescriptor, ImageId};
pub use layout::{
    BindingDescription, BindingLayout, Bindings, MAX_DYNAMIC_BUFFERS, MAX_SETS, PipelineLayout, SetLayout,
};
pub use sampler::{SamplerDescription, SamplerDescriptor, SamplerKey};
pub use view::{ImageView, SUB_TEXEL_PRECISION_BITS, ViewDescription};
pub(crate) use view::{LevelData, ViewData};
pub(crate) use view_key::Swizzle;
pub use view_key::{RESIDENCY_FORMAT, ViewKey};
