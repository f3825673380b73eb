//! Which samples a triangle covers: the fill rule, watertightness, order and culling.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;

#[test]
fn coverage_follows_the_top_left_rule_at_every_size() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let mut rng = Rng::with_seed(1);
    // On the grid of half pixels, many edges pass exactly through pixel centres.
    for (count, reach, step) in [(300, 1.5, 1.0 / 256.0), (200, 6.0, 0.5), (60, 40.0, 0.5), (30, 90.0, 1.0 / 256.0)] {
        let vertices: Vec<_> =
            random_triangles(&mut rng, count, reach, step).iter().map(|vertex| vertex.color(WHITE)).collect();
        let triangles = Triangle::list(&vertices);
        check_pixels(&format!("reach {reach}"), &canvas.draw(counting(), &vertices)?, 1e-3, |x, y| {
            [triangles.iter().filter(|triangle| triangle.covers(center(x, y))).count() as f32; 4]
        });
    }
    Ok(())
}

#[test]
fn a_jittered_mesh_covers_each_pixel_once() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let mut rng = Rng::with_seed(2);
    for (cells, spacing) in [(130, 1.7), (24, 11.0), (4, 900.0)] {
        let mut jittered = |index: usize| (index as f32 - 1.5 + rng.f32() * 0.4) * spacing;
        let mut grid: Vec<Vec<Vertex>> =
            (0..=cells).map(|y| (0..=cells).map(|x| Vertex::at(jittered(x), jittered(y))).collect()).collect();
        grid.iter_mut().flatten().for_each(|vertex| *vertex = vertex.distance(0.5 + rng.f32() * 4.0));
        let vertices: Vec<Vertex> = (0..cells * cells)
            .flat_map(|cell| {
                [0, 1, 2, 2, 1, 3].map(|corner| grid[cell / cells + corner / 2][cell % cells + corner % 2])
            })
            .collect();
        check_pixels(&format!("spacing {spacing}"), &canvas.draw(counting(), &vertices)?, 1e-3, |_, _| WHITE);
    }
    Ok(())
}

#[test]
fn a_fan_that_reaches_far_past_the_viewport_is_watertight() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    for radius in [400.0, 3e4, 1e6] {
        let rim = |index: u32| {
            let (sine, cosine) = ((index % 37) as f32 / 37.0 * std::f32::consts::TAU).sin_cos();
            Vertex::at(cosine * radius, sine * radius)
        };
        let vertices: Vec<_> = (0..37).flat_map(|index| [Vertex::at(90.5, 70.5), rim(index), rim(index + 1)]).collect();
        check_pixels(&format!("radius {radius}"), &canvas.draw(counting(), &vertices)?, 1e-3, |_, _| WHITE);
    }
    Ok(())
}

#[test]
fn later_triangles_cover_earlier_ones_within_and_between_draws() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let vertices = one_color_each(random_triangles(&mut Rng::with_seed(3), 3000, 25.0, 0.25));
    let triangles = Triangle::list(&vertices);
    let expected: Vec<Color> = coordinates().map(|(x, y)| painted(&triangles, center(x, y))).collect();
    let pipeline = canvas.pipeline(colored())?;
    for per_draw in [9000, 300, 3] {
        canvas.render(&vertices, |commands| {
            commands.bind(&pipeline);
            for first in (0..9000).step_by(per_draw as usize) {
                commands.draw(first..first + per_draw, 0..1);
            }
        })?;
        let what = format!("{per_draw} vertices a draw");
        check_pixels(&what, &canvas.pixels()?, 1e-4, |x, y| expected[index_of(x, y)]);
    }
    Ok(())
}

#[test]
fn culling_and_front_facing_follow_the_winding() -> Result<()> {
    use vk::{CullModeFlags as Cull, FrontFace};
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let vertices = random_triangles(&mut Rng::with_seed(4), 40, 40.0, 0.25);
    let facing = fragment_main("", "result = vec4(gl_FrontFacing, !gl_FrontFacing, 0, 1);");
    for front_face in [FrontFace::CLOCKWISE, FrontFace::COUNTER_CLOCKWISE] {
        for mode in [Cull::NONE, Cull::FRONT, Cull::BACK, Cull::FRONT_AND_BACK] {
            let is_front = |triangle: &Triangle| triangle.is_clockwise() == (front_face == FrontFace::CLOCKWISE);
            let mut kept = Triangle::list(&vertices);
            kept.retain(|triangle| !mode.contains(if is_front(triangle) { Cull::FRONT } else { Cull::BACK }));
            let pixels =
                canvas.draw(colored().cull(mode, front_face).with(|info| info.fragment = facing), &vertices)?;
            check_pixels(&format!("{mode:?}, {front_face:?}"), &pixels, 0.0, |x, y| {
                topmost(&kept, center(x, y))
                    .map(is_front)
                    .map_or(BLANK, |front| [front.into(), (!front).into(), 0.0, 1.0])
            });
        }
    }
    Ok(())
}

#[test]
fn rasterizer_discard_draws_nothing() -> Result<()> {
    let gpu = gpu();
    let info = colored().with(|info| info.rasterization.rasterizer_discard_enable = vk::TRUE);
    check_pixels("discarded", &Canvas::new(&gpu)?.draw(info, &Area::WHOLE.vertices(0.5, WHITE))?, 0.0, |_, _| BLANK);
    Ok(())
}
