//! Unrolls innermost loops: wholly if their trip count is small and constant, and otherwise by a small factor, so that
//! their iterations can overlap.
//!
//! A body is copied as it is, with its phis as plain variables. The next promotion folds the counters and the tests.

use std::ops::Range;

use super::analysis::outline::{Outline, Region};
use super::analysis::trip_count::{Exit, Loop};
use crate::interface::{ImageOp, Intrinsic};
use crate::ir::simplify::Emit;
use crate::ir::{Binary, Function, Label, Op, Type, Value};

const MAX_TRIP_COUNT: u32 = 32;
/// The most instructions that one loop may become.
const MAX_UNROLLED: u32 = 768;
/// The most that the loops of one function may grow by in one pass.
const MAX_GROWTH: u32 = 3072;
/// The iterations of a shorter loop overlap as they are.
const MIN_OVERLAPPED: u32 = 24;

enum Plan {
    /// This many copies, of which the last gets as far as its test.
    Whole(u32),
    /// Unrolled by a factor that divides the trip count, so that only the first copy can end the loop.
    Even(u32, Exit),
    /// Unrolled by a factor, with the tests of all the copies done first, and followed by the original loop for the
    /// remainder. The values are those that the test depends on.
    Ahead(u32, Exit, Vec<Value>),
}

struct Copier<'a> {
    source: &'a Function,
    output: Function,
    renamed: Vec<Value>,
}

/// Unrolls the innermost loops that can disappear altogether.
///
/// Gives nothing if no loop is worth it. Otherwise the result takes over the tables of `function`, which is in phi
/// form.
pub(super) fn unroll_fully(function: &mut Function) -> Option<Function> {
    unroll(function, false)
}

/// As [`unroll_fully`], and also unrolls by a small factor the loops that stay loops.
pub(super) fn unroll_partly(function: &mut Function) -> Option<Function> {
    unroll(function, true)
}

fn unroll(function: &mut Function, partly: bool) -> Option<Function> {
    if !function.nodes.iter().any(|node| matches!(node.op, Op::Loop(_))) {
        return None;
    }
    let outline: Outline = Outline::of(function);
    let plans: Vec<(Region, Plan)> = plans(function, &outline, partly);
    if plans.is_empty() {
        return None;
    }
    let mut output: Function = function.successor();
    (output.vars, output.labels) = (function.vars.clone(), function.labels);
    let mut copier: Copier = Copier { source: function, output, renamed: vec![Value::NONE; function.nodes.len()] };
    let mut next: u32 = 0;
    for (region, plan) in plans {
        copier.copy(next..region.start, None);
        outline.sets_in(region).iter().for_each(|(_, var)| copier.output.vars[var.index()].phi = false);
        copier.unroll(&Loop { function, outline: &outline, region }, plan);
        next = region.end;
    }
    copier.copy(next..function.nodes.len() as u32, None);
    Some(copier.output)
}

/// About how many instructions a region will be once its intrinsics are replaced.
fn size(function: &Function, region: Region) -> u32 {
    let of_intrinsic = |index: u32| match &function.intrinsics[index as usize] {
        Intrinsic::Image(access) if matches!(access.op, ImageOp::Sample | ImageOp::Gather(_)) => 160,
        Intrinsic::Image(_) => 32,
        _ => 1,
    };
    let nodes = function.nodes[region.start as usize..region.end as usize].iter();
    nodes.map(|node| if let Op::Intrinsic(index) = node.op { of_intrinsic(index) } else { 1 }).sum()
}

fn plans(function: &Function, outline: &Outline, partly: bool) -> Vec<(Region, Plan)> {
    let is_loop = |region: &Region| matches!(function[Value(region.start)].op, Op::Loop(_));
    let loops: Vec<Region> = outline.regions[1..].iter().copied().filter(is_loop).collect();
    let mut budget: u32 = MAX_GROWTH;
    let mut plans: Vec<(Region, Plan)> = Vec::new();
    for (index, &region) in loops.iter().enumerate() {
        if loops.get(index + 1).is_some_and(|next| next.start < region.end) {
            continue;
        }
        let size: u32 = size(function, region);
        let most: u32 = MAX_UNROLLED.min(budget) / size;
        let Some(plan) = plan(&Loop { function, outline, region }, most, partly && size >= MIN_OVERLAPPED) else {
            continue;
        };
        let (Plan::Whole(copies) | Plan::Even(copies, _) | Plan::Ahead(copies, ..)) = plan;
        budget = budget.saturating_sub(copies * size);
        plans.push((region, plan));
    }
    plans
}

/// `most` is how many copies there is room for.
fn plan(candidate: &Loop, most: u32, partly: bool) -> Option<Plan> {
    const LONGEST_COUNTED: u32 = 256;
    let iterations: Option<u32> = candidate.trip_count(if partly { LONGEST_COUNTED } else { MAX_TRIP_COUNT });
    if let Some(iterations) = iterations.filter(|&iterations| iterations <= most.min(MAX_TRIP_COUNT)) {
        return Some(Plan::Whole(iterations + 1));
    }
    let exit: Exit = candidate.only_exit().filter(|_| partly && most >= 2 && candidate.can_overlap())?;
    let even: Option<u32> =
        (2..=most.min(4)).rfind(|&copies| iterations.is_some_and(|iterations| iterations.is_multiple_of(copies)));
    match even {
        Some(copies) => Some(Plan::Even(copies, exit)),
        None => Some(Plan::Ahead(if most > 8 { 4 } else { 2 }, exit, candidate.slice(exit.condition)?)),
    }
}

impl Copier<'_> {
    fn copy_one(&mut self, value: Value) {
        self.renamed[value.index()] = self.output.push_renamed(self.source, value, |arg| self.renamed[arg.index()]);
    }

    /// Regions keep their labels and variables in each copy: a label names the region that opened last. The test of
    /// `passed` is known not to leave.
    fn copy(&mut self, positions: Range<u32>, passed: Option<Exit>) {
        for value in positions.map(Value) {
            match passed {
                Some(exit) if exit.test == value => {
                    let stays: Value = self.output.boolean(!exit.leaves_when);
                    self.output.push(Op::If, Type::Void, &[stays]);
                }
                _ => self.copy_one(value),
            }
        }
    }

    /// Writes all but the last `End`.
    fn unroll(&mut self, original: &Loop, plan: Plan) {
        let body: Range<u32> = original.region.start + 1..original.region.end;
        let label: Label = original.label();
        self.output.push(
            if matches!(plan, Plan::Whole(_)) { Op::Block(label) } else { Op::Loop(label) },
            Type::Void,
            &[],
        );
        match plan {
            Plan::Whole(copies) => (0..copies).for_each(|_| self.copy(body.clone(), None)),
            Plan::Even(copies, exit) => {
                (0..copies).for_each(|copy| self.copy(body.clone(), (copy > 0).then_some(exit)))
            }
            Plan::Ahead(copies, exit, slice) => {
                let leaves: Value = self.test_ahead(original, copies, exit, &slice);
                self.output.push(Op::If, Type::Void, &[leaves]);
                [Op::Break(label), Op::End].into_iter().for_each(|op| _ = self.output.push(op, Type::Void, &[]));
                (0..copies).for_each(|_| self.copy(body.clone(), Some(exit)));
                [Op::End, Op::Loop(label)].into_iter().for_each(|op| _ = self.output.push(op, Type::Void, &[]));
                self.copy(body, None);
            }
        }
    }

    /// Whether the loop ends in any of the next iterations.
    fn test_ahead(&mut self, original: &Loop, iterations: u32, exit: Exit, slice: &[Value]) -> Value {
        let (phis, rest) = slice.split_at(slice.partition_point(|&value| original.repeated(value).is_some()));
        phis.iter().for_each(|&phi| self.copy_one(phi));
        let mut leaves: Value = self.output.boolean(false);
        for _ in 0..iterations {
            rest.iter().for_each(|&value| self.copy_one(value));
            let condition: Value = self.renamed[exit.condition.index()];
            let now: Value = if exit.leaves_when { condition } else { self.output.not(condition) };
            leaves = self.output.binary(Binary::Or, leaves, now);
            let next: Vec<Value> = phis
                .iter()
                .filter_map(|&phi| original.repeated(phi))
                .map(|value| self.renamed[value.index()])
                .collect();
            phis.iter().zip(next).for_each(|(phi, value)| self.renamed[phi.index()] = value);
        }
        leaves
    }
}
