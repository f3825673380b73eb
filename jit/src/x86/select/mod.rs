//! Chooses machine instructions for a lowered function.
//!
//! A varying value has a vector register for each *part* of its lanes: two on AVX2, one on AVX-512. A 64-bit one has
//! them for its low and its high words. A uniform value is in a general register, or in every lane of one vector
//! register, or both. A pattern simply looks through the instructions that it covers; what that leaves unused is
//! dropped before registers are allocated.

mod flow;
mod forms;
mod gather;
mod masks;
mod memory;
mod scalar;
mod selector;
mod shuffle;
mod values;
mod vector;
mod wide;

use rustc_hash::FxHashMap;
use tilepipe_shader::ir::{Function, Node, Op, Value};
use tilepipe_shader::passes::Outline;

use super::cpu::Cpu;
use super::machine::{Class, Code, Home, Inst, Kind, Reg, Size};
use forms::Forms;
use selector::{Flow, Selector};

pub fn select(function: &Function, outline: &Outline, cpu: Cpu, yield_points: Vec<usize>) -> Code {
    let count: usize = function.nodes().len();
    let mut selector: Selector = Selector {
        function,
        outline,
        cpu,
        size: if cpu.avx512 { Size::Zmm } else { Size::Ymm },
        mask_class: if cpu.avx512 { Class::Mask } else { Class::Vector },
        code: Code {
            insts: Vec::with_capacity(3 * count),
            regs: Vec::with_capacity(3 * count),
            scratch_bytes: function.scratch_bytes(),
            ..Code::default()
        },
        position: Value::at(0),
        part: 0,
        block_start: Value::at(0),
        forms: vec![Forms::default(); count],
        uses: vec![0; count],
        constants: FxHashMap::default(),
        tables: FxHashMap::default(),
        unwoven: FxHashMap::default(),
        derived: Default::default(),
        extracted: Default::default(),
        twins: [None; 2],
        flow: Flow::new(function, outline),
        loops: Vec::new(),
        hoisted: Vec::new(),
        yield_points,
    };
    selector.begin();
    let mut next: usize = 0;
    while next < count {
        next = selector.select_at(next);
    }
    selector.finish()
}

impl Selector<'_> {
    fn begin(&mut self) {
        for _ in Reg::NONE.0..=Reg::ACCUMULATOR.0 {
            self.code.new_reg(Class::General, Home::Slot);
        }
        // What has no definition counts as defined at position zero, before any loop.
        self.effect(Inst::of(Kind::Nothing));
        for user in self.function.values() {
            for arg in self.function.args(user) {
                self.uses[arg.index()] = self.uses[arg.index()].saturating_add(1);
            }
        }
    }

    fn finish(mut self) -> Code {
        if self.hoisted.is_empty() {
            return self.code;
        }
        self.hoisted.sort_by_key(|&(index, _)| index);
        let mut insts: Vec<Inst> = Vec::with_capacity(self.code.insts.len() + self.hoisted.len());
        let mut copied: usize = 0;
        for &(index, inst) in &self.hoisted {
            insts.extend_from_slice(&self.code.insts[std::mem::replace(&mut copied, index)..index]);
            insts.push(inst);
        }
        insts.extend_from_slice(&self.code.insts[copied..]);
        Code { insts, ..self.code }
    }

    /// Gives the position to go on from. The parts alternate, so that each hides the latency of the other.
    fn select_at(&mut self, start: usize) -> usize {
        (self.position, self.part) = (Value::at(start), 0);
        let op: Op = self.node(self.position).op;
        if op.is_control() || matches!(op, Op::Get(_) | Op::Set(_) | Op::Cold) {
            let next: usize = self.control(op);
            self.block_start = if op.is_control() { Value::at(next) } else { self.block_start };
            return next;
        }
        while self.yield_points.pop_if(|end| *end <= start).is_some() {
            self.effect(Inst::of(Kind::Yield));
        }
        for part in self.parts_of(self.position) {
            self.part = part;
            self.instruction(self.position);
        }
        start + 1
    }

    fn instruction(&mut self, value: Value) {
        let node: &Node = &self.function[value];
        match node.op {
            op if op.is_leaf() => {}
            Op::Load(access) => self.load(access, node),
            Op::LoadQuads(_) => self.load_quads(),
            op if op.writes() => self.write(node),
            Op::Ballot => self.ballot(node.args[0]),
            _ if self.is_alias(node) => {}
            _ if self.is_scalar(node) => self.scalar(node),
            _ => self.vector_operation(node),
        }
    }
}
