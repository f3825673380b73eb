//! Gives each virtual register a physical one, in one walk over the code.
//!
//! When none is free, the value whose next use is furthest away loses its register. A value that is ever read from
//! memory is stored once, where it is defined, so that losing a register takes no instruction and control flow can
//! merge without stores. Cold code stores what it displaces itself.

mod allocation;
mod allocator;
mod edges;
mod liveness;
mod moves;

use super::cpu::Cpu;
use super::machine::{Class, Code, Home, Inst, Kind, Reg, RegInfo};
use super::opcodes::{BROADCAST, COMMUTES, Encoding, FUSED, Field, MEMORY, Opcode};
use allocator::{Allocator, Holders, REG, RM, State, VVVV};
use liveness::{Liveness, NEVER};

pub use allocation::{Allocation, Move, Physical, Place, Step};

pub fn allocate(code: &mut Code, cpu: Cpu) -> Allocation {
    let liveness: Liveness = Liveness::of(code);
    let unallocated = |(&next_use, index): (&u32, u32)| State {
        owner: Reg(index),
        location: Physical::NONE,
        preferred: Physical::NONE,
        spilled: false,
        saved: false,
        save: 0,
        next_use,
        pinned_until: 0,
    };
    let mut states: Vec<State> = liveness.first_use.iter().zip(0..).map(unallocated).collect();
    states[Reg::FRAME.index()].location = Physical::RBP;
    states[Reg::ACCUMULATOR.index()].location = Physical::RAX;
    let mut allocator: Allocator = Allocator {
        // Not rax, rsp or rbp; not k0, which cannot be a write mask.
        allocatable: [0xffce, if cpu.avx512 { 0xffff_ffff << 16 } else { 0xffff << 16 }, 0xfe << 48],
        position: 0,
        cold: None,
        states,
        holders: [Reg::NONE; Physical::COUNT],
        occupied: 0,
        pending: code.phis.iter().map(|_| Vec::new()).collect(),
        headers: code.phis.iter().map(|_| None).collect(),
        reach: vec![(NEVER, 0); code.phis.len()],
        tally: vec![0; code.regs.len()],
        output: Allocation {
            steps: Vec::with_capacity(code.insts.len() + code.insts.len() / 2),
            edge_moves: vec![0..0; code.edges.len()],
            moves: Vec::new(),
            slots: Vec::new(),
            spilled: Vec::new(),
            heirs: Vec::new(),
        },
        liveness,
        code,
    };
    for (inst, position) in code.insts.iter().zip(0..) {
        allocator.position = position;
        allocator.instruction(inst);
    }
    allocator.finish()
}

impl Allocator<'_> {
    #[inline]
    fn instruction(&mut self, inst: &Inst) {
        match inst.kind {
            Kind::Op(opcode) => self.operation(opcode, inst),
            Kind::Label(label) => {
                self.label(label);
                if self.cold == Some(0..0) {
                    self.offer_saves();
                }
            }
            Kind::Jump(condition, edge) => self.jump(condition, edge),
            Kind::Call => self.output.steps.push(Step::Call(self.occupied)),
            Kind::Yield => {
                self.adopt(&[Reg::NONE; Physical::COUNT]);
                self.output.steps.push(Step::Yield);
            }
            Kind::Cold(begins) => {
                self.output.steps.push(Step::Cold);
                self.cold = begins.then_some(0..0);
            }
            Kind::Nothing => {}
        }
    }

    /// At the first label of cold code.
    fn offer_saves(&mut self) {
        let first: u32 = self.output.steps.len() as u32;
        for from in Physical::each(self.occupied) {
            let reg: Reg = self.holders[usize::from(from.0)];
            self.states[reg.index()].save = self.output.steps.len() as u32;
            self.output.steps.push(Step::Save { reg, from, needed: false });
        }
        self.cold = Some(first..self.output.steps.len() as u32);
    }

    fn finish(mut self) -> Allocation {
        // A phi's slot may be written on each edge.
        for (phis, &(first, last)) in self.code.phis.iter().zip(&self.reach) {
            for phi in phis {
                self.liveness.start[phi.index()] = first;
                self.liveness.end[phi.index()] = self.liveness.end[phi.index()].max(last);
            }
        }
        for &(heir, owner) in &self.output.heirs {
            self.liveness.start[owner.index()] =
                self.liveness.start[owner.index()].min(self.liveness.start[heir.index()]);
            (self.states[heir.index()].spilled, self.states[heir.index()].saved) = (false, false);
        }
        for (index, (state, info)) in self.states.iter().zip(&self.code.regs).enumerate() {
            self.output.spilled.push(state.spilled && info.home == Home::Slot);
            if (state.spilled || state.saved) && info.home == Home::Slot {
                let start: u32 = self.liveness.start[index];
                self.output.slots.push((start, self.liveness.end[index].max(start), Reg(index as u32)));
            }
        }
        self.output
    }

    #[inline]
    fn location(&self, reg: Reg) -> Physical {
        self.states[reg.index()].location
    }

    #[inline]
    fn is_loaded(&self, reg: Reg) -> bool {
        self.location(reg) != Physical::NONE
    }

    /// Nothing after the current position needs it in a register.
    #[inline]
    fn is_dead(&self, reg: Reg) -> bool {
        let state: &State = &self.states[reg.index()];
        state.next_use == NEVER && state.pinned_until <= self.position
    }

    #[inline]
    fn can_overwrite(&self, reg: Reg) -> bool {
        reg.is_virtual() && self.is_loaded(reg) && self.is_dead(reg)
    }

    #[inline]
    fn home(&mut self, reg: Reg) -> Place {
        let state: &mut State = &mut self.states[reg.index()];
        match self
            .cold
            .as_ref()
            .filter(|saves| saves.contains(&state.save))
            .map(|_| &mut self.output.steps[state.save as usize])
        {
            Some(Step::Save { needed, .. }) => (*needed, state.saved) = (true, true),
            _ => state.spilled = true,
        }
        Place::Home(state.owner)
    }

    #[inline]
    fn place(&mut self, reg: Reg) -> Place {
        if self.is_loaded(reg) { Place::Register(self.location(reg)) } else { self.home(reg) }
    }

    #[inline]
    fn assign(&mut self, reg: Reg, physical: Physical) {
        self.states[reg.index()].location = physical;
        self.holders[usize::from(physical.0)] = reg;
        self.occupied |= physical.bit();
    }

    #[inline]
    fn vacate(&mut self, physical: Physical) {
        let holder: Reg = std::mem::take(&mut self.holders[usize::from(physical.0)]);
        self.states[holder.index()].location = Physical::NONE;
        self.occupied &= !physical.bit();
    }

    #[inline]
    fn release_if_dead(&mut self, reg: Reg) {
        if self.can_overwrite(reg) {
            self.vacate(self.location(reg));
        }
    }

    fn adopt(&mut self, holders: &Holders) {
        Physical::each(self.occupied).for_each(|physical| self.vacate(physical));
        for (&reg, index) in holders.iter().zip(0..).filter(|(reg, _)| reg.is_virtual()) {
            self.assign(reg, Physical(index));
        }
    }

    /// Frees a register for `reg`, outside a set.
    #[inline]
    fn take(&mut self, reg: Reg, locked: u64) -> Physical {
        let info: &RegInfo = &self.code.regs[reg.index()];
        let candidates: u64 = self.allocatable[info.class as usize] & !locked;
        let free: u64 = candidates & !self.occupied;
        let preferred: Physical = self.states[info.hint.index()].preferred;
        if free & preferred.bit() != 0 {
            preferred
        } else if free != 0 {
            Physical(free.trailing_zeros() as u8)
        } else {
            self.evict(candidates)
        }
    }

    /// Whether a vector is about to be read twice more. Loads are scarcer than instructions, so one then serves all.
    #[inline]
    fn is_reused_soon(&self, reg: Reg) -> bool {
        const SOON: u32 = 16;
        let next: usize = self.states[reg.index()].next_use as usize;
        let again = |field: usize| self.liveness.after_operand[next][field] <= self.position + SOON;
        next < (self.position + SOON) as usize
            && self.code.regs[reg.index()].class == Class::Vector
            && self.code.insts[next].operands.iter().position(|&other| other == reg).is_some_and(again)
    }

    fn evict(&mut self, candidates: u64) -> Physical {
        let gain = |physical: &Physical| {
            let reg: Reg = self.holders[usize::from(physical.0)];
            let state: &State = &self.states[reg.index()];
            let needed: u32 = if state.pinned_until > self.position { state.pinned_until } else { NEVER };
            let distance: u64 = state.next_use.min(needed).saturating_sub(self.position).into();
            // What is in memory already costs no store.
            distance << u32::from(state.spilled || self.code.regs[reg.index()].home != Home::Slot)
        };
        let victim: Physical = Physical::each(candidates).max_by_key(gain).expect("an instruction has few operands");
        self.vacate(victim);
        victim
    }

    /// Orders operands that commute so that the overwritten one is not needed again, and one in memory stays there.
    #[inline]
    fn arrange(&self, opcode: Opcode, operands: &mut [Reg; 4]) -> u8 {
        const TO_213: u8 = 0x10;
        const TO_132: u8 = 0x20;
        let [first, second, third, _] = *operands;
        if opcode.has(FUSED) {
            let overwritten =
                |fits: &dyn Fn(Reg) -> bool| [REG, VVVV, RM].into_iter().find(|&field| fits(operands[field]));
            let field: Option<usize> =
                overwritten(&|reg| self.can_overwrite(reg)).or_else(|| overwritten(&|reg| !self.is_loaded(reg)));
            if let Some(field @ (VVVV | RM)) = field {
                let (factor, other): (Reg, Reg) = if field == VVVV { (second, third) } else { (third, second) };
                let (order, change): ([Reg; 3], u8) = if self.is_loaded(other) {
                    ([factor, other, first], TO_213)
                } else {
                    ([factor, first, other], TO_132)
                };
                operands[..3].copy_from_slice(&order);
                return opcode.byte - change;
            }
        } else if !opcode.has(COMMUTES) {
            return opcode.byte;
        }
        if opcode.encoding == Encoding::Legacy {
            if !self.can_overwrite(first) && self.can_overwrite(third) {
                operands.swap(REG, RM);
            }
        } else if !self.is_loaded(second) {
            operands.swap(VVVV, RM);
        }
        opcode.byte
    }

    #[inline]
    fn operation(&mut self, opcode: Opcode, inst: &Inst) {
        let mut operands: [Reg; 4] = inst.operands;
        let mut locked: u64 = 0;
        for (reg, next_use) in operands.into_iter().zip(self.liveness.after_operand[self.position as usize]) {
            let state: &mut State = &mut self.states[reg.index()];
            state.next_use = next_use;
            locked |= state.location.bit();
        }
        let byte: u8 = self.arrange(opcode, &mut operands);
        let written: usize = opcode.result as usize;
        let overwritten: Option<usize> =
            (inst.result != Reg::NONE && operands[written] != Reg::NONE).then_some(written);
        let mut from_home: Reg = Reg::NONE;
        for field in [REG, VVVV, Field::Extra as usize, RM] {
            let reg: Reg = operands[field];
            if reg == Reg::NONE || self.is_loaded(reg) {
                continue;
            }
            let from: Place = self.home(reg);
            let form: u16 = if self.code.regs[reg.index()].broadcast { BROADCAST } else { MEMORY };
            let may_stay: bool = overwritten == Some(field) || (field == RM && !inst.memory && opcode.has(form));
            if !may_stay || self.is_reused_soon(reg) {
                let physical: Physical = self.take(reg, locked);
                self.assign(reg, physical);
                locked |= physical.bit();
                self.output.steps.push(Step::Move(Move { to: Place::Register(physical), from }));
            } else if overwritten != Some(field) {
                from_home = reg;
            }
        }
        let mut fields: [Physical; 4] = operands.map(|reg| self.location(reg));
        if overwritten.is_some() && !self.can_overwrite(operands[written]) {
            let from: Place = self.place(operands[written]);
            fields[written] = self.take(inst.result, locked);
            self.output.steps.push(Step::Move(Move { to: Place::Register(fields[written]), from }));
        }
        operands.into_iter().for_each(|reg| self.release_if_dead(reg));
        if inst.result != Reg::NONE {
            if overwritten.is_none() {
                fields[written] = self.take(inst.result, 0);
            }
            self.assign(inst.result, fields[written]);
            self.release_if_dead(inst.result);
        }
        self.output.steps.push(Step::Op { index: self.position, byte, fields, from_home });
    }
}
