//! Lays out the frame and the constants, and writes the bytes of allocated code.
//!
//! A routine is called as `extern "sysv64" fn(frame, start)`, and jumps to `start`. At a `Yield` and at its end it
//! notes in the frame where to go on, and passes to the next frame of a chain. After the last one it returns.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::allocate::{Allocation, Move, Physical, Place, Step};
use super::assembler::{Assembler, Instruction, Rm};
use super::cpu::Cpu;
use super::frame;
use super::machine::{Class, Code, Condition, Home, Inst, Kind, Reg, RegInfo, Size};
use super::opcodes::{self as op, Field, Opcode};

/// Saves rbx, rbp and r12 to r15, aligns the stack, moves the frame to rbp, and jumps to rsi.
const PROLOGUE: [u8; 16] =
    [0x53, 0x55, 0x41, 0x54, 0x41, 0x55, 0x41, 0x56, 0x41, 0x57, 0x50, 0x48, 0x89, 0xfd, 0xff, 0xe6];
/// Undoes the prologue, and returns with the upper halves of the vector registers clean.
const EPILOGUE: [u8; 15] = [0x59, 0x41, 0x5f, 0x41, 0x5e, 0x41, 0x5d, 0x41, 0x5c, 0x5d, 0x5b, 0xc5, 0xf8, 0x77, 0xc3];
const VZEROUPPER: [u8; 3] = [0xc5, 0xf8, 0x77];
/// `lea rax, [rip + ...]`, whose displacement follows.
const LOAD_ADDRESS: [u8; 3] = [0x48, 0x8d, 0x05];
/// Stores rax as the frame's resumption point, moves rbp to the next frame, and goes on there unless it is null.
const PASS_ON: [u8; 19] = {
    let (resume, [n0, n1, n2, n3]) = (frame::RESUME as u8, frame::NEXT.to_le_bytes());
    [0x48, 0x89, 0x45, resume, 0x48, 0x8b, 0xad, n0, n1, n2, n3, 0x48, 0x85, 0xed, 0x74, 0x03, 0xff, 0x65, resume]
};

/// Keeps decoders, which read ahead, from taking constants for code.
const PADDING: usize = 16;

/// rbx and r12 to r15.
const CALLEE_SAVED: u64 = 0xf008;
const RSI: u8 = 6;
const RDI: u8 = 7;

/// Where a run that is not a resumption starts.
pub const ENTRY_OFFSET: usize = PROLOGUE.len();

#[derive(Debug)]
pub struct Assembly {
    /// The code, followed by its constants.
    pub bytes: Vec<u8>,
    pub code_bytes: usize,
    /// The offset of the resumption point of a run that has ended.
    pub end: usize,
    /// How much of the frame lies below the frame pointer, a multiple of 64, and how much there is in all.
    pub spill_bytes: usize,
    pub frame_bytes: usize,
}

struct Emitter<'a> {
    code: &'a Code,
    allocation: &'a Allocation,
    asm: Assembler,
    vector: Size,
    /// For each register: the offset of its slot, or one past that of its constant, or zero.
    offsets: Vec<i32>,
    constants: Vec<u8>,
    spill_bytes: usize,
    labels: Vec<Option<usize>>,
    /// The ends of jumps whose labels come later.
    forward: Vec<(usize, u32)>,
    /// The ends of conditional jumps along edges with moves, which are done out of line.
    detours: Vec<(usize, u32)>,
    /// What the frame needs below the spills, to keep registers across calls.
    saved_bytes: usize,
}

pub fn emit(code: &Code, allocation: &Allocation, cpu: Cpu) -> Assembly {
    let bytes: Vec<u8> = Vec::with_capacity(8 * allocation.steps.len() + 256);
    let mut emitter: Emitter = Emitter {
        code,
        allocation,
        asm: Assembler { bytes, avx512: cpu.avx512, constant_references: Vec::new() },
        vector: if cpu.avx512 { Size::Zmm } else { Size::Ymm },
        offsets: vec![0; code.regs.len()],
        constants: Vec::new(),
        spill_bytes: 0,
        labels: vec![None; code.phis.len()],
        forward: Vec::new(),
        detours: Vec::new(),
        saved_bytes: 0,
    };
    emitter.assign_slots();
    emitter.asm.put(&PROLOGUE);
    // Stretches of warm and of cold steps alternate.
    let runs: Vec<&[Step]> = allocation.steps.split(|step| matches!(step, Step::Cold)).collect();
    for index in (0..runs.len()).step_by(2) {
        emitter.run(runs[index], runs.get(index + 2).and_then(|next| next.first()));
    }
    // A run that has ended resumes at its end.
    let end: usize = emitter.asm.bytes.len();
    emitter.pass_on(-((LOAD_ADDRESS.len() + size_of::<i32>()) as i32));
    runs.iter().skip(1).step_by(2).for_each(|run| emitter.run(run, None));
    emitter.finish(end)
}

impl Emitter<'_> {
    fn home_bytes(&self, reg: Reg) -> usize {
        let info: &RegInfo = &self.code.regs[reg.index()];
        if info.class == Class::Vector && !info.broadcast { self.vector as usize } else { 8 }
    }

    /// Values share a slot if their lives do not overlap. Small slots lie nearest the frame pointer.
    fn assign_slots(&mut self) {
        let mut spilled: Vec<(u32, u32, Reg)> = self.allocation.slots.clone();
        spilled.sort_unstable_by_key(|&(start, ..)| start);
        for bytes in [8, self.vector as usize] {
            let mut in_use: BinaryHeap<(Reverse<u32>, i32)> = BinaryHeap::new();
            let mut free: Vec<i32> = Vec::new();
            for &(start, end, reg) in &spilled {
                if self.home_bytes(reg) != bytes {
                    continue;
                }
                while in_use.peek().is_some_and(|&(Reverse(end), _)| end < start) {
                    free.extend(in_use.pop().map(|(_, offset)| offset));
                }
                let offset: i32 = free.pop().unwrap_or_else(|| {
                    self.spill_bytes += bytes;
                    -(self.spill_bytes as i32)
                });
                self.offsets[reg.index()] = offset;
                in_use.push((Reverse(end), offset));
            }
            self.spill_bytes = self.spill_bytes.next_multiple_of(64);
        }
        self.allocation.heirs.iter().for_each(|(heir, owner)| self.offsets[heir.index()] = self.offsets[owner.index()]);
    }

    /// `resume` is counted from the end of the instruction that takes its address.
    fn pass_on(&mut self, resume: i32) {
        for bytes in [&LOAD_ADDRESS[..], &resume.to_le_bytes(), &PASS_ON, &EPILOGUE] {
            self.asm.put(bytes);
        }
    }

    fn finish(mut self, end: usize) -> Assembly {
        for (end, edge) in std::mem::take(&mut self.detours) {
            self.asm.add_at(end - 4, (self.asm.bytes.len() - end) as i32);
            self.edge_moves(edge);
            self.jump(None, edge);
        }
        for (end, label) in std::mem::take(&mut self.forward) {
            self.asm.add_at(end - 4, (self.labels[label as usize].expect("every label is placed") - end) as i32);
        }
        let code_bytes: usize = self.asm.bytes.len();
        let constants: usize = (code_bytes + PADDING).next_multiple_of(64);
        for reference in std::mem::take(&mut self.asm.constant_references) {
            self.asm.add_at(reference as usize, constants as i32);
        }
        self.asm.bytes.resize(constants, 0xcc);
        self.asm.put(&self.constants);
        let spill_bytes: usize = self.spill_bytes + self.saved_bytes;
        let frame_bytes: usize = spill_bytes + frame::SCRATCH as usize + self.code.scratch_bytes;
        Assembly { bytes: self.asm.bytes, code_bytes, end, spill_bytes, frame_bytes }
    }

    /// `after` is the step that is written next.
    fn run(&mut self, mut steps: &[Step], after: Option<&Step>) {
        while let [step, rest @ ..] = steps {
            steps = &rest[self.step(step, rest, after)..];
        }
    }

    /// Gives how many of the following steps it has done too.
    #[inline]
    fn step(&mut self, step: &Step, rest: &[Step], after: Option<&Step>) -> usize {
        match *step {
            Step::Op { index, byte, fields, from_home } => {
                self.operation(&self.code.insts[index as usize], byte, fields, from_home)
            }
            Step::Move(step) => self.copy(step),
            Step::Save { reg, from, needed: true }
                if self.offsets[reg.index()] < 0 && !self.allocation.spilled[reg.index()] =>
            {
                self.copy(Move { to: Place::Home(reg), from: Place::Register(from) });
            }
            Step::Save { .. } | Step::Cold => {}
            Step::Phi(reg, physical) => self.spill_if_needed(reg, physical),
            Step::Label { label, heads_loop } => {
                self.asm.align(if heads_loop { 16 } else { 1 });
                self.labels[label.0 as usize] = Some(self.asm.bytes.len());
            }
            Step::Jump(condition, edge) => {
                return self.branch(condition, edge, [0, 1].map(|ahead| rest.iter().chain(after).nth(ahead)));
            }
            Step::Call(occupied) => self.call(occupied & !CALLEE_SAVED),
            Step::Yield => self.pass_on((PASS_ON.len() + EPILOGUE.len()) as i32),
        }
        0
    }

    #[inline]
    fn operation(&mut self, inst: &Inst, byte: u8, fields: [Physical; 4], from_home: Reg) {
        let Kind::Op(mut opcode) = inst.kind else { return };
        opcode.byte = byte;
        let [reg, vvvv, rm, extra] = fields.map(Physical::number);
        let has_index: bool = inst.memory && fields[Field::Extra as usize].class() != Class::Mask;
        let rm: Rm = match from_home {
            Reg::NONE if inst.memory => {
                Rm::Memory { base: rm, index: has_index.then_some(extra), displacement: inst.displacement }
            }
            Reg::NONE => Rm::Register(rm),
            _ => self.home(from_home),
        };
        self.asm.instruction(&Instruction {
            opcode,
            size: inst.size,
            reg,
            vvvv,
            rm,
            extra: if has_index { 0 } else { extra },
            zeroing: inst.zeroing,
            broadcast: self.code.regs[from_home.index()].broadcast,
            immediate: inst.immediate,
        });
        self.spill_if_needed(inst.result, fields[opcode.result as usize]);
    }

    #[inline]
    fn spill_if_needed(&mut self, reg: Reg, physical: Physical) {
        if self.allocation.spilled[reg.index()] {
            self.copy(Move { to: Place::Home(reg), from: Place::Register(physical) });
        }
    }

    fn home(&mut self, reg: Reg) -> Rm {
        let info: &RegInfo = &self.code.regs[reg.index()];
        let lanes: [u32; 16] = match info.home {
            Home::Slot => return in_frame(self.offsets[reg.index()]),
            Home::Frame(offset) => return in_frame(offset),
            _ if self.offsets[reg.index()] != 0 => return Rm::Constant(self.offsets[reg.index()] as u32 - 1),
            Home::Bits(bits) if info.class == Class::Vector => [bits as u32; 16],
            Home::Bits(bits) => std::array::from_fn(|word| (bits >> (word % 2 * 32)) as u32),
            Home::Table(index) => self.code.tables[index as usize],
        };
        let bytes: usize = self.home_bytes(reg);
        let offset: usize = self.constants.len().next_multiple_of(bytes);
        self.constants.resize(offset, 0);
        lanes[..bytes / 4].iter().for_each(|lane| self.constants.extend_from_slice(&lane.to_le_bytes()));
        self.offsets[reg.index()] = offset as i32 + 1;
        Rm::Constant(offset as u32)
    }

    /// The operand for a place, and whether it holds one lane of a vector only.
    fn operand(&mut self, place: Place) -> (Rm, bool) {
        match place {
            Place::Register(physical) => (Rm::Register(physical.number()), false),
            Place::Home(reg) => (self.home(reg), self.code.regs[reg.index()].broadcast),
            Place::Spare(index) => (in_frame(frame::SPARE + 64 * i32::from(index)), false),
        }
    }

    fn copy(&mut self, Move { to, from }: Move) {
        let constant: Option<Home> =
            if let Place::Home(reg) = from { Some(self.code.regs[reg.index()].home) } else { None };
        match (to, from, constant) {
            (Place::Register(to), _, Some(Home::Bits(bits))) if to.class() == Class::General => {
                self.asm.move_immediate(to.number(), bits)
            }
            (Place::Register(to), _, Some(Home::Bits(0))) if to.class() == Class::Vector => {
                let zero: Instruction = Instruction::new(op::XORPS, Size::Xmm, to.number(), Rm::Register(to.number()));
                self.asm.instruction(&Instruction { vvvv: to.number(), ..zero });
            }
            (Place::Register(to), ..) => {
                let (rm, one_lane): (Rm, bool) = self.operand(from);
                self.load(to, rm, one_lane);
            }
            (_, Place::Register(from), _) => {
                let (rm, one_lane): (Rm, bool) = self.operand(to);
                self.store(from, rm, one_lane);
            }
            _ => unreachable!("a move has a register on one side"),
        }
    }

    fn load(&mut self, to: Physical, rm: Rm, one_lane: bool) {
        let (opcode, size): (Opcode, Size) = match to.class() {
            Class::General => (op::MOV, Size::Qword),
            Class::Vector => (if one_lane { op::BROADCASTSS } else { op::MOVAPS }, self.vector),
            Class::Mask => (op::KMOV, Size::Xmm),
        };
        self.asm.instruction(&Instruction::new(opcode, size, to.number(), rm));
    }

    fn store(&mut self, from: Physical, rm: Rm, one_lane: bool) {
        let (opcode, size): (Opcode, Size) = match from.class() {
            Class::General => (op::MOV_STORE, Size::Qword),
            Class::Vector if one_lane => (op::MOVD_STORE, Size::Xmm),
            Class::Vector => (op::MOVUPS_STORE, self.vector),
            Class::Mask => (op::KMOV_STORE, Size::Xmm),
        };
        self.asm.instruction(&Instruction::new(opcode, size, from.number(), rm));
    }

    fn call(&mut self, saved: u64) {
        self.saved_bytes = self.saved_bytes.max(64 * saved.count_ones() as usize);
        let below: i32 = -(self.spill_bytes as i32);
        let slots = || Physical::each(saved).zip((1..).map(move |index| in_frame(below - 64 * index)));
        slots().for_each(|(physical, slot)| self.store(physical, slot, false));
        self.asm.put(&VZEROUPPER);
        self.asm.instruction(&Instruction::new(op::MOV, Size::Qword, RDI, in_frame(frame::CALL + 8)));
        self.asm.instruction(&Instruction::new(op::MOV, Size::Qword, RSI, in_frame(frame::CALL + 16)));
        self.asm.instruction(&Instruction::new(op::CALL, Size::Dword, 0, in_frame(frame::CALL)));
        slots().for_each(|(physical, slot)| self.load(physical, slot, false));
    }

    fn edge_moves(&mut self, edge: u32) {
        let allocation: &Allocation = self.allocation;
        allocation.moves[allocation.edge_moves[edge as usize].clone()].iter().for_each(|&step| self.copy(step));
    }

    fn branch(&mut self, condition: Option<Condition>, edge: u32, following: [Option<&Step>; 2]) -> usize {
        let is_bare = |edge: u32| self.allocation.edge_moves[edge as usize].is_empty();
        let is_target =
            |step: &Step| matches!(*step, Step::Label { label, .. } if label == self.code.edges[edge as usize].target);
        match (condition, following) {
            (None, _) => {
                let falls_through: bool = following[0].is_some_and(is_target);
                self.edge_moves(edge);
                if !falls_through {
                    self.jump(None, edge);
                }
            }
            (Some(condition), [Some(Step::Jump(None, other)), Some(next)]) if is_target(next) && is_bare(*other) => {
                self.jump(Some(condition.inverted_if(true)), *other);
                self.edge_moves(edge);
                return 1;
            }
            (Some(_), _) if is_bare(edge) => self.jump(condition, edge),
            (Some(_), _) => {
                self.long_jump(condition);
                self.detours.push((self.asm.bytes.len(), edge));
            }
        }
        0
    }

    fn long_jump(&mut self, condition: Option<Condition>) {
        match condition {
            Some(Condition(code)) => self.asm.put(&[0x0f, 0x80 + code, 0, 0, 0, 0]),
            None => self.asm.put(&[0xe9, 0, 0, 0, 0]),
        }
    }

    fn jump(&mut self, condition: Option<Condition>, edge: u32) {
        let label: u32 = self.code.edges[edge as usize].target.0;
        self.long_jump(condition);
        let end: usize = self.asm.bytes.len();
        match self.labels[label as usize] {
            Some(target) => self.asm.add_at(end - 4, target as i32 - end as i32),
            None => self.forward.push((end, label)),
        }
    }
}

fn in_frame(displacement: i32) -> Rm {
    Rm::Memory { base: Physical::RBP.number(), index: None, displacement }
}
