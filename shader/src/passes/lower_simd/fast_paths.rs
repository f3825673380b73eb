//! Fast paths for accesses about which too little is known at compile time: a test at run time chooses between a better
//! form and the general one, which is cold.

use super::address::Address;
use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Binary, Compare, Op, Type, Unary, Value};
use crate::passes::writer::Local;

/// Addresses that agree above this many bits are reached by offsets from one base.
const WINDOW_BITS: u64 = 30;

/// An access in a better form, which can be used where a condition holds in every lane.
#[derive(Clone, Copy)]
pub(super) struct FastPath {
    pub holds: Value,
    pub address: Address,
}

impl Lowerer<'_> {
    /// The result of `usual` if the fast path's condition holds, and otherwise that of `rare`.
    pub(super) fn with_fast_path(
        &mut self,
        FastPath { holds, address }: FastPath,
        ty: Type,
        usual: impl FnOnce(&mut Self, Address) -> Value,
        rare: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let result: Local = self.w.declare(ty, false, false, self.position..=self.position);
        let keep = |this: &mut Self, value: Value| (ty != Type::Void).then(|| this.w.set(result, value));
        self.when_all(
            holds,
            |this| {
                let value: Value = usual(this, address);
                keep(this, value);
            },
            |this| {
                let value: Value = rare(this);
                keep(this, value);
            },
        );
        if ty == Type::Void { holds } else { self.w.get(result) }
    }

    /// Runs `usual` if a condition holds in every lane, and otherwise `rare`.
    pub(super) fn when_all(&mut self, holds: Value, usual: impl FnOnce(&mut Self), rare: impl FnOnce(&mut Self)) {
        let fails: Value = self.w.not(holds);
        let all: Value = self.none(fails);
        self.when(all, |this| {
            usual(this);
            this.w.begin_else();
            this.w.mark_cold();
            rare(this);
        });
    }

    /// For each quad, the offsets of four words from the offset that one of its lanes has. They take one access.
    pub(super) fn words_from_lane(&mut self, offset: Value, lane: u8) -> Value {
        let starts: Value = self.w.emit(Op::QuadShuffle([lane; 4]), Type::I32, &[offset; 2]);
        let steps: Value = self.w.lane_constant(Type::I32, std::array::from_fn(|lane| lane as u32 % 4 * 4));
        self.w.binary(Binary::Add, starts, steps)
    }

    /// An unmasked access, if every lane takes part and, for single words, those of each quad lie side by side, as in a
    /// row of an image. In a divergent loop, single words get none: the test would fail too often to pay.
    pub(super) fn all_lanes_path(&mut self, address: Address, bytes: u32, lanes: Value) -> Option<FastPath> {
        if bytes < 4 || (bytes == 4 && self.is_in_divergent_loop()) {
            return None;
        }
        let may_be_adjacent: bool = bytes == 4
            && self.w.node(address.offset).bounds.zeros() < 3
            && self.w.function().lanes(address.offset).is_none();
        if !may_be_adjacent {
            return Some(FastPath { holds: lanes, address });
        }
        if matches!(self.w.node(address.base).op, Op::Scratch(_)) {
            return None;
        }
        let offset: Value = self.words_from_lane(address.offset, 0);
        let adjacent: Value = self.w.compare(Compare::Eq, offset, address.offset);
        Some(FastPath { holds: self.w.binary(Binary::And, lanes, adjacent), address: Address { offset, ..address } })
    }

    /// Offsets from one base, if the lanes' addresses are all near each other, as they are within one buffer.
    pub(super) fn near_addresses_path(&mut self, Address { base, offset }: Address, lanes: Value) -> Option<FastPath> {
        if self.is_uniform(base) || self.w.node(offset).bounds.max() >> WINDOW_BITS != 0 {
            return None;
        }
        let bits: Value = self.ballot(lanes);
        let lane: Value = self.w.unary(Unary::TrailingZeros, Type::I32, bits);
        let first: Value = self.in_lane(base, lane);
        let window: Value = self.w.binary_constant(Binary::And, first, u64::MAX << WINDOW_BITS);
        let difference: Value = self.w.binary(Binary::Xor, base, window);
        let [low, high] = self.halves(difference);
        let beyond: Value = self.w.binary_constant(Binary::ShrU, low, WINDOW_BITS);
        let (far, zero): (Value, Value) = (self.w.binary(Binary::Or, beyond, high), self.w.int(0));
        let (near, absent): (Value, Value) = (self.w.compare(Compare::Eq, far, zero), self.w.not(lanes));
        let offset: Value = self.w.binary(Binary::Add, low, offset);
        Some(FastPath { holds: self.w.binary(Binary::Or, near, absent), address: Address { base: window, offset } })
    }
}
