//! Keeps `docs/support.md` equal to what the driver reports. With `TILEPIPE_TEST_UPDATE=1` it rewrites the page.

use std::collections::BTreeMap;
use std::fmt::Debug;

use tilepipe_tests::*;
use vk::FormatFeatureFlags as Feature;

use crate::api::Driver;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/support.md");
const FIRST_HEADING: &str = "## Version\n";

/// The members of an ash structure, by the specification's names.
fn members(structure: &impl Debug) -> Vec<(String, String)> {
    let text = format!("{structure:?}");
    let body = text.split_once(" { ").unwrap().1.trim_end_matches(" }");
    let mut members: Vec<(String, String)> = Vec::new();
    for piece in body.split(", ") {
        match piece.split_once(": ") {
            Some((name, value)) => members.push((name.into(), value.into())),
            None => members.last_mut().unwrap().1 += &format!(", {piece}"),
        }
    }
    members.retain(|(name, _)| !["s_type", "p_next", "_marker"].contains(&name.as_str()));
    members
        .into_iter()
        .map(|(name, value)| (camel_case(&name), value.replace(" | ", ", ").replace("TYPE_", "")))
        .collect()
}

fn camel_case(name: &str) -> String {
    let capitalized = |(index, word): (usize, &str)| match word {
        _ if index == 0 => word.to_owned(),

        "astc" => "ASTC_".to_owned(),
        "bc" | "etc2" | "ldr" | "hdr" | "rte" | "rtz" => word.to_uppercase(),
        _ => word[..1].to_uppercase() + &word[1..],
    };
    name.split('_').enumerate().map(capitalized).collect()
}

/// A paragraph of names, wrapped.
fn list(names: impl IntoIterator<Item = String>) -> String {
    let mut lines = vec![String::new()];
    for name in names {
        if lines.last().unwrap().len() + name.len() > 116 {
            lines.push(String::new());
        }
        *lines.last_mut().unwrap() += &format!("`{name}`, ");
    }
    lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n").trim_end_matches(',').to_owned() + "\n"
}

fn extensions(all: Vec<vk::ExtensionProperties>) -> String {
    let mut names: Vec<String> =
        all.iter().map(|e| e.extension_name_as_c_str().unwrap().to_string_lossy().into()).collect();
    names.sort();
    list(names)
}

/// The members of each structure, after a query that it was chained to.
macro_rules! query {
    ($gpu:ident.$function:ident($head:ident): $($structure:ident)*) => {[$({
        let mut structure = vk::$structure::default();
        // SAFETY: the chain points only at locals.
        unsafe { $gpu.instance().raw().$function($gpu.physical_device(), &mut vk::$head::default().push_next(&mut structure)) };
        members(&structure)
    }),*].concat()};
}

fn features(gpu: &Gpu) -> Result<String> {
    let later = query!(gpu.get_physical_device_features2(PhysicalDeviceFeatures2):
        PhysicalDeviceVulkan11Features PhysicalDeviceVulkan12Features PhysicalDeviceVulkan13Features);
    let of_extensions = Driver::open(Loading::Direct)?.features_of_extensions();
    let of_extensions: Vec<(String, String)> =
        of_extensions.into_iter().map(|(name, supported)| (name.into(), u8::from(supported).to_string())).collect();
    let core = [members(&gpu.features()), later].concat();
    let with = |all: &[(String, String)], wanted: &str| {
        list(all.iter().filter(|(_, value)| value == wanted).map(|(name, _)| name.clone()))
    };
    Ok(format!(
        "### Supported\n\n{}\n### Not supported\n\n{}\n### Of extensions, supported\n\n{}\n### Of extensions, not supported\n\n{}",
        with(&core, "1"),
        with(&core, "0"),
        with(&of_extensions, "1"),
        with(&of_extensions, "0"),
    ))
}

fn formats(gpu: &Gpu) -> String {
    let image_uses = [
        (Feature::SAMPLED_IMAGE, "sampled"),
        (Feature::SAMPLED_IMAGE_FILTER_LINEAR, "filtered"),
        (Feature::STORAGE_IMAGE, "storage"),
        (Feature::STORAGE_IMAGE_ATOMIC, "atomic"),
        (Feature::COLOR_ATTACHMENT, "colour"),
        (Feature::COLOR_ATTACHMENT_BLEND, "blended"),
        (Feature::DEPTH_STENCIL_ATTACHMENT, "depth/stencil"),
        (Feature::BLIT_SRC, "blit source"),
        (Feature::BLIT_DST, "blit target"),
    ];
    let buffer_uses = [
        (Feature::VERTEX_BUFFER, "vertex"),
        (Feature::UNIFORM_TEXEL_BUFFER, "uniform"),
        (Feature::STORAGE_TEXEL_BUFFER, "storage"),
        (Feature::STORAGE_TEXEL_BUFFER_ATOMIC, "atomic"),
    ];
    let words = |flags: Feature, uses: &[(Feature, &str)]| {
        uses.iter().filter(|(bit, _)| flags.contains(*bit)).map(|(_, word)| *word).collect::<Vec<_>>().join(", ")
    };
    let of_extensions =
        [1000156000, 1000330000, 1000340000, 1000470000].into_iter().flat_map(|first| first..first + 40);
    let mut groups: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for format in (1..185).chain(of_extensions).map(vk::Format::from_raw) {
        let properties = gpu.format_properties(format);
        if !(properties.optimal_tiling_features | properties.buffer_features).is_empty() {
            let linear = if properties.linear_tiling_features.is_empty() { "" } else { "yes" };
            let uses = format!(
                "{} | {linear} | {}",
                words(properties.optimal_tiling_features, &image_uses),
                words(properties.buffer_features, &buffer_uses)
            );
            groups.entry(uses).or_default().push(format!("`{format:?}`"));
        }
    }
    let rows: String = groups.iter().map(|(uses, formats)| format!("| {uses} | {} |\n", formats.join(", "))).collect();
    format!("| images | linear tiling | buffers | formats |\n| --- | --- | --- | --- |\n{rows}")
}

fn limits(gpu: &Gpu) -> String {
    let later = query!(gpu.get_physical_device_properties2(PhysicalDeviceProperties2):
        PhysicalDeviceSubgroupProperties PhysicalDeviceMultiviewProperties PhysicalDeviceMaintenance3Properties
        PhysicalDeviceFloatControlsProperties PhysicalDeviceDepthStencilResolveProperties PhysicalDeviceVulkan13Properties
        PhysicalDevicePushDescriptorPropertiesKHR);
    let all = [members(&gpu.properties().limits), later].concat();
    let rows: String =
        all.iter().filter(|(_, value)| value != "0").map(|(name, value)| format!("| `{name}` | {value} |\n")).collect();
    format!(
        "Those that are zero or false are left out; 1 also stands for true.\n\n| name | value |\n| --- | --- |\n{rows}"
    )
}

#[test]
fn the_support_page_says_what_the_driver_reports() -> Result<()> {
    // The loader would add extensions of its own and of layers.
    let gpu = gpu_with(options().validation(false).loading(Loading::Direct));
    // SAFETY: the physical device is the instance's.
    let (of_instance, of_device) = unsafe {
        let instance = gpu.instance();
        (
            instance.entry().enumerate_instance_extension_properties(None)?,
            instance.raw().enumerate_device_extension_properties(gpu.physical_device())?,
        )
    };
    let version = gpu.properties().api_version;
    let reported = format!(
        "{FIRST_HEADING}\nVulkan {}.{}.{}.\n\n## Instance extensions\n\n{}\n## Device extensions\n\n{}\n## Features\n\n{}\n## Formats\n\n{}\n## Limits\n\n{}",
        vk::api_version_major(version),
        vk::api_version_minor(version),
        vk::api_version_patch(version),
        extensions(of_instance),
        extensions(of_device),
        features(&gpu)?,
        formats(&gpu),
        limits(&gpu),
    );
    let page = std::fs::read_to_string(PAGE)?;
    let (introduction, listed) = page.split_at(page.find(FIRST_HEADING).expect("the page's first heading"));
    if std::env::var_os("TILEPIPE_TEST_UPDATE").is_some() {
        return Ok(std::fs::write(PAGE, format!("{introduction}{reported}"))?);
    }
    let difference = listed.lines().zip(reported.lines()).find(|(listed, reported)| listed != reported);
    assert!(listed == reported, "docs/support.md is stale; TILEPIPE_TEST_UPDATE=1 rewrites it. {difference:#?}");
    Ok(())
}
