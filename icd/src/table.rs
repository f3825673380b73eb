//! Gathers the entries that each module declares into the one table of the API.

use std::sync::LazyLock;

use crate::api::{Api, Entry, include_commands};

/// Every module that has an `api!`.
const MODULES: &[fn() -> Vec<Entry>] = &[
    crate::binding::api,
    crate::buffer::api,
    crate::buffer_view::api,
    crate::calibrated_timestamps::api,
    crate::command::bind::api,
    crate::command::buffer::api,
    crate::command::descriptor_buffer::api,
    crate::command::draw::api,
    crate::command::dynamic_state::api,
    crate::command::indirect_copy::api,
    crate::command::pool::api,
    crate::command::query::api,
    crate::command::render_pass::api,
    crate::command::shader_object::api,
    crate::command::synchronize::api,
    crate::command::transfer::api,
    crate::command::transform_feedback::api,
    crate::debug_utils::api,
    crate::descriptor::pool::api,
    crate::descriptor::set::api,
    crate::descriptor::set_layout::api,
    crate::descriptor::template::api,
    crate::device_group::api,
    crate::framebuffer::api,
    crate::host_image_copy::api,
    crate::image::api,
    crate::image_view::api,
    crate::instance::api,
    crate::logical_device::api,
    crate::maintenance::api,
    crate::memory::api,
    crate::memory::external::api,
    crate::physical_device::api,
    crate::physical_device::external::api,
    crate::physical_device::features::api,
    crate::physical_device::formats::api,
    crate::physical_device::properties::api,
    crate::pipeline::api,
    crate::pipeline::advanced_blend::api,
    crate::pipeline::cache::api,
    crate::pipeline::cooperative_matrix::api,
    crate::pipeline::layout::api,
    crate::pipeline::read_state::api,
    crate::pipeline::shader_extensions::api,
    crate::pipeline::shader_module::api,
    crate::private_data::api,
    crate::query_pool::api,
    crate::queue::api,
    crate::render_pass::api,
    crate::sampler::api,
    crate::sync::event::api,
    crate::sync::external::api,
    crate::sync::fence::api,
    crate::sync::semaphore::api,
    crate::wsi::surface::api,
    crate::wsi::swapchain::api,
];

fn entries() -> Vec<Entry> {
    let mut entries: Vec<Entry> = MODULES.iter().flat_map(|module| module()).collect();
    include_commands(&mut entries);
    entries
}

pub static API: LazyLock<Api> = LazyLock::new(|| Api::new(entries()));

/// What an application can see of the table is held against the registry in `tests/tests/driver/api.rs`.
#[cfg(test)]
mod tests {
    use tilepipe_tests::registry::{REGISTRY, holds, versions_up_to};

    use super::*;
    use crate::api::Provider;
    use crate::physical_device::API_VERSION;

    #[test]
    fn each_extension_needs_what_the_registry_says() {
        let versions = versions_up_to(API_VERSION);
        let is_core = |name: &str| {
            versions.iter().any(|version| version == name || *version == REGISTRY.interfaces[name].promoted_to)
        };
        for entry in entries() {
            if let Provider::Extension { name, .. } = entry.provider {
                let depends = &REGISTRY.interfaces[name].depends;
                let is_met = holds(depends, &|other| is_core(other) || entry.needs.contains(&other));
                assert!(is_met && entry.needs.iter().all(|needed| depends.contains(needed)), "{name} needs {depends}");
            }
        }
    }

    #[test]
    fn each_command_is_one_that_its_provider_has_in_the_registry() {
        for command in entries().into_iter().flat_map(|entry| entry.commands) {
            let provider = match command.provider {
                Provider::Core(minor) => format!("VK_VERSION_1_{minor}"),
                Provider::Extension { name, .. } => name.to_owned(),
            };
            let parts = REGISTRY.interfaces[&provider].parts(&|_| true);
            assert!(parts.iter().any(|part| part.commands.contains(&command.name)), "{provider}: {}", command.name);
        }
    }
}
