//! What a fragment shader is given: interpolated inputs, its coordinates, derivatives and helper invocations.

use tilepipe_tests::reference::*;
use tilepipe_tests::*;

/// Small and large triangles in perspective, without the slivers in which rounding is magnified.
fn scene(seed: u64) -> Vec<Vertex> {
    let mut rng = Rng::with_seed(seed);
    let vertices = [random_triangles(&mut rng, 25, 90.0, 0.25), random_triangles(&mut rng, 400, 5.0, 0.25)].concat();
    let is_wide = |triangle: &Triangle| {
        let [here, right, below] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]].map(|point| triangle.linear_weights(point));
        (0..3).all(|index| (right[index] - here[index]).abs() + (below[index] - here[index]).abs() < 0.7)
    };
    let triangles = Triangle::list(&in_perspective(&mut rng, vertices));
    triangles.into_iter().filter(is_wide).flat_map(|triangle| triangle.vertices).collect()
}

#[track_caller]
fn check_scene(
    info: GraphicsPipelineInfo,
    tolerance: f32,
    expected: impl Fn(&Triangle, u32, u32) -> Option<Color>,
) -> Result<()> {
    let gpu = gpu();
    let vertices = scene(1);
    let triangles = Triangle::list(&vertices);
    check_pixels("scene", &Canvas::new(&gpu)?.draw(info, &vertices)?, tolerance, |x, y| {
        topmost(&triangles, center(x, y)).map_or(Some(BLANK), |triangle| expected(triangle, x, y))
    });
    Ok(())
}

fn qualified<'a>(qualifier: &str) -> GraphicsPipelineInfo<'a> {
    let source = format!("{qualifier} {FRAGMENT_HEADER} void main() {{ result = color; }}");
    colored().with(|info| info.fragment = fragment(&source))
}

#[test]
fn inputs_are_corrected_for_perspective() -> Result<()> {
    check_scene(colored(), 5e-4, |triangle, x, y| Some(triangle.color(center(x, y))))
}

#[test]
fn noperspective_inputs_are_linear_on_the_screen() -> Result<()> {
    check_scene(qualified("noperspective"), 5e-4, |triangle, x, y| Some(triangle.linear_color(center(x, y))))
}

#[test]
fn flat_inputs_are_the_first_vertex_exactly() -> Result<()> {
    check_scene(qualified("flat"), 0.0, |triangle, _, _| Some(triangle.vertices[0].color))
}

#[test]
fn frag_coord_holds_the_centre_the_depth_and_the_inverse_of_w() -> Result<()> {
    check_scene(shaded("", "result = gl_FragCoord;"), 5e-4, |triangle, x, y| {
        let point = center(x, y);
        Some([point[0], point[1], triangle.depth(point), triangle.inverse_w(point)].map(|value| value as f32))
    })
}

#[test]
fn interpolation_at_an_offset_moves_within_the_triangle_plane() -> Result<()> {
    check_scene(shaded("", "result = interpolateAtOffset(color, vec2(0.25, -0.125));"), 2e-3, |triangle, x, y| {
        let point = [f64::from(x) + 0.75, f64::from(y) + 0.375];
        (triangle.inverse_w(point) > 0.2).then(|| triangle.color(point))
    })
}

#[test]
fn fine_derivatives_are_differences_within_the_quad_even_past_an_edge() -> Result<()> {
    let info = shaded("", "result = vec4(dFdxFine(color.xy), dFdyFine(color.zw));");
    check_scene(info, 2e-3, |triangle, x, y| {
        let quad = [center(x & !1, y), center(x | 1, y), center(x, y & !1), center(x, y | 1)];
        let [left, right, top, bottom] = quad.map(|point| triangle.color(point));
        let derivatives = [right[0] - left[0], right[1] - left[1], bottom[2] - top[2], bottom[3] - top[3]];
        quad.iter().all(|&point| triangle.inverse_w(point) > 0.2).then_some(derivatives)
    })
}

#[test]
fn demoted_invocations_write_nothing_and_still_serve_derivatives() -> Result<()> {
    let info = shaded(
        "#extension GL_EXT_demote_to_helper_invocation : require",
        "ivec2 p = ivec2(gl_FragCoord.xy);
        if ((p.x + p.y) % 3 == 0) demote;
        float value = gl_FragCoord.x * 3 + gl_FragCoord.y * 5, helper = float(helperInvocationEXT());
        result = vec4(dFdxCoarse(value), dFdyCoarse(value), abs(dFdxFine(helper)), fwidth(value));",
    );
    let gpu = gpu();
    let covering = [Vertex::at(0.0, 0.0), Vertex::at(1024.0, 0.0), Vertex::at(0.0, 1024.0)];
    check_pixels("demoted", &Canvas::new(&gpu)?.draw(info, &covering)?, 0.0, |x, y| {
        // Quads on a clipped triangle's inner edges, and on the canvas's odd edge, have further helpers.
        let is_interior = x.abs_diff(y) > 2 && (x + y).abs_diff(255) > 3 && x < WIDTH - 1;
        is_interior.then(|| only((x + y) % 3 != 0, [3.0, 5.0, f32::from(((x ^ 1) + y) % 3 == 0), 8.0]))
    });
    Ok(())
}

#[test]
fn helper_and_discarded_invocations_have_no_side_effects() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let counts = gpu.buffer(u64::from(WIDTH * HEIGHT) * 4)?;
    let set = gpu.descriptor_set(&[Binding::storage(&counts)])?;
    let body = format!(
        "ivec2 p = ivec2(gl_FragCoord.xy); result = dFdx(color);
        atomicAdd(counts[p.y * {WIDTH} + p.x], 1);
        if (p.x % 5 == 0) discard;
        atomicAdd(counts[p.y * {WIDTH} + p.x], 256);"
    );
    let pipeline = canvas.pipeline(shaded("layout(binding = 0) buffer B { uint counts[]; };", &body).sets(&[&set]))?;
    let vertices = scene(2);
    canvas.render(&vertices, |commands| {
        commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).draw(0..vertices.len() as u32, 0..1);
    })?;
    let triangles = Triangle::list(&vertices);
    let expected: Vec<u32> = coordinates()
        .map(|(x, y)| {
            let layers = triangles.iter().filter(|triangle| triangle.covers(center(x, y))).count() as u32;
            layers * if x % 5 == 0 { 1 } else { 257 }
        })
        .collect();
    check_same("invocations", &counts.read::<u32>(), &expected);
    Ok(())
}

#[test]
fn many_inputs_of_mixed_kinds_keep_their_locations_and_components() -> Result<()> {
    let interface = |direction: &str| {
        format!(
            "layout(location = 1) {direction} vec4 many[12];
            layout(location = 13) flat {direction} ivec2 whole;
            layout(location = 14, component = 1) {direction} vec2 middle;
            layout(location = 14, component = 3) {direction} float last;
            layout(location = 15) {direction} float unread;"
        )
    };
    let mut info = shaded(
        &interface("in"),
        "result = many[int(gl_FragCoord.x) % 12] + vec4(middle, last, whole == ivec2(-7, 0x7fffffff));",
    );
    info.vertex = vertex_main(
        &interface("out"),
        "for (int i = 0; i < 12; i++) many[i] = color * i;
        whole = ivec2(-7, 0x7fffffff); middle = color.wz; last = color.x; unread = 9;",
    );
    check_scene(info, 6e-3, |triangle, x, y| {
        let ([r, g, b, a], scale) = (triangle.color(center(x, y)), (x % 12) as f32);
        Some([r * scale + a, g * scale + b, b * scale + r, a * scale + 1.0])
    })
}
