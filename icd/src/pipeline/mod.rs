//! `VkPipeline`. Shaders are translated at creation, so errors surface here; machine code is made at first use.

pub mod cache;
mod graphics;
pub mod layout;
pub mod read_state;
pub mod shader_extensions;
pub mod shader_module;
mod stage;
pub mod state;

use std::sync::Arc;
use std::time::Instant;

use ash::vk;
pub use graphics::Graphics;
use graphics::Library;
pub use read_state::{attribute, equations};
use stage::Source;
use tilepipe_rasterizer::compute::ComputePipeline;
use tilepipe_rasterizer::resources::PipelineLayout;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Array, ArrayMut, Chain, Resolve, array_mut, member_mut, object};

pub enum Pipeline {
    Graphics(Arc<Graphics>),
    Library(Box<Library>),
    Compute(Arc<Compute>),
}

object!(Pipeline, vk::Pipeline);

pub struct Compute {
    pub code: Arc<ComputePipeline>,
    pub layout: Arc<PipelineLayout>,
}

/// What both kinds of create info have.
pub trait CreateInfo: Chain {
    fn own_flags(&self) -> vk::PipelineCreateFlags;
    fn build(&self, device: &Device) -> Result<Pipeline>;

    fn has_flag(&self, flag: vk::PipelineCreateFlags) -> bool {
        let wide: Option<&vk::PipelineCreateFlags2CreateInfoKHR> = self.next();
        wide.map_or(self.own_flags().as_raw().into(), |wide| wide.flags.as_raw()) & u64::from(flag.as_raw()) != 0
    }
}

impl CreateInfo for vk::ComputePipelineCreateInfo<'_> {
    fn own_flags(&self) -> vk::PipelineCreateFlags {
        self.flags
    }

    fn build(&self, device: &Device) -> Result<Pipeline> {
        let layout: Arc<PipelineLayout> = self.layout.get().0.clone();
        let code: Arc<ComputePipeline> = Source::new(&self.stage)?.compute(device, &layout)?;
        Ok(Pipeline::Compute(Arc::new(Compute { code, layout })))
    }
}

impl CreateInfo for vk::GraphicsPipelineCreateInfo<'_> {
    fn own_flags(&self) -> vk::PipelineCreateFlags {
        self.flags
    }

    fn build(&self, device: &Device) -> Result<Pipeline> {
        let library: Library = Library::new(device, self)?;
        Ok(match self.has_flag(vk::PipelineCreateFlags::LIBRARY_KHR) {
            true => Pipeline::Library(Box::new(library)),
            false => Pipeline::Graphics(Arc::new(library.link(device)?)),
        })
    }
}

/// Stages get no feedback of their own, which the specification allows.
fn give_feedback(request: &vk::PipelineCreationFeedbackCreateInfo, start: Instant) {
    array_mut!(request.p_pipeline_stage_creation_feedbacks, pipeline_stage_creation_feedback_count)
        .fill(Default::default());
    if let Some(out) = member_mut!(request.p_pipeline_creation_feedback) {
        let duration: u64 = start.elapsed().as_nanos() as u64;
        *out = vk::PipelineCreationFeedback { flags: vk::PipelineCreationFeedbackFlags::VALID, duration };
    }
}

/// `vkCreateGraphicsPipelines` and `vkCreateComputePipelines`.
pub fn create<Info: CreateInfo>(
    device: &Device,
    _: vk::PipelineCache,
    count: u32,
    infos: Array<Info>,
    allocator: Allocator,
    out: ArrayMut<vk::Pipeline>,
) -> Result {
    let pipelines: &mut [vk::Pipeline] = out.take(count);
    pipelines.fill(vk::Pipeline::null());
    let mut outcome: Result = Ok(());
    for (info, out) in infos.take(count).iter().zip(pipelines) {
        let start: Instant = Instant::now();
        let result: Result = info.build(device).and_then(|pipeline| device.create(pipeline, allocator, out));
        info.next().into_iter().for_each(|request| give_feedback(request, start));
        outcome = outcome.and(result);
        if result.is_err() && info.has_flag(vk::PipelineCreateFlags::EARLY_RETURN_ON_FAILURE) {
            break;
        }
    }
    outcome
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
}
