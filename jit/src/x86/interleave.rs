//! Places `Yield`s where several runs of a routine go faster interleaved than one after another. Each run executes one
//! *slice*, from a yield point to the next, and then the next run does.
//!
//! Code that is too long for the cache of decoded instructions comes from the second-level cache in every iteration,
//! and fetching it sets the pace. Cut into slices, only the first run waits for that.
//!
//! A loop whose iterations form one dependency chain leaves the processor mostly waiting. With a slice for each
//! iteration, those of other runs fill that time.

use tilepipe_shader::ir::{Function, LANES, Op, Value};
use tilepipe_shader::passes::{LoopTiming, Outline, Region, loop_timing};

use super::cpu::Cpu;

/// The most runs that are ever interleaved.
pub const MOST_RUNS: usize = 8;

/// The most arithmetic instructions in a slice, and in a routine that needs no slicing. Spills come on top.
const SLICE: usize = 1200;
const UNSLICED: usize = 3000;

/// How many runs are interleaved in long code. More would not fit the first-level data cache together.
const RUNS_OF_LONG_CODE: usize = MOST_RUNS;
/// How many are interleaved in a chain. More cannot overlap, and some would end long before the rest.
const RUNS_OF_CHAIN: usize = 4;

/// The cycles that an iteration must spend waiting, since live values go through memory at a yield.
const LEAST_WAIT: u32 = 24;

pub struct Interleaving {
    /// The positions before which a `Yield` goes, last first.
    pub yield_points: Vec<usize>,
    pub runs: usize,
}

impl Interleaving {
    pub const NONE: Self = Self { yield_points: Vec::new(), runs: 1 };

    pub fn of(function: &Function, outline: &Outline, cpu: Cpu) -> Self {
        // A run that waited for a lock would never yield to the one that holds it.
        if function.nodes().iter().any(|node| matches!(node.op, Op::Atomic(..) | Op::Fence)) {
            return Self::NONE;
        }
        let yield_points: Vec<usize> = in_long_code(function, outline, cpu);
        if !yield_points.is_empty() {
            return Self { yield_points, runs: RUNS_OF_LONG_CODE };
        }
        let yield_points: Vec<usize> = in_chains(function, outline, cpu);
        if yield_points.is_empty() { Self::NONE } else { Self { yield_points, runs: RUNS_OF_CHAIN } }
    }
}

/// A yield point at the start of each innermost loop that mostly waits.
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
        let LoopTiming { work, recurrence } = loop_timing(function, outline, *region);
        // On AVX2 an iteration has twice the instructions, so less of the next one fits in the processor beside it.
        recurrence >= work + if cpu.avx512 { (work * 3 / 4).max(LEAST_WAIT) } else { work.max(LEAST_WAIT * 5 / 4) }
    };
    loops.into_iter().rev().filter(waits).map(|region| region.start as usize + 1).collect()
}

/// Yield points that cut long code into equal slices. Each is in straight code that no short loop surrounds.
fn in_long_code(function: &Function, outline: &Outline, cpu: Cpu) -> Vec<usize> {
    let parts: usize = LANES / cpu.lanes();
    let longest: usize = SLICE / parts;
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
    if warm < UNSLICED / parts {
        return Vec::new();
    }
    let count: usize = warm.div_ceil(longest);
    let place = |slice: usize| places.get(places.partition_point(|&(_, before)| before < warm * slice / count));
    let mut yield_points: Vec<usize> = (1..=count).rev().filter_map(place).map(|&(position, _)| position).collect();
    yield_points.dedup();
    yield_points
}
