//! `VkRenderPass`: its description, its merge plan, and the feedback on that plan.

mod begin;
pub mod dynamic;
pub mod legacy;

use std::sync::Arc;

use ash::vk::{self, ResolveModeFlags as Mode};
pub use begin::PassBegin;
use tilepipe_merge::{
    AspectOps, Attachment, Dependency, DepthStencilResolve, ImplicitSamples, Plan, Profile, RenderPassDescription,
    Subpass, plan_for,
};
use tilepipe_report::PassName;
use tilepipe_texel::Format;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::{self, Result, fail};
use crate::ffi::{Allocator, Valid, c_chars, members, object};
use crate::limits::SAMPLE_COUNTS;

pub struct RenderPass(pub Arc<Planned>);

object!(RenderPass, vk::RenderPass);

/// What the tiler runs.
pub struct Planned {
    pub description: RenderPassDescription,
    pub plan: Plan,
    pub name: PassName,
    /// For each attachment, whether the initial layouts of its colour or depth and of its stencil are undefined.
    pub starts_undefined: Vec<[bool; 2]>,
}

impl Planned {
    fn new(description: RenderPassDescription, profile: &Profile, starts_undefined: Vec<[bool; 2]>) -> Arc<Self> {
        Arc::new(Self {
            plan: plan_for(&description, profile),
            description,
            name: PassName::default(),
            starts_undefined,
        })
    }
}

/// An attachment of this format, with default operations.
fn attachment_of(format: vk::Format, samples: u32) -> Result<Attachment> {
    let aspects: &[Format] = Format::aspects(format);
    let first: &Format = aspects.first().ok_or_else(|| {
        fail(
            vk::Result::ERROR_FORMAT_NOT_SUPPORTED,
            format_args!("an attachment's format, {format:?}, is not supported"),
        )
    })?;
    Ok(Attachment {
        format,
        aspects: aspects.iter().fold(vk::ImageAspectFlags::empty(), |all, entry| all | entry.aspect.flag()),
        texel_bytes: if first.aspect == tilepipe_texel::Aspect::Stencil { 0 } else { first.bytes },
        samples,
        ..Attachment::default()
    })
}

fn attachment(info: &Valid<vk::AttachmentDescription2>) -> Result<Attachment> {
    Ok(Attachment {
        may_alias: info.flags.contains(vk::AttachmentDescriptionFlags::MAY_ALIAS),
        ops: AspectOps { load: info.load_op, store: info.store_op },
        stencil_ops: AspectOps { load: info.stencil_load_op, store: info.stencil_store_op },
        ..attachment_of(info.format, info.samples.as_raw())?
    })
}

fn starts_undefined(info: &Valid<vk::AttachmentDescription2>) -> [bool; 2] {
    let stencil: Option<&Valid<vk::AttachmentDescriptionStencilLayout>> = info.next();
    [info.initial_layout, stencil.map_or(info.initial_layout, |it| it.stencil_initial_layout)]
        .map(|layout| layout == vk::ImageLayout::UNDEFINED)
}

fn is_read_only(layout: vk::ImageLayout, aspect: vk::ImageAspectFlags) -> bool {
    use vk::ImageLayout as Layout;
    match layout {
        Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL | Layout::READ_ONLY_OPTIMAL => true,
        Layout::DEPTH_READ_ONLY_OPTIMAL | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL => {
            aspect == vk::ImageAspectFlags::DEPTH
        }
        Layout::STENCIL_READ_ONLY_OPTIMAL | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL => {
            aspect == vk::ImageAspectFlags::STENCIL
        }
        _ => false,
    }
}

fn index(reference: &Valid<vk::AttachmentReference2>) -> Option<u32> {
    Some(reference.attachment).filter(|&index| index != vk::ATTACHMENT_UNUSED)
}

fn disallows_merging(info: &Valid<impl vk::TaggedStructure>) -> bool {
    info.next::<vk::RenderPassCreationControlEXT>().is_some_and(|control| control.disallow_merging != vk::FALSE)
}

fn depth_stencil_resolve(info: &Valid<vk::SubpassDescriptionDepthStencilResolve>) -> Option<DepthStencilResolve> {
    let attachment: u32 = info.depth_stencil_resolve_attachment().and_then(index)?;
    Some(DepthStencilResolve {
        attachment,
        depth_mode: info.depth_resolve_mode,
        stencil_mode: info.stencil_resolve_mode,
    })
}

/// From the chain of a subpass or of dynamic rendering, with the resolve modes of depth and of stencil.
fn implicit_samples(
    info: &Valid<impl vk::TaggedStructure>,
    [depth_mode, stencil_mode]: [Mode; 2],
) -> Option<ImplicitSamples> {
    let request: vk::MultisampledRenderToSingleSampledInfoEXT = info.next_or_default();
    let count: vk::SampleCountFlags = request.rasterization_samples & SAMPLE_COUNTS;
    let is_enabled: bool = request.multisampled_render_to_single_sampled_enable != vk::FALSE && !count.is_empty();
    is_enabled.then_some(ImplicitSamples { count: 1 << count.as_raw().max(1).ilog2(), depth_mode, stencil_mode })
}

fn subpass(info: &Valid<vk::SubpassDescription2>) -> Subpass {
    let indices = |references: &[Valid<vk::AttachmentReference2>]| references.iter().map(index).collect();
    let depth_stencil: Option<&Valid<vk::AttachmentReference2>> = info.depth_stencil_attachment();
    let layout: vk::ImageLayout = depth_stencil.map(|reference| reference.layout).unwrap_or_default();
    let stencil_layout: Option<&Valid<vk::AttachmentReferenceStencilLayout>> = depth_stencil.and_then(Valid::next);
    let resolve: vk::SubpassDescriptionDepthStencilResolve = info.next_or_default();
    Subpass {
        inputs: indices(info.input_attachments()),
        colors: indices(info.color_attachments()),
        resolves: indices(info.resolve_attachments()),
        depth_stencil: depth_stencil.and_then(index),
        depth_read_only: is_read_only(layout, vk::ImageAspectFlags::DEPTH),
        stencil_read_only: is_read_only(
            stencil_layout.map_or(layout, |s| s.stencil_layout),
            vk::ImageAspectFlags::STENCIL,
        ),
        depth_stencil_resolve: info.next().and_then(depth_stencil_resolve),
        implicit_samples: implicit_samples(info, [resolve.depth_resolve_mode, resolve.stencil_resolve_mode]),
        preserves: info.preserve_attachments().to_vec(),
        view_mask: info.view_mask,
        disallow_merging: disallows_merging(info),
    }
}

fn dependency(info: &Valid<vk::SubpassDependency2>) -> Dependency {
    let stages = |mask: vk::PipelineStageFlags| vk::PipelineStageFlags2::from_raw(mask.as_raw().into());
    let access = |mask: vk::AccessFlags| vk::AccessFlags2::from_raw(mask.as_raw().into());
    let barrier: Option<&Valid<vk::MemoryBarrier2>> = info.next();
    Dependency {
        src_subpass: info.src_subpass,
        dst_subpass: info.dst_subpass,
        src_stages: barrier.map_or(stages(info.src_stage_mask), |barrier| barrier.src_stage_mask),
        dst_stages: barrier.map_or(stages(info.dst_stage_mask), |barrier| barrier.dst_stage_mask),
        src_access: barrier.map_or(access(info.src_access_mask), |barrier| barrier.src_access_mask),
        dst_access: barrier.map_or(access(info.dst_access_mask), |barrier| barrier.dst_access_mask),
        flags: info.dependency_flags,
        view_offset: info.view_offset,
    }
}

/// An attachment that starts out as an input is read from memory even if its load operation is `DONT_CARE`. It is
/// undefined then, but programs get away with it wherever input attachments are read as textures.
fn load_first_inputs(description: &mut RenderPassDescription) {
    for (index, attachment) in (0..).zip(&mut description.attachments) {
        let first: Option<&Subpass> =
            description.subpasses.iter().find(|subpass| subpass.attachments().any(|used| used == index));
        if first
            .is_some_and(|subpass| !subpass.render_targets().chain(subpass.resolve_targets()).any(|used| used == index))
        {
            let loads = [&mut attachment.ops.load, &mut attachment.stencil_ops.load].into_iter();
            loads
                .filter(|load| **load == vk::AttachmentLoadOp::DONT_CARE)
                .for_each(|load| *load = vk::AttachmentLoadOp::LOAD);
        }
    }
}

/// Fills the structures of `VK_EXT_subpass_merge_feedback`.
fn give_feedback(info: &Valid<vk::RenderPassCreateInfo2>, plan: &Plan) {
    let request: Option<&Valid<vk::RenderPassCreationFeedbackCreateInfoEXT>> = info.next();
    // SAFETY: the feedback is the driver's to write, and this is the only reference to it.
    if let Some(out) = request.and_then(|request| unsafe { request.render_pass_feedback() }) {
        out.post_merge_subpass_count = plan.tile_passes.len() as u32;
    }
    for (subpass, feedback) in info.subpasses().iter().zip(&plan.subpasses) {
        let request: Option<&Valid<vk::RenderPassSubpassFeedbackCreateInfoEXT>> = subpass.next();
        // SAFETY: the feedback is the driver's to write, and this is the only reference to it.
        if let Some(out) = request.and_then(|request| unsafe { request.subpass_feedback() }) {
            *out = vk::RenderPassSubpassFeedbackInfoEXT {
                subpass_merge_status: feedback.status,
                description: c_chars(&feedback.description),
                post_merge_index: feedback.tile_pass,
            };
        }
    }
}

pub fn create2(
    device: &Device,
    info: &Valid<vk::RenderPassCreateInfo2>,
    allocator: Allocator,
    out: &mut vk::RenderPass,
) -> Result {
    let mut description: RenderPassDescription = RenderPassDescription {
        attachments: info.attachments().iter().map(attachment).collect::<Result<_>>()?,
        subpasses: info.subpasses().iter().map(subpass).collect(),
        dependencies: info.dependencies().iter().map(dependency).collect(),
        disallow_merging: disallows_merging(info),
    };
    if let Some(index) =
        description.subpasses.iter().flat_map(Subpass::attachments).find(|&i| i >= info.attachment_count)
    {
        return Err(fail(
            vk::Result::ERROR_UNKNOWN,
            format_args!("a subpass uses attachment {index}, which does not exist"),
        ));
    }
    // Without poison there is nothing to do about them.
    let poisoned = info.attachments().iter().filter(|_| device.settings.poison);
    if !device.settings.poison {
        load_first_inputs(&mut description);
    }
    let planned: Arc<Planned> =
        Planned::new(description, &device.settings.merge_profile, poisoned.map(starts_undefined).collect());
    give_feedback(info, &planned.plan);
    if let Some(recorder) = &device.recorder {
        recorder.created(None, &planned.description, &planned.plan);
    }
    if device.settings.print_plans {
        error::print(planned.plan.to_string().trim_end());
    }
    device.create(RenderPass(planned), allocator, out)
}

/// A render area need not be aligned to tiles.
const GRANULARITY: vk::Extent2D = vk::Extent2D { width: 1, height: 1 };

pub fn get_granularity(_: &Device, _: &RenderPass, out: &mut vk::Extent2D) {
    *out = GRANULARITY;
}

pub fn get_rendering_granularity(_: &Device, _: &vk::RenderingAreaInfoKHR, out: &mut vk::Extent2D) {
    *out = GRANULARITY;
}

members! {
    unsafe impl vk::RenderPassCreateInfo2<'_> {
        fn attachments -> &[Valid<vk::AttachmentDescription2<'_>>] = p_attachments[attachment_count];
        fn subpasses -> &[Valid<vk::SubpassDescription2<'_>>] = p_subpasses[subpass_count];
        fn dependencies -> &[Valid<vk::SubpassDependency2<'_>>] = p_dependencies[dependency_count];
    }
    unsafe impl vk::SubpassDescription2<'_> {
        fn input_attachments -> &[Valid<vk::AttachmentReference2<'_>>] = p_input_attachments[input_attachment_count];
        fn color_attachments -> &[Valid<vk::AttachmentReference2<'_>>] = p_color_attachments[color_attachment_count];
        fn resolve_attachments -> &[Valid<vk::AttachmentReference2<'_>>] =
            p_resolve_attachments[color_attachment_count];
        fn depth_stencil_attachment -> Option<&Valid<vk::AttachmentReference2<'_>>> = p_depth_stencil_attachment;
        fn preserve_attachments -> &[u32] = p_preserve_attachments[preserve_attachment_count];
    }
    unsafe impl vk::SubpassDescriptionDepthStencilResolve<'_> {
        fn depth_stencil_resolve_attachment -> Option<&Valid<vk::AttachmentReference2<'_>>> =
            p_depth_stencil_resolve_attachment;
    }
    unsafe impl vk::RenderPassCreationFeedbackCreateInfoEXT<'_> {
        unsafe fn render_pass_feedback -> Option<&mut vk::RenderPassCreationFeedbackInfoEXT> = p_render_pass_feedback;
    }
    unsafe impl vk::RenderPassSubpassFeedbackCreateInfoEXT<'_> {
        unsafe fn subpass_feedback -> Option<&mut vk::RenderPassSubpassFeedbackInfoEXT> = p_subpass_feedback;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateRenderPass => legacy::create,
            PFN_vkDestroyRenderPass => destroy_child::<vk::RenderPass>,
            PFN_vkGetRenderAreaGranularity => get_granularity,
        }
    }
    device VK_KHR_depth_stencil_resolve revision 1 {
        properties [PhysicalDeviceDepthStencilResolveProperties, PhysicalDeviceVulkan12Properties] {
            supported_depth_resolve_modes: Mode::SAMPLE_ZERO | Mode::AVERAGE | Mode::MIN | Mode::MAX,
            supported_stencil_resolve_modes: Mode::SAMPLE_ZERO | Mode::MIN | Mode::MAX,
            independent_resolve_none: vk::TRUE,
            independent_resolve: vk::TRUE,
        }
    }
    device VK_KHR_multiview revision 1 {
        features [PhysicalDeviceMultiviewFeatures, PhysicalDeviceVulkan11Features] {
            multiview multiview_geometry_shader multiview_tessellation_shader
        }
        properties [PhysicalDeviceMultiviewProperties, PhysicalDeviceVulkan11Properties] {
            max_multiview_view_count: 8,
            max_multiview_instance_index: u32::MAX,
        }
    }
    device VK_EXT_attachment_feedback_loop_layout revision 2 {
        features [PhysicalDeviceAttachmentFeedbackLoopLayoutFeaturesEXT] { attachment_feedback_loop_layout }
    }
    device VK_EXT_dynamic_rendering_unused_attachments revision 1 {
        features [PhysicalDeviceDynamicRenderingUnusedAttachmentsFeaturesEXT] { dynamic_rendering_unused_attachments }
    }
    device VK_EXT_multisampled_render_to_single_sampled revision 1 {
        features [PhysicalDeviceMultisampledRenderToSingleSampledFeaturesEXT] { multisampled_render_to_single_sampled }
    }
    device VK_KHR_load_store_op_none revision 1 {}
    device VK_EXT_load_store_op_none revision 1 {}
    device VK_KHR_separate_depth_stencil_layouts revision 1 {
        features [PhysicalDeviceSeparateDepthStencilLayoutsFeatures, PhysicalDeviceVulkan12Features] {
            separate_depth_stencil_layouts
        }
    }
    device VK_EXT_subpass_merge_feedback revision 2 {
        features [PhysicalDeviceSubpassMergeFeedbackFeaturesEXT] { subpass_merge_feedback }
    }
}
