//! Runs scenes in processes of their own, the contestants taking turns.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use indicatif::{ProgressBar, ProgressStyle};
use tilepipe_scenery::measure::{Times, run_process};
use tilepipe_scenery::picture::Difference;

use crate::drivers::Driver;
use crate::measure::Measurement;
use crate::scale::Scale;
use crate::scenes::{Entry, Kind};

/// A cold start is short and timed once a process, so it takes more rounds to settle.
const COLD_START_ROUNDS: u32 = 4;

/// What all the rounds of one contestant on one scene come to.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub time: Times,
    pub peak_bytes: u64,
    pub device: String,
    /// The best of the rounds.
    pub score: Option<u32>,
    /// From the first contestant's result.
    pub difference: Option<Difference>,
}

pub struct Row {
    pub scene: &'static Entry,
    /// One for each contestant.
    pub outcomes: Vec<Result<Outcome, String>>,
}

pub struct Runner {
    frames: Option<u32>,
    rounds: u32,
    progress: ProgressBar,
    results: tempfile::TempDir,
}

impl Runner {
    pub fn new(frames: Option<u32>, rounds: u32, scenes: usize) -> io::Result<Self> {
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {msg}").map_err(io::Error::other)?;
        let progress: ProgressBar = ProgressBar::new(scenes as u64).with_style(style);
        Ok(Self { frames, rounds, progress, results: tempfile::tempdir()? })
    }

    pub fn run(&self, scene: &'static Entry, contestants: &[(Driver, Scale)]) -> Row {
        if self.progress.is_hidden() {
            eprintln!("[{}/{}] {}", self.progress.position() + 1, self.progress.length().unwrap_or(0), scene.name);
        }
        let path = |index: usize| -> PathBuf { self.results.path().join(index.to_string()) };
        let mut totals: Vec<Result<Measurement, String>> = vec![Ok(Measurement::default()); contestants.len()];
        for round in 0..self.rounds * if scene.kind == Kind::ColdStart { COLD_START_ROUNDS } else { 1 } {
            for (index, (contestant, total)) in contestants.iter().zip(&mut totals).enumerate() {
                let Ok(sum) = total else { continue };
                match self.run_one(scene, contestant, (round == 0).then(|| path(index)).as_deref()) {
                    Ok(measurement) => {
                        sum.device = measurement.device;
                        sum.score = sum.score.max(measurement.score);
                        sum.frames.extend(measurement.frames);
                        sum.peak_bytes = sum.peak_bytes.max(measurement.peak_bytes);
                    }
                    Err(error) => *total = Err(error.to_string()),
                }
            }
        }
        let take = |index: usize| std::fs::read(path(index)).inspect(|_| drop(std::fs::remove_file(path(index))));
        let results: Vec<Vec<u8>> = (0..contestants.len()).map(|index| take(index).unwrap_or_default()).collect();
        let outcome = |total: Measurement, result: &[u8]| Outcome {
            time: Times::median(&total.frames),
            peak_bytes: total.peak_bytes,
            device: total.device,
            score: total.score,
            difference: Difference::between(&results[0], result),
        };
        self.progress.inc(1);
        Row { scene, outcomes: totals.into_iter().zip(&results).map(|(total, it)| Ok(outcome(total?, it))).collect() }
    }

    fn run_one(
        &self,
        scene: &Entry,
        (driver, scale): &(Driver, Scale),
        output: Option<&Path>,
    ) -> io::Result<Measurement> {
        self.progress.set_message(format!("{} on {}", scene.name, driver.name));
        let mut command: Command;
        if scene.kind == Kind::Program {
            command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/program"));
        } else {
            command = Command::new(std::env::current_exe()?);
            command.args(["one", "--json", "--scale", &scale.to_string()]);
            command.args(self.frames.map(|frames| format!("--frames={frames}")));
        }
        command.args([scene.name, "--driver"]).arg(std::path::absolute(&driver.manifest)?);
        command.envs(driver.threads.map(|threads| ("TILEPIPE_THREADS", threads.to_string())));
        if let Some(path) = output {
            command.arg("--output").arg(path);
        }
        run_process(&mut command)
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        self.progress.finish_and_clear();
    }
}
