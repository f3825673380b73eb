//! Points, lines of each rasterization mode, and triangles drawn as either.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;
use vk::{LineRasterizationModeEXT as Mode, PrimitiveTopology as Topology};

#[test]
fn a_point_is_a_square_of_its_size_with_its_own_coordinates() -> Result<()> {
    let gpu = gpu();
    let mut rng = Rng::with_seed(1);
    // No side of these squares passes through a pixel's centre.
    let points: Vec<Vertex> = (0..60)
        .map(|index| {
            let size = [1.0, 2.0, 3.0, 8.0, 21.0, 40.0][index % 6];
            Vertex::at(rng.u32(0..WIDTH) as f32 + 0.25, rng.u32(0..HEIGHT) as f32 + 0.75).color([size; 4]).distance(2.0)
        })
        .collect();
    let mut info = shaded("", "result = vec4(gl_PointCoord, color.x, gl_FragCoord.z);").topology(Topology::POINT_LIST);
    info.vertex = vertex_main("", "gl_PointSize = color.x;");
    check_pixels("points", &Canvas::new(&gpu)?.draw(info, &points)?, 2e-3, |x, y| {
        let seen = points.iter().map(|point| {
            let (middle, size) = (point.framebuffer_position(), point.color[0]);
            let [s, t] = [0, 1].map(|axis| 0.5 + (center(x, y)[axis] - middle[axis]) as f32 / size);
            [s, t, size, 0.5]
        });
        seen.rev().find(|[s, t, ..]| (0.0..1.0).contains(s) && (0.0..1.0).contains(t)).unwrap_or(BLANK)
    });
    Ok(())
}

fn line_gpu() -> TestGpu {
    gpu_with(options().extension(ash::ext::line_rasterization::NAME))
}

fn draw_lines(
    canvas: &Canvas,
    info: GraphicsPipelineInfo,
    mut state: vk::PipelineRasterizationLineStateCreateInfoEXT,
    width: f32,
    vertices: &[Vertex],
) -> Result<Vec<Color>> {
    let rasterization = info.rasterization.line_width(width).push_next(&mut state);
    canvas.draw(GraphicsPipelineInfo { rasterization, ..info }, vertices)
}

fn mode(mode: Mode) -> vk::PipelineRasterizationLineStateCreateInfoEXT<'static> {
    vk::PipelineRasterizationLineStateCreateInfoEXT::default().line_rasterization_mode(mode)
}

/// Sixteen lines that point away from one place and do not touch.
fn spokes() -> Vec<[Vertex; 2]> {
    let spoke = |index: u32| {
        let (sine, cosine) = ((index as f32 + 0.3) / 16.0 * std::f32::consts::TAU).sin_cos();
        [22.0, 68.0].map(|radius: f32| {
            let [x, y] = [100.0 + radius * cosine, 75.0 + radius * sine].map(|value| (value * 16.0).round() / 16.0);
            Vertex::at(x, y)
        })
    };
    (0..16).map(spoke).collect()
}

/// How far along a line a point lies, how far beside it, and the line's length.
fn relative_to(line: &[Vertex; 2], point: Point) -> [f64; 3] {
    let [a, b] = line.map(|vertex| vertex.framebuffer_position());
    let ([dx, dy], [px, py]) = ([b[0] - a[0], b[1] - a[1]], [point[0] - a[0], point[1] - a[1]]);
    let length = dx.hypot(dy);
    [(px * dx + py * dy) / length, (px * dy - py * dx).abs() / length, length]
}

#[test]
fn a_rectangular_line_covers_its_rectangle_and_interpolates_along_it() -> Result<()> {
    let gpu = line_gpu();
    let canvas = Canvas::new(&gpu)?;
    let lines: Vec<_> = spokes().iter().map(|[a, b]| [a.color([0.0, 0.0, 0.0, 1.0]), b.distance(2.0)]).collect();
    for width in [1.0, 2.0, 5.0] {
        let info = colored().topology(Topology::LINE_LIST);
        let pixels = draw_lines(&canvas, info, mode(Mode::RECTANGULAR), width, lines.as_flattened())?;
        check_pixels(&format!("width {width}"), &pixels, 5e-3, |x, y| {
            let inside = lines.iter().map(|line| {
                let [along, beside, length] = relative_to(line, center(x, y));
                (along.min(length - along).min(f64::from(width) / 2.0 - beside), (along / length) as f32)
            });
            let (margin, t) = inside.max_by(|a, b| a.0.total_cmp(&b.0))?;
            let value = t / 2.0 / (1.0 - t + t / 2.0);
            (margin.abs() > 0.01).then(|| only(margin > 0.0, [value, value, value, 1.0]))
        });
    }
    Ok(())
}

#[test]
fn a_bresenham_line_has_a_run_of_its_width_at_each_step_of_its_major_axis() -> Result<()> {
    let gpu = line_gpu();
    let canvas = Canvas::new(&gpu)?;
    let lines = spokes();
    for width in [1.0, 3.0] {
        let info = counting().topology(Topology::LINE_LIST);
        let pixels = draw_lines(&canvas, info, mode(Mode::BRESENHAM), width, lines.as_flattened())?;
        check_pixels(&format!("width {width}"), &pixels, 1e-4, |x, y| {
            let (point, half) = (center(x, y), f64::from(width) / 2.0);
            let mut is_covered = false;
            for [a, b] in lines.iter().map(|line| line.map(|vertex| vertex.framebuffer_position())) {
                let (major, minor) = if (b[0] - a[0]).abs() > (b[1] - a[1]).abs() { (0, 1) } else { (1, 0) };
                let t = (point[major] - a[major]) / (b[major] - a[major]);
                let beside = half - (a[minor] + t * (b[minor] - a[minor]) - point[minor]).abs();
                let along = t.min(1.0 - t) * (b[major] - a[major]).abs();
                if beside > -0.02 && along > -1.0 && (beside < 0.02 || along < 1.0) {
                    return None;
                }
                is_covered |= beside > 0.0 && along > 0.0;
            }
            Some(only(is_covered, WHITE))
        });
    }
    Ok(())
}

fn outline() -> [Vertex; 5] {
    [(10.5, 10.5), (150.5, 10.5), (150.5, 100.5), (10.5, 100.5), (10.5, 10.5)].map(|(x, y)| Vertex::at(x, y))
}

fn is_on_outline(x: u32, y: u32) -> bool {
    Area([10, 10], [151, 101]).contains(x, y) && !Area([11, 11], [150, 100]).contains(x, y)
}

#[test]
fn joined_bresenham_lines_draw_the_pixel_that_they_share_once() -> Result<()> {
    let gpu = line_gpu();
    let info = counting().topology(Topology::LINE_STRIP);
    let pixels = draw_lines(&Canvas::new(&gpu)?, info, mode(Mode::BRESENHAM), 1.0, &outline())?;
    check_pixels("outline", &pixels, 1e-4, |x, y| only(is_on_outline(x, y), WHITE));
    Ok(())
}

#[test]
fn a_line_is_clipped_and_keeps_its_attributes() -> Result<()> {
    let gpu = gpu();
    let line = [Vertex::at(-64.0, 40.5).depth(-2.0).color(BLANK), Vertex::at(448.0, 40.5).depth(6.0)];
    let pixels = Canvas::new(&gpu)?.draw(colored().topology(Topology::LINE_LIST), &line)?;
    check_pixels("line", &pixels, 3e-3, |x, y| {
        let is_end = y == 40 && [63, 64, 127, 128].contains(&x);
        (!is_end).then(|| only(y == 40 && (64..128).contains(&x), [(x as f32 + 64.5) / 512.0; 4]))
    });
    Ok(())
}

#[test]
fn polygon_modes_draw_the_edges_or_the_corners_of_triangles_that_are_not_culled() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let corners = [(20, 20), (120, 20), (20, 120)];
    let culled = [(130, 30), (130, 90), (190, 30)];
    let vertices: Vec<_> =
        corners.iter().chain(&culled).map(|&(x, y)| Vertex::at(x as f32 + 0.5, y as f32 + 0.5)).collect();
    let info = |mode| {
        let info = colored().cull(vk::CullModeFlags::BACK, vk::FrontFace::CLOCKWISE);
        info.with(|info| info.rasterization.polygon_mode = mode)
    };
    check_pixels("points", &canvas.draw(info(vk::PolygonMode::POINT), &vertices)?, 1e-4, |x, y| {
        only(corners.contains(&(x, y)), WHITE)
    });
    check_pixels("lines", &canvas.draw(info(vk::PolygonMode::LINE), &vertices)?, 1e-4, |x, y| {
        let is_on_edge = Area([20, 20], [121, 121]).contains(x, y) && (x == 20 || y == 20 || x + y == 140);
        (!corners.contains(&(x, y))).then(|| only(is_on_edge, WHITE))
    });
    Ok(())
}
