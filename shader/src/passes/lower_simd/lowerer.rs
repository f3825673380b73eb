//! The state of the pass, and the operations on masks that all its parts use.

use smallvec::SmallVec;

use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Atomic, Binary, Compare, Function, Node, Op, Type, Unary, Value};
use crate::passes::analysis::outline::{Outline, Region};
use crate::passes::analysis::uniformity::Uniformity;
use crate::passes::renaming::{Operands, Renaming};
use crate::passes::writer::{Local, Writer};

/// What a load reads instead when its predicate holds in no lane.
pub static ZEROS: [u64; 256] = [0; 256];

/// What a back end is good at.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// A store of some lanes costs no more than a store of all.
    pub masked_stores: bool,
}

/// An open region of the source.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub region: Region,
    pub divergent: bool,
    /// Of the writer's region that stands for it, or for its current arm.
    pub depth: usize,
    /// The innermost divergent frame, up to this one.
    pub waiting: Option<usize>,
    /// A loop is open inside that frame, or is that frame.
    pub in_loop: bool,
    pub in_divergent_loop: bool,
    pub entered: Value,
    /// Of a divergent `If`.
    pub condition: Option<Value>,
    /// The lanes that have reached its end, where those may be fewer than entered.
    pub arrived: Option<Local>,
}

/// How the edges into a phi combine.
#[derive(Clone, Copy)]
pub(super) enum Phi {
    /// All lanes come by one edge.
    Together(Local),
    /// Each edge blends in its lanes.
    Blended(Local),
    /// The arms of a divergent `If` have a local each, and its condition chooses.
    Chosen {
        arms: [Local; 2],
        region: Region,
    },
    Induction(Induction),
}

#[derive(Default)]
pub(super) struct Vec4s {
    /// The base, offset and predicate of the last `vec4` that was loaded, and its words.
    pub loaded: Option<([Value; 3], [Value; 4])>,
    /// The stores of a `vec4`'s first words, which wait for its last.
    pub waiting: SmallVec<[(Access, Operands); 4]>,
}

/// Accesses of the source, in the order of their addresses, which is also theirs.
pub(super) type Members = SmallVec<[Value; 8]>;

#[derive(Default)]
pub(super) struct Bundles {
    /// Later loads of the source, and what they give.
    pub loaded: SmallVec<[(Value, Value); 8]>,
    /// The stores of a bundle that are still to come, last first.
    pub awaited: Members,
    /// The offset of that bundle, and the values of its stores so far.
    pub offset: Option<Value>,
    pub values: SmallVec<[Value; 8]>,
}

/// An atomic that may be deferred.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub position: u32,
    pub op: Atomic,
    pub ty: Type,
    pub memory: Value,
    /// The address of its table, if it has one for lanes whose addresses differ.
    pub table: Option<Value>,
}

pub(super) struct Deferrals {
    /// The source's atomics whose results nothing uses, in order.
    pub unused: Vec<Value>,
    pub sites: SmallVec<[Site; 2]>,
}

/// A phi that is a uniform value plus a constant for each lane.
#[derive(Clone, Copy)]
pub(super) struct Induction {
    pub uniform: Local,
    /// The constant for each lane.
    pub lanes: Value,
    /// How many of the uniform part's lowest bits are zero.
    pub zeros: u32,
}

pub(super) struct Lowerer<'a> {
    pub source: &'a Function,
    pub outline: &'a Outline,
    pub uniformity: Uniformity,
    pub target: Target,
    pub w: Writer,
    pub renaming: Renaming,
    /// The position in the source.
    pub position: u32,
    /// The cost of everything before each position.
    pub costs: Vec<u64>,
    pub active: Local,
    pub frames: Vec<Frame>,
    /// For each region, its place in `frames` while it is open.
    pub frame_of: Vec<usize>,
    pub phis: Vec<Phi>,
    /// The scratch memory in which vectors are taken apart.
    pub lane_memory: Option<u32>,
    pub vec4s: Vec4s,
    pub bundles: Bundles,
    pub deferrals: Deferrals,
}

impl Lowerer<'_> {
    pub fn is_uniform(&self, value: Value) -> bool {
        self.w.function()[value].uniform
    }

    pub fn among_active(&mut self, condition: Value) -> Value {
        let active: Value = self.w.get(self.active);
        self.w.binary(Binary::And, active, condition)
    }

    /// A bit for each lane of a mask.
    pub fn ballot(&mut self, lanes: Value) -> Value {
        let node: Node = self.w.node(lanes);
        if node.uniform {
            let (all, none): (Value, Value) = (self.w.int(0xffff), self.w.int(0));
            return self.w.select(lanes, all, none);
        }
        if let Some(table) = self.w.function().lanes(lanes) {
            return self.w.int(table.iter().rev().fold(0, |bits, lane| bits << 1 | lane));
        }
        if node.op == Op::LaneBit && self.is_uniform(node.args[0]) {
            return self.w.binary_constant(Binary::And, node.args[0], 0xffff);
        }
        self.w.emit(Op::Ballot, Type::I32, &[lanes])
    }

    pub fn any(&mut self, lanes: Value) -> Value {
        let (bits, zero): (Value, Value) = (self.ballot(lanes), self.w.int(0));
        self.w.compare(Compare::Ne, bits, zero)
    }

    pub fn none(&mut self, lanes: Value) -> Value {
        let any: Value = self.any(lanes);
        self.w.not(any)
    }

    pub fn first(&mut self, x: Value) -> Value {
        if self.is_uniform(x) {
            return x;
        }
        let active: Value = self.w.get(self.active);
        let bits: Value = self.ballot(active);
        let lane: Value = self.w.unary(Unary::TrailingZeros, Type::I32, bits);
        self.in_lane(x, lane)
    }

    /// A value of any type in the lane that a uniform value names.
    pub fn in_lane(&mut self, x: Value, lane: Value) -> Value {
        let node: Node = self.w.node(x);
        match node.ty {
            _ if node.uniform => x,
            Type::Bool => {
                let bits: Value = self.ballot(x);
                let shifted: Value = self.w.binary(Binary::ShrU, bits, lane);
                let (bit, zero): (Value, Value) = (self.w.binary_constant(Binary::And, shifted, 1), self.w.int(0));
                self.w.compare(Compare::Ne, bit, zero)
            }
            Type::I64 | Type::F64 => {
                let halves: [Value; 2] = self.halves(x).map(|half| self.w.emit(Op::Shuffle, Type::I32, &[half, lane]));
                self.joined(halves, node.ty)
            }
            ty => self.w.emit(Op::Shuffle, ty, &[x, lane]),
        }
    }

    pub fn halves(&mut self, x: Value) -> [Value; 2] {
        let bits: Value = self.w.bitcast(x, Type::I64);
        [Unary::Low, Unary::High].map(|half| self.w.unary(half, Type::I32, bits))
    }

    pub fn joined(&mut self, [low, high]: [Value; 2], ty: Type) -> Value {
        let bits: Value = self.w.binary(Binary::Join, low, high);
        self.w.bitcast(bits, ty)
    }

    /// Runs `body` if a uniform condition holds.
    pub fn when(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        self.w.begin_if(self.position..=self.position, condition);
        body(self);
        self.w.end();
    }
}
