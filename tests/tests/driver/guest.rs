//! The driver as a guest in a process: the signals that its threads take, and the system calls that it makes.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::path::Path;
use std::time::Duration;

use ash::khr;
use serde_json::json;
use tilepipe_tests::*;

use crate::presentation::{Xvfb, presenting};
use crate::surfaces::Window;

const SYNCHRONOUS: [c_int; 6] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS];

/// A thread's name and blocked signals, with signal 1 as bit 0.
fn name_and_mask(task: &Path) -> Option<(String, u64)> {
    let status = std::fs::read_to_string(task.join("status")).ok()?;
    let field = |key: &str| status.lines().find_map(|line| line.strip_prefix(key)).map(str::trim);
    Some((field("Name:")?.into(), u64::from_str_radix(field("SigBlk:")?, 16).ok()?))
}

fn bits(signals: impl IntoIterator<Item = c_int>) -> u64 {
    signals.into_iter().fold(0, |bits, signal| bits | 1 << (signal - 1))
}

#[test]
fn its_threads_block_every_asynchronous_signal_and_ours_keeps_its_mask() -> Result<()> {
    in_own_process(|| {
        // SAFETY: the set is a local, and zeroes are a valid one.
        unsafe {
            let mut set: libc::sigset_t = std::mem::zeroed();
            libc::sigaddset(&mut set, libc::SIGUSR2);
            libc::pthread_sigmask(libc::SIG_SETMASK, &set, std::ptr::null_mut());
        }
        let _gpu =
            gpu_with(options().validation(false).setting("TILEPIPE_THREADS", "2").setting("TILEPIPE_TIMEOUT", "60"));
        assert_eq!(name_and_mask("/proc/thread-self".as_ref()).unwrap().1, bits([libc::SIGUSR2]));

        // The C library keeps the signals between 31 and `SIGRTMIN` for itself.
        let blockable =
            bits((1..32).chain(libc::SIGRTMIN()..=libc::SIGRTMAX())) & !bits([libc::SIGKILL, libc::SIGSTOP]);
        let names = ["tilepipe-1", "tilepipe-queue", "tilepipe-watch"];
        let expected = BTreeMap::from(names.map(|name| (name.to_owned(), blockable & !bits(SYNCHRONOUS))));
        let found = || -> BTreeMap<String, u64> {
            let tasks = std::fs::read_dir("/proc/self/task").unwrap().flatten();
            tasks
                .filter_map(|task| name_and_mask(&task.path()))
                .filter(|(name, _)| name.starts_with("tilepipe-"))
                .collect()
        };
        // A thread takes its name a moment after it starts.
        for _ in 0..3000 {
            if found().len() < names.len() {
                std::thread::sleep(Duration::from_millis(10));
            }
        }
        assert_eq!(found(), expected);
        Ok(())
    })
}

/// The names in the table of `docs/system-calls.md`.
fn listed_calls() -> Vec<&'static str> {
    let rows = include_str!("../../../docs/system-calls.md").lines().filter(|line| line.starts_with('|'));
    rows.flat_map(|row| row.split('`').skip(1).step_by(2)).collect()
}

extern "C" fn report_unlisted_call(_: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    /// Where `si_syscall` lies, counted in `int`s.
    const CALL_NUMBER: usize = 6;
    // SAFETY: the kernel passes the information of a `SIGSYS`, and the process ends here.
    unsafe {
        eprintln!("system call number {} is not in docs/system-calls.md", *info.cast::<c_int>().add(CALL_NUMBER));
        libc::_exit(1);
    }
}

/// From now on, any other call by this thread or one that it starts ends the process.
fn allow_only(calls: &[&str]) {
    // SAFETY: zeroes are a valid action, and the handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (report_unlisted_call as *const () as usize, libc::SA_SIGINFO);
        libc::sigaction(libc::SIGSYS, &action, std::ptr::null_mut());
    }
    // These end a test: the first in the handler above, and the second in the runtime of a Rust program.
    let rules: Vec<_> =
        calls.iter().chain(&["exit_group", "sigaltstack"]).map(|name| json!({ "syscall": name })).collect();
    let policy = json!({ "guest": { "mismatch_action": "trap", "match_action": "allow", "filter": rules } });
    let architecture = std::env::consts::ARCH.try_into().unwrap();
    let programs = seccompiler::compile_from_json(policy.to_string().as_bytes(), architecture).unwrap();
    seccompiler::apply_filter(&programs["guest"]).unwrap();
}

fn use_every_part_of_the_system(options: Options, pipeline: GraphicsPipelineInfo, windows: &[Window]) -> Result<()> {
    let gpu = gpu_with(options);
    let area = Area([7, 9], [170, 140]);
    let pixels = Canvas::new(&gpu)?.draw(pipeline, &area.vertices(0.5, WHITE))?;
    check_pixels("rectangle", &pixels, 1e-5, |x, y| only(area.contains(x, y), WHITE));
    assert_eq!(gpu.image(&ImageInfo::new(RGBA8, 1024, 1024).transient())?.memory.commitment(), 0);
    let large = gpu.image_with(&ImageInfo::new(RGBA8, 1024, 1024), &vec![7u32; 1 << 20])?;
    assert_eq!(large.read::<u32>()?[77_777], 7);
    for window in windows {
        let surface = window.surface(&gpu);
        window.check(&gpu, &surface.swapchain()?, |[r, g, b]| [b, g, r]);
    }
    Ok(())
}

/// The loader makes calls of its own, so this goes without it.
#[test]
fn it_makes_only_the_listed_system_calls() -> Result<()> {
    in_own_process(|| {
        let directory = scratch_directory("guest");
        std::fs::remove_dir_all(&directory)?;
        let options = presenting(khr::xcb_surface::NAME)
            .validation(false)
            .loading(Loading::Direct)
            .setting("TILEPIPE_THREADS", "4")
            .setting("TILEPIPE_TIMEOUT", "60")
            .setting("TILEPIPE_CAPTURE", &directory)
            .setting("TILEPIPE_REPORT", directory.join("report.json"));
        let servers = [Xvfb::start(&[]), Xvfb::start(&["-extension", "MIT-SHM"])];
        let (pipeline, windows) = (colored(), servers.each_ref().map(|server| Window::open(server, 32)));
        // A thread of its own takes the filter, since this one must end the servers.
        std::thread::scope(|scope| {
            scope.spawn(|| {
                allow_only(&listed_calls());
                use_every_part_of_the_system(options, pipeline, &windows).unwrap();
            });
        });
        assert!(directory.join("frame-000005.png").exists() && directory.join("report.json").exists());
        Ok(())
    })
}

/// Those that a renderer might be tempted by, of the calls that systemd's or firejail's stock lists kill.
#[test]
fn no_listed_call_is_one_that_sandboxes_kill() {
    let killed = "sched_setaffinity sched_setattr sched_setparam sched_setscheduler setpriority nice setrlimit \
        ioprio_set mbind set_mempolicy migrate_pages move_pages mincore pkey_alloc pkey_mprotect kcmp personality \
        perf_event_open userfaultfd remap_file_pages vmsplice process_vm_readv io_setup modify_ldt";
    let listed = listed_calls();
    assert!(listed.contains(&"mmap"), "{listed:?}");
    assert_eq!(killed.split_whitespace().find(|call| listed.contains(call)), None);
}
