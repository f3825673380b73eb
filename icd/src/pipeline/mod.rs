//! `VkPipeline`. Shaders are translated at creation, so errors surface here; machine code is made at first use.

pub mod advanced_blend;
pub mod cache;
pub mod cooperative_matrix;
pub mod depth_bias;
mod graphics;
pub mod layout;
pub mod read_state;
pub mod sample_locations;
mod shader_binary;
pub mod shader_extensions;
pub mod shader_module;
pub mod shader_object;
mod stage;
pub mod state;

use std::sync::Arc;
use std::time::Instant;

use ash::vk;
pub use graphics::Graphics;
use graphics::Library;
pub use read_state::{attribute, control_points, equations};
use stage::Source;
use tilepipe_compute::ComputePipeline;
use tilepipe_resources::PipelineLayout;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Count, Valid, members, object};

pub enum Pipeline {
    Graphics(Arc<Graphics>),
    Library(Box<Library>),
    Compute(Arc<Compute>),
}

object!(Pipeline, vk::Pipeline);

impl Pipeline {
    pub fn offer_name(&self, name: &str) {
        match self {
            Self::Graphics(graphics) => graphics.code.programs().for_each(|program| program.name.offer(name)),
            Self::Library(library) => library.programs().for_each(|program| program.name.offer(name)),
            Self::Compute(compute) => compute.code.program().name.offer(name),
        }
    }
}

pub struct Compute {
    pub code: Arc<ComputePipeline>,
    pub layout: Arc<PipelineLayout>,
}

/// What both kinds of create info have.
pub trait CreateInfo: vk::TaggedStructure + Sized {
    fn own_flags(&self) -> vk::PipelineCreateFlags;
    fn build(info: &Valid<Self>, device: &Device) -> Result<Pipeline>;
}

/// Chained flags take the place of the create info's own.
fn has_flag(info: &Valid<impl CreateInfo>, flag: vk::PipelineCreateFlags) -> bool {
    let flags: u64 = match info.next::<vk::PipelineCreateFlags2CreateInfoKHR>() {
        Some(chained) => chained.flags.as_raw(),
        None => info.own_flags().as_raw().into(),
    };
    flags & u64::from(flag.as_raw()) != 0
}

impl CreateInfo for vk::ComputePipelineCreateInfo<'_> {
    fn own_flags(&self) -> vk::PipelineCreateFlags {
        self.flags
    }

    fn build(info: &Valid<Self>, device: &Device) -> Result<Pipeline> {
        let layout: Arc<PipelineLayout> = info.layout().0.clone();
        let code: Arc<ComputePipeline> = Source::new(device, info.stage())?.compute(device, &layout)?;
        Ok(Pipeline::Compute(Arc::new(Compute { code, layout })))
    }
}

impl CreateInfo for vk::GraphicsPipelineCreateInfo<'_> {
    fn own_flags(&self) -> vk::PipelineCreateFlags {
        self.flags
    }

    fn build(info: &Valid<Self>, device: &Device) -> Result<Pipeline> {
        let library: Library = Library::new(device, info)?;
        Ok(match has_flag(info, vk::PipelineCreateFlags::LIBRARY_KHR) {
            true => Pipeline::Library(Box::new(library)),
            false => Pipeline::Graphics(Arc::new(library.link(device)?)),
        })
    }
}

/// Stages get no feedback of their own, which the specification allows.
fn give_feedback(request: &Valid<vk::PipelineCreationFeedbackCreateInfo>, start: Instant) {
    // SAFETY: the feedback is the driver's to write, and this is the only reference to it.
    unsafe { request.pipeline_stage_creation_feedbacks() }.fill(Default::default());
    // SAFETY: the feedback is the driver's to write, and the reference above is gone.
    if let Some(out) = unsafe { request.pipeline_creation_feedback() } {
        let duration: u64 = start.elapsed().as_nanos() as u64;
        *out = vk::PipelineCreationFeedback { flags: vk::PipelineCreationFeedbackFlags::VALID, duration };
    }
}

/// `vkCreateGraphicsPipelines` and `vkCreateComputePipelines`.
pub fn create<Info: CreateInfo>(
    device: &Device,
    _: vk::PipelineCache,
    _: Count,
    infos: &[Valid<Info>],
    allocator: Allocator,
    pipelines: &mut [vk::Pipeline],
) -> Result {
    pipelines.fill(vk::Pipeline::null());
    let mut outcome: Result = Ok(());
    for (info, out) in infos.iter().zip(pipelines) {
        let _slice = device.engine.trace().map(|trace| trace.slice("compile", "create pipeline".to_owned()));
        let start: Instant = Instant::now();
        let result: Result = Info::build(info, device).and_then(|pipeline| device.create(pipeline, allocator, out));
        if let Some(request) = info.next() {
            give_feedback(request, start);
        }
        outcome = outcome.and(result);
        if result.is_err() && has_flag(info, vk::PipelineCreateFlags::EARLY_RETURN_ON_FAILURE) {
            break;
        }
    }
    outcome
}

members! {
    unsafe impl vk::ComputePipelineCreateInfo<'_> {
        fn layout -> &layout::PipelineLayout = layout;
        fn stage -> &Valid<vk::PipelineShaderStageCreateInfo<'_>> = &stage;
    }
    unsafe impl vk::PipelineCreationFeedbackCreateInfo<'_> {
        unsafe fn pipeline_creation_feedback -> Option<&mut vk::PipelineCreationFeedback> =
            p_pipeline_creation_feedback;
        unsafe fn pipeline_stage_creation_feedbacks -> &mut [vk::PipelineCreationFeedback] =
            p_pipeline_stage_creation_feedbacks[pipeline_stage_creation_feedback_count];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateGraphicsPipelines => create::<vk::GraphicsPipelineCreateInfo>,
            PFN_vkCreateComputePipelines => create::<vk::ComputePipelineCreateInfo>,
            PFN_vkDestroyPipeline => destroy_child::<vk::Pipeline>,
        }
    }
    device VK_KHR_pipeline_library revision 1 {}
    device VK_EXT_graphics_pipeline_library revision 1 {
        needs [VK_KHR_pipeline_library]
        features [PhysicalDeviceGraphicsPipelineLibraryFeaturesEXT] { graphics_pipeline_library }
        properties [PhysicalDeviceGraphicsPipelineLibraryPropertiesEXT] {
            graphics_pipeline_library_fast_linking: vk::TRUE,
            graphics_pipeline_library_independent_interpolation_decoration: vk::TRUE,
        }
    }
    device VK_EXT_pipeline_creation_cache_control revision 3 {
        features [PhysicalDevicePipelineCreationCacheControlFeatures, PhysicalDeviceVulkan13Features] {
            pipeline_creation_cache_control
        }
    }
    device VK_EXT_pipeline_creation_feedback revision 1 {}
    // No memory is protected, so its flags restrict nothing.
    device VK_EXT_pipeline_protected_access revision 1 {
        features [PhysicalDevicePipelineProtectedAccessFeaturesEXT, PhysicalDeviceVulkan14Features] {
            pipeline_protected_access
        }
    }
}
