//! Whatever a barrier orders is ordered: inside a subpass, and for what the driver derives from an image.

use std::sync::mpsc;
use std::time::Duration;

use ash::ext;
use tilepipe_tests::vk::{AccessFlags as Access, Format, ImageUsageFlags as Usage, PipelineStageFlags as Stage};
use tilepipe_tests::*;

/// Records the barrier that a subpass's dependency on itself allows.
pub fn self_dependency(commands: &Commands, Dependency { raw, .. }: &Dependency) {
    let barriers =
        [vk::MemoryBarrier::default().src_access_mask(raw.src_access_mask).dst_access_mask(raw.dst_access_mask)];
    let (source, destination) = (raw.src_stage_mask, raw.dst_stage_mask);
    // SAFETY: the command buffer is recording in that subpass.
    unsafe {
        commands.device.cmd_pipeline_barrier(
            commands.raw,
            source,
            destination,
            raw.dependency_flags,
            &barriers,
            &[],
            &[],
        )
    };
}

/// A subpass that depends on itself, with a buffer of words for its shaders.
struct SelfDependent {
    gpu: Gpu,
    dependency: Dependency,
    image: Image,
    pass: RenderPass,
    buffer: Buffer,
    set: DescriptorSet,
}

impl SelfDependent {
    fn new(
        gpu: &Gpu,
        [source, destination]: [Stage; 2],
        [before, after]: [Access; 2],
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        let raw = vk::SubpassDependency2::default().src_stage_mask(source).dst_stage_mask(destination);
        let dependency = Dependency { raw: raw.src_access_mask(before).dst_access_mask(after), barrier: None };
        let image = gpu.image(&canvas_image(RGBA32F))?;
        let attachment = Attachment::of(&image, vk::AttachmentLoadOp::CLEAR, vk::AttachmentStoreOp::STORE);
        let mut info = RenderPassInfo::chained(vec![attachment], vec![Subpass::new(&[0])]);
        info.dependencies.push(dependency);
        let buffer = gpu.buffer_for(64, usage)?;
        let set = gpu.descriptor_set(&[Binding::storage(&buffer)])?;
        Ok(Self { gpu: gpu.clone(), dependency, image, pass: gpu.render_pass(&info)?, buffer, set })
    }

    /// Its first three vertices cover the canvas, and it adds `color` to it. Each statement can use `words`.
    fn pipeline(&self, in_vertex: &str, in_fragment: &str) -> Result<Pipeline> {
        let words = |body: &str| {
            let access = if body.contains("] =") { "" } else { "readonly" };
            format!("layout(binding = 0) {access} buffer Words {{ uint words[]; }};")
        };
        let vertex = vertex(&format!(
            "{} layout(location = 0) out vec4 color; void main() {{
                int corner = min(gl_VertexIndex, 2);
                gl_Position = vec4(corner / 2 * 4 - 1, corner % 2 * 4 - 1, 0.5, 1); color = vec4(1); {in_vertex}
            }}",
            words(in_vertex)
        ));
        let fragment = fragment_main(&words(in_fragment), &format!("result = color; {in_fragment}"));
        let info =
            GraphicsPipelineInfo::new(vertex, fragment).blend(blending(vk::BlendFactor::ONE, vk::BlendFactor::ONE));
        self.gpu.graphics_pipeline(&info.sets(&[&self.set]).subpass(&self.pass, 0))
    }

    /// Draws so many vertices with the first pipeline, and after the barrier binds the second for `then`.
    fn run(&self, [first, second]: [&Pipeline; 2], vertices: u32, then: impl FnOnce(&Commands)) -> Result<Vec<Color>> {
        let framebuffer = self.gpu.framebuffer(&self.pass, &[&self.image])?;
        self.gpu.run(|commands| {
            commands.begin_render_pass(&self.pass, &framebuffer, &[clear_color(BLANK)]);
            commands.bind(first).bind_sets(first, &[&self.set]).draw(0..vertices, 0..1);
            self_dependency(commands, &self.dependency);
            then(commands.bind(second));
            commands.end_render_pass();
        })?;
        pixels_of(&self.image)
    }
}

#[test]
fn a_draw_reads_the_arguments_that_a_vertex_shader_wrote_before_a_barrier() -> Result<()> {
    // Debian 12's layer refuses a self-dependency for index reads, though the barrier matches it.
    let gpu = gpu_with(options().validation(false).extension(ext::conditional_rendering::NAME));
    let conditional = ext::conditional_rendering::Device::new(gpu.instance().raw(), gpu.raw());
    // Draw arguments, a count, and three indices.
    let writes = "words[0] = 3; words[1] = 1; words[4] = 1; words[6] = 1; words[7] = 2;";
    for (reader, stage, access) in [
        ("arguments", Stage::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ),
        ("count", Stage::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ),
        ("indices", Stage::VERTEX_INPUT, Access::INDEX_READ),
        ("predicate", Stage::CONDITIONAL_RENDERING_EXT, Access::CONDITIONAL_RENDERING_READ_EXT),
    ] {
        let usage = vk::BufferUsageFlags::CONDITIONAL_RENDERING_EXT;
        let pass = SelfDependent::new(&gpu, [Stage::VERTEX_SHADER, stage], [Access::SHADER_WRITE, access], usage)?;
        let buffer = *pass.buffer.raw;
        // SAFETY: the command buffer is recording, and the buffer holds what each command reads.
        let pixels = pass.run([&pass.pipeline(writes, "")?, &pass.pipeline("", "")?], 3, |commands| unsafe {
            match reader {
                "arguments" => _ = commands.draw_indirect(&pass.buffer, 0, 1, 16),
                "count" => commands.device.cmd_draw_indirect_count(commands.raw, buffer, 0, buffer, 16, 1, 16),
                "indices" => _ = commands.index_buffer(&pass.buffer, vk::IndexType::UINT32).draw_indexed(5..8, 0, 0..1),
                _ => {
                    let info = vk::ConditionalRenderingBeginInfoEXT::default().buffer(buffer);
                    (conditional.fp().cmd_begin_conditional_rendering_ext)(commands.raw, &info);
                    commands.draw(0..3, 0..1);
                    (conditional.fp().cmd_end_conditional_rendering_ext)(commands.raw);
                }
            }
        })?;
        check_pixels(reader, &pixels, 0.0, |_, _| [2.0; 4]);
    }
    Ok(())
}

#[test]
fn a_vertex_shader_does_not_overwrite_what_one_before_a_barrier_has_yet_to_read() -> Result<()> {
    let gpu = gpu_with(options().setting("TILEPIPE_THREADS", "4"));
    let pass = SelfDependent::new(&gpu, [Stage::VERTEX_SHADER; 2], [Access::empty(); 2], Default::default())?;
    // The read depends on a long chain, so that the write would overtake it.
    let slow = "uint at = gl_VertexIndex; for (uint i = 0; i < words[1]; i++) at = at * at + i;
        color = vec4(words[at == 0x12345 ? 2 : 0]);";
    pass.buffer.write(0, &[5u32, 3_000_000]);
    let pipelines = [&pass.pipeline(slow, "")?, &pass.pipeline("words[0] = 100;", "")?];
    let pixels = pass.run(pipelines, 3, |commands| _ = commands.draw(0..3, 0..1))?;
    check_pixels("read, then written", &pixels, 0.0, |_, _| [6.0; 4]);
    Ok(())
}

#[test]
fn a_barrier_that_is_not_by_region_waits_for_every_tile() -> Result<()> {
    // The specification forbids this inside a subpass, but drivers that do not tile honour it.
    let gpu = gpu_with(options().validation(false));
    let accesses = [Access::SHADER_WRITE, Access::SHADER_READ];
    let pass = SelfDependent::new(&gpu, [Stage::ALL_GRAPHICS; 2], accesses, Default::default())?;
    let writer = pass.pipeline("", "if (ivec2(gl_FragCoord.xy) == ivec2(200, 148)) words[0] = 7;")?;
    let reader = pass.pipeline("color = vec4(words[0]);", "result += words[0];")?;
    let pixels = pass.run([&writer, &reader], 3, |commands| _ = commands.draw(0..3, 0..1))?;
    check_pixels("written, then read", &pixels, 0.0, |_, _| [15.0; 4]);

    let pixels =
        pass.run([&reader, &pass.pipeline("words[0] = 0;", "")?], 3, |commands| _ = commands.draw(0..3, 0..1))?;
    check_pixels("read, then written", &pixels, 0.0, |_, _| [15.0; 4]);
    Ok(())
}

#[test]
fn blocks_written_through_an_uncompressed_view_are_sampled_after_any_barrier() -> Result<()> {
    use vk::ImageCreateFlags as Flags;
    let gpu = gpu();
    let flags = Flags::MUTABLE_FORMAT | Flags::EXTENDED_USAGE | Flags::BLOCK_TEXEL_VIEW_COMPATIBLE;
    let usage = Usage::SAMPLED | Usage::STORAGE | Usage::COLOR_ATTACHMENT;
    let create = vk::ImageCreateInfo::default()
        .flags(flags)
        .image_type(vk::ImageType::TYPE_2D)
        .format(Format::BC1_RGBA_UNORM_BLOCK);
    let create = create.extent(vk::Extent3D { width: 32, height: 32, depth: 1 }).mip_levels(1).array_layers(1);
    let raw = gpu.raw_image(&create.samples(vk::SampleCountFlags::TYPE_1).usage(usage))?;
    let info = ImageInfo::new(create.format, 32, 32);
    let (memory, whole) = (gpu.bind_image(*raw, false)?, vk::ImageViewCreateInfo::default().image(*raw));
    let view = |format, usage| {
        let mut usage = vk::ImageViewUsageCreateInfo::default().usage(usage);
        gpu.image_view(
            &whole.view_type(info.view_type).format(format).subresource_range(info.range()).push_next(&mut usage),
        )
    };
    let blocks = view(Format::R32G32_UINT, Usage::STORAGE | Usage::COLOR_ATTACHMENT)?;
    let image = Image { view: view(info.format, Usage::SAMPLED)?, raw, memory, info };
    let (texels, sampler) = (gpu.buffer(32 * 32 * 4)?, gpu.simple_sampler(vk::Filter::NEAREST, Default::default())?);
    let storage = Binding::image(vk::DescriptorType::STORAGE_IMAGE, *blocks, vk::Sampler::null());
    let set = gpu.descriptor_set(&[storage, Binding::texture(&image, &sampler), Binding::storage(&texels)])?;
    let pipeline = |body: &str| {
        let code = compute(&format!(
            "layout(binding = 0, rg32ui) uniform writeonly uimage2D blocks; layout(binding = 1) uniform sampler2D image;
            layout(binding = 2) buffer Texels {{ uint texels[]; }}; layout(push_constant) uniform Color {{ uint color; }};
            void main() {{ ivec2 at = ivec2(gl_WorkGroupID); {body} }}"
        ));
        gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))
    };
    // With every index zero, a block is all of its first colour.
    let encode = pipeline("imageStore(blocks, at, uvec4(color, 0, 0, 0));")?;
    let fetch = pipeline("texels[at.y * 32 + at.x] = packUnorm4x8(texelFetch(image, at, 0));")?;
    let write = |commands: &Commands, color: u32| {
        _ = commands.bind(&encode).bind_sets(&encode, &[&set]).push(&encode, &color).dispatch(8, 8, 1)
    };
    let read = |commands: &Commands| _ = commands.bind(&fetch).bind_sets(&fetch, &[&set]).dispatch(32, 32, 1);
    let check = |what: &str, texel: u32| check_same(what, &texels.read::<u32>(), &[texel; 32 * 32]);

    gpu.run(|commands| {
        write(commands.discard(&image), 0xf800);
        read(commands.barrier());
    })?;
    check("a global barrier", 0xff00_00ff);

    gpu.submit(&[&gpu.record(|commands| write(commands, 0x07e0))?])?;
    gpu.run(read)?;
    check("a fence", 0xff00_ff00);

    let mut target =
        Target::new(&image, vk::AttachmentLoadOp::CLEAR, clear_color([f32::from_bits(0x001f), 0.0, 0.0, 0.0]));
    target.raw.image_view = *blocks;
    gpu.run(|commands| read(commands.begin_rendering(&Rendering::new(8, 8).color(target)).end_rendering().barrier()))?;
    check("rendered", 0xffff_0000);
    Ok(())
}

#[test]
fn a_host_copy_does_not_wait_for_a_queue_that_is_blocked() -> Result<()> {
    for threads in ["1", "2"] {
        let options = options().validation(false).extension(ext::host_image_copy::NAME);
        let gpu = gpu_with(options.setting("TILEPIPE_THREADS", threads));
        let host = ext::host_image_copy::Device::new(gpu.instance().raw(), gpu.raw());
        let image =
            gpu.image(&ImageInfo::new(RGBA8, 1024, 1024).usage(Usage::HOST_TRANSFER_EXT | Usage::TRANSFER_SRC))?;
        let texels: Vec<u32> = (0..1 << 20).collect();
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let gate = gpu.semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut kind))?;
        let (device, gate) = (gpu.raw(), *gate);
        for value in 1..=50 {
            let waits = [vk::SemaphoreSubmitInfo::default().semaphore(gate).value(value)];
            let regions = [vk::MemoryToImageCopyEXT::default()
                .host_pointer(texels.as_ptr().cast())
                .image_subresource(image.info.level(0))
                .image_extent(image.info.extent)];
            let copy = vk::CopyMemoryToImageInfoEXT::default().dst_image(*image.raw).regions(&regions);
            let (copied, was_copied) = mpsc::channel();
            // SAFETY: everything outlives the submission, which is waited for.
            let returned = std::thread::scope(|scope| unsafe {
                device.queue_submit2(
                    *gpu.queue(),
                    &[vk::SubmitInfo2::default().wait_semaphore_infos(&waits)],
                    vk::Fence::null(),
                )?;
                // The gate opens in any case, so that a failure does not hang.
                let opener = scope.spawn(move || {
                    let returned = was_copied.recv_timeout(Duration::from_secs(60)).is_ok();
                    device
                        .signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(gate).value(value))
                        .map(|()| returned)
                });
                host.copy_memory_to_image(&copy.dst_image_layout(vk::ImageLayout::GENERAL))?;
                _ = copied.send(());
                let returned = opener.join().unwrap();
                device.device_wait_idle().and(returned)
            })?;
            assert!(returned, "with {threads} threads, copy {value} returned only once the queue went on");
        }
        check_same("the image", &image.read::<u32>()?, &texels);
    }
    Ok(())
}
