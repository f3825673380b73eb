//! Waiting. Whatever can be waited for is a [`Counter`], and every wait of a device is on its one [`Monitor`].

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use ash::vk;
use tilepipe_os::Wakeup;

use crate::error::Result;

/// A timeout, in nanoseconds, that never passes.
pub const FOREVER: u64 = u64::MAX;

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
    changed: Wakeup,
    lost: AtomicBool,
}

impl Monitor {
    pub fn notify(&self) {
        self.changed.notify_all();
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
        let timeout: Option<Duration> = (timeout_ns != FOREVER).then(|| Duration::from_nanos(timeout_ns));
        let deadline: Option<Instant> = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let in_time: bool = self.changed.wait_until(deadline, || self.check().is_err() || ready());
        self.check()?;
        Ok(if in_time { vk::Result::SUCCESS } else { vk::Result::TIMEOUT })
    }
}
