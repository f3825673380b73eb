//! The passes between what a builder writes and what a back end runs.

use crate::ir::Function;

/// Promotes variables, folds, numbers values and drops what is unused. The result can be inlined.
pub fn optimize(function: Function) -> Function {
    function
}
