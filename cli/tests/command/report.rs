use serde_json::{Value, json};

use crate::program::{SIZE, deferred, program};
use crate::{Outcome, Place};

fn passes(place: &Place, file: &str) -> Vec<Value> {
    serde_json::from_slice::<Value>(&place.read(file)).unwrap()["passes"].as_array().unwrap().clone()
}

#[test]
fn every_process_reaches_the_report_and_each_run_starts_afresh() {
    // So many frames that the last are left for the exit to write.
    let script = program(|gpu| deferred(gpu, c"main", 2000));
    let place = Place::new();
    std::fs::write(place.path("r.json"), "old").unwrap();
    let stderr =
        place.run(&["--report", "r.json"], &format!("{script} & {script} & cd cache; {script}; wait")).expect(0).stderr;
    assert!(stderr.contains("\"main\": 2 subpasses in 1 tile pass, 6000 runs at 40x40"), "{stderr}");
    let [pass] = &passes(&place, "r.json")[..] else { panic!("not one pass") };
    let pixels = 6000 * SIZE * SIZE;
    assert_eq!(pass["moved"], json!({ "loaded_bytes": 0, "stored_bytes": pixels * 4 }));
    assert_eq!(pass["unmerged"], json!({ "loaded_bytes": pixels * 20, "stored_bytes": pixels * 24 }));
    place.run(&["--report", "r.json"], "true").expect(0);
    assert!(passes(&place, "r.json").is_empty());
}

#[test]
fn a_killed_program_has_a_report() {
    let script = program(|gpu| {
        deferred(gpu, c"last words", 1)?;
        rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::KILL).unwrap();
        Ok(())
    });
    let place = Place::new();
    assert!(!place.run(&["--report", "r.json"], &script).status.success());
    assert_eq!(passes(&place, "r.json")[0]["runs"], 1);
}

#[test]
fn the_variable_alone_adds_to_a_page_that_the_command_reads_back() {
    let script = program(|gpu| deferred(gpu, c"main", 1));
    let place = Place::new();
    let variables = place.tilepipe(&["env", "--report", "it's a.html", "--merge-limits", "mali"]).expect(0).stdout;
    Outcome::of(&mut place.command_at("sh", &["-c", &format!("{variables}{script}; {script}")])).expect(0);
    assert!(place.read("it's a.html").starts_with(b"<!doctype html>"));
    let summary = place.tilepipe(&["report", "it's a.html", "-o", "r.json", "--require-merged"]).expect(1).stdout;
    assert!(summary.contains("remedy: Save 8") && summary.contains("stored though transient"), "{summary}");
    assert_eq!(passes(&place, "r.json")[0]["runs"], 2);
    std::fs::write(place.path("r.json"), "{\"format_version\": 2, \"passes\": []}").unwrap();
    assert!(place.tilepipe(&["report", "r.json"]).expect(1).stderr.contains("format version is 2"));
}

#[test]
fn names_stay_text_in_the_terminal_the_json_markdown_and_chromium() {
    let name = c"</script></h2><img src=x>&amp;\x1b[2J\n\"é";
    let script = program(|gpu| deferred(gpu, name, 1));
    let place = Place::new();
    let flags = ["--report", "r.json", "--report", "r.html", "--report", "r.md", "--merge-limits", "mali"];
    let stderr = place.run(&flags, &script).expect(0).stderr;
    assert!(stderr.contains(r#"<img src=x>&amp;\u{1b}[2J\n"é"#), "{stderr}");
    assert_eq!(passes(&place, "r.json")[0]["name"], name.to_str().unwrap());
    let markdown = String::from_utf8(place.read("r.md")).unwrap();
    let row =
        r#"| "&lt;/script&gt;&lt;/h2&gt;&lt;img src=x&gt;&amp;amp;&#92;u&#123;1b&#125;&#91;2J&#92;n"é" | 1 | 2 | 2 |"#;
    assert!(markdown.starts_with("# Render pass report\n") && markdown.contains(row), "{markdown}");

    let url = format!("file://{}", place.path("r.html").display());
    let offline = "--disable-gpu --disable-quic --no-first-run --disable-background-networking \
                   --disable-component-update --disable-sync";
    let mut chromium = place.command_at("chromium", &["--headless", "--user-data-dir=profile", "--dump-dom", &url]);
    chromium.args(offline.split(' ')).arg("--host-resolver-rules=MAP * ~NOTFOUND");
    // Chromium refuses to start its sandbox as root.
    chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    let page = Outcome::of(&mut chromium).expect(0).stdout;
    assert!(page.contains(r#"<h2>"&lt;/script&gt;&lt;/h2&gt;&lt;img src=x&gt;&amp;amp;\u{1b}[2J\n"é"</h2>"#), "{page}");
    let count = |markup: &str| page.matches(markup).count();
    assert_eq!([count("<img"), count("<script"), count("<rect"), count("class=\"group\"")], [0, 1, 32 * 18, 2]);
    assert_eq!([count("class=\"store\""), count("class=\"load\""), count("class=\"input\"")], [4, 3, 3]);

    // One thumbnail stands in the frame's order, and then each attachment has its own.
    let thumbnails = page.split("data:image/png;base64,").skip(1).map(|rest| rest.split('"').next().unwrap());
    let color_of = |base64: &str| {
        Outcome::of(&mut place.command_at("sh", &["-c", &format!("echo {base64} | base64 -d > t.png")])).expect(0);
        let (width, height, rgba) = tilepipe_client::read_png(place.path("t.png")).unwrap();
        assert!((width, height) == (SIZE, SIZE) && rgba.chunks(4).all(|pixel| pixel == &rgba[..4]));
        [rgba[0], rgba[1], rgba[2]]
    };
    // In sRGB, lights of 0.25 and 0.75 are 137 and 225.
    let expected = [[51, 0, 0], [51, 0, 0], [0, 137, 0], [0, 0, 225], [51, 64, 191]];
    assert_eq!(thumbnails.map(color_of).collect::<Vec<[u8; 3]>>(), expected);
}
