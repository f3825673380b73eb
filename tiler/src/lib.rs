//! Runs tile passes, dispatches and transfers on a thread pool.
//!
//! Device memory comes here as bare addresses. Every public function that follows one is `unsafe`, and says what must be
//! valid. Making a [`RenderPass`](render_pass::RenderPass) is `unsafe` on behalf of all that is then added to it.
//! Parallel jobs write disjoint tiles, rows or bytes, and commands overlap only where their footprints allow. `schedule`
//! lends borrowed work to other threads, and waits for them.

mod batch;
mod block_views;
mod dispatch;
mod engine;
mod grid;
pub mod render_pass;
mod reusable;
mod row_routine;
mod schedule;
pub mod transfer;

pub use dispatch::MAX_WORKGROUPS;
pub use engine::{BIN_MEMORY_BYTES, Engine, Options, StartError};
pub use schedule::{Graph, Stages, Task, Turn};
