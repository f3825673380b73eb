//! The report's data, which is also the layout of its JSON.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// Rises when a field is removed or changes its meaning.
pub const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub format_version: u32,
    /// In the order of their first appearance.
    pub passes: Vec<Pass>,
}

/// All the render passes that have one name, the same attachments and the same plan.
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

    fn add(&mut self, other: Self) {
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

impl Pass {
    fn is_shaped_like(&self, other: &Self) -> bool {
        let formats =
            |(left, right): (&Attachment, &Attachment)| left.format == right.format && left.samples == right.samples;
        self.subpasses == other.subpasses
            && self.tile_passes == other.tile_passes
            && self.attachments.len() == other.attachments.len()
            && self.attachments.iter().zip(&other.attachments).all(formats)
    }

    /// A pass is created before it can be named, and may have been reported in between.
    fn is_superseded_by(&self, other: &Self) -> bool {
        self.name.is_none() && self.runs == 0 && self.is_shaped_like(other)
    }

    fn add(&mut self, other: Self) {
        self.runs = self.runs.saturating_add(other.runs);
        self.extent = std::cmp::max_by_key(self.extent, other.extent, |[x, y]| u64::from(*x) * u64::from(*y));
        self.moved += other.moved;
        self.unmerged += other.unmerged;
        self.heat_map.add(other.heat_map);
        for (sum, attachment) in self.attachments.iter_mut().zip(other.attachments) {
            sum.moved += attachment.moved;
            sum.unmerged += attachment.unmerged;
            sum.waste.stored_though_transient += attachment.waste.stored_though_transient;
            sum.waste.loaded_though_overwritten += attachment.waste.loaded_though_overwritten;
        }
    }
}

impl Default for Report {
    fn default() -> Self {
        Self { format_version: FORMAT_VERSION, passes: Vec::new() }
    }
}

impl Report {
    pub fn add(&mut self, pass: Pass) {
        if let Some(same) = self.passes.iter_mut().find(|it| it.name == pass.name && it.is_shaped_like(&pass)) {
            same.add(pass);
        } else if let Some(placeholder) = self.passes.iter_mut().find(|it| it.is_superseded_by(&pass)) {
            *placeholder = pass;
        } else if !self.passes.iter().any(|it| pass.is_superseded_by(it)) {
            self.passes.push(pass);
        }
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
