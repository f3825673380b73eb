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

/// This many values fit the registers twice over.
const FEW: i32 = 7;
/// Where more are live throughout, a stretch is cut somewhere between these lengths.
const SHORTEST: usize = 40;
const LONGEST: usize = 120;
/// A run of several times this outgrows the caches, and each cut costs spills, so its stretches are longer.
const LONG_RUN: usize = 500;

/// Whether both parts of all that comes before it must be done first.
fn is_barrier(node: &Node) -> bool {
    node.op.writes()
        || node.op.is_control()
        || matches!(node.op, Op::Ballot | Op::Shuffle | Op::Get(_) | Op::Set(_) | Op::Cold)
}

impl Selector<'_> {
    /// The ends of the stretches up to the next barrier, or of the barrier at `start`.
    pub(super) fn stretches(&self, start: usize) -> SmallVec<[usize; 16]> {
        let nodes: &[Node] = &self.function.nodes()[start..];
        let length: usize = nodes.iter().position(is_barrier).unwrap_or(nodes.len());
        if length <= 1 || self.cpu.avx512 {
            return smallvec![start + length.max(1)];
        }
        let live: Vec<i32> = self.pressure(start, length);
        let mut ends: SmallVec<[usize; 16]> = SmallVec::new();
        let mut at: usize = 0;
        let scale: usize = (length / LONG_RUN).clamp(1, 4);
        while at < length {
            let limit: usize = length.min(at + scale * LONGEST);
            at = (at + 1..=limit)
                .find(|&end| end == length || live[end] <= FEW)
                .unwrap_or_else(|| (at + scale * SHORTEST..=limit).rev().min_by_key(|&end| live[end]).unwrap_or(limit));
            ends.push(start + at);
        }
        ends
    }

    /// Before each instruction of a run, how many varying values are live that the run defines or is the last to use.
    fn pressure(&self, start: usize, length: usize) -> Vec<i32> {
        let takes_register = |node: &Node| !node.uniform && !node.op.is_leaf() && node.ty != Type::Void;
        let mut live: Vec<i32> = vec![0; length + 2];
        for index in 0..length {
            let value: Value = Value::at(start + index);
            let args: &[Value] = self.function.args(value);
            for (position, arg) in args.iter().enumerate().filter(|(_, arg)| self.last_use[arg.index()] == value) {
                if takes_register(&self.function[*arg]) && !args[..position].contains(arg) {
                    live[0] += i32::from(arg.index() < start);
                    live[index + 1] -= 1;
                }
            }
            live[index + 1] += i32::from(takes_register(&self.function[value]));
        }
        (1..live.len()).for_each(|index| live[index] += live[index - 1]);
        live
    }
}
