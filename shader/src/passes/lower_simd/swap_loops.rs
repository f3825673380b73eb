//! Compare-and-swap loops, with which shaders build the atomics that they lack:
//!
//! ```text
//! do { expected = seen; seen = compare_exchange(address, expected, f(expected)); } while (seen != expected);
//! ```
//!
//! On one address, one lane would succeed in each iteration. But an iteration that fails leaves no trace. So `f` is applied
//! for lane after lane, one compare-exchange makes all their updates, and each lane has its last iteration at once.

use smallvec::SmallVec;

use super::address::Address;
use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Binary, Compare, Function, LANES, Memory, Node, Op, Unary, Value};
use crate::passes::analysis::outline::Region;
use crate::passes::analysis::trip_count::{Exit, Loop};
use crate::passes::renaming::Operands;
use crate::passes::writer::Local;

/// The most instructions that may follow from the expected value. They are written once for each lane.
const LONGEST_FUNCTION: usize = 24;

/// The expected value, and then what is computed from it before the compare-exchange, in order.
type Dependents = SmallVec<[Value; 8]>;

/// Whether a loop is left exactly when its compare-exchange finds what it expected.
fn leaves_on_success(source: &Function, exit: Exit, [found, expected]: [Value; 2]) -> bool {
    let (condition, leaves_when): (Value, bool) = match source[exit.condition] {
        Node { op: Op::Unary(Unary::Not), args, .. } => (args[0], !exit.leaves_when),
        _ => (exit.condition, exit.leaves_when),
    };
    let Node { op, args: [a, b, ..], .. } = source[condition];
    let success: Op = Op::Compare(if leaves_when { Compare::Eq } else { Compare::Ne });
    op == success && ([a, b] == [found, expected] || [b, a] == [found, expected])
}

impl Lowerer<'_> {
    /// `None` unless the compare-exchange being lowered is that of such a loop.
    fn swap_loop(&self) -> Option<Dependents> {
        let (source, swap): (&Function, Value) = (self.source, Value(self.position));
        let &[base, offset, only, _, expected] = source.args(swap) else { return None };
        let region: Region = self.outline.around(swap);
        matches!(source[Value(region.start)].op, Op::Loop(_)).then_some(())?;
        let candidate: Loop = Loop { function: source, outline: self.outline, region };
        let exit: Exit = candidate.only_exit().filter(|&exit| leaves_on_success(source, exit, [swap, expected]))?;
        let is_reloaded: bool =
            matches!(source[expected].op, Op::Load(_)) && source.args(expected)[..2] == [base, offset];
        let is_current: bool = expected.0 > region.start && (is_reloaded || candidate.repeated(expected) == Some(swap));
        let leaves_no_trace = |value: Value| match source[value].op {
            Op::Set(_) | Op::Break(_) | Op::Else | Op::End => true,
            op => op.is_pure() || [expected, swap, exit.test].contains(&value),
        };
        if !is_current || !(region.start + 1..region.end).map(Value).all(leaves_no_trace) {
            return None;
        }
        let mut dependents: Dependents = SmallVec::from_slice(&[expected]);
        for value in (expected.0 + 1..swap.0).map(Value) {
            if source.args(value).iter().any(|arg| dependents.contains(arg)) {
                let is_by_lane: bool =
                    matches!(source[value].op, Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Fma | Op::Select);
                (is_by_lane && dependents.len() <= LONGEST_FUNCTION).then_some(())?;
                dependents.push(value);
            }
        }
        [base, offset, only].iter().all(|operand| !dependents.contains(operand)).then_some(dependents)
    }

    /// The result of the compare-exchange being lowered, if it is that of such a loop. `address` is uniform.
    pub(super) fn finish_swap_loop(&mut self, memory: Memory, address: Address, lanes: Value) -> Option<Value> {
        let dependents: Dependents = self.swap_loop()?;
        let own: Value = self.renaming.get(&mut self.w, dependents[0]);
        let ty = self.w.node(own).ty;
        let expected: Local = self.w.declare(ty, false, false, self.position..=self.position);
        self.w.set(expected, own);
        let (any, bits): (Value, Value) = (self.any(lanes), self.ballot(lanes));
        self.when(any, |this| {
            this.update_by(memory, address, ty, |this, mut current| {
                let mut seen: Value = own;
                for lane in 0..LANES as u32 {
                    let is_own: Value = this.lane_mask(|other| other == lane);
                    seen = this.w.select(is_own, current, seen);
                    let (bit, zero): (Value, Value) =
                        (this.w.binary_constant(Binary::And, bits, 1 << lane), this.w.int(0));
                    let takes_part: Value = this.w.compare(Compare::Ne, bit, zero);
                    let new: Value = this.new_value_in_lane(&dependents, current, lane);
                    // A float is chosen as one, which keeps it in vector registers.
                    let new: Value = this.w.operand_of(new, Unary::Bitcast).unwrap_or(new);
                    let old: Value = this.w.bitcast(current, this.w.node(new).ty);
                    let chosen: Value = this.w.select(takes_part, new, old);
                    current = this.w.bitcast(chosen, ty);
                }
                let seen: Value = this.w.select(lanes, seen, own);
                this.w.set(expected, seen);
                current
            });
        });
        let expected: Value = self.w.get(expected);
        self.renaming.define(&mut self.w, dependents[0], expected);
        for &value in &dependents[1..] {
            let args: Operands = self.renaming.operands(&mut self.w, self.source.args(value));
            let again: Value = self.w.emit(self.source[value].op, self.source[value].ty, &args);
            self.renaming.define(&mut self.w, value, again);
        }
        let zero: Value = self.w.constant(ty, 0);
        Some(self.w.select(lanes, expected, zero))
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
