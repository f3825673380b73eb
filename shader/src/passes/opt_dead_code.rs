//! Dead code elimination. It also stores what is left in program order. The writer runs it at the end of every pass.

use crate::interface::{ImageOp, Intrinsic};
use crate::ir::{Access, Function, Label, Memory, Op, Value, Var};

/// What an instruction's being live makes live, besides its operands.
struct Links {
    /// The `If`, `Block` or `Loop` around each instruction, or the one that an `Else` or `End` belongs to.
    parent: Vec<Value>,
    /// Chains the `Set`s of a variable, and the `Break`s of a label.
    sibling: Vec<Value>,
    last_set: Vec<Value>,
    last_break: Vec<Value>,
}

/// `order` lists the instructions as they run.
pub(super) fn remove_dead_code(mut function: Function, order: &[Value]) -> Function {
    let (links, roots): (Links, Vec<Value>) = link(&function, order);
    let live: Vec<bool> = mark(&function, &links, roots);
    let mut output: Function = function.successor();
    let mut renamed: Vec<Value> = vec![Value::NONE; function.nodes.len()];
    let mut vars: Vec<Option<Var>> = vec![None; function.vars.len()];
    output.labels = function.labels;
    let is_written = |opener: Value| match function[opener].op {
        Op::Block(label) => live[opener.index()] && links.last_break[label.index()] != Value::NONE,
        _ => live[opener.index()],
    };
    for &value in order {
        let op: Op = function[value].op;
        let keep: bool = match op {
            Op::Else | Op::End | Op::Cold => is_written(links.parent[value.index()]),
            _ => is_written(value),
        };
        if !keep {
            continue;
        }
        if op == Op::End && output.nodes.last().is_some_and(|last| last.op == Op::Else) {
            output.nodes.pop();
        }
        let copy: Value = output.push_renamed(&function, value, |arg| renamed[arg.index()]);
        renamed[value.index()] = copy;
        if let Op::Get(var) | Op::Set(var) = op {
            let var: Var =
                *vars[var.index()].get_or_insert_with(|| output.new_var(function.vars[var.index()].ty, true));
            output.nodes[copy.index()].op = if matches!(op, Op::Get(_)) { Op::Get(var) } else { Op::Set(var) };
        }
    }
    output
}

/// Also gives the instructions that are live whatever uses them. So is a loop that may be waiting for another thread.
fn link(function: &Function, order: &[Value]) -> (Links, Vec<Value>) {
    let mut links: Links = Links {
        parent: vec![Value::NONE; function.nodes.len()],
        sibling: vec![Value::NONE; function.nodes.len()],
        last_set: vec![Value::NONE; function.vars.len()],
        last_break: vec![Value::NONE; function.label_count()],
    };
    let mut roots: Vec<Value> = Vec::with_capacity(256);
    let mut current: Value = Value::NONE;
    // The open loops, each with whether it may wait.
    let mut loops: Vec<(Value, bool)> = Vec::new();
    for &value in order {
        links.parent[value.index()] = current;
        let chain = |last: &mut Value| std::mem::replace(last, value);
        match function[value].op {
            Op::If | Op::Block(_) => current = value,
            Op::Loop(_) => {
                current = value;
                loops.push((value, false));
            }
            Op::End => {
                let closed: Option<(Value, bool)> = loops.pop_if(|(start, _)| *start == current);
                roots.extend(closed.and_then(|(start, may_wait)| may_wait.then_some(start)));
                current = links.parent[current.index()];
            }
            Op::Set(var) => links.sibling[value.index()] = chain(&mut links.last_set[var.index()]),
            Op::Break(label) => links.sibling[value.index()] = chain(&mut links.last_break[label.index()]),
            Op::Intrinsic(index) if function.intrinsics[index as usize].has_side_effects() => roots.push(value),
            Op::Store(_) if function.constant(function[value].args[2]) == Some(0) => {}
            op if op.writes() => roots.push(value),
            op if sees_other_threads(function, op) => loops.last_mut().into_iter().for_each(|open| open.1 = true),
            _ => {}
        }
    }
    (links, roots)
}

fn sees_other_threads(function: &Function, op: Op) -> bool {
    match op {
        Op::Load(Access { memory, .. }) | Op::LoadQuads(memory) => matches!(memory, Memory::Shared | Memory::Readable),
        Op::Intrinsic(index) => match &function.intrinsics[index as usize] {
            Intrinsic::Image(access) => access.op == ImageOp::Read,
            other => *other == Intrinsic::Interrupted,
        },
        _ => false,
    }
}

fn mark(function: &Function, links: &Links, mut pending: Vec<Value>) -> Vec<bool> {
    let mut live: Vec<bool> = vec![false; function.nodes.len()];
    pending.iter().for_each(|root| live[root.index()] = true);
    while let Some(value) = pending.pop() {
        let mut need = |value: Value| {
            if value != Value::NONE && !std::mem::replace(&mut live[value.index()], true) {
                pending.push(value);
            }
        };
        function.args(value).iter().copied().for_each(&mut need);
        need(links.parent[value.index()]);
        let breaks = |label: Label| links.last_break[label.index()];
        match function[value].op {
            Op::Get(var) => need(links.last_set[var.index()]),
            Op::Block(label) | Op::Loop(label) => need(breaks(label)),
            Op::Set(_) | Op::Break(_) => need(links.sibling[value.index()]),
            _ => {}
        }
    }
    live
}
