//! One run of a render pass, with the memory of its attachments.

use std::ops::Range;

use ash::vk;
use tilepipe_merge::{AspectPlan, AttachmentPlan, Plan, RenderPassDescription};

#[derive(Clone, Debug)]
pub struct Instance<'a> {
    pub description: &'a RenderPassDescription,
    pub plan: &'a Plan,
    pub area: vk::Rect2D,
    /// One with multiview.
    pub layers: u32,
    /// For each attachment: its colour or depth, and its stencil.
    pub places: Vec<[Option<Place>; 2]>,
}

/// Where one aspect of an attachment lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub memory: Range<u64>,
    /// The host or another device could read it without a command.
    pub exposed: bool,
}

/// One aspect of an attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Part {
    pub attachment: u32,
    pub stencil: bool,
}

pub fn overlap(one: &Range<u64>, other: &Range<u64>) -> bool {
    one.start < other.end && other.start < one.end
}

impl Instance<'_> {
    /// Those that a subpass uses.
    pub fn parts(&self) -> impl Iterator<Item = (Part, &Place)> {
        let all = self.places.iter().zip(0..).flat_map(|(places, attachment)| {
            let aspects = places.iter().zip([false, true]);
            aspects.filter_map(move |(place, stencil)| Some((Part { attachment, stencil }, place.as_ref()?)))
        });
        all.filter(|(part, _)| self.plans(*part).next().is_some())
    }

    /// What each tile pass that holds it does with it.
    pub fn plans(&self, part: Part) -> impl Iterator<Item = AspectPlan> {
        let held = self.plan.tile_passes.iter().flat_map(|it| &it.attachments);
        let aspect = move |it: &AttachmentPlan| if part.stencil { it.stencil } else { it.main };
        held.filter(move |it| it.attachment == part.attachment).map(aspect)
    }

    pub fn is_stored(&self, part: Part) -> bool {
        self.plans(part).any(|plan| plan.store != 0)
    }

    /// The views whose earlier contents it loads. A later tile pass may load what an earlier one has stored.
    pub(crate) fn loaded_views(&self, part: Part) -> u32 {
        let (mut loaded, mut stored): (u32, u32) = (0, 0);
        for plan in self.plans(part) {
            loaded |= plan.load & !stored;
            stored |= plan.store;
        }
        loaded
    }

    /// The views that are stored for no later tile pass of its own.
    pub(crate) fn result_views(&self, part: Part) -> u32 {
        self.plans(part).last().map_or(0, |plan| plan.store)
    }

    /// Of one load or store of these views.
    pub(crate) fn bytes(&self, part: Part, views: u32) -> u64 {
        let attachment = &self.description.attachments[part.attachment as usize];
        let sample_bytes: u32 = if part.stencil { 1 } else { attachment.texel_bytes };
        let vk::Extent2D { width, height } = self.area.extent;
        [width, height, self.layers, views.count_ones(), attachment.samples, sample_bytes]
            .map(u64::from)
            .iter()
            .product()
    }
}
