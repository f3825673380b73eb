//! Collects a device's render passes, and gets them to the file however the process ends.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tilepipe_merge::{Plan, RenderPassDescription};

use crate::{Pass, Report, Run, Subpass, describe};

/// Writing may take this long in all, plus a twentieth of the time since the recorder was made.
const WRITING_ALLOWANCE: Duration = Duration::from_millis(500);
/// Further names are dropped, so that labels with a frame number in them do not grow the report without end.
const MAX_NAMES: usize = 500;
/// How long exit waits for a thread that is writing, which in a forked child never finishes.
const PATIENCE_AT_EXIT: Duration = Duration::from_secs(2);

static RECORDERS: Mutex<Vec<Weak<Recorder>>> = Mutex::new(Vec::new());

/// A render pass's debug name, which may be set at any time after its creation.
#[derive(Debug, Default)]
pub struct PassName(Mutex<Option<String>>);

impl PassName {
    pub fn get(&self) -> Option<String> {
        self.0.lock().clone()
    }

    pub fn set(&self, name: Option<String>) {
        *self.0.lock() = name;
    }
}

pub struct Recorder {
    path: PathBuf,
    /// A forked child must not write its parent's observations a second time.
    process: u32,
    started: Instant,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    unwritten: Report,
    names: HashSet<String>,
    /// The passes that failed to merge.
    failures: Vec<Pass>,
    spent_writing: Duration,
    has_complained: bool,
}

impl Recorder {
    /// Fails if the file cannot be written.
    pub fn new(path: &Path) -> io::Result<Arc<Self>> {
        static HOOK: Once = Once::new();
        let path: PathBuf = std::path::absolute(path)?;
        Report::default().add_to_file(&path)?;
        let recorder: Arc<Self> =
            Arc::new(Self { path, process: std::process::id(), started: Instant::now(), state: Mutex::default() });
        let mut recorders = RECORDERS.lock();
        recorders.retain(|recorder| recorder.strong_count() > 0);
        recorders.push(Arc::downgrade(&recorder));
        HOOK.call_once(|| tilepipe_os::process::at_exit(write_all));
        Ok(recorder)
    }

    /// A render pass was created or named. It is in the report even if it never runs.
    pub fn created(&self, name: Option<String>, description: &RenderPassDescription, plan: &Plan) {
        let mut state = self.state.lock();
        let pass: Pass = describe::created(state.admit(name), description, plan);
        let failed: bool = pass.subpasses.iter().any(Subpass::failed_to_merge);
        let is_news: bool = failed && !state.failures.contains(&pass);
        state.failures.extend(is_news.then(|| pass.clone()));
        state.unwritten.add(pass);
        // A requirement to merge must hold however the process ends.
        if is_news || self.may_write(&state) {
            self.write(&mut state);
        }
    }

    pub fn executed(&self, name: Option<String>, description: &RenderPassDescription, plan: &Plan, run: &Run) {
        let mut state = self.state.lock();
        let pass: Pass = describe::executed(state.admit(name), description, plan, run);
        state.unwritten.add(pass);
    }

    /// For before a submission is signalled, since a process may be killed at any time after that.
    pub fn checkpoint(&self) {
        let mut state = self.state.lock();
        if self.may_write(&state) {
            self.write(&mut state);
        }
    }

    fn may_write(&self, state: &State) -> bool {
        state.spent_writing < WRITING_ALLOWANCE + self.started.elapsed() / 20
    }

    fn write(&self, state: &mut State) {
        if state.unwritten.passes.is_empty() || self.process != std::process::id() {
            return;
        }
        let start: Instant = Instant::now();
        let result: io::Result<()> = std::mem::take(&mut state.unwritten).add_to_file(&self.path);
        state.spent_writing += start.elapsed();
        if let Err(error) = result
            && !std::mem::replace(&mut state.has_complained, true)
        {
            let _ = io::Write::write_fmt(
                &mut io::stderr(),
                format_args!("tilepipe: cannot write the report {:?}: {error}\n", self.path),
            );
        }
    }
}

impl State {
    fn admit(&mut self, name: Option<String>) -> Option<String> {
        let name: String = name.filter(|name| self.names.len() < MAX_NAMES || self.names.contains(name))?;
        self.names.insert(name.clone());
        Some(name)
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        let mut state: State = std::mem::take(self.state.get_mut());
        self.write(&mut state);
    }
}

extern "C" fn write_all() {
    let recorders = RECORDERS.try_lock_for(PATIENCE_AT_EXIT).map(|mut list| std::mem::take(&mut *list));
    for recorder in recorders.iter().flatten().filter_map(Weak::upgrade) {
        if let Some(mut state) = recorder.state.try_lock_for(PATIENCE_AT_EXIT) {
            recorder.write(&mut state);
        }
    }
}
