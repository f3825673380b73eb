//! Holds every `members!` of the crate against the registry.

use std::path::Path;

use tilepipe_tests::registry::{Member, REGISTRY};

/// Members for which the registry's marks say too much.
const EXCEPTIONS: &[(&str, &str)] = &[
    // Its written rule is only that it may be null.
    ("RenderingAttachmentLocationInfoKHR", "p_color_attachment_locations"),
    // It may be null only with `VK_EXT_descriptor_heap`.
    ("ComputePipelineCreateInfo", "layout"),
    // These may be null only with `VK_NV_per_stage_descriptor_set`.
    ("PushDescriptorSetInfoKHR", "layout"),
    ("PushDescriptorSetWithTemplateInfoKHR", "layout"),
    ("BindDescriptorBufferEmbeddedSamplersInfoEXT", "layout"),
];

fn sources(path: &Path) -> Vec<String> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![std::fs::read_to_string(path).unwrap()],
    }
}

/// What ash's spelling and the specification's have in common.
fn letters(name: &str) -> String {
    name.replace('_', "").to_lowercase()
}

/// What is wrong with one line such as `fn regions -> &[vk::BufferCopy] = p_regions[region_count]`.
fn fault(structure: &str, line: &str) -> Option<&'static str> {
    let (signature, rest) = line.split_once("->").unwrap();
    let (result, source) = rest.split_once('=').unwrap();
    let (result, source) = (result.trim(), source.trim().trim_start_matches('&').trim_end_matches(']'));
    let (name, count) = source.split_once('[').unwrap_or((source, ""));
    let members = &REGISTRY.structure(&format!("Vk{structure}")).unwrap().members;
    let member: &Member = members.iter().find(|member| letters(&member.name) == letters(name)).unwrap();
    // A shader's code is measured in bytes here, and in words there.
    let length = member.length.split(',').next().unwrap().trim_end_matches(" / 4");
    let is_unsafe = signature.contains("unsafe");
    let is_guarded = is_unsafe || EXCEPTIONS.contains(&(structure, name));

    if !result.contains('&') {
        None
    } else if !count.is_empty() && letters(length) != letters(count) {
        Some("has the wrong count")
    } else if count.is_empty() && result.starts_with('&') && member.is_optional && !is_guarded {
        Some("may be null")
    } else if result.contains("&mut") && !is_unsafe {
        Some("gives `&mut`, and is not unsafe")
    } else if member.has_written_rules && !is_guarded {
        Some("may be ignored, and is not unsafe")
    } else {
        None
    }
}

#[test]
fn each_accessor_agrees_with_the_registry() {
    let (mut faults, mut checked) = (Vec::new(), 0);
    for source in sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")) {
        for declaration in source.split("\n    unsafe impl vk::").skip(1) {
            let (structure, rest) = declaration.split_once(" {").unwrap();
            let structure = structure.trim_end_matches("<'_>");
            for line in rest.split_once('}').unwrap().0.split(';').map(str::trim).filter(|line| !line.is_empty()) {
                faults.extend(fault(structure, line).map(|fault| format!("{structure}: `{line}` {fault}")));
                checked += 1;
            }
        }
    }
    assert!(checked > 100 && faults.is_empty(), "of {checked}: {faults:#?}");
}

#[test]
fn a_wrong_accessor_is_found() {
    let wrong_count = "fn a -> &[vk::Semaphore] = p_wait_semaphores[command_buffer_count]";
    assert_eq!(fault("SubmitInfo", wrong_count), Some("has the wrong count"));
    assert_eq!(fault("AcquireNextImageInfoKHR", "fn a -> &Fence = fence"), Some("may be null"));
    let may_dangle = "fn a -> &[vk::ImageView] = p_attachments[attachment_count]";
    assert_eq!(fault("FramebufferCreateInfo", may_dangle), Some("may be ignored, and is not unsafe"));
}
