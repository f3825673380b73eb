//! `tilepipe info`, `tilepipe env`, and how the command finds its driver.

use std::path::PathBuf;

use crate::{Outcome, Place};

fn manifest(place: &Place, executable: impl Into<PathBuf>) -> PathBuf {
    let variables = Outcome::of(&mut place.command_at(executable, &["env", "--format", "file"])).expect(0).stdout;
    variables.lines().find_map(|line| line.strip_prefix("VK_DRIVER_FILES=")).unwrap().into()
}

#[test]
fn info_shows_the_device_and_the_settings() {
    let text = Place::new().tilepipe(&["info", "--isa", "portable", "--threads", "5"]).expect(0).stdout;
    for words in ["device    Tilepipe", "ISA       portable", "threads   5", "which finds the device"] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn info_says_how_to_mend_a_bad_manifest() {
    let place = Place::new();
    std::fs::write(place.path("bad.json"), r#"{"ICD": {"library_path": "./gone.so"}}"#).unwrap();
    let text = place.tilepipe(&["info", "--driver", "bad.json"]).expect(1).stdout;
    assert!(text.contains("gone.so does not exist") && text.contains("cargo build --release"), "{text}");
    let text = Outcome::of(place.command(&["info"]).env("VK_ICD_FILENAMES", "bad.json")).expect(1).stdout;
    assert!(text.contains("FAULT: VK_ICD_FILENAMES") && text.contains("tilepipe env"), "{text}");
}

#[test]
fn without_a_loader_info_names_its_package_and_the_demo_runs() {
    let place = Place::new();
    std::fs::write(place.path("libvulkan.so.1"), "a broken library, which hides the system's").unwrap();
    let without_loader =
        |arguments: &[&str]| Outcome::of(place.command(arguments).env("LD_LIBRARY_PATH", place.path("")));
    assert!(without_loader(&["info"]).expect(1).stdout.contains("Install libvulkan1"));
    assert!(
        without_loader(&["demo", "--size=32x18", "--frames=1"]).expect(0).stdout.contains("without a Vulkan loader")
    );
}

#[test]
fn the_embedded_driver_is_unpacked_and_mended_unless_a_package_has_one() {
    let place = Place::new();
    let unpacked = manifest(&place, env!("CARGO_BIN_EXE_tilepipe"));
    assert!(unpacked.starts_with(place.path("cache")));
    std::fs::write(unpacked.with_file_name("libvulkan_tilepipe.so"), "damaged").unwrap();
    assert!(place.tilepipe(&["run", "vulkaninfo", "--summary"]).expect(0).stdout.contains("Tilepipe"));

    ["bin", "lib"].iter().for_each(|name| std::fs::create_dir(place.path(name)).unwrap());
    std::fs::hard_link(env!("CARGO_BIN_EXE_tilepipe"), place.path("bin/tilepipe")).unwrap();
    std::fs::rename(unpacked.parent().unwrap(), place.path("lib/tilepipe")).unwrap();
    assert_eq!(
        manifest(&place, place.path("bin/tilepipe")),
        place.path("lib/tilepipe/icd.json").canonicalize().unwrap()
    );
}

/// The packages with binaries, searched for as `cargo install --git` does.
fn installable(directory: &std::path::Path, found: &mut std::collections::BTreeSet<String>) {
    if directory.join("Cargo.toml").exists() {
        let mut cargo = std::process::Command::new(env!("CARGO"));
        cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1"]).current_dir(directory);
        let metadata: serde_json::Value = serde_json::from_str(&Outcome::of(&mut cargo).expect(0).stdout).unwrap();
        for package in metadata["packages"].as_array().unwrap() {
            if package["targets"].as_array().unwrap().iter().any(|target| target["kind"][0] == "bin") {
                found.insert(package["name"].as_str().unwrap().to_owned());
            }
        }
    }
    for entry in directory.read_dir().unwrap().map(Result::unwrap) {
        let name = entry.file_name();
        if entry.file_type().unwrap().is_dir() && name != "target" && !name.as_encoded_bytes().starts_with(b".") {
            installable(&entry.path(), found);
        }
    }
}

#[test]
fn cargo_install_git_has_only_one_package_to_choose() {
    let mut found = Default::default();
    installable(concat!(env!("CARGO_MANIFEST_DIR"), "/..").as_ref(), &mut found);
    assert_eq!(Vec::from_iter(found), ["tilepipe"]);
}
