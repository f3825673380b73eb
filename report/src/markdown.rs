//! The report as GitHub-flavoured Markdown, for a job summary or a pull request.

use std::io;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::findings::LEADING;
use crate::text::{bytes, printable};
use crate::{Finding, HeatMap, Pass, Report};

/// Starts the comment that carries the data: JSON, deflated, in Base64.
const DATA_MARK: &str = "<!-- tilepipe report data: ";
const MAX_DATA_BYTES: usize = 1 << 28;
/// The most entries of a list or a table. A pull request's comment holds 65,536 characters.
const MAX_ROWS: usize = 40;

/// Writes as character references whatever could be markup, a link, a mention or an emoji.
fn escaped(text: &str) -> String {
    let characters: Vec<char> = printable(text).chars().collect();
    let is_in_word = |position: usize| characters.get(position).is_some_and(|it| it.is_alphanumeric());
    let mut output: String = String::new();
    for (position, &character) in characters.iter().enumerate() {
        let (after_word, before_word) = (is_in_word(position.wrapping_sub(1)), is_in_word(position + 1));
        let ends_phrase: bool = characters.get(position + 1).is_none_or(|next| *next == ' ');
        match character {
            '<' => output += "&lt;",
            '>' => output += "&gt;",
            '&' => output += "&amp;",
            '_' if after_word && before_word => output.push('_'),
            '.' | ':' if ends_phrase => output.push(character),
            '.' if characters[..position].last().is_some_and(char::is_ascii_digit) => output.push('.'),
            // GitHub finds mentions, issues and emoji in the rendered text, so a zero-width space parts them.
            '@' | '#' | ':' => output += &format!("&#{};&#8203;", u32::from(character)),
            ',' | ';' | '"' | '\'' | '(' | ')' | '+' | '-' | '/' | '%' | '=' | '?' => output.push(character),
            _ if character.is_ascii_punctuation() => output += &format!("&#{};", u32::from(character)),
            _ => output.push(character),
        }
    }
    output
}

/// The first of some lines, and a note of how many are left out.
fn first_rows(rows: Vec<String>) -> String {
    let rest: usize = rows.len().saturating_sub(MAX_ROWS);
    let note: String =
        if rest > 0 { format!("\n{rest} more are in the web page and the JSON.\n") } else { String::new() };
    rows.into_iter().take(MAX_ROWS).collect::<String>() + &note
}

fn folded(summary: &str, body: &str) -> String {
    format!("<details><summary>{summary}</summary>\n\n{body}\n</details>\n\n")
}

fn table_row(index: usize, pass: &Pass) -> String {
    let [loaded, stored] = [pass.moved.loaded_bytes, pass.moved.stored_bytes].map(|it| bytes(it / pass.runs.max(1)));
    let (title, subpasses, tile_passes) = (escaped(&pass.title(index)), pass.subpasses.len(), pass.tile_passes.len());
    format!("| {title} | {} | {subpasses} | {tile_passes} | {loaded} | {stored} |\n", pass.runs)
}

fn faults(index: usize, pass: &Pass) -> Vec<String> {
    let failed = pass.subpasses.iter().enumerate().filter(|(_, subpass)| subpass.failed_to_merge());
    let failures = failed.map(|(number, it)| {
        format!("Subpass {number} did not merge: {}. {} {}", it.status, it.reason, it.remedy.as_deref().unwrap_or(""))
    });
    let title: String = escaped(&pass.title(index));
    failures.chain(pass.waste()).map(|line| format!("- **{title}**: {}\n", escaped(&line))).collect()
}

pub(crate) fn document(report: &Report) -> String {
    let mut text: String = format!("# Render pass report\n\n{}.\n\n", report.headline());
    let item = |(finding, rank): (&Finding, usize)| -> String {
        let (observation, remedy) = (escaped(&finding.observation), escaped(&finding.remedy));
        format!("{rank}. **Save {}:** {observation} {remedy}\n", finding.saving(report))
    };
    let mut leading: Vec<String> = report.findings().iter().zip(1..).map(item).collect();
    let others: Vec<String> = leading.split_off(leading.len().min(LEADING));
    if !leading.is_empty() {
        text += &format!("## Findings\n\n{}\n", leading.concat());
    }
    if !others.is_empty() {
        text += &folded(&format!("{} more", others.len()), &first_rows(others));
    }

    let mut passes: Vec<(usize, &Pass)> = report.passes.iter().enumerate().collect();
    passes.sort_by_key(|(_, pass)| std::cmp::Reverse(pass.moved.total()));
    let faults: Vec<String> = passes.iter().flat_map(|(index, pass)| faults(*index, pass)).collect();
    if !faults.is_empty() {
        text += &format!("## Failed merges and waste\n\n{}\n", first_rows(faults));
    }
    if !passes.is_empty() {
        let head: &str = "| pass | runs | subpasses | tile passes | loaded a run | stored a run |\n\
                          | --- | ---: | ---: | ---: | ---: | ---: |\n";
        let rows: String = first_rows(passes.iter().map(|(index, pass)| table_row(*index, pass)).collect());
        text += &folded("The passes, by the bytes that they move", &format!("{head}{rows}"));
    }
    text + &data_comment(report)
}

/// Without thumbnails and heat maps, which would not fit a comment on a pull request.
fn data_comment(report: &Report) -> String {
    let mut data: Report = report.clone();
    for pass in &mut data.passes {
        pass.heat_map = HeatMap::default();
        pass.attachments.iter_mut().for_each(|attachment| attachment.thumbnail = None);
    }
    let deflated: Vec<u8> = miniz_oxide::deflate::compress_to_vec_zlib(data.to_json().as_bytes(), 6);
    format!("{DATA_MARK}{} -->\n", BASE64_STANDARD.encode(deflated))
}

pub(crate) fn embedded_json(document: &str) -> io::Result<String> {
    let unpack = || -> Option<String> {
        let (base64, _) = document.rsplit_once(DATA_MARK)?.1.split_once("-->")?;
        let deflated: Vec<u8> = BASE64_STANDARD.decode(base64.split_whitespace().collect::<String>()).ok()?;
        String::from_utf8(miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(&deflated, MAX_DATA_BYTES).ok()?).ok()
    };
    unpack().ok_or_else(|| io::Error::other("the comment with its data is missing or damaged"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_is_written_out_and_plain_words_are_not() {
        let plain = "Use STORE_OP_DONT_CARE (7.9 MiB): it's \"fine\".";
        assert_eq!(escaped(plain), plain);
        assert_eq!(escaped("_a_|<b>`[c]`\n"), "&#95;a&#95;&#124;&lt;b&gt;&#96;&#91;c&#93;&#96;&#92;n");
        assert_eq!(escaped("@me www.a http://b"), "&#64;&#8203;me www&#46;a http&#58;&#8203;//b");
    }
}
