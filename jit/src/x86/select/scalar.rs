//! Uniform integers and `Bool`s in general registers, where a `Bool` is 0 or 1.

use tilepipe_shader::ir::{Binary, Compare, Node, Op, Type, Unary, Value};

use super::forms::Bank;
use super::selector::Selector;
use crate::x86::machine::{Address, Class, Condition, Inst, Reg, Size};
use crate::x86::opcodes::{self as op, Opcode};

pub(super) fn size_of(ty: Type) -> Size {
    if ty.is_wide() { Size::Qword } else { Size::Dword }
}

impl Selector<'_> {
    /// An instruction that both banks can do stays with its operands.
    pub(super) fn is_scalar(&self, node: &Node) -> bool {
        use {Binary::*, Unary::*};
        let is_possible: bool = match node.op {
            _ if !node.uniform || node.ty.is_float() => false,
            Op::Unary(op) => {
                matches!(op, Not | PopCount | LeadingZeros | TrailingZeros | ZeroExtend | SignExtend | Low | High)
            }
            Op::Binary(op) => {
                !matches!(op, UDiv | Add16 | Sub16 | Mul16 | UMulHigh16 | MulRound16 | UMax16 | Dot16 | Dot8)
            }
            Op::Compare(op) => !op.is_float(),
            op => op == Op::Select,
        };
        let has = |bank: Bank| self.function.args(self.position).iter().any(|&arg| self.bank(arg) == bank);
        is_possible && (node.ty == Type::I64 || has(Bank::General) || !has(Bank::Vector))
    }

    /// A constant that fits in an instruction of its type's size.
    pub(super) fn immediate(&self, value: Value) -> Option<i32> {
        let bits: u64 = self.function.constant(value)?;
        if self.node(value).ty.is_wide() { i32::try_from(bits as i64).ok() } else { Some(bits as i32) }
    }

    pub(super) fn general_immediate(&mut self, opcode: Opcode, size: Size, x: Reg, immediate: i32) -> Reg {
        self.define(Class::General, Inst::new(opcode, size).rm(x).imm(immediate))
    }

    pub(super) fn general2(&mut self, opcode: Opcode, size: Size, a: Reg, b: Reg) -> Reg {
        self.define(Class::General, Inst::new(opcode, size).reg(a).rm(b))
    }

    pub(super) fn join_general(&mut self, low: Reg, high: Reg) -> Reg {
        let shifted: Reg = self.general_immediate(op::SHL_IMM, Size::Qword, high, 32);
        self.general2(op::OR, Size::Qword, shifted, low)
    }

    pub(super) fn scalar(&mut self, node: &Node) {
        let [a, b, c, _] = node.args;
        let size: Size = size_of(node.ty);
        let result: Reg = match node.op {
            Op::Unary(op) => self.scalar_unary(op, node.ty, a),
            Op::Binary(op) => self.scalar_binary(op, size, a, b),
            Op::Compare(op) => {
                let holds: Condition = self.test_compare(op, a, b);
                let byte: Reg = self.define(Class::General, Inst::new(op::SET.plus(holds.0), Size::Dword));
                self.general_immediate(op::MOVZX8, Size::Dword, byte, 0)
            }
            _ => {
                let (then, otherwise): (Reg, Reg) = (self.general(b), self.general(c));
                let holds: Condition = self.test(a);
                // The operand that is overwritten is best one that is not needed again.
                match self.function.constant(c) {
                    Some(_) => self.general2(op::CMOV.plus(holds.inverted_if(true).0), size, then, otherwise),
                    None => self.general2(op::CMOV.plus(holds.0), size, otherwise, then),
                }
            }
        };
        self.set_general(self.position, result);
    }

    fn scalar_unary(&mut self, op: Unary, ty: Type, x: Value) -> Reg {
        let x: Reg = self.general(x);
        let (opcode, size, immediate): (Opcode, Size, i32) = match op {
            Unary::Not if ty == Type::Bool => (op::XOR.immediate(), Size::Dword, 1),
            Unary::Not => (op::NOT, size_of(ty), 0),
            Unary::PopCount => (op::POPCNT, Size::Dword, 0),
            Unary::LeadingZeros => (op::LZCNT, Size::Dword, 0),
            Unary::TrailingZeros => (op::TZCNT, Size::Dword, 0),
            Unary::SignExtend => (op::MOVSXD, Size::Qword, 0),
            Unary::Low => (op::MOV, Size::Dword, 0),
            Unary::High => (op::SHR_IMM, Size::Qword, 32),
            _ => return x,
        };
        self.general_immediate(opcode, size, x, immediate)
    }

    fn scalar_binary(&mut self, op: Binary, size: Size, left: Value, right: Value) -> Reg {
        let a: Reg = self.general(left);
        if let Some(result) = self.immediate(right).and_then(|constant| self.with_immediate(op, size, a, constant)) {
            return result;
        }
        let other: Node = self.node(right);
        if op == Binary::And
            && other.op == Op::Binary(Binary::Add)
            && other.args[0] == left
            && self.immediate(other.args[1]) == Some(-1)
        {
            return self.general_immediate(op::BLSR, size, a, 0);
        }
        let b: Reg = self.general(right);
        let shift = |opcode: Opcode| Inst::new(opcode, size).rm(a).vvvv(b);
        let two = |opcode: Opcode| Inst::new(opcode, size).reg(a).rm(b);
        let inst: Inst = match op {
            Binary::Add => Inst::new(op::LEA, size).at(Address { base: a, index: b, displacement: 0 }),
            Binary::Sub => two(op::SUB),
            Binary::Mul => two(op::IMUL),
            Binary::And => two(op::AND),
            Binary::Or => two(op::OR),
            Binary::Xor => two(op::XOR),
            Binary::Shl => shift(op::SHLX),
            Binary::ShrU => shift(op::SHRX),
            Binary::ShrS => shift(op::SARX),
            Binary::Join => return self.join_general(a, b),
            Binary::UMulHigh => {
                Inst::new(op::SHR_IMM, Size::Qword).rm(self.general2(op::IMUL, Size::Qword, a, b)).imm(32)
            }
            _ => {
                self.effect(two(op::CMP));
                two(op::CMOV.plus(match op {
                    Binary::SMin => Condition::GREATER.0,
                    Binary::SMax => Condition::LESS.0,
                    Binary::UMin => Condition::ABOVE.0,
                    _ => Condition::BELOW.0,
                }))
            }
        };
        self.define(Class::General, inst)
    }

    fn with_immediate(&mut self, op: Binary, size: Size, a: Reg, constant: i32) -> Option<Reg> {
        let opcode: Opcode = match op {
            Binary::Add => {
                let sum: Address = Address { base: a, index: Reg::NONE, displacement: constant };
                return Some(self.define(Class::General, Inst::new(op::LEA, size).at(sum)));
            }
            Binary::Mul => op::IMUL_IMM,
            Binary::And => op::AND.immediate(),
            Binary::Or => op::OR.immediate(),
            Binary::Xor => op::XOR.immediate(),
            Binary::Shl => op::SHL_IMM,
            Binary::ShrU => op::SHR_IMM,
            Binary::ShrS => op::SAR_IMM,
            _ => return None,
        };
        Some(self.general_immediate(opcode, size, a, constant))
    }

    /// It was computed in the current iteration of the innermost loop, so that doing it again here undoes no hoisting.
    pub(super) fn is_recent(&self, value: Value) -> bool {
        self.loops.last().is_none_or(|preheader| preheader.start < value)
    }

    /// Sets the flags from a uniform `Bool`. Nothing but their reader may be selected next.
    pub(super) fn test(&mut self, condition: Value) -> Condition {
        let node: Node = self.node(condition);
        match node.op {
            Op::Unary(Unary::Not) => self.test(node.args[0]).inverted_if(true),
            Op::Compare(op) if self.bank(condition) == Bank::General && self.is_recent(condition) => {
                self.test_compare(op, node.args[0], node.args[1])
            }
            _ => {
                let x: Reg = self.general(condition);
                self.effect(Inst::new(op::CMP.immediate(), Size::Dword).rm(x));
                Condition::NOT_EQUAL
            }
        }
    }

    fn test_compare(&mut self, op: Compare, left: Value, right: Value) -> Condition {
        let node: Node = self.node(left);
        let size: Size = size_of(node.ty);
        if matches!(op, Compare::Eq | Compare::Ne) && self.function.constant(right) == Some(0) {
            if node.op == Op::Ballot && self.uses[left.index()] == 1 && self.is_recent(left) {
                return self.test_none(node.args[0]).inverted_if(op == Compare::Ne);
            }
            if node.op == Op::Binary(Binary::And) && self.is_private(left) && self.bank(left) == Bank::General {
                let [a, b] = [0, 1].map(|index| self.general(node.args[index]));
                self.effect(Inst::new(op::TEST, size).reg(a).rm(b));
                return Condition::EQUAL.inverted_if(op == Compare::Ne);
            }
        }
        let swapped: bool = self.function.constant(left).is_some();
        let (left, right): (Value, Value) = if swapped { (right, left) } else { (left, right) };
        let a: Reg = self.general(left);
        let inst: Inst = match self.immediate(right) {
            Some(constant) => Inst::new(op::CMP.immediate(), size).rm(a).imm(constant),
            None => Inst::new(op::CMP, size).reg(a).rm(self.general(right)),
        };
        self.effect(inst);
        // `a < b` is `!(b <= a)`, and `a <= b` is `!(b < a)`.
        match (op, swapped) {
            (Compare::Eq, _) => Condition::EQUAL,
            (Compare::SLt, false) | (Compare::SLe, true) => Condition::LESS.inverted_if(swapped),
            (Compare::SLe, false) | (Compare::SLt, true) => Condition::LESS_OR_EQUAL.inverted_if(swapped),
            (Compare::ULt, false) | (Compare::ULe, true) => Condition::BELOW.inverted_if(swapped),
            (Compare::ULe, false) | (Compare::ULt, true) => Condition::BELOW_OR_EQUAL.inverted_if(swapped),
            _ => Condition::NOT_EQUAL,
        }
    }
}
