//! On AVX2, decides how far the two parts of the lanes run apart.
//!
//! Alternating between them hides latency, but doubles the registers that are needed. So straight code is cut into
//! stretches, each of which runs one part to its end before the other. A stretch is one instruction where few values are
//! live, and otherwise ends where the fewest are.

use smallvec::{SmallVec, smallvec};
use tilepipe_shader::ir::{Node, Op, Type, Value};

use super::Selector;

/// In a stretch at least this long, a broadcast is loaded again for the second part rather than kept.
pub(super) const RELOAD_DISTANCE: usize = 16;

fn knob(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}
static KNOBS: std::sync::LazyLock<[usize; 3]> =
    std::sync::LazyLock::new(|| [knob("FEW", 6), knob("MINS", 40), knob("MAXS", 120)]);

/// Whether both parts of all that comes before it must be done first.
fn is_barrier(node: &Node) -> bool {
    node.op.writes()
        || node.op.is_control()
        || matches!(node.op, Op::Ballot | Op::Shuffle | Op::Get(_) | Op::Set(_) | Op::Cold)
}

impl Selector<'_> {
    /// The ends of the stretches up to the next barrier, or of the barrier at `start`.
    pub(super) fn stretches(&self, start: usize) -> SmallVec<[usize; 16]> {
        let nodes: &[Node] =
            &self.function.nodes()[start..self.to_roll.last().map_or(self.function.nodes().len(), |next| next.start)];
        let length: usize = nodes.iter().position(is_barrier).unwrap_or(nodes.len());
        if length <= 1 || self.cpu.avx512 {
            return smallvec![start + length.max(1)];
        }
        let [few, shortest, longest] = *KNOBS;
        let live: Vec<usize> = self.pressure(start, length);
        let mut ends: SmallVec<[usize; 16]> = SmallVec::new();
        let mut at: usize = 0;
        while at < length {
            let limit: usize = length.min(at + longest);
            at = (at + 1..=limit)
                .find(|&end| end == length || live[end] <= few)
                .unwrap_or_else(|| (at + shortest..=limit).rev().min_by_key(|&end| live[end]).unwrap_or(limit));
            ends.push(start + at);
        }
        ends
    }

    /// How many registers of one part hold values of this run before each of its instructions.
    fn pressure(&self, start: usize, length: usize) -> Vec<usize> {
        let mut changes: Vec<isize> = vec![0; length + 2];
        let mut seen: SmallVec<[Value; 32]> = SmallVec::new();
        for index in 0..length {
            let value: Value = Value::at(start + index);
            for &arg in self.function.args(value) {
                if arg.index() < start
                    && !self.node(arg).uniform
                    && !self.node(arg).op.is_leaf()
                    && self.last_use[arg.index()] == value
                    && !seen.contains(&arg)
                {
                    seen.clear();
                    seen.push(arg);
                    changes[0] += 1;
                    changes[index + 1] -= 1;
                }
            }
            let node: &Node = &self.function[value];
            if !node.uniform && !node.op.is_leaf() && node.ty != Type::Void {
                changes[index + 1] += 1;
                changes
                    [(self.last_use[value.index()].index().saturating_sub(start) + 1).clamp(index + 1, length + 1)] -=
                    1;
            }
        }
        let mut live: isize = 0;
        changes
            .iter()
            .map(|change| {
                live += change;
                live as usize
            })
            .collect()
    }
}
