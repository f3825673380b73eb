//! The temporary files in which the driver leaves its report and its frames for `tilepipe run`.

use std::fs::Permissions;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempDir};

use crate::reach;

/// They are removed when it is dropped.
pub struct Exchange {
    pub report: PathBuf,
    pub frames: PathBuf,
    _directory: TempDir,
}

impl Exchange {
    /// For a program that may change its user, anyone can write to the files who knows their directory's name. That
    /// name is random, cannot be listed, and is told only to the program.
    pub fn new() -> io::Result<Self> {
        let is_shared: bool = reach::programs_may_change_user();
        let shared_place: Option<PathBuf> = reach::temporary_directories().find(|it| reach::is_open_to_all(it));
        let place: PathBuf = shared_place.filter(|_| is_shared).unwrap_or_else(std::env::temp_dir);
        let directory: TempDir = Builder::new().prefix("tilepipe-run-").tempdir_in(std::path::absolute(place)?)?;
        let set_mode = |path: &Path, shared: u32, private: u32| {
            std::fs::set_permissions(path, Permissions::from_mode(if is_shared { shared } else { private }))
        };
        set_mode(directory.path(), 0o711, 0o700)?;
        let inner: PathBuf = Builder::new().prefix("files-").rand_bytes(24).tempdir_in(&directory)?.keep();
        let (report, frames): (PathBuf, PathBuf) = (inner.join("report.json"), inner.join("frames"));
        std::fs::write(&report, "")?;
        std::fs::create_dir(&frames)?;
        set_mode(&inner, 0o711, 0o700)?;
        set_mode(&report, 0o666, 0o600)?;
        set_mode(&frames, 0o777, 0o700)?;
        Ok(Self { report, frames, _directory: directory })
    }
}
