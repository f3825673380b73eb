//! Tells `src/embedded.rs` where Cargo puts the driver's library.

use std::path::{Path, PathBuf};

fn main() {
    let out: PathBuf = std::env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR").into();
    let build: &Path = out.ancestors().find(|it| it.ends_with("build")).expect("OUT_DIR lies in a build directory");
    let library: PathBuf = build.with_file_name("deps/libvulkan_tilepipe.so");
    // Octal escapes let the assembler take any path.
    let escaped: String = library.as_os_str().as_encoded_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect();
    println!("cargo::rustc-env=DRIVER_LIBRARY={escaped}");
    println!("cargo::rerun-if-changed=build.rs");
}
