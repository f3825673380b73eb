//! Writes a function in phi form, simplifying, numbering and hoisting each instruction as it comes.
//!
//! A pass walks its source and replays it here. Instructions are stored in the order in which they were made and linked
//! in the order in which they run, so that one can be put before a loop or on an edge that has already been written.
//! Where no path leads, writing does nothing.

mod numbering;
mod regions;
mod state;

use std::ops::RangeInclusive;

use super::opt_dead_code::remove_dead_code;
use crate::ir::simplify::{Emit, Sink, emit_simplified};
use crate::ir::{Function, Op, Type, Value};
use numbering::Numbering;
use state::{ENTRY, LocalState, Placement};

pub(super) use state::{Local, Writer};

impl Writer {
    /// Takes over the tables of `source`.
    pub fn new(source: &mut Function, lowered: bool) -> Self {
        let size: usize = source.nodes.len();
        let mut writer: Self = Self {
            function: source.successor(),
            lowered,
            placements: Vec::with_capacity(size + size / 4),
            last: Value::NONE,
            reachable: true,
            cold: None,
            numbering: Numbering::with_capacity(size),
            numbered: Vec::with_capacity(size),
            regions: Vec::new(),
            loops: Vec::new(),
            locals: Vec::new(),
            log: Vec::new(),
            stamp: 0,
            budget: usize::MAX,
        };
        writer.mark();
        writer
    }

    pub fn finish(self) -> Function {
        let mut order: Vec<Value> = Vec::with_capacity(self.placements.len());
        let mut value: Value = self.last;
        while value != Value::NONE {
            order.push(value);
            value = self.placements[value.index()].previous;
        }
        order.reverse();
        remove_dead_code(self.function, &order)
    }

    pub fn is_reachable(&self) -> bool {
        self.reachable
    }

    pub fn declare(&mut self, ty: Type, uniform: bool, zeroed: bool, live: RangeInclusive<u32>) -> Local {
        self.locals.push(LocalState { ty, uniform, live, value: Value::NONE, zeroed, logged: 0, stamp: (0, 0) });
        Local(self.locals.len() as u32 - 1)
    }

    #[inline]
    pub fn get(&mut self, local: Local) -> Value {
        self.or_initial(local, self.locals[local.0 as usize].value)
    }

    #[inline]
    fn or_initial(&mut self, local: Local, value: Value) -> Value {
        let state: &LocalState = &self.locals[local.0 as usize];
        match value {
            Value::NONE => self.append(if state.zeroed { Op::Const(0) } else { Op::Undefined }, state.ty, &[]),
            _ => value,
        }
    }

    pub fn set(&mut self, local: Local, value: Value) {
        if !self.reachable {
            return;
        }
        let state: &mut LocalState = &mut self.locals[local.0 as usize];
        let depth: u32 = self.regions.len() as u32;
        if let Some(region) = self.regions.last()
            && state.logged != depth
            && !(region.source.start() < state.live.start() && state.live.end() < region.source.end())
        {
            self.log.push((local, state.value, state.logged));
            state.logged = depth;
        }
        state.value = value;
    }

    /// Writes a pure instruction here, even if its value is available.
    pub fn append_again(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        if !self.reachable {
            return self.constant(ty, 0);
        }
        let value: Value = self.place_last(op, ty, args);
        self.function.nodes[value.index()].uniform = self.is_uniform(op, args);
        value
    }

    /// A place that instructions can be put before. It is never live.
    fn mark(&mut self) -> Value {
        self.place_last(Op::Undefined, Type::Void, &[])
    }

    #[inline]
    fn place_last(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        let value: Value = self.function.push(op, ty, args);
        let innermost_loop: Value = self.loops.last().copied().unwrap_or(ENTRY);
        self.placements.push(Placement { previous: self.last, time: 2 * value.0 + 1, innermost_loop, available: true });
        self.last = value;
        value
    }

    #[inline]
    fn place_before(&mut self, anchor: Value, op: Op, ty: Type, args: &[Value]) -> Value {
        let value: Value = self.function.push(op, ty, args);
        let next: Placement = self.placements[anchor.index()];
        self.placements.push(Placement { time: 2 * anchor.0, available: true, ..next });
        self.placements[anchor.index()].previous = value;
        value
    }

    /// The earliest mark that a pure instruction can go before.
    #[inline]
    fn hoist_target(&self, op: Op, args: &[Value]) -> Option<Value> {
        if op.is_leaf() {
            return Some(ENTRY);
        }
        if !self.lowered || self.cold.is_some() {
            return None;
        }
        let ready: u32 = args.iter().fold(0, |time, arg| time.max(self.placements[arg.index()].time));
        // Work in every lane is too dear to do for an arm that may never run.
        let arm: Value = self.regions.last().filter(|_| !self.is_uniform(op, args)).map_or(ENTRY, |it| it.optional_arm);
        self.loops.get(self.loops.partition_point(|mark| 2 * mark.0 < ready.max(2 * arm.0))).copied()
    }

    #[inline]
    fn is_uniform(&self, op: Op, args: &[Value]) -> bool {
        match op {
            Op::LaneConst(_) | Op::LaneBit | Op::QuadShuffle(_) | Op::LoadQuads(_) => false,
            Op::Ballot => true,
            Op::Shuffle => self.function[args[1]].uniform,
            _ => args.iter().all(|&arg| self.function[arg].uniform),
        }
    }
}

impl Sink for Writer {
    #[inline]
    fn function(&self) -> &Function {
        &self.function
    }

    fn function_mut(&mut self) -> &mut Function {
        &mut self.function
    }

    fn emit(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        emit_simplified(self, op, ty, args)
    }

    fn append(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        if !self.reachable && !op.is_leaf() {
            return self.constant(ty, 0);
        }
        let value: Value = if self.function.is_numbered(op, args) || (self.lowered && op == Op::Ballot) {
            let (place, earlier) = self.numbering.find(&self.function, op, ty, args);
            if let Some(earlier) = earlier.filter(|earlier| self.placements[earlier.index()].available) {
                return earlier;
            }
            let value: Value = match self.hoist_target(op, args) {
                Some(anchor) => self.place_before(anchor, op, ty, args),
                None => self.place_last(op, ty, args),
            };
            self.numbering.insert(place, value);
            if !op.is_leaf() {
                self.numbered.push(value);
            }
            value
        } else {
            self.place_last(op, ty, args)
        };
        if self.lowered {
            self.function.nodes[value.index()].uniform = self.is_uniform(op, args);
        }
        value
    }
}
