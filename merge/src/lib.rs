//! Plans how a render pass's subpasses merge into tile passes.
//!
//! The feedback structures report the [`Plan`] and the tiler executes it, so the two cannot disagree.
//! `docs/merge-rules.md` states the rules.

#![forbid(unsafe_code)]

mod description;
mod limits;
mod plan;
mod planner;
mod rules;
mod traffic;

pub use description::{
    AspectOps, Attachment, Dependency, DepthStencilResolve, ImplicitSamples, RenderPassDescription, Subpass,
};
pub use limits::{Limits, LimitsError, Profile};
pub use plan::{AspectPlan, AttachmentPlan, Plan, SubpassFeedback, TilePass, status_name};
pub use planner::{plan, plan_for};
