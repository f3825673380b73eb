//! Turns a plan, and what was observed as it ran, into the report's terms.

use std::ops::Range;

use ash::vk;
use tilepipe_merge::{self as merge, AspectPlan, AttachmentPlan, Limits, Plan, RenderPassDescription};

use crate::thumbnail::Thumbnail;
use crate::{Attachment, HeatMap, Pass, Role, Subpass, TilePass, Traffic, Transfer, Waste};

/// One execution of a render pass.
#[derive(Clone, Debug, Default)]
pub struct Run {
    pub area: vk::Rect2D,
    /// One with multiview.
    pub layers: u32,
    /// For each attachment, whether its image has `VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT`.
    pub transient: Vec<bool>,
    /// An attachment's index for each of its aspects that was loaded, and then wholly overwritten.
    pub needless_loads: Vec<u32>,
    /// Each tile's place in the framebuffer, and the nanoseconds spent on it.
    pub tiles: Vec<(vk::Rect2D, u64)>,
    /// The names of its shaders, in alphabetical order.
    pub shaders: Vec<String>,
    /// Empty, or one for each attachment.
    pub thumbnails: Vec<Option<Thumbnail>>,
}

pub(crate) fn created(name: Option<String>, description: &RenderPassDescription, plan: &Plan) -> Pass {
    let attachment = |it: &merge::Attachment| Attachment {
        format: format!("{:?}", it.format),
        samples: it.samples,
        ..Attachment::default()
    };
    let count: u32 = description.attachments.len() as u32;
    Pass {
        name,
        subpasses: description.subpasses.iter().zip(&plan.subpasses).map(|(it, to)| subpass(it, to, count)).collect(),
        tile_passes: plan.tile_passes.iter().map(tile_pass).collect(),
        attachments: description.attachments.iter().map(attachment).collect(),
        ..Pass::default()
    }
}

fn subpass(subpass: &merge::Subpass, feedback: &merge::SubpassFeedback, attachments: u32) -> Subpass {
    let roles = |index: u32| -> Vec<Role> {
        let all: [(Role, bool); 4] = [
            (Role::Input, subpass.inputs.contains(&Some(index))),
            (Role::Color, subpass.colors.contains(&Some(index))),
            (Role::DepthStencil, subpass.depth_stencil == Some(index)),
            (Role::Resolve, subpass.resolve_targets().any(|target| target == index)),
        ];
        all.into_iter().filter_map(|(role, has)| has.then_some(role)).collect()
    };
    let (reason, remedy) = feedback.reason_and_remedy();
    Subpass {
        status: merge::status_name(feedback.status),
        tile_pass: feedback.tile_pass,
        reason: reason.to_owned(),
        remedy: remedy.map(str::to_owned),
        roles: (0..attachments).map(roles).collect(),
    }
}

fn tile_pass(tile_pass: &merge::TilePass) -> TilePass {
    let transfer = |AttachmentPlan { attachment, main, stencil }: &AttachmentPlan| Transfer {
        attachment: *attachment,
        load: main.load | stencil.load != 0,
        clear: main.clear | stencil.clear != 0,
        store: main.store | stencil.store != 0,
    };
    TilePass {
        subpasses: tile_pass.subpasses.clone().map(|index| index as u32).collect(),
        attachments: tile_pass.attachments.iter().map(transfer).collect(),
    }
}

pub(crate) fn executed(name: Option<String>, description: &RenderPassDescription, plan: &Plan, run: &Run) -> Pass {
    let vk::Extent2D { width, height } = run.area.extent;
    let pixels: u64 = u64::from(width) * u64::from(height) * u64::from(run.layers);
    let unmerged: Plan = merge::plan(description, &Limits { never_merge: true, ..Limits::DEFAULT });
    let mut pass: Pass =
        Pass { runs: 1, extent: [width, height], heat_map: heat_map(run), ..created(name, description, plan) };
    pass.shaders = Some(run.shaders.clone());
    for (index, attachment) in pass.attachments.iter_mut().enumerate() {
        attachment.moved = planned_traffic(description, plan, index, pixels);
        attachment.unmerged = planned_traffic(description, &unmerged, index, pixels);
        let merge::Attachment { ops, stencil_ops, .. } = description.attachments[index];
        let asked_to_load: bool = [ops.load, stencil_ops.load].contains(&vk::AttachmentLoadOp::LOAD);
        let first_use: Option<&AttachmentPlan> =
            plan.tile_passes.iter().flat_map(|it| &it.attachments).find(|it| it.attachment as usize == index);
        let loaded_aspects: usize =
            first_use.iter().flat_map(|it| [it.main, it.stencil]).filter(|it| it.load != 0).count();
        let needless_aspects: usize = run.needless_loads.iter().filter(|it| **it as usize == index).count();
        attachment.thumbnail = run.thumbnails.get(index).and_then(|it| it.as_ref()?.to_base64());
        attachment.waste = Waste {
            stored_though_transient: (run.transient.get(index) == Some(&true) && attachment.moved.stored_bytes > 0)
                .into(),
            loaded_though_overwritten: (asked_to_load && needless_aspects >= loaded_aspects.max(1)).into(),
        };
        pass.moved += attachment.moved;
        pass.unmerged += attachment.unmerged;
    }
    pass
}

/// While it is observed, the tiler moves exactly what the plan says, in every tile.
fn planned_traffic(description: &RenderPassDescription, plan: &Plan, index: usize, pixels: u64) -> Traffic {
    let attachment: &merge::Attachment = &description.attachments[index];
    let bytes = |views: fn(&AspectPlan) -> u32| -> u64 {
        let plans = plan.tile_passes.iter().flat_map(|it| &it.attachments).filter(|it| it.attachment as usize == index);
        let per_sample =
            plans.map(|it| views(&it.main).count_ones() * attachment.texel_bytes + views(&it.stencil).count_ones());
        per_sample.map(u64::from).sum::<u64>() * u64::from(attachment.samples) * pixels
    };
    Traffic { loaded_bytes: bytes(|aspect| aspect.load), stored_bytes: bytes(|aspect| aspect.store) }
}

/// The cells along one axis that a tile overlaps, each with its share of the tile.
fn shares(tile: (i32, u32), area: (i32, u32), cells: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
    let in_cells = |pixel: f64| ((pixel - f64::from(area.0)) / f64::from(area.1.max(1))).clamp(0.0, 1.0) * cells as f64;
    let span: Range<f64> = in_cells(f64::from(tile.0))..in_cells(f64::from(tile.0) + f64::from(tile.1));
    (span.start as usize..span.end.ceil() as usize).map(move |cell| {
        (cell, (span.end.min(cell as f64 + 1.0) - span.start.max(cell as f64)) / (span.end - span.start))
    })
}

fn heat_map(run: &Run) -> HeatMap {
    let vk::Rect2D { offset, extent } = run.area;
    let mut nanoseconds: Vec<Vec<u64>> = vec![vec![0; HeatMap::COLUMNS]; HeatMap::ROWS];
    for (tile, time) in &run.tiles {
        let columns = shares((tile.offset.x, tile.extent.width), (offset.x, extent.width), HeatMap::COLUMNS);
        for (row, height) in shares((tile.offset.y, tile.extent.height), (offset.y, extent.height), HeatMap::ROWS) {
            for (column, width) in columns.clone() {
                nanoseconds[row][column] += (*time as f64 * width * height).round() as u64;
            }
        }
    }
    HeatMap { nanoseconds }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tile_spreads_its_time_over_the_cells_that_it_overlaps() {
        let rect =
            |x, y, width, height| vk::Rect2D { offset: vk::Offset2D { x, y }, extent: vk::Extent2D { width, height } };
        // Cells are 10 pixels square. The second tile hangs over the area's corner.
        let tiles = vec![(rect(105, 50, 20, 10), 400), (rect(410, 220, 64, 64), 7)];
        let map = heat_map(&Run { area: rect(100, 50, 320, 180), tiles, ..Run::default() });
        assert_eq!(map.nanoseconds[0][..4], [100, 200, 100, 0]);
        assert_eq!((map.nanoseconds[17][31], map.cells().sum::<u64>()), (7, 407));
    }
}
