//! Arithmetic on 32-bit lanes.

use tilepipe_shader::ir::{Access, Binary, Compare, Node, Op, Type, Unary, Value, Width};

use super::forms::{Mask, Words};
use super::selector::Selector;
use crate::x86::machine::{Address, Class, Inst, Reg};
use crate::x86::opcodes::{self as op, Opcode};

/// The one instruction that does an operation on 32-bit lanes, if there is one.
pub(super) fn opcode_of(op: Binary) -> Option<Opcode> {
    Some(match op {
        Binary::Add => op::PADDD,
        Binary::Sub => op::PSUBD,
        Binary::Mul => op::PMULLD,
        Binary::And => op::PAND,
        Binary::Or => op::POR,
        Binary::Xor => op::PXOR,
        Binary::SMin => op::PMINSD,
        Binary::SMax => op::PMAXSD,
        Binary::UMin => op::PMINUD,
        Binary::UMax => op::PMAXUD,
        Binary::FAdd => op::ADDPS,
        Binary::FSub => op::SUBPS,
        Binary::FMul => op::MULPS,
        Binary::FDiv => op::DIVPS,
        Binary::FMin => op::MINPS,
        Binary::FMax => op::MAXPS,
        Binary::Add16 => op::PADDW,
        Binary::Sub16 => op::PSUBW,
        Binary::Mul16 => op::PMULLW,
        Binary::UMulHigh16 => op::PMULHUW,
        Binary::UMax16 => op::PMAXUW,
        Binary::MulRound16 => op::PMULHRSW,
        Binary::Dot16 => op::PMADDWD,
        Binary::Dot8 => op::PMADDUBSW,
        Binary::UMulHigh | Binary::UDiv | Binary::Shl | Binary::ShrU | Binary::ShrS | Binary::Join => return None,
    })
}

/// The immediate of `roundps`, without the inexact exception.
pub(super) fn rounding(op: Unary) -> Option<i32> {
    [Unary::RoundEven, Unary::Floor, Unary::Ceil, Unary::Trunc]
        .iter()
        .position(|&mode| mode == op)
        .map(|mode| 8 + mode as i32)
}

/// A bitwise operation applied to truth tables.
fn truth(op: Op, a: i32, b: i32) -> Option<i32> {
    match op {
        Op::Binary(Binary::And) => Some(a & b),
        Op::Binary(Binary::Or) => Some(a | b),
        Op::Binary(Binary::Xor) => Some(a ^ b),
        _ => None,
    }
}

impl Selector<'_> {
    pub(super) fn vector_operation(&mut self, node: &Node) {
        if node.ty == Type::Bool {
            let mask: Mask = self.boolean(node);
            return self.set_words(self.position, [mask.reg, Reg::NONE], mask.inverted);
        }
        let [a, b, c, _] = node.args;
        let words: Words = match node.op {
            Op::Select => self.choose(node.ty, a, b, c),
            _ if node.ty.is_wide() || self.node(a).ty.is_wide() => self.wide(node),
            Op::Unary(op) => [self.unary(op, a), Reg::NONE],
            Op::Binary(op) => [self.binary(op, a, b), Reg::NONE],
            Op::Fma => [self.fma(a, b, c), Reg::NONE],
            _ => [self.rearrange(node), Reg::NONE],
        };
        self.set_words(self.position, words, false);
    }

    fn choose(&mut self, ty: Type, condition: Value, then: Value, otherwise: Value) -> Words {
        let (first, second): (Words, Words) = (self.words(then), self.words(otherwise));
        let mut words: Words = [Reg::NONE; 2];
        for word in 0..ty.bits() as usize / 32 {
            words[word] = if let Some(lanes) = self.function.lanes(condition) {
                let bits: u32 = lanes[self.first_lane()..].iter().rev().fold(0, |bits, lane| bits << 1 | lane);
                self.blend_by_bits(bits, first[word], second[word])
            } else {
                let mask: Mask = self.mask(condition);
                let (fresh, old): (Value, Reg) =
                    if mask.inverted { (otherwise, first[word]) } else { (then, second[word]) };
                self.merged(mask.reg, fresh, old).unwrap_or_else(|| self.blend(mask, first[word], second[word]))
            };
        }
        words
    }

    /// On AVX-512 an operation can write just the lanes of a mask.
    fn merged(&mut self, mask: Reg, fresh: Value, old: Reg) -> Option<Reg> {
        let Node { op: Op::Binary(op), args: [a, b, ..], uniform: false, ty: Type::I32 | Type::F32, .. } =
            self.node(fresh)
        else {
            return None;
        };
        let is_near: bool = self.is_private(fresh) && self.position.index() - fresh.index() <= 8;
        let opcode: Opcode = opcode_of(op).filter(|opcode| self.cpu.avx512 && is_near && opcode.has(op::BROADCAST))?;
        let inst: Inst = Inst::new(opcode, self.size).reg(old).vvvv(self.vector(a)).rm(self.vector(b)).extra(mask);
        Some(self.define(Class::Vector, inst))
    }

    fn unary(&mut self, op: Unary, operand: Value) -> Reg {
        let x: Reg = self.vector(operand);
        match op {
            Unary::Not => self.op2_splat(op::PXOR, x, u32::MAX),
            Unary::FNeg => self.op2_splat(op::XORPS, x, 1 << 31),
            Unary::FAbs => self.op2_splat(op::ANDPS, x, !(1 << 31)),
            Unary::Sqrt => self.op1(op::SQRTPS, x),
            Unary::Canonical => {
                let (is_nan, nan): (Mask, Reg) =
                    (self.compare(Compare::FNe, x, x), self.splat(Type::F32.quiet_nan() as u32));
                self.blend(is_nan, nan, x)
            }
            Unary::PopCount => self.pop_count(x),
            Unary::LeadingZeros => self.leading_zeros(x),
            Unary::TrailingZeros => {
                let less: Reg = self.op2_splat(op::PADDD, x, u32::MAX);
                let below: Reg = self.op2(op::PANDN, x, less);
                self.pop_count(below)
            }
            Unary::IntToFloat => self.op1(op::CVTDQ2PS, x),
            Unary::FloatToInt => self.op1(op::CVTTPS2DQ, x),
            Unary::RoundToInt => self.op1(op::CVTPS2DQ, x),
            Unary::ToHalf => {
                let halves: Reg = self.define(Class::Vector, Inst::new(op::CVTPS2PH, self.size).reg(x));
                self.op1(op::PMOVZXWD, halves)
            }
            Unary::FromHalf => {
                let halves: Reg = match self.node(operand) {
                    Node { op: Op::Unary(Unary::ToHalf), args: [unrounded, ..], .. } if self.is_recent(operand) => {
                        let unrounded: Reg = self.vector(unrounded);
                        self.define(Class::Vector, Inst::new(op::CVTPS2PH, self.size).reg(unrounded))
                    }
                    load @ Node { op: Op::Load(Access { width: Width::Half, .. }), uniform: false, .. }
                        if self.may_load_again(operand) =>
                    {
                        let address: Address = self.first_address(&load, true);
                        return self.load_vector(op::CVTPH2PS, self.size, address);
                    }
                    _ => self.halves_of(operand),
                };
                self.op1(op::CVTPH2PS, halves)
            }
            _ => self.op1_imm(op::ROUNDPS, x, rounding(op).expect("the other operations are on 64 bits")),
        }
    }

    fn pop_count(&mut self, x: Reg) -> Reg {
        let counts: Reg =
            self.table(|lane| u32::from_le_bytes([0, 1, 2, 3].map(|byte| (lane % 4 * 4 + byte).count_ones() as u8)));
        let upper: Reg = self.op1_imm(op::PSRLD, x, 4);
        let [low, high] = [x, upper].map(|nibbles| {
            let nibbles: Reg = self.op2_splat(op::PAND, nibbles, 0x0f0f_0f0f);
            self.op2(op::PSHUFB, counts, nibbles)
        });
        let bytes: Reg = self.op2(op::PADDD, low, high);
        let pairs: Reg = self.op2_splat(op::PMADDUBSW, bytes, 0x0101_0101);
        self.op2_splat(op::PMADDWD, pairs, 0x0001_0001)
    }

    /// From the exponent of the number as a float. Clearing a bit below the highest keeps it from rounding up.
    fn leading_zeros(&mut self, x: Reg) -> Reg {
        let shifted: Reg = self.op1_imm(op::PSRLD, x, 8);
        let sparse: Reg = self.op2(op::PANDN, shifted, x);
        let float: Reg = self.op1(op::CVTDQ2PS, sparse);
        let (exponent, of_top_bit): (Reg, Reg) = (self.op1_imm(op::PSRLD, float, 23), self.splat(127 + 31));
        let count: Reg = self.op2(op::PSUBD, of_top_bit, exponent);
        let count: Reg = self.op2_splat(op::PMAXSD, count, 0);
        self.op2_splat(op::PMINSD, count, 32)
    }

    fn binary(&mut self, op: Binary, left: Value, right: Value) -> Reg {
        if let Some(result) = self.three_way(op, left, right).or_else(|| self.three_way(op, right, left)) {
            return result;
        }
        let a: Reg = self.vector(left);
        if op.is_shift() {
            return self.shift(op, a, right);
        }
        let b: Reg = self.vector(right);
        let is_short = |value: Value| self.node(value).bounds.max() <= i16::MAX as u32;
        match (op, opcode_of(op)) {
            (Binary::Mul, _) if is_short(left) && is_short(right) => self.op2(op::PMADDWD, a, b),
            (_, Some(opcode)) => self.op2(opcode, a, b),
            (Binary::UDiv, _) => self.divide(a, b),
            _ => self.multiply_high(a, b),
        }
    }

    /// Two bitwise operations as one instruction.
    fn three_way(&mut self, op: Binary, outer: Value, inner: Value) -> Option<Reg> {
        const TABLES: [i32; 3] = [0xf0, 0xcc, 0xaa];
        let node: Node = self.node(inner);
        if op == Binary::And && node.op == Op::Unary(Unary::Not) && !node.uniform {
            let (a, b): (Reg, Reg) = (self.vector(node.args[0]), self.vector(outer));
            return Some(self.op2(op::PANDN, a, b));
        }
        if !self.cpu.avx512 || node.uniform || !self.is_private(inner) {
            return None;
        }
        // The operand that is overwritten must not be needed again, and a constant goes where it can stay in memory.
        let mut operands: [Value; 3] = [node.args[0], outer, node.args[1]];
        let mut tables: [i32; 3] = TABLES;
        truth(node.op, 0, 0)?;
        if self.uses[outer.index()] == 1 && !self.node(outer).uniform {
            operands.swap(0, 1);
            tables.swap(0, 1);
        }
        let table: i32 = truth(Op::Binary(op), tables[1], truth(node.op, tables[0], tables[2])?)?;
        let [a, b, c] = operands.map(|value| self.vector(value));
        Some(self.define(Class::Vector, Inst::new(op::PTERNLOGD, self.size).reg(a).vvvv(b).rm(c).imm(table)))
    }

    fn shift(&mut self, op: Binary, x: Reg, count: Value) -> Reg {
        let [by_immediate, by_lane] = match op {
            Binary::Shl => [op::PSLLD, op::PSLLVD],
            Binary::ShrU => [op::PSRLD, op::PSRLVD],
            _ => [op::PSRAD, op::PSRAVD],
        };
        if let Some(count) = self.immediate(count) {
            return self.op1_imm(by_immediate, x, count);
        }
        let count: Reg = self.shift_count(count, 31);
        self.op2(by_lane, x, count)
    }

    pub(super) fn shift_count(&mut self, count: Value, most: u32) -> Reg {
        let reg: Reg = self.vector(count);
        if self.node(count).bounds.max() <= most { reg } else { self.op2_splat(op::PAND, reg, most) }
    }

    pub(super) fn multiply_high(&mut self, a: Reg, b: Reg) -> Reg {
        let even: Reg = self.op2(op::PMULUDQ, a, b);
        let [a, b] = [a, b].map(|x| self.op1_imm(op::PSHUFD, x, 0b11_11_01_01));
        let odd: Reg = self.op2(op::PMULUDQ, a, b);
        let high: Reg = self.op2_imm(op::SHUFPS, even, odd, 0b11_01_11_01);
        self.op1_imm(op::PSHUFD, high, 0b11_01_10_00)
    }

    fn fma(&mut self, a: Value, b: Value, c: Value) -> Reg {
        let [(a, negate_a), (b, negate_b), (c, negate_c)] = [a, b, c].map(|value| match self.node(value) {
            Node { op: Op::Unary(Unary::FNeg), args, .. } => (self.vector(args[0]), true),
            _ => (self.vector(value), false),
        });
        let opcode: Opcode = op::FMADD231PS.plus(2 * u8::from(negate_c) + 4 * u8::from(negate_a != negate_b));
        self.define(Class::Vector, Inst::new(opcode, self.size).reg(c).vvvv(a).rm(b))
    }
}
