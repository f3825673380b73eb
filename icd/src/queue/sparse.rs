//! Turns a `VkBindSparseInfo` into a task for the queue.

use std::sync::Arc;

use ash::vk;

use super::worker::Task;
use crate::buffer::Buffer;
use crate::command::Transfer;
use crate::ffi::{Valid, members};
use crate::image::Image;
use crate::memory::DeviceMemory;
use crate::memory::sparse::{AddressRange, Bind};
use crate::{replay, sparse_image};

fn opaque(range: Option<&Arc<AddressRange>>, binds: &[Valid<vk::SparseMemoryBind>], all: &mut Vec<Bind>) {
    let Some(range) = range else { return };
    all.extend(binds.iter().map(|bind| range.bind(bind.resource_offset, bind.size, bind.memory(), bind.memory_offset)));
}

fn region(image: &Image, bind: &Valid<vk::SparseImageMemoryBind>, all: &mut Vec<Bind>) {
    let Some(range) = &image.sparse else { return };
    let mut memory_offset: u64 = bind.memory_offset;
    for (offset, size) in sparse_image::runs(&image.texels.layout, bind) {
        all.push(range.bind(offset, size, bind.memory(), memory_offset));
        memory_offset += size;
    }
}

/// The decoded copy of a compressed region does not move with its blocks. Copying them onto themselves makes it anew.
fn decode(image: &Image, bind: &vk::SparseImageMemoryBind) -> Transfer {
    let vk::ImageSubresource { aspect_mask, mip_level, array_layer } = bind.subresource;
    let layers = vk::ImageSubresourceLayers { aspect_mask, mip_level, base_array_layer: array_layer, layer_count: 1 };
    let (offset, extent) = (bind.offset, bind.extent);
    let region = vk::ImageCopy {
        src_subresource: layers,
        src_offset: offset,
        dst_subresource: layers,
        dst_offset: offset,
        extent,
    };
    Transfer::CopyImage(image.texels, image.texels, region)
}

pub fn task(info: &Valid<vk::BindSparseInfo>) -> Task {
    let (mut binds, mut decodes): (Vec<Bind>, Vec<Transfer>) = Default::default();
    for of_buffer in info.buffer_binds() {
        opaque(of_buffer.buffer().sparse.as_ref(), of_buffer.binds(), &mut binds);
    }
    for of_image in info.image_opaque_binds() {
        opaque(of_image.image().sparse.as_ref(), of_image.binds(), &mut binds);
    }
    for of_image in info.image_binds() {
        let image: &Image = of_image.image();
        for bind in of_image.binds() {
            region(image, bind, &mut binds);
            if image.texels.layout.format().is_compressed() && bind.memory().is_some() {
                decodes.push(decode(image, bind));
            }
        }
    }
    Box::new(move |engine| {
        engine.note_aliased_pages();
        binds.iter().try_for_each(Bind::apply)?;
        // SAFETY: the binds keep each image's addresses mapped, and the queue runs nothing else meanwhile.
        decodes.iter().for_each(|decode| unsafe { replay::transfer(engine, decode) });
        Ok(())
    })
}

members! {
    unsafe impl vk::BindSparseInfo<'_> {
        fn buffer_binds -> &[Valid<vk::SparseBufferMemoryBindInfo<'_>>] = p_buffer_binds[buffer_bind_count];
        fn image_opaque_binds -> &[Valid<vk::SparseImageOpaqueMemoryBindInfo<'_>>] =
            p_image_opaque_binds[image_opaque_bind_count];
        fn image_binds -> &[Valid<vk::SparseImageMemoryBindInfo<'_>>] = p_image_binds[image_bind_count];
    }
    unsafe impl vk::SparseBufferMemoryBindInfo<'_> {
        fn buffer -> &Buffer = buffer;
        fn binds -> &[Valid<vk::SparseMemoryBind>] = p_binds[bind_count];
    }
    unsafe impl vk::SparseImageOpaqueMemoryBindInfo<'_> {
        fn image -> &Image = image;
        fn binds -> &[Valid<vk::SparseMemoryBind>] = p_binds[bind_count];
    }
    unsafe impl vk::SparseImageMemoryBindInfo<'_> {
        fn image -> &Image = image;
        fn binds -> &[Valid<vk::SparseImageMemoryBind>] = p_binds[bind_count];
    }
    unsafe impl vk::SparseMemoryBind {
        fn memory -> Option<&DeviceMemory> = memory;
    }
    unsafe impl vk::SparseImageMemoryBind {
        fn memory -> Option<&DeviceMemory> = memory;
    }
}
