//! Positions, rectangles and primitives in framebuffer coordinates: what the geometry stages leave for the tile stages.

use std::ops::Range;

use ash::vk;
use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::{Builder, Value};

pub const SUBPIXEL_BITS: u32 = 8;
pub const SUBPIXELS: i32 = 1 << SUBPIXEL_BITS;

/// Where vertices may lie, in pixels. It is narrow enough for an edge function to fit 32 bits across a tile.
pub const GUARD_BAND: Range<i32> = -4096..20480;

/// How a primitive's vertices bound it. They always define its planes of depth and varyings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Shape(u8);

impl Shape {
    pub const TRIANGLE: Self = Self(0);
    /// What lies between the edge from vertex 0 to vertex 1 and its parallel through vertex 2, as seen from pixel
    /// centres: a Bresenham line, whose ends are its bounds.
    pub const BAND: Self = Self(1);
    /// All of its bounds. If nothing varies across it, its three vertices are the same one.
    pub const BOX: Self = Self(2);
    /// A triangle that is half of a smooth line's rectangle. Vertex 0 is a corner of the rectangle, vertex 1 lies across
    /// the line from it, and vertex 2 along the line.
    pub const SMOOTH_LINE: Self = Self(3);
}

/// Pixels, from `min` up to and not including `max`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Rect {
    pub min: [u16; 2],
    pub max: [u16; 2],
}

impl Rect {
    #[inline]
    pub fn is_empty(self) -> bool {
        self.min[0] >= self.max[0] || self.min[1] >= self.max[1]
    }

    #[inline]
    pub fn intersect(self, other: Self) -> Self {
        Self {
            min: [self.min[0].max(other.min[0]), self.min[1].max(other.min[1])],
            max: [self.max[0].min(other.max[0]), self.max[1].min(other.max[1])],
        }
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self {
            min: [self.min[0].min(other.min[0]), self.min[1].min(other.min[1])],
            max: [self.max[0].max(other.max[0]), self.max[1].max(other.max[1])],
        }
    }

    /// The part of any rectangle that coordinates of this type can name.
    #[inline]
    pub fn saturating(min: [i32; 2], max: [i32; 2]) -> Self {
        let narrow = |coordinate: i32| coordinate.clamp(0, u16::MAX.into()) as u16;
        Self { min: [narrow(min[0]), narrow(min[1])], max: [narrow(max[0]), narrow(max[1])] }
    }

    #[inline]
    pub fn area(self) -> u32 {
        u32::from(self.max[0].saturating_sub(self.min[0])) * u32::from(self.max[1].saturating_sub(self.min[1]))
    }
}

impl From<vk::Rect2D> for Rect {
    fn from(vk::Rect2D { offset, extent }: vk::Rect2D) -> Self {
        let max: [i32; 2] =
            [offset.x.saturating_add_unsigned(extent.width), offset.y.saturating_add_unsigned(extent.height)];
        Self::saturating([offset.x, offset.y], max)
    }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(16))]
pub struct Primitive {
    /// The first has the flat varyings.
    pub vertices: [VertexOffset; 3],
    pub id: u32,
    /// Within the scissor and the render area; never empty.
    pub bounds: Rect,
    pub layer: u16,
    /// Which of its batch's draws it is of.
    pub draw: u16,
    /// 0 or 1, as is `biased`.
    pub front_facing: u8,
    pub viewport: u8,
    pub shape: Shape,
    /// Depth bias is on, and the vertices do not have it yet.
    pub biased: u8,
}

/// The byte offset of a vertex's first chunk in its store.
pub type VertexOffset = u32;

/// The first chunk of a vertex.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct ScreenPosition {
    /// Framebuffer coordinates, with 8 fractional bits.
    pub x: i32,
    pub y: i32,
    pub z: f32,
    pub inverse_w: f32,
}

/// Twice the area in square subpixels: positive if the triangle runs clockwise, with y pointing down.
#[inline]
pub(crate) fn doubled_area([a, b, c]: &[ScreenPosition; 3]) -> i64 {
    i64::from(b.x - a.x) * i64::from(c.y - a.y) - i64::from(c.x - a.x) * i64::from(b.y - a.y)
}

/// Twice a triangle's area, from its `I32` coordinates, as an `F32` whose sign is exact.
pub(crate) fn doubled_area_in(b: &Builder, x: [Value; 3], y: [Value; 3]) -> Value {
    let side = |axis: [Value; 3], corner: usize| b.int_to_f32(b.sub(axis[corner], axis[0]));
    // Kahan's determinant: the fused operations recover what the one plain product lost.
    let product: Value = b.fmul(side(x, 2), side(y, 1));
    let lost: Value = b.fma(b.fneg(side(x, 2)), side(y, 1), product);
    b.fadd(b.fma(side(x, 1), side(y, 2), b.fneg(product)), lost)
}
