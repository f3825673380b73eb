//! Keeps workers off one another's CPUs.
//!
//! Linux often queues a woken thread behind the one that woke it while another CPU is idle, above all in a virtual
//! machine, and takes milliseconds to part them. So the waker lets it run at once, and it moves itself. No thread stays
//! bound to a CPU, and none changes another's affinity, which a sandbox may forbid.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Instant;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// A move takes about half of this, so it does not pay while no phase takes longer.
const SHORT_PHASE_MICROS: u64 = 300;
/// Each phase forgets this part of the longest one before it.
const FORGETTING: u64 = 8;

/// A yield or a move that takes longer than this has waited for someone else's work.
const SLOW_MICROS: u64 = 500;
/// There is then neither for this many times as long, which bounds the loss on a busy machine.
const PAUSE_PER_LOSS: u64 = 30;

const NOWHERE: usize = usize::MAX;

pub(crate) struct Placement {
    /// The CPU on which each worker began its jobs, while it has any.
    cpus: Vec<AtomicUsize>,
    /// Times are in microseconds from this.
    epoch: Instant,
    longest_phase: AtomicU64,
    next_attempt: AtomicU64,
}

impl Placement {
    pub fn new(threads: usize) -> Self {
        Self {
            cpus: (0..threads).map(|_| AtomicUsize::new(NOWHERE)).collect(),
            epoch: Instant::now(),
            longest_phase: AtomicU64::new(2 * SHORT_PHASE_MICROS),
            next_attempt: AtomicU64::new(0),
        }
    }

    pub fn now(&self) -> u64 {
        self.epoch.elapsed().as_micros() as u64
    }

    fn pays(&self) -> bool {
        self.longest_phase.load(Ordering::Relaxed) > SHORT_PHASE_MICROS
    }

    /// A phase for several workers has taken this long.
    pub fn note_phase(&self, micros: u64) {
        let before: u64 = self.longest_phase.load(Ordering::Relaxed);
        self.longest_phase
            .store(micros.min(16 * SHORT_PHASE_MICROS).max(before - before / FORGETTING), Ordering::Relaxed);
    }

    /// This thread begins jobs as a worker. It leaves a CPU on which another is at work, if it may use a free one.
    pub fn arrive(&self, worker: usize) {
        let taken = || self.cpus.iter().map(|cpu| cpu.load(Ordering::Relaxed)).filter(|&cpu| cpu < CpuSet::MAX_CPU);
        let mut cpu: usize = current_cpu();
        if taken().any(|other| other == cpu) {
            self.attempt(|| cpu = move_away(taken()).unwrap_or(cpu));
        }
        self.cpus[worker].store(cpu, Ordering::Relaxed);
    }

    pub fn leave(&self, worker: usize) {
        self.cpus[worker].store(NOWHERE, Ordering::Relaxed);
    }

    /// Lets a worker that this thread has just woken run, in case it waits for this CPU.
    pub fn make_way(&self) {
        self.attempt(std::thread::yield_now);
    }

    fn attempt(&self, step: impl FnOnce()) {
        let start: u64 = self.now();
        if self.pays() && start >= self.next_attempt.load(Ordering::Relaxed) {
            step();
            self.note_attempt(start, self.now());
        }
    }

    fn note_attempt(&self, start: u64, end: u64) {
        if end - start > SLOW_MICROS {
            self.next_attempt.store(end + (end - start) * PAUSE_PER_LOSS, Ordering::Relaxed);
        }
    }
}

/// From the C library, since `rustix` looks for the call in a page that valgrind has unmapped.
fn current_cpu() -> usize {
    // SAFETY: the call has no arguments and no preconditions.
    usize::try_from(unsafe { libc::sched_getcpu() }).unwrap_or(NOWHERE)
}

/// Moves this thread to a CPU that is not among these, and gives which. Its affinity ends as it was.
fn move_away(taken: impl Iterator<Item = usize>) -> Option<usize> {
    let allowed: CpuSet = sched_getaffinity(None).ok()?;
    let mut free: CpuSet = allowed;
    taken.for_each(|cpu| free.unset(cpu));
    // The kernel refuses an empty set.
    sched_setaffinity(None, &free).ok()?;
    let cpu: usize = current_cpu();
    // This fails only if all those CPUs have gone, and then the kernel has chosen others.
    let _ = sched_setaffinity(None, &allowed);
    Some(cpu)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_moves_to_the_free_cpu_and_keeps_its_affinity() {
        let allowed = sched_getaffinity(None).unwrap();
        let cpus: Vec<usize> = (0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu)).collect();
        for &free in &cpus {
            assert_eq!(move_away(cpus.iter().copied().filter(|&cpu| cpu != free)), Some(free));
            assert_eq!(sched_getaffinity(None).unwrap(), allowed);
        }
        assert_eq!(move_away(cpus.iter().copied()), None);
        assert_eq!(sched_getaffinity(None).unwrap(), allowed);
    }

    #[test]
    fn workers_are_parted_only_while_some_phases_are_long() {
        let placement = Placement::new(2);
        assert!(placement.pays());
        (0..10).for_each(|_| placement.note_phase(20));
        assert!(!placement.pays());
        placement.note_phase(60_000_000);
        (0..10).for_each(|_| placement.note_phase(20));
        assert!(placement.pays());
        (0..20).for_each(|_| placement.note_phase(20));
        assert!(!placement.pays());
    }

    #[test]
    fn only_a_slow_attempt_puts_off_the_next() {
        let placement = Placement::new(2);
        placement.note_attempt(1000, 1100);
        assert_eq!(placement.next_attempt.load(Ordering::Relaxed), 0);
        placement.note_attempt(1000, 4000);
        assert_eq!(placement.next_attempt.load(Ordering::Relaxed), 94_000);
    }
}
