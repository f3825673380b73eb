//! The report as a summary for a terminal.

use std::fmt;

use crate::findings::LEADING;
use crate::text::{printable, traffic};
use crate::{Finding, FindingKind, Pass, Report};

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Tilepipe: {}", self.headline())?;
        let findings: Vec<Finding> = self.findings();
        for (finding, rank) in findings.iter().take(LEADING).zip(1..) {
            let Finding { observation, remedy, .. } = finding;
            writeln!(f, "\n{rank}. Save {}: {observation}\n   {remedy}", finding.saving(self))?;
        }
        for (index, pass) in self.passes.iter().enumerate() {
            if self.has_something_to_say(index, &findings) {
                writeln!(f, "\n{}: {}", pass.title(index), pass.summary())?;
                details(f, pass)?;
                self.other_findings(f, index, &findings)?;
            }
        }
        self.folded_line(&findings).iter().try_for_each(|line| writeln!(f, "\n{line}"))
    }
}

fn details(f: &mut fmt::Formatter<'_>, pass: &Pass) -> fmt::Result {
    if pass.subpasses.len() > 1 {
        for (index, subpass) in pass.subpasses.iter().enumerate() {
            writeln!(f, "  subpass {index}  tile pass {}  {}", subpass.tile_pass, printable(&subpass.status))?;
            if let Some(remedy) = &subpass.remedy {
                writeln!(f, "    reason: {}\n    remedy: {}", printable(&subpass.reason), printable(remedy))?;
            }
        }
    }
    match (pass.runs, pass.subpasses.len()) {
        (0, _) => {}
        (_, 1) => writeln!(f, "  {}", traffic(pass.moved))?,
        _ => writeln!(f, "  {} (unmerged: {})", traffic(pass.moved), traffic(pass.unmerged))?,
    }
    pass.waste().iter().try_for_each(|line| writeln!(f, "  waste: {line}"))
}

impl Report {
    /// Points to a pass's leading findings, and spells out the rest.
    fn other_findings(&self, f: &mut fmt::Formatter<'_>, index: usize, findings: &[Finding]) -> fmt::Result {
        let own_title: String = self.passes[index].title(index);
        for (finding, rank) in findings.iter().zip(1..).filter(|(finding, _)| finding.passes[0] == index) {
            if rank <= LEADING {
                writeln!(f, "  see finding {rank}")?;
            } else if finding.kind == FindingKind::LoadedThoughOverwritten {
                // A line of waste has given the remedy.
                writeln!(f, "  save {}: the load of attachment {}", finding.saving(self), finding.attachments[0])?;
            } else {
                let observation: String = finding.observation.replacen(&own_title, "It", 1);
                writeln!(f, "  save {}: {observation}\n    {}", finding.saving(self), finding.remedy)?;
            }
        }
        Ok(())
    }
}
