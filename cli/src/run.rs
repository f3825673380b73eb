//! `tilepipe run`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use tilepipe_client::Options;
use tilepipe_report::Report;

use crate::error::{Context, Failure, Result};
use crate::settings::{self, Settings};
use crate::{child, output, report};

#[derive(clap::Args)]
pub struct Arguments {
    /// Writes the render pass report: a web page if the name ends in .html, otherwise JSON; may be repeated
    #[arg(long, value_name = "FILE")]
    report: Vec<PathBuf>,
    /// Prints the report's summary on standard error, as --report and --require-merged also do
    #[arg(long)]
    summary: bool,
    /// Fails if a subpass after the first did not merge, unless merging was disallowed
    #[arg(long)]
    require_merged: bool,
    /// Writes a trace of submissions, passes, dispatches, compiles and workers, which Perfetto opens
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// The program and its arguments
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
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

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut options: Options = arguments.settings.options()?;
    arguments.report.iter().chain(&arguments.trace).try_for_each(|path| output::check_writable(path))?;
    settings::check(&options)?;
    if let Some(path) = &arguments.trace {
        // The driver adds to the trace that it finds.
        std::fs::write(path, "[]\n").context(format_args!("cannot write {path:?}"))?;
        options = options.setting(settings::TRACE, std::path::absolute(path)?);
    }
    let mut command: Command = Command::new(&arguments.command[0]);
    command.args(&arguments.command[1..]).envs(settings::variables(&options));
    if arguments.report.is_empty() && !arguments.summary && !arguments.require_merged {
        return Err(arguments.cannot_start(&command.exec()));
    }
    let (status, recorded) = record(arguments, &mut command)?;
    let verdict: Result<()> = recorded.and_then(|recorded| {
        let _ = write!(io::stderr(), "{recorded}");
        let inherited = std::env::var_os(settings::REPORT).filter(|path| !path.is_empty()).map(PathBuf::from);
        let paths: &[PathBuf] = if arguments.report.is_empty() { inherited.as_slice() } else { &arguments.report };
        report::deliver(&recorded, paths, arguments.require_merged)
    });
    if status.success() {
        return verdict;
    }
    // The program's own failure comes first.
    verdict.err().iter().for_each(crate::complain);
    child::exit_like(status)
}

/// Every process that the program starts adds to one fresh file.
fn record(arguments: &Arguments, command: &mut Command) -> Result<(ExitStatus, Result<Report>)> {
    let file: tempfile::TempPath = tempfile::NamedTempFile::with_prefix("tilepipe-report-")
        .context("cannot make a temporary file")?
        .into_temp_path();
    let path: &Path = &file;
    let status: ExitStatus =
        child::supervise(command.env(settings::REPORT, path)).map_err(|error| arguments.cannot_start(&error))?;
    Ok((status, Report::read(path).context("cannot read what the driver recorded")))
}
