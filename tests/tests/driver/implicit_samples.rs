//! `VK_EXT_multisampled_render_to_single_sampled`.

use ash::ext;
use fastrand::Rng;
use tilepipe_tests::reference::{Triangle, one_color_each, random_triangles, sample_location, topmost};
use tilepipe_tests::*;
use vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, SubpassMergeStatusEXT as Status};

fn implicit_gpu() -> TestGpu {
    gpu_with(options().validation(false).extension(ext::multisampled_render_to_single_sampled::NAME))
}

fn flagged(format: vk::Format) -> ImageInfo {
    canvas_image(format).flags(vk::ImageCreateFlags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT)
}

fn background(x: u32, y: u32) -> Color {
    [x as f32 / 256.0, y as f32 / 256.0, 0.5, 1.0]
}

#[test]
fn loaded_pixels_are_replicated_and_samples_are_averaged() -> Result<()> {
    let gpu = implicit_gpu();
    let vertices = one_color_each(random_triangles(&mut Rng::with_seed(3), 30, 50.0, 0.125));
    let (buffer, triangles) = (gpu.buffer_with(&vertices)?, Triangle::list(&vertices));
    for samples in [2, 4, 8] {
        let image =
            gpu.image_with(&flagged(RGBA32F), &coordinates().map(|(x, y)| background(x, y)).collect::<Vec<_>>())?;
        let subpass = Subpass { implicit_samples: Some(samples), ..Subpass::new(&[0]) };
        let pass = gpu.render_pass(&RenderPassInfo::chained(
            vec![Attachment::of(&image, Load::LOAD, Store::STORE)],
            vec![subpass],
        ))?;
        let (framebuffer, pipeline) =
            (gpu.framebuffer(&pass, &[&image])?, gpu.graphics_pipeline(&colored().subpass(&pass, 0))?);
        gpu.run(|commands| {
            commands.begin_render_pass(&pass, &framebuffer, &[]).viewports(&[VIEWPORT]).vertex_buffer(0, &buffer);
            commands.bind(&pipeline).draw(0..vertices.len() as u32, 0..1).end_render_pass();
        })?;
        check_pixels(&format!("{samples} samples"), &pixels_of(&image)?, 1e-4, |x, y| {
            let colors = (0..samples).map(|sample| sample_location(x, y, samples, sample));
            let colors = colors.map(|at| topmost(&triangles, at).map_or(background(x, y), |it| it.color(at)));
            colors.fold(BLANK, |sum, color| [0, 1, 2, 3].map(|index| sum[index] + color[index] / samples as f32))
        });
    }
    Ok(())
}

#[test]
fn dynamic_rendering_resolves_depth_by_its_mode() -> Result<()> {
    let gpu = implicit_gpu();
    let depth = gpu.image(&flagged(vk::Format::D32_SFLOAT))?;
    let rendering = Rendering::new(WIDTH, HEIGHT).depth_stencil(Target::clear_depth(&depth, 1.0, 0));
    let info = GraphicsPipelineInfo { fragment: &[], ..colored() }.depth(vk::CompareOp::LESS, true);
    let pipeline = gpu.graphics_pipeline(&info.rendering(&rendering).samples(4))?;
    // Its right side runs through the middle of column 100.
    let vertices = gpu.buffer_with(&[(100.5, -900.0), (100.5, 900.0), (-900.0, 0.0)].map(|(x, y)| Vertex::at(x, y)))?;
    for (mode, on_edge) in
        [(vk::ResolveModeFlags::MIN, 0.5), (vk::ResolveModeFlags::MAX, 1.0), (vk::ResolveModeFlags::AVERAGE, 0.75)]
    {
        let attachment = rendering.depth.raw.resolve_mode(mode);
        let mut samples = vk::MultisampledRenderToSingleSampledInfoEXT::default()
            .multisampled_render_to_single_sampled_enable(true)
            .rasterization_samples(vk::SampleCountFlags::TYPE_4);
        let begin = vk::RenderingInfo::default().render_area(rendering.area).layer_count(1);
        let begin = begin.depth_attachment(&attachment).push_next(&mut samples);
        gpu.run(|commands| {
            // SAFETY: the command buffer is recording, and `begin` points at locals.
            unsafe { commands.device.cmd_begin_rendering(commands.raw, &begin) };
            commands.cover(rendering.area).viewports(&[VIEWPORT]).vertex_buffer(0, &vertices);
            commands.bind(&pipeline).draw(0..3, 0..1).end_rendering();
        })?;
        let expected = |x: u32, _| {
            [if x == 100 {
                on_edge
            } else if x < 100 {
                0.5
            } else {
                1.0
            }]
        };
        check_pixels(&format!("{mode:?}"), &depths_of(&depth)?, 1e-6, expected);
    }
    Ok(())
}

#[test]
fn implicit_samples_count_in_the_merge_rules() -> Result<()> {
    let gpu = implicit_gpu();
    let status = |format: vk::Format, samples: [Option<u32>; 2]| {
        let subpasses = [0, 1].map(|it| Subpass { implicit_samples: samples[it as usize], ..Subpass::new(&[it]) });
        let info =
            RenderPassInfo::chained(vec![Attachment::new(format, Load::CLEAR, Store::STORE); 2], subpasses.into());
        gpu.render_pass(&info).map(|pass| pass.feedback.as_ref().unwrap().subpasses[1].status)
    };
    assert_eq!(status(RGBA8, [Some(4), Some(4)])?, Status::MERGED);
    assert_eq!(status(RGBA8, [Some(4), Some(2)])?, Status::NOT_MERGED_SAMPLES_MISMATCH);
    assert_eq!(status(RGBA8, [Some(4), None])?, Status::NOT_MERGED_SAMPLES_MISMATCH);
    // Two attachments of 16 bytes, each with four implicit samples and its own one, take 160 bytes.
    assert_eq!(status(RGBA32F, [Some(4), Some(4)])?, Status::NOT_MERGED_INSUFFICIENT_STORAGE);
    Ok(())
}
