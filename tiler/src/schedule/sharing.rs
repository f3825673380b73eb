//! How a phase of geometry, tiles, a dispatch or a transfer shares out its jobs among the workers.

use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use tilepipe_os::clock::thread_cpu_time;
use tilepipe_trace::Slice;

use super::board::Leave;
use super::pool::Pool;
use super::portions::{Portions, Shrinking};

/// A trace of one worker times a dispatch in at least this many pieces.
const TRACED_PIECES: u64 = 512;

/// How a phase's items become jobs, which a trace records for the simulation of more workers.
#[derive(Clone, Copy)]
enum Cutting {
    /// Each is a job, and one worker at a time takes one.
    List,
    /// By [`Portions`] or by [`Shrinking`], with the fewest and the most items of a job.
    Bands([u64; 2]),
    Shrinking([u64; 2]),
}

struct Phase<'a, J> {
    name: &'static str,
    cutting: Cutting,
    /// For a worker's index, a job and whether more may follow.
    next: &'a (dyn Fn(usize) -> Option<(J, bool)> + Sync),
    work: &'a (dyn Fn(usize, J) + Sync),
    items: fn(&J) -> u64,
}

impl Pool {
    /// Does the jobs that `next` gives, which also says whether more may follow. Other workers are woken only then, so a
    /// small phase costs no wake-up. `work` gets a worker's index too.
    pub fn share<J>(
        &self,
        name: &'static str,
        next: impl Fn() -> Option<(J, bool)> + Sync,
        work: impl Fn(usize, J) + Sync,
    ) {
        self.run(Phase { name, cutting: Cutting::List, next: &|_| next(), work: &work, items: |_| 1 });
    }

    /// Gives each worker the same band of `0..count` every time, in jobs within two sizes.
    pub fn share_bands(
        &self,
        name: &'static str,
        count: u64,
        sizes: [u64; 2],
        work: impl Fn(usize, Range<u64>) + Sync,
    ) {
        let portions: Portions =
            Portions::new(count, self.workers(), if self.times_jobs() { [sizes[0]; 2] } else { sizes });
        let next = |worker: usize| portions.take(worker);
        self.run(Phase { name, cutting: Cutting::Bands(sizes), next: &next, work: &work, items: length });
    }

    /// Starts `0..count` in order, in jobs within two sizes, until `stop` is set.
    pub fn share_in_order(
        &self,
        name: &'static str,
        count: u64,
        [least, largest]: [u64; 2],
        stop: &AtomicBool,
        work: impl Fn(Range<u64>) + Sync,
    ) {
        let most: u64 = if self.times_jobs() { largest.min(count.div_ceil(TRACED_PIECES).max(16)) } else { largest };
        let batches: Shrinking =
            Shrinking::new(count, self.workers(), [if self.times_jobs() { 1 } else { least }, most]);
        let next = |_| batches.take().filter(|_| !stop.load(Ordering::Relaxed));
        let cutting: Cutting = Cutting::Shrinking([least, largest]);
        self.run(Phase { name, cutting, next: &next, work: &|_, items| work(items), items: length });
    }

    fn times_jobs(&self) -> bool {
        self.workers() == 1 && tilepipe_trace::is_on()
    }

    fn run<J>(&self, phase: Phase<J>) {
        self.install(|worker| {
            if self.times_jobs() {
                return phase.run_timed();
            }
            let Some((first, more)) = (phase.next)(worker) else { return };
            let subject: String = tilepipe_trace::subject();
            let is_exhausted: AtomicBool = AtomicBool::new(false);
            let take = |worker: usize| {
                let taken: Option<(J, bool)> = (phase.next)(worker);
                if !taken.as_ref().is_some_and(|(_, more)| *more) {
                    is_exhausted.store(true, Ordering::Relaxed);
                }
                taken
            };
            let work_from = |worker: usize, first: J, leave: Leave| {
                let _slice: Slice = tilepipe_trace::slice("work", || format!("{}: {subject}", phase.name));
                (phase.work)(worker, first);
                while !leave()
                    && let Some((job, _)) = take(worker)
                {
                    (phase.work)(worker, job);
                }
            };
            let help = |leave: Leave| {
                let helper: usize = Self::this_worker().expect("only workers look at the board");
                let Some((first, more)) = take(helper) else { return };
                if more && self.workers() > 2 {
                    self.board.call_helpers();
                }
                work_from(helper, first, leave);
            };
            let own = || work_from(worker, first, &|| false);
            if more && self.workers() > 1 { self.board.offer(&help, &is_exhausted, own) } else { own() }
        });
    }
}

fn length(items: &Range<u64>) -> u64 {
    items.end - items.start
}

impl<J> Phase<'_, J> {
    /// Notes each job's items, and the CPU time of taking it and of doing it, in nanoseconds.
    #[cold]
    fn run_timed(&self) {
        static READING: LazyLock<u64> = LazyLock::new(|| {
            let times: [u64; 32] = std::array::from_fn(|_| thread_cpu_time());
            times.windows(2).map(|pair| pair[1] - pair[0]).min().unwrap_or(0)
        });
        // What a reading of the clock takes is no part of a job.
        let reading: u64 = *READING;
        let mut slice: Slice =
            tilepipe_trace::slice("work", || format!("{}: {}", self.name, tilepipe_trace::subject()));
        let (mut jobs, mut start): (Vec<[u64; 3]>, u64) = (Vec::new(), thread_cpu_time());
        while let Some((job, _)) = (self.next)(0) {
            let items: u64 = (self.items)(&job);
            // Cutting a range takes less time than reading the clock.
            let taken: u64 = if matches!(self.cutting, Cutting::List) { thread_cpu_time() } else { start };
            (self.work)(0, job);
            let end: u64 = thread_cpu_time();
            jobs.push([items, (taken - start).saturating_sub(reading), (end - taken).saturating_sub(reading)]);
            start = end;
        }
        slice.stop();
        let (cutting, sizes): (&str, [u64; 2]) = match self.cutting {
            Cutting::List => ("list", [1; 2]),
            Cutting::Bands(sizes) => ("bands", sizes),
            Cutting::Shrinking(sizes) => ("shrinking", sizes),
        };
        slice.note("cutting", || cutting);
        slice.note("sizes", || sizes);
        slice.note_table("jobs", jobs);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use parking_lot::Mutex;

    use super::*;

    #[test]
    fn every_worker_is_called_in_and_each_job_is_done_once() {
        for threads in [1, 2, 5, 20] {
            let pool = Pool::start(threads, None).unwrap();
            let (jobs, all_came) = (Mutex::new(0..100), Barrier::new(threads));
            let (workers, done) = (Mutex::new(vec![]), Mutex::new(vec![]));
            pool.share(
                "test",
                || jobs.lock().next().map(|job| (job, job < 99)),
                |worker, job| {
                    if job < threads {
                        all_came.wait();
                        workers.lock().push(worker);
                    }
                    done.lock().push(job);
                },
            );
            for (mut found, count) in [(workers.into_inner(), threads), (done.into_inner(), 100)] {
                found.sort();
                assert_eq!(found, (0..count).collect::<Vec<_>>());
            }
        }
    }
}
