//! Where a vector of invocations puts the vertices that it emits, and how they are assembled into primitives.
//!
//! Row `r` holds each lane's vertex number `r`, a vector for each word. Lanes mostly emit in step, so that a vertex is
//! stored, and later put through the epilogue, as whole vectors.

use ash::vk::PrimitiveTopology as Topology;
use tilepipe_shader::interface::STREAMS;
use tilepipe_shader::ir::LANES;

use crate::assembly::{Assembled, Triangle};
use crate::vector::{Vector, address_of, widened};
use crate::vertex::{ClipGroup, outcode};

/// One vector before the rows holds how many vertices each lane has emitted.
pub(super) const HEADER_VECTORS: usize = 1;

/// The words of a row that come before the outputs.
pub(super) const FLAGS_WORD: usize = 0;
pub(super) const ID_WORD: usize = 1;
pub(super) const FIRST_OUTPUT_WORD: usize = 2;

/// The flag of a vertex that is not the first of its strip. The bits below it are its stream.
pub(super) const CONTINUES: u32 = STREAMS as u32;

#[derive(Default)]
pub(crate) struct Rows {
    vectors: Vec<Vector>,
    /// Of a row.
    words: usize,
    strips: Vec<RowPrimitive>,
    /// What they were found from: the flags, the corners of a primitive, and whether the last is provoking.
    strip_flags: Vec<u32>,
    strip_mode: (u32, bool),
}

/// The primitives of each stream.
pub(crate) type Emitted = [Vec<Assembled>; STREAMS];

impl Rows {
    /// Makes room, and gives its address. Vertices past a shader's stated most all go to one spare row.
    pub fn prepare(&mut self, most_vertices: usize, outputs: usize) -> u64 {
        self.words = FIRST_OUTPUT_WORD + outputs;
        let vectors: usize = HEADER_VECTORS + (most_vertices + 1) * self.words;
        self.vectors.resize(vectors.max(self.vectors.len()), Vector::default());
        address_of(self.vectors.as_mut_ptr())
    }

    /// How many rows the routine has filled.
    pub fn len(&self) -> usize {
        self.vectors[0].0.into_iter().fold(0, u32::max) as usize
    }

    #[inline]
    fn word(&self, row: u32, word: usize) -> &[u32; LANES] {
        &self.vectors[HEADER_VECTORS + row as usize * self.words + word].0
    }

    /// Adds the primitives of the first `lanes`, whose rows have become the groups from `first_slot` on. If those
    /// groups' `clip_groups` are given, triangles that lie outside the view may be left out.
    pub fn assemble(
        &mut self,
        lanes: usize,
        (first_slot, clip_groups): (u32, Option<&[ClipGroup]>),
        corners: u32,
        provoking_last: bool,
        emitted: &mut Emitted,
    ) {
        widened(
            #[inline(always)]
            || {
                let counts: [u32; LANES] = self.vectors[0].0;
                let is_uniform =
                    |words: &[u32; LANES]| words.iter().fold(0, |differing, &word| differing | (word ^ words[0])) == 0;
                let in_step: bool =
                    is_uniform(&counts) && (0..counts[0]).all(|row| is_uniform(self.word(row, FLAGS_WORD)));
                let present: u16 = u16::MAX >> (LANES - lanes.min(LANES));
                // Lanes that emitted in step are assembled together, and others one by one.
                for (first, &count) in counts.iter().enumerate().take(if in_step { 1 } else { lanes }) {
                    self.find_strips(first, count, (corners, provoking_last));
                    let (mut strips, mut left): (Vec<RowPrimitive>, u16) = (std::mem::take(&mut self.strips), 0);
                    for primitive in &mut strips {
                        primitive.lanes = match clip_groups {
                            _ if !in_step => 1 << first,
                            Some(groups) if corners == 3 => present & primitive.lanes_in_view(groups),
                            _ => present,
                        };
                        left |= primitive.lanes;
                    }
                    while left != 0 {
                        let lane: usize = left.trailing_zeros() as usize;
                        left &= left - 1;
                        let shift = |corner: u32| if corner < corners { first_slot + lane as u32 } else { 0 };
                        for primitive in strips.iter().filter(|primitive| primitive.lanes >> lane & 1 != 0) {
                            let [a, b, c]: [u32; 3] = primitive.slots;
                            let id: u32 = self.word(primitive.provoking_row, ID_WORD)[lane];
                            emitted[primitive.stream]
                                .push(Assembled { slots: [a + shift(0), b + shift(1), c + shift(2)], id });
                        }
                    }
                    self.strips = strips;
                }
            },
        );
    }

    /// Those of a lane, which are mostly the last ones again.
    #[inline(always)]
    fn find_strips(&mut self, lane: usize, count: u32, mode: (u32, bool)) {
        let flags = |row: u32| self.word(row, FLAGS_WORD)[lane];
        if self.strip_mode != mode || !self.strip_flags.iter().copied().eq((0..count).map(flags)) {
            let mut all: Vec<u32> = std::mem::take(&mut self.strip_flags);
            all.clear();
            all.extend((0..count).map(|row| self.word(row, FLAGS_WORD)[lane]));
            self.strips.clear();
            split_strips(all.iter().copied(), mode.0, mode.1, &mut self.strips);
            (self.strip_flags, self.strip_mode) = (all, mode);
        }
    }
}

/// A primitive of any lane that emitted its vertices with the same flags.
struct RowPrimitive {
    stream: usize,
    /// As in an [`Assembled`], counted from the lane's first slot.
    slots: [u32; 3],
    provoking_row: u32,
    /// A bit for each lane that keeps it.
    lanes: u16,
}

impl RowPrimitive {
    /// Tests all lanes at once, since a shader that draws to several views puts most triangles outside all but one.
    #[inline(always)]
    fn lanes_in_view(&self, groups: &[ClipGroup]) -> u16 {
        let outcodes = |corner: usize| &groups[self.slots[corner] as usize / LANES].outcode;
        let [a, b, c]: [&[u32; LANES]; 3] = [outcodes(0), outcodes(1), outcodes(2)];
        let is_seen = |lane: usize| a[lane] & b[lane] & c[lane] & !outcode::GUARD == 0;
        (0..LANES).fold(0, |lanes, lane| lanes | u32::from(is_seen(lane)) << lane) as u16
    }
}

fn split_strips(
    flags: impl Iterator<Item = u32>,
    corners: u32,
    provoking_last: bool,
    primitives: &mut Vec<RowPrimitive>,
) {
    let slot = |row: u32| row * LANES as u32;
    // For each stream: the length of its strip, and the strip's last three rows.
    let mut strips: [(u32, [u32; 3]); STREAMS] = Default::default();
    for (flags, row) in flags.zip(0..) {
        let stream: usize = flags as usize % STREAMS;
        let (length, rows) = &mut strips[stream];
        (*length, *rows) = (if flags & CONTINUES == 0 { 1 } else { *length + 1 }, [rows[1], rows[2], row]);
        let (slots, provoking_row): ([u32; 3], u32) = match corners {
            1 => ([slot(row), 0, 0], row),
            2 if *length >= 2 => {
                ([slot(rows[1]), slot(row), u32::from(*length > 2)], rows[1 + usize::from(provoking_last)])
            }
            2 => continue,
            _ => {
                let Some(triangle) = Triangle::ending_at(Topology::TRIANGLE_STRIP, 0, *length - 1) else { continue };
                let rows: [u32; 3] =
                    triangle.provoking_first(provoking_last).map(|at| rows[(at + 3 - *length) as usize]);
                (rows.map(slot), rows[0])
            }
        };
        primitives.push(RowPrimitive { stream, slots, provoking_row, lanes: u16::MAX });
    }
}
