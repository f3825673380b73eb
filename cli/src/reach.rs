//! Whether a program that has changed its user can still open a path.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub fn programs_may_change_user() -> bool {
    rustix::process::geteuid().is_root()
}

/// The best one first.
pub fn temporary_directories() -> impl Iterator<Item = PathBuf> {
    let chosen: Option<PathBuf> = std::path::absolute(std::env::temp_dir()).ok();
    chosen.into_iter().chain(["/tmp", "/var/tmp", "/dev/shm"].map(PathBuf::from))
}

/// Whether every user may read the file or enter the directory, by the path as given and with its links resolved.
pub fn is_open_to_all(path: &Path) -> bool {
    let allows = |path: &Path| path.metadata().is_ok_and(|it| it.mode() & if it.is_dir() { 0o001 } else { 0o004 } != 0);
    path.ancestors().all(allows) && path.canonicalize().is_ok_and(|real| real.ancestors().all(allows))
}
