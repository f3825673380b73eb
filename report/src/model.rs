//! The report's data, which is also the layout of its JSON. Fields that came after release 0.1.0 have defaults.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// Rises when a field is removed or changes its meaning.
pub const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub format_version: u32,
    /// In the order of their first appearance.
    pub passes: Vec<Pass>,
    /// How many devices were made.
    #[serde(default)]
    pub devices: u64,
    /// How many frames had a render pass.
    #[serde(default)]
    pub frames: u64,
    /// Whether a presentation ends a frame. Otherwise each submission is one.
    #[serde(default)]
    pub presents: bool,
    #[serde(default)]
    pub pairs: Vec<Pair>,
    #[serde(default)]
    pub frame_orders: Vec<FrameOrder>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrameOrder {
    /// Indices of passes.
    pub passes: Vec<usize>,
    /// How many frames ran just these.
    pub frames: u64,
}

/// Two passes of which one followed the other, and used its attachments.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pair {
    pub earlier: usize,
    pub later: usize,
    /// How often, and in how many frames, they could have been one tile pass.
    pub runs: u64,
    pub frames: u64,
    /// How often they could not.
    pub blocked_runs: u64,
    /// The most dispatches and transfers that came between them.
    pub commands_between: u64,
    pub links: Vec<Link>,
}

/// What the later pass of a pair does with one aspect of an attachment of the earlier.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub attachment: u32,
    pub stencil: bool,
    pub kind: LinkKind,
    /// The later pass stores it too.
    pub stored_again: bool,
    /// What the earlier pass stored of it, and the later one loaded, over all runs.
    pub moved: Traffic,
    /// How often another command read what the earlier pass stored.
    pub other_reads: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LinkKind {
    Loaded,
    /// Its shaders read it, each fragment at its own pixel alone.
    ReadAtOwnPixel,
    /// It is an attachment of both, and the later pass does not load it.
    Replaced,
}

/// All the render passes that have one name, the same attachments and the same plan. Without a name, they also have
/// the same size and shaders' names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pass {
    pub name: Option<String>,
    pub subpasses: Vec<Subpass>,
    pub tile_passes: Vec<TilePass>,
    pub attachments: Vec<Attachment>,
    /// How many render pass instances were executed.
    pub runs: u64,
    /// The largest render area's width and height.
    pub extent: [u32; 2],
    /// The sums over `attachments`.
    pub moved: Traffic,
    pub unmerged: Traffic,
    pub heat_map: HeatMap,
    /// The names of its shaders, in alphabetical order. `None` if they were not recorded.
    #[serde(default)]
    pub shaders: Option<Vec<String>>,
    /// In how many frames it ran.
    #[serde(default)]
    pub frames: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Subpass {
    pub status: String,
    pub tile_pass: u32,
    pub reason: String,
    pub remedy: Option<String>,
    /// For each attachment, what the subpass uses it as.
    pub roles: Vec<Vec<Role>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Input,
    Color,
    DepthStencil,
    Resolve,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TilePass {
    pub subpasses: Vec<u32>,
    /// The attachments that it holds in tile memory.
    pub attachments: Vec<Transfer>,
}

/// What a tile pass does with any aspect of an attachment, in any view.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Transfer {
    pub attachment: u32,
    pub load: bool,
    pub clear: bool,
    pub store: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Attachment {
    pub format: String,
    pub samples: u32,
    pub moved: Traffic,
    /// What would have moved with every subpass in a tile pass of its own.
    pub unmerged: Traffic,
    pub waste: Waste,
    /// Of its colour or depth, and of its stencil.
    #[serde(default)]
    pub results: [Results; 2],
    /// A PNG file in Base64.
    #[serde(default)]
    pub thumbnail: Option<String>,
}

/// What became of the contents that a render pass left in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Results {
    /// Over all runs.
    pub stored_bytes: u64,
    /// In how many runs something may have read them.
    pub reads: u64,
}

/// Bytes between memory and tile memory, over all runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    pub loaded_bytes: u64,
    pub stored_bytes: u64,
}

/// In how many runs each kind of waste was seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waste {
    pub stored_though_transient: u64,
    pub loaded_though_overwritten: u64,
}

/// The time spent on tiles, on a fixed grid over the render area.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HeatMap {
    /// Rows from the top. Empty if the pass never ran.
    pub nanoseconds: Vec<Vec<u64>>,
}

impl Traffic {
    pub fn total(&self) -> u64 {
        self.loaded_bytes.saturating_add(self.stored_bytes)
    }
}

impl AddAssign for Traffic {
    fn add_assign(&mut self, other: Self) {
        self.loaded_bytes = self.loaded_bytes.saturating_add(other.loaded_bytes);
        self.stored_bytes = self.stored_bytes.saturating_add(other.stored_bytes);
    }
}

impl HeatMap {
    pub const COLUMNS: usize = 32;
    pub const ROWS: usize = 18;

    pub(crate) fn cells(&self) -> impl Iterator<Item = u64> {
        self.nanoseconds.iter().flatten().copied()
    }

    pub(crate) fn add(&mut self, other: Self) {
        if self.nanoseconds.is_empty() {
            return *self = other;
        }
        self.nanoseconds
            .iter_mut()
            .flatten()
            .zip(other.cells())
            .for_each(|(sum, cell)| *sum = sum.saturating_add(cell));
    }
}

impl Subpass {
    /// Whether it starts a tile pass although it comes after another subpass and was allowed to merge.
    pub fn failed_to_merge(&self) -> bool {
        match self.status.as_str() {
            "MERGED" | "DISALLOWED" | "SINGLE_SUBPASS" => false,
            // Subpass 0 has this status too, for want of anything to merge with.
            "UNSPECIFIED" => self.tile_pass > 0,
            _ => true,
        }
    }
}

impl Default for Report {
    fn default() -> Self {
        let (passes, pairs, frame_orders) = Default::default();
        Self { format_version: FORMAT_VERSION, passes, devices: 0, frames: 0, presents: false, pairs, frame_orders }
    }
}

impl Report {
    /// Whether a program made a device. Release 0.1.0 did not count them, but a pass needs one.
    pub fn shows_a_device(&self) -> bool {
        self.devices > 0 || !self.passes.is_empty()
    }

    /// The passes of the most common frame, in the order in which they ran.
    pub fn usual_frame(&self) -> Option<&FrameOrder> {
        self.frame_orders.iter().max_by_key(|order| order.frames)
    }

    /// Whether every index names a pass that is there.
    pub(crate) fn is_consistent(&self) -> bool {
        let paired = self.pairs.iter().flat_map(|pair| [&pair.earlier, &pair.later]);
        let ordered = self.frame_orders.iter().flat_map(|order| &order.passes);
        paired.chain(ordered).all(|index| *index < self.passes.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unspecified_status_is_a_failure_after_the_first_subpass() {
        let in_tile_pass = |tile_pass| Subpass {
            status: "UNSPECIFIED".into(),
            tile_pass,
            reason: String::new(),
            remedy: None,
            roles: Vec::new(),
        };
        assert_eq!([0, 1].map(|tile_pass| in_tile_pass(tile_pass).failed_to_merge()), [false, true]);
    }
}
