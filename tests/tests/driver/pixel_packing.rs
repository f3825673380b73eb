//! A long fragment shader on small triangles runs on vectors of single pixels, and gives what it would on blocks.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;

use crate::trace::{events, trace_path};

/// Long enough to make packing worth its cost.
const STIR: &str = "
    #define TWICE(x) x x
    uint stir(uint x) { TWICE(TWICE(TWICE(TWICE(TWICE(TWICE(TWICE(TWICE(TWICE(x = (x ^ x >> 7) * 69069u + 1u;))))))))) return x >> 12; }";

fn stir(start: u32) -> f32 {
    ((0..512).fold(start, |x, _| (x ^ x >> 7).wrapping_mul(69069).wrapping_add(1)) >> 12) as f32
}

/// Overlapping triangles of a few pixels each.
fn specks() -> Vec<Vertex> {
    random_triangles(&mut Rng::with_seed(5), 12_000, 2.5, 0.0625)
}

/// A variant may start with another packing, and changes when that has wasted enough.
const FRAMES: usize = 12;

fn last_frame(canvas: Canvas, info: GraphicsPipelineInfo, vertices: &[Vertex]) -> Result<Vec<Color>> {
    let pipeline = canvas.pipeline(info)?;
    for _ in 0..FRAMES {
        canvas.render(vertices, |commands| _ = commands.bind(&pipeline).draw(0..vertices.len() as u32, 0..1))?;
    }
    canvas.pixels()
}

/// Gives what `draw` gives, and whether a routine for vectors of pixels was compiled.
fn traced<T>(options: Options, draw: impl FnOnce(&Gpu) -> Result<T>) -> Result<(T, bool)> {
    let path = trace_path();
    let gpu = gpu_with(options.setting("TILEPIPE_TRACE", &path));
    let result = draw(&gpu)?;
    let is_for_pixels = |event: &serde_json::Value| event["name"].as_str().unwrap().contains("fragment_pixels");
    Ok((result, events(&path, "compile").iter().any(is_for_pixels)))
}

fn packed<T>(draw: impl FnOnce(&Gpu) -> Result<T>) -> Result<T> {
    let (result, was_packed) = traced(options(), draw)?;
    assert!(was_packed, "the pixels were not packed");
    Ok(result)
}

#[test]
fn each_pixel_gets_its_own_position_inputs_and_derivatives() -> Result<()> {
    let placed = |vertex: Vertex| {
        let [x, y] = vertex.framebuffer_position().map(|it| it as f32);
        vertex.color([3.0 * x + y, x - 5.0 * y, 0.0, 0.0])
    };
    let vertices: Vec<Vertex> = specks().into_iter().map(placed).collect();
    let body = "result = vec4(stir(uint(gl_FragCoord.x) + 999u * uint(gl_FragCoord.y)), color.x, dFdx(color.x), dFdy(color.y));";
    let pixels = packed(|gpu| last_frame(Canvas::new(gpu)?, shaded(STIR, body), &vertices))?;
    let triangles = Triangle::list(&vertices);
    check_pixels("specks", &pixels, 0.4, |x, y| {
        let is_covered = topmost(&triangles, sample_location(x, y, 1, 0)).is_some();
        only(is_covered, [stir(x + 999 * y), (3 * x + y + 2) as f32, 3.0, -5.0])
    });
    Ok(())
}

#[test]
fn a_few_small_triangles_are_not_worth_a_split() -> Result<()> {
    let info = shaded(STIR, "result = vec4(stir(uint(gl_FragCoord.x)));");
    let (pixels, was_packed) = traced(options(), |gpu| Canvas::new(gpu)?.draw(info, &specks()[..60]))?;
    assert!(!was_packed && pixels.iter().any(|&pixel| pixel != BLANK));
    Ok(())
}

#[test]
fn overlapping_fragments_blend_in_order_in_each_sample() -> Result<()> {
    let numbered = |(index, vertex): (usize, Vertex)| vertex.color([(index / 3) as f32, 0.0, 0.0, 0.0]);
    let vertices: Vec<Vertex> = specks().into_iter().enumerate().map(numbered).collect();
    let triangles = Triangle::list(&vertices);
    let halving = blending(vk::BlendFactor::ONE, vk::BlendFactor::SRC_ALPHA);
    let info = shaded(STIR, "result = vec4(stir(uint(color.x + 0.5)) & 255u, 1, 0, 0.5);").blend(halving);
    let reds: Vec<f32> = (0..triangles.len() as u32).map(|index| stir(index) % 256.0).collect();
    for samples in [1, 4] {
        let pixels = packed(|gpu| {
            last_frame(Canvas::of(gpu, canvas_image(RGBA32F).samples(samples))?, info.clone(), &vertices)
        })?;
        // The last sample is the one most easily misplaced.
        check_pixels("blended", plane(&pixels, samples - 1), 1e-3, |x, y| {
            let at = sample_location(x, y, samples, samples - 1);
            let covering = triangles.iter().zip(&reds).filter(|(triangle, _)| triangle.covers(at));
            covering.fold(BLANK, |[r, g, _, a], (_, red)| [red + r / 2.0, 1.0 + g / 2.0, 0.0, 0.5 + a / 2.0])
        });
    }
    Ok(())
}

/// Walks a range that is the same for the whole subgroup, as clustered renderers walk their lights.
fn walking(steps: u32) -> GraphicsPipelineInfo<'static> {
    let declarations = format!("#extension GL_KHR_shader_subgroup_arithmetic : require\n{STIR}");
    let body = format!(
        "uint own = uint(gl_FragCoord.x) / 37u, sum = 0u;
        for (uint step = subgroupMin(own); step < subgroupMax(own) + {steps}u; step++) {{
            uint wanted = subgroupOr(1u << (own + step) % 32u);
            if (step >= own && step < own + {steps}u) sum += (wanted >> (own + step) % 32u & 1u) * step;
        }}
        result = vec4(stir(sum), 0, 0, 1);"
    );
    shaded(&declarations, &body)
}

#[test]
fn subgroup_operations_see_the_pixels_block_however_many_there_are() -> Result<()> {
    let triangles = Triangle::list(&specks());
    for steps in [2, 400] {
        let pixels = packed(|gpu| last_frame(Canvas::new(gpu)?, walking(steps), &specks()))?;
        check_pixels("walk", &pixels, 0.0, |x, y| {
            let is_covered = topmost(&triangles, sample_location(x, y, 1, 0)).is_some();
            only(is_covered, [stir((x / 37..x / 37 + steps).sum()), 0.0, 0.0, 1.0])
        });
    }
    Ok(())
}

#[test]
fn samples_have_the_bits_that_they_have_in_quads() -> Result<()> {
    let declarations = format!(
        "{STIR} layout(binding = 0) uniform sampler2D plain; layout(binding = 1) uniform sampler2D stretched;
        layout(binding = 2) uniform samplerCube cube; layout(binding = 3) buffer Sink {{ uint sink; }};"
    );
    let body = "vec3 at = color.xyz * color.w - 0.3;
        result = texture(plain, at.xy * 0.3) + 2 * texture(stretched, at.yz * vec2(0.1, 0.6), 0.5) + 4 * texture(cube, at);
        result.w += textureQueryLod(plain, at.zx).y + fwidth(result.x) + (stir(floatBitsToUint(result.y)) & 1u);";
    let draw = |gpu: &Gpu, body: &str| -> Result<Vec<u32>> {
        let square = ImageInfo::new(RGBA8, 32, 32);
        let images = [square, square.cube()].map(|info| {
            let (image, mut rng) = (gpu.image(&info.mipmapped()).unwrap(), Rng::with_seed(3));
            for level in 0..image.info.levels {
                let bytes: Vec<u8> = (0..image.packed_size(image.info.level(level))).map(|_| rng.u8(..)).collect();
                image.upload(level, &bytes).unwrap();
            }
            image
        });
        let linear = vk::SamplerCreateInfo::default().mag_filter(vk::Filter::LINEAR).min_filter(vk::Filter::LINEAR);
        let linear = linear.mipmap_mode(vk::SamplerMipmapMode::LINEAR).max_lod(vk::LOD_CLAMP_NONE);
        let (plain, stretched) =
            (gpu.sampler(&linear)?, gpu.sampler(&linear.anisotropy_enable(true).max_anisotropy(4.0))?);
        let sink = gpu.buffer(4)?;
        let set = gpu.descriptor_set(&[
            Binding::texture(&images[0], &plain),
            Binding::texture(&images[0], &stretched),
            Binding::texture(&images[1], &plain),
            Binding::storage(&sink),
        ])?;
        let (canvas, vertices) = (Canvas::new(gpu)?, specks());
        let pipeline = canvas.pipeline(shaded(&declarations, body).sets(&[&set]))?;
        for _ in 0..FRAMES {
            canvas.render(&vertices, |commands| {
                commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).draw(0..vertices.len() as u32, 0..1);
            })?;
        }
        canvas.color.read()
    };
    // A shader that may store is never split.
    let storing = format!("{body} if (gl_FragCoord.x < 0) sink = 1u;");
    let (expected, was_packed) = traced(options(), |gpu| draw(gpu, &storing))?;
    assert!(!was_packed && expected.iter().filter(|&&word| word != 0).count() > 10_000);
    for (name, options) in configurations() {
        let (actual, was_packed) = traced(options, |gpu| draw(gpu, body))?;
        assert!(was_packed && actual == expected, "{name}");
    }
    Ok(())
}
