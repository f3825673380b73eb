//! Moves bytes and lanes about.

use tilepipe_shader::ir::{Binary, Node, Op, Value};

use super::forms::Mask;
use super::selector::{Derivation, Selector};
use crate::x86::machine::{Class, Inst, Reg};
use crate::x86::opcodes::{self as op, Opcode};

/// The immediate that picks four lanes within each quad.
fn picks(pattern: [u8; 4]) -> i32 {
    pattern.iter().rev().fold(0, |bits, &lane| bits << 2 | i32::from(lane % 4))
}

impl Selector<'_> {
    pub(super) fn rearrange(&mut self, node: &Node) -> Reg {
        let [a, b, ..] = node.args;
        match node.op {
            Op::ByteShuffle(pattern) => {
                let source = |lane: usize, byte: u8| if byte < 4 { (lane % 4 * 4) as u8 + byte } else { 0x80 };
                let control: Reg = self.table(|lane| u32::from_le_bytes(pattern.map(|byte| source(lane, byte))));
                let x: Reg = self.vector(a);
                self.op2(op::PSHUFB, x, control)
            }
            Op::PackBytes => {
                let [a, b, c, d] = node.args.map(|value| self.vector(value));
                let (low, high): (Reg, Reg) = (self.op2(op::PACKSSDW, a, b), self.op2(op::PACKSSDW, c, d));
                let by_operand: Reg = self.op2(op::PACKUSWB, low, high);
                let transposition: Reg = self.table(|lane| 0x0c08_0400 + 0x0101_0101 * (lane as u32 % 4));
                self.op2(op::PSHUFB, by_operand, transposition)
            }
            Op::QuadShuffle(pattern) => {
                let (a, b): (Reg, Reg) = (self.vector(a), self.vector(b));
                self.quad_shuffle(pattern, a, b)
            }
            _ => self.shuffle(a, b),
        }
    }

    fn quad_shuffle(&mut self, pattern: [u8; 4], a: Reg, b: Reg) -> Reg {
        match pattern {
            [0..4, 0..4, 0..4, 0..4] => self.op1_imm(op::PSHUFD, a, picks(pattern)),
            [0..4, 0..4, 4..8, 4..8] => self.op2_imm(op::SHUFPS, a, b, picks(pattern)),
            [0, 4, 1, 5] => self.op2(op::UNPCKLPS, a, b),
            [2, 6, 3, 7] => self.op2(op::UNPCKHPS, a, b),
            [4..8, ..] => self.quad_shuffle(pattern.map(|lane| lane ^ 4), b, a),
            _ => {
                let [a, b] = [(a, 0), (b, 1)].map(|(x, side)| {
                    let is_in_place: bool =
                        pattern.iter().zip(0..).all(|(&lane, own)| lane / 4 != side || lane % 4 == own);
                    if is_in_place { x } else { self.op1_imm(op::PSHUFD, x, picks(pattern)) }
                });
                self.blend_by_bits(
                    0x1111 * pattern.iter().rev().fold(0, |bits, &lane| bits << 1 | u32::from(lane / 4)),
                    b,
                    a,
                )
            }
        }
    }

    fn shuffle(&mut self, x: Value, lane: Value) -> Reg {
        let indices: Reg = self.vector(lane);
        if self.cpu.avx512 || self.node(lane).bounds.max() < 8 {
            let x: Reg = self.in_part(0, |this| this.vector(x));
            return self.op2(op::PERMD, indices, x);
        }
        let known: Option<[u32; 8]> =
            self.function.lanes(lane).map(|lanes| std::array::from_fn(|lane| lanes[self.first_lane() + lane] % 16));
        let [low, high] = [0, 1].map(|part| {
            let source: Reg = self.in_part(part, |this| this.vector(x));
            let stays = |(lane, &index): (usize, &u32)| index as usize / 8 != part || index as usize % 8 == lane;
            if known.is_some_and(|known| known.iter().enumerate().all(stays)) {
                source
            } else {
                self.op2(op::PERMD, indices, source)
            }
        });
        if let Some(known) = known {
            return self.blend_by_bits(known.iter().rev().fold(0, |bits, index| bits << 1 | index >> 3), high, low);
        }
        // The blend reads only the sign of its mask, and its operands are never constants for which another is chosen.
        let is_high: Reg = self.derive(Derivation::HighPicks, indices);
        self.blend(Mask::of(is_high), high, low)
    }

    /// The low half of each lane, side by side. The two halves of one word share their work.
    pub(super) fn halves_of(&mut self, value: Value) -> Reg {
        let Node { op, args: [shifted, count, ..], .. } = self.node(value);
        let is_high: bool =
            op == Op::Binary(Binary::ShrU) && self.immediate(count) == Some(16) && value >= self.block_start;
        let word: Reg = self.vector(if is_high { shifted } else { value });
        let sorted: Reg = self.derive(Derivation::SortedHalves, word);
        let extract: Opcode = if self.cpu.avx512 { op::EXTRACT256 } else { op::EXTRACT128 };
        if is_high { self.define(Class::Vector, Inst::new(extract, self.size).reg(sorted).imm(1)) } else { sorted }
    }

    fn derive(&mut self, what: Derivation, x: Reg) -> Reg {
        if let Some(&known) = self.derived.get(&(what, x, self.block_start)) {
            return known;
        }
        let result: Reg = match what {
            Derivation::SortedHalves => self.sort_halves(x),
            Derivation::HighPicks => self.op1_imm(op::PSLLD, x, 28),
        };
        self.derived.insert((what, x, self.block_start), result);
        result
    }

    fn sort_halves(&mut self, x: Reg) -> Reg {
        if self.cpu.avx512 {
            let order: Reg = self.table(|lane| (lane % 8 * 4 + lane / 8) as u32 * 0x1_0001 + 0x2_0000);
            return self.op2(op::PERMW, order, x);
        }
        let control: Reg = self.table(|lane| [0x0504_0100, 0x0d0c_0908, 0x0706_0302, 0x0f0e_0b0a][lane % 4]);
        let in_quads: Reg = self.op2(op::PSHUFB, x, control);
        self.op1_imm(op::PERMQ, in_quads, picks([0, 2, 1, 3]))
    }

    /// The low bytes of each lane, side by side at the start of a register.
    pub(super) fn pack(&mut self, x: Reg, bytes: usize) -> Reg {
        let source = |index: usize| (index / bytes * 4 + index % bytes) as u8 % 16;
        let control: Reg = self.table(|lane| u32::from_le_bytes([0, 1, 2, 3].map(|byte| source(lane % 4 * 4 + byte))));
        let in_quads: Reg = self.op2(op::PSHUFB, x, control);
        let order: Reg = self.table(|lane| (lane / bytes * 4 + lane % bytes) as u32);
        self.op2(op::PERMD, order, in_quads)
    }
}
