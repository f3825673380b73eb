//! Runs tile passes, dispatches and transfers on a thread pool.

mod engine;
pub mod transfer;

pub use engine::{BIN_MEMORY_BYTES, Engine, Options, StartError};
