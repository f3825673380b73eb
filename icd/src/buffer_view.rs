//! `VkBufferView`.

use ash::vk;
use tilepipe_resources::ImageDescriptor;
use tilepipe_texel::Format;

use crate::api::api;
use crate::buffer::{Buffer, Span};
use crate::device::{Device, destroy_child};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Valid, members, object};
use crate::limits;

pub struct BufferView(pub ImageDescriptor);

object!(BufferView, vk::BufferView);

pub fn create(
    device: &Device,
    info: &Valid<vk::BufferViewCreateInfo>,
    allocator: Allocator,
    out: &mut vk::BufferView,
) -> Result {
    let format: &'static Format =
        Format::of(info.format).filter(|format| !format.is_compressed()).ok_or_else(|| {
            fail(vk::Result::ERROR_FORMAT_NOT_SUPPORTED, format_args!("a buffer cannot be viewed as {:?}", info.format))
        })?;
    let Span { address, size } = info.buffer().span(info.offset, info.range);
    device.create(BufferView(ImageDescriptor::texel_buffer(address, size, format)), allocator, out)
}

members! {
    unsafe impl vk::BufferViewCreateInfo<'_> {
        fn buffer -> &Buffer = buffer;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateBufferView => create,
            PFN_vkDestroyBufferView => destroy_child::<vk::BufferView>,
        }
    }
    device VK_EXT_texel_buffer_alignment revision 1 {
        features [PhysicalDeviceTexelBufferAlignmentFeaturesEXT] { texel_buffer_alignment }
        properties [PhysicalDeviceTexelBufferAlignmentProperties, PhysicalDeviceVulkan13Properties] {
            storage_texel_buffer_offset_alignment_bytes: limits::BUFFER_ALIGNMENT,
            storage_texel_buffer_offset_single_texel_alignment: vk::TRUE,
            uniform_texel_buffer_offset_alignment_bytes: limits::BUFFER_ALIGNMENT,
            uniform_texel_buffer_offset_single_texel_alignment: vk::TRUE,
        }
    }
}
