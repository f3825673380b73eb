//! What a shader's atomics allow: whether their updates may wait, and whether an invocation may wait for another.

use super::outline::Outline;
use super::swap_loop::swap_loop;
use crate::interface::{Binding, ImageAccess, ImageOp, Intrinsic};
use crate::ir::{Atomic, Binary, Function, Memory, Node, Op, Value};

/// What an access to memory that other workgroups see goes to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Target {
    /// From a byte on, up to another if the offset is a constant.
    Buffer(Binding, u32, Option<u32>),
    Image(Binding),
    Unknown,
}

impl Target {
    /// SPIR-V's "Aliasing" lets different variables be taken for different memory unless they are decorated `Aliased`.
    fn may_overlap(self, other: Self) -> bool {
        match (self, other) {
            (Self::Unknown, _) | (_, Self::Unknown) => true,
            (Self::Buffer(binding, start, end), Self::Buffer(other, other_start, other_end)) => {
                binding == other && end.is_none_or(|end| other_start < end) && other_end.is_none_or(|end| start < end)
            }
            _ => self == other,
        }
    }
}

#[derive(Clone, Copy)]
struct SharedAccess {
    at: Value,
    target: Target,
    atomic: Option<Atomic>,
    /// It gives a value that is used.
    reads: bool,
    /// Where the outermost loop around it starts.
    loop_start: Option<u32>,
}

impl SharedAccess {
    fn may_wait(&self) -> bool {
        self.reads && self.loop_start.is_some()
    }
}

fn is_atomic(function: &Function, value: Value) -> bool {
    match function[value].op {
        Op::Intrinsic(_) => {
            matches!(function.intrinsic_of(value), Some(Intrinsic::Image(ImageAccess { op: ImageOp::Atomic(_), .. })))
        }
        op => matches!(op, Op::Atomic(..)),
    }
}

/// The atomics whose results nothing uses, in order.
pub(crate) fn unused_atomics(function: &Function) -> Vec<Value> {
    let mut atomics: Vec<Value> = function.values().filter(|&value| is_atomic(function, value)).collect();
    if !atomics.is_empty() {
        let mut is_used: Vec<bool> = vec![false; function.nodes().len()];
        function.values().flat_map(|user| function.args(user)).for_each(|arg| is_used[arg.index()] = true);
        atomics.retain(|atomic| !is_used[atomic.index()]);
    }
    atomics
}

fn target_of(function: &Function, access: Value) -> Target {
    let (base, offset): (Value, Value) = (function.args(access)[0], function.args(access)[1]);
    let Some(&Intrinsic::Buffer(binding)) = function.intrinsic_of(base) else { return Target::Unknown };
    match function[offset] {
        // Two scalars overlap only if their first words do, as long as memory has one type.
        Node { op: Op::Const(start), .. } => {
            Target::Buffer(binding, start as u32, Some((start as u32).saturating_add(4)))
        }
        Node { op: Op::Binary(Binary::Add), args: [_, added, ..], .. } => {
            Target::Buffer(binding, function.constant(added).unwrap_or(0) as u32, None)
        }
        _ => Target::Buffer(binding, 0, None),
    }
}

fn shared_accesses(function: &Function) -> Vec<SharedAccess> {
    let (unused, outline): (Vec<Value>, Outline) = (unused_atomics(function), Outline::of(function));
    let mut loop_starts: Vec<Option<u32>> = vec![None];
    for region in &outline.regions[1..] {
        let own: Option<u32> = matches!(function[Value(region.start)].op, Op::Loop(_)).then_some(region.start);
        loop_starts.push(loop_starts[region.parent as usize].or(own));
    }
    let describe = |at: Value| {
        let (target, atomic, reads): (Target, Option<Atomic>, bool) = match function[at].op {
            Op::Load(access) if access.memory == Memory::Shared => (target_of(function, at), None, true),
            Op::Store(access) if access.memory == Memory::Shared => (target_of(function, at), None, false),
            Op::Atomic(op, Memory::Shared) => (target_of(function, at), Some(op), true),
            Op::Intrinsic(index) => match &function.intrinsics[index as usize] {
                Intrinsic::Image(ImageAccess { op: ImageOp::Atomic(op), image, .. }) => {
                    (Target::Image(*image), Some(*op), true)
                }
                Intrinsic::Image(ImageAccess { op: op @ (ImageOp::Read | ImageOp::Write), image, .. }) => {
                    (Target::Image(*image), None, *op == ImageOp::Read)
                }
                _ => return None,
            },
            _ => return None,
        };
        let reads: bool = reads && unused.binary_search(&at).is_err();
        Some(SharedAccess { at, target, atomic, reads, loop_start: loop_starts[outline.index_around(at)] })
    };
    function.values().filter_map(describe).collect()
}

/// Whether a loop reads what other workgroups may write, so that it might be waiting for one.
pub(crate) fn reads_shared_memory_in_a_loop(function: &Function) -> bool {
    let outline: Outline = Outline::of(function);
    let accesses: Vec<SharedAccess> = shared_accesses(function);
    let swaps = accesses.iter().filter(|access| swap_loop(function, &outline, access.at).is_some());
    let swap_loops: Vec<usize> = swaps.map(|swap| outline.index_around(swap.at)).collect();
    // A loop around a swap loop might wait for what that finds.
    let only_swaps = |access: &SharedAccess| {
        let region: usize = outline.index_around(access.at);
        swap_loops.binary_search(&region).is_ok() && access.loop_start == Some(outline.regions[region].start)
    };
    accesses.iter().any(|access| access.may_wait() && !only_swaps(access))
}

/// Whether no workgroup waits for an atomic with an unused result, or can tell afterwards if its own has happened yet.
pub(crate) fn unused_atomics_are_unobserved(function: &Function) -> bool {
    /// Every such atomic is compared with every access.
    const MOST_ATOMICS: usize = 64;
    let accesses: Vec<SharedAccess> = shared_accesses(function);
    let is_unused = |access: &&SharedAccess| !access.reads && access.atomic.is_some_and(Atomic::commutes);
    let is_unobserved = |update: &SharedAccess| {
        let earliest: u32 = update.loop_start.unwrap_or(update.at.0);
        let mut later = accesses.iter().filter(|other| other.at.0 >= earliest || other.may_wait());
        later.all(|other| {
            !other.target.may_overlap(update.target) || (is_unused(&other) && other.atomic == update.atomic)
        })
    };
    let updates = || accesses.iter().filter(is_unused);
    (1..=MOST_ATOMICS).contains(&updates().count()) && updates().all(is_unobserved)
}
