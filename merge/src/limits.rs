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

    pub const fn new(attachments: u32, bytes: u32) -> Self {
        Self { attachments, bytes, never_merge: false }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// All that decides how a GPU merges: its limits, and the further conditions that its vendor publishes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Profile {
    pub limits: Limits,
    /// A subpass merges only if it uses an attachment that the tile pass holds.
    pub needs_shared_attachment: bool,
    /// Input attachments too must have the tile pass's sample count.
    pub needs_equal_input_samples: bool,
}

impl Profile {
    pub const DEFAULT: Self = Self::of(Limits::DEFAULT);

    const PRESETS: [(&str, Self); 4] = [
        ("default", Self::DEFAULT),
        ("mali", Self::mali(16)),
        ("mali-128", Self::mali(16)),
        ("mali-256", Self::mali(32)),
    ];

    /// These limits, and no further conditions.
    pub const fn of(limits: Limits) -> Self {
        Self { limits, needs_shared_attachment: false, needs_equal_input_samples: false }
    }

    const fn mali(bytes: u32) -> Self {
        Self { limits: Limits::new(8, bytes), needs_shared_attachment: true, needs_equal_input_samples: true }
    }

    fn with_item(mut self, item: &str) -> Option<Self> {
        let Some((key, value)) = item.split_once('=') else {
            return Self::PRESETS.iter().find(|(name, _)| *name == item).map(|(_, preset)| *preset);
        };
        let number: u32 = value.parse().ok().filter(|number| *number > 0)?;
        match key {
            "attachments" => self.limits.attachments = number,
            "bytes" => self.limits.bytes = number,
            _ => return None,
        }
        Some(self)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a merge limit; accepted: {accepted}", accepted = LimitsError::ACCEPTED)]
pub struct LimitsError(String);

impl LimitsError {
    pub const ACCEPTED: &str = "default, mali, mali-128, mali-256, attachments=N, bytes=N (comma-separated, N from 1)";
}

/// Comma-separated presets and numbers; a later item overrides an earlier one.
impl FromStr for Profile {
    type Err = LimitsError;

    fn from_str(text: &str) -> Result<Self, LimitsError> {
        let text: String = text.split_whitespace().collect::<String>().to_lowercase();
        text.split(',').filter(|item| !item.is_empty()).try_fold(Self::DEFAULT, |profile, item| {
            profile.with_item(item).ok_or_else(|| LimitsError(item.to_owned()))
        })
    }
}

/// The limits of the [`Profile`] that the text gives.
impl FromStr for Limits {
    type Err = LimitsError;

    fn from_str(text: &str) -> Result<Self, LimitsError> {
        text.parse().map(|profile: Profile| profile.limits)
    }
}

impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "attachments={},bytes={}", self.attachments, self.bytes)
    }
}
