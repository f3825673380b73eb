//! Finds the driver under test.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

pub(crate) const MANIFEST_VARIABLE: &str = "TILEPIPE_TEST_MANIFEST";

/// The manifest of the driver under test.
pub fn manifest() -> &'static Path {
    static MANIFEST: LazyLock<PathBuf> =
        LazyLock::new(|| std::env::var_os(MANIFEST_VARIABLE).map_or_else(write_manifest, PathBuf::from));
    &MANIFEST
}

/// The directory of the profile that the running test binary, which lies in its `deps`, was built in.
fn profile_directory() -> PathBuf {
    let binary: PathBuf = std::env::current_exe().expect("the test binary has a path");
    binary.ancestors().nth(2).expect("the test binary lies in a target directory").into()
}

/// A directory for files that tests make, inside the target directory.
pub fn scratch_directory(name: &str) -> PathBuf {
    let directory: PathBuf = profile_directory().join("test-files").join(name);
    std::fs::create_dir_all(&directory).expect("the target directory is writable");
    directory
}

/// Writes a file so that other threads and processes see all of it or none.
pub(crate) fn publish(path: &Path, contents: &[u8]) {
    static WRITES: AtomicU32 = AtomicU32::new(0);
    let unique: String = format!("{}-{}", std::process::id(), WRITES.fetch_add(1, Ordering::Relaxed));
    let partial: PathBuf = path.with_extension(unique);
    std::fs::write(&partial, contents).and_then(|()| std::fs::rename(&partial, path)).expect("a writable directory");
}

/// The project's manifest, naming the library that Cargo built along with the test binary.
fn write_manifest() -> PathBuf {
    let path: PathBuf = profile_directory().join("test-icd.json");
    publish(&path, include_str!("../../icd.json").replace("./target/release/", "./deps/").as_bytes());
    path
}
