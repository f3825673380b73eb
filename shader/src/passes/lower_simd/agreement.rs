//! Loads through an index that may vary but mostly does not, such as that of a light in a pixel's cluster. A test at run
//! time finds that the lanes agree, and one scalar load then stands for the gather.

use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Compare, Memory, Node, Op, Type, Value};
use crate::passes::writer::Local;

/// How many operations may lie between an index and an offset or predicate.
const DEPTH: u32 = 6;

/// An access as it is where all lanes have the same index. Every field is uniform.
#[derive(Clone, Copy)]
pub(super) struct Agreement {
    holds: Value,
    pub offset: Value,
    pub only: Value,
}

impl Lowerer<'_> {
    /// `None` if the load is not of a shader's constant buffer, or its lanes are unlikely to agree.
    pub(super) fn agreement(&mut self, access: Access, [base, offset]: [Value; 2], only: Value) -> Option<Agreement> {
        let is_spread: bool = self.is_uniform(base) && !self.is_uniform(offset) && !self.is_uniform(only);
        if access.memory != Memory::Constant || !is_spread {
            return None;
        }
        let index: Value = self.index_behind(offset);
        if self.w.node(index).ty != Type::I32 || self.depends_on_lane(index, DEPTH) {
            return None;
        }
        // Inactive lanes take part, so that they too get what the gather would give them.
        let zero: Value = self.w.int(0);
        let first: Value = self.in_lane(index, zero);
        let (offset, only): (Value, Value) =
            (self.with_index(offset, [index, first], DEPTH)?, self.with_index(only, [index, first], DEPTH + 2)?);
        let differs: Value = self.w.compare(Compare::Ne, index, first);
        Some(Agreement { holds: self.none(differs), offset, only })
    }

    /// What `together` gives if the lanes agree, and otherwise what `apart` gives.
    pub(super) fn if_agreed<const N: usize>(
        &mut self,
        agreement: Agreement,
        ty: Type,
        together: impl FnOnce(&mut Self) -> [Value; N],
        apart: impl FnOnce(&mut Self) -> [Value; N],
    ) -> [Value; N] {
        let results: [Local; N] = [(); N].map(|()| self.w.declare(ty, false, false, self.position..=self.position));
        let keep = |this: &mut Self, new: [Value; N]| results.iter().zip(new).for_each(|(&to, x)| this.w.set(to, x));
        self.when(agreement.holds, |this| {
            let values: [Value; N] = together(this);
            keep(this, values);
            this.w.begin_else();
            let values: [Value; N] = apart(this);
            keep(this, values);
        });
        results.map(|result| self.w.get(result))
    }

    pub(super) fn load_unless_agreed(&mut self, access: Access, ty: Type, at: [Value; 2], only: Value) -> Value {
        let Some(agreement) = self.agreement(access, at, only) else { return self.load(access, ty, at, only) };
        let together = |this: &mut Self| [this.load(access, ty, [at[0], agreement.offset], agreement.only)];
        self.if_agreed(agreement, ty, together, |this| [this.load(access, ty, at, only)])[0]
    }

    /// The varying value from which an offset follows by operations with uniform ones.
    fn index_behind(&self, offset: Value) -> Value {
        (0..DEPTH).fold(offset, |value, _| match self.w.node(value) {
            Node { op: Op::Binary(_), args: [a, b, ..], .. } if self.is_uniform(b) => a,
            Node { op: Op::Binary(_), args: [a, b, ..], .. } if self.is_uniform(a) => b,
            _ => value,
        })
    }

    /// Whether a value is plainly computed from an invocation's number.
    fn depends_on_lane(&self, value: Value, depth: u32) -> bool {
        match self.w.node(value) {
            Node { op: Op::LaneConst(_), .. } => true,
            Node { op: Op::Binary(_), args: [a, b, ..], uniform: false, .. } if depth > 0 => {
                self.depends_on_lane(a, depth - 1) || self.depends_on_lane(b, depth - 1)
            }
            _ => false,
        }
    }

    /// A value computed again with a uniform index in place of the varying one. `None` if it would still vary.
    fn with_index(&mut self, value: Value, [varying, uniform]: [Value; 2], depth: u32) -> Option<Value> {
        let Node { op, ty, args: [a, b, ..], .. } = self.w.node(value);
        match op {
            _ if value == varying => Some(uniform),
            Op::Binary(_) | Op::Compare(_) if !self.is_uniform(value) => {
                let mut again = |arg: Value| self.with_index(arg, [varying, uniform], depth.checked_sub(1)?);
                let args: [Value; 2] = [again(a)?, again(b)?];
                Some(self.w.emit(op, ty, &args))
            }
            _ => self.is_uniform(value).then_some(value),
        }
    }
}
