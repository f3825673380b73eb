//! Moves a short instruction down to its first user, where that takes no more registers.
//!
//! The scheduler fills a wait with whatever is ready, such as a test that only the end of the waiting chain needs.

use crate::ir::{Binary, Function, Node, Op, Unary, Value};

const NONE: u32 = u32::MAX;

/// Places in the order, of the users that have been seen in a walk backwards.
#[derive(Clone, Copy)]
struct Users {
    first: u32,
    last: u32,
}

fn is_short(node: &Node) -> bool {
    let is_arithmetic: bool = matches!(node.op, Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Fma);
    is_arithmetic
        && !node.uniform
        && !matches!(node.op, Op::Unary(Unary::Sqrt) | Op::Binary(Binary::FDiv | Binary::UDiv))
}

/// `order` lists the instructions as they run.
pub(super) fn sink(function: &Function, order: &[Value]) -> Vec<Value> {
    let mut users: Vec<Users> = vec![Users { first: NONE, last: 0 }; order.len()];
    // For each place, a chain through `following` of what goes before the instruction that was there.
    let mut heads: Vec<u32> = vec![NONE; order.len()];
    let mut following: Vec<u32> = vec![NONE; order.len()];
    let mut run_end: u32 = 0;
    for (place, &value) in order.iter().enumerate().rev() {
        let (node, first_user): (&Node, u32) = (&function[value], users[value.index()].first);
        if node.op.is_control() || matches!(node.op, Op::Get(_) | Op::Set(_) | Op::Cold | Op::Yield) || run_end == 0 {
            run_end = place as u32;
        }
        let args: &[Value] = function.args(value);
        let dies = |arg: &&Value| !function[**arg].op.is_leaf() && users[arg.index()].last < first_user;
        let moves: bool = first_user < run_end && is_short(node) && args.iter().filter(dies).count() <= 1;
        let place: u32 = if moves { first_user } else { place as u32 };
        following[value.index()] = std::mem::replace(&mut heads[place as usize], value.0);
        for arg in args {
            let Users { first, last } = users[arg.index()];
            users[arg.index()] = Users { first: first.min(place), last: last.max(place) };
        }
    }
    let mut sunk: Vec<Value> = Vec::with_capacity(order.len());
    for mut link in heads {
        while link != NONE {
            sunk.push(Value(link));
            link = following[link as usize];
        }
    }
    sunk
}
