//! 64-bit lanes. They are kept as low and high words, and woven together for each instruction that needs them whole.

use tilepipe_shader::ir::{Binary, Compare, Node, Op, Type, Unary, Value};

use super::forms::{Mask, Words, Woven};
use super::masks::predicate;
use super::selector::Selector;
use super::vector::{opcode_of, rounding};
use crate::x86::machine::{Class, Inst, Reg};
use crate::x86::opcodes::{self as op, Opcode};

/// The high word of the double 2^52, whose low word then counts in units.
const UNITS: u32 = 0x4330_0000;

impl Selector<'_> {
    pub(super) fn weave(&mut self, [low, high]: Words) -> Woven {
        if let Some(&woven) = self.unwoven.get(&[low, high]) {
            return woven;
        }
        [op::UNPCKLPS, op::UNPCKHPS].map(|opcode| self.op2(opcode, low, high))
    }

    pub(super) fn unweave(&mut self, [first, second]: Woven) -> Words {
        let words: Words = [0b10_00_10_00, 0b11_01_11_01].map(|picks| self.op2_imm(op::SHUFPS, first, second, picks));
        self.unwoven.insert(words, [first, second]);
        words
    }

    fn woven(&mut self, value: Value) -> Woven {
        let words: Words = self.words(value);
        self.weave(words)
    }

    fn each(&mut self, opcode: Opcode, a: [Reg; 2], b: [Reg; 2]) -> [Reg; 2] {
        [0, 1].map(|index| self.op2(opcode, a[index], b[index]))
    }

    fn whole(&mut self, opcode: Opcode, a: Words, b: Words) -> Words {
        let (a, b): (Woven, Woven) = (self.weave(a), self.weave(b));
        let result: Woven = self.each(opcode, a, b);
        self.unweave(result)
    }

    pub(super) fn wide(&mut self, node: &Node) -> Words {
        let [a, b, c, _] = node.args;
        match node.op {
            Op::Unary(op) => self.wide_unary(op, node.ty, a),
            Op::Binary(op) => self.wide_binary(op, a, b),
            _ => {
                let [a, b, c] = [a, b, c].map(|value| self.woven(value));
                let fused: Inst = Inst::new(op::FMADD231PS.double(), self.size);
                let result: Woven =
                    [0, 1].map(|index| self.define(Class::Vector, fused.reg(c[index]).vvvv(a[index]).rm(b[index])));
                self.unweave(result)
            }
        }
    }

    fn wide_unary(&mut self, op: Unary, ty: Type, x: Value) -> Words {
        let [low, high] = self.words(x);
        match op {
            Unary::Low => [low, Reg::NONE],
            Unary::High => [high, Reg::NONE],
            Unary::Transpose16 => {
                let control: Reg = self
                    .table(|lane| 0x0504_0100 + 0x0202_0202 * (lane as u32 % 2) + 0x0808_0808 * (lane as u32 / 2 % 2));
                let result: Woven = self.weave([low, high]).map(|half| self.op2(op::PSHUFB, half, control));
                self.unweave(result)
            }
            Unary::ZeroExtend => [low, self.splat(0)],
            Unary::SignExtend => [low, self.op1_imm(op::PSRAD, low, 31)],
            Unary::Not => [low, high].map(|word| self.op2_splat(op::PXOR, word, u32::MAX)),
            Unary::FNeg => [low, self.op2_splat(op::PXOR, high, 1 << 31)],
            Unary::FAbs => [low, self.op2_splat(op::PAND, high, !(1 << 31))],
            Unary::Canonical => {
                let is_nan: Mask = self.compare_wide(Compare::FNe, x, x);
                let nan: Words = [self.splat(0), self.splat((Type::F64.quiet_nan() >> 32) as u32)];
                [self.blend(is_nan, nan[0], low), self.blend(is_nan, nan[1], high)]
            }
            Unary::IntToFloat => self.widen(op::CVTDQ2PD, low),
            Unary::FloatResize if ty == Type::F64 => self.widen(op::CVTPS2PD, low),
            Unary::FloatResize => [self.narrow(op::CVTPD2PS, x), Reg::NONE],
            Unary::FloatToInt => [self.narrow(op::CVTTPD2DQ, x), Reg::NONE],
            _ => {
                let (opcode, mode): (Opcode, i32) =
                    rounding(op).map_or((op::SQRTPS.double(), 0), |mode| (op::ROUNDPD, mode));
                let result: Woven = self.woven(x).map(|half| self.op1_imm(opcode, half, mode));
                self.unweave(result)
            }
        }
    }

    fn widen(&mut self, convert: Opcode, x: Reg) -> Words {
        let half: usize = self.cpu.lanes() / 2;
        let result: Woven = [0, 2].map(|first| {
            let order: Reg = self.table(|index| (index % half / 2 * 4 + first + index % 2) as u32);
            let lanes: Reg = self.op2(op::PERMD, order, x);
            self.op1(convert, lanes)
        });
        self.unweave(result)
    }

    fn narrow(&mut self, convert: Opcode, x: Value) -> Reg {
        let [first, second] = self.woven(x).map(|half| self.op1(convert, half));
        let both: Reg = self.op2_imm(if self.cpu.avx512 { op::INSERT256 } else { op::INSERT128 }, first, second, 1);
        let half: usize = self.cpu.lanes() / 2;
        let order: Reg = self.table(|lane| (lane % 4 / 2 * half + lane / 4 * 2 + lane % 2) as u32);
        self.op2(op::PERMD, order, both)
    }

    fn wide_binary(&mut self, op: Binary, left: Value, right: Value) -> Words {
        let (a, b): (Words, Words) = (self.words(left), self.words(right));
        match (op, opcode_of(op)) {
            (Binary::Join, _) => [a[0], b[0]],
            (Binary::Add, _) => self.whole(op::PADDQ, a, b),
            (Binary::Sub, _) => self.whole(op::PSUBQ, a, b),
            (Binary::Mul, _) => {
                let [first, second] = self.each(op::PMULLD, a, [b[1], b[0]]);
                let (cross, carried): (Reg, Reg) = (self.op2(op::PADDD, first, second), self.multiply_high(a[0], b[0]));
                [self.op2(op::PMULLD, a[0], b[0]), self.op2(op::PADDD, cross, carried)]
            }
            (Binary::And | Binary::Or | Binary::Xor, Some(opcode)) => self.each(opcode, a, b),
            (_, Some(opcode)) => self.whole(opcode.double(), a, b),
            (_, None) => {
                let count: Words = [self.shift_count(right, 63), self.splat(0)];
                if op != Binary::ShrS {
                    return self.whole(if op == Binary::Shl { op::PSLLVQ } else { op::PSRLVQ }, a, count);
                }
                // A negative number is shifted as its complement.
                let sign: Words = [self.op1_imm(op::PSRAD, a[1], 31); 2];
                let positive: Words = self.each(op::PXOR, a, sign);
                let shifted: Words = self.whole(op::PSRLVQ, positive, count);
                self.each(op::PXOR, shifted, sign)
            }
        }
    }

    pub(super) fn compare_wide(&mut self, op: Compare, left: Value, right: Value) -> Mask {
        if op.is_float() {
            return self.compare_doubles(op, left, right);
        }
        let (a, b): (Words, Words) = (self.words(left), self.words(right));
        let (on_low, on_high): (Compare, Option<Compare>) = match op {
            Compare::SLt => (Compare::ULt, Some(Compare::SLt)),
            Compare::SLe => (Compare::ULe, Some(Compare::SLt)),
            Compare::ULt | Compare::ULe => (op, Some(Compare::ULt)),
            _ => (Compare::Eq, None),
        };
        let (low, tied): (Mask, Mask) = (self.compare(on_low, a[0], b[0]), self.compare(Compare::Eq, a[1], b[1]));
        let by_low: Mask = self.mask_and(low, tied);
        let Some(on_high) = on_high else { return if op == Compare::Ne { by_low.not() } else { by_low } };
        let by_high: Mask = self.compare(on_high, a[1], b[1]);
        self.mask_or(by_high, by_low)
    }

    fn compare_doubles(&mut self, op: Compare, left: Value, right: Value) -> Mask {
        let (a, b): (Woven, Woven) = (self.woven(left), self.woven(right));
        let compare: Inst = Inst::new(op::CMPPS.double(), self.size).imm(predicate(op, false));
        let results: Woven = [0, 1].map(|index| {
            let holds: Reg = self.define(self.mask_class, compare.vvvv(a[index]).rm(b[index]));
            if self.cpu.avx512 { self.op1(op::PMOVM2Q, holds) } else { holds }
        });
        let [lanes, _] = self.unweave(results);
        Mask::of(if self.cpu.avx512 {
            self.define(Class::Mask, Inst::new(op::PMOVD2M, self.size).rm(lanes))
        } else {
            lanes
        })
    }

    /// Doubles hold 32-bit numbers exactly, and no quotient of two is so close to an integer that it rounds up to it.
    pub(super) fn divide(&mut self, a: Reg, b: Reg) -> Reg {
        let (zero, units): (Reg, Reg) = (self.splat(0), self.splat(UNITS));
        let bias: Woven = [self.table(|lane| UNITS * (lane as u32 % 2)); 2];
        let [dividend, divisor] = [a, b].map(|x| {
            let biased: Woven = self.weave([x, units]);
            self.each(op::SUBPS.double(), biased, bias)
        });
        let towards_zero: i32 = rounding(Unary::Trunc).unwrap_or_default();
        let quotient: Woven =
            self.each(op::DIVPS.double(), dividend, divisor).map(|x| self.op1_imm(op::ROUNDPD, x, towards_zero));
        let biased: Woven = self.each(op::ADDPS.double(), quotient, bias);
        let ([quotient, _], by_zero, ones): (Words, Mask, Reg) =
            (self.unweave(biased), self.compare(Compare::Eq, b, zero), self.splat(u32::MAX));
        self.blend(by_zero, ones, quotient)
    }
}
