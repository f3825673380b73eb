//! The plan: which subpasses share a tile pass, and what each tile pass moves between memory and tile memory.

use std::fmt;
use std::ops::Range;

use ash::vk::SubpassMergeStatusEXT as Status;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    pub tile_passes: Vec<TilePass>,
    /// One for each subpass.
    pub subpasses: Vec<SubpassFeedback>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SubpassFeedback {
    pub status: Status,
    /// The `postMergeIndex`.
    pub tile_pass: u32,
    /// ASCII, never empty, and with its terminator no longer than `VK_MAX_DESCRIPTION_SIZE`.
    pub description: String,
}

impl SubpassFeedback {
    /// The description's first sentence, and the rest if there is something to mend.
    pub fn reason_and_remedy(&self) -> (&str, Option<&str>) {
        let text: &str = &self.description;
        text.find(". ").map_or((text, None), |stop| (&text[..=stop], Some(&text[stop + 2..])))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TilePass {
    pub subpasses: Range<usize>,
    /// Shared by all the subpasses; zero without multiview.
    pub view_mask: u32,
    /// Every attachment that a subpass reads, renders to or resolves into, by rising index.
    pub attachments: Vec<AttachmentPlan>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AttachmentPlan {
    pub attachment: u32,
    /// The colour or depth aspect. An aspect that the format lacks has empty masks.
    pub main: AspectPlan,
    pub stencil: AspectPlan,
}

/// Masks of views. Without multiview, bit 0 stands for every layer.
///
/// `load`, `clear` and `undefined` are disjoint. A view in none of them is resolved into before anything reads it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AspectPlan {
    pub load: u32,
    pub clear: u32,
    /// Tile memory may start with anything.
    pub undefined: u32,
    pub store: u32,
    /// The last use, with `STORE_OP_DONT_CARE`: memory may hold anything afterwards.
    pub discard: u32,
}

impl AspectPlan {
    pub fn loads(&self, view: u32) -> bool {
        self.load >> view & 1 != 0
    }

    pub fn clears(&self, view: u32) -> bool {
        self.clear >> view & 1 != 0
    }

    pub fn stores(&self, view: u32) -> bool {
        self.store >> view & 1 != 0
    }
}

/// The status's name without `VK_SUBPASS_MERGE_STATUS_`, `NOT_MERGED_` and `_EXT`.
pub fn status_name(status: Status) -> String {
    format!("{status:?}").replace("NOT_MERGED_", "")
}

impl fmt::Display for AspectPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps: [(&str, u32); 4] =
            [("load", self.load), ("clear", self.clear), ("store", self.store), ("discard", self.discard)];
        let words: Vec<String> = steps
            .iter()
            .filter(|(_, views)| *views != 0)
            .map(|(name, views)| if *views == 1 { name.to_string() } else { format!("{name} views {views:#b}") })
            .collect();
        f.write_str(&if words.is_empty() { "tile memory only".to_owned() } else { words.join(", ") })
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, tile_pass) in self.tile_passes.iter().enumerate() {
            writeln!(f, "tile pass {index}")?;
            for subpass in tile_pass.subpasses.clone() {
                let feedback: &SubpassFeedback = &self.subpasses[subpass];
                writeln!(f, "  subpass {subpass}: {}: {}", status_name(feedback.status), feedback.description)?;
            }
            for AttachmentPlan { attachment, main, stencil } in &tile_pass.attachments {
                write!(f, "  attachment {attachment}: {main}")?;
                if *stencil != AspectPlan::default() {
                    write!(f, "; stencil: {stencil}")?;
                }
                writeln!(f)?;
            }
        }
        Ok(())
    }
}
