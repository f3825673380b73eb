//! What the writer keeps track of.

use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::numbering::Numbering;
use crate::ir::{Function, Label, Type, Value, Var};

/// A variable of the pass that is writing. It leaves nothing in the function but the phis that it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Local(pub u32);

pub(super) struct LocalState {
    pub(super) ty: Type,
    pub(super) uniform: bool,
    /// The source positions outside which its value does not matter.
    pub(super) live: RangeInclusive<u32>,
    /// `NONE` until it is set.
    pub(super) value: Value,
    /// Whether it is zero, rather than undefined, until it is set.
    pub(super) zeroed: bool,
    /// The depth of the innermost open region that has its earlier value in the log.
    pub(super) logged: u32,
    /// Marks it as seen during one walk, and where it was put.
    pub(super) stamp: (u32, u32),
}

#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub(super) previous: Value,
    /// Orders it against the starts of regions: twice its index, or just under that of the loop it was hoisted from.
    pub(super) time: u32,
    /// The start of the innermost loop around it.
    pub(super) innermost_loop: Value,
    /// It dominates the place being written. For the start of a loop: the loop is open.
    pub(super) available: bool,
}

/// A way to the end of a region.
pub(super) struct Edge {
    /// What its `Set`s go before.
    pub(super) anchor: Value,
    /// The locals that have been set since the region began.
    pub(super) changed: SmallVec<[(Local, Value); 6]>,
}

pub(super) enum Kind {
    Block(Label),
    Loop(Label, Vec<(Local, Var)>),
    If,
    Else,
    /// A region that leaves no trace: a constant `If`, or one that no path leads to.
    Folded {
        else_reachable: bool,
        reachable_after: bool,
    },
}

pub(super) struct Region {
    pub(super) kind: Kind,
    /// The source positions that it spans.
    pub(super) source: RangeInclusive<u32>,
    pub(super) start: Value,
    /// The start of the innermost `If`, up to this region, whose current arm may well be skipped; or [`ENTRY`].
    pub(super) optional_arm: Value,
    pub(super) log_length: usize,
    pub(super) edges: SmallVec<[Edge; 2]>,
}

pub(crate) struct Writer {
    pub(super) function: Function,
    /// Control flow is uniform, so that values may leave loops and loops may be hoisted from.
    pub(super) lowered: bool,
    pub(super) placements: Vec<Placement>,
    pub(super) last: Value,
    pub(super) reachable: bool,
    /// The depth of the outermost arm that is rarely run. Nothing is hoisted from there.
    pub(super) cold: Option<usize>,
    pub(super) numbering: Numbering,
    /// The numbered values that are available, oldest first.
    pub(super) numbered: Vec<Value>,
    pub(super) regions: Vec<Region>,
    /// The marks before the open loops, outermost first.
    pub(super) loops: Vec<Value>,
    pub(super) locals: Vec<LocalState>,
    /// What locals held when the open regions began.
    pub(super) log: Vec<(Local, Value, u32)>,
    pub(super) stamp: u32,
    /// How many more times a local may cross an edge. At zero, what has been written is unusable.
    pub budget: usize,
}

/// The mark before which constants go.
pub(super) const ENTRY: Value = Value(0);
