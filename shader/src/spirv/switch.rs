//! `OpSwitch` as a flat run of conditions, so that nesting does not grow with the number of cases.
//!
//! Lanes that have run a case have either left the switch or fall through. So a case runs for the lanes that chose it
//! or a case that falls into it, and the last case for all that are left.

use rustc_hash::FxHashMap;

use super::error::Result;
use super::flow_state::{Follow, Task};
use super::instruction::{Id, Instruction};
use super::module::BlockIndex;
use super::translator::Translator;
use crate::ir::{Builder, Value};
use crate::math::Integers;

struct Case {
    block: BlockIndex,
    condition: Value,
    /// The index of the case that it falls into.
    next: Option<usize>,
    fallen_into: bool,
}

impl Translator<'_> {
    pub(super) fn switch(&mut self, block: BlockIndex, inst: &Instruction, follow: Follow) -> Result {
        let mut cases: Vec<Case> = self.cases(block, inst)?;
        self.find_fall_through(&mut cases)?;
        let mut tasks: Vec<Task> = Vec::with_capacity(3 * cases.len());
        let mut left: usize = cases.len();
        for first in (0..cases.len()).filter(|&index| !cases[index].fallen_into) {
            let mut condition: Value = self.b.value(false);
            for case in std::iter::successors(Some(&cases[first]), |case| case.next.map(|next| &cases[next])) {
                condition = self.b.or(condition, case.condition);
                left -= 1;
                match case.next.map(|next| cases[next].block) {
                    None if left == 0 => tasks.push(Task::Jump(case.block, follow)),
                    None => tasks.extend([Task::If(condition), Task::Jump(case.block, Follow::Nothing), Task::End]),
                    Some(next) => tasks.extend([
                        Task::Open(next),
                        Task::If(condition),
                        Task::Jump(case.block, Follow::Block(next)),
                        Task::End,
                        Task::Close(next, None),
                    ]),
                }
            }
        }
        ensure!(left == 0, "its cases fall through in a cycle");
        self.flow.then(&tasks);
        Ok(())
    }

    /// One for each distinct target.
    fn cases(&mut self, block: BlockIndex, inst: &Instruction) -> Result<Vec<Case>> {
        let b: &Builder = self.b;
        let (shape, selector) = self.numbers(inst.word(0)?)?;
        let integers: Integers = self.integers(shape)?;
        let mut targets: Vec<(Id, Value)> = Vec::new();
        let mut any: Value = b.value(false);
        for pair in inst.rest(2).chunks_exact(shape.scalar.words() as usize + 1) {
            let (literal, target) = pair.split_at(pair.len() - 1);
            let matches: Value = b.eq(selector[0], integers.constant(super::constants::literal_bits(literal)));
            any = b.or(any, matches);
            targets.push((target[0], matches));
        }
        targets.push((inst.word(1)?, b.not(any)));
        let (mut cases, mut indices): (Vec<Case>, FxHashMap<Id, usize>) = Default::default();
        for (target, condition) in targets {
            let index: usize = *indices.entry(target).or_insert(cases.len());
            match cases.get_mut(index) {
                Some(case) => case.condition = b.or(case.condition, condition),
                None => {
                    cases.push(Case { block: self.edge(block, target)?, condition, next: None, fallen_into: false })
                }
            }
        }
        Ok(cases)
    }

    fn find_fall_through(&mut self, cases: &mut [Case]) -> Result {
        let head: u32 = self.flow.new_mark();
        let indices: FxHashMap<BlockIndex, usize> = cases.iter().map(|case| case.block).zip(0..).collect();
        cases.iter().for_each(|case| self.flow.blocks[case.block].mark = head);
        for index in 0..cases.len() {
            let (block, mark) = (cases[index].block, self.flow.new_mark());
            self.flow.blocks[block].mark = 0;
            let found: Option<BlockIndex> = self.search(block, mark, head)?;
            self.flow.blocks[block].mark = head;
            if let Some(&next) = found.and_then(|found| indices.get(&found)) {
                ensure!(!cases[next].fallen_into, "two cases fall into one");
                (cases[index].next, cases[next].fallen_into) = (Some(next), true);
            }
        }
        Ok(())
    }
}
