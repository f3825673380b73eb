//! Gives each distinct index a slot, so that a vertex that primitives share is shaded once.

use tilepipe_shader::ir::LANES;

use crate::vector::widened;

const TABLE_SIZE: usize = 4096;

/// The vertices that need shading.
#[derive(Default)]
pub(crate) struct Slots {
    /// The index of each slot, padded to whole vectors by [`Self::pad`].
    pub indices: Vec<u32>,
    /// Each slot's instance, counted from the first one, after [`Self::repeat`].
    pub instances: Vec<u32>,
    pub count: usize,
    /// From an index to its slot.
    table: Vec<u32>,
}

/// The lowest and the highest of the first `USED` words of the rows.
#[inline(always)]
fn extremes<const WORDS: usize, const USED: usize>(rows: &[[u32; WORDS]]) -> (u32, u32) {
    const WIDTH: usize = 8;
    let (mut lowest, mut highest): ([u32; WIDTH], [u32; WIDTH]) = ([u32::MAX; WIDTH], [0; WIDTH]);
    let (groups, rest): (&[[u32; WIDTH]], &[u32]) = rows.as_flattened().as_chunks();
    for group in groups {
        for at in 0..WIDTH {
            (lowest[at], highest[at]) = (lowest[at].min(group[at]), highest[at].max(group[at]));
        }
    }
    let used = (0..WIDTH).filter(|at| at % WORDS < USED);
    used.fold((u32::MAX, 0), |(least, most), at| {
        let last: Option<u32> = rest.get(at).copied();
        (least.min(lowest[at]).min(last.unwrap_or(u32::MAX)), most.max(highest[at]).max(last.unwrap_or(0)))
    })
}

impl Slots {
    /// Replaces the first `USED` words of each row, which are indices, by their slots.
    pub fn assign<const WORDS: usize, const USED: usize>(&mut self, rows: &mut [[u32; WORDS]]) {
        let corners: usize = rows.len() * USED;
        if self.indices.len() <= corners {
            self.indices.resize(corners + 1, 0);
        }
        let (lowest, highest): (u32, u32) = widened(
            #[inline(always)]
            || extremes::<WORDS, USED>(rows),
        );
        self.count = match highest.checked_sub(lowest).map(|span| span as usize + 1) {
            None => 0,
            Some(span) if span <= 2 * corners => self.by_marking::<WORDS, USED>(rows, lowest, span),
            Some(_) => self.by_hashing::<WORDS, USED>(rows),
        };
    }

    /// For indices that lie close together. Slots follow the indices' order, and so does vertex fetch.
    fn by_marking<const WORDS: usize, const USED: usize>(
        &mut self,
        rows: &mut [[u32; WORDS]],
        lowest: u32,
        span: usize,
    ) -> usize {
        self.table.clear();
        self.table.resize(span, 0);
        let (table, indices): (&mut [u32], &mut [u32]) = (&mut self.table, &mut self.indices);
        for row in rows.iter() {
            row[..USED].iter().for_each(|index| table[(index - lowest) as usize] = 1);
        }
        let mut count: u32 = 0;
        for (offset, entry) in table.iter_mut().enumerate() {
            indices[count as usize] = lowest + offset as u32;
            count += std::mem::replace(entry, count);
        }
        for row in rows {
            row[..USED].iter_mut().for_each(|index| *index = table[(*index - lowest) as usize]);
        }
        count as usize
    }

    /// An entry counts only if its slot really holds the index, so the table needs no clearing. An index that was
    /// pushed out is shaded again. There is no branch on whether an index is new, which cannot be predicted.
    fn by_hashing<const WORDS: usize, const USED: usize>(&mut self, rows: &mut [[u32; WORDS]]) -> usize {
        self.table.resize(TABLE_SIZE, 0);
        let (table, indices): (&mut [u32], &mut [u32]) = (&mut self.table[..TABLE_SIZE], &mut self.indices);
        let mut count: u32 = 0;
        for corner in rows.iter_mut().flat_map(|row| &mut row[..USED]) {
            let entry: &mut u32 = &mut table[*corner as usize % TABLE_SIZE];
            indices[count as usize] = *corner;
            let candidate: u32 = (*entry).min(count);
            *entry = std::hint::select_unpredictable(indices[candidate as usize] == *corner, candidate, count);
            *corner = *entry;
            count += u32::from(*corner == count);
        }
        count as usize
    }

    /// For consecutive indices, whose slots are their distances from the first.
    pub fn assign_consecutive(&mut self, first: u32, count: u32) {
        self.indices.clear();
        self.indices.extend((0..=count).map(|offset| first.wrapping_add(offset)));
        self.count = count as usize;
    }

    /// Repeats the slots for this many instances, so that small instances share vectors.
    pub fn repeat(&mut self, instances: u32) {
        self.indices.truncate(self.count);
        self.instances.clear();
        self.instances.resize(self.count, 0);
        for instance in 1..instances {
            self.indices.extend_from_within(..self.count);
            self.instances.resize(self.indices.len(), instance);
        }
        self.count = self.indices.len();
        self.instances.resize(self.count.next_multiple_of(LANES), instances - 1);
    }

    /// Fills the last vector with the last vertex, so that idle lanes compute nothing wild.
    pub fn pad(&mut self) {
        let padded: usize = self.count.next_multiple_of(LANES);
        if self.indices.len() < padded {
            self.indices.resize(padded, 0);
        }
        let last: u32 = self.indices[self.count.saturating_sub(1)];
        self.indices[self.count..padded].fill(last);
    }
}
