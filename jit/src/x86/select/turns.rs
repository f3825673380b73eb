//! Places `Yield`s where several runs of a routine go faster by turns than one after another.
//!
//! Code that is too long for the cache of decoded instructions comes from the second-level cache in every round, and
//! fetching it sets the pace. Cut into turns, only the first run waits for that.
//!
//! A loop whose rounds form one chain leaves the processor mostly waiting. With a turn for each round, the rounds of
//! other runs fill that time.

use tilepipe_shader::ir::{Function, LANES, Op, Value};
use tilepipe_shader::passes::{Outline, Pace, Region, pace};

use super::super::Cpu;
use crate::Routine;

/// The most arithmetic instructions in a turn, and in a routine that needs no turns. Spills come on top.
const TURN: usize = 1200;
const UNCUT: usize = 3000;

/// How many runs take turns through long code. More would not fit the first-level data cache together.
const RUNS_OF_LONG_CODE: usize = Routine::MOST_RUNS;
/// How many take turns through a chain. More cannot overlap, and some would end long before the rest.
const RUNS_OF_CHAIN: usize = 4;

/// The cycles that a round must spend waiting, since a turn's values go through memory.
const LEAST_WAIT: u32 = 24;

pub struct Turns {
    /// The positions before which one ends, last first.
    pub ends: Vec<usize>,
    pub runs: usize,
}

impl Turns {
    pub const NONE: Self = Self { ends: Vec::new(), runs: 1 };

    pub fn of(function: &Function, outline: &Outline, cpu: Cpu) -> Self {
        // A run that waited for a lock would never give the turn back to the one that holds it.
        if function.nodes().iter().any(|node| matches!(node.op, Op::Atomic(..) | Op::Fence)) {
            return Self::NONE;
        }
        let ends: Vec<usize> = in_long_code(function, outline, cpu);
        if !ends.is_empty() {
            return Self { ends, runs: RUNS_OF_LONG_CODE };
        }
        let ends: Vec<usize> = in_chains(function, outline, cpu);
        if ends.is_empty() { Self::NONE } else { Self { ends, runs: RUNS_OF_CHAIN } }
    }
}

/// At the start of each innermost loop that mostly waits.
fn in_chains(function: &Function, outline: &Outline, cpu: Cpu) -> Vec<usize> {
    let mut loops: Vec<Region> = Vec::new();
    let mut position: usize = 0;
    while let Some(node) = function.nodes().get(position) {
        match node.op {
            Op::Cold => position = outline.arm_end(Value::at(position)) as usize,
            Op::Loop(_) => {
                loops.pop_if(|outer| position < outer.end as usize);
                loops.push(outline.around(Value::at(position)));
            }
            _ => {}
        }
        position += 1;
    }
    let waits = |region: &Region| {
        let Pace { work, recurrence } = pace(function, outline, *region);
        // On AVX2 a round has twice the instructions, so less of the next one fits in the processor beside it.
        recurrence >= work + if cpu.avx512 { (work * 3 / 4).max(LEAST_WAIT) } else { work.max(LEAST_WAIT * 5 / 4) }
    };
    loops.into_iter().rev().filter(waits).map(|region| region.start as usize + 1).collect()
}

/// Each is in straight code that no short loop surrounds.
fn in_long_code(function: &Function, outline: &Outline, cpu: Cpu) -> Vec<usize> {
    let parts: usize = LANES / cpu.lanes();
    let longest: usize = TURN / parts;
    let mut places: Vec<(usize, usize)> = Vec::new();
    let (mut position, mut warm): (usize, usize) = (0, 0);
    let mut loops: Vec<Region> = Vec::new();
    while position < function.nodes().len() {
        let value: Value = Value::at(position);
        loops.pop_if(|region| region.end as usize <= position);
        match function[value].op {
            Op::Cold => position = outline.arm_end(value) as usize,
            Op::Loop(_) => loops.push(outline.around(value)),
            op if op.is_pure() && !op.is_leaf() && !loops.is_empty() => {
                warm += 1;
                if loops.last().is_some_and(|region| (region.end - region.start) as usize > longest) {
                    places.push((position, warm));
                }
            }
            _ => {}
        }
        position += 1;
    }
    if warm < UNCUT / parts {
        return Vec::new();
    }
    let count: usize = warm.div_ceil(longest);
    let place = |turn: usize| places.get(places.partition_point(|&(_, before)| before < warm * turn / count));
    let mut ends: Vec<usize> = (1..=count).rev().filter_map(place).map(|&(position, _)| position).collect();
    ends.dedup();
    ends
}
