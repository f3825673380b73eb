//! Cuts a phase into jobs for any number of workers, as `tiler/src/schedule/portions.rs` does.

use std::ops::Range;

use serde::Deserialize;

const TAKES_PER_PORTION: u64 = 12;
const TAKES_PER_SHARE: u64 = 4;
const SMALL_JOBS_PER_SHARE: u64 = 16;

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cutting {
    List,
    Bands,
    Shrinking,
}

/// Running totals at the end of a traced job.
#[derive(Clone, Copy, Default)]
struct Total {
    items: u64,
    taking: f64,
    work: f64,
}

pub struct Phase {
    pub cutting: Cutting,
    /// The fewest and the most items of a job.
    sizes: [u64; 2],
    /// It starts with zeros.
    totals: Vec<Total>,
}

/// In microseconds.
pub struct Job {
    /// Of its owner's lock.
    pub taking: f64,
    pub work: f64,
}

impl Phase {
    /// Each traced job is its items, and the nanoseconds of taking it and of doing it.
    pub fn new(cutting: Cutting, sizes: [u64; 2], jobs: &[[u64; 3]]) -> Self {
        let mut totals: Vec<Total> = vec![Total::default()];
        for &[items, taking, work] in jobs.iter().filter(|job| job[0] != 0) {
            let before: Total = totals[totals.len() - 1];
            let (taking, work): (f64, f64) =
                (before.taking + taking as f64 / 1000.0, before.work + work as f64 / 1000.0);
            totals.push(Total { items: before.items + items, taking, work });
        }
        Self { cutting, sizes: [sizes[0].max(1), sizes[1].max(sizes[0]).max(1)], totals }
    }

    pub fn items(&self) -> u64 {
        self.totals[self.totals.len() - 1].items
    }

    /// The items of one traced job count as equal.
    fn time_before(&self, item: u64, time: fn(Total) -> f64) -> f64 {
        let index: usize = self.totals.partition_point(|total| total.items < item).max(1);
        let (before, after): (Total, Total) = (self.totals[index - 1], self.totals[index]);
        time(before) + (time(after) - time(before)) * (item - before.items) as f64 / (after.items - before.items) as f64
    }
}

/// What is left of a phase.
pub struct Jobs<'a> {
    phase: &'a Phase,
    workers: u64,
    portions: Vec<Range<u64>>,
}

impl<'a> Jobs<'a> {
    pub fn new(phase: &'a Phase, workers: usize) -> Self {
        let (count, workers): (u64, u64) = (phase.items(), workers as u64);
        let parts: u64 =
            if phase.cutting == Cutting::Bands { count.div_ceil(phase.sizes[0]).clamp(1, workers) } else { 1 };
        let start = |part: u64| count / parts * part + part.min(count % parts);
        Self { phase, workers, portions: (0..parts).map(|part| start(part)..start(part + 1)).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.portions.iter().all(Range::is_empty)
    }

    pub fn take(&mut self, worker: usize) -> Option<Job> {
        let (parts, phase): (usize, &Phase) = (self.portions.len(), self.phase);
        let distance: usize = (0..parts).find(|distance| !self.portions[(worker + distance) % parts].is_empty())?;
        let rest: &mut Range<u64> = &mut self.portions[(worker + distance) % parts];
        let takes: u64 =
            if phase.cutting == Cutting::Bands { TAKES_PER_PORTION } else { self.workers * TAKES_PER_SHARE };
        let left: u64 = rest.end - rest.start;
        let least: u64 = match phase.cutting {
            Cutting::Shrinking => phase.sizes[0].min(phase.items() / (self.workers * SMALL_JOBS_PER_SHARE)).max(1),
            _ => phase.sizes[0],
        };
        let size: u64 = (left / takes).clamp(least, phase.sizes[1]).min(left);
        let first: u64 = if distance == 0 { rest.start } else { rest.end - size };
        *rest = if distance == 0 { first + size..rest.end } else { rest.start..first };
        let of_job = |time: fn(Total) -> f64| phase.time_before(first + size, time) - phase.time_before(first, time);
        Some(Job { taking: of_job(|total| total.taking), work: of_job(|total| total.work) })
    }
}
