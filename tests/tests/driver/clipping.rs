//! Clipping against the view volume and against distances, depth clamping, viewports, scissors and layers.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;

/// A square over the whole viewport whose depth runs from -1 at the left to 3 at the right.
fn ramp() -> [Vertex; 6] {
    Area([0, 0], [256, 256]).vertices(0.0, WHITE).map(|vertex| vertex.depth(vertex.position[0] * 2.0 + 1.0))
}

fn ramp_depth(x: u32) -> f32 {
    (x as f32 + 0.5) / 64.0 - 1.0
}

#[test]
fn depth_is_clipped_or_clamped() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::depth_clip_enable::NAME));
    let canvas = Canvas::new(&gpu)?.with_depth_stencil(vk::Format::D32_SFLOAT)?;
    for (clamp, clip) in [(false, None), (true, None), (true, Some(true)), (true, Some(false))] {
        let mut state = vk::PipelineRasterizationDepthClipStateCreateInfoEXT::default();
        let mut info = colored().depth(vk::CompareOp::ALWAYS, true);
        info.rasterization = info.rasterization.depth_clamp_enable(clamp);
        if let Some(clip) = clip {
            state = state.depth_clip_enable(clip);
            info.rasterization = info.rasterization.push_next(&mut state);
        }
        let pipeline = canvas.pipeline(info)?;
        canvas.render(&ramp(), |commands| {
            commands.viewports(&[VIEWPORT.min_depth(0.25).max_depth(0.75)]).bind(&pipeline).draw(0..6, 0..1);
        })?;
        let what = format!("clamp {clamp}, clip {clip:?}");
        let drawn = |x| !clip.unwrap_or(!clamp) || (0.0..=1.0).contains(&ramp_depth(x));
        check_pixels(&what, &canvas.pixels()?, 1e-5, |x, _| only(drawn(x), WHITE));
        check_pixels(&what, &depths_of(canvas.depth_stencil())?, 1e-4, |x, _| {
            [if drawn(x) { 0.25 + 0.5 * ramp_depth(x).clamp(0.0, 1.0) } else { 1.0 }]
        });
    }
    Ok(())
}

#[test]
fn a_floor_that_runs_behind_the_eye_keeps_its_attributes() -> Result<()> {
    let gpu = gpu();
    // The eye is 0.5 above the floor, the near plane 1 away, and the horizon at row 64. Colour is the floor's position.
    let corner = |across: f32, away: f32| Vertex {
        position: [across, 0.5 - 0.5 * away, away - 1.0, away],
        color: [across, away, 0.0, 1.0],
    };
    let floor = [(-9.0, -3.0), (9.0, -3.0), (-9.0, 4.0), (-9.0, 4.0), (9.0, -3.0), (9.0, 4.0)];
    let pixels = Canvas::new(&gpu)?.draw(counting(), &floor.map(|(across, away)| corner(across, away)))?;
    check_pixels("floor", &pixels, 4e-3, |x, y| {
        let [ndc_x, ndc_y] = center(x, y).map(|coordinate| coordinate as f32 / 128.0 - 1.0);
        let away = 0.5 / (ndc_y + 0.5);
        only((1.0..4.0).contains(&away), [ndc_x * away, away, 0.0, 1.0])
    });
    Ok(())
}

#[test]
fn triangles_outside_the_view_volume_draw_nothing() -> Result<()> {
    let gpu = gpu();
    let square = Area::WHOLE.vertices(0.5, WHITE);
    let outside: [fn(Vertex) -> Vertex; 3] = [|v| v.distance(-1.0), |v| v.depth(-0.01), |v| v.depth(1.01)];
    let vertices: Vec<Vertex> = outside.iter().flat_map(|&change| square.map(change)).collect();
    check_pixels("outside", &Canvas::new(&gpu)?.draw(colored(), &vertices)?, 0.0, |_, _| BLANK);
    Ok(())
}

#[test]
fn clip_distances_cut_and_reach_the_fragment_shader() -> Result<()> {
    let gpu = gpu();
    let declaration = "float gl_ClipDistance[3];";
    let mut info = shaded(&format!("in {declaration}"), "result = vec4(gl_ClipDistance[0], gl_ClipDistance[2], 0, 1);");
    info.vertex = vertex_main(
        &format!("out {declaration}"),
        "vec2 p = (position.xy + 1) * 128;
        gl_ClipDistance[0] = p.x - 20; gl_ClipDistance[1] = 130 - p.y; gl_ClipDistance[2] = 220.5 - p.x - p.y;",
    );
    check_pixels("cut", &Canvas::new(&gpu)?.draw(info, &Area::WHOLE.vertices(0.5, WHITE))?, 0.02, |x, y| {
        let [px, py] = center(x, y).map(|coordinate| coordinate as f32);
        only(px > 20.0 && py < 130.0 && px + py < 220.5, [px - 20.0, 220.5 - px - py, 0.0, 1.0])
    });
    Ok(())
}

#[test]
fn a_cull_distance_drops_a_triangle_only_when_negative_at_every_vertex() -> Result<()> {
    let gpu = gpu();
    let mut vertices = Vec::new();
    for signs in 0..64 {
        let corners = Area::cell(signs).vertices(0.5, WHITE);
        let sign = |bit: usize| if signs >> bit & 1 == 1 { -1.0 } else { 1.0 };
        vertices.extend((0..3).map(|index| corners[index].color([sign(index), sign(index + 3), 0.0, 0.0])));
    }
    let body = "gl_CullDistance[0] = color.x; gl_CullDistance[1] = color.y; color = vec4(1);";
    let info = colored().with(|info| info.vertex = vertex_main("out float gl_CullDistance[2];", body));
    let triangles = Triangle::list(&vertices);
    check_pixels("culled", &Canvas::new(&gpu)?.draw(info, &vertices)?, 1e-5, |x, y| {
        let kept = Area::cell_at(x, y).filter(|&signs| signs < 64 && signs & 7 != 7 && signs >> 3 != 7);
        only(kept.is_some_and(|signs| triangles[signs as usize].covers(center(x, y))), WHITE)
    });
    Ok(())
}

/// A square far larger than the view volume, coloured with its normalized device coordinates.
fn oversized() -> [Vertex; 6] {
    Area([0, 0], [256, 256]).vertices(0.5, WHITE).map(|Vertex { position: [x, y, z, w], .. }| Vertex {
        position: [x * 3.0, y * 3.0, z, w],
        color: [x * 3.0, y * 3.0, 0.0, 1.0],
    })
}

fn seen_through(viewport: vk::Viewport, scissor: Area, x: u32, y: u32) -> Color {
    let ndc_x = (x as f32 + 0.5 - viewport.x) / viewport.width * 2.0 - 1.0;
    let ndc_y = (y as f32 + 0.5 - viewport.y) / viewport.height * 2.0 - 1.0;
    only(ndc_x.abs() < 1.0 && ndc_y.abs() < 1.0 && scissor.contains(x, y), [ndc_x, ndc_y, 0.0, 1.0])
}

fn viewport(x: f32, y: f32, width: f32, height: f32) -> vk::Viewport {
    vk::Viewport { x, y, width, height, ..VIEWPORT }
}

#[test]
fn the_viewport_places_flips_and_bounds_what_the_scissor_lets_through() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let pipeline = canvas.pipeline(colored())?;
    let viewports = [
        viewport(10.0, 20.0, 100.0, 70.0),
        viewport(30.0, 140.0, 150.0, -120.0),
        viewport(-50.0, -40.0, 400.0, 120.0),
        viewport(7.25, 9.75, 120.5, 99.5),
    ];
    for viewport in viewports {
        for scissor in [Area::WHOLE, Area([33, 17], [131, 67]), Area([64, 64], [65, 129]), Area([9, 9], [9, 9])] {
            canvas.render(&oversized(), |commands| {
                commands.viewports(&[viewport]).scissors(&[scissor.rect()]).bind(&pipeline).draw(0..6, 0..1);
            })?;
            let what = format!("{viewport:?}, {scissor:?}");
            check_pixels(&what, &canvas.pixels()?, 1e-3, |x, y| seen_through(viewport, scissor, x, y));
        }
    }
    Ok(())
}

const LAYER_OUTPUTS: &str = "#extension GL_ARB_shader_viewport_layer_array : require";

#[test]
fn each_primitive_takes_the_viewport_and_scissor_that_it_names() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let viewports = [0.0, 60.0, 120.0].map(|x| viewport(x, x / 2.0, 60.0, 80.0));
    let scissors = [Area::WHOLE, Area([70, 0], [200, 100]), Area([0, 70], [170, 150])];
    let mut info = colored().with(|info| info.viewport = info.viewport.viewport_count(3).scissor_count(3));
    info.vertex = vertex_main(LAYER_OUTPUTS, "gl_ViewportIndex = gl_InstanceIndex;");
    let pipeline = canvas.pipeline(info)?;
    canvas.render(&oversized(), |commands| {
        commands.viewports(&viewports).scissors(&scissors.map(Area::rect)).bind(&pipeline).draw(0..6, 0..3);
    })?;
    check_pixels("viewports", &canvas.pixels()?, 1e-3, |x, y| {
        let index = (x as usize / 60).min(2);
        seen_through(viewports[index], scissors[index], x, y)
    });
    Ok(())
}

#[test]
fn each_primitive_goes_to_the_layer_that_it_names() -> Result<()> {
    let gpu = gpu();
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA8).layers(4))?;
    canvas.rendering.layers = 4;
    let vertices: Vec<Vertex> = (0..180).flat_map(|cell| Area::cell(cell).vertices(0.5, WHITE)).collect();
    let info = colored().with(|info| info.vertex = vertex_main(LAYER_OUTPUTS, "gl_Layer = gl_VertexIndex / 6 % 3;"));
    let pixels = canvas.draw(info, &vertices)?;
    for layer in 0..4 {
        check_pixels(&format!("layer {layer}"), plane(&pixels, layer), 0.0, |x, y| {
            only(Area::cell_at(x, y).is_some_and(|cell| cell % 3 == layer), WHITE)
        });
    }
    Ok(())
}
