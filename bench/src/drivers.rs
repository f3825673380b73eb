//! The drivers that are compared.

use std::path::{Path, PathBuf};

const USUAL_PEERS: [&str; 6] = [
    "/usr/share/vulkan/icd.d/lvp_icd.json",
    "/usr/share/vulkan/icd.d/lvp_icd.x86_64.json",
    "/usr/lib/chromium/vk_swiftshader_icd.json",
    "/usr/lib/chromium-browser/vk_swiftshader_icd.json",
    "/opt/google/chrome/vk_swiftshader_icd.json",
    "/usr/share/vulkan/icd.d/vk_swiftshader_icd.json",
];

#[derive(Clone, Debug)]
pub struct Driver {
    pub name: String,
    pub manifest: PathBuf,
    /// For `TILEPIPE_THREADS`.
    pub threads: Option<usize>,
}

impl Driver {
    pub fn ours(manifest: &Path) -> Self {
        Self { name: "Tilepipe".to_owned(), manifest: manifest.to_owned(), threads: None }
    }

    pub fn peer(manifest: &Path) -> Self {
        let stem: String = manifest.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let known: [(&str, &str); 2] = [("lvp", "lavapipe"), ("swiftshader", "SwiftShader")];
        let name: &str = known.iter().find(|(part, _)| stem.contains(part)).map_or(&stem, |(_, name)| name);
        Self { name: name.to_owned(), ..Self::ours(manifest) }
    }
}

/// The given peers, or else one of each kind that is installed.
pub fn peers(given: &[PathBuf]) -> Vec<Driver> {
    if !given.is_empty() {
        return given.iter().map(|manifest| Driver::peer(manifest)).collect();
    }
    let mut found: Vec<Driver> =
        USUAL_PEERS.map(Path::new).into_iter().filter(|it| it.exists()).map(Driver::peer).collect();
    found.dedup_by(|left, right| left.name == right.name);
    found
}
