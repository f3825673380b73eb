//! Sparse buffers and images.

use tilepipe_tests::*;

/// Memory for `blocks` blocks of a resource, in which each word holds the number of its block, counted from one.
fn numbered(gpu: &Gpu, requirements: vk::MemoryRequirements, blocks: u64) -> Result<Memory> {
    let size = blocks * requirements.alignment;
    let memory = gpu.allocate(requirements.size(size), vk::MemoryPropertyFlags::HOST_COHERENT, Default::default())?;
    // SAFETY: the memory is new, and the mapping is `size` bytes long.
    let words: &mut [u32] = unsafe {
        std::slice::from_raw_parts_mut(
            gpu.raw().map_memory(*memory.raw, 0, size, Default::default())?.cast(),
            size as usize / 4,
        )
    };
    words.chunks_mut(requirements.alignment as usize / 4).zip(1..).for_each(|(block, number)| block.fill(number));
    Ok(memory)
}

fn bind(gpu: &Gpu, info: vk::BindSparseInfo) -> Result<()> {
    let queue = gpu.queue();
    // SAFETY: the info's objects outlive the batch, which is waited for.
    unsafe {
        gpu.raw().queue_bind_sparse(*queue, &[info], vk::Fence::null())?;
        Ok(gpu.raw().queue_wait_idle(*queue)?)
    }
}

#[test]
fn a_buffers_blocks_are_bound_in_any_order_aliased_and_unbound() -> Result<()> {
    use vk::{BufferCreateFlags as Flags, BufferUsageFlags as Usage};
    const BLOCK: u64 = 64 << 10;
    let gpu = gpu();
    let info =
        vk::BufferCreateInfo::default().flags(Flags::SPARSE_BINDING | Flags::SPARSE_RESIDENCY | Flags::SPARSE_ALIASED);
    let buffer = gpu.raw_buffer(&info.size(4 * BLOCK).usage(Usage::TRANSFER_SRC | Usage::TRANSFER_DST))?;
    // SAFETY: the buffer is alive.
    let requirements = unsafe { gpu.raw().get_buffer_memory_requirements(*buffer) };
    assert_eq!(requirements.alignment, BLOCK);
    let (memory, seen) = (numbered(&gpu, requirements, 2)?, gpu.buffer(12)?);
    let place = |block: u64, memory: vk::DeviceMemory, from: u64| {
        let binds = [vk::SparseMemoryBind::default()
            .resource_offset(block * BLOCK)
            .size(BLOCK)
            .memory(memory)
            .memory_offset(from * BLOCK)];
        bind(
            &gpu,
            vk::BindSparseInfo::default()
                .buffer_binds(&[vk::SparseBufferMemoryBindInfo::default().buffer(*buffer).binds(&binds)]),
        )
    };
    // Fills one block, and gives the first words of blocks 0, 1 and 3.
    let after_filling = |block: u64, word: u32| -> Result<Vec<u32>> {
        let regions = [(0, 0), (1, 4), (3, 8)].map(|(block, dst_offset)| vk::BufferCopy {
            src_offset: block * BLOCK,
            dst_offset,
            size: 4,
        });
        // SAFETY: the ranges lie inside the buffers.
        gpu.run(|commands| unsafe {
            commands.device.cmd_fill_buffer(commands.raw, *buffer, block * BLOCK, BLOCK, word);
            commands.barrier().device.cmd_copy_buffer(commands.raw, *buffer, *seen.raw, &regions);
        })?;
        Ok(seen.read())
    };
    [(0, 1), (1, 0), (3, 1)].into_iter().try_for_each(|(block, from)| place(block, *memory.raw, from))?;
    assert_eq!(after_filling(2, 7)?, [2, 1, 2]);
    assert_eq!(after_filling(3, 8)?, [8, 1, 8]);
    place(3, vk::DeviceMemory::null(), 0)?;
    assert_eq!(after_filling(3, 9)?[..2], [8, 1]);
    Ok(())
}

#[test]
fn an_images_regions_and_its_mip_tail_take_the_memory_that_they_are_given() -> Result<()> {
    let gpu = gpu_with(options().validation(false));
    let info = ImageInfo::new(vk::Format::R32_UINT, 2048, 4).levels(3);
    let image = gpu.raw_image(
        &vk::ImageCreateInfo::default()
            .flags(vk::ImageCreateFlags::SPARSE_BINDING | vk::ImageCreateFlags::SPARSE_RESIDENCY)
            .image_type(vk::ImageType::TYPE_2D)
            .format(info.format)
            .extent(info.level_extent(0))
            .mip_levels(3)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(vk::ImageUsageFlags::TRANSFER_SRC),
    )?;
    // SAFETY: the image is alive.
    let (whole, sparse) = unsafe {
        (gpu.raw().get_image_memory_requirements(*image), gpu.raw().get_image_sparse_memory_requirements(*image)[0])
    };
    assert_eq!((sparse.format_properties.image_granularity.width, sparse.image_mip_tail_first_lod), (1024, 2));
    let (memory, seen) = (numbered(&gpu, whole, 16)?, gpu.buffer(16)?);
    let region = |mip_level: u32, x: i32, y: i32, first_block: u64| vk::SparseImageMemoryBind {
        subresource: vk::ImageSubresource { aspect_mask: vk::ImageAspectFlags::COLOR, mip_level, array_layer: 0 },
        offset: vk::Offset3D { x, y, z: 0 },
        extent: vk::Extent3D { width: 1024, height: 2, depth: 1 },
        memory: *memory.raw,
        memory_offset: first_block * whole.alignment,
        ..Default::default()
    };
    let regions = [region(0, 1024, 1, 4), region(1, 0, 0, 0)];
    let tail =
        vk::SparseMemoryBind::default().resource_offset(sparse.image_mip_tail_offset).size(sparse.image_mip_tail_size);
    let tail = [tail.memory(*memory.raw).memory_offset(8 * whole.alignment)];
    let of_regions = [vk::SparseImageMemoryBindInfo::default().image(*image).binds(&regions)];
    let of_tail = [vk::SparseImageOpaqueMemoryBindInfo::default().image(*image).binds(&tail)];
    bind(&gpu, vk::BindSparseInfo::default().image_binds(&of_regions).image_opaque_binds(&of_tail))?;
    let texels = [(0, 0, 1024, 1), (4, 0, 2047, 2), (8, 1, 5, 1), (12, 2, 511, 0)].map(|(offset, level, x, y)| {
        let copy = vk::BufferImageCopy::default().buffer_offset(offset).image_subresource(info.level(level));
        copy.image_offset(vk::Offset3D { x, y, z: 0 }).image_extent(vk::Extent3D { width: 1, height: 1, depth: 1 })
    });
    // SAFETY: the texels lie inside the image and the buffer.
    gpu.run(|commands| unsafe {
        commands.device.cmd_copy_image_to_buffer(commands.raw, *image, vk::ImageLayout::GENERAL, *seen.raw, &texels);
    })?;
    assert_eq!(seen.read::<u32>(), [5, 6, 2, 9]);
    Ok(())
}
