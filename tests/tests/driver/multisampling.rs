//! Sample coverage and masks, sample shading, alpha to coverage, and resolves.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;
use vk::ResolveModeFlags as Resolve;

const SAMPLE_COUNTS: [u32; 2] = [4, 8];

fn scene() -> Vec<Vertex> {
    let mut rng = Rng::with_seed(1);
    let vertices = [random_triangles(&mut rng, 20, 80.0, 0.0625), random_triangles(&mut rng, 100, 3.0, 0.0625)];
    one_color_each(vertices.concat())
}

/// Draws with each sample count, and checks every sample against `expected(x, y, samples, sample)`.
#[track_caller]
fn check_samples<E: Into<Option<Color>>>(
    info: GraphicsPipelineInfo,
    vertices: &[Vertex],
    tolerance: f32,
    expected: impl Fn(u32, u32, u32, u32) -> E,
) -> Result<()> {
    let gpu = gpu();
    for samples in SAMPLE_COUNTS {
        let canvas = Canvas::of(&gpu, canvas_image(RGBA32F).samples(samples))?;
        let pixels = canvas.with_depth_stencil(vk::Format::D32_SFLOAT)?.draw(info.clone(), vertices)?;
        for sample in 0..samples {
            let what = format!("sample {sample} of {samples}");
            check_pixels(&what, plane(&pixels, sample), tolerance, |x, y| expected(x, y, samples, sample));
        }
    }
    Ok(())
}

fn coverage(triangle: &Triangle, x: u32, y: u32, samples: u32) -> u32 {
    (0..samples).map(|sample| u32::from(triangle.covers(sample_location(x, y, samples, sample))) << sample).sum()
}

/// One triangle over most of the canvas, whose colour is its position in pixels.
fn gradient() -> Triangle {
    Triangle::new([(3.0, 1.0), (250.0, 30.0), (20.0, 240.0)].map(|(x, y)| Vertex::at(x, y).color([x, y, 0.0, 1.0])))
}

#[test]
fn samples_lie_at_the_standard_locations_and_show_in_the_coverage_mask() -> Result<()> {
    let triangles = Triangle::list(&scene());
    check_samples(
        shaded("", "result = vec4(color.xyz, gl_SampleMaskIn[0]);"),
        &scene(),
        1e-3,
        |x, y, samples, sample| {
            topmost(&triangles, sample_location(x, y, samples, sample)).map_or(BLANK, |triangle| {
                let [r, g, b, _] = triangle.vertices[0].color;
                [r, g, b, coverage(triangle, x, y, samples) as f32]
            })
        },
    )
}

#[test]
fn depth_is_tested_at_each_sample() -> Result<()> {
    let square = Area([0, 0], [256, 256]);
    let tilted = square.vertices(0.0, WHITE).map(|v| v.depth(0.5 + v.position[0] / 4.0 + v.position[1] / 8.0));
    let vertices = [square.vertices(0.4, [0.5; 4]), tilted].concat();
    let plane = Triangle::list(&tilted)[0];
    check_samples(colored().depth(vk::CompareOp::LESS, true), &vertices, 1e-4, |x, y, samples, sample| {
        let depth = plane.depth(sample_location(x, y, samples, sample));
        ((depth - 0.4).abs() > 1e-5).then_some(if depth < 0.4 { WHITE } else { [0.5; 4] })
    })
}

#[test]
fn the_pipeline_and_the_shader_mask_samples() -> Result<()> {
    let mut info = shaded("", "result = color; gl_SampleMask[0] = int(gl_FragCoord.x);");
    info.multisample = info.multisample.sample_mask(&[0b1011_1101]);
    check_samples(info, &Area::WHOLE.vertices(0.5, WHITE), 1e-4, |x, _, _, sample| {
        only((x & 0b1011_1101) >> sample & 1 == 1, WHITE)
    })
}

#[test]
fn sample_shading_runs_at_each_sample_with_its_index_and_position() -> Result<()> {
    let source = format!(
        "sample {FRAGMENT_HEADER}
        void main() {{ result = vec4(color.xy, gl_SampleID + gl_SampleMaskIn[0] * 8, dot(gl_SamplePosition, vec2(16, 256))); }}"
    );
    let info = colored().with(|info| info.fragment = fragment(&source));
    check_samples(info, &gradient().vertices, 5e-3, |x, y, samples, sample| {
        let point = sample_location(x, y, samples, sample);
        let position = point[0].fract() * 16.0 + point[1].fract() * 256.0;
        only(
            gradient().covers(point),
            [point[0], point[1], f64::from(sample + (8 << sample)), position].map(|v| v as f32),
        )
    })
}

#[test]
fn full_minimum_sample_shading_runs_the_shader_once_per_sample() -> Result<()> {
    let mut info = shaded("", "result = vec4(gl_FragCoord.xy, gl_SampleMaskIn[0], 1);");
    info.multisample = info.multisample.sample_shading_enable(true).min_sample_shading(1.0);
    check_samples(info, &gradient().vertices, 1e-3, |x, y, samples, sample| {
        let point = sample_location(x, y, samples, sample);
        only(gradient().covers(point), [point[0] as f32, point[1] as f32, (1 << sample) as f32, 1.0])
    })
}

#[test]
fn inputs_are_taken_at_the_centre_or_at_a_named_sample() -> Result<()> {
    let info = shaded("", "result = vec4(color.xy, interpolateAtSample(color, int(gl_FragCoord.x) % 4).xy);");
    check_samples(info, &gradient().vertices, 5e-3, |x, y, samples, sample| {
        let ([cx, cy], [sx, sy]) = (center(x, y), sample_location(x, y, samples, x % 4));
        only(gradient().covers(sample_location(x, y, samples, sample)), [cx, cy, sx, sy].map(|value| value as f32))
    })
}

#[test]
fn centroid_inputs_are_taken_inside_the_triangle() -> Result<()> {
    let source =
        format!("centroid {FRAGMENT_HEADER} void main() {{ result = vec4(all(greaterThan(color, vec4(-1e-4)))); }}");
    let mut vertices = gradient().vertices;
    for (index, vertex) in vertices.iter_mut().enumerate() {
        vertex.color = std::array::from_fn(|component| f32::from(component == index));
    }
    check_samples(colored().with(|info| info.fragment = fragment(&source)), &vertices, 0.0, |x, y, samples, sample| {
        only(gradient().covers(sample_location(x, y, samples, sample)), WHITE)
    })
}

#[test]
fn alpha_becomes_coverage_in_proportion_and_then_one() -> Result<()> {
    let gpu = gpu();
    for samples in SAMPLE_COUNTS {
        let mut info = shaded("", "result = vec4(1, 1, 1, floor(gl_FragCoord.x) / 200);");
        info.multisample = info.multisample.alpha_to_coverage_enable(true).alpha_to_one_enable(true);
        let canvas = Canvas::of(&gpu, canvas_image(RGBA8).samples(samples))?;
        let pixels = canvas.draw(info, &Area::WHOLE.vertices(0.5, WHITE))?;
        assert!(
            pixels.iter().all(|&sample| sample == WHITE || sample == BLANK),
            "alpha is one where a sample is covered"
        );
        let covered: Vec<[f32; 1]> = coordinates()
            .map(|(x, y)| [(0..samples).map(|sample| plane(&pixels, sample)[index_of(x, y)][0]).sum()])
            .collect();
        check_pixels("covered samples", &covered, 0.999, |x, _| [(x as f32 / 200.0).min(1.0) * samples as f32]);
    }
    Ok(())
}

#[test]
fn a_colour_resolve_averages_the_samples_inside_the_render_area() -> Result<()> {
    let gpu = gpu();
    let triangles = Triangle::list(&scene());
    let area = Area([5, 9], [197, 131]);
    for (samples, format, tolerance) in [(4, RGBA8, 1.01 / 255.0), (8, RGBA8, 1.01 / 255.0), (4, RGBA32F, 1e-3)] {
        let resolved = Canvas::of(&gpu, canvas_image(format))?;
        resolved.draw(colored(), &Area::WHOLE.vertices(0.5, WHITE))?;
        let mut canvas = Canvas::of(&gpu, canvas_image(format).samples(samples))?;
        let target = canvas.rendering.colors[0].resolve(&resolved.color, Resolve::AVERAGE);
        canvas.rendering.colors[0] = target.store(vk::AttachmentStoreOp::DONT_CARE);
        canvas.rendering.area = area.rect();
        canvas.draw_only(colored(), &scene())?;
        check_pixels(&format!("{samples} x {format:?}"), &resolved.pixels()?, tolerance, |x, y| {
            let colors = (0..samples).map(|sample| painted(&triangles, sample_location(x, y, samples, sample)));
            let mean = colors.fold(BLANK, |sum, color| std::array::from_fn(|i| sum[i] + color[i] / samples as f32));
            if area.contains(x, y) { mean } else { WHITE }
        });
    }
    Ok(())
}

#[test]
fn an_integer_resolve_takes_the_first_sample() -> Result<()> {
    let gpu = gpu();
    let resolved = gpu.image(&canvas_image(vk::Format::R32_UINT))?;
    let mut canvas = Canvas::of(&gpu, resolved.info.samples(4))?;
    canvas.rendering.colors[0] = canvas.rendering.colors[0].resolve(&resolved, Resolve::SAMPLE_ZERO);
    let fragment =
        fragment("layout(location = 0) out uint result; void main() { result = 0xfffffff0u + gl_SampleID; }");
    canvas.draw_only(GraphicsPipelineInfo { fragment, ..colored() }, &Area::WHOLE.vertices(0.5, WHITE))?;
    check_same("resolved", &resolved.read::<u32>()?, &[0xffff_fff0; (WIDTH * HEIGHT) as usize]);
    Ok(())
}

#[test]
fn depth_and_stencil_resolve_in_every_mode_that_is_offered() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::shader_stencil_export::NAME));
    let mut offered = vk::PhysicalDeviceDepthStencilResolveProperties::default();
    let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut offered);
    // SAFETY: the physical device is the instance's.
    unsafe { gpu.instance().raw().get_physical_device_properties2(gpu.physical_device(), &mut properties) };
    let both = offered.supported_depth_resolve_modes & offered.supported_stencil_resolve_modes;
    assert!(both.contains(Resolve::SAMPLE_ZERO));
    let info = shaded(
        "#extension GL_ARB_shader_stencil_export : require",
        "int value = int[](3, 1, 7, 5)[gl_SampleID]; result = color; gl_FragDepth = value / 8.0; gl_FragStencilRefARB = value;",
    );
    let info = info.depth(vk::CompareOp::ALWAYS, true).stencil(stencil_replacing(0), stencil_replacing(0));
    let modes = [(Resolve::SAMPLE_ZERO, 3.0), (Resolve::MIN, 1.0), (Resolve::MAX, 7.0), (Resolve::AVERAGE, 4.0)];
    for (mode, value) in modes.into_iter().filter(|&(mode, _)| offered.supported_depth_resolve_modes.contains(mode)) {
        let combined = [vk::Format::D24_UNORM_S8_UINT, vk::Format::D32_SFLOAT_S8_UINT];
        for format in if both.contains(mode) { combined } else { [vk::Format::D16_UNORM, vk::Format::D32_SFLOAT] } {
            let resolved = gpu.image(&canvas_image(format))?;
            let mut canvas = Canvas::of(&gpu, canvas_image(RGBA8).samples(4))?.with_depth_stencil(format)?;
            canvas.rendering.depth = canvas.rendering.depth.resolve(&resolved, mode);
            if both.contains(mode) {
                canvas.rendering.stencil = canvas.rendering.stencil.resolve(&resolved, mode);
            }
            canvas.draw_only(info.clone(), &Area::WHOLE.vertices(0.5, WHITE))?;
            let what = format!("{mode:?}, {format:?}");
            check_pixels(&what, &depths_of(&resolved)?, 2e-5, |_, _| [value / 8.0]);
            if both.contains(mode) {
                check_pixels(&what, &stencils_of(&resolved)?, 0.0, |_, _| [value]);
            }
        }
    }
    Ok(())
}
