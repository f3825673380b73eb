//! `VK_KHR_copy_memory_indirect`. Replay reads the arguments.

use super::{Command, CommandBuffer, IndirectCopies, Transfer};
use crate::api::api;
use crate::buffer::Span;
use crate::ffi::{Valid, members};
use crate::image::Image;
use crate::vk;

fn copies(range: vk::StridedDeviceAddressRangeKHR, count: u32) -> IndirectCopies {
    IndirectCopies { arguments: Span { address: range.address, size: range.size }, stride: range.stride, count }
}

fn copy_memory(buffer: &mut CommandBuffer, info: &vk::CopyMemoryIndirectInfoKHR) {
    let copies: IndirectCopies = copies(info.copy_address_range, info.copy_count);
    buffer.record(Command::Transfer(Box::new(Transfer::CopyMemoryIndirect(copies))));
}

/// The info's subresources only repeat those of the arguments.
fn copy_memory_to_image(buffer: &mut CommandBuffer, info: &Valid<vk::CopyMemoryToImageIndirectInfoKHR>) {
    let copies: IndirectCopies = copies(info.copy_address_range, info.copy_count);
    buffer.record(Command::Transfer(Box::new(Transfer::MemoryToImageIndirect(copies, info.dst_image().texels))));
}

members! {
    unsafe impl vk::CopyMemoryToImageIndirectInfoKHR {
        fn dst_image -> &Image = dst_image;
    }
}

api! {
    device VK_KHR_copy_memory_indirect revision 1 {
        features [PhysicalDeviceCopyMemoryIndirectFeaturesKHR] { indirect_memory_copy indirect_memory_to_image_copy }
        properties [PhysicalDeviceCopyMemoryIndirectPropertiesKHR] {
            supported_queues: vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER,
        }
        commands {
            PFN_vkCmdCopyMemoryIndirectKHR => copy_memory,
            PFN_vkCmdCopyMemoryToImageIndirectKHR => copy_memory_to_image,
        }
    }
}
