//! Draws whose indices, counts or positions make no sense. None may crash, hang, or read outside its buffers.

use tilepipe_tests::*;

const SECRET: f32 = 777.0;

/// The first half of a buffer's memory as a buffer of its own. The second half holds [`SECRET`].
struct Guarded {
    raw: Owned<vk::Buffer>,
    _whole: Buffer,
}

impl Guarded {
    fn new<T: bytemuck::Pod>(gpu: &Gpu, data: &[T]) -> Result<Self> {
        let whole = gpu.buffer_with(&vec![SECRET; size_of_val(data) / 4 + 4096])?;
        whole.write(0, data);
        let usage = vk::BufferUsageFlags::VERTEX_BUFFER | vk::BufferUsageFlags::INDEX_BUFFER;
        let raw = gpu.raw_buffer(&vk::BufferCreateInfo::default().size(size_of_val(data) as u64).usage(usage))?;
        // SAFETY: the buffer is new, and smaller than the memory.
        unsafe { gpu.raw().bind_buffer_memory(*raw, *whole.memory.raw, 0) }?;
        Ok(Self { raw, _whole: whole })
    }
}

/// Draws points at the origin from guarded buffers. Gives the largest attribute that the vertex shader saw.
fn largest_attribute(indices: &[u32], record: impl Fn(&Commands)) -> Result<f32> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let largest = gpu.buffer(4)?;
    let set = gpu.descriptor_set(&[Binding::storage(&largest)])?;
    let mut info = colored().topology(vk::PrimitiveTopology::POINT_LIST).sets(&[&set]);
    info.vertex = vertex_main(
        "layout(binding = 0) buffer B { uint largest; }; layout(location = 2) in vec4 per_instance;",
        "vec4 most = max(color, per_instance); atomicMax(largest, floatBitsToUint(max(max(most.x, most.y), max(most.z, most.w))));",
    );
    let pipeline = canvas.pipeline(info.instance_buffer(16, &[(RGBA32F, 0)]))?;
    let vertices = Guarded::new(&gpu, &[Vertex::at(0.5, 0.5).color([2.0; 4]); 4])?;
    let indices = Guarded::new(&gpu, indices)?;
    canvas.render(&[], |commands| {
        // SAFETY: the command buffer is recording.
        unsafe {
            commands.device.cmd_bind_vertex_buffers(commands.raw, 0, &[*vertices.raw; 2], &[0, 16]);
            commands.device.cmd_bind_index_buffer(commands.raw, *indices.raw, 0, vk::IndexType::UINT32);
        }
        record(commands.bind(&pipeline).bind_sets(&pipeline, &[&set]));
    })?;
    Ok(largest.read()[0])
}

#[test]
fn wild_indices_offsets_and_instances_stay_inside_the_vertex_buffers() -> Result<()> {
    let indices = [0, 4, 5, 100, 1 << 26, 1 << 27, (1 << 27) + 4, 1 << 31, u32::MAX - 1, u32::MAX];
    let largest = largest_attribute(&indices, |commands| {
        for offset in [0, 3, -1, i32::MAX, i32::MIN] {
            commands.draw_indexed(0..10, offset, 0..1);
        }
        for first in [0, 5, 1 << 27, (1 << 28) + 7, u32::MAX - 40] {
            commands.draw(first..first + 40, 0..1).draw(0..4, first..first + 40);
        }
    })?;
    assert_eq!(largest, 2.0);
    Ok(())
}

#[test]
fn wild_indirect_arguments_stay_inside_the_index_buffer() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let largest = gpu.buffer(4)?;
    let set = gpu.descriptor_set(&[Binding::storage(&largest)])?;
    let code = vertex(
        "layout(binding = 0) buffer B { uint largest; };
        void main() { atomicMax(largest, gl_VertexIndex); gl_Position = vec4(0); gl_PointSize = 1; }",
    );
    let info =
        GraphicsPipelineInfo::new(code, &[]).topology(vk::PrimitiveTopology::POINT_LIST).blend(Default::default());
    let pipeline = canvas.pipeline(info.sets(&[&set]))?;
    let indices = Guarded::new(&gpu, &[1u32, 2, 9, 3])?;
    // The index count, the instance count, the first index, the vertex offset and the first instance.
    let draws: [[u32; 5]; 6] = [
        [3000, 1, 0, 0, 0],
        [40, 1, 4, 0, 0],
        [40, 1, 1 << 30, 0, 0],
        [40, 3, u32::MAX - 5, 0, u32::MAX - 1],
        [u32::MAX, 0, 0, 0, 0],
        [0, u32::MAX, 0, 0, 0],
    ];
    let (draws, count) = (gpu.buffer_with(&draws)?, gpu.buffer_with(&[u32::MAX])?);
    canvas.render(&[], |commands| {
        let &Commands { device, raw } = commands.bind(&pipeline).bind_sets(&pipeline, &[&set]);
        // SAFETY: the command buffer is recording, and the buffer holds six draws.
        unsafe {
            device.cmd_bind_index_buffer(raw, *indices.raw, 0, vk::IndexType::UINT32);
            device.cmd_draw_indexed_indirect_count(raw, *draws.raw, 0, *count.raw, 0, 6, 20);
        }
    })?;
    assert_eq!(largest.read::<u32>(), [9]);
    Ok(())
}

#[test]
fn positions_that_are_not_numbers_harm_nothing_outside_the_scissor_or_after_them() -> Result<()> {
    use vk::PrimitiveTopology as Topology;
    let odd = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX, f32::MIN, 0.0, -0.0, 1e-42, 1e-20, 1e20, -1.0];
    let mut rng = Rng::with_seed(1);
    let mut coordinate = || if rng.u32(0..3) == 0 { odd[rng.usize(0..odd.len())] } else { rng.f32() * 2.0 - 0.7 };
    let mut vertices: Vec<Vertex> = (0..3000)
        .map(|_| Vertex { position: std::array::from_fn(|_| coordinate()), color: [coordinate() * 50.0; 4] })
        .collect();
    let (scissor, after) = (Area([70, 50], [140, 100]), Area([100, 20], [180, 80]));
    vertices.extend(after.vertices(0.5, WHITE));
    for (name, options) in configurations().into_iter().take(isas().len()) {
        let gpu = gpu_with(options);
        let canvas = Canvas::of(&gpu, canvas_image(RGBA8))?.with_depth_stencil(vk::Format::D24_UNORM_S8_UINT)?;
        let sound = canvas.pipeline(colored())?;
        for (topology, clamp) in [Topology::TRIANGLE_STRIP, Topology::LINE_STRIP, Topology::POINT_LIST]
            .into_iter()
            .flat_map(|t| [(t, 0), (t, 1)])
        {
            let mut info = colored().topology(topology).depth(vk::CompareOp::LESS, true);
            (info.vertex, info.rasterization.depth_clamp_enable) = (vertex_main("", "gl_PointSize = color.x;"), clamp);
            let wild = canvas.pipeline(info)?;
            canvas.render(&vertices, |commands| {
                commands.scissors(&[scissor.rect()]).bind(&wild).draw(0..3000, 0..1);
                commands.scissors(&[Area::WHOLE.rect()]).bind(&sound).draw(3000..3006, 0..1);
            })?;
            check_pixels(&format!("{name}, {topology:?}"), &canvas.pixels()?, 0.0, |x, y| {
                (after.contains(x, y) || !scissor.contains(x, y)).then(|| only(after.contains(x, y), WHITE))
            });
        }
    }
    Ok(())
}

#[test]
fn a_layer_or_viewport_that_does_not_exist_touches_no_other_layer() -> Result<()> {
    let gpu = gpu();
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA8).layers(4))?;
    canvas.color.upload(0, &vec![0u32; (WIDTH * HEIGHT * 4) as usize])?;
    canvas.rendering.layers = 2;
    let body = "int wild = int[](2, 3, 16, 2048, -1, 0x7fffffff)[gl_VertexIndex / 6 % 6];
        if (gl_VertexIndex < 36) { gl_Layer = wild; gl_ViewportIndex = 0; } else { gl_Layer = 0; gl_ViewportIndex = wild; }";
    let info = colored()
        .with(|info| info.vertex = vertex_main("#extension GL_ARB_shader_viewport_layer_array : require", body));
    let pixels = canvas.draw(info, &[Area::WHOLE.vertices(0.5, WHITE); 12].concat())?;
    for layer in [2, 3] {
        check_pixels(&format!("layer {layer}"), plane(&pixels, layer), 0.0, |_, _| BLANK);
    }
    Ok(())
}
