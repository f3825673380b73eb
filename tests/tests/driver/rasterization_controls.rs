//! Extensions that adjust rasterization: sample locations and rates, post-depth coverage, smooth lines and depth bias.

use ash::ext;
use fastrand::Rng;
use tilepipe_tests::reference::{Triangle, center, one_color_each, random_triangles, topmost};
use tilepipe_tests::*;

use crate::kernels::unvalidated;

#[test]
fn each_draw_covers_and_shades_at_its_own_sample_locations() -> Result<()> {
    let gpu = gpu_with(unvalidated(&[ext::sample_locations::NAME, ext::extended_dynamic_state3::NAME]));
    let custom = ext::sample_locations::Device::new(gpu.instance().raw(), gpu.raw());
    let dynamic = ext::extended_dynamic_state3::Device::new(gpu.instance().raw(), gpu.raw());
    let rng = &mut Rng::with_seed(4);
    let vertices = one_color_each(random_triangles(rng, 40, 50.0, 0.125));
    let triangles = Triangle::list(&vertices);
    for samples in [2, 4, 8] {
        // The first pattern has both ends of the range.
        let mut patterns = [(); 2].map(|()| [(); 8].map(|()| [(); 2].map(|()| rng.u8(..16) as f32 / 16.0)));
        patterns[0][0] = [0.0, 0.9375];
        let canvas = Canvas::of(&gpu, canvas_image(RGBA32F).samples(samples))?;
        let states = [vk::DynamicState::SAMPLE_LOCATIONS_EXT, vk::DynamicState::SAMPLE_LOCATIONS_ENABLE_EXT];
        let pipeline = canvas.pipeline(shaded("", "result = vec4(color.rg, gl_SamplePosition);").dynamic(&states))?;
        canvas.render(&vertices, |commands| {
            for (pattern, first) in patterns.iter().zip([0, 60]) {
                let locations = pattern.map(|[x, y]| vk::SampleLocationEXT { x, y });
                let info = vk::SampleLocationsInfoEXT::default()
                    .sample_locations_per_pixel(vk::SampleCountFlags::from_raw(samples))
                    .sample_location_grid_size(vk::Extent2D { width: 1, height: 1 })
                    .sample_locations(&locations[..samples as usize]);
                // SAFETY: the command buffer is recording, the extensions are enabled, and `info` points at a local.
                unsafe {
                    dynamic.cmd_set_sample_locations_enable(commands.raw, true);
                    (custom.fp().cmd_set_sample_locations_ext)(commands.raw, &info);
                }
                commands.bind(&pipeline).draw(first..first + 60, 0..1);
            }
        })?;
        let pixels = canvas.pixels()?;
        for sample in 0..samples {
            check_pixels(&format!("sample {sample} of {samples}"), plane(&pixels, sample), 1e-4, |x, y| {
                let drawn = |draw: usize| {
                    let [dx, dy] = patterns[draw][sample as usize];
                    let at = [f64::from(x as f32 + dx), f64::from(y as f32 + dy)];
                    topmost(&triangles[20 * draw..][..20], at).map(|it| [it.color(at)[0], it.color(at)[1], dx, dy])
                };
                drawn(1).or(drawn(0)).unwrap_or(BLANK)
            });
        }
    }
    Ok(())
}

#[test]
fn draws_without_attachments_may_differ_in_sample_count() -> Result<()> {
    let gpu = gpu();
    assert_eq!(gpu.features().variable_multisample_rate, vk::TRUE);
    let (counts, rendering) = (gpu.buffer_with(&[0u32; 9])?, Rendering::new(70, 9));
    let set = gpu.descriptor_set(&[Binding::storage(&counts)])?;
    let code = fragment(
        "layout(binding = 0) buffer Counts { uint counts[]; };
        void main() { atomicAdd(counts[bitCount(gl_SampleMaskIn[0])], 1); }",
    );
    let info = || GraphicsPipelineInfo::new(full_screen(), code).sets(&[&set]).rendering(&rendering);
    let pipelines = [8, 1, 4, 2, 8].map(|samples| gpu.graphics_pipeline(&info().samples(samples)).unwrap());
    gpu.run(|commands| {
        commands.begin_rendering(&rendering).bind_sets(&pipelines[0], &[&set]);
        pipelines.iter().fold(commands, |commands, pipeline| commands.bind(pipeline).draw(0..3, 0..1)).end_rendering();
    })?;
    assert_eq!(counts.read::<u32>(), [0, 630, 630, 0, 630, 0, 0, 0, 1260]);
    Ok(())
}

#[test]
fn post_depth_coverage_leaves_out_the_samples_that_failed() -> Result<()> {
    let gpu = gpu_with(options().extension(ext::post_depth_coverage::NAME));
    let canvas = Canvas::of(&gpu, canvas_image(RGBA32F).samples(4))?.with_depth_stencil(vk::Format::D32_SFLOAT)?;
    let mut near = colored().depth(vk::CompareOp::LESS, true);
    near.multisample = near.multisample.sample_mask(&[0b0110]);
    let near = canvas.pipeline(near)?;
    for (layout, mask) in [("", 15.0), ("layout(post_depth_coverage) in;", 9.0)] {
        let declarations =
            format!("#extension GL_ARB_post_depth_coverage : require\nlayout(early_fragment_tests) in; {layout}");
        let far = canvas
            .pipeline(shaded(&declarations, "result = vec4(gl_SampleMaskIn[0]);").depth(vk::CompareOp::LESS, true))?;
        let cover = |depth| [(0.0, 0.0), (512.0, 0.0), (0.0, 512.0)].map(|(x, y)| Vertex::at(x, y).depth(depth));
        canvas.render(&[cover(0.25), cover(0.75)].concat(), |commands| {
            commands.bind(&near).draw(0..3, 0..1).bind(&far).draw(3..6, 0..1);
        })?;
        check_pixels(layout, plane(&canvas.pixels()?, 0), 0.0, |_, _| [mask; 4]);
    }
    Ok(())
}

/// Draws one white smooth line, and gives each pixel's alpha.
fn smooth_line(gpu: &Gpu, ends: [Vertex; 2], width: f32, stipple: Option<u16>) -> Result<Vec<[f32; 1]>> {
    let mut lines = vk::PipelineRasterizationLineStateCreateInfoKHR::default()
        .line_rasterization_mode(vk::LineRasterizationModeKHR::RECTANGULAR_SMOOTH)
        .stippled_line_enable(stipple.is_some())
        .line_stipple_factor(4)
        .line_stipple_pattern(stipple.unwrap_or(0));
    let mut info = counting().topology(vk::PrimitiveTopology::LINE_LIST);
    info.rasterization = info.rasterization.line_width(width).push_next(&mut lines);
    Ok(Canvas::new(gpu)?.draw(info, &ends)?.into_iter().map(|color| [color[3]]).collect())
}

#[test]
fn the_alpha_of_a_smooth_line_is_the_share_of_the_pixel_that_it_covers() -> Result<()> {
    let gpu = gpu_with(options().extension(ext::line_rasterization::NAME));
    let overlap = |pixel: u32, from: f32, to: f32| (to.min(pixel as f32 + 1.0) - from.max(pixel as f32)).max(0.0);
    let level = [Vertex::at(10.25, 70.25), Vertex::at(138.25, 70.25)];
    check_pixels("level", &smooth_line(&gpu, level, 3.0, None)?, 1e-3, |x, y| {
        [overlap(x, 10.25, 138.25) * overlap(y, 68.75, 71.75)]
    });
    check_pixels("stippled", &smooth_line(&gpu, level, 1.0, Some(0x3333))?, 1e-3, |x, y| {
        let dashes = (0..8).map(|dash| 10.25 + 16.0 * dash as f32).map(|start| overlap(x, start, start + 8.0));
        [dashes.sum::<f32>() * overlap(y, 69.75, 70.75)]
    });
    // It is 150 pixels long.
    let slanted = smooth_line(&gpu, [Vertex::at(30.5, 20.0), Vertex::at(150.5, 110.0)], 2.5, None)?;
    let area: f32 = slanted.as_flattened().iter().sum();
    assert!((area - 375.0).abs() < 4.0, "the alphas add up to {area}");
    check_pixels("slanted", &slanted, 0.0, |x, y| {
        let [px, py] = center(x, y);
        (((px - 30.5) * 0.6 - (py - 20.0) * 0.8).abs() > 1.8).then_some([0.0])
    });
    Ok(())
}

#[test]
fn the_constant_depth_bias_has_the_unit_that_is_asked_for() -> Result<()> {
    use vk::DepthBiasRepresentationEXT as Unit;
    let gpu = gpu_with(unvalidated(&[ext::depth_bias_control::NAME]));
    let control = ext::depth_bias_control::Device::new(gpu.instance().raw(), gpu.raw());
    for (format, unit, factor, offset) in [
        (vk::Format::D32_SFLOAT, Unit::FLOAT, 0.25, 0.25),
        (vk::Format::D32_SFLOAT, Unit::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM, 1048576.0, 0.0625),
        (vk::Format::D32_SFLOAT, Unit::LEAST_REPRESENTABLE_VALUE_FORMAT, 1048576.0, 0.015625),
        (vk::Format::X8_D24_UNORM_PACK32, Unit::LEAST_REPRESENTABLE_VALUE_FORMAT, 1048576.0, 0.0625),
    ] {
        let canvas = Canvas::new(&gpu)?.with_depth_stencil(format)?;
        for is_dynamic in [false, true] {
            let mut representation =
                vk::DepthBiasRepresentationInfoEXT::default().depth_bias_representation(unit).depth_bias_exact(true);
            let mut info = colored().depth(vk::CompareOp::ALWAYS, true);
            info.rasterization = info.rasterization.depth_bias_enable(true);
            let mut command = vk::DepthBiasInfoEXT::default().depth_bias_constant_factor(factor);
            if is_dynamic {
                info.dynamic.push(vk::DynamicState::DEPTH_BIAS);
                command = command.push_next(&mut representation);
            } else {
                info.rasterization =
                    info.rasterization.depth_bias_constant_factor(factor).push_next(&mut representation);
            }
            let pipeline = canvas.pipeline(info)?;
            canvas.render(&Area::WHOLE.vertices(0.125, WHITE), |commands| {
                // SAFETY: the command buffer is recording, the extension is enabled, and the chain is of locals.
                unsafe { (control.fp().cmd_set_depth_bias2_ext)(commands.raw, &command) };
                commands.bind(&pipeline).draw(0..6, 0..1);
            })?;
            let what = format!("{format:?}, {unit:?}, dynamic {is_dynamic}");
            check_pixels(&what, &depths_of(canvas.depth_stencil())?, 1e-6, |_, _| [0.125 + offset]);
        }
    }
    Ok(())
}
