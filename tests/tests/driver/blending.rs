//! Blend factors and operations, write masks, logic operations, and the conversion to an attachment's format.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;
use vk::{BlendFactor as Factor, BlendOp, Format};

const CONSTANTS: Color = [0.2, 0.9, 0.4, 0.7];

/// `second` is the source of dual-source blending.
fn factor(factor: Factor, index: usize, source: Color, second: Color, destination: Color) -> f32 {
    let plain = |factor: Factor| match factor {
        Factor::ZERO => 0.0,
        Factor::SRC_COLOR => source[index],
        Factor::DST_COLOR => destination[index],
        Factor::SRC_ALPHA => source[3],
        Factor::DST_ALPHA => destination[3],
        Factor::CONSTANT_COLOR => CONSTANTS[index],
        Factor::CONSTANT_ALPHA => CONSTANTS[3],
        Factor::SRC1_COLOR => second[index],
        Factor::SRC1_ALPHA => second[3],
        _ => unreachable!("{factor:?} is a complement"),
    };
    // Each "one minus" factor follows the one that it complements.
    match factor.as_raw() {
        14 if index == 3 => 1.0,
        14 => source[3].min(1.0 - destination[3]),
        1 | 3 | 5 | 7 | 9 | 11 | 13 | 16 | 18 => 1.0 - plain(Factor::from_raw(factor.as_raw() - 1)),
        _ => plain(factor),
    }
}

fn blend(state: &vk::PipelineColorBlendAttachmentState, source: Color, destination: Color) -> Color {
    let second = [source[1], source[2], source[3], source[0]];
    std::array::from_fn(|index| {
        let (factors, op) = match index {
            3 => ([state.src_alpha_blend_factor, state.dst_alpha_blend_factor], state.alpha_blend_op),
            _ => ([state.src_color_blend_factor, state.dst_color_blend_factor], state.color_blend_op),
        };
        let [source_factor, destination_factor] = factors.map(|name| factor(name, index, source, second, destination));
        let (s, d) = (source[index], destination[index]);
        match op {
            _ if state.color_write_mask.as_raw() >> index & 1 == 0 => d,
            BlendOp::ADD => s * source_factor + d * destination_factor,
            BlendOp::SUBTRACT => s * source_factor - d * destination_factor,
            BlendOp::REVERSE_SUBTRACT => d * destination_factor - s * source_factor,
            BlendOp::MIN => s.min(d),
            _ => s.max(d),
        }
    })
}

/// State `index` of 19, among which each factor stands once in each place.
fn blend_state(rng: &mut Rng, index: i32) -> vk::PipelineColorBlendAttachmentState {
    let factor = |step: i32| Factor::from_raw((index * step + step) % 19);
    let mut op = || BlendOp::from_raw([0, 0, 0, 1, 1, 2, 2, 3, 4][rng.usize(0..9)]);
    let state = blending(factor(1), factor(7)).src_alpha_blend_factor(factor(3)).dst_alpha_blend_factor(factor(11));
    let state = state.color_blend_op(op()).alpha_blend_op(op());
    state.color_write_mask(vk::ColorComponentFlags::from_raw(if index % 3 == 0 { rng.u32(0..16) } else { 15 }))
}

fn srgb_to_linear(encoded: f32) -> f32 {
    if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) }
}

/// The linear RGBA values of an image's texels.
fn decode(image: &Image) -> Result<Vec<Color>> {
    let unorm = |bits: u32, width: u32| (bits & ((1 << width) - 1)) as f32 / ((1 << width) - 1) as f32;
    Ok(match image.info.format {
        Format::B8G8R8A8_SRGB => (image.read::<u32>()?.iter())
            .map(|texel| [16, 8, 0, 24].map(|shift| unorm(texel >> shift, 8)))
            .map(|[r, g, b, a]| [srgb_to_linear(r), srgb_to_linear(g), srgb_to_linear(b), a])
            .collect(),
        Format::R5G6B5_UNORM_PACK16 => (image.read::<u16>()?.iter().map(|&texel| u32::from(texel)))
            .map(|texel| [unorm(texel >> 11, 5), unorm(texel >> 5, 6), unorm(texel, 5), 1.0])
            .collect(),
        Format::R16G16B16A16_SFLOAT => {
            image.read::<[u16; 4]>()?.iter().map(|texel| texel.map(|bits| half::f16::from_bits(bits).into())).collect()
        }
        _ => pixels_of(image)?,
    })
}

#[test]
fn every_factor_and_operation_blends_as_specified() -> Result<()> {
    let gpu = gpu();
    let mut rng = Rng::with_seed(1);
    let outputs = "layout(location = 0, index = 1) out vec4 second;";
    for (format, tolerance, is_clamped) in [
        (RGBA8, 1.6 / 255.0, true),
        (Format::B8G8R8A8_SRGB, 0.01, true),
        (Format::R5G6B5_UNORM_PACK16, 1.6 / 31.0, true),
        (Format::R16G16B16A16_SFLOAT, 3e-3, false),
        (RGBA32F, 1e-5, false),
    ] {
        let mut canvas = Canvas::of(&gpu, canvas_image(format))?;
        canvas.draw_only(colored(), &random_triangles(&mut rng, 80, 150.0, 1.0))?;
        let before = decode(&canvas.color)?;
        canvas.rendering.colors[0] = Target::load(&canvas.color);
        let sources: Vec<Color> = (0..180).map(|_| random_color(&mut rng)).collect();
        let states: Vec<_> = (0..19).map(|index| blend_state(&mut rng, index)).collect();
        let mut info = shaded(outputs, "result = color; second = color.yzwx;");
        info.color_blend.blend_constants = CONSTANTS;
        let pipelines: Vec<_> =
            states.iter().map(|&state| canvas.pipeline(info.clone().blend(state))).collect::<Result<_>>()?;
        let vertices: Vec<_> =
            (0..180).flat_map(|cell| Area::cell(cell).vertices(0.5, sources[cell as usize])).collect();
        canvas.render(&vertices, |commands| {
            for (cell, pipeline) in (0..180).zip(pipelines.iter().cycle()) {
                commands.bind(pipeline).draw(cell * 6..cell * 6 + 6, 0..1);
            }
        })?;
        check_pixels(&format!("{format:?}"), &decode(&canvas.color)?, tolerance, |x, y| {
            let destination = before[index_of(x, y)];
            let Some(cell) = Area::cell_at(x, y) else { return destination };
            let mut blended = blend(&states[cell as usize % 19], sources[cell as usize], destination);
            if format == Format::R5G6B5_UNORM_PACK16 {
                blended[3] = 1.0;
            }
            blended.map(|component| if is_clamped { component.clamp(0.0, 1.0) } else { component })
        });
    }
    Ok(())
}

#[test]
fn overlapping_triangles_of_one_draw_blend_in_order() -> Result<()> {
    let gpu = gpu();
    let mut rng = Rng::with_seed(2);
    // The tiny ones share pixels, and so would share a vector of fragments.
    let tiny =
        (0..300).map(|_| Vertex::at(60.0 + rng.u32(0..9) as f32, 60.0 + rng.u32(0..9) as f32)).collect::<Vec<_>>();
    let vertices = [random_triangles(&mut rng, 400, 30.0, 0.5), tiny].concat();
    let vertices = one_color_each(vertices.iter().map(|vertex| vertex.color(random_color(&mut rng))).collect());
    let (state, triangles) = (blending(Factor::SRC_ALPHA, Factor::ONE_MINUS_SRC_ALPHA), Triangle::list(&vertices));
    check_pixels("over", &Canvas::new(&gpu)?.draw(colored().blend(state), &vertices)?, 1e-4, |x, y| {
        let covering = triangles.iter().filter(|triangle| triangle.covers(center(x, y)));
        covering.fold(BLANK, |below, triangle| blend(&state, triangle.vertices[0].color, below))
    });
    Ok(())
}

#[test]
fn a_normalized_attachment_clamps_the_source_and_rounds_after_each_blend() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::of(&gpu, canvas_image(RGBA8))?;
    let layer = |color: Color| Area::WHOLE.vertices(0.5, color);
    let vertices = [layer([0.4, 0.4, 0.0, 7.0]), layer([-3.0, 0.0, 0.0, 0.0]), layer([0.0, 0.001, 0.0, 0.0])].concat();
    let pipeline = canvas.pipeline(counting())?;
    canvas.render(&vertices, |commands| {
        commands.bind(&pipeline).draw(0..12, 0..1).draw(12..18, 0..20);
    })?;
    check_pixels("rounded", &canvas.pixels()?, 1e-6, |_, _| [0.4, 0.4, 0.0, 1.0]);
    Ok(())
}

#[test]
fn logic_operations_act_on_the_bits_of_normalized_and_integer_attachments() -> Result<()> {
    let gpu = gpu();
    let mut rng = Rng::with_seed(3);
    let integer = "layout(location = 0) out uvec4 result; void main() { result = uvec4(0x0f, 0x33, 0x55, 0xc6); }";
    let normalized = fragment_main("", "result = vec4(0x0f, 0x33, 0x55, 0xc6) / 255;");
    for (format, fragment) in [(RGBA8, normalized), (Format::R8G8B8A8_UINT, fragment(integer))] {
        let mut canvas = Canvas::of(&gpu, canvas_image(format))?;
        let before: Vec<u32> = coordinates().map(|_| rng.u32(..)).collect();
        canvas.color.upload(0, &before)?;
        canvas.rendering.colors[0] = Target::load(&canvas.color);
        for op in 0..16 {
            let mut info = GraphicsPipelineInfo { fragment, ..colored() };
            info.color_blend = info.color_blend.logic_op_enable(true).logic_op(vk::LogicOp::from_raw(op));
            canvas.draw_only(info, &Area::cell(op as u32).vertices(0.5, WHITE))?;
        }
        // An operation's number is its truth table.
        let apply = |op: u32, s: u32, d: u32| {
            let terms = [s & d, s & !d, !s & d, !s & !d];
            (0..4).filter(|bit| op >> bit & 1 == 1).fold(0, |bits, bit| bits | terms[bit])
        };
        let expected: Vec<u32> = coordinates()
            .zip(before)
            .map(|((x, y), d)| Area::cell_at(x, y).filter(|&op| op < 16).map_or(d, |op| apply(op, 0xc655_330f, d)))
            .collect();
        check_same(&format!("{format:?}"), &canvas.color.read::<u32>()?, &expected);
    }
    Ok(())
}

#[test]
fn each_attachment_takes_its_own_output_in_its_own_format() -> Result<()> {
    let gpu = gpu();
    let targets: [(Format, &str, &str, &[u8]); 7] = [
        (Format::R8_UNORM, "float", "0.2", &[51]),
        (Format::R8G8_SINT, "ivec2", "ivec2(-128, 5)", &[0x80, 5]),
        (Format::R8G8B8A8_SRGB, "vec4", "vec4(0.2159, 0, 2, 0.2)", &[128, 0, 255, 51]),
        (Format::A2B10G10R10_UNORM_PACK32, "vec4", "vec4(1, 0, 1.0 / 1023, 2.0 / 3)", &[0xff, 0x03, 0x10, 0x80]),
        (Format::R16G16_SFLOAT, "vec2", "vec2(-2, 65504)", &[0x00, 0xc0, 0xff, 0x7b]),
        (Format::B10G11R11_UFLOAT_PACK32, "vec3", "vec3(1, -1, 2)", &[0xc0, 0x03, 0x00, 0x80]),
        (Format::R32G32_UINT, "uvec2", "uvec2(0xfffffffe, 1)", &[0xfe, 0xff, 0xff, 0xff, 1, 0, 0, 0]),
    ];
    let mut canvas = Canvas::new(&gpu)?;
    // Location 0 is left without an attachment.
    canvas.rendering.colors[0] = Target::default();
    let (mut images, mut outputs, mut body) = (Vec::new(), String::new(), String::new());
    for ((format, ty, value, _), location) in targets.into_iter().zip(1..) {
        images.push(gpu.image(&canvas_image(format))?);
        canvas.rendering.colors.push(Target::clear(&images[location - 1], BLANK));
        outputs += &format!("layout(location = {location}) out {ty} output{location};");
        body += &format!("output{location} = {value};");
    }
    let area = Area([3, 5], [190, 141]);
    let fragment = fragment(&format!("{outputs} void main() {{ {body} }}"));
    let mut info = GraphicsPipelineInfo { fragment, ..colored() };
    info.blends.insert(0, Default::default());
    canvas.draw_only(info, &area.vertices(0.5, WHITE))?;
    for (image, (format, _, _, texel)) in images.iter().zip(targets) {
        let expected =
            coordinates().flat_map(|(x, y)| texel.iter().map(move |byte| byte * u8::from(area.contains(x, y))));
        check_same(&format!("{format:?}"), &image.read::<u8>()?, &expected.collect::<Vec<_>>());
    }
    Ok(())
}
