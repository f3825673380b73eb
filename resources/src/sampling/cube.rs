//! Cube maps: face selection, derivatives on a face, and the texels across a face's edges.

use glam::IVec3;
use tilepipe_shader::ir::{Builder, Type, Value};

/// For each face, the directions of its major axis, of `s` and of `t`.
const FACES: [[IVec3; 3]; 6] = [
    [IVec3::X, IVec3::NEG_Z, IVec3::NEG_Y],
    [IVec3::NEG_X, IVec3::Z, IVec3::NEG_Y],
    [IVec3::Y, IVec3::X, IVec3::Z],
    [IVec3::NEG_Y, IVec3::X, IVec3::NEG_Z],
    [IVec3::Z, IVec3::X, IVec3::NEG_Y],
    [IVec3::NEG_Z, IVec3::NEG_X, IVec3::NEG_Y],
];

// How an edge meets its neighbouring face. The face's number is in the bits below these.
const RUNS_ALONG_S: u32 = 8;
const REVERSED: u32 = 16;
const FAR_SIDE: u32 = 32;

/// A direction, projected on the face that it points at.
#[derive(Clone, Copy)]
pub(super) struct Projection {
    pub face: Value,
    pub coordinates: [Value; 2],
    x_major: Value,
    y_major: Value,
    /// The direction's components along `s` and `t`, whatever their signs.
    minor: [Value; 2],
    /// One half over its signed major component.
    scale: Value,
}

impl Projection {
    pub fn new(b: &Builder, direction: [Value; 3]) -> Self {
        let [x, y, z] = direction.map(|component| b.fabs(component));
        let not_z: Value = b.flt(z, b.fmax(x, y));
        let x_major: Value = b.and(not_z, b.flt(y, x));
        let y_major: Value = b.xor(not_z, x_major);
        let [s, t, major] = by_face(b, x_major, y_major, direction);
        let scale: Value = b.fdiv(0.5, major);
        let s_scale: Value = b.select(y_major, b.fabs(scale), b.select(x_major, b.fneg(scale), scale));
        let t_scale: Value = b.select(y_major, scale, b.fneg(b.fabs(scale)));
        let axis: Value = b.select(x_major, 0, b.select(y_major, 2, 4));
        Self {
            face: b.or(axis, b.shr(b.bitcast(major, Type::I32), 31)),
            coordinates: [(s, s_scale), (t, t_scale)]
                .map(|(x, scale)| b.fclamp(b.fma(x, scale, 0.5), 0.0, 1f32.next_down())),
            x_major,
            y_major,
            minor: [s, t],
            scale,
        }
    }

    /// The derivatives of the face's coordinates, up to their signs, from that of the direction.
    pub fn derivative(&self, b: &Builder, of_direction: [Value; 3]) -> [Value; 2] {
        let [s, t, major] = by_face(b, self.x_major, self.y_major, of_direction);
        let growth: Value = b.fmul(major, b.fmul(self.scale, -2.0));
        [(s, self.minor[0]), (t, self.minor[1])].map(|(change, x)| b.fmul(b.fma(x, growth, change), self.scale))
    }
}

fn by_face(b: &Builder, x_major: Value, y_major: Value, [x, y, z]: [Value; 3]) -> [Value; 3] {
    [b.select(x_major, z, x), b.select(y_major, z, y), b.select(x_major, x, b.select(y_major, y, z))]
}

/// A byte for each of a face's edges: left, right, top and bottom.
fn edges(face: usize) -> u32 {
    let [major, s, t] = FACES[face];
    u32::from_le_bytes([(-s, t), (s, t), (-t, s), (t, s)].map(|(outwards, along)| {
        let neighbour: usize = FACES.iter().position(|basis| basis[0] == outwards).expect("every axis has a face");
        let [_, s, t] = FACES[neighbour];
        let flags =
            [(s.dot(along) != 0, RUNS_ALONG_S), ((s + t).dot(along) < 0, REVERSED), ((s + t).dot(major) > 0, FAR_SIDE)];
        flags.into_iter().fold(neighbour as u8, |byte, (set, flag)| byte | if set { flag as u8 } else { 0 })
    }))
}

/// The column, row and face of a texel that may be one past its face's edges. Past a corner, it is one of the three
/// texels that meet there.
pub(super) fn across_edges(b: &Builder, face: Value, [x, y]: [Value; 2], last: Value) -> [Value; 3] {
    let (x_outside, y_outside): (Value, Value) = (b.ugt(x, last), b.ugt(y, last));
    let along: Value = b.smin(b.smax(b.select(x_outside, y, x), 0), last);
    let side: Value = b.select(b.slt(b.select(x_outside, x, y), 0), 0, 8);
    let all_edges: Value = b.shuffle(b.lane_ints(|lane| edges(lane % 6) as i32), face);
    let edge: Value = b.shr(all_edges, b.or(side, b.select(x_outside, 0, 16)));
    let has = |flag: u32| b.ne(b.and(edge, flag), 0);
    let along: Value = b.select(has(REVERSED), b.sub(last, along), along);
    let across: Value = b.select(has(FAR_SIDE), last, 0);
    let (runs_along_s, outside): (Value, Value) = (has(RUNS_ALONG_S), b.or(x_outside, y_outside));
    [
        b.select(outside, b.select(runs_along_s, along, across), x),
        b.select(outside, b.select(runs_along_s, across, along), y),
        b.select(outside, b.and(edge, 7), face),
    ]
}
