//! Plays a submission on some cores by the rules of `tiler/src/schedule`, one event at a time. Times are microseconds.

use super::jobs::{Cutting, Job, Jobs};
use super::script::{Step, Submission};

/// What is assumed of the machine: the time from a call until a sleeping worker runs, what that costs the caller, the time
/// for which a worker holds the board's lock, and that of taking a job whose cache line another core had.
const WAKING: f64 = 50.0;
const WAKE_CALL: f64 = 3.0;
const BOARD_VISIT: f64 = 0.3;
const TAKING: f64 = 0.1;

/// The driver's own.
const SPIN_PER_WORKER: f64 = 15.0;
const LONGEST_SPIN: f64 = 300.0;
const FAN_OUT: usize = 8;
const WINDOW: usize = 64;
const BIN_MEMORY_BYTES: u64 = 16 << 20;

/// Replay, or a command, on the worker that owns it.
struct Owned<'a> {
    command: Option<usize>,
    steps: &'a [Step],
    /// The commands that must end before the next step.
    awaited: Vec<usize>,
    /// Its part of the bytes that have been binned ahead.
    ahead: u64,
}

struct OpenPhase<'a> {
    jobs: Jobs<'a>,
    has_one_lock: bool,
    command: Option<usize>,
    helpers: usize,
    lock_is_free_at: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Rest {
    Idle,
    AwaitingCommands,
    AwaitingHelpers,
}

#[derive(Default)]
struct Worker<'a> {
    /// When it next acts, or when it came to rest.
    clock: f64,
    rest: Option<Rest>,
    /// Replay may have a command on top of it.
    owned: Vec<Owned<'a>>,
    own_phase: Option<OpenPhase<'a>>,
    /// The owner of the phase that it helps with.
    helps: Option<usize>,
}

struct Machine<'a> {
    submission: &'a Submission,
    workers: Vec<Worker<'a>>,
    /// Commands that have been added and not started.
    pending: Vec<usize>,
    added: usize,
    ended: Vec<bool>,
    binned_ahead: u64,
    board_is_free_at: f64,
}

/// Every worker but the first starts asleep.
pub fn duration(submission: &Submission, cores: usize) -> f64 {
    let asleep = |_| Worker { clock: -LONGEST_SPIN, rest: Some(Rest::Idle), ..Worker::default() };
    let replay: Owned = Owned { command: None, steps: &submission.replay, awaited: Vec::new(), ahead: 0 };
    let workers =
        [Worker { owned: vec![replay], ..Worker::default() }].into_iter().chain((1..cores).map(asleep)).collect();
    let ended: Vec<bool> = vec![false; submission.commands.len()];
    let mut machine: Machine =
        Machine { submission, workers, pending: Vec::new(), added: 0, ended, binned_ahead: 0, board_is_free_at: 0.0 };
    while !machine.workers[0].owned.is_empty() {
        let awake = machine.workers.iter().enumerate().filter(|(_, worker)| worker.rest.is_none());
        let (next, _) =
            awake.min_by(|a, b| a.1.clock.total_cmp(&b.1.clock)).expect("the oldest command can always run");
        machine.act(next);
    }
    machine.workers[0].clock
}

impl<'a> Machine<'a> {
    fn have_ended(&self, commands: &[usize]) -> bool {
        commands.iter().all(|&command| self.ended[command])
    }

    /// Whether it owns something that can go on.
    fn can_go_on(&self, worker: usize) -> bool {
        self.workers[worker].owned.last().is_some_and(|owned| self.have_ended(&owned.awaited))
    }

    fn act(&mut self, worker: usize) {
        if let Some(owner) = self.workers[worker].helps {
            if self.can_go_on(worker) || !self.do_job(worker, owner) {
                self.stop_helping(worker, owner);
            }
        } else if let Some(helpers) = self.workers[worker].own_phase.as_ref().map(|phase| phase.helpers) {
            match (self.do_job(worker, worker), helpers) {
                (true, _) => {}
                (false, 0) => self.workers[worker].own_phase = None,
                (false, _) => self.workers[worker].rest = Some(Rest::AwaitingHelpers),
            }
        } else if self.can_go_on(worker) {
            self.step(worker);
        } else {
            self.look_for_work(worker);
        }
    }

    /// False if none is left.
    fn do_job(&mut self, worker: usize, owner: usize) -> bool {
        let (now, overhead): (f64, f64) =
            (self.workers[worker].clock, if self.workers.len() > 1 { TAKING } else { 0.0 });
        let phase: &mut OpenPhase = self.workers[owner].own_phase.as_mut().expect("a phase outlasts its helpers");
        let Some(Job { taking, work }) = phase.jobs.take(worker) else { return false };
        phase.lock_is_free_at =
            if phase.has_one_lock { now.max(phase.lock_is_free_at) } else { now } + taking + overhead;
        self.workers[worker].clock = phase.lock_is_free_at + work;
        true
    }

    /// Takes a phase's first job for this worker, and calls others if any are left.
    fn enter_phase(&mut self, worker: usize, owner: usize) {
        let start: f64 = self.workers[worker].clock;
        self.do_job(worker, owner);
        let job: f64 = std::mem::replace(&mut self.workers[worker].clock, start) - start;
        if self.workers[owner].own_phase.as_ref().is_some_and(|phase| !phase.jobs.is_empty()) {
            self.call(worker, FAN_OUT);
        }
        self.workers[worker].clock += job;
    }

    fn stop_helping(&mut self, worker: usize, owner: usize) {
        self.workers[worker].helps = None;
        let phase: &mut OpenPhase = self.workers[owner].own_phase.as_mut().expect("a phase outlasts its helpers");
        phase.helpers -= 1;
        if phase.helpers == 0 && self.workers[owner].rest == Some(Rest::AwaitingHelpers) {
            self.wake(worker, owner);
        }
    }

    fn step(&mut self, worker: usize) {
        let (cores, own): (usize, &mut Worker) = (self.workers.len(), &mut self.workers[worker]);
        let top: usize = own.owned.len() - 1;
        let owned: &mut Owned = &mut own.owned[top];
        if let Some(&Step::Add(command)) = owned.steps.first()
            && let Some(oldest) = command.checked_sub(WINDOW).filter(|&oldest| !self.ended[oldest])
        {
            owned.awaited = (oldest..oldest + WINDOW / 4).collect();
            return self.call_owners(worker, 1);
        }
        owned.awaited.clear();
        match owned.steps.split_off_first() {
            Some(Step::Serial(time)) => own.clock += time,
            Some(Step::Phase(phase)) => {
                let (jobs, has_one_lock) = (Jobs::new(phase, cores), phase.cutting != Cutting::Bands);
                own.own_phase =
                    Some(OpenPhase { jobs, has_one_lock, command: owned.command, helpers: 0, lock_is_free_at: 0.0 });
                self.enter_phase(worker, worker);
            }
            Some(&Step::Add(command)) => {
                self.call_owners(worker, 0);
                self.pending.push(command);
                self.added += 1;
            }
            Some(Step::AwaitAll) => {
                owned.awaited = (0..self.added).filter(|&command| !self.ended[command]).collect();
                self.call_owners(worker, 1);
            }
            Some(Step::AwaitSecondStage(_)) => {
                owned
                    .awaited
                    .extend(owned.command.iter().flat_map(|&command| &self.submission.commands[command].after[1]));
            }
            None => self.end_owned(worker),
        }
        self.release_bins();
    }

    /// Those of passes whose tiles need wait no longer.
    fn release_bins(&mut self) {
        for owned in self.workers.iter_mut().flat_map(|worker| &mut worker.owned).filter(|owned| owned.ahead != 0) {
            if owned.command.iter().flat_map(|&it| &self.submission.commands[it].after[1]).all(|&it| self.ended[it]) {
                self.binned_ahead -= std::mem::take(&mut owned.ahead);
            }
        }
    }

    fn end_owned(&mut self, worker: usize) {
        let Some(Owned { command: Some(command), .. }) = self.workers[worker].owned.pop() else { return };
        self.ended[command] = true;
        for other in 0..self.workers.len() {
            if self.workers[other].rest == Some(Rest::AwaitingCommands) && self.can_go_on(other) {
                self.wake(worker, other);
            }
        }
        self.call_owners(worker, usize::from(!self.can_go_on(worker)));
    }

    fn look_for_work(&mut self, worker: usize) {
        if self.workers.len() > 1 {
            self.board_is_free_at = self.board_is_free_at.max(self.workers[worker].clock) + BOARD_VISIT;
            self.workers[worker].clock = self.board_is_free_at;
        }
        let may_start: bool = self.workers[worker].owned.iter().all(|owned| owned.command.is_none());
        if let Some(ready) = self.pending.iter().position(|&command| may_start && self.is_ready(command)) {
            let command: usize = self.pending.remove(ready);
            return self.start(worker, command);
        }
        let phases = self.workers.iter().enumerate().filter_map(|(owner, it)| Some((owner, it.own_phase.as_ref()?)));
        match phases.filter(|(_, phase)| !phase.jobs.is_empty()).min_by_key(|(_, phase)| phase.command) {
            Some((owner, _)) => {
                self.workers[owner].own_phase.iter_mut().for_each(|phase| phase.helpers += 1);
                self.workers[worker].helps = Some(owner);
                self.enter_phase(worker, owner);
            }
            None if self.workers[worker].owned.is_empty() => self.workers[worker].rest = Some(Rest::Idle),
            None => self.workers[worker].rest = Some(Rest::AwaitingCommands),
        }
    }

    /// A pass whose geometry would not fit beside what has been binned ahead does none of it ahead.
    fn start(&mut self, worker: usize, index: usize) {
        let command = &self.submission.commands[index];
        let binned = |step: &Step| if let Step::AwaitSecondStage(bytes) = step { Some(*bytes) } else { None };
        let bytes: u64 = command.steps.iter().find_map(binned).unwrap_or(0).min(BIN_MEMORY_BYTES);
        let fits: bool = self.binned_ahead + bytes <= BIN_MEMORY_BYTES;
        let (awaited, ahead): (Vec<usize>, u64) =
            if fits { (Vec::new(), bytes) } else { (command.after[1].clone(), 0) };
        self.binned_ahead += ahead;
        self.workers[worker].owned.push(Owned { command: Some(index), steps: &command.steps, awaited, ahead });
    }

    fn is_ready(&self, command: usize) -> bool {
        self.have_ended(&self.submission.commands[command].after[0])
    }

    fn call_owners(&mut self, caller: usize, own: usize) {
        let ready: usize = self.pending.iter().filter(|&&command| self.is_ready(command)).count();
        if ready > own {
            self.call(caller, (ready - own).min(FAN_OUT));
        }
    }

    fn spins(&self, worker: usize, now: f64) -> bool {
        now - self.workers[worker].clock < LONGEST_SPIN.min(SPIN_PER_WORKER * self.workers.len() as f64)
    }

    /// All that spin look at the board, and sleepers make up the number.
    fn call(&mut self, caller: usize, count: usize) {
        for rest in [Rest::Idle, Rest::AwaitingCommands] {
            let resting = (0..self.workers.len()).filter(|&worker| self.workers[worker].rest == Some(rest));
            let (spinning, sleeping): (Vec<usize>, Vec<usize>) =
                resting.partition(|&it| self.spins(it, self.workers[caller].clock));
            let woken = spinning.iter().chain(&sleeping).take(count.max(spinning.len()));
            woken.for_each(|&worker| self.wake(caller, worker));
        }
    }

    fn wake(&mut self, caller: usize, worker: usize) {
        let sleeps: bool = !self.spins(worker, self.workers[caller].clock);
        self.workers[caller].clock += if sleeps { WAKE_CALL } else { 0.0 };
        let start: f64 = self.workers[caller].clock + if sleeps { WAKING } else { TAKING };
        (self.workers[worker].clock, self.workers[worker].rest) = (start.max(self.workers[worker].clock), None);
    }
}

#[cfg(test)]
mod tests {
    use super::super::jobs::Phase;
    use super::super::script::Command;
    use super::*;

    /// A unit of time beside which the overheads are small.
    const SECOND: f64 = 1e6;

    fn phase(jobs: usize) -> Step {
        Step::Phase(Phase::new(Cutting::Bands, [1, 1], &vec![[1, 0, 1_000_000_000]; jobs]))
    }

    fn seconds(commands: Vec<([Vec<usize>; 2], Vec<Step>)>, cores: usize) -> f64 {
        let replay = (0..commands.len()).map(Step::Add).chain([Step::AwaitAll]).collect();
        let commands = commands.into_iter().map(|(after, steps)| Command { after, steps }).collect();
        (duration(&Submission { replay, commands, compiles: false }, cores) / SECOND * 10.0).round() / 10.0
    }

    #[test]
    fn serial_parts_and_whole_jobs_limit_a_command() {
        let command = || vec![(Default::default(), vec![Step::Serial(2.0 * SECOND), phase(10)])];
        assert_eq!([1, 4, 5, 64].map(|cores| seconds(command(), cores)), [12.0, 5.0, 4.0, 3.0]);
    }

    #[test]
    fn only_independent_commands_overlap_and_no_more_than_the_window() {
        let serial = |after: Vec<usize>| ([after, vec![]], vec![Step::Serial(SECOND)]);
        assert_eq!(seconds(vec![serial(vec![]), serial(vec![]), serial(vec![0]), serial(vec![2])], 8), 3.0);
        assert_eq!(seconds((0..100).map(|_| serial(vec![])).collect(), 200), 2.0);
    }

    #[test]
    fn geometry_runs_ahead_as_far_as_bin_memory_allows() {
        let pass =
            |after: Vec<usize>, bytes| ([vec![], after], vec![phase(1), Step::AwaitSecondStage(bytes), phase(1)]);
        let chain = |bytes| vec![pass(vec![], 0), pass(vec![0], bytes), pass(vec![1], bytes)];
        assert_eq!([1 << 20, 10 << 20].map(|bytes| seconds(chain(bytes), 8)), [4.0, 5.0]);
    }

    #[test]
    fn a_sleeper_comes_too_late_for_a_short_phase() {
        let short = Step::Phase(Phase::new(Cutting::List, [1, 1], &[[1, 0, 10_000]; 2]));
        let time = duration(&Submission { replay: vec![short], ..Submission::default() }, 2);
        assert!((time - (20.0 + WAKE_CALL + 2.0 * TAKING)).abs() < 1e-9, "{time}");
    }
}
