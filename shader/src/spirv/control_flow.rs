//! Turns a function's blocks into nested IR regions, following its merge instructions.
//!
//! Every block that several paths reach is the end of a region, and a branch to it is a `Break`; any other block is
//! written where the branch to it stands. What is left to write is a stack of tasks, so nesting takes no native stack.

use smallvec::SmallVec;
use spirv::Op;

use super::dominance::Node;
use super::error::Result;
use super::flow_state::{BlockState, Follow, Task};
use super::instruction::{Id, Instruction};
use super::module::{Block, BlockIndex, Header};
use super::translator::Translator;
use super::types::{Leaves, Scalar, TypeId};
use crate::interface::Intrinsic;
use crate::ir::{Builder, Label, Type, Value, Var};

impl Translator<'_> {
    /// Writes the entry point's function and all that it calls.
    pub(super) fn run(&mut self, function: Id) -> Result {
        self.begin_call(function, &[])?;
        while let Some(task) = self.flow.tasks.pop() {
            match task {
                Task::Jump(block, follow) => self.jump(block, follow)?,
                Task::Resume(block, call, follow) => {
                    let call: Instruction = self.module.instruction(call)?;
                    match self.end_call(&call).map_err(|cause| call.blame(cause))? {
                        true => self.body(block, call.end(), follow)?,
                        false => self.leave_shader(),
                    }
                }
                Task::If(condition) => {
                    self.flow.descend()?;
                    self.b.begin_if(condition);
                }
                Task::Else => self.b.begin_else(),
                Task::End => self.end_region(),
                Task::Open(block) => self.open(block, Builder::begin_block).map(drop)?,
                Task::Close(block, outer) => {
                    self.flow.blocks[block].exit = outer;
                    self.end_region();
                }
            }
        }
        Ok(())
    }

    fn end_region(&mut self) {
        self.flow.nesting -= 1;
        self.b.end();
    }

    /// Opens a region that a block follows, and gives the task that closes it.
    fn open(&mut self, block: BlockIndex, begin: fn(&Builder) -> Label) -> Result<Task> {
        self.flow.descend()?;
        Ok(Task::Close(block, self.flow.blocks[block].exit.replace(begin(self.b))))
    }

    /// Opens a region, to be followed by `block` once the tasks queued from now on are done.
    fn enclose(&mut self, block: BlockIndex, begin: fn(&Builder) -> Label, follow: Follow) -> Result<Follow> {
        let close: Task = self.open(block, begin)?;
        self.flow.then(&[close, Task::Jump(block, follow)]);
        Ok(Follow::Block(block))
    }

    pub(super) fn block_index(&self, id: Id) -> Result<BlockIndex> {
        let index: Option<BlockIndex> = self.module.block_indices.get(&id).copied();
        let here = |index: &BlockIndex| self.flow.calls.last().is_some_and(|call| call.blocks.contains(index));
        index.filter(here).ok_or_else(|| error!("%{id} is not a block of this function"))
    }

    fn jump(&mut self, block: BlockIndex, follow: Follow) -> Result {
        let state: BlockState = self.flow.blocks[block];
        match (state.dominator, state.exit) {
            (None, _) => {}
            _ if follow == Follow::Block(block) => {}
            (_, Some(exit)) => self.b.leave(exit),
            (Some(dominator), None) => self.enter(block, dominator, follow)?,
        }
        Ok(())
    }

    fn enter(&mut self, index: BlockIndex, dominator: Node, mut follow: Follow) -> Result {
        let block: &Block = &self.module.blocks[index];
        let again: bool = std::mem::replace(&mut self.flow.blocks[index].written, true);
        ensure!(!again, "control flow into block %{} is not structured", block.id);
        self.node = self.dominance.add(dominator);
        if let Header::Loop { merge, continue_target } = block.header {
            follow = self.begin_loop(index, self.block_index(merge)?, self.block_index(continue_target)?, follow)?;
        }
        self.body(index, block.start, follow)
    }

    fn begin_loop(
        &mut self,
        header: BlockIndex,
        merge: BlockIndex,
        next: BlockIndex,
        follow: Follow,
    ) -> Result<Follow> {
        self.enclose(merge, Builder::begin_loop, follow)?;
        if self.options.interruptible {
            self.b.when(self.b.intrinsic(Intrinsic::Interrupted, &[], &[Type::Bool])[0], || self.leave_shader());
        }
        let close: Task = self.open(header, Builder::begin_block)?;
        self.flow.then(&[close]);
        if next == header {
            Ok(Follow::Block(header))
        } else {
            self.enclose(next, Builder::begin_block, Follow::Block(header))
        }
    }

    /// Writes a block from a position to its end, or to its next call.
    fn body(&mut self, block: BlockIndex, mut at: usize, follow: Follow) -> Result {
        loop {
            let inst: Instruction = self.module.instruction(at)?;
            let blame = |cause| inst.blame(cause);
            self.spend(1 + inst.operands.len() / 4)?;
            if at == self.module.blocks[block].terminator {
                return self.terminator(block, &inst, follow).map_err(blame);
            }
            if inst.op == Op::FunctionCall {
                self.flow.then(&[Task::Resume(block, at, follow)]);
                return inst.word(2).and_then(|function| self.begin_call(function, inst.rest(3))).map_err(blame);
            }
            self.instruction(&inst).map_err(blame)?;
            at = inst.end();
        }
    }

    fn terminator(&mut self, block: BlockIndex, inst: &Instruction, mut follow: Follow) -> Result {
        if let Header::Selection { merge } = self.module.blocks[block].header {
            follow = self.enclose(self.block_index(merge)?, Builder::begin_block, follow)?;
        }
        match inst.op {
            Op::Branch => self.branch(block, inst.word(0)?, follow),
            Op::BranchConditional => {
                let condition: Value = self.scalar(inst.word(0)?, Scalar::Bool)?;
                let (then, otherwise) = (inst.word(1)?, inst.word(2)?);
                match self.b.known(condition) {
                    Some(0) => self.branch(block, otherwise, follow),
                    None if then != otherwise => {
                        let targets: [BlockIndex; 2] = [self.edge(block, then)?, self.edge(block, otherwise)?];
                        self.fork(condition, targets, follow)
                    }
                    _ => self.branch(block, then, follow),
                }
            }
            Op::Switch => self.switch(block, inst, follow),
            Op::Return | Op::ReturnValue => self.return_from_call(inst, follow),
            _ => {
                if inst.op != Op::Unreachable {
                    self.demote()?;
                }
                self.leave_shader();
                Ok(())
            }
        }
    }

    fn branch(&mut self, from: BlockIndex, to: Id, follow: Follow) -> Result {
        let target: BlockIndex = self.edge(from, to)?;
        self.flow.then(&[Task::Jump(target, follow)]);
        Ok(())
    }

    fn fork(&mut self, condition: Value, [then, otherwise]: [BlockIndex; 2], mut follow: Follow) -> Result {
        use Task::{Else, End, If, Jump};
        // The arms may meet before the merge block.
        let (first, second) = (self.flow.new_mark(), self.flow.new_mark());
        self.search(then, first, second)?;
        if let Some(meeting) = self.search(otherwise, second, first)? {
            follow = self.enclose(meeting, Builder::begin_block, follow)?;
        }
        let falls = |block: BlockIndex| follow == Follow::Block(block);
        let leaves = |block: BlockIndex| self.flow.blocks[block].exit.is_some() && !falls(block);
        let tasks: &[Task] = if leaves(then) {
            &[If(condition), Jump(then, Follow::Nothing), End, Jump(otherwise, follow)]
        } else if leaves(otherwise) {
            &[If(self.b.not(condition)), Jump(otherwise, Follow::Nothing), End, Jump(then, follow)]
        } else if falls(then) {
            &[If(self.b.not(condition)), Jump(otherwise, follow), End]
        } else if falls(otherwise) {
            &[If(condition), Jump(then, follow), End]
        } else {
            &[If(condition), Jump(then, follow), Else, Jump(otherwise, follow), End]
        };
        self.flow.then(tasks);
        Ok(())
    }

    /// Marks the blocks that `start` leads to within the open region, stepping over nested constructs, until it finds
    /// one that is marked `wanted`.
    pub(super) fn search(&mut self, start: BlockIndex, mark: u32, wanted: u32) -> Result<Option<BlockIndex>> {
        let mut pending: SmallVec<[BlockIndex; 8]> = SmallVec::from_slice(&[start]);
        while let Some(index) = pending.pop() {
            self.spend(1)?;
            let state: &mut BlockState = &mut self.flow.blocks[index];
            if state.exit.is_some() || state.mark == mark {
                continue;
            }
            if state.mark == wanted {
                return Ok(Some(index));
            }
            state.mark = mark;
            let block: &Block = &self.module.blocks[index];
            let terminator: Instruction = self.module.instruction(block.terminator)?;
            match (block.header, terminator.op, terminator.operands) {
                (Header::Selection { merge } | Header::Loop { merge, .. }, ..) => {
                    pending.push(self.block_index(merge)?)
                }
                (_, Op::Branch, &[target]) => pending.push(self.block_index(target)?),
                (_, Op::BranchConditional, &[_, a, b, ..]) => {
                    pending.extend([self.block_index(a)?, self.block_index(b)?])
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// Notes a branch, and sets the target's phis. That may come before the condition is tested, because a phi is read
    /// as soon as its block starts and every other way there sets it again.
    pub(super) fn edge(&mut self, from: BlockIndex, to: Id) -> Result<BlockIndex> {
        let (module, target) = (self.module, self.block_index(to)?);
        let state: &mut BlockState = &mut self.flow.blocks[target];
        state.dominator = Some(state.dominator.map_or(self.node, |other| self.dominance.common(other, self.node)));
        for &at in &module.phis[module.blocks[target].phis.clone()] {
            let phi: Instruction = module.instruction(at)?;
            self.set_phi(&phi, module.blocks[from].id).map_err(|cause| phi.blame(cause))?;
        }
        Ok(target)
    }

    fn set_phi(&mut self, phi: &Instruction, parent: Id) -> Result {
        self.spend(1 + phi.operands.len() / 64)?;
        let pair: Option<&[u32]> = phi.rest(2).chunks_exact(2).find(|pair| pair[1] == parent);
        let (_, leaves) = self.data(pair.ok_or_else(|| error!("it has no value for block %{parent}"))?[0])?;
        let ty: TypeId = self.result_type(phi)?;
        self.check(ty, &leaves)?;
        let b: &Builder = self.b;
        let vars =
            self.flow.phis.entry(phi.at).or_insert_with(|| leaves.iter().map(|&x| b.var(b.type_of(x))).collect());
        vars.iter().zip(leaves).for_each(|(&var, leaf)| b.set(var, leaf));
        Ok(())
    }

    pub(super) fn read_phi(&mut self, inst: &Instruction) -> Result {
        let vars: &[Var] = self.flow.phis.get(&inst.at).ok_or_else(|| error!("nothing branches to its block"))?;
        let leaves: Leaves = vars.iter().map(|&var| self.b.get(var)).collect();
        self.define(inst, &leaves)
    }
}
