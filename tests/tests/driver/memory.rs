//! Device memory: the heap, lazy commitment, sharing, and private data on objects.

use ash::{ext, khr};
use tilepipe_tests::*;
use vk::ExternalMemoryHandleTypeFlags as HandleType;

use crate::kernels::{dispatch, on_each_isa};

const MIB: u64 = 1 << 20;

fn allocate(gpu: &Gpu, size: u64, info: vk::MemoryAllocateInfo) -> Result<Owned<vk::DeviceMemory>> {
    // SAFETY: the lifetime of `info` covers its chain.
    gpu.own(unsafe { gpu.raw().allocate_memory(&info.allocation_size(size), None) })
}

/// The heap's budget and usage.
fn budget(gpu: &Gpu) -> (u64, u64) {
    let mut budget = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
    let mut properties = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budget);
    // SAFETY: the physical device is the instance's.
    unsafe { gpu.instance().raw().get_physical_device_memory_properties2(gpu.physical_device(), &mut properties) };
    (budget.heap_budget[0], budget.heap_usage[0])
}

/// Fills a megabyte of external memory on the device.
fn fill(memory: &Owned<vk::DeviceMemory>, handle_type: HandleType, word: u32) -> Result<()> {
    let gpu = memory.gpu();
    let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(handle_type);
    let buffer = gpu.raw_buffer(
        &vk::BufferCreateInfo::default().size(MIB).usage(vk::BufferUsageFlags::TRANSFER_DST).push_next(&mut external),
    )?;
    // SAFETY: the memory is large enough, and the command buffer is recording.
    unsafe {
        gpu.raw().bind_buffer_memory(*buffer, **memory, 0)?;
        gpu.run(|commands| commands.device.cmd_fill_buffer(commands.raw, *buffer, 0, MIB, word))
    }
}

#[test]
fn allocating_past_the_heap_fails_and_leaves_the_device_usable() -> Result<()> {
    // The usage is that of the whole process.
    in_own_process(allocate_past_the_heap)
}

fn allocate_past_the_heap() -> Result<()> {
    // The layer reports a size over the heap's as an error.
    let gpu = gpu_with(options().validation(false));
    let (heap, used) = budget(&gpu);
    let is_refused = |size| {
        matches!(allocate(&gpu, size, Default::default()), Err(Error::Vulkan(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)))
    };
    assert!(used == 0 && is_refused(heap + 1) && is_refused(u64::MAX));
    let vast = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(RGBA8).extent(vk::Extent3D {
        width: 16384,
        height: 16384,
        depth: 1,
    });
    let vast = gpu.raw_image(
        &vast.mip_levels(1).array_layers(4).samples(vk::SampleCountFlags::TYPE_1).usage(vk::ImageUsageFlags::SAMPLED),
    )?;
    // SAFETY: the image is alive.
    let size = unsafe { gpu.raw().get_image_memory_requirements(*vast) }.size;
    assert!(size > 4 << 30 && is_refused(size));

    let piece = 128 * MIB;
    let mut pieces: Vec<_> =
        (0..heap / piece).map(|_| allocate(&gpu, piece, Default::default())).collect::<Result<_>>()?;
    assert_eq!(budget(&gpu), (heap, heap / piece * piece));
    assert!(is_refused(piece));
    pieces.truncate(1);
    assert_eq!(budget(&gpu), (heap, piece));
    assert_eq!(gpu.image_with(&ImageInfo::new(RGBA8, 1, 2), &[5u32, 6])?.read::<u32>()?, [5, 6]);
    Ok(())
}

#[test]
fn every_instance_reports_the_usage_of_the_whole_process() -> Result<()> {
    in_own_process(|| {
        let (first, second) = (gpu(), gpu());
        let usages = || [budget(&first).1, budget(&second).1];
        let large = allocate(&first, 64 * MIB, Default::default())?;
        assert_eq!(usages(), [64 * MIB; 2]);
        let _small = allocate(&second, 3 * MIB, Default::default())?;
        assert_eq!(usages(), [67 * MIB; 2]);
        drop(large);
        assert_eq!((usages(), budget(&gpu()).1), ([3 * MIB; 2], 3 * MIB));
        Ok(())
    })
}

#[test]
fn lazily_allocated_memory_is_committed_only_when_an_attachment_is_stored() -> Result<()> {
    let gpu = gpu();
    let image = gpu.image(&ImageInfo::new(RGBA8, 1024, 1024).transient())?;
    assert!(image.memory.lazily_allocated);
    for (store, committed) in
        [(vk::AttachmentStoreOp::DONT_CARE, 0..=0), (vk::AttachmentStoreOp::STORE, 4 * MIB..=image.memory.size)]
    {
        let rendering = Rendering::new(1024, 1024).color(Target::clear(&image, WHITE).store(store));
        gpu.run(|commands| {
            commands.discard(&image).begin_rendering(&rendering).end_rendering();
        })?;
        assert!(committed.contains(&image.memory.commitment()), "{store:?}: {}", image.memory.commitment());
    }
    Ok(())
}

#[test]
fn two_devices_share_memory_through_a_file_descriptor() -> Result<()> {
    let [first, second] = [(); 2].map(|()| gpu_with(options().extension(khr::external_memory_fd::NAME)));
    let mut export = vk::ExportMemoryAllocateInfo::default().handle_types(HandleType::OPAQUE_FD);
    let exported = allocate(&first, MIB, vk::MemoryAllocateInfo::default().push_next(&mut export))?;
    let request = vk::MemoryGetFdInfoKHR::default().memory(*exported).handle_type(HandleType::OPAQUE_FD);
    // SAFETY: the memory can be exported, is host-visible, and is read after the device has finished.
    unsafe {
        let fd = khr::external_memory_fd::Device::new(first.instance().raw(), first.raw()).get_memory_fd(&request)?;
        let mut import = vk::ImportMemoryFdInfoKHR::default().handle_type(HandleType::OPAQUE_FD).fd(fd);
        fill(
            &allocate(&second, MIB, vk::MemoryAllocateInfo::default().push_next(&mut import))?,
            HandleType::OPAQUE_FD,
            42,
        )?;
        let last = first.raw().map_memory(*exported, MIB - 4, 4, Default::default())?;
        assert_eq!(*last.cast::<u32>(), 42);
    }
    Ok(())
}

#[test]
fn the_device_writes_to_imported_host_memory() -> Result<()> {
    let gpu = gpu_with(options().extension(ext::external_memory_host::NAME));
    let mut words = vec![0u32; MIB as usize / 2];
    let start = words.as_ptr().align_offset(4096);
    let mut import = vk::ImportMemoryHostPointerInfoEXT::default()
        .handle_type(HandleType::HOST_ALLOCATION_EXT)
        .host_pointer(words[start..].as_mut_ptr().cast());
    fill(
        &allocate(&gpu, MIB, vk::MemoryAllocateInfo::default().push_next(&mut import))?,
        HandleType::HOST_ALLOCATION_EXT,
        7,
    )?;
    let filled = start..start + MIB as usize / 4;
    assert!(words.iter().enumerate().all(|(at, &word)| word == if filled.contains(&at) { 7 } else { 0 }));
    Ok(())
}

#[test]
fn narrow_loads_stay_within_imported_host_memory() {
    const PAGE: usize = 4096;
    // SAFETY: a new mapping, whose middle page alone is made accessible. It is never unmapped.
    let bytes = unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let page = libc::mmap(std::ptr::null_mut(), 3 * PAGE, libc::PROT_NONE, flags, -1, 0).byte_add(PAGE);
        assert_eq!(libc::mprotect(page, PAGE, libc::PROT_READ | libc::PROT_WRITE), 0);
        std::slice::from_raw_parts_mut(page.cast::<u8>(), PAGE)
    };
    bytes.fill_with({
        let mut rng = Rng::with_seed(1);
        move || rng.u8(..)
    });
    let code = compute(
        "#extension GL_EXT_shader_explicit_arithmetic_types : require
        #extension GL_KHR_shader_subgroup_ballot : require
        layout(binding = 0) readonly buffer Bytes { uint8_t bytes[]; };
        layout(binding = 0) readonly buffer Halves { uint16_t halves[]; };
        layout(binding = 1) writeonly buffer Outputs { uvec4 outputs[]; };
        layout(local_size_x = 64) in;
        void main() {
            uint i = gl_GlobalInvocationID.x;
            outputs[i] = uvec4(bytes[i ^ 5], halves[i ^ 3], bytes[4095], subgroupInverseBallot(uvec4(halves[2047])));
        }",
    );
    let outputs: Vec<[u32; 4]> = on_each_isa(&[ext::external_memory_host::NAME], |gpu| {
        let kind = HandleType::HOST_ALLOCATION_EXT;
        let mut import =
            vk::ImportMemoryHostPointerInfoEXT::default().handle_type(kind).host_pointer(bytes.as_ptr() as _);
        let memory = allocate(gpu, PAGE as u64, vk::MemoryAllocateInfo::default().push_next(&mut import))?;
        let mut external = vk::ExternalMemoryBufferCreateInfo::default().handle_types(kind);
        let info = vk::BufferCreateInfo::default().size(PAGE as u64).usage(vk::BufferUsageFlags::STORAGE_BUFFER);
        let (buffer, outputs) = (gpu.raw_buffer(&info.push_next(&mut external))?, gpu.buffer(16 * PAGE as u64)?);
        // SAFETY: the memory is as large as the buffer.
        unsafe { gpu.raw().bind_buffer_memory(*buffer, *memory, 0)? };
        let input = Binding::raw_buffer(vk::DescriptorType::STORAGE_BUFFER, *buffer, 0, vk::WHOLE_SIZE);
        dispatch(gpu, ComputePipelineInfo::new(code), &[input, Binding::storage(&outputs)], [64, 1, 1])?;
        Ok(outputs.read())
    });
    let half = |index: usize| bytes.chunks(2).nth(index).map_or(0, |pair| u32::from(pair[0]) | u32::from(pair[1]) << 8);
    let expected = |i: usize| [bytes[i ^ 5].into(), half(i ^ 3), bytes[4095].into(), half(2047) >> (i % 16) & 1];
    check_same("loads", &outputs, &(0..PAGE).map(expected).collect::<Vec<_>>());
}

#[test]
fn private_data_goes_with_its_object_and_with_its_slot() -> Result<()> {
    // The layer's wrapped handles would hide the reuse of addresses.
    let gpu = gpu_with(options().validation(false));
    let device = gpu.raw();
    // SAFETY: each slot and object is used only while it lives.
    unsafe {
        let kept = device.create_private_data_slot(&Default::default(), None)?;
        for round in 1..4 {
            let (slot, event) =
                (device.create_private_data_slot(&Default::default(), None)?, gpu.event(&Default::default())?);
            assert_eq!([device.get_private_data(*event, kept), device.get_private_data(device.handle(), slot)], [0, 0]);
            device.set_private_data(*event, kept, round)?;
            device.set_private_data(*event, slot, 10 * round)?;
            device.set_private_data(device.handle(), slot, 5)?;
            assert_eq!([kept, slot].map(|slot| device.get_private_data(*event, slot)), [round, 10 * round]);
            device.destroy_private_data_slot(slot, None);
        }
        device.destroy_private_data_slot(kept, None);
    }
    Ok(())
}

#[test]
fn the_host_copies_into_between_and_out_of_images() -> Result<()> {
    // The extension is newer than the layer.
    let gpu = gpu_with(options().validation(false).extension(ext::host_image_copy::NAME));
    let host = ext::host_image_copy::Device::new(gpu.instance().raw(), gpu.raw());
    let info = ImageInfo::new(RGBA8, 3, 2).usage(
        vk::ImageUsageFlags::HOST_TRANSFER_EXT | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::SAMPLED,
    );
    let (first, second, general) = (gpu.image(&info)?, gpu.image(&info)?, vk::ImageLayout::GENERAL);
    let (source, mut result) = ([1u32, 2, 3, 0, 4, 5, 6, 0], [9u32; 5]);
    let upload = [vk::MemoryToImageCopyEXT::default()
        .host_pointer(source.as_ptr().cast())
        .memory_row_length(4)
        .image_subresource(info.level(0))
        .image_extent(info.extent)];
    let copy =
        [vk::ImageCopy2::default().src_subresource(info.level(0)).dst_subresource(info.level(0)).extent(info.extent)];
    let download = [vk::ImageToMemoryCopyEXT::default()
        .host_pointer(result.as_mut_ptr().cast())
        .image_subresource(info.level(0))
        .image_offset(vk::Offset3D::default().x(1))
        .image_extent(info.extent.width(2))];
    // SAFETY: the arrays hold their regions, and the device is idle.
    unsafe {
        host.copy_memory_to_image(
            &vk::CopyMemoryToImageInfoEXT::default().dst_image(*first.raw).dst_image_layout(general).regions(&upload),
        )?;
        let between =
            vk::CopyImageToImageInfoEXT::default().src_image(*first.raw).dst_image(*second.raw).regions(&copy);
        host.copy_image_to_image(&between.src_image_layout(general).dst_image_layout(general))?;
        host.copy_image_to_memory(
            &vk::CopyImageToMemoryInfoEXT::default()
                .src_image(*second.raw)
                .src_image_layout(general)
                .regions(&download),
        )?;
    }
    assert_eq!((second.read::<u32>()?, result), (vec![1, 2, 3, 4, 5, 6], [2, 3, 5, 6, 9]));
    Ok(())
}
