//! Other processes, for programs and for what can only be measured on a whole process.

use std::process::{Command, Output};

use crate::library::MANIFEST_VARIABLE;
use crate::{Result, manifest, options};

/// The standard output of a command that must succeed.
pub fn output_of(command: &mut Command) -> String {
    let program: String = command.get_program().display().to_string();
    let output: Output = command.output().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{program} ended with {}\n{stdout}\n{stderr}", output.status);
    stdout.into()
}

/// Runs the calling test again, alone in a new process, and `test` only there.
pub fn in_own_process(test: impl FnOnce() -> Result<()>) -> Result<()> {
    in_process_under(&["env"], test)
}

/// As [`in_own_process`], started through a command that runs its last arguments.
pub fn in_process_under(wrapper: &[&str], test: impl FnOnce() -> Result<()>) -> Result<()> {
    const MARK: &str = "TILEPIPE_TEST_ALONE";
    if std::env::var_os(MARK).is_some() {
        return test();
    }
    let name: String = std::thread::current().name().expect("a test's thread has its name").into();
    let mut again: Command = options().command(wrapper[0]);
    again.args(&wrapper[1..]).arg(std::env::current_exe()?);
    let output: String =
        output_of(again.args(["--exact", &name, "--nocapture"]).env(MARK, "1").env(MANIFEST_VARIABLE, manifest()));
    assert!(output.contains("1 passed"), "{name} did not run:\n{output}");
    Ok(())
}

/// The most memory that this process has had resident.
pub fn peak_resident_bytes() -> u64 {
    let status: String = std::fs::read_to_string("/proc/self/status").expect("procfs is mounted");
    let line: &str = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).expect("a VmHWM line");
    line.trim().trim_end_matches(" kB").parse::<u64>().expect("a number of kilobytes") * 1024
}
