//! Induction variables: integers to which each iteration of a loop adds a uniform step.
//!
//! One that starts as a uniform value plus a constant for each lane keeps that form, so the loop carries only the uniform
//! part. It also keeps the alignment that its start and its step have in common.

use super::affine::Affine;
use super::lowerer::{Induction, Lowerer, Phi};
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Binary, Bounds, Node, Op, Type, Value, Var};
use crate::passes::analysis::outline::Region;
use crate::passes::analysis::trip_count::Loop;

/// The most additions that a step may be made of.
const LONGEST_STEP: usize = 16;

impl Lowerer<'_> {
    /// At the edge into a loop: makes a phi an [`Induction`] if it is one.
    pub(super) fn find_induction(&mut self, var: Var, start: Value) -> Option<()> {
        let phi: Value = self.uniformity.phis[var.index()];
        let region: Region = self.outline.around(phi);
        let is_header: bool = matches!(self.source[Value(region.start)].op, Op::Loop(_));
        if !is_header || self.position > region.start || self.source[phi].ty != Type::I32 {
            return None;
        }
        let step_zeros: u32 = self.zeros_of_step(phi, region)?;
        let affine: Affine = self.affine(start)?;
        let first: Value = if self.is_uniform(start) { start } else { self.uniform_plus(&affine, affine.lanes[0]) };
        self.phis[var.index()] = Phi::Induction(Induction {
            uniform: self.w.declare(Type::I32, true, false, region.start..=region.end),
            lanes: self.w.lane_constant(Type::I32, affine.lanes.map(|lane| lane.wrapping_sub(affine.lanes[0]))),
            zeros: step_zeros.min(self.w.node(first).bounds.zeros()),
        });
        Some(())
    }

    /// `None` unless the next iteration's value is the phi plus uniform terms.
    fn zeros_of_step(&self, phi: Value, region: Region) -> Option<u32> {
        let mut value: Value = Loop { function: self.source, outline: self.outline, region }.repeated(phi)?;
        let mut zeros: u32 = u32::BITS;
        for _ in 0..LONGEST_STEP {
            if value == phi {
                return Some(zeros);
            }
            let Node { op: Op::Binary(Binary::Add), args: [a, b, ..], .. } = self.source[value] else { return None };
            let is_step = |term: Value| term != phi && self.uniformity.is_uniform(term);
            let (step, rest): (Value, Value) = [(b, a), (a, b)].into_iter().find(|&(term, _)| is_step(term))?;
            (value, zeros) = (rest, zeros.min(self.source[step].bounds.zeros()));
        }
        None
    }

    pub(super) fn set_induction(&mut self, induction: Induction, value: Value) {
        let in_first_lane: Value = match self.affine(value) {
            _ if self.is_uniform(value) => value,
            Some(affine) => self.uniform_plus(&affine, affine.lanes[0]),
            None => {
                let zero: Value = self.w.int(0);
                self.in_lane(value, zero)
            }
        };
        self.w.set(induction.uniform, in_first_lane);
    }

    pub(super) fn get_induction(&mut self, induction: Induction) -> Value {
        let uniform: Value = self.w.get(induction.uniform);
        if self.w.is_reachable() {
            self.w.function_mut().nodes[uniform.index()].bounds = Bounds::aligned(induction.zeros);
        }
        self.w.binary(Binary::Add, uniform, induction.lanes)
    }
}
