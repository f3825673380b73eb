//! Gives times to the timestamps inside a tile pass.
//!
//! Every tile passes every timestamp, so there is no one moment at which the work before it is done. The time that the
//! whole took is shared out instead, in proportion to the time that the threads spent between each two timestamps.

use std::sync::atomic::{AtomicU64, Ordering};

/// Nanoseconds of the monotonic clock, which is what a timestamp query holds.
pub fn timestamp() -> u64 {
    tilepipe_os::clock::monotonic()
}

/// The index of a timestamp's event, and where its time goes.
pub(super) type Mark<'a> = (usize, &'a AtomicU64);

pub(super) struct Stopwatch<'a> {
    marks: Vec<Mark<'a>>,
    start: u64,
    /// Nanoseconds of work before each mark, and after the last.
    work: Vec<AtomicU64>,
}

/// One thread's current piece of work. Without a stopwatch it reads no clock.
pub(super) struct Lap<'a>(Option<(&'a Stopwatch<'a>, u64)>);

impl<'a> Stopwatch<'a> {
    /// `None` if there are no marks.
    pub fn start(marks: Vec<Mark<'a>>) -> Option<Self> {
        let work = || (0..=marks.len()).map(|_| AtomicU64::new(0)).collect();
        (!marks.is_empty()).then(work).map(|work| Self { marks, start: timestamp(), work })
    }

    /// Writes the marks' times.
    pub fn stop(self) {
        let elapsed: u128 = (timestamp() - self.start).into();
        let work: Vec<u64> = self.work.into_iter().map(AtomicU64::into_inner).collect();
        let total: u128 = work.iter().sum::<u64>().max(1).into();
        let mut before: u128 = 0;
        for ((_, time), work) in self.marks.into_iter().zip(work) {
            before += u128::from(work);
            time.store(self.start + (elapsed * before / total) as u64, Ordering::Relaxed);
        }
    }
}

impl<'a> Lap<'a> {
    pub fn start(stopwatch: Option<&'a Stopwatch<'a>>) -> Self {
        Self(stopwatch.map(|stopwatch| (stopwatch, timestamp())))
    }

    /// Counts the time so far as work that came just before the event of this index, and starts again.
    pub fn count_before(&mut self, event: usize) {
        if let Some((stopwatch, start)) = &mut self.0 {
            let now: u64 = timestamp();
            let interval: usize = stopwatch.marks.partition_point(|(mark, _)| *mark < event);
            stopwatch.work[interval].fetch_add(now - std::mem::replace(start, now), Ordering::Relaxed);
        }
    }
}
