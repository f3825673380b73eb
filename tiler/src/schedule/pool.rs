//! The workers. Number 0 is whichever thread brings the work, and the others are a rayon pool, in which each
//! loops over what the board offers.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;

use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use tilepipe_shader::float_mode::DefaultFloatMode;
use tilepipe_trace::Trace;

use super::board::Board;

thread_local! {
    static WORKER: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Makes this thread a worker until it is dropped.
struct Seat {
    /// A new thread inherits the application's mode.
    _mode: DefaultFloatMode,
}

impl Seat {
    fn take(worker: usize) -> Self {
        WORKER.set(Some(worker));
        Self { _mode: DefaultFloatMode::enter() }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        WORKER.set(None);
    }
}

pub(crate) struct Pool {
    pub(super) board: Arc<Board>,
    /// `None` if there is one worker.
    helpers: Option<ThreadPool>,
    threads: Vec<JoinHandle<()>>,
    /// Held by worker 0.
    first_seat: Mutex<()>,
    /// How many commands have been given numbers.
    pub(super) commands: Mutex<u64>,
}

impl Pool {
    pub fn start(workers: usize, trace: Option<&Arc<Trace>>) -> Result<Self, ThreadPoolBuildError> {
        let (threads, first_seat, commands) = Default::default();
        let mut pool: Self =
            Self { board: Arc::new(Board::new(workers)), helpers: None, threads, first_seat, commands };
        if workers < 2 {
            return Ok(pool);
        }
        let spawn = |helper: rayon::ThreadBuilder| {
            let name: String = format!("tilepipe-{}", helper.index() + 1);
            pool.threads.push(tilepipe_os::thread::spawn(name, || helper.run())?);
            Ok(())
        };
        let helpers: ThreadPool = ThreadPoolBuilder::new().num_threads(workers - 1).spawn_handler(spawn).build()?;
        let (board, trace): (Arc<Board>, Option<Arc<Trace>>) = (pool.board.clone(), trace.cloned());
        helpers.spawn_broadcast(move |helper| {
            let _seat: Seat = Seat::take(helper.index() + 1);
            trace.iter().for_each(|trace| trace.attach());
            board.serve();
        });
        pool.helpers = Some(helpers);
        Ok(pool)
    }

    pub fn workers(&self) -> usize {
        self.threads.len() + 1
    }

    /// `None` on a thread that is not a worker.
    pub fn this_worker() -> Option<usize> {
        WORKER.get()
    }

    /// Runs `work` on this thread as a worker, whose index it is given.
    pub fn install<R>(&self, work: impl FnOnce(usize) -> R) -> R {
        if let Some(worker) = Self::this_worker() {
            return work(worker);
        }
        let _first = (self.first_seat.lock(), Seat::take(0));
        self.board.is_busy.store(true, Ordering::Relaxed);
        let result: R = work(0);
        self.board.is_busy.store(false, Ordering::Relaxed);
        result
    }
}

/// Joins the workers, so that none is left running when the library is unloaded.
impl Drop for Pool {
    fn drop(&mut self) {
        self.board.close();
        self.helpers = None;
        for thread in self.threads.drain(..) {
            // A worker's panic has already reached whoever gave it the work.
            let _ = thread.join();
        }
    }
}
