//! A broad set of scenes gives the same bytes on every ISA, on any number of threads, merged or not, and whatever the
//! application's floating-point mode.

use std::path::Path;

use tilepipe_tests::generated::{Arithmetic, Frame, Program};
use tilepipe_tests::reference::*;
use tilepipe_tests::*;
use vk::{Format, PrimitiveTopology as Topology};

/// A scene's inputs are made beforehand, since the floating-point mode would change them.
type Scene = (String, Box<dyn Fn(&Gpu) -> Result<Vec<u8>>>);

fn scene(name: impl Into<String>, run: impl Fn(&Gpu) -> Result<Vec<u8>> + 'static) -> Scene {
    (name.into(), Box::new(run))
}

/// Triangles off the sub-pixel grid, many of which are clipped.
fn scattered(seed: u64, count: usize) -> Vec<Vertex> {
    let rng = &mut Rng::with_seed(seed);
    let mut vertices = random_triangles(rng, count, 45.0, 0.001);
    for vertex in &mut vertices {
        *vertex = vertex.depth(rng.f32() * 1.2 - 0.1).distance(0.3 + rng.f32() * 3.0);
        vertex.position[0] *= 1.3;
    }
    vertices
}

fn drawn(name: &str, image: ImageInfo, info: GraphicsPipelineInfo<'static>) -> Scene {
    let vertices = scattered(1, 120);
    scene(name, move |gpu| {
        let canvas = Canvas::of(gpu, image)?.with_depth_stencil(Format::D32_SFLOAT)?;
        canvas.draw_only(info.clone(), &vertices)?;
        let read = |image: &Image| match image.info.samples {
            1 => image.read::<u8>(),
            _ => Ok(bytemuck::pod_collect_to_vec(&pixels_of(image)?)),
        };
        Ok([read(&canvas.color)?, read(canvas.depth_stencil())?].concat())
    })
}

fn drawn_scenes() -> Vec<Scene> {
    let float = canvas_image(RGBA32F);
    let tested = colored().depth(vk::CompareOp::LESS, true);
    let over = colored().blend(blending(vk::BlendFactor::SRC_ALPHA, vk::BlendFactor::ONE_MINUS_SRC_ALPHA));
    let bias =
        tested.rasterization.depth_bias_enable(true).depth_bias_constant_factor(3.3).depth_bias_slope_factor(0.7);
    let lighting = "vec3 normal = normalize(cross(dFdx(color.xyz), dFdy(color.xyz)));
        result = vec4(pow(abs(normal), vec3(2.2)) * exp(-color.w), sin(gl_FragCoord.x * color.x) / gl_FragCoord.w);";
    vec![
        drawn("interpolation", float, tested.clone()),
        drawn("lighting", float, shaded("", lighting)),
        drawn("denormals", float, shaded("", "result = color * 1e-37 * color.wzyx * 0.01;")),
        drawn("depth-bias", float, tested.clone().with(|info| info.rasterization = bias)),
        drawn(
            "lines",
            float,
            tested.clone().topology(Topology::LINE_STRIP).with(|info| info.rasterization.line_width = 2.5),
        ),
        drawn(
            "points",
            float,
            tested
                .clone()
                .topology(Topology::POINT_LIST)
                .with(|info| info.vertex = vertex_main("", "gl_PointSize = color.x * 9;")),
        ),
        drawn("blend-srgb", canvas_image(Format::R8G8B8A8_SRGB), over.clone()),
        drawn("blend-half", canvas_image(Format::R16G16B16A16_SFLOAT), over.clone()),
        drawn("blend-unorm", canvas_image(RGBA8), over),
        drawn("sample-shading", float.samples(4), shaded("", "result = interpolateAtSample(color, gl_SampleID);")),
        drawn(
            "alpha-to-coverage",
            float.samples(4),
            tested.with(|info| info.multisample.alpha_to_coverage_enable = vk::TRUE),
        ),
    ]
}

/// Samples an image of random bytes. Its levels are blitted from the first where the format allows that.
fn sampled(name: &str, image: ImageInfo, sampler: vk::SamplerCreateInfo<'static>, ty: &str, lookup: &str) -> Scene {
    let info = shaded(
        &format!("layout(binding = 0) uniform {ty} image;"),
        &format!("vec4 at = color * 3 - 1; result = vec4({lookup});"),
    );
    let vertices = scattered(2, 120);
    scene(name, move |gpu| {
        let (image, mut rng) = (gpu.image(&image.mipmapped())?, Rng::with_seed(3));
        for level in 0..image.info.levels {
            image.upload(
                level,
                &(0..image.packed_size(image.info.level(level))).map(|_| rng.u8(..)).collect::<Vec<_>>(),
            )?;
        }
        let blits = vk::FormatFeatureFlags::BLIT_DST | vk::FormatFeatureFlags::COLOR_ATTACHMENT;
        if gpu.format_properties(image.info.format).optimal_tiling_features.contains(blits) {
            gpu.run(|commands| _ = commands.generate_mipmaps(&image))?;
        }
        let (canvas, sampler) = (Canvas::new(gpu)?, gpu.sampler(&sampler)?);
        let set = gpu.descriptor_set(&[Binding::texture(&image, &sampler)])?;
        let pipeline = canvas.pipeline(info.clone().sets(&[&set]))?;
        canvas.render(&vertices, |commands| {
            _ = commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).draw(0..360, 0..1)
        })?;
        canvas.color.read()
    })
}

fn sampled_scenes() -> Vec<Scene> {
    let linear = vk::SamplerCreateInfo::default().mag_filter(vk::Filter::LINEAR).min_filter(vk::Filter::LINEAR);
    let linear = linear.mipmap_mode(vk::SamplerMipmapMode::LINEAR).max_lod(vk::LOD_CLAMP_NONE);
    let flat = |name, format, sampler| {
        sampled(name, ImageInfo::new(format, 60, 44), sampler, "sampler2D", "texture(image, at.xy)")
    };
    let (square, shadow) = (ImageInfo::new(RGBA8, 32, 32), linear.compare_enable(true).compare_op(vk::CompareOp::LESS));
    vec![
        flat("trilinear", RGBA8, linear),
        flat("trilinear-srgb", Format::R8G8B8A8_SRGB, linear.mip_lod_bias(0.3)),
        flat("trilinear-packed-float", Format::B10G11R11_UFLOAT_PACK32, linear),
        flat("anisotropic", RGBA8, linear.anisotropy_enable(true).max_anisotropy(8.0)),
        flat("bc1", Format::BC1_RGBA_UNORM_BLOCK, linear),
        flat("bc6h", Format::BC6H_UFLOAT_BLOCK, linear),
        flat("etc2", Format::ETC2_R8G8B8A8_UNORM_BLOCK, linear),
        sampled("cube", square.cube(), linear, "samplerCube", "texture(image, at.xyz)"),
        sampled("volume", square.depth(9), linear, "sampler3D", "texture(image, at.xyz)"),
        sampled("gather", square.layers(3), linear, "sampler2DArray", "textureGather(image, at.xyz, 1)"),
        sampled(
            "shadow",
            ImageInfo::new(Format::D16_UNORM, 32, 32),
            shadow,
            "sampler2DShadow",
            "texture(image, color.xyz)",
        ),
    ]
}

fn scenes() -> Vec<Scene> {
    let frames = (100..110).map(|seed| {
        let frame = Frame::new(seed);
        let bytes = move |gpu: &Gpu| Ok(frame.run(gpu, false)?.1.into_iter().flat_map(|(_, bytes)| bytes).collect());
        scene(format!("render-pass-{seed}"), bytes)
    });
    let programs = (100..106).map(|seed| {
        let program = Program::new(seed, Arithmetic::Any);
        scene(format!("program-{seed}"), move |gpu| Ok(bytemuck::pod_collect_to_vec(&program.run(gpu)?)))
    });
    drawn_scenes().into_iter().chain(sampled_scenes()).chain(frames).chain(programs).collect()
}

/// A line for each scene, with its name and hash.
fn hashes(scenes: &[Scene], options: Options) -> Result<Vec<String>> {
    let gpu = gpu_with(options);
    let line = |(name, run): &Scene| {
        let bytes = run(&gpu)?;
        assert!(bytes.iter().any(|&byte| byte != bytes[0]), "{name} is blank");
        Ok(format!("{name} {:08x}", crc32fast::hash(&bytes)))
    };
    scenes.iter().map(line).collect()
}

#[track_caller]
fn check_hashes(what: &str, actual: &[String], expected: &[String]) {
    let differing: Vec<&String> = actual.iter().filter(|line| !expected.contains(line)).collect();
    assert!(differing.is_empty() && actual.len() == expected.len(), "{what}: these scenes differ: {differing:?}");
}

#[test]
fn scenes_have_the_same_hashes_in_every_configuration() -> Result<()> {
    let scenes = scenes();
    let expected = hashes(&scenes, options())?;
    let record = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/driver/same_bits.txt"));
    if std::env::var_os("TILEPIPE_TEST_REHASH").is_some() {
        std::fs::write(record, expected.join("\n") + "\n")?;
    }
    let recorded: Vec<String> = std::fs::read_to_string(record)?.lines().map(String::from).collect();
    check_hashes("against same_bits.txt", &expected, &recorded);
    let unmerged = ("unmerged".into(), options().setting("TILEPIPE_DEBUG", "nomerge"));
    for (name, options) in configurations().into_iter().chain([unmerged]) {
        check_hashes(&name, &hashes(&scenes, options)?, &expected);
    }
    Ok(())
}

#[cfg(target_arch = "x86_64")]
#[test]
fn the_floating_point_mode_neither_leaks_in_nor_is_changed() -> Result<()> {
    const CONTROL_BITS: u32 = 0xffc0;
    /// Sets this thread's `MXCSR`, and gives its control bits as they were.
    fn exchange_mode(mode: u32) -> u32 {
        let mut previous: u32 = 0;
        // SAFETY: both addresses are of live words, and no arithmetic of this test runs under the changed mode.
        unsafe { std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &raw mut previous, in(reg) &raw const mode) };
        previous & CONTROL_BITS
    }
    let scenes = scenes();
    let expected = hashes(&scenes, options())?;
    for (name, mode) in [("rounding towards zero and flushing denormals", 0xffc0), ("rounding up", 0x5f80)] {
        let usual = exchange_mode(mode);
        let actual = hashes(&scenes, options());
        assert_eq!(exchange_mode(usual), mode, "{name}: the mode afterwards");
        check_hashes(name, &actual?, &expected);
    }
    Ok(())
}
