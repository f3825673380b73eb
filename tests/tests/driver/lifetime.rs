//! The driver inside someone else's process: many cycles, exit, fork, valgrind, and many threads.

use std::io::Write;
use std::time::Duration;

use tilepipe_tests::*;

/// Makes a pipeline, draws a rectangle that depends on `seed`, and checks every pixel.
pub fn render_and_check(gpu: &Gpu, seed: u64) -> Result<()> {
    let (area, gain) = (Area::random(&mut Rng::with_seed(seed)), (seed % 1000) as f32);
    let info =
        shaded("layout(constant_id = 0) const float gain = 0;", "result = color + gain;").constants(&[gain.to_bits()]);
    let pixels = Canvas::new(gpu)?.draw(info, &area.vertices(0.5, WHITE))?;
    check_pixels("rectangle", &pixels, 1e-3, |x, y| only(area.contains(x, y), [1.0 + gain; 4]));
    Ok(())
}

/// A command buffer that never ends, and what it uses.
pub fn endless_dispatch(gpu: &Gpu) -> Result<(CommandBuffer, impl Sized + use<>)> {
    let state = gpu.buffer(8)?;
    let set = gpu.descriptor_set(&[Binding::storage(&state)])?;
    let code = compute(
        "layout(binding = 0) buffer State { uint stop; uint count; }; void main() { while (stop == 0) count++; }",
    );
    let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    let commands = gpu.record(|commands| {
        commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(1000, 1000, 1);
    })?;
    Ok((commands, (state, set, pipeline)))
}

/// The layer is slow to start, and has threads and allocations of its own.
fn bare() -> Options {
    options().validation(false).setting("NODEVICE_SELECT", "1")
}

/// The names of this process's threads that are the driver's.
fn driver_threads() -> Vec<String> {
    let names = std::fs::read_dir("/proc/self/task")
        .unwrap()
        .filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("comm")).ok());
    let mut names: Vec<String> =
        names.map(|name| name.trim().to_owned()).filter(|name| name.starts_with("tilepipe-")).collect();
    names.sort();
    names
}

/// A thread takes its name a moment after it starts, and leaves the list a moment after it is joined.
fn await_driver_threads(expected: &[&str]) {
    let settled =
        (0..3000).any(|_| driver_threads() == expected || (std::thread::sleep(Duration::from_millis(10)), false).1);
    assert!(settled, "{:?}", driver_threads());
}

#[test]
fn a_thousand_cycles_leave_no_thread_descriptor_mapping_or_heap() -> Result<()> {
    // What is freed into a thread's cache would count as in use.
    in_process_under(&["env", "GLIBC_TUNABLES=glibc.malloc.tcache_count=0"], || {
        let after_cycles = |count: u64| -> Result<[usize; 3]> {
            (0..count)
                .try_for_each(|seed| render_and_check(&gpu_with(bare().setting("TILEPIPE_THREADS", "2")), seed))?;
            await_driver_threads(&[]);
            // SAFETY: it only reads the allocator's counters.
            let heap = unsafe { libc::mallinfo2() };
            let mappings = std::fs::read_to_string("/proc/self/maps")?.lines().count();
            Ok([std::fs::read_dir("/proc/self/fd")?.count(), mappings, heap.uordblks + heap.hblkhd])
        };
        let (before, after) = (after_cycles(100)?, after_cycles(1000)?);
        // The C library keeps a few arenas and stacks for reuse. A leak of 33 bytes a cycle would show.
        assert!(
            after[0] == before[0] && after[1] <= before[1] + 8 && after[2] <= before[2] + (32 << 10),
            "{before:?} {after:?}"
        );
        Ok(())
    })
}

#[test]
fn a_process_can_exit_with_an_idle_and_a_busy_device() -> Result<()> {
    in_own_process(|| {
        let (idle, busy) = (Gpu::open(&bare())?, Gpu::open(&bare())?);
        render_and_check(&idle, 0)?;
        let endless = endless_dispatch(&busy)?;
        // SAFETY: nothing that the submission uses is ever destroyed.
        unsafe {
            busy.raw().queue_submit(
                *busy.queue(),
                &[vk::SubmitInfo::default().command_buffers(&[endless.0.raw])],
                vk::Fence::null(),
            )?;
        }
        std::mem::forget((idle, busy, endless));
        Ok(())
    })
}

#[test]
fn a_forked_child_makes_its_own_device() -> Result<()> {
    in_own_process(|| {
        let parent = gpu_with(bare());
        render_and_check(&parent, 1)?;
        let mut status = -1;
        // SAFETY: the child leaves the parent's device alone, and ends without running its destructors.
        unsafe {
            match libc::fork() {
                0 => libc::_exit(
                    std::panic::catch_unwind(|| render_and_check(&gpu_with(bare()), 2).unwrap()).is_err() as i32
                ),
                child => assert_eq!(libc::waitpid(child, &raw mut status, 0), child),
            }
        }
        assert_eq!(status, 0);
        render_and_check(&parent, 3)
    })
}

#[test]
fn one_render_for_valgrind_to_watch() -> Result<()> {
    render_and_check(&gpu_with(bare().loading(Loading::Direct)), 4)
}

#[test]
fn valgrind_finds_no_error_in_a_render() -> Result<()> {
    let mut valgrind = options().command("valgrind");
    valgrind.args([
        "--error-exitcode=99",
        "--leak-check=full",
        "--errors-for-leak-kinds=definite",
        "--show-leak-kinds=definite",
    ]);
    valgrind.arg(std::env::current_exe()?).args(["--exact", "lifetime::one_render_for_valgrind_to_watch"]);
    assert!(output_of(valgrind.env("TILEPIPE_TEST_MANIFEST", manifest())).contains("1 passed"));
    Ok(())
}

/// `TILEPIPE_TEST_ROUNDS` makes it a soak test.
#[test]
fn sixteen_threads_render_on_a_shared_device_and_on_their_own() {
    let rounds: u64 = std::env::var("TILEPIPE_TEST_ROUNDS").map_or(6, |rounds| rounds.parse().unwrap());
    let shared = gpu_with(bare());
    std::thread::scope(|scope| {
        for thread in 0..16 {
            let shared: &Gpu = &shared;
            scope.spawn(move || {
                for seed in thread * rounds..(thread + 1) * rounds {
                    let own = (seed % 3 == 0).then(|| gpu_with(bare()));
                    render_and_check(own.as_deref().unwrap_or(shared), seed).unwrap();
                }
            });
        }
    });
}

#[test]
fn the_pool_follows_the_affinity_mask_unless_it_is_given_a_size() -> Result<()> {
    in_own_process(|| {
        // SAFETY: the set is plain bits, of the size given.
        unsafe {
            let mut one: libc::cpu_set_t = std::mem::zeroed();
            libc::CPU_SET(libc::sched_getcpu() as usize, &mut one);
            assert_eq!(libc::sched_setaffinity(0, size_of_val(&one), &one), 0);
        }
        for (threads, expected) in [("", &["tilepipe-queue"][..]), ("2", &["tilepipe-1", "tilepipe-queue"])] {
            let _gpu = gpu_with(bare().setting("TILEPIPE_THREADS", threads));
            await_driver_threads(expected);
        }
        Ok(())
    })
}

/// The process gets a mount namespace, in which files of both versions of control groups allow one and a half CPUs.
#[test]
fn the_pool_follows_the_cpu_quota() -> Result<()> {
    let pretend = r#"set -e; mount -t tmpfs none /sys/fs/cgroup
        for group in $(cut -d: -f3 /proc/self/cgroup); do
            mkdir -p "/sys/fs/cgroup/cpu$group" "/sys/fs/cgroup$group"
            echo 150000 >"/sys/fs/cgroup/cpu$group/cpu.cfs_quota_us"
            echo 100000 >"/sys/fs/cgroup/cpu$group/cpu.cfs_period_us"
            echo cpu >"/sys/fs/cgroup$group/cgroup.controllers"
            echo 150000 100000 >"/sys/fs/cgroup$group/cpu.max"
        done
        exec "$@""#;
    let wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c", pretend, "sh"];
    if !std::process::Command::new(wrapper[0]).args(&wrapper[1..]).arg("true").status()?.success() {
        let warning = "WARNING: this machine refuses a mount namespace, so the CPU quota is NOT TESTED";
        return Ok(writeln!(std::io::stderr(), "\n{warning}")?);
    }
    in_process_under(&wrapper, || {
        let _gpu = gpu_with(bare().setting("TILEPIPE_THREADS", ""));
        await_driver_threads(&["tilepipe-queue"]);
        Ok(())
    })
}

#[test]
fn a_setting_that_is_not_understood_gives_one_line_and_no_setting_gives_none() -> Result<()> {
    let lines = |options: Options| -> Result<(bool, Vec<String>)> {
        let output = options.command("vulkaninfo").arg("--summary").env_remove("DISPLAY").output()?;
        let stderr = String::from_utf8_lossy(&output.stderr);
        Ok((
            output.status.success(),
            stderr.lines().filter(|line| line.starts_with("tilepipe")).map(String::from).collect(),
        ))
    };
    assert_eq!(lines(bare())?, (true, vec![]));
    let line = "tilepipe: TILEPIPE_POISON=\"maybe\" is not understood; accepted: 0, 1";
    assert_eq!(lines(bare().setting("TILEPIPE_POISON", "maybe"))?, (false, vec![line.into()]));
    Ok(())
}

#[test]
fn a_device_is_refused_a_feature_or_a_priority_that_is_not_reported() -> Result<()> {
    let instance = Instance::open(&bare())?;
    let physical_device = instance.physical_device()?;
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    // SAFETY: the infos point only at locals, and no device is made.
    let refusal =
        |info: vk::DeviceCreateInfo| unsafe { instance.raw().create_device(physical_device, &info, None).err() };
    let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues);
    let mut last_member =
        vk::PhysicalDeviceTextureCompressionASTCHDRFeatures::default().texture_compression_astc_hdr(true);
    let missing = Some(vk::Result::ERROR_FEATURE_NOT_PRESENT);
    assert_eq!(
        refusal(info.enabled_features(&vk::PhysicalDeviceFeatures::default().sparse_residency16_samples(true))),
        missing
    );
    assert_eq!(refusal(info.push_next(&mut last_member)), missing);

    let mut high =
        vk::DeviceQueueGlobalPriorityCreateInfoKHR::default().global_priority(vk::QueueGlobalPriorityKHR::HIGH);
    let (urgent, names) = ([queues[0].push_next(&mut high)], [ash::khr::global_priority::NAME.as_ptr()]);
    let info = info.queue_create_infos(&urgent).enabled_extension_names(&names);
    let mut query = vk::PhysicalDeviceGlobalPriorityQueryFeaturesKHR::default().global_priority_query(true);
    assert_eq!(refusal(info), Some(vk::Result::ERROR_NOT_PERMITTED_KHR));
    assert_eq!(refusal(info.push_next(&mut query)), Some(vk::Result::ERROR_INITIALIZATION_FAILED));
    Ok(())
}
