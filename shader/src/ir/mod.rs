//! A scalar SSA IR with structured control flow. A function runs [`LANES`] invocations at once, one per lane.
//!
//! Nothing in a function says which values are the same in every lane: analysis finds that out. Every lane is active
//! when a function starts. Operations without side effects are computed in inactive lanes too.

mod bounds;
mod builder;
pub(crate) mod evaluate;
mod function;
mod handles;
pub(crate) mod intrinsic;
mod op;
mod print;
pub(crate) mod simplify;
mod verify;

pub use bounds::Bounds;
pub use builder::{Builder, Lowering, Operand, Results};
pub use function::{Function, Inst, Node};
pub use handles::{Label, Value, Var};
pub use op::{ARGUMENTS, Access, Atomic, Binary, Compare, LANES, Memory, Op, Type, Unary, Width};
pub use verify::Invalid;
