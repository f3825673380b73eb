//! A tile moves only the attachments that its draws use. The others must end as if it had moved them all.

use tilepipe_tests::vk::Format;
use tilepipe_tests::*;

/// It cuts tiles and blocks on every side.
const AREA: vk::Rect2D =
    vk::Rect2D { offset: vk::Offset2D { x: 3, y: 5 }, extent: vk::Extent2D { width: WIDTH - 9, height: HEIGHT - 6 } };

fn is_in_area(x: u32, y: u32) -> bool {
    (3..WIDTH - 6).contains(&x) && (5..HEIGHT - 1).contains(&y)
}

#[test]
fn a_clear_that_no_draw_touches_fills_the_render_area_and_nothing_else() -> Result<()> {
    let gpu = gpu();
    let formats = [
        (Format::R8_UINT, 1, 1),
        (Format::R8G8_UINT, 2, 1),
        (Format::R16G16_UINT, 2, 2),
        (Format::R16G16B16A16_UINT, 4, 2),
        (Format::R32G32B32A32_UINT, 4, 4),
    ];
    for (format, channels, channel_bytes) in formats {
        let texel: Vec<u8> =
            (1..=channels).flat_map(|value| [value, 0, 0, 0].into_iter().take(channel_bytes)).collect();
        let old = vec![0xee; texel.len()];
        let image = gpu.image_with(&canvas_image(format), &old.repeat((WIDTH * HEIGHT) as usize))?;
        let clear = Target::clear(&image, [1, 2, 3, 4].map(f32::from_bits));
        let rendering = Rendering { area: AREA, ..Rendering::new(WIDTH, HEIGHT).color(clear) };
        gpu.run(|commands| _ = commands.begin_rendering(&rendering).end_rendering())?;
        let expected: Vec<u8> =
            coordinates().flat_map(|(x, y)| if is_in_area(x, y) { &texel } else { &old }).copied().collect();
        check_same(&format!("{format:?}"), &image.read::<u8>()?, &expected);
    }
    Ok(())
}

#[test]
fn depth_is_right_where_draws_write_it_only_test_it_or_ignore_it() -> Result<()> {
    let gpu = gpu();
    // Each lies in a tile of its own.
    let [written, tested, ignored] = [0, 64, 128].map(|left| Area([left + 10, 20], [left + 50, 50]));
    for is_loaded in [false, true] {
        let color = gpu.image(&canvas_image(RGBA8))?;
        let depth = gpu.image_with(&canvas_image(Format::D16_UNORM), &vec![u16::MAX; (WIDTH * HEIGHT) as usize])?;
        let (target, start) =
            if is_loaded { (Target::load(&depth), 1.0) } else { (Target::clear_depth(&depth, 0.6, 0), 0.6) };
        let rendering = Rendering::new(WIDTH, HEIGHT).color(Target::clear(&color, BLANK)).depth_stencil(target);
        let canvas = Canvas { gpu: (*gpu).clone(), color, depth_stencil: Some(depth), rendering };
        let states =
            [colored().depth(vk::CompareOp::LESS, true), colored().depth(vk::CompareOp::LESS, false), colored()];
        let pipelines = states.map(|info| canvas.pipeline(info).unwrap());
        let vertices = [written.vertices(0.2, WHITE), tested.vertices(0.8, WHITE), ignored.vertices(0.8, WHITE)];
        canvas.render(vertices.as_flattened(), |commands| {
            pipelines
                .iter()
                .zip([0..6, 6..12, 12..18])
                .for_each(|(pipeline, own)| _ = commands.bind(pipeline).draw(own, 0..1));
        })?;
        let is_drawn = |x, y| written.contains(x, y) || is_loaded && tested.contains(x, y) || ignored.contains(x, y);
        check_same(
            "colour",
            &canvas.pixels()?,
            &coordinates().map(|(x, y)| only(is_drawn(x, y), WHITE)).collect::<Vec<_>>(),
        );
        let code = |(x, y)| (65535.0f32 * if written.contains(x, y) { 0.2 } else { start }).round() as u16;
        check_same("depth", &canvas.depth_stencil().read::<u16>()?, &coordinates().map(code).collect::<Vec<_>>());
    }
    Ok(())
}
