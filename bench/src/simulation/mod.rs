//! Estimates the speed-up on more cores than the machine has, from a trace of one worker. `docs/tracing.md` gives the
//! method.

mod jobs;
mod machine;
mod script;

use std::io;
use std::path::{Path, PathBuf};

use tilepipe_client::{Options, Result};

use self::script::Submission;
use crate::measure::{Outputs, Workload, measure};
use crate::scenes::{Entry, Kind};

/// Of each scene, after one to warm up.
const TRACED_FRAMES: u32 = 4;

#[derive(clap::Args)]
pub struct Arguments {
    /// Traces that were written with TILEPIPE_THREADS=1 [default: new ones of the scenes]
    #[arg(value_name = "TRACE")]
    traces: Vec<PathBuf>,
    /// Comma-separated
    #[arg(long, value_delimiter = ',', default_value = "2,16,64", value_parser = clap::value_parser!(u16).range(1..))]
    cores: Vec<u16>,
}

/// Those among the last `count` that compile nothing. By default that is the later half.
fn warm_submissions(trace: &Path, count: Option<usize>) -> io::Result<Vec<Submission>> {
    let with_path = |error: io::Error| io::Error::other(format!("{}: {error}", trace.display()));
    let mut all: Vec<Submission> = std::fs::read(trace).and_then(|text| script::read(&text)).map_err(with_path)?;
    all.drain(..all.len() - count.unwrap_or(all.len().div_ceil(2)).min(all.len()));
    all.retain(|submission| !submission.compiles);
    if all.is_empty() {
        Err(with_path(io::Error::other("it ends in no submission that compiles nothing")))
    } else {
        Ok(all)
    }
}

fn trace_scene(scene: &Entry, driver: &Path, workload: &Workload) -> Result<Vec<Submission>> {
    let trace: tempfile::NamedTempFile = tempfile::NamedTempFile::new()?;
    let options: Options =
        Options::new(driver).setting("TILEPIPE_THREADS", "1").setting("TILEPIPE_TRACE", trace.path());
    let frames: u32 = workload.frames.unwrap_or(TRACED_FRAMES);
    measure(
        scene,
        options,
        &Workload { frames: Some(frames), ..*workload },
        &Outputs { output: None, validate: false },
    )?;
    Ok(warm_submissions(trace.path(), Some(frames as usize))?)
}

/// Prints a Markdown table.
pub fn run(arguments: &Arguments, scenes: &[&Entry], driver: &Path, workload: &Workload) -> Result<()> {
    let mut rows: Vec<(String, Vec<Submission>)> = Vec::new();
    for trace in &arguments.traces {
        rows.push((trace.file_stem().unwrap_or_default().display().to_string(), warm_submissions(trace, None)?));
    }
    let is_traced =
        |scene: &&&Entry| arguments.traces.is_empty() && matches!(scene.kind, Kind::Graphics | Kind::Compute);
    for scene in scenes.iter().filter(is_traced) {
        rows.push((scene.name.to_owned(), trace_scene(scene, driver, workload)?));
    }
    let print_row = |name: &str, cells: Vec<String>| println!("| {name} | {} |", cells.join(" | "));
    print_row("simulated", arguments.cores.iter().map(|cores| format!("{cores} cores")).collect());
    print_row("---", vec!["---:".to_owned(); arguments.cores.len()]);
    let mut means: Vec<f64> = vec![1.0; arguments.cores.len()];
    for (name, submissions) in &rows {
        let time = |cores: u16| submissions.iter().map(|it| machine::duration(it, cores.into())).sum::<f64>();
        let speedups: Vec<f64> = arguments.cores.iter().map(|&cores| time(1) / time(cores)).collect();
        means.iter_mut().zip(&speedups).for_each(|(mean, speedup)| *mean *= speedup.powf(1.0 / rows.len() as f64));
        print_row(name, speedups.iter().map(|speedup| format!("{speedup:.1}x")).collect());
    }
    print_row("geometric mean", means.iter().map(|mean| format!("{mean:.1}x")).collect());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::script::Step;
    use super::*;

    #[test]
    fn a_scenes_trace_has_its_passes_their_tiles_and_what_they_wait_for() {
        let workload =
            Workload { frames: Some(2), scale: "pixels=0.0625,triangles=0.05".parse().unwrap(), turns: false };
        let scene = crate::scenes::by_name("shadow").unwrap();
        let frames = trace_scene(scene, tilepipe_tests::manifest(), &workload).unwrap();
        let [shadows, picture] = &frames.last().unwrap().commands[..] else { panic!("not two passes") };
        assert_eq!([&shadows.after, &picture.after], [&[vec![], vec![]], &[vec![], vec![0]]]);
        let tiles = |steps: &[Step]| {
            steps.iter().rev().find_map(|step| if let Step::Phase(it) = step { Some(it.items()) } else { None })
        };
        // Of 512x512 and of 480x270 pixels.
        assert_eq!([tiles(&shadows.steps), tiles(&picture.steps)], [Some(8 * 8), Some(8 * 5)]);
    }
}
