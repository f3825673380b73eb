//! What the driver needs from the operating system. It is a guest in someone else's process, so every system call made
//! here must be one that `docs/system-calls.md` lists.
//!
//! The whole interface is safe. Unsafe code is in `mapping` and `executable`, which own pages and hand out only their
//! addresses, in `shared_words`, which lends its page as atomics, and in `thread` and `process`, which call the C library.

pub mod clock;
mod executable;
pub mod file;
mod mapping;
pub mod process;
pub mod quota;
mod shared_words;
pub mod thread;
mod wakeup;

pub use executable::ExecutablePages;
pub use mapping::{HUGE_PAGE_BYTES, Mapping};
pub use shared_words::SharedWords;
pub use wakeup::Wakeup;
