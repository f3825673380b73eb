//! Drops unused instructions and finds where each register is read.

use crate::x86::machine::{Code, Inst, Kind, Reg};
use crate::x86::opcodes::{LOCKED, READS_FLAGS, TESTS};

/// The next use of a register that has none.
pub const NEVER: u32 = u32::MAX;

pub struct Liveness {
    /// For each operand of each instruction, the next position that reads the same register.
    pub after_operand: Vec<[u32; 4]>,
    /// The same for each phi source.
    pub after_source: Vec<u32>,
    pub first_use: Vec<u32>,
    /// From each register's definition to the last position at which it may still be read, as in a later iteration.
    pub start: Vec<u32>,
    pub end: Vec<u32>,
    /// For each label, the position of the jump back to it, or zero if it heads no loop.
    pub loop_end: Vec<u32>,
}

impl Liveness {
    pub fn of(code: &mut Code) -> Self {
        let mut this: Self = Self {
            after_operand: vec![[NEVER; 4]; code.insts.len()],
            after_source: vec![NEVER; code.phi_sources.len()],
            first_use: vec![NEVER; code.regs.len()],
            start: vec![0; code.regs.len()],
            end: vec![0; code.regs.len()],
            loop_end: vec![0; code.phis.len()],
        };
        let headers: Vec<u32> = this.find_definitions(code);
        this.find_uses(code, &headers);
        this
    }

    /// Gives the position of each label.
    fn find_definitions(&mut self, code: &Code) -> Vec<u32> {
        let mut labels: Vec<u32> = vec![NEVER; code.phis.len()];
        for (inst, position) in code.insts.iter().zip(0..) {
            code.definitions(inst).iter().for_each(|reg| self.start[reg.index()] = position);
            match inst.kind {
                Kind::Label(label) => labels[label.0 as usize] = position,
                Kind::Jump(_, edge) => {
                    let target: usize = code.edges[edge as usize].target.0 as usize;
                    self.loop_end[target] = if labels[target] == NEVER { 0 } else { position };
                }
                _ => {}
            }
        }
        labels
    }

    fn find_uses(&mut self, code: &mut Code, labels: &[u32]) {
        let mut loops: Vec<(u32, u32)> = Vec::new();
        let mut flags_needed: bool = false;
        for index in (0..code.insts.len()).rev() {
            let (inst, position): (&Inst, u32) = (&code.insts[index], index as u32);
            match inst.kind {
                Kind::Op(opcode) => {
                    let is_needed: bool = match inst.result {
                        Reg::NONE => !opcode.has(TESTS) || std::mem::take(&mut flags_needed),
                        result => self.first_use[result.index()] != NEVER || opcode.has(LOCKED),
                    };
                    if !is_needed {
                        code.insts[index] = Inst::of(Kind::Nothing);
                        continue;
                    }
                    flags_needed |= opcode.has(READS_FLAGS);
                    self.after_operand[index] = inst.operands.map(|reg| self.first_use[reg.index()]);
                }
                Kind::Jump(condition, edge) => {
                    let edge = &code.edges[edge as usize];
                    flags_needed |= condition.is_some();
                    loops.extend(
                        Some((labels[edge.target.0 as usize], position)).filter(|&(start, _)| start < position),
                    );
                    for source in edge.sources.clone() {
                        self.after_source[source] = self.first_use[code.phi_sources[source].index()];
                    }
                }
                _ => drop(loops.pop_if(|&mut (start, _)| start == position)),
            }
            for reg in code.uses(inst).iter().filter(|reg| reg.is_virtual()) {
                self.first_use[reg.index()] = position;
                if self.end[reg.index()] == 0 {
                    let outermost = loops.get(loops.partition_point(|&(start, _)| start <= self.start[reg.index()]));
                    self.end[reg.index()] = outermost.map_or(position, |&(_, end)| end);
                }
            }
        }
    }
}
