//! Calls, which are all inlined, and returns.

use std::ops::Range;

use smallvec::SmallVec;
use spirv::Op;

use super::dominance::Node;
use super::error::Result;
use super::flow_state::{BlockState, Call, Follow, Returned, Task};
use super::instruction::{Id, Instruction};
use super::module::{BlockIndex, Function};
use super::translator::Translator;
use super::types::Leaves;
use crate::ir::Var;

impl Translator<'_> {
    pub(super) fn begin_call(&mut self, id: Id, arguments: &[Id]) -> Result {
        let function: &Function = self.module.functions.get(&id).ok_or_else(|| error!("%{id} is not a function"))?;
        let blocks: Range<BlockIndex> = function.blocks.clone();
        ensure!(!blocks.is_empty(), "the function %{id} has no body");
        ensure!(self.flow.calls.iter().all(|call| call.blocks != blocks), "the function %{id} is recursive");
        self.spend(blocks.len() + self.flow.calls.len() / 16)?;
        self.flow.descend()?;

        let caller: Node = self.node;
        self.node = self.dominance.add(caller);
        let declaration: Instruction = self.module.instruction(function.at)?;
        self.pass_arguments(declaration.end(), arguments)?;
        self.flow.blocks[blocks.clone()].fill(BlockState::default());
        self.flow.blocks[blocks.start].dominator = Some(self.node);
        self.flow.then(&[Task::Jump(blocks.start, Follow::Return), Task::End]);
        let (exit, result_type) = (self.b.begin_block(), self.result_type(&declaration)?);
        self.flow.calls.push(Call {
            blocks,
            caller,
            nesting: self.flow.nesting,
            exit,
            result_type,
            result: Returned::Never,
        });
        Ok(())
    }

    fn pass_arguments(&mut self, mut at: usize, arguments: &[Id]) -> Result {
        let mut arguments = arguments.iter();
        loop {
            self.spend(1)?;
            let inst: Instruction = self.module.instruction(at)?;
            match inst.op {
                Op::FunctionParameter => {
                    self.alias(inst.word(1)?, *arguments.next().ok_or_else(|| error!("too few arguments"))?)?;
                }
                Op::Label => return Ok(()),
                _ => {}
            }
            at = inst.end();
        }
    }

    pub(super) fn return_from_call(&mut self, inst: &Instruction, follow: Follow) -> Result {
        let mut call: Call = self.flow.calls.pop().ok_or_else(|| error!("it is outside a function"))?;
        let only: bool = self.flow.nesting == call.nesting && matches!(call.result, Returned::Never);
        call.result = match (inst.op, call.result) {
            (Op::ReturnValue, _) if only => Returned::Directly(self.object(inst.word(0)?)?),
            (_, earlier) => {
                let leaves: Leaves = if inst.op == Op::Return { Leaves::new() } else { self.data(inst.word(0)?)?.1 };
                self.check(call.result_type, &leaves)?;
                let vars: SmallVec<[Var; 4]> = match earlier {
                    Returned::Through(vars) => vars,
                    _ => leaves.iter().map(|&leaf| self.b.var(self.b.type_of(leaf))).collect(),
                };
                vars.iter().zip(leaves).for_each(|(&var, leaf)| self.b.set(var, leaf));
                Returned::Through(vars)
            }
        };
        if follow != Follow::Return {
            self.b.leave(call.exit);
        }
        self.flow.calls.push(call);
        Ok(())
    }

    /// Defines the result of a call whose body has been written. Gives whether the function can return.
    pub(super) fn end_call(&mut self, inst: &Instruction) -> Result<bool> {
        let call: Call = self.flow.calls.pop().ok_or_else(|| error!("it is outside a function"))?;
        self.node = call.caller;
        match call.result {
            Returned::Never => return Ok(false),
            Returned::Directly(value) => self.bind(inst.word(1)?, value.ty, value.item)?,
            Returned::Through(vars) => {
                self.define(inst, &vars.iter().map(|&var| self.b.get(var)).collect::<Leaves>())?
            }
        }
        Ok(true)
    }

    /// Ends the active invocations.
    pub(super) fn leave_shader(&self) {
        if let Some(entry) = self.flow.calls.first() {
            self.b.leave(entry.exit);
        }
    }
}
