//! `VK_EXT_debug_utils`. Names of render passes, and labels around them, go to the report; the rest is not needed.

use std::ffi::c_char;

use ash::vk::{self, Handle};

use crate::api::api;
use crate::command::{Command, CommandBuffer};
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Allocator, Name, Object, Resolve, call_messenger, object};
use crate::instance::Instance;
use crate::queue::Queue;
use crate::render_pass::Planned;

/// The driver sends no messages of its own, only those that the application submits.
pub struct Messenger(vk::DebugUtilsMessengerCreateInfoEXT<'static>);

object!(Messenger, vk::DebugUtilsMessengerEXT);

fn text(pointer: *const c_char) -> Option<String> {
    Name::member(pointer).get().filter(|name| !name.is_empty()).map(|name| name.to_string_lossy().into_owned())
}

pub fn set_object_name(device: &Device, info: &vk::DebugUtilsObjectNameInfoEXT) -> Result {
    if let Some(recorder) = device.recorder.as_ref().filter(|_| info.object_type == vk::ObjectType::RENDER_PASS)
        && let Some(pass) = vk::RenderPass::from_raw(info.object_handle).optional()
    {
        let Planned { name, description, plan, .. } = &*pass.0;
        name.set(text(info.p_object_name));
        recorder.created(name.get(), description, plan);
    }
    Ok(())
}

pub fn set_object_tag(_: &Device, _: &vk::DebugUtilsObjectTagInfoEXT) -> Result {
    Ok(())
}

pub fn begin_label(buffer: &mut CommandBuffer, label: &vk::DebugUtilsLabelEXT) {
    buffer.record(Command::BeginLabel(text(label.p_label_name)));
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
    info: &vk::DebugUtilsMessengerCreateInfoEXT,
    allocator: Allocator,
    out: &mut vk::DebugUtilsMessengerEXT,
) -> Result {
    let unchained = vk::DebugUtilsMessengerCreateInfoEXT::default()
        .message_severity(info.message_severity)
        .message_type(info.message_type)
        .pfn_user_callback(info.pfn_user_callback)
        .user_data(info.p_user_data);
    *out = Messenger(unchained).into_handle(allocator.or(instance.allocator))?;
    instance.messengers.lock().push(*out);
    Ok(())
}

pub fn destroy_messenger(instance: &Instance, messenger: vk::DebugUtilsMessengerEXT, allocator: Allocator) {
    instance.messengers.lock().retain(|&other| other != messenger);
    messenger.destroy(allocator.or(instance.allocator));
}

pub fn submit_message(
    instance: &Instance,
    severity: vk::DebugUtilsMessageSeverityFlagsEXT,
    types: vk::DebugUtilsMessageTypeFlagsEXT,
    data: &vk::DebugUtilsMessengerCallbackDataEXT,
) {
    for messenger in instance.messengers.lock().iter() {
        let info: &vk::DebugUtilsMessengerCreateInfoEXT = &messenger.get().0;
        if info.message_severity.intersects(severity) && info.message_type.intersects(types) {
            call_messenger(info, severity, types, data);
        }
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
