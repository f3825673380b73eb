//! Two ways of cutting a range of items into jobs.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

/// A worker takes no more than this part of what is left of a portion, so that all end together.
const TAKES_PER_PORTION: u64 = 12;

/// On a pair of cache lines of its own.
#[repr(align(128))]
struct Portion(Mutex<Range<u64>>);

/// Gives each worker the same part of an image in every phase, so that what it reads and overwrites is in its own caches.
/// One that has finished its part takes from the end of the next that has any left.
pub(super) struct Portions {
    portions: Vec<Portion>,
    /// The fewest and the most items to take at once.
    sizes: [u64; 2],
}

impl Portions {
    /// Divides `0..count`.
    pub fn new(count: u64, workers: usize, sizes: [u64; 2]) -> Self {
        let parts: u64 = count.div_ceil(sizes[0]).clamp(1, workers as u64);
        let start = |part: u64| -> u64 { count / parts * part + part.min(count % parts) };
        Self { portions: (0..parts).map(|part| Portion(Mutex::new(start(part)..start(part + 1)))).collect(), sizes }
    }

    /// Some items, and whether more are left.
    pub fn take(&self, worker: usize) -> Option<(Range<u64>, bool)> {
        let (before, from_own) = self.portions.split_at(worker % self.portions.len());
        let mut portions = from_own.iter().chain(before);
        let (taken, left): (Range<u64>, bool) = portions.by_ref().zip(0..).find_map(|(portion, distance)| {
            let rest: &mut Range<u64> = &mut portion.0.lock();
            let length: u64 = rest.end - rest.start;
            let size: u64 = (length / TAKES_PER_PORTION).clamp(self.sizes[0], self.sizes[1]).min(length);
            let taken: Range<u64>;
            (taken, *rest) = match distance {
                0 => (rest.start..rest.start + size, rest.start + size..rest.end),
                _ => (rest.end - size..rest.end, rest.start..rest.end - size),
            };
            (size != 0).then_some((taken, size < length))
        })?;
        Some((taken, left || portions.any(|portion| !portion.0.lock().is_empty())))
    }
}

/// A worker takes this part of its share of what is left.
const TAKES_PER_SHARE: u64 = 4;

/// A job may be below the usual least size while it is this part of a worker's share of all.
const SMALL_JOBS_PER_SHARE: u64 = 16;

/// Hands out consecutive items, many at first and fewer towards the end. They start in order, so a workgroup that waits
/// for an earlier one does not wait for ever.
pub(super) struct Shrinking {
    next: AtomicU64,
    count: u64,
    workers: u64,
    sizes: [u64; 2],
}

impl Shrinking {
    pub fn new(count: u64, workers: usize, [least, most]: [u64; 2]) -> Self {
        let least: u64 = least.min(count / (workers as u64 * SMALL_JOBS_PER_SHARE)).max(1);
        Self { next: AtomicU64::new(0), count, workers: workers as u64, sizes: [least, most.max(least)] }
    }

    /// Some items, and whether more are left.
    pub fn take(&self) -> Option<(Range<u64>, bool)> {
        let left: u64 = self.count.saturating_sub(self.next.load(Ordering::Relaxed));
        let size: u64 = (left / (self.workers * TAKES_PER_SHARE)).clamp(self.sizes[0], self.sizes[1]);
        let start: u64 = self.next.fetch_add(size, Ordering::Relaxed);
        (start < self.count).then(|| (start..self.count.min(start + size), start + size < self.count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worker_goes_through_its_own_part_and_then_backwards_through_the_next() {
        let portions = Portions::new(11, 3, [2, 2]);
        assert_eq!(portions.take(0), Some((0..2, true)));
        let taken: Vec<_> = std::iter::from_fn(|| portions.take(1)).collect();
        assert_eq!(taken, [(4..6, true), (6..8, true), (9..11, true), (8..9, true), (2..4, false)]);
    }

    #[test]
    fn jobs_shrink_to_a_least_size_that_still_lets_a_few_items_be_shared() {
        let sizes = |count: u64, workers: usize| {
            let (jobs, mut end) = (Shrinking::new(count, workers, [3, 10]), 0);
            let taken = std::iter::from_fn(|| jobs.take()).map(|(items, more)| {
                assert_eq!((std::mem::replace(&mut end, items.end), more), (items.start, items.end < count));
                items.end - items.start
            });
            taken.collect::<Vec<u64>>()
        };
        assert_eq!(sizes(50, 1), [10, 10, 7, 5, 4, 3, 3, 3, 3, 2]);
        assert_eq!(sizes(5, 2), [1; 5]);
    }

    #[test]
    fn every_item_is_taken_once_whoever_comes() {
        for (count, workers) in [0, 1, 5, 64, 1000].into_iter().flat_map(|count| [1, 2, 7].map(|it| (count, it))) {
            let portions = Portions::new(count, workers, [1, 8]);
            let taken: Vec<_> = (0..).map_while(|call: usize| portions.take(call * call % workers)).collect();
            assert!(taken.iter().enumerate().all(|(index, (_, more))| *more == (index + 1 < taken.len())));
            let mut items: Vec<u64> = taken.into_iter().flat_map(|(items, _)| items).collect();
            items.sort();
            assert_eq!(items, (0..count).collect::<Vec<_>>());
        }
    }
}
