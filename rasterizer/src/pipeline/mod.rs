//! A graphics pipeline: its shaders, and the code that has been made for them so far.

mod compiled;
mod shading;
mod stage_keys;
mod stages;
mod variant;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tilepipe_jit::Routine;
use tilepipe_resources::cache::Cache;
use tilepipe_resources::{Bindings, ImageId, Program, Specialization};
use tilepipe_shader::interface::{Info, Output};
use tilepipe_shader::ir::LANES;

pub use self::compiled::Compiled;
pub(crate) use self::shading::{Shader, Shading, SplitRoutines};
pub(crate) use self::stages::LazyRoutine;
use self::stages::Tessellator;
pub use self::stages::{GraphicsStage, LinkError, PreRasterization};
pub use self::variant::{Variant, VariantKey};
use crate::feedback::FeedbackLayout;
use crate::fragment::{FragmentKey, FragmentSource, FragmentUse, Packing};
use crate::linkage::Linkage;
use crate::vertex::{VertexKey, vertex_routine};

/// A batch is cut so that a geometry shader emits at most about this many vertices into it.
const EMITTED_VERTICES: u32 = 1 << 14;

/// It has no state of its own: all of that comes with each draw.
pub struct GraphicsPipeline {
    /// Declared first, because their routines point into the stages.
    variants: Cache<VariantKey, Variant>,
    stages: PreRasterization,
    fragment: Option<Arc<GraphicsStage>>,
    pub(crate) tessellator: Option<Tessellator>,
    feedback: FeedbackLayout,
    linkage: Linkage,
    pub(crate) fragment_use: FragmentUse,
    routes_primitives: bool,
    stores_before_rasterization: bool,
    drawn: AtomicBool,
}

impl GraphicsPipeline {
    /// Without tessellation or a geometry shader.
    pub fn new(vertex: Arc<GraphicsStage>, fragment: Option<Arc<GraphicsStage>>) -> Self {
        Self::with_tessellator(PreRasterization { vertex, tessellation: None, geometry: None }, None, fragment)
    }

    pub fn link(stages: PreRasterization, fragment: Option<Arc<GraphicsStage>>) -> Result<Self, LinkError> {
        let tessellator: Option<Tessellator> = stages.tessellation.as_ref().map(Tessellator::new).transpose()?;
        Ok(Self::with_tessellator(stages, tessellator, fragment))
    }

    fn with_tessellator(
        stages: PreRasterization,
        tessellator: Option<Tessellator>,
        fragment: Option<Arc<GraphicsStage>>,
    ) -> Self {
        let last: &GraphicsStage = stages.last();
        let feedback: FeedbackLayout = FeedbackLayout::new(&last.info().feedback);
        let stores_before_rasterization: bool =
            !feedback.is_empty() || stages.all().any(|stage| stage.info().side_effects);
        Self {
            linkage: fragment.as_ref().map(|stage| Linkage::new(last.shader(), stage.shader())).unwrap_or_default(),
            fragment_use: fragment.as_ref().map(|stage| FragmentUse::new(stage.shader())).unwrap_or_default(),
            routes_primitives: last.info().outputs.iter().any(|it| matches!(it, Output::Layer | Output::ViewportIndex)),
            stores_before_rasterization,
            feedback,
            tessellator,
            stages,
            fragment,
            drawn: AtomicBool::new(false),
            variants: Cache::default(),
        }
    }

    /// In the order in which they run.
    pub fn programs(&self) -> impl Iterator<Item = &Program> {
        self.stages.all().chain(&self.fragment).map(|stage| &stage.program)
    }

    pub fn is_tessellated(&self) -> bool {
        self.tessellator.is_some()
    }

    pub(crate) fn geometry_shader(&self) -> Option<&Info> {
        self.stages.geometry.as_deref().map(GraphicsStage::info)
    }

    /// How many primitives the geometry shader may be given for one batch, if there is one. They fill a vector at least.
    pub fn geometry_shader_batch(&self) -> Option<u32> {
        let Info { geometry, output_vertices, .. } = self.geometry_shader()?;
        let invocations: u32 = (EMITTED_VERTICES / output_vertices.unwrap_or(0).max(4)).next_multiple_of(LANES as u32);
        Some(invocations.div_ceil(geometry.invocations))
    }

    pub fn feedback_layout(&self) -> &FeedbackLayout {
        &self.feedback
    }

    /// Whether [`Self::first_use`] is still to come.
    #[inline]
    pub fn is_unused(&self) -> bool {
        !self.drawn.load(Ordering::Relaxed)
    }

    /// True only the first time, when compiling is likely to follow.
    pub fn first_use(&self) -> bool {
        self.is_unused() && !self.drawn.swap(true, Ordering::Relaxed)
    }

    /// Whether any stage before rasterization stores to memory, by transform feedback too.
    pub fn vertex_shader_has_side_effects(&self) -> bool {
        self.stores_before_rasterization
    }

    pub fn fragment_shader_has_side_effects(&self) -> bool {
        self.fragment.as_ref().is_some_and(|stage| stage.program.shader.info.side_effects)
    }

    /// The bytes that a shaded vertex takes.
    pub fn vertex_bytes(&self) -> usize {
        self.linkage.chunks() * 16
    }

    /// For the stages before rasterization, one after another, and for the fragment shader.
    ///
    /// # Safety
    /// As for [`Program::specialization`](tilepipe_resources::Program::specialization).
    pub unsafe fn specializations(&self, bindings: &Bindings) -> [Specialization; 2] {
        // SAFETY: the sets that any of the shaders uses are zero or live.
        let of = |stage: &GraphicsStage| unsafe { stage.program.specialization(bindings) };
        let mut earlier: Specialization = of(&self.stages.vertex);
        self.stages.all().skip(1).for_each(|stage| earlier.append(of(stage)));
        [earlier, self.fragment.as_deref().map(of).unwrap_or_default()]
    }

    /// Whether a shader may read an image through its descriptors.
    ///
    /// # Safety
    /// As for [`Program::specialization`](tilepipe_resources::Program::specialization).
    pub unsafe fn may_read(&self, image: ImageId, bindings: &Bindings) -> bool {
        let mut stages = self.stages.all().chain(&self.fragment);
        // SAFETY: the sets that any of the shaders uses are live.
        stages.any(|stage| unsafe { stage.program.may_read(image, bindings) })
    }

    pub fn variant(&self, key: &VariantKey) -> Arc<Variant> {
        self.variants.get_or_make(key, || Variant::new(self, key))
    }

    pub(crate) fn linkage(&self) -> &Linkage {
        &self.linkage
    }

    pub fn has_fragment_shader(&self) -> bool {
        self.fragment.is_some()
    }

    /// Whether the last stage before rasterization chooses the layer or the viewport.
    pub(crate) fn routes_primitives(&self) -> bool {
        self.routes_primitives
    }

    pub(crate) fn vertex_routine(&self, compiled: &Compiled, key: &VertexKey) -> Arc<Routine> {
        let stage: &GraphicsStage = &self.stages.vertex;
        stage.vertex_routines.get_or_make(key, || {
            compiled.compiler.compile(vertex_routine(&stage.program, key), &stage.program.name.after("vertex"))
        })
    }

    fn fragment_source<'a>(&'a self, key: &'a FragmentKey) -> (&'a GraphicsStage, FragmentSource<'a>) {
        let stage: &GraphicsStage = self.fragment.as_deref().expect("only a fragment shader gives a key");
        (stage, FragmentSource { program: &stage.program, linkage: &self.linkage, key })
    }

    fn fragment_routine(&self, compiled: &Compiled, key: &FragmentKey, packing: Packing) -> Arc<Routine> {
        let (stage, source): (&GraphicsStage, FragmentSource) = self.fragment_source(key);
        stage.fragment_routines.get_or_make(&(key.clone(), packing, self.linkage.clone()), || {
            let kind: &str = if packing == Packing::Blocks { "fragment_blocks" } else { "fragment_quads" };
            let name: String = stage.program.name.after(kind);
            compiled.compiler.compile_interleaved(source.routine(&stage.shader().function, packing), &name)
        })
    }

    fn split_routines(&self, compiled: &Compiled, key: &FragmentKey) -> Arc<Option<SplitRoutines>> {
        let (stage, source): (&GraphicsStage, FragmentSource) = self.fragment_source(key);
        stage.split_routines.get_or_make(&(key.clone(), self.linkage.clone()), || SplitRoutines::new(compiled, source))
    }
}
