//! Whether two render pass instances could be one tile pass, and what would then stay in tile memory.

use ash::vk;
use tilepipe_merge::{Attachment, Profile, RenderPassDescription, Subpass, plan_for};

use crate::instance::{Instance, Part, overlap};
use crate::{Link, LinkKind, Traffic};

/// For each attachment of `later`, the one of `earlier` in the same memory. `None` if two overlap in some other way.
fn shared_attachments(earlier: &Instance, later: &Instance) -> Option<Vec<Option<u32>>> {
    let mut shared: Vec<Option<u32>> = vec![None; later.description.attachments.len()];
    for (part, place) in later.parts() {
        for (other, other_place) in earlier.parts().filter(|(_, it)| overlap(&it.memory, &place.memory)) {
            let own: &Attachment = &later.description.attachments[part.attachment as usize];
            let others: &Attachment = &earlier.description.attachments[other.attachment as usize];
            if other_place != place || (own.format, own.samples) != (others.format, others.samples) {
                return None;
            }
            shared[part.attachment as usize] = Some(other.attachment);
        }
    }
    Some(shared)
}

fn renumbered(subpass: &Subpass, number: impl Fn(u32) -> u32) -> Subpass {
    let mut subpass: Subpass = subpass.clone();
    let lists = subpass.inputs.iter_mut().chain(&mut subpass.colors).chain(&mut subpass.resolves);
    let resolve = subpass.depth_stencil_resolve.as_mut().map(|resolve| &mut resolve.attachment);
    for index in lists.flatten().chain(&mut subpass.depth_stencil).chain(resolve) {
        *index = number(*index);
    }
    subpass.preserves.clear();
    subpass
}

/// One render pass with the subpasses of both, in which `later` has `inputs` as further input attachments.
fn joined(earlier: &Instance, later: &Instance, inputs: &[Part]) -> Option<RenderPassDescription> {
    let (mut attachments, mut subpasses) =
        (earlier.description.attachments.clone(), earlier.description.subpasses.clone());
    let mut numbers: Vec<u32> = Vec::new();
    for (attachment, shared) in later.description.attachments.iter().zip(shared_attachments(earlier, later)?) {
        numbers.push(shared.unwrap_or(attachments.len() as u32));
        attachments.extend(shared.is_none().then_some(*attachment));
    }
    let mut added: Vec<Subpass> =
        later.description.subpasses.iter().map(|it| renumbered(it, |index| numbers[index as usize])).collect();
    added.first_mut()?.inputs.extend(inputs.iter().map(|part| Some(part.attachment)));

    // A resolve that the later pass only repeats can wait until then.
    let is_repeated = |target: u32| {
        added.iter().any(|it| it.resolve_targets().any(|other| other == target))
            && !added.iter().any(|it| it.input_attachments().chain(it.render_targets()).any(|other| other == target))
    };
    for subpass in &mut subpasses {
        subpass.resolves.iter_mut().for_each(|target| _ = target.take_if(|it| is_repeated(*it)));
        subpass.depth_stencil_resolve.take_if(|it| is_repeated(it.attachment));
    }
    subpasses.append(&mut added);
    // Each pass is one tile pass already, and between the two every fragment needs only its own pixel.
    Some(RenderPassDescription { attachments, subpasses, ..Default::default() })
}

/// Whether the merge rules make one tile pass of the two, with `inputs` of the earlier as input attachments of the later.
pub fn would_merge(earlier: &Instance, later: &Instance, inputs: &[Part], profile: &Profile) -> bool {
    let is_whole = |it: &Instance| it.plan.tile_passes.len() == 1 && !it.description.disallow_merging;
    let cover = |it: &Instance| -> (vk::Rect2D, u32) { (it.area, it.layers) };
    is_whole(earlier)
        && is_whole(later)
        && cover(earlier) == cover(later)
        && joined(earlier, later, inputs).is_some_and(|both| plan_for(&both, profile).tile_passes.len() == 1)
}

/// What `later` does with the attachments of `earlier`, of which its shaders read `inputs`.
pub fn links(earlier: &Instance, later: &Instance, inputs: &[Part]) -> Vec<Link> {
    let mut links: Vec<Link> = Vec::new();
    for (part, place) in earlier.parts() {
        let held: Option<Part> = later.parts().find(|(_, other)| *other == place).map(|(part, _)| part);
        let loaded_bytes: u64 = held.map_or(0, |it| later.bytes(it, later.loaded_views(it)));
        let stored_bytes: u64 = earlier.bytes(part, earlier.result_views(part));
        let is_discarded: bool = earlier.plans(part).any(|plan| plan.discard != 0);
        let kind: LinkKind = match held {
            Some(_) if loaded_bytes > 0 && !is_discarded => LinkKind::Loaded,
            Some(_) if stored_bytes > 0 => LinkKind::Replaced,
            None if inputs.contains(&part) => LinkKind::ReadAtOwnPixel,
            _ => continue,
        };
        let moved: Traffic = Traffic { loaded_bytes, stored_bytes };
        let stored_again: bool = held.is_some_and(|it| later.result_views(it) != 0);
        links.push(Link {
            attachment: part.attachment,
            stencil: part.stencil,
            kind,
            stored_again,
            moved,
            other_reads: 0,
        });
    }
    links
}
