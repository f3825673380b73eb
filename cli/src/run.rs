//! `tilepipe run`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use tilepipe_client::Options;
use tilepipe_report::Report;

use crate::error::{Context, Failure, Result};
use crate::exchange::Exchange;
use crate::gate::{self, Gate};
use crate::golden::{self, Golden};
use crate::settings::{self, Settings};
use crate::{child, driver, output, reach, report};

#[derive(clap::Args)]
pub struct Arguments {
    /// Writes the render pass report: a web page if the name ends in .html, Markdown if in .md, otherwise JSON; may be repeated
    #[arg(long, value_name = "FILE")]
    report: Vec<PathBuf>,
    /// Prints the report's summary on standard error, as --report, --require-merged and --baseline also do
    #[arg(long)]
    summary: bool,
    /// Writes a trace of submissions, passes, dispatches, compiles and workers, which Perfetto opens
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
    #[command(flatten)]
    gate: gate::Flags,
    #[command(flatten)]
    golden: golden::Flags,
    #[command(flatten)]
    settings: Settings,
}

impl Arguments {
    /// With a shell's exit codes.
    fn cannot_start(&self, error: &io::Error) -> Failure {
        let code: u8 = if error.kind() == io::ErrorKind::NotFound { 127 } else { 126 };
        Failure::new(format_args!("cannot run {:?}: {error}", self.command[0])).with_code(code)
    }
}

/// A setting of the caller's environment, unless it is empty.
fn inherited(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let gate: Gate = Gate::new(&arguments.gate)?;
    let golden: Option<Golden> = Golden::new(&arguments.golden)?;
    let mut command: Command = prepare(arguments)?;
    let wants_report: bool = !arguments.report.is_empty() || arguments.summary || gate.flag().is_some();
    if !wants_report && golden.is_none() {
        return Err(arguments.cannot_start(&command.exec()));
    }

    // Every process that the program starts adds to the same fresh files.
    let exchange: Exchange = Exchange::new().context("cannot make a temporary file")?;
    command.envs(wants_report.then_some((settings::REPORT, &exchange.report)));
    command.envs(golden.as_ref().map(|_| (settings::CAPTURE, &exchange.frames)));
    let status: ExitStatus = child::supervise(&mut command).map_err(|error| arguments.cannot_start(&error))?;

    let mut failures: Vec<String> = Vec::new();
    if wants_report {
        failures.extend(judge_report(arguments, &gate, &exchange.report, status));
    }
    if let Some(golden) = golden {
        failures.extend(golden.judge(&exchange.frames, status.success()));
        if let Some(directory) = arguments.settings.capture.clone().or_else(|| inherited(settings::CAPTURE)) {
            let copied: io::Result<()> = golden::copy_frames(&exchange.frames, &directory);
            failures.extend(copied.err().map(|error| format!("cannot write to {directory:?}: {error}")));
        }
    }
    drop(exchange);
    let verdict: Result<()> = gate::verdict(&failures);
    if status.success() {
        return verdict;
    }
    // The program's own failure comes first.
    verdict.err().iter().for_each(crate::complain);
    child::exit_like(status)
}

/// Checks the paths and the settings, and gives the program with its environment.
fn prepare(arguments: &Arguments) -> Result<Command> {
    let mut options: Options = arguments.settings.options()?;
    options.manifest = driver::loadable(options.manifest, reach::programs_may_change_user())?;
    arguments.report.iter().chain(&arguments.trace).try_for_each(|path| output::check_writable(path))?;
    settings::check(&options)?;
    if let Some(path) = &arguments.trace {
        // The driver adds to the trace that it finds.
        std::fs::write(path, "[]\n").context(format_args!("cannot write {path:?}"))?;
        options = options.setting(settings::TRACE, std::path::absolute(path)?);
    }
    let mut command: Command = Command::new(&arguments.command[0]);
    command.args(&arguments.command[1..]).envs(settings::variables(&options));
    Ok(command)
}

/// Prints and writes what the driver has recorded, and gives a line for each failure.
fn judge_report(arguments: &Arguments, gate: &Gate, recorded: &Path, status: ExitStatus) -> Vec<String> {
    let recorded: Report = match Report::read(recorded) {
        Ok(recorded) => recorded,
        Err(error) => return vec![format!("cannot read what the driver recorded: {error}")],
    };
    let _ = write!(io::stderr(), "{recorded}");
    let inherited: Option<PathBuf> = inherited(settings::REPORT);
    let paths: &[PathBuf] = if arguments.report.is_empty() { inherited.as_slice() } else { &arguments.report };
    let why: &str = "the program never made a device on Tilepipe, so nothing was checked";
    let mut failures: Vec<String> = gate.require_device(&recorded, why).into_iter().collect();
    if !status.success() && paths.iter().any(|path| gate.is_baseline(path)) {
        failures.push("the program failed".to_owned());
    }
    report::deliver(&recorded, paths, gate, failures)
}
