//! Types. A value of any type is a flat list of scalars, its leaves, in the order of members and elements.

use smallvec::SmallVec;
use spirv::StorageClass;

use super::error::Result;
use super::instruction::Id;
use crate::interface::{Dim, Numeric};
use crate::ir::{Type, Value};

/// With its width in bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scalar {
    Bool,
    Int(u32),
    /// A half float is held in an `F32` that has been rounded to its precision.
    Float(u32),
}

impl Scalar {
    pub fn ir(self) -> Type {
        match self {
            Self::Bool => Type::Bool,
            Self::Int(64) => Type::I64,
            Self::Int(_) => Type::I32,
            Self::Float(64) => Type::F64,
            Self::Float(_) => Type::F32,
        }
    }

    /// In memory, where a Boolean takes 32.
    pub fn bits(self) -> u32 {
        match self {
            Self::Bool => 32,
            Self::Int(bits) | Self::Float(bits) => bits,
        }
    }

    pub fn words(self) -> u32 {
        self.bits().div_ceil(32)
    }
}

/// What a scalar, vector or matrix is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    pub scalar: Scalar,
    pub count: usize,
}

impl Shape {
    pub fn times(self, count: usize) -> Self {
        Self { count, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct TypeId(pub u32);

impl TypeId {
    pub const VOID: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Vector,
    Matrix,
    Array,
    RuntimeArray,
    /// One invocation's elements of a cooperative matrix.
    Cooperative {
        rows: u32,
        columns: u32,
        /// It is for the left factor of a product.
        is_left: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ImageType {
    pub dim: Dim,
    pub arrayed: bool,
    pub multisampled: bool,
    pub numeric: Numeric,
    /// Its sampled type is a 64-bit integer.
    pub wide: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    /// Void, a function, a sampler, or something unsupported that only another entry point may use.
    Opaque,
    Scalar(Scalar),
    Sequence {
        form: Form,
        element: TypeId,
        count: u32,
    },
    /// Its members are `first..first + count` of the table's.
    Struct {
        first: u32,
        count: u32,
    },
    /// An untyped pointer points to [`TypeId::VOID`].
    Pointer {
        class: StorageClass,
        pointee: TypeId,
    },
    /// With or without a sampler.
    Image(ImageType),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MatrixLayout {
    pub stride: u32,
    pub row_major: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub ty: TypeId,
    /// How many leaves come before it.
    pub leaf: u32,
    /// How many words come before it.
    pub word: u32,
    pub offset: u32,
    pub matrix: MatrixLayout,
}

/// Counts saturate.
#[derive(Clone, Copy, Debug)]
pub(super) struct TypeInfo {
    pub id: Id,
    pub kind: Kind,
    /// Of a scalar, vector or matrix. A physical pointer counts as an integer.
    pub scalar: Option<Scalar>,
    pub signed: bool,
    pub leaves: u32,
    /// Its size in 32-bit words where the layout is ours: one a leaf, two for a 64-bit one.
    pub words: u32,
    /// At least its size in bytes where the layout is explicit, leaving out the padding of matrices.
    pub extent: u32,
    /// Its `ArrayStride`.
    pub stride: u32,
    /// The product of the lengths of its array dimensions.
    pub elements: u32,
    pub has_array: bool,
    pub depth: u32,
}

impl TypeInfo {
    pub(super) const OPAQUE: Self = Self {
        id: 0,
        kind: Kind::Opaque,
        scalar: None,
        signed: false,
        leaves: 0,
        words: 0,
        extent: 0,
        stride: 0,
        elements: 1,
        has_array: false,
        depth: 0,
    };

    pub(super) fn of_leaves(kind: Kind, leaves: &[Scalar]) -> Self {
        let words: u32 = leaves.iter().map(|leaf| leaf.words()).sum();
        let extent: u32 = leaves.iter().map(|leaf| leaf.bits() / 8).sum();
        Self { kind, leaves: leaves.len() as u32, words, extent, ..Self::OPAQUE }
    }

    pub(super) fn of_scalar(scalar: Scalar, signed: bool) -> Self {
        Self { scalar: Some(scalar), signed, ..Self::of_leaves(Kind::Scalar(scalar), &[scalar]) }
    }

    pub fn shape(&self) -> Result<Shape> {
        let scalar: Scalar =
            self.scalar.ok_or_else(|| error!("%{} is not a scalar, vector or matrix type", self.id))?;
        Ok(Shape { scalar, count: self.leaves as usize })
    }

    /// The element type, if this is an array.
    pub fn array_element(&self) -> Option<TypeId> {
        match self.kind {
            Kind::Sequence { form: Form::Array | Form::RuntimeArray, element, .. } => Some(element),
            _ => None,
        }
    }
}

/// A physical pointer is an address. A variable pointer is its buffer's address and size, and an offset.
pub(super) fn pointer_leaves(class: StorageClass) -> &'static [Scalar] {
    match class {
        StorageClass::PhysicalStorageBuffer => &[Scalar::Int(64)],
        _ => &[Scalar::Int(64), Scalar::Int(32), Scalar::Int(32)],
    }
}

pub(super) struct Types {
    pub(super) infos: Vec<TypeInfo>,
    pub(super) members: Vec<Member>,
}

impl std::ops::Index<TypeId> for Types {
    type Output = TypeInfo;

    fn index(&self, ty: TypeId) -> &TypeInfo {
        &self.infos[ty.0 as usize]
    }
}

impl Types {
    pub fn new() -> Self {
        Self { infos: vec![TypeInfo::OPAQUE], members: Vec::new() }
    }

    /// Empty unless the type is a structure.
    pub fn members(&self, ty: TypeId) -> &[Member] {
        match self[ty].kind {
            Kind::Struct { first, count } => &self.members[first as usize..][..count as usize],
            _ => &[],
        }
    }

    /// How many members or elements it has.
    pub fn children(&self, ty: TypeId) -> u32 {
        match self[ty].kind {
            Kind::Sequence { count, .. } | Kind::Struct { count, .. } => count,
            _ => 0,
        }
    }

    /// The type of a member or element, and how many leaves come before it.
    pub fn child(&self, ty: TypeId, index: u32) -> Result<(TypeId, u32)> {
        ensure!(index < self.children(ty), "index {index} is outside the type %{}", self[ty].id);
        Ok(match self[ty].kind {
            Kind::Sequence { element, .. } => (element, index.saturating_mul(self[element].leaves)),
            _ => (self.members(ty)[index as usize].ty, self.members(ty)[index as usize].leaf),
        })
    }

    /// What is left of a type without its array dimensions.
    pub fn innermost(&self, mut ty: TypeId) -> TypeId {
        while let Some(element) = self[ty].array_element() {
            ty = element;
        }
        ty
    }
}

/// The leaves of a value.
pub(super) type Leaves = SmallVec<[Value; 4]>;
