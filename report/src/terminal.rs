//! The report as a summary for a terminal.

use std::fmt;

use crate::text::traffic;
use crate::{Pass, Report};

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Tilepipe: {}", self.headline())?;
        for (index, pass) in self.passes.iter().enumerate() {
            writeln!(f, "\n{}: {}", pass.title(index), pass.summary())?;
            details(f, pass)?;
        }
        Ok(())
    }
}

fn details(f: &mut fmt::Formatter<'_>, pass: &Pass) -> fmt::Result {
    for (index, subpass) in pass.subpasses.iter().enumerate() {
        writeln!(f, "  subpass {index}  tile pass {}  {}", subpass.tile_pass, subpass.status)?;
        if let Some(remedy) = &subpass.remedy {
            writeln!(f, "    reason: {}\n    remedy: {remedy}", subpass.reason)?;
        }
    }
    if pass.runs > 0 {
        writeln!(f, "  {} (unmerged: {})", traffic(pass.moved), traffic(pass.unmerged))?;
    }
    pass.waste().iter().try_for_each(|line| writeln!(f, "  waste: {line}"))
}

impl Report {
    /// A line for each subpass that failed to merge, which names its pass.
    pub fn merge_failures(&self) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        for (index, pass) in self.passes.iter().enumerate() {
            let failed = pass.subpasses.iter().enumerate().filter(|(_, subpass)| subpass.failed_to_merge());
            lines.extend(
                failed.map(|(number, it)| {
                    format!("subpass {number} of {} did not merge: {}", pass.title(index), it.status)
                }),
            );
        }
        lines
    }
}
