//! The routines that pipelines share.

use std::sync::{Arc, OnceLock};

use tilepipe_jit::{Compiler, Routine};
use tilepipe_resources::cache::Cache;
use tilepipe_shader::ir::Function;

use crate::coverage::{CoverageForm, CoverageKey, SamplePattern, coverage_routine, setup_routine};
use crate::tile_memory::{Resolve, resolve_routine};

/// A device's compiler, and the routines that have no shader in them.
pub struct Compiled {
    pub(super) compiler: Arc<Compiler>,
    /// For points and for triangles.
    cull: [OnceLock<Routine>; 2],
    setup: Cache<SamplePattern, Routine>,
    coverage: Cache<(CoverageKey, CoverageForm), Routine>,
    resolves: Cache<Resolve, Routine>,
}

impl Compiled {
    pub fn new(compiler: Arc<Compiler>) -> Self {
        Self {
            compiler,
            cull: Default::default(),
            setup: Cache::default(),
            coverage: Cache::default(),
            resolves: Cache::default(),
        }
    }

    /// `build` writes the routine, which belongs with the stage that runs it.
    pub(crate) fn cull(&self, corners: u32, build: fn() -> Function) -> &Routine {
        self.cull[usize::from(corners == 3)].get_or_init(|| self.compiler.compile(build(), "cull"))
    }

    pub(crate) fn setup(&self, samples: &SamplePattern) -> Arc<Routine> {
        self.setup.get_or_make(samples, || self.compiler.compile(setup_routine(samples), "setup"))
    }

    pub(crate) fn coverage(&self, key: &CoverageKey, form: CoverageForm) -> Arc<Routine> {
        self.coverage.get_or_make(&(*key, form), || self.compiler.compile(coverage_routine(key, form), "coverage"))
    }

    pub(crate) fn resolve(&self, key: &Resolve) -> Arc<Routine> {
        self.resolves.get_or_make(key, || self.compiler.compile(resolve_routine(key), "resolve"))
    }
}
