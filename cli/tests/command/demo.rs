use tilepipe_client::read_png;
use tilepipe_scenery::picture::Difference;

use crate::Place;

#[test]
fn the_demo_merges_commits_nothing_and_draws_what_lavapipe_draws() {
    let place = Place::new();
    let text = place
        .tilepipe(&["demo", "--size", "320x180", "--frames", "1", "--poison", "-o", "poisoned.png"])
        .expect(0)
        .stdout;
    assert_eq!(text.matches("tile pass 0  MERGED").count(), 2, "{text}");
    let text = place.tilepipe(&["demo", "--size", "320x180", "--frames", "1"]).expect(0).stdout;
    let committed = |row: &str| -> f64 {
        let line = text.lines().find(|line| line.starts_with(row)).unwrap();
        line.split_whitespace().nth(5).unwrap().parse().unwrap()
    };
    // The four transient attachments take 24 bytes a pixel, which is 1.3 MiB.
    assert!(committed("merged") == 0.0 && committed("unmerged") >= 1.3 && text.contains("identical bytes"), "{text}");
    assert_eq!(place.read("demo.png"), place.read("poisoned.png"));

    // Made by `bench/run one demo --scale pixels=0.02778 --output FILE` with lavapipe's manifest as --driver.
    let (_, _, expected) = read_png(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/demo-on-lavapipe.png")).unwrap();
    let difference = Difference::between(&read_png(place.path("demo.png")).unwrap().2, &expected).unwrap();
    assert!(difference.is_small(), "{difference}");
}
