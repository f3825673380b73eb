//! The layout of tile memory.
//!
//! A tile is rows of blocks of 4x4 pixels. A block is one lane for each pixel, quad by quad, and holds a vector for
//! each 32-bit word of each sample of each attachment, in the attachment's own format.

use smallvec::SmallVec;
use tilepipe_texel::Format;

use crate::fixed_function::{FixedState, MAX_COLOR_ATTACHMENTS};
use crate::vector::VECTOR_BYTES;

pub const BLOCK_SIZE: u32 = 4;
pub const TILE_WIDTH: u32 = 64;
pub const MAX_TILE_HEIGHT: u32 = 64;
pub const TILE_BLOCKS_ACROSS: u32 = TILE_WIDTH / BLOCK_SIZE;
pub(crate) const MAX_TILE_BLOCKS: usize = (TILE_BLOCKS_ACROSS * MAX_TILE_HEIGHT / BLOCK_SIZE) as usize;

/// The lane of the pixel at `x`, `y` in its block.
#[inline]
pub const fn lane_of(x: usize, y: usize) -> usize {
    (y & 2) * 4 + (x & 2) * 2 + (y & 1) * 2 + (x & 1)
}

pub(crate) const fn lane_x(lane: usize) -> u32 {
    (lane >> 1 & 2 | lane & 1) as u32
}

pub(crate) const fn lane_y(lane: usize) -> u32 {
    (lane >> 2 & 2 | lane >> 1 & 1) as u32
}

/// Where one aspect of an attachment lies in each block: sample after sample, word after word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plane {
    pub format: &'static Format,
    pub first_vector: u16,
    pub samples: u8,
}

impl Plane {
    pub fn vectors(&self) -> usize {
        self.format.words() * usize::from(self.samples)
    }

    /// Whether they are the same memory. Aliased attachments are, and may differ in format.
    pub fn overlaps(self, other: Self) -> bool {
        self.first_vector == other.first_vector
    }

    pub(crate) fn sample_bytes(&self) -> usize {
        self.format.words() * VECTOR_BYTES
    }

    pub(crate) fn offset(&self) -> usize {
        usize::from(self.first_vector) * VECTOR_BYTES
    }
}

/// The planes that some draws may use, and those of them that they may change. It may hold more than was added.
#[derive(Clone, Copy, Debug, Default)]
pub struct PlaneUse {
    used: u64,
    written: u64,
}

impl PlaneUse {
    pub const ALL: Self = Self { used: !0, written: !0 };

    fn bit(plane: Plane) -> u64 {
        // A prime, so that planes of whole powers of two seldom share a bit.
        1 << (plane.first_vector % 61)
    }

    pub fn add(&mut self, plane: Plane, is_written: bool) {
        self.used |= Self::bit(plane);
        self.written |= if is_written { Self::bit(plane) } else { 0 };
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        Self { used: self.used | other.used, written: self.written | other.written }
    }

    pub fn uses(self, plane: Plane) -> bool {
        self.used & Self::bit(plane) != 0
    }

    pub fn writes(self, plane: Plane) -> bool {
        self.written & Self::bit(plane) != 0
    }
}

/// The planes that a subpass uses.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Targets {
    pub colors: [Option<Plane>; MAX_COLOR_ATTACHMENTS],
    pub depth: Option<Plane>,
    pub stencil: Option<Plane>,
    /// By input attachment index: the colour or depth plane, and the stencil plane.
    pub inputs: SmallVec<[[Option<Plane>; 2]; 4]>,
}

impl Targets {
    pub fn uses(&self, plane: Plane) -> bool {
        let all = self.colors.iter().chain([&self.depth, &self.stencil]).chain(self.inputs.as_flattened());
        all.flatten().any(|other| other.overlaps(plane))
    }

    /// Whether a draw with this state can change the plane.
    pub fn is_written_by(&self, state: &FixedState, plane: Plane) -> bool {
        let is = |target: Option<Plane>| target.is_some_and(|target| target.overlaps(plane));
        let mut colors = self.colors.iter().zip(&state.blend);
        colors.any(|(target, blend)| is(*target) && !blend.write_mask.is_empty())
            || (is(self.depth) && state.depth_stencil.writes_depth())
            || (is(self.stencil) && state.depth_stencil.writes_stencil())
    }

    /// Without the planes that have no room for this many samples, which only an invalid draw would write.
    pub(crate) fn holding(&self, samples: u8) -> Self {
        let fitting = |plane: Option<Plane>| plane.filter(|plane| plane.samples >= samples);
        Self {
            colors: self.colors.map(fitting),
            depth: fitting(self.depth),
            stencil: fitting(self.stencil),
            inputs: self.inputs.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use ash::vk;

    use super::*;

    #[test]
    fn lanes_run_quad_by_quad() {
        let rows = [[0, 1, 4, 5], [2, 3, 6, 7], [8, 9, 12, 13], [10, 11, 14, 15]];
        for (y, row) in rows.into_iter().enumerate() {
            for (x, lane) in row.into_iter().enumerate() {
                assert_eq!((lane_of(x, y), lane_x(lane), lane_y(lane)), (lane, x as u32, y as u32));
            }
        }
    }

    #[test]
    fn a_draw_gets_no_plane_with_fewer_samples_than_it_has() {
        let plane =
            |samples| Some(Plane { format: Format::of(vk::Format::R8_UNORM).unwrap(), first_vector: 0, samples });
        let mut targets = Targets { depth: plane(1), stencil: plane(4), ..Targets::default() };
        targets.colors[..2].copy_from_slice(&[plane(2), plane(4)]);
        let left = targets.holding(4);
        assert_eq!([left.colors[0], left.colors[1], left.depth, left.stencil], [None, plane(4), None, plane(4)]);
    }
}
