//! The Vulkan driver library: the loader interface, Vulkan's objects, command buffers and the queue.
//!
//! A call enters through the table that `api` defines and `table` gathers. `command` records a draw, `queue` takes the recording to its
//! thread, and `replay` hands it to the tiler.
//!
//! # The unsafe boundary
//!
//! - `ffi` and `loader` turn the application's pointers and handles into references, so entry points are safe functions.
//!   `ffi` says what that rests on. Where a member may dangle, or gives `&mut`, the module that reads it says in an
//!   `unsafe` block why it may.
//! - `memory` owns device memory, and `wsi::x11::connection` and `wsi::wayland::window` borrow the application's
//!   connection.
//! - A device address is a host address, and recordings and descriptors hold it as a bare number. Types do not guard
//!   those numbers. They come only from bound buffers and images, and only the `unsafe` functions of `replay` follow them.

// Entry points take the arguments that the specification gives them.
#![allow(clippy::too_many_arguments)]

mod api;
mod binding;
mod buffer;
mod buffer_view;
mod calibrated_timestamps;
mod command;
mod counter;
mod debug_utils;
mod descriptor;
mod device;
mod device_group;
mod error;
mod ffi;
mod framebuffer;
mod heap;
mod host_image_copy;
mod image;
mod image_view;
mod instance;
mod limits;
mod loader;
mod logical_device;
mod maintenance;
mod memory;
mod monitor;
mod physical_device;
mod pipeline;
mod private_data;
mod programs;
mod query_pool;
mod queue;
mod render_pass;
mod replay;
mod sampler;
mod settings;
mod sparse_image;
mod sync;
mod table;
mod vk;
mod wsi;
