//! `tilepipe report`, and what `tilepipe run` does with its report.

use std::io::Write;
use std::path::PathBuf;

use tilepipe_report::Report;

use crate::error::{Context, Result};
use crate::gate::{self, Gate};

#[derive(clap::Args)]
pub struct Arguments {
    /// Reports in any form, which are added together
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// Writes the sum: a web page if the name ends in .html, Markdown if in .md, otherwise JSON; may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    gate: gate::Flags,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let gate: Gate = Gate::new(&arguments.gate)?;
    let mut sum: Report = Report::default();
    let mut failures: Vec<String> = Vec::new();
    for path in &arguments.inputs {
        let report: Report = Report::read(path).context(format_args!("cannot read the report {path:?}"))?;
        let why = format_args!("the report {path:?} is empty: no program made a device on Tilepipe");
        failures.extend(gate.require_device(&report, why));
        sum.add_report(report);
    }
    write!(std::io::stdout(), "{sum}")?;
    gate::verdict(&deliver(&sum, &arguments.output, &gate, failures))
}

/// Writes the report and judges it. Gives the `failures` so far, and its own.
pub fn deliver(report: &Report, paths: &[PathBuf], gate: &Gate, mut failures: Vec<String>) -> Vec<String> {
    failures.extend(gate.judge(report));
    let has_failed: bool = !failures.is_empty();
    for path in paths {
        // A report that failed must not become the baseline that the next run passes against.
        if has_failed && gate.is_baseline(path) {
            failures.push(format!("the baseline {path:?} is left as it was"));
        } else if let Err(error) = std::fs::write(path, report.to_text_for(path)) {
            failures.push(format!("cannot write {path:?}: {error}"));
        }
    }
    failures
}
