use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use tilepipe_client::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format};
use tilepipe_client::{ImageInfo, Rendering, Target, clear_color};

use crate::program::{deferred, deferred_picture, program};
use crate::{Outcome, Place};

/// With a report the command waits for the program, and without one it becomes the program.
const BOTH_WAYS: [&[&str]; 2] = [&[], &["--summary"]];

#[test]
fn streams_and_the_exit_code_pass_through() {
    let place = Place::new();
    std::fs::write(place.path("input"), "in\n").unwrap();
    for flags in BOTH_WAYS {
        let mut command = place.command(&[&["run"], flags, &["sh", "-c", "cat; echo err >&2; exit 7"]].concat());
        let outcome = Outcome::of(command.stdin(std::fs::File::open(place.path("input")).unwrap())).expect(7);
        assert!(outcome.stdout == "in\n" && outcome.stderr.starts_with("err\n"));
    }
}

#[test]
fn signals_pass_through_both_ways() {
    let place = Place::new();
    for flags in BOTH_WAYS {
        assert_eq!(place.run(flags, "kill -USR1 $$").status.signal(), Some(Signal::USR1.as_raw()));
        let script = "trap 'exit 42' TERM; echo ready; for i in $(seq 600); do sleep 0.1; done";
        let mut command = place.command(&[&["run"], flags, &["sh", "-c", script]].concat());
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
        kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(42));
    }
}

#[test]
fn flags_become_settings() {
    let script = "echo $TILEPIPE_THREADS $TILEPIPE_ISA $TILEPIPE_POISON $WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER
        test -f \"$VK_DRIVER_FILES\" -a \"$VK_DRIVER_FILES\" = \"$VK_ICD_FILENAMES\"";
    let outcome = Place::new().run(&["--threads", "3", "--isa=portable", "--poison"], script).expect(0);
    assert_eq!((&*outcome.stdout, &*outcome.stderr), ("3 portable 1 1\n", ""));
}

#[test]
fn a_mistake_gets_one_line_before_the_program_runs() {
    let place = Place::new();
    let mistakes: [(&[&str], &str); 7] = [
        (&["--posion"], "--poison"),
        (&["--threads", "many"], "a number from 1"),
        (&["--isa", "neon"], "portable"),
        (&["--merge-limits", "maly"], "mali-256"),
        (&["--report", "missing/report.json"], "missing/report.json"),
        (&["--report", "."], "cannot write"),
        (&["--driver", "missing.json"], "missing.json"),
    ];
    for (flags, words) in mistakes {
        let Outcome { stdout, stderr, .. } = place.run(flags, "echo ran").expect(2);
        assert!(stdout.is_empty() && stderr.lines().count() == 1 && stderr.contains(words), "{flags:?}: {stderr}");
    }
    for (arguments, code) in
        [(&["run"][..], 2), (&["run", "--report", "r.json", "./missing"], 127), (&["run", "/"], 126)]
    {
        assert_eq!(place.tilepipe(arguments).expect(code).stderr.lines().count(), 1);
    }
    assert!(!place.path("r.json").exists());
}

#[test]
fn a_160_bit_g_buffer_fails_to_merge_under_the_128_bit_preset_and_draws_the_same() {
    let script = program(|gpu| deferred(gpu, c"lighting", 1));
    let place = Place::new();
    for (limits, code) in [("default", 0), ("mali-256", 0), ("mali-128", 1)] {
        let stderr = place.run(&["--require-merged", "--merge-limits", limits], &script).expect(code).stderr;
        assert_eq!(
            stderr.contains("subpass 1 of \"lighting\" did not merge: INSUFFICIENT_STORAGE"),
            code == 1,
            "{stderr}"
        );
        assert_eq!(place.read("picture.bin"), deferred_picture());
    }
    place.run(&["--require-merged", "--debug", "nomerge", "--poison"], &script).expect(0);
    assert_eq!(place.read("picture.bin"), deferred_picture());
    place.run(&["--require-merged", "--merge-limits", "mali"], &format!("{script}; exit 9")).expect(9);
}

#[test]
fn poison_catches_a_program_that_reads_what_it_did_not_store() {
    let script = program(|gpu| {
        let image = gpu.image_with(&ImageInfo::new(Format::R8G8B8A8_UNORM, 1, 1), &[[1u8, 2, 3, 4]])?;
        let target = Target::new(&image, Load::LOAD, clear_color([0.0; 4])).store(Store::DONT_CARE);
        gpu.run(|commands| _ = commands.begin_rendering(&Rendering::new(1, 1).color(target)).end_rendering())?;
        std::process::exit(if image.read::<u8>()? == [1, 2, 3, 4] { 0 } else { 3 })
    });
    Place::new().run(&[], &script).expect(0);
    Place::new().run(&["--poison"], &script).expect(3);
}

#[test]
fn the_example_prints_its_feedback() {
    let script = program(|_| {
        crate::merge_feedback::main().unwrap();
        Ok(())
    });
    assert!(
        Place::new().run(&[], &script).expect(0).stdout.contains("tile passes: 1\nsubpass 0: NOT_MERGED_UNSPECIFIED")
    );
    let limited = Place::new().run(&["--merge-limits", "mali"], &script).expect(0).stdout;
    assert!(limited.contains("subpass 1: NOT_MERGED_INSUFFICIENT_STORAGE: With attachment 3"), "{limited}");
}

#[test]
fn a_trace_holds_every_process_and_each_run_starts_afresh() {
    let script = program(|gpu| crate::program::deferred(gpu, c"main", 2));
    let place = Place::new();
    let passes = || {
        let events: Vec<serde_json::Value> = serde_json::from_slice(&place.read("t.json")).unwrap();
        events.iter().filter(|event| event["cat"] == "pass" && event["name"] == "main").count()
    };
    place.run(&["--trace", "t.json"], &format!("{script} & cd cache; {script}; wait")).expect(0);
    assert_eq!(passes(), 4);
    place.run(&["--trace", "t.json"], "true").expect(0);
    assert_eq!(passes(), 0);
}
