//! Runs tile passes, dispatches and transfers on a thread pool.

mod dispatch;
mod engine;
mod portions;
pub mod render_pass;
mod sharing;
pub mod transfer;

pub use dispatch::MAX_WORKGROUPS;
pub use engine::{BIN_MEMORY_BYTES, Engine, Options, StartError};
