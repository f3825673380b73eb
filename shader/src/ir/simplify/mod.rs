//! Constant folding and algebraic identities, applied to each instruction as it is written.
//!
//! Every rule preserves the bits in every lane, the sign and payload of NaNs from arithmetic aside. A rule writes only
//! instructions that are simpler than the one it replaces, so the recursion through [`Sink::emit`] is shallow.

mod float;
mod integer;
mod logic;

use super::evaluate::{evaluate, pack_bytes};
use super::{Binary, Compare, Function, LANES, Node, Op, Type, Unary, Value};

/// Where instructions are written.
pub(crate) trait Sink {
    fn function(&self) -> &Function;

    fn function_mut(&mut self) -> &mut Function;

    /// Writes an instruction that no rule applies to.
    fn append(&mut self, op: Op, ty: Type, args: &[Value]) -> Value;

    /// Writes an instruction, or finds something simpler with the same value.
    fn emit(&mut self, op: Op, ty: Type, args: &[Value]) -> Value
    where
        Self: Sized,
    {
        match *args {
            [] => self.append(op, ty, args),
            [a, b] if op.commutes() && rank(self.function(), a) > rank(self.function(), b) => {
                simplify(self, op, ty, &[b, a]).unwrap_or_else(|| self.append(op, ty, &[b, a]))
            }
            _ => simplify(self, op, ty, args).unwrap_or_else(|| self.append(op, ty, args)),
        }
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

/// Shorthands for writing to a [`Sink`].
pub(crate) trait Emit: Sink + Sized {
    #[inline]
    fn node(&self, value: Value) -> Node {
        self.function()[value]
    }

    #[inline]
    fn known(&self, value: Value) -> Option<u64> {
        self.function().constant(value)
    }

    fn constant(&mut self, ty: Type, bits: u64) -> Value {
        self.append(Op::Const(bits & ty.ones()), ty, &[])
    }

    fn int(&mut self, bits: u32) -> Value {
        self.constant(Type::I32, bits.into())
    }

    fn boolean(&mut self, holds: bool) -> Value {
        self.constant(Type::Bool, holds.into())
    }

    fn lane_constant(&mut self, ty: Type, bits: [u32; LANES]) -> Value {
        let op: Op = self.function_mut().lane_op(bits);
        self.append(op, ty, &[])
    }

    fn unary(&mut self, op: Unary, ty: Type, x: Value) -> Value {
        self.emit(Op::Unary(op), ty, &[x])
    }

    fn not(&mut self, x: Value) -> Value {
        self.unary(Unary::Not, self.function()[x].ty, x)
    }

    fn bitcast(&mut self, x: Value, ty: Type) -> Value {
        if self.function()[x].ty == ty { x } else { self.unary(Unary::Bitcast, ty, x) }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        self.emit(Op::Binary(op), if op == Binary::Join { Type::I64 } else { self.function()[a].ty }, &[a, b])
    }

    fn binary_constant(&mut self, op: Binary, a: Value, bits: u64) -> Value {
        let b: Value = self.constant(if op.is_shift() { Type::I32 } else { self.function()[a].ty }, bits);
        self.binary(op, a, b)
    }

    fn compare(&mut self, op: Compare, a: Value, b: Value) -> Value {
        self.emit(Op::Compare(op), Type::Bool, &[a, b])
    }

    fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        self.emit(Op::Select, self.function()[then].ty, &[condition, then, otherwise])
    }

    /// The first operand and the constant second one, if the value is such an `op`.
    #[inline]
    fn with_constant(&self, value: Value, op: Binary) -> Option<(Value, u64)> {
        let node: &Node = &self.function()[value];
        if node.op == Op::Binary(op) { Some((node.args[0], self.known(node.args[1])?)) } else { None }
    }

    /// The operand, if the value is an `op`.
    #[inline]
    fn operand_of(&self, value: Value, op: Unary) -> Option<Value> {
        let node: &Node = &self.function()[value];
        (node.op == Op::Unary(op)).then_some(node.args[0])
    }
}

impl<S: Sink> Emit for S {}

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
}

fn simplify(s: &mut impl Sink, op: Op, ty: Type, args: &[Value]) -> Option<Value> {
    if args.iter().all(|&arg| matches!(s.function()[arg].op, Op::Const(_) | Op::LaneConst(_)))
        && let Some(folded) = fold(s, op, ty, args)
    {
        return Some(folded);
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
