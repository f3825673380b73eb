//! The fragment routine: interpolation, the fragment shader, late tests and blending, fused.

mod advanced_blend;
mod blend;
mod coverage;
mod handoff;
mod inputs;
mod key;
mod packing;
mod routine;

pub(crate) use key::{FragmentKey, FragmentPlan, FragmentUse, Tests};
pub(crate) use packing::Packing;
pub(crate) use routine::FragmentSource;
