//! Khronos's registry, `vk.xml`, as far as the tests hold the driver against it.
//!
//! It comes from the `vulkan-registry` crate, since Debian 12's copy is older than some of the driver's extensions.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use vulkan_registry as xml;

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::read);

#[derive(Default)]
pub struct Registry {
    /// Extensions, and versions under names such as `VK_VERSION_1_1`.
    pub interfaces: BTreeMap<String, Interface>,
    structures: BTreeMap<String, Structure>,
    /// The type of each command's first parameter.
    first_parameters: BTreeMap<String, String>,
    /// Of structures and of commands.
    aliases: BTreeMap<String, String>,
    structure_types: BTreeMap<String, i32>,
}

#[derive(Default)]
pub struct Interface {
    /// `instance` or `device`, and empty for a version.
    pub scope: String,
    pub revision: u32,
    /// See [`holds`].
    pub depends: String,
    pub promoted_to: String,
    parts: Vec<Part>,
}

/// What an interface brings if a condition holds.
#[derive(Default)]
pub struct Part {
    depends: String,
    pub commands: Vec<String>,
    pub types: Vec<String>,
    /// A structure, and members of which at least one must be supported.
    pub features: Vec<(String, String)>,
}

pub struct Structure {
    pub name: String,
    /// The structures in whose chains it may be.
    pub extends: Vec<String>,
    pub members: Vec<Member>,
}

#[derive(Default)]
pub struct Member {
    pub name: String,
    pub type_name: String,
    /// The member that counts its elements, or `null-terminated`, or both with a comma between.
    pub length: String,
    /// Its pointer or handle may be ignored, by rules that only the specification's text gives.
    pub has_written_rules: bool,
    /// It may be null.
    pub is_optional: bool,
    constant: String,
}

/// Evaluates a `depends` expression: names, joined from left to right by `+` (and) and `,` (or), with parentheses.
pub fn holds(expression: &str, has: &dyn Fn(&str) -> bool) -> bool {
    let mut depth: i32 = 0;
    for (at, symbol) in expression.char_indices().rev() {
        depth += i32::from(symbol == ')') - i32::from(symbol == '(');
        if depth == 0 && matches!(symbol, '+' | ',') {
            let (left, right) = (holds(&expression[..at], has), holds(&expression[at + 1..], has));
            return if symbol == '+' { left && right } else { left || right };
        }
    }
    match expression.strip_prefix('(') {
        Some(inner) => holds(&inner[..inner.len() - 1], has),
        None => expression.is_empty() || has(expression),
    }
}

/// The names of the versions from 1.0 to `api_version`.
pub fn versions_up_to(api_version: u32) -> Vec<String> {
    (0..=ash::vk::api_version_minor(api_version)).map(|minor| format!("VK_VERSION_1_{minor}")).collect()
}

impl Interface {
    /// The parts that apply where `has` tells which versions and extensions there are.
    pub fn parts(&self, has: &dyn Fn(&str) -> bool) -> Vec<&Part> {
        self.parts.iter().filter(|part| holds(&part.depends, has)).collect()
    }
}

/// The contents of an element that are of one kind.
macro_rules! all {
    ($element:expr, $kind:path) => {
        $element.contents.iter().filter_map(|content| if let $kind(inner) = content { Some(inner) } else { None })
    };
}

fn text(attribute: &Option<String>) -> String {
    attribute.clone().unwrap_or_default()
}

/// The registry also describes Vulkan SC.
fn is_vulkan(apis: &Option<String>) -> bool {
    apis.as_ref().is_none_or(|apis| apis.split(',').any(|api| api == "vulkan"))
}

impl Registry {
    pub fn structure(&self, name: &str) -> Option<&Structure> {
        self.structures.get(self.canonical(name))
    }

    /// `None` for a structure without `sType`.
    pub fn structure_type(&self, structure: &Structure) -> Option<ash::vk::StructureType> {
        self.structure_types.get(&structure.members[0].constant).copied().map(ash::vk::StructureType::from_raw)
    }

    pub fn is_device_command(&self, name: &str) -> bool {
        ["VkDevice", "VkQueue", "VkCommandBuffer"].contains(&self.first_parameters[self.canonical(name)].as_str())
    }

    fn canonical<'a>(&'a self, name: &'a str) -> &'a str {
        self.aliases.get(name).map_or(name, |other| self.canonical(other))
    }

    fn read() -> Self {
        let (file, mut registry) = (xml::Registry::vk(), Self::default());
        for types in all!(file, xml::RegistryContent::Types) {
            let is_structure = |entry: &&xml::Type| is_vulkan(&entry.api) && text(&entry.category) == "struct";
            all!(types, xml::TypesContent::Type).filter(is_structure).for_each(|entry| registry.add_structure(entry));
        }
        for commands in all!(file, xml::RegistryContent::Commands) {
            commands.contents.iter().for_each(|xml::CommandsContent::Command(command)| registry.add_command(command));
        }
        for version in all!(file, xml::RegistryContent::Feature).filter(|version| is_vulkan(&version.api)) {
            // A version is listed in pieces, such as its base and its graphics.
            let name: String = format!("VK_VERSION_{}", text(&version.number).replace('.', "_"));
            all!(version, xml::FeatureContent::Require).for_each(|part| registry.add_part(&name, "", part));
        }
        for extensions in all!(file, xml::RegistryContent::Extensions) {
            for xml::ExtensionsContent::Extension(extension) in &extensions.contents {
                registry.add_extension(extension);
            }
        }
        registry.add_later_extension(
            "VK_KHR_maintenance11",
            "VkPhysicalDeviceMaintenance11FeaturesKHR",
            1_000_657_000,
            "maintenance11",
        );
        registry
    }

    /// For a device extension that is later than the crate's registry, and has one feature and no command.
    fn add_later_extension(&mut self, name: &str, structure: &str, s_type: i32, feature: &str) {
        let member = |name: &str, type_name: &str| Member {
            name: name.into(),
            type_name: type_name.into(),
            ..Member::default()
        };
        let tag: Member = Member { constant: structure.into(), ..member("sType", "VkStructureType") };
        let (extends, members) = (vec!["VkPhysicalDeviceFeatures2".into()], vec![tag, member(feature, "VkBool32")]);
        self.structures.insert(structure.into(), Structure { name: structure.into(), extends, members });
        self.structure_types.insert(structure.into(), s_type);
        let part: Part = Part {
            types: vec![structure.into()],
            features: vec![(structure.into(), feature.into())],
            ..Part::default()
        };
        let interface: Interface =
            Interface { scope: "device".into(), revision: 1, parts: vec![part], ..Interface::default() };
        assert!(self.interfaces.insert(name.into(), interface).is_none(), "the registry has {name} now");
    }

    fn add_structure(&mut self, entry: &xml::Type) {
        if let Some(alias) = &entry.alias {
            self.aliases.insert(text(&entry.name), alias.clone());
            return;
        }
        let members =
            all!(entry, xml::TypeContent::Member).filter(|member| is_vulkan(&member.api)).map(|member| Member {
                name: all!(member, xml::MemberContent::Name).cloned().collect(),
                type_name: all!(member, xml::MemberContent::Type).cloned().collect(),
                length: text(&member.altlen.clone().or(member.len.clone())),
                has_written_rules: member.noautovalidity.is_some(),
                is_optional: text(&member.optional).starts_with("true"),
                constant: text(&member.values),
            });
        let extends: Vec<String> = text(&entry.structextends).split(',').map(String::from).collect();
        self.structures
            .insert(text(&entry.name), Structure { name: text(&entry.name), extends, members: members.collect() });
    }

    fn add_command(&mut self, command: &xml::Command) {
        if let Some(alias) = &command.alias {
            self.aliases.insert(text(&command.name), alias.clone());
        }
        for (prototype, first) in
            all!(command, xml::CommandContent::Proto).zip(all!(command, xml::CommandContent::Param))
        {
            let name: String = all!(prototype, xml::ProtoContent::Name).cloned().collect();
            self.first_parameters.insert(name, all!(first, xml::ParamContent::Type).cloned().collect());
        }
    }

    fn add_extension(&mut self, extension: &xml::Extension) {
        if !is_vulkan(&extension.supported) {
            return;
        }
        let name: String = text(&extension.name);
        let (scope, depends, promoted_to) =
            (text(&extension.typ), text(&extension.depends), text(&extension.promotedto));
        self.interfaces.insert(name.clone(), Interface { scope, depends, promoted_to, ..Interface::default() });
        for part in all!(extension, xml::ExtensionContent::Require).filter(|part| is_vulkan(&part.api)) {
            self.add_part(&name, &text(&extension.number), part);
        }
    }

    fn add_part(&mut self, name: &str, extension_number: &str, part: &xml::Require) {
        let interface: &mut Interface = self.interfaces.entry(name.to_owned()).or_default();
        for constant in all!(part, xml::RequireContent::Enum) {
            if let (Some(offset), "VkStructureType") = (&constant.offset, &*text(&constant.extends)) {
                let number: i32 = constant.extnumber.as_deref().unwrap_or(extension_number).parse().expect("a number");
                let value: i32 = 1_000_000_000 + 1000 * (number - 1) + offset.parse::<i32>().expect("a number");
                self.structure_types.insert(text(&constant.name), value);
            } else if let (Some(value), "VkStructureType") = (&constant.value, &*text(&constant.extends)) {
                self.structure_types.insert(text(&constant.name), value.parse().expect("a number"));
            } else if let (Some(value), true) = (&constant.value, text(&constant.name).ends_with("_SPEC_VERSION")) {
                interface.revision = value.parse().unwrap_or_default();
            }
        }
        interface.parts.push(Part {
            depends: text(&part.depends),
            commands: all!(part, xml::RequireContent::Command).map(|command| text(&command.name)).collect(),
            types: all!(part, xml::RequireContent::Type).map(|entry| text(&entry.name)).collect(),
            features: all!(part, xml::RequireContent::Feature).map(|it| (text(&it.struc), text(&it.name))).collect(),
        });
    }
}
