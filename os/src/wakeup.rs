//! Sleeping until a condition holds.
//!
//! This takes the place of a condition variable. `parking_lot`'s keeps its sleepers in queues that the whole process
//! shares, and a forked child would inherit queues that point into threads that it does not have.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use rustix::thread::futex::{self, Flags, Timespec};

/// Where threads sleep until another has changed something.
#[derive(Debug, Default)]
pub struct Wakeup {
    notifications: AtomicU32,
    sleepers: AtomicU32,
    spinners: AtomicU32,
}

impl Wakeup {
    /// Has every sleeper look at its condition again. It makes no system call if there is none.
    pub fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    /// Has so many look again, if there are as many. Those that spin all do, and count first.
    pub fn notify(&self, count: usize) {
        self.notifications.fetch_add(1, SeqCst);
        let wanted: usize = count.saturating_sub(self.spinners.load(SeqCst) as usize);
        if wanted != 0 && self.sleepers.load(SeqCst) != 0 {
            let _ = futex::wake(&self.notifications, Flags::PRIVATE, wanted.min(i32::MAX as usize) as u32);
        }
    }

    /// As [`Self::wait_until`] without a deadline, but before each sleep it spins while `spins` holds for the time so far.
    pub fn spin_until(&self, spins: impl Fn(Duration) -> bool, mut ready: impl FnMut() -> bool) {
        loop {
            let seen: u32 = self.notifications.load(SeqCst);
            if ready() {
                return;
            }
            self.spinners.fetch_add(1, SeqCst);
            let start: Instant = Instant::now();
            while self.notifications.load(SeqCst) == seen && spins(start.elapsed()) {
                (0..4).for_each(|_| std::hint::spin_loop());
            }
            self.spinners.fetch_sub(1, SeqCst);
            if self.notifications.load(SeqCst) == seen {
                self.sleep(seen, None);
            }
        }
    }

    /// The kernel returns at once if there has been a notification since `seen`, so none is missed.
    fn sleep(&self, seen: u32, timeout: Option<Timespec>) {
        self.sleepers.fetch_add(1, SeqCst);
        let _ = futex::wait(&self.notifications, Flags::PRIVATE, seen, timeout.as_ref());
        self.sleepers.fetch_sub(1, SeqCst);
    }

    /// Whether `ready` came to hold before the deadline. Whoever makes it hold must notify afterwards.
    pub fn wait_until(&self, deadline: Option<Instant>, mut ready: impl FnMut() -> bool) -> bool {
        loop {
            let seen: u32 = self.notifications.load(SeqCst);
            if ready() {
                return true;
            }
            let left: Option<Duration> = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                return false;
            }
            self.sleep(seen, left.and_then(|left| left.try_into().ok()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_threads_that_wake_each_other_miss_no_notification() {
        let (wakeup, count) = (Wakeup::default(), AtomicU32::new(0));
        let count_every_other = |first: u32| {
            for expected in (first..2000).step_by(2) {
                assert!(wakeup.wait_until(None, || count.load(SeqCst) == expected));
                count.store(expected + 1, SeqCst);
                wakeup.notify_all();
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(|| count_every_other(1));
            count_every_other(0);
        });
        assert_eq!(count.into_inner(), 2000);
    }

    #[test]
    fn a_wait_gives_up_at_its_deadline() {
        let deadline = Instant::now() + Duration::from_millis(2);
        assert!(!Wakeup::default().wait_until(Some(deadline), || false) && Instant::now() >= deadline);
    }
}
