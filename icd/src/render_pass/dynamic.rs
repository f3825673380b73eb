//! Dynamic rendering, as a render pass of one subpass.

use ash::vk;
use tilepipe_merge::{AspectOps, Attachment, DepthStencilResolve, Profile, RenderPassDescription, Subpass};
use tilepipe_tiler::render_pass::{AttachmentImage, Framebuffer};

use super::{PassBegin, Planned, attachment_of, is_read_only};
use crate::error::Result;
use crate::ffi::{Resolve, array, clear_bits, member};
use crate::image_view::Target;

/// One use of a view, for one aspect.
#[derive(Clone, Copy)]
struct Use {
    view: vk::ImageView,
    ops: AspectOps,
    clear: vk::ClearValue,
}

impl Use {
    fn rendered(info: &vk::RenderingAttachmentInfo) -> Option<Self> {
        let ops: AspectOps = AspectOps { load: info.load_op, store: info.store_op };
        info.image_view.optional().map(|_| Self { view: info.image_view, ops, clear: info.clear_value })
    }

    fn resolved(info: &vk::RenderingAttachmentInfo) -> Option<Self> {
        let view: vk::ImageView =
            Self::rendered(info).filter(|_| !info.resolve_mode.is_empty()).map(|_| info.resolve_image_view)?;
        let ops: AspectOps = AspectOps { load: vk::AttachmentLoadOp::DONT_CARE, store: vk::AttachmentStoreOp::STORE };
        view.optional().map(|_| Self { view, ops, clear: Default::default() })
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
        let target: Target = first.view.get().target.clone();
        let mut description: Attachment = attachment_of(target.format, target.samples)?;
        let mut image: AttachmentImage = target.attachment(first.clear);
        match main {
            Some(main) => description.ops = main.ops,
            None => (description.aspects, image.main) = (vk::ImageAspectFlags::STENCIL, None),
        }
        match stencil {
            Some(stencil) => {
                (description.stencil_ops, image.clear_stencil) = (stencil.ops, clear_bits(stencil.clear)[1])
            }
            None => (description.aspects, image.stencil) = (description.aspects & !vk::ImageAspectFlags::STENCIL, None),
        }
        self.descriptions.push(description);
        self.images.push(image);
        self.targets.push(target);
        Ok(Some(self.images.len() as u32 - 1))
    }
}

pub fn pass(info: &vk::RenderingInfo) -> Result<PassBegin> {
    type Info<'a> = Option<&'a vk::RenderingAttachmentInfo<'a>>;
    let mut attachments: Attachments = Attachments::default();
    let colors: &[vk::RenderingAttachmentInfo] = array!(info.p_color_attachments, color_attachment_count);
    let (depth, stencil): (Info, Info) = (member!(info.p_depth_attachment), member!(info.p_stencil_attachment));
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
