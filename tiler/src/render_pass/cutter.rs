//! Cuts a tile pass's draws into batches of about equal work. A batch is part of a large draw, or many small ones.
//!
//! Batches are cut as they are asked for, so a draw of any size takes no memory until it is shaded.

use tilepipe_rasterizer::primitive::Part;
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::vertex::{Cursor, IndexStream};

use super::event::{Action, Event};

/// Primitives in a batch.
const BATCH_WORK: u32 = 2048;
/// A draw of many batches gets larger ones, which shade fewer vertices twice.
const LARGE_BATCH_WORK: u32 = 8192;
const BATCHES_OF_LARGE_DRAW: u32 = 64;
/// What a part, and an instance in it, cost besides their primitives.
const PART_WORK: u32 = 12;
const INSTANCE_WORK: u32 = 1;
/// A stipple pattern runs on along a strip, so such a strip is cut only when it is very long.
const STIPPLED_WORK: u32 = 1 << 16;

/// Patches whose control shader runs in one go.
const BATCH_PATCHES: u32 = 256;

/// Draws by index, all of one subpass and one sample count. A part of a tessellated draw is alone in its cut.
pub(super) struct Cut {
    pub parts: Vec<(u32, Part)>,
    pub subpass: usize,
    /// How many events come before it.
    pub events: usize,
}

pub(super) struct Cutter<'a> {
    draws: &'a [Draw<'a>],
    events: &'a [Event],
    view_mask: u32,
    subpass: usize,
    next_event: usize,
    next_draw: usize,
    /// How far that draw has been cut: the views that are done, the instances of the next view, and its indices.
    views_done: u32,
    instance: u32,
    cursor: Cursor,
}

impl<'a> Cutter<'a> {
    /// Starts at the draw `next_draw`.
    pub fn new(draws: &'a [Draw<'a>], events: &'a [Event], view_mask: u32, next_draw: usize) -> Self {
        let next_event: usize = events.partition_point(|(draws, _)| *draws < next_draw);
        let subpass: usize =
            events[..next_event].iter().filter(|(_, action)| matches!(action, Action::EndSubpass(_))).count();
        let cursor: Cursor = Cursor::default();
        Self { draws, events, view_mask, subpass, next_event, next_draw, views_done: 0, instance: 0, cursor }
    }

    pub fn is_done(&self) -> bool {
        self.next_draw == self.draws.len()
    }

    /// How many events come before whatever is cut next.
    pub fn events_passed(&self) -> usize {
        self.next_event
    }

    /// `None` at the end, and at a barrier until [`Self::pass_barrier`].
    pub fn next(&mut self) -> Option<Cut> {
        while let Some(action) = self.event_here() {
            match action {
                Action::WaitForVertices => return None,
                Action::EndSubpass(_) => self.subpass += 1,
                _ => {}
            }
            self.next_event += 1;
        }
        let mut parts: Vec<(u32, Part)> = Vec::new();
        let mut room: u32 = BATCH_WORK;
        while room > BATCH_WORK / 8 && !self.is_done() && self.event_here().is_none() {
            let samples =
                |draw: usize| (self.draws[draw].fixed.multisample.samples, self.draws[draw].fixed.sample_locations);
            let stands_alone: bool = self.draws[self.next_draw].pipeline.is_tessellated();
            if parts
                .first()
                .is_some_and(|(first, _)| stands_alone || samples(*first as usize) != samples(self.next_draw))
            {
                break;
            }
            // A new pipeline ends its batch, so that threads compile different ones at the same time.
            let compiles: bool = self.draws[self.next_draw].pipeline.first_use();
            let draw: u32 = self.next_draw as u32;
            let (part, work): (Part, u32) = self.take(room);
            parts.push((draw, part));
            room = if compiles || stands_alone { 0 } else { room.saturating_sub(work) };
        }
        (!parts.is_empty()).then_some(Cut { parts, subpass: self.subpass, events: self.next_event })
    }

    /// Whether there was a barrier to pass.
    pub fn pass_barrier(&mut self) -> bool {
        let at_barrier: bool = matches!(self.event_here(), Some(Action::WaitForVertices));
        self.next_event += usize::from(at_barrier);
        at_barrier
    }

    fn event_here(&self) -> Option<&'a Action> {
        self.events.get(self.next_event).filter(|(draws, _)| *draws == self.next_draw).map(|(_, action)| action)
    }

    /// The next part, of about this much work at most, and how much it is.
    fn take(&mut self, room: u32) -> (Part, u32) {
        let draw: &Draw = &self.draws[self.next_draw];
        // SAFETY: whoever began the render pass vouched for its draws' buffers.
        let stream: IndexStream = unsafe { IndexStream::new(draw) };
        // A pipeline that makes more primitives than it is given fills a batch with fewer.
        let batch: Option<u32> =
            if draw.pipeline.is_tessellated() { Some(BATCH_PATCHES) } else { draw.pipeline.geometry_shader_batch() };
        let room: u32 = match batch {
            Some(batch) => (batch * room).div_ceil(BATCH_WORK),
            None if draw.fixed.rasterization.line_stipple && stream.corners() == 2 => STIPPLED_WORK,
            None => room.max((stream.count / stream.step() / BATCHES_OF_LARGE_DRAW).min(LARGE_BATCH_WORK)),
        };
        let view: u32 = (self.view_mask & !self.views_done).trailing_zeros();
        let from: Cursor = self.cursor;
        let end: u32 = from.position.saturating_add(room * stream.step()).min(stream.count);
        let work: u32 = (end - from.position) / stream.step() + INSTANCE_WORK;
        let whole: bool = from.position == 0 && end == stream.count;
        let instances: u32 = if whole { (room / work).clamp(1, draw.instance_count - self.instance) } else { 1 };
        let part: Part = Part {
            from,
            end,
            instances: self.instance..self.instance + instances,
            view: (self.view_mask != 0).then_some(view as u16),
        };
        if end < stream.count {
            self.cursor = stream.advance(from, end);
        } else {
            self.finish_instances(instances, draw.instance_count, view);
        }
        let work: u32 = work * instances;
        (part, PART_WORK + batch.map_or(work, |batch| work * BATCH_WORK / batch))
    }

    fn finish_instances(&mut self, instances: u32, of: u32, view: u32) {
        self.cursor = Cursor::default();
        self.instance += instances;
        if self.instance == of {
            self.instance = 0;
            self.views_done |= 1u32.unbounded_shl(view);
            if self.views_done == self.view_mask {
                (self.views_done, self.next_draw) = (0, self.next_draw + 1);
            }
        }
    }
}
