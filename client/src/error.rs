//! What can go wrong in a client.

use std::path::PathBuf;

use ash::vk;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("a Vulkan call gave {0:?}")]
    Vulkan(#[from] vk::Result),
    #[error("cannot load the driver of {}: {reason}", manifest.display())]
    Driver { manifest: PathBuf, reason: String },
    #[error("cannot load the Vulkan loader (Debian package libvulkan1): {0}")]
    Loader(#[from] ash::LoadingError),
    #[error("{0} is not available")]
    Missing(String),
    #[error("glslangValidator refused a shader:\n{0}")]
    Glsl(String),
    #[error("{}: {reason}", path.display())]
    Picture { path: PathBuf, reason: String },
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;
