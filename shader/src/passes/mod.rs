//! The passes between what a builder writes and what a back end runs.
//!
//! [`optimize`] and [`lower`] list them in order. An `opt_*` pass makes a function better, a `lower_*` pass brings it
//! closer to the machine, and the files of `analysis` only read it.
//!
//! Every pass gives a function in *phi form*: each variable has one `Get`, directly after an `End` or `Loop`, and a
//! `Set` directly before each edge that leads there. Nothing is unreachable, and constants come first.

mod analysis;
mod lower_pairs;
mod lower_simd;
mod opt_dead_code;
mod opt_narrow_blocks;
mod opt_promote;
mod opt_promote_scratch;
mod opt_schedule;
mod opt_sink;
mod opt_sink_into_cold;
mod opt_unroll;
mod renaming;
mod split;
mod writer;

use std::ops::Deref;

use crate::float_mode::DefaultFloatMode;
use crate::ir::{Function, Value};

pub(crate) use analysis::atomics::{reads_shared_memory_in_a_loop, unused_atomics_are_unobserved};
pub use analysis::outline::{Outline, Region};
#[doc(hidden)]
pub use analysis::timing::{LoopTiming as Pace, loop_timing as pace};
pub use analysis::timing::{LoopTiming, loop_timing};
pub use analysis::weight::weight;
pub use analysis::work::work;
pub use lower_simd::{Target, ZEROS};
pub use split::{Split, split_cross_lane};

/// How many levels of nested loops are unrolled.
const UNROLLED_LEVELS: usize = 3;

/// The passes for a shader, when its pipeline is created. The result can be inlined. Run them only once: a loop that
/// was unrolled in part would be so again.
///
/// Variables times the edges that they cross can be far more than there are instructions. `None` says that a pass gave
/// up because they were more than `budget`.
pub fn optimize(function: Function, budget: usize) -> Option<Function> {
    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
    let mut function: Function = simplify(function, budget)?;
    if let Some(unrolled) = opt_unroll::unroll_partly(&mut function) {
        function = opt_promote::promote(unrolled, budget)?;
    }
    Some(function)
}

/// For an optimized compute shader whose subgroups are pairs of vectors. See [`optimize`] for the budget.
pub(crate) fn run_in_pairs(function: &Function, invocations: u32, budget: usize) -> Option<Function> {
    opt_promote::promote(lower_pairs::lower_pairs(function, invocations), budget)
}

/// The passes for a whole routine, which has no intrinsics left. The result is what back ends take.
pub fn lower(function: Function, target: Target) -> Lowered {
    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
    debug_assert_eq!(function.verify(), Ok(()));
    let function: Function = simplify(function, usize::MAX).expect("there is no budget to exceed");
    let function: Function = lower_simd::lower_simd(function, target);
    let order: Vec<Value> = opt_sink_into_cold::sink_into_cold(&function);
    let function: Function = function.reordered(&order);
    let order: Vec<Value> = opt_schedule::schedule(&function);
    let order: Vec<Value> = opt_sink::sink(&function, &order);
    let function: Function = function.reordered(&order);
    debug_assert_eq!(function.verify(), Ok(()));
    Lowered(function)
}

/// The passes that both lists start with.
fn simplify(function: Function, budget: usize) -> Option<Function> {
    let function: Function = opt_promote::promote(function, budget)?;
    let order: Vec<Value> = opt_narrow_blocks::narrow_blocks(&function);
    let mut function: Function = function.reordered(&order);
    for _ in 0..UNROLLED_LEVELS {
        let Some(unrolled) = opt_unroll::unroll_fully(&mut function) else { break };
        function = opt_promote::promote(unrolled, budget)?;
    }
    // Memory serves too, if the variables would be over the budget.
    let in_variables: Option<Function> = opt_promote_scratch::promote_scratch(&function);
    Some(in_variables.and_then(|function| opt_promote::promote(function, budget)).unwrap_or(function))
}

/// A function in phi form that runs in all lanes throughout, and in which each node says whether it is uniform.
///
/// - The condition of every `If` is uniform. `First` and intrinsics are gone.
/// - The base of every access is uniform, and offsets are signed.
/// - A uniform `Load`, `Store` or `Atomic` has a constant offset and a true predicate.
/// - Every `Atomic` is uniform and on shared memory, and is an addition, exchange or compare-exchange.
/// - Any other `Store` has a true predicate, unless it is of consecutive 32-bit elements.
/// - A varying access of less than 32 bits is of consecutive elements and has a true predicate.
#[derive(Debug)]
pub struct Lowered(Function);

impl Deref for Lowered {
    type Target = Function;

    fn deref(&self) -> &Function {
        &self.0
    }
}
