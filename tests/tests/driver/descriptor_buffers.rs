//! Descriptors in buffers, and descriptors whose type may change.

use ash::ext::{descriptor_buffer, mutable_descriptor_type};
use tilepipe_tests::*;
use vk::DescriptorType as Type;

use crate::maintenance::gpu_having;

fn binding(number: u32, ty: Type, count: u32) -> vk::DescriptorSetLayoutBinding<'static> {
    let binding = vk::DescriptorSetLayoutBinding::default().stage_flags(vk::ShaderStageFlags::ALL);
    binding.binding(number).descriptor_type(ty).descriptor_count(count)
}

fn texel(gpu: &Gpu, value: u32) -> Result<Image> {
    gpu.image_with(&ImageInfo::new(vk::Format::R32_UINT, 1, 1), &[value])
}

#[test]
fn a_mutable_binding_holds_buffers_and_images_side_by_side_and_takes_copies() -> Result<()> {
    let gpu = gpu_having(mutable_descriptor_type::NAME);
    let (sum, image) = (gpu.buffer(4)?, texel(&gpu, 42)?);
    let sampler = gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
    let plain = gpu.descriptor_set(&[Binding::storage(&sum)])?;
    let lists = [vk::MutableDescriptorTypeListEXT::default()
        .descriptor_types(&[Type::STORAGE_BUFFER, Type::COMBINED_IMAGE_SAMPLER])];
    let mut types = vk::MutableDescriptorTypeCreateInfoEXT::default().mutable_descriptor_type_lists(&lists);
    let bindings = [binding(0, Type::MUTABLE_EXT, 2)];
    let layout =
        gpu.set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings).push_next(&mut types))?;
    let sizes = [vk::DescriptorPoolSize { ty: Type::MUTABLE_EXT, descriptor_count: 2 }];
    let pool = gpu.descriptor_pool(&vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes))?;
    // The index is not constant, so the image access first looks at element 0, which is a buffer.
    let code = compute(
        "layout(binding = 0) buffer Out { uint sum; } buffers[2];
        layout(binding = 0) uniform usampler2D images[2];
        void main() { buffers[0].sum = texture(images[gl_NumWorkGroups.x], vec2(0.5)).x; }",
    );
    let layouts = [*layout];
    let pipeline =
        gpu.compute_pipeline(&ComputePipelineInfo { code, set_layouts: layouts.into(), ..Default::default() })?;
    let texture = Binding::texture(&image, &sampler);
    // SAFETY: the infos point only at locals, and the set outlives the commands.
    unsafe {
        let allocation = vk::DescriptorSetAllocateInfo::default().descriptor_pool(*pool).set_layouts(&layouts);
        let set = gpu.raw().allocate_descriptor_sets(&allocation)?[0];
        let copy = vk::CopyDescriptorSet::default().src_set(plain.raw).dst_set(set).descriptor_count(1);
        gpu.raw().update_descriptor_sets(&[texture.write(set, 0), texture.write(set, 0).dst_array_element(1)], &[copy]);
        gpu.run(|commands| {
            commands.device.cmd_bind_descriptor_sets(
                commands.raw,
                pipeline.bind_point,
                *pipeline.layout,
                0,
                &[set],
                &[],
            );
            commands.bind(&pipeline).dispatch(1, 1, 1);
        })?;
    }
    assert_eq!(sum.read::<u32>(), [42]);
    Ok(())
}

#[test]
fn sets_lie_at_offsets_in_a_buffer_whose_other_bytes_may_be_anything() -> Result<()> {
    use vk::BufferUsageFlags as Usage;
    let gpu = gpu_having(descriptor_buffer::NAME);
    let extension = descriptor_buffer::Device::new(gpu.instance().raw(), gpu.raw());
    let mut sizes = vk::PhysicalDeviceDescriptorBufferPropertiesEXT::default();
    let usage =
        Usage::SHADER_DEVICE_ADDRESS | Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT | Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT;
    let (results, descriptors) = (gpu.buffer_for(32, Usage::SHADER_DEVICE_ADDRESS)?, gpu.buffer_for(2048, usage)?);
    descriptors.write(0, &[0xa5u8; 2048]);
    let images = [texel(&gpu, 5)?, texel(&gpu, 6)?];
    let sampler = gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
    let bindings = [binding(0, Type::STORAGE_BUFFER, 1), binding(1, Type::COMBINED_IMAGE_SAMPLER, 2)];
    let flags = vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT;
    let layout = gpu.set_layout(&vk::DescriptorSetLayoutCreateInfo::default().flags(flags).bindings(&bindings))?;
    let code = compute(
        "layout(binding = 0) buffer Out { uint result; };
        layout(binding = 1) uniform usampler2D images[2];
        void main() { result = texture(images[gl_NumWorkGroups.x], vec2(0.5)).x; }",
    );
    let pipeline =
        gpu.compute_pipeline(&ComputePipelineInfo { code, set_layouts: vec![*layout], ..Default::default() })?;
    // SAFETY: the infos point only at locals, and each union holds the member of its type.
    unsafe {
        let mut head = vk::PhysicalDeviceProperties2::default().push_next(&mut sizes);
        gpu.instance().raw().get_physical_device_properties2(gpu.physical_device(), &mut head);
        // Programs take this for granted.
        assert_eq!(extension.get_descriptor_set_layout_binding_offset(*layout, 0), 0);
        let set_size = extension.get_descriptor_set_layout_size(*layout);
        for (set, image) in (0..).zip(&images) {
            let put = |number: u32, element: u64, ty: Type, size: usize, data: vk::DescriptorDataEXT| {
                let mut bytes = vec![0; size];
                extension.get_descriptor(&vk::DescriptorGetInfoEXT::default().ty(ty).data(data), &mut bytes);
                let start = set * set_size + extension.get_descriptor_set_layout_binding_offset(*layout, number);
                descriptors.write(start + element * size as u64, &bytes);
            };
            let p_storage_buffer =
                &vk::DescriptorAddressInfoEXT::default().address(results.address() + 16 * set).range(4);
            put(
                0,
                0,
                Type::STORAGE_BUFFER,
                sizes.storage_buffer_descriptor_size,
                vk::DescriptorDataEXT { p_storage_buffer },
            );
            let p_combined_image_sampler =
                &vk::DescriptorImageInfo::default().sampler(*sampler).image_view(*image.view);
            let size = sizes.combined_image_sampler_descriptor_size;
            put(1, 1, Type::COMBINED_IMAGE_SAMPLER, size, vk::DescriptorDataEXT { p_combined_image_sampler });
        }
        gpu.run(|commands| {
            let bound = vk::DescriptorBufferBindingInfoEXT::default().address(descriptors.address()).usage(usage);
            extension.cmd_bind_descriptor_buffers(commands.raw, &[bound]);
            for offset in [0, set_size] {
                extension.cmd_set_descriptor_buffer_offsets(
                    commands.raw,
                    pipeline.bind_point,
                    *pipeline.layout,
                    0,
                    &[0],
                    &[offset],
                );
                commands.bind(&pipeline).dispatch(1, 1, 1);
            }
        })?;
    }
    assert_eq!(results.read::<u32>(), [5, 0, 0, 0, 6, 0, 0, 0]);
    Ok(())
}

#[test]
fn a_descriptor_that_no_invocation_uses_may_be_any_bytes() -> Result<()> {
    use vk::BufferUsageFlags as Usage;
    let gpu = gpu_having(descriptor_buffer::NAME);
    let extension = descriptor_buffer::Device::new(gpu.instance().raw(), gpu.raw());
    let usage =
        Usage::SHADER_DEVICE_ADDRESS | Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT | Usage::SAMPLER_DESCRIPTOR_BUFFER_EXT;
    let (count, descriptors) = (gpu.buffer_for(4, Usage::SHADER_DEVICE_ADDRESS)?, gpu.buffer_for(256, usage)?);
    let bindings = [binding(0, Type::COMBINED_IMAGE_SAMPLER, 1), binding(1, Type::STORAGE_IMAGE, 1)];
    let flags = vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT;
    let layout = gpu.set_layout(&vk::DescriptorSetLayoutCreateInfo::default().flags(flags).bindings(&bindings))?;
    let code = compute(
        "#extension GL_EXT_buffer_reference : require
        layout(buffer_reference) buffer Count { uint value; };
        layout(push_constant) uniform Push { Count count; };
        layout(binding = 0) uniform sampler2D sampled;
        layout(binding = 1) writeonly uniform image2D stored;
        void main() {
            if (gl_NumWorkGroups.x == 2) {
                vec2 at = vec2(gl_WorkGroupID.xy);
                imageStore(stored, ivec2(at), textureGrad(sampled, at, at, at) + textureGather(sampled, at));
            }
            count.value++;
        }",
    );
    let pipeline =
        gpu.compute_pipeline(&ComputePipelineInfo { code, set_layouts: vec![*layout], ..Default::default() })?;
    // SAFETY: the buffer outlives the commands.
    let dispatch = gpu.record(|commands| unsafe {
        let bound = vk::DescriptorBufferBindingInfoEXT::default().address(descriptors.address()).usage(usage);
        extension.cmd_bind_descriptor_buffers(commands.raw, &[bound]);
        extension.cmd_set_descriptor_buffer_offsets(commands.raw, pipeline.bind_point, *pipeline.layout, 0, &[0], &[0]);
        commands.bind(&pipeline).push(&pipeline, &count.address()).dispatch(1, 1, 1).barrier();
    })?;
    let mut rng = Rng::with_seed(1);
    for _ in 0..2000 {
        // Small numbers are the likeliest to pass for descriptors.
        descriptors.write(0, &[(); 64].map(|()| rng.u32(..) >> rng.u32(..16)));
        gpu.submit(&[&dispatch])?;
    }
    assert_eq!(count.read::<u32>(), [2000]);
    Ok(())
}
