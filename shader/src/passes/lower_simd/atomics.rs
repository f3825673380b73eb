//! Atomics. Lanes that update one address combine their operands and make one update between them.
//!
//! The lanes take effect from the lowest up, with one exception: a float addition to shared memory whose result is unused
//! adds the lanes' sum.

use super::address::Address;
use super::lowerer::{Lowerer, Site};
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Atomic, Binary, Compare, LANES, Memory, Op, Type, Unary, Value};
use crate::passes::renaming::Operands;
use crate::passes::writer::Local;

/// An atomic instruction, apart from its address.
#[derive(Clone, Copy)]
pub(super) struct Update<'a> {
    pub op: Atomic,
    pub memory: Memory,
    pub lanes: Value,
    pub operands: &'a [Value],
}

impl Lowerer<'_> {
    pub(super) fn atomic(
        &mut self,
        op: Atomic,
        memory: Memory,
        at: [Value; 2],
        only: Value,
        operands: &[Value],
    ) -> Value {
        let (address, lanes): (Address, Value) = (self.address(at), self.among_active(only));
        let (update, ty): (Update, Type) = (Update { op, memory, lanes, operands }, self.w.node(operands[0]).ty);
        let is_used: bool = self.deferrals.is_used(self.position);
        let table: Option<(Site, Value)> =
            self.deferrals.site(self.position).and_then(|site| Some((site, site.table?)));
        let by_lane = |this: &mut Self| {
            let result: Type = if is_used { ty } else { Type::Void };
            let old: Value =
                this.for_each_lane(lanes, address, operands, result, |this, address, operands| match table {
                    Some((site, table)) => {
                        this.update_in_table(site, table, address, operands[0]);
                        operands[0]
                    }
                    None => this.single_atomic(op, memory, address, operands),
                });
            if is_used { old } else { this.w.constant(ty, 0) }
        };
        let differ: bool = self.w.function().lanes(address.offset).is_some() && !self.is_single(address);
        if op == Atomic::Exchange || differ || !self.is_uniform(address.base) {
            return by_lane(self);
        }
        if self.is_single(address) {
            return self.finish_swap_loop(update, address).unwrap_or_else(|| self.update_together(update, address));
        }
        let bits: Value = self.ballot(lanes);
        let first_lane: Value = self.w.unary(Unary::TrailingZeros, Type::I32, bits);
        let first: Value = self.in_lane(address.offset, first_lane);
        let other: Value = self.w.compare(Compare::Ne, address.offset, first);
        let others: Value = self.w.binary(Binary::And, other, lanes);
        let (agree, old): (Value, Local) = (self.none(others), self.local(ty, false));
        self.when(agree, |this| {
            let shared: Address = this.address([address.base, first]);
            let together: Value = this.update_together(update, shared);
            this.w.set(old, together);
            this.w.begin_else();
            let apart: Value = by_lane(this);
            this.w.set(old, apart);
        });
        self.w.get(old)
    }

    /// A variable for the instruction being lowered, which starts as zero.
    fn local(&mut self, ty: Type, uniform: bool) -> Local {
        self.w.declare(ty, uniform, true, self.position..=self.position)
    }

    pub(super) fn update_together(&mut self, update: Update, address: Address) -> Value {
        let Update { op, memory, lanes, operands } = update;
        if op == Atomic::CompareExchange {
            return self.compare_exchange_together(update, address);
        }
        let ty: Type = self.w.node(operands[0]).ty;
        let (identity, zero): (Value, Value) = (self.w.constant(ty, identity(op, ty)), self.w.constant(ty, 0));
        let operand: Value = self.w.select(lanes, operands[0], identity);
        let is_used: bool = self.deferrals.is_used(self.position);
        if self.defer(address, lanes, operand) {
            return zero;
        }
        let (any, start): (Value, Local) = (self.any(lanes), self.local(ty, true));
        let is_in_order: bool = op == Atomic::FAdd && (is_used || memory == Memory::Private);
        self.when(any, |this| {
            let old: Value = if is_in_order {
                this.update_by(memory, address, ty, |this, old| this.add_in_order(old, operand, false))
            } else {
                let total: Value = this.reduced(op, operand);
                this.single_atomic(op, memory, address, &[total])
            };
            this.w.set(start, old);
        });
        let start: Value = self.w.get(start);
        let old: Value = if is_in_order {
            self.add_in_order(start, operand, true)
        } else {
            let before: Value = self.scanned(op, operand, identity);
            self.updated(op, start, &[before])
        };
        self.w.select(lanes, old, zero)
    }

    /// Each lane gets `x` from the lane that `source` names for it.
    fn permuted(&mut self, x: Value, source: impl Fn(u32) -> u32) -> Value {
        let sources: Value = self.w.lane_constant(Type::I32, std::array::from_fn(|lane| source(lane as u32)));
        self.in_lane(x, sources)
    }

    /// The operands of all lanes combined, as a uniform value.
    pub(super) fn reduced(&mut self, op: Atomic, mut x: Value) -> Value {
        for step in 0..LANES.ilog2() {
            let higher: Value = self.permuted(x, |lane| lane ^ 1 << step);
            x = self.updated(op, x, &[higher]);
        }
        self.permuted(x, |_| 0)
    }

    /// For each lane, the operands of the lower lanes combined.
    fn scanned(&mut self, op: Atomic, x: Value, identity: Value) -> Value {
        let from_below = |this: &mut Self, x: Value, distance: u32| {
            let exists: Value = this.lane_mask(|lane| lane >= distance);
            let moved: Value = this.permuted(x, |lane| lane.saturating_sub(distance));
            this.w.select(exists, moved, identity)
        };
        let mut x: Value = from_below(self, x, 1);
        for step in 0..LANES.ilog2() {
            let lower: Value = from_below(self, x, 1 << step);
            x = self.updated(op, lower, &[x]);
        }
        x
    }

    pub(super) fn lane_mask(&mut self, holds: impl Fn(u32) -> bool) -> Value {
        self.w.lane_constant(Type::Bool, std::array::from_fn(|lane| holds(lane as u32).into()))
    }

    /// Adds floats to `start` lane after lane: all of them, or for each lane `only_lower` ones.
    fn add_in_order(&mut self, start: Value, operand: Value, only_lower: bool) -> Value {
        let ty: Type = self.w.node(start).ty;
        let [mut sum, terms]: [Value; 2] = [start, operand].map(|bits| self.as_float(bits));
        let negative_zero: Value = self.w.constant(self.w.node(sum).ty, ty.sign());
        for lane in 0..LANES as u32 {
            let takers: Value = self.lane_mask(|taker| taker > lane || !only_lower);
            let term: Value = self.permuted(terms, |_| lane);
            let term: Value = self.w.select(takers, term, negative_zero);
            sum = self.w.binary(Binary::FAdd, sum, term);
        }
        self.as_bits(sum, ty)
    }

    /// Only a lane whose comparator is what memory holds goes to memory. The others fail by comparing with that.
    fn compare_exchange_together(&mut self, Update { memory, lanes, operands, .. }: Update, address: Address) -> Value {
        let ty: Type = self.w.node(operands[0]).ty;
        let (held, pending, old): (Local, Local, Local) =
            (self.local(ty, true), self.local(Type::Bool, false), self.local(ty, false));
        let any: Value = self.any(lanes);
        self.when(any, |this| {
            let (first, depth): (Value, usize) = (this.plain_load(Access::to(memory), ty, address), this.w.depth());
            this.w.set(held, first);
            this.w.set(pending, lanes);
            this.w.begin_loop(this.position..=this.position, [held, pending, old]);
            let (current, waiting, earlier): (Value, Value, Value) =
                (this.w.get(held), this.w.get(pending), this.w.get(old));
            let seen: Value = this.w.select(waiting, current, earlier);
            this.w.set(old, seen);
            let equal: Value = this.w.compare(Compare::Eq, operands[1], current);
            let matching: Value = this.w.binary(Binary::And, equal, waiting);
            let (bits, zero): (Value, Value) = (this.ballot(matching), this.w.int(0));
            let all_fail: Value = this.w.compare(Compare::Eq, bits, zero);
            this.w.leave_if(all_fail, depth);

            let lane: Value = this.w.unary(Unary::TrailingZeros, Type::I32, bits);
            let new: Value = this.in_lane(operands[0], lane);
            let found: Value = this.single_atomic(Atomic::CompareExchange, memory, address, &[new, current]);
            let succeeded: Value = this.w.compare(Compare::Eq, found, current);
            // If another thread came between, the lane tries again against what that left.
            let after: Value = this.w.binary_constant(Binary::Add, lane, 1);
            let (next_lane, next_held): (Value, Value) =
                (this.w.select(succeeded, after, lane), this.w.select(succeeded, new, found));
            let indices: Value = this.w.lane_constant(Type::I32, std::array::from_fn(|lane| lane as u32));
            let later: Value = this.w.compare(Compare::SLe, next_lane, indices);
            let still_waiting: Value = this.w.binary(Binary::And, waiting, later);
            this.w.set(pending, still_waiting);
            this.w.set(held, next_held);
            this.w.end();
        });
        self.w.get(old)
    }

    /// An atomic with uniform operands.
    pub(super) fn single_atomic(&mut self, op: Atomic, memory: Memory, address: Address, operands: &[Value]) -> Value {
        let ty: Type = self.w.node(operands[0]).ty;
        if memory == Memory::Private || !matches!(op, Atomic::Add | Atomic::Exchange | Atomic::CompareExchange) {
            return self.update_by(memory, address, ty, |this, old| this.updated(op, old, operands));
        }
        let mut args: Operands = [address.base, address.offset, self.w.boolean(true)][..].into();
        args.extend_from_slice(operands);
        self.w.emit(Op::Atomic(op, memory), ty, &args)
    }

    /// Builds an update that processors do not have from a load and a store, or from compare-exchange. One that changes
    /// nothing, as most minima and maxima do not, leaves the cache line to be shared.
    pub(super) fn update_by(
        &mut self,
        memory: Memory,
        address: Address,
        ty: Type,
        function: impl FnOnce(&mut Self, Value) -> Value,
    ) -> Value {
        let first: Value = self.plain_load(Access::to(memory), ty, address);
        if memory == Memory::Private {
            let new: Value = function(self, first);
            self.plain_store(Access::PRIVATE, address, new);
            return first;
        }
        let (seen, depth): (Local, usize) = (self.local(ty, true), self.w.depth());
        self.w.set(seen, first);
        self.w.begin_loop(self.position..=self.position, [seen]);
        let expected: Value = self.w.get(seen);
        let new: Value = function(self, expected);
        let is_unchanged: Value = self.w.compare(Compare::Eq, new, expected);
        self.w.leave_if(is_unchanged, depth);
        let found: Value = self.single_atomic(Atomic::CompareExchange, memory, address, &[new, expected]);
        self.w.set(seen, found);
        let done: Value = self.w.compare(Compare::Eq, found, expected);
        self.w.leave_if(done, depth);
        self.w.end();
        self.w.get(seen)
    }

    /// What an atomic leaves in memory.
    pub(super) fn updated(&mut self, op: Atomic, old: Value, operands: &[Value]) -> Value {
        let value: Value = operands[0];
        let replaces: Value = match op {
            Atomic::Add => return self.w.binary(Binary::Add, old, value),
            Atomic::And => return self.w.binary(Binary::And, old, value),
            Atomic::Or => return self.w.binary(Binary::Or, old, value),
            Atomic::Xor => return self.w.binary(Binary::Xor, old, value),
            Atomic::FAdd => return self.updated_float(Binary::FAdd, old, value),
            Atomic::FMin => return self.updated_float(Binary::FMin, old, value),
            Atomic::FMax => return self.updated_float(Binary::FMax, old, value),
            Atomic::Exchange => return value,
            Atomic::SMin => self.w.compare(Compare::SLt, value, old),
            Atomic::SMax => self.w.compare(Compare::SLt, old, value),
            Atomic::UMin => self.w.compare(Compare::ULt, value, old),
            Atomic::UMax => self.w.compare(Compare::ULt, old, value),
            Atomic::CompareExchange => self.w.compare(Compare::Eq, old, operands[1]),
        };
        self.w.select(replaces, value, old)
    }

    fn updated_float(&mut self, op: Binary, old: Value, value: Value) -> Value {
        let [x, y]: [Value; 2] = [old, value].map(|bits| self.as_float(bits));
        let mut result: Value = self.w.binary(op, x, y);
        if op != Binary::FAdd {
            let is_nan: Value = self.w.compare(Compare::FNe, y, y);
            result = self.w.select(is_nan, x, result);
        }
        self.as_bits(result, self.w.node(old).ty)
    }

    fn as_float(&mut self, bits: Value) -> Value {
        self.w.bitcast(bits, if self.w.node(bits).ty.is_wide() { Type::F64 } else { Type::F32 })
    }

    fn as_bits(&mut self, float: Value, ty: Type) -> Value {
        let settled: Value = self.w.unary(Unary::Canonical, self.w.node(float).ty, float);
        self.w.bitcast(settled, ty)
    }
}

/// The operand that changes nothing.
pub(super) fn identity(op: Atomic, ty: Type) -> u64 {
    match op {
        Atomic::Add | Atomic::Or | Atomic::Xor | Atomic::UMax | Atomic::Exchange | Atomic::CompareExchange => 0,
        Atomic::And | Atomic::UMin => ty.ones(),
        Atomic::SMin => ty.ones() >> 1,
        Atomic::SMax | Atomic::FAdd => ty.sign(),
        Atomic::FMin | Atomic::FMax => ty.quiet_nan(),
    }
}
