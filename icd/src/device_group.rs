//! `VK_KHR_device_group`, for a group that has one device.

use crate::api::api;
use crate::command::{buffer, draw};
use crate::memory;
use crate::wsi::surface;

api! {
    device VK_KHR_device_group revision 4 {
        commands in VK_VERSION_1_1 {
            PFN_vkGetDeviceGroupPeerMemoryFeatures => memory::get_peer_features,
            PFN_vkCmdSetDeviceMask => buffer::set_device_mask,
            PFN_vkCmdDispatchBase => draw::dispatch_base,
        }
        commands {
            PFN_vkGetPhysicalDevicePresentRectanglesKHR => surface::get_present_rectangles,
            PFN_vkGetDeviceGroupPresentCapabilitiesKHR => surface::get_group_capabilities,
            PFN_vkGetDeviceGroupSurfacePresentModesKHR => surface::get_group_present_modes,
        }
    }
}
