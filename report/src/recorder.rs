//! Collects a device's render passes, and gets them to the file however the process ends.

use std::collections::{HashMap, HashSet};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tilepipe_merge::{Plan, Profile, RenderPassDescription};

use crate::history::{Context, History};
use crate::{Pass, Report, Run, Subpass, describe};

/// Writing may take this long in all, plus a twentieth of the time since the recorder was made.
const WRITING_ALLOWANCE: Duration = Duration::from_millis(500);
/// Further names are dropped, so that labels with a frame number in them do not grow the report without end.
const MAX_NAMES: usize = 500;
/// Further unnamed passes are not told apart by their sizes and shaders.
const MAX_UNNAMED: usize = 500;
/// Past this many kinds of run, what is known of them is forgotten and found out anew.
const MAX_KINDS: usize = 1 << 16;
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
    profile: Profile,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    unwritten: Report,
    history: History,
    /// By the driver's keys for kinds of run.
    kinds: HashMap<u64, Kind>,
    names: HashSet<String>,
    /// The sizes and shaders of the unnamed passes.
    unnamed: HashSet<([u32; 2], Vec<String>)>,
    /// The passes that failed to merge.
    failures: Vec<Pass>,
    /// Those of them that have run.
    failed_runs: Vec<Pass>,
    /// The next checkpoint must write, whatever that has cost so far.
    is_urgent: bool,
    spent_writing: Duration,
    has_complained: bool,
}

#[derive(Default)]
struct Kind {
    runs: u64,
    reads_own_pixel: Option<bool>,
}

impl Recorder {
    /// Fails if the file cannot be written.
    pub fn new(path: &Path) -> io::Result<Arc<Self>> {
        Self::with_profile(path, Profile::DEFAULT)
    }

    /// As [`Self::new`]. It suggests only the merges that `profile` allows.
    pub fn with_profile(path: &Path, profile: Profile) -> io::Result<Arc<Self>> {
        static HOOK: Once = Once::new();
        let path: PathBuf = std::path::absolute(path)?;
        Report::default().add_to_file(&path)?;
        let recorder: Arc<Self> = Arc::new(Self {
            path,
            process: std::process::id(),
            started: Instant::now(),
            profile,
            state: Mutex::default(),
        });
        let mut recorders = RECORDERS.lock();
        recorders.retain(|recorder| recorder.strong_count() > 0);
        recorders.push(Arc::downgrade(&recorder));
        HOOK.call_once(|| tilepipe_os::process::at_exit(write_all));
        Ok(recorder)
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    /// Counts a run of the kind that `key` stands for, and gives how many there have been.
    pub fn count_run(&self, key: u64) -> u64 {
        let mut state = self.state.lock();
        if state.kinds.len() >= MAX_KINDS {
            state.kinds.clear();
        }
        let kind: &mut Kind = state.kinds.entry(key).or_default();
        kind.runs += 1;
        kind.runs
    }

    /// What trials of this kind of run have shown, if anything.
    pub fn reads_own_pixel(&self, key: u64) -> Option<bool> {
        self.state.lock().kinds.get(&key)?.reads_own_pixel
    }

    pub fn note_reads_own_pixel(&self, key: u64, holds: bool) {
        self.state.lock().kinds.entry(key).or_default().reads_own_pixel = Some(holds);
    }

    /// It is written at once, since the gate fails without it.
    pub fn made_device(&self) {
        let mut state = self.state.lock();
        state.unwritten.devices += 1;
        self.write(&mut state);
    }

    /// From now on a presentation ends a frame, and a submission does not.
    pub fn made_swapchain(&self) {
        self.state.lock().history.expect_presentations();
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

    /// Counts a run of which nothing more is known, so that it gives no finding that involves other commands.
    pub fn executed(&self, name: Option<String>, description: &RenderPassDescription, plan: &Plan, run: &Run) {
        let mut state = self.state.lock();
        let pass: Pass = state.describe(name, description, plan, run);
        state.unwritten.add(pass);
    }

    /// Counts a run, and follows what it read and stored.
    pub fn executed_in(&self, name: Option<String>, run: &Run, context: &Context<'_>) {
        let state: &mut State = &mut self.state.lock();
        let pass: Pass = state.describe(name, context.instance.description, context.instance.plan, run);
        state.history.pass_ran(&mut state.unwritten, pass, context);
    }

    /// A dispatch or a transfer may have read each range of memory for which `may_read` holds.
    pub fn read(&self, may_read: impl Fn(&Range<u64>) -> bool) {
        let state: &mut State = &mut self.state.lock();
        state.history.read(&mut state.unwritten, may_read);
    }

    /// All of this memory was cleared.
    pub fn cleared(&self, memory: &Range<u64>) {
        self.state.lock().history.cleared(memory);
    }

    /// The image in this memory was presented.
    pub fn presented(&self, image: &Range<u64>) {
        let state: &mut State = &mut self.state.lock();
        state.history.presented(&mut state.unwritten, image);
        if self.may_write(state) {
            self.write(state);
        }
    }

    /// For before a submission is signalled, since a process may be killed at any time after that.
    pub fn checkpoint(&self) {
        let mut state = self.state.lock();
        let State { history, unwritten, .. } = &mut *state;
        history.submission_ended(unwritten);
        if self.may_write(&state) {
            self.write(&mut state);
        }
    }

    fn may_write(&self, state: &State) -> bool {
        state.is_urgent || state.spent_writing < WRITING_ALLOWANCE + self.started.elapsed() / 20
    }

    fn write(&self, state: &mut State) {
        if !state.unwritten.shows_a_device() || self.process != std::process::id() {
            return;
        }
        state.is_urgent = false;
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
    fn describe(&mut self, name: Option<String>, description: &RenderPassDescription, plan: &Plan, run: &Run) -> Pass {
        let mut pass: Pass = describe::executed(self.admit(name), description, plan, run);
        let kind: ([u32; 2], Vec<String>) = (pass.extent, run.shaders.clone());
        if pass.name.is_none() && !self.unnamed.contains(&kind) {
            if self.unnamed.len() < MAX_UNNAMED {
                self.unnamed.insert(kind);
            } else {
                pass.shaders = None;
            }
        }
        // If its first run were lost, the gate could take it for unused.
        if pass.subpasses.iter().any(Subpass::failed_to_merge)
            && !self.failed_runs.iter().any(|known| known.is_one_entry_with(&pass))
        {
            self.failed_runs.push(pass.identity());
            self.is_urgent = true;
        }
        pass
    }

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

#[cfg(test)]
mod tests {
    use tilepipe_merge::{self as merge, Limits};

    use super::*;

    #[test]
    fn the_first_run_of_a_failed_merge_is_written_even_past_the_allowance() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("report.json");
        let subpasses = [1, 2].map(|view_mask| merge::Subpass { view_mask, ..Default::default() }).to_vec();
        let description = RenderPassDescription { subpasses, ..Default::default() };
        let plan = merge::plan(&description, &Limits::DEFAULT);
        let recorder = Recorder::new(&path).unwrap();
        recorder.state.lock().spent_writing = Duration::from_secs(1_000_000);
        recorder.created(None, &description, &plan);
        for _ in 0..2 {
            recorder.executed(None, &description, &plan, &Run::default());
            recorder.checkpoint();
            assert_eq!(Report::read(&path).unwrap().passes[0].runs, 1);
        }
    }
}
