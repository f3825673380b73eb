//! Estimates how long lowered instructions and loops take.

use rustc_hash::FxHashMap;

use super::outline::{Outline, Region};
use crate::ir::{Binary, Function, Node, Op, Type, Unary, Value, Var};

/// Time is counted in quarters of a cycle.
pub(crate) const CYCLE: u32 = 4;

#[derive(Clone, Copy, Default)]
pub(crate) struct Timing {
    /// How long it occupies the processor, and how long after its operands its results come.
    pub cost: u32,
    pub latency: u32,
}

pub(crate) fn timing(function: &Function, node: &Node) -> Timing {
    use {Binary::*, Unary::*};
    let is_scattered = || function.lanes(node.args[1]).is_none();
    let (instructions, cycles): (u32, u32) = match node.op {
        op if op.is_leaf() => (0, 0),
        Op::Unary(Bitcast | Low | High | Not | FNeg) | Op::Binary(Join) => (0, 0),
        Op::Load(_) if !node.uniform && is_scattered() => (12, 30),
        Op::Load(_) => (1, 6),
        Op::LoadQuads(_) | Op::StoreQuads => (3, 9),
        Op::PackBytes => (4, 4),
        Op::Unary(Sqrt) => (4, 15),
        Op::Binary(FDiv) => (3, 11),
        Op::Binary(UDiv) => (20, 40),
        Op::Unary(ToHalf) => (2, 7),
        Op::Unary(FromHalf) if function[node.args[0]].op == Op::Unary(ToHalf) => (1, 5),
        Op::Shuffle | Op::Unary(FromHalf) => (3, 9),
        Op::Fma | Op::Unary(_) | Op::Binary(FAdd | FSub | FMul | Mul | UMulHigh) => (1, 4),
        Op::Binary(Mul16 | UMulHigh16 | MulRound16 | Dot16 | Dot8) => (1, 4),
        Op::Binary(FMin | FMax) | Op::Compare(_) | Op::Select => (1, 2),
        _ => (1, 1),
    };
    let each: u32 = if node.uniform { 1 } else { CYCLE / 2 };
    Timing { cost: instructions * each * if node.ty == Type::F64 { 4 } else { 1 }, latency: cycles * CYCLE }
}

/// In cycles, for each iteration of a loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LoopTiming {
    /// How long its instructions occupy the processor.
    pub work: u32,
    /// How long the chain is that leads from one iteration to the next.
    pub recurrence: u32,
}

/// Of a loop without loops in it, taking every arm that is not cold.
pub fn loop_timing(function: &Function, outline: &Outline, region: Region) -> LoopTiming {
    /// Enough for a chain that passes through two variables to be the longest.
    const ITERATIONS: usize = 4;
    let mut finish: Vec<u32> = vec![0; (region.end - region.start) as usize];
    let mut vars: FxHashMap<Var, u32> = FxHashMap::default();
    let mut iteration = || -> Timing {
        let (mut total, mut position): (Timing, u32) = (Timing::default(), region.start + 1);
        while position < region.end {
            let (value, node): (Value, &Node) = (Value(position), &function[Value(position)]);
            let inside =
                function.args(value).iter().filter_map(|arg| finish.get(arg.0.wrapping_sub(region.start) as usize));
            let ready: u32 = inside.copied().max().unwrap_or(0);
            let own: &mut u32 = &mut finish[(position - region.start) as usize];
            match node.op {
                Op::Cold => position = outline.arm_end(value),
                Op::Get(var) => *own = vars.get(&var).copied().unwrap_or(0),
                Op::Set(var) => *vars.entry(var).or_default() = ready.max(vars.get(&var).copied().unwrap_or(0)),
                _ => {
                    let Timing { cost, latency } = timing(function, node);
                    *own = ready + latency;
                    total = Timing { cost: total.cost + cost, latency: total.latency.max(*own) };
                }
            }
            position += 1;
        }
        total
    };
    let [.., before, _, last]: [Timing; ITERATIONS] = std::array::from_fn(|_| iteration());
    LoopTiming { work: last.cost / CYCLE, recurrence: (last.latency - before.latency) / (2 * CYCLE) }
}
