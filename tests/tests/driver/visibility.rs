//! The driver settles visibility before it shades. No order of draws may let that show.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;
use vk::CompareOp;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Opaque,
    SecondTargetOnly,
    RedOnly,
    Additive,
    Discarding,
    DepthWriting,
    NoColor,
}

#[derive(Clone, Copy, Debug)]
struct State {
    kind: Kind,
    /// The comparison, and whether depth is written.
    depth: Option<(CompareOp, bool)>,
}

impl State {
    fn pipeline<'a>(self) -> GraphicsPipelineInfo<'a> {
        let extra = match self.kind {
            Kind::Discarding => "if (int(gl_FragCoord.x) % 3 == 0) discard;",
            Kind::DepthWriting => "gl_FragDepth = 1 - gl_FragCoord.z;",
            _ => "",
        };
        let declarations = "layout(location = 1) out vec4 second; layout(push_constant) uniform P { float scale; };";
        let mut info = shaded(declarations, &format!("result = color * scale; second = color.wzyx; {extra}"));
        let opaque = info.blends[0];
        info.blends = match self.kind {
            Kind::SecondTargetOnly => vec![Default::default(), opaque],
            Kind::RedOnly => vec![opaque.color_write_mask(vk::ColorComponentFlags::R), opaque],
            Kind::Additive => vec![blending(vk::BlendFactor::ONE, vk::BlendFactor::ONE), opaque],
            Kind::NoColor => vec![Default::default()],
            _ => vec![opaque],
        };
        self.depth.into_iter().fold(info, |info, (compare, write)| info.depth(compare, write))
    }
}

struct Draw {
    state: usize,
    scale: f32,
    triangles: Vec<Triangle>,
}

fn simulate(states: &[State], draws: &[Draw], x: u32, y: u32) -> (Color, Color, f32) {
    let (mut first, mut second, mut stored) = (BLANK, BLANK, 0.75);
    for draw in draws {
        let State { kind, depth: test } = states[draw.state];
        for triangle in draw.triangles.iter().filter(|triangle| triangle.covers(center(x, y))) {
            let Vertex { position: [_, _, z, _], color } = triangle.vertices[0];
            let depth = if kind == Kind::DepthWriting { 1.0 - z } else { z };
            if kind == Kind::Discarding && x.is_multiple_of(3)
                || test.is_some_and(|(op, _)| !compare(op, depth, stored))
            {
                continue;
            }
            stored = if test.is_some_and(|(_, write)| write) { depth } else { stored };
            let scaled = color.map(|component| component * draw.scale);
            match kind {
                Kind::NoColor => continue,
                Kind::SecondTargetOnly => {}
                Kind::RedOnly => first[0] = scaled[0],
                Kind::Additive => first = std::array::from_fn(|index| first[index] + scaled[index]),
                _ => first = scaled,
            }
            second = [color[3], color[2], color[1], color[0]];
        }
    }
    (first, second, stored)
}

fn states() -> Vec<State> {
    use Kind::*;
    let tests = [CompareOp::LESS, CompareOp::LESS_OR_EQUAL, CompareOp::GREATER, CompareOp::EQUAL, CompareOp::ALWAYS];
    let opaque = tests.map(|op| Some((op, true))).into_iter().chain([None, Some((CompareOp::LESS, false))]);
    let others = [SecondTargetOnly, RedOnly, Additive, Discarding, DepthWriting, NoColor];
    let others = others.map(|kind| State { kind, depth: Some((CompareOp::LESS_OR_EQUAL, true)) });
    opaque.map(|depth| State { kind: Opaque, depth }).chain(others).collect()
}

fn random_draw(rng: &mut Rng, states: usize) -> Draw {
    let (count, reach) = if rng.bool() { (2, 150.0) } else { (12, 20.0) };
    let mut triangles = Triangle::list(&one_color_each(random_triangles(rng, count, reach, 2.0)));
    for triangle in &mut triangles {
        let depth = rng.u32(1..8) as f32 / 8.0;
        triangle.vertices = triangle.vertices.map(|vertex| vertex.depth(depth));
    }
    Draw { state: rng.usize(0..states), scale: rng.u32(1..5) as f32, triangles }
}

#[test]
fn any_mix_of_opaque_and_other_draws_gives_the_picture_of_drawing_in_order() -> Result<()> {
    let gpu = gpu();
    let second = gpu.image(&canvas_image(RGBA8))?;
    let mut canvas = Canvas::new(&gpu)?.with_depth_stencil(vk::Format::D32_SFLOAT)?;
    canvas.rendering.colors.push(Target::clear(&second, BLANK));
    canvas.rendering.depth.raw.clear_value = clear_depth(0.75, 0);
    let states = states();
    let pipelines: Vec<Pipeline> =
        states.iter().map(|state| canvas.pipeline(state.pipeline())).collect::<Result<_>>()?;
    for (seed, kinds) in [2, 7, 7, 13, 13, 13, 13, 13].into_iter().enumerate() {
        let mut rng = Rng::with_seed(seed as u64);
        let draws: Vec<Draw> = (0..40).map(|_| random_draw(&mut rng, kinds)).collect();
        let vertices: Vec<_> = draws.iter().flat_map(|draw| &draw.triangles).flat_map(|t| t.vertices).collect();
        canvas.render(&vertices, |commands| {
            draws.iter().fold(0, |first, draw| {
                let (pipeline, end) = (&pipelines[draw.state], first + 3 * draw.triangles.len() as u32);
                commands.bind(pipeline).push(pipeline, &draw.scale).draw(first..end, 0..1);
                end
            });
        })?;
        let what = format!("seed {seed}");
        let expected: Vec<_> = coordinates().map(|(x, y)| simulate(&states, &draws, x, y)).collect();
        check_pixels(&what, &canvas.pixels()?, 1e-3, |x, y| expected[index_of(x, y)].0);
        check_pixels(&what, &pixels_of(&second)?, 1e-3, |x, y| expected[index_of(x, y)].1);
        check_pixels(&what, &depths_of(canvas.depth_stencil())?, 0.0, |x, y| [expected[index_of(x, y)].2]);
    }
    Ok(())
}

#[test]
fn queries_count_the_samples_of_draws_that_are_covered_later() -> Result<()> {
    let gpu = gpu();
    for samples in [1, 4] {
        let canvas =
            Canvas::of(&gpu, canvas_image(RGBA8).samples(samples))?.with_depth_stencil(vk::Format::D16_UNORM)?;
        let pipeline = canvas.pipeline(colored().depth(CompareOp::LESS, true))?;
        let pool =
            gpu.query_pool(&vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::OCCLUSION).query_count(4))?;
        let layers = [(Area([10, 10], [110, 80]), 0.5), (Area::WHOLE, 0.75), (Area::WHOLE, 0.25), (Area::WHOLE, 0.5)];
        let mut counts = [0u64; 4];
        let flags = vk::QueryResultFlags::WAIT | vk::QueryResultFlags::TYPE_64;
        // SAFETY: each query is reset, and then begun and ended once in a recording command buffer.
        unsafe {
            gpu.raw().reset_query_pool(*pool, 0, 4);
            canvas.render(&layers.map(|(area, depth)| area.vertices(depth, WHITE)).concat(), |commands| {
                for query in 0..4 {
                    commands.device.cmd_begin_query(commands.raw, *pool, query, vk::QueryControlFlags::PRECISE);
                    commands.bind(&pipeline).draw(query * 6..query * 6 + 6, 0..1);
                    commands.device.cmd_end_query(commands.raw, *pool, query);
                }
            })?;
            gpu.raw().get_query_pool_results(*pool, 0, &mut counts, flags)?;
        }
        assert_eq!(counts, [7000, WIDTH * HEIGHT - 7000, WIDTH * HEIGHT, 0].map(|pixels| u64::from(pixels * samples)));
    }
    Ok(())
}
