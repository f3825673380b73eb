//! What a device's work runs on: its threads, its compiler and the routines that outlive pipelines.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tilepipe_jit::Compiler;
use tilepipe_rasterizer::Compiled;
use tilepipe_shader::float_mode::DefaultFloatMode;
use tilepipe_trace::Trace;

use crate::block_views::BlockViews;
use crate::reusable::Reusable;
use crate::row_routine::RowRoutines;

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
    pub(crate) pool: ThreadPool,
    pub(crate) compiler: Arc<Compiler>,
    pub(crate) options: Options,
    pub(crate) row_routines: RowRoutines,
    pub(crate) block_views: BlockViews,
    pub(crate) compiled: Compiled,
    pub(crate) reusable: Reusable,
    trace: Option<Arc<Trace>>,
    interrupted: AtomicBool,
    /// Declared after the pool, whose end it waits for.
    _threads: Threads,
}

/// Joins the workers, so that none is left running when the library is unloaded.
#[derive(Default)]
struct Threads(Vec<std::thread::JoinHandle<()>>);

impl Drop for Threads {
    fn drop(&mut self) {
        for thread in self.0.drain(..) {
            // A worker's panic has already reached whoever gave it the work.
            let _ = thread.join();
        }
    }
}

impl Engine {
    pub fn new(compiler: Compiler, options: Options) -> Result<Self, StartError> {
        Self::with_trace(compiler, options, None)
    }

    pub fn with_trace(compiler: Compiler, options: Options, trace: Option<Arc<Trace>>) -> Result<Self, StartError> {
        let mut threads: Threads = Threads::default();
        let pool: ThreadPool = ThreadPoolBuilder::new()
            .num_threads(options.threads.max(1))
            .spawn_handler(|worker| {
                let name: String = format!("tilepipe-{}", worker.index());
                let trace: Option<Arc<Trace>> = trace.clone();
                threads.0.push(tilepipe_os::thread::spawn(name, move || {
                    // A new thread inherits the application's mode.
                    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
                    trace.inspect(|trace| trace.attach());
                    worker.run();
                })?);
                Ok(())
            })
            .build()?;
        let compiler: Arc<Compiler> = Arc::new(compiler);
        Ok(Self {
            compiled: Compiled::new(compiler.clone()),
            reusable: Reusable::new(pool.current_num_threads()),
            pool,
            compiler,
            options,
            row_routines: Default::default(),
            block_views: Default::default(),
            trace,
            interrupted: AtomicBool::new(false),
            _threads: threads,
        })
    }

    pub fn compiler(&self) -> &Arc<Compiler> {
        &self.compiler
    }

    pub fn trace(&self) -> Option<&Trace> {
        self.trace.as_deref()
    }

    /// Runs `work` on a worker. A whole submission run this way pays for one hand-over, not one per command.
    pub fn install<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        self.pool.install(work)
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
