//! [Compare-and-swap loops](crate::passes::analysis::swap_loop) on one address, where one lane would succeed in each
//! iteration. Instead the loop's function is applied for lane after lane, one compare-exchange makes all their updates, and
//! each lane has its last iteration at once.

use smallvec::SmallVec;

use super::address::Address;
use super::atomics::Update;
use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Binary, Compare, Function, LANES, Type, Unary, Value};
use crate::passes::analysis::swap_loop::{Dependents, swap_loop};
use crate::passes::renaming::Operands;
use crate::passes::writer::Local;

/// Up to this many lanes are done sooner by the loop itself.
const FEW_LANES: u32 = 2;

impl Lowerer<'_> {
    /// The result of the atomic being lowered, if it is the compare-exchange of such a loop. `address` is uniform.
    pub(super) fn finish_swap_loop(&mut self, update: Update, address: Address) -> Option<Value> {
        let dependents: Dependents = swap_loop(self.source, self.outline, Value(self.position))?;
        let own: Value = self.renaming.get(&mut self.w, dependents[0]);
        let ty: Type = self.w.node(own).ty;
        let [expected, found]: [Local; 2] =
            [(); 2].map(|()| self.w.declare(ty, false, false, self.position..=self.position));
        let (bits, few): (Value, Value) = (self.ballot(update.lanes), self.w.int(FEW_LANES));
        let count: Value = self.w.unary(Unary::PopCount, Type::I32, bits);
        let are_many: Value = self.w.compare(Compare::ULt, few, count);
        self.when(are_many, |this| {
            let mut seen: Value = own;
            this.update_by(update.memory, address, ty, |this, mut current| {
                for lane in 0..LANES as u32 {
                    let is_own: Value = this.lane_mask(|other| other == lane);
                    seen = this.w.select(is_own, current, seen);
                    current = this.after_lane(&dependents, current, bits, lane);
                }
                current
            });
            let zero: Value = this.w.constant(ty, 0);
            for (local, otherwise) in [(expected, own), (found, zero)] {
                let value: Value = this.w.select(update.lanes, seen, otherwise);
                this.w.set(local, value);
            }
            this.w.begin_else();
            let old: Value = this.update_together(update, address);
            this.w.set(expected, own);
            this.w.set(found, old);
        });
        let expected: Value = self.w.get(expected);
        self.renaming.define(&mut self.w, dependents[0], expected);
        for &value in &dependents[1..] {
            let args: Operands = self.renaming.operands(&mut self.w, self.source.args(value));
            let again: Value = self.w.emit(self.source[value].op, self.source[value].ty, &args);
            self.renaming.define(&mut self.w, value, again);
        }
        Some(self.w.get(found))
    }

    /// What memory holds once a lane has had its turn, if its bit says that it takes part.
    fn after_lane(&mut self, dependents: &Dependents, current: Value, bits: Value, lane: u32) -> Value {
        let (bit, zero): (Value, Value) = (self.w.binary_constant(Binary::And, bits, 1 << lane), self.w.int(0));
        let takes_part: Value = self.w.compare(Compare::Ne, bit, zero);
        let new: Value = self.new_value_in_lane(dependents, current, lane);
        // A float is chosen as one, which keeps it in vector registers.
        let new: Value = self.w.operand_of(new, Unary::Bitcast).unwrap_or(new);
        let old: Value = self.w.bitcast(current, self.w.node(new).ty);
        let chosen: Value = self.w.select(takes_part, new, old);
        self.w.bitcast(chosen, self.w.node(current).ty)
    }

    /// What one lane would store if it expected `current`, as a uniform value.
    fn new_value_in_lane(&mut self, dependents: &Dependents, current: Value, lane: u32) -> Value {
        let (source, lane): (&Function, Value) = (self.source, self.w.int(lane));
        let mut results: Dependents = SmallVec::from_slice(&[current]);
        let operand = |this: &mut Self, results: &Dependents, arg: Value| match dependents.binary_search(&arg) {
            Ok(index) => results[index],
            Err(_) => {
                let vector: Value = this.renaming.get(&mut this.w, arg);
                this.in_lane(vector, lane)
            }
        };
        for &value in &dependents[1..] {
            let args: Operands = source.args(value).iter().map(|&arg| operand(self, &results, arg)).collect();
            results.push(self.w.emit(source[value].op, source[value].ty, &args));
        }
        operand(self, &results, source.args(Value(self.position))[3])
    }
}
