//! The SPIR-V front end.

use crate::interface::{Shader, Stage};

/// Why a module or an entry point was refused. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// A parsed module.
#[derive(Debug)]
pub struct Module {
    words: Vec<u32>,
}

impl Module {
    pub fn parse(words: &[u32]) -> Result<Self, Error> {
        Ok(Self { words: words.to_vec() })
    }

    pub fn words(&self) -> &[u32] {
        &self.words
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Options {
    /// Loops end when [`Intrinsic::Interrupted`](crate::interface::Intrinsic::Interrupted) holds.
    pub interruptible: bool,
}

/// Translates an entry point. Each specialization constant is its `SpecId` and its bytes as a little-endian number.
pub fn translate(_: &Module, _: &str, _: Stage, _: &[(u32, u64)], _: Options) -> Result<Shader, Error> {
    Err(Error("the front end is not written yet".into()))
}
