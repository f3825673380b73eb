//! Triangle set-up, done in the tile so that bins stay small.
//!
//! Edges are exact, and planes are measured from a vertex, so no result depends on where a tile begins.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::{Builder, Function, LANES, Type, Value};

use super::samples::SamplePattern;
use super::small::{EdgeFunction, NOT_SMALL, SmallBlocks, Window};
use crate::fixed_function::MAX_SAMPLES;
use crate::screen::{Primitive, SUBPIXEL_BITS, SUBPIXELS, ScreenPosition, doubled_area, doubled_area_in};
use crate::vector::{field, load_chunks, store_chunks};

/// How many primitives are set up at a time.
pub(crate) const WINDOW: usize = 128;

/// No step across a tile can bring an edge function back to zero from here, or overflow it.
const FAR_FROM_EDGE: i32 = 1 << 30;

/// Sample `s` of the tile's pixel `x`, `y` is inside if no `per_x * x + per_y * y + at_origin[s]` is negative. The
/// fourth edge repeats one of the others.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Edges {
    pub per_x: [i32; 4],
    pub per_y: [i32; 4],
    pub at_origin: [[i32; 4]; MAX_SAMPLES],
    padding: [i32; 8],
}

/// What fragments need of their primitive, in chunks of four words. The routine fills in the first three.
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
    pub primitive_id: u32,
    pub depth_range: [f32; 2],
    pub front_facing: u32,
    /// The index, and above it the flag [`Self::SMOOTH_LINE`].
    pub viewport: u32,
}

impl Planes {
    pub const SMOOTH_LINE: u32 = 1 << 8;
}

/// What set-up reads of a primitive, copied from wherever its batch has it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Staged {
    pub primitive: Primitive,
    pub positions: [ScreenPosition; 3],
}

/// The first argument of the set-up routine. The others are a list of [`Staged`] primitives, with anything after it up to
/// a whole vector, and its length.
#[repr(C)]
pub(crate) struct SetupContext {
    pub planes: u64,
    pub edges: u64,
    /// Written only with one sample a pixel. A small primitive may get no edges.
    pub small_blocks: u64,
    /// Of the tile's first pixel, in subpixels.
    pub centre: [i32; 2],
    /// The tile's first pixel, and the one past its last.
    pub tile: [[u32; 2]; 2],
}

pub(crate) fn setup_routine(samples: &SamplePattern) -> Function {
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    let address = |offset: usize| field(b, Type::I64, b.argument(0), offset);
    b.for_range(0, b.low(b.argument(2)), LANES as u32, |first: Value| {
        let element = |array: Value, bytes: usize| b.add(array, b.zero_extend(b.mul(first, bytes)));
        let staged: Value = element(b.argument(1), size_of::<Staged>());
        let chunks = |offset: usize| load_chunks(b, staged, |lane| b.value(lane * size_of::<Staged>() + offset));
        let corners: [[Value; 4]; 3] =
            [0, 1, 2].map(|corner| chunks(offset_of!(Staged, positions) + corner * size_of::<ScreenPosition>()));
        let [x, y]: [[Value; 3]; 2] = [0, 1].map(|axis| {
            let centre: Value = field(b, Type::I32, b.argument(0), offset_of!(SetupContext, centre) + 4 * axis);
            corners.map(|corner| b.sub(b.bitcast(corner[axis], Type::I32), centre))
        });
        let triangle: Triangle = Triangle { x, y, area: doubled_area_in(b, x, y) };
        triangle.store_planes(b, element(address(offset_of!(SetupContext, planes)), size_of::<Planes>()), corners);
        let edges: [Edge; 3] = [0, 1, 2].map(|from| triangle.edge(b, from, (from + 1) % 3));
        let store_all_edges =
            || store_edges(b, element(address(offset_of!(SetupContext, edges)), size_of::<Edges>()), &edges, samples);
        if samples.count > 1 {
            return store_all_edges();
        }
        let tile: [[Value; 2]; 2] = [0, 8].map(|end| {
            [0, 4].map(|axis| field(b, Type::I32, b.argument(0), offset_of!(SetupContext, tile) + end + axis))
        });
        let exists: Value = b.ult(b.add(first, b.lane()), b.low(b.argument(2)));
        let window: Window = Window::new(b, (chunks(offset_of!(Staged, primitive.bounds)), exists), tile);
        b.when(b.any(b.and(exists, b.not(window.is_small))), store_all_edges);
        let functions =
            edges.each_ref().map(|edge| EdgeFunction { steps: [edge.per_x, edge.per_y], at_origin: edge.whole });
        let blocks: [Value; 4] =
            b.branch(b.any(window.is_small), || window.blocks(b, &functions), || [b.value(NOT_SMALL); 4]);
        let small_blocks: Value = element(address(offset_of!(SetupContext, small_blocks)), size_of::<SmallBlocks>());
        store_chunks(b, small_blocks, size_of::<SmallBlocks>(), 0, blocks);
    });
    builder.finish()
}

struct Triangle {
    /// In subpixels from the centre of the tile's first pixel.
    x: [Value; 3],
    y: [Value; 3],
    area: Value,
}

impl Triangle {
    fn store_planes(&self, b: &Builder, planes: Value, corners: [[Value; 4]; 3]) {
        let [z, inverse_w]: [[Value; 3]; 2] = [2, 3].map(|word| corners.map(|corner| corner[word]));
        let scale: Value = b.fdiv(SUBPIXELS as f32, self.area);
        let side = |axis: [Value; 3], from: usize, to: usize| b.fmul(b.int_to_f32(b.sub(axis[to], axis[from])), scale);
        // How the screen-space weights of vertices 1 and 2 change along x, and along y.
        let weights: [[Value; 2]; 2] =
            [[side(self.y, 0, 2), side(self.y, 1, 0)], [side(self.x, 2, 0), side(self.x, 0, 1)]];
        for ([second, third], offset) in weights.into_iter().zip([offset_of!(Planes, per_x), offset_of!(Planes, per_y)])
        {
            let slope = |[a, b_, c]: [Value; 3]| b.fma(b.fsub(b_, a), second, b.fmul(b.fsub(c, a), third));
            let slopes: [Value; 4] =
                [slope(z), slope(inverse_w), b.fmul(inverse_w[1], second), b.fmul(inverse_w[2], third)];
            store_chunks(b, planes, size_of::<Planes>(), offset, slopes);
        }
        let [x, y]: [Value; 2] = [self.x[0], self.y[0]].map(|at| b.fmul(b.int_to_f32(at), -1.0 / SUBPIXELS as f32));
        store_chunks(b, planes, size_of::<Planes>(), offset_of!(Planes, z), [z[0], inverse_w[0], x, y]);
    }

    /// The function's value at the origin takes 48 bits. Pixels are whole multiples of a subpixel apart, so its low
    /// bits change no sign; and if its high bits are set, the edge is so far away that only the sign matters.
    fn edge(&self, b: &Builder, from: usize, to: usize) -> Edge {
        let flip: Value = b.sar(b.bitcast(self.area, Type::I32), 31);
        let inward = |side: Value| b.sub(b.xor(side, flip), flip);
        let (per_x, per_y) = (inward(b.sub(self.y[from], self.y[to])), inward(b.sub(self.x[to], self.x[from])));
        let [(pixels_x, rest_x), (pixels_y, rest_y)] = [self.x[from], self.y[from]].map(|at| {
            let pixels: Value = b.sar(b.sub(SUBPIXELS / 2, at), SUBPIXEL_BITS);
            (pixels, b.sub(b.sub(0, at), b.shl(pixels, SUBPIXEL_BITS)))
        });
        // A sample on a left or top edge is inside; on another it is not.
        let outside: Value = b.sar(b.add(b.add(per_x, per_x), b.sar(b.sub(per_y, 1), 31)), 31);
        let low: Value = b.add(b.add(b.mul(per_x, rest_x), b.mul(per_y, rest_y)), outside);
        let wrapped: Value = b.add(b.add(b.mul(per_x, pixels_x), b.mul(per_y, pixels_y)), b.sar(low, SUBPIXEL_BITS));
        let float = |x: Value| b.int_to_f32(x);
        let estimate: Value = b.fma(float(per_x), float(pixels_x), b.fmul(float(per_y), float(pixels_y)));
        let far: Value = b.or(b.and(b.bitcast(estimate, Type::I32), i32::MIN), FAR_FROM_EDGE);
        let whole: Value = b.select(b.flt(b.fabs(estimate), FAR_FROM_EDGE as f32), wrapped, far);
        Edge { per_x, per_y, whole, remainder: b.and(low, SUBPIXELS - 1) }
    }
}

fn store_edges(b: &Builder, edges_array: Value, edges: &[Edge; 3], samples: &SamplePattern) {
    let store = |offset: usize, word: &dyn Fn(&Edge) -> Value| {
        store_chunks(b, edges_array, size_of::<Edges>(), offset, [0, 1, 2, 2].map(|index| word(&edges[index])));
    };
    store(offset_of!(Edges, per_x), &|edge| edge.per_x);
    store(offset_of!(Edges, per_y), &|edge| edge.per_y);
    for (index, &[x, y]) in samples.offsets().iter().enumerate() {
        store(offset_of!(Edges, at_origin) + 16 * index, &|edge| {
            let [x, y]: [i32; 2] = [x, y].map(|sixteenths| i32::from(sixteenths) * SUBPIXELS / 16);
            let moved: Value = b.add(edge.remainder, b.add(b.mul(edge.per_x, x), b.mul(edge.per_y, y)));
            if samples.count == 1 { edge.whole } else { b.add(edge.whole, b.sar(moved, SUBPIXEL_BITS)) }
        });
    }
}

struct Edge {
    per_x: Value,
    per_y: Value,
    /// The quotient and remainder of its value at the origin by the subpixels of a pixel.
    whole: Value,
    remainder: Value,
}

impl Edges {
    /// Those of a [`Shape::BAND`](crate::primitive::Shape::BAND).
    pub fn of_band(positions: &[ScreenPosition; 3], centre: [i32; 2]) -> Self {
        let [a, b, c] = positions;
        let inward: i32 = if doubled_area(positions) < 0 { -1 } else { 1 };
        let mut edges: Self = Self::zeroed();
        for (index, (sign, through)) in [(inward, a), (-inward, c)].into_iter().enumerate() {
            let (per_x, per_y): (i32, i32) = ((a.y - b.y) * sign, (b.x - a.x) * sign);
            let exact: i64 = i64::from(per_x) * i64::from(centre[0] - through.x)
                + i64::from(per_y) * i64::from(centre[1] - through.y)
                - i64::from((per_x, per_y) < (0, 0));
            let whole: i32 = (exact >> SUBPIXEL_BITS).clamp((-FAR_FROM_EDGE).into(), FAR_FROM_EDGE.into()) as i32;
            (edges.per_x[index], edges.per_y[index]) = (per_x, per_y);
            edges.at_origin.iter_mut().for_each(|sample| sample[index] = whole);
        }
        edges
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
