//! Splits offsets into what is the same in every lane and what is constant, which decides how memory is reached.

use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Binary, LANES, Node, Op, Type, Unary, Value};

/// How many operations back an offset is followed.
pub(super) const DEPTH: u32 = 7;

/// Constants that are taken out of an offset stay under this, so that the rest is exact as a signed number.
const REACH: u32 = 1 << 29;

/// A uniform term, if any, plus a constant for each lane, modulo 2^32.
#[derive(Clone, Copy)]
pub(super) struct Affine {
    pub uniform: Option<Value>,
    pub lanes: [u32; LANES],
}

/// A base and a signed offset.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub base: Value,
    pub offset: Value,
}

impl Lowerer<'_> {
    /// Moves all that is uniform into the base, except for a constant.
    pub(super) fn address(&mut self, [base, offset]: [Value; 2]) -> Address {
        if !self.is_uniform(base) {
            return self.varying_base(base, offset);
        }
        let Some(Affine { uniform, lanes }) = self.affine(offset, DEPTH) else {
            return match self.w.with_constant(offset, Binary::Add) {
                Some((rest, constant)) if constant < REACH.into() => {
                    Address { base: self.w.binary_constant(Binary::Add, base, constant), offset: rest }
                }
                _ => Address { base, offset },
            };
        };
        let lowest: u32 = lanes.iter().map(|lane| lane.cast_signed()).min().unwrap_or(0).cast_unsigned();
        if lanes.iter().any(|lane| lane.wrapping_sub(lowest) >= REACH) {
            return Address { base, offset };
        }
        let moved: u32 = if lowest < REACH { 0 } else { lowest };
        let rest: Value = match uniform {
            Some(uniform) => self.w.binary_constant(Binary::Add, uniform, moved.into()),
            None => self.w.int(moved),
        };
        let (base, kept): (Value, u32) = match self.w.with_constant(base, Binary::Add) {
            Some((root, constant)) if constant < REACH.into() => (root, constant as u32),
            _ => (base, 0),
        };
        let offset: Value = self.w.lane_constant(Type::I32, lanes.map(|lane| lane.wrapping_sub(moved) + kept));
        Address { base: self.displaced(base, rest), offset }
    }

    /// Finds a uniform base where the varying part is known to be an offset.
    fn varying_base(&mut self, base: Value, offset: Value) -> Address {
        let node: Node = self.w.node(base);
        if node.op == Op::Binary(Binary::Add) {
            for (root, index) in [(node.args[0], node.args[1]), (node.args[1], node.args[0])] {
                if let Some(index) = self.w.operand_of(index, Unary::ZeroExtend)
                    && self.is_uniform(root)
                    && self.w.node(index).bounds.max().saturating_add(self.w.node(offset).bounds.max()) < 1 << 31
                {
                    let sum: Value = self.w.binary(Binary::Add, index, offset);
                    return self.address([root, sum]);
                }
            }
        }
        Address { base, offset }
    }

    pub(super) fn displaced(&mut self, base: Value, offset: Value) -> Value {
        let wide: Value = self.w.unary(Unary::SignExtend, Type::I64, offset);
        self.w.binary(Binary::Add, base, wide)
    }

    pub(super) fn affine(&mut self, value: Value, depth: u32) -> Option<Affine> {
        if let Some(lanes) = self.w.function().lanes(value) {
            return Some(Affine { uniform: None, lanes });
        }
        let node: Node = self.w.node(value);
        let whole: Option<Affine> = node.uniform.then_some(Affine { uniform: Some(value), lanes: [0; LANES] });
        match node.op {
            Op::Binary(op) if depth > 0 => self.affine_binary(op, node.args[0], node.args[1], depth - 1, node.uniform),
            _ => None,
        }
        .or(whole)
    }

    /// A uniform value is taken apart only if there is a constant in it.
    fn affine_binary(&mut self, op: Binary, a: Value, b: Value, depth: u32, uniform: bool) -> Option<Affine> {
        let disjoint = || self.w.node(a).bounds.bits() & self.w.node(b).bounds.bits() == 0;
        let op: Binary = if op == Binary::Or && disjoint() { Binary::Add } else { op };
        let (left, right): (Affine, Affine) = match op {
            Binary::Add | Binary::Sub => (self.affine(a, depth)?, self.affine(b, depth)?),
            Binary::Mul | Binary::Shl => {
                let constant: u32 = self.w.known(b)? as u32;
                (self.affine(a, depth)?, Affine { uniform: Some(b), lanes: [constant; LANES] })
            }
            _ => return None,
        };
        let lanes: [u32; LANES] = std::array::from_fn(|lane| match op {
            Binary::Add => left.lanes[lane].wrapping_add(right.lanes[lane]),
            Binary::Sub => left.lanes[lane].wrapping_sub(right.lanes[lane]),
            Binary::Mul => left.lanes[lane].wrapping_mul(right.lanes[lane]),
            _ => left.lanes[lane].wrapping_shl(right.lanes[lane]),
        });
        if uniform && lanes[0] == 0 {
            return None;
        }
        let uniform: Option<Value> = match (left.uniform, right.uniform, op) {
            (Some(x), Some(y), _) => Some(self.w.binary(op, x, y)),
            (x, None, _) | (None, x, Binary::Add) => x,
            (None, Some(y), Binary::Sub) => {
                let zero: Value = self.w.int(0);
                Some(self.w.binary(op, zero, y))
            }
            (None, Some(_), _) => None,
        };
        Some(Affine { uniform, lanes })
    }

    /// Whether each lane's element follows that of the lane before.
    pub(super) fn is_consecutive(&self, address: Address, bytes: u32) -> bool {
        let follows = |lanes: [u32; LANES]| lanes.windows(2).all(|pair| pair[1] == pair[0].wrapping_add(bytes));
        self.is_uniform(address.base) && self.w.function().lanes(address.offset).is_some_and(follows)
    }
}
