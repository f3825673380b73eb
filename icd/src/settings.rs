//! The `TILEPIPE_*` environment variables, which `docs/settings.md` describes.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use ash::vk;
use tilepipe_jit::{DebugOptions, Isa};
use tilepipe_merge::{LimitsError, Profile};
use tilepipe_shader::interface::SubgroupSize;
use tilepipe_tiler::BIN_MEMORY_BYTES;

const MAX_THREADS: usize = 1024;
const SMALL_BIN_MEMORY_BYTES: usize = 64 << 10;

#[derive(Clone, Debug)]
pub struct Settings {
    /// `None` leaves it to the affinity mask and the CPU quota at the time that a device is made.
    pub threads: Option<usize>,
    pub isa: Isa,
    /// Of the shaders that require none.
    pub subgroup_size: SubgroupSize,
    pub compiler: DebugOptions,
    pub print_plans: bool,
    pub bin_memory_bytes: usize,
    pub timeout: Option<Duration>,
    pub merge_profile: Profile,
    pub poison: bool,
    pub report: Option<PathBuf>,
    pub trace: Option<PathBuf>,
    pub capture: Option<PathBuf>,
    pub conformance_version: vk::ConformanceVersion,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{variable}={value:?} is not understood; accepted: {accepted}")]
pub struct SettingError {
    variable: &'static str,
    value: OsString,
    accepted: String,
}

#[derive(Clone, Copy, Default)]
struct DebugFlags {
    compiler: DebugOptions,
    print_plans: bool,
    never_merge: bool,
    small_bins: bool,
}

/// A source of variables. An empty one counts as unset.
struct Environment<F>(F);

impl<F: Fn(&str) -> Option<OsString>> Environment<F> {
    fn path(&self, variable: &str) -> Option<PathBuf> {
        self.0(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
    }

    /// Gives `parse` the value in lower case and without spaces.
    fn parse<T>(
        &self,
        variable: &'static str,
        accepted: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, SettingError> {
        let value: OsString = self.0(variable).unwrap_or_default();
        let text: String = value.to_string_lossy().split_whitespace().collect::<String>().to_lowercase();
        if text.is_empty() {
            return Ok(None);
        }
        parse(&text).map(Some).ok_or_else(|| SettingError { variable, value, accepted: accepted.to_owned() })
    }
}

impl Settings {
    pub fn from_environment() -> Result<Self, SettingError> {
        Self::read(|variable| std::env::var_os(variable))
    }

    fn read(lookup: impl Fn(&str) -> Option<OsString>) -> Result<Self, SettingError> {
        let environment = Environment(lookup);
        let isas = || Isa::ALL.into_iter().rev().filter(|isa| isa.is_available());
        let isa_names: String = isas().map(Isa::name).collect::<Vec<&str>>().join(", ") + " (on this CPU)";
        let isa: Option<Isa> =
            environment.parse("TILEPIPE_ISA", &isa_names, |text| isas().find(|i| i.name() == text))?;
        let debug: DebugFlags = environment
            .parse("TILEPIPE_DEBUG", "ir, asm, plans, nomerge, perf, small-bins (comma-separated)", debug_flags)?
            .unwrap_or_default();
        let mut merge_profile: Profile = environment
            .parse("TILEPIPE_MERGE_LIMITS", LimitsError::ACCEPTED, |text| text.parse().ok())?
            .unwrap_or_default();
        merge_profile.limits.never_merge = debug.never_merge;
        Ok(Self {
            threads: environment.parse("TILEPIPE_THREADS", &format!("a number from 1 to {MAX_THREADS}"), threads)?,
            isa: isa.unwrap_or_else(Isa::best),
            subgroup_size: environment
                .parse("TILEPIPE_SUBGROUP_SIZE", "8, 16, 32", |text| SubgroupSize::of(text.parse().ok()?))?
                .unwrap_or_default(),
            compiler: debug.compiler,
            print_plans: debug.print_plans,
            bin_memory_bytes: if debug.small_bins { SMALL_BIN_MEMORY_BYTES } else { BIN_MEMORY_BYTES },
            timeout: environment.parse("TILEPIPE_TIMEOUT", "seconds above 0, such as 30 or 0.5", seconds)?,
            merge_profile,
            poison: environment.parse("TILEPIPE_POISON", "0, 1", switch)?.unwrap_or(false),
            report: environment.path("TILEPIPE_REPORT"),
            trace: environment.path("TILEPIPE_TRACE"),
            capture: environment.path("TILEPIPE_CAPTURE"),
            conformance_version: environment
                .parse("TILEPIPE_CONFORMANCE_VERSION", "one to four numbers up to 255, such as 1.3.0.0", version)?
                .unwrap_or_default(),
        })
    }
}

fn threads(text: &str) -> Option<usize> {
    text.parse().ok().filter(|threads| (1..=MAX_THREADS).contains(threads))
}

fn seconds(text: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(text.parse().ok()?).ok().filter(|duration| !duration.is_zero())
}

fn switch(text: &str) -> Option<bool> {
    ["0", "1"].iter().position(|&value| value == text).map(|position| position == 1)
}

fn debug_flags(text: &str) -> Option<DebugFlags> {
    let mut flags: DebugFlags = DebugFlags::default();
    for word in text.split(',').filter(|word| !word.is_empty()) {
        *match word {
            "ir" => &mut flags.compiler.dump_ir,
            "asm" => &mut flags.compiler.dump_code,
            "perf" => &mut flags.compiler.perf_map,
            "plans" => &mut flags.print_plans,
            "nomerge" => &mut flags.never_merge,
            "small-bins" => &mut flags.small_bins,
            _ => return None,
        } = true;
    }
    Some(flags)
}

fn version(text: &str) -> Option<vk::ConformanceVersion> {
    let mut parts: [u8; 4] = [0; 4];
    for (index, part) in text.split('.').enumerate() {
        *parts.get_mut(index)? = part.parse().ok()?;
    }
    let [major, minor, subminor, patch] = parts;
    Some(vk::ConformanceVersion { major, minor, subminor, patch })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(variable: &str, value: &str) -> Result<Settings, SettingError> {
        Settings::read(|name| (name == variable).then(|| value.into()))
    }

    #[test]
    fn case_and_spaces_do_not_matter() {
        assert_eq!(with("TILEPIPE_ISA", " Port able ").unwrap().isa, Isa::Portable);
        let settings = with("TILEPIPE_DEBUG", "NoMerge, IR,").unwrap();
        assert!(settings.merge_profile.limits.never_merge && settings.compiler.dump_ir && !settings.compiler.dump_code);
        assert_eq!(with("TILEPIPE_TIMEOUT", " 0.25").unwrap().timeout, Some(Duration::from_millis(250)));
        assert_eq!(with("TILEPIPE_THREADS", "  ").unwrap().threads, None);
        assert_eq!(with("TILEPIPE_CONFORMANCE_VERSION", "1.3").unwrap().conformance_version.minor, 3);
    }

    #[test]
    fn a_path_keeps_its_case_and_spaces() {
        assert_eq!(with("TILEPIPE_CAPTURE", "My Frames").unwrap().capture, Some("My Frames".into()));
    }

    #[test]
    fn a_bad_value_gives_one_line_with_the_accepted_ones() {
        for (variable, values) in [
            ("TILEPIPE_THREADS", &["0", "-1", "1025", "many", "1\n2x"][..]),
            ("TILEPIPE_ISA", &["sse2"]),
            ("TILEPIPE_SUBGROUP_SIZE", &["4", "24", "64", "wide"]),
            ("TILEPIPE_DEBUG", &["ir,everything"]),
            ("TILEPIPE_TIMEOUT", &["0", "-3", "nan", "inf", "5s"]),
            ("TILEPIPE_MERGE_LIMITS", &["bytes=0"]),
            ("TILEPIPE_POISON", &["2"]),
            ("TILEPIPE_CONFORMANCE_VERSION", &["1.2.3.4.5", "256", "1..2"]),
        ] {
            for value in values {
                let line = with(variable, value).unwrap_err().to_string();
                assert!(line.starts_with(variable) && line.contains("accepted: ") && !line.contains('\n'), "{line}");
            }
        }
    }
}
