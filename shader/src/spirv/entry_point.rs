//! From the top of a module to an entry point's last output.

use spirv::{ExecutionMode, Op};

use super::definition::Item;
use super::error::Result;
use super::instruction::{Id, Instruction, unsupported};
use super::limits;
use super::module::HEADER_WORDS;
use super::translator::{Communication, Translator};
use super::types::TypeId;
use crate::interface::{DerivativeGroup, Domain, Info, Spacing, Stage};

impl Translator<'_> {
    pub(super) fn entry_point(mut self, name: &str) -> Result<(Info, Communication)> {
        let (function, interface) = self.module.entry_point(name, self.stage)?;
        self.io.interface = interface.iter().copied().collect();
        let mut at: usize = HEADER_WORDS;
        while at < self.module.globals_end {
            let inst: Instruction = self.module.instruction(at)?;
            self.global(&inst).map_err(|cause| inst.blame(cause))?;
            at = inst.end();
        }
        self.execution_modes(function)?;
        self.info.per_sample = interface.iter().any(|variable| self.io.per_sample_inputs.contains(variable));
        self.run(function)?;
        self.finish_outputs()?;
        self.spend(0)?;
        Ok((self.info, self.communication))
    }

    fn global(&mut self, inst: &Instruction) -> Result {
        self.spend(1)?;
        match inst.op {
            Op::Variable | Op::UntypedVariableKHR => self.declare_variable(inst),
            Op::TypeUntypedPointerKHR | Op::TypeCooperativeMatrixKHR => self.declare_type(inst),
            Op::ConstantCompositeReplicateEXT | Op::SpecConstantCompositeReplicateEXT => self.declare_constant(inst),
            Op::Undef | Op::ExtInst | Op::ExtInstWithForwardRefsKHR => self.instruction(inst),
            Op::ExtInstImport => {
                let item: Item = match &inst.string(1).0[..] {
                    b"GLSL.std.450" => Item::Glsl450,
                    name if name.starts_with(b"NonSemantic.") => Item::NonSemantic,
                    _ => Item::Foreign,
                };
                self.bind(inst.word(0)?, TypeId::VOID, item)
            }
            _ if inst.is_within(Op::TypeVoid, Op::TypeForwardPointer) => self.declare_type(inst),
            _ if inst.is_within(Op::ConstantTrue, Op::SpecConstantOp) => self.declare_constant(inst),
            _ if inst.is_within(Op::Nop, Op::Capability) || inst.op.is_annotation() || inst.op.is_debug() => Ok(()),
            Op::NoLine | Op::ModuleProcessed | Op::ExecutionModeId => Ok(()),
            _ => unsupported(),
        }
    }

    fn execution_modes(&mut self, function: Id) -> Result {
        for &at in &self.module.execution_modes {
            let inst: Instruction = self.module.instruction(at)?;
            if inst.operands.first() == Some(&function) {
                self.execution_mode(&inst).map_err(|cause| inst.blame(cause))?;
            }
        }
        if self.stage == Stage::Compute {
            let size: [u32; 3] = self.io.workgroup_size.unwrap_or(self.info.workgroup_size);
            let (invocations, limit) = (size.into_iter().fold(1, u32::saturating_mul), limits::WORKGROUP_INVOCATIONS);
            ensure!((1..=limit).contains(&invocations), "the workgroup size {size:?} is not 1 to {limit} invocations");
            let fills_groups: bool = self.info.derivative_group.is_none_or(|group| group.divides(size));
            ensure!(fills_groups, "the workgroup size {size:?} is not whole derivative groups");
            self.info.workgroup_size = size;
        }
        if self.stage == Stage::Geometry {
            ensure!(self.info.output_vertices.is_some(), "it does not say how many vertices it emits at most");
        }
        Ok(())
    }

    fn execution_mode(&mut self, inst: &Instruction) -> Result {
        use ExecutionMode as Mode;
        match inst.enumerant(1, Mode::from_u32)? {
            Mode::LocalSize => self.info.workgroup_size = [inst.word(2)?, inst.word(3)?, inst.word(4)?],
            Mode::LocalSizeId => {
                let axis = |index: usize| self.literal(inst.word(index)?);
                self.info.workgroup_size = [axis(2)?, axis(3)?, axis(4)?];
            }
            Mode::OutputVertices => {
                let is_geometry: bool = self.stage == Stage::Geometry;
                let allowed = if is_geometry { 0..=limits::GEOMETRY_VERTICES } else { 1..=limits::PATCH_VERTICES };
                let count: u32 = inst.word(2)?;
                ensure!(allowed.contains(&count), "{count} output vertices are outside the limits, {allowed:?}");
                self.info.output_vertices = Some(count);
            }
            Mode::Invocations => {
                let (count, limit): (u32, u32) = (inst.word(2)?, limits::GEOMETRY_INVOCATIONS);
                ensure!((1..=limit).contains(&count), "{count} invocations are not 1 to {limit}");
                self.info.geometry.invocations = count;
            }
            Mode::OutputPoints => self.info.geometry.output_corners = 1,
            Mode::OutputLineStrip => self.info.geometry.output_corners = 2,
            Mode::OutputTriangleStrip => self.info.geometry.output_corners = 3,
            Mode::Triangles => self.info.tessellation.domain = Some(Domain::Triangles),
            Mode::Quads => self.info.tessellation.domain = Some(Domain::Quads),
            Mode::Isolines => self.info.tessellation.domain = Some(Domain::Isolines),
            Mode::SpacingEqual => self.info.tessellation.spacing = Some(Spacing::Equal),
            Mode::SpacingFractionalEven => self.info.tessellation.spacing = Some(Spacing::FractionalEven),
            Mode::SpacingFractionalOdd => self.info.tessellation.spacing = Some(Spacing::FractionalOdd),
            Mode::VertexOrderCw => self.info.tessellation.clockwise = true,
            Mode::PointMode => self.info.tessellation.point_mode = true,
            Mode::Xfb => self.io.captures = true,
            // A geometry shader's input must be what the draw gives it.
            Mode::InputPoints | Mode::InputLines | Mode::InputLinesAdjacency | Mode::InputTrianglesAdjacency => {}
            Mode::EarlyFragmentTests => self.info.early_fragment_tests = true,
            Mode::PostDepthCoverage => self.info.post_depth_coverage = true,
            Mode::RequireFullQuadsKHR => self.info.full_quads = true,
            Mode::DerivativeGroupQuadsKHR => self.info.derivative_group = Some(DerivativeGroup::Quads),
            Mode::DerivativeGroupLinearKHR => self.info.derivative_group = Some(DerivativeGroup::Linear),
            Mode::PixelInterlockOrderedEXT
            | Mode::PixelInterlockUnorderedEXT
            | Mode::SampleInterlockOrderedEXT
            | Mode::SampleInterlockUnorderedEXT => self.info.interlock = true,
            Mode::FPFastMathDefault => self.fast_math_default(inst)?,
            Mode::DenormPreserve | Mode::SignedZeroInfNanPreserve | Mode::RoundingModeRTE => self.float_controls = true,
            Mode::OriginUpperLeft
            | Mode::VertexOrderCcw
            | Mode::DepthReplacing
            | Mode::DepthGreater
            | Mode::DepthLess
            | Mode::DepthUnchanged
            | Mode::StencilRefReplacingEXT
            | Mode::LocalSizeHint
            | Mode::SubgroupUniformControlFlowKHR
            | Mode::MaximallyReconvergesKHR
            | Mode::QuadDerivativesKHR
            | Mode::NonCoherentDepthAttachmentReadEXT
            | Mode::NonCoherentStencilAttachmentReadEXT
            | Mode::NonCoherentColorAttachmentReadEXT => {}
            mode => refuse!("the execution mode {mode:?} is not supported"),
        }
        Ok(())
    }
}
