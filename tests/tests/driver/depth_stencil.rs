//! The depth, stencil and depth bounds tests, depth bias, and what a fragment shader can do to them.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;
use vk::{CompareOp, DynamicState as Dynamic, Format};

/// Stencil state, and the depth test's, set by commands.
const ALL_DYNAMIC: [Dynamic; 6] = [
    Dynamic::DEPTH_COMPARE_OP,
    Dynamic::DEPTH_WRITE_ENABLE,
    Dynamic::STENCIL_OP,
    Dynamic::STENCIL_COMPARE_MASK,
    Dynamic::STENCIL_WRITE_MASK,
    Dynamic::STENCIL_REFERENCE,
];

struct Draw {
    area: Area,
    is_front: bool,
    depth: f32,
    color: Color,
    compare: CompareOp,
    writes_depth: bool,
    faces: [vk::StencilOpState; 2],
}

impl Draw {
    fn random(rng: &mut Rng) -> Self {
        Self {
            area: Area::random(rng),
            is_front: rng.bool(),
            depth: rng.u32(0..=4) as f32 / 4.0,
            color: random_color(rng),
            compare: CompareOp::from_raw(rng.i32(0..8)),
            writes_depth: rng.u32(0..4) != 0,
            faces: [random_stencil_face(rng), random_stencil_face(rng)],
        }
    }

    fn vertices(&self) -> [Vertex; 6] {
        let mut vertices = self.area.vertices(self.depth, self.color);
        if self.is_front {
            vertices.reverse();
        }
        vertices
    }

    fn set_state(&self, &Commands { device, raw }: &Commands) {
        // SAFETY: the command buffer is recording.
        unsafe {
            device.cmd_set_depth_compare_op(raw, self.compare);
            device.cmd_set_depth_write_enable(raw, self.writes_depth);
            for (side, face) in [vk::StencilFaceFlags::FRONT, vk::StencilFaceFlags::BACK].into_iter().zip(self.faces) {
                device.cmd_set_stencil_op(raw, side, face.fail_op, face.pass_op, face.depth_fail_op, face.compare_op);
                device.cmd_set_stencil_compare_mask(raw, side, face.compare_mask);
                device.cmd_set_stencil_write_mask(raw, side, face.write_mask);
                device.cmd_set_stencil_reference(raw, side, face.reference);
            }
        }
    }
}

/// The colour, depth and stencil of a pixel after the draws. A test whose aspect is missing passes.
fn simulate(draws: &[Draw], [has_depth, has_stencil]: [bool; 2], x: u32, y: u32) -> (Color, f32, u8) {
    let (mut color, mut depth, mut stencil) = (BLANK, 1.0, 0);
    for draw in draws.iter().filter(|draw| draw.area.contains(x, y)) {
        let depth_passes = !has_depth || compare(draw.compare, draw.depth, depth);
        let stencil_passes;
        (stencil_passes, stencil) = stencil_test(&draw.faces[usize::from(!draw.is_front)], stencil, depth_passes);
        if depth_passes && (stencil_passes || !has_stencil) {
            color = draw.color;
            depth = if draw.writes_depth { draw.depth } else { depth };
        }
    }
    (color, depth, stencil)
}

#[test]
fn random_depth_and_stencil_states_act_as_specified_in_every_format() -> Result<()> {
    let gpu = gpu();
    let mut rng = Rng::with_seed(1);
    let formats =
        [Format::D16_UNORM, Format::D32_SFLOAT, Format::D24_UNORM_S8_UINT, Format::D32_SFLOAT_S8_UINT, Format::S8_UINT];
    for (format, is_dynamic) in formats.into_iter().flat_map(|format| [(format, false), (format, true)]) {
        let canvas = Canvas::new(&gpu)?.with_depth_stencil(format)?;
        let draws: Vec<Draw> = (0..24).map(|_| Draw::random(&mut rng)).collect();
        let mut pipelines = Vec::new();
        for draw in &draws[..if is_dynamic { 1 } else { draws.len() }] {
            let info = colored().depth(draw.compare, draw.writes_depth).stencil(draw.faces[0], draw.faces[1]);
            pipelines.push(canvas.pipeline(info.dynamic(if is_dynamic { &ALL_DYNAMIC } else { &[] }))?);
        }
        canvas.render(&draws.iter().flat_map(Draw::vertices).collect::<Vec<_>>(), |commands| {
            for ((draw, pipeline), index) in draws.iter().zip(pipelines.iter().cycle()).zip(0..) {
                commands.bind(pipeline);
                if is_dynamic {
                    draw.set_state(commands);
                }
                commands.draw(index * 6..index * 6 + 6, 0..1);
            }
        })?;
        let what = format!("{format:?}, dynamic {is_dynamic}");
        let has = [vk::ImageAspectFlags::DEPTH, vk::ImageAspectFlags::STENCIL].map(|a| aspects_of(format).contains(a));
        let expected: Vec<_> = coordinates().map(|(x, y)| simulate(&draws, has, x, y)).collect();
        check_pixels(&what, &canvas.pixels()?, 1e-5, |x, y| expected[index_of(x, y)].0);
        if has[0] {
            check_pixels(&what, &depths_of(canvas.depth_stencil())?, 2e-5, |x, y| [expected[index_of(x, y)].1]);
        }
        if has[1] {
            check_pixels(&what, &stencils_of(canvas.depth_stencil())?, 0.0, |x, y| [expected[index_of(x, y)].2.into()]);
        }
    }
    Ok(())
}

#[test]
fn the_nearest_of_intersecting_triangles_is_seen() -> Result<()> {
    let gpu = gpu();
    let mut rng = Rng::with_seed(2);
    let vertices = one_color_each(random_triangles(&mut rng, 200, 50.0, 1.0));
    let vertices = in_perspective(&mut rng, vertices);
    let triangles = Triangle::list(&vertices);
    for format in [Format::D16_UNORM, Format::D24_UNORM_S8_UINT, Format::D32_SFLOAT] {
        let canvas = Canvas::new(&gpu)?.with_depth_stencil(format)?;
        let pixels = canvas.draw(colored().depth(CompareOp::LESS, true), &vertices)?;
        check_pixels(&format!("{format:?}"), &pixels, 1e-3, |x, y| {
            let covering = triangles.iter().filter(|triangle| triangle.covers(center(x, y)));
            let mut layers: Vec<_> = covering.map(|t| (t.depth(center(x, y)), t.vertices[0].color)).collect();
            layers.extend([(1.0, BLANK), (2.0, BLANK)]);
            layers.sort_by(|a, b| a.0.total_cmp(&b.0));
            (layers[1].0 - layers[0].0 > 1e-3).then_some(layers[0].1)
        });
    }
    Ok(())
}

#[test]
fn a_depth_only_pass_is_matched_exactly_by_an_equal_test() -> Result<()> {
    let gpu = gpu();
    let mut rng = Rng::with_seed(3);
    let vertices = random_triangles(&mut rng, 150, 50.0, 0.25);
    let vertices: Vec<_> = in_perspective(&mut rng, vertices).iter().map(|vertex| vertex.color(WHITE)).collect();
    let triangles = Triangle::list(&vertices);
    for format in [Format::D16_UNORM, Format::D24_UNORM_S8_UINT, Format::D32_SFLOAT] {
        let canvas = Canvas::new(&gpu)?.with_depth_stencil(format)?;
        let masked = colored().depth(CompareOp::LESS, true).blend(Default::default());
        let first = canvas.pipeline(masked.with(|info| info.fragment = &[]))?;
        let second = canvas.pipeline(colored().depth(CompareOp::EQUAL, false))?;
        canvas.render(&vertices, |commands| {
            commands.bind(&first).draw(0..450, 0..1).bind(&second).draw(0..450, 0..1);
        })?;
        check_pixels(&format!("{format:?}"), &canvas.pixels()?, 1e-3, |x, y| {
            only(topmost(&triangles, center(x, y)).is_some(), WHITE)
        });
    }
    Ok(())
}

/// A square over the viewport whose depth is 0.25 at the left and grows by 1/512 with each pixel.
fn slope() -> [Vertex; 6] {
    Area([0, 0], [256, 256]).vertices(0.0, WHITE).map(|vertex| vertex.depth(vertex.position[0] / 4.0 + 0.5))
}

fn slope_depth(x: u32) -> f32 {
    0.25 + (x as f32 + 0.5) / 512.0
}

#[test]
fn depth_bias_has_a_constant_part_a_slope_part_and_a_clamp() -> Result<()> {
    let gpu = gpu();
    // The unit is one step of a fixed-point format, at most doubled, or of a float at the largest depth, here 0.75.
    for (format, unit, constant) in
        [(Format::D16_UNORM, 1.0 / 65536.0, 64.0), (Format::D32_SFLOAT, 0.5f32.powi(24), 1e5)]
    {
        let canvas = Canvas::new(&gpu)?.with_depth_stencil(format)?;
        for (constant, factor, clamp) in [(constant, 0.0, 0.0), (0.0, 8.0, 0.0), (0.0, 8.0, 0.01), (0.0, -8.0, -0.01)] {
            let mut info = colored().depth(CompareOp::ALWAYS, true);
            info.rasterization = info.rasterization.depth_bias_enable(true).depth_bias_constant_factor(constant);
            info.rasterization = info.rasterization.depth_bias_slope_factor(factor).depth_bias_clamp(clamp);
            canvas.draw(info, &slope())?;
            let bias: f32 = if clamp == 0.0 { constant * unit + factor / 512.0 } else { clamp };
            let slack = if format == Format::D16_UNORM { constant * unit / 2.0 } else { 0.0 };
            let what = format!("{format:?}, {constant}, {factor}, {clamp}");
            check_pixels(&what, &depths_of(canvas.depth_stencil())?, slack + 3e-5, |x, _| {
                [slope_depth(x) + bias + slack]
            });
        }
    }
    Ok(())
}

#[test]
fn depth_bounds_test_the_stored_depth() -> Result<()> {
    let gpu = gpu();
    for format in [Format::D16_UNORM, Format::D24_UNORM_S8_UINT, Format::D32_SFLOAT] {
        let canvas = Canvas::new(&gpu)?.with_depth_stencil(format)?;
        let prepare = canvas.pipeline(colored().depth(CompareOp::ALWAYS, true).blend(Default::default()))?;
        let bounds = vk::PipelineDepthStencilStateCreateInfo::default().min_depth_bounds(0.375).max_depth_bounds(0.5);
        let bounded =
            canvas.pipeline(colored().with(|info| info.depth_stencil = bounds.depth_bounds_test_enable(true)))?;
        canvas.render(&[slope(), Area::WHOLE.vertices(0.9, WHITE)].concat(), |commands| {
            commands.bind(&prepare).draw(0..6, 0..1).bind(&bounded).draw(6..12, 0..1);
        })?;
        check_pixels(&format!("{format:?}"), &canvas.pixels()?, 1e-5, |x, _| only((64..128).contains(&x), WHITE));
    }
    Ok(())
}

#[test]
fn a_shader_replaces_the_depth_and_the_stencil_reference() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::shader_stencil_export::NAME));
    let mut canvas = Canvas::new(&gpu)?.with_depth_stencil(Format::D32_SFLOAT_S8_UINT)?;
    canvas.rendering.depth.raw.clear_value = clear_depth(0.5, 0);
    let info = shaded(
        "#extension GL_ARB_shader_stencil_export : require",
        "result = color; gl_FragDepth = gl_FragCoord.x / 256; gl_FragStencilRefARB = int(gl_FragCoord.y) + 256;",
    );
    let info = info.depth(CompareOp::LESS, true).stencil(stencil_replacing(7), stencil_replacing(7));
    check_pixels("colour", &canvas.draw(info, &Area::WHOLE.vertices(0.9, WHITE))?, 1e-5, |x, _| only(x < 128, WHITE));
    check_pixels("depth", &depths_of(canvas.depth_stencil())?, 0.0, |x, _| [((x as f32 + 0.5) / 256.0).min(0.5)]);
    check_pixels("stencil", &stencils_of(canvas.depth_stencil())?, 0.0, |x, y| [if x < 128 { y as f32 } else { 0.0 }]);
    Ok(())
}

#[test]
fn early_tests_write_before_a_discard_and_spare_side_effects() -> Result<()> {
    let gpu = gpu();
    for is_early in [false, true] {
        let mut canvas = Canvas::new(&gpu)?.with_depth_stencil(Format::D32_SFLOAT)?;
        canvas.rendering.depth.raw.clear_value = clear_depth(0.5, 0);
        let count = gpu.buffer(4)?;
        let set = gpu.descriptor_set(&[Binding::storage(&count)])?;
        let mode = if is_early { "layout(early_fragment_tests) in;" } else { "" };
        let info = shaded(
            &format!("{mode} layout(binding = 0) buffer B {{ uint count; }};"),
            "atomicAdd(count, 1); result = color; if (gl_FragCoord.y > 70) discard;",
        );
        let pipeline = canvas.pipeline(info.sets(&[&set]).depth(CompareOp::LESS, true))?;
        canvas.render(&slope(), |commands| {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).draw(0..6, 0..1);
        })?;
        assert_eq!(count.read::<u32>(), [if is_early { 128 } else { WIDTH } * HEIGHT], "{mode}");
        check_pixels(mode, &canvas.pixels()?, 1e-5, |x, y| only(x < 128 && y < 70, WHITE));
        check_pixels(mode, &depths_of(canvas.depth_stencil())?, 1e-5, |x, y| {
            [if is_early || y < 70 { slope_depth(x).min(0.5) } else { 0.5 }]
        });
    }
    Ok(())
}
