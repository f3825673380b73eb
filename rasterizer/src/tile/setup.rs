//! Triangle set-up, done in the tile so that bins stay small.
//!
//! Edges are exact, and planes are measured from a vertex, so no result depends on where a tile begins.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use glam::Vec4;
use tilepipe_shader::ir::{Builder, Value};

use super::sample_offsets;
use crate::primitive::{Primitive, SUBPIXEL_BITS, SUBPIXELS, Shape, doubled_area};
use crate::state::MAX_SAMPLES;
use crate::vertex::ScreenPosition;

/// No step across a tile can bring an edge function back to zero from here, or overflow it.
const FAR_FROM_EDGE: i64 = 1 << 30;

/// Sample `s` of the tile's pixel `x`, `y` is inside if no `per_x * x + per_y * y + at_origin[s]` is negative.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Edges {
    pub per_x: [i32; 3],
    pub per_y: [i32; 3],
    pub at_origin: [[i32; 3]; MAX_SAMPLES],
    padding: [i32; 2],
}

/// What fragments need of their primitive, in chunks of four words.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(16))]
pub(crate) struct Planes {
    /// The change for each pixel in z, in 1/w, and in the weights of vertices 1 and 2 over w.
    pub per_x: [f32; 4],
    pub per_y: [f32; 4],
    /// At vertex 0, where both weights are zero.
    pub z: f32,
    pub inverse_w: f32,
    /// From vertex 0 to the centre of the tile's first pixel. Adding whole pixels to it is exact.
    pub origin: [f32; 2],
    pub vertices: [u32; 3],
    pub front_facing: u32,
    pub depth_range: [f32; 2],
    pub primitive_id: u32,
    pub viewport: u32,
}

impl Edges {
    /// `centre` is that of the tile's first pixel, in subpixels.
    #[inline(always)]
    pub fn set(&mut self, shape: Shape, positions: &[ScreenPosition; 3], centre: [i32; 2], samples: u8) {
        let [a, b, c] = positions;
        let inward: i32 = if doubled_area(positions) < 0 { -1 } else { 1 };
        let sides: [[&ScreenPosition; 3]; 3] = match shape {
            Shape::Triangle => [[a, b, a], [b, c, b], [c, a, c]],
            Shape::Band => [[a, b, a], [b, a, c], [a, b, a]],
            Shape::Box => return *self = Self::zeroed(),
        };
        for (index, [from, to, through]) in sides.into_iter().enumerate() {
            let (per_x, per_y): (i32, i32) = ((from.y - to.y) * inward, (to.x - from.x) * inward);
            // A sample on a left or top edge is inside; on another it is not.
            let top_left: bool = per_x * 2 + i32::from(per_y > 0) > 0;
            let exact: i64 = i64::from(per_x) * i64::from(centre[0] - through.x)
                + i64::from(per_y) * i64::from(centre[1] - through.y)
                - i64::from(!top_left);
            // Pixels are whole multiples of a subpixel apart, so rounding down changes no sign.
            let whole = |value: i64| (value >> SUBPIXEL_BITS).clamp(-FAR_FROM_EDGE, FAR_FROM_EDGE) as i32;
            (self.per_x[index], self.per_y[index]) = (per_x, per_y);
            if samples == 1 {
                self.at_origin[0][index] = whole(exact);
                continue;
            }
            let spread: i64 = if shape == Shape::Triangle { i64::from(SUBPIXELS / 16) } else { 0 };
            for (at_origin, &[x, y]) in self.at_origin.iter_mut().zip(sample_offsets(samples)) {
                at_origin[index] = whole(exact + i64::from(per_x * i32::from(x) + per_y * i32::from(y)) * spread);
            }
        }
    }
}

impl Planes {
    #[inline(always)]
    pub fn new(
        primitive: &Primitive,
        positions: &[ScreenPosition; 3],
        centre: [i32; 2],
        depth_range: [f32; 2],
    ) -> Self {
        let [a, b, c] = positions;
        let to_b: Vec4 = Vec4::new(b.z - a.z, b.inverse_w - a.inverse_w, b.inverse_w, 0.0);
        let to_c: Vec4 = Vec4::new(c.z - a.z, c.inverse_w - a.inverse_w, 0.0, c.inverse_w);
        let scale: f32 = SUBPIXELS as f32 / doubled_area(positions) as f32;
        Self {
            per_x: ((to_b * (c.y - a.y) as f32 - to_c * (b.y - a.y) as f32) * scale).into(),
            per_y: ((to_c * (b.x - a.x) as f32 - to_b * (c.x - a.x) as f32) * scale).into(),
            z: a.z,
            inverse_w: a.inverse_w,
            origin: [(centre[0] - a.x) as f32 / SUBPIXELS as f32, (centre[1] - a.y) as f32 / SUBPIXELS as f32],
            vertices: primitive.vertices,
            front_facing: primitive.front_facing.into(),
            depth_range,
            primitive_id: primitive.id,
            viewport: primitive.viewport.into(),
        }
    }
}

/// A primitive's depth, as routines evaluate it. Early and late tests share it, so that they agree to the bit.
pub(crate) struct DepthPlane {
    z: Value,
    slopes: [Value; 2],
    range: [Value; 2],
}

impl DepthPlane {
    /// `field` loads the `F32` at an offset in the [`Planes`].
    pub fn new(field: impl Fn(usize) -> Value) -> Self {
        Self {
            z: field(offset_of!(Planes, z)),
            slopes: [offset_of!(Planes, per_x), offset_of!(Planes, per_y)].map(&field),
            range: [0, 4].map(|end| field(offset_of!(Planes, depth_range) + end)),
        }
    }

    /// At a distance from vertex 0, before clamping.
    pub fn at(&self, b: &Builder, [x, y]: [Value; 2]) -> Value {
        b.fma(self.slopes[0], x, b.fma(self.slopes[1], y, self.z))
    }

    pub fn clamp(&self, b: &Builder, depth: Value) -> Value {
        b.fclamp(depth, self.range[0], self.range[1])
    }
}
