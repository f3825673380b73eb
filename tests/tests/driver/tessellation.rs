//! Tessellation: how many primitives a patch becomes, that they cover it once, and what the two shaders pass on.

use tilepipe_tests::*;
use vk::{BlendFactor as Factor, QueryPipelineStatisticFlags as Statistic};

use crate::queries::{counted, pool, results};

const SQUARE: Area = Area([8, 8], [136, 136]);

/// Patches over [`SQUARE`], or half of it, whose six levels are push constants. Each fragment adds `color`.
fn levelled<'a>(layout: &str) -> GraphicsPipelineInfo<'a> {
    let control = control(
        "layout(vertices = 1) out; layout(push_constant) uniform Levels { float outer[4], inner[2]; };
        void main() { gl_TessLevelOuter = outer; gl_TessLevelInner = inner; }",
    );
    let evaluation = evaluation(&format!(
        "layout({layout}) in; layout(location = 0) out vec4 color;
        void main() {{ gl_Position = vec4(gl_TessCoord.xy - 0.9375, 0.5, 1); gl_PointSize = 1; color = vec4(1); }}"
    ));
    GraphicsPipelineInfo::new(vertex("void main() {}"), fragment_main("", "result = color;"))
        .tessellation(control, evaluation, 1)
        .blend(blending(Factor::ONE, Factor::ONE))
}

/// Gives the number of primitives.
fn draw(canvas: &Canvas, pipeline: &Pipeline, levels: [f32; 6], patches: u32) -> Result<u32> {
    let statistics = Statistic::CLIPPING_INVOCATIONS | Statistic::TESSELLATION_CONTROL_SHADER_PATCHES;
    let pool = pool(&canvas.gpu, vk::QueryType::PIPELINE_STATISTICS, 1, statistics)?;
    canvas.render(&[], |commands| {
        commands.bind(pipeline).push(pipeline, &levels);
        counted(commands, *pool, 0, Default::default(), || _ = commands.draw(0..patches, 0..1));
    })?;
    let ([[primitives, controlled]], _) = results(&pool, [0u32; 2], Default::default());
    assert_eq!(controlled, patches);
    Ok(primitives)
}

#[test]
fn levels_give_the_number_of_primitives_that_the_specification_describes() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let wild = [f32::INFINITY, 1e30, 64.0, 65.0, f32::MAX, 1e9];
    // A quad has two triangles for each inner cell, and one for each segment on either side of the ring round those.
    let cases: [(&str, [f32; 6], u32); 15] = [
        ("quads", [1.0; 6], 2),
        ("quads", [2.0, 3.0, 4.0, 5.0, 4.0, 5.0], 2 * 2 * 3 + 14 + 10),
        ("quads", [2.0, 1.0, 1.0, 1.0, 1.0, f32::NAN], 5),
        ("quads", wild, 2 * 64 * 64),
        ("quads", [1.0, 1.0, 1.0, 0.0, 5.0, 5.0], 0),
        ("quads", [f32::NAN, 1.0, 1.0, 1.0, 5.0, 5.0], 0),
        ("quads, fractional_odd_spacing", [3.5; 6], 2 * 5 * 5),
        ("quads, fractional_even_spacing", [0.5; 6], 2 * 2 * 2),
        ("quads, point_mode", [3.0; 6], 4 * 4),
        ("triangles", [1.0, 1.0, 1.0, -1.0, 1.0, 9.0], 1),
        ("triangles", [3.0; 6], 13),
        ("triangles", [4.0; 6], 24),
        ("triangles, point_mode", [4.0; 6], 12 + 6 + 1),
        ("isolines", [3.0, 5.0, 0.0, 0.0, 0.0, 0.0], 3 * 5),
        ("isolines, fractional_odd_spacing", [1.5, 1.5, 0.0, 0.0, 0.0, 0.0], 2 * 3),
    ];
    for (layout, levels, primitives) in cases {
        assert_eq!(
            draw(&canvas, &canvas.pipeline(levelled(layout))?, levels, 3)?,
            3 * primitives,
            "{layout}: {levels:?}"
        );
    }
    Ok(())
}

#[test]
fn a_quad_is_covered_once_by_triangles_that_all_have_the_declared_winding() -> Result<()> {
    let gpu = gpu();
    let (canvas, mut rng) = (Canvas::new(&gpu)?, Rng::with_seed(5));
    for spacing in ["equal_spacing", "fractional_even_spacing", "fractional_odd_spacing"] {
        // The domain's u runs to the right and v down, as in the specification's figures.
        for (winding, is_culled) in [("cw", false), ("ccw", true)] {
            let info = levelled(&format!("quads, {spacing}, {winding}"));
            let pipeline = canvas.pipeline(info.cull(vk::CullModeFlags::BACK, vk::FrontFace::CLOCKWISE))?;
            let levels = [(); 6].map(|()| 1.3 + rng.u32(0..20) as f32);
            draw(&canvas, &pipeline, levels, 1)?;
            let what = format!("{spacing}, {winding}, {levels:?}");
            check_pixels(&what, &canvas.pixels()?, 1e-4, |x, y| only(SQUARE.contains(x, y) && !is_culled, WHITE));
        }
    }
    Ok(())
}

#[test]
fn control_invocations_share_outputs_across_a_barrier_and_patches_keep_their_order() -> Result<()> {
    const PATCHES: u32 = 1000;
    let vertex = vertex("layout(location = 0) out int index; void main() { index = gl_VertexIndex; }");
    let control = control(
        "layout(vertices = 3) out; layout(location = 0) in int index[];
        layout(location = 0) out int doubled[]; layout(location = 1) patch out int sum;
        void main() {
            doubled[gl_InvocationID] = 2 * index[gl_PatchVerticesIn - 1 - gl_InvocationID];
            barrier();
            if (gl_InvocationID == 0) sum = doubled[1] + doubled[2];
            for (int i = 0; i < 4; i++) gl_TessLevelOuter[i] = gl_TessLevelInner[i / 2] = 1 + gl_PrimitiveID % 5;
        }",
    );
    let evaluation = evaluation(
        "layout(quads) in; layout(location = 0) in int doubled[]; layout(location = 1) patch in int sum;
        layout(location = 0) flat out ivec4 numbers;
        void main() {
            int cell = gl_PrimitiveID % 180;
            gl_Position = vec4((vec2(cell % 15 * 13, cell / 15 * 12) + gl_TessCoord.xy * vec2(11, 10)) / 128 - 1, 0.5, 1);
            numbers = ivec4(doubled[gl_PrimitiveID % 3], sum, gl_PatchVerticesIn, gl_TessLevelOuter[2]);
        }",
    );
    let pass_on = geometry(
        "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;
        layout(location = 0) flat in ivec4 given[]; layout(location = 0) flat out ivec4 numbers;
        void main() { for (int i = 0; i < 3; i++) { gl_Position = gl_in[i].gl_Position; numbers = given[i]; EmitVertex(); } }",
    );
    let fragment = fragment(
        "layout(location = 0) flat in ivec4 numbers; layout(location = 0) out vec4 result; void main() { result = numbers; }",
    );
    for (name, options) in configurations() {
        let gpu = gpu_with(options);
        let canvas = Canvas::new(&gpu)?;
        for geometry in [&[], pass_on] {
            let info = GraphicsPipelineInfo::new(vertex, fragment).tessellation(control, evaluation, 5);
            let pipeline = canvas.pipeline(info.geometry(geometry))?;
            canvas.render(&[], |commands| _ = commands.bind(&pipeline).draw(0..5 * PATCHES + 4, 0..1))?;
            check_pixels(&name, &canvas.pixels()?, 0.0, |x, y| {
                let Some(patch) = Area::cell_at(x, y).and_then(|cell| (cell..PATCHES).step_by(180).next_back()) else {
                    return BLANK;
                };
                let doubled = |point: u32| 2 * (5 * patch + 4 - point);
                [doubled(patch % 3), doubled(1) + doubled(2), 3, 1 + patch % 5].map(|number| number as f32)
            });
        }
    }
    Ok(())
}

#[test]
fn tessellated_geometry_takes_bounded_memory() -> Result<()> {
    in_own_process(|| {
        let gpu = gpu_with(options().setting("TILEPIPE_THREADS", "2"));
        let canvas = Canvas::new(&gpu)?;
        let pipeline = canvas.pipeline(levelled("quads"))?;
        draw(&canvas, &pipeline, [64.0; 6], 1)?;
        let before = peak_resident_bytes();
        // Unbounded, these 3 million triangles would take 200 MB.
        assert_eq!(draw(&canvas, &pipeline, [64.0; 6], 400)?, 400 * 8192);
        check_pixels("the sums", &canvas.pixels()?, 0.01, |x, y| only(SQUARE.contains(x, y), [400.0; 4]));
        let growth = peak_resident_bytes() - before;
        assert!(growth < 128 << 20, "the peak grew by {growth} bytes");
        Ok(())
    })
}
