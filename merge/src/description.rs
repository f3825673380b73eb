//! A render pass as plain owned values. Attachment indices must lie within `attachments`.

use ash::vk;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct RenderPassDescription {
    pub attachments: Vec<Attachment>,
    pub subpasses: Vec<Subpass>,
    pub dependencies: Vec<Dependency>,
    pub disallow_merging: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct AspectOps {
    pub load: vk::AttachmentLoadOp,
    pub store: vk::AttachmentStoreOp,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Attachment {
    pub format: vk::Format,
    /// The aspects that the format has.
    pub aspects: vk::ImageAspectFlags,
    /// Bytes a sample of the colour or depth aspect. Stencil always takes one byte more.
    pub texel_bytes: u32,
    pub samples: u32,
    pub may_alias: bool,
    /// For the colour or depth aspect.
    pub ops: AspectOps,
    pub stencil_ops: AspectOps,
}

impl Attachment {
    pub fn is_color(&self) -> bool {
        self.aspects.contains(vk::ImageAspectFlags::COLOR)
    }
}

/// `None` stands for `VK_ATTACHMENT_UNUSED`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Subpass {
    pub inputs: Vec<Option<u32>>,
    pub colors: Vec<Option<u32>>,
    /// Empty, or one for each of `colors`.
    pub resolves: Vec<Option<u32>>,
    pub depth_stencil: Option<u32>,
    /// The layout of `depth_stencil` forbids writes to this aspect, so the subpass gives no cause to store it.
    pub depth_read_only: bool,
    pub stencil_read_only: bool,
    pub depth_stencil_resolve: Option<DepthStencilResolve>,
    pub implicit_samples: Option<ImplicitSamples>,
    pub preserves: Vec<u32>,
    /// Zero without multiview.
    pub view_mask: u32,
    pub disallow_merging: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct DepthStencilResolve {
    pub attachment: u32,
    pub depth_mode: vk::ResolveModeFlags,
    pub stencil_mode: vk::ResolveModeFlags,
}

/// Multisampled rendering to single-sampled attachments. While the subpass lasts, each such render target has this many
/// samples in tile memory. They start as copies of its one sample, and are resolved into it at the end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ImplicitSamples {
    pub count: u32,
    pub depth_mode: vk::ResolveModeFlags,
    pub stencil_mode: vk::ResolveModeFlags,
}

impl Subpass {
    pub fn input_attachments(&self) -> impl Iterator<Item = u32> {
        self.inputs.iter().flatten().copied()
    }

    /// The colour and depth/stencil attachments.
    pub fn render_targets(&self) -> impl Iterator<Item = u32> {
        self.colors.iter().flatten().copied().chain(self.depth_stencil)
    }

    /// The attachments that are resolved into. A resolve attachment without a source is not one.
    pub fn resolve_targets(&self) -> impl Iterator<Item = u32> {
        let colors = self.colors.iter().zip(&self.resolves).filter_map(|(source, target)| source.and(*target));
        colors.chain(self.depth_stencil.and(self.depth_stencil_resolve).map(|resolve| resolve.attachment))
    }

    /// Every attachment that the subpass uses, possibly more than once.
    pub fn attachments(&self) -> impl Iterator<Item = u32> {
        self.input_attachments().chain(self.render_targets()).chain(self.resolve_targets())
    }
}

/// The masks are those of a chained `VkMemoryBarrier2` where there is one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dependency {
    /// A subpass's index or `vk::SUBPASS_EXTERNAL`, as is `dst_subpass`.
    pub src_subpass: u32,
    pub dst_subpass: u32,
    pub src_stages: vk::PipelineStageFlags2,
    pub dst_stages: vk::PipelineStageFlags2,
    pub src_access: vk::AccessFlags2,
    pub dst_access: vk::AccessFlags2,
    pub flags: vk::DependencyFlags,
    pub view_offset: i32,
}
