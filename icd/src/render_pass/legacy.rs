//! `vkCreateRenderPass`, as a translation to `vkCreateRenderPass2`.

use ash::vk;

use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Allocator, Valid, members};

/// A subpass's attachment references.
struct References {
    inputs: Vec<vk::AttachmentReference2<'static>>,
    colors: Vec<vk::AttachmentReference2<'static>>,
    resolves: Vec<vk::AttachmentReference2<'static>>,
    depth_stencil: vk::AttachmentReference2<'static>,
}

fn reference(old: &vk::AttachmentReference) -> vk::AttachmentReference2<'static> {
    vk::AttachmentReference2::default().attachment(old.attachment).layout(old.layout)
}

fn references(old: &Valid<vk::SubpassDescription>) -> References {
    let unused: vk::AttachmentReference2 = vk::AttachmentReference2::default().attachment(vk::ATTACHMENT_UNUSED);
    References {
        inputs: old.input_attachments().iter().map(reference).collect(),
        colors: old.color_attachments().iter().map(reference).collect(),
        resolves: old.resolve_attachments().iter().map(reference).collect(),
        depth_stencil: old.depth_stencil_attachment().map_or(unused, reference),
    }
}

fn attachment(old: &vk::AttachmentDescription) -> vk::AttachmentDescription2<'static> {
    vk::AttachmentDescription2::default()
        .flags(old.flags)
        .format(old.format)
        .samples(old.samples)
        .load_op(old.load_op)
        .store_op(old.store_op)
        .stencil_load_op(old.stencil_load_op)
        .stencil_store_op(old.stencil_store_op)
        .initial_layout(old.initial_layout)
}

fn subpass<'a>(
    old: &'a Valid<vk::SubpassDescription>,
    references: &'a References,
    view_mask: u32,
) -> vk::SubpassDescription2<'a> {
    let new: vk::SubpassDescription2 = vk::SubpassDescription2::default()
        .view_mask(view_mask)
        .input_attachments(&references.inputs)
        .color_attachments(&references.colors)
        .depth_stencil_attachment(&references.depth_stencil)
        .preserve_attachments(old.preserve_attachments());
    if references.resolves.is_empty() { new } else { new.resolve_attachments(&references.resolves) }
}

fn dependency(old: &vk::SubpassDependency, view_offset: i32) -> vk::SubpassDependency2<'static> {
    vk::SubpassDependency2::default()
        .src_subpass(old.src_subpass)
        .dst_subpass(old.dst_subpass)
        .src_stage_mask(old.src_stage_mask)
        .dst_stage_mask(old.dst_stage_mask)
        .src_access_mask(old.src_access_mask)
        .dst_access_mask(old.dst_access_mask)
        .dependency_flags(old.dependency_flags)
        .view_offset(view_offset)
}

/// The values, then zeros without end.
fn or_zeros<T: Copy + Default>(values: &[T]) -> impl Iterator<Item = T> {
    values.iter().copied().chain(std::iter::repeat(T::default()))
}

pub fn create(
    device: &Device,
    info: &Valid<vk::RenderPassCreateInfo>,
    allocator: Allocator,
    out: &mut vk::RenderPass,
) -> Result {
    let multiview: Option<&Valid<vk::RenderPassMultiviewCreateInfo>> = info.next();
    let (view_masks, view_offsets) = multiview.map(|it| (it.view_masks(), it.view_offsets())).unwrap_or_default();
    let old_subpasses: &[Valid<vk::SubpassDescription>] = info.subpasses();
    let references: Vec<References> = old_subpasses.iter().map(references).collect();
    let attachments: Vec<vk::AttachmentDescription2> = info.attachments().iter().map(attachment).collect();
    let subpasses: Vec<vk::SubpassDescription2> = old_subpasses
        .iter()
        .zip(&references)
        .zip(or_zeros(view_masks))
        .map(|((old, references), view_mask)| subpass(old, references, view_mask))
        .collect();
    let dependencies: Vec<vk::SubpassDependency2> = info
        .dependencies()
        .iter()
        .zip(or_zeros(view_offsets))
        .map(|(old, view_offset)| dependency(old, view_offset))
        .collect();
    let info2 = vk::RenderPassCreateInfo2::default()
        .attachments(&attachments)
        .subpasses(&subpasses)
        .dependencies(&dependencies);
    // SAFETY: the structures have no chains, and ash's builders have pointed them at slices that outlive the call.
    super::create2(device, unsafe { Valid::assume(&info2) }, allocator, out)
}

members! {
    unsafe impl vk::RenderPassCreateInfo<'_> {
        fn attachments -> &[vk::AttachmentDescription] = p_attachments[attachment_count];
        fn subpasses -> &[Valid<vk::SubpassDescription<'_>>] = p_subpasses[subpass_count];
        fn dependencies -> &[vk::SubpassDependency] = p_dependencies[dependency_count];
    }
    unsafe impl vk::SubpassDescription<'_> {
        fn input_attachments -> &[vk::AttachmentReference] = p_input_attachments[input_attachment_count];
        fn color_attachments -> &[vk::AttachmentReference] = p_color_attachments[color_attachment_count];
        fn resolve_attachments -> &[vk::AttachmentReference] = p_resolve_attachments[color_attachment_count];
        fn depth_stencil_attachment -> Option<&vk::AttachmentReference> = p_depth_stencil_attachment;
        fn preserve_attachments -> &[u32] = p_preserve_attachments[preserve_attachment_count];
    }
    unsafe impl vk::RenderPassMultiviewCreateInfo<'_> {
        fn view_masks -> &[u32] = p_view_masks[subpass_count];
        fn view_offsets -> &[i32] = p_view_offsets[dependency_count];
    }
}
