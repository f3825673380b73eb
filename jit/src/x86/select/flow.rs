//! Branches, labels and phis.

use smallvec::SmallVec;
use tilepipe_shader::ir::{Function, Node, Op, Type, Value, Var};
use tilepipe_shader::passes::{Outline, Region};

use super::forms::Mask;
use super::selector::{Labels, Preheader, Selector};
use crate::x86::machine::{Class, Condition, Edge, Home, Inst, Kind, Label, Reg};

/// A label, and the position of the `End` or `Loop` that its phis follow.
type Target = (Label, u32);

impl Selector<'_> {
    /// Gives the position to go on from.
    pub(super) fn control(&mut self, op: Op) -> usize {
        let index: usize = self.outline.index_around(self.position);
        let region: Region = self.outline.regions[index];
        match op {
            Op::Set(var) => self.set_phi(var, self.node(self.position).args[0]),
            Op::If => return self.branch(index),
            Op::Loop(_) => self.begin_loop(index),
            Op::Break(label) => self.leave(None, self.outline.index_of(label)),
            Op::Cold if self.flow.cold.is_none() => self.begin_cold(index),
            Op::Else => {
                self.leave(None, index);
                self.end_cold(index);
                if self.flow.labels[index].skips_else {
                    return region.end as usize;
                }
                if self.flow.cold.is_none() && self.node(Value::at(region.middle as usize + 1)).op == Op::Cold {
                    // The branch goes straight out of line, and the first arm runs on into what follows.
                    self.effect(Inst::of(Kind::Cold(true)));
                    self.flow.cold = Some(index);
                }
                self.bind(self.flow.labels[index].inner);
                self.set_aside_exit(index, region.middle, region.end);
            }
            Op::End => self.end(index),
            _ => {}
        }
        self.position.index() + 1
    }

    fn is_general_phi(&self, phi: Value) -> bool {
        self.node(phi).uniform && !self.node(phi).ty.is_float()
    }

    fn new_label(&mut self, position: Option<u32>) -> Label {
        let mut regs: SmallVec<[Reg; 4]> = SmallVec::new();
        let function: &Function = self.function;
        for (phi, _) in position.into_iter().flat_map(|position| Outline::phis_after(function, position)) {
            if self.is_general_phi(phi) {
                regs.push(self.code.new_reg(Class::General, Home::Slot));
                self.set_general(phi, regs[regs.len() - 1]);
                continue;
            }
            let ty: Type = self.node(phi).ty;
            let class: Class = if ty == Type::Bool { self.mask_class } else { Class::Vector };
            for part in self.parts_of(phi) {
                let words: [Reg; 2] = [true, ty.is_wide()]
                    .map(|exists| if exists { self.code.new_reg(class, Home::Slot) } else { Reg::NONE });
                regs.extend(words.into_iter().filter(|word| word.is_virtual()));
                self.in_part(part, |this| this.set_words(phi, words, false));
            }
        }
        self.code.phis.push(regs);
        Label(self.code.phis.len() as u32 - 1)
    }

    fn set_phi(&mut self, var: Var, value: Value) {
        let phi: Value = self.flow.phis[var.index()].0;
        let mut regs: SmallVec<[Reg; 4]> = SmallVec::new();
        for part in self.parts_of(phi) {
            self.in_part(part, |this| match this.node(phi).ty {
                _ if this.is_general_phi(phi) => regs.push(this.general(value)),
                Type::Bool => {
                    let mask: Mask = this.mask(value);
                    regs.push(this.upright(mask));
                }
                ty => regs.extend_from_slice(&this.words(value)[..ty.bits() as usize / 32]),
            });
        }
        self.flow.phis[var.index()].1 = regs;
    }

    fn jump(&mut self, condition: Option<Condition>, (target, position): Target) {
        if !self.flow.reachable {
            return;
        }
        let first: usize = self.code.phi_sources.len();
        if !self.code.phis[target.0 as usize].is_empty() {
            for (_, var) in Outline::phis_after(self.function, position) {
                self.code.phi_sources.extend_from_slice(&self.flow.phis[var.index()].1);
            }
        }
        for (source, &phi) in self.code.phi_sources[first..].iter().zip(&self.code.phis[target.0 as usize]) {
            self.code.regs[source.index()].hint = phi;
        }
        self.code.edges.push(Edge { target, sources: first..self.code.phi_sources.len() });
        self.effect(Inst::of(Kind::Jump(condition, self.code.edges.len() as u32 - 1)));
        self.flow.reachable = condition.is_some();
    }

    fn bind(&mut self, label: Option<Label>) {
        if let Some(label) = label {
            self.effect(Inst::of(Kind::Label(label)));
            self.flow.reachable = true;
        }
    }

    /// Jumps to the end of the region at an index.
    fn leave(&mut self, condition: Option<Condition>, index: usize) {
        if self.flow.reachable {
            let end: u32 = self.outline.regions[index].end;
            let exit: Label = self.flow.labels[index].exit.unwrap_or_else(|| self.new_label(Some(end)));
            self.flow.labels[index].exit = Some(exit);
            self.jump(condition, (exit, end));
        }
    }

    fn begin_loop(&mut self, index: usize) {
        let region: Region = self.outline.regions[index];
        let parent: Region = self.outline.regions[region.parent as usize];
        let until: u32 = if region.start < parent.middle { parent.middle } else { parent.end };
        self.loops.push(Preheader { start: self.position, index: self.code.insts.len(), until });
        let header: Label = self.new_label(Some(region.start));
        self.flow.labels[index].inner = Some(header);
        self.jump(None, (header, region.start));
        self.bind(Some(header));
    }

    fn end(&mut self, index: usize) {
        let region: Region = self.outline.regions[index];
        let labels: Labels = self.flow.labels[index];
        if let Some(header) =
            labels.inner.filter(|_| matches!(self.node(Value::at(region.start as usize)).op, Op::Loop(_)))
        {
            self.jump(None, (header, region.start));
            self.loops.pop();
        } else if labels.exit.is_some()
            || self.flow.cold == Some(index)
            || Outline::phis_after(self.function, region.end).next().is_some()
        {
            self.leave(None, index);
        }
        self.end_cold(index);
        self.bind(self.flow.labels[index].exit);
    }

    fn begin_cold(&mut self, index: usize) {
        let label: Label = self.new_label(None);
        self.jump(None, (label, 0));
        self.effect(Inst::of(Kind::Cold(true)));
        self.bind(Some(label));
        self.flow.cold = Some(index);
    }

    fn end_cold(&mut self, index: usize) {
        if self.flow.cold.take_if(|cold| *cold == index).is_some() {
            self.effect(Inst::of(Kind::Cold(false)));
        }
    }

    /// The region whose end an arm goes to, if it does nothing else.
    fn bare_arm(&self, index: usize, opener: u32, closer: u32) -> Option<usize> {
        let nodes: &[Node] = &self.function.nodes()[(opener + 1).min(closer) as usize..closer as usize];
        match nodes.iter().find(|node| !matches!(node.op, Op::Set(_))).map(|node| node.op) {
            None => Some(index),
            Some(Op::Break(label)) => Some(self.outline.index_of(label)),
            Some(_) => None,
        }
    }

    fn set_phis_in(&mut self, opener: u32, closer: u32) {
        for node in &self.function.nodes()[(opener + 1).min(closer) as usize..closer as usize] {
            if let Op::Set(var) = node.op {
                self.set_phi(var, node.args[0]);
            }
        }
    }

    /// An arm that only sets phis and leaves becomes a conditional jump.
    fn branch(&mut self, index: usize) -> usize {
        let Region { start, middle, end, .. } = self.outline.regions[index];
        let condition: Value = self.node(self.position).args[0];
        if let Some(target) = self.bare_arm(index, start, middle) {
            self.set_phis_in(start, middle);
            let holds: Condition = self.test(condition);
            self.leave(Some(holds), target);
            return (middle + 1).min(end) as usize;
        }
        if let Some(target) = self.bare_arm(index, middle, end) {
            self.set_phis_in(middle, end);
            let holds: Condition = self.test(condition);
            self.leave(Some(holds.inverted_if(true)), target);
            self.flow.labels[index].skips_else = true;
        } else {
            let (holds, otherwise): (Condition, Label) = (self.test(condition), self.new_label(None));
            self.flow.labels[index].inner = Some(otherwise);
            self.jump(Some(holds.inverted_if(true)), (otherwise, middle));
        }
        self.set_aside_exit(index, start, middle);
        start as usize + 1
    }

    /// A short arm that leaves a loop runs once, so the loop should not have to jump over it.
    fn set_aside_exit(&mut self, index: usize, opener: u32, closer: u32) {
        const SHORT: u32 = 32;
        let Op::Break(label) = self.node(Value::at(closer as usize - 1)).op else { return };
        let target: Region = self.outline.regions[self.outline.index_of(label)];
        let leaves_loop: bool =
            self.loops.last().is_some_and(|innermost| target.start as usize <= innermost.start.index());
        if leaves_loop && closer - opener <= SHORT && self.flow.cold.is_none() {
            self.begin_cold(index);
        }
    }
}
