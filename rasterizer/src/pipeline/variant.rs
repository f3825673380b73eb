//! A pipeline under one set of state. Each of its routines is compiled when something first needs it.

use std::sync::{Arc, OnceLock};

use tilepipe_jit::Routine;
use tilepipe_resources::Specialization;
use tilepipe_texel::Format;

use super::GraphicsPipeline;
use super::compiled::Compiled;
use super::shading::Shading;
use super::stage_keys::StageKeys;
use super::stages::LazyRoutine;
use crate::coverage::{Census, CoverageForm, CoverageKey, DepthStencilKey, SamplePattern};
use crate::fixed_function::{FixedState, VertexBuffer};
use crate::fragment::{FragmentKey, FragmentPlan, Tests};
use crate::geometry_shader::GeometryKey;
use crate::screen::{Primitive, SUBPIXELS};
use crate::tessellation::{ControlKey, EvaluationKey};
use crate::tile_memory::{PlaneUse, Targets};
use crate::vertex::{LARGEST_NEAR_BUFFER, VertexKey};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct VariantKey {
    pub fixed: FixedState,
    pub targets: Targets,
    /// As [`GraphicsPipeline::specializations`] gives them.
    pub specializations: [Specialization; 2],
    /// An occlusion query is active.
    pub counted: bool,
}

pub struct Variant {
    pub planes: PlaneUse,
    pub(crate) depth_format: Option<&'static Format>,
    pub(crate) coverage_key: CoverageKey,
    /// `None` if shading would have no effect.
    pub(crate) shading: Option<Shading>,
    pub(crate) opaque: bool,
    pub(crate) vertex_key: VertexKey,
    pub(crate) tessellation: Option<(LazyRoutine<ControlKey>, LazyRoutine<EvaluationKey>)>,
    pub(crate) geometry: Option<LazyRoutine<GeometryKey>>,
    /// By whether buffers are far, and then by whether instances are packed.
    vertex: [[OnceLock<Arc<Routine>>; 2]; 2],
    setup: OnceLock<Arc<Routine>>,
    /// By the fields of [`CoverageForm`].
    coverage: [[OnceLock<Arc<Routine>>; 2]; 2],
}

impl Variant {
    pub(crate) fn new(pipeline: &GraphicsPipeline, key: &VariantKey) -> Self {
        let VariantKey { fixed, targets, specializations: [earlier, fragment], counted } = key;
        let samples: u8 = fixed.multisample.samples;
        let targets: &Targets = &targets.holding(samples);
        let plan: FragmentPlan = FragmentPlan::new(&pipeline.fragment_use, fixed, targets, fragment, *counted);
        let sample_mask: u8 = fixed.multisample.sample_mask & (u8::MAX >> (8 - samples));
        let StageKeys { vertex, tessellation, geometry } = StageKeys::new(pipeline, fixed, earlier);
        let mut planes: PlaneUse = PlaneUse::default();
        DepthStencilKey::new(&fixed.depth_stencil, targets).add_planes(&mut planes);
        if let Some(FragmentKey { colors, inputs, tile_images, .. }) = &plan.key {
            colors.iter().for_each(|target| planes.add(target.plane, true));
            inputs
                .iter()
                .map(|it| it.1)
                .chain(tile_images.iter().map(|it| it.2))
                .for_each(|plane| planes.add(plane, false));
        }
        Self {
            planes,
            tessellation,
            geometry,
            depth_format: targets.depth.map(|plane| plane.format),
            coverage_key: CoverageKey {
                samples: SamplePattern::of(fixed),
                sample_mask,
                masks_after_tests: plan.masks_after_tests,
                tests: plan.early_tests,
            },
            opaque: plan.opaque,
            shading: Shading::new(pipeline, plan),
            vertex_key: vertex,
            vertex: Default::default(),
            setup: OnceLock::new(),
            coverage: Default::default(),
        }
    }

    /// Compiles what the tile stage will need for these primitives, if nothing is compiled yet. Tiles meet pipelines
    /// in the same order, so there threads would wait for one another; here they work on different ones.
    pub fn prepare(&self, compiled: &Compiled, pipeline: &GraphicsPipeline, primitives: &[Primitive]) {
        let Some(shading) = self.shading.as_ref().filter(|it| !primitives.is_empty() && !it.is_compiled()) else {
            return;
        };
        let bounded_pixels: u64 = primitives.iter().map(|primitive| u64::from(primitive.bounds.area())).sum();
        let are_large: bool = bounded_pixels > 200 * primitives.len() as u64;
        let (quads, pixels): (usize, usize) = if are_large { (64, 256) } else { (16, 32) };
        shading.choose(compiled, pipeline, Census { blocks: 16, quads, pixels });
    }

    #[inline]
    pub fn samples(&self) -> u8 {
        self.coverage_key.samples.count
    }

    /// How far a sample lies from its pixel's centre at most, in subpixels.
    pub(crate) fn sample_reach(&self) -> i32 {
        let sixteenths =
            self.coverage_key.samples.offsets().as_flattened().iter().map(|offset| i32::from(offset.abs()));
        sixteenths.max().unwrap_or(0) * SUBPIXELS / 16
    }

    /// Whether what the coverage routine leaves is what an occlusion query counts.
    pub(crate) fn counts_early(&self) -> bool {
        self.shading.as_ref().is_none_or(|shading| shading.key.tests == Tests::Early)
    }

    pub(crate) fn shades_per_sample(&self) -> bool {
        self.shading.as_ref().is_some_and(|shading| shading.key.per_sample)
    }

    pub(crate) fn vertex_routine(
        &self,
        compiled: &Compiled,
        pipeline: &GraphicsPipeline,
        buffers: &[VertexBuffer],
        packed: bool,
    ) -> &Routine {
        let far: bool = buffers.iter().any(|buffer| buffer.size > LARGEST_NEAR_BUFFER);
        let key = || VertexKey { packed_instances: packed, far_buffers: far, ..self.vertex_key.clone() };
        self.vertex[usize::from(far)][usize::from(packed)].get_or_init(|| pipeline.vertex_routine(compiled, &key()))
    }

    pub(crate) fn setup_routine(&self, compiled: &Compiled) -> &Routine {
        self.setup.get_or_init(|| compiled.setup(&self.coverage_key.samples))
    }

    pub(crate) fn coverage_routine(&self, compiled: &Compiled, form: CoverageForm) -> &Routine {
        let routine = &self.coverage[usize::from(form.of_interior)][usize::from(form.lists_blocks)];
        routine.get_or_init(|| compiled.coverage(&self.coverage_key, form))
    }
}
