//! Fences, semaphores and events. Each is a counter, and every wait of a device is on its one [`Monitor`].

pub mod event;
pub mod fence;
pub mod semaphore;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ash::vk;

use crate::error::Result;

/// A timeout, in nanoseconds, that never passes.
pub const FOREVER: u64 = u64::MAX;

/// Locks a mutex whose contents stay consistent through a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A value that the host and the queue share.
#[derive(Clone, Debug, Default)]
pub struct Counter(Arc<AtomicU64>);

impl Counter {
    pub fn new(value: u64) -> Self {
        Self(Arc::new(AtomicU64::new(value)))
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Acquire)
    }

    /// Whoever may be waiting for this learns of it at the next [`Monitor::notify`].
    pub fn set(&self, value: u64) {
        self.0.store(value, Ordering::Release);
    }
}

/// Where threads sleep until something on a device changes.
#[derive(Debug, Default)]
pub struct Monitor {
    sleepers: Mutex<usize>,
    changed: Condvar,
    lost: AtomicBool,
}

impl Monitor {
    pub fn notify(&self) {
        // Taking the lock orders this after any waiter's look at its condition.
        if *lock(&self.sleepers) != 0 {
            self.changed.notify_all();
        }
    }

    pub fn signal(&self, counter: &Counter, value: u64) {
        counter.set(value);
        self.notify();
    }

    /// Ends every wait, now and later.
    pub fn lose(&self) {
        self.lost.store(true, Ordering::Release);
        self.notify();
    }

    pub fn check(&self) -> Result {
        if self.lost.load(Ordering::Acquire) { Err(vk::Result::ERROR_DEVICE_LOST) } else { Ok(()) }
    }

    /// Gives `SUCCESS` once `ready` holds, or `TIMEOUT`; fails if the device is lost.
    pub fn wait(&self, timeout_ns: u64, ready: impl Fn() -> bool) -> Result<vk::Result> {
        let in_time: bool = self.sleep(timeout_ns, || self.check().is_err() || ready());
        self.check().map(|()| if in_time { vk::Result::SUCCESS } else { vk::Result::TIMEOUT })
    }

    /// Whether `ready` came to hold in time. It takes no notice of a lost device.
    fn sleep(&self, timeout_ns: u64, ready: impl Fn() -> bool) -> bool {
        let deadline: Option<Instant> =
            (timeout_ns != FOREVER).then(|| Instant::now().checked_add(Duration::from_nanos(timeout_ns))).flatten();
        let mut sleepers: MutexGuard<usize> = lock(&self.sleepers);
        while !ready() {
            let left: Option<Duration> = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left.is_some_and(|left| left.is_zero()) {
                return false;
            }
            *sleepers += 1;
            sleepers = match left {
                Some(left) => self.changed.wait_timeout(sleepers, left).unwrap_or_else(PoisonError::into_inner).0,
                None => self.changed.wait(sleepers).unwrap_or_else(PoisonError::into_inner),
            };
            *sleepers -= 1;
        }
        true
    }
}
