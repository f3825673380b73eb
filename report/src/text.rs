//! The wording that the terminal and the web page share.

use crate::{Pass, Report, Traffic};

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
        let sum = |part: fn(&Pass) -> u64| -> u64 { self.passes.iter().map(part).fold(0, u64::saturating_add) };
        format!(
            "{}; {} failed to merge; {} moved, against {} unmerged",
            counted(self.passes.len() as u64, "render pass", "render passes"),
            counted(
                sum(|pass| pass.subpasses.iter().filter(|it| it.failed_to_merge()).count() as u64),
                "subpass",
                "subpasses"
            ),
            bytes(sum(|pass| pass.moved.total())),
            bytes(sum(|pass| pass.unmerged.total())),
        )
    }
}

impl Pass {
    /// Its name, or else its place in the report.
    pub(crate) fn title(&self, index: usize) -> String {
        self.name.as_ref().map_or_else(|| format!("unnamed pass {index}"), |name| format!("\"{}\"", printable(name)))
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
            let holders =
                self.tile_passes.iter().flat_map(|it| &it.attachments).filter(|it| it.attachment as usize == index);
            let stored: &str = if holders.count() > 1 {
                "is stored though transient. Let the subpasses that use it merge, with STORE_OP_DONT_CARE."
            } else {
                "is stored though transient. Use STORE_OP_DONT_CARE."
            };
            let loaded: &str = "is loaded though wholly overwritten. Use LOAD_OP_DONT_CARE or LOAD_OP_CLEAR.";
            let waste = attachment.waste;
            for (runs, text) in [(waste.stored_though_transient, stored), (waste.loaded_though_overwritten, loaded)] {
                let when: String =
                    if runs < self.runs { format!(" ({runs} of {} runs)", self.runs) } else { String::new() };
                lines.extend((runs > 0).then(|| format!("Attachment {index} ({}) {text}{when}", attachment.format)));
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
