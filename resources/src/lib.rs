//! How shaders of every stage reach buffers and images.
//!
//! | module | job |
//! | --- | --- |
//! | `descriptors` | what descriptors hold, and their layout in a set's memory |
//! | [`mod@format`] | IR builders that pack and unpack texels |
//! | [`sampling`] | IR builders for samples, fetches, stores and queries |
//! | `lowering` | replaces a shader's resource intrinsics with those, specialized on what is bound |
//! | [`unbound_blocks`] | tells routines which parts of sparse buffers have no memory |
//! | [`footprint`] | the memory that a command may read and write |
//! | [`cache`] | keeps routines by their keys |
//!
//! # Unsafe code
//!
//! Descriptors and IR hold addresses as plain numbers, and safe code here never follows one. That happens when a
//! routine runs, which is `unsafe` for its caller. Apart from the table of `unbound_blocks`, all the `unsafe` of this
//! crate is in `lowering`: the `unsafe fn`s of [`Program`] read the memory of bound sets, and routines call back to
//! compile code for a descriptor that is indexed at run time.

#![deny(unsafe_code)]

pub mod cache;
mod descriptors;
pub mod footprint;
pub mod format;
#[allow(unsafe_code)]
mod lowering;
pub mod sampling;
#[allow(unsafe_code)]
pub mod unbound_blocks;

pub use descriptors::{
    BindingDescription, BindingLayout, Bindings, BufferDescriptor, Conversion, Descriptor, ImageDescriptor, ImageId,
    ImageView, MAX_DYNAMIC_BUFFERS, MAX_SETS, PipelineLayout, RESIDENCY_FORMAT, SamplerDescription, SamplerDescriptor,
    SamplerKey, SetLayout, ViewDescription, ViewKey,
};
pub use lowering::{ImagesRead, Program, Reach, ResourceLowering, ShaderContext, Specialization};
