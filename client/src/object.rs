//! Handles that are destroyed when dropped.

use std::ops::Deref;

use ash::prelude::VkResult;
use ash::vk;

use crate::{Gpu, Result};

/// A handle of a device's child object.
pub trait Destroy: Copy {
    /// # Safety
    /// The handle is the device's, and is not in use.
    unsafe fn destroy(self, device: &ash::Device);
}

macro_rules! destroy {
    ($($handle:ident: $function:ident),* $(,)?) => {$(
        impl Destroy for vk::$handle {
            unsafe fn destroy(self, device: &ash::Device) {
                // SAFETY: the handle is a live child of `device`, and nothing uses it from now on.
                unsafe { device.$function(self, None) }
            }
        }
    )*};
}

destroy!(
    Buffer: destroy_buffer,
    BufferView: destroy_buffer_view,
    CommandPool: destroy_command_pool,
    DescriptorPool: destroy_descriptor_pool,
    DescriptorSetLayout: destroy_descriptor_set_layout,
    DescriptorUpdateTemplate: destroy_descriptor_update_template,
    DeviceMemory: free_memory,
    Event: destroy_event,
    Fence: destroy_fence,
    Framebuffer: destroy_framebuffer,
    Image: destroy_image,
    ImageView: destroy_image_view,
    Pipeline: destroy_pipeline,
    PipelineCache: destroy_pipeline_cache,
    PipelineLayout: destroy_pipeline_layout,
    QueryPool: destroy_query_pool,
    RenderPass: destroy_render_pass,
    Sampler: destroy_sampler,
    Semaphore: destroy_semaphore,
    ShaderModule: destroy_shader_module,
);

/// Owns a handle, which `*` gives.
pub struct Owned<H: Destroy> {
    handle: H,
    gpu: Gpu,
}

impl<H: Destroy> Owned<H> {
    pub fn gpu(&self) -> &Gpu {
        &self.gpu
    }
}

impl<H: Destroy> Deref for Owned<H> {
    type Target = H;

    fn deref(&self) -> &H {
        &self.handle
    }
}

impl<H: Destroy> Drop for Owned<H> {
    fn drop(&mut self) {
        // SAFETY: `Gpu::own` was given the only owner of the handle, and submissions are waited for.
        unsafe { self.handle.destroy(self.gpu.raw()) }
    }
}

macro_rules! constructors {
    ($($name:ident($info:ident) -> $handle:ident: $function:ident),* $(,)?) => {$(
        pub fn $name(&self, info: &vk::$info<'_>) -> Result<Owned<vk::$handle>> {
            // SAFETY: the lifetime of `info` covers what it points at.
            self.own(unsafe { self.raw().$function(info, None) })
        }
    )*};
}

impl Gpu {
    /// Takes over what a raw `create_*` call on this device gave.
    pub fn own<H: Destroy>(&self, created: VkResult<H>) -> Result<Owned<H>> {
        Ok(Owned { handle: created?, gpu: self.clone() })
    }

    constructors!(
        buffer_view(BufferViewCreateInfo) -> BufferView: create_buffer_view,
        command_pool(CommandPoolCreateInfo) -> CommandPool: create_command_pool,
        descriptor_pool(DescriptorPoolCreateInfo) -> DescriptorPool: create_descriptor_pool,
        event(EventCreateInfo) -> Event: create_event,
        fence(FenceCreateInfo) -> Fence: create_fence,
        image_view(ImageViewCreateInfo) -> ImageView: create_image_view,
        pipeline_cache(PipelineCacheCreateInfo) -> PipelineCache: create_pipeline_cache,
        pipeline_layout(PipelineLayoutCreateInfo) -> PipelineLayout: create_pipeline_layout,
        query_pool(QueryPoolCreateInfo) -> QueryPool: create_query_pool,
        raw_buffer(BufferCreateInfo) -> Buffer: create_buffer,
        raw_framebuffer(FramebufferCreateInfo) -> Framebuffer: create_framebuffer,
        raw_image(ImageCreateInfo) -> Image: create_image,
        raw_render_pass(RenderPassCreateInfo2) -> RenderPass: create_render_pass2,
        sampler(SamplerCreateInfo) -> Sampler: create_sampler,
        semaphore(SemaphoreCreateInfo) -> Semaphore: create_semaphore,
        set_layout(DescriptorSetLayoutCreateInfo) -> DescriptorSetLayout: create_descriptor_set_layout,
        shader_module(ShaderModuleCreateInfo) -> ShaderModule: create_shader_module,
    );

    /// A sampler over all mip levels, with one filter within and between them.
    pub fn simple_sampler(&self, filter: vk::Filter, address: vk::SamplerAddressMode) -> Result<Owned<vk::Sampler>> {
        let between_levels: vk::SamplerMipmapMode =
            if filter == vk::Filter::LINEAR { vk::SamplerMipmapMode::LINEAR } else { vk::SamplerMipmapMode::NEAREST };
        self.sampler(
            &vk::SamplerCreateInfo::default()
                .mag_filter(filter)
                .min_filter(filter)
                .mipmap_mode(between_levels)
                .address_mode_u(address)
                .address_mode_v(address)
                .address_mode_w(address)
                .max_lod(vk::LOD_CLAMP_NONE),
        )
    }
}
