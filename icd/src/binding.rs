//! The extensible forms of asking for memory requirements and of binding memory.

use ash::vk;

use crate::api::api;
use crate::{buffer, image};

api! {
    device VK_KHR_bind_memory2 revision 1 {
        commands in VK_VERSION_1_1 {
            PFN_vkBindBufferMemory2 => buffer::bind_memory2,
            PFN_vkBindImageMemory2 => image::bind_memory2,
        }
    }
    device VK_KHR_get_memory_requirements2 revision 1 {
        commands in VK_VERSION_1_1 {
            PFN_vkGetBufferMemoryRequirements2 => buffer::get_memory_requirements2,
            PFN_vkGetImageMemoryRequirements2 => image::get_memory_requirements2,
            PFN_vkGetImageSparseMemoryRequirements2 =>
                image::get_sparse_requirements::<&vk::ImageSparseMemoryRequirementsInfo2, _>,
        }
    }
}
