//! The geometry phase: batches go from indices to bins in parallel, until they run out or bin memory is full.
//!
//! A tessellated cut goes only as far as its control shader at first, and then waits to be tessellated a piece at a time.
//! Batches that come after a waiting piece are held back, so tiles get everything in order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use tilepipe_rasterizer::primitive::{PatchCursor, Primitive};

use super::cutter::{Cut, Cutter};
use super::feedback::FeedbackState;
use super::fill::{ControlledPart, Filler};
use super::stopwatch::{Lap, Stopwatch};
use crate::batch::{Batch, Step};
use crate::engine::Engine;

/// A batch's place in submission order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    cut: usize,
    piece: usize,
}

/// The next piece of a part that waits to be tessellated.
struct Piece {
    place: Place,
    part: Arc<ControlledPart>,
    range: Range<PatchCursor>,
}

pub(super) struct GeometryPhase<'a> {
    filler: Filler<'a>,
    stopwatch: Option<&'a Stopwatch<'a>>,
    /// With how many cuts it has made.
    cutter: Mutex<(Cutter<'a>, usize)>,
    /// What is left of each part, by its next piece.
    waiting: Mutex<BTreeMap<Place, (Arc<ControlledPart>, PatchCursor)>>,
    /// Those that tiles have not been given yet.
    steps: Mutex<Vec<(Place, Step)>>,
    /// Of all the batches and parts that exist.
    bytes: AtomicUsize,
    /// While its tiles must wait for earlier commands: its part of [`Engine::bytes_binned_ahead`].
    ahead: Option<AtomicUsize>,
}

impl<'a> GeometryPhase<'a> {
    pub fn new(filler: Filler<'a>, cutter: Cutter<'a>, stopwatch: Option<&'a Stopwatch<'a>>) -> Self {
        let (waiting, steps, bytes) = Default::default();
        Self { filler, stopwatch, cutter: Mutex::new((cutter, 0)), waiting, steps, bytes, ahead: None }
    }

    /// Passes that run ahead share one more bin memory among them.
    pub fn set_ahead(&mut self, is_ahead: bool) {
        let before: Option<AtomicUsize> = std::mem::replace(&mut self.ahead, is_ahead.then(AtomicUsize::default));
        self.filler.engine.bytes_binned_ahead.fetch_sub(before.map_or(0, AtomicUsize::into_inner), Ordering::Relaxed);
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }

    fn add_bytes(&self, bytes: usize) {
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
        if let Some(own) = &self.ahead {
            own.fetch_add(bytes, Ordering::Relaxed);
            self.filler.engine.bytes_binned_ahead.fetch_add(bytes, Ordering::Relaxed);
        }
    }

    pub fn is_done(&mut self) -> bool {
        self.cutter.get_mut().0.is_done() && self.waiting.get_mut().is_empty()
    }

    /// Fills bin memory, and gives steps in submission order. The steps of the call before must be gone.
    ///
    /// # Safety
    /// The buffers and counters of the feedback commands are valid.
    pub unsafe fn run(&mut self, feedback: &mut FeedbackState) -> Vec<Step> {
        let held = self.steps.get_mut().iter().map(|(_, step)| step.batch.bytes());
        *self.bytes.get_mut() = held.chain(self.waiting.get_mut().values().map(|(part, _)| part.patches.bytes())).sum();
        let mut ready: Vec<Step> = Vec::new();
        loop {
            if self.waiting.get_mut().is_empty() {
                self.shade_cuts();
            }
            self.tessellate();
            let first: usize = ready.len();
            ready.extend(self.take_ready());
            if self.filler.captures {
                // SAFETY: the commands' buffers and counters are valid.
                unsafe { feedback.commit(self.filler.engine, self.filler.draws, &ready[first..]) };
            }
            if !self.waiting.get_mut().is_empty() || !self.has_room(0) || self.is_done() {
                Step::share_bases(&mut ready);
                return ready;
            }
            let cutter: &mut Cutter = &mut self.cutter.get_mut().0;
            // SAFETY: the commands' counters are valid.
            unsafe { feedback.advance(cutter.events_passed()) };
            cutter.pass_barrier();
        }
    }

    fn has_room(&self, promised: usize) -> bool {
        let engine: &Engine = self.filler.engine;
        let used: usize =
            if self.ahead.is_some() { engine.bytes_binned_ahead.load(Ordering::Relaxed) } else { self.bytes() };
        used + promised < engine.options.bin_memory_bytes.max(1) && !engine.is_interrupted()
    }

    /// Goes on until a barrier, or until bin memory is full with what waiting parts are likely to become.
    fn shade_cuts(&self) {
        let promised: AtomicUsize = AtomicUsize::new(0);
        let next = || -> Option<((Place, Cut), bool)> {
            let (cutter, cuts) = &mut *self.cutter.lock();
            let cut: Cut = if self.has_room(promised.load(Ordering::Relaxed)) { cutter.next()? } else { return None };
            *cuts += 1;
            Some(((Place { cut: *cuts, piece: 0 }, cut), !cutter.is_done()))
        };
        self.filler.engine.pool.share("geometry", next, |worker, (place, cut): (Place, Cut)| {
            let mut scratch = self.filler.engine.reusable.scratch(worker);
            let mut lap: Lap = Lap::start(self.stopwatch);
            match self.filler.control(&cut, &mut scratch.geometry) {
                None => self.keep(place, self.filler.shade(&cut, &mut scratch), cut.events),
                Some(part) if part.patches.is_done(PatchCursor::default()) => {}
                Some(part) => {
                    let each: usize =
                        size_of::<Primitive>() + self.filler.draws[part.draw as usize].pipeline.vertex_bytes();
                    promised.fetch_add(part.patches.primitives() * each, Ordering::Relaxed);
                    self.add_bytes(part.patches.bytes());
                    self.waiting.lock().insert(place, (Arc::new(part), PatchCursor::default()));
                }
            }
            lap.count_before(cut.events);
        });
    }

    /// Takes pieces in order while there is room. The first is taken in any case, since nothing else makes room.
    fn tessellate(&self) {
        let Some(first) = self.waiting.lock().keys().next().copied() else { return };
        let next = || -> Option<(Piece, bool)> {
            let mut waiting = self.waiting.lock();
            let entry = waiting.first_entry().filter(|entry| *entry.key() == first || self.has_room(0))?;
            let (place, (part, from)) = entry.remove_entry();
            let end: PatchCursor = part.patches.end_of_piece(self.filler.draws[part.draw as usize].pipeline, from);
            if !part.patches.is_done(end) {
                waiting.insert(Place { piece: place.piece + 1, ..place }, (part.clone(), end));
            }
            Some((Piece { place, part, range: from..end }, !waiting.is_empty()))
        };
        self.filler.engine.pool.share("tessellation", next, |worker, Piece { place, part, range }| {
            let mut scratch = self.filler.engine.reusable.scratch(worker);
            let mut lap: Lap = Lap::start(self.stopwatch);
            self.keep(place, self.filler.tessellate(&part, range, &mut scratch), part.events);
            lap.count_before(part.events);
        });
    }

    fn keep(&self, place: Place, batch: Box<Batch>, events: usize) {
        if batch.geometry.primitives.is_empty() && batch.geometry.captured.runs.is_empty() {
            return self.filler.engine.reusable.give_back(batch);
        }
        self.add_bytes(batch.bytes());
        let step: Step = Step::new(batch, events);
        self.steps.lock().push((place, step));
    }

    /// The steps that no waiting piece comes before.
    fn take_ready(&mut self) -> impl Iterator<Item = Step> {
        let (steps, next_piece) = (self.steps.get_mut(), self.waiting.get_mut().keys().next());
        steps.sort_unstable_by_key(|(place, _)| *place);
        let ready: usize = steps.partition_point(|(place, _)| next_piece.is_none_or(|piece| place < piece));
        steps.drain(..ready).map(|(_, step)| step)
    }
}
