//! Input assembly: from a draw's indices to primitives over a list of distinct vertices.

use ash::vk::PrimitiveTopology as Topology;
use tilepipe_shader::ir::LANES;

use crate::state::Draw;

/// A place in a draw's indices from which assembly can go on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cursor {
    pub position: u32,
    /// Where the current strip, fan or list began: after the last restart.
    pub run_start: u32,
    /// How many primitives ended before `position`.
    pub primitives: u32,
}

/// The indices of one instance of a draw.
#[derive(Clone, Copy)]
pub struct IndexStream<'a> {
    indices: Indices<'a>,
    restart: Option<u32>,
    topology: Topology,
    provoking_last: bool,
    pub count: u32,
}

/// Slices may be shorter than the draw, which then goes on with zeros.
#[derive(Clone, Copy)]
enum Indices<'a> {
    From(u32),
    U8(&'a [u8]),
    U16(&'a [[u8; 2]]),
    U32(&'a [[u8; 4]]),
}

/// Evaluates `$body` with `$index` as a function from position to index, compiled once for each index type.
macro_rules! with_indices {
    ($indices:expr, $index:ident => $body:expr) => {
        match $indices {
            Indices::From(first) => {
                let $index = |at: u32| first.wrapping_add(at);
                $body
            }
            Indices::U8(all) => {
                let $index = |at: u32| all.get(at as usize).map_or(0, |&byte| u32::from(byte));
                $body
            }
            Indices::U16(all) => {
                let $index = |at: u32| all.get(at as usize).map_or(0, |&bytes| u32::from(u16::from_le_bytes(bytes)));
                $body
            }
            Indices::U32(all) => {
                let $index = |at: u32| all.get(at as usize).map_or(0, |&bytes| u32::from_le_bytes(bytes));
                $body
            }
        }
    };
}

impl<'a> IndexStream<'a> {
    /// # Safety
    /// The draw's index buffer must be readable for `'a`.
    pub unsafe fn new(draw: &Draw<'a>) -> Self {
        let indices: Indices<'a> = draw.indices.map_or(Indices::From(draw.first), |buffer| {
            let skipped: u64 = u64::from(draw.first) * u64::from(buffer.index_bytes);
            let bytes: &[u8] = if skipped < buffer.size {
                let start: *const u8 = std::ptr::with_exposed_provenance((buffer.address + skipped) as usize);
                // SAFETY: this is the rest of the bound range, which the caller vouches for.
                unsafe { std::slice::from_raw_parts(start, (buffer.size - skipped) as usize) }
            } else {
                &[]
            };
            match buffer.index_bytes {
                1 => Indices::U8(bytes),
                2 => Indices::U16(bytes.as_chunks().0),
                _ => Indices::U32(bytes.as_chunks().0),
            }
        });
        let restart: Option<u32> = draw.indices.map(|buffer| u32::MAX >> (32 - 8 * u32::from(buffer.index_bytes)));
        Self {
            indices,
            restart: restart.filter(|_| draw.fixed.primitive_restart),
            topology: draw.fixed.topology,
            provoking_last: draw.fixed.rasterization.provoking_last,
            count: draw.count,
        }
    }

    /// How many vertices a primitive has.
    pub fn corners(&self) -> u32 {
        match self.topology {
            Topology::POINT_LIST => 1,
            Topology::LINE_LIST | Topology::LINE_STRIP => 2,
            _ => 3,
        }
    }

    /// How many more indices each further primitive takes.
    pub fn step(&self) -> u32 {
        match self.topology {
            Topology::LINE_STRIP | Topology::TRIANGLE_STRIP | Topology::TRIANGLE_FAN => 1,
            _ => self.corners(),
        }
    }

    fn primitives_in(&self, run_length: u32) -> u32 {
        run_length.checked_sub(self.corners()).map_or(0, |rest| rest / self.step() + 1)
    }

    /// The cursor at `end`, which is not before `from`.
    pub fn advance(&self, from: Cursor, end: u32) -> Cursor {
        let mut run_start: u32 = from.run_start;
        let mut before_run: u32 = from.primitives - self.primitives_in(from.position - run_start);
        if let Some(restart) = self.restart {
            with_indices!(self.indices, index => for at in (from.position..end).filter(|&at| index(at) == restart) {
                before_run += self.primitives_in(at - run_start);
                run_start = at + 1;
            });
        }
        Cursor { position: end, run_start, primitives: before_run + self.primitives_in(end - run_start) }
    }
}

const TABLE_SIZE: usize = 4096;

/// Primitives, and the vertices that they need shaded.
pub struct Assembly {
    /// The index of each slot, padded to whole vectors by [`Self::pad`].
    pub(crate) indices: Vec<u32>,
    /// Each slot's instance, counted from the first one, after [`Self::repeat`].
    pub(crate) instances: Vec<u32>,
    /// Slots. A triangle's provoking vertex is first. A line is its start, its end, and 1 if it continues a strip.
    pub(crate) primitives: Vec<[u32; 3]>,
    pub(crate) vertex_count: usize,
    /// How many indices were read, not counting restarts.
    pub(crate) indices_read: u32,
    /// The last slot of each index, by its low bits. An entry counts only if that slot really holds the index.
    table: Box<[u32; TABLE_SIZE]>,
}

impl Default for Assembly {
    fn default() -> Self {
        let table: Box<[u32; TABLE_SIZE]> = bytemuck::zeroed_box();
        Self { indices: vec![], instances: vec![], primitives: vec![], vertex_count: 0, indices_read: 0, table }
    }
}

/// Gives each distinct index a slot.
struct Slots<'a> {
    table: &'a mut [u32; TABLE_SIZE],
    indices: &'a mut [u32],
    count: u32,
}

impl Slots<'_> {
    /// Has no branch on the data, since whether an index is new cannot be predicted.
    #[inline(always)]
    fn of(&mut self, index: u32) -> u32 {
        let entry: &mut u32 = &mut self.table[index as usize % TABLE_SIZE];
        self.indices[self.count as usize] = index;
        let candidate: u32 = (*entry).min(self.count);
        let slot: u32 =
            std::hint::select_unpredictable(self.indices[candidate as usize] == index, candidate, self.count);
        *entry = slot;
        self.count += u32::from(slot == self.count);
        slot
    }
}

impl Assembly {
    /// Assembles the primitives whose last index lies in `from.position..end`.
    pub fn assemble(&mut self, stream: &IndexStream, from: Cursor, end: u32) {
        let most: usize = (end - from.position) as usize * 3 / stream.step() as usize + 4;
        if self.indices.len() < most {
            self.indices.resize(most, 0);
        }
        self.primitives.clear();
        self.indices_read = end - from.position;
        let mut slots: Slots = Slots { table: &mut self.table, indices: &mut self.indices, count: 0 };
        let plain: bool = stream.topology == Topology::TRIANGLE_LIST && stream.restart.is_none();
        with_indices!(stream.indices, index => if plain {
            let [i, j, k]: [u32; 3] = if stream.provoking_last { [2, 0, 1] } else { [0, 1, 2] };
            self.primitives.extend((from.position / 3..end / 3).map(|triangle| {
                let at: u32 = triangle * 3;
                [slots.of(index(at + i)), slots.of(index(at + j)), slots.of(index(at + k))]
            }));
        } else {
            self.indices_read -= assemble_runs(stream, from, end, &index, &mut slots, &mut self.primitives);
        });
        self.vertex_count = slots.count as usize;
    }

    /// Repeats the vertices for this many instances, so that small instances share vectors.
    pub fn repeat(&mut self, instances: u32) {
        let vertices: usize = self.vertex_count;
        self.indices.truncate(vertices);
        self.instances.clear();
        self.instances.resize(vertices, 0);
        for instance in 1..instances {
            self.indices.extend_from_within(..vertices);
            self.instances.resize(self.indices.len(), instance);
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
    index: &dyn Fn(u32) -> u32,
    slots: &mut Slots,
    primitives: &mut Vec<[u32; 3]>,
) -> u32 {
    let (mut run_start, mut restarts): (u32, u32) = (from.run_start, 0);
    for at in from.position..end {
        if stream.restart.is_some_and(|restart| index(at) == restart) {
            (run_start, restarts) = (at + 1, restarts + 1);
            continue;
        }
        let mut slot = |at: u32| slots.of(index(at));
        let before: u32 = at - run_start;
        let corners: [u32; 3] = match stream.topology {
            Topology::POINT_LIST => [slot(at), 0, 0],
            Topology::LINE_LIST if before % 2 == 1 => [slot(at - 1), slot(at), 0],
            Topology::LINE_STRIP if before >= 1 => [slot(at - 1), slot(at), u32::from(before > 1)],
            _ => match triangle_ending_at(stream, run_start, at) {
                Some(positions) => positions.map(slot),
                None => continue,
            },
        };
        primitives.push(corners);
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
