//! What the allocator keeps track of during its walk.

use std::ops::Range;

use smallvec::SmallVec;

use super::allocation::{Allocation, Physical, Place};
use super::liveness::Liveness;
use crate::x86::machine::{Code, Reg};
use crate::x86::opcodes::Field;

/// What the allocator knows about a virtual register at the current position.
#[derive(Clone, Copy)]
pub(super) struct State {
    pub location: Physical,
    /// For a phi: where the values that flow into it should go.
    pub preferred: Physical,
    pub spilled: bool,
    pub saved: bool,
    /// The register whose slot it uses, which is itself unless it is an heir.
    pub owner: Reg,
    /// The index of the last `Step::Save` of it.
    pub save: u32,
    pub next_use: u32,
    /// The end of a loop whose header expects it in a register.
    pub pinned_until: u32,
}

pub(super) type Holders = [Reg; Physical::COUNT];

pub(super) struct Allocator<'a> {
    pub code: &'a Code,
    pub liveness: Liveness,
    /// For each class, the set of its registers that may be allocated.
    pub allocatable: [u64; 3],
    pub position: u32,
    /// In cold code, the indices of its `Step::Save`s. Otherwise nothing.
    pub cold: Option<Range<u32>>,
    pub states: Vec<State>,
    pub holders: Holders,
    pub occupied: u64,
    /// For each label, the edges that wait for it, or once it is reached, what a jump back must restore.
    pub pending: Vec<Vec<Pending>>,
    pub headers: Vec<Option<Box<Header>>>,
    /// For each label, the positions of the first and last jump to it.
    pub reach: Vec<(u32, u32)>,
    /// Zero for each register between uses.
    pub tally: Vec<u32>,
    pub output: Allocation,
}

pub(super) const REG: usize = Field::Reg as usize;

pub(super) const VVVV: usize = Field::Vvvv as usize;

pub(super) const RM: usize = Field::Rm as usize;

/// An edge as it was when its jump was reached.
pub(super) struct Pending {
    pub edge: u32,
    pub holders: Holders,
    pub sources: SmallVec<[Place; 8]>,
    pub cold: Option<Range<u32>>,
}

impl Pending {
    pub(super) fn find(&self, reg: Reg, likely: Physical) -> Option<Physical> {
        if self.holders[usize::from(likely.0)] == reg {
            return Some(likely);
        }
        self.holders.iter().position(|&holder| holder == reg).map(|index| Physical(index as u8))
    }
}

/// What holds at a label.
pub(super) struct Header {
    /// Without the phis.
    pub holders: Holders,
    pub occupied: u64,
    pub phis: SmallVec<[Place; 8]>,
}

impl Header {
    pub(super) fn keep(&mut self, reg: Reg, physical: Physical) {
        self.holders[usize::from(physical.0)] = reg;
        self.occupied |= physical.bit();
    }
}
