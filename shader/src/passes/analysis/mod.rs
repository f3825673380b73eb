//! Analyses, which read a function and change nothing.

pub(crate) mod atomics;
pub(super) mod outline;
pub(super) mod repetition;
pub(super) mod swap_loop;
pub(super) mod timing;
pub(super) mod trip_count;
pub(super) mod uniformity;
pub(super) mod weight;
pub(super) mod work;
