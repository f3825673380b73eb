//! A graphics pipeline: its shaders, and the code that has been made for them so far.

mod compiled;
mod variant;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tilepipe_jit::Routine;
use tilepipe_resources::cache::Cache;
use tilepipe_resources::{Bindings, ImageId, Program, Specialization};
use tilepipe_shader::interface::{Intrinsic, Output};

pub use self::compiled::Compiled;
pub use self::variant::{Variant, VariantKey};
use crate::fragment::{FragmentKey, FragmentUse, Packing, fragment_routine};
use crate::linkage::Linkage;
use crate::vertex::{VertexKey, vertex_routine};

/// A graphics shader and its routines, which serve every pipeline that links it the same way.
pub struct GraphicsStage {
    vertex_routines: Cache<(VertexKey, Linkage), Routine>,
    fragment_routines: Cache<(FragmentKey, Packing, Linkage), Routine>,
    /// Declared last, because routines point into it.
    program: Program,
}

impl From<Program> for GraphicsStage {
    fn from(program: Program) -> Self {
        Self { vertex_routines: Cache::default(), fragment_routines: Cache::default(), program }
    }
}

/// It has no state of its own: all of that comes with each draw.
pub struct GraphicsPipeline {
    vertex: Arc<GraphicsStage>,
    fragment: Option<Arc<GraphicsStage>>,
    linkage: Linkage,
    pub(crate) fragment_use: FragmentUse,
    routes_primitives: bool,
    drawn: AtomicBool,
    variants: Cache<VariantKey, Variant>,
}

impl GraphicsPipeline {
    pub fn new(vertex: Arc<GraphicsStage>, fragment: Option<Arc<GraphicsStage>>) -> Self {
        let routes =
            |intrinsic: &Intrinsic| matches!(intrinsic, Intrinsic::Output(Output::Layer | Output::ViewportIndex));
        let routes_primitives: bool =
            vertex.program.shader.function.intrinsic_calls().any(|(intrinsic, _)| routes(intrinsic));
        Self {
            linkage: fragment
                .as_ref()
                .map(|stage| Linkage::new(&vertex.program.shader, &stage.program.shader))
                .unwrap_or_default(),
            fragment_use: fragment.as_ref().map(|stage| FragmentUse::new(&stage.program.shader)).unwrap_or_default(),
            routes_primitives,
            vertex,
            fragment,
            drawn: AtomicBool::new(false),
            variants: Cache::default(),
        }
    }

    /// True only the first time, when compiling is likely to follow.
    pub fn first_use(&self) -> bool {
        !self.drawn.load(Ordering::Relaxed) && !self.drawn.swap(true, Ordering::Relaxed)
    }

    pub fn vertex_shader_has_side_effects(&self) -> bool {
        self.vertex.program.shader.info.side_effects
    }

    pub fn fragment_shader_has_side_effects(&self) -> bool {
        self.fragment.as_ref().is_some_and(|stage| stage.program.shader.info.side_effects)
    }

    /// The bytes that a shaded vertex takes.
    pub fn vertex_bytes(&self) -> usize {
        self.linkage.chunks() * 16
    }

    /// For the vertex and the fragment shader.
    ///
    /// # Safety
    /// As for [`Program::specialization`].
    pub unsafe fn specializations(&self, bindings: &Bindings) -> [Specialization; 2] {
        // SAFETY: the sets that either shader uses are zero or live.
        let of = |stage: &GraphicsStage| unsafe { stage.program.specialization(bindings) };
        [of(&self.vertex), self.fragment.as_deref().map(of).unwrap_or_default()]
    }

    /// Whether a shader may read an image through its descriptors.
    ///
    /// # Safety
    /// As for [`Program::specialization`].
    pub unsafe fn may_read(&self, image: ImageId, bindings: &Bindings) -> bool {
        let mut stages = std::iter::once(&self.vertex).chain(&self.fragment);
        // SAFETY: the sets that either shader uses are live.
        stages.any(|stage| unsafe { stage.program.may_read(image, bindings) })
    }

    pub fn variant(&self, key: &VariantKey) -> Arc<Variant> {
        self.variants.get_or_make(key, || Variant::new(self, key))
    }

    pub(crate) fn linkage(&self) -> &Linkage {
        &self.linkage
    }

    pub(crate) fn has_fragment_shader(&self) -> bool {
        self.fragment.is_some()
    }

    /// Whether the vertex shader chooses the layer or the viewport.
    pub(crate) fn routes_primitives(&self) -> bool {
        self.routes_primitives
    }

    pub(crate) fn vertex_routine(&self, compiled: &Compiled, key: &VertexKey) -> Arc<Routine> {
        let make = || compiled.compiler.compile(vertex_routine(&self.vertex.program, &self.linkage, key), "vertex");
        self.vertex.vertex_routines.get_or_make(&(key.clone(), self.linkage.clone()), make)
    }

    pub(crate) fn fragment_routine(&self, compiled: &Compiled, key: &FragmentKey, packing: Packing) -> Arc<Routine> {
        let stage: &GraphicsStage = self.fragment.as_deref().expect("only a fragment shader gives a key");
        stage.fragment_routines.get_or_make(&(key.clone(), packing, self.linkage.clone()), || {
            let name: &str = if packing == Packing::Blocks { "fragment_blocks" } else { "fragment_quads" };
            compiled.compiler.compile_interleaved(fragment_routine(&stage.program, &self.linkage, key, packing), name)
        })
    }
}
