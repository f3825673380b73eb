//! What the translator knows of the variables that have been declared.

use rustc_hash::{FxHashMap, FxHashSet};
use spirv::BuiltIn;

use super::instruction::Id;
use super::types::{Leaves, Scalar, TypeId};
use crate::interface::{Binding, Input, Output};
use crate::ir::{Builder, Op, Value, Var};

/// One scalar of a variable that is not in memory.
#[derive(Clone, Copy)]
pub(super) enum Cell {
    Var(Var),
    /// An index into [`StageIo::outputs`].
    Output(u32),
    /// Read where it is used. A 64-bit one goes on in the next component.
    Input(Input, Scalar),
    /// An output of a tessellation control shader, which is in its patch's memory.
    ControlOutput {
        output: Output,
        scalar: Scalar,
        signed: bool,
    },
    /// A component of a built-in that is worked out from others.
    Derived(BuiltIn, u8),
    /// Refused only if used, since it may belong to another entry point.
    Unsupported(Option<BuiltIn>),
}

/// A dynamic index into cells.
#[derive(Clone, Copy)]
pub(super) struct Selector {
    pub index: Value,
    pub count: u32,
    /// In cells; `None` if the index is that of a vertex, which is an operand of the cells' accesses.
    pub stride: Option<u32>,
    /// The selector of the enclosing array.
    pub outer: Option<u32>,
}

#[derive(Default)]
pub(super) struct Storage {
    pub cells: Vec<Cell>,
    pub selectors: Vec<Selector>,
    /// The layout of workgroup memory is the shader's own.
    pub explicit_workgroup: bool,
    /// The type and binding of each array of storage buffers.
    pub buffer_arrays: Vec<(TypeId, Binding)>,
    pub private_bytes: u32,
    /// By variable: calls of one function never overlap, so they share its arrays.
    pub scratch: FxHashMap<(Id, TypeId), Op>,
    /// The copies that products of cooperative matrices make of a factor, by its side and its size.
    pub factors: FxHashMap<(u32, u32), Op>,
    /// Left factors that were copied where they were loaded, and the address of each copy.
    pub loaded_factors: Vec<(Leaves, Value)>,
    /// The address of each constant's table.
    pub tables: FxHashMap<Id, u64>,
}

pub(super) struct OutputCell {
    pub output: Output,
    pub var: Var,
    pub scalar: Scalar,
    pub signed: bool,
    pub written: bool,
    /// It is in the entry point's interface.
    pub listed: bool,
}

pub(super) struct StageIo {
    /// The variables that the entry point lists.
    pub interface: FxHashSet<Id>,
    /// It has the `Xfb` execution mode.
    pub captures: bool,
    /// Input variables whose use makes shading run per sample.
    pub per_sample_inputs: FxHashSet<Id>,
    /// The constant decorated `WorkgroupSize`.
    pub workgroup_size: Option<[u32; 3]>,
    pub outputs: Vec<OutputCell>,
    pub discarded: Var,
    pub discards: bool,
}

impl StageIo {
    pub fn new(b: &Builder) -> Self {
        let discarded: Var = b.var_of(false);
        Self {
            interface: FxHashSet::default(),
            captures: false,
            per_sample_inputs: FxHashSet::default(),
            workgroup_size: None,
            outputs: Vec::new(),
            discarded,
            discards: false,
        }
    }
}
