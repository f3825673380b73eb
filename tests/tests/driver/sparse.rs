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

#[test]
fn shaders_learn_whether_every_texel_that_they_read_is_resident() -> Result<()> {
    use vk::{ImageCreateFlags as Flags, ImageUsageFlags as Usage};
    let gpu = gpu_with(options().validation(false));
    let info = ImageInfo::new(vk::Format::R8G8B8A8_UNORM, 2048, 2);
    let ordinary = gpu.image(&info)?;
    let create = vk::ImageCreateInfo::default()
        .image_type(vk::ImageType::TYPE_2D)
        .format(info.format)
        .extent(info.level_extent(0));
    let create = create.mip_levels(1).array_layers(1).samples(vk::SampleCountFlags::TYPE_1).usage(Usage::SAMPLED);
    let image = gpu.raw_image(&create.flags(Flags::SPARSE_BINDING | Flags::SPARSE_RESIDENCY))?;
    let view = gpu.image_view(&ordinary.view_info().image(*image))?;
    // SAFETY: the image is alive.
    let memory = numbered(&gpu, unsafe { gpu.raw().get_image_memory_requirements(*image) }, 2)?;
    let (sampler, codes) =
        (gpu.simple_sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_BORDER)?, gpu.buffer(32)?);
    let sparse = Binding::image(vk::DescriptorType::COMBINED_IMAGE_SAMPLER, *view, *sampler);
    let set = gpu.descriptor_set(&[Binding::storage(&codes), sparse.and(Binding::texture(&ordinary, &sampler))])?;
    let code = compute(
        "#extension GL_ARB_sparse_texture2 : require
        layout(binding = 0) buffer Out { uint resident[]; };
        layout(binding = 1) uniform sampler2D images[2];
        vec4 texel;
        uint at(uint image, float x) {
            return uint(sparseTexelsResidentARB(sparseTextureLodARB(images[image], vec2(x / 2048, 0.25), 0, texel)));
        }
        void main() {
            resident[0] = at(0, 0.0);
            resident[1] = at(0, 1023.5);
            resident[2] = at(0, 1023.6);
            resident[3] = at(0, 1500.0);
            resident[4] = at(gl_NumWorkGroups.x, 1500.0);
            resident[5] = uint(sparseTexelsResidentARB(sparseTextureGatherARB(images[0], vec2(0.5), texel)));
            resident[6] = uint(sparseTexelsResidentARB(sparseTexelFetchARB(images[0], ivec2(7, 1), 0, texel)));
            resident[7] = resident[6] * uint(round(texel.r * 255));
        }",
    );
    let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    for (memory, expected) in
        [(*memory.raw, [1, 1, 0, 0, 1, 0, 1, 2]), (vk::DeviceMemory::null(), [0, 0, 0, 0, 1, 0, 0, 0])]
    {
        let left_half = [vk::SparseImageMemoryBind::default()
            .subresource(vk::ImageSubresource::default().aspect_mask(vk::ImageAspectFlags::COLOR))
            .extent(vk::Extent3D { width: 1024, height: 2, depth: 1 })
            .memory(memory)];
        bind(
            &gpu,
            vk::BindSparseInfo::default()
                .image_binds(&[vk::SparseImageMemoryBindInfo::default().image(*image).binds(&left_half)]),
        )?;
        gpu.run(|commands| _ = commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(1, 1, 1))?;
        assert_eq!(codes.read::<u32>(), expected);
    }
    Ok(())
}

/// GLSL has no sparse fetch from a buffer. Each workgroup asks about one texel, 4096 after that of the one before.
const BUFFER_RESIDENCY: &str = r#"
    OpCapability Shader
    OpCapability SampledBuffer
    OpCapability SparseResidency
    OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main" %texels %out %group
    OpExecutionMode %main LocalSize 1 1 1
    OpDecorate %texels DescriptorSet 0
    OpDecorate %texels Binding 0
    OpDecorate %out DescriptorSet 0
    OpDecorate %out Binding 1
    OpDecorate %group BuiltIn WorkgroupId
    OpDecorate %words ArrayStride 4
    OpDecorate %block Block
    OpMemberDecorate %block 0 Offset 0
    %void = OpTypeVoid
    %function = OpTypeFunction %void
    %bool = OpTypeBool
    %uint = OpTypeInt 32 0
    %uvec3 = OpTypeVector %uint 3
    %uvec4 = OpTypeVector %uint 4
    %result = OpTypeStruct %uint %uvec4
    %image = OpTypeImage %uint Buffer 0 0 0 1 Unknown
    %words = OpTypeRuntimeArray %uint
    %block = OpTypeStruct %words
    %to_image = OpTypePointer UniformConstant %image
    %to_block = OpTypePointer StorageBuffer %block
    %to_word = OpTypePointer StorageBuffer %uint
    %to_uvec3 = OpTypePointer Input %uvec3
    %texels = OpVariable %to_image UniformConstant
    %out = OpVariable %to_block StorageBuffer
    %group = OpVariable %to_uvec3 Input
    %zero = OpConstant %uint 0
    %step = OpConstant %uint 4096
    %main = OpFunction %void None %function
    %entry = OpLabel
    %id = OpLoad %uvec3 %group
    %x = OpCompositeExtract %uint %id 0
    %index = OpIMul %uint %x %step
    %view = OpLoad %image %texels
    %fetched = OpImageSparseFetch %result %view %index
    %code = OpCompositeExtract %uint %fetched 0
    %resident = OpImageSparseTexelsResident %bool %code
    %word = OpSelect %uint %resident %step %zero
    %place = OpAccessChain %to_word %out %zero %x
    OpStore %place %word
    OpReturn
    OpFunctionEnd"#;

#[test]
fn shaders_learn_which_texels_of_a_buffer_view_are_resident() -> Result<()> {
    use vk::BufferCreateFlags as Flags;
    const BLOCK: u64 = 64 << 10;
    let gpu = gpu();
    let info = vk::BufferCreateInfo::default().flags(Flags::SPARSE_BINDING | Flags::SPARSE_RESIDENCY);
    let buffer = gpu.raw_buffer(&info.size(3 * BLOCK).usage(vk::BufferUsageFlags::UNIFORM_TEXEL_BUFFER))?;
    // SAFETY: the buffer is alive.
    let memory = numbered(&gpu, unsafe { gpu.raw().get_buffer_memory_requirements(*buffer) }, 1)?;
    let middle = [vk::SparseMemoryBind::default().resource_offset(BLOCK).size(BLOCK).memory(*memory.raw)];
    bind(
        &gpu,
        vk::BindSparseInfo::default()
            .buffer_binds(&[vk::SparseBufferMemoryBindInfo::default().buffer(*buffer).binds(&middle)]),
    )?;
    let view = vk::BufferViewCreateInfo::default().buffer(*buffer).format(vk::Format::R32_UINT);
    let (view, results) = (gpu.buffer_view(&view.offset(BLOCK * 3 / 4).range(2 * BLOCK))?, gpu.buffer(24)?);
    let set = gpu.descriptor_set(&[
        Binding::texel_buffer(vk::DescriptorType::UNIFORM_TEXEL_BUFFER, *view),
        Binding::storage(&results),
    ])?;
    let code = crate::kernels::assemble(BUFFER_RESIDENCY);
    let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(&code).sets(&[&set]))?;
    gpu.run(|commands| _ = commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(6, 1, 1))?;
    assert_eq!(results.read::<u32>(), [0, 4096, 4096, 4096, 4096, 0]);
    Ok(())
}
