//! Decides which thread does what, and when.
//!
//! | module | job |
//! | --- | --- |
//! | [`graph`] | finds which commands must wait for which, from the memory that they use |
//! | [`board`] | holds the commands that wait and the phases that want help; idle workers look there |
//! | [`pool`] | the threads |
//! | [`sharing`] | a phase: the jobs of one step of a command, such as its tiles |
//! | [`portions`] | two ways of cutting a range of items into jobs |
//!
//! A command runs from start to end on one worker, its *owner*, and the others help with its phases.

mod board;
mod graph;
mod pool;
mod portions;
mod sharing;

pub use self::board::Turn;
pub use self::graph::{Graph, Stages, Task};
pub(crate) use self::pool::Pool;
