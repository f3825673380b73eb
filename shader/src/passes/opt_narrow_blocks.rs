//! Opens each block as late as it can: just before the first thing in it that may leave it.
//!
//! Lanes that leave a block early make all of it divergent, and with it every loop that is left from inside. The body of
//! a loop with a `continue` is such a block, and begins with the loop's own test, which is often uniform.

use crate::ir::{Function, Op, Value};

/// An open region.
struct Open {
    start: Value,
    is_block: bool,
    /// For a block: the instruction that it must open before, once that is known.
    anchor: Option<Value>,
}

/// Gives the instructions in their new order. `function` is in phi form.
pub(super) fn narrow_blocks(function: &Function) -> Vec<Value> {
    let mut openers = anchors(function).into_iter().peekable();
    let mut order: Vec<Value> = Vec::with_capacity(function.nodes.len());
    for value in function.values().filter(|&value| !matches!(function[value].op, Op::Block(_))) {
        while let Some((_, block)) = openers.next_if(|&(anchor, _)| anchor == value) {
            order.push(block);
        }
        order.push(value);
    }
    order
}

/// For each block, what it opens before and its own start. Of those that open together, the outermost comes first.
fn anchors(function: &Function) -> Vec<(Value, Value)> {
    let mut found: Vec<(Value, Value)> = Vec::new();
    let mut open: Vec<Open> = Vec::new();
    let mut depths: Vec<usize> = vec![0; function.label_count()];
    for value in function.values() {
        match function[value].op {
            op @ (Op::Block(label) | Op::Loop(label)) => {
                depths[label.index()] = open.len();
                open.push(Open { start: value, is_block: op == Op::Block(label), anchor: None });
            }
            Op::If => open.push(Open { start: value, is_block: false, anchor: None }),
            Op::Break(label) => anchor(function, &mut open[depths[label.index()]..], value),
            op @ (Op::Cold | Op::End) => {
                let innermost: usize = open.len().saturating_sub(1);
                anchor(function, &mut open[innermost..], value);
                let closed: Option<Open> = open.pop_if(|_| op == Op::End);
                found.extend(closed.and_then(|region| Some((region.anchor?, region.start))));
            }
            _ => {}
        }
    }
    found.sort_unstable();
    found
}

/// Makes the first of some nested regions, if it is a block, open before an instruction inside them all.
fn anchor(function: &Function, nested: &mut [Open], needed: Value) {
    let Some((outer @ Open { is_block: true, anchor: None, .. }, inner)) = nested.split_first_mut() else { return };
    let start_of = |region: &Open| if region.is_block { region.anchor } else { Some(region.start) };
    let mut first: Value = inner.iter().find_map(start_of).unwrap_or(needed);
    // The `Set`s of an edge stay directly before it.
    while matches!(function[Value(first.0 - 1)].op, Op::Set(_)) {
        first.0 -= 1;
    }
    outer.anchor = Some(first);
}
