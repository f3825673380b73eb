//! The flags that become environment variables.

use std::ffi::OsString;
use std::path::{PathBuf, absolute};

use tilepipe_client::{Error, Instance, Loading, Options, vk};

use crate::driver;
use crate::error::{Failure, Result, USAGE};

pub const REPORT: &str = "TILEPIPE_REPORT";
pub const CAPTURE: &str = "TILEPIPE_CAPTURE";
pub const TRACE: &str = "TILEPIPE_TRACE";
pub const DRIVER_VARIABLES: [&str; 2] = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"];

#[derive(clap::Args)]
#[command(next_help_heading = "Driver settings")]
pub struct Settings {
    /// Worker threads [default: what the affinity mask and the CPU quota allow]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// avx512, avx2 or portable [default: the best that the CPU has]
    #[arg(long)]
    isa: Option<String>,
    /// 8, 16 or 32: the subgroup size that the device reports [default: 16]
    #[arg(long, value_name = "N")]
    subgroup_size: Option<String>,
    /// Another GPU's limits: mali-128, mali-256, or numbers such as attachments=8,bytes=16
    #[arg(long, value_name = "LIMITS")]
    merge_limits: Option<String>,
    /// Fills contents that the specification leaves undefined with a loud pattern
    #[arg(long)]
    poison: bool,
    /// Ends a submission that takes longer in VK_ERROR_DEVICE_LOST
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<String>,
    /// Writes presented frames there as PNGs
    #[arg(long, value_name = "DIRECTORY")]
    pub capture: Option<PathBuf>,
    /// Overrides conformanceVersion, which is 0.0.0.0, for programs that hide uncertified drivers
    #[arg(long, value_name = "VERSION")]
    conformance_version: Option<String>,
    /// Comma-separated: ir, asm, plans, nomerge, perf, small-bins
    #[arg(long, value_name = "FLAGS")]
    debug: Option<String>,
    /// The manifest of another build of the driver
    #[arg(long, value_name = "MANIFEST")]
    driver: Option<PathBuf>,
}

impl Settings {
    /// Paths are made absolute, since a program may change its directory.
    pub fn options(&self) -> Result<Options> {
        let manifest: PathBuf = self.driver.as_ref().map_or_else(driver::manifest, |path| Ok(absolute(path)?))?;
        let manifest: PathBuf = driver::loadable(manifest, false)?;
        let text = |value: &Option<String>| value.as_ref().map(OsString::from);
        let settings: [(&str, Option<OsString>); 9] = [
            ("TILEPIPE_THREADS", text(&self.threads)),
            ("TILEPIPE_ISA", text(&self.isa)),
            ("TILEPIPE_SUBGROUP_SIZE", text(&self.subgroup_size)),
            ("TILEPIPE_MERGE_LIMITS", text(&self.merge_limits)),
            ("TILEPIPE_POISON", self.poison.then(|| "1".into())),
            ("TILEPIPE_TIMEOUT", text(&self.timeout)),
            (CAPTURE, self.capture.as_ref().map(absolute).transpose()?.map(OsString::from)),
            ("TILEPIPE_CONFORMANCE_VERSION", text(&self.conformance_version)),
            ("TILEPIPE_DEBUG", text(&self.debug)),
        ];
        let settings = settings.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect();
        Ok(Options { settings, ..Options::new(manifest) })
    }
}

/// Asks the driver itself whether it accepts the settings, inherited ones too.
pub fn check(options: &Options) -> Result<Instance> {
    Instance::open(&options.clone().loading(Loading::Direct)).map_err(|error| match error {
        Error::Vulkan(vk::Result::ERROR_INITIALIZATION_FAILED) => Failure { line: None, code: USAGE },
        error => Failure::new(error).with_code(USAGE),
    })
}

/// All that a program needs in its environment.
pub fn variables(options: &Options) -> Vec<(OsString, OsString)> {
    let drivers = DRIVER_VARIABLES.map(|name| (name.into(), options.manifest.clone().into()));
    // wgpu hides a driver that Khronos has not certified.
    let wgpu: (OsString, OsString) = ("WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER".into(), "1".into());
    [&drivers[..], &[wgpu], &options.settings].concat()
}
