//! The passes between what a builder writes and what a back end runs.
//!
//! Every pass gives a function in *phi form*: each variable has one `Get`, directly after an `End` or `Loop`, and a
//! `Set` directly before each edge that leads there. Nothing is unreachable, and constants come first.

mod compact;
mod lower;
mod outline;
mod promote;
mod schedule;
mod sink;
mod timing;
mod trip_count;
mod uniformity;
mod unroll;
mod weight;
mod writer;

pub use lower::{Lowered, Target, ZEROS};
pub use outline::{Outline, Region};
pub use timing::{Pace, pace};
pub use weight::weight;

use crate::float_mode::DefaultFloatMode;
use crate::ir::Function;

/// How many levels of nested loops are unrolled.
const UNROLL_ROUNDS: usize = 3;

/// Promotes variables, folds, numbers values, unrolls loops and drops what is unused. The result can be inlined.
/// It is for a shader, once: a loop that was unrolled in part would be so again.
///
/// Variables times the edges that they cross can be far more than there are instructions. `None` says that a pass gave
/// up because they were more than `budget`.
pub fn optimize(function: Function, budget: usize) -> Option<Function> {
    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
    let mut function: Function = simplified(function, budget)?;
    match unroll::unroll(&mut function, true) {
        Some(unrolled) => promote::promote(unrolled, budget),
        None => Some(function),
    }
}

fn simplified(function: Function, budget: usize) -> Option<Function> {
    let mut function: Function = promote::promote(function, budget)?;
    for _ in 0..UNROLL_ROUNDS {
        match unroll::unroll(&mut function, false) {
            Some(unrolled) => function = promote::promote(unrolled, budget)?,
            None => break,
        }
    }
    Some(function)
}

/// Optimises a function without intrinsics and turns it into what back ends take.
pub fn lower(function: Function, target: Target) -> Lowered {
    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
    debug_assert_eq!(function.verify(), Ok(()));
    let function: Function = simplified(function, usize::MAX).expect("there is no budget to exceed");
    let lowered: Lowered = lower::lower(function, target);
    debug_assert_eq!(lowered.verify(), Ok(()));
    lowered
}
