//! Puts what batches have captured into the transform feedback buffers, in order, and counts each stream's primitives.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use tilepipe_rasterizer::feedback::{FeedbackBuffer, FeedbackLayout, Reservation, StreamRun};
use tilepipe_rasterizer::state::Draw;
use tilepipe_shader::interface::{FEEDBACK_BUFFERS, STREAMS};

use crate::batch::{Batch, Step};
use crate::engine::Engine;

/// The address of each buffer's counter: a `u32` that holds how many bytes have been written.
pub type FeedbackCounters = [Option<u64>; FEEDBACK_BUFFERS];

/// Where the active queries of one stream count its primitives.
#[derive(Clone, Copy, Debug, Default)]
pub struct StreamCounters<'a> {
    pub generated: Option<&'a AtomicU64>,
    /// While transform feedback is active: those that were written, and those that would have been with room enough.
    pub captured: Option<&'a [AtomicU64; 2]>,
}

impl StreamCounters<'_> {
    pub(super) fn is_counting(&self) -> bool {
        self.generated.is_some() || self.captured.is_some()
    }
}

#[derive(Clone, Copy, Debug)]
pub enum FeedbackCommand<'a> {
    /// Starts where the counters say, or else at the start of each buffer.
    Begin([Option<FeedbackBuffer>; FEEDBACK_BUFFERS], FeedbackCounters),
    End(FeedbackCounters),
    Count([StreamCounters<'a>; STREAMS]),
}

#[derive(Default)]
pub(super) struct FeedbackState<'a> {
    /// Those that have not taken effect yet, each with the index of its event.
    pub commands: VecDeque<(usize, FeedbackCommand<'a>)>,
    /// `None` while transform feedback is not active.
    buffers: Option<[Option<FeedbackBuffer>; FEEDBACK_BUFFERS]>,
    counters: [StreamCounters<'a>; STREAMS],
}

/// One run's copy into the buffers.
struct Write<'a> {
    batch: &'a Batch,
    layout: &'a FeedbackLayout,
    run: &'a StreamRun,
    reservation: Reservation,
}

impl FeedbackState<'_> {
    /// Whether batches have to keep what they capture.
    pub fn is_wanted(&self) -> bool {
        !self.commands.is_empty() || self.buffers.is_some() || self.counters.iter().any(StreamCounters::is_counting)
    }

    /// Goes through some steps, which are in order, and the commands among them.
    ///
    /// # Safety
    /// The buffers and counters of the commands are valid.
    pub unsafe fn commit(&mut self, engine: &Engine, draws: &[Draw], steps: &[Step]) {
        let mut writes: Vec<Write> = Vec::new();
        for Step { batch, events, .. } in steps {
            // SAFETY: the commands' counters are valid.
            unsafe { self.advance(*events) };
            for run in &batch.geometry.captured.runs {
                let StreamCounters { generated, captured } = self.counters[usize::from(run.stream)];
                add(generated, run.primitives);
                let Some(buffers) = &mut self.buffers else { continue };
                let layout: &FeedbackLayout =
                    draws[batch.draws[usize::from(run.draw)].draw as usize].pipeline.feedback_layout();
                let reservation: Reservation = Reservation::new(buffers, layout, run);
                add(captured.map(|[written, _]| written), reservation.primitives);
                add(captured.map(|[_, needed]| needed), run.primitives);
                writes.push(Write { batch, layout, run, reservation });
            }
        }
        let taken: AtomicUsize = AtomicUsize::new(0);
        let next = || {
            let index: usize = taken.fetch_add(1, Ordering::Relaxed);
            writes.get(index).map(|write| (write, index + 1 < writes.len()))
        };
        // SAFETY: each reservation is its run's own part of buffers that are valid.
        let write = |it: &Write| unsafe { it.batch.geometry.captured.write(it.layout, it.run, &it.reservation) };
        engine.pool.share("feedback", next, |_, it| write(it));
    }

    /// Carries out the commands among the first so many events.
    ///
    /// # Safety
    /// Their counters are valid.
    pub unsafe fn advance(&mut self, events: usize) {
        while let Some(&(_, command)) = self.commands.front().filter(|(event, _)| *event < events) {
            self.commands.pop_front();
            match command {
                FeedbackCommand::Begin(buffers, counters) => {
                    for (buffer, counter) in with_counters(self.buffers.insert(buffers), counters) {
                        // SAFETY: the counter is valid, and only this thread is running.
                        buffer.position = unsafe { counter.read_unaligned() }.into();
                    }
                }
                FeedbackCommand::End(counters) => {
                    for (buffer, counter) in with_counters(&mut self.buffers.take().unwrap_or_default(), counters) {
                        // SAFETY: the counter is valid, and only this thread is running.
                        unsafe { counter.write_unaligned(buffer.position as u32) };
                    }
                }
                FeedbackCommand::Count(counters) => self.counters = counters,
            }
        }
    }
}

fn add(counter: Option<&AtomicU64>, primitives: u32) {
    counter.into_iter().for_each(|counter| _ = counter.fetch_add(primitives.into(), Ordering::Relaxed));
}

/// The bound buffers that have a counter.
fn with_counters(
    buffers: &mut [Option<FeedbackBuffer>],
    counters: FeedbackCounters,
) -> impl Iterator<Item = (&mut FeedbackBuffer, *mut u32)> {
    let pairs = buffers.iter_mut().zip(counters).filter_map(|(buffer, counter)| buffer.as_mut().zip(counter));
    pairs.map(|(buffer, counter)| (buffer, std::ptr::with_exposed_provenance_mut(counter as usize)))
}
