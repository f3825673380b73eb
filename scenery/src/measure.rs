//! Time and memory of this process, and of measuring processes.

use std::io;
use std::ops::Sub;
use std::process::{Command, Output, Stdio};

use rustix::time::{ClockId, Timespec, clock_gettime};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// A reading of two clocks, or the span between readings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Times {
    pub wall_ms: f64,
    /// Summed over the process's threads.
    pub cpu_ms: f64,
}

impl Times {
    pub fn now() -> Self {
        let milliseconds = |time: Timespec| -> f64 { time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 * 1e-6 };
        let [wall_ms, cpu_ms] = [ClockId::Monotonic, ClockId::ProcessCPUTime].map(clock_gettime).map(milliseconds);
        Self { wall_ms, cpu_ms }
    }

    pub fn of<E>(work: impl FnOnce() -> Result<(), E>) -> Result<Self, E> {
        let start: Self = Self::now();
        work().map(|()| Self::now() - start)
    }

    /// The median of each clock, of at least one span.
    pub fn median(spans: &[Self]) -> Self {
        let of = |clock: fn(&Self) -> f64| -> f64 { median(spans.iter().map(clock).collect()) };
        Self { wall_ms: of(|span| span.wall_ms), cpu_ms: of(|span| span.cpu_ms) }
    }
}

/// Of at least one value.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

impl Sub for Times {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self { wall_ms: self.wall_ms - earlier.wall_ms, cpu_ms: self.cpu_ms - earlier.cpu_ms }
    }
}

/// `getrusage` would also count what the parent had resident when it forked.
pub fn peak_resident_bytes() -> io::Result<u64> {
    let status: String = std::fs::read_to_string("/proc/self/status")?;
    let line: Option<&str> = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kibibytes: Option<u64> = line.and_then(|line| line.trim_end_matches("kB").trim().parse().ok());
    kibibytes.map(|count| count * 1024).ok_or_else(|| io::Error::other("/proc/self/status has no VmHWM"))
}

pub fn mebibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}

/// Runs a process that prints its measurements as JSON on its last line. The error is what it complained of.
pub fn run_process<T: DeserializeOwned>(command: &mut Command) -> io::Result<T> {
    let output: Output = command.stdin(Stdio::null()).output()?;
    let (printed, complaints) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    if !output.status.success() {
        let lines: Vec<&str> = complaints.lines().filter(|line| !line.is_empty()).collect();
        return Err(io::Error::other(if lines.is_empty() { output.status.to_string() } else { lines.join("; ") }));
    }
    eprint!("{complaints}");
    Ok(serde_json::from_str(printed.lines().last().unwrap_or_default())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_clock_has_its_own_median() {
        let spans = [(3.0, 1.0), (1.0, 9.0), (2.0, 4.0), (8.0, 2.0)].map(|(wall_ms, cpu_ms)| Times { wall_ms, cpu_ms });
        assert_eq!(Times::median(&spans), Times { wall_ms: 2.5, cpu_ms: 3.0 });
        assert_eq!(Times::median(&spans[..3]), Times { wall_ms: 2.0, cpu_ms: 4.0 });
    }
}
