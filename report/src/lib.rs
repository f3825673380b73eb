//! The render pass report. The driver's [`Recorder`] adds what it observes to a file, which holds a [`Report`] as JSON,
//! as Markdown or as a web page. `docs/report.md` explains how to read it.

#![forbid(unsafe_code)]

mod baseline;
mod describe;
mod file;
mod findings;
mod history;
mod html;
mod instance;
mod json;
mod markdown;
mod model;
mod pairing;
mod recorder;
mod sum;
mod terminal;
mod text;
mod thumbnail;

pub use baseline::Comparison;
pub use describe::Run;
pub use findings::{Finding, FindingKind};
pub use history::{Context, Succession};
pub use instance::{Instance, Part, Place, overlap};
pub use model::{
    Attachment, FORMAT_VERSION, FrameOrder, HeatMap, Link, LinkKind, Pair, Pass, Report, Results, Role, Subpass,
    TilePass, Traffic, Transfer, Waste,
};
pub use pairing::{links, would_merge};
pub use recorder::{PassName, Recorder};
pub use thumbnail::Thumbnail;
