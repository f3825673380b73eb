//! The figures of a pass: its diagram, its thumbnails and its heat map.

use super::escaped;
use crate::text::{bytes, traffic};
use crate::{Attachment, HeatMap, Pass, Role, TilePass, Traffic, Transfer};

/// From the least cost to the greatest.
const HEAT_COLORS: [[f64; 3]; 5] =
    [[16.0, 12.0, 48.0], [92.0, 28.0, 122.0], [196.0, 60.0, 92.0], [248.0, 148.0, 36.0], [252.0, 246.0, 176.0]];

/// Nothing if the attachment has none.
pub(super) fn thumbnail(pass: &Pass, attachment: &Attachment) -> String {
    let Some(base64) = &attachment.thumbnail else { return String::new() };
    format!(
        "<svg class=\"thumbnail\" role=\"img\" aria-label=\"{}\" viewBox=\"0 0 {width} {height}\">\
         <image width=\"{width}\" height=\"{height}\" href=\"data:image/png;base64,{}\"/></svg>",
        escaped(&attachment.kind()),
        escaped(base64),
        width = pass.extent[0],
        height = pass.extent[1],
    )
}

/// A row for each attachment; for each tile pass, a column for its start, for each of its subpasses and for its end.
pub(super) fn diagram(pass: &Pass) -> String {
    let group = |(index, it): (usize, &TilePass)| {
        format!("<th class=\"group\" colspan=\"{}\">tile pass {index}</th>", it.subpasses.len() + 2)
    };
    let columns = |it: &TilePass| -> String {
        let subpasses: String = it.subpasses.iter().map(|index| format!("<th>subpass {index}</th>")).collect();
        format!("<th class=\"start\"></th>{subpasses}<th></th>")
    };
    let sizes = |it: Traffic| format!("<td class=\"size\" title=\"{}\">{}</td>", traffic(it), bytes(it.total()));
    let rows = pass.attachments.iter().enumerate().map(|(index, it)| {
        let samples: String = if it.samples > 1 { format!(" &times;{}", it.samples) } else { String::new() };
        let cells: String = pass.tile_passes.iter().map(|tile_pass| cells(pass, tile_pass, index)).collect();
        let format: String = escaped(&it.format);
        format!(
            "<tr><th class=\"name\">{index} {format}{samples}</th>{cells}{}{}<td>{}</td></tr>\n",
            sizes(it.moved),
            sizes(it.unmerged),
            thumbnail(pass, it)
        )
    });
    format!(
        "<table class=\"diagram\">\n<tr><th></th>{}</tr>\n\
         <tr><th class=\"name\">attachment</th>{}<th class=\"size\">moved</th><th class=\"size\">unmerged</th></tr>\n{}\
         <tr class=\"total\"><th class=\"name\">total</th><td colspan=\"{}\">{}</td>{}{}</tr>\n</table>",
        pass.tile_passes.iter().enumerate().map(group).collect::<String>(),
        pass.tile_passes.iter().map(columns).collect::<String>(),
        rows.collect::<String>(),
        pass.subpasses.len() + 2 * pass.tile_passes.len(),
        traffic(pass.moved),
        sizes(pass.moved),
        sizes(pass.unmerged)
    )
}

fn cells(pass: &Pass, tile_pass: &TilePass, attachment: usize) -> String {
    let chip =
        |shown: bool, word: &str| if shown { format!("<span class=\"{word}\">{word}</span>") } else { String::new() };
    let role = |role: &Role| chip(true, ["input", "colour", "depth", "resolve"][*role as usize]);
    let transfer: Option<&Transfer> = tile_pass.attachments.iter().find(|it| it.attachment as usize == attachment);
    let Transfer { load, clear, store, .. } = transfer.copied().unwrap_or_default();
    let held: &str = if transfer.is_some() { "held" } else { "absent" };
    let middle = tile_pass.subpasses.iter().map(|index| {
        let roles: Option<&Vec<Role>> = pass.subpasses.get(*index as usize).and_then(|it| it.roles.get(attachment));
        format!("<td class=\"{held}\">{}</td>", roles.into_iter().flatten().map(role).collect::<String>())
    });
    format!(
        "<td class=\"start {held}\">{}{}</td>{}<td class=\"{held}\">{}</td>",
        chip(load, "load"),
        chip(clear, "clear"),
        middle.collect::<String>(),
        chip(store, "store")
    )
}

fn heat_color(share: f64) -> String {
    let position: f64 = share * (HEAT_COLORS.len() - 1) as f64;
    let (low, high) = (HEAT_COLORS[position as usize], HEAT_COLORS[position.ceil() as usize]);
    let [red, green, blue] = [0, 1, 2].map(|it| (low[it] + (high[it] - low[it]) * position.fract()) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

pub(super) fn heat_map(pass: &Pass) -> String {
    let Some(hottest) = pass.heat_map.cells().max().filter(|most| *most > 0 && pass.runs > 0) else {
        return String::new();
    };
    let cell = |(index, time): (usize, u64)| -> String {
        let (x, y, fill) =
            (index % HeatMap::COLUMNS, index / HeatMap::COLUMNS, heat_color(time as f64 / hottest as f64));
        format!("<rect x=\"{x}\" y=\"{y}\" width=\"1\" height=\"1\" fill=\"{fill}\"/>")
    };
    let microseconds = |nanoseconds: f64| nanoseconds / 1e3 / pass.runs as f64;
    format!(
        "<figure><svg class=\"heat\" role=\"img\" aria-label=\"Tile cost\" viewBox=\"0 0 {} {}\" \
         preserveAspectRatio=\"none\" style=\"aspect-ratio:{}/{}\">{}</svg>\n\
         <figcaption class=\"note\"><div class=\"scale\" style=\"background:linear-gradient(90deg,{})\"></div>\
         Tile cost over the render area, from 0 to {:.1} &micro;s a cell; {:.2} ms of CPU time a run.</figcaption></figure>\n",
        HeatMap::COLUMNS,
        HeatMap::ROWS,
        pass.extent[0],
        pass.extent[1],
        pass.heat_map.cells().enumerate().map(cell).collect::<String>(),
        [0.0, 0.25, 0.5, 0.75, 1.0].map(heat_color).join(","),
        microseconds(hottest as f64),
        microseconds(pass.heat_map.cells().map(|time| time as f64).sum()) / 1e3
    )
}
