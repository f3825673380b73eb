//! Files that the command writes once its work is done.

use std::fs::File;
use std::path::Path;

use crate::error::{Context, Result, USAGE};

/// Finds out early, and leaves the file as it was.
pub fn check_writable(path: &Path) -> Result<()> {
    let attempt: std::io::Result<()> = match File::create_new(path) {
        Ok(_) => std::fs::remove_file(path),
        Err(_) if path.exists() => File::options().append(true).open(path).map(drop),
        Err(error) => Err(error),
    };
    attempt.context(format_args!("cannot write {path:?}")).map_err(|failure| failure.with_code(USAGE))
}
