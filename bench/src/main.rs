//! The benchmark: an ordinary Vulkan client that runs the same scenes on Tilepipe and on its peers.

#![forbid(unsafe_code)]

mod chart;
mod drivers;
mod measure;
mod measurement;
mod runner;
mod scale;
mod scenes;
mod setup;
mod simulation;
mod tables;
mod turns;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tilepipe_client::{Options, Result, library_of};
use tilepipe_scenery::measure::{Times, mebibytes};

use drivers::Driver;
use measure::{Outputs, Workload};
use measurement::Measurement;
use runner::{Pair, Row, Runner};
use scale::{Axis, Scale};
use scenes::{Entry, Kind, SCENES};

/// Runs scenes on Tilepipe and on its peers, each in its own process, and prints a Markdown table.
#[derive(Parser)]
#[command(args_override_self = true)]
struct Arguments {
    #[command(subcommand)]
    mode: Option<Mode>,
    /// The manifest of the driver under test
    #[arg(long, global = true, value_name = "MANIFEST", default_value = concat!(env!("CARGO_MANIFEST_DIR"), "/../icd.json"))]
    driver: PathBuf,
    /// A peer's manifest; may be repeated [default: the installed lavapipe and SwiftShader]
    #[arg(long, value_name = "MANIFEST")]
    peer: Vec<PathBuf>,
    /// Runs the driver under test alone
    #[arg(long, conflicts_with = "peer")]
    no_peers: bool,
    /// Comma-separated names [default: all but the engines]
    #[arg(long, global = true, value_delimiter = ',', value_parser = scenes::by_name)]
    scenes: Vec<&'static Entry>,
    /// Runs the engines in place of the scenes
    #[arg(long, conflicts_with = "scenes")]
    engines: bool,
    /// Processes for each driver and scene
    #[arg(long, global = true, default_value_t = 2, value_parser = clap::value_parser!(u32).range(1..=1000))]
    rounds: u32,
    #[command(flatten)]
    workload: Workload,
    /// Also writes the speed-ups as an SVG chart
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Mode {
    /// Lists the scenes
    List,
    /// Runs one scene on one driver in this process, as a profiler needs
    One {
        #[arg(value_parser = scenes::by_name)]
        scene: &'static Entry,
        #[command(flatten)]
        outputs: Outputs,
        /// Prints every frame's times as JSON
        #[arg(long)]
        json: bool,
    },
    /// Compares one thread with several, and gives each scene's serial share
    Threads {
        /// [default: one for each CPU]
        #[arg(value_parser = clap::value_parser!(u16).range(2..))]
        count: Option<u16>,
    },
    /// Shows how time and memory grow at ten times the triangles, draws, pixels and shader length
    Growth,
    /// Simulates more cores, from traces of one worker
    Simulate(simulation::Arguments),
}

impl Arguments {
    fn chosen(&self) -> Vec<&'static Entry> {
        if !self.scenes.is_empty() {
            return self.scenes.clone();
        }
        SCENES.iter().filter(|scene| (scene.kind == Kind::Engine) == self.engines).collect()
    }

    fn runner(&self, scenes: usize) -> Result<Runner> {
        Ok(Runner::new(self.workload.frames, self.rounds, scenes)?)
    }

    fn run(&self, scenes: &[&'static Entry], drivers: &[Driver]) -> Result<Vec<Row>> {
        drivers.iter().try_for_each(|driver| library_of(&driver.manifest).map(drop))?;
        let contestants: Vec<(Driver, Scale)> = drivers.iter().map(|it| (it.clone(), self.workload.scale)).collect();
        let runner: Runner = self.runner(scenes.len())?;
        Ok(scenes.iter().map(|scene| runner.run(scene, &contestants)).collect())
    }
}

fn compare(arguments: &Arguments) -> Result<Vec<Row>> {
    let mut drivers: Vec<Driver> = vec![Driver::ours(&arguments.driver)];
    if !arguments.no_peers {
        drivers.extend(drivers::peers(&arguments.peer));
        if drivers.len() == 1 {
            eprintln!("Found no peer. Install mesa-vulkan-drivers or chromium, or give --peer MANIFEST.");
        }
    }
    let rows: Vec<Row> = arguments.run(&arguments.chosen(), &drivers)?;
    print!("{}", tables::comparison(&drivers, &rows));
    if let Some(path) = &arguments.chart {
        std::fs::write(path, chart::chart(&rows))?;
    }
    Ok(rows)
}

fn threads(arguments: &Arguments, count: Option<u16>) -> Result<Vec<Row>> {
    let count: usize = count.map_or(std::thread::available_parallelism()?.get().max(2), usize::from);
    let mut scenes: Vec<&Entry> = arguments.chosen();
    scenes.retain(|scene| matches!(scene.kind, Kind::Graphics | Kind::Compute));
    library_of(&arguments.driver)?;
    let with = |threads: usize| -> (Driver, Scale) {
        (Driver { threads: Some(threads), ..Driver::ours(&arguments.driver) }, arguments.workload.scale)
    };
    let pairs: Vec<Pair> = scenes.into_iter().map(|scene| (scene, [with(count), with(1)])).collect();
    let rows: Vec<Row> = arguments.runner(pairs.len())?.run_pairs(&pairs);
    print!("{}", tables::threads(count, &rows));
    Ok(rows)
}

fn growth(arguments: &Arguments) -> Result<Vec<Row>> {
    const CASES: [(&str, Axis); 5] = [
        ("triangles", Axis::Triangles),
        ("draws", Axis::Draws),
        ("deferred", Axis::Pixels),
        ("large-shader", Axis::Shader),
        ("pipelines", Axis::Shader),
    ];
    let axis_of = |scene: &'static Entry| CASES.iter().find(|(name, _)| *name == scene.name).map(|it| (scene, it.1));
    let cases: Vec<(&Entry, Axis)> = arguments.chosen().into_iter().filter_map(axis_of).collect();
    let contestants = |axis: Axis| {
        [1.0, 10.0].map(|factor| (Driver::ours(&arguments.driver), arguments.workload.scale.times(axis, factor)))
    };
    let pairs: Vec<Pair> = cases.iter().map(|&(scene, axis)| (scene, contestants(axis))).collect();
    let rows: Vec<Row> = arguments.runner(pairs.len())?.run_pairs(&pairs);
    let rows: Vec<(Axis, Row)> = cases.iter().map(|&(_, axis)| axis).zip(rows).collect();
    print!("{}", tables::growth(&rows));
    Ok(rows.into_iter().map(|(_, row)| row).collect())
}

fn one(arguments: &Arguments, scene: &Entry, outputs: &Outputs, json: bool) -> Result<()> {
    let measurement: Measurement =
        measure::measure(scene, Options::new(&arguments.driver), &arguments.workload, outputs)?;
    if json {
        println!("{}", serde_json::to_string(&measurement).map_err(std::io::Error::from)?);
        return Ok(());
    }
    let Measurement { device, frames, peak_bytes, .. } = measurement;
    let (Times { wall_ms, cpu_ms }, peak) = (Times::median(&frames), mebibytes(peak_bytes));
    let count: usize = frames.len();
    println!("{} on {device}: {wall_ms:.2} ms, {cpu_ms:.2} CPU ms (median of {count}), peak {peak:.0} MiB", scene.name);
    Ok(())
}

/// Prints what went wrong, and tells whether the driver under test was at fault.
fn complain(rows: &[Row], compares_pictures: bool) -> bool {
    let mut at_fault: bool = false;
    for row in rows {
        for error in row.outcomes.iter().filter_map(|outcome| outcome.as_ref().err()) {
            eprintln!("{}: {error}", row.scene.name);
        }
        let difference = row.difference().filter(|difference| compares_pictures && !difference.is_small());
        if let Some(difference) = difference {
            eprintln!("{}: the pictures differ: {difference}", row.scene.name);
        }
        at_fault |= row.outcomes[0].is_err() || difference.is_some();
    }
    at_fault
}

fn main() -> ExitCode {
    let arguments: Arguments = Arguments::parse();
    let at_fault: Result<bool> = match &arguments.mode {
        None => compare(&arguments).map(|rows| complain(&rows, true)),
        Some(Mode::Threads { count }) => threads(&arguments, *count).map(|rows| complain(&rows, true)),
        Some(Mode::Growth) => growth(&arguments).map(|rows| complain(&rows, false)),
        Some(Mode::One { scene, outputs, json }) => one(&arguments, scene, outputs, *json).map(|()| false),
        Some(Mode::Simulate(own)) => {
            simulation::run(own, &arguments.chosen(), &arguments.driver, &arguments.workload).map(|()| false)
        }
        Some(Mode::List) => {
            SCENES.iter().for_each(|scene| println!("{:<16}{}", scene.name, scene.about));
            Ok(false)
        }
    };
    ExitCode::from(u8::from(at_fault.inspect_err(|error| eprintln!("tilepipe-bench: {error}")).unwrap_or(true)))
}
