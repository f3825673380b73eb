//! Reads the fixed-function state of a `VkGraphicsPipelineCreateInfo`. A pointer that the specification says is
//! ignored may dangle, so each is followed only where it counts.

use ash::vk::{self, GraphicsPipelineLibraryFlagsEXT as Parts};
use tilepipe_merge::Subpass;
use tilepipe_rasterizer::state::{
    BlendEquation, DepthBias, DepthStencil, InputIndices, MAX_COLOR_ATTACHMENTS, Multisample, StencilOps,
    StencilValues, Tessellation, VertexAttribute,
};
use tilepipe_shader::spirv::limits::PATCH_VERTICES;

use super::state::{GraphicsState, Piece, Pieces};
use super::{advanced_blend, depth_bias, sample_locations};
use crate::api::api;
use crate::ffi::{Valid, members};
use crate::render_pass::RenderPass;

type Info<'a> = Valid<vk::GraphicsPipelineCreateInfo<'a>>;

/// Fills in one pipeline's state.
pub struct Reader<'a> {
    pub info: &'a Info<'a>,
    /// Those that `info` itself defines.
    pub parts: Parts,
    pub dynamic: Pieces,
    pub state: &'a mut GraphicsState,
}

fn on(value: vk::Bool32) -> bool {
    value != vk::FALSE
}

fn is_tessellation(stage: &Valid<vk::PipelineShaderStageCreateInfo>) -> bool {
    stage.stage == vk::ShaderStageFlags::TESSELLATION_CONTROL
}

pub fn control_points(count: u32) -> u8 {
    count.min(PATCH_VERTICES) as u8
}

pub fn attribute(
    location: u32,
    binding: u32,
    format: vk::Format,
    offset: u32,
    rate: (vk::VertexInputRate, u32),
) -> VertexAttribute {
    let divisor: Option<u32> = (rate.0 == vk::VertexInputRate::INSTANCE).then_some(rate.1);
    VertexAttribute { location: location as u8, binding: binding as u8, format, offset, divisor }
}

pub fn equations(info: &vk::ColorBlendEquationEXT) -> [BlendEquation; 2] {
    [
        BlendEquation {
            source: info.src_color_blend_factor,
            destination: info.dst_color_blend_factor,
            op: info.color_blend_op,
        },
        BlendEquation {
            source: info.src_alpha_blend_factor,
            destination: info.dst_alpha_blend_factor,
            op: info.alpha_blend_op,
        },
    ]
}

/// The listed values and then `ATTACHMENT_UNUSED`, or `None` for the identity.
fn attachment_map(values: &[u32]) -> Option<[u32; MAX_COLOR_ATTACHMENTS]> {
    (!values.is_empty())
        .then(|| std::array::from_fn(|index| values.get(index).copied().unwrap_or(vk::ATTACHMENT_UNUSED)))
}

pub fn input_indices(info: Option<&Valid<vk::RenderingInputAttachmentIndexInfoKHR>>) -> InputIndices {
    let color = info.and_then(|info| attachment_map(info.color_attachment_input_indices()));
    InputIndices {
        color: color.unwrap_or(InputIndices::default().color),
        depth: info.and_then(|info| info.depth_input_attachment_index()).copied(),
        stencil: info.and_then(|info| info.stencil_input_attachment_index()).copied(),
    }
}

/// `None` for the identity.
pub fn color_locations(
    info: Option<&Valid<vk::RenderingAttachmentLocationInfoKHR>>,
) -> Option<[Option<u8>; MAX_COLOR_ATTACHMENTS]> {
    Some(attachment_map(info?.color_attachment_locations())?.map(|location| u8::try_from(location).ok()))
}

impl Reader<'_> {
    fn is_static(&self, piece: Piece) -> bool {
        self.dynamic & piece.bit() == 0
    }

    /// Whether nothing ever reaches the fragment stages.
    pub fn discards(&self) -> bool {
        self.state.fixed.rasterization.discard && self.is_static(Piece::Discard)
    }

    /// Reads the parts. The state already has those of linked libraries.
    ///
    /// # Safety
    /// The parts, the dynamic pieces and the state are those of `info`, since they tell which of its pointers count.
    pub unsafe fn read(&mut self) {
        if self.parts.contains(Parts::VERTEX_INPUT_INTERFACE) {
            self.vertex_input();
        }
        if self.parts.contains(Parts::PRE_RASTERIZATION_SHADERS) {
            self.pre_rasterization();
        }
        if self.parts.contains(Parts::FRAGMENT_SHADER) && !self.discards() {
            self.fragment_shader();
        }
        if self.parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE) && !self.discards() {
            self.fragment_output();
        }
    }

    /// `None` in dynamic rendering.
    fn subpass(&self) -> Option<&Subpass> {
        // SAFETY: only the fragment shader and output parts ask, and for those the render pass counts.
        unsafe { self.info.render_pass() }?.0.description.subpasses.get(self.info.subpass as usize)
    }

    fn vertex_input(&mut self) {
        let info: &Info = self.info;
        // SAFETY: the info defines the vertex input interface.
        if let Some(assembly) = unsafe { info.input_assembly_state() } {
            self.state.fixed.topology = assembly.topology;
            self.state.fixed.primitive_restart = on(assembly.primitive_restart_enable);
        }
        if !self.is_static(Piece::Attributes) {
            return;
        }
        // SAFETY: the info defines the vertex input interface, and its attributes are not dynamic.
        let Some(input) = (unsafe { info.vertex_input_state() }) else { return };
        let bindings = input.vertex_binding_descriptions();
        let divisors: Option<&Valid<vk::PipelineVertexInputDivisorStateCreateInfoKHR>> = input.next();
        let divisors = divisors.map_or(&[][..], |divisors| divisors.vertex_binding_divisors());
        let rate = |binding: u32| {
            let rate = bindings.iter().find(|b| b.binding == binding).map(|b| b.input_rate).unwrap_or_default();
            (rate, divisors.iter().find(|d| d.binding == binding).map_or(1, |d| d.divisor))
        };
        bindings.iter().for_each(|binding| self.state.strides[binding.binding as usize] = binding.stride);
        self.state.fixed.attributes = input
            .vertex_attribute_descriptions()
            .iter()
            .map(|a| attribute(a.location, a.binding, a.format, a.offset, rate(a.binding)))
            .collect();
    }

    fn pre_rasterization(&mut self) {
        let info: &Info = self.info;
        // SAFETY: the info defines the pre-rasterization part.
        if let Some(rasterization) = unsafe { info.rasterization_state() } {
            self.rasterization(rasterization);
        }
        // SAFETY: the stages count for that part, and the tessellation state counts if they include tessellation.
        let tessellation = unsafe { info.stages().iter().any(is_tessellation).then(|| info.tessellation_state()) };
        if let Some(tessellation) = tessellation.flatten() {
            let origin: vk::PipelineTessellationDomainOriginStateCreateInfo = tessellation.next_or_default();
            self.state.fixed.tessellation = Tessellation {
                patch_control_points: control_points(tessellation.patch_control_points),
                origin_lower_left: origin.domain_origin == vk::TessellationDomainOrigin::LOWER_LEFT,
            };
        }
        if self.discards() {
            return;
        }
        // SAFETY: the info defines the pre-rasterization part, and rasterization may be on.
        let Some(viewport) = (unsafe { info.viewport_state() }) else { return };
        if self.is_static(Piece::Viewports) {
            // SAFETY: only dynamic viewports are ignored.
            self.state.values.viewports = unsafe { viewport.viewports() }.into();
        }
        if self.is_static(Piece::Scissors) {
            // SAFETY: only dynamic scissors are ignored.
            self.state.values.scissors = unsafe { viewport.scissors() }.into();
        }
        let control: Option<&Valid<vk::PipelineViewportDepthClipControlCreateInfoEXT>> = viewport.next();
        self.state.fixed.rasterization.negative_one_to_one = control.is_some_and(|c| on(c.negative_one_to_one));
    }

    fn rasterization(&mut self, info: &Valid<vk::PipelineRasterizationStateCreateInfo>) {
        let lines: vk::PipelineRasterizationLineStateCreateInfoKHR = info.next_or_default();
        let provoking: vk::PipelineRasterizationProvokingVertexStateCreateInfoEXT = info.next_or_default();
        let stream: vk::PipelineRasterizationStateStreamCreateInfoEXT = info.next_or_default();
        let clip: Option<&Valid<vk::PipelineRasterizationDepthClipStateCreateInfoEXT>> = info.next();
        let (fixed, values) = (&mut self.state.fixed.rasterization, &mut self.state.values);
        fixed.discard = on(info.rasterizer_discard_enable);
        fixed.polygon_mode = info.polygon_mode;
        fixed.cull_mode = info.cull_mode;
        fixed.front_face = info.front_face;
        fixed.depth_clamp = on(info.depth_clamp_enable);
        fixed.depth_bias = on(info.depth_bias_enable);
        fixed.provoking_last = provoking.provoking_vertex_mode == vk::ProvokingVertexModeEXT::LAST_VERTEX;
        fixed.line_mode = lines.line_rasterization_mode;
        fixed.line_stipple = on(lines.stippled_line_enable);
        fixed.stream = stream.rasterization_stream as u8;
        values.line_width = info.line_width;
        values.line_stipple_factor = lines.line_stipple_factor;
        values.line_stipple_pattern = lines.line_stipple_pattern;
        values.depth_bias = DepthBias {
            constant: info.depth_bias_constant_factor,
            clamp: info.depth_bias_clamp,
            slope: info.depth_bias_slope_factor,
        };
        values.depth_bias_unit = depth_bias::unit(info);
        self.state.depth_clip = clip.map(|clip| on(clip.depth_clip_enable));
    }

    fn fragment_shader(&mut self) {
        let info: &Info = self.info;
        let rendering: vk::PipelineRenderingCreateInfo = info.next_or_default();
        let formats: [vk::Format; 2] = [rendering.depth_attachment_format, rendering.stencil_attachment_format];
        // A library without the output interface does not know the formats.
        let may_have_formats: bool =
            formats != [vk::Format::UNDEFINED; 2] || !self.parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE);
        let has_depth_stencil: bool =
            self.subpass().map_or(may_have_formats, |subpass| subpass.depth_stencil.is_some());
        // SAFETY: the state counts for a fragment shader part that may have a depth or stencil attachment.
        if has_depth_stencil && let Some(depth_stencil) = unsafe { info.depth_stencil_state() } {
            self.depth_stencil(depth_stencil);
        }
        if self.subpass().is_none() {
            self.state.fixed.input_indices = Some(input_indices(info.next()));
        }
    }

    fn depth_stencil(&mut self, info: &vk::PipelineDepthStencilStateCreateInfo) {
        let faces: [vk::StencilOpState; 2] = [info.front, info.back];
        self.state.fixed.depth_stencil = DepthStencil {
            depth_test: on(info.depth_test_enable),
            depth_write: on(info.depth_write_enable),
            depth_compare: info.depth_compare_op,
            bounds_test: on(info.depth_bounds_test_enable),
            stencil_test: on(info.stencil_test_enable),
            stencil: faces.map(|face| StencilOps {
                fail: face.fail_op,
                pass: face.pass_op,
                depth_fail: face.depth_fail_op,
                compare: face.compare_op,
            }),
        };
        self.state.values.depth_bounds = [info.min_depth_bounds, info.max_depth_bounds];
        self.state.values.stencil = faces.map(|face| StencilValues {
            compare_mask: face.compare_mask,
            write_mask: face.write_mask,
            reference: face.reference,
        });
    }

    fn fragment_output(&mut self) {
        let info: &Info = self.info;
        // SAFETY: the info defines the fragment output interface, and rasterization may be on.
        if let Some(multisample) = unsafe { info.multisample_state() } {
            self.multisample(multisample);
        }
        let has_color: bool = match (self.subpass(), info.next::<vk::PipelineRenderingCreateInfo>()) {
            (Some(subpass), _) => subpass.colors.iter().any(Option::is_some),
            (None, Some(rendering)) => {
                // SAFETY: the formats count for the fragment output interface of a pipeline without a render pass.
                let formats: &[vk::Format] = unsafe { rendering.color_attachment_formats() };
                formats.iter().any(|&format| format != vk::Format::UNDEFINED)
            }
            (None, None) => false,
        };
        // SAFETY: the state counts for a fragment output interface that has a colour attachment.
        if has_color && let Some(blend) = unsafe { info.color_blend_state() } {
            self.color_blend(blend);
        }
        if self.subpass().is_none() {
            self.state.fixed.color_locations = color_locations(info.next());
        }
    }

    fn multisample(&mut self, info: &Valid<vk::PipelineMultisampleStateCreateInfo>) {
        // SAFETY: only a dynamic mask is ignored.
        let mask: Option<&u32> = if self.is_static(Piece::SampleMask) { unsafe { info.sample_mask() } } else { None };
        self.state.fixed.multisample = Multisample {
            samples: info.rasterization_samples.as_raw() as u8,
            sample_shading: false,
            sample_mask: mask.map_or(u8::MAX, |&mask| mask as u8),
            alpha_to_coverage: on(info.alpha_to_coverage_enable),
            alpha_to_one: on(info.alpha_to_one_enable),
        };
        self.state.min_sample_shading = if on(info.sample_shading_enable) { info.min_sample_shading } else { 0.0 };
        sample_locations::read(info, self.dynamic, self.state);
    }

    fn color_blend(&mut self, info: &Valid<vk::PipelineColorBlendStateCreateInfo>) {
        let needs_attachments: bool = [Piece::BlendEnables, Piece::BlendEquations, Piece::ColorWriteMasks]
            .into_iter()
            .any(|piece| self.is_static(piece));
        // SAFETY: the array is ignored only if all that it holds is dynamic.
        let attachments = if needs_attachments { unsafe { info.attachments() } } else { &[] };
        for (index, attachment) in attachments.iter().enumerate().take(MAX_COLOR_ATTACHMENTS) {
            self.state.blend_enables[index] = on(attachment.blend_enable);
            self.state.write_masks[index] = attachment.color_write_mask;
            self.state.advanced_blends[index] = advanced_blend::of_pipeline(info, attachment.color_blend_op);
            self.state.equations[index] = equations(&vk::ColorBlendEquationEXT {
                src_color_blend_factor: attachment.src_color_blend_factor,
                dst_color_blend_factor: attachment.dst_color_blend_factor,
                color_blend_op: attachment.color_blend_op,
                src_alpha_blend_factor: attachment.src_alpha_blend_factor,
                dst_alpha_blend_factor: attachment.dst_alpha_blend_factor,
                alpha_blend_op: attachment.alpha_blend_op,
            });
        }
        if let Some(writes) =
            info.next::<vk::PipelineColorWriteCreateInfoEXT>().filter(|_| self.is_static(Piece::ColorWriteEnables))
        {
            // SAFETY: the array is ignored only if it is dynamic.
            let enables: &[vk::Bool32] = unsafe { writes.color_write_enables() };
            self.state.write_disables.iter_mut().zip(enables).for_each(|(disable, &enable)| *disable = !on(enable));
        }
        self.state.logic_op_enable = on(info.logic_op_enable);
        self.state.logic_op = info.logic_op;
        self.state.values.blend_constants = info.blend_constants;
    }
}

members! {
    unsafe impl vk::GraphicsPipelineCreateInfo<'_> {
        pub unsafe fn stages -> &[Valid<vk::PipelineShaderStageCreateInfo<'_>>] = p_stages[stage_count];
        unsafe fn tessellation_state -> Option<&Valid<vk::PipelineTessellationStateCreateInfo<'_>>> =
            p_tessellation_state;
        unsafe fn vertex_input_state -> Option<&Valid<vk::PipelineVertexInputStateCreateInfo<'_>>> =
            p_vertex_input_state;
        unsafe fn input_assembly_state -> Option<&vk::PipelineInputAssemblyStateCreateInfo<'_>> =
            p_input_assembly_state;
        unsafe fn viewport_state -> Option<&Valid<vk::PipelineViewportStateCreateInfo<'_>>> = p_viewport_state;
        unsafe fn rasterization_state -> Option<&Valid<vk::PipelineRasterizationStateCreateInfo<'_>>> =
            p_rasterization_state;
        unsafe fn multisample_state -> Option<&Valid<vk::PipelineMultisampleStateCreateInfo<'_>>> = p_multisample_state;
        unsafe fn depth_stencil_state -> Option<&vk::PipelineDepthStencilStateCreateInfo<'_>> = p_depth_stencil_state;
        unsafe fn color_blend_state -> Option<&Valid<vk::PipelineColorBlendStateCreateInfo<'_>>> = p_color_blend_state;
        unsafe fn render_pass -> Option<&RenderPass> = render_pass;
    }
    unsafe impl vk::PipelineVertexInputStateCreateInfo<'_> {
        fn vertex_binding_descriptions -> &[vk::VertexInputBindingDescription] =
            p_vertex_binding_descriptions[vertex_binding_description_count];
        fn vertex_attribute_descriptions -> &[vk::VertexInputAttributeDescription] =
            p_vertex_attribute_descriptions[vertex_attribute_description_count];
    }
    unsafe impl vk::PipelineVertexInputDivisorStateCreateInfoKHR<'_> {
        fn vertex_binding_divisors -> &[vk::VertexInputBindingDivisorDescriptionKHR] =
            p_vertex_binding_divisors[vertex_binding_divisor_count];
    }
    unsafe impl vk::PipelineViewportStateCreateInfo<'_> {
        unsafe fn viewports -> &[vk::Viewport] = p_viewports[viewport_count];
        unsafe fn scissors -> &[vk::Rect2D] = p_scissors[scissor_count];
    }
    unsafe impl vk::PipelineMultisampleStateCreateInfo<'_> {
        unsafe fn sample_mask -> Option<&u32> = p_sample_mask;
    }
    unsafe impl vk::PipelineColorBlendStateCreateInfo<'_> {
        unsafe fn attachments -> &[vk::PipelineColorBlendAttachmentState] = p_attachments[attachment_count];
    }
    unsafe impl vk::PipelineColorWriteCreateInfoEXT<'_> {
        unsafe fn color_write_enables -> &[vk::Bool32] = p_color_write_enables[attachment_count];
    }
    unsafe impl vk::PipelineRenderingCreateInfo<'_> {
        unsafe fn color_attachment_formats -> &[vk::Format] = p_color_attachment_formats[color_attachment_count];
    }
    unsafe impl vk::RenderingAttachmentLocationInfoKHR<'_> {
        fn color_attachment_locations -> &[u32] = p_color_attachment_locations[color_attachment_count];
    }
    unsafe impl vk::RenderingInputAttachmentIndexInfoKHR<'_> {
        fn color_attachment_input_indices -> &[u32] = p_color_attachment_input_indices[color_attachment_count];
        fn depth_input_attachment_index -> Option<&u32> = p_depth_input_attachment_index;
        fn stencil_input_attachment_index -> Option<&u32> = p_stencil_input_attachment_index;
    }
}

api! {
    device VK_EXT_depth_clip_control revision 1 {
        features [PhysicalDeviceDepthClipControlFeaturesEXT] { depth_clip_control }
    }
    device VK_EXT_depth_clip_enable revision 1 {
        features [PhysicalDeviceDepthClipEnableFeaturesEXT] { depth_clip_enable }
    }
    device VK_EXT_depth_range_unrestricted revision 1 {}
    device VK_EXT_legacy_vertex_attributes revision 1 {
        needs [VK_EXT_vertex_input_dynamic_state]
        features [PhysicalDeviceLegacyVertexAttributesFeaturesEXT] { legacy_vertex_attributes }
        properties [PhysicalDeviceLegacyVertexAttributesPropertiesEXT] { native_unaligned_performance: vk::TRUE, }
    }
    device VK_EXT_primitive_topology_list_restart revision 1 {
        features [PhysicalDevicePrimitiveTopologyListRestartFeaturesEXT] {
            primitive_topology_list_restart primitive_topology_patch_list_restart
        }
    }
    device VK_EXT_provoking_vertex revision 1 {
        features [PhysicalDeviceProvokingVertexFeaturesEXT] {
            provoking_vertex_last transform_feedback_preserves_provoking_vertex
        }
        properties [PhysicalDeviceProvokingVertexPropertiesEXT] {
            provoking_vertex_mode_per_pipeline: vk::TRUE,
            transform_feedback_preserves_triangle_fan_provoking_vertex: vk::TRUE,
        }
    }
    device VK_KHR_vertex_attribute_divisor revision 1 {
        features [PhysicalDeviceVertexAttributeDivisorFeaturesKHR, PhysicalDeviceVulkan14Features] {
            vertex_attribute_instance_rate_divisor vertex_attribute_instance_rate_zero_divisor
        }
        properties [PhysicalDeviceVertexAttributeDivisorPropertiesKHR, PhysicalDeviceVulkan14Properties] {
            max_vertex_attrib_divisor: u32::MAX,
            supports_non_zero_first_instance: vk::TRUE,
        }
    }
    device VK_EXT_vertex_attribute_divisor revision 3 {
        properties [PhysicalDeviceVertexAttributeDivisorPropertiesEXT] { max_vertex_attrib_divisor: u32::MAX, }
    }
    device VK_EXT_rasterization_order_attachment_access revision 1 {
        features [PhysicalDeviceRasterizationOrderAttachmentAccessFeaturesEXT] {
            rasterization_order_color_attachment_access rasterization_order_depth_attachment_access
            rasterization_order_stencil_attachment_access
        }
    }
    device VK_ARM_rasterization_order_attachment_access revision 1 {}
}
