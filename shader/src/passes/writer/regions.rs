//! Control flow, and the phis that it makes of locals.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::state::{ENTRY, Edge, Kind, Local, LocalState, Region, Writer};
use crate::ir::simplify::Emit;
use crate::ir::{Label, Op, Type, Value, Var};

impl Writer {
    /// Names the region that is opened next, for [`Self::leave`].
    pub fn depth(&self) -> usize {
        self.regions.len()
    }

    fn open(&mut self, kind: Kind, source: RangeInclusive<u32>, start: Value) {
        let optional_arm: Value = if matches!(kind, Kind::If) { start } else { self.optional_arm(self.depth()) };
        let log_length: usize = self.log.len();
        self.regions.push(Region { kind, source, start, optional_arm, log_length, edges: SmallVec::new() });
    }

    /// Of the regions around the one at a depth.
    fn optional_arm(&self, depth: usize) -> Value {
        self.regions[..depth].last().map_or(ENTRY, |region| region.optional_arm)
    }

    fn open_folded(&mut self, source: RangeInclusive<u32>, else_reachable: bool) {
        self.open(Kind::Folded { else_reachable, reachable_after: false }, source, self.last);
    }

    pub fn begin_block(&mut self, source: RangeInclusive<u32>) {
        if !self.reachable {
            return self.open_folded(source, false);
        }
        let label: Label = self.function.new_label();
        let start: Value = self.place_last(Op::Block(label), Type::Void, &[]);
        self.open(Kind::Block(label), source, start);
    }

    /// `changing` holds every local that the loop sets and may read in a later iteration, perhaps more than once.
    pub fn begin_loop(&mut self, source: RangeInclusive<u32>, changing: impl IntoIterator<Item = Local>) {
        if !self.reachable {
            return self.open_folded(source, false);
        }
        let mark: Value = self.mark();
        self.stamp += 1;
        let mut carried: Vec<(Local, Var)> = Vec::new();
        for local in changing {
            self.budget = self.budget.saturating_sub(1);
            let state: &mut LocalState = &mut self.locals[local.0 as usize];
            if state.stamp.0 != self.stamp && state.live.contains(source.start()) {
                state.stamp.0 = self.stamp;
                let var: Var = self.function.new_var(state.ty, true);
                let initial: Value = self.get(local);
                self.place_last(Op::Set(var), Type::Void, &[initial]);
                carried.push((local, var));
            }
        }
        let label: Label = self.function.new_label();
        self.place_last(Op::Loop(label), Type::Void, &[]);
        self.loops.push(mark);
        self.open(Kind::Loop(label, carried.clone()), source, mark);
        carried.into_iter().for_each(|(local, var)| self.read_phi(local, var));
    }

    fn read_phi(&mut self, local: Local, var: Var) {
        let LocalState { ty, uniform, .. } = self.locals[local.0 as usize];
        let phi: Value = self.place_last(Op::Get(var), ty, &[]);
        self.function.nodes[phi.index()].uniform = uniform;
        self.set(local, phi);
    }

    pub fn begin_if(&mut self, source: RangeInclusive<u32>, condition: Value) {
        let known: Option<u64> = self.known(condition);
        if !self.reachable || known.is_some() {
            self.open_folded(source, self.reachable && known == Some(0));
            self.reachable &= known != Some(0);
        } else {
            let start: Value = self.place_last(Op::If, Type::Void, &[condition]);
            self.open(Kind::If, source, start);
        }
    }

    /// Notes that the rest of the current block may well be skipped.
    pub fn mark_optional(&mut self) {
        if let Some(region @ Region { kind: Kind::Block(_), .. }) = self.regions.last_mut() {
            region.optional_arm = region.start;
        }
    }

    /// Notes that the rest of the current arm is rarely run.
    pub fn mark_cold(&mut self) {
        let is_branch = |region: &Region| matches!(region.kind, Kind::If | Kind::Else | Kind::Block(_));
        if self.reachable && self.cold.is_none() && self.regions.last().is_some_and(is_branch) {
            self.cold = Some(self.regions.len() - 1);
            self.place_last(Op::Cold, Type::Void, &[]);
        }
    }

    pub fn begin_else(&mut self) {
        let depth: usize = self.regions.len() - 1;
        if self.cold.take_if(|cold| *cold == depth).is_some() {
            self.regions[depth].optional_arm = self.optional_arm(depth);
        }
        if let Kind::Folded { else_reachable, reachable_after } = &mut self.regions[depth].kind {
            *reachable_after |= std::mem::replace(&mut self.reachable, std::mem::take(else_reachable));
            return;
        }
        let anchor: Value = self.place_last(Op::Else, Type::Void, &[]);
        self.add_edge(depth, anchor);
        let region: &mut Region = &mut self.regions[depth];
        region.kind = Kind::Else;
        let (start, log_length): (Value, usize) = (region.start, region.log_length);
        self.unwind(log_length);
        self.forget(start, start);
        self.reachable = true;
    }

    /// Goes on after the end of the block or loop at a depth.
    pub fn leave(&mut self, depth: usize) {
        if let (true, Kind::Block(label) | Kind::Loop(label, _)) = (self.reachable, &self.regions[depth].kind) {
            let anchor: Value = self.place_last(Op::Break(*label), Type::Void, &[]);
            self.add_edge(depth, anchor);
            self.reachable = false;
        }
    }

    pub fn leave_if(&mut self, condition: Value, depth: usize) {
        self.begin_if(0..=0, condition);
        self.leave(depth);
        self.end();
    }

    pub fn end(&mut self) {
        let depth: usize = self.regions.len() - 1;
        self.cold.take_if(|cold| *cold == depth);
        match &mut self.regions[depth].kind {
            Kind::Folded { else_reachable, reachable_after } => {
                self.reachable |= *else_reachable || *reachable_after;
                return self.end_folded();
            }
            Kind::If => self.begin_else(),
            Kind::Loop(_, carried) => {
                let carried: Vec<(Local, Var)> = std::mem::take(carried);
                self.repeat(&carried);
            }
            Kind::Block(label) if self.function[self.last].op == Op::Break(*label) => {
                // Falling through does the same.
                self.function.nodes[self.last.index()].op = Op::Undefined;
            }
            Kind::Block(_) | Kind::Else => {}
        }
        let anchor: Value = self.place_last(Op::End, Type::Void, &[]);
        self.add_edge(depth, anchor);
        let Some(region) = self.regions.pop() else { return };
        self.unwind(region.log_length);
        let dominating: Value = match (&region.kind, region.edges.first()) {
            (Kind::Block(_), Some(first)) => first.anchor,
            _ => region.start,
        };
        self.forget(region.start, dominating);
        self.reachable = !region.edges.is_empty();
        self.merge(&region);
    }

    /// Keeps what the region set, as if the region around it had.
    fn end_folded(&mut self) {
        let Some(region) = self.regions.pop() else { return };
        let changed: SmallVec<[(Local, Value); 8]> = self.log[region.log_length..]
            .iter()
            .map(|&(local, ..)| (local, self.locals[local.0 as usize].value))
            .collect();
        self.budget = self.budget.saturating_sub(changed.len());
        self.unwind(region.log_length);
        changed.into_iter().for_each(|(local, value)| self.set(local, value));
    }

    /// Writes the back edge of the innermost loop.
    fn repeat(&mut self, carried: &[(Local, Var)]) {
        if std::mem::take(&mut self.reachable) {
            for &(local, var) in carried {
                let value: Value = self.get(local);
                self.place_last(Op::Set(var), Type::Void, &[value]);
            }
        }
        if let Some(mark) = self.loops.pop() {
            self.placements[mark.index()].available = false;
        }
    }

    fn add_edge(&mut self, depth: usize, anchor: Value) {
        if !self.reachable {
            return;
        }
        self.stamp += 1;
        let region: &mut Region = &mut self.regions[depth];
        let mut changed: SmallVec<[(Local, Value); 6]> = SmallVec::new();
        self.budget = self.budget.saturating_sub(self.log.len() - region.log_length);
        for &(local, ..) in &self.log[region.log_length..] {
            let state: &mut LocalState = &mut self.locals[local.0 as usize];
            if state.stamp.0 != self.stamp && state.live.contains(region.source.end()) {
                state.stamp.0 = self.stamp;
                changed.push((local, state.value));
            }
        }
        region.edges.push(Edge { anchor, changed });
    }

    fn unwind(&mut self, log_length: usize) {
        for (local, value, logged) in self.log.drain(log_length..).rev() {
            let state: &mut LocalState = &mut self.locals[local.0 as usize];
            (state.value, state.logged) = (value, logged);
        }
    }

    /// Withdraws the values made after `dominating`, unless they were hoisted out of the region at `start`.
    fn forget(&mut self, start: Value, dominating: Value) {
        let first: usize = self.numbered.partition_point(|&value| value < dominating);
        let mut kept: usize = first;
        for index in first..self.numbered.len() {
            let value: Value = self.numbered[index];
            let hoisted: bool = self.placements[value.index()].time <= 2 * start.0;
            self.placements[value.index()].available = hoisted;
            self.numbered[kept] = value;
            kept += usize::from(hoisted);
        }
        self.numbered.truncate(kept);
    }

    /// Gives each local that changed on some edge its value after the region.
    fn merge(&mut self, region: &Region) {
        let count: usize = region.edges.len();
        let mut locals: SmallVec<[Local; 8]> = SmallVec::new();
        let mut incoming: SmallVec<[Value; 32]> = SmallVec::new();
        self.stamp += 1;
        for (index, edge) in region.edges.iter().enumerate() {
            for &(local, value) in &edge.changed {
                let state: &mut LocalState = &mut self.locals[local.0 as usize];
                if state.stamp.0 != self.stamp {
                    self.budget = self.budget.saturating_sub(count);
                    if self.budget == 0 {
                        return;
                    }
                    state.stamp = (self.stamp, incoming.len() as u32);
                    locals.push(local);
                    incoming.resize(incoming.len() + count, state.value);
                }
                incoming[state.stamp.1 as usize + index] = value;
            }
        }
        for (&local, values) in locals.iter().zip(incoming.chunks_mut(count.max(1))) {
            values.iter_mut().for_each(|value| *value = self.or_initial(local, *value));
            if let Some(value) = self.agreed(region.start, values) {
                self.set(local, value);
                continue;
            }
            let var: Var = self.function.new_var(self.locals[local.0 as usize].ty, true);
            for (edge, value) in region.edges.iter().zip(values) {
                self.place_before(edge.anchor, Op::Set(var), Type::Void, &[*value]);
            }
            self.read_phi(local, var);
        }
    }

    /// The one value that can stand for all of them after the region at `start`.
    fn agreed(&self, start: Value, values: &[Value]) -> Option<Value> {
        let is_undefined = |value: Value| self.function[value].op == Op::Undefined;
        let first: Value = values.iter().copied().find(|&value| !is_undefined(value)).unwrap_or(values[0]);
        let placement = &self.placements[first.index()];
        let precedes: bool = placement.time <= 2 * start.0;
        // Lanes leave a loop in different iterations, so that what it computes reaches them only through a phi.
        let may_leave: bool = self.lowered || self.placements[placement.innermost_loop.index()].available;
        let all_same: bool = values.iter().all(|&value| value == first || (precedes && is_undefined(value)));
        (may_leave && all_same).then_some(first)
    }
}
