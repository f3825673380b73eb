//! Fences, semaphores and events. Each is a counter that its device's monitor waits for.

pub mod event;
pub mod external;
pub mod fence;
mod payload;
pub mod semaphore;
