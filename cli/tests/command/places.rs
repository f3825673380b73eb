//! `tilepipe run` from odd folders, and for a program that changes its user.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;

use crate::golden::presenting_program;
use crate::program::{deferred, program};
use crate::{Outcome, Place};

#[test]
fn folders_may_have_colons_and_spaces_in_their_names() {
    let script = program(|gpu| deferred(gpu, c"main", 1));
    let place = Place::new();
    let odd = place.path("build 12:30");
    std::fs::create_dir_all(odd.join("bin")).unwrap();
    std::fs::hard_link(env!("CARGO_BIN_EXE_tilepipe"), odd.join("bin/tilepipe")).unwrap();
    let run = |flags: &[&str]| {
        let arguments = [&["run", "--require-merged", "--report", "r.json"], flags, &["sh", "-c", &script]].concat();
        let mut command = place.command_at(odd.join("bin/tilepipe"), &arguments);
        let outcome = Outcome::of(command.current_dir(&odd).env("XDG_CACHE_HOME", &odd).env("TMPDIR", &odd));
        assert!(outcome.expect(0).stderr.contains("\"main\": 2 subpasses in 1 tile pass"));
    };
    // The embedded driver, then a package's, then one that is named.
    run(&[]);
    std::fs::create_dir(odd.join("lib")).unwrap();
    let unpacked = odd.join("tilepipe").read_dir().unwrap().next().unwrap().unwrap().path();
    std::fs::rename(unpacked, odd.join("lib/tilepipe")).unwrap();
    run(&[]);
    run(&["--driver", "lib/tilepipe/icd.json"]);
}

/// Only root can change its user. For anyone else this checks that the files stay private.
#[test]
fn a_program_may_change_its_user_before_it_makes_a_device() {
    const NOBODY: u32 = 65534;
    let script = presenting_program(|| {
        // SAFETY: the calls take only numbers.
        assert!(unsafe { libc::setgid(NOBODY) == 0 && libc::setuid(NOBODY) == 0 });
    });
    let place = Place::new();
    // As root's home directory is.
    std::fs::set_permissions(place.path(""), Permissions::from_mode(0o700)).unwrap();
    if !rustix::process::geteuid().is_root() {
        return assert_eq!(place.run(&["--summary"], "stat -c %a \"$TILEPIPE_REPORT\"").expect(0).stdout, "600\n");
    }
    let script = format!("FRAMES='1 2' {script}");
    place.run(&[], &script).expect(0);
    let flags = ["--require-merged", "--report", "r.json", "--golden", "golden", "--update-golden"];
    assert!(place.run(&flags, &script).expect(0).stderr.contains("over 2 frames"));
    assert!(place.path("golden/frame-000001.png").exists());
}
