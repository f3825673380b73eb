//! Copies, blits, resolves and clears outside render passes.

use ash::vk;

use super::{Command, CommandBuffer, Transfer};
use crate::api::api;
use crate::buffer::{Buffer, Span};
use crate::ffi::{Array, Bytes, Resolve, array, clear_bits};
use crate::image::Image;

fn record_each<T>(buffer: &mut CommandBuffer, regions: &[T], transfer: impl Fn(&T) -> Transfer) {
    regions.iter().for_each(|region| buffer.record(Command::Transfer(Box::new(transfer(region)))));
}

/// The regions of a "2" command in their first form, which is plain data and what the tiler takes.
macro_rules! regions {
    ($info:ident as $region:ident { $($member:ident)* }) => {
        array!($info.p_regions, region_count).iter().map(|region| vk::$region { $($member: region.$member),* })
    };
}

/// Calls the first form of a command for each region.
fn each<T>(regions: impl Iterator<Item = T>, mut command: impl FnMut(Array<T>)) {
    regions.for_each(|region| command(Array::member(&region)));
}

pub fn copy_buffer(
    buffer: &mut CommandBuffer,
    source: &Buffer,
    destination: &Buffer,
    count: u32,
    regions: Array<vk::BufferCopy>,
) {
    record_each(buffer, regions.take(count), |region| {
        let source: Span = source.span(region.src_offset, region.size);
        Transfer::CopyBuffer { source: source.address, destination: destination.span(region.dst_offset, source.size) }
    });
}

pub fn copy_buffer2(buffer: &mut CommandBuffer, info: &vk::CopyBufferInfo2) {
    each(regions!(info as BufferCopy { src_offset dst_offset size }), |region| {
        copy_buffer(buffer, info.src_buffer.get(), info.dst_buffer.get(), 1, region);
    });
}

pub fn copy_image(
    buffer: &mut CommandBuffer,
    source: &Image,
    _: vk::ImageLayout,
    destination: &Image,
    _: vk::ImageLayout,
    count: u32,
    regions: Array<vk::ImageCopy>,
) {
    record_each(buffer, regions.take(count), |&region| Transfer::CopyImage(source.texels, destination.texels, region));
}

pub fn copy_image2(buffer: &mut CommandBuffer, info: &vk::CopyImageInfo2) {
    each(regions!(info as ImageCopy { src_subresource src_offset dst_subresource dst_offset extent }), |region| {
        copy_image(
            buffer,
            info.src_image.get(),
            info.src_image_layout,
            info.dst_image.get(),
            info.dst_image_layout,
            1,
            region,
        );
    });
}

pub fn copy_buffer_to_image(
    buffer: &mut CommandBuffer,
    source: &Buffer,
    image: &Image,
    _: vk::ImageLayout,
    count: u32,
    regions: Array<vk::BufferImageCopy>,
) {
    record_each(buffer, regions.take(count), |&region| {
        Transfer::BufferToImage(source.tail(0).address, image.texels, region)
    });
}

macro_rules! buffer_image_regions {
    ($info:ident) => {
        regions!($info as BufferImageCopy {
            buffer_offset buffer_row_length buffer_image_height image_subresource image_offset image_extent
        })
    };
}

pub fn copy_buffer_to_image2(buffer: &mut CommandBuffer, info: &vk::CopyBufferToImageInfo2) {
    each(buffer_image_regions!(info), |region| {
        copy_buffer_to_image(buffer, info.src_buffer.get(), info.dst_image.get(), info.dst_image_layout, 1, region);
    });
}

pub fn copy_image_to_buffer(
    buffer: &mut CommandBuffer,
    image: &Image,
    _: vk::ImageLayout,
    destination: &Buffer,
    count: u32,
    regions: Array<vk::BufferImageCopy>,
) {
    record_each(buffer, regions.take(count), |&region| {
        Transfer::ImageToBuffer(image.texels, destination.tail(0).address, region)
    });
}

pub fn copy_image_to_buffer2(buffer: &mut CommandBuffer, info: &vk::CopyImageToBufferInfo2) {
    each(buffer_image_regions!(info), |region| {
        copy_image_to_buffer(buffer, info.src_image.get(), info.src_image_layout, info.dst_buffer.get(), 1, region);
    });
}

pub fn blit(
    buffer: &mut CommandBuffer,
    source: &Image,
    _: vk::ImageLayout,
    destination: &Image,
    _: vk::ImageLayout,
    count: u32,
    regions: Array<vk::ImageBlit>,
    filter: vk::Filter,
) {
    record_each(buffer, regions.take(count), |&region| {
        Transfer::Blit(source.texels, destination.texels, region, filter)
    });
}

pub fn blit2(buffer: &mut CommandBuffer, info: &vk::BlitImageInfo2) {
    let (source, destination): (&Image, &Image) = (info.src_image.get(), info.dst_image.get());
    each(regions!(info as ImageBlit { src_subresource src_offsets dst_subresource dst_offsets }), |region| {
        blit(buffer, source, info.src_image_layout, destination, info.dst_image_layout, 1, region, info.filter);
    });
}

pub fn resolve(
    buffer: &mut CommandBuffer,
    source: &Image,
    _: vk::ImageLayout,
    destination: &Image,
    _: vk::ImageLayout,
    count: u32,
    regions: Array<vk::ImageResolve>,
) {
    record_each(buffer, regions.take(count), |&region| Transfer::Resolve(source.texels, destination.texels, region));
}

pub fn resolve2(buffer: &mut CommandBuffer, info: &vk::ResolveImageInfo2) {
    each(regions!(info as ImageResolve { src_subresource src_offset dst_subresource dst_offset extent }), |region| {
        resolve(
            buffer,
            info.src_image.get(),
            info.src_image_layout,
            info.dst_image.get(),
            info.dst_image_layout,
            1,
            region,
        );
    });
}

pub fn update_buffer(buffer: &mut CommandBuffer, destination: &Buffer, offset: u64, size: u64, data: Bytes) {
    let span: Span = destination.span(offset, size);
    buffer.record(Command::Transfer(Box::new(Transfer::Update(span, data.bytes(0, span.size as usize).into()))));
}

pub fn fill_buffer(buffer: &mut CommandBuffer, destination: &Buffer, offset: u64, size: u64, word: u32) {
    let span: Span = destination.span(offset, size);
    buffer.record(Command::Transfer(Box::new(Transfer::Fill(span.part(0, span.size / 4 * 4), word))));
}

pub fn clear_color(
    buffer: &mut CommandBuffer,
    image: &Image,
    _: vk::ImageLayout,
    &color: &vk::ClearColorValue,
    count: u32,
    ranges: Array<vk::ImageSubresourceRange>,
) {
    let bits: [u32; 4] = clear_bits(vk::ClearValue { color });
    record_each(buffer, ranges.take(count), |&range| Transfer::ClearColor(image.texels, range, bits));
}

pub fn clear_depth_stencil(
    buffer: &mut CommandBuffer,
    image: &Image,
    _: vk::ImageLayout,
    &value: &vk::ClearDepthStencilValue,
    count: u32,
    ranges: Array<vk::ImageSubresourceRange>,
) {
    record_each(buffer, ranges.take(count), |&range| Transfer::ClearDepthStencil(image.texels, range, value));
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCmdCopyBuffer => copy_buffer,
            PFN_vkCmdCopyImage => copy_image,
            PFN_vkCmdCopyBufferToImage => copy_buffer_to_image,
            PFN_vkCmdCopyImageToBuffer => copy_image_to_buffer,
            PFN_vkCmdBlitImage => blit,
            PFN_vkCmdResolveImage => resolve,
            PFN_vkCmdUpdateBuffer => update_buffer,
            PFN_vkCmdFillBuffer => fill_buffer,
            PFN_vkCmdClearColorImage => clear_color,
            PFN_vkCmdClearDepthStencilImage => clear_depth_stencil,
        }
    }
    device VK_KHR_copy_commands2 revision 1 {
        commands in VK_VERSION_1_3 {
            PFN_vkCmdCopyBuffer2 => copy_buffer2,
            PFN_vkCmdCopyImage2 => copy_image2,
            PFN_vkCmdCopyBufferToImage2 => copy_buffer_to_image2,
            PFN_vkCmdCopyImageToBuffer2 => copy_image_to_buffer2,
            PFN_vkCmdBlitImage2 => blit2,
            PFN_vkCmdResolveImage2 => resolve2,
        }
    }
}
