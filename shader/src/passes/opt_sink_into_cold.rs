//! Moves a pure instruction into the cold arm that alone uses it.
//!
//! Other arms are left alone: work that is done before a branch overlaps the wait for its condition.

use super::analysis::outline::{Outline, Region};
use crate::ir::{Function, Op, Value};

const NONE: u32 = u32::MAX;

/// The positions of an instruction's first and last user.
#[derive(Clone, Copy)]
struct Users {
    first: u32,
    last: u32,
}

/// Gives the instructions of a lowered function in their new order.
pub(super) fn sink_into_cold(function: &Function) -> Vec<Value> {
    let (outline, count): (Outline, usize) = (Outline::of(function), function.nodes().len());
    let mut users: Vec<Users> = vec![Users { first: NONE, last: 0 }; count];
    // For each position, a chain through `following` of what goes before the instruction that is there.
    let mut heads: Vec<u32> = vec![NONE; count];
    let mut following: Vec<u32> = vec![NONE; count];
    for value in function.values().rev() {
        let (op, own): (Op, Users) = (function[value].op, users[value.index()]);
        let may_move: bool = op.is_pure() && !op.is_leaf() && own.first != NONE;
        let place: u32 = may_move.then(|| destination(function, &outline, value, own)).flatten().unwrap_or(value.0);
        following[value.index()] = std::mem::replace(&mut heads[place as usize], value.0);
        for arg in function.args(value) {
            let Users { first, last } = users[arg.index()];
            users[arg.index()] = Users { first: first.min(place), last: last.max(place) };
        }
    }
    let chain = |head: u32| std::iter::successors(Some(head), |&link| following.get(link as usize).copied());
    heads.into_iter().flat_map(chain).filter(|&link| link != NONE).map(Value).collect()
}

/// The start of the outermost cold arm that holds all users, unless it is in a loop that the instruction is not in.
fn destination(function: &Function, outline: &Outline, value: Value, Users { first, last }: Users) -> Option<u32> {
    let (mut region, mut found): (Region, Option<u32>) = (outline.around(Value(first)), None);
    while region.start > value.0 {
        let (start, end): (u32, u32) =
            if first <= region.middle { (region.start, region.middle) } else { (region.middle, region.end) };
        match (function[Value(region.start)].op, function[Value(start + 1)].op) {
            (Op::Loop(_), _) => found = None,
            (_, Op::Cold) if start < first && last <= end => found = Some(start + 2),
            _ => {}
        }
        region = outline.regions[region.parent as usize];
    }
    found
}
