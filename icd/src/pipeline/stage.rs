//! A shader stage, and its translation.

use std::ffi::CStr;
use std::sync::Arc;

use ash::vk;
use tilepipe_compute::ComputePipeline;
use tilepipe_rasterizer::GraphicsStage;
use tilepipe_resources::{PipelineLayout, Program};
use tilepipe_shader::interface::{Stage, SubgroupSize};
use tilepipe_shader::spirv::{Options, translate_for_subgroups};

use super::shader_module::{BAD_SHADER, ShaderModule};
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Valid, members};
use crate::programs::{Entry, Key, Live};

/// A `VkPipelineShaderStageCreateInfo`.
#[derive(Clone)]
pub struct Source {
    module: ShaderModule,
    entry: Entry,
}

pub fn constants(info: &Valid<vk::SpecializationInfo>) -> Vec<(u32, u64)> {
    let data: &[u8] = info.data();
    let constant = |entry: &vk::SpecializationMapEntry| {
        let bytes: &[u8] = data.get(entry.offset as usize..)?.get(..entry.size.min(size_of::<u64>()))?;
        Some((entry.constant_id, bytes.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))))
    };
    info.map_entries().iter().filter_map(constant).collect()
}

pub fn options(device: &Device) -> Options {
    Options { interruptible: device.settings.timeout.is_some() }
}

/// The size that a shader requires, or else the device's. One that allows any size gets the device's too.
pub fn subgroup_size(
    device: &Device,
    required: Option<&Valid<vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo>>,
) -> Result<SubgroupSize> {
    let Some(size) = required.map(|info| info.required_subgroup_size) else { return Ok(device.settings.subgroup_size) };
    SubgroupSize::of(size).ok_or_else(|| fail(BAD_SHADER, format_args!("a subgroup size of {size} is not 8, 16 or 32")))
}

impl Source {
    pub fn of(
        stage: vk::ShaderStageFlags,
        module: ShaderModule,
        name: String,
        constants: Vec<(u32, u64)>,
        subgroup_size: SubgroupSize,
    ) -> Result<Self> {
        let stage: Stage = match stage {
            vk::ShaderStageFlags::VERTEX => Stage::Vertex,
            vk::ShaderStageFlags::TESSELLATION_CONTROL => Stage::TessellationControl,
            vk::ShaderStageFlags::TESSELLATION_EVALUATION => Stage::TessellationEvaluation,
            vk::ShaderStageFlags::GEOMETRY => Stage::Geometry,
            vk::ShaderStageFlags::FRAGMENT => Stage::Fragment,
            vk::ShaderStageFlags::COMPUTE => Stage::Compute,
            other => return Err(fail(BAD_SHADER, format_args!("the {other:?} shader stage is not supported"))),
        };
        Ok(Self { module, entry: Entry { stage, name, constants, subgroup_size } })
    }

    pub fn new(device: &Device, info: &Valid<vk::PipelineShaderStageCreateInfo>) -> Result<Self> {
        let module: ShaderModule = match info.module() {
            Some(module) => module.clone(),
            None => ShaderModule::new(info.next().ok_or_else(|| fail(BAD_SHADER, "a shader stage has no module"))?)?,
        };
        let name: String = info.name().unwrap_or_default().to_string_lossy().into_owned();
        let constants: Vec<(u32, u64)> = info.specialization_info().map(constants).unwrap_or_default();
        Self::of(info.stage, module, name, constants, subgroup_size(device, info.next())?)
    }

    pub fn graphics(&self, device: &Device, layout: &Arc<PipelineLayout>) -> Result<Arc<GraphicsStage>> {
        self.translate(device, layout, &device.programs.graphics)
    }

    pub fn compute(&self, device: &Device, layout: &Arc<PipelineLayout>) -> Result<Arc<ComputePipeline>> {
        self.translate(device, layout, &device.programs.compute)
    }

    fn translate<T: From<Program>>(
        &self,
        device: &Device,
        layout: &Arc<PipelineLayout>,
        live: &Live<Key, T>,
    ) -> Result<Arc<T>> {
        live.get_or_make((self.module.digest, self.entry.clone(), layout.clone()), || {
            self.program(layout, options(device)).map(T::from)
        })
    }

    /// Translates it anew.
    pub fn program(&self, layout: &Arc<PipelineLayout>, options: Options) -> Result<Program> {
        let Entry { stage, name, constants, subgroup_size } = &self.entry;
        let binding_info = |binding| layout.binding_info(binding);
        let shader = translate_for_subgroups(
            &self.module.module,
            name,
            *stage,
            constants,
            options,
            &binding_info,
            *subgroup_size,
        )
        .map_err(|error| fail(BAD_SHADER, format_args!("{stage:?} shader {name:?} is refused: {error}")))?;
        let mut program: Program = Program::new(shader, layout.clone());
        program.entry_point = Some(name.clone());
        self.module.name.get().inspect(|name| program.name.offer(name));
        Ok(program)
    }
}

members! {
    unsafe impl vk::PipelineShaderStageCreateInfo<'_> {
        fn module -> Option<&ShaderModule> = module;
        fn name -> Option<&CStr> = p_name;
        fn specialization_info -> Option<&Valid<vk::SpecializationInfo<'_>>> = p_specialization_info;
    }
    unsafe impl vk::SpecializationInfo<'_> {
        fn map_entries -> &[vk::SpecializationMapEntry] = p_map_entries[map_entry_count];
        fn data -> &[u8] = p_data[data_size];
    }
}
