//! What a device's work runs on: its threads, its compiler and the routines that outlive pipelines.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use tilepipe_jit::Compiler;
use tilepipe_rasterizer::Compiled;
use tilepipe_resources::footprint::ViewMemory;
use tilepipe_trace::Trace;

use crate::block_views::BlockViews;
use crate::reusable::Reusable;
use crate::row_routine::RowRoutines;
use crate::schedule::{Graph, Pool};

/// The default for [`Options::bin_memory_bytes`].
pub const BIN_MEMORY_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub threads: usize,
    /// How much binned geometry a tile pass may hold before it is flushed.
    pub bin_memory_bytes: usize,
    /// Fill contents that the specification leaves undefined with a loud pattern.
    pub poison: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("the worker threads could not be started: {0}")]
pub struct StartError(#[from] rayon::ThreadPoolBuildError);

pub struct Engine {
    pub(crate) pool: Pool,
    pub(crate) compiler: Arc<Compiler>,
    pub(crate) options: Options,
    pub(crate) row_routines: RowRoutines,
    pub(crate) block_views: BlockViews,
    pub(crate) compiled: Compiled,
    pub(crate) reusable: Reusable,
    trace: Option<Arc<Trace>>,
    interrupted: AtomicBool,
    view_memory: Arc<ViewMemory>,
    has_aliased_pages: AtomicBool,
    /// By all the passes whose tiles are still waiting for earlier commands.
    pub(crate) bytes_binned_ahead: AtomicUsize,
}

impl Engine {
    pub fn new(compiler: Compiler, options: Options) -> Result<Self, StartError> {
        Self::with_trace(compiler, options, None)
    }

    pub fn with_trace(compiler: Compiler, options: Options, trace: Option<Arc<Trace>>) -> Result<Self, StartError> {
        let pool: Pool = Pool::start(options.threads, trace.as_ref())?;
        let compiler: Arc<Compiler> = Arc::new(compiler);
        Ok(Self {
            compiled: Compiled::new(compiler.clone()),
            reusable: Reusable::new(pool.workers()),
            pool,
            compiler,
            options,
            row_routines: Default::default(),
            block_views: Default::default(),
            trace,
            view_memory: Arc::default(),
            has_aliased_pages: AtomicBool::new(false),
            bytes_binned_ahead: AtomicUsize::new(0),
            interrupted: AtomicBool::new(false),
        })
    }

    pub fn compiler(&self) -> &Arc<Compiler> {
        &self.compiler
    }

    pub fn trace(&self) -> Option<&Trace> {
        self.trace.as_deref()
    }

    /// Runs `work` on this thread, as the first worker. Other threads that call this wait meanwhile.
    pub fn install<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        self.pool.install(|_| work())
    }

    /// Runs the commands that `build` adds, and returns when all have ended.
    pub fn graph<'a>(&'a self, build: impl FnOnce(&mut Graph<'a>)) {
        self.pool.graph(build);
    }

    /// Every image view that a shader may be given must be listed here.
    pub fn view_memory(&self) -> &Arc<ViewMemory> {
        &self.view_memory
    }

    /// Says that from now on two addresses may lead to the same memory.
    pub fn note_aliased_pages(&self) {
        self.has_aliased_pages.store(true, Ordering::Relaxed);
    }

    /// Whether footprints tell all that commands do, and are of use. They leave out poison, and the decoding of written
    /// blocks. One worker needs them only for a trace.
    pub fn may_overlap_commands(&self) -> bool {
        (self.pool.workers() > 1 || self.trace.is_some())
            && !(self.has_aliased_pages.load(Ordering::Relaxed) || self.options.poison || !self.block_views.is_empty())
    }

    /// Makes all work, now and later, end as soon as it can, with undefined results.
    pub fn interrupt(&self) {
        self.interrupted.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// The flag that [`Self::interrupt`] sets.
    pub fn interrupted(&self) -> &AtomicBool {
        &self.interrupted
    }
}
