//! Reads the fixed-function state of a `VkGraphicsPipelineCreateInfo`. A pointer that the specification says is
//! ignored may dangle, so each is followed only where it counts.

use ash::vk::{self, GraphicsPipelineLibraryFlagsEXT as Parts};
use tilepipe_merge::Subpass;
use tilepipe_rasterizer::state::{
    BlendEquation, DepthBias, DepthStencil, InputIndices, MAX_COLOR_ATTACHMENTS, Multisample, StencilOps,
    StencilValues, VertexAttribute,
};

use super::state::{GraphicsState, Piece, Pieces};
use crate::api::api;
use crate::ffi::{Chain, Resolve, array, member};

type Info<'a> = vk::GraphicsPipelineCreateInfo<'a>;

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

impl Reader<'_> {
    fn is_static(&self, piece: Piece) -> bool {
        self.dynamic & piece.bit() == 0
    }

    /// Whether nothing ever reaches the fragment stages.
    pub fn discards(&self) -> bool {
        self.state.fixed.rasterization.discard && self.is_static(Piece::Discard)
    }

    /// Reads the parts. The state already has those of linked libraries.
    pub fn read(&mut self) {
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
        self.info.render_pass.optional()?.0.description.subpasses.get(self.info.subpass as usize)
    }

    fn vertex_input(&mut self) {
        let info: &Info = self.info;
        if let Some(assembly) = member!(info.p_input_assembly_state) {
            self.state.fixed.topology = assembly.topology;
            self.state.fixed.primitive_restart = on(assembly.primitive_restart_enable);
        }
        let Some(input) = self.is_static(Piece::Attributes).then(|| member!(info.p_vertex_input_state)).flatten()
        else {
            return;
        };
        let bindings = array!(input.p_vertex_binding_descriptions, vertex_binding_description_count);
        let divisors: vk::PipelineVertexInputDivisorStateCreateInfoKHR = input.next().copied().unwrap_or_default();
        let divisors = array!(divisors.p_vertex_binding_divisors, vertex_binding_divisor_count);
        let rate = |binding: u32| {
            let rate = bindings.iter().find(|b| b.binding == binding).map(|b| b.input_rate).unwrap_or_default();
            (rate, divisors.iter().find(|d| d.binding == binding).map_or(1, |d| d.divisor))
        };
        bindings.iter().for_each(|binding| self.state.strides[binding.binding as usize] = binding.stride);
        self.state.fixed.attributes = array!(input.p_vertex_attribute_descriptions, vertex_attribute_description_count)
            .iter()
            .map(|a| attribute(a.location, a.binding, a.format, a.offset, rate(a.binding)))
            .collect();
    }

    fn pre_rasterization(&mut self) {
        let info: &Info = self.info;
        member!(info.p_rasterization_state).into_iter().for_each(|rasterization| self.rasterization(rasterization));
        let Some(viewport) = (!self.discards()).then(|| member!(info.p_viewport_state)).flatten() else { return };
        if self.is_static(Piece::Viewports) {
            self.state.values.viewports = array!(viewport.p_viewports, viewport_count).into();
        }
        if self.is_static(Piece::Scissors) {
            self.state.values.scissors = array!(viewport.p_scissors, scissor_count).into();
        }
        let control: Option<&vk::PipelineViewportDepthClipControlCreateInfoEXT> = viewport.next();
        self.state.fixed.rasterization.negative_one_to_one = control.is_some_and(|c| on(c.negative_one_to_one));
    }

    fn rasterization(&mut self, info: &vk::PipelineRasterizationStateCreateInfo) {
        let lines: vk::PipelineRasterizationLineStateCreateInfoKHR = info.next().copied().unwrap_or_default();
        let provoking: vk::PipelineRasterizationProvokingVertexStateCreateInfoEXT =
            info.next().copied().unwrap_or_default();
        let clip: Option<&vk::PipelineRasterizationDepthClipStateCreateInfoEXT> = info.next();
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
        values.line_width = info.line_width;
        values.line_stipple_factor = lines.line_stipple_factor;
        values.line_stipple_pattern = lines.line_stipple_pattern;
        values.depth_bias = DepthBias {
            constant: info.depth_bias_constant_factor,
            clamp: info.depth_bias_clamp,
            slope: info.depth_bias_slope_factor,
        };
        self.state.depth_clip = clip.map(|clip| on(clip.depth_clip_enable));
    }

    fn fragment_shader(&mut self) {
        let info: &Info = self.info;
        let rendering: vk::PipelineRenderingCreateInfo = info.next().copied().unwrap_or_default();
        let formats: [vk::Format; 2] = [rendering.depth_attachment_format, rendering.stencil_attachment_format];
        // A library without the output interface does not know the formats.
        let may_have_formats: bool =
            formats != [vk::Format::UNDEFINED; 2] || !self.parts.contains(Parts::FRAGMENT_OUTPUT_INTERFACE);
        if self.subpass().map_or(may_have_formats, |subpass| subpass.depth_stencil.is_some()) {
            member!(info.p_depth_stencil_state).into_iter().for_each(|depth_stencil| self.depth_stencil(depth_stencil));
        }
        if self.subpass().is_none() {
            let indices: vk::RenderingInputAttachmentIndexInfoKHR = info.next().copied().unwrap_or_default();
            let color = attachment_map(array!(indices.p_color_attachment_input_indices, color_attachment_count));
            self.state.fixed.input_indices = Some(InputIndices {
                color: color.unwrap_or(InputIndices::default().color),
                depth: member!(indices.p_depth_input_attachment_index).copied(),
                stencil: member!(indices.p_stencil_input_attachment_index).copied(),
            });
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
        member!(info.p_multisample_state).into_iter().for_each(|multisample| self.multisample(multisample));
        let rendering: vk::PipelineRenderingCreateInfo = info.next().copied().unwrap_or_default();
        let has_color: bool = match self.subpass() {
            Some(subpass) => subpass.colors.iter().any(Option::is_some),
            None => array!(rendering.p_color_attachment_formats, color_attachment_count)
                .iter()
                .any(|&f| f != vk::Format::UNDEFINED),
        };
        if has_color {
            member!(info.p_color_blend_state).into_iter().for_each(|blend| self.color_blend(blend));
        }
        if self.subpass().is_none() {
            let locations: vk::RenderingAttachmentLocationInfoKHR = info.next().copied().unwrap_or_default();
            let map = attachment_map(array!(locations.p_color_attachment_locations, color_attachment_count));
            self.state.fixed.color_locations = map.map(|map| map.map(|location| u8::try_from(location).ok()));
        }
    }

    fn multisample(&mut self, info: &vk::PipelineMultisampleStateCreateInfo) {
        let mask: Option<&u32> = self.is_static(Piece::SampleMask).then(|| member!(info.p_sample_mask)).flatten();
        self.state.fixed.multisample = Multisample {
            samples: info.rasterization_samples.as_raw() as u8,
            sample_shading: false,
            sample_mask: mask.map_or(u8::MAX, |&mask| mask as u8),
            alpha_to_coverage: on(info.alpha_to_coverage_enable),
            alpha_to_one: on(info.alpha_to_one_enable),
        };
        self.state.min_sample_shading = if on(info.sample_shading_enable) { info.min_sample_shading } else { 0.0 };
    }

    fn color_blend(&mut self, info: &vk::PipelineColorBlendStateCreateInfo) {
        let needs_attachments: bool = [Piece::BlendEnables, Piece::BlendEquations, Piece::ColorWriteMasks]
            .into_iter()
            .any(|piece| self.is_static(piece));
        let attachments = if needs_attachments { array!(info.p_attachments, attachment_count) } else { &[] };
        for (index, attachment) in attachments.iter().enumerate().take(MAX_COLOR_ATTACHMENTS) {
            self.state.blend_enables[index] = on(attachment.blend_enable);
            self.state.write_masks[index] = attachment.color_write_mask;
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
            let enables: &[vk::Bool32] = array!(writes.p_color_write_enables, attachment_count);
            self.state.write_disables.iter_mut().zip(enables).for_each(|(disable, &enable)| *disable = !on(enable));
        }
        self.state.logic_op_enable = on(info.logic_op_enable);
        self.state.logic_op = info.logic_op;
        self.state.values.blend_constants = info.blend_constants;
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
    device VK_EXT_primitive_topology_list_restart revision 1 {
        features [PhysicalDevicePrimitiveTopologyListRestartFeaturesEXT] { primitive_topology_list_restart }
        unsupported { primitive_topology_patch_list_restart }
    }
    device VK_EXT_provoking_vertex revision 1 {
        features [PhysicalDeviceProvokingVertexFeaturesEXT] { provoking_vertex_last }
        unsupported { transform_feedback_preserves_provoking_vertex }
        properties [PhysicalDeviceProvokingVertexPropertiesEXT] { provoking_vertex_mode_per_pipeline: vk::TRUE, }
    }
    device VK_KHR_vertex_attribute_divisor revision 1 {
        features [PhysicalDeviceVertexAttributeDivisorFeaturesKHR] {
            vertex_attribute_instance_rate_divisor vertex_attribute_instance_rate_zero_divisor
        }
        properties [PhysicalDeviceVertexAttributeDivisorPropertiesKHR] {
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
