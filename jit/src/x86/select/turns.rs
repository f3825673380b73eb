//! Cuts a long loop into turns that fit the processor's cache of decoded instructions.
//!
//! Code that is too long for it comes from the second-level cache in every round, and fetching it sets the pace. With a
//! `Yield` after each turn, only the first of several runs waits for that.

use tilepipe_shader::ir::{Function, LANES, Op, Value};
use tilepipe_shader::passes::{Outline, Region};

use super::super::Cpu;

/// The most arithmetic instructions in a turn, and in a routine that needs no turns. Spills come on top.
const TURN: usize = 1200;
const UNCUT: usize = 3000;

/// Where turns end, last first. Each is in straight code that no short loop surrounds.
pub(super) fn ends(function: &Function, outline: &Outline, cpu: Cpu) -> Vec<usize> {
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
