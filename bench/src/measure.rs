//! Measures one scene on one driver, in this process.

use std::path::{Path, PathBuf};

use tilepipe_client::{Error, Gpu, Options, Result, write_png};
use tilepipe_scenery::measure::{Times, peak_resident_bytes};

use crate::measurement::Measurement;
use crate::scale::Scale;
use crate::scenes::{Entry, Kind};
use crate::setup::{Scene, Setup};

/// Without a frame count, frames are rendered for about this long.
const BUDGET_MS: f64 = 400.0;
const FEWEST_FRAMES: usize = 2;

#[derive(clap::Args)]
pub struct Workload {
    /// Frames that each process times, after one to warm up [default: as many as take 0.4 s, and at least 2]
    #[arg(long, global = true, value_parser = clap::value_parser!(u32).range(1..))]
    pub frames: Option<u32>,
    /// Factors on the scenes' sizes, of triangles, draws, pixels and shader: triangles=10,pixels=0.25
    #[arg(long, global = true, default_value = "pixels=1", hide_default_value = true)]
    pub scale: Scale,
    /// Renders a frame for each line of standard input
    #[arg(long, global = true, hide = true)]
    pub turns: bool,
}

#[derive(clap::Args)]
pub struct Outputs {
    /// Writes the result: a picture if the name ends in .png, otherwise its bytes
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Turns the validation layer on, and fails if it has anything to say
    #[arg(long)]
    pub validate: bool,
}

pub fn measure(entry: &Entry, options: Options, workload: &Workload, outputs: &Outputs) -> Result<Measurement> {
    let elsewhere = || std::io::Error::other(format!("{0} is a whole program: run `bench/program {0}`", entry.name));
    let build = entry.build.ok_or_else(elsewhere)?;
    let options: Options =
        entry.extensions.iter().copied().fold(options.validation(outputs.validate), Options::extension);
    let before_instance: Times = Times::now();
    let setup: Setup = Setup::new(Gpu::open(&options.setting("MESA_SHADER_CACHE_DISABLE", "true"))?, workload.scale);
    let after_device: Times = Times::now();
    let scene: Scene = build(&setup)?;
    let frame = || setup.gpu.run(&scene.record);
    frame()?;
    let after_frame: Times = Times::now() - Times { wall_ms: setup.glsl_ms.get(), cpu_ms: 0.0 };
    let frames: Vec<Times> = match entry.kind {
        Kind::ColdStart | Kind::Program | Kind::Engine => vec![after_frame - before_instance],
        Kind::ColdPipelines => vec![after_frame - after_device],
        Kind::Graphics | Kind::Compute if workload.turns => crate::turns::serve(frame)?,
        Kind::Graphics | Kind::Compute => time_frames(workload.frames, frame)?,
    };
    let peak_bytes: u64 = peak_resident_bytes()?;
    if let Some(path) = &outputs.output {
        write_result(&scene, path)?;
    }
    match setup.gpu.messages().take().first() {
        Some(message) => Err(std::io::Error::other(message.clone()).into()),
        None => Ok(Measurement { device: setup.gpu.name(), frames, peak_bytes, ..Measurement::default() }),
    }
}

fn time_frames(count: Option<u32>, frame: impl Fn() -> Result<()>) -> Result<Vec<Times>> {
    let start: Times = Times::now();
    let wants_more = |done: usize| match count {
        Some(count) => done < count as usize,
        None => done < FEWEST_FRAMES || (Times::now() - start).wall_ms < BUDGET_MS,
    };
    let mut frames: Vec<Times> = Vec::new();
    while wants_more(frames.len()) {
        frames.push(Times::of(&frame)?);
    }
    Ok(frames)
}

fn write_result(scene: &Scene, path: &Path) -> Result<()> {
    let bytes: Vec<u8> = (scene.read)()?;
    if path.extension().is_none_or(|extension| extension != "png") {
        return Ok(std::fs::write(path, bytes)?);
    }
    let height: Option<u32> = (bytes.len() as u32 / 4).checked_div(scene.width);
    write_png(path, scene.width, height.ok_or_else(|| Error::Missing("a picture of this scene".into()))?, &bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_scene_is_valid_and_gives_the_same_bytes_under_opposite_settings() {
        let directory = tempfile::tempdir().unwrap();
        let outputs = Outputs { output: Some(directory.path().join("result")), validate: true };
        let scale = "pixels=0.02,triangles=0.05,draws=0.05,shader=0.2".parse().unwrap();
        let workload = Workload { frames: Some(1), scale, turns: false };
        let fast = tilepipe_tests::options().setting("TILEPIPE_THREADS", "3");
        let plain = fast.clone().setting("TILEPIPE_THREADS", "1").setting("TILEPIPE_ISA", "portable");
        let plain = plain.setting("TILEPIPE_DEBUG", "nomerge").setting("TILEPIPE_POISON", "1");
        for entry in crate::scenes::SCENES.iter().filter(|entry| entry.build.is_some()) {
            let [first, second] = [&fast, &plain].map(|options| {
                measure(entry, options.clone(), &workload, &outputs)
                    .unwrap_or_else(|error| panic!("{}: {error}", entry.name));
                std::fs::read(directory.path().join("result")).unwrap()
            });
            tilepipe_tests::check_same(entry.name, &first, &second);
            let background = if first.len() == 4 { &[0; 4] } else { &first[..4] };
            assert!(first.chunks(4).any(|pixel| pixel != background), "{} is blank", entry.name);
        }
    }
}
