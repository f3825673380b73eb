//! The report as JSON, which the other forms embed.

use std::io;

use serde::{Deserialize, Serialize};

use crate::{FORMAT_VERSION, Finding, Report};

/// The findings follow from the rest, so they are written for scripts and never read back.
#[derive(Serialize)]
struct Written<'a> {
    #[serde(flatten)]
    report: &'a Report,
    findings: Vec<Finding>,
}

#[derive(Deserialize)]
struct Version {
    format_version: u32,
}

impl Report {
    pub fn to_json(&self) -> String {
        let written: Written = Written { report: self, findings: self.findings() };
        serde_json::to_string(&written).expect("the report has only plain data and string keys") + "\n"
    }

    /// Ignores what follows the JSON.
    pub(crate) fn from_json(json: &str) -> io::Result<Self> {
        let refuse = |version: u32| io::Error::other(format!("its format version is {version}, not {FORMAT_VERSION}"));
        match Self::deserialize(&mut serde_json::Deserializer::from_str(json)) {
            Ok(report) if report.format_version != FORMAT_VERSION => Err(refuse(report.format_version)),
            Ok(report) if !report.is_consistent() => Err(io::Error::other("it refers to a pass that it does not hold")),
            Ok(report) => Ok(report),
            Err(error) => match Version::deserialize(&mut serde_json::Deserializer::from_str(json)) {
                Ok(Version { format_version }) if format_version != FORMAT_VERSION => Err(refuse(format_version)),
                _ => Err(error.into()),
            },
        }
    }
}
