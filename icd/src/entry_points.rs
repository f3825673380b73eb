//! The one table of entry points, their aliases, and what makes each available.

use std::ffi::CStr;
use std::sync::LazyLock;

use ash::{ext, khr, vk};
use rustc_hash::FxHashMap;

use crate::command::{self, bind, draw, dynamic_state as set, query, synchronize, transfer};
use crate::device::destroy_child;
use crate::ffi::{EntryPoint, Function};
use crate::physical_device::{self as physical, external, features, formats, properties};
use crate::sync::{event, fence, semaphore};
use crate::wsi::{surface, swapchain};
use crate::{
    buffer, buffer_view, debug_utils, descriptor, device, framebuffer, host_image_copy, image, image_view, instance,
    loader, memory, pipeline, private_data, query_pool, queue, render_pass, sampler,
};

/// What a command's first argument is, or belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    Global,
    Instance,
    PhysicalDevice,
    Device,
}

#[derive(Clone, Copy)]
enum Gate {
    /// The minor version of Vulkan 1 that has the command.
    Core(u32),
    Extension(&'static CStr),
}

pub struct Entry {
    pub level: Level,
    gate: Gate,
    pub function: Function,
}

impl Entry {
    pub fn is_available(&self, api_version: u32, has_extension: impl Fn(&CStr) -> bool) -> bool {
        match self.gate {
            Gate::Core(minor) => api_version >= vk::make_api_version(0, 1, minor, 0),
            Gate::Extension(name) => has_extension(name),
        }
    }
}

type Table = FxHashMap<String, Entry>;

pub fn find(name: &CStr) -> Option<&'static Entry> {
    static TABLE: LazyLock<Table> = LazyLock::new(table);
    TABLE.get(name.to_str().ok()?)
}

/// Adds a command under its own name, and with the suffix of each extension that also has it.
fn add(table: &mut Table, level: Level, gate: Gate, aliases: &[&'static CStr], signature: &str, function: Function) {
    let name: &str = signature.trim_start_matches("PFN_");
    table.insert(name.to_owned(), Entry { level, gate, function });
    for &extension in aliases {
        let author: &str = extension.to_str().ok().and_then(|name| name.split('_').nth(1)).unwrap_or_default();
        let alias: String = [name.trim_end_matches("KHR"), author].concat();
        table.insert(alias, Entry { level, gate: Gate::Extension(extension), function });
    }
}

/// A group has its level, the version or extension that gives its commands, and the extensions that alias them.
macro_rules! entry_points {
    ($($level:ident $gate:tt $(, $author:ident::$alias:ident)* { $($signature:ident => $function:expr,)* })*) => {
        fn table() -> Table {
            let mut table: Table = Table::with_capacity_and_hasher(448, Default::default());
            $(
                let (gate, aliases): (Gate, &[&CStr]) = (entry_points!(@gate $gate), &[$($author::$alias::NAME),*]);
                $(
                    let function: Function = $function.thunk(None::<vk::$signature>);
                    add(&mut table, Level::$level, gate, aliases, stringify!($signature), function);
                )*
            )*
            table
        }
    };
    (@gate (1, $minor:literal)) => { Gate::Core($minor) };
    (@gate ($author:ident::$extension:ident)) => { Gate::Extension($author::$extension::NAME) };
}

entry_points! {
    Global (1, 0) {
        PFN_vkCreateInstance => instance::create,
        PFN_vkEnumerateInstanceExtensionProperties => instance::enumerate_extensions,
        PFN_vkEnumerateInstanceLayerProperties => instance::enumerate_layers,
        PFN_vkEnumerateInstanceVersion => instance::enumerate_version,
        PFN_vkGetInstanceProcAddr => loader::get_instance_proc_addr,
    }
    Instance (1, 0) {
        PFN_vkDestroyInstance => instance::destroy,
        PFN_vkEnumeratePhysicalDevices => instance::enumerate_physical_devices,
    }
    Instance (1, 1), khr::device_group_creation {
        PFN_vkEnumeratePhysicalDeviceGroups => instance::enumerate_physical_device_groups,
    }
    PhysicalDevice (1, 0) {
        PFN_vkCreateDevice => device::create,
        PFN_vkEnumerateDeviceExtensionProperties => physical::enumerate_extensions,
        PFN_vkEnumerateDeviceLayerProperties => physical::enumerate_layers,
        PFN_vkGetPhysicalDeviceFeatures => features::get,
        PFN_vkGetPhysicalDeviceProperties => properties::get,
        PFN_vkGetPhysicalDeviceFormatProperties => formats::get_properties,
        PFN_vkGetPhysicalDeviceImageFormatProperties => formats::get_image_properties,
        PFN_vkGetPhysicalDeviceSparseImageFormatProperties => formats::get_sparse_image_properties,
        PFN_vkGetPhysicalDeviceQueueFamilyProperties => physical::get_queue_families,
        PFN_vkGetPhysicalDeviceMemoryProperties => physical::get_memory_properties,
    }
    PhysicalDevice (1, 1), khr::get_physical_device_properties2 {
        PFN_vkGetPhysicalDeviceFeatures2 => features::get2,
        PFN_vkGetPhysicalDeviceProperties2 => properties::get2,
        PFN_vkGetPhysicalDeviceFormatProperties2 => formats::get_properties2,
        PFN_vkGetPhysicalDeviceImageFormatProperties2 => formats::get_image_properties2,
        PFN_vkGetPhysicalDeviceSparseImageFormatProperties2 => formats::get_sparse_image_properties2,
        PFN_vkGetPhysicalDeviceQueueFamilyProperties2 => physical::get_queue_families2,
        PFN_vkGetPhysicalDeviceMemoryProperties2 => physical::get_memory_properties2,
    }
    PhysicalDevice (1, 1), khr::external_memory_capabilities {
        PFN_vkGetPhysicalDeviceExternalBufferProperties => external::get_buffer_properties,
    }
    PhysicalDevice (1, 1), khr::external_fence_capabilities {
        PFN_vkGetPhysicalDeviceExternalFenceProperties => external::get_fence_properties,
    }
    PhysicalDevice (1, 1), khr::external_semaphore_capabilities {
        PFN_vkGetPhysicalDeviceExternalSemaphoreProperties => external::get_semaphore_properties,
    }
    PhysicalDevice (1, 3), ext::tooling_info {
        PFN_vkGetPhysicalDeviceToolProperties => physical::get_tools,
    }

    Device (1, 0) {
        PFN_vkGetDeviceProcAddr => loader::get_device_proc_addr,
        PFN_vkDestroyDevice => device::destroy,
        PFN_vkGetDeviceQueue => device::get_queue,
        PFN_vkDeviceWaitIdle => device::wait_idle,
        PFN_vkQueueSubmit => queue::submit,
        PFN_vkQueueWaitIdle => queue::wait_idle,
        PFN_vkQueueBindSparse => queue::bind_sparse,

        PFN_vkAllocateMemory => memory::allocate,
        PFN_vkFreeMemory => destroy_child::<vk::DeviceMemory>,
        PFN_vkMapMemory => memory::map,
        PFN_vkUnmapMemory => memory::unmap,
        PFN_vkFlushMappedMemoryRanges => memory::synchronize_ranges,
        PFN_vkInvalidateMappedMemoryRanges => memory::synchronize_ranges,
        PFN_vkGetDeviceMemoryCommitment => memory::get_commitment,

        PFN_vkCreateBuffer => buffer::create,
        PFN_vkDestroyBuffer => destroy_child::<vk::Buffer>,
        PFN_vkGetBufferMemoryRequirements => buffer::get_memory_requirements,
        PFN_vkBindBufferMemory => buffer::bind_memory,
        PFN_vkCreateBufferView => buffer_view::create,
        PFN_vkDestroyBufferView => destroy_child::<vk::BufferView>,
        PFN_vkCreateImage => image::create,
        PFN_vkDestroyImage => destroy_child::<vk::Image>,
        PFN_vkGetImageMemoryRequirements => image::get_memory_requirements,
        PFN_vkGetImageSparseMemoryRequirements => image::get_sparse_requirements::<vk::Image, _>,
        PFN_vkGetImageSubresourceLayout => image::get_subresource_layout,
        PFN_vkBindImageMemory => image::bind_memory,
        PFN_vkCreateImageView => image_view::create,
        PFN_vkDestroyImageView => destroy_child::<vk::ImageView>,
        PFN_vkCreateSampler => sampler::create,
        PFN_vkDestroySampler => destroy_child::<vk::Sampler>,

        PFN_vkCreateFence => fence::create,
        PFN_vkDestroyFence => destroy_child::<vk::Fence>,
        PFN_vkResetFences => fence::reset,
        PFN_vkGetFenceStatus => fence::get_status,
        PFN_vkWaitForFences => fence::wait,
        PFN_vkCreateSemaphore => semaphore::create,
        PFN_vkDestroySemaphore => destroy_child::<vk::Semaphore>,
        PFN_vkCreateEvent => event::create,
        PFN_vkDestroyEvent => destroy_child::<vk::Event>,
        PFN_vkGetEventStatus => event::get_status,
        PFN_vkSetEvent => event::set,
        PFN_vkResetEvent => event::reset,
        PFN_vkCreateQueryPool => query_pool::create,
        PFN_vkDestroyQueryPool => destroy_child::<vk::QueryPool>,
        PFN_vkGetQueryPoolResults => query_pool::get_results,

        PFN_vkCreateDescriptorSetLayout => descriptor::set_layout::create,
        PFN_vkDestroyDescriptorSetLayout => destroy_child::<vk::DescriptorSetLayout>,
        PFN_vkCreateDescriptorPool => descriptor::pool::create,
        PFN_vkDestroyDescriptorPool => destroy_child::<vk::DescriptorPool>,
        PFN_vkResetDescriptorPool => descriptor::pool::reset,
        PFN_vkAllocateDescriptorSets => descriptor::pool::allocate_sets,
        PFN_vkFreeDescriptorSets => descriptor::pool::free_sets,
        PFN_vkUpdateDescriptorSets => descriptor::set::update_sets,

        PFN_vkCreateShaderModule => pipeline::shader_module::create,
        PFN_vkDestroyShaderModule => destroy_child::<vk::ShaderModule>,
        PFN_vkCreatePipelineCache => pipeline::cache::create,
        PFN_vkDestroyPipelineCache => destroy_child::<vk::PipelineCache>,
        PFN_vkGetPipelineCacheData => pipeline::cache::get_data,
        PFN_vkMergePipelineCaches => pipeline::cache::merge,
        PFN_vkCreatePipelineLayout => pipeline::layout::create,
        PFN_vkDestroyPipelineLayout => destroy_child::<vk::PipelineLayout>,
        PFN_vkCreateGraphicsPipelines => pipeline::create::<vk::GraphicsPipelineCreateInfo>,
        PFN_vkCreateComputePipelines => pipeline::create::<vk::ComputePipelineCreateInfo>,
        PFN_vkDestroyPipeline => destroy_child::<vk::Pipeline>,

        PFN_vkCreateRenderPass => render_pass::legacy::create,
        PFN_vkDestroyRenderPass => destroy_child::<vk::RenderPass>,
        PFN_vkGetRenderAreaGranularity => render_pass::get_granularity,
        PFN_vkCreateFramebuffer => framebuffer::create,
        PFN_vkDestroyFramebuffer => destroy_child::<vk::Framebuffer>,

        PFN_vkCreateCommandPool => command::pool::create,
        PFN_vkDestroyCommandPool => destroy_child::<vk::CommandPool>,
        PFN_vkResetCommandPool => command::pool::reset,
        PFN_vkAllocateCommandBuffers => command::pool::allocate_buffers,
        PFN_vkFreeCommandBuffers => command::pool::free_buffers,
        PFN_vkBeginCommandBuffer => command::buffer::begin,
        PFN_vkEndCommandBuffer => command::buffer::end,
        PFN_vkResetCommandBuffer => command::buffer::reset,
        PFN_vkCmdExecuteCommands => command::buffer::execute_commands,

        PFN_vkCmdBindPipeline => bind::pipeline,
        PFN_vkCmdBindDescriptorSets => bind::descriptor_sets,
        PFN_vkCmdBindIndexBuffer => bind::index_buffer,
        PFN_vkCmdBindVertexBuffers => bind::vertex_buffers,
        PFN_vkCmdPushConstants => bind::push_constants,
        PFN_vkCmdSetViewport => set::viewports,
        PFN_vkCmdSetScissor => set::scissors,
        PFN_vkCmdSetLineWidth => set::line_width,
        PFN_vkCmdSetDepthBias => set::depth_bias,
        PFN_vkCmdSetBlendConstants => set::blend_constants,
        PFN_vkCmdSetDepthBounds => set::depth_bounds,
        PFN_vkCmdSetStencilCompareMask => set::stencil_compare_mask,
        PFN_vkCmdSetStencilWriteMask => set::stencil_write_mask,
        PFN_vkCmdSetStencilReference => set::stencil_reference,
        PFN_vkCmdDraw => draw::draw,
        PFN_vkCmdDrawIndexed => draw::indexed,
        PFN_vkCmdDrawIndirect => draw::indirect::<false>,
        PFN_vkCmdDrawIndexedIndirect => draw::indirect::<true>,
        PFN_vkCmdDispatch => draw::dispatch,
        PFN_vkCmdDispatchIndirect => draw::dispatch_indirect,
        PFN_vkCmdCopyBuffer => transfer::copy_buffer,
        PFN_vkCmdCopyImage => transfer::copy_image,
        PFN_vkCmdCopyBufferToImage => transfer::copy_buffer_to_image,
        PFN_vkCmdCopyImageToBuffer => transfer::copy_image_to_buffer,
        PFN_vkCmdBlitImage => transfer::blit,
        PFN_vkCmdResolveImage => transfer::resolve,
        PFN_vkCmdUpdateBuffer => transfer::update_buffer,
        PFN_vkCmdFillBuffer => transfer::fill_buffer,
        PFN_vkCmdClearColorImage => transfer::clear_color,
        PFN_vkCmdClearDepthStencilImage => transfer::clear_depth_stencil,
        PFN_vkCmdPipelineBarrier => synchronize::barrier,
        PFN_vkCmdSetEvent => synchronize::set_event::<true, vk::PipelineStageFlags>,
        PFN_vkCmdResetEvent => synchronize::set_event::<false, vk::PipelineStageFlags>,
        PFN_vkCmdWaitEvents => synchronize::wait_events,
        PFN_vkCmdBeginQuery => query::begin,
        PFN_vkCmdEndQuery => query::end,
        PFN_vkCmdResetQueryPool => query::reset,
        PFN_vkCmdWriteTimestamp => query::write_timestamp::<vk::PipelineStageFlags>,
        PFN_vkCmdCopyQueryPoolResults => query::copy_results,
        PFN_vkCmdBeginRenderPass => command::render_pass::begin,
        PFN_vkCmdNextSubpass => command::render_pass::next_subpass,
        PFN_vkCmdEndRenderPass => command::render_pass::end,
        PFN_vkCmdClearAttachments => command::render_pass::clear_attachments,
    }

    Device (1, 1) {
        PFN_vkGetDeviceQueue2 => device::get_queue2,
        PFN_vkCreateSamplerYcbcrConversion => sampler::create_ycbcr_conversion,
        PFN_vkDestroySamplerYcbcrConversion => destroy_child::<vk::SamplerYcbcrConversion>,
    }
    Device (1, 1), khr::bind_memory2 {
        PFN_vkBindBufferMemory2 => buffer::bind_memory2,
        PFN_vkBindImageMemory2 => image::bind_memory2,
    }
    Device (1, 1), khr::device_group {
        PFN_vkGetDeviceGroupPeerMemoryFeatures => memory::get_peer_features,
        PFN_vkCmdSetDeviceMask => command::buffer::set_device_mask,
        PFN_vkCmdDispatchBase => draw::dispatch_base,
    }
    Device (1, 1), khr::get_memory_requirements2 {
        PFN_vkGetBufferMemoryRequirements2 => buffer::get_memory_requirements2,
        PFN_vkGetImageMemoryRequirements2 => image::get_memory_requirements2,
        PFN_vkGetImageSparseMemoryRequirements2 =>
            image::get_sparse_requirements::<&vk::ImageSparseMemoryRequirementsInfo2, _>,
    }
    Device (1, 1), khr::descriptor_update_template {
        PFN_vkCreateDescriptorUpdateTemplate => descriptor::template::create,
        PFN_vkDestroyDescriptorUpdateTemplate => destroy_child::<vk::DescriptorUpdateTemplate>,
        PFN_vkUpdateDescriptorSetWithTemplate => descriptor::template::update_set,
    }
    Device (1, 1), khr::maintenance1 { PFN_vkTrimCommandPool => command::pool::trim, }
    Device (1, 1), khr::maintenance3 { PFN_vkGetDescriptorSetLayoutSupport => descriptor::set_layout::get_support, }

    Device (1, 2), ext::host_query_reset { PFN_vkResetQueryPool => query_pool::reset, }
    Device (1, 2), khr::timeline_semaphore {
        PFN_vkGetSemaphoreCounterValue => semaphore::get_counter_value,
        PFN_vkWaitSemaphores => semaphore::wait,
        PFN_vkSignalSemaphore => semaphore::signal,
    }
    Device (1, 2), khr::buffer_device_address {
        PFN_vkGetBufferDeviceAddress => buffer::get_device_address,
        PFN_vkGetBufferOpaqueCaptureAddress => buffer::get_opaque_capture_address,
        PFN_vkGetDeviceMemoryOpaqueCaptureAddress => memory::get_opaque_capture_address,
    }
    Device (1, 2), khr::draw_indirect_count {
        PFN_vkCmdDrawIndirectCount => draw::indirect_count::<false>,
        PFN_vkCmdDrawIndexedIndirectCount => draw::indirect_count::<true>,
    }
    Device (1, 2), khr::create_renderpass2 {
        PFN_vkCreateRenderPass2 => render_pass::create2,
        PFN_vkCmdBeginRenderPass2 => command::render_pass::begin2,
        PFN_vkCmdNextSubpass2 => command::render_pass::next_subpass2,
        PFN_vkCmdEndRenderPass2 => command::render_pass::end2,
    }

    Device (1, 3), ext::private_data {
        PFN_vkCreatePrivateDataSlot => private_data::create,
        PFN_vkDestroyPrivateDataSlot => destroy_child::<vk::PrivateDataSlot>,
        PFN_vkSetPrivateData => private_data::set,
        PFN_vkGetPrivateData => private_data::get,
    }
    Device (1, 3), khr::synchronization2 {
        PFN_vkQueueSubmit2 => queue::submit2,
        PFN_vkCmdPipelineBarrier2 => synchronize::barrier2,
        PFN_vkCmdSetEvent2 => synchronize::set_event::<true, &vk::DependencyInfo>,
        PFN_vkCmdResetEvent2 => synchronize::set_event::<false, vk::PipelineStageFlags2>,
        PFN_vkCmdWaitEvents2 => synchronize::wait_events2,
        PFN_vkCmdWriteTimestamp2 => query::write_timestamp::<vk::PipelineStageFlags2>,
    }
    Device (1, 3), khr::copy_commands2 {
        PFN_vkCmdCopyBuffer2 => transfer::copy_buffer2,
        PFN_vkCmdCopyImage2 => transfer::copy_image2,
        PFN_vkCmdCopyBufferToImage2 => transfer::copy_buffer_to_image2,
        PFN_vkCmdCopyImageToBuffer2 => transfer::copy_image_to_buffer2,
        PFN_vkCmdBlitImage2 => transfer::blit2,
        PFN_vkCmdResolveImage2 => transfer::resolve2,
    }
    Device (1, 3), khr::maintenance4 {
        PFN_vkGetDeviceBufferMemoryRequirements => buffer::get_device_memory_requirements,
        PFN_vkGetDeviceImageMemoryRequirements => image::get_device_memory_requirements,
        PFN_vkGetDeviceImageSparseMemoryRequirements =>
            image::get_sparse_requirements::<&vk::DeviceImageMemoryRequirements, _>,
    }
    Device (1, 3), khr::dynamic_rendering {
        PFN_vkCmdBeginRendering => command::render_pass::begin_rendering,
        PFN_vkCmdEndRendering => command::render_pass::end_rendering,
    }
    Device (1, 3), ext::extended_dynamic_state {
        PFN_vkCmdBindVertexBuffers2 => bind::vertex_buffers2,
        PFN_vkCmdSetCullMode => set::cull_mode,
        PFN_vkCmdSetFrontFace => set::front_face,
        PFN_vkCmdSetPrimitiveTopology => set::topology,
        PFN_vkCmdSetViewportWithCount => set::viewports_with_count,
        PFN_vkCmdSetScissorWithCount => set::scissors_with_count,
        PFN_vkCmdSetDepthTestEnable => set::depth_test_enable,
        PFN_vkCmdSetDepthWriteEnable => set::depth_write_enable,
        PFN_vkCmdSetDepthCompareOp => set::depth_compare_op,
        PFN_vkCmdSetDepthBoundsTestEnable => set::depth_bounds_test_enable,
        PFN_vkCmdSetStencilTestEnable => set::stencil_test_enable,
        PFN_vkCmdSetStencilOp => set::stencil_op,
    }
    Device (1, 3), ext::extended_dynamic_state2 {
        PFN_vkCmdSetRasterizerDiscardEnable => set::rasterizer_discard_enable,
        PFN_vkCmdSetDepthBiasEnable => set::depth_bias_enable,
        PFN_vkCmdSetPrimitiveRestartEnable => set::primitive_restart_enable,
    }

    Device (khr::dynamic_rendering_local_read) {
        PFN_vkCmdSetRenderingAttachmentLocationsKHR => set::redundant::<&vk::RenderingAttachmentLocationInfoKHR>,
        PFN_vkCmdSetRenderingInputAttachmentIndicesKHR => set::redundant::<&vk::RenderingInputAttachmentIndexInfoKHR>,
    }
    Device (khr::external_memory_fd) {
        PFN_vkGetMemoryFdKHR => memory::external::get_fd,
        PFN_vkGetMemoryFdPropertiesKHR => memory::external::get_fd_properties,
    }
    Device (khr::line_rasterization), ext::line_rasterization { PFN_vkCmdSetLineStippleKHR => set::line_stipple, }
    Device (khr::maintenance5) {
        PFN_vkCmdBindIndexBuffer2KHR => bind::index_buffer2,
        PFN_vkGetRenderingAreaGranularityKHR => render_pass::get_rendering_granularity,
        PFN_vkGetDeviceImageSubresourceLayoutKHR => image::get_device_subresource_layout,
    }
    Device (khr::maintenance5), ext::host_image_copy {
        PFN_vkGetImageSubresourceLayout2KHR => image::get_subresource_layout2,
    }
    Device (khr::map_memory2) {
        PFN_vkMapMemory2KHR => memory::map2,
        PFN_vkUnmapMemory2KHR => memory::unmap2,
    }
    Device (khr::push_descriptor) {
        PFN_vkCmdPushDescriptorSetKHR => bind::push_descriptors,
        PFN_vkCmdPushDescriptorSetWithTemplateKHR => bind::push_descriptors_with_template,
    }
    Device (ext::color_write_enable) { PFN_vkCmdSetColorWriteEnableEXT => set::color_write_enables, }
    Device (ext::conditional_rendering) {
        PFN_vkCmdBeginConditionalRenderingEXT => draw::begin_conditional,
        PFN_vkCmdEndConditionalRenderingEXT => draw::end_conditional,
    }
    Device (ext::extended_dynamic_state2) {
        PFN_vkCmdSetLogicOpEXT => set::logic_op,
        PFN_vkCmdSetPatchControlPointsEXT => set::redundant::<u32>,
    }
    Device (ext::extended_dynamic_state3) {
        PFN_vkCmdSetDepthClampEnableEXT => set::depth_clamp_enable,
        PFN_vkCmdSetPolygonModeEXT => set::polygon_mode,
        PFN_vkCmdSetRasterizationSamplesEXT => set::samples,
        PFN_vkCmdSetSampleMaskEXT => set::sample_mask,
        PFN_vkCmdSetAlphaToCoverageEnableEXT => set::alpha_to_coverage_enable,
        PFN_vkCmdSetAlphaToOneEnableEXT => set::alpha_to_one_enable,
        PFN_vkCmdSetLogicOpEnableEXT => set::logic_op_enable,
        PFN_vkCmdSetColorBlendEnableEXT => set::blend_enables,
        PFN_vkCmdSetColorBlendEquationEXT => set::blend_equations,
        PFN_vkCmdSetColorWriteMaskEXT => set::color_write_masks,
        PFN_vkCmdSetDepthClipEnableEXT => set::depth_clip_enable,
        PFN_vkCmdSetProvokingVertexModeEXT => set::provoking_vertex_mode,
        PFN_vkCmdSetLineRasterizationModeEXT => set::line_mode,
        PFN_vkCmdSetLineStippleEnableEXT => set::line_stipple_enable,
        PFN_vkCmdSetDepthClipNegativeOneToOneEXT => set::negative_one_to_one,
        PFN_vkCmdSetTessellationDomainOriginEXT => set::redundant::<vk::TessellationDomainOrigin>,
        PFN_vkCmdSetRasterizationStreamEXT => set::redundant::<u32>,
        PFN_vkCmdSetConservativeRasterizationModeEXT => set::redundant::<vk::ConservativeRasterizationModeEXT>,
        PFN_vkCmdSetExtraPrimitiveOverestimationSizeEXT => set::redundant::<f32>,
        PFN_vkCmdSetSampleLocationsEnableEXT => set::redundant::<bool>,
        PFN_vkCmdSetColorBlendAdvancedEXT => set::advanced_blending,
    }
    Device (ext::external_memory_host) {
        PFN_vkGetMemoryHostPointerPropertiesEXT => memory::external::get_host_pointer_properties,
    }
    Device (ext::host_image_copy) {
        PFN_vkCopyMemoryToImageEXT => host_image_copy::memory_to_image,
        PFN_vkCopyImageToMemoryEXT => host_image_copy::image_to_memory,
        PFN_vkCopyImageToImageEXT => host_image_copy::image_to_image,
        PFN_vkTransitionImageLayoutEXT => host_image_copy::transition,
    }
    Device (ext::multi_draw) {
        PFN_vkCmdDrawMultiEXT => draw::multi,
        PFN_vkCmdDrawMultiIndexedEXT => draw::multi_indexed,
    }
    Device (ext::vertex_input_dynamic_state) { PFN_vkCmdSetVertexInputEXT => set::vertex_input, }

    Instance (ext::debug_utils) {
        PFN_vkCreateDebugUtilsMessengerEXT => debug_utils::create_messenger,
        PFN_vkDestroyDebugUtilsMessengerEXT => debug_utils::destroy_messenger,
        PFN_vkSubmitDebugUtilsMessageEXT => debug_utils::submit_message,
    }
    Device (ext::debug_utils) {
        PFN_vkSetDebugUtilsObjectNameEXT => debug_utils::set_object_name,
        PFN_vkSetDebugUtilsObjectTagEXT => debug_utils::set_object_tag,
        PFN_vkQueueBeginDebugUtilsLabelEXT => debug_utils::label_queue,
        PFN_vkQueueEndDebugUtilsLabelEXT => debug_utils::end_queue_label,
        PFN_vkQueueInsertDebugUtilsLabelEXT => debug_utils::label_queue,
        PFN_vkCmdBeginDebugUtilsLabelEXT => debug_utils::begin_label,
        PFN_vkCmdEndDebugUtilsLabelEXT => debug_utils::end_label,
        PFN_vkCmdInsertDebugUtilsLabelEXT => debug_utils::insert_label,
    }
    Instance (khr::surface) { PFN_vkDestroySurfaceKHR => surface::destroy, }
    Instance (ext::headless_surface) { PFN_vkCreateHeadlessSurfaceEXT => surface::create_headless, }
    Instance (khr::xcb_surface) { PFN_vkCreateXcbSurfaceKHR => surface::create_xcb, }
    Instance (khr::xlib_surface) { PFN_vkCreateXlibSurfaceKHR => surface::create_xlib, }
    PhysicalDevice (khr::xcb_surface) { PFN_vkGetPhysicalDeviceXcbPresentationSupportKHR => surface::get_xcb_support, }
    PhysicalDevice (khr::xlib_surface) {
        PFN_vkGetPhysicalDeviceXlibPresentationSupportKHR => surface::get_xlib_support,
    }
    PhysicalDevice (khr::surface) {
        PFN_vkGetPhysicalDeviceSurfaceSupportKHR => surface::get_support,
        PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR => surface::get_capabilities,
        PFN_vkGetPhysicalDeviceSurfaceFormatsKHR => surface::get_formats,
        PFN_vkGetPhysicalDeviceSurfacePresentModesKHR => surface::get_present_modes,
    }
    PhysicalDevice (khr::get_surface_capabilities2) {
        PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR => surface::get_capabilities2,
        PFN_vkGetPhysicalDeviceSurfaceFormats2KHR => surface::get_formats2,
    }
    PhysicalDevice (khr::swapchain) { PFN_vkGetPhysicalDevicePresentRectanglesKHR => surface::get_present_rectangles, }
    Device (khr::swapchain) {
        PFN_vkCreateSwapchainKHR => swapchain::create,
        PFN_vkDestroySwapchainKHR => swapchain::destroy,
        PFN_vkGetSwapchainImagesKHR => swapchain::get_images,
        PFN_vkAcquireNextImageKHR => swapchain::acquire,
        PFN_vkAcquireNextImage2KHR => swapchain::acquire2,
        PFN_vkQueuePresentKHR => swapchain::present,
        PFN_vkGetDeviceGroupPresentCapabilitiesKHR => surface::get_group_capabilities,
        PFN_vkGetDeviceGroupSurfacePresentModesKHR => surface::get_group_present_modes,
    }
    Device (ext::swapchain_maintenance1) { PFN_vkReleaseSwapchainImagesEXT => swapchain::release_images, }
}
