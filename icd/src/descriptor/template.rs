//! `VkDescriptorUpdateTemplate`.

use ash::vk;

use super::set::DescriptorSet;
use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Bytes, array, object};

pub struct Template {
    entries: Vec<vk::DescriptorUpdateTemplateEntry>,
    /// For push descriptors.
    pub bind_point: vk::PipelineBindPoint,
}

object!(Template, vk::DescriptorUpdateTemplate);

impl Template {
    pub fn apply(&self, set: &mut DescriptorSet, data: Bytes) {
        self.entries.iter().for_each(|entry| set.update(entry, data));
    }
}

pub fn create(
    device: &Device,
    info: &vk::DescriptorUpdateTemplateCreateInfo,
    allocator: Allocator,
    out: &mut vk::DescriptorUpdateTemplate,
) -> Result {
    let entries = array!(info.p_descriptor_update_entries, descriptor_update_entry_count).to_vec();
    device.create(Template { entries, bind_point: info.pipeline_bind_point }, allocator, out)
}

pub fn update_set(_: &Device, set: &mut DescriptorSet, template: &Template, data: Bytes) {
    template.apply(set, data);
}

api! {
    device VK_KHR_descriptor_update_template revision 1 {
        commands in VK_VERSION_1_1 {
            PFN_vkCreateDescriptorUpdateTemplate => create,
            PFN_vkDestroyDescriptorUpdateTemplate => destroy_child::<vk::DescriptorUpdateTemplate>,
            PFN_vkUpdateDescriptorSetWithTemplate => update_set,
        }
    }
}
