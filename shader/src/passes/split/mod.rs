//! Splits a fragment shader in two, so that most of it can run on vectors of single pixels, with no helper invocations.
//!
//! The *prelude* runs on whole blocks, as the shader would have, and computes only what needs other lanes. It hands the
//! *body* a few words for each lane, such as derivatives, and a *log* of the results of subgroup operations. Pixels of
//! blocks with equal logs may then share a vector, and each gets the bits that it would have got in its block.

mod copier;
mod crossing;
mod explicit;

use rustc_hash::FxHashMap;

use crate::float_mode::DefaultFloatMode;
use crate::interface::{Handoff, ImageAccess, Intrinsic, Shader};
use crate::ir::{Function, Value};
use copier::{Copier, intrinsic_of};

#[derive(Debug)]
pub struct Split {
    /// It has no outputs, and calls [`Intrinsic::Give`].
    pub prelude: Function,
    /// It calls [`Intrinsic::Take`].
    pub body: Function,
    /// How many [`Handoff::Lane`]s there are.
    pub lane_words: u32,
    /// Whether there is any [`Handoff::Log`].
    pub has_log: bool,
}

/// Whether the result of an access, with these operands, depends on its level of detail.
type NeedsLod<'a> = &'a dyn Fn(&ImageAccess, &[Value]) -> bool;

/// `None` if the shader has side effects, takes derivatives in a loop, or has subgroup operations whose results cannot
/// be logged.
pub fn split_cross_lane(shader: &Shader, needs_lod: NeedsLod) -> Option<Split> {
    if shader.info.side_effects {
        return None;
    }
    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
    let whole: Function = explicit::make_explicit(&shader.function, needs_lod);
    let candidates: Vec<Option<Handoff>> = crossing::candidates(&whole, shader.info.subgroup_operations);
    let mut body: Function = body_of(&whole, &candidates);
    if !crossing::stands_alone(&body, shader.info.subgroup_operations) {
        return None;
    }

    // The handoffs that the body uses, with those of lanes numbered afresh.
    let mut used: FxHashMap<Handoff, Handoff> = FxHashMap::default();
    let mut lane_words: u32 = 0;
    for (intrinsic, _) in body.intrinsic_calls() {
        match *intrinsic {
            Intrinsic::Take(handoff @ Handoff::Lane(_)) => {
                used.insert(handoff, Handoff::Lane(lane_words));
                lane_words += 1;
            }
            Intrinsic::Take(handoff) => _ = used.insert(handoff, handoff),
            _ => {}
        }
    }
    let handoffs: Vec<Option<Handoff>> = candidates.iter().map(|handoff| used.get(&(*handoff)?).copied()).collect();
    body = body_of(&whole, &handoffs);
    Some(Split { prelude: prelude_of(&whole, &handoffs), body, lane_words, has_log: used.len() > lane_words as usize })
}

fn body_of(whole: &Function, handoffs: &[Option<Handoff>]) -> Function {
    let mut copier: Copier = Copier::new(whole);
    for (value, handoff) in whole.values().zip(handoffs) {
        match *handoff {
            Some(handoff) => copier.replace(value, Intrinsic::Take(handoff)),
            None => copier.copy(value),
        }
    }
    copier.finish()
}

fn prelude_of(whole: &Function, handoffs: &[Option<Handoff>]) -> Function {
    let mut copier: Copier = Copier::new(whole);
    for (value, handoff) in whole.values().zip(handoffs) {
        if !matches!(intrinsic_of(whole, value), Some(Intrinsic::Output(_))) {
            copier.copy(value);
        }
        if let Some(handoff) = *handoff {
            copier.call(Intrinsic::Give(handoff), &[copier.renamed[value.index()]]);
        }
    }
    copier.finish()
}
