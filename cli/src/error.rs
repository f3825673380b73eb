//! Failures of the command itself, each of which is told in one line.

use std::fmt::Display;

/// The exit code for a mistake in the arguments or the settings.
pub const USAGE: u8 = 2;

#[derive(Debug)]
pub struct Failure {
    /// `None` when the driver has printed the line.
    pub line: Option<String>,
    pub code: u8,
}

pub type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    pub fn new(line: impl Display) -> Self {
        Self { line: Some(line.to_string()), code: 1 }
    }

    pub fn with_code(self, code: u8) -> Self {
        Self { code, ..self }
    }
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::new(error)
    }
}

pub trait Context<T> {
    /// Puts what was being tried before the cause.
    fn context(self, attempt: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn context(self, attempt: impl Display) -> Result<T> {
        self.map_err(|error| Failure::new(format_args!("{attempt}: {error}")))
    }
}
