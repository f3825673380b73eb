//! Dynamic rendering, as a render pass of one subpass.

use ash::vk;
use tilepipe_merge::{AspectOps, Attachment, DepthStencilResolve, Profile, RenderPassDescription, Subpass};
use tilepipe_tiler::render_pass::{AttachmentImage, Framebuffer};

use super::{PassBegin, Planned, attachment_of, implicit_samples, is_read_only};
use crate::error::Result;
use crate::ffi::{ClearBits, Valid, members};
use crate::image_view::{ImageView, Target};

/// One use of a view, for one aspect.
#[derive(Clone, Copy)]
struct Use<'a> {
    target: &'a Target,
    ops: AspectOps,
    clear: ClearBits,
}

impl<'a> Use<'a> {
    fn rendered(info: &'a Valid<vk::RenderingAttachmentInfo>) -> Option<Self> {
        let ops: AspectOps = AspectOps { load: info.load_op, store: info.store_op };
        Some(Self { target: &info.image_view()?.target, ops, clear: info.clear_value() })
    }

    fn resolved(info: &'a Valid<vk::RenderingAttachmentInfo>) -> Option<Self> {
        if info.image_view().is_none() || info.resolve_mode.is_empty() {
            return None;
        }
        // SAFETY: the view is ignored only if there is nothing to resolve, or no mode to resolve it by.
        let view: &ImageView = unsafe { info.resolve_image_view() }?;
        let ops: AspectOps = AspectOps { load: vk::AttachmentLoadOp::DONT_CARE, store: vk::AttachmentStoreOp::STORE };
        Some(Self { target: &view.target, ops, clear: Default::default() })
    }
}

#[derive(Default)]
struct Attachments {
    descriptions: Vec<Attachment>,
    images: Vec<AttachmentImage>,
    targets: Vec<Target>,
}

impl Attachments {
    /// Adds an attachment that has only the aspects that are used, and gives its index.
    fn add(&mut self, main: Option<Use>, stencil: Option<Use>) -> Result<Option<u32>> {
        let Some(first) = main.or(stencil) else { return Ok(None) };
        let target: Target = first.target.clone();
        let mut description: Attachment = attachment_of(target.format, target.samples)?;
        let mut image: AttachmentImage = target.attachment(first.clear);
        match main {
            Some(main) => description.ops = main.ops,
            None => (description.aspects, image.main) = (vk::ImageAspectFlags::STENCIL, None),
        }
        match stencil {
            Some(stencil) => (description.stencil_ops, image.clear_stencil) = (stencil.ops, stencil.clear[1]),
            None => (description.aspects, image.stencil) = (description.aspects & !vk::ImageAspectFlags::STENCIL, None),
        }
        self.descriptions.push(description);
        self.images.push(image);
        self.targets.push(target);
        Ok(Some(self.images.len() as u32 - 1))
    }
}

pub fn pass(info: &Valid<vk::RenderingInfo>) -> Result<PassBegin> {
    type Info<'a> = Option<&'a Valid<vk::RenderingAttachmentInfo<'a>>>;
    let mut attachments: Attachments = Attachments::default();
    let colors: &[Valid<vk::RenderingAttachmentInfo>] = info.color_attachments();
    let (depth, stencil): (Info, Info) = (info.depth_attachment(), info.stencil_attachment());
    let mode = |aspect: Info| {
        aspect.filter(|info| Use::resolved(info).is_some()).map(|info| info.resolve_mode).unwrap_or_default()
    };
    let read_only =
        |info: Info, aspect: vk::ImageAspectFlags| info.is_some_and(|info| is_read_only(info.image_layout, aspect));
    let subpass: Subpass = Subpass {
        colors: colors.iter().map(|color| attachments.add(Use::rendered(color), None)).collect::<Result<_>>()?,
        resolves: colors.iter().map(|color| attachments.add(Use::resolved(color), None)).collect::<Result<_>>()?,
        depth_stencil: attachments.add(depth.and_then(Use::rendered), stencil.and_then(Use::rendered))?,
        depth_read_only: read_only(depth, vk::ImageAspectFlags::DEPTH),
        stencil_read_only: read_only(stencil, vk::ImageAspectFlags::STENCIL),
        depth_stencil_resolve: attachments
            .add(depth.and_then(Use::resolved), stencil.and_then(Use::resolved))?
            .map(|attachment| DepthStencilResolve { attachment, depth_mode: mode(depth), stencil_mode: mode(stencil) }),
        implicit_samples: implicit_samples(
            info,
            [depth, stencil].map(|it| it.map(|it| it.resolve_mode).unwrap_or_default()),
        ),
        view_mask: info.view_mask,
        ..Subpass::default()
    };
    let description: RenderPassDescription =
        RenderPassDescription { attachments: attachments.descriptions, subpasses: vec![subpass], ..Default::default() };
    let layers: u32 = if info.view_mask == 0 { info.layer_count } else { 1 };
    // No limit applies to a lone subpass.
    let planned = Planned::new(description, &Profile::DEFAULT, Vec::new());
    let framebuffer: Framebuffer = Framebuffer { attachments: attachments.images, area: info.render_area, layers };
    Ok(PassBegin::new(planned, framebuffer, &attachments.targets))
}

members! {
    unsafe impl vk::RenderingInfo<'_> {
        fn color_attachments -> &[Valid<vk::RenderingAttachmentInfo<'_>>] = p_color_attachments[color_attachment_count];
        fn depth_attachment -> Option<&Valid<vk::RenderingAttachmentInfo<'_>>> = p_depth_attachment;
        fn stencil_attachment -> Option<&Valid<vk::RenderingAttachmentInfo<'_>>> = p_stencil_attachment;
    }
    unsafe impl vk::RenderingAttachmentInfo<'_> {
        fn image_view -> Option<&ImageView> = image_view;
        unsafe fn resolve_image_view -> Option<&ImageView> = resolve_image_view;
        fn clear_value -> ClearBits = clear_value;
    }
}
