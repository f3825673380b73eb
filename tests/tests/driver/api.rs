//! What the driver offers, held against Khronos's registry: extensions, commands, features and properties.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{CStr, CString, c_void};
use std::io::{Read, Seek};
use std::os::fd::AsRawFd;

use ash::prelude::VkResult;
use tilepipe_tests::registry::{Part, REGISTRY, Structure, holds, versions_up_to};
use tilepipe_tests::*;

/// The driver with all its instance extensions enabled.
pub struct Driver {
    instance: Instance,
    physical_device: vk::PhysicalDevice,
    versions: Vec<String>,
    /// The scope and the revision of each.
    extensions: BTreeMap<String, (&'static str, u32)>,
}

/// Any feature or property structure. `VkPhysicalDeviceFeatures` has no header, and lies in the words alone.
#[repr(C)]
struct AnyStructure {
    s_type: vk::StructureType,
    p_next: *mut c_void,
    words: [u32; 256],
}

// SAFETY: it starts with `sType` and `pNext`, and is given only the types of structures that extend this one.
unsafe impl vk::ExtendsPhysicalDeviceFeatures2 for AnyStructure {}
// SAFETY: as above.
unsafe impl vk::ExtendsPhysicalDeviceProperties2 for AnyStructure {}
// SAFETY: as above.
unsafe impl vk::ExtendsDeviceCreateInfo for AnyStructure {}

const UNTOUCHED: u32 = 0xdead_beef;

impl AnyStructure {
    fn new(structure: &Structure, fill: u32) -> Self {
        let s_type = REGISTRY.structure_type(structure).unwrap_or_default();
        Self { s_type, p_next: std::ptr::null_mut(), words: [fill; 256] }
    }
}

fn names(list: Vec<vk::ExtensionProperties>, scope: &'static str) -> BTreeMap<String, (&'static str, u32)> {
    let name = |entry: &vk::ExtensionProperties| entry.extension_name_as_c_str().unwrap().to_str().unwrap().to_owned();
    list.iter().map(|entry| (name(entry), (scope, entry.spec_version))).collect()
}

impl Driver {
    pub fn open(loading: Loading) -> Result<Self> {
        let bare = options().validation(false).setting("TILEPIPE_THREADS", "1").setting("NODEVICE_SELECT", "1");
        // The loader would add extensions of its own and of layers.
        let alone = Instance::open(&bare.clone().loading(Loading::Direct))?;
        // SAFETY: the physical device is the instance's.
        let (mut extensions, of_device, properties) = unsafe {
            let physical_device = alone.physical_device()?;
            (
                names(alone.entry().enumerate_instance_extension_properties(None)?, "instance"),
                names(alone.raw().enumerate_device_extension_properties(physical_device)?, "device"),
                alone.raw().get_physical_device_properties(physical_device),
            )
        };
        let leaked = |name: &String| -> &'static CStr { Box::leak(CString::new(&**name).unwrap().into_boxed_c_str()) };
        // A loader refuses the instance extensions that are later than it is.
        let is_known =
            |name: &&'static CStr| Instance::open(&bare.clone().loading(loading).instance_extension(name)).is_ok();
        let instance_extensions = extensions.keys().map(leaked).filter(is_known).collect();
        let instance = Instance::open(&Options { instance_extensions, ..bare.loading(loading) })?;
        extensions.extend(of_device);
        let versions = versions_up_to(properties.api_version);
        Ok(Self { physical_device: instance.physical_device()?, instance, versions, extensions })
    }

    fn offers(&self, name: &str) -> bool {
        self.extensions.contains_key(name) || self.versions.iter().any(|version| version == name)
    }

    fn in_scope(&self, scope: &str) -> impl Iterator<Item = &String> {
        self.extensions.iter().filter(move |(_, entry)| entry.0 == scope).map(|(name, _)| name)
    }

    fn parts(&self, interfaces: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<&'static Part> {
        let parts_of = |name: &str| REGISTRY.interfaces[name].parts(&|name| self.offers(name));
        interfaces.into_iter().flat_map(|name| parts_of(name.as_ref())).collect()
    }

    /// The structures that some versions or extensions add to the chain of `head`.
    fn extending(&self, head: &str, interfaces: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<&'static Structure> {
        let types = self.parts(interfaces).into_iter().flat_map(|part| &part.types);
        let structures = types.filter_map(|name| REGISTRY.structure(name));
        let unique: BTreeMap<_, _> =
            structures.filter(|it| it.extends.iter().any(|name| name == head)).map(|it| (&it.name, it)).collect();
        unique.into_values().collect()
    }

    fn everything(&self) -> impl Iterator<Item = &String> {
        self.versions.iter().chain(self.extensions.keys())
    }

    fn feature_structures(&self) -> Vec<&'static Structure> {
        self.extending("VkPhysicalDeviceFeatures2", self.everything())
    }

    /// The members of the feature structures that only extensions have.
    pub fn features_of_extensions(&self) -> Vec<(&'static str, bool)> {
        let core = self.extending("VkPhysicalDeviceFeatures2", &self.versions);
        let others = self.feature_structures().into_iter().filter(|it| core.iter().all(|core| core.name != it.name));
        others.flat_map(|structure| self.features(structure)).collect()
    }

    /// Checks that the query writes each member, and nothing past them.
    fn features(&self, structure: &'static Structure) -> Vec<(&'static str, bool)> {
        let mut answer = AnyStructure::new(structure, UNTOUCHED);
        let is_base = structure.name == "VkPhysicalDeviceFeatures";
        // SAFETY: the chain points only at locals, and there is room for any structure.
        unsafe {
            if is_base {
                let out = answer.words.as_mut_ptr().cast();
                (self.instance.raw().fp_v1_0().get_physical_device_features)(self.physical_device, out);
            } else {
                let mut head = vk::PhysicalDeviceFeatures2::default().push_next(&mut answer);
                self.instance.raw().get_physical_device_features2(self.physical_device, &mut head);
            }
        }
        let members = structure.members.iter().filter(|member| member.type_name == "VkBool32");
        let (values, rest) = answer.words.split_at(members.clone().count());
        assert!(values.iter().all(|&value| value <= 1) && rest[0] == UNTOUCHED, "{}: {values:x?}", structure.name);
        members.zip(values).map(|(member, &value)| (member.name.as_str(), value == 1)).collect()
    }

    /// Gives `inspect` a device, which is made with `info` and one queue.
    fn with_device<T>(&self, info: vk::DeviceCreateInfo, inspect: impl FnOnce(vk::Device) -> T) -> VkResult<T> {
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        // SAFETY: the info points only at the caller's locals, and nothing is made from the device.
        unsafe {
            let device =
                self.instance.raw().create_device(self.physical_device, &info.queue_create_infos(&queues), None)?;
            let result = inspect(device.handle());
            device.destroy_device(None);
            Ok(result)
        }
    }

    /// Those of `commands` that a device with these extensions has.
    fn device_commands<'a>(&self, extensions: &[&str], commands: &BTreeSet<&'a str>) -> VkResult<BTreeSet<&'a str>> {
        let extensions: Vec<CString> = extensions.iter().map(|&name| CString::new(name).unwrap()).collect();
        let pointers: Vec<_> = extensions.iter().map(|name| name.as_ptr()).collect();
        self.with_device(vk::DeviceCreateInfo::default().enabled_extension_names(&pointers), |device| {
            let is_found = |name: &&str| {
                let name = CString::new(*name).unwrap();
                // SAFETY: the device is alive, and the name is a C string.
                unsafe { self.instance.raw().get_device_proc_addr(device, name.as_ptr()) }.is_some()
            };
            commands.iter().copied().filter(is_found).collect()
        })
    }
}

fn commands(parts: &[&'static Part]) -> BTreeSet<&'static str> {
    parts.iter().flat_map(|part| &part.commands).map(String::as_str).collect()
}

fn of_device(mut commands: BTreeSet<&str>) -> BTreeSet<&str> {
    commands.retain(|name| REGISTRY.is_device_command(name));
    commands
}

#[test]
fn each_extension_has_its_scope_a_published_revision_and_its_dependencies() -> Result<()> {
    let driver = Driver::open(Loading::Direct)?;
    assert!(driver.extensions.len() > 130);
    for (name, &(scope, revision)) in &driver.extensions {
        let published = &REGISTRY.interfaces[name];
        assert!(scope == published.scope && (1..=published.revision).contains(&revision), "{name}");
        assert!(holds(&published.depends, &|name| driver.offers(name)), "{name} needs {}", published.depends);
    }
    Ok(())
}

/// The loader would answer with a trampoline whether or not the driver has the command.
#[test]
fn the_instance_has_every_command_under_each_of_its_names() -> Result<()> {
    let driver = Driver::open(Loading::Direct)?;
    let mut missing = commands(&driver.parts(driver.everything()));
    assert!(missing.contains("vkCmdDraw") && missing.contains("vkCmdBindIndexBuffer2KHR"));
    missing.retain(|&name| {
        let (name, instance) = (CString::new(name).unwrap(), driver.instance.raw().handle());
        // SAFETY: the instance is alive, and the name is a C string.
        unsafe { driver.instance.entry().get_instance_proc_addr(instance, name.as_ptr()) }.is_none()
    });
    assert_eq!(missing, BTreeSet::new());
    Ok(())
}

#[test]
fn a_device_with_one_extension_has_every_command_of_that_extension() -> Result<()> {
    check_each_device_extension(&Driver::open(Loading::Direct)?, "")?;
    // The loader itself withholds one of this extension's commands from a device without swapchains.
    check_each_device_extension(&Driver::open(Loading::Loader)?, "VK_KHR_device_group")
}

fn check_each_device_extension(driver: &Driver, except: &str) -> Result<()> {
    for name in driver.in_scope("device").filter(|&name| name != except) {
        let is_enabled = |other: &str| {
            other == name || driver.offers(other) && driver.extensions.get(other).is_none_or(|it| it.0 == "instance")
        };
        let wanted = of_device(commands(&REGISTRY.interfaces[name].parts(&is_enabled)));
        if !wanted.is_empty() {
            assert_eq!(driver.device_commands(&[name], &wanted)?, wanted, "{name}");
        }
    }
    Ok(())
}

#[test]
fn a_device_without_extensions_has_only_the_commands_of_the_core_and_of_its_instance() -> Result<()> {
    let driver = Driver::open(Loading::Direct)?;
    let all =
        commands(&REGISTRY.interfaces.values().flat_map(|interface| interface.parts(&|_| true)).collect::<Vec<_>>());
    let expected = of_device(commands(&driver.parts(driver.versions.iter().chain(driver.in_scope("instance")))));
    assert_eq!(driver.device_commands(&[], &all)?, expected);
    Ok(())
}

#[test]
fn every_feature_is_reported_alike_in_each_structure_and_the_required_ones_are_supported() -> Result<()> {
    let driver = Driver::open(Loading::Loader)?;
    let mut all: BTreeMap<&str, bool> = BTreeMap::new();
    for (name, supported) in driver.feature_structures().into_iter().flat_map(|it| driver.features(it)) {
        assert_eq!(*all.entry(name).or_insert(supported), supported, "{name}");
    }
    for (structure, names) in driver.parts(driver.everything()).into_iter().flat_map(|part| &part.features) {
        let features = driver.features(REGISTRY.structure(structure).unwrap());
        assert!(names.split(',').any(|name| features.contains(&(name, true))), "{structure} lacks {names}");
    }
    Ok(())
}

/// What `call` writes on standard error.
fn standard_error_of(call: impl FnOnce()) -> Result<String> {
    let path = scratch_directory("api").join("standard-error");
    let mut file = std::fs::File::options().read(true).write(true).create(true).truncate(true).open(path)?;
    // SAFETY: the calls only change which file descriptor 2 stands for, in a process that runs one test.
    unsafe {
        let original = libc::dup(2);
        libc::dup2(file.as_raw_fd(), 2);
        call();
        libc::dup2(original, 2);
        libc::close(original);
    }
    let mut text = String::new();
    file.rewind().and_then(|()| file.read_to_string(&mut text))?;
    Ok(text)
}

#[test]
fn each_unsupported_feature_is_refused_by_name_and_the_others_are_granted() -> Result<()> {
    in_own_process(|| {
        let driver = Driver::open(Loading::Loader)?;
        let base = REGISTRY.structure("VkPhysicalDeviceFeatures").unwrap();
        for structure in driver.feature_structures().into_iter().chain([base]) {
            let features = driver.features(structure);
            let ask_for = |wanted: &dyn Fn(&str, bool) -> bool| {
                let (mut request, mut info) =
                    (AnyStructure::new(structure, UNTOUCHED), vk::DeviceCreateInfo::default());
                for (word, &(name, supported)) in request.words.iter_mut().zip(&features) {
                    *word = wanted(name, supported).into();
                }
                if structure.name == base.name {
                    info.p_enabled_features = request.words.as_ptr().cast();
                } else {
                    info = info.push_next(&mut request);
                }
                driver.with_device(info, drop)
            };
            assert_eq!(ask_for(&|_, supported| supported), Ok(()), "{}", structure.name);
            for &(name, _) in features.iter().filter(|(_, supported)| !supported) {
                let mut result = Ok(());
                let message = standard_error_of(|| result = ask_for(&|other, _| other == name))?;
                assert_eq!(result, Err(vk::Result::ERROR_FEATURE_NOT_PRESENT), "{name}");
                assert!(message.starts_with(&format!("tilepipe: the feature {name} of Vk")), "{name}: {message}");
            }
        }
        Ok(())
    })
}

#[test]
fn every_property_structure_is_filled() -> Result<()> {
    let driver = Driver::open(Loading::Loader)?;
    let structures = driver.extending("VkPhysicalDeviceProperties2", driver.everything());
    assert!(structures.len() > 30);
    for structure in structures {
        // Only the first member is marked, since some later ones point to the application's memory.
        let mut answer = AnyStructure::new(structure, 0);
        answer.words[0] = UNTOUCHED;
        let mut head = vk::PhysicalDeviceProperties2::default().push_next(&mut answer);
        // SAFETY: the chain points only at locals, and there is room for any structure.
        unsafe { driver.instance.raw().get_physical_device_properties2(driver.physical_device, &mut head) };
        assert_ne!(answer.words[0], UNTOUCHED, "{}", structure.name);
    }
    Ok(())
}
