//! Where workers find work: commands that are ready to start, and phases that want help.
//!
//! No command waits for a later one, and whoever ends a command starts the oldest that is ready. So the oldest command
//! that has not ended is always running, however many owners are waiting.

use std::any::Any;
use std::cell::Cell;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Duration;

use parking_lot::Mutex;
use smallvec::SmallVec;
use tilepipe_os::Wakeup;
use tilepipe_trace::Slice;

/// How many commands may be waiting or running.
pub(super) const WINDOW: u64 = 64;

/// A worker without work looks for more for this long before it sleeps, which is about what waking it would take.
const SPIN: Duration = Duration::from_micros(30);

/// While more work may come, it looks for this long for each worker, up to [`LONGEST_SPIN`]. Many workers take longer to
/// wake, and the phases that they share are shorter.
const SPIN_PER_WORKER: Duration = Duration::from_micros(15);
const LONGEST_SPIN: Duration = Duration::from_micros(300);

/// One worker wakes up to this many others, and each of those as many again while jobs are left.
const FAN_OUT: usize = 8;

thread_local! {
    /// The number of the command that this thread owns.
    static OWNED: Cell<u64> = const { Cell::new(0) };
}

/// Commands, by their numbers.
pub(super) type Numbers = SmallVec<[u64; 4]>;

/// Says when to stop helping.
pub(super) type Leave<'a> = &'a dyn Fn() -> bool;

type Panic = Box<dyn Any + Send>;

/// A command that has not started.
pub(super) struct Pending {
    pub number: u64,
    /// What its first and its second stage wait for.
    pub after: [Numbers; 2],
    pub run: Box<dyn FnOnce(&Turn) + Send>,
}

/// A phase, as its helpers see it.
pub(super) struct Offer<'a> {
    help: &'a (dyn Fn(Leave) + Sync),
    /// Its last job has been taken.
    is_exhausted: &'a AtomicBool,
    command: u64,
    helpers: AtomicUsize,
    panic: Mutex<Option<Panic>>,
}

enum Work {
    Start(Pending),
    Help(&'static Offer<'static>),
}

#[derive(Default)]
struct Lists {
    /// Oldest first.
    pending: VecDeque<Pending>,
    offers: Vec<&'static Offer<'static>>,
    /// Of a command. No other starts until it has been passed on.
    panic: Option<Panic>,
}

/// The place in the window that every [`WINDOW`]th command has.
#[derive(Default)]
struct Slot {
    /// One more than the number of the last that ended.
    ended: AtomicU64,
    is_awaited: AtomicBool,
}

pub(super) struct Board {
    lists: Mutex<Lists>,
    slots: [Slot; WINDOW as usize],
    /// Where workers sleep that have nothing to do, that wait for a command, and that wait for their helpers.
    idle: Wakeup,
    waiting: Wakeup,
    helped: Wakeup,
    is_closed: AtomicBool,
    /// Worker 0 is at work.
    pub is_busy: AtomicBool,
    busy_spin: Duration,
}

/// What a running command knows of its place in the graph.
pub struct Turn<'a> {
    board: &'a Board,
    number: u64,
    second_after: &'a [u64],
}

impl Turn<'_> {
    /// Commands are numbered in the order in which they were added.
    pub fn number(&self) -> u64 {
        self.number
    }

    pub(crate) fn second_stage_is_ready(&self) -> bool {
        self.board.have_ended(self.second_after)
    }

    /// Helps other commands meanwhile.
    pub(crate) fn await_second_stage(&self) {
        self.second_after.iter().for_each(|&number| self.board.await_command(number, false));
    }
}

impl Board {
    pub fn new(workers: usize) -> Self {
        let (lists, idle, waiting, helped, is_closed, is_busy) = Default::default();
        let busy_spin: Duration = LONGEST_SPIN.min(SPIN_PER_WORKER * workers as u32);
        Self {
            lists,
            slots: std::array::from_fn(|_| Slot::default()),
            idle,
            waiting,
            helped,
            is_closed,
            is_busy,
            busy_spin,
        }
    }

    fn spins(&self, so_far: Duration) -> bool {
        so_far < SPIN || so_far < self.busy_spin && self.is_busy.load(Relaxed)
    }

    fn slot(&self, number: u64) -> &Slot {
        &self.slots[(number % WINDOW) as usize]
    }

    pub fn has_ended(&self, number: u64) -> bool {
        self.slot(number).ended.load(SeqCst) > number
    }

    fn have_ended(&self, numbers: &[u64]) -> bool {
        numbers.iter().all(|&number| self.has_ended(number))
    }

    /// The life of a worker's own thread.
    pub fn serve(&self) {
        self.work_until(&self.idle, true, &|| self.is_closed.load(SeqCst));
    }

    pub fn close(&self) {
        self.is_closed.store(true, SeqCst);
        self.idle.notify_all();
    }

    /// Wakes nobody. The command [`WINDOW`] before it must have ended.
    pub fn post(&self, command: Pending) {
        self.lists.lock().pending.push_back(command);
    }

    /// Wakes a worker for each command that is ready, but for those that this thread is about to start.
    pub fn call_owners(&self, own: usize) {
        let ready: usize = self.lists.lock().pending.iter().filter(|it| self.have_ended(&it.after[0])).count();
        if ready > own {
            self.call((ready - own).min(FAN_OUT));
        }
    }

    pub fn call_helpers(&self) {
        self.call(FAN_OUT);
    }

    fn call(&self, workers: usize) {
        self.idle.notify(workers);
        self.waiting.notify(workers);
    }

    /// Works meanwhile. A thread that owns a command must not start another, which might come to wait for its own.
    pub fn await_command(&self, number: u64, may_start: bool) {
        self.work_until(&self.waiting, may_start, &|| {
            // The flag comes first, so that either this sees the end or the owner sees the flag.
            let is_awaited: &AtomicBool = &self.slot(number).is_awaited;
            if !is_awaited.load(SeqCst) {
                is_awaited.store(true, SeqCst);
            }
            self.has_ended(number)
        });
    }

    pub fn take_panic(&self) -> Option<Panic> {
        self.lists.lock().panic.take()
    }

    /// Runs `own`, while idle workers may run `help`. It returns when all have done so.
    pub fn offer(&self, help: &(dyn Fn(Leave) + Sync), is_exhausted: &AtomicBool, own: impl FnOnce()) {
        let (helpers, panic) = Default::default();
        let offer: Offer = Offer { help, is_exhausted, command: OWNED.get(), helpers, panic };
        // SAFETY: a helper is counted under the lock while the offer is listed. This function does not return or unwind
        // before the offer is off the list and the count is zero, after which no helper touches it.
        let listed: &'static Offer<'static> = unsafe { std::mem::transmute(&offer) };
        self.lists.lock().offers.push(listed);
        self.call_helpers();
        let outcome: Result<(), Panic> = catch_unwind(AssertUnwindSafe(own));
        self.lists.lock().offers.retain(|other| !std::ptr::eq(*other, listed));
        self.helped.spin_until(|so_far| self.spins(so_far), || offer.helpers.load(SeqCst) == 0);
        if let Some(panic) = outcome.err().or(offer.panic.lock().take()) {
            resume_unwind(panic);
        }
    }

    fn work_until(&self, wakeup: &Wakeup, may_start: bool, is_over: Leave) {
        loop {
            let mut found: Option<Work> = None;
            wakeup.spin_until(
                |so_far| self.spins(so_far),
                || {
                    is_over() || {
                        found = self.take(may_start);
                        found.is_some()
                    }
                },
            );
            match found {
                None => return,
                Some(Work::Start(command)) => self.run(command),
                Some(Work::Help(offer)) => self.help(offer, is_over),
            }
        }
    }

    /// Starting a command comes first, so that its serial parts run beside the others' phases.
    fn take(&self, may_start: bool) -> Option<Work> {
        let mut lists = self.lists.lock();
        if may_start && let Some(ready) = lists.pending.iter().position(|it| self.have_ended(&it.after[0])) {
            let mut command: Pending = lists.pending.remove(ready)?;
            if lists.panic.is_some() {
                command.run = Box::new(|_| {});
            }
            return Some(Work::Start(command));
        }
        let open = lists.offers.iter().filter(|offer| !offer.is_exhausted.load(Relaxed));
        let oldest: &Offer = open.min_by_key(|offer| offer.command)?;
        oldest.helpers.fetch_add(1, SeqCst);
        Some(Work::Help(oldest))
    }

    fn run(&self, Pending { number, after, run }: Pending) {
        let turn: Turn = Turn { board: self, number, second_after: &after[1] };
        OWNED.set(number);
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| run(&turn))) {
            self.lists.lock().panic.get_or_insert(panic);
        }
        // Later commands take it that all which this one waits for has ended too.
        if !turn.second_stage_is_ready() {
            let _slice: Slice = tilepipe_trace::slice("wait", || "wait".to_owned());
            turn.await_second_stage();
        }
        self.slot(number).ended.store(number + 1, SeqCst);
        if self.slot(number).is_awaited.swap(false, SeqCst) {
            self.waiting.notify_all();
        }
        self.call_owners(1);
    }

    fn help(&self, offer: &Offer, leave: Leave) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| (offer.help)(leave))) {
            offer.is_exhausted.store(true, Relaxed);
            offer.panic.lock().get_or_insert(panic);
        }
        if offer.helpers.fetch_sub(1, SeqCst) == 1 {
            self.helped.notify_all();
        }
    }
}
