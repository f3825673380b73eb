//! A scalar SSA IR with structured control flow. A function runs [`LANES`] invocations at once, one per lane.
//!
//! Nothing in a function says which values are the same in every lane: analysis finds that out. Every lane is active
//! when a function starts. Operations without side effects are computed in inactive lanes too.

mod bounds;
mod builder;
pub(crate) mod evaluate;
mod function;
mod op;
mod print;
pub(crate) mod simplify;
mod verify;

pub use bounds::Bounds;
pub use builder::{Builder, Lowering, Operand, Results};
pub use function::{Function, Inst, Label, Node, Value, Var};
pub use op::{Access, Atomic, Binary, Compare, Memory, Op, Type, Unary, Width};
pub use verify::Invalid;

/// Invocations per vector on every ISA, which is also the subgroup size. Lanes `4q..4q + 4` are quad `q`.
pub const LANES: usize = 16;

/// How many 64-bit arguments a function takes.
pub const ARGUMENTS: usize = 4;
