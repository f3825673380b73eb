//! Recording and submitting commands.

use std::ops::Range;

use ash::vk::{self, ImageLayout as Layout};
use bytemuck::Pod;

use crate::{Buffer, DescriptorSet, Framebuffer, Gpu, Image, Owned, Pipeline, RenderPass, Rendering, Result};

/// Recorded commands, which can be submitted or executed again and again.
pub struct CommandBuffer {
    pub raw: vk::CommandBuffer,
    _pool: Owned<vk::CommandPool>,
}

/// A command buffer that is being recorded. Methods return it, so that calls chain.
pub struct Commands<'a> {
    pub device: &'a ash::Device,
    pub raw: vk::CommandBuffer,
}

impl Gpu {
    /// Records, submits and waits. What the commands wrote is then visible to the host and to later commands.
    pub fn run(&self, record: impl FnOnce(&Commands<'_>)) -> Result<()> {
        self.submit(&[&self.record(|commands| {
            record(commands);
            commands.barrier();
        })?])
    }

    pub fn record(&self, record: impl FnOnce(&Commands<'_>)) -> Result<CommandBuffer> {
        self.record_with(vk::CommandBufferLevel::PRIMARY, &vk::CommandBufferBeginInfo::default(), record)
    }

    /// A secondary command buffer that continues a render pass instance.
    pub fn record_secondary(
        &self,
        inheritance: &vk::CommandBufferInheritanceInfo<'_>,
        record: impl FnOnce(&Commands<'_>),
    ) -> Result<CommandBuffer> {
        let flags = vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE | vk::CommandBufferUsageFlags::SIMULTANEOUS_USE;
        let begin = vk::CommandBufferBeginInfo::default().flags(flags).inheritance_info(inheritance);
        self.record_with(vk::CommandBufferLevel::SECONDARY, &begin, record)
    }

    pub fn record_with(
        &self,
        level: vk::CommandBufferLevel,
        begin: &vk::CommandBufferBeginInfo<'_>,
        record: impl FnOnce(&Commands<'_>),
    ) -> Result<CommandBuffer> {
        let pool: Owned<vk::CommandPool> = self.command_pool(&vk::CommandPoolCreateInfo::default())?;
        let info = vk::CommandBufferAllocateInfo::default().command_pool(*pool).level(level).command_buffer_count(1);
        // SAFETY: the pool and its one command buffer are this thread's.
        unsafe {
            let raw: vk::CommandBuffer = self.raw().allocate_command_buffers(&info)?[0];
            self.raw().begin_command_buffer(raw, begin)?;
            record(&Commands { device: self.raw(), raw });
            self.raw().end_command_buffer(raw)?;
            Ok(CommandBuffer { raw, _pool: pool })
        }
    }

    /// Submits one batch and waits for it.
    pub fn submit(&self, buffers: &[&CommandBuffer]) -> Result<()> {
        let buffers: Vec<vk::CommandBuffer> = buffers.iter().map(|buffer| buffer.raw).collect();
        let fence: Owned<vk::Fence> = self.fence(&vk::FenceCreateInfo::default())?;
        // SAFETY: the queue is locked for the submission, and the buffers are borrowed until it has ended.
        unsafe {
            self.raw().queue_submit(*self.queue(), &[vk::SubmitInfo::default().command_buffers(&buffers)], *fence)?;
            Ok(self.raw().wait_for_fences(&[*fence], true, u64::MAX)?)
        }
    }
}

/// Records one command, and gives the recorder back.
macro_rules! record {
    ($commands:ident.$command:ident($($argument:expr),*)) => {{
        // SAFETY: the command buffer is recording on this thread; valid usage is the crate's stated boundary.
        unsafe { $commands.device.$command($commands.raw, $($argument),*) };
        $commands
    }};
}

/// Render pass instances. Beginning one sets the viewport and the scissor to its area.
impl Commands<'_> {
    pub fn begin_render_pass(&self, pass: &RenderPass, framebuffer: &Framebuffer, clears: &[vk::ClearValue]) -> &Self {
        let begin = vk::RenderPassBeginInfo::default().render_pass(*pass.raw).framebuffer(*framebuffer.raw);
        let begin = begin.render_area(framebuffer.extent.into()).clear_values(clears);
        self.begin_render_pass_with(&begin, vk::SubpassContents::INLINE)
    }

    pub fn begin_render_pass_with(&self, begin: &vk::RenderPassBeginInfo<'_>, contents: vk::SubpassContents) -> &Self {
        self.cover(begin.render_area);
        record!(self.cmd_begin_render_pass(begin, contents))
    }

    pub fn next_subpass(&self) -> &Self {
        self.next_subpass_with(vk::SubpassContents::INLINE)
    }

    pub fn next_subpass_with(&self, contents: vk::SubpassContents) -> &Self {
        record!(self.cmd_next_subpass(contents))
    }

    pub fn end_render_pass(&self) -> &Self {
        record!(self.cmd_end_render_pass())
    }

    pub fn begin_rendering(&self, rendering: &Rendering) -> &Self {
        let colors: Vec<vk::RenderingAttachmentInfo<'_>> = rendering.colors.iter().map(|target| target.raw).collect();
        let info = vk::RenderingInfo::default()
            .flags(rendering.flags)
            .render_area(rendering.area)
            .layer_count(rendering.layers)
            .view_mask(rendering.view_mask)
            .color_attachments(&colors)
            .depth_attachment(&rendering.depth.raw)
            .stencil_attachment(&rendering.stencil.raw);
        self.cover(rendering.area);
        record!(self.cmd_begin_rendering(&info))
    }

    pub fn end_rendering(&self) -> &Self {
        record!(self.cmd_end_rendering())
    }

    pub fn clear_attachments(&self, attachments: &[vk::ClearAttachment], rectangles: &[vk::ClearRect]) -> &Self {
        record!(self.cmd_clear_attachments(attachments, rectangles))
    }

    pub fn execute(&self, secondaries: &[&CommandBuffer]) -> &Self {
        let secondaries: Vec<vk::CommandBuffer> = secondaries.iter().map(|buffer| buffer.raw).collect();
        record!(self.cmd_execute_commands(&secondaries))
    }
}

/// State, draws and dispatches.
impl Commands<'_> {
    /// Sets the viewport and the scissor to `area`.
    pub fn cover(&self, area: vk::Rect2D) -> &Self {
        let corner = vk::Viewport::default().x(area.offset.x as f32).y(area.offset.y as f32).max_depth(1.0);
        self.viewports(&[corner.width(area.extent.width as f32).height(area.extent.height as f32)]).scissors(&[area])
    }

    pub fn viewports(&self, viewports: &[vk::Viewport]) -> &Self {
        record!(self.cmd_set_viewport(0, viewports))
    }

    pub fn scissors(&self, scissors: &[vk::Rect2D]) -> &Self {
        record!(self.cmd_set_scissor(0, scissors))
    }

    pub fn bind(&self, pipeline: &Pipeline) -> &Self {
        record!(self.cmd_bind_pipeline(pipeline.bind_point, *pipeline.raw))
    }

    pub fn bind_sets(&self, pipeline: &Pipeline, sets: &[&DescriptorSet]) -> &Self {
        let sets: Vec<vk::DescriptorSet> = sets.iter().map(|set| set.raw).collect();
        record!(self.cmd_bind_descriptor_sets(pipeline.bind_point, *pipeline.layout, 0, &sets, &[]))
    }

    pub fn bind_set(&self, pipeline: &Pipeline, index: u32, set: &DescriptorSet, dynamic_offsets: &[u32]) -> &Self {
        record!(self.cmd_bind_descriptor_sets(
            pipeline.bind_point,
            *pipeline.layout,
            index,
            &[set.raw],
            dynamic_offsets
        ))
    }

    pub fn push<T: Pod>(&self, pipeline: &Pipeline, constants: &T) -> &Self {
        record!(self.cmd_push_constants(*pipeline.layout, vk::ShaderStageFlags::ALL, 0, bytemuck::bytes_of(constants)))
    }

    pub fn vertex_buffer(&self, binding: u32, buffer: &Buffer) -> &Self {
        record!(self.cmd_bind_vertex_buffers(binding, &[*buffer.raw], &[0]))
    }

    pub fn index_buffer(&self, buffer: &Buffer, index_type: vk::IndexType) -> &Self {
        record!(self.cmd_bind_index_buffer(*buffer.raw, 0, index_type))
    }

    pub fn draw(&self, vertices: Range<u32>, instances: Range<u32>) -> &Self {
        record!(self.cmd_draw(count(&vertices), count(&instances), vertices.start, instances.start))
    }

    pub fn draw_indexed(&self, indices: Range<u32>, vertex_offset: i32, instances: Range<u32>) -> &Self {
        record!(self.cmd_draw_indexed(
            count(&indices),
            count(&instances),
            indices.start,
            vertex_offset,
            instances.start
        ))
    }

    pub fn draw_indirect(&self, buffer: &Buffer, offset: u64, draws: u32, stride: u32) -> &Self {
        record!(self.cmd_draw_indirect(*buffer.raw, offset, draws, stride))
    }

    pub fn draw_indexed_indirect(&self, buffer: &Buffer, offset: u64, draws: u32, stride: u32) -> &Self {
        record!(self.cmd_draw_indexed_indirect(*buffer.raw, offset, draws, stride))
    }

    pub fn dispatch(&self, x: u32, y: u32, z: u32) -> &Self {
        record!(self.cmd_dispatch(x, y, z))
    }
}

fn count(range: &Range<u32>) -> u32 {
    range.end - range.start
}

/// Barriers and transfers.
impl Commands<'_> {
    /// Orders everything before it, and makes its writes visible to everything after it and to the host.
    pub fn barrier(&self) -> &Self {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
        let all: Access = Access::MEMORY_READ | Access::MEMORY_WRITE | Access::HOST_READ;
        let barriers = [vk::MemoryBarrier::default().src_access_mask(Access::MEMORY_WRITE).dst_access_mask(all)];
        let after: Stage = Stage::ALL_COMMANDS | Stage::HOST;
        record!(self.cmd_pipeline_barrier(Stage::ALL_COMMANDS, after, Default::default(), &barriers, &[], &[]))
    }

    /// Inside a subpass, lets fragment shaders sample the colours that have been rendered at their own pixels.
    pub fn feedback_barrier(&self) -> &Self {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
        let barriers = [vk::MemoryBarrier::default()
            .src_access_mask(Access::COLOR_ATTACHMENT_WRITE)
            .dst_access_mask(Access::SHADER_READ)];
        let flags: vk::DependencyFlags = vk::DependencyFlags::BY_REGION | vk::DependencyFlags::FEEDBACK_LOOP_EXT;
        record!(self.cmd_pipeline_barrier(
            Stage::COLOR_ATTACHMENT_OUTPUT,
            Stage::FRAGMENT_SHADER,
            flags,
            &barriers,
            &[],
            &[]
        ))
    }

    /// Panics unless `VK_EXT_attachment_feedback_loop_dynamic_state` is enabled.
    pub fn feedback_loop(&self, gpu: &Gpu, aspects: vk::ImageAspectFlags) -> &Self {
        let extension =
            ash::ext::attachment_feedback_loop_dynamic_state::Device::new(gpu.instance().raw(), self.device);
        // SAFETY: the command buffer is recording, and the command takes no pointer.
        unsafe { (extension.fp().cmd_set_attachment_feedback_loop_enable_ext)(self.raw, aspects) };
        self
    }

    /// Gives up the image's contents, and puts it in the general layout.
    pub fn discard(&self, image: &Image) -> &Self {
        let barriers = [vk::ImageMemoryBarrier::default()
            .dst_access_mask(vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE)
            .new_layout(Layout::GENERAL)
            .image(*image.raw)
            .subresource_range(image.info.range())];
        let all = vk::PipelineStageFlags::ALL_COMMANDS;
        record!(self.cmd_pipeline_barrier(all, all, Default::default(), &[], &[], &barriers))
    }

    pub fn copy_buffer_to_image(&self, buffer: &Buffer, image: &Image, regions: &[vk::BufferImageCopy]) -> &Self {
        record!(self.cmd_copy_buffer_to_image(*buffer.raw, *image.raw, Layout::GENERAL, regions))
    }

    pub fn copy_image_to_buffer(&self, image: &Image, buffer: &Buffer, regions: &[vk::BufferImageCopy]) -> &Self {
        record!(self.cmd_copy_image_to_buffer(*image.raw, Layout::GENERAL, *buffer.raw, regions))
    }

    pub fn blit(&self, from: &Image, to: &Image, regions: &[vk::ImageBlit], filter: vk::Filter) -> &Self {
        record!(self.cmd_blit_image(*from.raw, Layout::GENERAL, *to.raw, Layout::GENERAL, regions, filter))
    }

    /// Fills each mip level after the first by a linear blit from the one before it.
    pub fn generate_mipmaps(&self, image: &Image) -> &Self {
        let corners = |level: u32| {
            let vk::Extent3D { width, height, depth } = image.info.level_extent(level);
            [vk::Offset3D::default(), vk::Offset3D { x: width as i32, y: height as i32, z: depth as i32 }]
        };
        for level in 1..image.info.levels {
            let region = vk::ImageBlit {
                src_subresource: image.info.level(level - 1),
                src_offsets: corners(level - 1),
                dst_subresource: image.info.level(level),
                dst_offsets: corners(level),
            };
            self.barrier().blit(image, image, &[region], vk::Filter::LINEAR);
        }
        self
    }
}
