//! Opens the driver that a manifest names, with or without the system's loader.

use std::ffi::{CStr, OsStr, OsString, c_char, c_void};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use ash::vk;
use parking_lot::Mutex;

use crate::environment::with_variables;
use crate::{Error, Result};

const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";
const DRIVER_INTERFACE_VERSION: u32 = 5;

/// How the driver's library gets into the process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Loading {
    /// Through the system's loader where there is one, and directly where there is none.
    #[default]
    Any,
    Loader,
    /// Through the library's `vk_icd*` entry points. There are no layers.
    Direct,
}

/// Which driver to open, and how.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub manifest: PathBuf,
    pub loading: Loading,
    pub validation: bool,
    /// Environment variables that the loader and the driver see while the instance and the device are created.
    pub settings: Vec<(OsString, OsString)>,
    pub instance_extensions: Vec<&'static CStr>,
    /// Required device extensions. All their features that the driver has are enabled.
    pub extensions: Vec<&'static CStr>,
    /// Enables the robust access features, which are the only core features left off otherwise.
    pub robust_access: bool,
}

impl Options {
    pub fn new(manifest: impl Into<PathBuf>) -> Self {
        Self { manifest: manifest.into(), ..Self::default() }
    }

    pub fn loading(self, loading: Loading) -> Self {
        Self { loading, ..self }
    }

    pub fn validation(self, validation: bool) -> Self {
        Self { validation, ..self }
    }

    pub fn robust_access(self, robust_access: bool) -> Self {
        Self { robust_access, ..self }
    }

    pub fn setting(mut self, name: impl Into<OsString>, value: impl Into<OsString>) -> Self {
        self.settings.push((name.into(), value.into()));
        self
    }

    pub fn instance_extension(mut self, name: &'static CStr) -> Self {
        self.instance_extensions.push(name);
        self
    }

    pub fn extension(mut self, name: &'static CStr) -> Self {
        self.extensions.push(name);
        self
    }

    /// Runs `call` with the settings in the environment, and the manifest as the loader's only driver.
    pub fn apply<T>(&self, call: impl FnOnce() -> T) -> T {
        with_variables(&self.variables(), call)
    }

    /// A program that gets that environment, and nothing of what another thread is applying when it starts.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command: Command = Command::new(program);
        self.apply(|| command.env_clear().envs(std::env::vars_os()));
        command
    }

    fn variables(&self) -> Vec<(OsString, OsString)> {
        let manifest: PathBuf = std::path::absolute(&self.manifest).unwrap_or_else(|_| self.manifest.clone());
        let drivers = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].map(|name| (name.into(), manifest.clone().into()));
        [&drivers, &self.settings[..]].concat()
    }
}

/// The validation layer's errors and warnings. A clone outlives the instance, so it also sees leaked objects.
#[derive(Clone, Debug, Default)]
pub struct Messages(Arc<Mutex<Vec<String>>>);

impl Messages {
    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock())
    }
}

pub struct Instance {
    raw: ash::Instance,
    messenger: Option<vk::DebugUtilsMessengerEXT>,
    messages: Messages,
    entry: ash::Entry,
    /// The driver, when it was loaded directly. Declared last, so that it is unloaded last.
    library: Option<libloading::Library>,
}

impl Instance {
    pub fn open(options: &Options) -> Result<Self> {
        let (entry, library) = load(options)?;
        let messages: Messages = Messages::default();
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let mut extensions: Vec<*const c_char> = options.instance_extensions.iter().map(|name| name.as_ptr()).collect();
        let mut layers: Vec<*const c_char> = Vec::new();
        if options.validation {
            extensions.push(ash::ext::debug_utils::NAME.as_ptr());
            layers.push(VALIDATION_LAYER.as_ptr());
        }
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_layer_names(&layers)
            .enabled_extension_names(&extensions);
        // SAFETY: `info` points only at locals.
        let raw: ash::Instance = match options.apply(|| unsafe { entry.create_instance(&info, None) }) {
            Err(vk::Result::ERROR_LAYER_NOT_PRESENT) => {
                return Err(Error::Missing("the validation layer (Debian package vulkan-validationlayers)".into()));
            }
            result => result?,
        };
        let mut instance: Self = Self { raw, messenger: None, messages, entry, library };
        if options.validation {
            instance.messenger = Some(instance.listen()?);
        }
        Ok(instance)
    }

    fn listen(&self) -> Result<vk::DebugUtilsMessengerEXT> {
        use vk::DebugUtilsMessageSeverityFlagsEXT as Severity;
        let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::ERROR | Severity::WARNING)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::VALIDATION)
            .pfn_user_callback(Some(collect))
            .user_data(Arc::as_ptr(&self.messages.0).cast_mut().cast());
        // SAFETY: the extension is enabled, and `messages` outlives the messenger.
        Ok(unsafe { self.debug_utils().create_debug_utils_messenger(&info, None) }?)
    }

    fn debug_utils(&self) -> ash::ext::debug_utils::Instance {
        ash::ext::debug_utils::Instance::new(&self.entry, &self.raw)
    }

    pub fn raw(&self) -> &ash::Instance {
        &self.raw
    }

    pub fn entry(&self) -> &ash::Entry {
        &self.entry
    }

    pub fn messages(&self) -> &Messages {
        &self.messages
    }

    pub fn uses_loader(&self) -> bool {
        self.library.is_none()
    }

    /// The driver's first device.
    pub fn physical_device(&self) -> Result<vk::PhysicalDevice> {
        // SAFETY: the instance is alive.
        let devices: Vec<vk::PhysicalDevice> = unsafe { self.raw.enumerate_physical_devices() }?;
        devices.first().copied().ok_or_else(|| Error::Missing("a physical device".into()))
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: a device owns its instance, so none is left.
        unsafe {
            if let Some(messenger) = self.messenger {
                self.debug_utils().destroy_debug_utils_messenger(messenger, None);
            }
            self.raw.destroy_instance(None);
        }
    }
}

unsafe extern "system" fn collect(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    messages: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the layer passes valid data, and the user pointer of `Instance::listen`.
    let (text, messages) = unsafe { ((*data).message_as_c_str(), &*messages.cast::<Mutex<Vec<String>>>()) };
    messages.lock().push(text.unwrap_or_default().to_string_lossy().into());
    vk::FALSE
}

/// The library that a driver manifest names. A relative path is relative to the manifest.
pub fn library_of(manifest: &Path) -> Result<PathBuf> {
    let failure = |reason: String| Error::Driver { manifest: manifest.into(), reason };
    let text: Vec<u8> = std::fs::read(manifest).map_err(|error| failure(error.to_string()))?;
    let json: serde_json::Value = serde_json::from_slice(&text).map_err(|error| failure(error.to_string()))?;
    let path: &str = json["ICD"]["library_path"].as_str().ok_or_else(|| failure("no ICD.library_path".into()))?;
    if !path.contains('/') {
        return Ok(path.into());
    }
    let library: PathBuf = std::path::absolute(manifest)?.with_file_name("").join(path);
    if library.exists() { Ok(library) } else { Err(failure(format!("{} does not exist", library.display()))) }
}

fn load(options: &Options) -> Result<(ash::Entry, Option<libloading::Library>)> {
    // The loader would report a bad manifest only as "incompatible driver".
    let path: PathBuf = library_of(&options.manifest)?;
    if options.loading != Loading::Direct {
        // SAFETY: the system's loader is trusted.
        match unsafe { ash::Entry::load() } {
            Ok(entry) => return Ok((entry, None)),
            Err(error) if options.loading == Loading::Loader || options.validation => return Err(error.into()),
            Err(_) => {}
        }
    }
    let (entry, library) = options
        .apply(|| load_directly(&path))
        .map_err(|error| Error::Driver { manifest: options.manifest.clone(), reason: error.to_string() })?;
    Ok((entry, Some(library)))
}

fn load_directly(path: &Path) -> Result<(ash::Entry, libloading::Library), Box<dyn std::error::Error>> {
    type Negotiate = unsafe extern "system" fn(*mut u32) -> vk::Result;
    // SAFETY: the caller chose the driver; the signatures are those of the loader's driver interface; the library is
    // returned with the entry points, which keeps them loaded.
    unsafe {
        let library: libloading::Library = libloading::Library::new(path)?;
        let mut version: u32 = DRIVER_INTERFACE_VERSION;
        library.get::<Negotiate>(b"vk_icdNegotiateLoaderICDInterfaceVersion\0")?(&mut version).result()?;
        let get_instance_proc_addr: vk::PFN_vkGetInstanceProcAddr = *library.get(b"vk_icdGetInstanceProcAddr\0")?;
        Ok((ash::Entry::from_static_fn(ash::StaticFn { get_instance_proc_addr }), library))
    }
}
