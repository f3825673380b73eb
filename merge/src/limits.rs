//! What a tile pass may hold, and the syntax of `TILEPIPE_MERGE_LIMITS`.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Limits {
    /// Colour-format attachments in a tile pass, resolve targets aside.
    pub attachments: u32,
    /// Bytes a pixel that those may take together.
    pub bytes: u32,
    /// Treats every render pass as if it had `disallowMerging` set.
    pub never_merge: bool,
}

impl Limits {
    pub const DEFAULT: Self = Self::new(16, 128);

    const PRESETS: [(&str, Self); 4] = [
        ("default", Self::DEFAULT),
        ("mali", Self::new(8, 16)),
        ("mali-128", Self::new(8, 16)),
        ("mali-256", Self::new(8, 32)),
    ];

    pub const fn new(attachments: u32, bytes: u32) -> Self {
        Self { attachments, bytes, never_merge: false }
    }

    fn with_item(self, item: &str) -> Option<Self> {
        let Some((key, value)) = item.split_once('=') else {
            return Self::PRESETS.iter().find(|(name, _)| *name == item).map(|(_, preset)| *preset);
        };
        let number: u32 = value.parse().ok().filter(|number| *number > 0)?;
        match key {
            "attachments" => Some(Self { attachments: number, ..self }),
            "bytes" => Some(Self { bytes: number, ..self }),
            _ => None,
        }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::DEFAULT
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a merge limit; accepted: {accepted}", accepted = LimitsError::ACCEPTED)]
pub struct LimitsError(String);

impl LimitsError {
    pub const ACCEPTED: &str = "default, mali, mali-128, mali-256, attachments=N, bytes=N (comma-separated, N from 1)";
}

/// Comma-separated presets and numbers; a later item overrides an earlier one.
impl FromStr for Limits {
    type Err = LimitsError;

    fn from_str(text: &str) -> Result<Self, LimitsError> {
        let text: String = text.split_whitespace().collect::<String>().to_lowercase();
        text.split(',')
            .filter(|item| !item.is_empty())
            .try_fold(Self::DEFAULT, |limits, item| limits.with_item(item).ok_or_else(|| LimitsError(item.to_owned())))
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "attachments={},bytes={}", self.attachments, self.bytes)
    }
}
