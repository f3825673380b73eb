//! `VK_EXT_subpass_merge_feedback`: every status through the API, and its structures anywhere in their chains.

use tilepipe_tests::*;
use vk::{AccessFlags, DependencyFlags, Format, SubpassMergeStatusEXT as Status};

const FIRST: Status = Status::NOT_MERGED_UNSPECIFIED;

fn attachment(format: Format) -> Attachment {
    Attachment::new(format, vk::AttachmentLoadOp::LOAD, vk::AttachmentStoreOp::STORE)
}

/// Subpasses that each draw to the next attachment and read the one before.
fn chain(length: u32) -> RenderPassInfo {
    let subpass = |index: u32| Subpass::new(&[index]).inputs(index.checked_sub(1).as_slice());
    RenderPassInfo::chained(vec![attachment(RGBA8); length as usize], (0..length).map(subpass).collect())
}

fn changed(length: u32, change: impl FnOnce(&mut RenderPassInfo)) -> RenderPassInfo {
    let mut info = chain(length);
    change(&mut info);
    info
}

/// Also checks that the indices and the count follow from the statuses. Gives the last description.
#[track_caller]
fn check_on(gpu: &Gpu, info: &RenderPassInfo, statuses: &[Status]) -> String {
    let feedback = gpu.render_pass(info).expect("a render pass").feedback.expect("the extension");
    assert_eq!(feedback.subpasses.iter().map(|subpass| subpass.status).collect::<Vec<_>>(), statuses, "{feedback:#?}");
    let mut tile_passes = 0;
    for subpass in &feedback.subpasses {
        tile_passes += u32::from(subpass.status != Status::MERGED);
        assert_eq!(subpass.post_merge_index, tile_passes - 1, "{feedback:#?}");
        assert!(!subpass.description.is_empty(), "{feedback:#?}");
    }
    assert_eq!(feedback.post_merge_subpass_count, tile_passes);
    feedback.subpasses[statuses.len() - 1].description.clone()
}

#[track_caller]
fn check(info: &RenderPassInfo, statuses: &[Status]) -> String {
    check_on(&gpu(), info, statuses)
}

#[test]
fn the_feature_is_reported_anywhere_in_the_chain() {
    let gpu = gpu();
    let mut feature = vk::PhysicalDeviceSubpassMergeFeedbackFeaturesEXT::default();
    let (mut before, mut after) =
        (vk::PhysicalDeviceVulkan11Features::default(), vk::PhysicalDeviceVulkan13Features::default());
    let mut chain =
        vk::PhysicalDeviceFeatures2::default().push_next(&mut after).push_next(&mut feature).push_next(&mut before);
    // SAFETY: the physical device is the instance's.
    unsafe { gpu.instance().raw().get_physical_device_features2(gpu.physical_device(), &mut chain) };
    assert_eq!([before.multiview, feature.subpass_merge_feedback, after.dynamic_rendering], [vk::TRUE; 3]);
}

#[test]
fn merged_and_unspecified() {
    check(&chain(3), &[FIRST, Status::MERGED, Status::MERGED]);
}

#[test]
fn single_subpass() {
    check(&chain(1), &[Status::NOT_MERGED_SINGLE_SUBPASS]);
}

#[test]
fn disallowed_for_the_render_pass() {
    check(&chain(3).disallow_merging(true), &[Status::DISALLOWED; 3]);
    check(&chain(1).disallow_merging(true), &[Status::DISALLOWED]);
}

#[test]
fn disallowed_for_one_subpass_which_the_next_may_join() {
    check(&changed(3, |info| info.subpasses[1].disallow_merging = true), &[FIRST, Status::DISALLOWED, Status::MERGED]);
}

fn with_views(masks: [u32; 2]) -> RenderPassInfo {
    let RenderPassInfo { attachments, subpasses, .. } = chain(2);
    RenderPassInfo::chained(
        attachments,
        subpasses.into_iter().zip(masks).map(|(subpass, mask)| subpass.view_mask(mask)).collect(),
    )
}

#[test]
fn views_mismatch() {
    check(&with_views([3, 1]), &[FIRST, Status::NOT_MERGED_VIEWS_MISMATCH]);
    check(&with_views([3, 3]), &[FIRST, Status::MERGED]);
}

#[test]
fn samples_mismatch() {
    check(&changed(2, |info| info.attachments[0].samples = 4), &[FIRST, Status::NOT_MERGED_SAMPLES_MISMATCH]);
}

#[test]
fn side_effects() {
    let info = changed(2, |info| info.dependencies[0].raw.src_access_mask |= AccessFlags::SHADER_WRITE);
    check(&info, &[FIRST, Status::NOT_MERGED_SIDE_EFFECTS]);
}

#[test]
fn a_chained_barrier_replaces_the_masks_of_its_dependency() {
    let with_barrier = |own: AccessFlags, chained: vk::AccessFlags2| {
        let stage = vk::PipelineStageFlags2::FRAGMENT_SHADER;
        let barrier =
            vk::MemoryBarrier2::default().src_stage_mask(stage).dst_stage_mask(stage).src_access_mask(chained);
        changed(2, |info| {
            info.dependencies[0] =
                Dependency { raw: info.dependencies[0].raw.src_access_mask(own), barrier: Some(barrier) }
        })
    };
    // The validation layer warns that the dependency's own masks are ignored, which is the point here.
    let gpu = gpu_with(options().validation(false));
    check_on(
        &gpu,
        &with_barrier(AccessFlags::NONE, vk::AccessFlags2::SHADER_STORAGE_WRITE),
        &[FIRST, Status::NOT_MERGED_SIDE_EFFECTS],
    );
    check_on(&gpu, &with_barrier(AccessFlags::SHADER_WRITE, vk::AccessFlags2::NONE), &[FIRST, Status::MERGED]);
}

#[test]
fn dependencies() {
    let split = [FIRST, Status::NOT_MERGED_DEPENDENCIES];
    check(&changed(2, |info| info.dependencies[0].raw.dependency_flags = DependencyFlags::empty()), &split);
    check(&changed(2, |info| info.dependencies[0].raw.dst_stage_mask |= vk::PipelineStageFlags::VERTEX_SHADER), &split);
    let mut across_views = with_views([3, 3]);
    across_views.dependencies[0].raw.view_offset = 1;
    check(&across_views, &split);
    across_views.dependencies[0] = Dependency::by_region(0, 1);
    check(&across_views, &split);
}

#[test]
fn external_dependencies_and_self_dependencies_do_not_split() {
    let external = Dependency::by_region(vk::SUBPASS_EXTERNAL, 1).flags(DependencyFlags::empty());
    check(
        &changed(2, |info| info.dependencies.extend([external, Dependency::by_region(1, 1)])),
        &[FIRST, Status::MERGED],
    );
}

#[test]
fn aliasing() {
    check(
        &changed(2, |info| info.attachments.fill(attachment(RGBA8).may_alias())),
        &[FIRST, Status::NOT_MERGED_ALIASING],
    );
    check(&changed(2, |info| info.attachments[1].may_alias = true), &[FIRST, Status::MERGED]);
}

#[test]
fn resolve_attachment_reuse() {
    let attachments = vec![attachment(RGBA8).samples(4), attachment(RGBA8), attachment(RGBA8).samples(4)];
    let subpasses = vec![Subpass::new(&[0]).resolves(&[1]), Subpass::new(&[2]).inputs(&[1])];
    check(&RenderPassInfo::chained(attachments, subpasses), &[FIRST, Status::NOT_MERGED_RESOLVE_ATTACHMENT_REUSE]);
}

#[test]
fn incompatible_input_attachment() {
    let info = changed(2, |info| {
        info.attachments.extend([attachment(RGBA8); 6]);
        info.subpasses[1].inputs.push(7);
    });
    assert!(check(&info, &[FIRST, Status::NOT_MERGED_INCOMPATIBLE_INPUT_ATTACHMENT]).contains('7'));
}

#[test]
fn depth_stencil_count() {
    let with_depths = |depths: [u32; 2]| {
        changed(2, |info| {
            info.attachments.extend([attachment(Format::D16_UNORM), attachment(Format::D32_SFLOAT)]);
            (info.subpasses[0].depth_stencil, info.subpasses[1].depth_stencil) = (Some(depths[0]), Some(depths[1]));
        })
    };
    check(&with_depths([2, 3]), &[FIRST, Status::NOT_MERGED_DEPTH_STENCIL_COUNT]);
    check(&with_depths([2, 2]), &[FIRST, Status::MERGED]);
}

#[test]
fn too_many_attachments() {
    let statuses = [&[FIRST][..], &[Status::MERGED; 15], &[Status::NOT_MERGED_TOO_MANY_ATTACHMENTS]].concat();
    assert!(check(&chain(17), &statuses).contains("16"));
}

#[test]
fn insufficient_storage() {
    let statuses = [&[FIRST][..], &[Status::MERGED; 7], &[Status::NOT_MERGED_INSUFFICIENT_STORAGE]].concat();
    let description = check(&changed(9, |info| info.attachments[..8].fill(attachment(RGBA32F))), &statuses);
    assert!(description.contains("132") && description.contains("128"), "{description}");
}

#[test]
fn other_limits_change_the_feedback() {
    let gpu = gpu_with(options().setting("TILEPIPE_MERGE_LIMITS", "attachments=8,bytes=8"));
    check_on(&gpu, &chain(3), &[FIRST, Status::MERGED, Status::NOT_MERGED_INSUFFICIENT_STORAGE]);
}

/// Links `structures` in an order that `shuffle` decides, and gives the head.
fn link(shuffle: &mut Rng, structures: &mut [*mut vk::BaseOutStructure]) -> *const std::ffi::c_void {
    shuffle.shuffle(structures);
    let head = structures.iter().fold(std::ptr::null_mut(), |next, &structure| {
        // SAFETY: each pointer is to a live Vulkan structure, which starts as the base structure does.
        unsafe { (*structure).p_next = next };
        structure
    });
    head.cast()
}

#[test]
fn controls_and_feedback_work_in_any_order_and_for_some_subpasses_only() -> Result<()> {
    let gpu = gpu();
    for seed in 0..16 {
        let (rng, disallows) = (&mut Rng::with_seed(seed), seed % 2 == 1);
        let mut count = vk::RenderPassCreationFeedbackInfoEXT { post_merge_subpass_count: 99 };
        let mut count_request = vk::RenderPassCreationFeedbackCreateInfoEXT::default().render_pass_feedback(&mut count);
        let mut pass_control = vk::RenderPassCreationControlEXT::default();
        let mut feedback = vk::RenderPassSubpassFeedbackInfoEXT { description: [0x7f; 256], ..Default::default() };
        let mut request = vk::RenderPassSubpassFeedbackCreateInfoEXT::default().subpass_feedback(&mut feedback);
        let mut control = vk::RenderPassCreationControlEXT::default().disallow_merging(disallows);
        let mut unrelated = vk::SubpassDescriptionDepthStencilResolve::default();
        let mut subpasses = [vk::SubpassDescription2::default(); 3];
        subpasses[1].p_next =
            link(rng, &mut [(&raw mut request).cast(), (&raw mut control).cast(), (&raw mut unrelated).cast()]);
        let mut info = vk::RenderPassCreateInfo2::default().subpasses(&subpasses);
        info.p_next = link(rng, &mut [(&raw mut count_request).cast(), (&raw mut pass_control).cast()]);
        gpu.raw_render_pass(&info)?;
        let status = if disallows { Status::DISALLOWED } else { Status::MERGED };
        assert_eq!(
            (feedback.subpass_merge_status, feedback.post_merge_index),
            (status, disallows.into()),
            "seed {seed}"
        );
        assert_eq!(count.post_merge_subpass_count, 1 + u32::from(disallows), "seed {seed}");
        assert!(feedback.description_as_c_str().is_ok_and(|text| !text.is_empty() && !text.to_bytes().contains(&0x7f)));
    }
    Ok(())
}

fn under(limits: &str) -> TestGpu {
    gpu_with(options().setting("TILEPIPE_MERGE_LIMITS", limits))
}

#[test]
fn only_mali_presets_part_subpasses_that_share_no_data() {
    let unrelated = changed(3, |info| info.subpasses[1] = Subpass::new(&[1]));
    for limits in ["mali", "mali-128", "mali-256", "mali,bytes=24"] {
        check_on(&under(limits), &unrelated, &[FIRST, Status::NOT_MERGED_UNSPECIFIED, Status::MERGED]);
    }
    for limits in ["default", "attachments=8,bytes=16", "mali,default"] {
        check_on(&under(limits), &unrelated, &[FIRST, Status::MERGED, Status::MERGED]);
    }
    let two = changed(2, |info| info.subpasses[1] = Subpass::new(&[1]));
    let description = check_on(&under("mali"), &two, &[FIRST, Status::NOT_MERGED_UNSPECIFIED]);
    assert!(description.contains("shares no data"), "{description}");
}

#[test]
fn a_mali_preset_merges_subpasses_that_share_any_attachment() {
    let gpu = under("mali");
    let same_color = changed(2, |info| info.subpasses[1] = Subpass::new(&[0]));
    check_on(&gpu, &same_color, &[FIRST, Status::MERGED]);
    let same_depth = RenderPassInfo::chained(
        vec![attachment(RGBA8), attachment(RGBA8), attachment(Format::D32_SFLOAT)],
        vec![Subpass::new(&[0]).depth_stencil(2), Subpass::new(&[1]).depth_stencil(2)],
    );
    check_on(&gpu, &same_depth, &[FIRST, Status::MERGED]);
    let with_the_first = changed(3, |info| info.subpasses[2] = Subpass::new(&[2]).inputs(&[0]));
    check_on(&gpu, &with_the_first, &[FIRST, Status::MERGED, Status::MERGED]);
}

#[test]
fn a_mali_preset_wants_one_sample_count_for_input_attachments_too() {
    let info = changed(3, |info| {
        info.attachments[2].samples = 4;
        info.subpasses = vec![Subpass::new(&[0]).inputs(&[2]), Subpass::new(&[1]).inputs(&[0])];
        info.dependencies.retain(|dependency| dependency.raw.src_subpass != 2 && dependency.raw.dst_subpass != 2);
    });
    check(&info, &[FIRST, Status::MERGED]);
    check_on(&under("mali-256"), &info, &[FIRST, Status::NOT_MERGED_SAMPLES_MISMATCH]);
}
