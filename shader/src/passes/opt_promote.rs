//! Promotes variables to SSA values, as LLVM's `mem2reg` does. Going through the writer also folds constants, numbers
//! values and drops dead code. A loop that never repeats becomes a block.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::analysis::outline::{Outline, Region};
use super::analysis::repetition::loops_that_run_once;
use super::renaming::{Operands, Renaming};
use super::writer::{Local, Writer};
use crate::ir::simplify::Sink;
use crate::ir::{Function, Node, Op, Value, Var};

/// See [`optimize`](super::optimize) for the budget.
pub(super) fn promote(mut source: Function, budget: usize) -> Option<Function> {
    let outline: Outline = Outline::of(&source);
    let mut w: Writer = Writer::new(&mut source, false);
    w.budget = budget;
    for (var, live) in source.vars.iter().zip(live_ranges(&source, &outline)) {
        w.declare(var.ty, false, true, live);
    }
    let mut renaming: Renaming = Renaming::new(&source, &outline, &mut w, |_| false);
    let mut depths: Vec<usize> = vec![0; source.label_count()];
    let run_once: Vec<Value> = loops_that_run_once(&source);
    for value in source.values() {
        let Node { op, ty, args, .. } = source[value];
        let region = || outline.around(value);
        let span = || region().start..=region().end;
        match op {
            Op::Get(var) => {
                let current: Value = w.get(Local(var.0));
                renaming.define(&mut w, value, current);
            }
            Op::Set(var) => {
                let new: Value = renaming.get(&mut w, args[0]);
                w.set(Local(var.0), new);
            }
            Op::Loop(label) if run_once.binary_search(&value).is_err() => {
                depths[label.index()] = w.depth();
                w.begin_loop(span(), outline.sets_in(region()).iter().map(|&(_, var)| Local(var.0)));
            }
            Op::Block(label) | Op::Loop(label) => {
                depths[label.index()] = w.depth();
                w.begin_block(span());
            }
            Op::If => {
                let condition: Value = renaming.get(&mut w, args[0]);
                w.begin_if(span(), condition);
            }
            Op::Else => w.begin_else(),
            Op::End => w.end(),
            Op::Cold => w.mark_cold(),
            Op::Break(label) => w.leave(depths[label.index()]),
            _ => {
                let args: Operands = renaming.operands(&mut w, source.args(value));
                let new: Value = w.emit(op, ty, &args);
                renaming.define(&mut w, value, new);
            }
        }
        if w.budget == 0 {
            return None;
        }
    }
    Some(w.finish())
}

/// For each variable, positions that include all at which it is live.
fn live_ranges(function: &Function, outline: &Outline) -> impl Iterator<Item = RangeInclusive<u32>> {
    let mut ranges: Vec<(u32, u32)> = vec![(u32::MAX, 0); function.vars.len()];
    // The `Set`s that may dominate the current position, latest last, each with the end of the arm that it is in.
    let mut sets: Vec<SmallVec<[(u32, u32); 2]>> = vec![SmallVec::new(); function.vars.len()];
    let mut loops: Vec<Region> = Vec::new();
    for value in function.values() {
        let (op, var): (Op, Var) = match function[value].op {
            op @ (Op::Get(var) | Op::Set(var)) => (op, var),
            Op::Loop(_) => {
                loops.push(outline.around(value));
                continue;
            }
            Op::End => {
                loops.pop_if(|region| region.end == value.0);
                continue;
            }
            _ => continue,
        };
        let (sets, range) = (&mut sets[var.index()], &mut ranges[var.index()]);
        let is_set: bool = op == Op::Set(var);
        if function.vars[var.index()].phi {
            *range = (range.0.min(value.0), if is_set && !sets.is_empty() { outline.arm_end(value) } else { value.0 });
            sets.extend((!is_set).then_some((value.0, value.0)));
            continue;
        }
        let end: u32 = outline.arm_end(value);
        while sets.last().is_some_and(|&(_, until)| until < value.0 || (is_set && until == end)) {
            sets.pop();
        }
        if is_set {
            sets.push((value.0, end));
        } else {
            let from: u32 = sets.last().map_or(0, |&(position, _)| position);
            let outermost: Option<&Region> = loops.get(loops.partition_point(|region| region.start < from));
            *range = (range.0.min(from), range.1.max(outermost.map_or(value.0, |region| region.end)));
        }
    }
    ranges.into_iter().map(|(start, end)| start..=end)
}
