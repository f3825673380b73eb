//! Turns a private array or structure into variables once every access to it is at a constant offset, as LLVM's `sroa`
//! does. Inlining and unrolling make constants of many indices that were none when the variable was declared.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Access, Function, LANES, Node, Op, Type, Value, Var};

/// Past this many, variables would live in spill slots anyway.
const MOST_VARIABLES: usize = 1024;

/// A word for each lane: the offset of its scratch area, and its own offset in that.
type Cell = (u32, u32);

/// The cell that an instruction loads or stores, and its type.
fn cell_of(function: &Function, value: Value) -> Option<(Cell, Type)> {
    let Node { op, ty, args: [base, offset, only, stored], .. } = function[value];
    let ty: Type = match op {
        Op::Load(Access::PRIVATE) => ty,
        Op::Store(Access::PRIVATE) => function[stored].ty,
        _ => return None,
    };
    let (Op::Scratch(area), Some(offsets)) = (function[base].op, function.lanes(offset)) else { return None };
    let start: u32 = offsets[0] & !(4 * LANES as u32 - 1);
    let is_cell: bool = offsets == std::array::from_fn(|lane| start + 4 * lane as u32);
    (is_cell && ty.bits() == 32 && function.constant(only) == Some(1)).then_some(((area, start), ty))
}

/// `None` if there is nothing to promote. The result needs [`promote`](super::opt_promote::promote).
pub(super) fn promote_scratch(function: &Function) -> Option<Function> {
    if function.scratch_bytes() == 0 {
        return None;
    }
    let mut types: FxHashMap<Cell, Type> = FxHashMap::default();
    let mut in_memory: FxHashSet<u32> = FxHashSet::default();
    for value in function.values() {
        let is_plain: bool = cell_of(function, value).is_some_and(|(cell, ty)| *types.entry(cell).or_insert(ty) == ty);
        for &arg in &function.args(value)[usize::from(is_plain)..] {
            if let Op::Scratch(area) = function[arg].op {
                in_memory.insert(area);
            }
        }
    }
    types.retain(|(area, _), _| !in_memory.contains(area));
    if !(1..=MOST_VARIABLES).contains(&types.len()) {
        return None;
    }

    let mut output: Function = function.clone();
    let mut variables: FxHashMap<Cell, Var> = FxHashMap::default();
    for value in function.values() {
        let Some((cell, ty)) = cell_of(function, value).filter(|(cell, _)| types.contains_key(cell)) else { continue };
        let var: Var = *variables.entry(cell).or_insert_with(|| output.new_var(ty, false));
        match function[value] {
            Node { op: Op::Store(_), args: [.., stored], .. } => output.replace(value, Op::Set(var), &[stored]),
            _ => output.replace(value, Op::Get(var), &[]),
        }
    }
    Some(output)
}
