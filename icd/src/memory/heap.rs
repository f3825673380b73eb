//! The one memory heap: its size, and how much of it is allocated.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use crate::host;

#[derive(Debug, Default)]
pub struct Heap {
    size: OnceLock<u64>,
    used: AtomicU64,
}

/// Bytes that count as used until this is dropped.
#[derive(Debug)]
pub struct Reservation(Arc<Heap>, u64);

impl Heap {
    /// A quarter of the memory is left for the application and for the driver's own needs.
    pub fn size(&self) -> u64 {
        *self.size.get_or_init(|| (host::memory() / 4 * 3) & !0xfffff)
    }

    pub fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }

    pub fn reserve(self: &Arc<Self>, bytes: u64) -> Option<Reservation> {
        let grow = |used: u64| used.checked_add(bytes).filter(|&total| total <= self.size());
        self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grow).ok()?;
        Some(Reservation(self.clone(), bytes))
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.0.used.fetch_sub(self.1, Ordering::Relaxed);
    }
}
