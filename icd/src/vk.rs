//! Vulkan's types: those of ash, which ends at header 1.3.281, and here the later ones that the driver needs.
//!
//! A later structure is written as ash writes its own: `#[repr(C)]`, with `Default` and `TaggedStructure`. A later
//! command needs only its `PFN_` type. The table of the API looks for its names here, and so does any module that
//! imports `crate::vk` in place of `ash::vk`.

pub use ash::vk::*;
