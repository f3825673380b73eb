//! Report files: a web page, Markdown or JSON, by the name's ending. Each of them reads back.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::{Report, html, markdown};

/// The text of a file that an editor or a shell may have saved again: UTF-8 or UTF-16, with or without a byte order mark.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| -> String {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<u16>>())
    };
    // Every form starts with an ASCII character, half of which is zero in UTF-16.
    match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}

impl Report {
    /// In the form that the path's name asks for.
    pub fn to_text_for(&self, path: &Path) -> String {
        match path.extension().map(|it| it.to_string_lossy().to_ascii_lowercase()).as_deref() {
            Some("html" | "htm") => html::page(self),
            Some("md") => markdown::document(self),
            _ => self.to_json(),
        }
    }

    /// From any form. An empty text is an empty report.
    pub fn parse(text: &str) -> io::Result<Self> {
        let text: &str = text.trim_start_matches('\u{feff}').trim_start();
        match text.chars().next() {
            None => Ok(Self::default()),
            Some('<') => Self::from_json(html::embedded_json(text)),
            Some('#') => Self::from_json(&markdown::embedded_json(text)?),
            Some(_) => Self::from_json(text),
        }
    }

    /// Waits until no process is writing the file.
    pub fn read(path: &Path) -> io::Result<Self> {
        let mut file: File = File::open(path)?;
        file.lock_shared()?;
        let mut bytes: Vec<u8> = Vec::new();
        file.read_to_end(&mut bytes)?;
        Self::parse(&decode(&bytes))
    }

    /// Adds to the report in a file, or replaces what is not one. Processes take turns.
    pub(crate) fn add_to_file(self, path: &Path) -> io::Result<()> {
        let mut file: File = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        file.lock()?;
        let written: io::Result<()> = self.rewrite(&mut file, path);
        // Closing would not release the lock if another thread had forked meanwhile.
        written.and(file.unlock())
    }

    fn rewrite(self, file: &mut File, path: &Path) -> io::Result<()> {
        let mut bytes: Vec<u8> = Vec::new();
        file.read_to_end(&mut bytes)?;
        let mut sum: Self = Self::parse(&decode(&bytes)).unwrap_or_default();
        sum.add_report(self);
        // Truncating first would lose everything if the process were killed before the write.
        let text: String = sum.to_text_for(path);
        file.write_all_at(text.as_bytes(), 0)?;
        file.set_len(text.len() as u64)
    }
}
