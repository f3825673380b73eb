//! The trace file: a JSON array with an event on each line. It is whole after every write, and processes take turns.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::event::Event;

const START: &[u8] = b"[\n";
const END: &[u8] = b"\n]\n";

pub(crate) fn open(path: &Path) -> io::Result<File> {
    let file: File = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    if file.metadata()?.is_file() { Ok(file) } else { Err(io::Error::other("it is not a regular file")) }
}

/// Adds to the trace in a file, or replaces what is not one.
pub(crate) fn append(file: &File, events: &[Event]) -> io::Result<()> {
    let mut text: Vec<u8> = Vec::new();
    for event in events {
        text.extend(b",\n");
        serde_json::to_writer(&mut text, event)?;
    }
    text.extend(END);
    file.lock()?;
    let written: io::Result<()> = write(file, &mut text);
    written.and(file.unlock())
}

/// `text` starts with the comma that follows an earlier event.
fn write(file: &File, text: &mut [u8]) -> io::Result<()> {
    let holds = |expected: &[u8], offset: u64| {
        let mut found: Vec<u8> = vec![0; expected.len()];
        file.read_exact_at(&mut found, offset).is_ok() && found == expected
    };
    let end: u64 = file.metadata()?.len().saturating_sub(END.len() as u64);
    if holds(b"[\n{\"name\"", 0) && holds(END, end) {
        return file.write_all_at(text, end);
    }
    text[..START.len()].copy_from_slice(START);
    file.set_len(0)?;
    file.write_all_at(text, 0)
}
