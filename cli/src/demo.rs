//! `tilepipe demo`. Each measurement has a process of its own, so that its peak memory is its own.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::{Deserialize, Serialize};
use tilepipe_client::{Gpu, Options, SubpassFeedback, ash, library_of, write_png};
use tilepipe_scenery::demo::{Demo, SUBPASS_NAMES};
use tilepipe_scenery::measure::{Times, mebibytes, peak_resident_bytes, run_process};
use tilepipe_scenery::picture::Difference;

use crate::error::{Context, Failure, Result, USAGE};
use crate::output;
use crate::settings::{self, Settings};

#[derive(clap::Args)]
pub struct Arguments {
    /// Where the picture goes
    #[arg(short, long, value_name = "FILE", default_value = "demo.png")]
    output: PathBuf,
    /// Also renders the scene on this driver, and compares the pictures; may be repeated
    #[arg(long, value_name = "MANIFEST")]
    compare: Vec<PathBuf>,
    #[command(flatten)]
    frames: Frames,
    #[command(flatten)]
    settings: Settings,
}

#[derive(clap::Args)]
struct Frames {
    #[arg(long, value_name = "WIDTHxHEIGHT", default_value = "1920x1080", value_parser = parse_size)]
    size: (u32, u32),
    /// Frames to time, after one to warm up
    #[arg(long, value_name = "N", default_value_t = 9, value_parser = clap::value_parser!(u32).range(1..))]
    frames: u32,
}

fn parse_size(text: &str) -> Result<(u32, u32), &'static str> {
    let side = |text: &str| text.parse().ok().filter(|side| (1..=8192).contains(side));
    let size: Option<(u32, u32)> = text.split_once('x').and_then(|(width, height)| side(width).zip(side(height)));
    size.ok_or("expected two numbers from 1 to 8192, such as 1280x720")
}

/// Of the hidden command that makes one measurement.
#[derive(clap::Args)]
pub struct MeasureArguments {
    manifest: PathBuf,
    /// Receives the picture's bytes.
    pixels: PathBuf,
    #[arg(long)]
    unmerged: bool,
    #[command(flatten)]
    frames: Frames,
}

#[derive(Serialize, Deserialize)]
struct Measurement {
    device: String,
    uses_loader: bool,
    /// A line for each subpass.
    statuses: Vec<String>,
    frame: Times,
    committed_bytes: u64,
    peak_bytes: u64,
}

pub fn measure(arguments: &MeasureArguments) -> Result<()> {
    let Frames { size: (width, height), frames } = arguments.frames;
    let gpu: Gpu = Gpu::open(&Options::new(&arguments.manifest).instance_extension(ash::ext::debug_utils::NAME))?;
    let demo: Demo = Demo::new(&gpu, width, height, arguments.unmerged)?;
    gpu.set_name(*demo.pass.raw, if arguments.unmerged { c"deferred, unmerged" } else { c"deferred" })?;
    let frame = |_| Times::of(|| gpu.run(|commands| demo.record(commands)));
    let times: Vec<Times> = (0..=frames).map(frame).collect::<Result<_, _>>()?;
    let status = |(name, it): (&&str, &SubpassFeedback)| -> String {
        format!("{name:<13} tile pass {}  {:?}: {}", it.post_merge_index, it.status, it.description)
    };
    let measurement: Measurement = Measurement {
        device: gpu.name(),
        uses_loader: gpu.instance().uses_loader(),
        statuses: SUBPASS_NAMES
            .iter()
            .zip(demo.pass.feedback.iter().flat_map(|it| &it.subpasses))
            .map(status)
            .collect(),
        frame: Times::median(&times[1..]),
        committed_bytes: demo.transients.iter().map(|image| image.memory.commitment()).sum(),
        peak_bytes: peak_resident_bytes()?,
    };
    std::fs::write(&arguments.pixels, demo.picture.read::<u8>()?)?;
    Ok(writeln!(stdout(), "{}", serde_json::to_string(&measurement)?)?)
}

impl Arguments {
    fn measure(&self, options: &Options, manifest: &Path, unmerged: bool) -> Result<(Measurement, Vec<u8>)> {
        let Frames { size: (width, height), frames } = self.frames;
        let pixels: tempfile::NamedTempFile = tempfile::NamedTempFile::new().context("cannot make a temporary file")?;
        let mut command: Command = Command::new(std::env::current_exe()?);
        command.args(["measure-demo", &format!("--size={width}x{height}"), &format!("--frames={frames}")]);
        command.args(unmerged.then_some("--unmerged")).arg("--").arg(manifest).arg(pixels.path());
        let measurement: Measurement = run_process(command.envs(options.settings.iter().cloned()))
            .context(format_args!("the demo failed on {manifest:?}"))?;
        Ok((measurement, std::fs::read(pixels.path())?))
    }
}

fn print_row(name: &str, it: &Measurement, picture: &str) -> Result<()> {
    let (committed, peak) = (mebibytes(it.committed_bytes), mebibytes(it.peak_bytes));
    let Times { wall_ms, cpu_ms } = it.frame;
    Ok(writeln!(
        stdout(),
        "{name:<12}{wall_ms:>7.1} ms{cpu_ms:>8.1} ms{committed:>16.1} MiB{peak:>11.1} MiB  {picture}"
    )?)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let options: Options = arguments.settings.options()?;
    output::check_writable(&arguments.output)?;
    arguments
        .compare
        .iter()
        .try_for_each(|it| library_of(it).map(drop))
        .map_err(|it| Failure::new(it).with_code(USAGE))?;
    settings::check(&options)?;

    let (width, height) = arguments.frames.size;
    writeln!(stdout(), "Rendering a deferred scene with 64 lights at {width}x{height}")?;
    let (merged, picture) = arguments.measure(&options, &options.manifest, false)?;
    write_png(&arguments.output, width, height, &picture)?;
    let route: &str = if merged.uses_loader { "through the Vulkan loader" } else { "without a Vulkan loader" };
    writeln!(stdout(), "on {}, {route}.\n", merged.device)?;
    for (index, status) in merged.statuses.iter().enumerate() {
        writeln!(stdout(), "subpass {index}  {status}")?;
    }
    writeln!(
        stdout(),
        "\n{:>22}{:>11}{:>20}{:>15}  picture",
        "frame",
        "CPU time",
        "G-buffer committed",
        "peak resident"
    )?;
    print_row("merged", &merged, &format!("written to {}", arguments.output.display()))?;

    let mut agree: bool = true;
    for (manifest, is_ours) in
        [(&options.manifest, true)].into_iter().chain(arguments.compare.iter().map(|it| (it, false)))
    {
        let (other, pixels) = arguments.measure(&options, manifest, is_ours)?;
        let difference: Difference =
            Difference::between(&picture, &pixels).ok_or_else(|| Failure::new("a picture is missing"))?;
        let name: &str = if is_ours { "unmerged" } else { other.device.split(' ').next().unwrap_or_default() };
        print_row(name, &other, &difference.to_string())?;
        agree &= if is_ours { difference.largest == 0 } else { difference.is_small() };
    }
    if agree { Ok(()) } else { Err(Failure::new("the pictures do not agree")) }
}
