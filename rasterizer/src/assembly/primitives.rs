//! Groups indices into primitives: as the rasterizer takes them, or whole for the shaders that see them.

use ash::vk::PrimitiveTopology as Topology;
use bytemuck::{Pod, Zeroable};

use super::indices::{Cursor, IndexStream, Indices, with_indices};
use super::slots::Slots;
use super::topology::{Triangle, with_adjacency};

/// A point, line or triangle.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Assembled {
    /// A triangle's provoking vertex is first. A line is its start, its end, and 1 if it continues a strip. Until
    /// slots are given out, these are indices.
    pub slots: [u32; 3],
    pub id: u32,
}

/// Patches, or primitives with their adjacent vertices, in the order in which a shader sees the vertices.
#[derive(Default)]
pub(crate) struct WholePrimitives {
    /// The same number for each.
    pub slots: Vec<u32>,
    pub ids: Vec<u32>,
}

/// Primitives in one of the two forms, and the vertices that they need shaded.
#[derive(Default)]
pub(crate) struct Assembly {
    pub primitives: Vec<Assembled>,
    pub whole: WholePrimitives,
    pub slots: Slots,
    /// How many indices were read, not counting restarts.
    pub indices_read: u32,
}

impl Assembly {
    fn start(&mut self, from: Cursor, end: u32) {
        self.primitives.clear();
        self.whole.slots.clear();
        self.whole.ids.clear();
        self.indices_read = end - from.position;
    }

    pub fn primitive_count(&self) -> usize {
        self.primitives.len() + self.whole.ids.len()
    }

    /// Assembles the primitives whose last index lies in `from.position..end`.
    pub fn assemble(&mut self, stream: &IndexStream, from: Cursor, end: u32) {
        self.start(from, end);
        if stream.vertices() == stream.corners()
            && let Some(start) = self.assign_consecutive(stream, from, end)
        {
            return self.group(stream, from, end, |at| at - start);
        }
        with_indices!(stream.indices, index => self.group(stream, from, end, index));
        let rows: &mut [[u32; 4]] = bytemuck::cast_slice_mut(&mut self.primitives);
        match stream.corners() {
            1 => self.slots.assign::<4, 1>(rows),
            2 => self.slots.assign::<4, 2>(rows),
            _ => self.slots.assign::<4, 3>(rows),
        }
    }

    #[inline]
    fn group(&mut self, stream: &IndexStream, from: Cursor, end: u32, index: impl Fn(u32) -> u32) {
        match (stream.topology, stream.restart) {
            (Topology::TRIANGLE_LIST, None) => {
                let [i, j, k]: [u32; 3] = if stream.provoking_last { [2, 0, 1] } else { [0, 1, 2] };
                let triangle =
                    |id: u32| Assembled { slots: [index(3 * id + i), index(3 * id + j), index(3 * id + k)], id };
                self.primitives.extend((from.position / 3..end / 3).map(triangle));
            }
            (Topology::POINT_LIST, None) => {
                self.primitives.extend((from.position..end).map(|id| Assembled { slots: [index(id), 0, 0], id }));
            }
            _ => self.indices_read -= assemble_runs(stream, from, end, index, &mut self.primitives),
        }
    }

    /// Gives out the slots of a list or strip that is not indexed, which needs no search for repeated indices. Gives the
    /// position of the first slot, or `None` for any other draw.
    fn assign_consecutive(&mut self, stream: &IndexStream, from: Cursor, end: u32) -> Option<u32> {
        let Indices::From(first) = stream.indices else { return None };
        if matches!(stream.topology, Topology::TRIANGLE_FAN | Topology::TRIANGLE_STRIP_WITH_ADJACENCY) {
            return None;
        }
        let further: u32 = (stream.primitives_in(end) - from.primitives).checked_sub(1)?;
        let start: u32 = from.primitives * stream.step();
        self.slots.assign_consecutive(first.wrapping_add(start), further * stream.step() + stream.vertices());
        Some(start)
    }

    /// As [`Self::assemble`], into [`Self::whole`].
    pub fn assemble_whole(&mut self, stream: &IndexStream, from: Cursor, end: u32) {
        self.start(from, end);
        if let Some(start) = self.assign_consecutive(stream, from, end) {
            self.whole.assemble(stream, from, end, |at| at - start);
            return;
        }
        with_indices!(stream.indices, index => self.indices_read -= self.whole.assemble(stream, from, end, index));
        self.slots.assign::<1, 1>(bytemuck::cast_slice_mut(&mut self.whole.slots));
    }

    /// Repeats what was assembled for this many instances, so that small instances share vectors.
    pub fn repeat(&mut self, instances: u32, corners: u32) {
        let (primitives, ids, whole_slots) = (self.primitives.len(), self.whole.ids.len(), self.whole.slots.len());
        for first_slot in (1..instances).map(|instance| instance * self.slots.count as u32) {
            self.primitives.extend_from_within(..primitives);
            for primitive in self.primitives.iter_mut().rev().take(primitives) {
                primitive.slots[..corners as usize].iter_mut().for_each(|slot| *slot += first_slot);
            }
            if ids != 0 {
                self.whole.ids.extend_from_within(..ids);
                self.whole.slots.extend_from_within(..whole_slots);
                self.whole.slots.iter_mut().rev().take(whole_slots).for_each(|slot| *slot += first_slot);
            }
        }
        self.slots.repeat(instances);
    }
}

/// Any topology. Gives the number of restarts.
fn assemble_runs(
    stream: &IndexStream,
    from: Cursor,
    end: u32,
    index: impl Fn(u32) -> u32,
    primitives: &mut Vec<Assembled>,
) -> u32 {
    let (mut run_start, mut restarts): (u32, u32) = (from.run_start, 0);
    for at in from.position..end {
        if stream.restart.is_some_and(|restart| index(at) == restart) {
            (run_start, restarts) = (at + 1, restarts + 1);
            continue;
        }
        let before: u32 = at - run_start;
        let slots: [u32; 3] = match stream.topology {
            Topology::POINT_LIST => [index(at), 0, 0],
            Topology::LINE_LIST if before % 2 == 1 => [index(at - 1), index(at), 0],
            Topology::LINE_STRIP if before >= 1 => [index(at - 1), index(at), u32::from(before > 1)],
            Topology::LINE_LIST_WITH_ADJACENCY if before % 4 == 3 => [index(at - 2), index(at - 1), 0],
            Topology::LINE_STRIP_WITH_ADJACENCY if before >= 3 => [index(at - 2), index(at - 1), u32::from(before > 3)],
            _ => match Triangle::ending_at(stream.topology, run_start, at) {
                Some(triangle) => triangle.provoking_first(stream.provoking_last).map(&index),
                None => continue,
            },
        };
        primitives.push(Assembled { slots, id: from.primitives + primitives.len() as u32 });
    }
    restarts
}

impl WholePrimitives {
    pub fn set(&mut self, primitives: &[Assembled], corners: u32) {
        self.slots.clear();
        self.slots.extend(primitives.iter().flat_map(|primitive| &primitive.slots[..corners as usize]));
        self.ids.clear();
        self.ids.extend(primitives.iter().map(|primitive| primitive.id));
    }

    /// Gives the number of restarts.
    fn assemble(&mut self, stream: &IndexStream, from: Cursor, end: u32, index: impl Fn(u32) -> u32) -> u32 {
        let (vertices, step): (u32, u32) = (stream.vertices(), stream.step());
        let is_restart = |at: u32| stream.restart.is_some_and(|restart| index(at) == restart);
        let (mut run_start, mut restarts): (u32, u32) = (from.run_start, 0);
        // The last position of the next primitive.
        let done: u32 = stream.primitives_in(from.position - run_start);
        let mut next_end: u32 = run_start.wrapping_add(done * step).wrapping_add(vertices - 1);
        for at in from.position..end {
            if is_restart(at) {
                (run_start, restarts, next_end) = (at + 1, restarts + 1, at.wrapping_add(vertices));
            }
            if at != next_end {
                continue;
            }
            next_end = at.wrapping_add(step);
            let first: u32 = at + 1 - vertices;
            match stream.topology {
                Topology::TRIANGLE_STRIP | Topology::TRIANGLE_FAN => {
                    let triangle: Option<Triangle> = Triangle::ending_at(stream.topology, run_start, at);
                    self.slots
                        .extend(triangle.into_iter().flat_map(|it| it.in_order(stream.provoking_last)).map(&index));
                }
                Topology::TRIANGLE_STRIP_WITH_ADJACENCY => {
                    let is_last: bool = stream.count - at <= 2 || is_restart(at + 1) || is_restart(at + 2);
                    self.slots.extend(
                        with_adjacency(first, (first - run_start) / 2, is_last, stream.provoking_last).map(&index),
                    );
                }
                _ => self.slots.extend((first..at + 1).map(&index)),
            }
            self.ids.push(from.primitives + self.ids.len() as u32);
        }
        restarts
    }
}
