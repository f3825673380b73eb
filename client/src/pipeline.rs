//! Graphics and compute pipelines. Each has its own layout, with 128 bytes of push constants for every stage.

use ash::prelude::VkResult;
use ash::vk;

use crate::{DescriptorSet, Gpu, Owned, RenderPass, Rendering, Result, Subpass};

const PUSH_CONSTANT_BYTES: u32 = 128;

pub struct Pipeline {
    pub raw: Owned<vk::Pipeline>,
    pub layout: Owned<vk::PipelineLayout>,
    pub bind_point: vk::PipelineBindPoint,
}

/// Adds the source and the destination, each times its factor, in all four components.
pub fn blending(source: vk::BlendFactor, destination: vk::BlendFactor) -> vk::PipelineColorBlendAttachmentState {
    vk::PipelineColorBlendAttachmentState::default()
        .blend_enable(true)
        .src_color_blend_factor(source)
        .dst_color_blend_factor(destination)
        .src_alpha_blend_factor(source)
        .dst_alpha_blend_factor(destination)
        .color_write_mask(vk::ColorComponentFlags::RGBA)
}

#[derive(Clone, Default)]
pub struct ComputePipelineInfo<'a> {
    pub code: &'a [u32],
    pub set_layouts: Vec<vk::DescriptorSetLayout>,
    /// The bits of specialization constants 0, 1 and so on.
    pub constants: Vec<u32>,
    /// The size that it requires, if any.
    pub subgroup_size: Option<u32>,
}

impl<'a> ComputePipelineInfo<'a> {
    pub fn new(code: &'a [u32]) -> Self {
        Self { code, ..Self::default() }
    }

    pub fn sets(self, sets: &[&DescriptorSet]) -> Self {
        Self { set_layouts: layouts_of(sets), ..self }
    }

    pub fn constants(self, constants: &[u32]) -> Self {
        Self { constants: constants.into(), ..self }
    }

    pub fn subgroup_size(self, size: u32) -> Self {
        Self { subgroup_size: Some(size), ..self }
    }
}

/// Starts as unculled, untested, unblended triangle lists with a dynamic viewport and scissor. The methods cover the
/// usual changes; the fields, which are Vulkan's own structures, cover the rest.
#[derive(Clone, Default)]
pub struct GraphicsPipelineInfo<'a> {
    pub vertex: &'a [u32],
    /// The control and the evaluation shader, or both empty.
    pub tessellation_shaders: [&'a [u32]; 2],
    /// Empty for no geometry shader.
    pub geometry: &'a [u32],
    /// Empty for no fragment shader.
    pub fragment: &'a [u32],
    pub set_layouts: Vec<vk::DescriptorSetLayout>,
    /// The bits of specialization constants 0, 1 and so on, in every stage.
    pub constants: Vec<u32>,
    pub bindings: Vec<vk::VertexInputBindingDescription>,
    pub attributes: Vec<vk::VertexInputAttributeDescription>,
    pub divisors: Vec<vk::VertexInputBindingDivisorDescriptionKHR>,
    pub assembly: vk::PipelineInputAssemblyStateCreateInfo<'a>,
    pub tessellation: vk::PipelineTessellationStateCreateInfo<'a>,
    pub viewport: vk::PipelineViewportStateCreateInfo<'a>,
    pub rasterization: vk::PipelineRasterizationStateCreateInfo<'a>,
    pub multisample: vk::PipelineMultisampleStateCreateInfo<'a>,
    pub depth_stencil: vk::PipelineDepthStencilStateCreateInfo<'a>,
    /// Its attachments come from `blends`.
    pub color_blend: vk::PipelineColorBlendStateCreateInfo<'a>,
    /// Per colour attachment. The last one also serves the attachments after it.
    pub blends: Vec<vk::PipelineColorBlendAttachmentState>,
    pub dynamic: Vec<vk::DynamicState>,
    pub render_pass: vk::RenderPass,
    pub subpass: u32,
    /// For dynamic rendering. Its colour formats come from `color_formats`.
    pub rendering: vk::PipelineRenderingCreateInfo<'a>,
    pub color_formats: Vec<vk::Format>,
    pub cache: vk::PipelineCache,
}

impl<'a> GraphicsPipelineInfo<'a> {
    pub fn new(vertex: &'a [u32], fragment: &'a [u32]) -> Self {
        let mut info: Self = Self { vertex, fragment, ..Self::default() };
        info.viewport = info.viewport.viewport_count(1).scissor_count(1);
        info.rasterization.line_width = 1.0;
        info.blends = vec![blending(vk::BlendFactor::ONE, vk::BlendFactor::ZERO).blend_enable(false)];
        info.dynamic = vec![vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR];
        info.topology(vk::PrimitiveTopology::TRIANGLE_LIST).samples(1)
    }

    /// For a subpass, with its sample count.
    pub fn subpass(self, pass: &RenderPass, index: u32) -> Self {
        let subpass: &Subpass = &pass.info.subpasses[index as usize];
        let attachment = |&index: &u32| pass.info.attachments.get(index as usize);
        let color_formats: Vec<vk::Format> =
            subpass.colors.iter().map(|index| attachment(index).map(|a| a.format).unwrap_or_default()).collect();
        let used = subpass.colors.iter().chain(&subpass.depth_stencil).filter_map(attachment);
        let samples: u32 = used.map(|attachment| attachment.samples).chain(subpass.implicit_samples).fold(1, u32::max);
        Self { render_pass: *pass.raw, subpass: index, color_formats, ..self }.samples(samples)
    }

    /// For dynamic rendering to such attachments, with their sample count.
    pub fn rendering(mut self, rendering: &Rendering) -> Self {
        self.color_formats = rendering.color_formats();
        self.rendering.view_mask = rendering.view_mask;
        self.rendering.depth_attachment_format = rendering.depth.format;
        self.rendering.stencil_attachment_format = rendering.stencil.format;
        self.samples(rendering.samples())
    }

    pub fn sets(self, sets: &[&DescriptorSet]) -> Self {
        Self { set_layouts: layouts_of(sets), ..self }
    }

    pub fn constants(self, constants: &[u32]) -> Self {
        Self { constants: constants.into(), ..self }
    }

    /// Adds the next binding. Its attributes, each a format and an offset, take the next locations.
    pub fn vertex_buffer(self, stride: u32, attributes: &[(vk::Format, u32)]) -> Self {
        self.binding(vk::VertexInputRate::VERTEX, stride, attributes)
    }

    /// As [`Self::vertex_buffer`], with one element per instance.
    pub fn instance_buffer(self, stride: u32, attributes: &[(vk::Format, u32)]) -> Self {
        self.binding(vk::VertexInputRate::INSTANCE, stride, attributes)
    }

    fn binding(mut self, input_rate: vk::VertexInputRate, stride: u32, attributes: &[(vk::Format, u32)]) -> Self {
        let binding: u32 = self.bindings.len() as u32;
        self.bindings.push(vk::VertexInputBindingDescription { binding, stride, input_rate });
        for &(format, offset) in attributes {
            let location: u32 = self.attributes.len() as u32;
            self.attributes.push(vk::VertexInputAttributeDescription { location, binding, format, offset });
        }
        self
    }

    pub fn topology(self, topology: vk::PrimitiveTopology) -> Self {
        Self { assembly: self.assembly.topology(topology), ..self }
    }

    /// Draws patches of so many control points.
    pub fn tessellation(self, control: &'a [u32], evaluation: &'a [u32], control_points: u32) -> Self {
        let tessellation = self.tessellation.patch_control_points(control_points);
        Self { tessellation_shaders: [control, evaluation], tessellation, ..self }
            .topology(vk::PrimitiveTopology::PATCH_LIST)
    }

    pub fn geometry(self, geometry: &'a [u32]) -> Self {
        Self { geometry, ..self }
    }

    pub fn cull(self, mode: vk::CullModeFlags, front_face: vk::FrontFace) -> Self {
        Self { rasterization: self.rasterization.cull_mode(mode).front_face(front_face), ..self }
    }

    pub fn samples(self, samples: u32) -> Self {
        Self { multisample: self.multisample.rasterization_samples(vk::SampleCountFlags::from_raw(samples)), ..self }
    }

    pub fn depth(self, compare: vk::CompareOp, write: bool) -> Self {
        let depth_stencil = self.depth_stencil.depth_test_enable(true).depth_compare_op(compare);
        Self { depth_stencil: depth_stencil.depth_write_enable(write), ..self }
    }

    pub fn stencil(self, front: vk::StencilOpState, back: vk::StencilOpState) -> Self {
        Self { depth_stencil: self.depth_stencil.stencil_test_enable(true).front(front).back(back), ..self }
    }

    /// The same blending on every colour attachment.
    pub fn blend(self, blend: vk::PipelineColorBlendAttachmentState) -> Self {
        Self { blends: vec![blend], ..self }
    }

    pub fn dynamic(mut self, states: &[vk::DynamicState]) -> Self {
        self.dynamic.extend(states);
        self
    }

    /// Changes fields in the middle of a chain of methods.
    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }
}

fn layouts_of(sets: &[&DescriptorSet]) -> Vec<vk::DescriptorSetLayout> {
    sets.iter().map(|set| *set.layout).collect()
}

fn constant_entries(constants: &[u32]) -> Vec<vk::SpecializationMapEntry> {
    let entry = |constant_id: u32| vk::SpecializationMapEntry { constant_id, offset: 4 * constant_id, size: 4 };
    (0..constants.len() as u32).map(entry).collect()
}

fn stage_info<'a>(
    stage: vk::ShaderStageFlags,
    module: vk::ShaderModule,
    constants: &'a vk::SpecializationInfo<'a>,
) -> vk::PipelineShaderStageCreateInfo<'a> {
    vk::PipelineShaderStageCreateInfo::default()
        .stage(stage)
        .module(module)
        .name(c"main")
        .specialization_info(constants)
}

fn only(created: Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)>) -> VkResult<vk::Pipeline> {
    created.map(|pipelines| pipelines[0]).map_err(|(_, error)| error)
}

impl Gpu {
    fn module(&self, code: &[u32]) -> Result<Owned<vk::ShaderModule>> {
        self.shader_module(&vk::ShaderModuleCreateInfo::default().code(code))
    }

    fn layout(&self, sets: &[vk::DescriptorSetLayout]) -> Result<Owned<vk::PipelineLayout>> {
        let ranges =
            [vk::PushConstantRange::default().stage_flags(vk::ShaderStageFlags::ALL).size(PUSH_CONSTANT_BYTES)];
        self.pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(sets).push_constant_ranges(&ranges))
    }

    pub fn compute_pipeline(&self, info: &ComputePipelineInfo<'_>) -> Result<Pipeline> {
        let layout: Owned<vk::PipelineLayout> = self.layout(&info.set_layouts)?;
        let module: Owned<vk::ShaderModule> = self.module(info.code)?;
        let entries: Vec<vk::SpecializationMapEntry> = constant_entries(&info.constants);
        let constants =
            vk::SpecializationInfo::default().map_entries(&entries).data(bytemuck::cast_slice(&info.constants));
        let mut stage = stage_info(vk::ShaderStageFlags::COMPUTE, *module, &constants);
        let mut required = vk::PipelineShaderStageRequiredSubgroupSizeCreateInfo::default();
        if let Some(size) = info.subgroup_size {
            required.required_subgroup_size = size;
            stage = stage.push_next(&mut required);
        }
        let create = vk::ComputePipelineCreateInfo::default().stage(stage).layout(*layout);
        // SAFETY: `create` points only at locals.
        let created = unsafe { self.raw().create_compute_pipelines(vk::PipelineCache::null(), &[create], None) };
        Ok(Pipeline { raw: self.own(only(created))?, layout, bind_point: vk::PipelineBindPoint::COMPUTE })
    }

    pub fn graphics_pipeline(&self, info: &GraphicsPipelineInfo<'_>) -> Result<Pipeline> {
        let layout: Owned<vk::PipelineLayout> = self.layout(&info.set_layouts)?;
        let modules: Vec<(vk::ShaderStageFlags, Owned<vk::ShaderModule>)> = [
            (vk::ShaderStageFlags::VERTEX, info.vertex),
            (vk::ShaderStageFlags::TESSELLATION_CONTROL, info.tessellation_shaders[0]),
            (vk::ShaderStageFlags::TESSELLATION_EVALUATION, info.tessellation_shaders[1]),
            (vk::ShaderStageFlags::GEOMETRY, info.geometry),
            (vk::ShaderStageFlags::FRAGMENT, info.fragment),
        ]
        .into_iter()
        .filter(|(_, code)| !code.is_empty())
        .map(|(stage, code)| Ok((stage, self.module(code)?)))
        .collect::<Result<_>>()?;
        let entries: Vec<vk::SpecializationMapEntry> = constant_entries(&info.constants);
        let constants =
            vk::SpecializationInfo::default().map_entries(&entries).data(bytemuck::cast_slice(&info.constants));
        let stages: Vec<vk::PipelineShaderStageCreateInfo<'_>> =
            modules.iter().map(|(stage, module)| stage_info(*stage, **module, &constants)).collect();
        let raw: Owned<vk::Pipeline> = self.own(self.create_graphics_pipeline(info, &stages, *layout))?;
        Ok(Pipeline { raw, layout, bind_point: vk::PipelineBindPoint::GRAPHICS })
    }

    fn create_graphics_pipeline(
        &self,
        info: &GraphicsPipelineInfo<'_>,
        stages: &[vk::PipelineShaderStageCreateInfo<'_>],
        layout: vk::PipelineLayout,
    ) -> VkResult<vk::Pipeline> {
        let mut divisors =
            vk::PipelineVertexInputDivisorStateCreateInfoKHR::default().vertex_binding_divisors(&info.divisors);
        let mut input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&info.bindings)
            .vertex_attribute_descriptions(&info.attributes);
        if !info.divisors.is_empty() {
            input = input.push_next(&mut divisors);
        }
        let mut blends: Vec<vk::PipelineColorBlendAttachmentState> = info.blends.clone();
        blends.resize(info.color_formats.len(), blends.last().copied().unwrap_or_default());
        let color_blend = info.color_blend.attachments(&blends);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&info.dynamic);
        let mut rendering = info.rendering.color_attachment_formats(&info.color_formats);
        let mut create = vk::GraphicsPipelineCreateInfo::default()
            .stages(stages)
            .vertex_input_state(&input)
            .input_assembly_state(&info.assembly)
            .tessellation_state(&info.tessellation)
            .viewport_state(&info.viewport)
            .rasterization_state(&info.rasterization)
            .multisample_state(&info.multisample)
            .depth_stencil_state(&info.depth_stencil)
            .color_blend_state(&color_blend)
            .dynamic_state(&dynamic)
            .layout(layout)
            .render_pass(info.render_pass)
            .subpass(info.subpass);
        if info.render_pass == vk::RenderPass::null() {
            create = create.push_next(&mut rendering);
        }
        // SAFETY: `create` points only at locals and at what `info` borrows.
        only(unsafe { self.raw().create_graphics_pipelines(info.cache, &[create], None) })
    }
}
