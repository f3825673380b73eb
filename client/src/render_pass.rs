//! Render passes, with the controls and the feedback of `VK_EXT_subpass_merge_feedback`.

use ash::vk::{self, AccessFlags as Access, AttachmentLoadOp as Load, AttachmentStoreOp as Store};

use crate::{Gpu, Image, Owned, Result, aspects_of};

#[derive(Clone, Copy, Debug)]
pub struct Attachment {
    pub format: vk::Format,
    pub samples: u32,
    pub load: Load,
    pub store: Store,
    pub stencil_load: Load,
    pub stencil_store: Store,
    pub may_alias: bool,
}

impl Attachment {
    /// An attachment with the same operations on all its aspects.
    pub fn new(format: vk::Format, load: Load, store: Store) -> Self {
        Self { format, samples: 1, load, store, stencil_load: load, stencil_store: store, may_alias: false }
    }

    pub fn of(image: &Image, load: Load, store: Store) -> Self {
        Self::new(image.info.format, load, store).samples(image.info.samples)
    }

    pub fn samples(self, samples: u32) -> Self {
        Self { samples, ..self }
    }

    pub fn may_alias(self) -> Self {
        Self { may_alias: true, ..self }
    }

    pub fn description(&self) -> vk::AttachmentDescription2<'static> {
        let keeps = |load: Load| load != Load::CLEAR && load != Load::DONT_CARE;
        let is_kept: bool = keeps(self.load) || keeps(self.stencil_load);
        vk::AttachmentDescription2::default()
            .flags(vk::AttachmentDescriptionFlags::from_raw(self.may_alias.into()))
            .format(self.format)
            .samples(vk::SampleCountFlags::from_raw(self.samples))
            .load_op(self.load)
            .store_op(self.store)
            .stencil_load_op(self.stencil_load)
            .stencil_store_op(self.stencil_store)
            .initial_layout(if is_kept { vk::ImageLayout::GENERAL } else { vk::ImageLayout::UNDEFINED })
            .final_layout(vk::ImageLayout::GENERAL)
    }
}

/// Attachments are named by index, or `vk::ATTACHMENT_UNUSED`.
#[derive(Clone, Debug, Default)]
pub struct Subpass {
    pub inputs: Vec<u32>,
    pub colors: Vec<u32>,
    pub resolves: Vec<u32>,
    pub depth_stencil: Option<u32>,
    /// The attachment, the depth mode and the stencil mode.
    pub depth_stencil_resolve: Option<(u32, vk::ResolveModeFlags, vk::ResolveModeFlags)>,
    /// The samples to render single-sampled attachments with. Depth and stencil then resolve to sample zero.
    pub implicit_samples: Option<u32>,
    /// The colour attachments are in the feedback loop layout.
    pub feedback_loop: bool,
    pub preserves: Vec<u32>,
    pub view_mask: u32,
    pub flags: vk::SubpassDescriptionFlags,
    pub disallow_merging: bool,
}

impl Subpass {
    pub fn new(colors: &[u32]) -> Self {
        Self { colors: colors.into(), ..Self::default() }
    }

    pub fn inputs(self, inputs: &[u32]) -> Self {
        Self { inputs: inputs.into(), ..self }
    }

    pub fn resolves(self, resolves: &[u32]) -> Self {
        Self { resolves: resolves.into(), ..self }
    }

    pub fn preserves(self, preserves: &[u32]) -> Self {
        Self { preserves: preserves.into(), ..self }
    }

    pub fn depth_stencil(self, attachment: u32) -> Self {
        Self { depth_stencil: Some(attachment), ..self }
    }

    pub fn view_mask(self, view_mask: u32) -> Self {
        Self { view_mask, ..self }
    }

    pub fn disallow_merging(self) -> Self {
        Self { disallow_merging: true, ..self }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Dependency {
    pub raw: vk::SubpassDependency2<'static>,
    /// Chained to the dependency, whose masks it replaces.
    pub barrier: Option<vk::MemoryBarrier2<'static>>,
}

impl Dependency {
    /// Makes what `source` wrote to its attachments visible to `destination`, pixel by pixel.
    pub fn by_region(source: u32, destination: u32) -> Self {
        use vk::PipelineStageFlags as Stage;
        let stages: Stage = Stage::EARLY_FRAGMENT_TESTS
            | Stage::FRAGMENT_SHADER
            | Stage::LATE_FRAGMENT_TESTS
            | Stage::COLOR_ATTACHMENT_OUTPUT;
        let writes: Access = Access::COLOR_ATTACHMENT_WRITE | Access::DEPTH_STENCIL_ATTACHMENT_WRITE;
        let reads: Access =
            Access::INPUT_ATTACHMENT_READ | Access::COLOR_ATTACHMENT_READ | Access::DEPTH_STENCIL_ATTACHMENT_READ;
        let raw = vk::SubpassDependency2::default()
            .src_subpass(source)
            .dst_subpass(destination)
            .src_stage_mask(stages)
            .dst_stage_mask(stages)
            .src_access_mask(writes)
            .dst_access_mask(reads | writes)
            .dependency_flags(vk::DependencyFlags::BY_REGION);
        Self { raw, barrier: None }
    }

    pub fn flags(self, flags: vk::DependencyFlags) -> Self {
        Self { raw: self.raw.dependency_flags(flags), ..self }
    }
}

#[derive(Clone, Debug, Default)]
pub struct RenderPassInfo {
    pub attachments: Vec<Attachment>,
    pub subpasses: Vec<Subpass>,
    pub dependencies: Vec<Dependency>,
    /// Has no effect on a driver without the extension.
    pub disallow_merging: bool,
}

impl RenderPassInfo {
    /// A render pass in which each subpass depends on the one before it, by region and by view.
    pub fn chained(attachments: Vec<Attachment>, subpasses: Vec<Subpass>) -> Self {
        let mut flags: vk::DependencyFlags = vk::DependencyFlags::BY_REGION;
        if subpasses.iter().any(|subpass| subpass.view_mask != 0) {
            flags |= vk::DependencyFlags::VIEW_LOCAL;
        }
        let dependencies: Vec<Dependency> =
            (1..subpasses.len() as u32).map(|index| Dependency::by_region(index - 1, index).flags(flags)).collect();
        Self { attachments, subpasses, dependencies, disallow_merging: false }
    }

    pub fn disallow_merging(self, disallow_merging: bool) -> Self {
        Self { disallow_merging, ..self }
    }

    fn references(&self, indices: impl IntoIterator<Item = u32>) -> Vec<vk::AttachmentReference2<'static>> {
        let reference = |index: u32| {
            let format: Option<vk::Format> = self.attachments.get(index as usize).map(|attachment| attachment.format);
            vk::AttachmentReference2::default()
                .attachment(index)
                .layout(vk::ImageLayout::GENERAL)
                .aspect_mask(format.map(aspects_of).unwrap_or_default())
        };
        indices.into_iter().map(reference).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SubpassFeedback {
    pub status: vk::SubpassMergeStatusEXT,
    pub description: String,
    pub post_merge_index: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Feedback {
    pub post_merge_subpass_count: u32,
    pub subpasses: Vec<SubpassFeedback>,
}

pub struct RenderPass {
    pub raw: Owned<vk::RenderPass>,
    pub info: RenderPassInfo,
    /// `None` on a driver without the extension.
    pub feedback: Option<Feedback>,
}

pub struct Framebuffer {
    pub raw: Owned<vk::Framebuffer>,
    pub extent: vk::Extent2D,
}

/// What one `VkSubpassDescription2` points at.
struct SubpassParts<'a> {
    subpass: &'a Subpass,
    /// Inputs, colours, resolves, depth/stencil and its resolve.
    references: [Vec<vk::AttachmentReference2<'static>>; 5],
    resolve: vk::SubpassDescriptionDepthStencilResolve<'static>,
    implicit_samples: vk::MultisampledRenderToSingleSampledInfoEXT<'static>,
    control: vk::RenderPassCreationControlEXT<'static>,
    request: vk::RenderPassSubpassFeedbackCreateInfoEXT<'static>,
    feedback: vk::RenderPassSubpassFeedbackInfoEXT,
}

impl<'a> SubpassParts<'a> {
    fn new(info: &RenderPassInfo, subpass: &'a Subpass) -> Self {
        let mut references = [
            info.references(subpass.inputs.iter().copied()),
            info.references(subpass.colors.iter().copied()),
            info.references(subpass.resolves.iter().copied()),
            info.references(subpass.depth_stencil),
            info.references(subpass.depth_stencil_resolve.map(|(attachment, ..)| attachment)),
        ];
        if subpass.feedback_loop {
            references[1].iter_mut().for_each(|it| it.layout = vk::ImageLayout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT);
        }
        let control = vk::RenderPassCreationControlEXT::default().disallow_merging(subpass.disallow_merging);
        let (resolve, implicit_samples, request, feedback) = Default::default();
        Self { subpass, references, resolve, implicit_samples, control, request, feedback }
    }

    fn description(&mut self, has_feedback: bool) -> vk::SubpassDescription2<'_> {
        let [inputs, colors, resolves, depth_stencil, depth_stencil_resolve] = &self.references;
        let mut description = vk::SubpassDescription2::default()
            .flags(self.subpass.flags)
            .view_mask(self.subpass.view_mask)
            .input_attachments(inputs)
            .color_attachments(colors)
            .preserve_attachments(&self.subpass.preserves);
        if !resolves.is_empty() {
            description = description.resolve_attachments(resolves);
        }
        if let Some(reference) = depth_stencil.first() {
            description = description.depth_stencil_attachment(reference);
        }
        if let Some((_, depth, stencil)) = self.subpass.depth_stencil_resolve {
            self.resolve = self.resolve.depth_resolve_mode(depth).stencil_resolve_mode(stencil);
            self.resolve.p_depth_stencil_resolve_attachment = depth_stencil_resolve.as_ptr();
            description = description.push_next(&mut self.resolve);
        } else if self.subpass.implicit_samples.is_some() && !depth_stencil.is_empty() {
            let mode: vk::ResolveModeFlags = vk::ResolveModeFlags::SAMPLE_ZERO;
            self.resolve = self.resolve.depth_resolve_mode(mode).stencil_resolve_mode(mode);
            description = description.push_next(&mut self.resolve);
        }
        if let Some(samples) = self.subpass.implicit_samples {
            self.implicit_samples.multisampled_render_to_single_sampled_enable = vk::TRUE;
            self.implicit_samples.rasterization_samples = vk::SampleCountFlags::from_raw(samples);
            description = description.push_next(&mut self.implicit_samples);
        }
        if has_feedback {
            self.request.p_subpass_feedback = &raw mut self.feedback;
            description = description.push_next(&mut self.control).push_next(&mut self.request);
        }
        description
    }

    fn feedback(&self) -> SubpassFeedback {
        SubpassFeedback {
            status: self.feedback.subpass_merge_status,
            description: self.feedback.description_as_c_str().unwrap_or_default().to_string_lossy().into(),
            post_merge_index: self.feedback.post_merge_index,
        }
    }
}

impl Gpu {
    pub fn render_pass(&self, info: &RenderPassInfo) -> Result<RenderPass> {
        let has_feedback: bool = self.offers(ash::ext::subpass_merge_feedback::NAME);
        let attachments: Vec<vk::AttachmentDescription2<'_>> =
            info.attachments.iter().map(Attachment::description).collect();
        let mut parts: Vec<SubpassParts<'_>> =
            info.subpasses.iter().map(|subpass| SubpassParts::new(info, subpass)).collect();
        let subpasses: Vec<vk::SubpassDescription2<'_>> =
            parts.iter_mut().map(|parts| parts.description(has_feedback)).collect();
        let mut chained: Vec<Dependency> = info.dependencies.clone();
        let dependencies: Vec<vk::SubpassDependency2<'_>> = chained
            .iter_mut()
            .map(|Dependency { raw, barrier }| barrier.as_mut().map_or(*raw, |barrier| raw.push_next(barrier)))
            .collect();
        let mut count = vk::RenderPassCreationFeedbackInfoEXT::default();
        let mut request = vk::RenderPassCreationFeedbackCreateInfoEXT::default().render_pass_feedback(&mut count);
        let mut control = vk::RenderPassCreationControlEXT::default().disallow_merging(info.disallow_merging);
        let mut create = vk::RenderPassCreateInfo2::default()
            .attachments(&attachments)
            .subpasses(&subpasses)
            .dependencies(&dependencies);
        if has_feedback {
            create = create.push_next(&mut control).push_next(&mut request);
        }
        let raw: Owned<vk::RenderPass> = self.raw_render_pass(&create)?;
        let feedback: Option<Feedback> = has_feedback.then(|| Feedback {
            post_merge_subpass_count: count.post_merge_subpass_count,
            subpasses: parts.iter().map(SubpassParts::feedback).collect(),
        });
        Ok(RenderPass { raw, info: info.clone(), feedback })
    }

    /// A framebuffer of whole images, as large as the first.
    pub fn framebuffer(&self, pass: &RenderPass, images: &[&Image]) -> Result<Framebuffer> {
        let views: Vec<vk::ImageView> = images.iter().map(|image| *image.view).collect();
        let vk::Extent3D { width, height, .. } = images[0].info.extent;
        let layers: u32 = if pass.info.subpasses[0].view_mask == 0 { images[0].info.layers } else { 1 };
        self.framebuffer_of_views(pass, &views, [width, height, layers])
    }

    pub fn framebuffer_of_views(
        &self,
        pass: &RenderPass,
        views: &[vk::ImageView],
        [width, height, layers]: [u32; 3],
    ) -> Result<Framebuffer> {
        let info = vk::FramebufferCreateInfo::default().render_pass(*pass.raw).attachments(views);
        let raw: Owned<vk::Framebuffer> = self.raw_framebuffer(&info.width(width).height(height).layers(layers))?;
        Ok(Framebuffer { raw, extent: vk::Extent2D { width, height } })
    }
}
