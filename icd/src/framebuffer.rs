//! `VkFramebuffer`.

use ash::vk;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Valid, members, object};
use crate::image_view::Target;

pub struct Framebuffer {
    /// `None` if it is imageless.
    pub targets: Option<Vec<Target>>,
    pub layers: u32,
}

object!(Framebuffer, vk::Framebuffer);

pub fn targets(views: &[Valid<vk::ImageView>]) -> Vec<Target> {
    views.iter().map(|view| view.get().target.clone()).collect()
}

pub fn create(
    device: &Device,
    info: &Valid<vk::FramebufferCreateInfo>,
    allocator: Allocator,
    out: &mut vk::Framebuffer,
) -> Result {
    let has_images: bool = !info.flags.contains(vk::FramebufferCreateFlags::IMAGELESS);
    // SAFETY: only an imageless framebuffer ignores its views.
    let targets: Option<Vec<Target>> = has_images.then(|| targets(unsafe { info.attachments() }));
    device.create(Framebuffer { targets, layers: info.layers }, allocator, out)
}

members! {
    unsafe impl vk::FramebufferCreateInfo<'_> {
        unsafe fn attachments -> &[Valid<vk::ImageView>] = p_attachments[attachment_count];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateFramebuffer => create,
            PFN_vkDestroyFramebuffer => destroy_child::<vk::Framebuffer>,
        }
    }
    device VK_KHR_imageless_framebuffer revision 1 {
        features [PhysicalDeviceImagelessFramebufferFeatures, PhysicalDeviceVulkan12Features] { imageless_framebuffer }
    }
}
