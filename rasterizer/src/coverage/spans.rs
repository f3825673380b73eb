//! Where a primitive's edges cut each row of blocks.
//!
//! The cuts are found in floating point and err on the safe side: a span may hold a block that the primitive misses, and
//! a block that is inside may count as crossed. The coverage routine's exact test decides.

use glam::{IVec4, Vec4, Vec4Swizzles};

use super::setup::Edges;
use crate::tile_memory::BLOCK_SIZE;

/// In pixels. Rounding moves an edge by less than a hundredth of this.
const MARGIN: f32 = 1.0 / 256.0;

/// Stands in for the slope of a horizontal edge. Across a tile it changes an edge function by far less than a half.
const LEAST_SLOPE: f32 = 1.0 / 1024.0;

/// A bound that never counts.
const UNBOUNDED: f32 = -1e30;

/// Adding this leaves a small number, rounded, in a float's low bits.
const ROUNDER: f32 = 12_582_912.0;

/// In a primitive this narrow, few blocks are inside, and telling them apart would cost more than testing them.
const NARROW: u32 = 4;

/// Columns, counted from the primitive's first.
pub(super) struct RowSpan {
    /// Those that may be touched. It may end before it starts.
    pub start: u32,
    pub end: u32,
    /// A bit for each that no edge crosses.
    pub inside: u32,
}

/// Each vector holds four lower bounds: on the column and on its negation, to be touched and then to be inside.
pub(super) struct RowSpans {
    /// For each edge, in the next row, and the change from row to row.
    bounds: [Vec4; 3],
    steps: [Vec4; 3],
    /// What no bound goes below, or above.
    least: Vec4,
    most: Vec4,
}

impl RowSpans {
    /// For the blocks from `first` to `first + size`. `None` if they all lie outside one edge.
    #[inline(always)]
    pub fn new(edges: &Edges, samples: u8, first: [u32; 2], size: [u32; 2]) -> Option<Self> {
        const BLOCK: f32 = BLOCK_SIZE as f32;
        let floats = |values: [i32; 4]| IVec4::from_array(values).as_vec4();
        let (per_x, per_y): (Vec4, Vec4) = (floats(edges.per_x), floats(edges.per_y));
        let (mut least, mut greatest): (Vec4, Vec4) = (floats(edges.at_origin[0]), floats(edges.at_origin[0]));
        for &sample in &edges.at_origin[1..usize::from(samples)] {
            (least, greatest) = (least.min(floats(sample)), greatest.max(floats(sample)));
        }
        // The functions are whole numbers, so those that are not negative are above a negative half.
        let moved: Vec4 = per_x * (BLOCK * first[0] as f32) + per_y * (BLOCK * first[1] as f32) + 0.5;
        let centre: Vec4 = moved + (per_x + per_y) * ((BLOCK - 1.0) / 2.0);
        let reach: Vec4 = (per_x.abs() + per_y.abs()) * ((BLOCK - 1.0) / 2.0 + MARGIN);
        let (least, greatest): (Vec4, Vec4) = (least + centre - reach, greatest + centre + reach);
        let (width, height): (f32, f32) = (size[0] as f32, size[1] as f32);
        let rise: Vec4 = per_x.max(Vec4::ZERO) * (BLOCK * width) + per_y.max(Vec4::ZERO) * (BLOCK * height);
        if (greatest + rise).cmplt(Vec4::ZERO).any() {
            return None;
        }
        let scale: Vec4 = Vec4::splat(-1.0 / BLOCK) / per_x.abs().max(Vec4::splat(LEAST_SLOPE));
        let (touched, inside, step): (Vec4, Vec4, Vec4) = (greatest * scale, least * scale, per_y * BLOCK * scale);
        let of_edge = |touched: f32, inside: f32, per_x: Vec4| {
            let applies = ((per_x + 0.5) * Vec4::new(1.0, -1.0, 1.0, -1.0)).cmpgt(Vec4::ZERO);
            Vec4::select(applies, Vec4::new(touched, touched, inside, inside), Vec4::splat(UNBOUNDED))
        };
        // Less than whole numbers, so that rounding up is never a tie.
        let never_inside: f32 = if size[0] < NARROW && per_x.abs().max_element() > 0.0 { width + 1.0 } else { 0.0 };
        Some(Self {
            bounds: [
                of_edge(touched.x, inside.x, per_x.xxxx()),
                of_edge(touched.y, inside.y, per_x.yyyy()),
                of_edge(touched.z, inside.z, per_x.zzzz()),
            ],
            steps: [step.xxxx(), step.yyyy(), step.zzzz()],
            least: Vec4::new(0.0, -width, never_inside, -width) - 0.5,
            most: Vec4::new(width + 0.5, 0.5, width + 0.5, 0.5),
        })
    }

    #[inline(always)]
    pub fn next_row(&mut self) -> RowSpan {
        let [first, second, third]: [Vec4; 3] = self.bounds;
        self.bounds = [first + self.steps[0], second + self.steps[1], third + self.steps[2]];
        let bounds: Vec4 = first.max(second).max(third.max(self.least)).min(self.most);
        let [start, end, inside_start, inside_end]: [u32; 4] = bytemuck::cast(bounds + 0.5 + ROUNDER);
        let column = |bits: u32| bits.wrapping_sub(ROUNDER.to_bits());
        let past = |bits: u32| (ROUNDER.to_bits() + 1).wrapping_sub(bits);
        let inside: u32 = (1u32 << past(inside_end)).saturating_sub(1 << column(inside_start));
        RowSpan { start: column(start), end: past(end), inside }
    }
}
