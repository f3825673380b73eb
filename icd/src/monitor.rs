//! Waiting. Whatever can be waited for is a [`Counter`], and every wait of a device is on its one [`Monitor`].

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use ash::vk;
use tilepipe_os::Wakeup;

use crate::counter::Counter;
use crate::error::Result;

/// A timeout, in nanoseconds, that never passes.
pub const FOREVER: u64 = u64::MAX;

/// The first and the longest time between two looks at a counter that another device or process may change.
const POLL_INTERVALS: [Duration; 2] = [Duration::from_micros(20), Duration::from_millis(1)];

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
        self.wait_polling(timeout_ns, false, ready)
    }

    /// As [`Self::wait`], until `all` or any of the counters have reached their values.
    pub fn wait_for(&self, timeout_ns: u64, targets: &[(Counter, u64)], all: bool) -> Result<vk::Result> {
        let reached = |(counter, value): &(Counter, u64)| counter.get() >= *value;
        let polls: bool = targets.iter().any(|(counter, _)| counter.is_external());
        self.wait_polling(timeout_ns, polls, || {
            if all { targets.iter().all(reached) } else { targets.iter().any(reached) }
        })
    }

    /// Others cannot notify this monitor, so a wait that depends on them `polls` too.
    fn wait_polling(&self, timeout_ns: u64, polls: bool, ready: impl Fn() -> bool) -> Result<vk::Result> {
        let timeout: Option<Duration> = (timeout_ns != FOREVER).then(|| Duration::from_nanos(timeout_ns));
        let deadline: Option<Instant> = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let mut interval: Duration = POLL_INTERVALS[0];
        let in_time: bool = loop {
            let next_look: Option<Instant> = polls.then(|| Instant::now() + interval);
            let pause_end: Option<Instant> = next_look.into_iter().chain(deadline).min();
            let is_ready: bool = self.changed.wait_until(pause_end, || self.check().is_err() || ready());
            if is_ready || pause_end == deadline {
                break is_ready;
            }
            interval = POLL_INTERVALS[1].min(2 * interval);
        };
        self.check()?;
        Ok(if in_time { vk::Result::SUCCESS } else { vk::Result::TIMEOUT })
    }
}
