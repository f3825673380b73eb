//! On AVX2, runs long stretches of a large function as a loop over the two parts of the lanes.
//!
//! Code that does not fit the instruction cache runs as fast as it can be fetched. This way each instruction is fetched
//! once and used twice.

use std::ops::Range;

use tilepipe_shader::ir::{Function, Node, Op, Value};

use super::super::machine::{Class, Condition, Home, Inst, Kind, Label, Reg, Size};
use super::super::opcodes as op;
use super::Selector;
use super::values::{Forms, Words};

/// The code of a function with fewer instructions fits the cache.
const LARGE_FUNCTION: usize = 2500;
/// A loop is long enough to repay moving values in and out, and short enough to stay decoded.
const LENGTHS: Range<usize> = 160..1200;

pub(super) struct Rolled {
    positions: Range<usize>,
    header: Label,
    /// The edge into the loop and the one back, and what each gives the phis.
    edges: [u32; 2],
    sources: [Vec<Reg>; 2],
}

/// Whether an instruction is the same code for either part.
fn is_alike(function: &Function, node: &Node) -> bool {
    match node.op {
        Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Fma | Op::PackBytes => true,
        Op::ByteShuffle(_) | Op::QuadShuffle(_) => true,
        Op::Select => function.lanes(node.args[0]).is_none(),
        op => matches!(op, Op::Load(_)) && op.is_pure() && node.uniform,
    }
}

impl Selector<'_> {
    /// The stretches that are worth it, last first.
    pub(super) fn stretches_to_roll(&self) -> Vec<Range<usize>> {
        let nodes: &[Node] = self.function.nodes();
        let mut stretches: Vec<Range<usize>> = Vec::new();
        if self.cpu.avx512 || nodes.len() < LARGE_FUNCTION {
            return stretches;
        }
        let mut end: usize = nodes.len();
        for run in nodes.rsplit(|node| !is_alike(self.function, node)) {
            let start: usize = end - run.len();
            let count: usize = if run.len() < LENGTHS.start { 0 } else { run.len().div_ceil(LENGTHS.end) };
            let cut = |index: usize| start + index * run.len() / count;
            stretches.extend((0..count).rev().map(|index| cut(index)..cut(index + 1)));
            end = start.saturating_sub(1);
        }
        stretches
    }

    pub(super) fn roll(&mut self, positions: Range<usize>) {
        let (header, exit): (Label, Label) = (self.new_label(None), self.new_label(None));
        let entry: u32 = self.bare_jump(None, header);
        self.effect(Inst::of(Kind::Label(header)));
        self.rolled.push(Rolled {
            positions: positions.clone(),
            header,
            edges: [entry, 0],
            sources: Default::default(),
        });
        let index: usize = self.rolled.len() - 1;
        let rounds: [Reg; 2] = [0, 1].map(|part| self.constant(Class::General, part));
        let round: Reg = self.rolled_phi(index, rounds);
        (self.rolling_from, self.block_start) = (Value::at(positions.start), Value::at(positions.start));
        for value in positions.clone().map(Value::at) {
            (self.position, self.part) = (value, 0);
            self.instruction(value);
        }
        (self.rolling_from, self.block_start) = (Value::at(0), Value::at(positions.end));
        self.inputs.drain().for_each(|(value, forms)| self.forms[value.index()] = forms);
        for value in positions.filter(|&position| !self.function.nodes()[position].uniform) {
            self.forms[value].withdraw_vector();
        }
        self.effect(Inst::new(op::CMP.immediate(), Size::Dword).rm(round));
        self.bare_jump(Some(Condition::NOT_EQUAL), exit);
        self.rolled[index].edges[1] = self.bare_jump(None, header);
        self.effect(Inst::of(Kind::Label(exit)));
    }

    /// A register that holds one value in the first round and another in the second.
    fn rolled_phi(&mut self, index: usize, values: [Reg; 2]) -> Reg {
        if values[1] == Reg::NONE {
            return Reg::NONE;
        }
        let phi: Reg = self.code.new_reg(self.code.regs[values[1].index()].class, Home::Slot);
        let rolled: &mut Rolled = &mut self.rolled[index];
        self.code.phis[rolled.header.0 as usize].push(phi);
        rolled.sources.iter_mut().zip(values).for_each(|(sources, value)| sources.push(value));
        phi
    }

    /// Until the current loop ends, makes a varying value from before it read as the part of each round.
    pub(super) fn take_into_loop(&mut self, value: Value) {
        if self.node(value).uniform || self.inputs.contains_key(&value) {
            return;
        }
        let from: Value = std::mem::replace(&mut self.rolling_from, Value::at(0));
        let [first, second] = [0, 1].map(|part| self.in_part(part, |this| this.words(value)));
        self.rolling_from = from;
        let forms: Forms = self.forms[value.index()];
        let phis: Words = [0, 1].map(|word| self.rolled_phi(self.rolled.len() - 1, [first[word], second[word]]));
        self.inputs.insert(value, forms);
        self.forms[value.index()].parts[0] = phis;
    }

    /// The parts of a varying value from a loop that has ended: what the first round left, and what the second did.
    pub(super) fn take_from_loop(&mut self, value: Value) -> [Words; 2] {
        let index: usize = self.rolled.partition_point(|rolled| rolled.positions.end <= value.index());
        let (last, nothing): (Words, Reg) = (self.forms[value.index()].parts[0], self.splat(0));
        [last.map(|word| self.rolled_phi(index, [nothing, word])), last]
    }

    /// Done last, since a loop gains a phi whenever one of its values is first needed.
    pub(super) fn connect_rolled_loops(&mut self) {
        for rolled in &self.rolled {
            for (&edge, sources) in rolled.edges.iter().zip(&rolled.sources) {
                let first: usize = self.code.phi_sources.len();
                self.code.phi_sources.extend(sources);
                self.code.edges[edge as usize].sources = first..self.code.phi_sources.len();
            }
        }
    }
}
