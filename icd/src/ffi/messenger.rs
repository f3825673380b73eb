//! Calls an application's debug messenger.

use ash::vk;

pub fn call_messenger(
    info: &vk::DebugUtilsMessengerCreateInfoEXT,
    severity: vk::DebugUtilsMessageSeverityFlagsEXT,
    types: vk::DebugUtilsMessageTypeFlagsEXT,
    data: &vk::DebugUtilsMessengerCallbackDataEXT,
) {
    if let Some(callback) = info.pfn_user_callback {
        // SAFETY: the callback and its user data stay valid as long as their messenger.
        unsafe { callback(severity, types, data, info.p_user_data) };
    }
}
