//! What a program could change to move fewer bytes. A finding holds only if no run contradicts it.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::text::{bytes, counted};
use crate::{Attachment, Link, LinkKind, Pair, Pass, Report, Role};

/// How many findings a summary leads with.
pub(crate) const LEADING: usize = 3;
/// A program has a frame loop once a pass has run in this many frames.
const LOOP_FRAMES: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FindingKind {
    /// A pass reads the attachments of the one before only at its own pixel.
    ReadAtOwnPixel,
    /// A pass loads the attachments of the one before.
    Reloaded,
    NeverRead,
    LoadedThoughOverwritten,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Finding {
    pub kind: FindingKind,
    /// The index of its pass, or those of the earlier and the later one.
    pub passes: Vec<usize>,
    /// Of the first of `passes`.
    pub attachments: Vec<u32>,
    pub observation: String,
    pub remedy: String,
    /// The loads and stores that this change alone would have saved, over the whole run.
    pub saved_bytes: u64,
    /// In how many frames. Zero if the report did not count them.
    pub frames: u64,
    /// Over those frames, or else over the runs.
    pub saved_bytes_a_frame: u64,
}

impl Finding {
    /// Such as "7.9 MiB a frame", with the number of frames unless it is all of the report's.
    pub(crate) fn saving(&self, report: &Report) -> String {
        let size: String = bytes(self.saved_bytes_a_frame);
        match self.frames {
            0 => format!("{size} a run"),
            frames if frames < report.frames => format!("{size} a frame, in {frames} of {} frames", report.frames),
            _ => format!("{size} a frame"),
        }
    }
}

impl Pass {
    /// Whether the two may be one unnamed pass of the program's, with fewer draws in some frames than in others.
    fn may_be_variant_of(&self, other: &Self) -> bool {
        let has_shaders_of = |all: &Self, some: &Self| {
            some.shaders.iter().flatten().all(|name| all.shaders.iter().flatten().any(|it| it == name))
        };
        (&self.name, self.extent) == (&other.name, other.extent)
            && self.is_shaped_like(other)
            && (has_shaders_of(self, other) || has_shaders_of(other, self))
    }
}

impl Link {
    fn saves_the_store(&self) -> bool {
        self.other_reads == 0 && self.moved.stored_bytes > 0
    }

    fn saved_bytes(&self) -> u64 {
        if self.saves_the_store() { self.moved.total() } else { self.moved.loaded_bytes }
    }
}

/// Such as "attachments 0 (R8_UNORM) and 1 (D16_UNORM)".
fn listed(pass: &Pass, attachments: &BTreeSet<u32>) -> String {
    let kind = |index: u32| pass.attachments.get(index as usize).map(Attachment::kind).unwrap_or_default();
    let mut words: Vec<String> = attachments.iter().map(|&index| format!("{index} ({})", kind(index))).collect();
    let last: String = words.pop().unwrap_or_default();
    if words.is_empty() { format!("attachment {last}") } else { format!("attachments {} and {last}", words.join(", ")) }
}

fn attachments_of(pair: &Pair, chosen: impl Fn(&Link) -> bool) -> BTreeSet<u32> {
    pair.links.iter().filter(|link| chosen(link)).map(|link| link.attachment).collect()
}

fn merge_remedy(pair: &Pair, earlier: &Pass, later: &Pass) -> String {
    let inputs: BTreeSet<u32> = attachments_of(pair, |link| link.kind == LinkKind::ReadAtOwnPixel);
    let shares_all: bool =
        attachments_of(pair, |_| true).len() == earlier.attachments.len() && earlier.has_formats_of(later);
    let mut remedy: String = match (inputs.is_empty(), shares_all) {
        (true, true) => "Record the draws of both in one render pass".to_owned(),
        (true, false) => "Make them subpasses of one render pass".to_owned(),
        (false, _) => {
            format!("Make them subpasses of one render pass, and read {} with subpassLoad", listed(earlier, &inputs))
        }
    };
    let kept: BTreeSet<u32> = attachments_of(pair, |link| link.stored_again || link.other_reads > 0);
    let unneeded: BTreeSet<u32> = attachments_of(pair, |link| link.saves_the_store() && !link.stored_again);
    let numbers: Vec<String> = unneeded.difference(&kept).map(u32::to_string).collect();
    if !numbers.is_empty() {
        remedy += &format!("; nothing else reads attachment {}, so use STORE_OP_DONT_CARE", numbers.join(" or "));
    }
    // Of these, one aspect is needed later and the other is not.
    for link in pair.links.iter().filter(|it| it.saves_the_store() && !it.stored_again && kept.contains(&it.attachment))
    {
        let aspect: &str = if link.stencil { "stencil" } else { "depth" };
        remedy += &format!("; use STORE_OP_DONT_CARE for the {aspect} of attachment {}", link.attachment);
    }
    remedy += ".";
    if pair.commands_between > 0 {
        let commands: String = counted(pair.commands_between, "dispatch or transfer", "dispatches or transfers");
        remedy += &format!(" The {commands} between them can go before the first.");
    }
    remedy
}

impl Report {
    /// The one that saves most over the whole run comes first.
    pub fn findings(&self) -> Vec<Finding> {
        let mut findings: Vec<Finding> = self.pairs.iter().filter_map(|pair| self.missed_merge(pair)).collect();
        let has_loop: bool = self.passes.iter().any(|pass| pass.frames >= LOOP_FRAMES);
        for (index, pass) in self.passes.iter().enumerate() {
            let variants: Vec<&Pass> = self.passes.iter().filter(|other| pass.may_be_variant_of(other)).collect();
            // What a loop makes once, such as a look-up table or a screenshot, may be for later than the run went.
            let is_made_once: bool = has_loop && pass.frames == 1;
            for attachment in 0..pass.attachments.len() {
                findings.extend(never_read(pass, &variants, index, attachment).filter(|_| !is_made_once));
                findings.extend(needless_load(pass, &variants, index, attachment));
            }
        }
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.saved_bytes));
        findings
    }

    fn missed_merge(&self, pair: &Pair) -> Option<Finding> {
        let (earlier, later): (&Pass, &Pass) = (self.passes.get(pair.earlier)?, self.passes.get(pair.later)?);
        let loaded: BTreeSet<u32> = attachments_of(pair, |link| link.kind == LinkKind::Loaded);
        let inputs: BTreeSet<u32> = attachments_of(pair, |link| link.kind == LinkKind::ReadAtOwnPixel);
        let saved_bytes: u64 = pair.links.iter().map(Link::saved_bytes).fold(0, u64::saturating_add);
        // While a program starts, passes meet that will later have others between them.
        let is_usual: bool = pair.frames >= earlier.frames.max(later.frames).div_ceil(2);
        if pair.blocked_runs > 0 || !is_usual || saved_bytes == 0 || loaded.is_empty() && inputs.is_empty() {
            return None;
        }
        let uses: [Option<String>; 2] = [
            (!loaded.is_empty()).then(|| format!("loads its {} again", listed(earlier, &loaded))),
            (!inputs.is_empty())
                .then(|| format!("reads its {} only at each fragment's own pixel", listed(earlier, &inputs))),
        ];
        let uses: String = uses.into_iter().flatten().collect::<Vec<String>>().join(", and ");
        let follower: String =
            if pair.later == pair.earlier { "another run of itself".to_owned() } else { later.title(pair.later) };
        Some(Finding {
            kind: if inputs.is_empty() { FindingKind::Reloaded } else { FindingKind::ReadAtOwnPixel },
            passes: vec![pair.earlier, pair.later],
            attachments: loaded.union(&inputs).copied().collect(),
            observation: format!("{} is followed by {follower}, which {uses}.", earlier.title(pair.earlier)),
            remedy: merge_remedy(pair, earlier, later),
            saved_bytes,
            frames: pair.frames,
            saved_bytes_a_frame: saved_bytes / pair.frames.max(1),
        })
    }

    /// Whether a summary spells a pass out. It folds the others into one line.
    pub(crate) fn has_something_to_say(&self, index: usize, findings: &[Finding]) -> bool {
        let pass: &Pass = &self.passes[index];
        let has_merged: bool = pass.subpasses.len() > 1 && pass.runs > 0;
        has_merged
            || pass.subpasses.iter().any(|subpass| subpass.remedy.is_some() && pass.subpasses.len() > 1)
            || !pass.waste().is_empty()
            || findings.iter().any(|finding| finding.passes[0] == index)
    }

    /// The line for the passes that have nothing to say, if there are any.
    pub(crate) fn folded_line(&self, findings: &[Finding]) -> Option<String> {
        let quiet = (0..self.passes.len()).filter(|index| !self.has_something_to_say(*index, findings));
        let quiet: Vec<&Pass> = quiet.map(|index| &self.passes[index]).collect();
        let moved: u64 = quiet.iter().map(|pass| pass.moved.total()).fold(0, u64::saturating_add);
        let unused: usize = quiet.iter().filter(|pass| pass.runs == 0).count();
        let unused: String = if unused > 0 { format!(", {unused} never run") } else { String::new() };
        let passes: String = counted(quiet.len() as u64, "pass", "passes");
        (!quiet.is_empty()).then(|| format!("Nothing to say of {passes}{unused}: {} moved.", bytes(moved)))
    }
}

fn of_attachment(pass: &Pass, [index, attachment]: [usize; 2], kind: FindingKind, saved_bytes: u64) -> Finding {
    Finding {
        kind,
        passes: vec![index],
        attachments: vec![attachment as u32],
        observation: String::new(),
        remedy: String::new(),
        saved_bytes,
        frames: pass.frames,
        saved_bytes_a_frame: saved_bytes / if pass.frames > 0 { pass.frames } else { pass.runs.max(1) },
    }
}

fn never_read(pass: &Pass, variants: &[&Pass], index: usize, attachment: usize) -> Option<Finding> {
    let [main, stencil] = pass.attachments[attachment].results;
    let is_unread = |aspect: usize| variants.iter().all(|it| it.attachments[attachment].results[aspect].reads == 0);
    let unread_main: u64 = if is_unread(0) { main.stored_bytes } else { 0 };
    let unread_stencil: u64 = if is_unread(1) { stencil.stored_bytes } else { 0 };
    let (aspect, operation): (&str, &str) = match (unread_main, unread_stencil) {
        (0, 0) => return None,
        (0, _) => ("the stencil of ", " for the stencil"),
        (_, 0) if stencil.stored_bytes > 0 => ("the depth of ", " for the depth"),
        _ => ("", ""),
    };
    let mut roles = pass.subpasses.iter().filter_map(|subpass| subpass.roles.get(attachment)).flatten();
    let (verb, remedy): (&str, String) = if roles.all(|role| *role == Role::Resolve) {
        ("resolves into", format!("Leave the resolve out{operation}."))
    } else {
        ("stores", format!("Use STORE_OP_DONT_CARE{operation}."))
    };
    let what: String = listed(pass, &[attachment as u32].into());
    Some(Finding {
        observation: format!("{} {verb} {aspect}{what}, which is never read.", pass.title(index)),
        remedy,
        ..of_attachment(pass, [index, attachment], FindingKind::NeverRead, unread_main.saturating_add(unread_stencil))
    })
}

fn needless_load(pass: &Pass, variants: &[&Pass], index: usize, attachment: usize) -> Option<Finding> {
    let Attachment { moved, .. } = pass.attachments[attachment];
    let is_always: bool = pass.runs > 0
        && variants.iter().all(|it| it.attachments[attachment].waste.loaded_though_overwritten == it.runs);
    // With several tile passes, some of its loads are the split's.
    (is_always && pass.holders(attachment) == 1).then(|| Finding {
        observation: format!(
            "{} loads {}, and then wholly overwrites it.",
            pass.title(index),
            listed(pass, &[attachment as u32].into())
        ),
        remedy: "Use LOAD_OP_DONT_CARE or LOAD_OP_CLEAR.".to_owned(),
        ..of_attachment(pass, [index, attachment], FindingKind::LoadedThoughOverwritten, moved.loaded_bytes)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Results, Subpass, Traffic};

    fn pass(shaders: &[&str], frames: u64, reads: u64) -> Pass {
        let results = [Results { stored_bytes: 100 * frames, reads }, Results::default()];
        Pass {
            subpasses: vec![Subpass { roles: vec![vec![Role::Color]], ..Subpass::default() }],
            attachments: vec![Attachment { results, ..Attachment::default() }],
            shaders: Some(shaders.iter().map(|name| name.to_string()).collect()),
            runs: frames,
            frames,
            ..Pass::default()
        }
    }

    fn subjects(passes: Vec<Pass>, pairs: Vec<Pair>) -> Vec<Vec<usize>> {
        Report { passes, pairs, ..Report::default() }.findings().into_iter().map(|finding| finding.passes).collect()
    }

    #[test]
    fn the_first_frames_of_a_pass_do_not_speak_against_the_later_ones() {
        assert!(subjects(vec![pass(&[], 2, 0), pass(&["shadow"], 9, 9)], vec![]).is_empty());
        assert_eq!(subjects(vec![pass(&["other"], 2, 0), pass(&["shadow"], 9, 9)], vec![]), [[0]]);
    }

    #[test]
    fn what_a_loop_makes_once_is_not_called_unread() {
        assert!(subjects(vec![pass(&["table"], 1, 0), pass(&["scene"], 9, 9)], vec![]).is_empty());
        assert_eq!(subjects(vec![pass(&["table"], 1, 0), pass(&["scene"], 1, 1)], vec![]), [[0]]);
    }

    #[test]
    fn passes_that_rarely_meet_or_were_once_blocked_are_no_missed_merge() {
        let moved = Traffic { loaded_bytes: 8, stored_bytes: 8 };
        let link =
            Link { attachment: 0, stencil: false, kind: LinkKind::Loaded, stored_again: true, moved, other_reads: 0 };
        for (frames, blocked_runs, found) in [(9, 0, 1), (5, 0, 1), (4, 0, 0), (8, 1, 0)] {
            let pair = Pair { later: 1, frames, blocked_runs, links: vec![link], ..Pair::default() };
            assert_eq!(subjects(vec![pass(&["a"], 9, 9), pass(&["b"], 9, 9)], vec![pair]).len(), found);
        }
    }
}
