//! Constant folding and algebraic identities, applied to each instruction as it is written.
//!
//! Every rule preserves the bits in every lane, the sign and payload of NaNs from arithmetic aside. A rule writes only
//! instructions that are simpler than the one it replaces, so the recursion through [`Sink::emit`] is shallow.

mod float;
mod integer;
mod logic;
mod sink;

use super::evaluate::{evaluate, pack_bytes};
use super::function::{Function, Node};
use super::handles::Value;
use super::op::{Binary, LANES, Op, Type, Unary};

pub(crate) use sink::{Emit, Sink};

/// Writes an instruction, unless a rule gives something simpler with the same value.
pub(crate) fn emit_simplified(sink: &mut impl Sink, op: Op, ty: Type, args: &[Value]) -> Value {
    match *args {
        [] => sink.append(op, ty, args),
        [a, b] if op.commutes() && rank(sink.function(), a) > rank(sink.function(), b) => {
            simplify(sink, op, ty, &[b, a]).unwrap_or_else(|| sink.append(op, ty, &[b, a]))
        }
        _ => simplify(sink, op, ty, args).unwrap_or_else(|| sink.append(op, ty, args)),
    }
}

/// Orders the operands of an operation that commutes: constants go last.
#[inline]
fn rank(function: &Function, value: Value) -> (u8, Value) {
    match function[value].op {
        Op::Const(_) => (2, value),
        Op::LaneConst(_) => (1, value),
        _ => (0, value),
    }
}

impl Sink for Function {
    fn function(&self) -> &Function {
        self
    }

    fn function_mut(&mut self) -> &mut Function {
        self
    }

    fn append(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        self.push(op, ty, args)
    }

    fn emit(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        emit_simplified(self, op, ty, args)
    }
}

fn simplify(s: &mut impl Sink, op: Op, ty: Type, args: &[Value]) -> Option<Value> {
    if args.iter().all(|&arg| matches!(s.function()[arg].op, Op::Const(_) | Op::LaneConst(_)))
        && let Some(folded) = fold(s, op, ty, args)
    {
        return Some(folded);
    }
    if let Some(plainer) = float::without_canonical(s, op, ty, args) {
        return Some(plainer);
    }
    match (op, args) {
        (Op::Unary(op), &[x]) => unary(s, op, ty, x),
        (Op::Binary(op), &[a, b]) if ty.is_float() => float::binary(s, op, ty, a, b),
        (Op::Binary(op), &[a, b]) if ty == Type::Bool => logic::binary(s, op, a, b),
        (Op::Binary(op), &[a, b]) => integer::binary(s, op, ty, a, b),
        (Op::Compare(op), &[a, b]) => logic::compare(s, op, a, b),
        (Op::Select, &[condition, then, otherwise]) => logic::select(s, ty, condition, then, otherwise),
        (Op::Fma, &[a, b, c]) => float::fma(s, ty, a, b, c),
        (Op::ByteShuffle([0, 1, 2, 3]), &[x]) | (Op::QuadShuffle([0, 1, 2, 3]), &[x, _]) => Some(x),
        (Op::QuadShuffle(pattern), &[a, b]) => quad_shuffle(s, ty, pattern, a, b),
        (Op::Shuffle | Op::First, &[x, ..]) => (s.node(x).uniform || s.known(x).is_some()).then_some(x),
        (Op::Ballot, &[condition]) if s.known(condition) == Some(0) => Some(s.int(0)),
        (Op::Load(_) | Op::Atomic(..), &[_, _, only, ..]) if s.known(only) == Some(0) => Some(s.constant(ty, 0)),
        _ => None,
    }
}

/// Computes an operation whose operands are all constants.
fn fold(s: &mut impl Sink, op: Op, ty: Type, args: &[Value]) -> Option<Value> {
    let function: &Function = s.function();
    let operand: Type = function[args[0]].ty;
    let bits = |index: usize, lane: usize| match args.get(index).map(|&arg| function[arg].op) {
        Some(Op::Const(bits)) => bits,
        Some(Op::LaneConst(table)) => function.lane_constant(table)[lane].into(),
        _ => 0,
    };
    let in_lane = |lane: usize| match op {
        Op::LaneBit => Some(bits(0, lane) >> lane & 1),
        Op::PackBytes => Some(pack_bytes([0, 1, 2, 3].map(|index| bits(index, lane)))),
        Op::Shuffle => Some(bits(0, bits(1, lane) as usize % LANES)),
        Op::QuadShuffle(pattern) => {
            let source: usize = pattern[lane % 4].into();
            Some(bits(source / 4, lane / 4 * 4 + source % 4))
        }
        Op::Unary(Unary::Canonical) => Some(bits(0, lane)),
        _ => evaluate(op, ty, operand, [bits(0, lane), bits(1, lane), bits(2, lane)]).map(|bits| settled(op, ty, bits)),
    };
    if !matches!(op, Op::LaneBit | Op::QuadShuffle(_)) && args.iter().all(|&arg| s.known(arg).is_some()) {
        let bits: u64 = in_lane(0)?;
        return Some(s.constant(ty, bits));
    }
    if ty.is_wide() {
        return None;
    }
    let mut table: [u32; LANES] = [0; LANES];
    for (lane, bits) in table.iter_mut().enumerate() {
        *bits = in_lane(lane)? as u32;
    }
    Some(s.lane_constant(ty, table))
}

/// A constant passes through `Canonical` unchanged, so a NaN that folding computes is made canonical at once.
fn settled(op: Op, ty: Type, bits: u64) -> u64 {
    let only_moves_bits: bool =
        matches!(op, Op::Select | Op::Unary(Unary::Bitcast) | Op::Binary(Binary::FMin | Binary::FMax));
    if only_moves_bits || !ty.is_float() {
        bits
    } else {
        evaluate(Op::Unary(Unary::Canonical), ty, ty, [bits; 3]).unwrap_or(bits)
    }
}

fn unary(s: &mut impl Sink, op: Unary, ty: Type, x: Value) -> Option<Value> {
    let node: Node = s.node(x);
    let [a, b, ..] = node.args;
    match (op, node.op) {
        (Unary::Not | Unary::FNeg | Unary::Bitcast, Op::Unary(inner)) if inner == op => Some(a),
        (Unary::Low, Op::Binary(Binary::Join) | Op::Unary(Unary::ZeroExtend | Unary::SignExtend)) => Some(a),
        (Unary::High, Op::Binary(Binary::Join)) => Some(b),
        (Unary::High, Op::Unary(Unary::ZeroExtend)) => Some(s.int(0)),
        (Unary::SignExtend, _) if node.bounds.is_non_negative() => Some(s.unary(Unary::ZeroExtend, ty, x)),
        _ => float::unary(s, op, ty, x),
    }
}

/// Leaves both operands the same wherever only one is read.
fn quad_shuffle(s: &mut impl Sink, ty: Type, pattern: [u8; 4], a: Value, b: Value) -> Option<Value> {
    let within: Op = Op::QuadShuffle(pattern.map(|lane| lane % 4));
    match (pattern.iter().any(|&lane| lane < 4), pattern.iter().any(|&lane| lane >= 4)) {
        _ if a == b && (s.node(a).uniform || s.known(a).is_some()) => Some(a),
        (true, false) if a != b => Some(s.emit(within, ty, &[a, a])),
        (false, true) => Some(s.emit(within, ty, &[b, b])),
        (true, true) if a == b => Some(s.emit(within, ty, &[a, a])),
        _ => None,
    }
}
