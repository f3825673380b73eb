//! Turns control flow that differs between lanes into masks, so that only uniform branches remain.
//!
//! The active lanes are a `Bool` value. At least one is active wherever code runs, except in stretches so short and
//! harmless that testing would cost more than running them.

mod address;
mod flow;
mod guesses;
mod indexed_address;
mod lanes;
mod memory;
mod records;

use std::ops::Deref;

use flow::Frame;
use records::Records;

use super::Outline;
use super::promote::{Operands, Renaming};
use super::uniformity::Uniformity;
use super::writer::{Local, Writer};
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Binary, Compare, Function, Node, Op, Type, Unary, Value};

/// What a load reads instead when its predicate holds in no lane.
pub static ZEROS: [u64; 256] = [0; 256];

/// What a back end is good at.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// A store of some lanes costs no more than a store of all.
    pub masked_stores: bool,
}

/// A function in phi form that runs in all lanes throughout, and in which each node says whether it is uniform.
///
/// - The condition of every `If` is uniform. `First` and intrinsics are gone.
/// - The base of every access is uniform, and offsets are signed.
/// - A uniform `Load`, `Store` or `Atomic` has a constant offset and a true predicate.
/// - Every `Atomic` is uniform and on shared memory, and is an addition, exchange or compare-exchange.
/// - Any other `Store` has a true predicate, unless it is of consecutive 32-bit elements.
/// - A varying access of less than 32 bits is of consecutive elements and has a true predicate.
#[derive(Debug)]
pub struct Lowered(Function);

impl Deref for Lowered {
    type Target = Function;

    fn deref(&self) -> &Function {
        &self.0
    }
}

struct Lowerer<'a> {
    source: &'a Function,
    outline: &'a Outline,
    uniformity: Uniformity,
    target: Target,
    w: Writer,
    renaming: Renaming,
    /// The position in the source.
    position: u32,
    /// The cost of everything before each position.
    costs: Vec<u64>,
    active: Local,
    frames: Vec<Frame>,
    /// For each region, its place in `frames` while it is open.
    frame_of: Vec<usize>,
    phis: Vec<flow::Phi>,
    /// The scratch memory in which vectors are taken apart.
    lane_memory: Option<u32>,
    records: Records,
}

/// `source` is in phi form.
pub(super) fn lower(mut source: Function, target: Target) -> Lowered {
    let outline: Outline = Outline::of(&source);
    let uniformity: Uniformity = Uniformity::of(&source, &outline);
    let mut w: Writer = Writer::new(&mut source, true);
    let mut lowerer: Lowerer = Lowerer {
        renaming: Renaming::new(&source, &outline, &mut w, |value| uniformity.is_uniform(value)),
        phis: flow::declare_phis(&source, &outline, &uniformity, &mut w),
        costs: flow::costs(&source, &uniformity),
        active: w.declare(Type::Bool, false, false, 0..=u32::MAX),
        frames: Vec::new(),
        frame_of: vec![0; outline.regions.len()],
        position: 0,
        lane_memory: None,
        records: Records::default(),
        source: &source,
        outline: &outline,
        uniformity,
        target,
        w,
    };
    let all: Value = lowerer.w.boolean(true);
    lowerer.w.set(lowerer.active, all);
    source.values().for_each(|value| lowerer.instruction(value));
    lowerer.settle_records(Op::End);
    Lowered(super::schedule::schedule(lowerer.w.finish()))
}

impl Lowerer<'_> {
    fn instruction(&mut self, value: Value) {
        let Node { op, ty, .. } = self.source[value];
        let args: Operands = self.renaming.operands(&mut self.w, self.source.args(value));
        self.position = value.0;
        if !op.is_pure() {
            self.settle_records(op);
        }
        let new: Value = match op {
            Op::Block(_) | Op::Loop(_) | Op::If => return self.open(value, args.first().copied()),
            Op::Else => return self.begin_else(),
            Op::End => return self.end(),
            Op::Cold => return self.w.mark_cold(),
            Op::Break(label) => return self.leave(label),
            Op::Set(var) => return self.set_phi(var, args[0]),
            Op::Get(var) => self.get_phi(var),
            _ if !self.w.is_reachable() && !op.is_leaf() => self.w.constant(ty, 0),
            Op::Ballot => {
                let lanes: Value = self.among_active(args[0]);
                self.ballot(lanes)
            }
            Op::First => self.first(args[0]),
            Op::Load(access @ Access { of_record: Some(word), .. }) => self.load_of_record(access, word, ty, &args),
            Op::Store(access @ Access { of_record: Some(word), .. }) => {
                return self.store_of_record(access, word, args);
            }
            Op::Load(access) => self.load(access, ty, [args[0], args[1]], args[2]),
            Op::Store(access) => return self.store(access, [args[0], args[1]], args[2], args[3]),
            Op::Atomic(op, memory) => self.atomic(op, memory, [args[0], args[1]], args[2], &args[3..]),
            Op::LoadQuads(_) | Op::StoreQuads => self.quads(op, ty, args),
            Op::CallHost => {
                let args: Operands = args.iter().map(|&arg| self.first(arg)).collect();
                self.w.emit(op, ty, &args)
            }
            Op::Intrinsic(_) => panic!("an intrinsic has no meaning until its function is inlined"),
            _ => self.w.emit(op, ty, &args),
        };
        self.renaming.define(&mut self.w, value, new);
    }

    fn is_uniform(&self, value: Value) -> bool {
        self.w.function()[value].uniform
    }

    fn among_active(&mut self, condition: Value) -> Value {
        let active: Value = self.w.get(self.active);
        self.w.binary(Binary::And, active, condition)
    }

    /// A bit for each lane of a mask.
    fn ballot(&mut self, lanes: Value) -> Value {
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

    fn any(&mut self, lanes: Value) -> Value {
        let (bits, zero): (Value, Value) = (self.ballot(lanes), self.w.int(0));
        self.w.compare(Compare::Ne, bits, zero)
    }

    fn none(&mut self, lanes: Value) -> Value {
        let any: Value = self.any(lanes);
        self.w.not(any)
    }

    fn first(&mut self, x: Value) -> Value {
        if self.is_uniform(x) {
            return x;
        }
        let active: Value = self.w.get(self.active);
        let bits: Value = self.ballot(active);
        let lane: Value = self.w.unary(Unary::TrailingZeros, Type::I32, bits);
        self.in_lane(x, lane)
    }

    /// A value of any type in the lane that a uniform value names.
    fn in_lane(&mut self, x: Value, lane: Value) -> Value {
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

    fn halves(&mut self, x: Value) -> [Value; 2] {
        let bits: Value = self.w.bitcast(x, Type::I64);
        [Unary::Low, Unary::High].map(|half| self.w.unary(half, Type::I32, bits))
    }

    fn joined(&mut self, [low, high]: [Value; 2], ty: Type) -> Value {
        let bits: Value = self.w.binary(Binary::Join, low, high);
        self.w.bitcast(bits, ty)
    }

    /// Runs `body` if a uniform condition holds.
    fn when(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        self.w.begin_if(self.position..=self.position, condition);
        body(self);
        self.w.end();
    }
}
