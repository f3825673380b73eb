//! `VkShaderEXT`. The shaders that are bound at a draw are linked into a pipeline whose state is all dynamic, so they get the
//! same code as any pipeline, whether or not they were created as linked.

use std::ffi::CStr;
use std::sync::{Arc, Weak};

use ash::vk;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use tilepipe_rasterizer::{GraphicsPipeline, GraphicsStage, PreRasterization};
use tilepipe_resources::PipelineLayout;
use tilepipe_shader::spirv::Options;

use super::graphics::STAGES;
use super::shader_binary::{self, Contents};
use super::shader_module::{BAD_SHADER, ShaderModule};
use super::stage::{Source, constants, options, subgroup_size};
use super::state::{GraphicsState, Pieces};
use super::{Compute, Graphics, layout};
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Count, UncountedOutput, Valid, members, object};

pub const BINARY_VERSION: u32 = shader_binary::VERSION;

pub struct Shader {
    pub code: Code,
    binary: Vec<u8>,
}

object!(Shader, vk::ShaderEXT);

pub enum Code {
    Graphics(Arc<GraphicsShader>),
    Compute(Arc<Compute>),
}

pub struct GraphicsShader {
    program: Arc<GraphicsStage>,
    layout: Arc<PipelineLayout>,
    source: Source,
    options: Options,
    /// For a vertex shader, what it has been linked into, by the addresses of the shaders. That keeps the machine code from
    /// one recording to the next.
    links: Mutex<FxHashMap<[usize; STAGES.len()], Link>>,
}

impl GraphicsShader {
    /// The program for a layout that may have sets that this shader's own left out, which can move dynamic offsets.
    fn program_for(&self, layout: &Arc<PipelineLayout>) -> Result<Arc<GraphicsStage>> {
        if layout::keeps_dynamic_offsets(&self.layout, layout) {
            return Ok(self.program.clone());
        }
        Ok(Arc::new(self.source.program(layout, self.options)?.into()))
    }
}

struct Link {
    /// They keep the key's addresses from being reused.
    shaders: Vec<Weak<GraphicsShader>>,
    pipeline: Arc<Graphics>,
}

/// The graphics shaders of a command buffer, for each of [`STAGES`].
#[derive(Default)]
pub struct BoundShaders([Option<Arc<GraphicsShader>>; STAGES.len()]);

impl BoundShaders {
    /// Whether it is a graphics stage that the device has.
    pub fn bind(&mut self, stage: vk::ShaderStageFlags, shader: Option<&Arc<GraphicsShader>>) -> bool {
        let slot: Option<usize> = STAGES.iter().position(|&known| known == stage);
        slot.inspect(|&slot| self.0[slot] = shader.cloned()).is_some()
    }

    pub fn pipeline(&self) -> Result<Arc<Graphics>> {
        let vertex: &GraphicsShader =
            self.0[0].as_ref().ok_or_else(|| fail(BAD_SHADER, "a draw has no vertex shader"))?;
        let key = self.0.each_ref().map(|shader| shader.as_ref().map_or(0, |shader| Arc::as_ptr(shader).addr()));
        let mut links = vertex.links.lock();
        if let Some(link) = links.get(&key) {
            return Ok(link.pipeline.clone());
        }
        if links.len() == links.capacity() {
            links.retain(|_, link| link.shaders.iter().all(|shader| shader.strong_count() != 0));
        }
        if links.len() >= tilepipe_resources::cache::CAPACITY {
            // Linking again is cheap, since the shaders keep their own routines.
            links.clear();
        }
        let pipeline: Arc<Graphics> = Arc::new(self.link(vertex)?);
        links.insert(
            key,
            Link { shaders: self.0.iter().flatten().map(Arc::downgrade).collect(), pipeline: pipeline.clone() },
        );
        Ok(pipeline)
    }

    fn link(&self, vertex: &GraphicsShader) -> Result<Graphics> {
        let layouts = self.0.iter().flatten().map(|shader| &shader.layout);
        let layout: Arc<PipelineLayout> =
            Arc::new(layouts.fold(PipelineLayout::default(), |all, one| layout::union(&all, one)));
        let program = |slot: usize| self.0[slot].as_ref().map(|shader| shader.program_for(&layout)).transpose();
        let [control, evaluation, geometry, fragment] = [program(1)?, program(2)?, program(3)?, program(4)?];
        if control.is_some() != evaluation.is_some() {
            return Err(fail(BAD_SHADER, "a draw has only one of the two tessellation shaders"));
        }
        let stages = PreRasterization {
            vertex: vertex.program_for(&layout)?,
            tessellation: control.zip(evaluation).map(Into::into),
            geometry,
        };
        let code: GraphicsPipeline =
            GraphicsPipeline::link(stages, fragment).map_err(|error| fail(BAD_SHADER, error))?;
        let state: GraphicsState = GraphicsState::default();
        Ok(Graphics { code: Arc::new(code), layout, fixed: state.resolve(), state, dynamic: Pieces::MAX })
    }
}

impl Shader {
    pub fn offer_name(&self, name: &str) {
        match &self.code {
            Code::Graphics(shader) => shader.program.program().name.offer(name),
            Code::Compute(shader) => shader.code.program().name.offer(name),
        }
    }

    fn new(device: &Device, info: &Valid<vk::ShaderCreateInfoEXT>) -> Result<Self> {
        let contents: Contents = match info.code_type {
            vk::ShaderCodeTypeEXT::BINARY => {
                Contents::decode(info.code()).ok_or(vk::Result::INCOMPATIBLE_SHADER_BINARY_EXT)?
            }
            _ => Contents {
                name: info.name().unwrap_or_default().to_string_lossy().into_owned(),
                constants: info.specialization_info().map(constants).unwrap_or_default(),
                code: info.code(),
            },
        };
        let binary: Vec<u8> = contents.encode();
        let source: Source = Source::of(
            info.stage,
            ShaderModule::of_code(contents.code)?,
            contents.name,
            contents.constants,
            subgroup_size(device, info.next())?,
        )?;
        let layout: Arc<PipelineLayout> = layout::of_sets(info.layouts())?;
        let code: Code = if info.stage == vk::ShaderStageFlags::COMPUTE {
            Code::Compute(Arc::new(Compute { code: source.compute(device, &layout)?, layout }))
        } else {
            Code::Graphics(Arc::new(GraphicsShader {
                program: source.graphics(device, &layout)?,
                layout,
                source,
                options: options(device),
                links: Mutex::default(),
            }))
        };
        Ok(Self { code, binary })
    }
}

/// Stops at the first failure, whose shader and those after it are null.
pub fn create(
    device: &Device,
    _: Count,
    infos: &[Valid<vk::ShaderCreateInfoEXT>],
    allocator: Allocator,
    shaders: &mut [vk::ShaderEXT],
) -> Result {
    shaders.fill(vk::ShaderEXT::null());
    infos.iter().zip(shaders).try_for_each(|(info, out)| device.create(Shader::new(device, info)?, allocator, out))
}

pub fn get_binary(_: &Device, shader: &Shader, size: &mut usize, data: UncountedOutput<u8>) -> vk::Result {
    // SAFETY: `size` is the room that the application has for the data.
    unsafe { data.give_whole(size, &shader.binary) }
}

members! {
    unsafe impl vk::ShaderCreateInfoEXT<'_> {
        fn code -> &[u8] = p_code[code_size];
        fn name -> Option<&CStr> = p_name;
        fn layouts -> &[Valid<vk::DescriptorSetLayout>] = p_set_layouts[set_layout_count];
        fn specialization_info -> Option<&Valid<vk::SpecializationInfo<'_>>> = p_specialization_info;
    }
}
