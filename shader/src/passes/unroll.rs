//! Unrolls short innermost loops that count between constants.
//!
//! The body is copied once for each round and once more for the test that ends the loop. The next promotion folds the
//! counter and the tests.

use super::{Outline, Region};
use crate::ir::evaluate::evaluate;
use crate::ir::{Function, Label, Node, Op, Type, Value, Var};

const MAX_ROUNDS: u32 = 32;
/// The most instructions that one loop may become.
const MAX_UNROLLED: u32 = 768;
/// The most that the loops of one function may become together, beyond the function's own size.
const MAX_GROWTH: u32 = 3072;

/// Gives nothing if no loop is worth it. Otherwise the result takes over the tables of `function`, which is in phi form.
pub(super) fn unroll(function: &mut Function) -> Option<Function> {
    if !function.nodes.iter().any(|node| matches!(node.op, Op::Loop(_))) {
        return None;
    }
    let outline: Outline = Outline::of(function);
    let chosen: Vec<(Region, u32)> = choose(function, &outline);
    if chosen.is_empty() {
        return None;
    }
    let mut output: Function = function.successor();
    output.vars.clone_from(&function.vars);
    output.labels = function.labels;
    let mut renamed: Vec<Value> = vec![Value::NONE; function.nodes.len()];
    let mut copy = |output: &mut Function, positions: std::ops::Range<u32>| {
        for value in positions.map(Value) {
            renamed[value.index()] = output.push_renamed(function, value, |arg| renamed[arg.index()]);
        }
    };
    let mut next: u32 = 0;
    for (region, copies) in chosen {
        copy(&mut output, next..region.start + 1);
        if let Some(opener) = output.nodes.last_mut()
            && let Op::Loop(label) = opener.op
        {
            opener.op = Op::Block(label);
        }
        // Regions inside keep their labels and variables in each copy: a label names the region that opened last.
        outline.sets_in(region).iter().for_each(|(_, var)| output.vars[var.index()].phi = false);
        (0..copies).for_each(|_| copy(&mut output, region.start + 1..region.end));
        next = region.end;
    }
    copy(&mut output, next..function.nodes.len() as u32);
    Some(output)
}

fn choose(function: &Function, outline: &Outline) -> Vec<(Region, u32)> {
    let loops: Vec<(Region, Label)> = (outline.regions[1..].iter())
        .filter_map(|&region| match function[Value(region.start)].op {
            Op::Loop(label) => Some((region, label)),
            _ => None,
        })
        .collect();
    let mut budget: u32 = MAX_GROWTH;
    let mut chosen: Vec<(Region, u32)> = Vec::new();
    for (index, &(region, label)) in loops.iter().enumerate() {
        let is_innermost: bool = loops.get(index + 1).is_none_or(|(next, _)| next.start > region.end);
        let limit: u32 = (MAX_UNROLLED.min(budget) / (region.end - region.start)).min(MAX_ROUNDS);
        if is_innermost && let Some(rounds) = rounds(function, outline, region, label, limit) {
            budget -= rounds * (region.end - region.start);
            chosen.push((region, rounds + 1));
        }
    }
    chosen
}

/// After how many whole rounds some test is sure to end the loop, if that is at most `limit`.
fn rounds(function: &Function, outline: &Outline, region: Region, label: Label, limit: u32) -> Option<u32> {
    let set_before = |position: u32, var: Var| {
        let sets = function.nodes[..position as usize].iter().rev().take_while(|node| matches!(node.op, Op::Set(_)));
        sets.filter(|node| node.op == Op::Set(var)).map(|node| node.args[0]).next()
    };
    if !matches!(function[Value(region.end - 1)].op, Op::Set(_)) || limit == 0 {
        return None;
    }
    let exits = outline.breaks_in(region).iter().filter(|(_, target)| *target == label);
    let tests: Vec<(Value, bool)> =
        exits.filter_map(|&(position, _)| test_of(function, outline, region, Value(position))).collect();
    Outline::phis_after(function, region.start).find_map(|(counter, var)| {
        let mut count: u64 = function.constant(set_before(region.start, var)?)?;
        let next: Value = set_before(region.end, var)?;
        for round in 0..=limit {
            let at = |value: Value| value_at(function, value, (counter, count), 4);
            if tests.iter().any(|&(condition, exits_when)| at(condition) == Some(exits_when.into())) {
                return Some(round);
            }
            count = at(next)?;
        }
        None
    })
}

/// The condition that decides a `Break`, if every round that goes on passes it, and the outcome that takes the `Break`.
fn test_of(function: &Function, outline: &Outline, region: Region, exit: Value) -> Option<(Value, bool)> {
    let test: Region = outline.around(exit);
    if function[Value(test.start)].op != Op::If {
        return None;
    }
    // Nothing in the arm, and nothing before the test, may go anywhere that stays in the loop.
    let stays = |&(position, label): &(u32, Label)| {
        let target: Region = outline.regions[outline.index_of(label)];
        let skips: bool =
            position < test.start || (position < exit.0 && (position < test.middle) == (exit.0 < test.middle));
        skips && target.start > region.start && target.end > test.end
    };
    let mut parent: Region = outline.regions[test.parent as usize];
    while matches!(function[Value(parent.start)].op, Op::Block(_)) {
        parent = outline.regions[parent.parent as usize];
    }
    let is_passed: bool = parent.start == region.start && !outline.breaks_in(region).iter().any(stays);
    is_passed.then_some((function[Value(test.start)].args[0], exit.0 < test.middle))
}

/// A value that follows from the counter and constants in at most `depth` steps.
fn value_at(function: &Function, value: Value, counter: (Value, u64), depth: u32) -> Option<u64> {
    let node: &Node = &function[value];
    match node.op {
        _ if value == counter.0 => Some(counter.1),
        Op::Const(bits) => Some(bits),
        Op::Unary(_) | Op::Binary(_) | Op::Compare(_) if depth > 0 => {
            let mut operands: [u64; 3] = [0; 3];
            for (operand, &arg) in operands.iter_mut().zip(function.args(value)) {
                *operand = value_at(function, arg, counter, depth - 1)?;
            }
            let operand: Type = function[node.args[0]].ty;
            evaluate(node.op, node.ty, operand, operands)
        }
        _ => None,
    }
}
