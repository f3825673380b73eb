//! Copies, blits, resolves and clears outside render passes.

use tilepipe_texel::Aspect;

use super::{Command, CommandBuffer, Transfer};
use crate::api::api;
use crate::buffer::{Buffer, Span};
use crate::ffi::{ClearBits, Count, Valid, members};
use crate::image::Image;
use crate::vk;

fn record_each<T>(buffer: &mut CommandBuffer, regions: &[T], transfer: impl Fn(&T) -> Transfer) {
    regions.iter().for_each(|region| buffer.record(Command::Transfer(Box::new(transfer(region)))));
}

/// The regions of a "2" command in their first form, which is plain data and what the tiler takes.
macro_rules! regions {
    ($info:ident as $region:ident { $($member:ident)* }) => {
        $info.regions().iter().map(|region| vk::$region { $($member: region.$member),* })
    };
}

/// Calls the first form of a command for each region.
fn each<T>(regions: impl Iterator<Item = T>, mut command: impl FnMut(&[T])) {
    regions.for_each(|region| command(&[region]));
}

pub fn copy_buffer(
    buffer: &mut CommandBuffer,
    source: &Buffer,
    destination: &Buffer,
    _: Count,
    regions: &[vk::BufferCopy],
) {
    record_each(buffer, regions, |region| {
        let source: Span = source.span(region.src_offset, region.size);
        Transfer::CopyBuffer { source: source.address, destination: destination.span(region.dst_offset, source.size) }
    });
}

pub fn copy_buffer2(buffer: &mut CommandBuffer, info: &Valid<vk::CopyBufferInfo2>) {
    each(regions!(info as BufferCopy { src_offset dst_offset size }), |region| {
        copy_buffer(buffer, info.src_buffer(), info.dst_buffer(), Count, region);
    });
}

pub fn copy_image(
    buffer: &mut CommandBuffer,
    source: &Image,
    _: vk::ImageLayout,
    destination: &Image,
    _: vk::ImageLayout,
    _: Count,
    regions: &[vk::ImageCopy],
) {
    record_each(buffer, regions, |&region| Transfer::CopyImage(source.texels, destination.texels, region));
}

pub fn copy_image2(buffer: &mut CommandBuffer, info: &Valid<vk::CopyImageInfo2>) {
    each(regions!(info as ImageCopy { src_subresource src_offset dst_subresource dst_offset extent }), |region| {
        copy_image(
            buffer,
            info.src_image(),
            info.src_image_layout,
            info.dst_image(),
            info.dst_image_layout,
            Count,
            region,
        );
    });
}

pub fn copy_buffer_to_image(
    buffer: &mut CommandBuffer,
    source: &Buffer,
    image: &Image,
    _: vk::ImageLayout,
    _: Count,
    regions: &[vk::BufferImageCopy],
) {
    record_each(buffer, regions, |&region| Transfer::BufferToImage(source.tail(0).address, image.texels, region));
}

macro_rules! buffer_image_regions {
    ($info:ident) => {
        regions!($info as BufferImageCopy {
            buffer_offset buffer_row_length buffer_image_height image_subresource image_offset image_extent
        })
    };
}

pub fn copy_buffer_to_image2(buffer: &mut CommandBuffer, info: &Valid<vk::CopyBufferToImageInfo2>) {
    each(buffer_image_regions!(info), |region| {
        copy_buffer_to_image(buffer, info.src_buffer(), info.dst_image(), info.dst_image_layout, Count, region);
    });
}

pub fn copy_image_to_buffer(
    buffer: &mut CommandBuffer,
    image: &Image,
    _: vk::ImageLayout,
    destination: &Buffer,
    _: Count,
    regions: &[vk::BufferImageCopy],
) {
    record_each(buffer, regions, |&region| Transfer::ImageToBuffer(image.texels, destination.tail(0).address, region));
}

pub fn copy_image_to_buffer2(buffer: &mut CommandBuffer, info: &Valid<vk::CopyImageToBufferInfo2>) {
    each(buffer_image_regions!(info), |region| {
        copy_image_to_buffer(buffer, info.src_image(), info.src_image_layout, info.dst_buffer(), Count, region);
    });
}

pub fn blit(
    buffer: &mut CommandBuffer,
    source: &Image,
    _: vk::ImageLayout,
    destination: &Image,
    _: vk::ImageLayout,
    _: Count,
    regions: &[vk::ImageBlit],
    filter: vk::Filter,
) {
    record_each(buffer, regions, |&region| Transfer::Blit(source.texels, destination.texels, region, filter));
}

pub fn blit2(buffer: &mut CommandBuffer, info: &Valid<vk::BlitImageInfo2>) {
    let (source, destination): (&Image, &Image) = (info.src_image(), info.dst_image());
    each(regions!(info as ImageBlit { src_subresource src_offsets dst_subresource dst_offsets }), |region| {
        blit(buffer, source, info.src_image_layout, destination, info.dst_image_layout, Count, region, info.filter);
    });
}

pub fn resolve(
    buffer: &mut CommandBuffer,
    source: &Image,
    _: vk::ImageLayout,
    destination: &Image,
    _: vk::ImageLayout,
    _: Count,
    regions: &[vk::ImageResolve],
) {
    record_each(buffer, regions, |&region| Transfer::Resolve(source.texels, destination.texels, region));
}

pub fn resolve2(buffer: &mut CommandBuffer, info: &Valid<vk::ResolveImageInfo2>) {
    let (source, destination): (&Image, &Image) = (info.src_image(), info.dst_image());
    let regions = regions!(info as ImageResolve { src_subresource src_offset dst_subresource dst_offset extent });
    let Some(modes) = info.next::<vk::ResolveImageModeInfoKHR>() else {
        return each(regions, |region| {
            resolve(buffer, source, info.src_image_layout, destination, info.dst_image_layout, Count, region);
        });
    };
    for mut region in regions {
        for aspect in Aspect::each(region.src_subresource.aspect_mask) {
            let mode = if aspect == Aspect::Stencil { modes.stencil_resolve_mode } else { modes.resolve_mode };
            region.src_subresource.aspect_mask = aspect.flag();
            let transfer: Transfer = Transfer::ResolveByMode(source.texels, destination.texels, region, mode);
            buffer.record(Command::Transfer(Box::new(transfer)));
        }
    }
}

pub fn update_buffer(buffer: &mut CommandBuffer, destination: &Buffer, offset: u64, _: Count, data: &[u8]) {
    let span: Span = destination.span(offset, data.len() as u64);
    buffer.record(Command::Transfer(Box::new(Transfer::Update(span, data[..span.size as usize].into()))));
}

pub fn fill_buffer(buffer: &mut CommandBuffer, destination: &Buffer, offset: u64, size: u64, word: u32) {
    let span: Span = destination.span(offset, size);
    buffer.record(Command::Transfer(Box::new(Transfer::Fill(span.part(0, span.size / 4 * 4), word))));
}

pub fn clear_color(
    buffer: &mut CommandBuffer,
    image: &Image,
    _: vk::ImageLayout,
    color: ClearBits,
    _: Count,
    ranges: &[vk::ImageSubresourceRange],
) {
    record_each(buffer, ranges, |&range| Transfer::ClearColor(image.texels, range, color));
}

pub fn clear_depth_stencil(
    buffer: &mut CommandBuffer,
    image: &Image,
    _: vk::ImageLayout,
    &value: &vk::ClearDepthStencilValue,
    _: Count,
    ranges: &[vk::ImageSubresourceRange],
) {
    record_each(buffer, ranges, |&range| Transfer::ClearDepthStencil(image.texels, range, value));
}

members! {
    unsafe impl vk::CopyBufferInfo2<'_> {
        fn src_buffer -> &Buffer = src_buffer;
        fn dst_buffer -> &Buffer = dst_buffer;
        fn regions -> &[vk::BufferCopy2<'_>] = p_regions[region_count];
    }
    unsafe impl vk::CopyImageInfo2<'_> {
        fn src_image -> &Image = src_image;
        fn dst_image -> &Image = dst_image;
        fn regions -> &[vk::ImageCopy2<'_>] = p_regions[region_count];
    }
    unsafe impl vk::CopyBufferToImageInfo2<'_> {
        fn src_buffer -> &Buffer = src_buffer;
        fn dst_image -> &Image = dst_image;
        fn regions -> &[vk::BufferImageCopy2<'_>] = p_regions[region_count];
    }
    unsafe impl vk::CopyImageToBufferInfo2<'_> {
        fn src_image -> &Image = src_image;
        fn dst_buffer -> &Buffer = dst_buffer;
        fn regions -> &[vk::BufferImageCopy2<'_>] = p_regions[region_count];
    }
    unsafe impl vk::BlitImageInfo2<'_> {
        fn src_image -> &Image = src_image;
        fn dst_image -> &Image = dst_image;
        fn regions -> &[vk::ImageBlit2<'_>] = p_regions[region_count];
    }
    unsafe impl vk::ResolveImageInfo2<'_> {
        fn src_image -> &Image = src_image;
        fn dst_image -> &Image = dst_image;
        fn regions -> &[vk::ImageResolve2<'_>] = p_regions[region_count];
    }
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
