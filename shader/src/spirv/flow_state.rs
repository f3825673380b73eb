//! How far the walk through blocks and calls has come, and what it has left to do.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::definition::Definition;
use super::dominance::Node;
use super::error::Result;
use super::limits;
use super::module::{BlockIndex, Module};
use super::types::TypeId;
use crate::ir::{Label, Value, Var};

/// Where control goes when it runs off the end of the region being written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Follow {
    /// It must not.
    Nothing,
    Block(BlockIndex),
    Return,
}

#[derive(Clone, Copy)]
pub(super) enum Task {
    /// Goes to a block, if any branch to it has been seen.
    Jump(BlockIndex, Follow),
    /// Goes on after a call, at a position in a block.
    Resume(BlockIndex, usize, Follow),
    If(Value),
    Else,
    End,
    /// Opens a region that a block follows.
    Open(BlockIndex),
    /// Closes the region that a block follows, restoring the block's earlier exit.
    Close(BlockIndex, Option<Label>),
}

#[derive(Clone, Copy, Default)]
pub(super) struct BlockState {
    /// The open region that a branch to the block leaves.
    pub exit: Option<Label>,
    /// The common dominator of the branches to it so far.
    pub dominator: Option<Node>,
    pub written: bool,
    /// The last search that came by.
    pub mark: u32,
}

pub(super) struct Flow {
    pub tasks: Vec<Task>,
    pub blocks: Vec<BlockState>,
    pub calls: Vec<Call>,
    pub nesting: usize,
    pub searches: u32,
    pub phis: FxHashMap<usize, SmallVec<[Var; 4]>>,
}

impl Flow {
    pub fn new(module: &Module) -> Self {
        let blocks: Vec<BlockState> = vec![BlockState::default(); module.blocks.len()];
        Self { tasks: Vec::new(), blocks, calls: Vec::new(), nesting: 0, searches: 0, phis: FxHashMap::default() }
    }

    /// Queues tasks to run next, in order.
    pub fn then(&mut self, tasks: &[Task]) {
        self.tasks.extend(tasks.iter().rev());
    }

    pub fn new_mark(&mut self) -> u32 {
        self.searches += 1;
        self.searches
    }

    pub fn descend(&mut self) -> Result {
        self.nesting += 1;
        let limit: usize = limits::CONTROL_NESTING;
        ensure!(self.nesting <= limit, "control flow and calls nest deeper than the limit of {limit} regions");
        Ok(())
    }
}

/// A function that is being inlined.
pub(super) struct Call {
    pub blocks: Range<BlockIndex>,
    pub caller: Node,
    /// How many regions are open, its own included.
    pub nesting: usize,
    pub exit: Label,
    pub result_type: TypeId,
    pub result: Returned,
}

pub(super) enum Returned {
    Never,
    /// By a single return at the function's end.
    Directly(Definition),
    Through(SmallVec<[Var; 4]>),
}
