//! `VK_EXT_debug_utils`. Labels, and the names of render passes, pipelines and shaders, go to the report, the trace and
//! `perf`. The rest is not needed.

use std::ffi::CStr;

use ash::vk::{self, Handle};

use crate::api::api;
use crate::command::{Command, CommandBuffer};
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Allocator, Messenger, Owned, Resolve, Valid, borrow, members};
use crate::instance::Instance;
use crate::queue::Queue;
use crate::render_pass::Planned;

fn text(name: Option<&CStr>) -> Option<String> {
    name.filter(|name| !name.is_empty()).map(|name| name.to_string_lossy().into_owned())
}

/// The object that is being named, if it is of this type.
fn named<'a, H: Resolve + Handle>(info: &'a Valid<vk::DebugUtilsObjectNameInfoEXT>) -> Option<&'a H::Object> {
    if info.object_type != H::TYPE {
        return None;
    }
    // SAFETY: valid usage makes the handle that of a live object of the type that is given beside it.
    unsafe { borrow(H::from_raw(info.object_handle)) }
}

pub fn set_object_name(device: &Device, info: &Valid<vk::DebugUtilsObjectNameInfoEXT>) -> Result {
    let given: Option<String> = text(info.object_name());
    if let Some(name) = &given {
        named::<vk::Pipeline>(info).inspect(|pipeline| pipeline.offer_name(name));
        named::<vk::ShaderEXT>(info).inspect(|shader| shader.offer_name(name));
        named::<vk::ShaderModule>(info).inspect(|module| module.name.offer(name));
    }
    if let Some(pass) = named::<vk::RenderPass>(info) {
        let Planned { name, description, plan, .. } = &*pass.0;
        name.set(given);
        device.recorder.iter().for_each(|recorder| recorder.created(name.get(), description, plan));
    }
    Ok(())
}

pub fn set_object_tag(_: &Device, _: &vk::DebugUtilsObjectTagInfoEXT) -> Result {
    Ok(())
}

pub fn begin_label(buffer: &mut CommandBuffer, label: &Valid<vk::DebugUtilsLabelEXT>) {
    buffer.record(Command::BeginLabel(text(label.label_name())));
}

pub fn end_label(buffer: &mut CommandBuffer) {
    buffer.record(Command::EndLabel);
}

pub fn insert_label(_: &mut CommandBuffer, _: &vk::DebugUtilsLabelEXT) {}

/// Both beginning and inserting a label.
pub fn label_queue(_: &Queue, _: &vk::DebugUtilsLabelEXT) {}

pub fn end_queue_label(_: &Queue) {}

pub fn create_messenger(
    instance: &Instance,
    info: &Valid<vk::DebugUtilsMessengerCreateInfoEXT>,
    allocator: Allocator,
    out: &mut vk::DebugUtilsMessengerEXT,
) -> Result {
    let messenger: Owned<Messenger> = Owned::new(Messenger::new(info), allocator.or(instance.allocator))?;
    *out = messenger.handle();
    instance.messengers.lock().push(messenger);
    Ok(())
}

pub fn destroy_messenger(instance: &Instance, handle: vk::DebugUtilsMessengerEXT, allocator: Allocator) {
    let mut messengers = instance.messengers.lock();
    if let Some(index) = messengers.iter().position(|messenger| messenger.handle() == handle) {
        messengers.remove(index).destroy(allocator);
    }
}

pub fn submit_message(
    instance: &Instance,
    severity: vk::DebugUtilsMessageSeverityFlagsEXT,
    types: vk::DebugUtilsMessageTypeFlagsEXT,
    data: &Valid<vk::DebugUtilsMessengerCallbackDataEXT>,
) {
    for messenger in instance.messengers.lock().iter() {
        messenger.deliver(severity, types, data);
    }
}

members! {
    unsafe impl vk::DebugUtilsObjectNameInfoEXT<'_> {
        fn object_name -> Option<&CStr> = p_object_name;
    }
    unsafe impl vk::DebugUtilsLabelEXT<'_> {
        fn label_name -> Option<&CStr> = p_label_name;
    }
}

api! {
    instance VK_EXT_debug_utils revision 2 {
        commands {
            PFN_vkCreateDebugUtilsMessengerEXT => create_messenger,
            PFN_vkDestroyDebugUtilsMessengerEXT => destroy_messenger,
            PFN_vkSubmitDebugUtilsMessageEXT => submit_message,
            PFN_vkSetDebugUtilsObjectNameEXT => set_object_name,
            PFN_vkSetDebugUtilsObjectTagEXT => set_object_tag,
            PFN_vkQueueBeginDebugUtilsLabelEXT => label_queue,
            PFN_vkQueueEndDebugUtilsLabelEXT => end_queue_label,
            PFN_vkQueueInsertDebugUtilsLabelEXT => label_queue,
            PFN_vkCmdBeginDebugUtilsLabelEXT => begin_label,
            PFN_vkCmdEndDebugUtilsLabelEXT => end_label,
            PFN_vkCmdInsertDebugUtilsLabelEXT => insert_label,
        }
    }
}
