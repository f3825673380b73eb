//! `VkBufferView`.

use ash::vk;
use tilepipe_rasterizer::resources::ImageDescriptor;
use tilepipe_texel::Format;

use crate::buffer::Span;
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Resolve, object};

pub struct BufferView(pub ImageDescriptor);

object!(BufferView, vk::BufferView);

pub fn create(
    device: &Device,
    info: &vk::BufferViewCreateInfo,
    allocator: Allocator,
    out: &mut vk::BufferView,
) -> Result {
    let format: &'static Format =
        Format::of(info.format).filter(|format| !format.is_compressed()).ok_or_else(|| {
            fail(vk::Result::ERROR_FORMAT_NOT_SUPPORTED, format_args!("a buffer cannot be viewed as {:?}", info.format))
        })?;
    let Span { address, size } = info.buffer.get().span(info.offset, info.range);
    device.create(BufferView(ImageDescriptor::texel_buffer(address, size, format)), allocator, out)
}
