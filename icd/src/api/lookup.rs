//! The gathered table, and the questions that it answers.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_char};

use rustc_hash::FxHashMap;

use super::entry::{Command, Entry, Features, Properties, Provider, Scope};
use crate::error::{Result, fail};
use crate::ffi::{Enumeration, Function, InputLink, Level, Link, Valid, c_chars};
use crate::settings::Settings;
use crate::vk;

#[derive(Default)]
pub struct Api {
    /// The scope and the revision of each.
    extensions: BTreeMap<&'static str, (Scope, u32)>,
    features: Vec<Features>,
    properties: Vec<Properties>,
    /// A name may have several providers, of which any will do.
    commands: FxHashMap<String, Vec<Command>>,
}

/// The extensions that an instance or a device was made with.
#[derive(Clone, Debug)]
pub struct Enabled(Vec<&'static str>);

impl Enabled {
    pub fn and(self, more: &Self) -> Self {
        Self([&self.0[..], &more.0].concat())
    }

    pub fn has(&self, extension: &str) -> bool {
        self.0.contains(&extension)
    }
}

/// The specification's spelling of a feature that ash spells like `texture_compression_astc_hdr`.
fn feature_name(ash_name: &str) -> String {
    let mut words = ash_name.split('_');
    let mut name: String = words.next().unwrap_or_default().to_owned();
    for word in words {
        let (initial, rest) = word.split_at(1);
        name += &(initial.to_uppercase() + rest);
    }
    name.replace("AstcHdr", "ASTC_HDR")
}

impl Api {
    pub fn new(entries: Vec<Entry>) -> Self {
        let mut api: Self = Self::default();
        let needed: Vec<&str> = entries.iter().flat_map(|entry| entry.needs).copied().collect();
        for entry in entries {
            if let Provider::Extension { name, revision, scope } = entry.provider {
                let earlier: Option<_> = api.extensions.insert(name, (scope, revision));
                assert!(earlier.is_none(), "{name} has two entries");
            }
            api.features.extend(entry.features);
            api.properties.extend(entry.properties);
            for command in entry.commands {
                api.commands.entry(command.name.clone()).or_default().push(command);
            }
        }
        for name in needed {
            assert!(api.extensions.contains_key(name), "{name} is needed, and has no entry");
        }
        api
    }

    /// The names and revisions, in the order of the names.
    fn extensions(&self, scope: Scope) -> impl Iterator<Item = (&'static str, u32)> {
        let in_scope = self.extensions.iter().filter(move |(_, (own, _))| *own == scope);
        in_scope.map(|(&name, &(_, revision))| (name, revision))
    }

    /// Lists extensions. The driver has no layers.
    pub fn enumerate_extensions(
        &self,
        scope: Scope,
        layer: Option<&CStr>,
        out: Enumeration<vk::ExtensionProperties>,
    ) -> vk::Result {
        if layer.is_some() {
            return vk::Result::ERROR_LAYER_NOT_PRESENT;
        }
        let offered: Vec<(&str, u32)> = self.extensions(scope).collect();
        out.fill_with(&offered, |out, &(name, spec_version)| {
            *out = vk::ExtensionProperties { extension_name: c_chars(name), spec_version };
        })
    }

    pub fn enable(&self, scope: Scope, requested: &[Valid<*const c_char>]) -> Result<Enabled> {
        let find = |name: &Valid<*const c_char>| {
            let name: &CStr = name.text().unwrap_or_default();
            let refuse = || fail(vk::Result::ERROR_EXTENSION_NOT_PRESENT, format_args!("{name:?} is not supported"));
            let mut offered = self.extensions(scope).map(|(offered, _)| offered);
            offered.find(|offered| offered.as_bytes() == name.to_bytes()).ok_or_else(refuse)
        };
        requested.iter().map(find).collect::<Result<_>>().map(Enabled)
    }

    pub fn fill_features(&self, link: &mut Link) {
        self.features.iter().for_each(|features| (features.fill)(link));
    }

    /// Fails if a structure in the chain of a new device asks for a feature that is not supported.
    pub fn check_features(&self, link: InputLink) -> Result {
        match self.features.iter().find_map(|features| Some((features.structure, (features.refused)(link)?))) {
            Some((structure, member)) => Err(refuse_feature(structure, member)),
            None => Ok(()),
        }
    }

    pub fn fill_properties(&self, settings: &Settings, link: &mut Link) {
        self.properties.iter().for_each(|properties| (properties.clear)(link));
        self.properties.iter().for_each(|properties| (properties.fill)(settings, link));
    }

    /// The command of this name, if one of its providers is `available`.
    pub fn command(&self, name: &CStr, available: impl Fn(Provider) -> bool) -> Option<(Level, Function)> {
        let candidates: &[Command] = self.commands.get(name.to_str().ok()?)?;
        candidates.iter().find(|command| available(command.provider)).map(|command| (command.level, command.function))
    }
}

/// Prints which feature is not supported, and gives the error.
pub fn refuse_feature(structure: &str, member: &str) -> vk::Result {
    let message = format_args!("the feature {} of Vk{structure} is not supported", feature_name(member));
    fail(vk::Result::ERROR_FEATURE_NOT_PRESENT, message)
}
