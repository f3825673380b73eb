use ash::vk::{self, AccessFlags2 as Access, DependencyFlags, PipelineStageFlags2 as Stage};
use tilepipe_merge::{Limits, RenderPassDescription, plan, status_name};

use crate::{color, depth_stencil, subpass, two_subpasses};

fn statuses(pass: &RenderPassDescription, limits: Limits) -> Vec<(String, u32)> {
    let feedback = plan(pass, &limits).subpasses;
    for it in &feedback {
        assert!(it.description.is_ascii() && (1..vk::MAX_DESCRIPTION_SIZE).contains(&it.description.len()));
    }
    feedback.iter().map(|it| (status_name(it.status), it.tile_pass)).collect()
}

/// Checks the second subpass's status, and that its description has the given words.
#[track_caller]
fn expect(pass: &RenderPassDescription, status: &str, words: &str) {
    let index = u32::from(status != "MERGED");
    assert_eq!(statuses(pass, Limits::DEFAULT)[..2], [("UNSPECIFIED".into(), 0), (status.into(), index)]);
    let feedback = &plan(pass, &Limits::DEFAULT).subpasses[1];
    assert!(feedback.description.contains(words), "{feedback:?}");
    assert_eq!(feedback.reason_and_remedy().1.is_none(), status == "MERGED");
}

#[test]
fn a_by_region_read_merges() {
    expect(&two_subpasses(), "MERGED", "subpass 0");
}

#[test]
fn a_lone_subpass_is_single_unless_disallowed() {
    let mut pass =
        RenderPassDescription { subpasses: vec![subpass(&[], &[0])], dependencies: vec![], ..two_subpasses() };
    assert_eq!(statuses(&pass, Limits::DEFAULT), [("SINGLE_SUBPASS".into(), 0)]);
    pass.disallow_merging = true;
    assert_eq!(statuses(&pass, Limits::DEFAULT), [("DISALLOWED".into(), 0)]);
}

#[test]
fn the_render_pass_or_the_switch_disallows_every_subpass() {
    let expected = [("DISALLOWED".into(), 0), ("DISALLOWED".into(), 1)];
    assert_eq!(
        statuses(&RenderPassDescription { disallow_merging: true, ..two_subpasses() }, Limits::DEFAULT),
        expected
    );
    assert_eq!(statuses(&two_subpasses(), Limits { never_merge: true, ..Limits::DEFAULT }), expected);
}

#[test]
fn a_lone_subpass_has_nothing_for_the_switch_to_turn_off() {
    let mut pass = two_subpasses();
    pass.subpasses.truncate(1);
    pass.dependencies.clear();
    assert_eq!(statuses(&pass, Limits { never_merge: true, ..Limits::DEFAULT }), [("SINGLE_SUBPASS".into(), 0)]);
}

#[test]
fn the_next_subpass_joins_a_disallowed_one() {
    let mut pass = two_subpasses();
    pass.subpasses[1].disallow_merging = true;
    pass.subpasses.push(subpass(&[1], &[2]));
    expect(&pass, "DISALLOWED", "this subpass");
    assert_eq!(statuses(&pass, Limits::DEFAULT)[2], ("MERGED".into(), 1));
}

#[test]
fn multiview_needs_equal_masks_and_view_local_dependencies() {
    let mut pass = two_subpasses();
    (pass.subpasses[0].view_mask, pass.subpasses[1].view_mask) = (3, 1);
    expect(&pass, "VIEWS_MISMATCH", "0x1, but the tile pass's is 0x3");
    pass.subpasses[1].view_mask = 3;
    expect(&pass, "DEPENDENCIES", "not view-local");
    pass.dependencies[0].flags |= DependencyFlags::VIEW_LOCAL;
    expect(&pass, "MERGED", "");
    pass.dependencies[0].view_offset = -1;
    expect(&pass, "DEPENDENCIES", "offset of -1");
}

#[test]
fn sample_counts_are_those_of_render_targets() {
    let mut pass = two_subpasses();
    pass.attachments[0].samples = 4;
    expect(&pass, "SAMPLES_MISMATCH", "Attachment 1 has a sample count of 1, but the tile pass renders with 4");
    pass.subpasses[1].colors = vec![None];
    expect(&pass, "MERGED", "");
}

#[test]
fn shader_writes_are_side_effects() {
    let mut pass = two_subpasses();
    pass.dependencies[0].src_access = Access::MEMORY_WRITE;
    expect(&pass, "MERGED", "");
    pass.dependencies[0].src_stages = Stage::FRAGMENT_SHADER;
    pass.dependencies[0].flags = DependencyFlags::empty();
    for access in [Access::SHADER_WRITE, Access::SHADER_STORAGE_WRITE, Access::MEMORY_WRITE] {
        pass.dependencies[0].src_access = access;
        expect(&pass, "SIDE_EFFECTS", "Dependency 0 (subpass 0 to 1)");
    }
}

#[test]
fn a_dependency_that_leaves_the_tile_splits() {
    let mut pass = two_subpasses();
    for stage in [Stage::VERTEX_SHADER, Stage::DRAW_INDIRECT, Stage::ALL_GRAPHICS, Stage::TOP_OF_PIPE] {
        pass.dependencies[0].dst_stages = stage | Stage::FRAGMENT_SHADER;
        expect(&pass, "DEPENDENCIES", &format!("makes {stage:?} wait"));
    }
    pass.dependencies[0].flags = DependencyFlags::empty();
    expect(&pass, "DEPENDENCIES", "not by-region");
}

#[test]
fn other_dependencies_never_split() {
    let mut pass = two_subpasses();
    (pass.dependencies[0].flags, pass.dependencies[0].src_access) = (DependencyFlags::empty(), Access::SHADER_WRITE);
    for ends in [(vk::SUBPASS_EXTERNAL, 1), (0, vk::SUBPASS_EXTERNAL), (1, 1)] {
        (pass.dependencies[0].src_subpass, pass.dependencies[0].dst_subpass) = ends;
        expect(&pass, "MERGED", "");
    }
    (pass.dependencies[0].src_subpass, pass.dependencies[0].dst_subpass) = (0, 2);
    pass.subpasses[1].disallow_merging = true;
    pass.subpasses.push(subpass(&[1], &[2]));
    assert_eq!(statuses(&pass, Limits::DEFAULT)[2], ("MERGED".into(), 1));
}

#[test]
fn only_a_second_aliasing_attachment_splits() {
    let mut pass = two_subpasses();
    pass.attachments[0].may_alias = true;
    expect(&pass, "MERGED", "");
    pass.attachments[1].may_alias = true;
    expect(&pass, "ALIASING", "Attachments 0 and 1");
    pass.subpasses[0] = subpass(&[], &[0, 1]);
    expect(&pass, "MERGED", "");
}

#[test]
fn a_resolve_target_cannot_be_used_again() {
    let mut pass = two_subpasses();
    pass.subpasses[0].resolves = vec![Some(2)];
    expect(&pass, "MERGED", "");
    pass.subpasses[1].inputs = vec![Some(2)];
    expect(&pass, "RESOLVE_ATTACHMENT_REUSE", "Subpass 0 resolves into attachment 2");
}

#[test]
fn an_input_must_be_held_or_rendered_to() {
    let mut pass = two_subpasses();
    pass.subpasses[1] = subpass(&[0, 2], &[1]);
    expect(&pass, "INCOMPATIBLE_INPUT_ATTACHMENT", "Input attachment 2");
    pass.subpasses[1] = subpass(&[0, 2], &[2]);
    expect(&pass, "MERGED", "");
}

#[test]
fn one_depth_attachment_fits() {
    let mut pass = two_subpasses();
    pass.attachments[2..].fill(depth_stencil());
    (pass.subpasses[0].depth_stencil, pass.subpasses[1].depth_stencil) = (Some(2), Some(2));
    expect(&pass, "MERGED", "");
    pass.subpasses[1].depth_stencil = Some(3);
    expect(&pass, "DEPTH_STENCIL_COUNT", "attachments 2 and 3");
}

#[test]
fn sixteen_colour_attachments_fit_besides_resolve_targets() {
    let mut pass = RenderPassDescription { attachments: vec![color(1); 18], ..two_subpasses() };
    let indices: Vec<u32> = (0..17).collect();
    pass.subpasses = vec![subpass(&[], &indices[..8]), subpass(&[], &indices[8..16])];
    pass.subpasses[1].resolves = vec![Some(17)];
    expect(&pass, "MERGED", "");
    pass.subpasses[1].colors.push(Some(16));
    expect(&pass, "TOO_MANY_ATTACHMENTS", "attachment 16, the tile pass would hold 17 colour attachments");
}

#[test]
fn storage_is_texel_size_times_samples() {
    let mut pass = two_subpasses();
    pass.attachments = vec![color(16), color(16), color(1), depth_stencil()];
    pass.attachments.iter_mut().for_each(|it| it.samples = 4);
    pass.subpasses[0].depth_stencil = Some(3);
    expect(&pass, "MERGED", "");
    assert_eq!(statuses(&pass, Limits::new(8, 127))[1].0, "INSUFFICIENT_STORAGE");
    pass.subpasses[1].colors.push(Some(2));
    expect(&pass, "INSUFFICIENT_STORAGE", "132 bytes a pixel, and the limit is 128. Save 4");
}
