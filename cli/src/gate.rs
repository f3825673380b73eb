//! The flags that turn a report into an exit code.

use std::io::Write;
use std::path::{Path, PathBuf};

use tilepipe_report::{Comparison, Pass, Report};

use crate::error::{Context, Failure, Result, USAGE};

#[derive(clap::Args)]
#[command(next_help_heading = "Gate")]
pub struct Flags {
    /// Fails if a subpass after the first did not merge, unless merging was disallowed, or if no device was made
    #[arg(long)]
    require_merged: bool,
    /// Leaves the passes that were created and never ran out of the gate
    #[arg(long)]
    ignore_unused: bool,
    /// Fails if a pass merges less than in this saved report, or moves more bytes a run
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// By how much a pass's bytes may exceed the baseline's [default: 0]
    #[arg(long, value_name = "PERCENT", requires = "baseline", allow_negative_numbers = true, value_parser = parse_percent)]
    tolerance: Option<f64>,
}

fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let number: Option<f64> = text.strip_suffix('%').unwrap_or(text).parse().ok();
    number.filter(|it| it.is_finite() && *it >= 0.0).ok_or("expected a number from 0 up, such as 2.5")
}

/// The flags, and the baseline that they name.
pub struct Gate<'a> {
    flags: &'a Flags,
    baseline: Option<Report>,
}

fn read_baseline(path: &Path) -> Result<Report> {
    let read = || match Report::read(path) {
        Ok(report) if !report.shows_a_device() => Err(std::io::Error::other("it is empty")),
        outcome => outcome,
    };
    read().context(format_args!("cannot read the baseline {path:?}")).map_err(|failure| failure.with_code(USAGE))
}

impl<'a> Gate<'a> {
    /// Comes before anything is run or written.
    pub fn new(flags: &'a Flags) -> Result<Self> {
        Ok(Self { flags, baseline: flags.baseline.as_deref().map(read_baseline).transpose()? })
    }

    /// The first flag that can fail, if there is one.
    pub fn flag(&self) -> Option<&'static str> {
        self.flags.require_merged.then_some("--require-merged").or(self.baseline.as_ref().map(|_| "--baseline"))
    }

    /// A gate must not pass because nothing was recorded. `why` says what is missing.
    pub fn require_device(&self, report: &Report, why: impl std::fmt::Display) -> Option<String> {
        self.flag().filter(|_| !report.shows_a_device()).map(|flag| format!("{flag}: {why}"))
    }

    /// A line for each failure.
    pub fn judge(&self, report: &Report) -> Vec<String> {
        let counts = |pass: &Pass| pass.runs > 0 || !self.flags.ignore_unused;
        let mut failures: Vec<String> = Vec::new();
        let unmerged: Vec<String> = report.merge_failures_of(counts);
        if self.flags.require_merged && !unmerged.is_empty() {
            let all_unused: bool = report.merge_failures_of(|pass| pass.runs > 0).is_empty();
            let hint: &str = if all_unused { " (no such pass ran: see --ignore-unused)" } else { "" };
            failures.push(format!("--require-merged: {}{hint}", unmerged.join("; ")));
        }
        if let Some(baseline) = &self.baseline {
            let Comparison { regressions, new_passes } =
                report.compare_with(baseline, self.flags.tolerance.unwrap_or(0.0), counts);
            for title in new_passes {
                let _ = writeln!(std::io::stderr(), "tilepipe: note: {title} is not in the baseline");
            }
            failures.extend(regressions.iter().map(|line| format!("--baseline: {line}")));
        }
        failures
    }

    pub fn is_baseline(&self, path: &Path) -> bool {
        let real = |path: &Path| path.canonicalize().ok();
        self.flags.baseline.as_deref().and_then(real).is_some_and(|baseline| Some(baseline) == real(path))
    }
}

/// Fails with a line for each failure, if there are any.
pub fn verdict(failures: &[String]) -> Result<()> {
    if failures.is_empty() { Ok(()) } else { Err(Failure::new(failures.join("\ntilepipe: "))) }
}
