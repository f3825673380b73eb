//! Precision that golden images rely on, beyond what Vulkan demands. Expected values are worked out in double precision.

use tilepipe_tests::vk::{CompareOp, Filter, Format, SamplerAddressMode as Mode};
use tilepipe_tests::*;

use crate::kernels::{dispatch, kernel, map, on_each_isa};

#[test]
fn sine_and_cosine_of_large_arguments_are_within_an_8_bit_step() {
    let mut rng = Rng::with_seed(3);
    let inputs: Vec<f32> =
        [1e3, 3e4, 6e4, 1e5, 1e6, -1e5].into_iter().flat_map(|top| [top; 4000]).map(|top| top * rng.f32()).collect();
    let results: Vec<[f32; 2]> = map(["float", "vec2"], "vec2 f(float x) { return vec2(sin(x), cos(x)); }", &inputs);
    for (x, [sine, cosine]) in inputs.into_iter().map(f64::from).zip(results) {
        let error = (f64::from(sine) - x.sin()).abs().max((f64::from(cosine) - x.cos()).abs());
        assert!(error < 1.0 / 255.0, "the error at {x} is {error}");
    }
}

#[test]
fn whole_quotients_by_constants_are_exact() {
    let quotients: Vec<f32> = (-600..600).map(|n| n as f32).chain((10..60).map(|power| 2f32.powi(power))).collect();
    for divisors in [[41.0, 47.0, 55.0, 61.0], [-82.0, 10.25, 255.0, 6871.0]] {
        let vector = format!("vec4({:?}, {:?}, {:?}, {:?})", divisors[0], divisors[1], divisors[2], divisors[3]);
        let source = format!("mat2x4 f(vec4 x) {{ return mat2x4(x / {vector}, 1.0 - x / {vector}); }}");
        let inputs: Vec<[f32; 4]> = quotients.iter().map(|n| divisors.map(|divisor| n * divisor)).collect();
        let results: Vec<[[f32; 4]; 2]> = map(["vec4", "mat2x4"], &source, &inputs);
        for (n, result) in quotients.iter().zip(results) {
            assert_eq!(result, [[*n; 4], [1.0 - n; 4]], "dividing by {vector}");
        }
    }
}

#[test]
fn whole_quotients_of_a_vector_by_a_number_are_exact() {
    let mut rng = Rng::with_seed(4);
    let cases: Vec<([f32; 3], f32)> = (-4000..4000)
        .filter(|&divisor| divisor != 0)
        .map(|divisor| ([0.0, 1.0, rng.i32(-4000..4000) as f32], divisor as f32))
        .collect();
    let inputs: Vec<[f32; 4]> = cases.iter().map(|&([_, y, z], by)| [0.0, y * by, z * by, by]).collect();
    let results: Vec<[f32; 3]> = map(["vec4", "vec3"], "vec3 f(vec4 x) { return x.xyz / x.w; }", &inputs);
    for ((quotients, by), result) in cases.into_iter().zip(results) {
        assert_eq!(result, quotients, "dividing by {by}");
        assert_eq!(result[0].is_sign_negative(), by < 0.0, "the sign of 0 / {by}");
    }
}

#[test]
fn a_whole_quotient_stays_exact_through_a_mix_by_an_exact_weight() {
    let source = "vec3 f(vec2 x) {
        return floor(vec3(mix(x.x / 41.0, 7.0, x.y), mix(x.x / 47.0, 8.0, 0.5), mix(0.0, x.x / 55.0, 0.25)));
    }";
    let inputs: Vec<[f32; 2]> = (1..30).map(|n| [(4 * n * 41 * 47 * 55) as f32, 0.0]).collect();
    let results: Vec<[f32; 3]> = map(["vec2", "vec3"], source, &inputs);
    for (n, result) in (1..).zip(results) {
        assert_eq!(result, [4 * n * 47 * 55, 2 * n * 41 * 55 + 4, n * 41 * 47].map(|whole| whole as f32));
    }
}

fn light(code: u8) -> f64 {
    let value = f64::from(code) / 255.0;
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) }
}

fn code(light: f64) -> f64 {
    255.0 * if light <= 0.0031308 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 }
}

/// Mostly black and white, between which an error in position shows most.
fn harsh_texels(rng: &mut Rng, count: u32) -> Vec<[u8; 4]> {
    (0..count).map(|_| [0; 4].map(|_| [0, 0, 255, 255, rng.u8(..)][rng.usize(..5)])).collect()
}

/// The specification's linear filter on one level, for one component. The border is black.
fn filtered(texels: &[[u8; 4]], size: [u32; 3], mode: Mode, point: [f64; 3], component: usize) -> f64 {
    let tap = |corner: usize| {
        let (mut weight, mut index) = (1.0, 0);
        for axis in (0..3).rev() {
            let size = i64::from(size[axis]);
            let position = point[axis] * size as f64 - 0.5;
            let second = (corner >> axis & 1) as i64;
            weight *= 1.0 - (position - position.floor() - second as f64).abs();
            let texel = position.floor() as i64 + second;
            let mirrored = |texel: i64| if texel >= 0 { texel } else { -1 - texel };
            let wrapped = match mode {
                Mode::REPEAT => texel.rem_euclid(size),
                Mode::MIRRORED_REPEAT => size - 1 - mirrored(texel.rem_euclid(2 * size) - size),
                Mode::CLAMP_TO_BORDER if !(0..size).contains(&texel) => return 0.0,
                _ => texel.clamp(0, size - 1),
            };
            index = index * size + wrapped;
        }
        weight * light(texels[index as usize][component])
    };
    (0..8).map(tap).sum()
}

/// Samples at each point, whose last component is the level of detail.
fn sample(info: &ImageInfo, levels: &[Vec<[u8; 4]>], mode: Mode, points: &[[f32; 4]]) -> Vec<[f32; 4]> {
    let (kind, coordinates) = if info.extent.depth > 1 { ("3D", "xyz") } else { ("2D", "xy") };
    let code = kernel(
        ["vec4", "vec4"],
        &format!(
            "layout(binding = 2) uniform sampler{kind} image; layout(local_size_x = 16) in;
            void main() {{
                vec4 point = inputs[gl_GlobalInvocationID.x];
                outputs[gl_GlobalInvocationID.x] = textureLod(image, point.{coordinates}, point.w);
            }}"
        ),
    );
    on_each_isa(&[], |gpu| {
        let image = gpu.image(info)?;
        (0..).zip(levels).try_for_each(|(level, texels)| image.upload(level, texels))?;
        let sampler = gpu.simple_sampler(Filter::LINEAR, mode)?;
        let (input, output) = (gpu.buffer_with(points)?, gpu.buffer(size_of_val(points) as u64)?);
        let bindings = [Binding::storage(&input), Binding::storage(&output), Binding::texture(&image, &sampler)];
        dispatch(gpu, ComputePipelineInfo::new(code), &bindings, [points.len() as u32 / 16, 1, 1])?;
        Ok(output.read())
    })
}

#[test]
fn srgb_filtering_is_within_two_steps_once_rounded() {
    let rng = &mut Rng::with_seed(5);
    let flat = ImageInfo::new(Format::R8G8B8A8_SRGB, 14, 10);
    for (info, mode) in [
        (flat, Mode::CLAMP_TO_EDGE),
        (flat, Mode::CLAMP_TO_BORDER),
        (flat, Mode::MIRRORED_REPEAT),
        (flat.levels(2), Mode::REPEAT),
        (flat.depth(6).levels(2), Mode::CLAMP_TO_EDGE),
        (ImageInfo::new(Format::R8G8B8A8_SRGB, 700, 300), Mode::REPEAT),
    ] {
        let sizes: Vec<[u32; 3]> =
            (0..info.levels).map(|level| info.level_extent(level)).map(|it| [it.width, it.height, it.depth]).collect();
        let levels: Vec<_> = sizes.iter().map(|size| harsh_texels(rng, size.iter().product())).collect();
        let point = |index: u32| {
            // Half of the points are close to a texel's centre and to a level, where the result can be nearly black.
            let mut near = |size: u32| (rng.u32(..size) as f32 + 0.5 + (rng.f32() - 0.5) * 0.02) / size as f32;
            let [x, y, z] =
                if index.is_multiple_of(2) { sizes[0].map(&mut near) } else { [0; 3].map(|_| rng.f32() * 1.4 - 0.2) };
            let lod = if index.is_multiple_of(2) { rng.f32() * 0.01 } else { rng.f32() };
            // A few are far outside.
            let x = if index % 64 == 1 && mode != Mode::REPEAT && mode != Mode::MIRRORED_REPEAT { x * 1e6 } else { x };
            [x, y, if info.extent.depth > 1 { z } else { 0.5 }, if info.levels > 1 { lod } else { 0.0 }]
        };
        let points: Vec<[f32; 4]> = (0..8192).map(point).collect();
        for (point, result) in points.iter().zip(sample(&info, &levels, mode, &points)) {
            let [x, y, z, lod] = point.map(f64::from);
            for (component, &result) in result[..3].iter().enumerate() {
                let at = |level: usize| filtered(&levels[level], sizes[level], mode, [x, y, z], component);
                let exact = (1.0 - lod) * at(0) + lod * at(levels.len() - 1);
                let error = (code(result.into()) - code(exact)).abs();
                assert!(error <= 1.5, "{mode:?} of {sizes:?} at {point:?} is {error} steps out");
            }
        }
    }
}

#[test]
fn an_srgb_texture_at_its_own_size_is_copied_exactly() {
    let width = 1920;
    let texels = harsh_texels(&mut Rng::with_seed(6), width);
    let points: Vec<[f32; 4]> = (0..width).map(|x| [(x as f32 + 0.5) * (1.0 / width as f32), 0.5, 0.0, 0.0]).collect();
    let info = ImageInfo::new(Format::R8G8B8A8_SRGB, width, 1);
    for (texel, result) in texels.iter().zip(sample(&info, std::slice::from_ref(&texels), Mode::REPEAT, &points)) {
        assert_eq!([0, 1, 2].map(|component| code(result[component].into()).round() as u8), texel[..3]);
    }
}

#[test]
fn a_depth_bias_of_one_always_changes_a_fixed_point_depth() -> Result<()> {
    let gpu = gpu();
    let sloped = |near: f32, far: f32| {
        [(0.0, 0.0, near), (512.0, 0.0, far), (0.0, 512.0, (near + far) / 2.0)]
            .map(|(x, y, z)| Vertex::at(x, y).depth(z))
    };
    for format in [Format::D16_UNORM, Format::D24_UNORM_S8_UINT] {
        let canvas = Canvas::of(&gpu, canvas_image(RGBA8))?.with_depth_stencil(format)?;
        let first = canvas.pipeline(shaded("", "result = vec4(0);").depth(CompareOp::ALWAYS, true))?;
        for (factor, compare) in [(1.0, CompareOp::GREATER), (-1.0, CompareOp::LESS)] {
            let biased = canvas.pipeline(colored().depth(compare, false).with(|info| {
                info.rasterization = info.rasterization.depth_bias_enable(true).depth_bias_constant_factor(factor);
            }))?;
            for (near, far) in [(0.5, 0.5), (0.3, 0.7), (0.55, 0.95), (0.9, 0.1)] {
                canvas.render(&sloped(near, far), |commands| {
                    commands.bind(&first).draw(0..3, 0..1).bind(&biased).draw(0..3, 0..1);
                })?;
                check_pixels(&format!("{format:?}, {factor}, from {near}"), &canvas.pixels()?, 0.0, |_, _| WHITE);
            }
        }
    }
    Ok(())
}

#[test]
fn a_whole_quotient_is_exact_wherever_it_goes_before_it_is_floored() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let declarations = "struct Pair { float unused; vec2 both[2]; }; Pair kept;
        float row(float x) { return x / 41.0; }
        void put(out vec2 to, vec2 x, float by) { to = x / by; }";
    let body = "float n = floor(gl_FragCoord.x) + 1.0, x = 41.0 * n, looped = 0.0;
        put(kept.both[int(n) & 1], vec2(x), 41.0 * color.a);
        for (int i = 0; i < int(color.a + 0.5); i++) looped += x / 41.0;
        result = vec4(floor(2.0 * row(x)), int(kept.both[int(n) & 1].y), ceil(-looped), max(x / 41.0, 0.0) >= n);";
    let pixels = canvas.draw(shaded(declarations, body), &Area::WHOLE.vertices(0.5, WHITE))?;
    check_pixels("quotients", &pixels, 0.0, |x, _| [2.0 * (x + 1) as f32, (x + 1) as f32, -((x + 1) as f32), 1.0]);
    Ok(())
}
