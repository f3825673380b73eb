//! An application's debug messenger.

use std::ffi::c_void;

use ash::vk::{self, DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Types};

use super::valid::Valid;

/// The driver sends no messages of its own, only those that the application submits.
pub struct Messenger {
    severities: Severity,
    types: Types,
    callback: vk::PFN_vkDebugUtilsMessengerCallbackEXT,
    user_data: *mut c_void,
}

impl Messenger {
    pub fn new(info: &Valid<vk::DebugUtilsMessengerCreateInfoEXT>) -> Self {
        Self {
            severities: info.message_severity,
            types: info.message_type,
            callback: info.pfn_user_callback,
            user_data: info.p_user_data,
        }
    }

    /// Passes on a message, if it is of a kind that the application asked for.
    pub fn deliver(&self, severity: Severity, types: Types, data: &Valid<vk::DebugUtilsMessengerCallbackDataEXT>) {
        let is_wanted: bool = self.severities.intersects(severity) && self.types.intersects(types);
        if let Some(callback) = self.callback.filter(|_| is_wanted) {
            // SAFETY: the application keeps the callback and its user data valid until it destroys the messenger.
            unsafe { callback(severity, types, &**data, self.user_data) };
        }
    }
}
