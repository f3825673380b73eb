//! Encodes one instruction at a time, with a legacy, VEX or EVEX prefix.

use super::machine::Size;
use super::opcodes::{BYTE, EVEX_W, Encoding, GATHERS, IMM8, IMM32, IS4, LOCKED, Opcode, Tuple, W};

/// What the `rm` field names. Registers are numbered within their class.
#[derive(Clone, Copy, Debug)]
pub enum Rm {
    Register(u8),
    Memory {
        base: u8,
        index: Option<u8>,
        displacement: i32,
    },
    /// At this offset among the constants that follow the code.
    Constant(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub opcode: Opcode,
    pub size: Size,
    /// Zero where the opcode has a digit instead.
    pub reg: u8,
    pub vvvv: u8,
    pub rm: Rm,
    /// The write mask, or the register that goes in the immediate.
    pub extra: u8,
    pub zeroing: bool,
    pub broadcast: bool,
    pub immediate: i32,
}

impl Instruction {
    #[inline]
    pub fn new(opcode: Opcode, size: Size, reg: u8, rm: Rm) -> Self {
        Self { opcode, size, reg, vvvv: 0, rm, extra: 0, zeroing: false, broadcast: false, immediate: 0 }
    }

    /// The register in `rm` or the base, and the index, of which prefixes hold the upper bits.
    #[inline]
    fn base_and_index(&self) -> (u8, u8) {
        match self.rm {
            Rm::Register(number) => (number, 0),
            Rm::Memory { base, index, .. } => (base, index.unwrap_or(0)),
            Rm::Constant(_) => (0, 0),
        }
    }

    /// Bit 3 of `reg`, the index and the base, as REX has them.
    #[inline]
    fn rxb(&self) -> u8 {
        let (base, index): (u8, u8) = self.base_and_index();
        (self.reg >> 3 & 1) << 2 | (index >> 3 & 1) << 1 | base >> 3 & 1
    }

    fn memory_bytes(&self) -> i32 {
        match self.opcode.tuple {
            _ if self.broadcast => 4,
            Tuple::Full => self.size as i32,
            Tuple::Half => self.size as i32 / 2,
            Tuple::Quarter => self.size as i32 / 4,
            Tuple::Bytes4 => 4,
            Tuple::Bytes8 => 8,
            Tuple::Bytes16 => 16,
            Tuple::Bytes32 => 32,
        }
    }
}

pub struct Assembler {
    pub bytes: Vec<u8>,
    pub avx512: bool,
    /// The displacements to which the offset of the constants is yet to be added.
    pub constant_references: Vec<u32>,
}

impl Assembler {
    #[inline]
    pub fn put(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub fn add_at(&mut self, offset: usize, amount: i32) {
        if let Some(field) = self.bytes[offset..].first_chunk_mut::<4>() {
            *field = (i32::from_le_bytes(*field) + amount).to_le_bytes();
        }
    }

    /// Pads with instructions that do nothing.
    pub fn align(&mut self, alignment: usize) {
        const NOPS: [&[u8]; 8] = [
            &[0x90],
            &[0x66, 0x90],
            &[0x0f, 0x1f, 0x00],
            &[0x0f, 0x1f, 0x40, 0],
            &[0x0f, 0x1f, 0x44, 0, 0],
            &[0x66, 0x0f, 0x1f, 0x44, 0, 0],
            &[0x0f, 0x1f, 0x80, 0, 0, 0, 0],
            &[0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0],
        ];
        while !self.bytes.len().is_multiple_of(alignment) {
            self.put(NOPS[(alignment - self.bytes.len() % alignment).min(NOPS.len()) - 1]);
        }
    }

    /// Leaves the flags alone.
    pub fn move_immediate(&mut self, reg: u8, bits: u64) {
        let wide: bool = bits > u32::MAX.into();
        if wide || reg >= 8 {
            self.put(&[0x40 | u8::from(wide) << 3 | reg >> 3]);
        }
        self.put(&[0xb8 + (reg & 7)]);
        self.put(&bits.to_le_bytes()[..if wide { 8 } else { 4 }]);
    }

    #[inline]
    pub fn instruction(&mut self, inst: &Instruction) {
        let opcode: Opcode = inst.opcode;
        let is_short: bool = opcode.has(IMM32) && i8::try_from(inst.immediate).is_ok();
        let evex: bool = self.avx512 && opcode.encoding == Encoding::Vector;
        match opcode.encoding {
            Encoding::Legacy => self.legacy_prefix(inst),
            _ if evex => self.evex_prefix(inst),
            _ => self.vex_prefix(inst),
        }
        let immediate_bytes: i32 = match is_short || opcode.has(IMM8 | IS4) {
            true => 1,
            false => 4 * i32::from(opcode.has(IMM32)),
        };
        let byte: u8 = opcode.byte + 2 * u8::from(is_short);
        let reg: u8 = (inst.reg & 7 | opcode.digit) << 3;
        match inst.rm {
            Rm::Register(number) => self.put(&[byte, 0xc0 | reg | number & 7]),
            Rm::Memory { base, index, displacement } => {
                self.put(&[byte]);
                self.address(reg, base & 7, index, displacement, if evex { inst.memory_bytes() } else { 1 });
            }
            Rm::Constant(offset) => {
                self.put(&[byte, reg | 5]);
                self.constant_references.push(self.bytes.len() as u32);
                self.put(&(offset as i32 - (self.bytes.len() as i32 + 4 + immediate_bytes)).to_le_bytes());
            }
        }
        match immediate_bytes {
            0 => {}
            1 => self.put(&[if opcode.has(IS4) { inst.extra << 4 } else { inst.immediate as u8 }]),
            _ => self.put(&inst.immediate.to_le_bytes()),
        }
    }

    #[inline]
    fn legacy_prefix(&mut self, inst: &Instruction) {
        let opcode: Opcode = inst.opcode;
        if opcode.has(LOCKED) {
            self.put(&[0xf0]);
        }
        if opcode.prefix != 0 {
            self.put(&[[0x66, 0xf3, 0xf2][usize::from(opcode.prefix) - 1]]);
        }
        let rex: u8 = u8::from(inst.size == Size::Qword) << 3 | inst.rxb();
        if rex != 0 || opcode.has(BYTE) {
            self.put(&[0x40 | rex]);
        }
        if opcode.map == 1 {
            self.put(&[0x0f]);
        }
    }

    #[inline]
    fn vex_prefix(&mut self, inst: &Instruction) {
        let w: bool = inst.opcode.has(W) || inst.size == Size::Qword;
        let last: u8 = (!inst.vvvv & 15) << 3 | u8::from(inst.size == Size::Ymm) << 2 | inst.opcode.prefix;
        let rxb: u8 = inst.rxb();
        if rxb & 3 == 0 && !w && inst.opcode.map == 1 {
            self.put(&[0xc5, (!rxb & 4) << 5 | last]);
        } else {
            self.put(&[0xc4, (!rxb & 7) << 5 | inst.opcode.map, u8::from(w) << 7 | last]);
        }
    }

    #[inline]
    fn evex_prefix(&mut self, inst: &Instruction) {
        let opcode: Opcode = inst.opcode;
        let (base, index): (u8, u8) = inst.base_and_index();
        // A gather has no `vvvv`, and the fifth bit of that field extends its index.
        let (vvvv, mask): (u8, u8) =
            if opcode.has(GATHERS) { (index & 16, inst.vvvv) } else { (inst.vvvv, inst.extra) };
        let rxb: u8 = inst.rxb() | (base >> 4) << 1;
        let length: u8 = inst.size as u8 / 32;
        self.put(&[
            0x62,
            (!rxb & 7) << 5 | !inst.reg & 16 | opcode.map,
            u8::from(opcode.has(W | EVEX_W)) << 7 | (!vvvv & 15) << 3 | 4 | opcode.prefix,
            u8::from(inst.zeroing) << 7 | length << 5 | u8::from(inst.broadcast) << 4 | (!vvvv & 16) >> 1 | mask,
        ]);
    }

    /// `scale` is a power of two.
    #[inline]
    fn address(&mut self, reg: u8, base: u8, index: Option<u8>, displacement: i32, scale: i32) {
        const NEEDS_INDEX_BYTE: u8 = 4;
        const NEEDS_DISPLACEMENT: u8 = 5;
        let short: Option<i8> =
            i8::try_from(displacement >> scale.trailing_zeros()).ok().filter(|_| displacement & (scale - 1) == 0);
        let mode: u8 = match short {
            Some(0) if base != NEEDS_DISPLACEMENT => 0x00,
            Some(_) => 0x40,
            None => 0x80,
        };
        if index.is_some() || base == NEEDS_INDEX_BYTE {
            self.put(&[mode | reg | NEEDS_INDEX_BYTE, (index.unwrap_or(NEEDS_INDEX_BYTE) & 7) << 3 | base]);
        } else {
            self.put(&[mode | reg | base]);
        }
        match short {
            Some(short) if mode != 0 => self.put(&[short as u8]),
            Some(_) => {}
            None => self.put(&displacement.to_le_bytes()),
        }
    }
}
