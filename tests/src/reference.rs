//! The specification's rasterization, a pixel at a time and with no care for speed.

use fastrand::Rng;

use crate::{BLANK, Color, HEIGHT, VIEWPORT, Vertex, WIDTH, vk};

/// A position in framebuffer coordinates.
pub type Point = [f64; 2];

pub fn center(x: u32, y: u32) -> Point {
    [f64::from(x) + 0.5, f64::from(y) + 0.5]
}

/// The standard location of a sample of the pixel.
pub fn sample_location(x: u32, y: u32, samples: u32, sample: u32) -> Point {
    let sixteenths: &[[u8; 2]] = match samples {
        1 => &[[8, 8]],
        2 => &[[12, 12], [4, 4]],
        4 => &[[6, 2], [14, 6], [2, 10], [10, 14]],
        8 => &[[9, 5], [7, 11], [13, 9], [5, 3], [3, 13], [1, 7], [11, 15], [15, 1]],
        _ => panic!("no standard locations for {samples} samples"),
    };
    let [dx, dy] = sixteenths[sample as usize].map(|offset| f64::from(offset) / 16.0);
    [f64::from(x) + dx, f64::from(y) + dy]
}

/// Twice the area of a triangle, positive when it is clockwise on the screen. Exact on the sub-pixel grid.
fn cross(a: Point, b: Point, c: Point) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

/// A triangle in front of the eye.
#[derive(Clone, Copy, Debug)]
pub struct Triangle {
    pub vertices: [Vertex; 3],
    corners: [Point; 3],
}

impl Triangle {
    pub fn new(vertices: [Vertex; 3]) -> Self {
        Self { vertices, corners: vertices.map(|vertex| vertex.framebuffer_position()) }
    }

    pub fn list(vertices: &[Vertex]) -> Vec<Self> {
        vertices.as_chunks::<3>().0.iter().copied().map(Self::new).collect()
    }

    pub fn is_clockwise(&self) -> bool {
        let [a, b, c] = self.corners;
        cross(a, b, c) > 0.0
    }

    /// A point on an edge belongs to the triangle if that is a top or a left edge.
    pub fn covers(&self, point: Point) -> bool {
        let [a, b, c] = self.corners;
        let edges = if self.is_clockwise() { [(a, b), (b, c), (c, a)] } else { [(a, c), (c, b), (b, a)] };
        edges.into_iter().all(|(from, to)| {
            let side: f64 = cross(from, to, point);
            side > 0.0 || side == 0.0 && (to[1] < from[1] || to[1] == from[1] && to[0] > from[0])
        })
    }

    /// Barycentric coordinates on the screen.
    pub fn linear_weights(&self, point: Point) -> [f64; 3] {
        let [a, b, c] = self.corners;
        [cross(point, b, c), cross(a, point, c), cross(a, b, point)].map(|area| area / cross(a, b, c))
    }

    fn sum(&self, weights: [f64; 3], value: impl Fn(&Vertex) -> f64) -> f64 {
        self.vertices.iter().zip(weights).map(|(vertex, weight)| weight * value(vertex)).sum()
    }

    pub fn inverse_w(&self, point: Point) -> f64 {
        self.sum(self.linear_weights(point), |vertex| 1.0 / f64::from(vertex.position[3]))
    }

    pub fn depth(&self, point: Point) -> f64 {
        self.sum(self.linear_weights(point), |vertex| f64::from(vertex.position[2]) / f64::from(vertex.position[3]))
    }

    pub fn linear_color(&self, point: Point) -> Color {
        std::array::from_fn(|index| self.sum(self.linear_weights(point), |vertex| vertex.color[index].into()) as f32)
    }

    /// The colour with perspective correction.
    pub fn color(&self, point: Point) -> Color {
        let over_w = |vertex: &Vertex, index: usize| f64::from(vertex.color[index]) / f64::from(vertex.position[3]);
        let weights: [f64; 3] = self.linear_weights(point);
        std::array::from_fn(|index| (self.sum(weights, |vertex| over_w(vertex, index)) / self.inverse_w(point)) as f32)
    }
}

/// The last of the triangles that covers the point.
pub fn topmost(triangles: &[Triangle], point: Point) -> Option<&Triangle> {
    triangles.iter().rev().find(|triangle| triangle.covers(point))
}

/// The colour at a point, after the triangles have been drawn in order on a blank canvas.
pub fn painted(triangles: &[Triangle], point: Point) -> Color {
    topmost(triangles, point).map_or(BLANK, |triangle| triangle.color(point))
}

/// Components are multiples of 1/255, which every colour format with 8 bits or more keeps apart.
pub fn random_color(rng: &mut Rng) -> Color {
    std::array::from_fn(|_| f32::from(rng.u8(..)) / 255.0)
}

/// A list of triangles on and around the canvas, with corners that are multiples of `step` pixels and within `reach`
/// of a middle, and a colour for each vertex. They stay inside the viewport, since clipping may move an edge slightly.
pub fn random_triangles(rng: &mut Rng, count: usize, reach: f32, step: f32) -> Vec<Vertex> {
    let mut vertices: Vec<Vertex> = Vec::new();
    for _ in 0..count {
        let middle: [f32; 2] = [WIDTH, HEIGHT].map(|size| rng.f32() * size as f32);
        for _ in 0..3 {
            let [x, y] = middle.map(|middle| ((middle + (rng.f32() * 2.0 - 1.0) * reach) / step).round() * step);
            vertices
                .push(Vertex::at(x.clamp(0.0, VIEWPORT.width), y.clamp(0.0, VIEWPORT.height)).color(random_color(rng)));
        }
    }
    vertices
}

/// Gives each triangle of a list the colour of its first vertex.
pub fn one_color_each(mut vertices: Vec<Vertex>) -> Vec<Vertex> {
    for [first, second, third] in vertices.as_chunks_mut::<3>().0 {
        (second.color, third.color) = (first.color, first.color);
    }
    vertices
}

/// Gives each vertex its own depth, and its own distance from the eye. The distances are powers of two, which leave
/// the position on the screen exact.
pub fn in_perspective(rng: &mut Rng, vertices: Vec<Vertex>) -> Vec<Vertex> {
    vertices.iter().map(|vertex| vertex.depth(rng.f32()).distance([0.5, 1.0, 2.0, 4.0][rng.usize(0..4)])).collect()
}

pub fn compare<T: PartialOrd>(op: vk::CompareOp, reference: T, stored: T) -> bool {
    match op {
        vk::CompareOp::NEVER => false,
        vk::CompareOp::LESS => reference < stored,
        vk::CompareOp::EQUAL => reference == stored,
        vk::CompareOp::LESS_OR_EQUAL => reference <= stored,
        vk::CompareOp::GREATER => reference > stored,
        vk::CompareOp::NOT_EQUAL => reference != stored,
        vk::CompareOp::GREATER_OR_EQUAL => reference >= stored,
        _ => true,
    }
}

/// Whether the stencil test passes, and the stencil value afterwards.
pub fn stencil_test(face: &vk::StencilOpState, stored: u8, depth_passes: bool) -> (bool, u8) {
    let [reference, compare_mask, write_mask] =
        [face.reference, face.compare_mask, face.write_mask].map(|bits| bits as u8);
    let passes: bool = compare(face.compare_op, reference & compare_mask, stored & compare_mask);
    let op: vk::StencilOp = match (passes, depth_passes) {
        (false, _) => face.fail_op,
        (true, false) => face.depth_fail_op,
        (true, true) => face.pass_op,
    };
    let value: u8 = match op {
        vk::StencilOp::KEEP => stored,
        vk::StencilOp::ZERO => 0,
        vk::StencilOp::REPLACE => reference,
        vk::StencilOp::INCREMENT_AND_CLAMP => stored.saturating_add(1),
        vk::StencilOp::DECREMENT_AND_CLAMP => stored.saturating_sub(1),
        vk::StencilOp::INVERT => !stored,
        vk::StencilOp::INCREMENT_AND_WRAP => stored.wrapping_add(1),
        _ => stored.wrapping_sub(1),
    };
    (passes, value & write_mask | stored & !write_mask)
}

pub fn random_stencil_face(rng: &mut Rng) -> vk::StencilOpState {
    let [fail_op, pass_op, depth_fail_op] = std::array::from_fn(|_| vk::StencilOp::from_raw(rng.i32(0..8)));
    let [compare_mask, write_mask] = std::array::from_fn(|_| if rng.bool() { 0xff } else { rng.u32(0..256) });
    let reference: u32 = [0, 1, 2, 254, 255, rng.u32(0..256)][rng.usize(0..6)];
    let compare_op: vk::CompareOp = vk::CompareOp::from_raw(rng.i32(0..8));
    vk::StencilOpState { fail_op, pass_op, depth_fail_op, compare_op, compare_mask, write_mask, reference }
}

/// Writes `reference` wherever the depth test passes.
pub fn stencil_replacing(reference: u32) -> vk::StencilOpState {
    let always = vk::StencilOpState::default().compare_op(vk::CompareOp::ALWAYS).compare_mask(0xff);
    always.pass_op(vk::StencilOp::REPLACE).write_mask(0xff).reference(reference)
}
