//! `tilepipe env`.

use std::io::Write;
use std::path::PathBuf;

use tilepipe_client::Options;

use crate::error::{Failure, Result, USAGE};
use crate::settings::{self, Settings};

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(long, value_enum, default_value_t = Format::Sh)]
    format: Format,
    /// Has every program add to this report: a web page if the name ends in .html, Markdown if in .md, otherwise JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// For eval "$(tilepipe env)"
    Sh,
    /// NAME=value lines, for $GITHUB_ENV or docker --env-file
    #[value(alias = "github")]
    File,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut options: Options = arguments.settings.options()?;
    if let Some(path) = &arguments.report {
        options = options.setting(settings::REPORT, std::path::absolute(path)?);
    }
    settings::check(&options)?;
    let mut text: String = String::new();
    for (name, value) in settings::variables(&options) {
        let one_line: Option<&str> = value.to_str().filter(|value| !value.contains(['\n', '\r']));
        let name = name.display();
        let value: &str = one_line
            .ok_or_else(|| Failure::new(format_args!("{name}={value:?} is not one line of UTF-8")).with_code(USAGE))?;
        text += &match arguments.format {
            Format::Sh => format!("export {name}='{}'\n", value.replace('\'', r"'\''")),
            Format::File => format!("{name}={value}\n"),
        };
    }
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}
