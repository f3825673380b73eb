//! The forms in which a value is held in registers.

use crate::x86::machine::Reg;

/// One part of a value: its low words, and for a 64-bit value its high words.
pub(super) type Words = [Reg; 2];

/// Whole 64-bit elements: the first two lanes of each quad, and the last two.
pub(super) type Woven = [Reg; 2];

/// Negation is put off, since most users can take the opposite for nothing.
#[derive(Clone, Copy)]
pub(super) struct Mask {
    pub reg: Reg,
    pub inverted: bool,
}

impl Mask {
    pub fn of(reg: Reg) -> Self {
        Self { reg, inverted: false }
    }

    pub fn not(self) -> Self {
        Self { inverted: !self.inverted, ..self }
    }
}

/// Where a uniform value is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Bank {
    /// It is as cheap in one as in the other.
    #[default]
    Either,
    General,
    Vector,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Forms {
    pub bank: Bank,
    pub general: Reg,
    pub parts: [Words; 2],
    /// For each part of a `Bool`: the register holds the opposite.
    pub inverted: [bool; 2],
    /// The positions before which the registers of each bank can be used.
    pub general_until: u32,
    pub vector_until: u32,
}
