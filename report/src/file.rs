//! Report files. A name that ends in `.html` is a web page, which carries the JSON too, and any other is JSON.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde::Deserialize;

use crate::{FORMAT_VERSION, Report, html};

impl Report {
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("the report has only plain data and string keys") + "\n"
    }

    /// In the form that the path's name asks for.
    pub fn to_text_for(&self, path: &Path) -> String {
        let is_page = |extension: &std::ffi::OsStr| ["html", "htm"].iter().any(|it| extension.eq_ignore_ascii_case(it));
        if path.extension().is_some_and(is_page) { html::page(self) } else { self.to_json() }
    }

    /// From either form. An empty text is an empty report.
    pub fn parse(text: &str) -> io::Result<Self> {
        if text.is_empty() {
            return Ok(Self::default());
        }
        let json: &str = if text.starts_with('<') { html::embedded_json(text) } else { text };
        let report: Self = Self::deserialize(&mut serde_json::Deserializer::from_str(json))?;
        if report.format_version != FORMAT_VERSION {
            return Err(io::Error::other(format!(
                "its format version is {}, not {FORMAT_VERSION}",
                report.format_version
            )));
        }
        Ok(report)
    }

    /// Waits until no process is writing the file.
    pub fn read(path: &Path) -> io::Result<Self> {
        let file: File = File::open(path)?;
        file.lock_shared()?;
        Self::parse(&io::read_to_string(file)?)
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
        let mut sum: Self = Self::parse(&String::from_utf8_lossy(&bytes)).unwrap_or_default();
        self.passes.into_iter().for_each(|pass| sum.add(pass));
        // Truncating first would lose everything if the process were killed before the write.
        let text: String = sum.to_text_for(path);
        file.write_all_at(text.as_bytes(), 0)?;
        file.set_len(text.len() as u64)
    }
}
