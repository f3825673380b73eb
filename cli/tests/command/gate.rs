//! `--require-merged`, `--ignore-unused`, `--baseline` and `--tolerance`.

use tilepipe_client::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format};
use tilepipe_client::*;

use crate::program::{deferred, program};
use crate::{Outcome, Place};

/// What release 0.1.0 wrote for `scene` with `PASSES="deferred a:16:clear :8:clear :32:clear :8:load"`.
const SAVED: [&str; 2] = [
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/saved/0.1.0.json"),
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/saved/0.1.0.html"),
];

/// Runs the passes of `$PASSES`: `deferred`, `unused` for one that cannot merge, or `NAME:WIDTH:clear|load|wide`.
fn scene(gpu: &Gpu) -> Result<()> {
    for word in std::env::var("PASSES").unwrap().split(' ') {
        match word.split(':').collect::<Vec<&str>>()[..] {
            ["deferred"] => deferred(gpu, c"lighting", 2)?,
            ["unused"] => {
                let attachment = Attachment::new(Format::R8G8B8A8_UNORM, Load::CLEAR, Store::STORE);
                let subpasses = vec![Subpass::new(&[0]), Subpass::new(&[1])];
                gpu.render_pass(&RenderPassInfo::chained(vec![attachment, attachment.samples(4)], subpasses))?;
            }
            [name, width, kind] => {
                let format = if kind == "wide" { Format::R16G16B16A16_SFLOAT } else { Format::R8G8B8A8_UNORM };
                let image = gpu.image(&ImageInfo::new(format, width.parse().unwrap(), 10))?;
                let attachment =
                    Attachment::of(&image, if kind == "load" { Load::LOAD } else { Load::CLEAR }, Store::STORE);
                let pass = gpu.render_pass(&RenderPassInfo::chained(vec![attachment], vec![Subpass::new(&[0])]))?;
                gpu.set_name(*pass.raw, &std::ffi::CString::new(name).unwrap())?;
                let framebuffer = gpu.framebuffer(&pass, &[&image])?;
                gpu.run(|it| {
                    _ = it.begin_render_pass(&pass, &framebuffer, &[clear_color([0.5; 4])]).end_render_pass()
                })?;
                image.read::<u8>()?;
            }
            _ => panic!("there is no pass {word}"),
        }
    }
    Ok(())
}

fn run(place: &Place, flags: &str, passes: &str) -> Outcome {
    place.run(&flags.split(' ').collect::<Vec<&str>>(), &format!("PASSES='{passes}' {}", program(scene)))
}

impl Outcome {
    /// The command's own lines, other than notes.
    pub fn complaints(&self) -> Vec<&str> {
        self.stderr
            .lines()
            .filter_map(|line| line.strip_prefix("tilepipe: "))
            .filter(|it| !it.starts_with("note:"))
            .collect()
    }
}

#[test]
fn the_gate_fails_when_no_device_was_made_or_a_report_is_empty() {
    let script = program(|_| Ok(()));
    let place = Place::new();
    place.run(&["--require-merged", "--report", "device.json"], &script).expect(0);
    // Opening an instance is not enough.
    let instance_only = format!("{} env", env!("CARGO_BIN_EXE_tilepipe"));
    for flags in [&["--require-merged", "--report", "none.json"][..], &["--baseline", "device.json"]] {
        assert!(place.run(flags, &instance_only).expect(1).complaints()[0].contains("never made a device"));
    }
    std::fs::write(place.path("empty.json"), "").unwrap();
    std::fs::write(place.path("blank.json"), "\u{feff}\r\n").unwrap();
    for file in ["empty.json", "blank.json", "none.json"] {
        place.tilepipe(&["report", file]).expect(0);
        let outcome = place.tilepipe(&["report", "device.json", file, "--require-merged"]).expect(1);
        assert!(outcome.complaints()[0].contains(&format!("{file}\" is empty")), "{}", outcome.stderr);
    }
}

#[test]
fn only_a_pass_that_never_ran_is_ignored() {
    program(scene);
    let place = Place::new();
    assert!(
        run(&place, "--require-merged --report r.json", "unused deferred").expect(1).stderr.contains("--ignore-unused")
    );
    place.tilepipe(&["report", "r.json", "--require-merged", "--ignore-unused"]).expect(0);
    run(&place, "--require-merged --ignore-unused", "unused deferred").expect(0);
    let outcome = run(&place, "--require-merged --ignore-unused --merge-limits mali", "unused deferred").expect(1);
    assert_eq!(
        outcome.complaints(),
        ["--require-merged: subpass 1 of \"lighting\" did not merge: INSUFFICIENT_STORAGE"]
    );
}

#[test]
fn a_baseline_matches_passes_by_what_they_are_and_names_those_that_got_worse() {
    program(scene);
    let place = Place::new();
    run(&place, "--report base.json", "a:100:clear b:8:clear :16:clear :64:clear :8:load").expect(0);
    let worse = |flags: &str, passes: &str| -> Vec<String> {
        let outcome = run(&place, &format!("--baseline base.json{flags}"), passes);
        assert_eq!(outcome.status.code(), Some(i32::from(!outcome.complaints().is_empty())), "{}", outcome.stderr);
        outcome.complaints().iter().map(|line| line.replace("--baseline: ", "")).collect()
    };
    // Another order, more runs, fewer bytes, a pass that is gone and two that are new.
    assert_eq!(worse("", ":8:load :64:clear :64:clear new:500:load :999:clear :16:clear a:99:clear"), [""; 0]);
    assert_eq!(worse("", "b:8:clear a:105:clear"), ["\"a\" moves more bytes a run: 4.1 KiB, against 3.9 KiB (+5.00%)"]);
    assert_eq!(worse(" --tolerance 5", "a:105:clear"), [""; 0]);
    assert_eq!(worse(" --tolerance 4.9", "a:105:clear").len(), 1);
    assert_eq!(worse("", "a:100:wide b:8:load").len(), 2);
    assert_eq!(
        worse("", ":8:load :16:load :64:clear"),
        ["unnamed pass 1 (16x10, R8G8B8A8_UNORM) moves more bytes a run: 1.2 KiB, against 640 B (+100.00%)"]
    );
    assert_eq!(worse("", ":8:load :16:clear :64:wide").len(), 1);
}

#[test]
fn no_tolerance_excuses_a_lost_merge_and_a_failed_run_leaves_its_baseline() {
    program(scene);
    let place = Place::new();
    run(&place, "--report base.json", "deferred").expect(0);
    let saved = place.read("base.json");
    let flags = "--baseline base.json --tolerance 10000 --merge-limits mali --report base.json --report split.md";
    let lost = "--baseline: \"lighting\" merges less: it takes 2 tile passes, and took 1";
    assert_eq!(run(&place, flags, "deferred").expect(1).complaints()[0], lost);
    assert!(place.read("base.json") == saved);
    assert_eq!(place.tilepipe(&["report", "split.md", "--baseline", "base.json"]).expect(1).complaints()[0], lost);
    place.tilepipe(&["report", "base.json", "--baseline", "split.md"]).expect(0);
}

#[test]
fn reports_of_the_first_release_open_whole_and_serve_as_baselines() {
    program(scene);
    let place = Place::new();
    run(&place, "--report same.json", ":8:load :32:clear :8:clear a:16:clear deferred").expect(0);
    run(&place, "--report worse.json", ":8:load :33:clear :8:clear a:16:load deferred").expect(0);
    for saved in SAVED {
        let text = std::fs::read_to_string(saved).unwrap();
        let json = text[text.find("{\"format_version").unwrap()..].lines().next().unwrap();
        let old: serde_json::Value = serde_json::from_str(json).unwrap();
        place.tilepipe(&["report", saved, "--require-merged", "-o", "new.json"]).expect(0);
        assert_holds(&serde_json::from_slice(&place.read("new.json")).unwrap(), &old);
        place.tilepipe(&["report", "same.json", "--baseline", saved]).expect(0);
        place.tilepipe(&["report", saved, "--baseline", "same.json"]).expect(0);
        assert_eq!(place.tilepipe(&["report", "worse.json", "--baseline", saved]).expect(1).complaints().len(), 2);
    }
}

/// Every value of `old` is in `new`, at the same place.
fn assert_holds(new: &serde_json::Value, old: &serde_json::Value) {
    match old {
        serde_json::Value::Object(fields) => fields.iter().for_each(|(key, value)| assert_holds(&new[key], value)),
        serde_json::Value::Array(items) => {
            assert_eq!(new.as_array().unwrap().len(), items.len());
            items.iter().enumerate().for_each(|(index, item)| assert_holds(&new[index], item));
        }
        _ => assert_eq!(new, old),
    }
}

#[test]
fn a_report_that_was_saved_again_reads_as_the_original_does() {
    program(scene);
    let place = Place::new();
    run(&place, "--report r.json --report r.html --report r.md", "deferred é😀:8:load").expect(0);
    let summary = place.tilepipe(&["report", "r.json"]).expect(0).stdout;
    for file in ["r.json", "r.html", "r.md"] {
        let text = String::from_utf8(place.read(file)).unwrap().replace('\n', "\r\n");
        let marked = format!("\u{feff}{text}");
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        let encodings =
            [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), utf16(&text, u16::to_le_bytes)];
        for bytes in encodings.into_iter().chain([marked.clone().into_bytes(), text.into_bytes()]) {
            std::fs::write(place.path("saved"), bytes).unwrap();
            assert_eq!(place.tilepipe(&["report", "saved", "--baseline", "saved"]).expect(0).stdout, summary);
        }
    }
}

#[test]
fn a_missing_or_damaged_baseline_gets_one_line_before_anything_runs_or_is_written() {
    let place = Place::new();
    let whole = std::fs::read_to_string(SAVED[0]).unwrap();
    let dangling =
        r#"{"format_version": 1, "devices": 1, "passes": [], "frame_orders": [{"passes": [3], "frames": 1}]}"#;
    let damaged =
        [("empty", ""), ("cut", &whole[..whole.len() / 2]), ("page", "<html>"), ("md", "# A"), ("dangling", dangling)];
    damaged.iter().chain(&[("out", "kept")]).for_each(|(name, text)| std::fs::write(place.path(name), text).unwrap());
    for name in damaged.map(|(name, _)| name).into_iter().chain(["missing", "."]) {
        let running = place.run(&["--baseline", name, "--report", "out", "--trace", "out"], "echo ran");
        for outcome in [running, place.tilepipe(&["report", SAVED[0], "--baseline", name, "-o", "out"])] {
            let Outcome { stdout, stderr, .. } = outcome.expect(2);
            assert!(
                stdout.is_empty() && stderr.lines().count() == 1 && stderr.contains(&format!("baseline \"{name}\"")),
                "{stderr}"
            );
        }
    }
    assert_eq!(place.read("out"), b"kept");
    for tolerance in ["-1", "NaN", "much"] {
        place.run(&["--baseline", SAVED[0], "--tolerance", tolerance], "true").expect(2);
    }
    place.run(&["--tolerance", "1"], "true").expect(2);
}

#[test]
fn the_summary_leads_with_totals_and_three_findings_and_folds_the_rest() {
    let script = program(|gpu| {
        for (width, is_read) in [(16, false), (64, false), (8, true), (128, false), (32, false), (4, true)] {
            let image = gpu.image(&ImageInfo::new(Format::R8G8B8A8_UNORM, width, 16))?;
            let rendering = Rendering::new(width, 16).color(Target::clear(&image, [0.0; 4]));
            gpu.run(|commands| _ = commands.begin_rendering(&rendering).end_rendering())?;
            if is_read {
                image.read::<u8>()?;
            }
            // Another image in its memory would be taken for it.
            std::mem::forget(image);
        }
        Ok(())
    });
    let summary = Place::new().run(&["--summary"], &script).expect(0).stderr;
    let lines: Vec<&str> = summary.lines().filter(|line| !line.is_empty()).collect();
    assert!(
        lines[0].starts_with("Tilepipe: 6 render passes; 0 subpasses failed to merge; 15.8 KiB moved"),
        "{summary}"
    );
    let leads = [
        (1, "1. Save 8.0 KiB", "pass 3 (128x16, R8G8B8A8_UNORM)"),
        (3, "2. Save 4.0", "(64x16"),
        (5, "3. Save 2.0", "(32x16"),
    ];
    for (line, start, pass) in leads {
        assert!(lines[line].starts_with(start) && lines[line].contains(pass), "{summary}");
    }
    assert!(!summary.contains("4. Save") && !summary.contains("(8x16"), "{summary}");
    assert_eq!(lines.last(), Some(&"Nothing to say of 2 passes: 768 B moved."));
}
