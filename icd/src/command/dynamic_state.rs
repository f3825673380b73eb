//! The `vkCmdSet*` commands of dynamic state.

use ash::vk;
use smallvec::SmallVec;
use tilepipe_rasterizer::state::{DepthBias, DepthBiasUnit, StencilOps};

use super::{CommandBuffer, bind};
use crate::api::api;
use crate::ffi::{Count, Valid};
use crate::limits;
use crate::physical_device::formats;
use crate::pipeline::read_state::{color_locations, input_indices};
use crate::pipeline::state::Piece;
use crate::pipeline::{advanced_blend, attribute, control_points, depth_bias, equations, sample_locations};

/// Commands that store their one argument in a field, converted if there is a function after it.
macro_rules! setters {
    ($($name:ident($argument:ty) => $piece:ident $(.$field:ident)+ $(, $convert:expr)?;)*) => {$(
        pub fn $name(buffer: &mut CommandBuffer, value: $argument) {
            buffer.set(Piece::$piece)$(.$field)+ = $(($convert))?(value);
        }
    )*};
}

setters! {
    attachment_locations(Option<&Valid<vk::RenderingAttachmentLocationInfoKHR>>) =>
        ColorLocations.fixed.color_locations, color_locations;
    input_attachment_indices(Option<&Valid<vk::RenderingInputAttachmentIndexInfoKHR>>) =>
        InputIndices.fixed.input_indices, |info| Some(input_indices(info));
    topology(vk::PrimitiveTopology) => Topology.fixed.topology;
    primitive_restart_enable(bool) => PrimitiveRestart.fixed.primitive_restart;
    patch_control_points(u32) => ControlPoints.fixed.tessellation.patch_control_points, control_points;
    domain_origin(vk::TessellationDomainOrigin) => DomainOrigin.fixed.tessellation.origin_lower_left,
        |origin| origin == vk::TessellationDomainOrigin::LOWER_LEFT;
    rasterization_stream(u32) => Stream.fixed.rasterization.stream, |stream: u32| stream as u8;
    rasterizer_discard_enable(bool) => Discard.fixed.rasterization.discard;
    polygon_mode(vk::PolygonMode) => PolygonMode.fixed.rasterization.polygon_mode;
    cull_mode(vk::CullModeFlags) => CullMode.fixed.rasterization.cull_mode;
    front_face(vk::FrontFace) => FrontFace.fixed.rasterization.front_face;
    depth_clamp_enable(bool) => DepthClamp.fixed.rasterization.depth_clamp;
    depth_clip_enable(bool) => DepthClip.depth_clip, Some;
    negative_one_to_one(bool) => NegativeOneToOne.fixed.rasterization.negative_one_to_one;
    depth_bias_enable(bool) => DepthBiasEnable.fixed.rasterization.depth_bias;
    provoking_vertex_mode(vk::ProvokingVertexModeEXT) => ProvokingVertex.fixed.rasterization.provoking_last,
        |mode| mode == vk::ProvokingVertexModeEXT::LAST_VERTEX;
    line_mode(vk::LineRasterizationModeKHR) => LineMode.fixed.rasterization.line_mode;
    line_stipple_enable(bool) => LineStippleEnable.fixed.rasterization.line_stipple;
    line_width(f32) => LineWidth.values.line_width;
    depth_test_enable(bool) => DepthTest.fixed.depth_stencil.depth_test;
    depth_write_enable(bool) => DepthWrite.fixed.depth_stencil.depth_write;
    depth_compare_op(vk::CompareOp) => DepthCompare.fixed.depth_stencil.depth_compare;
    depth_bounds_test_enable(bool) => BoundsTest.fixed.depth_stencil.bounds_test;
    stencil_test_enable(bool) => StencilTest.fixed.depth_stencil.stencil_test;
    samples(vk::SampleCountFlags) => Samples.fixed.multisample.samples,
        |count: vk::SampleCountFlags| count.as_raw() as u8;
    sample_locations_enable(bool) => SampleLocationsEnable.sample_locations_enable;
    sample_locations(&Valid<vk::SampleLocationsInfoEXT>) => SampleLocations.sample_locations, sample_locations::offsets;
    alpha_to_coverage_enable(bool) => AlphaToCoverage.fixed.multisample.alpha_to_coverage;
    alpha_to_one_enable(bool) => AlphaToOne.fixed.multisample.alpha_to_one;
    logic_op_enable(bool) => LogicOpEnable.logic_op_enable;
    logic_op(vk::LogicOp) => LogicOp.logic_op;
    blend_constants(&[f32; 4]) => BlendConstants.values.blend_constants, Clone::clone;
}

fn splice<T: Copy + Default>(all: &mut SmallVec<[T; 1]>, first: u32, new: &[T]) {
    all.resize(all.len().max(first as usize + new.len()), T::default());
    all[first as usize..][..new.len()].copy_from_slice(new);
}

pub fn viewports(buffer: &mut CommandBuffer, first: u32, _: Count, viewports: &[vk::Viewport]) {
    splice(&mut buffer.set(Piece::Viewports).values.viewports, first, viewports);
}

pub fn viewports_with_count(buffer: &mut CommandBuffer, _: Count, viewports: &[vk::Viewport]) {
    buffer.set(Piece::Viewports).values.viewports = viewports.into();
}

pub fn scissors(buffer: &mut CommandBuffer, first: u32, _: Count, scissors: &[vk::Rect2D]) {
    splice(&mut buffer.set(Piece::Scissors).values.scissors, first, scissors);
}

pub fn scissors_with_count(buffer: &mut CommandBuffer, _: Count, scissors: &[vk::Rect2D]) {
    buffer.set(Piece::Scissors).values.scissors = scissors.into();
}

pub fn line_stipple(buffer: &mut CommandBuffer, factor: u32, pattern: u16) {
    let values = &mut buffer.set(Piece::LineStipple).values;
    (values.line_stipple_factor, values.line_stipple_pattern) = (factor, pattern);
}

pub fn depth_bias(buffer: &mut CommandBuffer, constant: f32, clamp: f32, slope: f32) {
    let values = &mut buffer.set(Piece::DepthBias).values;
    (values.depth_bias, values.depth_bias_unit) = (DepthBias { constant, clamp, slope }, DepthBiasUnit::default());
}

pub fn depth_bias2(buffer: &mut CommandBuffer, info: &Valid<vk::DepthBiasInfoEXT>) {
    depth_bias(buffer, info.depth_bias_constant_factor, info.depth_bias_clamp, info.depth_bias_slope_factor);
    buffer.set(Piece::DepthBias).values.depth_bias_unit = depth_bias::unit(info);
}

pub fn depth_bounds(buffer: &mut CommandBuffer, min: f32, max: f32) {
    buffer.set(Piece::DepthBounds).values.depth_bounds = [min, max];
}

/// Those of the front and the back that `mask` names.
fn faces<T>(both: &mut [T; 2], mask: vk::StencilFaceFlags) -> impl Iterator<Item = &mut T> {
    let named = [vk::StencilFaceFlags::FRONT, vk::StencilFaceFlags::BACK].map(|face| mask.contains(face));
    both.iter_mut().zip(named).filter_map(|(face, named)| named.then_some(face))
}

pub fn stencil_compare_mask(buffer: &mut CommandBuffer, mask: vk::StencilFaceFlags, value: u32) {
    faces(&mut buffer.set(Piece::CompareMask).values.stencil, mask).for_each(|face| face.compare_mask = value);
}

pub fn stencil_write_mask(buffer: &mut CommandBuffer, mask: vk::StencilFaceFlags, value: u32) {
    faces(&mut buffer.set(Piece::WriteMask).values.stencil, mask).for_each(|face| face.write_mask = value);
}

pub fn stencil_reference(buffer: &mut CommandBuffer, mask: vk::StencilFaceFlags, value: u32) {
    faces(&mut buffer.set(Piece::Reference).values.stencil, mask).for_each(|face| face.reference = value);
}

pub fn stencil_op(
    buffer: &mut CommandBuffer,
    mask: vk::StencilFaceFlags,
    fail: vk::StencilOp,
    pass: vk::StencilOp,
    depth_fail: vk::StencilOp,
    compare: vk::CompareOp,
) {
    let ops: StencilOps = StencilOps { fail, pass, depth_fail, compare };
    faces(&mut buffer.set(Piece::StencilOps).fixed.depth_stencil.stencil, mask).for_each(|face| *face = ops);
}

pub fn sample_mask(buffer: &mut CommandBuffer, _: vk::SampleCountFlags, mask: Option<&u32>) {
    buffer.set(Piece::SampleMask).fixed.multisample.sample_mask = mask.map_or(u8::MAX, |&mask| mask as u8);
}

/// Sets the elements for colour attachments from `first` on.
fn per_attachment<T, U>(all: &mut [T], first: u32, new: &[U], convert: impl Fn(&U) -> T) {
    all.iter_mut().skip(first as usize).zip(new).for_each(|(place, value)| *place = convert(value));
}

pub fn blend_enables(buffer: &mut CommandBuffer, first: u32, _: Count, enables: &[vk::Bool32]) {
    per_attachment(&mut buffer.set(Piece::BlendEnables).blend_enables, first, enables, |&on| on != vk::FALSE);
}

pub fn blend_equations(buffer: &mut CommandBuffer, first: u32, _: Count, new: &[vk::ColorBlendEquationEXT]) {
    per_attachment(&mut buffer.set(Piece::BlendEquations).equations, first, new, equations);
    per_attachment(&mut buffer.set(Piece::BlendEquations).advanced_blends, first, new, |_| None);
}

pub fn advanced_blends(buffer: &mut CommandBuffer, first: u32, _: Count, new: &[vk::ColorBlendAdvancedEXT]) {
    let blends = &mut buffer.set(Piece::BlendEquations).advanced_blends;
    per_attachment(blends, first, new, |info| Some(advanced_blend::of_command(info)));
}

pub fn color_write_masks(buffer: &mut CommandBuffer, first: u32, _: Count, masks: &[vk::ColorComponentFlags]) {
    per_attachment(&mut buffer.set(Piece::ColorWriteMasks).write_masks, first, masks, Clone::clone);
}

pub fn color_write_enables(buffer: &mut CommandBuffer, _: Count, enables: &[vk::Bool32]) {
    per_attachment(&mut buffer.set(Piece::ColorWriteEnables).write_disables, 0, enables, |&on| on == vk::FALSE);
}

pub fn vertex_input(
    buffer: &mut CommandBuffer,
    _: Count,
    bindings: &[vk::VertexInputBindingDescription2EXT],
    _: Count,
    attributes: &[vk::VertexInputAttributeDescription2EXT],
) {
    let bindings: &[vk::VertexInputBindingDescription2EXT] = bindings;
    let rate = |binding: u32| {
        bindings.iter().find(|b| b.binding == binding).map(|b| (b.input_rate, b.divisor)).unwrap_or_default()
    };
    bindings.iter().for_each(|binding| buffer.set(Piece::Strides).strides[binding.binding as usize] = binding.stride);
    buffer.set(Piece::Attributes).fixed.attributes =
        attributes.iter().map(|a| attribute(a.location, a.binding, a.format, a.offset, rate(a.binding))).collect();
}

/// Sets state that can have no effect here, such as that of a feature that the device lacks.
pub fn redundant<Argument>(_: &mut CommandBuffer, _: Argument) {}

/// As [`redundant`], for state that has an element for each attachment or viewport.
pub fn redundant_range<Element>(_: &mut CommandBuffer, _first: u32, _: Count, _: &[Element]) {}

/// As [`redundant`], for a table of numbers.
pub fn redundant_table(_: &mut CommandBuffer, _: Count, _: &[f32]) {}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCmdSetViewport => viewports,
            PFN_vkCmdSetScissor => scissors,
            PFN_vkCmdSetLineWidth => line_width,
            PFN_vkCmdSetDepthBias => depth_bias,
            PFN_vkCmdSetBlendConstants => blend_constants,
            PFN_vkCmdSetDepthBounds => depth_bounds,
            PFN_vkCmdSetStencilCompareMask => stencil_compare_mask,
            PFN_vkCmdSetStencilWriteMask => stencil_write_mask,
            PFN_vkCmdSetStencilReference => stencil_reference,
        }
    }
    device VK_EXT_extended_dynamic_state revision 1 {
        features [PhysicalDeviceExtendedDynamicStateFeaturesEXT] { extended_dynamic_state }
        commands in VK_VERSION_1_3 {
            PFN_vkCmdBindVertexBuffers2 => bind::vertex_buffers2,
            PFN_vkCmdSetCullMode => cull_mode,
            PFN_vkCmdSetFrontFace => front_face,
            PFN_vkCmdSetPrimitiveTopology => topology,
            PFN_vkCmdSetViewportWithCount => viewports_with_count,
            PFN_vkCmdSetScissorWithCount => scissors_with_count,
            PFN_vkCmdSetDepthTestEnable => depth_test_enable,
            PFN_vkCmdSetDepthWriteEnable => depth_write_enable,
            PFN_vkCmdSetDepthCompareOp => depth_compare_op,
            PFN_vkCmdSetDepthBoundsTestEnable => depth_bounds_test_enable,
            PFN_vkCmdSetStencilTestEnable => stencil_test_enable,
            PFN_vkCmdSetStencilOp => stencil_op,
        }
    }
    device VK_EXT_extended_dynamic_state2 revision 1 {
        features [PhysicalDeviceExtendedDynamicState2FeaturesEXT] {
            extended_dynamic_state2 extended_dynamic_state2_logic_op extended_dynamic_state2_patch_control_points
        }
        commands in VK_VERSION_1_3 {
            PFN_vkCmdSetRasterizerDiscardEnable => rasterizer_discard_enable,
            PFN_vkCmdSetDepthBiasEnable => depth_bias_enable,
            PFN_vkCmdSetPrimitiveRestartEnable => primitive_restart_enable,
        }
        commands {
            PFN_vkCmdSetLogicOpEXT => logic_op,
            PFN_vkCmdSetPatchControlPointsEXT => patch_control_points,
        }
    }
    device VK_EXT_extended_dynamic_state3 revision 2 {
        features [PhysicalDeviceExtendedDynamicState3FeaturesEXT] {
            extended_dynamic_state3_depth_clamp_enable extended_dynamic_state3_polygon_mode
            extended_dynamic_state3_rasterization_samples extended_dynamic_state3_sample_mask
            extended_dynamic_state3_alpha_to_coverage_enable extended_dynamic_state3_alpha_to_one_enable
            extended_dynamic_state3_logic_op_enable extended_dynamic_state3_color_blend_enable
            extended_dynamic_state3_color_blend_equation extended_dynamic_state3_color_write_mask
            extended_dynamic_state3_depth_clip_enable extended_dynamic_state3_provoking_vertex_mode
            extended_dynamic_state3_line_rasterization_mode extended_dynamic_state3_line_stipple_enable
            extended_dynamic_state3_depth_clip_negative_one_to_one
            extended_dynamic_state3_sample_locations_enable extended_dynamic_state3_color_blend_advanced
            extended_dynamic_state3_tessellation_domain_origin extended_dynamic_state3_rasterization_stream
        }
        unsupported {
            extended_dynamic_state3_conservative_rasterization_mode
            extended_dynamic_state3_extra_primitive_overestimation_size
            extended_dynamic_state3_viewport_w_scaling_enable
            extended_dynamic_state3_viewport_swizzle extended_dynamic_state3_coverage_to_color_enable
            extended_dynamic_state3_coverage_to_color_location extended_dynamic_state3_coverage_modulation_mode
            extended_dynamic_state3_coverage_modulation_table_enable extended_dynamic_state3_coverage_modulation_table
            extended_dynamic_state3_coverage_reduction_mode extended_dynamic_state3_representative_fragment_test_enable
            extended_dynamic_state3_shading_rate_image_enable
        }
        properties [PhysicalDeviceExtendedDynamicState3PropertiesEXT] {
            dynamic_primitive_topology_unrestricted: vk::TRUE,
        }
        commands {
            PFN_vkCmdSetDepthClampEnableEXT => depth_clamp_enable,
            PFN_vkCmdSetPolygonModeEXT => polygon_mode,
            PFN_vkCmdSetRasterizationSamplesEXT => samples,
            PFN_vkCmdSetSampleMaskEXT => sample_mask,
            PFN_vkCmdSetAlphaToCoverageEnableEXT => alpha_to_coverage_enable,
            PFN_vkCmdSetAlphaToOneEnableEXT => alpha_to_one_enable,
            PFN_vkCmdSetLogicOpEnableEXT => logic_op_enable,
            PFN_vkCmdSetColorBlendEnableEXT => blend_enables,
            PFN_vkCmdSetColorBlendEquationEXT => blend_equations,
            PFN_vkCmdSetColorWriteMaskEXT => color_write_masks,
            PFN_vkCmdSetDepthClipEnableEXT => depth_clip_enable,
            PFN_vkCmdSetProvokingVertexModeEXT => provoking_vertex_mode,
            PFN_vkCmdSetLineRasterizationModeEXT => line_mode,
            PFN_vkCmdSetLineStippleEnableEXT => line_stipple_enable,
            PFN_vkCmdSetDepthClipNegativeOneToOneEXT => negative_one_to_one,
            PFN_vkCmdSetTessellationDomainOriginEXT => domain_origin,
            PFN_vkCmdSetRasterizationStreamEXT => rasterization_stream,
            PFN_vkCmdSetConservativeRasterizationModeEXT => redundant::<vk::ConservativeRasterizationModeEXT>,
            PFN_vkCmdSetExtraPrimitiveOverestimationSizeEXT => redundant::<f32>,
            PFN_vkCmdSetSampleLocationsEnableEXT => sample_locations_enable,
            PFN_vkCmdSetColorBlendAdvancedEXT => advanced_blends,
            // Older registries list these even for a device without the extensions that they are for.
            PFN_vkCmdSetViewportWScalingEnableNV => redundant::<bool>,
            PFN_vkCmdSetViewportSwizzleNV => redundant_range::<vk::ViewportSwizzleNV>,
            PFN_vkCmdSetCoverageToColorEnableNV => redundant::<bool>,
            PFN_vkCmdSetCoverageToColorLocationNV => redundant::<u32>,
            PFN_vkCmdSetCoverageModulationModeNV => redundant::<vk::CoverageModulationModeNV>,
            PFN_vkCmdSetCoverageModulationTableEnableNV => redundant::<bool>,
            PFN_vkCmdSetCoverageModulationTableNV => redundant_table,
            PFN_vkCmdSetShadingRateImageEnableNV => redundant::<bool>,
            PFN_vkCmdSetRepresentativeFragmentTestEnableNV => redundant::<bool>,
            PFN_vkCmdSetCoverageReductionModeNV => redundant::<vk::CoverageReductionModeNV>,
        }
    }
    device VK_EXT_attachment_feedback_loop_dynamic_state revision 1 {
        needs [VK_EXT_attachment_feedback_loop_layout]
        features [PhysicalDeviceAttachmentFeedbackLoopDynamicStateFeaturesEXT] {
            attachment_feedback_loop_dynamic_state
        }
        // The tiler finds a feedback loop from the draw's descriptors, so it need not be told.
        commands { PFN_vkCmdSetAttachmentFeedbackLoopEnableEXT => redundant::<vk::ImageAspectFlags>, }
    }
    device VK_EXT_depth_bias_control revision 1 {
        features [PhysicalDeviceDepthBiasControlFeaturesEXT] {
            depth_bias_control least_representable_value_force_unorm_representation float_representation
            depth_bias_exact
        }
        commands { PFN_vkCmdSetDepthBias2EXT => depth_bias2, }
    }
    device VK_EXT_sample_locations revision 1 {
        properties [PhysicalDeviceSampleLocationsPropertiesEXT] {
            sample_location_sample_counts: limits::SAMPLE_LOCATION_COUNTS,
            max_sample_location_grid_size: limits::SAMPLE_LOCATION_GRID,
            sample_location_coordinate_range: limits::SAMPLE_LOCATION_RANGE,
            sample_location_sub_pixel_bits: limits::SAMPLE_LOCATION_BITS,
            variable_sample_locations: vk::TRUE,
        }
        commands {
            PFN_vkCmdSetSampleLocationsEXT => sample_locations,
            PFN_vkGetPhysicalDeviceMultisamplePropertiesEXT => formats::get_multisample_properties,
        }
    }
    device VK_EXT_color_write_enable revision 1 {
        features [PhysicalDeviceColorWriteEnableFeaturesEXT] { color_write_enable }
        commands { PFN_vkCmdSetColorWriteEnableEXT => color_write_enables, }
    }
    device VK_EXT_vertex_input_dynamic_state revision 2 {
        features [PhysicalDeviceVertexInputDynamicStateFeaturesEXT] { vertex_input_dynamic_state }
        commands { PFN_vkCmdSetVertexInputEXT => vertex_input, }
    }
    device VK_KHR_line_rasterization revision 1 {
        features [PhysicalDeviceLineRasterizationFeaturesKHR, PhysicalDeviceVulkan14Features] {
            rectangular_lines bresenham_lines stippled_rectangular_lines stippled_bresenham_lines
            smooth_lines stippled_smooth_lines
        }
        properties [PhysicalDeviceLineRasterizationPropertiesKHR, PhysicalDeviceVulkan14Properties] {
            line_sub_pixel_precision_bits: 8,
        }
        commands in VK_VERSION_1_4 { PFN_vkCmdSetLineStippleKHR => line_stipple, }
    }
    device VK_EXT_line_rasterization revision 1 {
        commands { PFN_vkCmdSetLineStippleKHR as vkCmdSetLineStippleEXT => line_stipple, }
    }
    device VK_KHR_dynamic_rendering_local_read revision 1 {
        features [PhysicalDeviceDynamicRenderingLocalReadFeaturesKHR, PhysicalDeviceVulkan14Features] {
            dynamic_rendering_local_read
        }
        commands in VK_VERSION_1_4 {
            PFN_vkCmdSetRenderingAttachmentLocationsKHR => attachment_locations,
            PFN_vkCmdSetRenderingInputAttachmentIndicesKHR => input_attachment_indices,
        }
    }
}
