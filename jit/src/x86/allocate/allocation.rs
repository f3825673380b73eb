//! What allocation gives the emitter: steps on physical registers.

use std::ops::Range;

use crate::x86::machine::{Class, Condition, Label, Reg};

/// A register of any class: 16 general ones, then 32 vectors, then 8 masks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Physical(pub u8);

impl Physical {
    pub const COUNT: usize = 56;
    pub const NONE: Self = Self(63);
    pub const RAX: Self = Self(0);
    pub const RBP: Self = Self(5);
    pub(super) const FIRST_VECTOR: Self = Self(16);
    pub(super) const K0: Self = Self(48);

    #[inline]
    pub fn class(self) -> Class {
        match self.0 {
            0..16 => Class::General,
            16..48 => Class::Vector,
            _ => Class::Mask,
        }
    }

    /// Its number within its class; zero for none.
    #[inline]
    pub fn number(self) -> u8 {
        match self.0 {
            0..16 => self.0,
            16..56 => (self.0 - 16) % 32,
            _ => 0,
        }
    }

    #[inline]
    pub(super) fn bit(self) -> u64 {
        1 << self.0
    }

    /// The members of a set.
    pub fn each(mut set: u64) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let lowest: Option<Self> = (set != 0).then(|| Self(set.trailing_zeros() as u8));
            set &= set.wrapping_sub(1);
            lowest
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Register(Physical),
    Home(Reg),
    /// One of the frame's two spare vectors.
    Spare(u8),
}

/// At least one side is a register.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub to: Place,
    pub from: Place,
}

#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// The instruction at an index. `from_home` is read from memory in place of `rm`.
    Op {
        index: u32,
        byte: u8,
        fields: [Physical; 4],
        from_home: Reg,
    },
    Move(Move),
    /// A phi has arrived in a register.
    Phi(Reg, Physical),
    /// Cold code begins, or ends.
    Cold,
    /// Cold code keeps a value in its slot, if `needed`.
    Save {
        reg: Reg,
        from: Physical,
        needed: bool,
    },
    Label {
        label: Label,
        heads_loop: bool,
    },
    Jump(Option<Condition>, u32),
    /// With the set of registers that are in use.
    Call(u64),
    Yield,
}

pub struct Allocation {
    pub steps: Vec<Step>,
    /// For each edge, the range of `moves` that is done on the way.
    pub edge_moves: Vec<Range<usize>>,
    pub moves: Vec<Move>,
    /// The registers that need a spill slot, with the first and last position at which they do.
    pub slots: Vec<(u32, u32, Reg)>,
    /// For each register, whether it is stored where it is defined.
    pub spilled: Vec<bool>,
    /// Phis, each with the register whose slot it has taken over.
    pub heirs: Vec<(Reg, Reg)>,
}
