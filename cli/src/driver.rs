//! Finds the driver that belongs to this command.

use std::fs::{DirBuilder, Metadata, Permissions};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{StatVfsMountFlags, statvfs};
use tilepipe_client::library_of;

use crate::error::{Context, Result};
use crate::{embedded, reach};

const LIBRARY: &str = "libvulkan_tilepipe.so";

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
    let manifest: String = include_str!("../../icd.json").replace("./target/release/", "./");
    install(root, user, 0o700, embedded::library(), &manifest)
}

/// The loader takes a list of manifests with colons between them.
fn can_be_listed(manifest: &Path) -> bool {
    !manifest.as_os_str().as_encoded_bytes().contains(&b':')
}

/// The manifest, or a copy of it and its library if programs could not load it from where it is: because its path has a
/// colon, or, if it is to be `for_all_users`, because some cannot read it.
pub fn loadable(manifest: PathBuf, for_all_users: bool) -> Result<PathBuf> {
    // What is wrong with a manifest is told when it is opened.
    let Ok(library) = library_of(&manifest) else { return Ok(manifest) };
    let is_open: bool = reach::is_open_to_all(&manifest) && (library.is_relative() || reach::is_open_to_all(&library));
    if can_be_listed(&manifest) && (is_open || !for_all_users) {
        return Ok(manifest);
    }
    match copy_for_all(&manifest, &library) {
        Ok(copy) => Ok(copy),
        // Most programs keep their user.
        Err(_) if can_be_listed(&manifest) => Ok(manifest),
        Err(error) => Err(error).context(format_args!("the Vulkan loader cannot take {manifest:?}, which has a colon")),
    }
}

fn copy_for_all(manifest: &Path, library: &Path) -> io::Result<PathBuf> {
    let mut json: serde_json::Value = serde_json::from_slice(&std::fs::read(manifest)?)?;
    json["ICD"]["library_path"] = format!("./{LIBRARY}").into();
    let code: Vec<u8> = std::fs::read(library)?;
    let user: u32 = rustix::process::geteuid().as_raw();
    let allows_code = |place: &Path| statvfs(place).is_ok_and(|it| !it.f_flag.contains(StatVfsMountFlags::NOEXEC));
    let mut places =
        reach::temporary_directories().filter(|it| can_be_listed(it) && reach::is_open_to_all(it) && allows_code(it));
    let copy = |place: PathBuf| {
        install(&place.join(format!("tilepipe-{user}-shared")), user, 0o755, &code, &json.to_string()).ok()
    };
    places.find_map(copy).ok_or_else(|| io::Error::other("no temporary directory can hold a copy of the driver"))
}

/// Puts a driver in a directory of its own under `root`, whose `mode` says who may load it, and gives its manifest.
fn install(root: &Path, user: u32, mode: u32, library: &[u8], manifest: &str) -> io::Result<PathBuf> {
    DirBuilder::new().recursive(true).mode(0o700).create(root)?;
    // Programs will load code from here, so nobody else may be able to replace it.
    let metadata: Metadata = root.symlink_metadata()?;
    if !metadata.is_dir() || metadata.uid() != user || metadata.mode() & 0o022 != 0 {
        return Err(io::Error::other(format!("{root:?} is not a directory of this user's alone")));
    }
    let mut hasher: DefaultHasher = DefaultHasher::new();
    hasher.write(library);
    let directory: PathBuf =
        std::path::absolute(root)?.join(format!("{}-{:016x}", env!("CARGO_PKG_VERSION"), hasher.finish()));
    DirBuilder::new().recursive(true).mode(0o700).create(&directory)?;
    for path in [&directory, root] {
        if path.metadata()?.mode() & mode != mode {
            std::fs::set_permissions(path, Permissions::from_mode(mode))?;
        }
    }
    ensure(&directory, LIBRARY, library)?;
    ensure(&directory, "icd.json", manifest.as_bytes())
}

/// Another process may be loading the file, so it is replaced whole, and only if it is wrong.
fn ensure(directory: &Path, name: &str, contents: &[u8]) -> io::Result<PathBuf> {
    let path: PathBuf = directory.join(name);
    if !std::fs::read(&path).is_ok_and(|found| found == contents) {
        let mut file: tempfile::NamedTempFile = tempfile::NamedTempFile::new_in(directory)?;
        file.write_all(contents)?;
        file.as_file().set_permissions(Permissions::from_mode(0o644))?;
        file.persist(&path)?;
    }
    Ok(path)
}
