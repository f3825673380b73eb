//! The report as one web page, which has no script and fetches nothing.

mod figures;

use crate::findings::LEADING;
use crate::text::{bytes, counted};
use crate::{Finding, FindingKind, Pass, Report, Subpass};

const DATA_TAG: &str = "<script type=\"application/json\" id=\"report\">";
const NO_THUMBNAIL: &str = "<div class=\"thumbnail\"></div>";

pub(crate) fn page(report: &Report) -> String {
    let findings: Vec<Finding> = report.findings();
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" \
         content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
         <title>Tilepipe render pass report</title>\n<style>\n{}</style>\n\
         <h1>Render pass report</h1>\n<p class=\"note\">{}</p>\n{}{}{}{DATA_TAG}{}</script>\n</html>\n",
        include_str!("page.css"),
        report.headline(),
        findings_section(report, &findings),
        frame_section(report, &findings),
        in_reading_order(report).into_iter().map(|index| pass_section(report, index, &findings)).collect::<String>(),
        // Without `<`, no name can end the element.
        report.to_json().replace('<', "\\u003c")
    )
}

/// The passes of the most common frame as they run, then the others that ran, and then those that did not.
fn in_reading_order(report: &Report) -> Vec<usize> {
    let frame: &[usize] = report.usual_frame().map_or(&[], |order| &order.passes);
    let place_in_frame = |index: usize| frame.iter().position(|it| *it == index).unwrap_or(usize::MAX);
    let mut indices: Vec<usize> = (0..report.passes.len()).collect();
    indices.sort_by_key(|&index| (place_in_frame(index), report.passes[index].runs == 0));
    indices
}

/// The JSON, and whatever follows it.
pub(crate) fn embedded_json(page: &str) -> &str {
    page.split_once(DATA_TAG).map_or("", |(_, rest)| rest)
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn finding_item(report: &Report, finding: &Finding) -> String {
    format!(
        "<li class=\"waste\"><a href=\"#pass-{}\"><b>Save {}:</b></a> {} <em>{}</em></li>\n",
        finding.passes[0],
        finding.saving(report),
        escaped(&finding.observation),
        escaped(&finding.remedy)
    )
}

fn findings_section(report: &Report, findings: &[Finding]) -> String {
    if findings.is_empty() {
        return String::new();
    }
    let list = |findings: &[Finding]| -> String {
        format!("<ul>\n{}</ul>\n", findings.iter().map(|it| finding_item(report, it)).collect::<String>())
    };
    let (leading, others) = findings.split_at(findings.len().min(LEADING));
    let others: String = match others.len() {
        0 => String::new(),
        count => format!("<details><summary>{count} more</summary>\n{}</details>\n", list(others)),
    };
    format!(
        "<section>\n<h2>Findings</h2>\n<p class=\"note\">Each saving is that of its change alone, in this run.</p>\n\
         {}{others}</section>\n",
        list(leading)
    )
}

/// A card for each run of the most common frame.
fn frame_section(report: &Report, findings: &[Finding]) -> String {
    let Some(order) = report.usual_frame() else { return String::new() };
    let card = |(position, &index): (usize, &usize)| -> String {
        let pass: &Pass = &report.passes[index];
        let with_the_one_before: &[usize] = &order.passes[position.saturating_sub(1)..=position];
        let joins: bool = position > 0 && findings.iter().any(|finding| finding.passes == with_the_one_before);
        let pictured = pass.attachments.iter().find(|attachment| attachment.thumbnail.is_some());
        let [width, height] = pass.extent;
        format!(
            "<li{}><a href=\"#pass-{index}\" title=\"{}\">{}<b>{}</b><small>{width}x{height}, {}</small></a></li>\n",
            if joins { " class=\"joins\"" } else { "" },
            escaped(&pass.title(index)),
            pictured.map(|attachment| figures::thumbnail(pass, attachment)).unwrap_or_else(|| NO_THUMBNAIL.to_owned()),
            escaped(&pass.label(index)),
            bytes(pass.moved.total() / pass.runs.max(1)),
        )
    };
    format!(
        "<section>\n<h2>Order of the passes in a frame</h2>\n<p class=\"note\">As in {} of {}, with the bytes that a run \
         moves. An orange pass could merge with the one before it. Runs of one pass share a thumbnail.</p>\n\
         <ol class=\"frame\">\n{}</ol>\n</section>\n",
        order.frames,
        counted(report.frames, "frame", "frames"),
        order.passes.iter().enumerate().map(card).collect::<String>()
    )
}

fn pass_section(report: &Report, index: usize, findings: &[Finding]) -> String {
    let pass: &Pass = &report.passes[index];
    let verdicts = pass.subpasses.iter().enumerate().filter(|_| pass.subpasses.len() > 1);
    let waste =
        pass.waste().into_iter().map(|line| format!("<li class=\"waste\"><b>Waste.</b> {}</li>\n", escaped(&line)));
    // A needless load is among the waste.
    let own =
        findings.iter().filter(|it| it.passes.contains(&index) && it.kind != FindingKind::LoadedThoughOverwritten);
    format!(
        "<section id=\"pass-{index}\">\n<h2>{}</h2>\n<p class=\"note\">{}</p>\n\
         <div class=\"beside\"><div class=\"scroll\">{}</div>\n{}</div>\n<ul>\n{}{}{}</ul>\n</section>\n",
        escaped(&pass.title(index)),
        pass.summary(),
        figures::diagram(pass),
        figures::heat_map(pass),
        verdicts.map(|(number, subpass)| verdict(number, subpass)).collect::<String>(),
        waste.collect::<String>(),
        own.map(|finding| finding_item(report, finding)).collect::<String>()
    )
}

fn verdict(index: usize, subpass: &Subpass) -> String {
    format!(
        "<li class=\"{}\"><b>Subpass {index}: {}.</b> {} <em>{}</em></li>\n",
        if subpass.failed_to_merge() { "failed" } else { "fine" },
        escaped(&subpass.status),
        escaped(&subpass.reason),
        escaped(subpass.remedy.as_deref().unwrap_or_default())
    )
}
