//! The queue's thread, which runs batches in order, and the watchdog that ends one that takes too long.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use ash::vk;
use parking_lot::Mutex;
use tilepipe_os::Wakeup;
use tilepipe_report::Recorder;
use tilepipe_tiler::Engine;

use crate::command::Recording;
use crate::counter::Counter;
use crate::error::{self, Result, fail};
use crate::monitor::{FOREVER, Monitor};
use crate::replay;

/// An error loses the device.
pub type Task = Box<dyn FnOnce(&Engine) -> Result + Send>;

/// What the queue does in one go, in the order of the fields.
#[derive(Default)]
pub struct Batch {
    /// Counters and the values that they must reach.
    pub waits: Vec<(Counter, u64)>,
    pub recordings: Vec<Arc<Recording>>,
    /// Work on the host that needs the batches before it to be done.
    pub task: Option<Task>,
    pub signals: Vec<(Counter, u64)>,
}

pub struct Queue {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

struct Shared {
    engine: Arc<Engine>,
    monitor: Arc<Monitor>,
    timeout: Option<Duration>,
    recorder: Option<Arc<Recorder>>,
    state: Mutex<State>,
    changed: Wakeup,
    /// Batches that are waiting or running.
    unfinished: AtomicUsize,
}

#[derive(Default)]
struct State {
    batches: VecDeque<Batch>,
    /// When the running batch runs out of time.
    deadline: Option<Instant>,
    closing: bool,
}

impl Queue {
    pub fn start(
        engine: Arc<Engine>,
        monitor: Arc<Monitor>,
        timeout: Option<Duration>,
        recorder: Option<Arc<Recorder>>,
    ) -> Result<Self> {
        let (state, changed, unfinished) = Default::default();
        let shared: Arc<Shared> = Arc::new(Shared { engine, monitor, timeout, recorder, state, changed, unfinished });
        let mut queue: Self = Self { shared, threads: Vec::new() };
        queue.spawn("tilepipe-queue", Shared::serve)?;
        if timeout.is_some() {
            queue.spawn("tilepipe-watch", Shared::watch)?;
        }
        Ok(queue)
    }

    fn spawn(&mut self, name: &str, body: fn(&Shared)) -> Result {
        let shared: Arc<Shared> = self.shared.clone();
        let thread = tilepipe_os::thread::spawn(name.to_owned(), move || body(&shared)).map_err(|error| {
            fail(
                vk::Result::ERROR_INITIALIZATION_FAILED,
                format_args!("the queue's thread could not be started: {error}"),
            )
        })?;
        self.threads.push(thread);
        Ok(())
    }

    pub fn monitor(&self) -> &Monitor {
        &self.shared.monitor
    }

    pub fn is_idle(&self) -> bool {
        self.shared.unfinished.load(Ordering::Acquire) == 0
    }

    pub fn push(&self, batches: Vec<Batch>) -> Result {
        self.shared.monitor.check()?;
        self.shared.unfinished.fetch_add(batches.len(), Ordering::Relaxed);
        self.shared.update(|state| state.batches.extend(batches));
        Ok(())
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        // Work that is still pending is the application's mistake, and must not make this hang.
        self.shared.engine.interrupt();
        self.shared.monitor.lose();
        self.shared.update(|state| state.closing = true);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl Shared {
    fn update(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock());
        self.changed.notify_all();
    }

    /// This thread is the first worker.
    fn serve(&self) {
        self.engine.trace().inspect(|trace| trace.attach());
        loop {
            self.changed.wait_until(None, || {
                let state = self.state.lock();
                state.closing || !state.batches.is_empty()
            });
            if self.state.lock().closing {
                return;
            }
            self.engine.install(|| {
                while let Some(batch) = self.next_batch() {
                    self.run(batch);
                }
            });
        }
    }

    fn next_batch(&self) -> Option<Batch> {
        self.state.lock().batches.pop_front()
    }

    /// The device is lost only once its work has stopped, since the application may then free what that uses.
    fn run(&self, mut batch: Batch) {
        let outcome = catch_unwind(AssertUnwindSafe(|| self.execute(&mut batch)));
        self.engine.trace().inspect(|trace| trace.flush());
        if outcome.is_err() {
            error::print("the device is lost because of the internal error above");
        }
        // A command buffer that is free again can reuse its recording's memory.
        batch.recordings.clear();
        match outcome {
            Ok(Ok(())) => batch.signals.iter().for_each(|(counter, value)| counter.raise(*value)),
            _ => self.monitor.lose(),
        }
        self.unfinished.fetch_sub(1, Ordering::Release);
        self.monitor.notify();
    }

    fn execute(&self, batch: &mut Batch) -> Result {
        let _ = self.monitor.wait_for(FOREVER, &batch.waits, true)?;
        if !batch.recordings.is_empty() {
            let _slice = tilepipe_trace::slice("submission", || "submission".to_owned());
            self.set_deadline(self.timeout);
            // SAFETY: the recordings are those of pending command buffers, whose resources the application keeps.
            unsafe { replay::run(&self.engine, &self.monitor, self.recorder.as_deref(), &batch.recordings) };
            self.set_deadline(None);
            self.recorder.iter().for_each(|recorder| recorder.checkpoint());
        }
        if self.engine.interrupted().load(Ordering::Relaxed) {
            return Err(vk::Result::ERROR_DEVICE_LOST);
        }
        let Some(task) = batch.task.take() else { return Ok(()) };
        let _slice = tilepipe_trace::slice("submission", || "presentation or sparse binding".to_owned());
        task(&self.engine)
    }

    fn set_deadline(&self, from_now: Option<Duration>) {
        if self.timeout.is_some() {
            self.update(|state| state.deadline = from_now.and_then(|time| Instant::now().checked_add(time)));
        }
    }

    /// Sleeps until a batch overruns its deadline, which gives true, or until there is nothing left to watch.
    fn await_overrun(&self) -> bool {
        let is_over = || self.state.lock().closing || self.monitor.check().is_err();
        while !is_over() {
            let deadline: Option<Instant> = self.state.lock().deadline;
            if !self.changed.wait_until(deadline, || is_over() || self.state.lock().deadline != deadline) {
                return true;
            }
        }
        false
    }

    fn watch(&self) {
        if self.await_overrun() {
            let seconds: f64 = self.timeout.unwrap_or_default().as_secs_f64();
            error::print(format_args!(
                "the device is lost: a submission ran longer than TILEPIPE_TIMEOUT ({seconds} s)"
            ));
            self.engine.interrupt();
            self.monitor.notify();
        }
    }
}

#[cfg(test)]
mod tests {
    use tilepipe_jit::{Compiler, Isa};
    use tilepipe_tiler::Options;

    use super::*;

    #[test]
    fn a_panic_loses_the_device_and_nothing_after_it_runs() {
        let options = Options { threads: 2, bin_memory_bytes: 1 << 20, poison: false };
        let engine = Engine::new(Compiler::new(Isa::Portable, Default::default()), options).unwrap();
        let queue = Queue::start(Arc::new(engine), Arc::default(), None, None).unwrap();
        let [before, after] = [(); 2].map(|()| Counter::default());
        let signaling = |counter: &Counter| Batch { signals: vec![(counter.clone(), 1)], ..Batch::default() };
        let faulty = Batch { task: Some(Box::new(|_| panic!("a fault"))), ..Batch::default() };
        queue.push(vec![signaling(&before), faulty, signaling(&after)]).unwrap();
        assert_eq!(queue.monitor().wait(FOREVER, || after.get() != 0), Err(vk::Result::ERROR_DEVICE_LOST));
        assert_eq!(queue.push(Vec::new()), Err(vk::Result::ERROR_DEVICE_LOST));
        drop(queue);
        assert_eq!([before.get(), after.get()], [1, 0]);
    }
}
