//! Reorders a lowered function so that independent chains of instructions overlap.
//!
//! A processor looks only some dozens of instructions ahead, and a shader is mostly chains that are longer than that:
//! one light after another, each a square root, a logarithm and an exponential deep. So a chain is followed until its
//! instructions would wait too long, and then the oldest one that is ready again takes over. Switching in such bursts
//! keeps each chain's temporaries in registers.

use super::analysis::outline::{Outline, Region};
use super::analysis::timing::{CYCLE, Timing, timing};
use crate::ir::{Function, Node, Op, Value};

/// A chain is left when its next instruction would wait longer than this, and taken up when it no longer would.
const WAIT: u32 = 10 * CYCLE;

/// How many instructions past the oldest without a place are considered. It bounds the registers and the search.
const LOOKAHEAD: u32 = 300;

/// A region with more instructions than this stays where it is.
const LARGEST_UNIT: u32 = 600;

const NONE: u32 = u32::MAX;

/// An instruction, or a region with its phis, that moves as one.
#[derive(Clone, Copy)]
struct Unit {
    first: u32,
    last: u32,
    timing: Timing,
    /// How many of the units that it follows have no place yet, and when the results of the others come.
    blockers: u32,
    ready: u32,
    /// The head of a chain in `Scheduler::followers`.
    followers: u32,
}

struct Scheduler<'a> {
    function: &'a Function,
    outline: &'a Outline,
    /// The instruction that runs after each, and last of all, the one that runs first.
    next: Vec<u32>,
    /// Of each region that can move.
    timings: Vec<Option<Timing>>,
    /// For each instruction of the current run, its unit.
    unit_of: Vec<u32>,
    units: Vec<Unit>,
    /// A unit that follows another, whether it needs its result, and the next link.
    followers: Vec<(u32, bool, u32)>,
    /// A bit for each unit that could be placed next.
    unblocked: Vec<u64>,
}

/// Gives the instructions in the order in which they should run.
pub(super) fn schedule(function: &Function) -> Vec<Value> {
    let outline: Outline = Outline::of(function);
    let count: u32 = function.nodes.len() as u32;
    let mut scheduler: Scheduler = Scheduler {
        function,
        outline: &outline,
        next: (1..=count).chain([0]).collect(),
        timings: vec![None; outline.regions.len()],
        unit_of: vec![0; count as usize],
        units: Vec::new(),
        followers: Vec::new(),
        unblocked: Vec::new(),
    };
    (1..outline.regions.len()).rev().for_each(|index| scheduler.region(index));
    scheduler.arm(0, count);
    let next: Vec<u32> = scheduler.next;
    let order = std::iter::successors(Some(next[count as usize]), |&position| next.get(position as usize).copied());
    order.take(count as usize).map(Value).collect()
}

impl Scheduler<'_> {
    /// The regions inside it have been done.
    fn region(&mut self, index: usize) {
        let region: Region = self.outline.regions[index];
        let arms: [Option<Timing>; 2] =
            [self.arm(region.start + 1, region.middle), self.arm(region.middle + 1, region.end)];
        let stays_inside =
            || self.outline.breaks_in(region).iter().all(|&(_, label)| self.outline.index_of(label) >= index);
        let is_loop: bool = matches!(self.function[Value(region.start)].op, Op::Loop(_));
        if let [Some(first), Some(second)] = arms
            && !is_loop
            && region.end - region.start <= LARGEST_UNIT
            && stays_inside()
        {
            self.timings[index] =
                Some(Timing { cost: first.cost.max(second.cost), latency: first.latency.max(second.latency) });
        }
    }

    /// Gives how long the arm takes, unless there is something in it that other instructions should not cross.
    fn arm(&mut self, start: u32, end: u32) -> Option<Timing> {
        let (mut total, mut can_move): (Timing, bool) = (Timing::default(), true);
        let mut position: u32 = start;
        loop {
            position = self.collect(position, end);
            let run: Timing = self.place();
            total = Timing { cost: total.cost + run.cost, latency: total.latency + run.latency };
            if position >= end {
                return can_move.then_some(total);
            }
            match self.function[Value(position)].op {
                Op::Cold => return can_move.then_some(total),
                op @ (Op::Block(_) | Op::Loop(_) | Op::If) => {
                    can_move &= op == Op::If && self.is_exit(position);
                    position = self.outline.around(Value(position)).end;
                }
                op => can_move &= !op.writes(),
            }
            position += 1;
        }
    }

    /// Whether the `If` at a position only sets phis and leaves.
    fn is_exit(&self, position: u32) -> bool {
        let inside: &[Node] =
            &self.function.nodes[position as usize + 1..self.outline.around(Value(position)).end as usize];
        inside.iter().all(|node| matches!(node.op, Op::Set(_) | Op::Break(_) | Op::Else))
    }

    /// Makes units of what follows a position, and gives the first position that cannot move.
    fn collect(&mut self, start: u32, end: u32) -> u32 {
        self.units.clear();
        self.followers.clear();
        let mut last_access: u32 = NONE;
        let mut first: u32 = start;
        while first < end {
            let node: &Node = &self.function[Value(first)];
            let (last, timing): (u32, Timing) = match node.op {
                Op::Block(_) | Op::If => {
                    let Some(timing) = self.timings[self.outline.index_around(Value(first))] else { break };
                    let end: u32 = self.outline.around(Value(first)).end;
                    (end + Outline::phis_after(self.function, end).count() as u32, timing)
                }
                Op::Loop(_) | Op::Break(_) | Op::Get(_) | Op::Set(_) | Op::Cold | Op::Yield | Op::CallHost => break,
                _ => (first, timing(self.function, node)),
            };
            let unit: u32 = self.units.len() as u32;
            self.units.push(Unit { first, last, timing, blockers: 0, ready: 0, followers: NONE });
            for value in (first..=last).map(Value) {
                self.unit_of[value.index()] = unit;
                for arg in self.function.args(value).iter().filter(|arg| (start..first).contains(&arg.0)) {
                    self.follow(self.unit_of[arg.index()], unit, true);
                }
                let op: Op = self.function[value].op;
                if last_access != unit
                    && (op.writes() || (matches!(op, Op::Load(_) | Op::LoadQuads(_)) && !op.is_pure()))
                {
                    self.follow(std::mem::replace(&mut last_access, unit), unit, false);
                }
            }
            first = last + 1;
        }
        first
    }

    fn follow(&mut self, earlier: u32, later: u32, needs_result: bool) {
        if let Some(earlier) = self.units.get_mut(earlier as usize) {
            let next: u32 = std::mem::replace(&mut earlier.followers, self.followers.len() as u32);
            self.followers.push((later, needs_result, next));
            self.units[later as usize].blockers += 1;
        }
    }

    /// Links the collected units in their new order.
    fn place(&mut self) -> Timing {
        let (Some(&Unit { first: start, .. }), Some(&Unit { last: end, .. })) = (self.units.first(), self.units.last())
        else {
            return Timing::default();
        };
        self.unblocked.clear();
        self.unblocked.resize(self.units.len() / 64 + 1, 0);
        for (index, unit) in self.units.iter().enumerate() {
            self.unblocked[index / 64] |= u64::from(unit.blockers == 0) << (index % 64);
        }
        let (after, mut previous): (u32, u32) =
            (self.next[end as usize], start.checked_sub(1).unwrap_or(self.unit_of.len() as u32));
        let (mut total, mut clock): (Timing, u32) = (Timing::default(), 0);
        let (mut oldest, mut following): (usize, usize) = (0, 0);
        for _ in 0..self.units.len() {
            while self.unblocked[oldest] == 0 {
                oldest += 1;
            }
            let chosen: usize = self.choose(oldest, following, clock);
            let Unit { first, last, timing, ready, followers, .. } = self.units[chosen];
            self.unblocked[chosen / 64] &= !(1 << (chosen % 64));
            self.next[std::mem::replace(&mut previous, last) as usize] = first;
            clock = clock.max(ready.saturating_sub(WAIT));
            let finish: u32 = clock.max(ready) + timing.latency;
            clock += timing.cost;
            total = Timing { cost: total.cost + timing.cost, latency: total.latency.max(finish) };
            self.release(followers, finish);
            following = chosen + 1;
        }
        self.next[previous as usize] = after;
        total
    }

    fn release(&mut self, mut link: u32, finish: u32) {
        while let Some(&(follower, needs_result, next)) = self.followers.get(link as usize) {
            let unit: &mut Unit = &mut self.units[follower as usize];
            unit.ready = unit.ready.max(if needs_result { finish } else { 0 });
            unit.blockers -= 1;
            self.unblocked[follower as usize / 64] |= u64::from(unit.blockers == 0) << (follower % 64);
            link = next;
        }
    }

    /// `oldest` is the first word of `unblocked` that has a bit, and `following` the unit after the last one placed.
    fn choose(&self, oldest: usize, following: usize, clock: u32) -> usize {
        let first: usize = 64 * oldest + self.unblocked[oldest].trailing_zeros() as usize;
        let horizon: u32 = self.units[first].first + LOOKAHEAD;
        let is_unblocked: bool = self.unblocked[following / 64] >> (following % 64) & 1 == 1;
        let is_overdue: bool = first < following && self.units[first].ready + WAIT < clock;
        if is_unblocked
            && !is_overdue
            && self.units[following].first < horizon
            && self.units[following].ready <= clock + WAIT
        {
            return following;
        }
        let mut soonest: usize = first;
        for (word, &bits) in self.unblocked.iter().enumerate().skip(oldest) {
            let mut bits: u64 = bits;
            while bits != 0 {
                let index: usize = 64 * word + bits.trailing_zeros() as usize;
                let unit: &Unit = &self.units[index];
                if unit.first >= horizon {
                    return soonest;
                }
                if unit.ready <= clock + WAIT {
                    return index;
                }
                soonest = if unit.ready < self.units[soonest].ready { index } else { soonest };
                bits &= bits - 1;
            }
            if 64 * word > first + LOOKAHEAD as usize {
                break;
            }
        }
        soonest
    }
}
