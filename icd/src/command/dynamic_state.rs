//! The `vkCmdSet*` commands of dynamic state.

use ash::vk;
use smallvec::SmallVec;
use tilepipe_rasterizer::state::{DepthBias, StencilOps};

use super::CommandBuffer;
use crate::ffi::Array;
use crate::pipeline::state::Piece;
use crate::pipeline::{attribute, equations};

/// Commands that store their one argument in a field, converted if there is a function after it.
macro_rules! setters {
    ($($name:ident($argument:ty) => $piece:ident $(.$field:ident)+ $(, $convert:expr)?;)*) => {$(
        pub fn $name(buffer: &mut CommandBuffer, value: $argument) {
            buffer.set(Piece::$piece)$(.$field)+ = $(($convert))?(value);
        }
    )*};
}

setters! {
    topology(vk::PrimitiveTopology) => Topology.fixed.topology;
    primitive_restart_enable(bool) => PrimitiveRestart.fixed.primitive_restart;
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

pub fn viewports(buffer: &mut CommandBuffer, first: u32, count: u32, viewports: Array<vk::Viewport>) {
    splice(&mut buffer.set(Piece::Viewports).values.viewports, first, viewports.take(count));
}

pub fn viewports_with_count(buffer: &mut CommandBuffer, count: u32, viewports: Array<vk::Viewport>) {
    buffer.set(Piece::Viewports).values.viewports = viewports.take(count).into();
}

pub fn scissors(buffer: &mut CommandBuffer, first: u32, count: u32, scissors: Array<vk::Rect2D>) {
    splice(&mut buffer.set(Piece::Scissors).values.scissors, first, scissors.take(count));
}

pub fn scissors_with_count(buffer: &mut CommandBuffer, count: u32, scissors: Array<vk::Rect2D>) {
    buffer.set(Piece::Scissors).values.scissors = scissors.take(count).into();
}

pub fn line_stipple(buffer: &mut CommandBuffer, factor: u32, pattern: u16) {
    let values = &mut buffer.set(Piece::LineStipple).values;
    (values.line_stipple_factor, values.line_stipple_pattern) = (factor, pattern);
}

pub fn depth_bias(buffer: &mut CommandBuffer, constant: f32, clamp: f32, slope: f32) {
    buffer.set(Piece::DepthBias).values.depth_bias = DepthBias { constant, clamp, slope };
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

pub fn blend_enables(buffer: &mut CommandBuffer, first: u32, count: u32, enables: Array<vk::Bool32>) {
    per_attachment(&mut buffer.set(Piece::BlendEnables).blend_enables, first, enables.take(count), |&on| {
        on != vk::FALSE
    });
}

pub fn blend_equations(buffer: &mut CommandBuffer, first: u32, count: u32, new: Array<vk::ColorBlendEquationEXT>) {
    per_attachment(&mut buffer.set(Piece::BlendEquations).equations, first, new.take(count), equations);
}

pub fn color_write_masks(buffer: &mut CommandBuffer, first: u32, count: u32, masks: Array<vk::ColorComponentFlags>) {
    per_attachment(&mut buffer.set(Piece::ColorWriteMasks).write_masks, first, masks.take(count), Clone::clone);
}

pub fn color_write_enables(buffer: &mut CommandBuffer, count: u32, enables: Array<vk::Bool32>) {
    per_attachment(&mut buffer.set(Piece::ColorWriteEnables).write_disables, 0, enables.take(count), |&on| {
        on == vk::FALSE
    });
}

pub fn vertex_input(
    buffer: &mut CommandBuffer,
    binding_count: u32,
    bindings: Array<vk::VertexInputBindingDescription2EXT>,
    attribute_count: u32,
    attributes: Array<vk::VertexInputAttributeDescription2EXT>,
) {
    let bindings: &[vk::VertexInputBindingDescription2EXT] = bindings.take(binding_count);
    let rate = |binding: u32| {
        bindings.iter().find(|b| b.binding == binding).map(|b| (b.input_rate, b.divisor)).unwrap_or_default()
    };
    bindings.iter().for_each(|binding| buffer.set(Piece::Strides).strides[binding.binding as usize] = binding.stride);
    buffer.set(Piece::Attributes).fixed.attributes = attributes
        .take(attribute_count)
        .iter()
        .map(|a| attribute(a.location, a.binding, a.format, a.offset, rate(a.binding)))
        .collect();
}

/// Sets state that can have no effect here. Either it is for a feature that the device lacks, or it must equal that of
/// each pipeline that is drawn with, which is where draws take it from.
pub fn redundant<Argument>(_: &mut CommandBuffer, _: Argument) {}

/// The device lacks the feature, so no pipeline can have this as dynamic state.
pub fn advanced_blending(_: &mut CommandBuffer, _first: u32, _count: u32, _: Array<vk::ColorBlendAdvancedEXT>) {}
