//! The shaders of a pipeline, and what each stage before rasterization hands to the next.

use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use tilepipe_jit::Routine;
use tilepipe_resources::Program;
use tilepipe_resources::cache::Cache;
use tilepipe_shader::interface::{Info, Output, Shader, Spacing};

use super::compiled::Compiled;
use super::shading::SplitRoutines;
use crate::fragment::{FragmentKey, Packing};
use crate::geometry_shader::{GeometryKey, geometry_routine};
use crate::linkage::Linkage;
use crate::tessellation::{ControlKey, EvaluationKey, Modes, PatchLayout, control_routine, evaluation_routine};
use crate::vertex::{VertexKey, outputs_read_by};

/// A graphics shader and its routines, which serve every pipeline that links it the same way.
pub struct GraphicsStage {
    pub(super) vertex_routines: Cache<VertexKey, Routine>,
    pub(super) control_routines: Cache<ControlKey, Routine>,
    pub(super) evaluation_routines: Cache<EvaluationKey, Routine>,
    pub(super) geometry_routines: Cache<GeometryKey, Routine>,
    pub(super) fragment_routines: Cache<(FragmentKey, Packing, Linkage), Routine>,
    pub(super) split_routines: Cache<(FragmentKey, Linkage), Option<SplitRoutines>>,
    /// Declared last, because routines point into it.
    pub(super) program: Program,
}

impl From<Program> for GraphicsStage {
    fn from(program: Program) -> Self {
        Self {
            vertex_routines: Cache::default(),
            control_routines: Cache::default(),
            evaluation_routines: Cache::default(),
            geometry_routines: Cache::default(),
            fragment_routines: Cache::default(),
            split_routines: Cache::default(),
            program,
        }
    }
}

impl GraphicsStage {
    pub fn program(&self) -> &Program {
        &self.program
    }

    pub(super) fn shader(&self) -> &Shader {
        &self.program.shader
    }

    pub(crate) fn info(&self) -> &Info {
        &self.program.shader.info
    }
}

/// The shaders that come before rasterization.
#[derive(Clone)]
pub struct PreRasterization {
    pub vertex: Arc<GraphicsStage>,
    /// The control and the evaluation shader.
    pub tessellation: Option<[Arc<GraphicsStage>; 2]>,
    pub geometry: Option<Arc<GraphicsStage>>,
}

impl PreRasterization {
    /// In the order in which they run.
    pub fn all(&self) -> impl Iterator<Item = &Arc<GraphicsStage>> {
        std::iter::once(&self.vertex).chain(self.tessellation.iter().flatten()).chain(&self.geometry)
    }

    pub(super) fn last(&self) -> &GraphicsStage {
        self.all().last().unwrap_or(&self.vertex)
    }
}

#[derive(Debug, thiserror::Error)]
#[error("neither tessellation shader declares {0}")]
pub struct LinkError(&'static str);

/// What the two tessellation shaders declare together.
pub(crate) struct Tessellator {
    pub modes: Modes,
    pub layout: Arc<PatchLayout>,
    pub has_barriers: bool,
    /// What the control shader reads of the vertex shader.
    pub(super) inputs: Arc<[Output]>,
}

impl Tessellator {
    pub(super) fn new([control, evaluation]: &[Arc<GraphicsStage>; 2]) -> Result<Self, LinkError> {
        let (first, second): (&Info, &Info) = (control.info(), evaluation.info());
        let vertices: u32 = first.output_vertices.or(second.output_vertices).ok_or(LinkError("the size of a patch"))?;
        let modes: Modes = Modes {
            domain: first
                .tessellation
                .domain
                .or(second.tessellation.domain)
                .ok_or(LinkError("triangles, quads or isolines"))?,
            spacing: first.tessellation.spacing.or(second.tessellation.spacing).unwrap_or(Spacing::Equal),
            clockwise: first.tessellation.clockwise || second.tessellation.clockwise,
            point_mode: first.tessellation.point_mode || second.tessellation.point_mode,
        };
        let layout: Arc<PatchLayout> = Arc::new(PatchLayout::new([control.shader(), evaluation.shader()], vertices));
        Ok(Self { modes, layout, has_barriers: first.barriers, inputs: outputs_read_by(control.shader()) })
    }
}

/// A stage's key in one variant, and its routine once something has needed it.
pub(crate) struct LazyRoutine<K> {
    pub key: K,
    routine: OnceLock<Arc<Routine>>,
    /// Declared last, because the routine points into it.
    stage: Arc<GraphicsStage>,
}

impl<K: Clone + Eq + Hash> LazyRoutine<K> {
    pub(super) fn new(stage: &Arc<GraphicsStage>, key: K) -> Self {
        Self { key, stage: stage.clone(), routine: OnceLock::new() }
    }

    fn get_or_make(&self, cache: &Cache<K, Routine>, make: impl FnOnce(&Program) -> Routine) -> &Routine {
        self.routine.get_or_init(|| cache.get_or_make(&self.key, || make(&self.stage.program)))
    }
}

impl LazyRoutine<ControlKey> {
    pub fn get(&self, Compiled { compiler, .. }: &Compiled) -> &Routine {
        self.get_or_make(&self.stage.control_routines, |program| {
            compiler.compile(control_routine(program, &self.key), &program.name.after("control"))
        })
    }
}

impl LazyRoutine<EvaluationKey> {
    pub fn get(&self, Compiled { compiler, .. }: &Compiled) -> &Routine {
        self.get_or_make(&self.stage.evaluation_routines, |program| {
            compiler.compile(evaluation_routine(program, &self.key), &program.name.after("evaluation"))
        })
    }
}

impl LazyRoutine<GeometryKey> {
    pub fn get(&self, Compiled { compiler, .. }: &Compiled) -> &Routine {
        self.get_or_make(&self.stage.geometry_routines, |program| {
            compiler.compile(geometry_routine(program, &self.key), &program.name.after("geometry"))
        })
    }
}
