//! Records what the driver's threads do, in the JSON trace format that Perfetto and Chrome open. `docs/tracing.md`
//! describes the events.
//!
//! A worker of a traced device [attaches](Trace::attach) itself once. Code that may run on a worker then marks its work
//! with [`slice`], which on any other thread does nothing and works out no name.
//!
//! There is no unsafe code.

#![forbid(unsafe_code)]

mod event;
mod file;
mod name;
mod recorder;

pub use name::Name;
pub use recorder::{Slice, Trace, command, is_on, slice, subject};
