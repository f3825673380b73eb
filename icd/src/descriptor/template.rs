//! `VkDescriptorUpdateTemplate`.

use ash::vk;

use super::set::DescriptorSet;
use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Uncounted, Valid, members, object};

pub struct Template {
    entries: Vec<vk::DescriptorUpdateTemplateEntry>,
    /// For push descriptors.
    pub bind_point: vk::PipelineBindPoint,
}

object!(Template, vk::DescriptorUpdateTemplate);

impl Template {
    /// # Safety
    /// `data` is what the application gave along with this template.
    pub unsafe fn apply(&self, set: &mut DescriptorSet, data: Uncounted) {
        for entry in &self.entries {
            // SAFETY: valid usage lays the data out as the entries say.
            unsafe { set.update(entry, data) };
        }
    }
}

pub fn create(
    device: &Device,
    info: &Valid<vk::DescriptorUpdateTemplateCreateInfo>,
    allocator: Allocator,
    out: &mut vk::DescriptorUpdateTemplate,
) -> Result {
    let entries = info.descriptor_update_entries().to_vec();
    device.create(Template { entries, bind_point: info.pipeline_bind_point }, allocator, out)
}

pub fn update_set(_: &Device, set: &mut DescriptorSet, template: &Template, data: Uncounted) {
    // SAFETY: the template and the data are this command's own arguments.
    unsafe { template.apply(set, data) };
}

members! {
    unsafe impl vk::DescriptorUpdateTemplateCreateInfo<'_> {
        fn descriptor_update_entries -> &[vk::DescriptorUpdateTemplateEntry] =
            p_descriptor_update_entries[descriptor_update_entry_count];
    }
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
