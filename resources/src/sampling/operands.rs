//! The operands of an image access, by role.

use smallvec::SmallVec;
use tilepipe_shader::interface::Role;
use tilepipe_shader::ir::{Builder, Type, Value};

#[derive(Clone, Debug, Default)]
pub struct Operands(SmallVec<[(Role, Value); 8]>);

impl Operands {
    /// How many values [`Self::slot`] can take.
    pub(crate) const SLOTS: usize = 31;

    pub fn new(roles: &[Role], values: &[Value]) -> Self {
        Self(roles.iter().copied().zip(values.iter().copied()).collect())
    }

    /// A number for each role.
    pub(crate) fn slot(role: Role) -> usize {
        let (first, index): (u8, u8) = match role {
            Role::Coordinate(axis) => (0, axis),
            Role::Texel(component) => (4, component),
            Role::GradientX(axis) => (8, axis),
            Role::GradientY(axis) => (11, axis),
            Role::Offset(axis) => (14, axis),
            Role::ImageElement => (17, 0),
            Role::SamplerElement => (18, 0),
            Role::Reference => (19, 0),
            Role::Bias => (20, 0),
            Role::Lod => (21, 0),
            Role::MinLod => (22, 0),
            Role::Sample => (23, 0),
            Role::Comparator => (24, 0),
            Role::ComparatorHigh => (25, 0),
            Role::Predicate => (26, 0),
            Role::Residency => (27, 0),
            Role::QuadOrigin(axis) => (28, axis),
        };
        usize::from(first.saturating_add(index)).min(Self::SLOTS - 1)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Role, Value)> {
        self.0.iter().copied()
    }

    pub fn set(&mut self, role: Role, value: Value) {
        self.remove(role);
        self.0.push((role, value));
    }

    pub(super) fn remove(&mut self, role: Role) {
        self.0.retain(|(other, _)| *other != role);
    }

    pub(crate) fn get(&self, role: Role) -> Option<Value> {
        self.iter().find_map(|(other, value)| (other == role).then_some(value))
    }

    pub(super) fn float(&self, b: &Builder, role: Role) -> Option<Value> {
        self.get(role).map(|value| b.bitcast(value, Type::F32))
    }

    /// `None` for a constant zero too, which every integer role treats as absent.
    pub(super) fn int(&self, b: &Builder, role: Role) -> Option<Value> {
        self.get(role).filter(|&value| b.known(value) != Some(0)).map(|value| b.bitcast(value, Type::I32))
    }
}
