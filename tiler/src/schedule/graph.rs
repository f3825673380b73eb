//! Lets commands overlap unless one writes memory that the other uses. The result is that of running them in order,
//! whatever barriers the program has recorded or forgotten.

use std::cell::OnceCell;
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::sync::Arc;

use tilepipe_resources::footprint::Footprint;
use tilepipe_trace::Slice;

use super::board::{Board, Numbers, Pending, Turn, WINDOW};
use super::pool::Pool;

/// The memory that a command uses from its start, and from its second stage on. For a pass those are its geometry and
/// its tiles.
pub type Stages = [Footprint; 2];

/// A command.
pub trait Task: Send + Sync {
    /// Called at most once, and only if another command could overlap this one.
    fn footprints(&self) -> Stages;

    fn run(&self, turn: &Turn);
}

struct Node<'a> {
    task: Arc<dyn Task + 'a>,
    footprints: OnceCell<Stages>,
    /// Those that end before this one does: bit 0 for the command before it, bit 1 for the one before that, and so on.
    ancestors: u64,
}

impl Node<'_> {
    fn footprints(&self) -> &Stages {
        self.footprints.get_or_init(|| self.task.footprints())
    }
}

pub struct Graph<'a> {
    board: &'a Board,
    /// The latest commands, newest first. All before them have ended.
    window: VecDeque<Node<'a>>,
    next_number: u64,
    /// The last command was ready when it was added, and nobody has been woken for it.
    owes_call: bool,
    /// So that no task can borrow something that lives less long than the graph.
    invariant: PhantomData<fn(&'a ()) -> &'a ()>,
}

impl Pool {
    /// Returns when all the commands that `build` adds have ended. A panic in one reaches the caller.
    pub fn graph<'a>(&'a self, build: impl FnOnce(&mut Graph<'a>)) {
        self.install(|_| {
            let mut commands = self.commands.lock();
            let (board, window, next_number) = (&*self.board, VecDeque::new(), *commands);
            let mut graph: Graph = Graph { board, window, next_number, owes_call: false, invariant: PhantomData };
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| build(&mut graph)));
            graph.await_all();
            *commands = graph.next_number;
            if let Some(panic) = outcome.err().or(board.take_panic()) {
                std::panic::resume_unwind(panic);
            }
        });
    }
}

impl<'a> Graph<'a> {
    pub fn add(&mut self, task: impl Task + 'a) {
        // Waking waits until here, since a lone command is best run by this thread.
        if std::mem::take(&mut self.owes_call) {
            self.board.call_owners(0);
        }
        self.make_room();
        let mut slice: Slice = tilepipe_trace::slice("schedule", || "schedule".to_owned());
        let (task, number): (Arc<dyn Task + 'a>, u64) = (Arc::new(task), self.next_number);
        let mut node: Node = Node { task: task.clone(), footprints: OnceCell::new(), ancestors: 0 };
        let after: [Numbers; 2] = [0, 1].map(|stage| self.predecessors(&mut node, stage));
        slice.note("number", || number);
        slice.note("after", || after.each_ref().map(|numbers| numbers.to_vec()));
        self.owes_call = after[0].iter().all(|&earlier| self.board.has_ended(earlier));
        let run: Box<dyn FnOnce(&Turn) + Send + 'a> = Box::new(move |turn| task.run(turn));
        // SAFETY: only the lifetime changes. `Pool::graph` makes every graph, and waits until its commands have ended,
        // which is after this closure has been dropped.
        let run: Box<dyn FnOnce(&Turn) + Send> = unsafe { std::mem::transmute(run) };
        self.board.post(Pending { number, after, run });
        self.window.push_front(node);
        self.next_number += 1;
    }

    /// Whether nothing has been added since the last wait for all.
    pub fn is_empty(&self) -> bool {
        self.window.is_empty()
    }

    /// Waits until every command has ended, and works meanwhile.
    pub fn finish(&mut self) {
        self.await_all();
        if let Some(panic) = self.board.take_panic() {
            std::panic::resume_unwind(panic);
        }
    }

    fn await_all(&mut self) {
        if !self.window.is_empty() {
            let _slice: Slice = tilepipe_trace::slice("wait", || "wait for all".to_owned());
            self.await_oldest(self.window.len() as u64);
            self.window.clear();
        }
    }

    fn await_oldest(&mut self, count: u64) {
        let oldest: u64 = self.next_number - self.window.len() as u64;
        self.board.call_owners(1);
        (oldest..oldest + count).for_each(|number| self.board.await_command(number, true));
        // This thread may have ended a command, and so have been counted on to start the next.
        self.board.call_owners(0);
        self.owes_call = false;
    }

    fn make_room(&mut self) {
        if self.window.len() as u64 == WINDOW {
            if !self.board.has_ended(self.next_number - WINDOW) {
                self.await_oldest(WINDOW / 4);
            }
            self.window.pop_back();
        }
    }

    /// The commands that a stage of a new one must wait for, but for those that follow from others.
    fn predecessors(&self, new: &mut Node, stage: usize) -> Numbers {
        let mut numbers: Numbers = Numbers::new();
        for (earlier, distance) in self.window.iter().zip(0..) {
            let number: u64 = self.next_number - 1 - distance;
            // A trace shows every dependency, whatever happens to have ended.
            if new.ancestors >> distance & 1 != 0 || self.board.has_ended(number) && !tilepipe_trace::is_on() {
                continue;
            }
            if earlier.footprints().iter().any(|used| used.conflicts_with(&new.footprints()[stage])) {
                new.ancestors |= (earlier.ancestors << 1 | 1) << distance;
                numbers.push(number);
            }
        }
        numbers
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

    use super::*;

    struct Step<F>(Stages, F);

    impl<F: Fn(&Turn) + Send + Sync> Task for Step<F> {
        fn footprints(&self) -> Stages {
            self.0.clone()
        }

        fn run(&self, turn: &Turn) {
            self.1(turn)
        }
    }

    fn step(stages: Stages, run: impl Fn(&Turn) + Send + Sync) -> impl Task {
        Step(stages, run)
    }

    fn using(read: usize, written: usize) -> Footprint {
        let mut footprint = Footprint::default();
        footprint.read(read as u64..read as u64 + 1);
        footprint.write(written as u64..written as u64 + 1);
        footprint
    }

    #[test]
    fn any_schedule_gives_what_running_in_order_does() {
        for (workers, cells) in [(1, 8), (2, 3), (2, 40), (7, 12), (7, 300)] {
            let pool = Pool::start(workers, None).unwrap();
            let mut rng = fastrand::Rng::with_seed(cells as u64);
            let moves: Vec<[[usize; 2]; 2]> =
                (0..2000).map(|_| [(); 2].map(|()| [rng.usize(..cells), rng.usize(..cells)])).collect();
            let fresh = || (0..cells as u64).map(AtomicU64::new).collect::<Vec<_>>();
            let apply = |memory: &[AtomicU64], [from, to]: [usize; 2]| {
                let mixed = memory[from].load(Relaxed).wrapping_mul(31).wrapping_add(memory[to].load(Relaxed)) ^ 1;
                memory[to].store(mixed.rotate_left(7), Relaxed);
            };
            let (expected, found) = (fresh(), fresh());
            moves.as_flattened().iter().for_each(|it| apply(&expected, *it));
            pool.graph(|graph| {
                for &[first, second] in &moves {
                    let (found, pool) = (&found, &pool);
                    graph.add(step([first, second].map(|[from, to]| using(from, to)), move |turn| {
                        apply(found, first);
                        turn.await_second_stage();
                        pool.share_bands("test", 9, [1, 1], |_, item| {
                            item.filter(|item| *item == 8).for_each(|_| apply(found, second))
                        });
                    }));
                }
            });
            assert_eq!(format!("{found:?}"), format!("{expected:?}"));
        }
    }

    /// It would hang otherwise.
    #[test]
    fn readers_overlap_and_so_does_a_first_stage_with_the_writer_that_the_second_waits_for() {
        let (pool, all_running) = (Pool::start(3, None).unwrap(), Barrier::new(3));
        let meet = |_: &Turn| _ = all_running.wait();
        pool.graph(|graph| {
            graph.add(step([using(0, 1), Footprint::default()], meet));
            graph.add(step([using(0, 2), Footprint::default()], meet));
            graph.add(step([using(0, 3), using(1, 2)], |turn| {
                assert!(!turn.second_stage_is_ready());
                meet(turn);
            }));
        });
    }

    #[test]
    fn a_panic_reaches_the_caller_and_what_waits_for_it_never_runs() {
        let (pool, runs) = (Pool::start(2, None).unwrap(), AtomicU64::new(0));
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            pool.graph(|graph| {
                let fail = |_: &Turn| pool.share_bands("test", 50, [1, 1], |_, items| assert!(!items.contains(&40)));
                graph.add(step([using(0, 1), Footprint::default()], fail));
                graph.add(step([using(1, 2), Footprint::default()], |_| _ = runs.fetch_add(1, Relaxed)));
            })
        }));
        assert!(outcome.is_err() && runs.into_inner() == 0);
    }
}
