//! One entry of the trace, with the format's own field names.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::Value;

#[derive(Default, Serialize)]
pub(crate) struct Event {
    pub name: String,
    #[serde(rename = "cat")]
    pub category: &'static str,
    /// `X` for a slice of time, and `M` for a thread's name.
    #[serde(rename = "ph")]
    pub kind: char,
    pub pid: u32,
    pub tid: u32,
    #[serde(rename = "ts", serialize_with = "microseconds")]
    pub start: u64,
    #[serde(rename = "dur", serialize_with = "microseconds")]
    pub duration: u64,
    /// The same two by the thread's CPU clock.
    #[serde(rename = "tts", serialize_with = "microseconds")]
    pub cpu_start: u64,
    #[serde(rename = "tdur", serialize_with = "microseconds")]
    pub cpu_duration: u64,
    #[serde(rename = "args", skip_serializing_if = "BTreeMap::is_empty")]
    pub arguments: BTreeMap<&'static str, Note>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Note {
    Value(Value),
    /// Making a `Value` of a long table would take time inside the slice around this one.
    Table(Vec<[u64; 3]>),
}

fn microseconds<S: Serializer>(nanoseconds: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(*nanoseconds as f64 / 1000.0)
}
