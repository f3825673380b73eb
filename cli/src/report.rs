//! `tilepipe report`, and what `tilepipe run` does with its report.

use std::io::Write;
use std::path::PathBuf;

use tilepipe_report::Report;

use crate::error::{Context, Failure, Result};

#[derive(clap::Args)]
pub struct Arguments {
    /// Reports, as JSON or as web pages, which are added together
    #[arg(required = true, value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// Writes the sum: a web page if the name ends in .html, otherwise JSON; may be repeated
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    /// Fails if a subpass after the first did not merge, unless merging was disallowed
    #[arg(long)]
    require_merged: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut sum: Report = Report::default();
    for path in &arguments.inputs {
        let report: Report = Report::read(path).context(format_args!("cannot read the report {path:?}"))?;
        report.passes.into_iter().for_each(|pass| sum.add(pass));
    }
    write!(std::io::stdout(), "{sum}")?;
    deliver(&sum, &arguments.output, arguments.require_merged)
}

pub fn deliver(report: &Report, paths: &[PathBuf], require_merged: bool) -> Result<()> {
    for path in paths {
        std::fs::write(path, report.to_text_for(path)).context(format_args!("cannot write {path:?}"))?;
    }
    let failures: Vec<String> = report.merge_failures();
    if require_merged && !failures.is_empty() {
        return Err(Failure::new(format_args!("--require-merged: {}", failures.join("; "))));
    }
    Ok(())
}
