//! `SPV_KHR_untyped_pointers`: pointers whose type comes from the instruction that uses them, and copies of bytes.

use spirv::StorageClass;

use super::address::{Address, Layout, Region};
use super::error::Result;
use super::instruction::{Id, Instruction};
use super::place::{Place, Pointer};
use super::translator::Translator;
use super::types::{Kind, Scalar, TypeId};
use crate::ir::{Builder, Value, Var};

/// Whether memory may be taken for any type: its layout is the shader's own, and its bounds do not come from a type.
fn holds_any_type(address: &Address) -> bool {
    matches!(address.layout, Layout::Explicit { .. }) && (address.size.is_some() || address.region == Region::Physical)
}

impl Translator<'_> {
    pub(super) fn is_untyped(&self, id: Id) -> Result<bool> {
        Ok(matches!(self.types[self.definition(id)?.ty].kind, Kind::Pointer { pointee: TypeId::VOID, .. }))
    }

    /// The pointer through which a value of type `ty` is accessed. A typed pointer stays as it is.
    pub(super) fn pointer_for(&self, id: Id, ty: TypeId) -> Result<Pointer> {
        if self.is_untyped(id)? { self.pointer_as(id, ty) } else { self.pointer(id) }
    }

    /// Any pointer, taken to point to `ty`.
    pub(super) fn pointer_as(&self, id: Id, ty: TypeId) -> Result<Pointer> {
        let pointer: Pointer = self.pointer(id)?;
        let place: Place = match pointer.place {
            _ if pointer.pointee == ty => pointer.place,
            Place::Memory(address) if holds_any_type(&address) => pointer.place,
            Place::Descriptor(descriptor) => self.descriptor_place(descriptor, ty),
            _ => refuse!("%{id} does not point to memory with an explicit layout"),
        };
        Ok(Pointer { pointee: ty, place })
    }

    pub(super) fn is_logical_pointer(&self, ty: TypeId) -> bool {
        matches!(self.types[ty].kind, Kind::Pointer { class, .. } if class != StorageClass::PhysicalStorageBuffer)
    }

    /// `OpBitcast` to a logical pointer. Zink uses it for float atomics on a buffer of integers.
    pub(super) fn cast_pointer(&mut self, inst: &Instruction) -> Result {
        let Kind::Pointer { pointee, .. } = self.types[self.result_type(inst)?].kind else {
            refuse!("it is not to a pointer")
        };
        let source: Pointer = self.pointer(inst.word(2)?)?;
        let scalar_bits = |ty: TypeId| self.types[ty].scalar.filter(|_| self.types[ty].leaves == 1).map(Scalar::bits);
        let is_same_size: bool = scalar_bits(pointee).is_some() && scalar_bits(pointee) == scalar_bits(source.pointee);
        let pointer: Pointer = match source.place {
            Place::Memory(_) if is_same_size => Pointer { pointee, ..source },
            _ => self.pointer_as(inst.word(2)?, pointee)?,
        };
        self.define_pointer(inst, pointer)
    }

    /// The target and the source of `OpCopyMemory`, of which at most one is untyped.
    pub(super) fn copy_operands(&self, inst: &Instruction) -> Result<[Pointer; 2]> {
        let (target, source): (Id, Id) = (inst.word(0)?, inst.word(1)?);
        let ty: TypeId = self.pointer(if self.is_untyped(target)? { source } else { target })?.pointee;
        Ok([self.pointer_for(target, ty)?, self.pointer_for(source, ty)?])
    }

    /// `OpCopyMemorySized`: whole words, and then the bytes that are left.
    pub(super) fn copy_bytes(&mut self, inst: &Instruction) -> Result {
        let b: &Builder = self.b;
        let (target, source) = (self.pointer(inst.word(0)?)?.address()?, self.pointer(inst.word(1)?)?.address()?);
        ensure!(holds_any_type(&target) && holds_any_type(&source), "it needs memory with an explicit layout");
        self.info.unchecked_accesses |= target.region == Region::Physical || source.region == Region::Physical;
        let allowed: Value = self.write_permission(&target)?.unwrap_or_else(|| b.value(true));
        // Nothing is written past the target's end, so a wild size ends there.
        let size: Value = b.umin(self.word(inst.word(2)?)?, target.size.unwrap_or_else(|| b.value(i32::MAX)));
        let copied: Var = b.var_of(0);
        for bytes in [4u32, 1] {
            b.repeat(|done| {
                let at: Value = b.get(copied);
                b.leave_if(b.ult(b.sub(size, at), bytes), done);
                let [to, from]: [Address; 2] = [target, source].map(|start| Address {
                    dynamic: Some(start.dynamic.map_or(at, |first| b.add(first, at))),
                    ..start
                });
                let unit: Scalar = Scalar::Int(8 * bytes);
                let value: Value = from.load(b, unit, from.in_bounds(b, bytes));
                to.store(b, unit, value, b.and(to.in_bounds(b, bytes), allowed));
                b.set(copied, b.add(at, bytes));
            });
        }
        Ok(())
    }
}
