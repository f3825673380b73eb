//! How a function is stored: one flat list of instructions, in program order.

use smallvec::SmallVec;

use super::{LANES, Op, Type};
use crate::interface::Intrinsic;

/// The result of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub(crate) u32);

/// A mutable variable, which the passes turn into values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var(pub(crate) u32);

/// Names a block or loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub(crate) u32);

#[derive(Clone, Debug)]
pub struct Inst {
    pub op: Op,
    pub ty: Type,
    pub args: SmallVec<[Value; 4]>,
}

#[derive(Clone, Debug, Default)]
pub struct Function {
    pub(crate) insts: Vec<Inst>,
    pub(crate) vars: Vec<Type>,
    pub(crate) labels: u32,
    pub(crate) lane_constants: Vec<[u32; LANES]>,
    pub(crate) intrinsics: Vec<Intrinsic>,
    pub(crate) scratch_bytes: u32,
}

impl Function {
    /// The bits of a value that is known to be one constant in every lane.
    pub fn constant(&self, value: Value) -> Option<u64> {
        match self.insts[value.0 as usize].op {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }

    /// Every intrinsic call with its operands, in program order.
    pub fn intrinsic_calls(&self) -> impl Iterator<Item = (&Intrinsic, &[Value])> {
        self.insts.iter().filter_map(|inst| match inst.op {
            Op::Intrinsic(index) => Some((&self.intrinsics[index as usize], &inst.args[..])),
            _ => None,
        })
    }
}
