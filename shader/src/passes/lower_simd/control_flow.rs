//! If-conversion: regions under masks.
//!
//! A uniform region stays what it is. A divergent one becomes a block or loop at whose end lanes wait: a `Break` notes
//! where its lanes go, and jumps only as far as the nearest place where others may be waiting.

use std::ops::Range;

use super::lowerer::{Frame, Lowerer, Phi};
use crate::ir::simplify::Emit;
use crate::ir::{Binary, Function, Label, Memory, Op, Type, Unary, Value, Var};
use crate::passes::analysis::outline::{Outline, Region};
use crate::passes::analysis::uniformity::Uniformity;
use crate::passes::writer::{Local, Writer};

/// Code that costs no more than this runs without a test for active lanes. A unit is one vector instruction.
const UNTESTED_COST: u64 = 20;

pub(super) fn declare_phis(source: &Function, outline: &Outline, uniformity: &Uniformity, w: &mut Writer) -> Vec<Phi> {
    let mut phis: Vec<Phi> = vec![Phi::Together(Local(0)); source.var_count()];
    for (index, &region) in outline.regions.iter().enumerate().skip(1) {
        let op: Op = source[Value(region.start)].op;
        let mut declare =
            |phi: Value, from: u32, to: u32| w.declare(source[phi].ty, uniformity.is_uniform(phi), false, from..=to);
        for (phi, var) in Outline::phis_after(source, region.start) {
            phis[var.index()] = Phi::Together(declare(phi, region.start, region.end));
        }
        for (phi, var) in Outline::phis_after(source, region.end) {
            let mut local = || declare(phi, region.start, phi.0);
            phis[var.index()] = match op {
                _ if !uniformity.divergent[index] => Phi::Together(local()),
                Op::If => Phi::Chosen { arms: [local(), local()], region },
                _ => Phi::Blended(local()),
            };
        }
    }
    phis
}

/// The running total of what instructions cost. One that must not run without an active lane, such as a load of memory
/// that is not constant, costs more than [`UNTESTED_COST`] by itself.
pub(super) fn costs(source: &Function, uniformity: &Uniformity) -> Vec<u64> {
    let cost = |value: Value| match source[value].op {
        Op::Get(_) | Op::Set(_) | Op::Else | Op::End | Op::Break(_) | Op::Block(_) | Op::Unary(Unary::Bitcast) => 0,
        Op::Binary(Binary::FDiv | Binary::UDiv) | Op::Unary(Unary::Sqrt) => 6,
        Op::Load(access) if access.memory == Memory::Constant && uniformity.is_uniform(value) => 1,
        Op::Load(_) => UNTESTED_COST + 1,
        op if op.is_pure() || matches!(op, Op::If | Op::Ballot) => 1,
        _ => UNTESTED_COST + 1,
    };
    let mut total: u64 = 0;
    let totals = source.values().map(|value| {
        total += cost(value);
        total
    });
    std::iter::once(0).chain(totals).collect()
}

impl Lowerer<'_> {
    fn is_cheap(&self, positions: Range<u32>) -> bool {
        self.costs[positions.end as usize] - self.costs[positions.start as usize] <= UNTESTED_COST
    }

    pub(super) fn is_in_divergent_loop(&self) -> bool {
        self.frames.last().is_some_and(|frame| frame.in_divergent_loop)
    }

    pub(super) fn open(&mut self, opener: Value, condition: Option<Value>) {
        let index: usize = self.outline.index_around(opener);
        let region: Region = self.outline.regions[index];
        let (divergent, leaks): (bool, bool) = (self.uniformity.divergent[index], self.uniformity.leaks[index]);
        let is_loop: bool = matches!(self.source[opener].op, Op::Loop(_));
        let outer: Option<&Frame> = self.frames.last().filter(|_| !divergent);
        let frame: Frame = Frame {
            region,
            divergent,
            depth: self.w.depth(),
            waiting: if divergent { Some(self.frames.len()) } else { outer.and_then(|outer| outer.waiting) },
            in_loop: is_loop || outer.is_some_and(|outer| outer.in_loop),
            in_divergent_loop: (is_loop && divergent) || self.is_in_divergent_loop(),
            entered: self.w.get(self.active),
            condition: condition.filter(|_| divergent),
            arrived: (divergent && leaks).then(|| self.w.declare(Type::Bool, false, true, region.start..=region.end)),
        };
        self.frame_of[index] = self.frames.len();
        self.frames.push(frame);
        match condition {
            Some(condition) if divergent => self.begin_arm(frame, condition, region.start..region.middle),
            Some(condition) => self.w.begin_if(region.start..=region.end, condition),
            None if is_loop => {
                let changing: Vec<Local> = self.changing_in(region, divergent || leaks);
                self.w.begin_loop(region.start..=region.end, changing);
            }
            None => self.w.begin_block(region.start..=region.end),
        }
    }

    /// What a loop carries from one iteration to the next.
    fn changing_in(&self, region: Region, loses_lanes: bool) -> Vec<Local> {
        let blended = self.outline.sets_in(region).iter().filter_map(|&(_, var)| match self.phis[var.index()] {
            Phi::Blended(local) => Some(local),
            _ => None,
        });
        let own = Outline::phis_after(self.source, region.start).filter_map(|(_, var)| match self.phis[var.index()] {
            Phi::Together(local) => Some(local),
            Phi::Induction(induction) => Some(induction.uniform),
            _ => None,
        });
        let targets = self.outline.breaks_in(region).iter().map(|&(_, label)| self.outline.index_of(label));
        let arrivals = targets
            .filter(|&target| self.outline.regions[target].start <= region.start)
            .filter_map(|target| self.frames[self.frame_of[target]].arrived);
        own.chain(blended).chain(arrivals).chain(loses_lanes.then_some(self.active)).collect()
    }

    fn begin_arm(&mut self, frame: Frame, condition: Value, positions: Range<u32>) {
        let lanes: Value = self.w.binary(Binary::And, frame.entered, condition);
        self.w.set(self.active, lanes);
        self.w.begin_block(positions.start..=positions.end);
        if !self.is_cheap(positions) {
            let none: Value = self.none(lanes);
            self.w.leave_if(none, frame.depth);
            self.w.mark_optional();
        }
    }

    fn arrive(&mut self, frame: Frame) {
        if let Some(arrived) = frame.arrived {
            let (earlier, active): (Value, Value) = (self.w.get(arrived), self.w.get(self.active));
            let lanes: Value = self.w.binary(Binary::Or, earlier, active);
            self.w.set(arrived, lanes);
        }
    }

    pub(super) fn begin_else(&mut self) {
        let frame: Frame = self.frames[self.frames.len() - 1];
        let Some(condition) = frame.condition else { return self.w.begin_else() };
        self.arrive(frame);
        self.w.end();
        let inverse: Value = self.w.not(condition);
        self.begin_arm(frame, inverse, frame.region.middle..frame.region.end);
    }

    pub(super) fn end(&mut self) {
        let frame: Frame = self.frames[self.frames.len() - 1];
        if frame.condition.is_some() && frame.region.middle == frame.region.end {
            self.begin_else();
        }
        if !matches!(self.source[Value(frame.region.start)].op, Op::Loop(_)) {
            self.arrive(frame);
        }
        self.w.end();
        self.frames.pop();
        if frame.divergent {
            let lanes: Value = frame.arrived.map_or(frame.entered, |arrived| self.w.get(arrived));
            self.w.set(self.active, lanes);
        }
        if frame.arrived.is_some() {
            self.skip_if_empty();
        }
    }

    /// Goes to where lanes wait, if the region just closed has left none active.
    fn skip_if_empty(&mut self) {
        let Some(&Frame { waiting: Some(waiting), in_loop, .. }) = self.frames.last() else { return };
        let Frame { region, depth, .. } = self.frames[waiting];
        let resumption: u32 = if self.position < region.middle { region.middle } else { region.end };
        let lanes: Value = self.w.get(self.active);
        if in_loop || !self.is_cheap(self.position..resumption) || self.w.known(lanes).is_some() {
            let none: Value = self.none(lanes);
            self.w.leave_if(none, depth);
        }
    }

    pub(super) fn leave(&mut self, label: Label) {
        let target: usize = self.frame_of[self.outline.index_of(label)];
        self.arrive(self.frames[target]);
        let waiting: Option<usize> = self.frames.last().and_then(|frame| frame.waiting);
        self.w.leave(self.frames[waiting.map_or(target, |waiting| waiting.max(target))].depth);
    }

    pub(super) fn set_phi(&mut self, var: Var, value: Value) {
        self.find_induction(var, value);
        match self.phis[var.index()] {
            Phi::Induction(induction) => self.set_induction(induction, value),
            Phi::Together(local) => self.w.set(local, value),
            Phi::Chosen { arms, region } => self.w.set(arms[usize::from(self.position > region.middle)], value),
            Phi::Blended(local) => {
                let (active, earlier): (Value, Value) = (self.w.get(self.active), self.w.get(local));
                let blended: Value = self.w.select(active, value, earlier);
                self.w.set(local, blended);
            }
        }
    }

    pub(super) fn get_phi(&mut self, var: Var) -> Value {
        match self.phis[var.index()] {
            Phi::Together(local) | Phi::Blended(local) => self.w.get(local),
            Phi::Induction(induction) => self.get_induction(induction),
            Phi::Chosen { arms, region } => {
                let condition: Value = self.renaming.get(&mut self.w, self.source[Value(region.start)].args[0]);
                let [then, otherwise] = arms.map(|arm| self.w.get(arm));
                self.w.select(condition, then, otherwise)
            }
        }
    }
}
