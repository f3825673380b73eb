//! Transform feedback, and the queries that count each stream's primitives.

use ash::ext;
use tilepipe_tests::*;
use vk::{PrimitiveTopology as Topology, QueryType};

use crate::queries::{pool, results};

const UNTOUCHED: u32 = 0xdead_beef;

fn with_feedback(options: Options) -> TestGpu {
    gpu_with(options.extension(ext::transform_feedback::NAME).extension(ext::primitives_generated_query::NAME))
}

fn marked(feedback: &TransformFeedback, words: u32) -> Result<Buffer> {
    let buffer = feedback.buffer(4 * u64::from(words))?;
    buffer.write(0, &vec![UNTOUCHED; words as usize]);
    Ok(buffer)
}

fn discarding<'a>(vertex: &'a [u32], topology: Topology) -> GraphicsPipelineInfo<'a> {
    GraphicsPipelineInfo::new(vertex, &[])
        .topology(topology)
        .with(|it| it.rasterization.rasterizer_discard_enable = vk::TRUE)
}

#[test]
fn a_strip_is_captured_as_separate_triangles_in_order_on_any_threads() -> Result<()> {
    const TRIANGLES: u32 = 20_000;
    let vertex = vertex(
        "layout(xfb_buffer = 0, xfb_stride = 16) out;
        layout(location = 0, xfb_offset = 8) out uvec2 pair; layout(location = 1, xfb_offset = 0) out uint index;
        void main() { index = gl_VertexIndex; pair = uvec2(gl_InstanceIndex, 3 * index); }",
    );
    let corners = (0..TRIANGLES).flat_map(|first| [first, first + 1 + first % 2, first + 2 - first % 2]);
    let instance = |instance: u32| corners.clone().map(move |index| [index, UNTOUCHED, instance, 3 * index]);
    let expected: Vec<[u32; 4]> = instance(0).chain(instance(1)).chain([[UNTOUCHED; 4]]).collect();
    for (name, options) in configurations() {
        let gpu = with_feedback(options);
        let (canvas, feedback) = (Canvas::new(&gpu)?, TransformFeedback::new(&gpu));
        let pipeline = canvas.pipeline(discarding(vertex, Topology::TRIANGLE_STRIP))?;
        let (buffer, counter) = (marked(&feedback, 4 * expected.len() as u32)?, feedback.buffer(4)?);
        canvas.render(&[], |commands| {
            commands.bind(&pipeline).draw(0..5, 0..1);
            let draw = || _ = commands.draw(0..TRIANGLES + 2, 0..2);
            feedback.capture(commands, &[(&buffer, vk::WHOLE_SIZE)], &[&counter], draw);
            commands.draw(0..5, 0..1);
        })?;
        check_same(&name, &buffer.read(), &expected);
        assert_eq!(counter.read::<u32>(), [2 * TRIANGLES * 3 * 16], "{name}");
    }
    Ok(())
}

#[test]
fn each_stream_stops_at_its_last_whole_primitive_that_fits_and_is_counted() -> Result<()> {
    let gpu = with_feedback(options());
    let (canvas, feedback) = (Canvas::new(&gpu)?, TransformFeedback::new(&gpu));
    let vertex = vertex("layout(location = 0) out uint index; void main() { index = gl_VertexIndex; }");
    let geometry = geometry(
        "layout(points) in; layout(points, max_vertices = 3) out; layout(location = 0) in uint index[];
        layout(location = 0, stream = 0, xfb_buffer = 0, xfb_offset = 0) out uint every;
        layout(location = 1, stream = 2, xfb_buffer = 1, xfb_offset = 0) out uvec2 some;
        void main() {
            for (uint i = 0; i < index[0] % 3; i++) { some = uvec2(index[0], i); EmitStreamVertex(2); }
            every = index[0]; gl_PointSize = 1; EmitStreamVertex(0);
        }",
    );
    let pipeline = canvas.pipeline(discarding(vertex, Topology::POINT_LIST).geometry(geometry))?;
    let (roomy, short) = (marked(&feedback, 41)?, marked(&feedback, 12)?);
    let [captured, generated] = [QueryType::TRANSFORM_FEEDBACK_STREAM_EXT, QueryType::PRIMITIVES_GENERATED_EXT]
        .map(|kind| pool(&gpu, kind, 2, Default::default()));
    let (captured, generated) = (captured?, generated?);
    for (query, stream) in [(0, 0), (1, 2)] {
        canvas.render(&[], |commands| {
            commands.bind(&pipeline);
            let draw = || _ = commands.draw(0..40, 0..1);
            let capture = || feedback.capture(commands, &[(&roomy, vk::WHOLE_SIZE), (&short, 44)], &[], draw);
            feedback.count(commands, (*captured, query), stream, capture);
            feedback.count(commands, (*generated, query), stream, draw);
        })?;
    }
    assert_eq!(roomy.read::<u32>(), (0..40).chain([UNTOUCHED]).collect::<Vec<_>>());
    assert_eq!(short.read::<[u32; 2]>(), [[1, 0], [2, 0], [2, 1], [4, 0], [5, 0], [UNTOUCHED; 2]]);
    assert_eq!(results(&captured, [0u32; 2], Default::default()), ([[40, 40], [5, 39]], true));
    assert_eq!(results(&generated, 0u32, Default::default()), ([40, 39], true));
    Ok(())
}

#[test]
fn capture_resumes_from_a_counter_and_a_draw_takes_its_count_from_one() -> Result<()> {
    let gpu = with_feedback(options());
    let (canvas, feedback) = (Canvas::new(&gpu)?, TransformFeedback::new(&gpu));
    let vertex = vertex(
        "layout(location = 0) in vec4 position; layout(location = 1) in vec4 color;
        layout(location = 0, xfb_offset = 0) out vec4 moved; layout(location = 1, xfb_offset = 16) out vec4 halved;
        void main() { moved = position + vec4(0.25, 0, 0, 0); halved = color / 2; }",
    );
    let info = discarding(vertex, Topology::TRIANGLE_LIST).vertex_buffer(32, &[(RGBA32F, 0), (RGBA32F, 16)]);
    let (mover, painter) = (canvas.pipeline(info)?, canvas.pipeline(colored())?);
    let (buffer, counter) = (feedback.buffer(18 * 32)?, feedback.buffer(4)?);
    // The last six vertices are never captured over, and must not be drawn.
    buffer.write(12 * 32, &Area::WHOLE.vertices(0.5, WHITE));
    let areas = [Area([0, 0], [50, 40]), Area([70, 60], [150, 140])];
    for area in areas {
        canvas.render(&area.vertices(0.5, WHITE), |commands| {
            commands.bind(&mover);
            feedback.capture(commands, &[(&buffer, vk::WHOLE_SIZE)], &[&counter], || _ = commands.draw(0..6, 0..1));
        })?;
    }
    canvas.render(&[], |commands| {
        feedback.draw_captured(commands.bind(&painter).vertex_buffer(0, &buffer), &counter, 32)
    })?;
    let is_covered = |x: u32, y: u32| x >= 32 && areas.iter().any(|area| area.contains(x - 32, y));
    check_pixels("the moved areas", &canvas.pixels()?, 0.0, |x, y| only(is_covered(x, y), [0.5; 4]));
    Ok(())
}
