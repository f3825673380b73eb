//! The one memory heap: its size, and how much of it is allocated.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use tilepipe_os::quota;

/// The bytes that all the instances of this process have allocated.
static PROCESS_USAGE: AtomicU64 = AtomicU64::new(0);

/// An instance's share of the heap, which may be all of it.
#[derive(Debug, Default)]
pub struct Heap {
    size: OnceLock<u64>,
    used: AtomicU64,
}

/// Bytes that count as used until this is dropped.
#[derive(Debug)]
pub struct Reservation {
    heap: Arc<Heap>,
    bytes: u64,
}

impl Heap {
    /// A quarter of the memory is left for the application and for the driver's own needs.
    pub fn size(&self) -> u64 {
        *self.size.get_or_init(|| (quota::memory() / 4 * 3) & !0xfffff)
    }

    /// `heapUsage`, which the specification defines for the whole process.
    pub fn process_usage() -> u64 {
        PROCESS_USAGE.load(Ordering::Relaxed)
    }

    pub fn reserve(self: &Arc<Self>, bytes: u64) -> Option<Reservation> {
        let grow = |used: u64| used.checked_add(bytes).filter(|&total| total <= self.size());
        self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grow).ok()?;
        PROCESS_USAGE.fetch_add(bytes, Ordering::Relaxed);
        Some(Reservation { heap: self.clone(), bytes })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.heap.used.fetch_sub(self.bytes, Ordering::Relaxed);
        PROCESS_USAGE.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}
