//! Finds the driver that belongs to this command.

use std::fs::{DirBuilder, Metadata};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use crate::embedded;
use crate::error::{Context, Result};

/// The manifest that a package installed in `lib/tilepipe` beside `bin`, or else that of the embedded driver.
pub fn manifest() -> Result<PathBuf> {
    let executable: Option<PathBuf> = std::env::current_exe().ok();
    let packaged: Option<PathBuf> =
        executable.and_then(|it| Some(it.ancestors().nth(2)?.join("lib/tilepipe/icd.json")));
    match packaged.filter(|manifest| manifest.exists()) {
        Some(manifest) => Ok(manifest),
        None => unpack().context("cannot unpack the driver (set XDG_CACHE_HOME to a writable directory)"),
    }
}

fn unpack() -> io::Result<PathBuf> {
    let absolute = |variable: &str| std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache: Option<PathBuf> = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")));
    let user: u32 = rustix::process::geteuid().as_raw();
    let in_cache: Option<PathBuf> = cache.and_then(|cache| unpack_into(&cache.join("tilepipe"), user).ok());
    in_cache.map_or_else(|| unpack_into(&std::env::temp_dir().join(format!("tilepipe-{user}")), user), Ok)
}

fn unpack_into(root: &Path, user: u32) -> io::Result<PathBuf> {
    DirBuilder::new().recursive(true).mode(0o700).create(root)?;
    // Programs will load code from here, so nobody else may be able to replace it.
    let metadata: Metadata = root.symlink_metadata()?;
    if !metadata.is_dir() || metadata.uid() != user || metadata.mode() & 0o022 != 0 {
        return Err(io::Error::other(format!("{root:?} is not a directory of this user's alone")));
    }
    let mut hasher: DefaultHasher = DefaultHasher::new();
    hasher.write(embedded::library());
    let directory: PathBuf =
        std::path::absolute(root)?.join(format!("{}-{:016x}", env!("CARGO_PKG_VERSION"), hasher.finish()));
    std::fs::create_dir_all(&directory)?;
    let manifest: String = include_str!("../../icd.json").replace("./target/release/", "./");
    ensure(&directory, "libvulkan_tilepipe.so", embedded::library())?;
    ensure(&directory, "icd.json", manifest.as_bytes())
}

/// Another process may be loading the file, so it is replaced whole, and only if it is wrong.
fn ensure(directory: &Path, name: &str, contents: &[u8]) -> io::Result<PathBuf> {
    let path: PathBuf = directory.join(name);
    if !std::fs::read(&path).is_ok_and(|found| found == contents) {
        let mut file: tempfile::NamedTempFile = tempfile::NamedTempFile::new_in(directory)?;
        file.write_all(contents)?;
        file.persist(&path)?;
    }
    Ok(path)
}
