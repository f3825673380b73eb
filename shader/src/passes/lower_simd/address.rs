//! Splits offsets into what is the same in every lane and what is constant, which decides how memory is reached.

use super::affine::{Affine, REACH};
use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Binary, LANES, Memory, Node, Op, Type, Unary, Value};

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
            return Address { base, offset };
        }
        let Some(affine) = self.affine(offset) else {
            return match self.w.with_constant(offset, Binary::Add) {
                Some((rest, constant)) if constant < REACH.into() => {
                    Address { base: self.w.binary_constant(Binary::Add, base, constant), offset: rest }
                }
                _ => Address { base, offset },
            };
        };
        self.affine_address(base, &affine).unwrap_or(Address { base, offset })
    }

    /// The address with constant offsets, unless they are too far apart.
    pub(super) fn affine_address(&mut self, base: Value, affine: &Affine) -> Option<Address> {
        let (lowest, _): (u32, u32) = Some(affine.range()).filter(|&(_, spread)| spread < REACH)?;
        let moved: u32 = if lowest < REACH { 0 } else { lowest };
        let rest: Value = self.uniform_plus(affine, moved);
        let (base, kept): (Value, u32) = match self.w.with_constant(base, Binary::Add) {
            Some((root, constant)) if constant < REACH.into() => (root, constant as u32),
            _ => (base, 0),
        };
        let offset: Value = self.w.lane_constant(Type::I32, affine.lanes.map(|lane| lane.wrapping_sub(moved) + kept));
        Some(Address { base: self.displaced(base, rest), offset })
    }

    /// The base and offset of an access, with a uniform base if the varying part of its own is known to be an offset.
    pub(super) fn with_uniform_base(&mut self, memory: Memory, [base, offset]: [Value; 2]) -> [Value; 2] {
        let node: Node = self.w.node(base);
        if node.uniform || node.op != Op::Binary(Binary::Add) {
            return [base, offset];
        }
        // Private memory is far smaller than offsets can reach.
        let largest_offset: u32 =
            self.w.node(offset).bounds.max().min(if memory == Memory::Private { REACH } else { u32::MAX });
        for (root, index) in [(node.args[0], node.args[1]), (node.args[1], node.args[0])] {
            if let Some(index) = self.w.operand_of(index, Unary::ZeroExtend)
                && self.is_uniform(root)
                && self.w.node(index).bounds.max().saturating_add(largest_offset) < 1 << 31
            {
                return [root, self.w.binary(Binary::Add, index, offset)];
            }
        }
        [base, offset]
    }

    pub(super) fn displaced(&mut self, base: Value, offset: Value) -> Value {
        let wide: Value = self.w.unary(Unary::SignExtend, Type::I64, offset);
        self.w.binary(Binary::Add, base, wide)
    }

    /// Whether each lane's element follows that of the lane before.
    pub(super) fn is_consecutive(&self, address: Address, bytes: u32) -> bool {
        let follows = |lanes: [u32; LANES]| lanes.windows(2).all(|pair| pair[1] == pair[0].wrapping_add(bytes));
        self.is_uniform(address.base) && self.w.function().lanes(address.offset).is_some_and(follows)
    }
}
