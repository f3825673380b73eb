//! Makes passes, dispatches and transfers into tasks of the tiler's graph. Each gets a copy of the state that it starts
//! with, which it leaves as it was: a query or a condition that begins inside a pass also ends there.

use smallvec::SmallVec;
use tilepipe_resources::Bindings;
use tilepipe_resources::footprint::Footprint;
use tilepipe_tiler::{Graph, Stages, Task, Turn};

use super::commands::{Replay, State};
use super::footprints::{self, PassFootprints};
use crate::command::{Command, Recording};
use crate::pipeline::Compute;

/// Consecutive commands of one recording.
type Stretch<'a> = (&'a Recording, &'a [Command]);

/// A dispatch, a transfer, or all of a pass, which goes through several recordings if it is suspended.
struct Work<'a> {
    state: State<'a>,
    stretches: SmallVec<[Stretch<'a>; 1]>,
}

impl Task for Work<'_> {
    fn footprints(&self) -> Stages {
        let views = self.state.engine.view_memory();
        let only: Footprint = match self.stretches[0] {
            (_, [Command::Transfer(transfer)]) => footprints::of_transfer(transfer),
            (recording, [Command::Dispatch(pipeline, resources, groups)]) => {
                // SAFETY: the sets of a recording are live during replay.
                unsafe {
                    footprints::of_dispatch(pipeline.code.program(), recording.resources(*resources).0, groups, views)
                }
            }
            _ => {
                let mut pass: PassFootprints = PassFootprints::new(views);
                // SAFETY: the sets of a recording are live during replay.
                self.stretches.iter().for_each(|(recording, commands)| unsafe { pass.add(recording, commands) });
                return pass.finish();
            }
        };
        [only, Footprint::default()]
    }

    fn run(&self, turn: &Turn) {
        let mut replay: Replay = Replay::new(self.state.clone(), Some(turn));
        self.stretches.iter().for_each(|(recording, commands)| replay.commands(recording, commands));
    }
}

/// Compiles a compute shader on an idle worker, while its first dispatch waits for earlier commands.
struct Compile<'a> {
    state: State<'a>,
    pipeline: &'a Compute,
    bindings: &'a Bindings,
}

impl Task for Compile<'_> {
    fn footprints(&self) -> Stages {
        Stages::default()
    }

    fn run(&self, turn: &Turn) {
        let _slice = self.state.labels.slice("prepare", Some(turn), || Some("prepare dispatch".to_owned()));
        // SAFETY: the sets of a recording are live during replay, and no command writes them.
        unsafe { self.state.engine.prepare_dispatch(&self.pipeline.code, self.bindings) };
    }
}

pub struct Scheduler<'a, 'g> {
    graph: &'g mut Graph<'a>,
    /// It keeps the state, and runs the commands that wait for all earlier ones.
    replay: Replay<'a>,
    open_pass: Option<Work<'a>>,
    /// The programs that have a [`Compile`], by address.
    compiling: Vec<usize>,
}

impl<'a, 'g> Scheduler<'a, 'g> {
    pub fn new(graph: &'g mut Graph<'a>, state: State<'a>) -> Self {
        Self { graph, replay: Replay::new(state, None), open_pass: None, compiling: Vec::new() }
    }

    pub fn recording(&mut self, recording: &'a Recording) {
        let mut rest: &'a [Command] = &recording.commands;
        while let Some(command) = rest.first().filter(|_| !self.replay.is_interrupted()) {
            if matches!(command, Command::BeginPass(_)) {
                self.open_pass = Some(Work { state: self.replay.state.clone(), stretches: SmallVec::new() });
            }
            let taken: usize = if let Command::Execute(secondary) = command {
                // A pass may begin or end in it, if it is suspended.
                self.recording(secondary);
                1
            } else if self.open_pass.is_some() {
                self.extend_pass(recording, rest)
            } else {
                self.outside_pass(recording, command);
                1
            };
            rest = &rest[taken..];
        }
    }

    /// Adds commands to the open pass, up to its end or a secondary buffer, and gives how many.
    fn extend_pass(&mut self, recording: &'a Recording, commands: &'a [Command]) -> usize {
        let stop: Option<usize> = commands.iter().position(|command| {
            match command {
                Command::BeginLabel(label) => self.replay.state.labels.begin(label.as_deref()),
                Command::EndLabel => self.replay.state.labels.end(),
                _ => {}
            }
            matches!(command, Command::EndPass | Command::Execute(_))
        });
        let ends: bool = stop.is_some_and(|stop| matches!(commands[stop], Command::EndPass));
        let taken: usize = stop.unwrap_or(commands.len()) + usize::from(ends);
        self.open_pass.iter_mut().for_each(|pass| pass.stretches.push((recording, &commands[..taken])));
        if let Some(pass) = self.open_pass.take_if(|_| ends) {
            self.graph.add(pass);
        }
        taken
    }

    fn outside_pass(&mut self, recording: &'a Recording, command: &'a Command) {
        let alone: &'a [Command] = std::slice::from_ref(command);
        match command {
            // Footprints take the place of barriers, and with poison on nothing comes here.
            Command::Barrier { .. } => {}
            Command::Transfer(transfer) if transfer.is_poison() => {}
            Command::Dispatch(..) | Command::Transfer(_) => {
                if let Command::Dispatch(pipeline, resources, _) = command {
                    self.compile_ahead(pipeline, recording.resources(*resources).0);
                }
                self.graph.add(Work { state: self.replay.state.clone(), stretches: [(recording, alone)].into() });
            }
            Command::BeginLabel(_) | Command::EndLabel | Command::EndConditional => {
                self.replay.commands(recording, alone)
            }
            _ => {
                self.graph.finish();
                self.replay.commands(recording, alone);
            }
        }
    }

    fn compile_ahead(&mut self, pipeline: &'a Compute, bindings: &'a Bindings) {
        let (program, state) = (pipeline.code.program(), &self.replay.state);
        let address: usize = std::ptr::from_ref(program).addr();
        // The routine of a workgroup that fills half a vector or less depends on the dispatch's size.
        let has_one_routine: bool = pipeline.code.invocations() as usize > tilepipe_shader::ir::LANES / 2;
        let would_help: bool =
            has_one_routine && pipeline.code.is_unused() && !state.discarding && !self.graph.is_empty();
        if would_help && !program.reach.uses_descriptor_buffers() && !self.compiling.contains(&address) {
            self.compiling.push(address);
            state.labels.lend_to(program);
            self.graph.add(Compile { state: state.clone(), pipeline, bindings });
        }
    }
}
