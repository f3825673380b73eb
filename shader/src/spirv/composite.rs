//! Instructions that rearrange leaves without computing.

use std::ops::Range;

use smallvec::smallvec;
use spirv::Op;

use super::definition::{Definition, Item};
use super::error::Result;
use super::instruction::{Instruction, unsupported};
use super::translator::Translator;
use super::types::{Leaves, Scalar, TypeId};
use crate::ir::{Builder, Value};

impl Translator<'_> {
    pub(super) fn composite(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        Ok(match inst.op {
            Op::CompositeConstruct => self.concatenate(inst)?,
            Op::CompositeConstructReplicateEXT => self.replicate(inst)?,
            Op::CompositeExtract => {
                let Definition { item: Item::Data(start), ty, .. } = self.definition(inst.word(2)?)? else {
                    refuse!("its operand is not a composite value")
                };
                let part: Range<usize> = self.part(ty, inst.rest(3))?;
                self.spend(part.len())?;
                Leaves::from_slice(&self.values[start as usize..][part])
            }
            Op::CompositeInsert => {
                let ((_, object), (ty, mut leaves)) = (self.data(inst.word(2)?)?, self.data(inst.word(3)?)?);
                let part: Range<usize> = self.part(ty, inst.rest(4))?;
                ensure!(part.len() == object.len(), "the object has the wrong type");
                leaves[part].copy_from_slice(&object);
                leaves
            }
            Op::VectorShuffle => {
                let both: Leaves =
                    self.numbers(inst.word(2)?)?.1.into_iter().chain(self.numbers(inst.word(3)?)?.1).collect();
                let component = |&index: &u32| both.get(if index == u32::MAX { 0 } else { index as usize }).copied();
                inst.rest(4)
                    .iter()
                    .map(component)
                    .collect::<Option<_>>()
                    .ok_or_else(|| error!("a component is out of range"))?
            }
            Op::VectorExtractDynamic => {
                let ((_, vector), index) = (self.numbers(inst.word(2)?)?, self.word(inst.word(3)?)?);
                smallvec![(1..vector.len()).fold(vector[0], |other, at| b.select(b.eq(index, at), vector[at], other))]
            }
            Op::VectorInsertDynamic => {
                let (shape, vector) = self.numbers(inst.word(2)?)?;
                let (component, index) = (self.scalar(inst.word(3)?, shape.scalar)?, self.word(inst.word(4)?)?);
                vector.into_iter().enumerate().map(|(at, old)| b.select(b.eq(index, at), component, old)).collect()
            }
            Op::CopyObject | Op::CopyLogical => self.data(inst.word(2)?)?.1,
            Op::Transpose => self.matrix(inst.word(2)?)?.transposed().leaves,
            Op::Select => self.select(inst)?,
            _ => return unsupported(),
        })
    }

    /// The leaves of all constituents.
    pub(super) fn concatenate(&self, inst: &Instruction) -> Result<Leaves> {
        if self.is_cooperative(self.result_type(inst)?) {
            return self.replicate(inst);
        }
        let count: usize = self.leaf_count(self.result_type(inst)?)?;
        let mut leaves: Leaves = Leaves::with_capacity(count);
        for &id in inst.rest(2) {
            leaves.extend_from_slice(&self.data(id)?.1);
            ensure!(leaves.len() <= count, "it has too many constituents");
        }
        Ok(leaves)
    }

    /// The leaves of one constituent, once for each member or element of the result.
    pub(super) fn replicate(&self, inst: &Instruction) -> Result<Leaves> {
        let (ty, (_, constituent)) = (self.result_type(inst)?, self.data(inst.word(2)?)?);
        let count: usize = self.leaf_count(ty)?;
        ensure!(constituent.len() * self.types.children(ty) as usize == count, "the constituent has the wrong type");
        self.spend(count)?;
        Ok(constituent.iter().copied().cycle().take(count).collect())
    }

    /// Which leaves some literal indices lead to.
    fn part(&self, mut ty: TypeId, indices: &[u32]) -> Result<Range<usize>> {
        let mut start: usize = 0;
        for &index in indices {
            let (child, before) = self.types.child(ty, index)?;
            (ty, start) = (child, start + before as usize);
        }
        Ok(start..start + self.types[ty].leaves as usize)
    }

    fn select(&self, inst: &Instruction) -> Result<Leaves> {
        let (shape, conditions) = self.numbers(inst.word(2)?)?;
        ensure!(shape.scalar == Scalar::Bool, "the condition is not Boolean");
        let ((_, then), (_, otherwise)) = (self.data(inst.word(3)?)?, self.data(inst.word(4)?)?);
        self.check(self.result_type(inst)?, &then)?;
        self.check(self.result_type(inst)?, &otherwise)?;
        let choose =
            |((then, otherwise), &condition): ((Value, Value), &Value)| self.b.select(condition, then, otherwise);
        Ok(then.into_iter().zip(otherwise).zip(conditions.iter().cycle()).map(choose).collect())
    }
}
