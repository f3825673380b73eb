//! The state of instruction selection, and the shorthands with which its parts write instructions.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use tilepipe_shader::ir::{Function, LANES, Node, Value};
use tilepipe_shader::passes::Outline;

use super::forms::{Forms, Words, Woven};
use crate::x86::cpu::Cpu;
use crate::x86::machine::{Class, Code, Home, Inst, Label, Reg, Size};
use crate::x86::opcodes::Opcode;

pub(super) struct Selector<'a> {
    pub function: &'a Function,
    pub outline: &'a Outline,
    pub cpu: Cpu,
    /// Of a whole vector register.
    pub size: Size,
    /// The class of a varying `Bool`.
    pub mask_class: Class,
    pub code: Code,
    /// The instruction being selected, and the part of its lanes.
    pub position: Value,
    pub part: usize,
    /// Where the current basic block starts.
    pub block_start: Value,
    pub forms: Vec<Forms>,
    /// How many instructions use each value, up to 255.
    pub uses: Vec<u8>,
    pub constants: FxHashMap<(Class, u64), Reg>,
    pub tables: FxHashMap<[u32; LANES], Reg>,
    /// The 64-bit values that were taken apart, as they were before.
    pub unwoven: FxHashMap<Words, Woven>,
    /// What has been derived from a register, in the basic block that starts at a value.
    pub derived: FxHashMap<(Derivation, Reg, Value), Reg>,
    /// For each part.
    pub extracted: [Extracted; 2],
    /// For each part, a later load that has already been done.
    pub twins: [Option<(Value, Woven)>; 2],
    pub flow: Flow,
    pub loops: Vec<Preheader>,
    /// Instructions that go before the one at an index.
    pub hoisted: Vec<(usize, Inst)>,
    /// The positions before which a `Yield` goes, last first.
    pub yield_points: Vec<usize>,
}

/// Where the work that a loop does not change goes.
pub(super) struct Preheader {
    pub start: Value,
    /// The index of the jump into the loop.
    pub index: usize,
    /// The position until which what is put there dominates.
    pub until: u32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Labels {
    /// A loop's header, or the start of an `If`'s second arm.
    pub inner: Option<Label>,
    pub exit: Option<Label>,
    /// The second arm was done as an edge.
    pub skips_else: bool,
}

pub(super) struct Flow {
    /// Of each region.
    pub labels: Vec<Labels>,
    /// For each variable: its `Get`, and what the next edge gives it.
    pub phis: Vec<(Value, SmallVec<[Reg; 4]>)>,
    pub reachable: bool,
    /// The index of the region whose current arm is cold.
    pub cold: Option<usize>,
}

impl Flow {
    pub fn new(function: &Function, outline: &Outline) -> Self {
        let mut phis: Vec<(Value, SmallVec<[Reg; 4]>)> = vec![(Value::at(0), SmallVec::new()); function.var_count()];
        for region in &outline.regions[1..] {
            let both = Outline::phis_after(function, region.start).chain(Outline::phis_after(function, region.end));
            both.for_each(|(phi, var)| phis[var.index()].0 = phi);
        }
        Self { labels: vec![Labels::default(); outline.regions.len()], phis, reachable: true, cold: None }
    }
}

/// Work on one register that several operations share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Derivation {
    /// The low halves of its lanes, and then the high ones.
    SortedHalves,
    /// Of a shuffle's indices: those that pick from the second part.
    HighPicks,
}

/// What has been taken out of the last vector of offsets, which the next load may share. Registers are a faster way to
/// a lane than memory is.
#[derive(Clone, Copy, Default)]
pub(super) struct Extracted {
    /// The vector, and its basic block.
    pub of: Option<(Reg, Value)>,
    pub quads: [Option<Reg>; LANES / 4],
    pub pairs: [Option<Reg>; LANES / 2],
}

impl Selector<'_> {
    pub fn parts(&self) -> Range<usize> {
        0..LANES / self.cpu.lanes()
    }

    /// A uniform value is computed once.
    pub fn parts_of(&self, value: Value) -> Range<usize> {
        if self.function[value].uniform { 0..1 } else { self.parts() }
    }

    #[inline]
    pub fn node(&self, value: Value) -> Node {
        self.function[value]
    }

    /// It is used once, in this basic block, so that a pattern may take its place.
    pub fn is_private(&self, value: Value) -> bool {
        self.uses[value.index()] == 1 && value >= self.block_start
    }

    #[inline]
    pub fn effect(&mut self, inst: Inst) {
        self.code.insts.push(inst);
    }

    #[inline]
    pub fn define(&mut self, class: Class, inst: Inst) -> Reg {
        let result: Reg = self.code.new_reg(class, Home::Slot);
        self.effect(Inst { result, ..inst });
        result
    }

    #[inline]
    pub fn op1(&mut self, opcode: Opcode, x: Reg) -> Reg {
        self.op1_imm(opcode, x, 0)
    }

    #[inline]
    pub fn op1_imm(&mut self, opcode: Opcode, x: Reg, immediate: i32) -> Reg {
        self.define(Class::Vector, Inst::new(opcode, self.size).rm(x).imm(immediate))
    }

    #[inline]
    pub fn op2(&mut self, opcode: Opcode, a: Reg, b: Reg) -> Reg {
        self.op2_imm(opcode, a, b, 0)
    }

    #[inline]
    pub fn op2_imm(&mut self, opcode: Opcode, a: Reg, b: Reg, immediate: i32) -> Reg {
        self.define(Class::Vector, Inst::new(opcode, self.size).vvvv(a).rm(b).imm(immediate))
    }

    /// With a constant in each lane as the second operand.
    pub fn op2_splat(&mut self, opcode: Opcode, a: Reg, bits: u32) -> Reg {
        let b: Reg = self.splat(bits);
        self.op2(opcode, a, b)
    }
}
