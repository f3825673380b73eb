//! Puts the fragment routine together.
//!
//! Arguments: a `TileContext`, a list of blocks, quads or vectors of pixels, its length, and a `u32` that receives the number of samples
//! that passed, if they are counted here.

use std::mem::offset_of;

use rustc_hash::FxHashMap;
use smallvec::smallvec;
use tilepipe_resources::format::default_component;
use tilepipe_resources::{Program, ResourceLowering};
use tilepipe_shader::interface::{Dim, Intrinsic, Output, Shader, Slot};
use tilepipe_shader::ir::{Access, Builder, Function, Lowering, Results, Type, Value, Var};
use tilepipe_texel::Format;

use super::blend::Sources;
use super::coverage::{Coverage, sample_bit};
use super::handoff::Handoffs;
use super::inputs::Invocations;
use super::key::{ColorTarget, FragmentKey, Tests};
use super::packing::{Fragments, Packing};
use crate::coverage::{DepthPlane, DepthStencilKey, HandoffLayout, Surfaces};
use crate::linkage::Linkage;
use crate::tile_memory::{TileAccess, TileContext};

const FIRST_ALPHA: Output = Output::Color(Slot { location: 0, component: 3 }, 0);

/// What a fragment routine is built from.
#[derive(Clone, Copy)]
pub(crate) struct FragmentSource<'a> {
    pub program: &'a Program,
    pub linkage: &'a Linkage,
    pub key: &'a FragmentKey,
}

impl<'a> FragmentSource<'a> {
    /// `shader` is the program's own function, or for [`Packing::Pixels`], the body of its split.
    pub fn routine(self, shader: &Function, packing: Packing) -> Function {
        let builder: Builder = Builder::new();
        let b: &Builder = &builder;
        let passed: Var = b.var_of(0);
        packing.for_each(b, self.key.samples.count, |fragments: &Fragments| {
            let handoffs: Option<Handoffs> = (packing == Packing::Pixels).then(|| Handoffs::of_pixels(b, fragments));
            let invoke = |sample: Option<Value>, coverage: Coverage| {
                FragmentStage { handoffs, ..self.stage(b, fragments, sample, coverage, passed) }.run(b, shader);
            };
            if !self.key.per_sample {
                return invoke(None, fragments.coverage);
            }
            b.for_range(0, b.value(u32::from(self.key.samples.count)), 1, |sample: Value| {
                let coverage: Coverage = Coverage::Multi(b.and(fragments.coverage.value(), sample_bit(b, sample)));
                b.when(b.any(coverage.has_any(b)), || invoke(Some(sample), coverage));
            });
        });
        b.store(Access::SHARED, b.argument(3), 0, b.get(passed));
        builder.finish()
    }

    /// Runs the prelude of a split shader on blocks. Its last argument is the address of their handoffs.
    pub fn prelude_routine(self, prelude: &Function, layout: HandoffLayout) -> Function {
        let builder: Builder = Builder::new();
        let b: &Builder = &builder;
        Packing::Blocks.for_each(b, self.key.samples.count, |block: &Fragments| {
            let handoffs: Handoffs = Handoffs::of_block(b, layout, block);
            let mut stage: FragmentStage =
                FragmentStage { handoffs: Some(handoffs), ..self.stage(b, block, None, block.coverage, b.var_of(0)) };
            b.when(stage.running_lanes(b), || {
                b.inline(prelude, &mut stage);
                if layout.has_log {
                    handoffs.end_log(b);
                }
            });
        });
        builder.finish()
    }

    fn stage(
        self,
        b: &Builder,
        fragments: &'a Fragments,
        sample: Option<Value>,
        coverage: Coverage,
        passed: Var,
    ) -> FragmentStage<'a> {
        let (Self { program, linkage, key }, helper) = (self, b.not(coverage.has_any(b)));
        FragmentStage {
            shader: &program.shader,
            invocations: Invocations { key, linkage, fragments, sample, coverage, helper },
            resources: ResourceLowering::new(program, &key.specialization, b.argument(0)),
            outputs: FxHashMap::default(),
            passed,
            handoffs: None,
        }
    }
}

struct FragmentStage<'a> {
    shader: &'a Shader,
    invocations: Invocations<'a>,
    resources: ResourceLowering<'a>,
    outputs: FxHashMap<Output, Var>,
    passed: Var,
    /// Of a split shader.
    handoffs: Option<Handoffs>,
}

impl Lowering for FragmentStage<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        match intrinsic {
            Intrinsic::Input(input) => smallvec![self.invocations.input(b, *input, args)],
            Intrinsic::Output(output) => {
                self.outputs.insert(*output, b.var_of(args[0]));
                smallvec![]
            }
            Intrinsic::Give(handoff) => {
                self.handoffs.iter().for_each(|handoffs| handoffs.give(b, *handoff, args[0]));
                smallvec![]
            }
            Intrinsic::Take(handoff) => self.handoffs.iter().map(|handoffs| handoffs.take(b, *handoff)).collect(),
            Intrinsic::TileImage(kind) => Results::from(self.invocations.tile_image(b, *kind, args[0], args[1])),
            Intrinsic::Image(access) if matches!(access.dim, Dim::SubpassData(_)) => {
                let from_tile: Option<[Value; 4]> = self.invocations.subpass_load(b, access, args);
                from_tile.map(Results::from).unwrap_or_else(|| {
                    let layer: Value = TileContext::word(b, offset_of!(TileContext, layer));
                    let [x, y] = [0, 1].map(|axis| b.float_to_int(self.invocations.coordinate(b, axis, b.value(0.0))));
                    self.resources.input_attachment(b, access, args, [x, y, layer])
                })
            }
            _ => self.resources.lower(b, intrinsic, args),
        }
    }
}

impl FragmentStage<'_> {
    fn run(mut self, b: &Builder, shader: &Function) {
        let key: &FragmentKey = self.invocations.key;
        let mut coverage: Coverage = self.invocations.coverage;
        b.block(|done| {
            let (before, counts): (DepthStencilKey, bool) = match key.tests {
                Tests::Early => (DepthStencilKey::default(), false),
                Tests::BeforeShader(tests) => (tests, true),
                Tests::AfterShader { conservative, .. } => (conservative, false),
            };
            if !before.is_empty() {
                coverage = self.test(b, &before, coverage, counts);
                b.leave_if(b.not(b.any(coverage.has_any(b))), done);
                self.invocations.helper = b.not(coverage.has_any(b));
            }
            b.when(self.running_lanes(b), || b.inline(shader, &mut self));
            if key.smooth_lines {
                self.fade_smooth_lines(b);
            }
            coverage = self.surviving(b, coverage);
            if let Tests::AfterShader { tests, .. } = key.tests {
                coverage = self.test(b, &tests, coverage, true);
            }
            self.for_each_sample(b, |sample: Value| {
                let covered: Value = coverage.has(b, sample);
                for target in &key.colors {
                    target.write(b, self.invocations.fragments.access, sample, self.sources(b, target), covered);
                }
            });
        });
    }

    /// The lanes that run the shader. Running all of them is fastest, but "Helper Invocations" allows a pixel without
    /// coverage to run only for the sake of its quad, and the application's pointers need not be valid for any other.
    /// In a vector of pixels, the spare lanes are copies of a covered one.
    fn running_lanes(&self, b: &Builder) -> Value {
        if !self.shader.info.unchecked_accesses || matches!(self.invocations.fragments.access, TileAccess::Pixels(_)) {
            return b.value(true);
        }
        let covered: Value = b.not(self.invocations.helper);
        if !self.shader.needs_helper_invocations() {
            return covered;
        }
        let own_quad: Value = b.lane_ints(|lane| 0xf << (lane & !3));
        b.ne(b.and(b.ballot(covered), own_quad), 0)
    }

    /// For each sample that the invocations are for.
    fn for_each_sample(&self, b: &Builder, body: impl FnOnce(Value)) {
        match (self.invocations.sample, self.invocations.key.samples.count) {
            (Some(sample), _) => body(sample),
            (None, 1) => body(b.value(0)),
            (None, samples) => b.for_range(0, b.value(u32::from(samples)), 1, body),
        }
    }

    /// Keeps the samples for which `kept` holds.
    fn filter(&self, b: &Builder, coverage: Coverage, kept: impl FnOnce(Value) -> Value) -> Coverage {
        let left: Var = b.var_of(coverage.value());
        self.for_each_sample(b, |sample: Value| {
            let kept: Value = kept(sample);
            b.set(left, coverage.with(b.get(left)).keeping(b, sample, kept).value());
        });
        coverage.with(b.get(left))
    }

    fn output(&self, b: &Builder, output: Output, ty: Type) -> Option<Value> {
        self.outputs.get(&output).map(|&var| b.bitcast(b.get(var), ty))
    }

    fn test(&self, b: &Builder, tests: &DepthStencilKey, coverage: Coverage, counts: bool) -> Coverage {
        let invocations: &Invocations = &self.invocations;
        self.filter(b, coverage, |sample: Value| {
            let plane: DepthPlane = invocations.depth_plane(b);
            let exported: Option<Value> = self.output(b, Output::FragDepth, Type::F32);
            let surfaces: Surfaces = Surfaces {
                access: invocations.fragments.access,
                sample,
                depth: plane.clamp(b, exported.unwrap_or_else(|| plane.at(b, invocations.distance_to(b, sample)))),
                front_facing: invocations.front_facing(b),
                stencil_reference: self.output(b, Output::FragStencilRef, Type::I32),
            };
            let passed: Value = tests.run(b, &surfaces, coverage.has(b, sample));
            if counts && invocations.key.counts_samples {
                b.set(self.passed, b.add(b.get(self.passed), b.pop_count(b.ballot(passed))));
            }
            passed
        })
    }

    /// Multiplies the alpha of location 0, unless it is an integer, by the share of the pixel that a smooth line covers.
    fn fade_smooth_lines(&self, b: &Builder) {
        if let Some(&alpha) = self.outputs.get(&FIRST_ALPHA).filter(|&&alpha| b.type_of(b.get(alpha)) == Type::F32) {
            b.set(alpha, b.fmul(b.get(alpha), self.invocations.line_coverage(b)));
        }
    }

    /// What discarding, the shader's sample mask and alpha to coverage leave.
    fn surviving(&self, b: &Builder, mut coverage: Coverage) -> Coverage {
        if let Some(discarded) = self.output(b, Output::Discarded, Type::Bool) {
            coverage = coverage.keeping_all(b, b.not(discarded));
        }
        if let Some(mask) = self.output(b, Output::SampleMask, Type::I32) {
            coverage = self.filter(b, coverage, |sample| b.ne(b.and(b.shr(mask, sample), 1), 0));
        }
        let alpha: Option<Value> = self.output(b, FIRST_ALPHA, Type::F32);
        if let Some(alpha) = alpha.filter(|_| self.invocations.key.alpha_to_coverage) {
            let samples: Value = b.fmul(alpha, f32::from(self.invocations.key.samples.count));
            coverage = self.filter(b, coverage, |sample| b.fge(samples, b.fadd(b.int_to_f32(sample), 0.5)));
        }
        coverage
    }

    fn sources(&self, b: &Builder, target: &ColorTarget) -> Sources {
        let format: &Format = target.plane.format;
        let alpha_to_one: bool = self.invocations.key.alpha_to_one && !format.is_integer();
        [0, 1].map(|index| {
            [0, 1, 2, 3].map(|component| {
                let output: Output = Output::Color(Slot { location: target.location, component }, index);
                let written: Option<&Var> = self.outputs.get(&output).filter(|_| !(alpha_to_one && component == 3));
                written.map_or_else(|| default_component(b, format, component.into()), |&var| b.get(var))
            })
        })
    }
}
