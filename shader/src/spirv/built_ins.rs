//! What each scalar of an input or output variable means in each stage.

use spirv::BuiltIn;

use super::decorations::Decorations;
use super::limits;
use super::storage::Cell;
use super::types::Scalar;
use crate::interface::{At, Input, Interpolation, Output, Slot, Stage};

/// The place in the interface of one scalar.
#[derive(Clone, Copy)]
pub(super) struct Position<'a> {
    pub decorations: &'a Decorations,
    /// Components from the start of location 0, or within the built-in.
    pub component: u32,
    pub scalar: Scalar,
    pub signed: bool,
}

impl Position<'_> {
    fn slot(&self) -> Option<Slot> {
        let valid: bool = self.component / 4 < limits::LOCATIONS && self.component % 4 + self.scalar.words() <= 4;
        valid.then_some(Slot { location: (self.component / 4) as u8, component: (self.component % 4) as u8 })
    }

    /// How a stage before rasterization names it.
    fn varying(&self, slot: Slot) -> Output {
        if self.decorations.patch { Output::PatchVarying(slot) } else { Output::Varying(slot) }
    }

    fn index_below(&self, count: u32) -> Option<u8> {
        (self.component < count).then_some(self.component as u8)
    }
}

pub(super) fn user_input(stage: Stage, position: &Position) -> Option<Cell> {
    let (slot, decorations) = (position.slot().filter(|_| position.scalar != Scalar::Bool)?, position.decorations);
    let how: Interpolation = match position.scalar {
        Scalar::Float(16 | 32) if !decorations.flat && decorations.no_perspective => Interpolation::NoPerspective,
        Scalar::Float(16 | 32) if !decorations.flat => Interpolation::Perspective,
        _ => Interpolation::Flat,
    };
    let at: At = if decorations.centroid && how != Interpolation::Flat { At::Centroid } else { At::Default };
    match stage {
        Stage::Vertex => Some(Cell::Input(Input::Attribute(slot), position.scalar)),
        Stage::Fragment => Some(Cell::Input(Input::Varying(slot, how, at), position.scalar)),
        Stage::Compute => None,
        _ => Some(Cell::Input(Input::Previous(position.varying(slot)), position.scalar)),
    }
}

pub(super) fn user_output(stage: Stage, position: &Position) -> Option<Output> {
    let slot: Slot = position.slot().filter(|_| position.scalar != Scalar::Bool)?;
    match (stage, position.decorations.index.unwrap_or(0)) {
        (Stage::Vertex | Stage::TessellationEvaluation | Stage::Geometry, _) => Some(Output::Varying(slot)),
        (Stage::TessellationControl, _) => Some(position.varying(slot)),
        (Stage::Fragment, index @ (0 | 1)) if position.scalar.words() == 1 => Some(Output::Color(slot, index as u8)),
        _ => None,
    }
}

pub(super) fn built_in_input(stage: Stage, built_in: BuiltIn, position: &Position) -> Option<Cell> {
    use {BuiltIn as B, Scalar::*, Stage::*};
    let derived = |count: u32| position.index_below(count).map(|index| Cell::Derived(built_in, index));
    let input: Input = match (stage, position.scalar, built_in) {
        (_, Int(32), B::SubgroupSize | B::SubgroupLocalInvocationId | B::DeviceIndex) => return derived(1),
        (_, Int(32), B::SubgroupEqMask | B::SubgroupGeMask | B::SubgroupGtMask) => return derived(4),
        (_, Int(32), B::SubgroupLeMask | B::SubgroupLtMask) => return derived(4),
        (_, Int(32), B::ViewIndex) if stage != Compute => Input::ViewIndex,
        (_, Int(32), B::PrimitiveId) if stage.reads_vertices() => Input::PrimitiveId,
        (TessellationControl | Geometry, Int(32), B::InvocationId) => Input::InvocationId,
        (TessellationControl | TessellationEvaluation, Int(32), B::PatchVertices) => Input::PatchVertices,
        (TessellationEvaluation, Float(32), B::TessCoord) => Input::TessCoord(position.index_below(3)?),
        (TessellationEvaluation, ..) => Input::Previous(built_in_output(TessellationControl, built_in, position)?),
        (TessellationControl | Geometry, Float(32), _) => Input::Previous(built_in_output(Vertex, built_in, position)?),
        (Vertex, Int(32), B::VertexIndex) => Input::VertexIndex,
        (Vertex, Int(32), B::InstanceIndex) => Input::InstanceIndex,
        (Vertex, Int(32), B::BaseVertex) => Input::BaseVertex,
        (Vertex, Int(32), B::BaseInstance) => Input::BaseInstance,
        (Vertex, Int(32), B::DrawIndex) => Input::DrawIndex,
        (Fragment, Float(32), B::ClipDistance) => Input::ClipDistance(position.index_below(limits::DISTANCES)?),
        (Fragment, Float(32), B::CullDistance) => Input::CullDistance(position.index_below(limits::DISTANCES)?),
        (Fragment, Float(32), B::FragCoord) => Input::FragCoord(position.index_below(4)?),
        (Fragment, Float(32), B::PointCoord) => Input::PointCoord(position.index_below(2)?),
        (Fragment, Float(32), B::SamplePosition) => Input::SamplePosition(position.index_below(2)?),
        (Fragment, Bool, B::FrontFacing) => Input::FrontFacing,
        (Fragment, Bool, B::HelperInvocation) => return derived(1),
        (Fragment, Int(32), B::PrimitiveId) => Input::PrimitiveId,
        (Fragment, Int(32), B::Layer) => Input::Layer,
        (Fragment, Int(32), B::ViewportIndex) => Input::ViewportIndex,
        (Fragment, Int(32), B::SampleId) => Input::SampleId,
        (Fragment, Int(32), B::SampleMask) => Input::SampleMask,
        (Compute, Int(32), B::GlobalInvocationId | B::WorkgroupSize | B::NumSubgroups) => return derived(3),
        (Compute, Int(32), B::LocalInvocationId) => Input::LocalInvocationId(position.index_below(3)?),
        (Compute, Int(32), B::LocalInvocationIndex) => Input::LocalInvocationIndex,
        (Compute, Int(32), B::WorkgroupId) => Input::WorkgroupId(position.index_below(3)?),
        (Compute, Int(32), B::NumWorkgroups) => Input::NumWorkgroups(position.index_below(3)?),
        (Compute, Int(32), B::SubgroupId) => return derived(1),
        _ => return None,
    };
    Some(Cell::Input(input, position.scalar))
}

pub(super) fn built_in_output(stage: Stage, built_in: BuiltIn, position: &Position) -> Option<Output> {
    use {BuiltIn as B, Scalar::*, Stage::*};
    let only = |output: Output| position.index_below(1).map(|_| output);
    match (stage, position.scalar, built_in) {
        (Fragment, Float(32), B::FragDepth) => only(Output::FragDepth),
        (Fragment, Int(32), B::FragStencilRefEXT) => only(Output::FragStencilRef),
        (Fragment, Int(32), B::SampleMask) => only(Output::SampleMask),
        (Fragment | Compute, ..) => None,
        (_, Float(32), B::Position) => position.index_below(4).map(Output::Position),
        (_, Float(32), B::PointSize) => only(Output::PointSize),
        (_, Float(32), B::ClipDistance) => position.index_below(limits::DISTANCES).map(Output::ClipDistance),
        (_, Float(32), B::CullDistance) => position.index_below(limits::DISTANCES).map(Output::CullDistance),
        (Vertex | TessellationEvaluation | Geometry, Int(32), B::Layer) => only(Output::Layer),
        (Vertex | TessellationEvaluation | Geometry, Int(32), B::ViewportIndex) => only(Output::ViewportIndex),
        (Geometry, Int(32), B::PrimitiveId) => only(Output::PrimitiveId),
        (TessellationControl, Float(32), B::TessLevelOuter) => position.index_below(4).map(Output::TessLevelOuter),
        (TessellationControl, Float(32), B::TessLevelInner) => position.index_below(2).map(Output::TessLevelInner),
        _ => None,
    }
}
