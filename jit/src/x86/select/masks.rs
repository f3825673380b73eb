//! `Bool`s by lane: vectors of all ones or zeros on AVX2, and mask registers on AVX-512.

use tilepipe_shader::ir::{Access, Binary, Compare, Node, Op, Type, Unary, Value, Width};

use super::forms::{Bank, Mask};
use super::selector::Selector;
use crate::x86::machine::{Address, Class, Condition, Home, Inst, Reg, Size};
use crate::x86::opcodes::{self as op, Opcode};

/// The immediate of `cmpps` or `pcmpd`, for the operands in order or swapped.
pub(super) fn predicate(op: Compare, swapped: bool) -> i32 {
    match (op, swapped) {
        (Compare::Eq | Compare::FEq, _) => 0,
        (Compare::Ne | Compare::FNe, _) => 4,
        (Compare::SLt | Compare::ULt | Compare::FLt, false) => 1,
        (Compare::SLe | Compare::ULe | Compare::FLe, false) => 2,
        (Compare::SLt | Compare::ULt, true) => 6,
        (Compare::SLe | Compare::ULe, true) => 5,
        (Compare::FLt, true) => 14,
        (Compare::FLe, true) => 13,
    }
}

impl Selector<'_> {
    /// From a bit for each lane of one register.
    pub(super) fn constant_mask(&mut self, bits: u32) -> Reg {
        match bits & 0xff {
            _ if self.cpu.avx512 => self.constant(Class::Mask, bits.into()),
            0 => self.splat(0),
            _ => self.table(|lane| (bits >> lane & 1).wrapping_neg()),
        }
    }

    /// AVX-512 only.
    pub(super) fn mask_of_bits(&mut self, bits: Reg) -> Reg {
        self.define(Class::Mask, Inst::new(op::KMOV_FROM_GENERAL, Size::Xmm).rm(bits))
    }

    pub(super) fn mask_bits(&mut self, mask: Reg) -> Reg {
        let inst: Inst = if self.cpu.avx512 {
            Inst::new(op::KMOV_TO_GENERAL, Size::Xmm)
        } else {
            Inst::new(op::MOVMSKPS, Size::Ymm)
        };
        self.define(Class::General, inst.rm(mask))
    }

    fn logic(&mut self, [on_vectors, on_masks]: [Opcode; 2], a: Reg, b: Reg) -> Reg {
        let opcode: Opcode = if self.cpu.avx512 { on_masks } else { on_vectors };
        self.define(self.mask_class, Inst::new(opcode, Size::Ymm).vvvv(a).rm(b))
    }

    pub(super) fn upright(&mut self, mask: Mask) -> Reg {
        match mask.inverted {
            false => mask.reg,
            true if self.cpu.avx512 => self.define(Class::Mask, Inst::new(op::KNOT, Size::Xmm).rm(mask.reg)),
            true => self.op2_splat(op::XORPS, mask.reg, u32::MAX),
        }
    }

    pub(super) fn mask_and(&mut self, a: Mask, b: Mask) -> Mask {
        match (a.inverted, b.inverted) {
            (false, false) => Mask::of(self.logic([op::ANDPS, op::KAND], a.reg, b.reg)),
            (true, false) => Mask::of(self.logic([op::ANDNPS, op::KANDN], a.reg, b.reg)),
            (false, true) => self.mask_and(b, a),
            (true, true) => Mask::of(self.logic([op::ORPS, op::KOR], a.reg, b.reg)).not(),
        }
    }

    pub(super) fn mask_or(&mut self, a: Mask, b: Mask) -> Mask {
        self.mask_and(a.not(), b.not()).not()
    }

    pub(super) fn boolean(&mut self, node: &Node) -> Mask {
        let [a, b, c, _] = node.args;
        if node.op == Op::Binary(Binary::And)
            && let Some(mask) = self.masked_compare(a, b).or_else(|| self.masked_compare(b, a))
        {
            return mask;
        }
        match node.op {
            Op::Compare(op) if self.node(a).ty.is_wide() => self.compare_wide(op, a, b),
            Op::Compare(op) => self.compare_values(op, a, b, Reg::NONE),
            Op::LaneBit => self.lane_bit(a),
            Op::Unary(Unary::Not) => self.mask(a).not(),
            Op::Binary(op) => match (op, self.mask(a), self.mask(b)) {
                (Binary::And, a, b) => self.mask_and(a, b),
                (Binary::Or, a, b) => self.mask_or(a, b),
                (_, a, b) => {
                    Mask { reg: self.logic([op::XORPS, op::KXOR], a.reg, b.reg), inverted: a.inverted != b.inverted }
                }
            },
            _ => {
                let [condition, then, otherwise] = [a, b, c].map(|value| self.mask(value));
                if !self.cpu.avx512 && then.inverted == otherwise.inverted {
                    return Mask { reg: self.blend(condition, then.reg, otherwise.reg), ..then };
                }
                let (then, otherwise): (Mask, Mask) =
                    (self.mask_and(condition, then), self.mask_and(condition.not(), otherwise));
                self.mask_or(then, otherwise)
            }
        }
    }

    /// On AVX-512 a comparison can be restricted to the lanes of a mask.
    fn masked_compare(&mut self, lanes: Value, comparison: Value) -> Option<Mask> {
        let Node { op: Op::Compare(op), args: [a, b, ..], uniform: false, .. } = self.node(comparison) else {
            return None;
        };
        if !self.cpu.avx512 || !self.is_private(comparison) || self.node(a).ty.is_wide() {
            return None;
        }
        let lanes: Mask = self.mask(lanes);
        (!lanes.inverted).then(|| self.compare_values(op, a, b, lanes.reg))
    }

    fn compare_values(&mut self, op: Compare, a: Value, b: Value, within: Reg) -> Mask {
        let is_signless: bool = [a, b].iter().all(|&value| self.node(value).bounds.is_non_negative());
        let op: Compare = match op {
            Compare::ULt if is_signless => Compare::SLt,
            Compare::ULe if is_signless => Compare::SLe,
            _ => op,
        };
        let (a, b): (Reg, Reg) = (self.vector(a), self.vector(b));
        self.compare_within(op, a, b, within)
    }

    pub(super) fn compare(&mut self, op: Compare, a: Reg, b: Reg) -> Mask {
        self.compare_within(op, a, b, Reg::NONE)
    }

    fn compare_within(&mut self, op: Compare, a: Reg, b: Reg, within: Reg) -> Mask {
        let opcode: Opcode = match op {
            _ if op.is_float() => op::CMPPS,
            Compare::ULt | Compare::ULe if self.cpu.avx512 => op::PCMPUD,
            _ if self.cpu.avx512 => op::PCMPD,
            Compare::Eq => return Mask::of(self.op2(op::PCMPEQD, a, b)),
            Compare::SLt => return Mask::of(self.op2(op::PCMPGTD, b, a)),
            Compare::ULe => {
                let least: Reg = self.op2(op::PMINUD, a, b);
                return self.compare(Compare::Eq, least, a);
            }
            Compare::SLe => return self.compare(Compare::SLt, b, a).not(),
            Compare::ULt => {
                let greatest: Reg = self.op2(op::PMAXUD, a, b);
                return self.compare(Compare::Ne, greatest, a);
            }
            _ => return self.compare(Compare::Eq, a, b).not(),
        };
        // Only the second operand can stay in memory.
        let swapped: bool = self.code.regs[a.index()].home != Home::Slot;
        let (a, b): (Reg, Reg) = if swapped { (b, a) } else { (a, b) };
        let inst: Inst = Inst::new(opcode, self.size).vvvv(a).rm(b).extra(within).imm(predicate(op, swapped));
        Mask::of(self.define(self.mask_class, inst))
    }

    fn lane_bit(&mut self, bits: Value) -> Mask {
        let node: Node = self.node(bits);
        let is_in_memory: bool =
            node.uniform && self.is_recent(bits) && node.op == Op::Load(Access::CONSTANT.with(Width::Half));
        if self.cpu.avx512 && is_in_memory {
            let address: Address = self.first_address(&node, true);
            return Mask::of(self.define(Class::Mask, Inst::new(op::KMOV, Size::Xmm).at(address)));
        }
        if self.cpu.avx512 && self.node(bits).uniform && self.bank(bits) != Bank::Vector {
            let bits: Reg = self.general(bits);
            return Mask::of(self.mask_of_bits(bits));
        }
        let first: usize = self.first_lane();
        let bits: Reg = if is_in_memory {
            let address: Address = self.first_address(&node, true);
            self.load_vector(op::PBROADCASTW, self.size, address)
        } else {
            self.vector(bits)
        };
        let own: Reg = self.table(|lane| 1 << (first + lane));
        let bit: Reg = self.op2(op::PAND, bits, own);
        self.compare(Compare::Eq, bit, own)
    }

    pub(super) fn blend(&mut self, mask: Mask, then: Reg, otherwise: Reg) -> Reg {
        let (then, otherwise): (Reg, Reg) = if mask.inverted { (otherwise, then) } else { (then, otherwise) };
        let home = |reg: Reg| self.code.regs[reg.index()].home;
        let inst: Inst = match (home(then), home(otherwise)) {
            (Home::Slot, Home::Bits(0)) if self.cpu.avx512 => {
                Inst::new(op::MOVAPS, self.size).rm(then).zeroing(mask.reg)
            }
            _ if self.cpu.avx512 => Inst::new(op::BLENDMPS, self.size).vvvv(otherwise).rm(then).extra(mask.reg),
            (Home::Bits(0xffff_ffff), Home::Bits(0)) => return mask.reg,
            (_, Home::Bits(0)) => return self.op2(op::ANDPS, mask.reg, then),
            (Home::Bits(0), _) => return self.op2(op::ANDNPS, mask.reg, otherwise),
            (Home::Bits(0xffff_ffff), _) => return self.op2(op::ORPS, mask.reg, otherwise),
            _ => Inst::new(op::BLENDVPS, self.size).vvvv(otherwise).rm(then).extra(mask.reg),
        };
        self.define(Class::Vector, inst)
    }

    /// By a bit for each lane of one register.
    pub(super) fn blend_by_bits(&mut self, bits: u32, then: Reg, otherwise: Reg) -> Reg {
        if self.cpu.avx512 {
            let mask: Reg = self.constant_mask(bits);
            return self.blend(Mask::of(mask), then, otherwise);
        }
        match bits & 0xff {
            0 => otherwise,
            0xff => then,
            bits => self.op2_imm(op::PBLENDD, otherwise, then, bits as i32),
        }
    }

    fn both_masks(&mut self, value: Value) -> [Mask; 2] {
        debug_assert_eq!(self.node(value).ty, Type::Bool);
        [0, 1].map(|part| self.in_part(part, |this| this.mask(value)))
    }

    pub(super) fn ballot(&mut self, condition: Value) {
        let (mut bits, mut flipped): (Reg, i32) = (Reg::NONE, 0);
        for part in self.parts() {
            let mask: Mask = self.in_part(part, |this| this.mask(condition));
            let own: Reg = self.mask_bits(mask.reg);
            flipped |= (i32::from(mask.inverted) * ((1 << self.cpu.lanes()) - 1)) << (8 * part);
            bits = if part == 0 {
                own
            } else {
                let shifted: Reg = self.general_immediate(op::SHL_IMM, Size::Dword, own, 8);
                self.general2(op::OR, Size::Dword, shifted, bits)
            };
        }
        if flipped != 0 {
            bits = self.general_immediate(op::XOR.immediate(), Size::Dword, bits, flipped);
        }
        self.set_general(self.position, bits);
    }

    /// Sets the flags from whether a `Bool` holds in no lane.
    pub(super) fn test_none(&mut self, condition: Value) -> Condition {
        if self.cpu.avx512 {
            let mask: Mask = self.mask(condition);
            self.effect(Inst::new(op::KORTEST, Size::Xmm).reg(mask.reg).rm(mask.reg));
            return if mask.inverted { Condition::BELOW } else { Condition::EQUAL };
        }
        let [low, high] = self.both_masks(condition);
        let either: Mask = self.mask_or(low, high);
        let bits: Reg = self.mask_bits(either.reg);
        self.effect(Inst::new(op::CMP.immediate(), Size::Dword).rm(bits).imm(if either.inverted { 0xff } else { 0 }));
        Condition::EQUAL
    }
}
