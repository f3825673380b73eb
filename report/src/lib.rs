//! The render pass report. The driver's [`Recorder`] adds what it observes to a file, which holds a [`Report`] as JSON
//! or as a web page. `docs/report.md` explains how to read it.

#![forbid(unsafe_code)]

mod describe;
mod file;
mod html;
mod model;
mod recorder;
mod terminal;
mod text;

pub use describe::Run;
pub use model::{Attachment, FORMAT_VERSION, HeatMap, Pass, Report, Role, Subpass, TilePass, Traffic, Transfer, Waste};
pub use recorder::{PassName, Recorder};
