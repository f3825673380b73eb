//! Reads a trace of one worker as what each submission and each command does. Times are microseconds of CPU time.

use std::collections::HashMap;
use std::io;

use serde::Deserialize;

use super::jobs::{Cutting, Phase};

pub enum Step {
    /// Work that only this thread can do.
    Serial(f64),
    Phase(Phase),
    /// Replay adds the command of this index to the graph.
    Add(usize),
    AwaitAll,
    /// A pass that has binned so many bytes waits for what its tiles need.
    AwaitSecondStage(u64),
}

#[derive(Default)]
pub struct Command {
    /// The commands that its two stages wait for, by index.
    pub after: [Vec<usize>; 2],
    pub steps: Vec<Step>,
}

#[derive(Default)]
pub struct Submission {
    pub replay: Vec<Step>,
    pub commands: Vec<Command>,
    pub compiles: bool,
}

#[derive(Deserialize)]
struct Event {
    #[serde(rename = "cat")]
    category: String,
    pid: u32,
    tid: u32,
    #[serde(rename = "tts")]
    start: f64,
    #[serde(rename = "tdur")]
    duration: f64,
    #[serde(default)]
    args: Notes,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Notes {
    number: Option<usize>,
    after: [Vec<usize>; 2],
    binned_bytes: Option<u64>,
    cutting: Option<Cutting>,
    sizes: [u64; 2],
    jobs: Vec<[u64; 3]>,
}

/// Goes through one thread's events, which are in the order of their starts.
struct Reader<'a> {
    rest: &'a [Event],
    submission: Submission,
    /// From the number of a command of the submission to its index.
    indices: HashMap<usize, usize>,
}

pub fn read(trace: &[u8]) -> io::Result<Vec<Submission>> {
    let mut events: Vec<Event> = serde_json::from_slice(trace)?;
    if events.iter().any(|event| event.category == "work" && event.args.cutting.is_none()) {
        return Err(io::Error::other("it was not written with TILEPIPE_THREADS=1"));
    }
    events.sort_by(|a, b| (a.pid, a.tid).cmp(&(b.pid, b.tid)).then(a.start.total_cmp(&b.start)));
    let mut submissions: Vec<Submission> = Vec::new();
    for mut rest in events.chunk_by(|a, b| (a.pid, a.tid) == (b.pid, b.tid)) {
        while let Some(event) = rest.split_off_first() {
            if event.category == "submission" {
                let mut reader: Reader = Reader { rest, submission: Submission::default(), indices: HashMap::new() };
                let replay: Vec<Step> = reader.steps_of(event);
                submissions.push(Submission { replay, ..reader.submission });
                rest = reader.rest;
            }
        }
    }
    Ok(submissions)
}

impl Reader<'_> {
    /// Takes the events inside one. Whatever time they leave is serial.
    fn steps_of(&mut self, outer: &Event) -> Vec<Step> {
        let (mut steps, mut time, end): (Vec<Step>, f64, f64) = (Vec::new(), outer.start, outer.start + outer.duration);
        while let Some((event, rest)) = self.rest.split_first().filter(|(event, _)| event.start < end) {
            self.rest = rest;
            steps.push(Step::Serial((event.start - time).max(0.0)));
            time = event.start + event.duration;
            let mut inner: Vec<Step> = self.steps_of(event);
            self.submission.compiles |= event.category == "compile";
            match (event.category.as_str(), &event.args) {
                ("work", Notes { cutting: Some(cutting), sizes, jobs, .. }) => {
                    steps.push(Step::Phase(Phase::new(*cutting, *sizes, jobs)));
                }
                ("schedule", Notes { number: Some(number), after, .. }) => {
                    steps.extend([Step::Serial(event.duration), Step::Add(self.submission.commands.len())]);
                    self.add_command(*number, after);
                }
                ("wait", Notes { binned_bytes, .. }) => {
                    steps.append(&mut inner);
                    steps.push(binned_bytes.map_or(Step::AwaitAll, Step::AwaitSecondStage));
                }
                (_, Notes { number: Some(number), .. }) if self.indices.contains_key(number) => {
                    self.submission.commands[self.indices[number]].steps = inner;
                }
                _ => steps.append(&mut inner),
            }
        }
        steps.push(Step::Serial((end - time).max(0.0)));
        steps
    }

    fn add_command(&mut self, number: usize, after: &[Vec<usize>; 2]) {
        let indices = |numbers: &Vec<usize>| numbers.iter().filter_map(|it| self.indices.get(it).copied()).collect();
        let command: Command = Command { after: after.each_ref().map(indices), steps: Vec::new() };
        self.indices.insert(number, self.submission.commands.len());
        self.submission.commands.push(command);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_command_that_ran_inside_a_wait_is_taken_out_of_replay() {
        let event = |category: &str, start: f64, duration: f64, args| json!({ "cat": category, "pid": 1, "tid": 1, "tts": start, "tdur": duration, "args": args });
        let trace = json!([
            event("schedule", 11.0, 2.0, json!({ "number": 70, "after": [[69], []] })),
            event("work", 25.0, 60.0, json!({ "cutting": "bands", "sizes": [1, 8], "jobs": [[3, 0, 60_000]] })),
            event("dispatch", 20.0, 70.0, json!({ "number": 70 })),
            event("wait", 15.0, 80.0, json!({})),
            event("submission", 10.0, 100.0, json!({})),
        ]);
        let [submission] = &read(trace.to_string().as_bytes()).unwrap()[..] else { panic!("not one submission") };
        let serial =
            |steps: &[Step]| steps.iter().map(|it| if let Step::Serial(time) = it { *time } else { 0.0 }).sum();
        assert_eq!(
            [&submission.replay, &submission.commands[0].steps].map(|steps| -> f64 { serial(steps) }),
            [30.0, 10.0]
        );
        assert!(submission.commands[0].after[0].is_empty());
    }
}
