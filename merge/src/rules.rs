//! Whether a subpass joins the open tile pass. The first rule that objects gives the status.

use std::collections::BTreeSet;
use std::ops::Range;

use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stage, SubpassMergeStatusEXT as Status};

use crate::{Attachment, Dependency, Profile, RenderPassDescription, Subpass};

/// Gives the reason why the subpass cannot merge, and the remedy.
type Rule = fn(&Candidate<'_>) -> Option<String>;

const RULES: [(Status, Rule); 15] = [
    (Status::DISALLOWED, disallowed),
    (Status::NOT_MERGED_SINGLE_SUBPASS, single_subpass),
    (Status::NOT_MERGED_UNSPECIFIED, first_subpass),
    (Status::NOT_MERGED_VIEWS_MISMATCH, views_mismatch),
    (Status::NOT_MERGED_SAMPLES_MISMATCH, samples_mismatch),
    (Status::NOT_MERGED_SAMPLES_MISMATCH, input_samples_mismatch),
    (Status::NOT_MERGED_SIDE_EFFECTS, side_effects),
    (Status::NOT_MERGED_DEPENDENCIES, dependencies),
    (Status::NOT_MERGED_ALIASING, aliasing),
    (Status::NOT_MERGED_RESOLVE_ATTACHMENT_REUSE, resolve_attachment_reuse),
    (Status::NOT_MERGED_INCOMPATIBLE_INPUT_ATTACHMENT, incompatible_input_attachment),
    (Status::NOT_MERGED_DEPTH_STENCIL_COUNT, depth_stencil_count),
    (Status::NOT_MERGED_TOO_MANY_ATTACHMENTS, too_many_attachments),
    (Status::NOT_MERGED_INSUFFICIENT_STORAGE, insufficient_storage),
    (Status::NOT_MERGED_UNSPECIFIED, no_shared_attachment),
];

/// Judges the subpass that follows the tile pass `open`.
pub(crate) fn judge(pass: &RenderPassDescription, profile: &Profile, open: Range<usize>) -> (Status, String) {
    let (first, index) = (open.start, open.end);
    let candidate: Candidate<'_> =
        Candidate { pass, profile, subpass: &pass.subpasses[index], earlier: &pass.subpasses[open.clone()], open };
    RULES.iter().find_map(|(status, rule)| Some((*status, rule(&candidate)?))).unwrap_or_else(|| {
        (Status::MERGED, format!("Subpass {index} shares tile memory with the tile pass that subpass {first} starts."))
    })
}

struct Candidate<'a> {
    pass: &'a RenderPassDescription,
    profile: &'a Profile,
    open: Range<usize>,
    /// The subpasses of the open tile pass.
    earlier: &'a [Subpass],
    subpass: &'a Subpass,
}

impl Candidate<'_> {
    fn attachment(&self, index: u32) -> &Attachment {
        &self.pass.attachments[index as usize]
    }

    /// The sample count that a subpass renders to an attachment with.
    fn rendered_samples(&self, subpass: &Subpass, index: u32) -> u32 {
        subpass.implicit_samples.map_or(self.attachment(index).samples, |implicit| implicit.count)
    }

    /// The samples that the merged tile pass would keep of an attachment: its own, and any implicit ones.
    fn stored_samples(&self, index: u32) -> u32 {
        let own: u32 = self.attachment(index).samples;
        let renderers =
            self.earlier.iter().chain([self.subpass]).filter(|it| it.render_targets().any(|it| it == index));
        let implicit: Option<u32> = renderers.filter_map(|it| it.implicit_samples).map(|it| it.count).max();
        own + implicit.filter(|_| own == 1).unwrap_or(0)
    }

    fn held(&self) -> BTreeSet<u32> {
        self.earlier.iter().flat_map(Subpass::attachments).collect()
    }

    /// The colour-format attachments, or the others, that would count against the merged tile pass's limits.
    fn counted(&self, color: bool) -> BTreeSet<u32> {
        let subpasses = self.earlier.iter().chain([self.subpass]);
        let used = subpasses.flat_map(|subpass| subpass.input_attachments().chain(subpass.render_targets()));
        used.filter(|index| self.attachment(*index).is_color() == color).collect()
    }

    /// The dependencies of the subpass on the open tile pass, each with the words that name it.
    fn dependencies(&self) -> impl Iterator<Item = (String, &Dependency)> {
        let all = self.pass.dependencies.iter().enumerate();
        all.filter(|(_, it)| it.dst_subpass as usize == self.open.end && self.open.contains(&(it.src_subpass as usize)))
            .map(|(index, it)| (format!("Dependency {index} (subpass {} to {})", it.src_subpass, it.dst_subpass), it))
    }

    /// Names what the subpass adds to the attachments in `counted`.
    fn culprit(&self, counted: &BTreeSet<u32>) -> String {
        match counted.difference(&self.held()).last() {
            Some(added) => format!("With attachment {added}"),
            None => format!("From subpass {} on", self.open.start),
        }
    }
}

fn disallowed(it: &Candidate<'_>) -> Option<String> {
    let text: &str = if it.pass.disallow_merging {
        "disallowMerging is set on the render pass. Clear it to let its subpasses merge."
    } else if it.subpass.disallow_merging {
        "disallowMerging is set on this subpass. Clear it to let the subpass join the one before it."
    } else if it.profile.limits.never_merge && it.pass.subpasses.len() > 1 {
        "TILEPIPE_DEBUG turns merging off. Unset it to let subpasses merge."
    } else {
        return None;
    };
    Some(text.to_owned())
}

fn single_subpass(it: &Candidate<'_>) -> Option<String> {
    (it.pass.subpasses.len() == 1).then(|| "The render pass has one subpass, so there is nothing to merge.".to_owned())
}

fn first_subpass(it: &Candidate<'_>) -> Option<String> {
    it.earlier.is_empty().then(|| "Subpass 0 starts the first tile pass: nothing comes before it to merge with.".into())
}

fn views_mismatch(it: &Candidate<'_>) -> Option<String> {
    let (own, held) = (it.subpass.view_mask, it.earlier[0].view_mask);
    (own != held).then(|| {
        format!("The view mask is {own:#x}, but the tile pass's is {held:#x}. Give both subpasses the same view mask.")
    })
}

fn samples_mismatch(it: &Candidate<'_>) -> Option<String> {
    let first_count = |subpass: &Subpass| Some(it.rendered_samples(subpass, subpass.render_targets().next()?));
    let held: u32 = it.earlier.iter().find_map(first_count)?;
    let index: u32 = it.subpass.render_targets().find(|index| it.rendered_samples(it.subpass, *index) != held)?;
    Some(format!(
        "Attachment {index} has a sample count of {}, but the tile pass renders with {held}. Use one sample count, and \
         resolve in the last subpass.",
        it.rendered_samples(it.subpass, index)
    ))
}

fn input_samples_mismatch(it: &Candidate<'_>) -> Option<String> {
    if !it.profile.needs_equal_input_samples {
        return None;
    }
    let mut used = it.counted(true).into_iter().chain(it.counted(false));
    let first: u32 = used.next()?;
    let other: u32 = used.find(|index| it.attachment(*index).samples != it.attachment(first).samples)?;
    Some(format!(
        "Attachments {first} and {other} have sample counts of {} and {}, and this GPU merges only if input attachments \
         have the tile pass's count too. Use one sample count, or sample the input as a texture.",
        it.attachment(first).samples,
        it.attachment(other).samples
    ))
}

fn writes_from_shaders(dependency: &Dependency) -> bool {
    // MEMORY_WRITE stands for every write that the source stages can make.
    let shader_stages: Stage = Stage::VERTEX_SHADER
        | Stage::TESSELLATION_CONTROL_SHADER
        | Stage::TESSELLATION_EVALUATION_SHADER
        | Stage::GEOMETRY_SHADER
        | Stage::PRE_RASTERIZATION_SHADERS
        | Stage::FRAGMENT_SHADER
        | Stage::ALL_GRAPHICS
        | Stage::ALL_COMMANDS;
    dependency.src_access.intersects(Access::SHADER_WRITE | Access::SHADER_STORAGE_WRITE)
        || dependency.src_access.contains(Access::MEMORY_WRITE) && dependency.src_stages.intersects(shader_stages)
}

fn side_effects(it: &Candidate<'_>) -> Option<String> {
    let (name, _) = it.dependencies().find(|(_, dependency)| writes_from_shaders(dependency))?;
    Some(format!(
        "{name} has shader writes in its source access, which do not stay within a tile. Pass the data in an \
         attachment, and name only attachment writes in srcAccessMask."
    ))
}

fn dependency_fault(dependency: &Dependency, multiview: bool) -> Option<String> {
    let per_tile: Stage = Stage::EARLY_FRAGMENT_TESTS
        | Stage::FRAGMENT_SHADER
        | Stage::LATE_FRAGMENT_TESTS
        | Stage::COLOR_ATTACHMENT_OUTPUT
        | Stage::BOTTOM_OF_PIPE;
    let early: u64 = (dependency.dst_stages & !per_tile).as_raw();
    if !dependency.flags.contains(vk::DependencyFlags::BY_REGION) {
        Some("is not by-region. Add VK_DEPENDENCY_BY_REGION_BIT if each pixel reads only its own position.".into())
    } else if early != 0 {
        Some(format!(
            "makes {:?} wait, which comes before the fragment tests. Keep dstStageMask to the fragment tests, the \
             fragment shader and colour output.",
            Stage::from_raw(1 << early.trailing_zeros())
        ))
    } else if multiview && !dependency.flags.contains(vk::DependencyFlags::VIEW_LOCAL) {
        Some("is not view-local. Add VK_DEPENDENCY_VIEW_LOCAL_BIT if each view reads only itself.".into())
    } else if multiview && dependency.view_offset != 0 {
        Some(format!("has a view offset of {}. Only a view offset of 0 can merge.", dependency.view_offset))
    } else {
        None
    }
}

fn dependencies(it: &Candidate<'_>) -> Option<String> {
    it.dependencies().find_map(|(name, dependency)| {
        Some(format!("{name} {}", dependency_fault(dependency, it.subpass.view_mask != 0)?))
    })
}

fn aliasing(it: &Candidate<'_>) -> Option<String> {
    let held: BTreeSet<u32> = it.held();
    let may_alias = |index: &u32| it.attachment(*index).may_alias;
    let brought: u32 = it.subpass.attachments().filter(may_alias).find(|index| !held.contains(index))?;
    let other: u32 = held.into_iter().chain(it.subpass.attachments()).filter(may_alias).find(|it| *it != brought)?;
    Some(format!(
        "Attachments {other} and {brought} are both MAY_ALIAS, and tile memory would hold them apart. Give them memory \
         of their own and clear the flag."
    ))
}

fn resolve_attachment_reuse(it: &Candidate<'_>) -> Option<String> {
    it.earlier.iter().zip(it.open.clone()).find_map(|(earlier, number)| {
        let index: u32 = earlier.resolve_targets().find(|target| it.subpass.attachments().any(|it| it == *target))?;
        Some(format!(
            "Subpass {number} resolves into attachment {index}, which this subpass uses. Use the multisampled \
             attachment here, and resolve in the last subpass."
        ))
    })
}

fn incompatible_input_attachment(it: &Candidate<'_>) -> Option<String> {
    let mut available: BTreeSet<u32> = it.held();
    available.extend(it.subpass.render_targets());
    let index: u32 = it.subpass.input_attachments().find(|index| !available.contains(index))?;
    Some(format!(
        "Input attachment {index} is not in the tile memory of the tile pass that subpass {} starts. Render it within \
         that tile pass, or sample it as a texture.",
        it.open.start
    ))
}

fn depth_stencil_count(it: &Candidate<'_>) -> Option<String> {
    let counted: Vec<u32> = it.counted(false).into_iter().collect();
    let [first, second, ..] = counted[..] else { return None };
    Some(format!(
        "The tile pass would hold depth/stencil attachments {first} and {second}, and the limit is 1. Share one, and \
         clear it with vkCmdClearAttachments."
    ))
}

fn too_many_attachments(it: &Candidate<'_>) -> Option<String> {
    let counted: BTreeSet<u32> = it.counted(true);
    (counted.len() > it.profile.limits.attachments as usize).then(|| {
        format!(
            "{}, the tile pass would hold {} colour attachments, and the limit is {}. Pack or reuse attachments.",
            it.culprit(&counted),
            counted.len(),
            it.profile.limits.attachments
        )
    })
}

fn insufficient_storage(it: &Candidate<'_>) -> Option<String> {
    let counted: BTreeSet<u32> = it.counted(true);
    let bytes: u32 = counted.iter().map(|&index| it.attachment(index).texel_bytes * it.stored_samples(index)).sum();
    (bytes > it.profile.limits.bytes).then(|| {
        format!(
            "{}, colour attachments would take {bytes} bytes a pixel, and the limit is {}. Save {} bytes with smaller \
             formats, fewer samples or fewer attachments.",
            it.culprit(&counted),
            it.profile.limits.bytes,
            bytes - it.profile.limits.bytes
        )
    })
}

fn no_shared_attachment(it: &Candidate<'_>) -> Option<String> {
    let held: BTreeSet<u32> = it.held();
    let mut used = it.subpass.input_attachments().chain(it.subpass.render_targets());
    let shares_data: bool = used.any(|index| held.contains(&index));
    (it.profile.needs_shared_attachment && !shares_data).then(|| {
        format!(
            "The subpass shares no data with the tile pass that subpass {} starts, and this GPU merges only to save a \
             store or a load. Put it beside a subpass whose attachments it uses, or in a render pass of its own.",
            it.open.start
        )
    })
}
