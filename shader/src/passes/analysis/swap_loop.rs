//! Recognizes the compare-and-swap loops with which shaders build the atomics that they lack:
//!
//! ```text
//! do { expected = seen; seen = compare_exchange(address, expected, f(expected)); } while (seen != expected);
//! ```
//!
//! The expected value may also be loaded afresh in each iteration, and the loop may end on a flag that the comparison sets.
//! Such a loop waits for no one, and an iteration that fails leaves no trace.

use smallvec::SmallVec;

use super::outline::{Outline, Region};
use super::trip_count::{Exit, Loop};
use crate::ir::{Atomic, Compare, Function, Node, Op, Unary, Value};

/// The most instructions that may follow from the expected value. Lowering writes them once for each lane.
const LONGEST_FUNCTION: usize = 24;

/// The most instructions that such a loop may have.
const LONGEST_LOOP: u32 = 256;

/// The expected value, and then what is computed from it before the compare-exchange, in order.
pub(crate) type Dependents = SmallVec<[Value; 8]>;

/// `None` unless `swap` is the compare-exchange of such a loop. `function` is in phi form.
pub(crate) fn swap_loop(function: &Function, outline: &Outline, swap: Value) -> Option<Dependents> {
    let (Op::Atomic(Atomic::CompareExchange, _), &[base, offset, only, _, expected]) =
        (function[swap].op, function.args(swap))
    else {
        return None;
    };
    let region: Region = outline.around(swap);
    let is_short_loop: bool =
        matches!(function[Value(region.start)].op, Op::Loop(_)) && region.end - region.start <= LONGEST_LOOP;
    let candidate: Loop = is_short_loop.then_some(Loop { function, outline, region })?;
    let exit: Exit = candidate.only_exit().filter(|&exit| leaves_on_success(&candidate, exit, [swap, expected]))?;

    let is_reloaded: bool =
        matches!(function[expected].op, Op::Load(_)) && function.args(expected)[..2] == [base, offset];
    let is_current: bool = expected.0 > region.start && (is_reloaded || candidate.repeated(expected) == Some(swap));
    let is_straight: bool = !(expected.0..swap.0).contains(&exit.test.0) || !is_reloaded;
    let leaves_no_trace = |value: Value| match function[value].op {
        Op::Set(_) | Op::Break(_) | Op::Else | Op::End => true,
        // A first attempt with a fresh value may succeed, so what counts the attempts sees nothing amiss.
        Op::Get(_) if is_reloaded => true,
        op => {
            op.is_pure()
                || function.is_numbered(op, function.args(value))
                || [expected, swap, exit.test].contains(&value)
        }
    };
    if !is_current || !is_straight || !(region.start + 1..region.end).map(Value).all(leaves_no_trace) {
        return None;
    }
    dependents(function, expected, swap)
        .filter(|found| [base, offset, only].iter().all(|operand| !found.contains(operand)))
}

/// Whether a loop is left exactly when its compare-exchange has found what it expected.
fn leaves_on_success(candidate: &Loop, exit: Exit, [found, expected]: [Value; 2]) -> bool {
    let function: &Function = candidate.function;
    let upright = |(condition, holds): (Value, bool)| match function[condition] {
        Node { op: Op::Unary(Unary::Not), args, .. } => (args[0], !holds),
        _ => (condition, holds),
    };
    let (tested, leaves_when): (Value, bool) = upright((exit.condition, exit.leaves_when));
    let (condition, leaves_when): (Value, bool) = upright((candidate.repeated(tested).unwrap_or(tested), leaves_when));
    let Node { op, args: [a, b, ..], .. } = function[condition];
    let success: Op = Op::Compare(if leaves_when { Compare::Eq } else { Compare::Ne });
    op == success && ([a, b] == [found, expected] || [b, a] == [found, expected])
}

fn dependents(function: &Function, expected: Value, swap: Value) -> Option<Dependents> {
    let mut found: Dependents = SmallVec::from_slice(&[expected]);
    for value in (expected.0 + 1..swap.0).map(Value) {
        if function.args(value).iter().any(|arg| found.contains(arg)) {
            let is_by_lane: bool =
                matches!(function[value].op, Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Fma | Op::Select);
            if !is_by_lane || found.len() > LONGEST_FUNCTION {
                return None;
            }
            found.push(value);
        }
    }
    Some(found)
}
