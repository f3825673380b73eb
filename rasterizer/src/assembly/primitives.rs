//! Groups indices into primitives, and gives each distinct index a slot.

use std::ops::Range;

use ash::vk::PrimitiveTopology as Topology;
use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::LANES;

use super::indices::{Cursor, IndexStream, Indices, with_indices};

const TABLE_SIZE: usize = 4096;

/// A point, line or triangle.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Assembled {
    /// A triangle's provoking vertex is first. A line is its start, its end, and 1 if it continues a strip. Until
    /// slots are given out, these are indices.
    pub slots: [u32; 3],
    pub id: u32,
}

/// Primitives, and the vertices that they need shaded.
#[derive(Default)]
pub(crate) struct Assembly {
    /// The index of each slot, padded to whole vectors by [`Self::pad`].
    pub indices: Vec<u32>,
    /// Each slot's instance, counted from the first one, after [`Self::repeat`].
    pub instances: Vec<u32>,
    pub primitives: Vec<Assembled>,
    pub vertex_count: usize,
    /// How many indices were read, not counting restarts.
    pub indices_read: u32,
    /// From an index to its slot.
    table: Vec<u32>,
}

impl Assembly {
    /// Assembles the primitives whose last index lies in `from.position..end`.
    pub fn assemble(&mut self, stream: &IndexStream, from: Cursor, end: u32) {
        self.primitives.clear();
        self.indices_read = end - from.position;
        let plain: bool = stream.topology == Topology::TRIANGLE_LIST && stream.restart.is_none();
        with_indices!(stream.indices, index => if plain {
            let [i, j, k]: [u32; 3] = if stream.provoking_last { [2, 0, 1] } else { [0, 1, 2] };
            let triangle = |id: u32| Assembled { slots: [index(3 * id + i), index(3 * id + j), index(3 * id + k)], id };
            self.primitives.extend((from.position / 3..end / 3).map(triangle));
        } else {
            self.indices_read -= assemble_runs(stream, from, end, index, &mut self.primitives);
        });
        match stream.corners() {
            1 => self.give_slots::<1>(),
            2 => self.give_slots::<2>(),
            _ => self.give_slots::<3>(),
        }
    }

    fn give_slots<const CORNERS: usize>(&mut self) {
        let corners: usize = self.primitives.len() * CORNERS;
        if self.indices.len() <= corners {
            self.indices.resize(corners + 1, 0);
        }
        let (mut lowest, mut highest): (u32, u32) = (u32::MAX, 0);
        for primitive in &self.primitives {
            let indices = || primitive.slots[..CORNERS].iter().copied();
            lowest = lowest.min(indices().fold(u32::MAX, u32::min));
            highest = highest.max(indices().fold(0, u32::max));
        }
        self.vertex_count = match highest.checked_sub(lowest).map(|span| span as usize + 1) {
            None => 0,
            Some(span) if span <= 2 * corners => self.slots_by_marking::<CORNERS>(lowest, span),
            Some(_) => self.slots_by_hashing::<CORNERS>(),
        };
    }

    /// For indices that lie close together. Slots follow the indices' order, and so does vertex fetch.
    fn slots_by_marking<const CORNERS: usize>(&mut self, lowest: u32, span: usize) -> usize {
        self.table.clear();
        self.table.resize(span, 0);
        let (table, indices): (&mut [u32], &mut [u32]) = (&mut self.table, &mut self.indices);
        for primitive in &self.primitives {
            primitive.slots[..CORNERS].iter().for_each(|index| table[(index - lowest) as usize] = 1);
        }
        let mut count: u32 = 0;
        for (offset, entry) in table.iter_mut().enumerate() {
            indices[count as usize] = lowest + offset as u32;
            count += std::mem::replace(entry, count);
        }
        for primitive in &mut self.primitives {
            primitive.slots[..CORNERS].iter_mut().for_each(|index| *index = table[(*index - lowest) as usize]);
        }
        count as usize
    }

    /// An entry counts only if its slot really holds the index, so the table needs no clearing. An index that was
    /// pushed out is shaded again. There is no branch on whether an index is new, which cannot be predicted.
    fn slots_by_hashing<const CORNERS: usize>(&mut self) -> usize {
        self.table.resize(TABLE_SIZE, 0);
        let (table, indices): (&mut [u32], &mut [u32]) = (&mut self.table[..TABLE_SIZE], &mut self.indices);
        let mut count: u32 = 0;
        for corner in self.primitives.iter_mut().flat_map(|primitive| &mut primitive.slots[..CORNERS]) {
            let entry: &mut u32 = &mut table[*corner as usize % TABLE_SIZE];
            indices[count as usize] = *corner;
            let candidate: u32 = (*entry).min(count);
            *entry = std::hint::select_unpredictable(indices[candidate as usize] == *corner, candidate, count);
            *corner = *entry;
            count += u32::from(*corner == count);
        }
        count as usize
    }

    /// Repeats what was assembled for this many instances, so that small instances share vectors.
    pub fn repeat(&mut self, instances: u32, corners: u32) {
        let (vertices, primitives): (usize, Range<usize>) = (self.vertex_count, 0..self.primitives.len());
        self.indices.truncate(vertices);
        self.instances.clear();
        self.instances.resize(vertices, 0);
        for instance in 1..instances {
            let (first_slot, first): (u32, usize) = (self.indices.len() as u32, self.primitives.len());
            self.indices.extend_from_within(..vertices);
            self.instances.resize(self.indices.len(), instance);
            self.primitives.extend_from_within(primitives.clone());
            for primitive in &mut self.primitives[first..] {
                primitive.slots[..corners as usize].iter_mut().for_each(|slot| *slot += first_slot);
            }
        }
        self.vertex_count = self.indices.len();
        self.instances.resize(self.vertex_count.next_multiple_of(LANES), instances - 1);
    }

    /// Fills the last vector with the last vertex, so that idle lanes compute nothing wild.
    pub fn pad(&mut self) {
        let padded: usize = self.vertex_count.next_multiple_of(LANES);
        if self.indices.len() < padded {
            self.indices.resize(padded, 0);
        }
        let last: u32 = self.indices[self.vertex_count.saturating_sub(1)];
        self.indices[self.vertex_count..padded].fill(last);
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
            _ => match triangle_ending_at(stream, run_start, at) {
                Some(positions) => positions.map(&index),
                None => continue,
            },
        };
        primitives.push(Assembled { slots, id: from.primitives + primitives.len() as u32 });
    }
    restarts
}

/// Positions in the specification's winding, turned so that the provoking vertex is first.
fn triangle_ending_at(stream: &IndexStream, run_start: u32, at: u32) -> Option<[u32; 3]> {
    let number: u32 = (at - run_start).checked_sub(2)?;
    let (mut positions, last): ([u32; 3], usize) = match stream.topology {
        Topology::TRIANGLE_LIST if number.is_multiple_of(3) => ([at - 2, at - 1, at], 2),
        Topology::TRIANGLE_STRIP if number.is_multiple_of(2) => ([at - 2, at - 1, at], 2),
        Topology::TRIANGLE_STRIP => ([at - 2, at, at - 1], 1),
        Topology::TRIANGLE_FAN => ([at - 1, at, run_start], 1),
        _ => return None,
    };
    if stream.provoking_last {
        positions.rotate_left(last);
    }
    Some(positions)
}
