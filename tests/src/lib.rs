//! What the tests in `tests/driver` share. They drive the built library through the Vulkan loader.
//!
//! Cargo builds the library with the tests, in the same profile. With
//! `TILEPIPE_TEST_MANIFEST` set they run on that manifest's driver instead, which is how a test is checked against a peer.

#![forbid(unsafe_code)]

mod canvas;
mod device;
pub mod generated;
mod library;
mod process;
pub mod reference;
pub mod registry;
mod shaders;

pub use canvas::*;
pub use device::{TestGpu, configurations, gpu, gpu_with, isas, options};
pub use fastrand::Rng;
pub use library::{manifest, scratch_directory};
pub use process::{in_own_process, in_process_under, output_of, peak_resident_bytes};
pub use shaders::{compute, control, evaluation, fragment, geometry, vertex};
pub use tilepipe_client::*;
