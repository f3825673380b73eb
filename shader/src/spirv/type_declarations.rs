//! The `OpType*` instructions, and walks over a type's leaves.

use smallvec::{SmallVec, smallvec};
use spirv::{Op, StorageClass};

use super::decorations::Decorations;
use super::definition::Item;
use super::error::Result;
use super::instruction::{Id, Instruction, unsupported};
use super::limits;
use super::translator::Translator;
use super::types::{Form, ImageType, Kind, MatrixLayout, Member, Scalar, TypeId, TypeInfo, pointer_leaves};
use crate::interface::{Dim, Numeric};

impl Translator<'_> {
    pub(super) fn declare_type(&mut self, inst: &Instruction) -> Result {
        let id: Id = inst.word(0)?;
        let stride: u32 = self.module.decorations.of(id).array_stride.unwrap_or(0);
        let info: TypeInfo = TypeInfo { id, stride, ..self.describe_type(inst, stride)? };
        ensure!(info.depth <= limits::TYPE_NESTING, "types nest deeper than the limit of {}", limits::TYPE_NESTING);
        if let Ok(forward) = self.ty(id) {
            let physical =
                |kind: Kind| matches!(kind, Kind::Pointer { class: StorageClass::PhysicalStorageBuffer, .. });
            ensure!(physical(self.types[forward].kind) && physical(info.kind), "%{id} is defined twice");
            self.types.infos[forward.0 as usize] = info;
            return Ok(());
        }
        self.types.infos.push(info);
        self.bind(id, TypeId(self.types.infos.len() as u32 - 1), Item::Type)
    }

    fn describe_type(&mut self, inst: &Instruction, stride: u32) -> Result<TypeInfo> {
        Ok(match inst.op {
            Op::TypeVoid | Op::TypeFunction | Op::TypeSampler => TypeInfo::OPAQUE,
            Op::TypeBool => TypeInfo::of_scalar(Scalar::Bool, false),
            Op::TypeInt => match inst.word(1)? {
                bits @ (8 | 16 | 32 | 64) => TypeInfo::of_scalar(Scalar::Int(bits), inst.word(2)? != 0),
                bits => refuse!("integers of {bits} bits are not supported"),
            },
            Op::TypeFloat => match inst.rest(1) {
                &[bits @ (16 | 32 | 64)] => TypeInfo::of_scalar(Scalar::Float(bits), false),
                _ => refuse!("only IEEE 754 floats of 16, 32 and 64 bits are supported"),
            },
            Op::TypeVector => self.sequence(Form::Vector, inst.word(1)?, inst.word(2)?, 0)?,
            Op::TypeMatrix => self.sequence(Form::Matrix, inst.word(1)?, inst.word(2)?, 0)?,
            Op::TypeArray => self.sequence(Form::Array, inst.word(1)?, self.literal(inst.word(2)?)?, stride)?,
            Op::TypeRuntimeArray => self.sequence(Form::RuntimeArray, inst.word(1)?, 0, stride)?,
            Op::TypeCooperativeMatrixKHR => {
                let (form, count): (Form, u32) = self.cooperative_form(inst)?;
                self.sequence(form, inst.word(1)?, count, 0)?
            }
            Op::TypeStruct => self.structure(inst)?,
            Op::TypePointer | Op::TypeForwardPointer | Op::TypeUntypedPointerKHR => {
                let class: StorageClass = inst.enumerant(1, StorageClass::from_u32)?;
                let pointee: TypeId = if inst.op == Op::TypePointer { self.ty(inst.word(2)?)? } else { TypeId::VOID };
                let scalar: Option<Scalar> = (class == StorageClass::PhysicalStorageBuffer).then_some(Scalar::Int(64));
                self.info.device_addresses |= scalar.is_some();
                TypeInfo { scalar, ..TypeInfo::of_leaves(Kind::Pointer { class, pointee }, pointer_leaves(class)) }
            }
            Op::TypeImage if inst.word(2)? == spirv::Dim::DimTileImageDataEXT as u32 => TypeInfo::OPAQUE,
            Op::TypeImage => TypeInfo { kind: Kind::Image(self.image_type(inst)?), ..TypeInfo::OPAQUE },
            Op::TypeSampledImage => self.types[self.ty(inst.word(1)?)?],
            _ => return unsupported(),
        })
    }

    fn sequence(&self, form: Form, element: Id, count: u32, stride: u32) -> Result<TypeInfo> {
        let element: TypeId = self.ty(element)?;
        let inner: &TypeInfo = &self.types[element];
        let valid: bool = match form {
            Form::Vector => matches!(inner.kind, Kind::Scalar(_)) && (2..=4).contains(&count),
            Form::Matrix => matches!(inner.kind, Kind::Sequence { form: Form::Vector, .. }) && (2..=4).contains(&count),
            Form::Cooperative { .. } => matches!(inner.kind, Kind::Scalar(Scalar::Int(_) | Scalar::Float(_))),
            Form::Array => count > 0,
            Form::RuntimeArray => true,
        };
        ensure!(valid, "its element type or its length of {count} is invalid");
        let is_array: bool = matches!(form, Form::Array | Form::RuntimeArray);
        Ok(TypeInfo {
            kind: Kind::Sequence { form, element, count },
            scalar: inner.scalar.filter(|_| !is_array),
            leaves: inner.leaves.saturating_mul(count),
            words: inner.words.saturating_mul(count),
            extent: inner.extent.max(stride).saturating_mul(count),
            elements: if is_array { inner.elements.saturating_mul(count) } else { 1 },
            has_array: is_array,
            depth: inner.depth + 1,
            ..*inner
        })
    }

    fn structure(&mut self, inst: &Instruction) -> Result<TypeInfo> {
        let kind: Kind = Kind::Struct { first: self.types.members.len() as u32, count: inst.rest(1).len() as u32 };
        let mut info: TypeInfo = TypeInfo { kind, ..TypeInfo::OPAQUE };
        for (&member, index) in inst.rest(1).iter().zip(0..) {
            let ty: TypeId = self.ty(member)?;
            let inner: TypeInfo = self.types[ty];
            let decorations: &Decorations = self.module.decorations.of_member(inst.word(0)?, index);
            let (offset, stride) = (decorations.offset.unwrap_or(info.extent), decorations.matrix_stride.unwrap_or(0));
            let matrix: MatrixLayout = MatrixLayout { stride, row_major: decorations.row_major };
            self.types.members.push(Member { ty, leaf: info.leaves, word: info.words, offset, matrix });
            info.leaves = info.leaves.saturating_add(inner.leaves);
            info.words = info.words.saturating_add(inner.words);
            info.extent = info.extent.max(offset.saturating_add(inner.extent).saturating_add(stride.saturating_mul(4)));
            info.has_array |= inner.has_array;
            info.depth = info.depth.max(inner.depth + 1);
        }
        Ok(info)
    }

    fn image_type(&self, inst: &Instruction) -> Result<ImageType> {
        let sampled: &TypeInfo = &self.types[self.ty(inst.word(1)?)?];
        let numeric: Numeric = match sampled.scalar {
            Some(Scalar::Int(_)) if sampled.signed => Numeric::Signed,
            Some(Scalar::Int(_)) => Numeric::Unsigned,
            _ => Numeric::Float,
        };
        let dim: Dim = match inst.enumerant(2, spirv::Dim::from_u32)? {
            spirv::Dim::Dim1D => Dim::D1,
            spirv::Dim::Dim2D => Dim::D2,
            spirv::Dim::Dim3D => Dim::D3,
            spirv::Dim::DimCube => Dim::Cube,
            spirv::Dim::DimBuffer => Dim::Buffer,
            spirv::Dim::DimSubpassData => Dim::SubpassData(None),
            dim => refuse!("images of {dim:?} are not supported"),
        };
        let wide: bool = sampled.scalar == Some(Scalar::Int(64));
        Ok(ImageType { dim, arrayed: inst.word(4)? != 0, multisampled: inst.word(5)? != 0, numeric, wide })
    }

    /// How many leaves a value of the type has.
    pub(super) fn leaf_count(&self, ty: TypeId) -> Result<usize> {
        let (count, limit) = (self.types[ty].leaves, limits::COMPOSITE_SCALARS);
        ensure!(count <= limit, "a value of type %{} is over the limit of {limit} scalars", self.types[ty].id);
        Ok(count as usize)
    }

    pub(super) fn leaves(&self, ty: TypeId) -> Result<SmallVec<[Scalar; 16]>> {
        if let Some(scalar) = self.types[ty].scalar {
            return Ok(smallvec![scalar; self.types[ty].leaves as usize]);
        }
        let mut leaves: SmallVec<[Scalar; 16]> = SmallVec::with_capacity(self.leaf_count(ty)?);
        let mut pending: Vec<TypeId> = vec![ty];
        while let Some(ty) = pending.pop() {
            match self.types[ty].kind {
                Kind::Scalar(scalar) => leaves.push(scalar),
                Kind::Pointer { class, .. } => leaves.extend_from_slice(pointer_leaves(class)),
                _ => {
                    for index in self.occupied_children(ty)?.rev() {
                        pending.push(self.types.child(ty, index)?.0);
                    }
                }
            }
        }
        Ok(leaves)
    }

    /// The indices of the members or elements that a walk over a type's leaves has to visit.
    pub(super) fn occupied_children(&self, ty: TypeId) -> Result<std::ops::Range<u32>> {
        let count: u32 = if self.types[ty].leaves == 0 { 0 } else { self.types.children(ty) };
        self.spend(count as usize)?;
        Ok(0..count)
    }
}
