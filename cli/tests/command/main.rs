//! The `tilepipe` command, as a user runs it.

mod demo;
mod gate;
mod golden;
#[path = "../../../examples/merge_feedback.rs"]
mod merge_feedback;
mod places;
mod program;
mod report;
mod run;
mod setup;

use std::path::PathBuf;
use std::process::{Command, ExitStatus};

use tempfile::TempDir;

struct Outcome {
    status: ExitStatus,
    stdout: String,
    stderr: String,
}

impl Outcome {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { status: output.status, stdout, stderr }
    }

    #[track_caller]
    fn expect(self, code: i32) -> Self {
        assert_eq!(self.status.code(), Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }
}

/// A working directory of a test's own.
struct Place(TempDir);

impl Place {
    fn new() -> Self {
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn command_at(&self, executable: impl Into<PathBuf>, arguments: &[&str]) -> Command {
        let mut command = Command::new(executable.into());
        command.args(arguments).current_dir(&self.0).env("XDG_CACHE_HOME", self.path("cache"));
        command.env_remove("VK_DRIVER_FILES").env_remove("VK_ICD_FILENAMES");
        command
    }

    fn command(&self, arguments: &[&str]) -> Command {
        self.command_at(env!("CARGO_BIN_EXE_tilepipe"), arguments)
    }

    fn tilepipe(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }
}
