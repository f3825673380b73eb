//! `tilepipe info`.

use std::io::Write;
use std::path::PathBuf;

use tilepipe_client::{Error, Instance, Loading, Options, library_of, vk};

use crate::error::{Failure, Result};
use crate::settings::{self, DRIVER_VARIABLES, Settings};

const MEND_MANIFEST: &str = "Its library_path must name the driver's library, relative to the manifest. In a checkout, \
                             run `cargo build --release`; otherwise install Tilepipe again.";
const MEND_LOADER: &str = "Programs need it. Install libvulkan1 (Debian, Ubuntu), vulkan-loader (Fedora) or \
                           vulkan-icd-loader (Arch). `tilepipe demo` works without it.";
const MEND_REFUSAL: &str = "Run again with VK_LOADER_DEBUG=error,driver to see why, and check that \
                            VK_LOADER_DRIVERS_SELECT and VK_LOADER_DRIVERS_DISABLE are unset.";
const MEND_SELECTION: &str = "Set it with `eval \"$(tilepipe env)\"`, or unset it.";

/// What was found, or the fault and how to mend it.
type Finding = Result<String, (String, &'static str)>;

pub fn run(settings: &Settings) -> Result<()> {
    let options: Options = settings.options()?;
    let mut findings: Vec<(&str, Finding)> = vec![("manifest", Ok(options.manifest.display().to_string()))];
    match library_of(&options.manifest) {
        Ok(library) => {
            findings.push(("library", Ok(library.components().collect::<PathBuf>().display().to_string())));
            findings.extend(device(&settings::check(&options)?)?.map(|(name, text)| (name, Ok(text))));
            findings.extend([("threads", Ok(threads(&options))), ("loader", loader(&options))]);
        }
        Err(error) => findings.push(("library", Err((error.to_string(), MEND_MANIFEST)))),
    }
    findings.push(("selected", selection()));
    for (name, finding) in &findings {
        let text: String =
            finding.clone().unwrap_or_else(|(fault, remedy)| format!("FAULT: {fault}\n{:10}{remedy}", ""));
        writeln!(std::io::stdout(), "{name:<10}{text}")?;
    }
    if findings.iter().any(|(_, finding)| finding.is_err()) { Err(Failure { line: None, code: 1 }) } else { Ok(()) }
}

fn version(packed: u32) -> String {
    format!("{}.{}.{}", vk::api_version_major(packed), vk::api_version_minor(packed), vk::api_version_patch(packed))
}

fn device(instance: &Instance) -> Result<[(&'static str, String); 2]> {
    let mut driver: vk::PhysicalDeviceDriverProperties<'_> = Default::default();
    let mut all: vk::PhysicalDeviceProperties2<'_> = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
    // SAFETY: the physical device is the instance's, and the chain points at a local.
    unsafe { instance.raw().get_physical_device_properties2(instance.physical_device()?, &mut all) };
    let properties: vk::PhysicalDeviceProperties = all.properties;
    let (name, info) =
        (properties.device_name_as_c_str()?.to_string_lossy(), driver.driver_info_as_c_str()?.to_string_lossy());
    // The driver's information is its release, and then its ISA in brackets.
    let (release, isa) = info.trim_end_matches(')').split_once(" (").unwrap_or((&info, "unknown"));
    Ok([("device", format!("{name} {release}, Vulkan {}", version(properties.api_version))), ("ISA", isa.to_owned())])
}

fn threads(options: &Options) -> String {
    let setting: String = options.apply(|| std::env::var("TILEPIPE_THREADS")).unwrap_or_default();
    match setting.split_whitespace().collect::<String>().parse::<usize>() {
        Ok(count) => format!("{count}, as set"),
        Err(_) => {
            let count: usize = std::thread::available_parallelism().map_or(1, usize::from);
            format!("{count}, from the affinity mask and the CPU quota")
        }
    }
}

fn loader(options: &Options) -> Finding {
    let open = || -> Result<u32, Error> {
        let instance: Instance = Instance::open(&options.clone().loading(Loading::Loader))?;
        options.apply(|| instance.physical_device())?;
        // SAFETY: the loader is loaded.
        Ok(unsafe { instance.entry().try_enumerate_instance_version() }?.unwrap_or(vk::API_VERSION_1_0))
    };
    match open() {
        Ok(packed) => Ok(format!("{}, which finds the device", version(packed))),
        Err(Error::Loader(error)) => Err((format!("there is no Vulkan loader: {error}"), MEND_LOADER)),
        Err(error) => Err((format!("the Vulkan loader does not offer the device: {error}"), MEND_REFUSAL)),
    }
}

/// The drivers that a program would get if it were started from here without `tilepipe run`.
fn selection() -> Finding {
    let set = |name: &'static str| Some((name, std::env::var_os(name).filter(|value| !value.is_empty())?));
    let Some((name, value)) = DRIVER_VARIABLES.into_iter().find_map(set) else {
        return Ok("no: use `tilepipe run -- PROGRAM`, or `eval \"$(tilepipe env)\"`".to_owned());
    };
    let manifests = std::env::split_paths(&value).filter(|path| !path.is_dir() && !path.as_os_str().is_empty());
    match manifests.map(|path| library_of(&path)).find_map(Result::err) {
        Some(error) => Err((format!("{name}: {error}"), MEND_SELECTION)),
        None => Ok(format!("{name}={}", value.display())),
    }
}
