//! What can be told about when a loop in phi form ends.

use super::outline::{Outline, Region};
use crate::ir::evaluate::evaluate;
use crate::ir::{Function, Label, Node, Op, Value, Var};

/// The most instructions that a test may depend on and still be done ahead.
const LARGEST_SLICE: usize = 16;

pub(crate) struct Loop<'a> {
    pub function: &'a Function,
    pub outline: &'a Outline,
    pub region: Region,
}

/// An `If` that ends a loop, and that every iteration which goes on has passed.
#[derive(Clone, Copy)]
pub(crate) struct Exit {
    pub test: Value,
    pub condition: Value,
    pub leaves_when: bool,
}

impl Loop<'_> {
    pub fn label(&self) -> Label {
        let Op::Loop(label) = self.function[Value(self.region.start)].op else { unreachable!("the region is a loop") };
        label
    }

    /// What the edge at a position gives a phi.
    fn set_before(&self, position: u32, var: Var) -> Option<Value> {
        let sets =
            self.function.nodes[..position as usize].iter().rev().take_while(|node| matches!(node.op, Op::Set(_)));
        sets.filter(|node| node.op == Op::Set(var)).map(|node| node.args[0]).next()
    }

    /// What a phi of the loop's header is in the next iteration.
    pub fn repeated(&self, phi: Value) -> Option<Value> {
        let Op::Get(var) = self.function[phi].op else { return None };
        self.set_before(self.region.end, var)
    }

    /// The `Break`s that leave the loop, however far.
    fn departures(&self) -> impl Iterator<Item = Value> {
        let leaves = |label: Label| self.outline.regions[self.outline.index_of(label)].start <= self.region.start;
        self.outline
            .breaks_in(self.region)
            .iter()
            .filter(move |&&(_, label)| leaves(label))
            .map(|&(position, _)| Value(position))
    }

    fn exit(&self, departure: Value) -> Option<Exit> {
        let test: Region = self.outline.around(departure);
        let Node { op: Op::If, args: [condition, ..], .. } = self.function[Value(test.start)] else { return None };
        let leaves_when: bool = departure.0 < test.middle;
        // Nothing before it may go anywhere that is past it and still in the loop.
        let evades = |&(position, label): &(u32, Label)| {
            let target: Region = self.outline.regions[self.outline.index_of(label)];
            position < departure.0 && target.start > self.region.start && target.end > test.end
        };
        let mut parent: Region = self.outline.regions[test.parent as usize];
        while matches!(self.function[Value(parent.start)].op, Op::Block(_)) {
            parent = self.outline.regions[parent.parent as usize];
        }
        let is_passed: bool =
            parent.start == self.region.start && !self.outline.breaks_in(self.region).iter().any(evades);
        is_passed.then_some(Exit { test: Value(test.start), condition, leaves_when })
    }

    pub fn only_exit(&self) -> Option<Exit> {
        let mut departures = self.departures();
        departures.next().filter(|_| departures.next().is_none()).and_then(|departure| self.exit(departure))
    }

    /// Its iterations neither write nor depend on which lanes run them together.
    pub fn can_overlap(&self) -> bool {
        self.function.nodes[self.region.start as usize..self.region.end as usize].iter().all(|node| match node.op {
            Op::Intrinsic(index) => !self.function.intrinsics[index as usize].has_side_effects(),
            op => !op.writes() && !matches!(op, Op::Ballot | Op::First | Op::Shuffle),
        })
    }

    /// After how many whole iterations some test is sure to end the loop, if that is at most `limit`.
    pub fn trip_count(&self, limit: u32) -> Option<u32> {
        const TESTS_TRIED: usize = 4;
        let exits: Vec<Exit> =
            self.departures().take(TESTS_TRIED).filter_map(|departure| self.exit(departure)).collect();
        Outline::phis_after(self.function, self.region.start).filter(|_| !exits.is_empty()).find_map(
            |(counter, var)| {
                let mut count: u64 = self.function.constant(self.set_before(self.region.start, var)?)?;
                let next: Value = self.repeated(counter)?;
                for iteration in 0..=limit {
                    let at = |value: Value| self.value_at(value, (counter, count), 4);
                    if exits.iter().any(|exit| at(exit.condition) == Some(exit.leaves_when.into())) {
                        return Some(iteration);
                    }
                    count = at(next)?;
                }
                None
            },
        )
    }

    /// A value that follows from a counter and constants in at most `depth` steps.
    fn value_at(&self, value: Value, counter: (Value, u64), depth: u32) -> Option<u64> {
        let node: &Node = &self.function[value];
        match node.op {
            _ if value == counter.0 => Some(counter.1),
            Op::Const(bits) => Some(bits),
            Op::Unary(_) | Op::Binary(_) | Op::Compare(_) if depth > 0 => {
                let mut operands: [u64; 3] = [0; 3];
                for (operand, &arg) in operands.iter_mut().zip(self.function.args(value)) {
                    *operand = self.value_at(arg, counter, depth - 1)?;
                }
                evaluate(node.op, node.ty, self.function[node.args[0]].ty, operands)
            }
            _ => None,
        }
    }

    /// The instructions of the loop that a value depends on, in this iteration or an earlier one, in order. Nothing
    /// unless they are few, and free of effects and branches.
    pub fn slice(&self, root: Value) -> Option<Vec<Value>> {
        let (mut slice, mut pending): (Vec<Value>, Vec<Value>) = (Vec::new(), vec![root]);
        while let Some(value) = pending.pop() {
            if value.0 < self.region.start || slice.contains(&value) {
                continue;
            }
            match self.function[value].op {
                _ if slice.len() == LARGEST_SLICE => return None,
                Op::Get(_) => pending.push(self.repeated(value)?),
                op if self.function.is_numbered(op, self.function.args(value)) => {
                    pending.extend(self.function.args(value))
                }
                _ => return None,
            }
            slice.push(value);
        }
        slice.sort_unstable();
        Some(slice)
    }
}
