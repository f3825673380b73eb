//! Occlusion, pipeline statistics and timestamp queries.

use tilepipe_tests::*;
use vk::{QueryPipelineStatisticFlags as Statistic, QueryResultFlags as Flags};

/// A pool whose queries are reset.
pub fn pool(gpu: &Gpu, kind: vk::QueryType, count: u32, statistics: Statistic) -> Result<Owned<vk::QueryPool>> {
    let pool = gpu.query_pool(
        &vk::QueryPoolCreateInfo::default().query_type(kind).query_count(count).pipeline_statistics(statistics),
    )?;
    // SAFETY: the pool has that many queries.
    unsafe { gpu.raw().reset_query_pool(*pool, 0, count) };
    Ok(pool)
}

pub fn counted(
    commands: &Commands,
    pool: vk::QueryPool,
    query: u32,
    flags: vk::QueryControlFlags,
    record: impl FnOnce(),
) {
    // SAFETY: the command buffer is recording, and the query is reset.
    unsafe {
        commands.device.cmd_begin_query(commands.raw, pool, query, flags);
        record();
        commands.device.cmd_end_query(commands.raw, pool, query);
    }
}

pub fn results<const N: usize, T: Copy>(pool: &Owned<vk::QueryPool>, blank: T, flags: Flags) -> ([T; N], bool) {
    let mut values = [blank; N];
    // SAFETY: the callers choose a `T` that fits the flags.
    let complete = unsafe { pool.gpu().raw().get_query_pool_results(**pool, 0, &mut values, flags) }.is_ok();
    (values, complete)
}

#[test]
fn occlusion_queries_count_the_samples_that_pass_even_if_they_are_covered_later() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?.with_depth_stencil(vk::Format::D32_SFLOAT)?;
    let pipeline = canvas.pipeline(colored().depth(vk::CompareOp::LESS, true))?;
    let pool = pool(&gpu, vk::QueryType::OCCLUSION, 4, Statistic::empty())?;
    let layers = [(Area([10, 10], [110, 60]), 0.5), (Area([60, 10], [190, 70]), 0.7), (Area::WHOLE, 0.1)];
    let vertices: Vec<Vertex> = layers.iter().flat_map(|&(area, depth)| area.vertices(depth, WHITE)).collect();
    canvas.render(&vertices, |commands| {
        for query in 0..3 {
            counted(commands, *pool, query, vk::QueryControlFlags::PRECISE, || {
                commands.bind(&pipeline).draw(6 * query..6 * query + 6, 0..1);
            });
        }
    })?;
    let expected = [[100 * 50, 1], [130 * 60 - 50 * 50, 1], [WIDTH * HEIGHT, 1], [1234, 0]];
    assert_eq!(results(&pool, [1234u32; 2], Flags::WITH_AVAILABILITY), (expected, false));

    let copy = gpu.buffer_with(&[9u64; 7])?;
    // SAFETY: the command buffer is recording, and the buffer has room.
    gpu.run(|commands| unsafe {
        commands.device.cmd_copy_query_pool_results(
            commands.raw,
            *pool,
            0,
            2,
            *copy.raw,
            8,
            24,
            Flags::TYPE_64 | Flags::WAIT,
        );
        commands.device.cmd_reset_query_pool(commands.raw, *pool, 1, 3);
    })?;
    assert_eq!(copy.read::<u64>(), [9, 5000, 9, 9, 5300, 9, 9]);
    assert_eq!(results(&pool, [7u32; 2], Flags::WITH_AVAILABILITY), ([[5000, 1], [7, 0]], false));
    Ok(())
}

#[test]
fn statistics_come_in_the_order_of_their_bits() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let (draw, vertices) = (canvas.pipeline(colored())?, gpu.buffer_with(&Area::cell(0).vertices(0.5, WHITE))?);
    let dispatch = gpu.compute_pipeline(&ComputePipelineInfo::new(compute(
        "layout(local_size_x = 5, local_size_y = 3) in; void main() {}",
    )))?;
    let chosen = Statistic::INPUT_ASSEMBLY_VERTICES
        | Statistic::INPUT_ASSEMBLY_PRIMITIVES
        | Statistic::COMPUTE_SHADER_INVOCATIONS;
    let pool = pool(&gpu, vk::QueryType::PIPELINE_STATISTICS, 1, chosen)?;
    gpu.run(|commands| {
        counted(commands, *pool, 0, Default::default(), || {
            commands
                .begin_rendering(&canvas.rendering)
                .bind(&draw)
                .vertex_buffer(0, &vertices)
                .draw(0..6, 0..4)
                .end_rendering();
            commands.bind(&dispatch).dispatch(2, 3, 4);
        });
    })?;
    assert_eq!(results(&pool, [0u64; 3], Flags::TYPE_64 | Flags::WAIT), ([[24, 8, 15 * 24]], true));
    Ok(())
}

#[test]
fn timestamps_never_go_back_and_a_multiview_pass_writes_one_for_each_view() -> Result<()> {
    let gpu = gpu();
    let image = gpu.image(&canvas_image(RGBA8).layers(3))?;
    let rendering = Rendering::new(WIDTH, HEIGHT).color(Target::clear(&image, WHITE)).view_mask(0b101);
    let pool = pool(&gpu, vk::QueryType::TIMESTAMP, 4, Statistic::empty())?;
    // SAFETY: the command buffer is recording, and the queries are reset.
    gpu.run(|commands| unsafe {
        commands.device.cmd_write_timestamp(commands.raw, vk::PipelineStageFlags::TOP_OF_PIPE, *pool, 0);
        commands.begin_rendering(&rendering);
        commands.device.cmd_write_timestamp2(commands.raw, vk::PipelineStageFlags2::ALL_GRAPHICS, *pool, 1);
        commands.end_rendering();
        commands.device.cmd_write_timestamp(commands.raw, vk::PipelineStageFlags::BOTTOM_OF_PIPE, *pool, 3);
    })?;
    let (times, complete) = results::<4, u64>(&pool, 0, Flags::TYPE_64);
    assert!(complete && times[0] > 0 && times.is_sorted() && times[3] > times[0], "{times:?}");
    Ok(())
}

#[test]
fn a_very_long_shader_blends_in_order_and_counts_its_samples() -> Result<()> {
    check_in_turns(&(0..1500).map(|step| format!("x = x * 5u + {step}u; x ^= x >> 7;")).collect::<String>(), |_| 1500)
}

#[test]
fn a_loop_that_is_one_chain_blends_in_order_and_counts_its_samples() -> Result<()> {
    let steps = "uint end = 16u * (x % 7u);
        for (uint step = 0u; step < end; step += 16u) {
            for (uint more = 0u; more < 16u; more++) { x = x * 5u + step + more; x ^= x >> 7; }
        }";
    check_in_turns(steps, |x| 16 * (x % 7))
}

/// The steps hash `x`, in a routine that takes turns, so that several runs shade a tile at once.
fn check_in_turns(steps: &str, count: fn(u32) -> u32) -> Result<()> {
    let body = format!(
        "uint x = uint(gl_FragCoord.x) + uint(gl_FragCoord.y) * 256u; {steps}
        if (x % 4u == 0u) discard;
        result = vec4(float(x % 16u) + round(color.x), 0, 0, 0.5);"
    );
    let hashes: Vec<u32> = coordinates()
        .map(|(x, y)| x + y * 256)
        .map(|x| (0..count(x)).fold(x, |x, step| [x.wrapping_mul(5).wrapping_add(step)].map(|x| x ^ x >> 7)[0]))
        .collect();
    let mut rng = Rng::with_seed(3);
    let small = |index: u32| Area([index % 20 * 3, index / 20 * 2], [index % 20 * 3 + 4, index / 20 * 2 + 3]);
    for areas in [(0..6).map(|_| Area::random(&mut rng)).collect::<Vec<_>>(), (0..200).map(small).collect()] {
        let gpu = gpu();
        let canvas = Canvas::new(&gpu)?;
        let pipeline =
            canvas.pipeline(shaded("", &body).blend(blending(vk::BlendFactor::ONE, vk::BlendFactor::SRC_ALPHA)))?;
        let pool = pool(&gpu, vk::QueryType::OCCLUSION, 1, Statistic::empty())?;
        let layers = || areas.iter().zip((0..).map(|index| index as f32));
        let vertices: Vec<Vertex> = layers().flat_map(|(area, tint)| area.vertices(0.5, [tint; 4])).collect();
        canvas.render(&vertices, |commands| {
            counted(commands, *pool, 0, vk::QueryControlFlags::PRECISE, || {
                commands.bind(&pipeline).draw(0..vertices.len() as u32, 0..1);
            });
        })?;
        let mut samples = 0;
        let reds: Vec<[f32; 1]> = canvas.pixels()?.iter().map(|pixel| [pixel[0]]).collect();
        check_pixels("layers", &reds, 1e-3, |x, y| {
            let hash = hashes[index_of(x, y)];
            let drawn = layers().filter(|(area, _)| area.contains(x, y) && !hash.is_multiple_of(4));
            [drawn.inspect(|_| samples += 1).fold(0.0, |below, (_, tint)| (hash % 16) as f32 + tint + below / 2.0)]
        });
        assert_eq!(results(&pool, 0u32, Flags::WAIT), ([samples], true));
    }
    Ok(())
}

#[test]
fn timestamps_inside_a_pass_bracket_the_work_between_them() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let long_loop = "for (int i = 0; i < 4000; i++) result = sin(result) + gl_FragCoord.y;";
    let (light, heavy) =
        (canvas.pipeline(colored())?, canvas.pipeline(shaded("", &format!("result = color; {long_loop}")))?);
    let pool = pool(&gpu, vk::QueryType::TIMESTAMP, 4, Statistic::empty())?;
    // The last draw hides the heavy one, which must be shaded, and counted, all the same.
    canvas.render(&Area::WHOLE.vertices(0.5, WHITE), |commands| {
        for (query, pipeline) in (0..).zip([Some(&light), Some(&heavy), Some(&light), None]) {
            // SAFETY: the command buffer is recording, and the query is reset.
            unsafe {
                commands.device.cmd_write_timestamp(commands.raw, vk::PipelineStageFlags::BOTTOM_OF_PIPE, *pool, query)
            };
            pipeline.into_iter().for_each(|pipeline| _ = commands.bind(pipeline).draw(0..6, 0..1));
        }
    })?;
    let (times, complete) = results::<4, u64>(&pool, 0, Flags::TYPE_64);
    assert!(complete && times.is_sorted(), "{times:?}");
    assert!(times[2] - times[1] > (times[3] - times[0]) / 2, "{times:?}");
    Ok(())
}

fn monotonic_clock() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a local.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// Debian 12's loader and validation layer know the extension only by its older name.
#[test]
fn calibrated_timestamps_are_comparable_with_the_hosts_clock_and_with_queries() -> Result<()> {
    use ash::ext::calibrated_timestamps as calibrated;
    let gpu = gpu_with(options().extension(calibrated::NAME));
    let (entry, instance) = (gpu.instance().entry(), gpu.instance().raw());
    let domains = [vk::TimeDomainKHR::DEVICE, vk::TimeDomainKHR::CLOCK_MONOTONIC];
    // SAFETY: the physical device is the instance's.
    let offered = unsafe {
        calibrated::Instance::new(entry, instance).get_physical_device_calibrateable_time_domains(gpu.physical_device())
    }?;
    assert!(domains.iter().all(|domain| offered.contains(domain)), "{offered:?}");
    let sample = || -> Result<[u64; 2]> {
        let infos = domains.map(|domain| vk::CalibratedTimestampInfoKHR::default().time_domain(domain));
        // SAFETY: the extension is enabled, and the domains are offered.
        let (times, deviation) =
            unsafe { calibrated::Device::new(instance, gpu.raw()).get_calibrated_timestamps(&infos) }?;
        assert!(deviation > 0);
        Ok([times[0], times[1]])
    };

    let pool = pool(&gpu, vk::QueryType::TIMESTAMP, 1, Statistic::empty())?;
    let (start, [device_before, host_before], middle) = (monotonic_clock(), sample()?, monotonic_clock());
    // SAFETY: the command buffer is recording, and the query is reset.
    gpu.run(|commands| unsafe {
        commands.device.cmd_write_timestamp(commands.raw, vk::PipelineStageFlags::TOP_OF_PIPE, *pool, 0);
    })?;
    let ([device_after, host_after], end) = (sample()?, monotonic_clock());
    let ([written], complete) = results::<1, u64>(&pool, 0, Flags::TYPE_64);
    assert!([start, host_before, middle, host_after, end].is_sorted());
    assert!(complete && device_before < written && written < device_after);
    Ok(())
}
