//! Scalarization: an access that no vector instruction can do becomes a loop over the lanes.

use super::address::Address;
use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Binary, Compare, LANES, Op, Type, Unary, Value};
use crate::passes::renaming::Operands;
use crate::passes::writer::Local;

pub(super) const VECTOR_BYTES: u32 = 4 * LANES as u32;

/// Room for both halves of a result, a base, an offset and four operands.
const VECTORS: u32 = 14;

impl Lowerer<'_> {
    /// Runs `body` on the uniform address and operands of each lane of a mask, lowest first. Gathers what it gives,
    /// unless `ty` is `Void`, with zero in the other lanes.
    pub(super) fn for_each_lane(
        &mut self,
        lanes: Value,
        address: Address,
        operands: &[Value],
        ty: Type,
        body: impl FnOnce(&mut Self, Address, &[Value]) -> Value,
    ) -> Value {
        let inputs: Operands = [address.base, address.offset].iter().chain(operands).copied().collect();
        let memory: Value = self.lane_memory();
        let zero: Value = self.w.int(0);
        (0..ty.bits() / 32).for_each(|word| self.put_vector(memory, word, zero));
        for (&input, slot) in inputs.iter().zip(1..) {
            if !self.is_uniform(input) {
                self.put_words(memory, 2 * slot, input);
            }
        }
        let bits: Value = self.ballot(lanes);
        self.for_each_bit(bits, |this, lane| {
            let offset: Value = this.w.binary_constant(Binary::Shl, lane, 2);
            let cell: Value = this.displaced(memory, offset);
            let scalars: Operands = (inputs.iter().zip(1..))
                .map(|(&input, slot)| match this.w.node(input) {
                    node if node.uniform => input,
                    node => this.fetch(cell, 2 * slot, node.ty, 0),
                })
                .collect();
            let address: Address = this.address([scalars[0], scalars[1]]);
            let result: Value = body(this, address, &scalars[2..]);
            if ty != Type::Void {
                this.words(result).into_iter().zip(0..).for_each(|(x, word)| this.put(cell, word, x, 0));
            }
        });
        if ty == Type::Void { zero } else { self.fetch(memory, 0, ty, 4) }
    }

    fn for_each_bit(&mut self, bits: Value, body: impl FnOnce(&mut Self, Value)) {
        let remaining: Local = self.w.declare(Type::I32, true, false, self.position..=self.position);
        let zero: Value = self.w.int(0);
        let any: Value = self.w.compare(Compare::Ne, bits, zero);
        self.when(any, |this| {
            let depth: usize = this.w.depth();
            this.w.set(remaining, bits);
            this.w.begin_loop(this.position..=this.position, [remaining]);
            let bits: Value = this.w.get(remaining);
            let lane: Value = this.w.unary(Unary::TrailingZeros, Type::I32, bits);
            body(this, lane);
            let below: Value = this.w.binary_constant(Binary::Sub, bits, 1);
            let rest: Value = this.w.binary(Binary::And, bits, below);
            let done: Value = this.w.compare(Compare::Eq, rest, zero);
            this.w.leave_if(done, depth);
            this.w.set(remaining, rest);
            this.w.end();
        });
    }

    fn lane_memory(&mut self) -> Value {
        let w = &mut self.w;
        let offset: u32 =
            *self.lane_memory.get_or_insert_with(|| w.function_mut().reserve_scratch(VECTORS * VECTOR_BYTES));
        self.w.emit(Op::Scratch(offset), Type::I64, &[])
    }

    fn words(&mut self, x: Value) -> Operands {
        if self.w.node(x).ty.is_wide() { self.halves(x)[..].into() } else { [x][..].into() }
    }

    /// The offsets in a vector of lane memory: of its first lane for a stride of 0, or of each lane for 4.
    fn offsets_in(&mut self, vector: u32, stride: u32) -> Value {
        self.w.lane_constant(Type::I32, std::array::from_fn(|lane| vector * VECTOR_BYTES + stride * lane as u32))
    }

    /// Stores each word of a value in a vector of its own, from `first` on.
    pub(super) fn put_words(&mut self, memory: Value, first: u32, x: Value) {
        self.words(x).into_iter().zip(first..).for_each(|(word, vector)| self.put_vector(memory, vector, word));
    }

    fn put_vector(&mut self, memory: Value, vector: u32, x: Value) {
        self.put(memory, vector, x, 4);
    }

    fn put(&mut self, base: Value, vector: u32, x: Value, stride: u32) {
        let offset: Value = self.offsets_in(vector, stride);
        self.plain_store(Access::PRIVATE, Address { base, offset }, x);
    }

    pub(super) fn fetch(&mut self, base: Value, vector: u32, ty: Type, stride: u32) -> Value {
        if ty.is_wide() {
            let halves: [Value; 2] = [0, 1].map(|word| self.fetch(base, vector + word, Type::I32, stride));
            return self.joined(halves, ty);
        }
        let offset: Value = self.offsets_in(vector, stride);
        self.plain_load(Access::PRIVATE, ty, Address { base, offset })
    }
}
