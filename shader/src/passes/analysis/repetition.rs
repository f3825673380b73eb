//! Finds the loops that never repeat. Optimizers of SPIR-V wrap an inlined function in one, so that a return is a break.

use crate::ir::{Function, Op, Value};

/// An open region.
struct Open {
    start: Value,
    /// Whether some path leads to its `Else`, while that is still to come.
    has_other_arm: bool,
    /// Whether some path that has been seen leads past its end.
    is_left: bool,
}

/// The starts of the loops whose ends no path reaches, in order.
pub(crate) fn loops_that_run_once(function: &Function) -> Vec<Value> {
    let mut found: Vec<Value> = Vec::new();
    let mut open: Vec<Open> = Vec::new();
    let mut depths: Vec<usize> = vec![0; function.label_count()];
    let mut reachable: bool = true;
    for value in function.values() {
        match function[value].op {
            Op::Block(label) | Op::Loop(label) => {
                depths[label.index()] = open.len();
                open.push(Open { start: value, has_other_arm: false, is_left: false });
            }
            Op::If => open.push(Open { start: value, has_other_arm: reachable, is_left: false }),
            Op::Break(label) => open[depths[label.index()]].is_left |= std::mem::take(&mut reachable),
            Op::Else => {
                let Some(region) = open.last_mut() else { continue };
                region.is_left = std::mem::replace(&mut reachable, std::mem::take(&mut region.has_other_arm));
            }
            Op::End => {
                let Some(Open { start, has_other_arm, is_left }) = open.pop() else { continue };
                let is_loop: bool = matches!(function[start].op, Op::Loop(_));
                if is_loop && !reachable {
                    found.push(start);
                }
                reachable = is_left || has_other_arm || (reachable && !is_loop);
            }
            _ => {}
        }
    }
    found.sort_unstable();
    found
}
