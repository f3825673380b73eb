//! What is known of the divisions that were done as products with a reciprocal.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use crate::ir::Value;

/// The parts of a quotient that was made from a reciprocal.
#[derive(Clone, Copy)]
pub(super) struct Quotient {
    /// The dividend times the reciprocal.
    pub product: Value,
    /// The result where `is_whole` holds.
    pub whole: Value,
    pub is_whole: Value,
}

/// By the value that each gives.
pub(super) type Quotients = RefCell<FxHashMap<Value, Quotient>>;
