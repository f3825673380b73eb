//! Descriptor updates, dynamic offsets, push descriptors and push constants.

use ash::khr::push_descriptor;
use tilepipe_tests::*;
use vk::DescriptorType as Type;

/// Adds the first word of each of the three buffers of set 1 to the result that a push constant picks.
fn summing(gpu: &Gpu, layouts: [vk::DescriptorSetLayout; 2]) -> Result<Pipeline> {
    let code = compute(
        "layout(set = 0, binding = 0) buffer Out { uint sums[]; };
        layout(set = 1, binding = 0) uniform A { uint value; } a[2];
        layout(set = 1, binding = 1) uniform B { uint value; } b;
        layout(push_constant) uniform Push { uint at; };
        void main() { sums[at] = a[0].value + a[1].value + b.value; }",
    );
    gpu.compute_pipeline(&ComputePipelineInfo { code, set_layouts: layouts.into(), ..Default::default() })
}

/// A buffer with `1 << n` at byte `256 * n`.
fn powers(gpu: &Gpu) -> Result<Buffer> {
    gpu.buffer_with(&(0..16 * 64).map(|word| if word % 64 == 0 { 1u32 << (word / 64) } else { 0 }).collect::<Vec<_>>())
}

fn power(buffer: &Buffer, n: u64) -> vk::DescriptorBufferInfo {
    vk::DescriptorBufferInfo { buffer: *buffer.raw, offset: 256 * n, range: 4 }
}

fn operands(gpu: &Gpu, ty: Type, buffer: &Buffer, [a, b, c]: [u64; 3]) -> Result<DescriptorSet> {
    let binding = |n: u64| Binding::buffer(ty, buffer, 256 * n, 4);
    gpu.descriptor_set(&[binding(a).and(binding(b)), binding(c)])
}

fn layout_binding(binding: u32, ty: Type, count: u32) -> vk::DescriptorSetLayoutBinding<'static> {
    vk::DescriptorSetLayoutBinding::default()
        .binding(binding)
        .descriptor_type(ty)
        .descriptor_count(count)
        .stage_flags(vk::ShaderStageFlags::ALL)
}

#[test]
fn dynamic_offsets_follow_sets_bindings_and_elements_and_survive_other_binds() -> Result<()> {
    let gpu = gpu();
    let (powers, sums) = (powers(&gpu)?, gpu.buffer(512)?);
    let out = gpu.descriptor_set(&[Binding::buffer(Type::STORAGE_BUFFER_DYNAMIC, &sums, 0, 16)])?;
    let set = operands(&gpu, Type::UNIFORM_BUFFER_DYNAMIC, &powers, [0, 1, 2])?;
    let pipeline = summing(&gpu, [*out.layout, *set.layout])?;
    gpu.run(|commands| {
        commands
            .bind_set(&pipeline, 0, &out, &[0])
            .bind_set(&pipeline, 1, &set, &[256 * 4, 0, 256 * 7])
            .bind(&pipeline);
        commands.push(&pipeline, &0).dispatch(1, 1, 1);
        commands.bind_set(&pipeline, 0, &out, &[256]).dispatch(1, 1, 1);
        commands.bind_set(&pipeline, 1, &set, &[0, 0, 0]).push(&pipeline, &1).dispatch(1, 1, 1);
    })?;
    let sums = sums.read::<u32>();
    assert_eq!([sums[0], sums[1], sums[64], sums[65]], [16 + 2 + 512, 0, 16 + 2 + 512, 7]);
    Ok(())
}

#[test]
fn writes_templates_and_copies_run_on_into_the_next_binding() -> Result<()> {
    let gpu = gpu();
    let (powers, sums) = (powers(&gpu)?, gpu.buffer(12)?);
    let out = gpu.descriptor_set(&[Binding::storage(&sums)])?;
    let sets = [(); 3].map(|()| operands(&gpu, Type::UNIFORM_BUFFER, &powers, [0, 1, 2]).unwrap());
    let infos = [3, 4, 5, 6, 7].map(|n| power(&powers, n));
    let write = vk::WriteDescriptorSet::default()
        .dst_set(sets[0].raw)
        .dst_array_element(1)
        .descriptor_type(Type::UNIFORM_BUFFER);
    let copy = vk::CopyDescriptorSet::default()
        .src_set(sets[0].raw)
        .dst_set(sets[2].raw)
        .dst_array_element(1)
        .descriptor_count(2);
    let step = size_of::<vk::DescriptorBufferInfo>();
    let entries = [vk::DescriptorUpdateTemplateEntry::default()
        .descriptor_type(Type::UNIFORM_BUFFER)
        .descriptor_count(3)
        .stride(2 * step)];
    let template = vk::DescriptorUpdateTemplateCreateInfo::default()
        .descriptor_update_entries(&entries)
        .descriptor_set_layout(*sets[1].layout);
    // SAFETY: the sets are not in use, and `infos` holds what the template reads.
    unsafe {
        gpu.raw().update_descriptor_sets(&[write.buffer_info(&infos[..2])], &[copy]);
        let template = gpu.raw().create_descriptor_update_template(&template, None)?;
        gpu.raw().update_descriptor_set_with_template(sets[1].raw, template, infos.as_ptr().cast());
        gpu.raw().destroy_descriptor_update_template(template, None);
    }
    let pipeline = summing(&gpu, [*out.layout, *sets[0].layout])?;
    gpu.run(|commands| {
        for (at, set) in (0u32..).zip(&sets) {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&out, set]).push(&pipeline, &at).dispatch(1, 1, 1);
        }
    })?;
    assert_eq!(sums.read::<u32>(), [1 + 8 + 16, 8 + 32 + 128, 1 + 1 + 8]);
    Ok(())
}

#[test]
fn each_dispatch_keeps_the_push_descriptors_of_its_time() -> Result<()> {
    let gpu = gpu_with(options().extension(push_descriptor::NAME));
    let (powers, sums) = (powers(&gpu)?, gpu.buffer(8)?);
    let out = gpu.descriptor_set(&[Binding::storage(&sums)])?;
    let bindings = [layout_binding(0, Type::UNIFORM_BUFFER, 2), layout_binding(1, Type::UNIFORM_BUFFER, 1)];
    let flags = vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR;
    let layout = gpu.set_layout(&vk::DescriptorSetLayoutCreateInfo::default().flags(flags).bindings(&bindings))?;
    let pipeline = summing(&gpu, [*out.layout, *layout])?;
    let extension = push_descriptor::Device::new(gpu.instance().raw(), gpu.raw());
    gpu.run(|commands| {
        let push = |binding: u32, exponents: &[u64]| {
            let infos: Vec<_> = exponents.iter().map(|&n| power(&powers, n)).collect();
            let write = vk::WriteDescriptorSet::default()
                .dst_binding(binding)
                .descriptor_type(Type::UNIFORM_BUFFER)
                .buffer_info(&infos);
            // SAFETY: the command buffer is recording, and set 1 takes push descriptors.
            unsafe {
                extension.cmd_push_descriptor_set(commands.raw, pipeline.bind_point, *pipeline.layout, 1, &[write])
            };
        };
        commands.bind(&pipeline).bind_set(&pipeline, 0, &out, &[]);
        push(0, &[0, 1]);
        push(1, &[2]);
        commands.push(&pipeline, &0).dispatch(1, 1, 1);
        push(1, &[9]);
        commands.push(&pipeline, &1).dispatch(1, 1, 1);
    })?;
    assert_eq!(sums.read::<u32>(), [7, 515]);
    Ok(())
}

#[test]
fn an_inline_block_is_updated_in_parts_beside_a_variable_sized_array() -> Result<()> {
    let gpu = gpu();
    let outs = [gpu.buffer(4)?, gpu.buffer(4)?];
    let bindings =
        [layout_binding(0, Type::INLINE_UNIFORM_BLOCK, 32), layout_binding(3, Type::STORAGE_BUFFER, 100_000)];
    let flags = [vk::DescriptorBindingFlags::empty(), vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT];
    let mut flags = vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&flags);
    let layouts =
        [gpu.set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings).push_next(&mut flags))?];
    let layouts = [*layouts[0]];
    let sizes = [(Type::INLINE_UNIFORM_BLOCK, 32), (Type::STORAGE_BUFFER, 100_000)]
        .map(|(ty, descriptor_count)| vk::DescriptorPoolSize { ty, descriptor_count });
    let mut blocks = vk::DescriptorPoolInlineUniformBlockCreateInfo::default().max_inline_uniform_block_bindings(1);
    let pool = gpu.descriptor_pool(
        &vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes).push_next(&mut blocks),
    )?;
    let mut counts = vk::DescriptorSetVariableDescriptorCountAllocateInfo::default().descriptor_counts(&[2]);
    let info =
        vk::DescriptorSetAllocateInfo::default().descriptor_pool(*pool).set_layouts(&layouts).push_next(&mut counts);
    let code = compute(
        "#extension GL_EXT_nonuniform_qualifier : require
        layout(binding = 0) uniform Block { uvec4 words[2]; };
        layout(binding = 3) buffer Out { uint value; } outs[];
        void main() { outs[gl_WorkGroupID.x].value = words[gl_WorkGroupID.x].y; }",
    );
    let pipeline =
        gpu.compute_pipeline(&ComputePipelineInfo { code, set_layouts: layouts.into(), ..Default::default() })?;
    let device = gpu.raw();
    // SAFETY: the set is updated before it is used, and the pool outlives the submission.
    unsafe {
        let set = device.allocate_descriptor_sets(&info)?[0];
        for (offset, words) in [(0, &[1u32, 2, 3, 4, 5, 6, 7, 8][..]), (20, &[60])] {
            let mut data = vk::WriteDescriptorSetInlineUniformBlock::default().data(bytemuck::cast_slice(words));
            let write = vk::WriteDescriptorSet::default()
                .dst_set(set)
                .dst_array_element(offset)
                .descriptor_count(data.data_size);
            device
                .update_descriptor_sets(&[write.descriptor_type(Type::INLINE_UNIFORM_BLOCK).push_next(&mut data)], &[]);
        }
        device.update_descriptor_sets(&[Binding::storage(&outs[0]).and(Binding::storage(&outs[1])).write(set, 3)], &[]);
        gpu.run(|commands| {
            device.cmd_bind_descriptor_sets(commands.raw, pipeline.bind_point, *pipeline.layout, 0, &[set], &[]);
            commands.bind(&pipeline).dispatch(2, 1, 1);
        })?;
    }
    assert_eq!(outs.map(|out| out.read::<u32>()[0]), [2, 60]);
    Ok(())
}

#[test]
fn a_partial_push_keeps_the_other_constants_and_leaves_earlier_dispatches_alone() -> Result<()> {
    let gpu = gpu();
    let results = gpu.buffer(12)?;
    let set = gpu.descriptor_set(&[Binding::storage(&results)])?;
    let code = compute(
        "layout(binding = 0) buffer Out { uint results[]; };
        layout(push_constant) uniform Push { uint at; uint words[31]; };
        void main() { results[at] = words[0] + (at > 0 ? words[30] : 0); }",
    );
    let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    gpu.run(|commands| {
        commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).push(&pipeline, &[0, 5]).dispatch(1, 1, 1);
        // SAFETY: the layout has these bytes.
        unsafe {
            commands.device.cmd_push_constants(
                commands.raw,
                *pipeline.layout,
                vk::ShaderStageFlags::ALL,
                124,
                &[100, 0, 0, 0],
            )
        };
        commands.push(&pipeline, &1).dispatch(1, 1, 1).push(&pipeline, &[2, 6]).dispatch(1, 1, 1);
    })?;
    assert_eq!(results.read::<u32>(), [5, 105, 106]);
    Ok(())
}

#[test]
fn a_full_pool_refuses_a_whole_allocation_and_is_usable_after_a_reset() -> Result<()> {
    // The layer reports running out of a pool as an error.
    let gpu = gpu_with(options().validation(false));
    let layout = gpu.set_layout(&vk::DescriptorSetLayoutCreateInfo::default())?;
    let pool = gpu.descriptor_pool(&vk::DescriptorPoolCreateInfo::default().max_sets(3))?;
    let layouts = [*layout; 2];
    let two = vk::DescriptorSetAllocateInfo::default().descriptor_pool(*pool).set_layouts(&layouts);
    // SAFETY: no set is ever used.
    unsafe {
        gpu.raw().allocate_descriptor_sets(&two)?;
        assert_eq!(gpu.raw().allocate_descriptor_sets(&two), Err(vk::Result::ERROR_OUT_OF_POOL_MEMORY));
        gpu.raw().allocate_descriptor_sets(&two.set_layouts(&layouts[..1]))?;
        gpu.raw().reset_descriptor_pool(*pool, Default::default())?;
        assert_eq!(gpu.raw().allocate_descriptor_sets(&two)?.len(), 2);
    }
    Ok(())
}

#[test]
fn an_input_attachment_that_is_not_cared_for_still_shows_its_memory() -> Result<()> {
    use vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store};
    let gpu = gpu();
    let info = ImageInfo::new(RGBA8, 2, 1);
    let (input, output) = (gpu.image_with(&info, &[0x01020304u32, 0x05060708])?, gpu.image(&info)?);
    let attachments = [&input, &output].map(|image| Attachment::of(image, Load::DONT_CARE, Store::STORE));
    let pass = gpu.render_pass(&RenderPassInfo::chained(attachments.into(), vec![Subpass::new(&[1]).inputs(&[0])]))?;
    let (framebuffer, set) =
        (gpu.framebuffer(&pass, &[&input, &output])?, gpu.descriptor_set(&[Binding::input(&input)])?);
    let copy = fragment(
        "layout(binding = 0, input_attachment_index = 0) uniform subpassInput source;
        layout(location = 0) out vec4 result; void main() { result = subpassLoad(source); }",
    );
    let pipeline =
        gpu.graphics_pipeline(&GraphicsPipelineInfo::new(full_screen(), copy).subpass(&pass, 0).sets(&[&set]))?;
    gpu.run(|commands| {
        commands
            .begin_render_pass(&pass, &framebuffer, &[])
            .bind(&pipeline)
            .bind_sets(&pipeline, &[&set])
            .draw(0..3, 0..1)
            .end_render_pass();
    })?;
    assert_eq!(output.read::<u32>()?, [0x01020304, 0x05060708]);
    Ok(())
}
