//! Vulkan 1.4, the maintenance extensions since, and other small extensions. They are later than the validation layer.

use std::ffi::{CStr, c_void};

use tilepipe_tests::*;
use vk::DescriptorType as Type;

pub fn gpu_having(extension: &'static CStr) -> TestGpu {
    gpu_with(options().validation(false).extension(extension))
}

/// A structure that is later than ash.
#[repr(C)]
struct Later<Members> {
    s_type: i32,
    p_next: *const c_void,
    members: Members,
}

fn later<Members>(s_type: i32, members: Members) -> Later<Members> {
    Later { s_type, p_next: std::ptr::null(), members }
}

/// Records a command that takes one structure.
///
/// # Safety
/// The device has the command, and `info` is valid for it.
unsafe fn record<Info>(gpu: &Gpu, commands: &Commands, name: &CStr, info: &Info) {
    // SAFETY: the command has this signature, and its arguments are valid.
    unsafe {
        let function = gpu.instance().raw().get_device_proc_addr(gpu.raw().handle(), name.as_ptr()).unwrap();
        let function: unsafe extern "system" fn(vk::CommandBuffer, *const Info) = std::mem::transmute(function);
        function(commands.raw, info);
    }
}

#[test]
fn the_properties_of_vulkan_1_4_keep_the_applications_arrays() {
    #[repr(C)]
    struct Properties {
        s_type: i32,
        p_next: *mut c_void,
        numbers: [u32; 19],
        source_count: u32,
        sources: *mut vk::ImageLayout,
        destination_count: u32,
        destinations: *mut vk::ImageLayout,
        rest: [u32; 5],
    }
    let gpu = gpu_with(options().validation(false));
    let mut sources = [vk::ImageLayout::UNDEFINED; 2];
    let mut properties = Properties {
        s_type: 56,
        p_next: std::ptr::null_mut(),
        numbers: [77; 19],
        source_count: 1,
        sources: sources.as_mut_ptr(),
        destination_count: 0,
        destinations: std::ptr::null_mut(),
        rest: [0; 5],
    };
    let mut head = vk::PhysicalDeviceProperties2 { p_next: (&raw mut properties).cast(), ..Default::default() };
    // SAFETY: the chain points only at locals.
    unsafe { gpu.instance().raw().get_physical_device_properties2(gpu.physical_device(), &mut head) };
    assert_eq!(vk::api_version_minor(head.properties.api_version), 4);
    assert!(properties.numbers[..4] == [8, u32::MAX, 1, 32] && !properties.numbers.contains(&77));
    assert_eq!(sources, [vk::ImageLayout::GENERAL, vk::ImageLayout::UNDEFINED]);
    assert!(properties.source_count == 1 && properties.destination_count > 10);
}

#[test]
fn the_extensible_binding_commands_reach_each_bind_point_that_their_stages_name() -> Result<()> {
    let gpu = gpu_having(ash::khr::maintenance6::NAME);
    let (canvas, words) = (Canvas::new(&gpu)?, gpu.buffer(8)?);
    let set = gpu.descriptor_set(&[Binding::storage(&words)])?;
    let declarations =
        "layout(binding = 0) buffer Out { uint words[]; }; layout(push_constant) uniform Push { uint word; };";
    let code = compute(&format!("{declarations} void main() {{ words[0] = word; }}"));
    let dispatching = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    let writing = vertex(&format!("{declarations} void main() {{ words[1] = word + 1; gl_Position = vec4(0); }}"));
    let drawing = canvas.pipeline(GraphicsPipelineInfo::new(writing, fragment("void main() {}")).sets(&[&set]))?;
    let (all, sets, word) = (vk::ShaderStageFlags::ALL, [set.raw], 41u32.to_ne_bytes());
    let bind = vk::BindDescriptorSetsInfoKHR::default().stage_flags(all).layout(*drawing.layout).descriptor_sets(&sets);
    let push = vk::PushConstantsInfoKHR::default().stage_flags(all).layout(*drawing.layout).values(&word);
    gpu.run(|commands| {
        // SAFETY: both infos point only at locals.
        unsafe {
            record(&gpu, commands, c"vkCmdBindDescriptorSets2KHR", &bind);
            record(&gpu, commands, c"vkCmdPushConstants2KHR", &push);
        }
        commands.bind(&dispatching).dispatch(1, 1, 1);
        commands.begin_rendering(&canvas.rendering).bind(&drawing).draw(0..3, 0..1).end_rendering();
    })?;
    assert_eq!(words.read::<u32>(), [41, 42]);
    Ok(())
}

#[test]
fn a_barrier_on_some_slices_of_a_volume_leaves_the_others_alone() -> Result<()> {
    let gpu = gpu_with(options().validation(false).extension(c"VK_KHR_maintenance9").setting("TILEPIPE_POISON", "1"));
    let info =
        ImageInfo::new(vk::Format::R32_UINT, 1, 1).depth(3).flags(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE);
    let image = gpu.image_with(&info, &[1u32, 2, 3])?;
    let barriers = [vk::ImageMemoryBarrier2::default()
        .new_layout(vk::ImageLayout::GENERAL)
        .image(*image.raw)
        .subresource_range(info.range().base_array_layer(1).layer_count(1))];
    // SAFETY: the info points only at locals.
    gpu.run(|commands| unsafe {
        commands
            .device
            .cmd_pipeline_barrier2(commands.raw, &vk::DependencyInfo::default().image_memory_barriers(&barriers));
    })?;
    assert_eq!(image.read::<u32>()?, [1, 255, 3]);
    Ok(())
}

#[test]
fn depth_is_resolved_outside_a_render_pass_by_each_mode() -> Result<()> {
    use vk::ResolveModeFlags as Mode;
    let gpu = gpu_having(c"VK_KHR_maintenance10");
    let info = ImageInfo::new(vk::Format::D32_SFLOAT, 3, 2);
    let (samples, resolved) = (gpu.image(&info.samples(4))?, gpu.image(&info)?);
    let rendering = Rendering::new(3, 2).depth_stencil(Target::clear_depth(&samples, 1.0, 0));
    let depths = fragment("void main() { gl_FragDepth = float[](0.5, 0.25, 0.875, 0.375)[gl_SampleID]; }");
    let pipeline =
        GraphicsPipelineInfo::new(full_screen(), depths).rendering(&rendering).depth(vk::CompareOp::ALWAYS, true);
    let pipeline = gpu.graphics_pipeline(&pipeline)?;
    gpu.run(|commands| _ = commands.begin_rendering(&rendering).bind(&pipeline).draw(0..3, 0..1).end_rendering())?;
    let regions = [vk::ImageResolve2::default()
        .src_subresource(info.level(0))
        .dst_subresource(info.level(0))
        .extent(info.level_extent(0))];
    for (mode, expected) in [(Mode::SAMPLE_ZERO, 0.5), (Mode::MIN, 0.25), (Mode::MAX, 0.875)] {
        let modes = later(1_000_630_004, [0, mode.as_raw(), 0]);
        let resolve = vk::ResolveImageInfo2 { p_next: (&raw const modes).cast(), ..Default::default() }
            .src_image(*samples.raw)
            .src_image_layout(vk::ImageLayout::GENERAL)
            .dst_image(*resolved.raw)
            .dst_image_layout(vk::ImageLayout::GENERAL)
            .regions(&regions);
        // SAFETY: the info points only at locals.
        gpu.run(|commands| unsafe { commands.device.cmd_resolve_image2(commands.raw, &resolve) })?;
        assert_eq!(resolved.read::<f32>()?, [expected; 6], "{mode:?}");
    }
    Ok(())
}

#[test]
fn indirect_copies_read_their_arguments_when_they_run() -> Result<()> {
    let gpu = gpu_having(c"VK_KHR_copy_memory_indirect");
    let [source, target, arguments] =
        [(); 3].map(|()| gpu.buffer_for(64, vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS).unwrap());
    source.write(0, &[1u32, 2, 3, 4]);
    // No flags, two copies, and the arguments' address, size and stride.
    let info = later(1_000_549_002, [0, 2, arguments.address(), 64, 32]);
    // SAFETY: the info names a live buffer.
    let copying = gpu.record(|commands| unsafe { record(&gpu, commands, c"vkCmdCopyMemoryIndirectKHR", &info) })?;
    arguments.write(0, &[source.address() + 8, target.address(), 8, 0, source.address(), target.address() + 12, 4]);
    gpu.submit(&[&copying])?;
    assert_eq!(target.read::<u32>()[..5], [3, 4, 0, 1, 0]);
    Ok(())
}

#[test]
fn memory_that_is_asked_to_be_zero_is_not_poisoned() -> Result<()> {
    let options = options().validation(false).extension(c"VK_EXT_zero_initialize_device_memory");
    let gpu = gpu_with(options.setting("TILEPIPE_POISON", "1"));
    for (flags, is_zero) in [(0, false), (8, true)] {
        let requirements = vk::MemoryRequirements { size: 8, alignment: 8, memory_type_bits: 1 };
        let memory = gpu.allocate(requirements, Default::default(), vk::MemoryAllocateFlags::from_raw(flags))?;
        // SAFETY: the memory is visible to the host, and eight bytes long.
        let bytes = unsafe { *gpu.raw().map_memory(*memory.raw, 0, 8, Default::default())?.cast::<u64>() };
        assert_eq!(bytes == 0, is_zero);
    }
    Ok(())
}

#[test]
fn secondary_command_buffers_execute_others() -> Result<()> {
    let gpu = gpu_having(ash::ext::nested_command_buffer::NAME);
    let count = gpu.buffer(4)?;
    let set = gpu.descriptor_set(&[Binding::buffer(Type::STORAGE_BUFFER, &count, 0, 4)])?;
    let code = compute("layout(binding = 0) buffer Out { uint count; }; void main() { atomicAdd(count, 1); }");
    let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    let inheritance = vk::CommandBufferInheritanceInfo::default();
    let begin = vk::CommandBufferBeginInfo::default()
        .flags(vk::CommandBufferUsageFlags::SIMULTANEOUS_USE)
        .inheritance_info(&inheritance);
    let secondary = |record: &dyn Fn(&Commands)| gpu.record_with(vk::CommandBufferLevel::SECONDARY, &begin, record);
    let mut levels =
        vec![secondary(&|commands| _ = commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(1, 1, 1))?];
    for depth in 1..64 {
        let inner = &levels[depth - 1];
        levels.push(secondary(&|commands| _ = commands.execute(&[inner; 2][..if depth < 4 { 2 } else { 1 }]))?);
    }
    gpu.run(|commands| _ = commands.execute(&[&levels[63]]))?;
    assert_eq!(count.read::<u32>(), [8]);
    Ok(())
}

#[test]
fn a_view_of_one_layer_serves_a_shader_that_is_arrayed_or_not() -> Result<()> {
    const ALIAS_SINGLE_LAYER_DESCRIPTOR: vk::ImageCreateFlags = vk::ImageCreateFlags::from_raw(1 << 22);
    let gpu = gpu_having(c"VK_KHR_maintenance11");
    let info = ImageInfo::new(vk::Format::R32_UINT, 1, 1).flags(ALIAS_SINGLE_LAYER_DESCRIPTOR);
    let (plain, arrayed) =
        (gpu.image_with(&info, &[3u32])?, gpu.image_with(&info.view_type(vk::ImageViewType::TYPE_2D_ARRAY), &[4u32])?);
    let (sampler, results) =
        (gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?, gpu.buffer(12)?);
    let set = gpu.descriptor_set(&[
        Binding::storage(&results),
        Binding::texture(&plain, &sampler),
        Binding::texture(&arrayed, &sampler),
    ])?;
    let code = compute(
        "layout(binding = 0) buffer Out { uvec3 results; };
        layout(binding = 1) uniform usampler2DArray plain;
        layout(binding = 2) uniform usampler2D arrayed;
        void main() { results = uvec3(texture(plain, vec3(5)).x, textureSize(plain, 0).z, texture(arrayed, vec2(0)).x); }",
    );
    let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    gpu.run(|commands| _ = commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(1, 1, 1))?;
    assert_eq!(results.read::<u32>(), [3, 1, 4]);
    Ok(())
}
