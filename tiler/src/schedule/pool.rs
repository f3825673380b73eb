//! The workers. Number 0 is whichever thread brings the work, and the others have threads of their own.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;

use parking_lot::Mutex;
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
    threads: Vec<JoinHandle<()>>,
    /// Held by worker 0.
    first_seat: Mutex<()>,
    /// How many commands have been given numbers.
    pub(super) commands: Mutex<u64>,
}

impl Pool {
    pub fn start(workers: usize, trace: Option<&Arc<Trace>>) -> std::io::Result<Self> {
        let (threads, first_seat, commands) = Default::default();
        let mut pool: Self = Self { board: Arc::new(Board::new(workers)), threads, first_seat, commands };
        for worker in 1..workers {
            let (board, trace): (Arc<Board>, Option<Arc<Trace>>) = (pool.board.clone(), trace.cloned());
            pool.threads.push(tilepipe_os::thread::spawn(format!("tilepipe-{worker}"), move || {
                let _seat: Seat = Seat::take(worker);
                trace.inspect(|trace| trace.attach());
                board.serve();
            })?);
        }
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
        for thread in self.threads.drain(..) {
            // A worker's panic has already reached whoever gave it the work.
            let _ = thread.join();
        }
    }
}
