//! One entry of the table, and the macro that writes entries.

use crate::ffi::{Function, InputLink, Level, Link};
use crate::settings::Settings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Instance,
    Device,
}

/// What makes a command available.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provider {
    /// The minor number of a version of Vulkan 1.
    Core(u32),
    Extension {
        name: &'static str,
        revision: u32,
        scope: Scope,
    },
}

impl Provider {
    /// From a name such as `VK_VERSION_1_3`.
    pub fn core(version: &str) -> Self {
        Self::Core(version.trim_start_matches("VK_VERSION_1_").parse().expect("the name of a version"))
    }
}

#[derive(Clone)]
pub struct Command {
    pub name: String,
    pub provider: Provider,
    pub level: Level,
    pub function: Function,
}

/// Some members of one feature structure. Both functions pass over a structure of another type.
pub struct Features {
    pub structure: &'static str,
    pub fill: fn(&mut Link),
    /// Gives the first member that is asked for and is not supported, in ash's spelling.
    pub refused: fn(InputLink) -> Option<&'static str>,
}

/// Some members of one property structure. Both functions pass over a structure of another type.
pub struct Properties {
    /// Zeroes all members. Every entry clears before any fills, since entries share the structures of core versions.
    pub clear: fn(&mut Link),
    pub fill: fn(&Settings, &mut Link),
}

/// An extension, or one module's part of a core version.
pub struct Entry {
    pub provider: Provider,
    /// The extensions that it depends on, apart from those that the driver's core version includes.
    pub needs: &'static [&'static str],
    /// The extensions whose commands it has too.
    pub includes: &'static [&'static str],
    pub features: Vec<Features>,
    pub properties: Vec<Properties>,
    pub commands: Vec<Command>,
}

impl Entry {
    pub fn new(provider: Provider, needs: &'static [&'static str]) -> Self {
        Self { provider, needs, includes: &[], features: Vec::new(), properties: Vec::new(), commands: Vec::new() }
    }

    /// `name` may start with `PFN_`. A command that is `promoted` to a core version is given by its name there, or by
    /// the extension's. The version has it without its author's suffix, and the extension with it.
    pub fn add_command(&mut self, name: &str, promoted: Option<&str>, level: Level, function: Function) {
        let mut name: String = name.trim_start_matches("PFN_").to_owned();
        if let (Some(version), Provider::Extension { name: extension, .. }) = (promoted, self.provider) {
            let author: &str = extension.split('_').nth(1).expect("an extension's name has its author second");
            let in_core: String = name.trim_end_matches(author).to_owned();
            name = format!("{in_core}{author}");
            self.commands.push(Command { name: in_core, provider: Provider::core(version), level, function });
        }
        self.commands.push(Command { name, provider: self.provider, level, function });
    }
}

/// Gives each entry the commands of the extensions that it includes.
pub fn include_commands(entries: &mut [Entry]) {
    for index in 0..entries.len() {
        let Entry { provider, includes, .. } = entries[index];
        let is_included = |command: &&Command| matches!(command.provider, Provider::Extension { name, .. } if includes.contains(&name));
        if !includes.is_empty() {
            let included = entries.iter().flat_map(|entry| &entry.commands).filter(is_included);
            let copies: Vec<Command> = included.map(|command| Command { provider, ..command.clone() }).collect();
            entries[index].commands.extend(copies);
        }
    }
}

/// Defines `pub fn api() -> Vec<Entry>`, with the entries of the module that it stands in.
///
/// An entry starts with `core VK_VERSION_1_N`, or with `instance` or `device`, an extension's name and its revision.
/// Its parts are all optional, and come in this order:
///
/// ```text
/// device VK_EXT_example revision 1 {
///     needs [VK_KHR_swapchain]
///     // It has all the commands of these.
///     includes [VK_EXT_other]
///     // Every member is in one of the two lists. A core structure that has the same members goes in the brackets too.
///     features [PhysicalDeviceExampleFeatures, PhysicalDeviceVulkan13Features] { example } unsupported { example_too }
///     // The members that are left out are zero.
///     properties [PhysicalDeviceExampleProperties] { max_examples: 8, }
///     // For members that depend on the settings, or that point to the application's memory.
///     properties from fill_properties;
///     // Found as `vkExample` in Vulkan 1.3, and as `vkExampleEXT` with the extension.
///     commands in VK_VERSION_1_3 { PFN_vkExample => example, }
///     // `as` gives the name, where ash has the signature only under another.
///     commands { PFN_vkOtherEXT => other, PFN_vkThirdKHR as vkThirdEXT => third, }
/// }
/// ```
macro_rules! api {
    ($(
        $kind:ident $name:ident $(revision $revision:literal)? {
            $(needs [$($needed:ident),+])?
            $(includes [$($included:ident),+])?
            $(features [$($feature_structure:ident),+] $supported:tt $(unsupported $unsupported:tt)?)*
            $(properties [$($property_structure:ident),+] $values:tt)*
            $(properties from $fill_properties:path;)?
            $(commands $(in $version:ident)? { $($signature:ident $(as $alias:ident)? => $function:expr,)+ })*
        }
    )+) => {
        pub fn api() -> Vec<$crate::api::Entry> {
            vec![$({
                let provider = $crate::api::api!(@provider $kind $name $($revision)?);
                #[allow(unused_mut)] // Some extensions bring nothing but their name.
                let mut entry = $crate::api::Entry::new(provider, &[$($(stringify!($needed)),+)?]);
                $(entry.includes = &[$(stringify!($included)),+];)?
                $($crate::api::api!(@features entry [$($feature_structure)+] $supported [$($unsupported)?]);)*
                $($(entry.properties.push($crate::api::api!(@properties $property_structure $values));)+)*
                $(entry.properties.push($crate::api::Properties { clear: |_| (), fill: $fill_properties });)?
                $(
                    let promoted: Option<&str> = [$(stringify!($version))?].first().copied();
                    $(
                        let name: &str = [$(stringify!($alias),)? stringify!($signature)][0];
                        let (level, function) = $crate::ffi::EntryPoint::thunk($function, None::<$crate::vk::$signature>);
                        entry.add_command(name, promoted, level, function);
                    )+
                )*
                entry
            }),+]
        }
    };
    (@provider core $version:ident) => { $crate::api::Provider::core(stringify!($version)) };
    (@provider instance $name:ident $revision:literal) => { $crate::api::api!(@extension Instance $name $revision) };
    (@provider device $name:ident $revision:literal) => { $crate::api::api!(@extension Device $name $revision) };
    (@extension $scope:ident $name:ident $revision:literal) => {
        $crate::api::Provider::Extension {
            name: stringify!($name),
            revision: $revision,
            scope: $crate::api::Scope::$scope,
        }
    };
    (@features $entry:ident [$($structure:ident)+] $supported:tt $unsupported:tt) => {
        $($entry.features.push($crate::api::api!(@feature_structure $structure $supported $unsupported));)+
    };
    (@feature_structure $structure:ident { $($supported:ident)* } [$({ $($unsupported:ident)+ })?]) => {
        $crate::api::Features {
            structure: stringify!($structure),
            fill: |link| {
                if let Some(out) = link.get_mut::<$crate::vk::$structure>() {
                    $(out.$supported = $crate::vk::TRUE;)*
                    $($(out.$unsupported = $crate::vk::FALSE;)+)?
                }
            },
            refused: |link| {
                let _asked = link.get::<$crate::vk::$structure>()?;
                $($(if _asked.$unsupported != $crate::vk::FALSE {
                    return Some(stringify!($unsupported));
                })+)?
                None
            },
        }
    };
    // This structure has arrays of the application's.
    (@cleared PhysicalDeviceVulkan14Properties $out:ident) => { $out.cleared() };
    (@cleared $structure:ident $out:ident) => { $crate::vk::$structure { p_next: $out.p_next, ..Default::default() } };
    (@properties $structure:ident { $($member:ident: $value:expr,)* }) => {
        $crate::api::Properties {
            clear: |link| {
                if let Some(out) = link.get_mut::<$crate::vk::$structure>() {
                    *out = $crate::api::api!(@cleared $structure out);
                }
            },
            fill: |_, link| {
                if let Some(_out) = link.get_mut::<$crate::vk::$structure>() {
                    $(_out.$member = $value;)*
                }
            },
        }
    };
}
pub(crate) use api;
