//! Compute shaders, a workgroup at a time. A workgroup runs on one thread; the tiler spreads them over its pool.
//!
//! Without barriers, a routine runs a range of workgroups, subgroup after subgroup. Where interleaving is faster,
//! several runs share the range. With barriers, each subgroup has a run of the routine to itself, and the runs are
//! interleaved from one barrier to the next.
//!
//! # Unsafe code
//!
//! Building a routine is safe code. [`ComputePipeline::kernel_for`] is unsafe because it reads the bound descriptor
//! sets and push constants, and [`Kernel::run`] because it runs a routine, which follows the addresses in them.

#![deny(unsafe_code)]

mod grid;
#[allow(unsafe_code)]
mod kernel;
mod local_id;
#[allow(unsafe_code)]
mod pipeline;
mod push_constants;
mod routine;

pub use grid::Grid;
pub use kernel::{Kernel, Workspace};
pub use pipeline::ComputePipeline;
