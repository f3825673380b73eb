//! One instruction's words.

use spirv::Op;

use super::error::{Error, Result};

pub(super) type Id = u32;

#[derive(Clone, Copy)]
pub(super) struct Instruction<'a> {
    pub op: Op,
    /// The index in the module of its first word.
    pub at: usize,
    pub operands: &'a [u32],
}

impl<'a> Instruction<'a> {
    pub fn read(words: &'a [u32], at: usize) -> Result<Self> {
        let first: u32 = *words.get(at).ok_or_else(|| error!("the module is cut short"))?;
        let op: Op =
            Op::from_u32(first & 0xffff).ok_or_else(|| error!("unknown opcode {} at word {at}", first & 0xffff))?;
        let operands: Option<&[u32]> = words.get(at + 1..at + (first >> 16) as usize);
        Ok(Self { op, at, operands: operands.ok_or_else(|| error!("Op{op:?} at word {at}: wrong word count"))? })
    }

    /// Where the next instruction starts.
    pub fn end(&self) -> usize {
        self.at + 1 + self.operands.len()
    }

    pub fn word(&self, index: usize) -> Result<u32> {
        self.operands.get(index).copied().ok_or_else(|| error!("too few operands"))
    }

    /// The operands from one on.
    pub fn rest(&self, index: usize) -> &'a [u32] {
        self.operands.get(index..).unwrap_or_default()
    }

    /// An operand as one of the specification's enumerations.
    pub fn enumerant<T>(&self, index: usize, from_u32: fn(u32) -> Option<T>) -> Result<T> {
        let word: u32 = self.word(index)?;
        from_u32(word).ok_or_else(|| error!("operand {index} has the unknown value {word}"))
    }

    /// A literal string, and the index of the operand after it.
    pub fn string(&self, index: usize) -> (Vec<u8>, usize) {
        let bytes: Vec<u8> =
            self.rest(index).iter().flat_map(|word| word.to_le_bytes()).take_while(|&byte| byte != 0).collect();
        let next: usize = index + bytes.len() / 4 + 1;
        (bytes, next)
    }

    /// Whether the opcode is in a run of the specification's numbering.
    pub fn is_within(&self, first: Op, last: Op) -> bool {
        (first as u32..=last as u32).contains(&(self.op as u32))
    }

    /// Names this instruction in an error.
    #[cold]
    pub fn blame(&self, cause: Error) -> Error {
        error!("Op{:?} at word {}: {cause}", self.op, self.at)
    }
}

pub(super) fn unsupported<T>() -> Result<T> {
    refuse!("this instruction is not supported here")
}
