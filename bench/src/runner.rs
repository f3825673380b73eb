//! Runs scenes in processes of their own, the contestants taking turns.

use std::io;
use std::path::PathBuf;
use std::process::Command;

use indicatif::{ProgressBar, ProgressStyle};
use tilepipe_scenery::measure::{Times, median, run_process};
use tilepipe_scenery::picture::Difference;

use crate::drivers::Driver;
use crate::measurement::Measurement;
use crate::scale::Scale;
use crate::scenes::{Entry, Kind};
use crate::turns::{self, Player};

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
    pub native_score: Option<u32>,
    /// From the first contestant's result.
    pub difference: Option<Difference>,
}

pub struct Row {
    pub scene: &'static Entry,
    /// One for each contestant.
    pub outcomes: Vec<Result<Outcome, String>>,
    /// If two contestants took turns frame by frame: the median of how many times as fast the first was.
    pub paired_speedup: Option<f64>,
}

/// A scene, and two ways to run it.
pub type Pair = (&'static Entry, [(Driver, Scale); 2]);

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
        self.announce(scene);
        let mut totals: Vec<Result<Measurement, String>> = vec![Ok(Measurement::default()); contestants.len()];
        for round in 0..self.rounds * if scene.kind == Kind::ColdStart { COLD_START_ROUNDS } else { 1 } {
            for (index, (contestant, total)) in contestants.iter().zip(&mut totals).enumerate() {
                let Ok(sum) = total else { continue };
                match self.command(scene, contestant, index, round).and_then(|mut it| run_process(&mut it)) {
                    Ok(measurement) => sum.add(measurement),
                    Err(error) => *total = Err(error.to_string()),
                }
            }
        }
        self.row(scene, totals)
    }

    /// Runs each pair frame by frame in turn, where its scene has frames. A round goes through all of them, so that a
    /// bad minute of the machine's spoils few frames of any.
    pub fn run_pairs(&self, pairs: &[Pair]) -> Vec<Row> {
        let has_frames = |(scene, _): &Pair| matches!(scene.kind, Kind::Graphics | Kind::Compute);
        let more_rounds: u64 = pairs.iter().filter(|pair| has_frames(pair)).count() as u64 * u64::from(self.rounds - 1);
        self.progress.inc_length(more_rounds);
        let mut played: Vec<io::Result<Vec<[Measurement; 2]>>> = pairs.iter().map(|_| Ok(Vec::new())).collect();
        for round in 0..self.rounds {
            for (pair, outcome) in pairs.iter().zip(&mut played).filter(|(pair, _)| has_frames(pair)) {
                self.announce(pair.0);
                if let Ok(rounds) = outcome
                    && let Err(error) = self.play(pair, round).map(|measurements| rounds.push(measurements))
                {
                    *outcome = Err(error);
                }
            }
        }
        let row = |(pair, outcome): (&Pair, io::Result<Vec<[Measurement; 2]>>)| match outcome {
            _ if !has_frames(pair) => self.run(pair.0, &pair.1),
            Ok(rounds) => self.paired_row(pair.0, rounds),
            Err(error) => self.row(pair.0, vec![Err(error.to_string()); 2]),
        };
        pairs.iter().zip(played).map(row).collect()
    }

    fn play(&self, (scene, contestants): &Pair, round: u32) -> io::Result<[Measurement; 2]> {
        let start = |index: usize| -> io::Result<Player> {
            let contestant: &(Driver, Scale) = &contestants[index];
            Player::start(self.command(scene, contestant, index, round)?, contestant.0.threads == Some(1))
        };
        turns::play([start(0)?, start(1)?], self.frames)
    }

    fn paired_row(&self, scene: &'static Entry, rounds: Vec<[Measurement; 2]>) -> Row {
        let speedup: f64 = median(rounds.iter().flat_map(turns::ratios).collect());
        let mut totals: [Measurement; 2] = Default::default();
        for round in rounds {
            totals.iter_mut().zip(round).for_each(|(total, measurement)| total.add(measurement));
        }
        Row { paired_speedup: Some(speedup), ..self.row(scene, totals.map(Ok).into()) }
    }

    fn announce(&self, scene: &Entry) {
        if self.progress.is_hidden() {
            eprintln!("[{}/{}] {}", self.progress.position() + 1, self.progress.length().unwrap_or(0), scene.name);
        }
        self.progress.inc(1);
    }

    /// Where a contestant's first round leaves its result.
    fn result_path(&self, scene: &Entry, index: usize) -> PathBuf {
        self.results.path().join(format!("{}-{index}", scene.name))
    }

    fn row(&self, scene: &'static Entry, totals: Vec<Result<Measurement, String>>) -> Row {
        let take = |path: PathBuf| std::fs::read(&path).inspect(|_| drop(std::fs::remove_file(path)));
        let results: Vec<Vec<u8>> =
            (0..totals.len()).map(|index| take(self.result_path(scene, index)).unwrap_or_default()).collect();
        let outcome = |total: Measurement, result: &[u8]| Outcome {
            time: Times::median(&total.frames),
            peak_bytes: total.peak_bytes,
            device: total.device,
            score: total.score,
            native_score: total.native_score,
            difference: Difference::between(&results[0], result),
        };
        let outcomes = totals.into_iter().zip(&results).map(|(total, result)| Ok(outcome(total?, result)));
        Row { scene, outcomes: outcomes.collect(), paired_speedup: None }
    }

    fn command(
        &self,
        scene: &Entry,
        (driver, scale): &(Driver, Scale),
        index: usize,
        round: u32,
    ) -> io::Result<Command> {
        self.progress.set_message(format!("{} on {}", scene.name, driver.name));
        let mut command: Command;
        if scene.build.is_none() {
            command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/program"));
        } else {
            command = Command::new(std::env::current_exe()?);
            command.args(["one", "--json", "--scale", &scale.to_string()]);
        }
        command.args([scene.name, "--driver"]).arg(std::path::absolute(&driver.manifest)?);
        command.args(self.frames.map(|frames| format!("--frames={frames}")));
        command.envs(driver.threads.map(|threads| ("TILEPIPE_THREADS", threads.to_string())));
        if round == 0 {
            command.arg("--output").arg(self.result_path(scene, index));
        }
        Ok(command)
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        self.progress.finish_and_clear();
    }
}
