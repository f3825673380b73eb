//! What each tile pass loads, clears and stores.

use std::collections::BTreeSet;
use std::ops::Range;

use ash::vk::{self, AttachmentLoadOp as LoadOp, AttachmentStoreOp as StoreOp, ImageAspectFlags as Aspect};

use crate::{AspectOps, AspectPlan, Attachment, AttachmentPlan, RenderPassDescription, Subpass, TilePass};

/// How one tile pass uses one aspect of one attachment.
#[derive(Clone, Copy)]
struct Use {
    views: u32,
    written: bool,
    /// A resolve replaces it before anything can read it in tile memory.
    overwritten: bool,
    /// A subpass since the use before preserves it, and so may sample its image.
    preserved: bool,
}

pub(crate) fn tile_passes(pass: &RenderPassDescription, ranges: Vec<Range<usize>>) -> Vec<TilePass> {
    let mut tile_passes: Vec<TilePass> = ranges
        .into_iter()
        .map(|range| TilePass {
            view_mask: pass.subpasses[range.start].view_mask,
            subpasses: range,
            attachments: vec![],
        })
        .collect();
    let used: BTreeSet<u32> = pass.subpasses.iter().flat_map(Subpass::attachments).collect();
    for index in used {
        add_attachment(pass, index, &mut tile_passes);
    }
    tile_passes
}

fn add_attachment(pass: &RenderPassDescription, index: u32, tile_passes: &mut [TilePass]) {
    let attachment: &Attachment = &pass.attachments[index as usize];
    let subpasses = |tile_pass: &TilePass| -> &[Subpass] { &pass.subpasses[tile_pass.subpasses.clone()] };
    let users: Vec<&mut TilePass> = tile_passes
        .iter_mut()
        .filter(|tile_pass| subpasses(tile_pass).iter().flat_map(Subpass::attachments).any(|it| it == index))
        .collect();
    let plans = |aspects: Aspect, ops: AspectOps| -> Vec<AspectPlan> {
        let aspect: Aspect = aspects & attachment.aspects;
        if aspect.is_empty() {
            return vec![AspectPlan::default(); users.len()];
        }
        let ends_before = std::iter::once(0).chain(users.iter().map(|user| user.subpasses.end));
        let use_of = |(user, since): (&&mut TilePass, usize)| Use {
            preserved: pass.subpasses[since..user.subpasses.end].iter().any(|it| it.preserves.contains(&index)),
            ..use_by(pass, subpasses(user), index, aspect)
        };
        let uses: Vec<Use> = users.iter().zip(ends_before).map(use_of).collect();
        aspect_plans(&uses, ops)
    };
    let mains: Vec<AspectPlan> = plans(Aspect::COLOR | Aspect::DEPTH, attachment.ops);
    let stencils: Vec<AspectPlan> = plans(Aspect::STENCIL, attachment.stencil_ops);
    for ((user, main), stencil) in users.into_iter().zip(mains).zip(stencils) {
        user.attachments.push(AttachmentPlan { attachment: index, main, stencil });
    }
}

fn use_by(pass: &RenderPassDescription, subpasses: &[Subpass], index: u32, aspect: Aspect) -> Use {
    let resolved: bool = subpasses.iter().any(|subpass| resolves_into(pass, subpass, index, aspect));
    let rendered: bool = subpasses.iter().any(|subpass| renders_to(subpass, index, aspect));
    let read: bool = subpasses
        .iter()
        .any(|subpass| subpass.input_attachments().chain(subpass.render_targets()).any(|it| it == index));
    Use {
        views: subpasses[0].view_mask.max(1),
        written: resolved || rendered,
        overwritten: resolved && !read,
        preserved: false,
    }
}

fn renders_to(subpass: &Subpass, index: u32, aspect: Aspect) -> bool {
    let read_only: bool = match aspect {
        Aspect::DEPTH => subpass.depth_read_only,
        Aspect::STENCIL => subpass.stencil_read_only,
        _ => false,
    };
    !read_only && subpass.render_targets().any(|it| it == index)
}

fn resolves_into(pass: &RenderPassDescription, subpass: &Subpass, index: u32, aspect: Aspect) -> bool {
    if aspect == Aspect::COLOR {
        return subpass.resolve_targets().any(|it| it == index);
    }
    subpass.depth_stencil.zip(subpass.depth_stencil_resolve).is_some_and(|(source, resolve)| {
        let mode: vk::ResolveModeFlags =
            if aspect == Aspect::DEPTH { resolve.depth_mode } else { resolve.stencil_mode };
        resolve.attachment == index && !mode.is_empty() && pass.attachments[source as usize].aspects.contains(aspect)
    })
}

/// Walks the uses backwards, since a store depends on who needs the contents later.
fn aspect_plans(uses: &[Use], ops: AspectOps) -> Vec<AspectPlan> {
    let views_of = |uses: &[Use]| -> u32 { uses.iter().fold(0, |views, it| views | it.views) };
    let mut needed: u32 = if ops.store == StoreOp::STORE { u32::MAX } else { 0 };
    let mut plans: Vec<AspectPlan> = vec![AspectPlan::default(); uses.len()];
    for (position, (current, plan)) in uses.iter().zip(&mut plans).enumerate().rev() {
        let first: u32 = current.views & !views_of(&uses[..position]);
        let last: u32 = current.views & !views_of(&uses[position + 1..]);
        let cleared: u32 = if ops.load == LoadOp::CLEAR { first } else { 0 };
        plan.store = needed & if current.written { current.views } else { cleared };
        plan.discard = if ops.store == StoreOp::DONT_CARE { last } else { 0 };
        if current.overwritten {
            needed = if current.preserved { needed | current.views } else { needed & !current.views };
            continue;
        }
        plan.clear = cleared;
        plan.undefined = match ops.load {
            LoadOp::DONT_CARE => first,
            // LOAD_OP_NONE keeps what no draw writes, so what will be stored has to be loaded.
            LoadOp::NONE_KHR => first & !plan.store,
            _ => 0,
        };
        plan.load = current.views & !(plan.clear | plan.undefined);
        needed |= current.views;
    }
    plans
}
