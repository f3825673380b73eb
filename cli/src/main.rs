//! The `tilepipe` command.
//!
//! Unsafe code is in `child`, which forwards signals through the C library; in `embedded`, which reads the driver's
//! bytes from the executable; and in `info`, which asks Vulkan two questions through ash.

#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod child;
mod demo;
mod driver;
#[allow(unsafe_code)]
mod embedded;
mod env;
mod error;
mod exchange;
mod gate;
mod golden;
#[allow(unsafe_code)]
mod info;
mod output;
mod reach;
mod report;
mod run;
mod settings;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use clap::error::ErrorKind;

use error::{Failure, Result, USAGE};

/// A Vulkan driver that renders on the CPU like a tile-based GPU.
#[derive(Parser)]
#[command(name = "tilepipe", version)]
enum Command {
    /// Runs a program on Tilepipe, and can report how its render passes merge
    Run(run::Arguments),
    /// Prints the environment variables that select Tilepipe
    Env(env::Arguments),
    /// Shows the device, ISA, threads and loader, and how to mend what is wrong
    Info(settings::Settings),
    /// Renders a deferred scene to a PNG, and compares merged subpasses with unmerged
    Demo(demo::Arguments),
    /// Summarizes, adds together, converts or judges saved reports
    Report(report::Arguments),
    #[command(hide = true)]
    MeasureDemo(demo::MeasureArguments),
}

/// Keeps the complaint and its tips, and leaves out the usage text.
fn in_one_line(error: &clap::Error) -> Failure {
    let text: String = error.to_string();
    let lines =
        text.lines().map(str::trim).take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let words: Vec<&str> = lines.filter(|line| !line.is_empty() && !line.starts_with("tip: to pass")).collect();
    let complaint: String = words.join(" ").replace(" tip:", ";");
    Failure::new(format_args!("{} (see --help)", complaint.trim_start_matches("error: "))).with_code(USAGE)
}

fn complain(failure: &Failure) {
    if let Some(line) = &failure.line {
        let _ = writeln!(std::io::stderr(), "tilepipe: {line}");
    }
}

fn main() -> ExitCode {
    let result: Result<()> = match Command::try_parse() {
        Ok(Command::Run(arguments)) => run::run(&arguments),
        Ok(Command::Env(arguments)) => env::run(&arguments),
        Ok(Command::Info(settings)) => info::run(&settings),
        Ok(Command::Demo(arguments)) => demo::run(&arguments),
        Ok(Command::Report(arguments)) => report::run(&arguments),
        Ok(Command::MeasureDemo(arguments)) => demo::measure(&arguments),
        Err(error) if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            error.exit()
        }
        Err(error) => Err(in_one_line(&error)),
    };
    result.inspect_err(complain).map_or_else(|failure| failure.code.into(), |()| ExitCode::SUCCESS)
}
