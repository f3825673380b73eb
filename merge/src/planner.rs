//! Makes a plan: the rules group the subpasses into tile passes, and then each one's loads and stores are worked out.

use std::ops::Range;

use ash::vk::SubpassMergeStatusEXT as Status;

use crate::{Limits, Plan, Profile, RenderPassDescription, SubpassFeedback, rules, traffic};

/// The plan under these limits and no further conditions.
pub fn plan(description: &RenderPassDescription, limits: &Limits) -> Plan {
    plan_for(description, &Profile::of(*limits))
}

pub fn plan_for(description: &RenderPassDescription, profile: &Profile) -> Plan {
    let mut ranges: Vec<Range<usize>> = Vec::new();
    let mut subpasses: Vec<SubpassFeedback> = Vec::with_capacity(description.subpasses.len());
    for index in 0..description.subpasses.len() {
        let open: Range<usize> = ranges.last().cloned().unwrap_or_default();
        let (status, text) = rules::judge(description, profile, open);
        match ranges.last_mut() {
            Some(open) if status == Status::MERGED => open.end += 1,
            _ => ranges.push(index..index + 1),
        }
        subpasses.push(SubpassFeedback { status, tile_pass: ranges.len() as u32 - 1, description: text });
    }
    Plan { tile_passes: traffic::tile_passes(description, ranges), subpasses }
}
