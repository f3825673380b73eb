//! Compares a report with a saved one. Passes are matched by what they are, never by their order.

use crate::text::{bytes, counted};
use crate::{Pass, Report};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Comparison {
    /// A line for each way in which a pass got worse, which names the pass.
    pub regressions: Vec<String>,
    /// The titles of the passes that ran, and are like none of the baseline's.
    pub new_passes: Vec<String>,
}

/// One way for two passes of the same name, or both of none, to be the same pass.
struct Likeness {
    holds: fn(&Pass, &Pass) -> bool,
    /// It is too loose to offer a pass of the baseline that a closer likeness has matched.
    is_loose: bool,
}

fn same_structure(one: &Pass, other: &Pass) -> bool {
    let mut subpasses = one.subpasses.iter().zip(&other.subpasses);
    one.has_formats_of(other)
        && one.subpasses.len() == other.subpasses.len()
        && subpasses.all(|(left, right)| left.roles == right.roles)
}

/// Whether their sizes and shaders agree, where those tell passes apart.
fn same_look(one: &Pass, other: &Pass) -> bool {
    one.name.is_some()
        || one.shaders.is_none() && other.shaders.is_none()
        || same_shaders(one, other) && one.extent == other.extent
}

fn same_shaders(one: &Pass, other: &Pass) -> bool {
    one.shaders == other.shaders
}

fn has_named_shaders(pass: &Pass) -> bool {
    pass.shaders.as_ref().is_some_and(|names| !names.is_empty())
}

/// From the closest to the loosest. Each of the later ones allows one more thing to have changed.
const LIKENESSES: [Likeness; 7] = [
    Likeness { holds: |a, b| a.is_shaped_like(b) && same_look(a, b), is_loose: false },
    // Its plan, or its load and store operations.
    Likeness { holds: |a, b| same_structure(a, b) && same_look(a, b), is_loose: false },
    // Its size, or its shaders, or both.
    Likeness { holds: |a, b| same_structure(a, b) && same_shaders(a, b) && has_named_shaders(a), is_loose: true },
    Likeness { holds: |a, b| same_structure(a, b) && a.extent == b.extent, is_loose: true },
    Likeness { holds: same_structure, is_loose: true },
    // Its attachments.
    Likeness { holds: |a, b| a.name.is_some() || same_shaders(a, b) && has_named_shaders(a), is_loose: true },
    Likeness {
        holds: |a, b| {
            a.runs > 0 && a.extent == b.extent && a.subpasses.len() == b.subpasses.len() && !has_named_shaders(b)
        },
        is_loose: true,
    },
];

/// For each pass, those of the baseline that it is most like.
fn counterparts<'a>(passes: &[Pass], baseline: &'a [Pass]) -> Vec<Vec<&'a Pass>> {
    let mut found: Vec<Vec<usize>> = vec![Vec::new(); passes.len()];
    for Likeness { holds, is_loose } in LIKENESSES {
        let taken: Vec<usize> = if is_loose { found.concat() } else { Vec::new() };
        for (pass, found) in passes.iter().zip(&mut found).filter(|(_, found)| found.is_empty()) {
            let is_alike = |index: &usize| pass.name == baseline[*index].name && holds(pass, &baseline[*index]);
            found.extend((0..baseline.len()).filter(|index| !taken.contains(index)).filter(is_alike));
        }
    }
    found.iter().map(|indices| indices.iter().map(|index| &baseline[*index]).collect()).collect()
}

/// By how many percent a run of `pass` moves more than a run of `before`, or zero. Equal means give exactly zero.
fn growth(pass: &Pass, before: &Pass) -> f64 {
    let now: u128 = u128::from(pass.moved.total()) * u128::from(before.runs);
    let then: u128 = u128::from(before.moved.total()) * u128::from(pass.runs);
    if now <= then { 0.0 } else { (now - then) as f64 * 100.0 / then as f64 }
}

/// A pass that is like several has got worse only if it is worse than them all.
fn regressions(title: &str, pass: &Pass, before: &[&Pass], tolerance_percent: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    let most_tile_passes: Option<usize> = before.iter().map(|it| it.tile_passes.len()).max();
    if let Some(most) = most_tile_passes.filter(|most| pass.tile_passes.len() > *most) {
        let now: String = counted(pass.tile_passes.len() as u64, "tile pass", "tile passes");
        lines.push(format!("{title} merges less: it takes {now}, and took {most}"));
    }
    let growths = before.iter().filter(|it| it.runs > 0 && pass.runs > 0).map(|it| (growth(pass, it), it));
    let least: Option<(f64, &&Pass)> = growths.min_by(|left, right| left.0.total_cmp(&right.0));
    if let Some((percent, before)) = least.filter(|(percent, _)| *percent > tolerance_percent) {
        let [now, then] = [pass, before].map(|it| bytes(it.moved.total() / it.runs));
        let share: String = if percent.is_finite() { format!(" (+{percent:.2}%)") } else { String::new() };
        lines.push(format!("{title} moves more bytes a run: {now}, against {then}{share}"));
    }
    lines
}

impl Report {
    /// Release 0.1.0 did not tell unnamed passes apart by their sizes and shaders.
    fn pools_unnamed_passes(&self) -> bool {
        self.passes.iter().any(|pass| pass.name.is_none() && pass.runs > 0)
            && self.passes.iter().all(|pass| pass.shaders.is_none())
    }

    fn pooled_passes(&self) -> Vec<Pass> {
        let mut pooled: Self = Self::default();
        self.passes.iter().for_each(|pass| pooled.add(Pass { shaders: None, ..pass.clone() }));
        pooled.passes
    }

    /// Only the passes for which `counts` holds can have got worse.
    pub fn compare_with(&self, baseline: &Self, tolerance_percent: f64, counts: impl Fn(&Pass) -> bool) -> Comparison {
        let pools: bool = self.pools_unnamed_passes() || baseline.pools_unnamed_passes();
        let [passes, earlier] = [self, baseline].map(|it| if pools { it.pooled_passes() } else { it.passes.clone() });
        let mut comparison: Comparison = Comparison::default();
        for (pass, before) in passes.iter().zip(counterparts(&passes, &earlier)).filter(|(pass, _)| counts(pass)) {
            // A pool goes by the title of its first pass in this report.
            let is_entry = |it: &Pass| if pools { it.name == pass.name && it.is_shaped_like(pass) } else { it == pass };
            let index: usize = self.passes.iter().position(is_entry).unwrap_or_default();
            let title: String = self.passes[index].title(index);
            comparison.regressions.extend(regressions(&title, pass, &before, tolerance_percent));
            comparison.new_passes.extend((before.is_empty() && pass.runs > 0).then_some(title));
        }
        comparison
    }
}
