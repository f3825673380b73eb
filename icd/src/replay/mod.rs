//! Runs a batch's recordings on the tiler. [`schedule`] lets commands overlap where their [`footprints`] allow, and
//! [`commands`] carries each one out. With the report on, [`watch`] takes the place of the schedule.
//!
//! Recordings hold bare addresses. They are valid here because the application must keep every resource of a pending
//! command buffer alive and bound, and keep the host away from what the device writes.

mod commands;
mod footprints;
mod memory;
mod names;
mod observe;
mod queries;
mod schedule;
mod watch;

use std::sync::Arc;

use commands::{Replay, State};
pub use memory::transfer;
use schedule::Scheduler;
use tilepipe_report::Recorder;
use tilepipe_tiler::Engine;

use crate::command::Recording;
use crate::monitor::Monitor;

/// Ends early if the engine is interrupted.
///
/// # Safety
/// Every address in the recordings is that of a live, bound resource, which the host leaves alone meanwhile.
pub unsafe fn run(engine: &Engine, monitor: &Monitor, recorder: Option<&Recorder>, recordings: &[Arc<Recording>]) {
    let state: State = State::new(engine, monitor, recorder);
    if let Some(recorder) = recorder {
        // SAFETY: the caller vouches for the recordings.
        unsafe { watch::run(state, recorder, recordings) };
        memory::decode_written_blocks(engine);
    } else if engine.may_overlap_commands() {
        engine.graph(|graph| {
            let mut scheduler: Scheduler = Scheduler::new(graph, state);
            recordings.iter().for_each(|recording| scheduler.recording(recording));
        });
    } else {
        let mut replay: Replay = Replay::new(state, None);
        recordings.iter().for_each(|recording| replay.commands(recording, &recording.commands));
        memory::decode_written_blocks(engine);
    }
}
