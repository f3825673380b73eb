//! The wording that the terminal, Markdown and the web page share.

use crate::{Attachment, Pass, Report, Traffic};

pub(crate) fn bytes(count: u64) -> String {
    let power: u32 = (count.max(1).ilog2() / 10).min(4);
    let unit: &str = ["B", "KiB", "MiB", "GiB", "TiB"][power as usize];
    format!("{:.*} {unit}", usize::from(power > 0), count as f64 / 1024f64.powi(power as i32))
}

pub(crate) fn counted(count: u64, one: &str, several: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { several })
}

pub(crate) fn traffic(traffic: Traffic) -> String {
    format!("{} loaded, {} stored", bytes(traffic.loaded_bytes), bytes(traffic.stored_bytes))
}

/// Writes out the characters that would move a terminal's cursor or turn the text around.
pub(crate) fn printable(text: &str) -> String {
    let is_unruly = |it: char| it.is_control() || matches!(it, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|it| if is_unruly(it) { it.escape_default().to_string() } else { it.to_string() }).collect()
}

impl Report {
    pub(crate) fn headline(&self) -> String {
        if !self.shows_a_device() {
            return "0 render passes; no program made a device".to_owned();
        }
        let sum = |part: fn(&Pass) -> u64| -> u64 { self.passes.iter().map(part).fold(0, u64::saturating_add) };
        let failed: u64 = sum(|pass| pass.subpasses.iter().filter(|it| it.failed_to_merge()).count() as u64);
        let moved: u64 = sum(|pass| pass.moved.total());
        let mut line: String = format!(
            "{}; {} failed to merge; {} moved, against {} unmerged",
            counted(self.passes.len() as u64, "render pass", "render passes"),
            counted(failed, "subpass", "subpasses"),
            bytes(moved),
            bytes(sum(|pass| pass.unmerged.total())),
        );
        if let Some(mean) = moved.checked_div(self.frames) {
            let meaning: &str = if self.presents { "" } else { " (nothing was presented, so a frame is a submission)" };
            line += &format!("; {} a frame over {}{meaning}", bytes(mean), counted(self.frames, "frame", "frames"));
        }
        line
    }

    /// A line for each subpass that failed to merge, which names its pass.
    pub fn merge_failures(&self) -> Vec<String> {
        self.merge_failures_of(|_| true)
    }

    /// As [`Self::merge_failures`], of some of the passes.
    pub fn merge_failures_of(&self, counts: impl Fn(&Pass) -> bool) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        for (index, pass) in self.passes.iter().enumerate().filter(|(_, pass)| counts(pass)) {
            for (number, subpass) in pass.subpasses.iter().enumerate().filter(|(_, it)| it.failed_to_merge()) {
                let status: String = printable(&subpass.status);
                lines.push(format!("subpass {number} of {} did not merge: {status}", pass.title(index)));
            }
        }
        lines
    }
}

/// The first few of some words, and how many more there are.
pub(crate) fn abridged(words: &[String], shown: usize) -> String {
    let first: String = words[..shown.min(words.len())].join(", ");
    if words.len() > shown { format!("{first} and {} more", words.len() - shown) } else { first }
}

impl Attachment {
    /// Its format, and its samples if it has several.
    pub(crate) fn kind(&self) -> String {
        let samples: String = if self.samples > 1 { format!(" x{}", self.samples) } else { String::new() };
        printable(&self.format) + &samples
    }
}

impl Pass {
    /// Its name, or else its place in the report.
    pub(crate) fn label(&self, index: usize) -> String {
        self.name.as_ref().map_or_else(|| format!("pass {index}"), |name| format!("\"{}\"", printable(name)))
    }

    /// Its name, or else its place in the report with its size, formats and shaders.
    pub(crate) fn title(&self, index: usize) -> String {
        if self.name.is_some() {
            return self.label(index);
        }
        let [width, height] = self.extent;
        let formats: Vec<String> = self.attachments.iter().map(Attachment::kind).collect();
        let shaders: Vec<String> = self.shaders.iter().flatten().map(|name| printable(name)).collect();
        let parts: [Option<String>; 3] = [
            (self.runs > 0).then(|| format!("{width}x{height}")),
            Some(if formats.is_empty() { "no attachments".to_owned() } else { formats.join(" + ") }),
            (!shaders.is_empty()).then(|| format!("shaders {}", abridged(&shaders, 3))),
        ];
        format!("unnamed pass {index} ({})", parts.into_iter().flatten().collect::<Vec<String>>().join(", "))
    }

    /// How many of its tile passes hold an attachment.
    pub(crate) fn holders(&self, attachment: usize) -> usize {
        self.tile_passes.iter().flat_map(|it| &it.attachments).filter(|it| it.attachment as usize == attachment).count()
    }

    pub(crate) fn summary(&self) -> String {
        let [width, height] = self.extent;
        let runs: String = match self.runs {
            0 => "never run".to_owned(),
            runs => format!("{} at {width}x{height}", counted(runs, "run", "runs")),
        };
        let subpasses: String = counted(self.subpasses.len() as u64, "subpass", "subpasses");
        format!("{subpasses} in {}, {runs}", counted(self.tile_passes.len() as u64, "tile pass", "tile passes"))
    }

    /// A sentence and its remedy for each kind of waste on each attachment.
    pub(crate) fn waste(&self) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        for (index, attachment) in self.attachments.iter().enumerate() {
            let stored: &str = if self.holders(index) > 1 {
                "is stored though transient. Let the subpasses that use it merge, with STORE_OP_DONT_CARE."
            } else if attachment.results.iter().any(|it| it.reads > 0) {
                "is stored though transient, and read later. Make the pass that reads it a subpass of this one."
            } else {
                "is stored though transient. Use STORE_OP_DONT_CARE."
            };
            let loaded: &str = "is loaded though wholly overwritten. Use LOAD_OP_DONT_CARE or LOAD_OP_CLEAR.";
            let waste = attachment.waste;
            for (runs, text) in [(waste.stored_though_transient, stored), (waste.loaded_though_overwritten, loaded)] {
                let when: String =
                    if runs < self.runs { format!(" ({runs} of {} runs)", self.runs) } else { String::new() };
                let format: String = printable(&attachment.format);
                lines.extend((runs > 0).then(|| format!("Attachment {index} ({format}) {text}{when}")));
            }
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_the_largest_unit_that_fits() {
        let expected = ["0 B", "1023 B", "1.5 KiB", "7.9 MiB", "16777216.0 TiB"];
        assert_eq!([0, 1023, 1536, 1920 * 1080 * 4, u64::MAX].map(bytes), expected);
    }
}
