//! The demo's scene, and what the demo shares with the benchmark: procedural meshes and textures, and measurement.
//!
//! All of it is an ordinary Vulkan client, which runs on any driver.

#![forbid(unsafe_code)]

pub mod camera;
pub mod demo;
pub mod measure;
pub mod mesh;
pub mod picture;
pub mod texture;
