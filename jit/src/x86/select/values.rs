//! The registers of each value.
//!
//! A uniform value moves between general and vector registers when an instruction first needs it to, and a constant
//! load waits until then too. That happens in place, or before the outermost loop that does not change the value.

use tilepipe_shader::ir::{LANES, Memory, Node, Op, Type, Unary, Value};

use super::forms::{Bank, Forms, Mask, Words};
use super::selector::{Preheader, Selector};
use crate::x86::machine::{Address, Class, Home, Inst, Reg, Size};
use crate::x86::{frame, opcodes as op};

impl Selector<'_> {
    /// Whether an instruction has the same bits as its operand.
    pub(super) fn is_alias(&self, node: &Node) -> bool {
        node.op == Op::Unary(Unary::Bitcast)
    }

    #[inline]
    pub(super) fn original(&self, value: Value) -> Value {
        let node: &Node = &self.function[value];
        if self.is_alias(node) { node.args[0] } else { value }
    }

    pub(super) fn bank(&self, value: Value) -> Bank {
        self.forms[self.original(value).index()].bank
    }

    pub(super) fn set_general(&mut self, value: Value, reg: Reg) {
        let forms: &mut Forms = &mut self.forms[value.index()];
        forms.bank = if forms.vector_until == 0 { Bank::General } else { Bank::Either };
        (forms.general, forms.general_until) = (reg, u32::MAX);
    }

    /// Of the current part.
    #[inline]
    pub(super) fn set_words(&mut self, value: Value, words: Words, inverted: bool) {
        self.keep_words(value, words, inverted, u32::MAX);
        self.forms[value.index()].bank = Bank::Vector;
    }

    #[inline]
    fn keep_words(&mut self, value: Value, words: Words, inverted: bool, until: u32) {
        let forms: &mut Forms = &mut self.forms[value.index()];
        forms.vector_until = until;
        if !self.function[value].uniform {
            (forms.parts[self.part], forms.inverted[self.part]) = (words, inverted);
            return;
        }
        (forms.parts, forms.inverted) = ([words; 2], [inverted; 2]);
        for word in words.into_iter().filter(|word| word.is_virtual()) {
            let info = &mut self.code.regs[word.index()];
            info.broadcast |= self.cpu.avx512 && info.class == Class::Vector && info.home == Home::Slot;
        }
    }

    pub(super) fn constant(&mut self, class: Class, bits: u64) -> Reg {
        *self.constants.entry((class, bits)).or_insert_with(|| {
            let reg: Reg = self.code.new_reg(class, Home::Bits(bits));
            self.code.regs[reg.index()].broadcast = self.cpu.avx512 && class == Class::Vector;
            reg
        })
    }

    pub(super) fn splat(&mut self, bits: u32) -> Reg {
        self.constant(Class::Vector, bits.into())
    }

    /// A constant with a value for each lane of one register.
    pub(super) fn table(&mut self, of_lane: impl Fn(usize) -> u32) -> Reg {
        let lanes: [u32; LANES] = std::array::from_fn(|lane| of_lane(lane % self.cpu.lanes()));
        *self.tables.entry(lanes).or_insert_with(|| {
            self.code.tables.push(lanes);
            self.code.new_reg(Class::Vector, Home::Table(self.code.tables.len() as u32 - 1))
        })
    }

    /// The first lane of the current part.
    pub(super) fn first_lane(&self) -> usize {
        self.part * self.cpu.lanes()
    }

    /// Runs `make` where a value is best converted, and gives the position until which the result can be used.
    fn on_demand<T>(&mut self, value: Value, make: impl FnOnce(&mut Self) -> T) -> (T, u32) {
        let first: usize = self.code.insts.len();
        let result: T = make(self);
        let outermost: usize = self.loops.partition_point(|preheader| preheader.start < value);
        let is_warm = |preheader: &&Preheader| {
            self.flow.cold.is_none_or(|cold| self.outline.regions[cold].start < preheader.start.index() as u32)
        };
        let Some(preheader) = self.loops.get(outermost).filter(is_warm) else {
            return (result, self.outline.arm_end(self.position));
        };
        self.hoisted.extend(self.code.insts.drain(first..).map(|inst| (preheader.index, inst)));
        (result, preheader.until)
    }

    #[inline]
    pub(super) fn general(&mut self, value: Value) -> Reg {
        let value: Value = self.original(value);
        let forms: &Forms = &self.forms[value.index()];
        if (self.position.index() as u32) < forms.general_until { forms.general } else { self.make_general(value) }
    }

    fn make_general(&mut self, value: Value) -> Reg {
        let node: Node = self.node(value);
        let (reg, until): (Reg, u32) = match node.op {
            Op::Const(bits) => (self.constant(Class::General, bits), u32::MAX),
            Op::Undefined => (self.constant(Class::General, 0), u32::MAX),
            Op::Argument(index) => {
                (self.code.new_reg(Class::General, Home::Frame(frame::ARGUMENTS + 8 * i32::from(index))), u32::MAX)
            }
            Op::Scratch(offset) => self.on_demand(value, |this| {
                this.define(
                    Class::General,
                    Inst::new(op::LEA, Size::Qword).at(Address::frame(frame::SCRATCH + offset as i32)),
                )
            }),
            Op::Load(access) if access.memory == Memory::Constant => {
                self.on_demand(value, |this| this.load_general(access, &node))
            }
            _ => self.on_demand(value, |this| this.extract(value)),
        };
        let forms: &mut Forms = &mut self.forms[value.index()];
        (forms.general, forms.general_until) = (reg, until);
        reg
    }

    fn extract(&mut self, value: Value) -> Reg {
        let ty: Type = self.node(value).ty;
        if ty == Type::Bool {
            let mask: Mask = self.mask(value);
            let bits: Reg = self.mask_bits(mask.reg);
            let bit: Reg = self.general_immediate(op::AND.immediate(), Size::Dword, bits, 1);
            return if mask.inverted { self.general_immediate(op::XOR.immediate(), Size::Dword, bit, 1) } else { bit };
        }
        let [low, high] = self.words(value);
        let low: Reg = self.define(Class::General, Inst::new(op::MOVD_STORE, Size::Xmm).reg(low));
        if !ty.is_wide() {
            return low;
        }
        let high: Reg = self.define(Class::General, Inst::new(op::MOVD_STORE, Size::Xmm).reg(high));
        self.join_general(low, high)
    }

    /// Of the current part.
    #[inline]
    pub(super) fn words(&mut self, value: Value) -> Words {
        let value: Value = self.original(value);
        if self.position.index() as u32 >= self.forms[value.index()].vector_until {
            self.make_vector(value);
        }
        self.forms[value.index()].parts[self.part]
    }

    #[inline]
    pub(super) fn vector(&mut self, value: Value) -> Reg {
        self.words(value)[0]
    }

    pub(super) fn mask(&mut self, value: Value) -> Mask {
        Mask { reg: self.vector(value), inverted: self.forms[value.index()].inverted[self.part] }
    }

    /// The result of `get` for another part than the current one.
    pub(super) fn in_part<T>(&mut self, part: usize, get: impl FnOnce(&mut Self) -> T) -> T {
        let current: usize = std::mem::replace(&mut self.part, part);
        let result: T = get(self);
        self.part = current;
        result
    }

    fn make_vector(&mut self, value: Value) {
        let node: Node = self.node(value);
        let (words, until): (Words, u32) = match node.op {
            Op::LaneConst(index) => return self.make_lane_constant(value, *self.function.lane_constant(index)),
            Op::Const(_) | Op::Undefined => {
                let bits: u64 = self.function.constant(value).unwrap_or(0);
                match node.ty {
                    Type::Bool => ([self.constant_mask(0xffff * bits as u32), Reg::NONE], u32::MAX),
                    Type::I32 | Type::F32 => ([self.splat(bits as u32), Reg::NONE], u32::MAX),
                    _ => ([self.splat(bits as u32), self.splat((bits >> 32) as u32)], u32::MAX),
                }
            }
            Op::Load(access) if access.memory == Memory::Constant && access.width.bytes(node.ty) >= 4 => {
                self.on_demand(value, |this| this.load_broadcast(&node))
            }
            _ => self.on_demand(value, |this| this.broadcast(value)),
        };
        self.keep_words(value, words, false, until);
    }

    fn make_lane_constant(&mut self, value: Value, lanes: [u32; LANES]) {
        for part in self.parts() {
            let lanes: &[u32] = &lanes[part * self.cpu.lanes()..];
            let reg: Reg = match self.node(value).ty {
                Type::Bool => self.constant_mask(lanes.iter().rev().fold(0, |bits, lane| bits << 1 | lane)),
                _ => self.table(|lane| lanes[lane]),
            };
            self.in_part(part, |this| this.keep_words(value, [reg, Reg::NONE], false, u32::MAX));
        }
    }

    fn broadcast(&mut self, value: Value) -> Words {
        let (ty, general): (Type, Reg) = (self.node(value).ty, self.general(value));
        if ty == Type::Bool {
            let all: Reg = self.define(Class::General, Inst::new(op::NEG, Size::Dword).rm(general));
            return [if self.cpu.avx512 { self.mask_of_bits(all) } else { self.broadcast_general(all) }, Reg::NONE];
        }
        let low: Reg = self.broadcast_general(general);
        if !ty.is_wide() {
            return [low, Reg::NONE];
        }
        let high: Reg = self.general_immediate(op::SHR_IMM, Size::Qword, general, 32);
        [low, self.broadcast_general(high)]
    }

    fn broadcast_general(&mut self, general: Reg) -> Reg {
        if self.cpu.avx512 {
            return self.op1(op::PBROADCASTD_GENERAL, general);
        }
        let lowest: Reg = self.define(Class::Vector, Inst::new(op::MOVD, Size::Xmm).rm(general));
        self.op1(op::BROADCASTSS, lowest)
    }
}
