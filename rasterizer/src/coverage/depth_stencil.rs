//! The depth bounds, stencil and depth tests of one sample in each lane.

use std::mem::offset_of;

use ash::vk::{CompareOp, StencilOp};
use tilepipe_resources::format::unpack;
use tilepipe_shader::ir::{Builder, Type, Value};
use tilepipe_texel::{Encoding, Format};

use crate::fixed_function::{DepthStencil, DynamicValues, StencilOps, StencilValues};
use crate::tile_memory::{Plane, PlaneUse, Targets, TileAccess, TileContext};

/// Depth and stencil state with everything that has no effect taken out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct DepthStencilKey {
    depth: Option<Plane>,
    depth_compare: Option<CompareOp>,
    depth_write: bool,
    bounds_test: bool,
    stencil: Option<(Plane, [StencilOps; 2])>,
}

/// The samples under test.
#[derive(Clone, Copy)]
pub(crate) struct Surfaces {
    pub access: TileAccess,
    pub sample: Value,
    pub depth: Value,
    pub front_facing: Value,
    /// From the shader.
    pub stencil_reference: Option<Value>,
}

impl DepthStencilKey {
    pub fn new(state: &DepthStencil, targets: &Targets) -> Self {
        let test: bool = state.depth_test && targets.depth.is_some();
        let depth_write: bool = test && state.depth_write;
        let depth_compare: Option<CompareOp> = Some(state.depth_compare).filter(|&op| test && op != CompareOp::ALWAYS);
        let bounds_test: bool = state.bounds_test && targets.depth.is_some();
        Self {
            depth: targets.depth.filter(|_| depth_write || bounds_test || depth_compare.is_some()),
            depth_compare,
            depth_write,
            bounds_test,
            stencil: targets.stencil.filter(|_| state.stencil_test).map(|plane| (plane, state.stencil)),
        }
    }

    pub fn add_planes(&self, planes: &mut PlaneUse) {
        self.depth.inspect(|&plane| planes.add(plane, self.depth_write));
        self.stencil.inspect(|&(plane, _)| planes.add(plane, self.writes_stencil()));
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    fn writes_stencil(&self) -> bool {
        self.stencil.is_some_and(|(_, faces)| faces.iter().any(StencilOps::changes_stencil))
    }

    pub fn writes(&self) -> bool {
        self.depth_write || self.writes_stencil()
    }

    /// A test without writes that only samples fail which are sure to fail this one and leave no trace, even if
    /// earlier primitives of the same draw have yet to write.
    pub fn conservative(&self) -> Self {
        let one_way: bool = self.depth_compare != Some(CompareOp::NOT_EQUAL);
        let depth_compare: Option<CompareOp> = self.depth_compare.filter(|_| one_way && !self.writes_stencil());
        Self { depth: depth_compare.and(self.depth), depth_compare, ..Self::default() }
    }

    /// Tests and updates the samples that are `covered`, and gives those that pass.
    pub fn run(&self, b: &Builder, at: &Surfaces, covered: Value) -> Value {
        let (mut covered, mut depth_passes): (Value, Value) = (covered, b.value(true));
        let mut new_depth: Option<(Plane, Value)> = None;
        if let Some(plane) = self.depth {
            let word: Value = at.access.load(b, &plane, at.sample)[0];
            if self.bounds_test {
                let stored: Value = unpack(b, plane.format, &[word])[0];
                let bound =
                    |end: usize| TileContext::dynamic(b, Type::F32, offset_of!(DynamicValues, depth_bounds) + end);
                covered = b.and(covered, b.and(b.fge(stored, bound(0)), b.fle(stored, bound(4))));
            }
            let (fragment, stored): (Value, Value) = comparable(b, plane.format, at.depth, word);
            depth_passes = compare(b, self.depth_compare.unwrap_or(CompareOp::ALWAYS), fragment, stored);
            new_depth = self.depth_write.then(|| (plane, b.bitcast(fragment, Type::I32)));
        }
        if let Some((plane, faces)) = self.stencil {
            let passes: Value = stencil_test(b, at, &plane, faces, covered, depth_passes);
            covered = b.and(covered, passes);
        }
        let passed: Value = b.and(covered, depth_passes);
        if let Some((plane, word)) = new_depth {
            at.access.store(b, &plane, at.sample, 0, word, passed);
        }
        passed
    }
}

/// A fragment's depth and a stored word, both as the format holds depth. A fixed-point format's depth has been
/// clamped to `0..=1`.
fn comparable(b: &Builder, format: &Format, depth: Value, word: Value) -> (Value, Value) {
    if format.encoding != Encoding::Unorm {
        return (depth, b.bitcast(word, Type::F32));
    }
    let largest: u32 = format.channels[0].mask();
    (b.round_to_int(b.fmul(depth, largest as f32)), if format.bytes == 4 { b.and(word, largest) } else { word })
}

fn stencil_test(
    b: &Builder,
    at: &Surfaces,
    plane: &Plane,
    faces: [StencilOps; 2],
    covered: Value,
    depth_passes: Value,
) -> Value {
    let of_face = |field: usize| {
        let start: usize = offset_of!(DynamicValues, stencil) + field;
        let [front, back] =
            [0, size_of::<StencilValues>()].map(|face| TileContext::dynamic(b, Type::I32, start + face));
        b.and(b.select(at.front_facing, front, back), 0xff)
    };
    let reference: Value = match at.stencil_reference {
        Some(exported) => b.and(exported, 0xff),
        None => of_face(offset_of!(StencilValues, reference)),
    };
    let mask: Value = of_face(offset_of!(StencilValues, compare_mask));
    let stored: Value = at.access.load(b, plane, at.sample)[0];
    // Where both faces have the same operations, value numbering leaves one copy and no selects.
    let [(front_passes, front), (back_passes, back)] = faces.map(|ops| {
        let passes: Value = compare(b, ops.compare, b.and(reference, mask), b.and(stored, mask));
        let [fail, pass, depth_fail] = [ops.fail, ops.pass, ops.depth_fail].map(|op| updated(b, op, stored, reference));
        (passes, b.select(passes, b.select(depth_passes, pass, depth_fail), fail))
    });
    if faces.iter().any(StencilOps::changes_stencil) {
        let changes: Value = b.xor(b.select(at.front_facing, front, back), stored);
        let written: Value = b.xor(stored, b.and(changes, of_face(offset_of!(StencilValues, write_mask))));
        at.access.store(b, plane, at.sample, 0, written, covered);
    }
    b.select(at.front_facing, front_passes, back_passes)
}

/// Only the low eight bits count.
fn updated(b: &Builder, op: StencilOp, stored: Value, reference: Value) -> Value {
    match op {
        StencilOp::ZERO => b.value(0),
        StencilOp::REPLACE => reference,
        StencilOp::INCREMENT_AND_CLAMP => b.smin(b.add(stored, 1), 0xff),
        StencilOp::DECREMENT_AND_CLAMP => b.smax(b.sub(stored, 1), 0),
        StencilOp::INVERT => b.not(stored),
        StencilOp::INCREMENT_AND_WRAP => b.add(stored, 1),
        StencilOp::DECREMENT_AND_WRAP => b.sub(stored, 1),
        _ => stored,
    }
}

/// Of two floats, or two integers that are not negative.
fn compare(b: &Builder, op: CompareOp, x: Value, y: Value) -> Value {
    let float: bool = b.type_of(x) == Type::F32;
    let less = |x: Value, y: Value| if float { b.flt(x, y) } else { b.slt(x, y) };
    let at_most = |x: Value, y: Value| if float { b.fle(x, y) } else { b.sle(x, y) };
    match op {
        CompareOp::NEVER => b.value(false),
        CompareOp::LESS => less(x, y),
        CompareOp::LESS_OR_EQUAL => at_most(x, y),
        CompareOp::GREATER => less(y, x),
        CompareOp::GREATER_OR_EQUAL => at_most(y, x),
        CompareOp::EQUAL if float => b.feq(x, y),
        CompareOp::EQUAL => b.eq(x, y),
        CompareOp::NOT_EQUAL if float => b.fne(x, y),
        CompareOp::NOT_EQUAL => b.ne(x, y),
        _ => b.value(true),
    }
}
