//! Runs two contestants frame by frame in turn, so that both meet the machine in the same state.
//!
//! A shared machine's CPUs each change speed from one second to the next, by more than a second thread's efficiency
//! ever does. Neighbouring frames have that in common, and their ratio is free of it.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use rustix::process::Pid;
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use serde::de::DeserializeOwned;
use tilepipe_scenery::measure::Times;

use crate::measurement::Measurement;

/// Without a frame count, turns are taken for about this long.
const BUDGET_MS: f64 = 1200.0;
const FEWEST_TURNS: usize = 2;

/// The side of a process that takes turns: says that it is ready, and times a frame for each line of its input.
pub fn serve<E: From<io::Error>>(frame: impl Fn() -> Result<(), E>) -> Result<Vec<Times>, E> {
    println!("null");
    let turn = |line: io::Result<String>| -> Result<Times, E> {
        line?;
        Times::of(&frame).inspect(|_| println!("null"))
    };
    io::stdin().lines().map(turn).collect()
}

/// A process that [`serve`]s.
pub struct Player {
    child: Child,
    answers: BufReader<ChildStdout>,
    /// The CPUs that it moves round, one a turn. Empty if it may use any.
    cpus: Vec<usize>,
    turns: usize,
}

impl Player {
    /// The scheduler would leave a lone thread on one CPU, which may be faster or slower than the rest.
    pub fn start(mut command: Command, has_one_thread: bool) -> io::Result<Self> {
        let allowed: CpuSet = sched_getaffinity(None)?;
        let cpus: Vec<usize> = (0..CpuSet::MAX_CPU).filter(|&cpu| has_one_thread && allowed.is_set(cpu)).collect();
        let mut child: Child = command.arg("--turns").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers: BufReader<ChildStdout> = BufReader::new(child.stdout.take().expect("the output is piped"));
        let mut player: Self = Self { child, answers, cpus, turns: 0 };
        player.answer().map(|()| player)
    }

    fn answer<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let mut line: String = String::new();
        if self.answers.read_line(&mut line)? == 0 {
            return Err(io::Error::other(self.child.wait()?.to_string()));
        }
        Ok(serde_json::from_str(&line)?)
    }

    fn take_turn(&mut self) -> io::Result<()> {
        if let Some(&cpu) = self.cpus.iter().cycle().nth(self.turns) {
            let mut only: CpuSet = CpuSet::new();
            only.set(cpu);
            for thread in std::fs::read_dir(format!("/proc/{}/task", self.child.id()))? {
                let id: i32 = thread?.file_name().to_string_lossy().parse().map_err(io::Error::other)?;
                sched_setaffinity(Pid::from_raw(id), &only)?;
            }
        }
        self.turns += 1;
        self.child.stdin.as_mut().expect("the input is piped").write_all(b"\n")?;
        self.answer()
    }

    fn finish(mut self) -> io::Result<Measurement> {
        self.child.stdin = None;
        self.answer()
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        // Waiting closes its input, at which it ends.
        let _ = self.child.wait();
    }
}

/// The second player begins and ends, so it has one frame more.
pub fn play([mut first, mut second]: [Player; 2], turns: Option<u32>) -> io::Result<[Measurement; 2]> {
    let start: Times = Times::now();
    let wants_more = |done: usize| match turns {
        Some(count) => done < count as usize,
        None => done < FEWEST_TURNS || (Times::now() - start).wall_ms < BUDGET_MS,
    };
    second.take_turn()?;
    while wants_more(first.turns) {
        first.take_turn()?;
        second.take_turn()?;
    }
    Ok([first.finish()?, second.finish()?])
}

/// How many times as fast each of the first player's frames was as the second's on either side of it.
pub fn ratios([first, second]: &[Measurement; 2]) -> impl Iterator<Item = f64> {
    let rate = |frame: &Times| -> f64 { 1.0 / frame.wall_ms };
    let neighbours = second.frames.windows(2).map(move |pair| (rate(&pair[0]) + rate(&pair[1])) / 2.0);
    first.frames.iter().zip(neighbours).map(move |(frame, theirs)| rate(frame) / theirs)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn measured(times: &[f64]) -> Measurement {
        Measurement {
            frames: times.iter().map(|&wall_ms| Times { wall_ms, cpu_ms: 0.0 }).collect(),
            ..Default::default()
        }
    }

    #[test]
    fn a_slow_cpu_does_not_change_the_ratio() {
        // One CPU does a frame in 30 ms and the other in 60, so both together need 20.
        let pair = [measured(&[20.0, 20.0, 25.0]), measured(&[30.0, 60.0, 30.0, 60.0])];
        let rounded: Vec<f64> = ratios(&pair).map(|ratio| (ratio * 1000.0).round()).collect();
        assert_eq!(rounded, [2000.0, 2000.0, 1600.0]);
    }

    /// Logs its name and its CPUs at each turn.
    fn script(name: &str, log: &std::path::Path) -> Command {
        let text = r#"echo null
            while read -r _; do echo "$0 $(nproc)" >>"$1"; echo null; done
            echo "{\"device\": \"$0\", \"frames\": [], \"peak_bytes\": 0}""#;
        let mut command = Command::new("sh");
        command.args(["-c", text, name]).arg(log).env_remove("OMP_NUM_THREADS");
        command
    }

    #[test]
    fn players_alternate_and_a_lone_thread_has_one_cpu() {
        let log = tempfile::NamedTempFile::new().unwrap();
        let players = [("a", false), ("b", true)].map(|(name, one)| Player::start(script(name, log.path()), one));
        let results = play(players.map(Result::unwrap), Some(2)).unwrap();
        assert_eq!(results.map(|it| it.device), ["a", "b"]);
        let all = sched_getaffinity(None).unwrap().count();
        assert_eq!(std::fs::read_to_string(log.path()).unwrap(), format!("b 1\na {all}\nb 1\na {all}\nb 1\n"));
    }

    #[test]
    fn a_player_that_dies_is_an_error() {
        let mut command = Command::new("sh");
        command.args(["-c", "exit 3"]);
        assert_eq!(Player::start(command, false).err().unwrap().to_string(), "exit status: 3");
    }
}
