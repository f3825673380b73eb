//! Render pass instances: load and store operations, clears, suspending, secondary buffers, multiview and local reads.

use tilepipe_tests::*;
use vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format, RenderingFlags};

const RED: Color = [1.0, 0.0, 0.0, 1.0];
const GREEN: Color = [0.0, 1.0, 0.0, 1.0];
const BLUE: Color = [0.0, 0.0, 1.0, 1.0];
const AREAS: [Area; 3] = [Area([5, 7], [131, 90]), Area([60, 40], [199, 149]), Area([30, 66], [90, 130])];

/// A square in each of the areas: red, green and blue, the first the nearest.
fn squares() -> Vec<Vertex> {
    [AREAS[0].vertices(0.25, RED), AREAS[1].vertices(0.5, GREEN), AREAS[2].vertices(0.75, BLUE)].concat()
}

/// The colour of the first layer that holds the pixel.
fn top(layers: &[(Area, Color)], x: u32, y: u32) -> Color {
    layers.iter().find(|(area, _)| area.contains(x, y)).map_or(BLANK, |&(_, color)| color)
}

fn nearest(x: u32, y: u32) -> Color {
    top(&[(AREAS[0], RED), (AREAS[1], GREEN), (AREAS[2], BLUE)], x, y)
}

#[test]
fn a_clear_stays_inside_the_render_area_and_a_load_keeps_what_is_not_drawn() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::load_store_op_none::NAME));
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA8))?;
    canvas.draw(colored(), &Area::WHOLE.vertices(0.5, WHITE))?;
    canvas.rendering =
        Rendering { area: AREAS[0].rect(), ..Rendering::new(0, 0) }.color(Target::clear(&canvas.color, RED));
    canvas.render(&[], |_| {})?;
    canvas.rendering = Rendering::new(WIDTH, HEIGHT).color(Target::load(&canvas.color));
    canvas.draw(colored(), &AREAS[1].vertices(0.5, GREEN))?;
    canvas.rendering.colors[0] = Target::new(&canvas.color, Load::NONE_EXT, clear_color(BLUE)).store(Store::NONE);
    canvas.render(&[], |_| {})?;
    let layers = [(AREAS[1], GREEN), (AREAS[0], RED), (Area::WHOLE, WHITE)];
    check_pixels("layers", &canvas.pixels()?, 0.0, |x, y| top(&layers, x, y));
    Ok(())
}

#[test]
fn attachment_clears_take_their_place_among_draws_and_touch_only_their_aspect() -> Result<()> {
    use vk::ImageAspectFlags as Aspect;
    let gpu = gpu();
    let canvas = Canvas::of(&gpu, canvas_image(RGBA8))?.with_depth_stencil(Format::D24_UNORM_S8_UINT)?;
    let pipeline = canvas.pipeline(colored().depth(vk::CompareOp::LESS, true))?;
    let clear = |aspect_mask, clear_value| [vk::ClearAttachment { aspect_mask, color_attachment: 0, clear_value }];
    canvas.render(&[Area::WHOLE.vertices(0.5, WHITE), Area::WHOLE.vertices(0.75, GREEN)].concat(), |commands| {
        commands.bind(&pipeline).draw(0..6, 0..1);
        commands.clear_attachments(&clear(Aspect::COLOR, clear_color(RED)), &[AREAS[0].clear_rect()]);
        commands.clear_attachments(&clear(Aspect::DEPTH, clear_depth(1.0, 5)), &[AREAS[1].clear_rect()]);
        commands.clear_attachments(&clear(Aspect::STENCIL, clear_depth(0.0, 9)), &[AREAS[2].clear_rect()]);
        commands.draw(6..12, 0..1);
    })?;
    let layers = [(AREAS[1], GREEN), (AREAS[0], RED), (Area::WHOLE, WHITE)];
    check_pixels("colour", &canvas.pixels()?, 0.0, |x, y| top(&layers, x, y));
    check_pixels("depth", &depths_of(canvas.depth_stencil())?, 1e-6, |x, y| {
        [if AREAS[1].contains(x, y) { 0.75 } else { 0.5 }]
    });
    check_pixels("stencil", &stencils_of(canvas.depth_stencil())?, 0.0, |x, y| {
        [9.0 * f32::from(AREAS[2].contains(x, y))]
    });
    Ok(())
}

#[test]
fn rendering_resumes_in_another_command_buffer_without_clearing_or_losing_anything() -> Result<()> {
    let gpu = gpu();
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA8))?.with_depth_stencil(Format::D16_UNORM)?;
    canvas.rendering.depth = canvas.rendering.depth.store(Store::DONT_CARE);
    let (pipeline, vertices) =
        (canvas.pipeline(colored().depth(vk::CompareOp::LESS, true))?, gpu.buffer_with(&squares())?);
    let part = |index: u32, flags| {
        gpu.record(|commands| {
            commands.begin_rendering(&canvas.rendering.clone().flags(flags)).viewports(&[VIEWPORT]).bind(&pipeline);
            commands.vertex_buffer(0, &vertices).draw(index * 6..index * 6 + 6, 0..1).end_rendering();
        })
    };
    let (suspend, resume) = (RenderingFlags::SUSPENDING, RenderingFlags::RESUMING);
    let barrier = gpu.record(|commands| _ = commands.barrier())?;
    gpu.submit(&[&part(0, suspend)?, &part(1, suspend | resume)?, &part(2, resume)?, &barrier])?;
    check_pixels("resumed", &canvas.pixels()?, 0.0, nearest);
    Ok(())
}

#[test]
fn rendering_is_suspended_and_resumed_in_any_mix_of_primary_and_secondary_buffers() -> Result<()> {
    let gpu = gpu();
    let (suspend, resume) = (RenderingFlags::SUSPENDING, RenderingFlags::RESUMING);
    let inheritance = vk::CommandBufferInheritanceInfo::default();
    let outside_pass = vk::CommandBufferBeginInfo::default().inheritance_info(&inheritance);
    for in_secondary in 1..8 {
        let canvas = Canvas::of(&gpu, canvas_image(RGBA8))?.with_depth_stencil(Format::D16_UNORM)?;
        let (pipeline, vertices) =
            (canvas.pipeline(colored().depth(vk::CompareOp::LESS, true))?, gpu.buffer_with(&squares())?);
        let part = |commands: &Commands<'_>, index: u32| {
            let flags = [suspend, suspend | resume, resume][index as usize];
            commands.begin_rendering(&canvas.rendering.clone().flags(flags)).viewports(&[VIEWPORT]).bind(&pipeline);
            commands.vertex_buffer(0, &vertices).draw(index * 6..index * 6 + 6, 0..1).end_rendering();
        };
        let secondaries = [0, 1, 2].map(|index| {
            gpu.record_with(vk::CommandBufferLevel::SECONDARY, &outside_pass, |commands| part(commands, index)).unwrap()
        });
        gpu.run(|commands| {
            for (secondary, index) in secondaries.iter().zip(0..) {
                if in_secondary >> index & 1 == 1 { _ = commands.execute(&[secondary]) } else { part(commands, index) }
            }
        })?;
        check_pixels(&format!("secondaries {in_secondary:03b}"), &canvas.pixels()?, 0.0, nearest);
    }
    Ok(())
}

/// Two secondary buffers that draw the squares, of which the first is executed twice.
fn secondaries(
    pipeline: &Pipeline,
    vertices: &Buffer,
    inheritance: vk::CommandBufferInheritanceInfo,
) -> Result<[CommandBuffer; 2]> {
    let record = |range: std::ops::Range<u32>| {
        pipeline.raw.gpu().record_secondary(&inheritance, |commands| {
            commands
                .cover(Area::WHOLE.rect())
                .viewports(&[VIEWPORT])
                .bind(pipeline)
                .vertex_buffer(0, vertices)
                .draw(range, 0..1);
        })
    };
    Ok([record(0..6)?, record(6..18)?])
}

#[test]
fn secondary_buffers_draw_in_order_in_dynamic_rendering() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::of(&gpu, canvas_image(RGBA8))?;
    let (pipeline, vertices) = (canvas.pipeline(colored())?, gpu.buffer_with(&squares())?);
    let formats = vk::CommandBufferInheritanceRenderingInfo::default().color_attachment_formats(&[RGBA8]);
    let mut formats = formats.rasterization_samples(vk::SampleCountFlags::TYPE_1);
    let [first, second] =
        secondaries(&pipeline, &vertices, vk::CommandBufferInheritanceInfo::default().push_next(&mut formats))?;
    let rendering = canvas.rendering.clone().flags(RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS);
    gpu.run(|commands| _ = commands.begin_rendering(&rendering).execute(&[&first, &second, &first]).end_rendering())?;
    check_pixels("executed", &canvas.pixels()?, 0.0, |x, y| {
        top(&[(AREAS[0], RED), (AREAS[2], BLUE), (AREAS[1], GREEN)], x, y)
    });
    Ok(())
}

#[test]
fn a_vulkan_1_0_render_pass_runs_secondary_buffers_on_an_imageless_framebuffer() -> Result<()> {
    let gpu = gpu();
    let image = gpu.image(&canvas_image(RGBA8))?;
    let attachment = vk::AttachmentDescription::default().format(RGBA8).samples(vk::SampleCountFlags::TYPE_1);
    let attachments = [attachment.load_op(Load::CLEAR).final_layout(vk::ImageLayout::GENERAL)];
    let colors = [vk::AttachmentReference { attachment: 0, layout: vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL }];
    let subpasses = [vk::SubpassDescription::default().color_attachments(&colors)];
    let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
    // SAFETY: `info` points only at locals.
    let pass = gpu.own(unsafe { gpu.raw().create_render_pass(&info, None) })?;
    let described = vk::FramebufferAttachmentImageInfo::default().usage(image.info.usage).view_formats(&[RGBA8]);
    let described = [described.width(WIDTH).height(HEIGHT).layer_count(1)];
    let mut described = vk::FramebufferAttachmentsCreateInfo::default().attachment_image_infos(&described);
    let info = vk::FramebufferCreateInfo::default().flags(vk::FramebufferCreateFlags::IMAGELESS).render_pass(*pass);
    let framebuffer =
        gpu.raw_framebuffer(&info.attachment_count(1).width(WIDTH).height(HEIGHT).layers(1).push_next(&mut described))?;

    let pipeline =
        gpu.graphics_pipeline(&GraphicsPipelineInfo { render_pass: *pass, color_formats: vec![RGBA8], ..colored() })?;
    let vertices = gpu.buffer_with(&squares())?;
    let [first, second] =
        secondaries(&pipeline, &vertices, vk::CommandBufferInheritanceInfo::default().render_pass(*pass))?;
    let (views, clears) = ([*image.view], [clear_color(BLANK)]);
    let mut views = vk::RenderPassAttachmentBeginInfo::default().attachments(&views);
    let begin = vk::RenderPassBeginInfo::default().render_pass(*pass).framebuffer(*framebuffer).clear_values(&clears);
    let begin = begin.render_area(Area::WHOLE.rect()).push_next(&mut views);
    gpu.run(|commands| {
        commands
            .begin_render_pass_with(&begin, vk::SubpassContents::SECONDARY_COMMAND_BUFFERS)
            .execute(&[&second, &first]);
        commands.end_render_pass();
    })?;
    check_pixels("executed", &pixels_of(&image)?, 0.0, |x, y| {
        top(&[(AREAS[0], RED), (AREAS[2], BLUE), (AREAS[1], GREEN)], x, y)
    });
    Ok(())
}

#[test]
fn each_view_of_the_mask_is_cleared_and_drawn_on_its_own_layer() -> Result<()> {
    const MULTIVIEW: &str = "#extension GL_EXT_multiview : require";
    let gpu = gpu();
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA32F).layers(4))?.with_depth_stencil(Format::D16_UNORM)?;
    canvas.color.upload(0, &vec![WHITE; (WIDTH * HEIGHT * 4) as usize])?;
    canvas.rendering.view_mask = 0b1101;
    let mut info = shaded(MULTIVIEW, "result = color * (gl_ViewIndex + 1);").depth(vk::CompareOp::LESS, true);
    info.vertex = vertex_main(MULTIVIEW, "gl_Position.x -= gl_ViewIndex / 16.0;");
    let pixels = canvas.draw(info, &squares())?;
    for view in 0..4 {
        check_pixels(&format!("view {view}"), plane(&pixels, view), 1e-4, |x, y| {
            if view == 1 { WHITE } else { nearest(x + 8 * view, y).map(|component| component * (view + 1) as f32) }
        });
    }
    Ok(())
}

#[test]
fn a_view_of_one_level_and_layer_is_all_that_is_rendered_to() -> Result<()> {
    let gpu = gpu();
    let image = gpu.image(&ImageInfo::new(RGBA8, 2 * WIDTH + 1, 2 * HEIGHT).levels(2).layers(3))?;
    image.upload(1, &vec![u32::MAX; (WIDTH * HEIGHT * 3) as usize])?;
    let view = image.view_of(image.info.range().base_mip_level(1).level_count(1).base_array_layer(1).layer_count(1))?;
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA8))?;
    canvas.rendering.colors[0].raw.image_view = *view;
    canvas.draw_only(colored(), &AREAS[1].vertices(0.5, RED))?;
    let texel = |layer, (x, y)| if layer == 1 { 0xff00_00ff * u32::from(AREAS[1].contains(x, y)) } else { u32::MAX };
    let expected: Vec<u32> = (0..3).flat_map(|layer| coordinates().map(move |place| texel(layer, place))).collect();
    check_same("level 1", &image.read_layers::<u32>(image.info.level(1))?, &expected);
    Ok(())
}

const READS_ITSELF: (&str, &str) = (
    "layout(input_attachment_index = 0, binding = 0) uniform subpassInput below;",
    "result = subpassLoad(below) * 2 + color;",
);

fn doubled_and_added(x: u32, y: u32) -> Color {
    let covering = AREAS.into_iter().zip([RED, GREEN, BLUE]).filter(|(area, _)| area.contains(x, y));
    covering.fold(BLANK, |below, (_, color)| std::array::from_fn(|index| below[index] * 2.0 + color[index]))
}

#[test]
fn dynamic_rendering_reads_its_own_attachment_after_a_local_barrier() -> Result<()> {
    // Debian 12's validation layer is older than the extension.
    let gpu = gpu_with(options().validation(false).extension(ash::khr::dynamic_rendering_local_read::NAME));
    let canvas = Canvas::new(&gpu)?;
    let set = gpu.descriptor_set(&[Binding::input(&canvas.color)])?;
    let pipeline = canvas.pipeline(shaded(READS_ITSELF.0, READS_ITSELF.1).sets(&[&set]))?;
    let barriers = [vk::MemoryBarrier2::default()
        .src_stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT)
        .src_access_mask(vk::AccessFlags2::COLOR_ATTACHMENT_WRITE)
        .dst_stage_mask(vk::PipelineStageFlags2::FRAGMENT_SHADER)
        .dst_access_mask(vk::AccessFlags2::INPUT_ATTACHMENT_READ)];
    let local =
        vk::DependencyInfo::default().dependency_flags(vk::DependencyFlags::BY_REGION).memory_barriers(&barriers);
    canvas.render(&squares(), |commands| {
        for first in [0, 6, 12] {
            // SAFETY: the command buffer is recording.
            unsafe { commands.device.cmd_pipeline_barrier2(commands.raw, &local) };
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).draw(first..first + 6, 0..1);
        }
    })?;
    check_pixels("read locally", &canvas.pixels()?, 1e-4, doubled_and_added);
    Ok(())
}

#[test]
fn rasterization_order_access_lets_one_draw_read_its_earlier_triangles() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::rasterization_order_attachment_access::NAME));
    let image = gpu.image(&canvas_image(RGBA32F))?;
    let flags = vk::SubpassDescriptionFlags::RASTERIZATION_ORDER_ATTACHMENT_COLOR_ACCESS_EXT;
    let subpass = Subpass { flags, ..Subpass::new(&[0]).inputs(&[0]) };
    let pass = gpu.render_pass(&RenderPassInfo::chained(
        vec![Attachment::of(&image, Load::CLEAR, Store::STORE)],
        vec![subpass],
    ))?;
    let set = gpu.descriptor_set(&[Binding::input(&image)])?;
    let mut info = shaded(READS_ITSELF.0, READS_ITSELF.1).sets(&[&set]).subpass(&pass, 0);
    info.color_blend.flags = vk::PipelineColorBlendStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_ACCESS_EXT;
    let (pipeline, framebuffer) = (gpu.graphics_pipeline(&info)?, gpu.framebuffer(&pass, &[&image])?);
    let vertices = gpu.buffer_with(&squares())?;
    gpu.run(|commands| {
        commands.begin_render_pass(&pass, &framebuffer, &[clear_color(BLANK)]).viewports(&[VIEWPORT]).bind(&pipeline);
        commands.bind_sets(&pipeline, &[&set]).vertex_buffer(0, &vertices).draw(0..18, 0..1).end_render_pass();
    })?;
    check_pixels("in order", &pixels_of(&image)?, 1e-4, doubled_and_added);
    Ok(())
}

#[test]
fn a_pipeline_may_have_formats_for_attachments_that_are_unused() -> Result<()> {
    let gpu = gpu_with(crate::kernels::unvalidated(&[ash::ext::dynamic_rendering_unused_attachments::NAME]));
    let mut canvas = Canvas::new(&gpu)?;
    canvas.rendering.colors.insert(0, Target::default());
    let declarations = "layout(location = 1) out vec4 second; layout(location = 2) out vec4 third;";
    let mut info = shaded(declarations, "result = third = vec4(9); second = color;").depth(vk::CompareOp::NEVER, true);
    info.color_formats = vec![RGBA8, RGBA32F, RGBA8];
    info.rendering.depth_attachment_format = vk::Format::D32_SFLOAT;
    let pipeline = gpu.graphics_pipeline(&info)?;
    canvas.render(&Area::WHOLE.vertices(0.5, WHITE), |commands| {
        commands.bind(&pipeline).draw(0..6, 0..1);
    })?;
    check_pixels("the one attachment that is there", &canvas.pixels()?, 1e-5, |_, _| WHITE);
    Ok(())
}
