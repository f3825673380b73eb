//! Commands overlap unless one writes what the other uses, whatever barriers lie between them.

use serde_json::{Value, json};
use tilepipe_tests::vk::DescriptorType as Type;
use tilepipe_tests::*;

use crate::trace::{events, trace_path, tracing};

/// For each command of a submission, the commands that its two stages wait for, as the trace gives them.
fn dependencies<T>(prepare: impl FnOnce(&Gpu) -> Result<T>, record: impl Fn(&Commands<'_>, &T)) -> Result<Value> {
    let path = trace_path();
    let gpu = gpu_with(tracing(&path).validation(false).setting("TILEPIPE_THREADS", "3"));
    let objects = prepare(&gpu)?;
    // The first time has tasks that only compile.
    gpu.run(|commands| record(commands, &objects))?;
    let first = events(&path, "schedule").len();
    gpu.run(|commands| record(commands, &objects))?;
    let relative = |event: &Value| {
        let stages: [Vec<usize>; 2] = serde_json::from_value(event["args"]["after"].clone()).unwrap();
        json!(stages.map(|numbers| numbers.iter().rev().map(|number| number - first).collect::<Vec<_>>()))
    };
    Ok(events(&path, "schedule")[first..].iter().map(relative).collect())
}

const COPY: &str = "layout(binding = 0) buffer A { uint from[]; }; layout(binding = 1) buffer B { uint to[]; };
    layout(local_size_x = 64) in;
    void main() { uint i = gl_GlobalInvocationID.x; to[i] = to[i] * 31u + from[from.length() - 1 - i] + 1u; }";

fn kernel(gpu: &Gpu, source: &str, bindings: &[Binding]) -> Result<(Pipeline, DescriptorSet)> {
    let set = gpu.descriptor_set(bindings)?;
    Ok((gpu.compute_pipeline(&ComputePipelineInfo::new(compute(source)).sets(&[&set]))?, set))
}

fn dispatch(commands: &Commands<'_>, (pipeline, set): &(Pipeline, DescriptorSet), groups: u32) {
    commands.bind(pipeline).bind_sets(pipeline, &[set]).dispatch(groups, 1, 1);
}

#[test]
fn dispatches_wait_only_for_writes_to_their_ranges_and_reads_of_what_they_write() -> Result<()> {
    let found = dependencies(
        |gpu| {
            let buffer = gpu.buffer(8 * 256)?;
            let part = |index: u64| Binding::buffer(Type::STORAGE_BUFFER, &buffer, 256 * index, 256);
            let moves = [[0, 1], [0, 2], [1, 3], [4, 0], [5, 6], [7, 6]];
            Ok((moves.map(|parts| kernel(gpu, COPY, &parts.map(part)).unwrap()), buffer))
        },
        |commands, (kernels, _)| kernels.iter().for_each(|kernel| dispatch(commands.barrier(), kernel, 1)),
    )?;
    assert_eq!(found, json!([[[], []], [[], []], [[0], []], [[0, 1], []], [[], []], [[4], []]]));
    Ok(())
}

#[test]
fn a_shader_with_device_addresses_may_write_anywhere() -> Result<()> {
    let anywhere = "#extension GL_EXT_buffer_reference : require
        layout(buffer_reference) buffer Word { uint value; }; layout(binding = 0) buffer A { Word word; };
        void main() { word.value = 1u; }";
    let found = dependencies(
        |gpu| {
            let buffers = [(); 5].map(|()| gpu.buffer(256).unwrap());
            buffers[4].write(0, &[buffers[0].address()]);
            let [a, b, c, d, pointer] = buffers.each_ref().map(Binding::storage);
            Ok((
                [kernel(gpu, COPY, &[a, b])?, kernel(gpu, anywhere, &[pointer])?, kernel(gpu, COPY, &[c, d])?],
                buffers,
            ))
        },
        |commands, (kernels, _)| kernels.iter().for_each(|kernel| dispatch(commands, kernel, 1)),
    )?;
    assert_eq!(found, json!([[[], []], [[0], []], [[1], []]]));
    Ok(())
}

#[test]
fn geometry_waits_for_its_buffers_and_tiles_for_their_images() -> Result<()> {
    let found = dependencies(
        |gpu| {
            let buffers = [(); 4].map(|()| gpu.buffer(256).unwrap());
            let fill = |index: usize| kernel(gpu, COPY, &[0, index].map(|it| Binding::storage(&buffers[it]))).unwrap();
            let fills = [1, 2, 3].map(fill);
            let canvases = [Canvas::of(gpu, canvas_image(RGBA8))?, Canvas::of(gpu, canvas_image(RGBA8))?];
            let sampler = gpu.sampler(&Default::default())?;
            let set = gpu.descriptor_set(&[Binding::texture(&canvases[0].color, &sampler)])?;
            let sampling = shaded("layout(binding = 0) uniform sampler2D image;", "result = texture(image, color.xy);");
            let pipeline = canvases[1].pipeline(sampling.sets(&[&set]))?;
            let pixels = gpu.buffer(u64::from(4 * WIDTH * HEIGHT))?;
            Ok((fills, pipeline, set, canvases, buffers, pixels, sampler))
        },
        |commands, (fills, pipeline, set, [first, second], [_, vertices, indices, arguments], pixels, _)| {
            fills.iter().for_each(|kernel| dispatch(commands, kernel, 0));
            commands.begin_rendering(&first.rendering).end_rendering();
            commands.begin_rendering(&second.rendering).bind(pipeline).bind_sets(pipeline, &[set]);
            commands.vertex_buffer(0, vertices).index_buffer(indices, vk::IndexType::UINT16);
            commands.draw_indexed_indirect(arguments, 0, 1, 20).end_rendering();
            let region = |image: &Image| [image.info.copy(image.info.level(0))];
            commands.copy_image_to_buffer(&first.color, pixels, &region(&first.color));
            commands.copy_buffer_to_image(pixels, &second.color, &region(&second.color));
        },
    )?;
    let independent = json!([[], []]);
    let expected =
        json!([independent, independent, independent, independent, [[0, 1, 2], [3]], [[3], []], [[4, 5], []]]);
    assert_eq!(found, expected);
    Ok(())
}

#[test]
fn dispatches_without_barriers_give_what_they_would_in_order() -> Result<()> {
    const PARTS: usize = 9;
    const WORDS: usize = 1024;
    for threads in ["1", "2", "5"] {
        let gpu = gpu_with(options().setting("TILEPIPE_THREADS", threads));
        let mut expected: Vec<u32> = (0..(PARTS * WORDS) as u32).collect();
        let buffer = gpu.buffer_with(&expected)?;
        let part = Binding::buffer(Type::STORAGE_BUFFER_DYNAMIC, &buffer, 0, 4 * WORDS as u64);
        let (pipeline, set) = kernel(&gpu, COPY, &[part.clone(), part])?;
        let mut rng = fastrand::Rng::with_seed(7);
        gpu.run(|commands| {
            for _ in 0..400 {
                let from = rng.usize(..PARTS);
                let [from, to] = [from, (from + rng.usize(1..PARTS)) % PARTS].map(|part| part * WORDS);
                commands.bind(&pipeline).bind_set(&pipeline, 0, &set, &[from, to].map(|word| 4 * word as u32));
                commands.dispatch(WORDS as u32 / 64, 1, 1);
                for word in 0..WORDS {
                    let added = expected[from + WORDS - 1 - word].wrapping_add(1);
                    expected[to + word] = expected[to + word].wrapping_mul(31).wrapping_add(added);
                }
            }
        })?;
        check_same(threads, &buffer.read::<u32>(), &expected);
    }
    Ok(())
}
