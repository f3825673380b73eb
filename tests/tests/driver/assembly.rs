//! From draw commands to primitives: topologies, restart, the provoking vertex, instances and indirect draws.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;
use vk::PrimitiveTopology as Topology;

/// The vertices of each primitive in their winding order, the provoking one first.
fn primitives(topology: Topology, last_provokes: bool, run: &[u32]) -> Vec<u32> {
    let count = run.len();
    let (primitives, corners): (usize, &dyn Fn(usize) -> Vec<usize>) = match (topology, last_provokes) {
        (Topology::POINT_LIST, _) => (count, &|i| vec![i]),
        (Topology::LINE_LIST, _) => (count / 2, &|i| vec![2 * i, 2 * i + 1]),
        (Topology::LINE_STRIP, _) => (count.saturating_sub(1), &|i| vec![i, i + 1]),
        (Topology::TRIANGLE_LIST, false) => (count / 3, &|i| vec![3 * i, 3 * i + 1, 3 * i + 2]),
        (Topology::TRIANGLE_LIST, true) => (count / 3, &|i| vec![3 * i + 2, 3 * i, 3 * i + 1]),
        (Topology::TRIANGLE_STRIP, false) => (count.saturating_sub(2), &|i| vec![i, i + 1 + i % 2, i + 2 - i % 2]),
        (Topology::TRIANGLE_STRIP, true) => (count.saturating_sub(2), &|i| vec![i + 2, i + i % 2, i + 1 - i % 2]),
        (_, false) => (count.saturating_sub(2), &|i| vec![i + 1, i + 2, 0]),
        (_, true) => (count.saturating_sub(2), &|i| vec![i + 2, 0, i + 1]),
    };
    (0..primitives).flat_map(corners).map(|corner| run[corner]).collect()
}

fn flat<'a>(topology: Topology) -> GraphicsPipelineInfo<'a> {
    let fragment = fragment(&format!("flat {FRAGMENT_HEADER} void main() {{ result = color; }}"));
    GraphicsPipelineInfo { fragment, ..counting() }.topology(topology).cull(vk::CullModeFlags::BACK, Default::default())
}

/// Colours are small integers, whose sums are exact.
fn scattered(rng: &mut Rng, count: usize) -> Vec<Vertex> {
    let vertices = random_triangles(rng, count / 3, 200.0, 0.25).into_iter();
    vertices.map(|vertex| vertex.color(std::array::from_fn(|_| rng.u32(1..100) as f32))).collect()
}

fn index_buffer(gpu: &Gpu, indices: &[u32], index_type: vk::IndexType) -> Result<Buffer> {
    let size = match index_type {
        vk::IndexType::UINT32 => 4,
        vk::IndexType::UINT16 => 2,
        _ => 1,
    };
    gpu.buffer_with(&indices.iter().flat_map(|index| index.to_le_bytes().into_iter().take(size)).collect::<Vec<u8>>())
}

fn check_triangles(what: &str, pixels: &[Color], vertices: &[Vertex], list: &[u32]) {
    let mut triangles = Triangle::list(&list.iter().map(|&index| vertices[index as usize]).collect::<Vec<_>>());
    triangles.retain(|triangle| !triangle.is_clockwise());
    check_pixels(what, pixels, 0.0, |x, y| {
        let covering = triangles.iter().filter(|triangle| triangle.covers(center(x, y)));
        covering
            .fold(BLANK, |sum, triangle| std::array::from_fn(|index| sum[index] + triangle.vertices[0].color[index]))
    });
}

#[test]
fn triangle_topologies_keep_their_winding_and_provoking_vertex() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::provoking_vertex::NAME));
    let canvas = Canvas::new(&gpu)?;
    let vertices = scattered(&mut Rng::with_seed(1), 60);
    for topology in [Topology::TRIANGLE_LIST, Topology::TRIANGLE_STRIP, Topology::TRIANGLE_FAN] {
        for mode in [vk::ProvokingVertexModeEXT::FIRST_VERTEX, vk::ProvokingVertexModeEXT::LAST_VERTEX] {
            let mut state =
                vk::PipelineRasterizationProvokingVertexStateCreateInfoEXT::default().provoking_vertex_mode(mode);
            let mut info = flat(topology);
            info.rasterization = info.rasterization.push_next(&mut state);
            let pipeline = canvas.pipeline(info)?;
            canvas.render(&vertices, |commands| {
                commands.bind(&pipeline).draw(5..58, 0..1).draw(0..2, 0..1).draw(0..0, 0..1).draw(0..9, 0..0);
            })?;
            let is_last = mode == vk::ProvokingVertexModeEXT::LAST_VERTEX;
            let list = primitives(topology, is_last, &(5..58).collect::<Vec<_>>());
            check_triangles(&format!("{topology:?}, {mode:?}"), &canvas.pixels()?, &vertices, &list);
        }
    }
    Ok(())
}

#[test]
fn long_indexed_strips_and_fans_restart_with_every_index_type() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::index_type_uint8::NAME));
    let mut canvas = Canvas::new(&gpu)?;
    // Thousands of large triangles overlap here, so a small part of the picture tells enough.
    canvas.rendering.area = Area([88, 60], [112, 84]).rect();
    let mut rng = Rng::with_seed(2);
    let vertices = scattered(&mut rng, 240);
    let types = [vk::IndexType::UINT8_EXT, vk::IndexType::UINT16, vk::IndexType::UINT32];
    for (topology, list) in [
        (Topology::TRIANGLE_STRIP, Topology::TRIANGLE_LIST),
        (Topology::TRIANGLE_FAN, Topology::TRIANGLE_LIST),
        (Topology::LINE_STRIP, Topology::LINE_LIST),
    ] {
        // The long run spans the batches that the geometry stage cuts a draw into.
        let runs: Vec<Vec<u32>> =
            [7, 0, 1, 2, 3, 4, 2501, 6].map(|length| (0..length).map(|_| rng.u32(0..200)).collect()).into();
        let assembled = runs.iter().flat_map(|run| primitives(topology, false, run));
        let listed: Vec<Vertex> = assembled.map(|index| vertices[index as usize + 40]).collect();
        let expected = canvas.draw(flat(list), &listed)?;
        let pipeline =
            canvas.pipeline(flat(topology).with(|info| info.assembly.primitive_restart_enable = vk::TRUE))?;
        let indices = [vec![1, 2, 3], runs.join(&u32::MAX)].concat();
        for index_type in types {
            let buffer = index_buffer(&gpu, &indices, index_type)?;
            canvas.render(&vertices, |commands| {
                commands.bind(&pipeline).index_buffer(&buffer, index_type).draw_indexed(
                    3..indices.len() as u32,
                    40,
                    0..1,
                );
            })?;
            check_same(&format!("{topology:?}, {index_type:?}"), &canvas.pixels()?, &expected);
        }
    }
    Ok(())
}

/// Draws a point in the cell given by an expression, in a colour given by another.
fn marking<'a>(declarations: &str, cell: &str, color: &str) -> GraphicsPipelineInfo<'a> {
    let vertex = vertex(&format!(
        "{declarations} layout(location = 0) out vec4 color;
        void main() {{
            int cell = {cell};
            gl_Position = vec4((vec2(cell % 15 * 13, cell / 15 * 12) + 0.5) / 128 - 1, 0.5, 1);
            gl_PointSize = 1; color = {color};
        }}"
    ));
    GraphicsPipelineInfo { vertex, bindings: vec![], attributes: vec![], ..flat(Topology::POINT_LIST) }
}

#[track_caller]
fn check_marks(what: &str, canvas: &Canvas, marks: impl IntoIterator<Item = (u32, Color)>) -> Result<()> {
    let mut expected = vec![BLANK; (WIDTH * HEIGHT) as usize];
    for (cell, color) in marks {
        let Area([x, y], _) = Area::cell(cell);
        expected[index_of(x, y)] = color;
    }
    check_pixels(what, &canvas.pixels()?, 1e-4, |x, y| expected[index_of(x, y)]);
    Ok(())
}

#[test]
fn instance_attributes_advance_by_their_divisors() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::vertex_attribute_divisor::NAME));
    let canvas = Canvas::new(&gpu)?;
    let numbers = gpu.buffer_with(&(0..100).map(|index| index as f32).collect::<Vec<_>>())?;
    let inputs: String = (0..4).map(|index| format!("layout(location = {index}) in float a{index};")).collect();
    let attribute = [(vk::Format::R32_SFLOAT, 0)];
    let mut info = marking(&inputs, "gl_InstanceIndex * 4 + gl_VertexIndex", "vec4(a0, a1, a2, a3)");
    info = info.vertex_buffer(4, &attribute).instance_buffer(8, &attribute);
    info = info.instance_buffer(4, &attribute).instance_buffer(4, &attribute);
    info.divisors = [(2, 3), (3, 0)]
        .map(|(binding, divisor)| vk::VertexInputBindingDivisorDescriptionKHR { binding, divisor })
        .into();
    let pipeline = canvas.pipeline(info)?;
    canvas.render(&[], |commands| {
        (0..4)
            .fold(commands, |commands, binding| commands.vertex_buffer(binding, &numbers))
            .bind(&pipeline)
            .draw(1..4, 5..40);
    })?;
    let marks = (5..40).flat_map(|instance| {
        (1..4).map(move |vertex| {
            (instance * 4 + vertex, [vertex, instance * 2, 5 + (instance - 5) / 3, 5].map(|n| n as f32))
        })
    });
    check_marks("instances", &canvas, marks)
}

#[test]
fn vertex_formats_are_converted_and_filled_out() -> Result<()> {
    use vk::Format;
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let cases: [(Format, &str, &[u8], Color); 10] = [
        (Format::R8G8_UNORM, "vec4", &[51, 255], [0.2, 1.0, 0.0, 1.0]),
        (Format::R8G8B8A8_SNORM, "vec4", &[0x80, 0x81, 0, 127], [-1.0, -1.0, 0.0, 1.0]),
        (Format::B8G8R8A8_UNORM, "vec4", &[255, 0, 51, 102], [0.2, 0.0, 1.0, 0.4]),
        (Format::R8G8B8A8_SINT, "ivec4", &[0xff, 2, 0x80, 4], [-1.0, 2.0, -128.0, 4.0]),
        (Format::R16_UINT, "uvec4", &[0xff, 0xff], [65535.0, 0.0, 0.0, 1.0]),
        (Format::R16G16_SSCALED, "vec4", &[0xfe, 0xff, 0, 1], [-2.0, 256.0, 0.0, 1.0]),
        (Format::R16G16_SFLOAT, "vec4", &[0, 0xc0, 0, 0x38], [-2.0, 0.5, 0.0, 1.0]),
        (Format::A2B10G10R10_UNORM_PACK32, "vec4", &[0xff, 0x03, 0, 0x40], [1.0, 0.0, 0.0, 1.0 / 3.0]),
        (Format::A2B10G10R10_SNORM_PACK32, "vec4", &[0xff, 0x01, 0x08, 0x80], [1.0, -1.0, 0.0, -1.0]),
        (Format::R32G32B32_SFLOAT, "vec4", bytemuck::cast_slice(&[1.5f32, -2.5, 3.5]), [1.5, -2.5, 3.5, 1.0]),
    ];
    for (format, ty, bytes, color) in cases {
        // The attribute of vertex 2 ends the buffer.
        let buffer = gpu.buffer_with(&[&[0; 44], bytes].concat())?;
        let info = marking(&format!("layout(location = 0) in {ty} value;"), "0", "vec4(value)");
        let pipeline = canvas.pipeline(info.vertex_buffer(20, &[(format, 4)]))?;
        canvas.render(&[], |commands| {
            commands.bind(&pipeline).vertex_buffer(0, &buffer).draw(2..3, 0..1);
        })?;
        check_marks(&format!("{format:?}"), &canvas, [(0, color)])?;
    }
    Ok(())
}

#[test]
fn indirect_and_counted_draws_give_their_parameters_to_the_shader() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let color = "vec4(gl_BaseVertex, gl_BaseInstance, gl_DrawID, 1)";
    let pipeline = canvas.pipeline(marking("", "gl_InstanceIndex * 15 + gl_VertexIndex", color))?;
    let indices = gpu.buffer_with(&(3..30u16).collect::<Vec<_>>())?;
    // The vertex count, the instance count, the first vertex and the first instance.
    let draws: [[i32; 4]; 4] = [[3, 2, 1, 0], [0, 5, 0, 0], [4, 1, 7, 3], [2, 3, 2, 6]];
    let plain = gpu.buffer_with(&draws.map(|[a, b, c, d]| [a, b, c, d, 0, 0]))?;
    let indexed = gpu.buffer_with(&draws.map(|[a, b, first, d]| [a, b, 2, first - 5, d, 0]))?;
    let count = gpu.buffer_with(&[0, 3u32])?;
    for (is_indexed, maximum) in [false, true].into_iter().flat_map(|i| [None, Some(2), Some(4)].map(|m| (i, m))) {
        canvas.render(&[], |commands| {
            let &Commands { device, raw } = commands.bind(&pipeline).index_buffer(&indices, vk::IndexType::UINT16);
            // SAFETY: the command buffer is recording, and the buffers hold four draws.
            unsafe {
                match (is_indexed, maximum) {
                    (false, None) => device.cmd_draw_indirect(raw, *plain.raw, 0, 4, 24),
                    (true, None) => device.cmd_draw_indexed_indirect(raw, *indexed.raw, 0, 4, 24),
                    (false, Some(most)) => device.cmd_draw_indirect_count(raw, *plain.raw, 0, *count.raw, 4, most, 24),
                    (true, Some(most)) => {
                        device.cmd_draw_indexed_indirect_count(raw, *indexed.raw, 0, *count.raw, 4, most, 24)
                    }
                }
            }
        })?;
        let drawn = &draws[..maximum.map_or(4, |most| most.min(3)) as usize];
        let marks = drawn.iter().zip(0..).flat_map(|(&[vertices, instances, first, first_instance], draw)| {
            let color = [first - if is_indexed { 5 } else { 0 }, first_instance, draw, 1].map(|n| n as f32);
            (0..vertices * instances)
                .map(move |n| (((first_instance + n / vertices) * 15 + first + n % vertices) as u32, color))
        });
        check_marks(&format!("indexed {is_indexed}, at most {maximum:?}"), &canvas, marks)?;
    }
    Ok(())
}

#[test]
fn conditional_rendering_skips_draws() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::conditional_rendering::NAME));
    let canvas = Canvas::new(&gpu)?;
    let pipeline = canvas.pipeline(marking("", "gl_VertexIndex", "vec4(1)"))?;
    let conditions = gpu.buffer_for(8, vk::BufferUsageFlags::CONDITIONAL_RENDERING_EXT)?;
    conditions.write(0, &[0u32, 0x100]);
    let extension = ash::ext::conditional_rendering::Device::new(gpu.instance().raw(), gpu.raw());
    canvas.render(&[], |commands| {
        for case in 0..4 {
            let info =
                vk::ConditionalRenderingBeginInfoEXT::default().buffer(*conditions.raw).offset(u64::from(case % 2 * 4));
            let info = info.flags(vk::ConditionalRenderingFlagsEXT::from_raw(case / 2));
            // SAFETY: the command buffer is recording, and the extension is enabled.
            unsafe {
                (extension.fp().cmd_begin_conditional_rendering_ext)(commands.raw, &info);
                commands.bind(&pipeline).draw(case..case + 1, 0..1);
                (extension.fp().cmd_end_conditional_rendering_ext)(commands.raw);
            }
        }
        commands.draw(4..5, 0..1);
    })?;
    check_marks("conditional", &canvas, [1, 2, 4].map(|cell| (cell, WHITE)))
}

#[test]
fn legacy_attributes_may_be_unaligned_and_of_another_numeric_type() -> Result<()> {
    let extensions = [ash::ext::vertex_input_dynamic_state::NAME, c"VK_EXT_legacy_vertex_attributes"];
    let gpu = gpu_with(crate::kernels::unvalidated(&extensions));
    let dynamic = ash::ext::vertex_input_dynamic_state::Device::new(gpu.instance().raw(), gpu.raw());
    let (canvas, area, color) = (Canvas::new(&gpu)?, Area([9, 5], [150, 99]), [0.25, 0.5, 0.75, 1.0]);
    let bytes: Vec<u8> =
        area.vertices(0.5, color).iter().flat_map(|it| [&[7], bytemuck::bytes_of(it)].concat()).collect();
    let buffer = gpu.buffer_with(&bytes)?;
    let pipeline = canvas.pipeline(colored().dynamic(&[vk::DynamicState::VERTEX_INPUT_EXT]))?;
    let bindings = [vk::VertexInputBindingDescription2EXT::default().stride(33).divisor(1)];
    let attributes = [(0, RGBA32F), (1, vk::Format::R32G32B32A32_UINT)].map(|(location, format)| {
        vk::VertexInputAttributeDescription2EXT::default().location(location).format(format).offset(1 + 16 * location)
    });
    canvas.render(&[], |commands| {
        // SAFETY: the command buffer is recording, and the extension is enabled.
        unsafe { (dynamic.fp().cmd_set_vertex_input_ext)(commands.raw, 1, bindings.as_ptr(), 2, attributes.as_ptr()) };
        commands.vertex_buffer(0, &buffer).bind(&pipeline).draw(0..6, 0..1);
    })?;
    check_pixels("the square", &canvas.pixels()?, 1e-5, |x, y| only(area.contains(x, y), color));
    Ok(())
}
