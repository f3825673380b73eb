//! Geometry shaders: what they are given, and where and in which order their primitives are drawn.

use tilepipe_tests::*;
use vk::{BlendFactor as Factor, PrimitiveTopology as Topology, QueryPipelineStatisticFlags as Statistic};

use crate::queries::{counted, pool, results};

/// `cell` emits a strip over an [`Area::cell`], and `corner` one vertex at a place in pixels.
const EMITTERS: &str = "layout(location = 0) out vec4 color;
    void corner(vec2 at, vec4 tint) { gl_Position = vec4(at / 128 - 1, 0.5, 1); color = tint; EmitVertex(); }
    void cell(int index, vec4 tint) {
        for (int i = 0; i < 4; i++) corner(vec2(index % 15 * 13 + i % 2 * 11, index / 15 * 12 + i / 2 * 10), tint);
        EndPrimitive();
    }";

/// The shader's input `index` is each vertex's index.
fn amplified<'a>(topology: Topology, layouts: &str, body: &str) -> GraphicsPipelineInfo<'a> {
    let vertex = vertex("layout(location = 0) out int index; void main() { index = gl_VertexIndex; }");
    let source = format!("{layouts} layout(location = 0) in int index[]; {EMITTERS} void main() {{ {body} }}");
    GraphicsPipelineInfo::new(vertex, fragment_main("", "result = color;"))
        .topology(topology)
        .geometry(geometry(&source))
}

fn draw(canvas: &Canvas, info: GraphicsPipelineInfo, vertices: u32) -> Result<Vec<Color>> {
    let pipeline = canvas.pipeline(info)?;
    canvas.render(&[], |commands| _ = commands.bind(&pipeline).draw(0..vertices, 0..1))?;
    canvas.pixels()
}

fn check_cells(what: &str, pixels: &[Color], cell: impl Fn(u32) -> Option<Color>) {
    check_pixels(what, pixels, 1e-3, |x, y| Area::cell_at(x, y).and_then(&cell).unwrap_or(BLANK));
}

#[test]
fn each_topology_gives_the_vertices_that_the_specification_lists() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let cases: [(Topology, &str, u32, &[&[u32]]); 8] = [
        (Topology::POINT_LIST, "points", 2, &[&[0], &[1]]),
        (Topology::LINE_STRIP, "lines", 3, &[&[0, 1], &[1, 2]]),
        (Topology::TRIANGLE_STRIP, "triangles", 5, &[&[0, 1, 2], &[1, 3, 2], &[2, 3, 4]]),
        (Topology::TRIANGLE_FAN, "triangles", 4, &[&[1, 2, 0], &[2, 3, 0]]),
        (Topology::LINE_LIST_WITH_ADJACENCY, "lines_adjacency", 9, &[&[0, 1, 2, 3], &[4, 5, 6, 7]]),
        (Topology::LINE_STRIP_WITH_ADJACENCY, "lines_adjacency", 5, &[&[0, 1, 2, 3], &[1, 2, 3, 4]]),
        (Topology::TRIANGLE_LIST_WITH_ADJACENCY, "triangles_adjacency", 11, &[&[0, 1, 2, 3, 4, 5]]),
        (
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY,
            "triangles_adjacency",
            11,
            &[&[0, 1, 2, 6, 4, 3], &[2, 5, 6, 8, 4, 0], &[4, 2, 6, 9, 8, 7]],
        ),
    ];
    for (topology, input, vertices, primitives) in cases {
        let info = amplified(
            topology,
            &format!("layout({input}) in; layout(triangle_strip, max_vertices = 24) out;"),
            "for (int i = 0; i < index.length(); i++) cell(6 * gl_PrimitiveIDIn + i, vec4(index[i], 0, 0, 1));",
        );
        check_cells(&format!("{topology:?}"), &draw(&canvas, info, vertices)?, |cell| {
            primitives.get(cell as usize / 6)?.get(cell as usize % 6).map(|&index| [index as f32, 0.0, 0.0, 1.0])
        });
    }
    Ok(())
}

#[test]
fn adjacent_vertices_are_not_drawn_without_a_geometry_shader() -> Result<()> {
    let gpu = gpu();
    let area = Area([20, 30], [120, 90]);
    let vertices: Vec<Vertex> =
        area.vertices(0.5, WHITE).iter().flat_map(|&it| [it, Vertex::at(200.0, 140.0)]).collect();
    let pixels = Canvas::new(&gpu)?.draw(counting().topology(Topology::TRIANGLE_LIST_WITH_ADJACENCY), &vertices)?;
    check_pixels("a list with adjacency", &pixels, 0.0, |x, y| only(area.contains(x, y), WHITE));
    Ok(())
}

#[test]
fn primitives_are_drawn_in_the_order_of_input_then_invocation_on_any_threads() -> Result<()> {
    const POINTS: u32 = 3000;
    // Each strip replaces the colour with its number, and adds 1 to alpha.
    let last_and_count = blending(Factor::ONE, Factor::ZERO).dst_alpha_blend_factor(Factor::ONE);
    let mut cells = [BLANK; 180];
    for number in 0..POINTS * 3 {
        for strip in 0..number % 4 {
            let cell = &mut cells[((number * 7 + strip) % 180) as usize];
            *cell = [(number % 251) as f32, strip as f32, 0.0, cell[3] + 1.0];
        }
    }
    for (name, options) in configurations() {
        let gpu = gpu_with(options);
        let info = amplified(
            Topology::POINT_LIST,
            "layout(points, invocations = 3) in; layout(triangle_strip, max_vertices = 12) out;",
            "int number = 3 * index[0] + gl_InvocationID;
            for (int strip = 0; strip < number % 4; strip++) cell((number * 7 + strip) % 180, vec4(number % 251, strip, 0, 1));",
        );
        check_cells(&name, &draw(&Canvas::new(&gpu)?, info.blend(last_and_count), POINTS)?, |cell| {
            Some(cells[cell as usize])
        });
    }
    Ok(())
}

#[test]
fn vertices_past_the_declared_most_are_dropped_and_not_counted() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let pipeline = canvas.pipeline(amplified(
        Topology::POINT_LIST,
        "layout(points) in; layout(triangle_strip, max_vertices = 8) out;",
        "for (int i = 0; i < 5000; i++) cell(3 * index[0] + i % 3, vec4(1));",
    ))?;
    let statistics = Statistic::GEOMETRY_SHADER_INVOCATIONS | Statistic::GEOMETRY_SHADER_PRIMITIVES;
    let pool = pool(&gpu, vk::QueryType::PIPELINE_STATISTICS, 1, statistics)?;
    canvas.render(&[], |commands| {
        counted(commands, *pool, 0, Default::default(), || _ = commands.bind(&pipeline).draw(0..21, 0..1));
    })?;
    check_cells("two cells a point", &canvas.pixels()?, |cell| (cell < 63 && cell % 3 < 2).then_some(WHITE));
    assert_eq!(results(&pool, [0u32; 2], Default::default()), ([[21, 84]], true));
    Ok(())
}

#[test]
fn a_geometry_shader_chooses_the_layer_the_viewport_and_the_primitive_id() -> Result<()> {
    let gpu = gpu();
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA32F).layers(3))?;
    canvas.rendering.layers = 3;
    let mut info = amplified(
        Topology::POINT_LIST,
        "layout(points, invocations = 3) in; layout(triangle_strip, max_vertices = 4) out;",
        "for (int i = 0; i < 4; i++) {
            gl_Layer = gl_InvocationID; gl_ViewportIndex = index[0]; gl_PrimitiveID = 10 * index[0] + gl_InvocationID;
            corner(vec2(i % 2, i / 2) * 10 * (gl_InvocationID + 1), vec4(1));
        }",
    );
    info.fragment = fragment_main("", "result = vec4(gl_PrimitiveID, gl_Layer, gl_ViewportIndex, color.a);");
    info.viewport = info.viewport.viewport_count(2).scissor_count(2);
    let pipeline = canvas.pipeline(info)?;
    canvas.render(&[], |commands| {
        commands.viewports(&[VIEWPORT, vk::Viewport { x: 100.0, ..VIEWPORT }]).scissors(&[Area::WHOLE.rect(); 2]);
        commands.bind(&pipeline).draw(0..2, 0..1);
    })?;
    let pixels = canvas.pixels()?;
    for layer in 0..3 {
        check_pixels(&format!("layer {layer}"), plane(&pixels, layer), 1e-3, |x, y| {
            let (viewport, size) = (x / 100, 10 * (layer + 1));
            only(
                viewport < 2 && x % 100 < size && y < size,
                [10 * viewport + layer, layer, viewport, 1].map(|it| it as f32),
            )
        });
    }
    Ok(())
}

#[test]
fn amplified_geometry_takes_bounded_memory() -> Result<()> {
    in_own_process(|| {
        let gpu = gpu_with(options().setting("TILEPIPE_THREADS", "2"));
        let canvas = Canvas::new(&gpu)?;
        // Each point becomes 2,048 triangles over one pixel each. Those of 1,000 points would take 300 MB.
        let info = amplified(
            Topology::POINT_LIST,
            "layout(points, invocations = 32) in; layout(triangle_strip, max_vertices = 192) out;",
            "for (int i = 0; i < 192; i++) {
                corner(vec2(i / 3, gl_InvocationID + index[0] % 4 * 32) + vec2(i % 3 == 1, i % 3 == 2) * 0.875 + 0.125, vec4(1));
                if (i % 3 == 2) EndPrimitive();
            }",
        )
        .blend(blending(Factor::ONE, Factor::ONE));
        draw(&canvas, info.clone(), 1)?;
        let before = peak_resident_bytes();
        check_pixels("the sums", &draw(&canvas, info, 1000)?, 0.01, |x, y| only(x < 64 && y < 128, [250.0; 4]));
        let growth = peak_resident_bytes() - before;
        assert!(growth < 128 << 20, "the peak grew by {growth} bytes");
        Ok(())
    })
}

#[test]
fn triangles_that_alternate_between_layers_keep_their_order_in_each() -> Result<()> {
    let gpu = gpu();
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA32F).layers(3))?;
    canvas.rendering.layers = 3;
    // Layer 3 does not exist.
    let info = amplified(
        Topology::POINT_LIST,
        "layout(points, invocations = 4) in; layout(triangle_strip, max_vertices = 4) out;",
        "for (int i = 0; i < 4; i++) {
            int cell = index[0] % 180;
            gl_Layer = (gl_InvocationID + index[0]) % 4;
            corner(vec2(cell % 15 * 13 + i % 2 * 11, cell / 15 * 12 + i / 2 * 10), vec4(index[0], gl_InvocationID, 0, 1));
        }",
    );
    let pixels = draw(&canvas, info, 720)?;
    for layer in 0..3 {
        let last = |cell: u32| Some([540 + cell, (layer + 4 - cell % 4) % 4, 0, 1].map(|it| it as f32));
        check_cells(&format!("layer {layer}"), plane(&pixels, layer), last);
    }
    Ok(())
}
