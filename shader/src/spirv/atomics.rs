//! Atomics and barriers. A workgroup runs on one thread, so only what other workgroups see needs a fence.

use spirv::{MemorySemantics, Op, Scope};

use super::address::{Address, Region};
use super::definition::Item;
use super::error::Result;
use super::image_call::ImageCall;
use super::instruction::{Id, Instruction, unsupported};
use super::translator::Translator;
use super::types::Scalar;
use crate::interface::Stage;
use crate::ir::{Access, Atomic, Builder, Type, Value};

/// What an atomic instruction works on, as an integer.
struct Target<'a> {
    b: &'a Builder,
    ty: Type,
    only: Value,
    place: Location,
}

enum Location {
    Memory(Address),
    Texel(ImageCall),
}

impl Target<'_> {
    fn modify(&self, op: Atomic, operands: &[Value]) -> Value {
        match &self.place {
            Location::Memory(at) => self.b.atomic(op, at.memory, at.base, at.offset(self.b, 0), operands, self.only),
            Location::Texel(call) => call.atomic(self.b, op, operands, self.only),
        }
    }

    fn load(&self) -> Value {
        match &self.place {
            Location::Memory(at) => {
                let access: Access = Access::to(at.memory);
                self.b.load_if(access, self.ty, at.base, at.offset(self.b, 0), self.only)
            }
            Location::Texel(_) => self.modify(Atomic::Or, &[self.b.constant(self.ty, 0)]),
        }
    }
}

impl<'a> Translator<'a> {
    pub(super) fn barrier(&mut self, inst: &Instruction) -> Result {
        let control: bool = inst.op == Op::ControlBarrier;
        let first: usize = control.into();
        self.fence(inst.word(first)?, inst.word(first + 1)?, MemorySemantics::all())?;
        let subgroups: u32 = self.info.workgroup_size.iter().product::<u32>().div_ceil(self.subgroup().lockstep());
        // The invocations of a patch are in different runs of the routine, as are the subgroups of a workgroup.
        let has_several_runs: bool =
            self.stage == Stage::TessellationControl || (self.stage == Stage::Compute && subgroups > 1);
        if control && has_several_runs && self.literal(inst.word(0)?)? != Scope::Subgroup as u32 {
            self.info.barriers = true;
            self.b.suspend();
        }
        Ok(())
    }

    /// Fences if the semantics order buffers or images beyond the workgroup in one of the `wanted` ways.
    fn fence(&mut self, scope: Id, semantics: Id, wanted: MemorySemantics) -> Result {
        if self.orders_resources(scope, semantics, wanted)? {
            self.communication.orders = true;
            self.b.fence();
        }
        Ok(())
    }

    fn orders_resources(&self, scope: Id, semantics: Id, wanted: MemorySemantics) -> Result<bool> {
        use MemorySemantics as S;
        let semantics: S = S::from_bits_retain(self.literal(semantics)?);
        let ordered: bool = semantics.intersects(wanted & (S::ACQUIRE | S::RELEASE))
            || semantics.intersects(S::ACQUIRE_RELEASE | S::SEQUENTIALLY_CONSISTENT);
        let wide: bool = matches!(
            Scope::from_u32(self.literal(scope)?),
            Some(Scope::CrossDevice | Scope::Device | Scope::QueueFamily)
        );
        Ok(ordered && wide && semantics.intersects(S::UNIFORM_MEMORY | S::IMAGE_MEMORY))
    }

    fn atomic_target(&mut self, id: Id, scalar: Scalar) -> Result<Target<'a>> {
        let b: &Builder = self.b;
        ensure!(scalar != Scalar::Bool && scalar.bits() >= 32, "atomics need a number of 32 or 64 bits");
        let ty: Type = Scalar::Int(scalar.bits()).ir();
        if let Item::Texel(index) = self.definition(id)?.item {
            return Ok(Target {
                b,
                ty,
                only: self.may_write(),
                place: Location::Texel(self.texels[index as usize].clone()),
            });
        }
        let pointer = self.pointer(id)?;
        let address: Address = pointer.address()?;
        ensure!(address.region != Region::Scratch, "atomics need a buffer, an image or workgroup memory");
        self.info.unchecked_accesses |= address.region == Region::Physical;
        let is_checked_by_size: bool = address.size.is_some() || address.region == Region::Physical;
        let fits: bool =
            (self.is_untyped(id)? && is_checked_by_size) || self.types[pointer.pointee].shape()?.scalar == scalar;
        ensure!(fits, "%{id} points to another type");
        Ok(Target { b, ty, only: address.in_bounds(b, scalar.bits() / 8), place: Location::Memory(address) })
    }

    pub(super) fn atomic(&mut self, inst: &Instruction) -> Result {
        let b: &Builder = self.b;
        let is_store: bool = inst.op == Op::AtomicStore;
        let first: usize = if is_store { 0 } else { 2 };
        let scalar: Scalar =
            if is_store { self.numbers(inst.word(3)?)?.0.scalar } else { self.result_shape(inst)?.scalar };
        let mut target: Target = self.atomic_target(inst.word(first)?, scalar)?;
        let (scope, semantics): (Id, Id) = (inst.word(first + 1)?, inst.word(first + 2)?);
        self.communication.has_atomics = true;
        self.communication.orders |= self.orders_resources(scope, semantics, MemorySemantics::all())?;
        if inst.op == Op::AtomicLoad {
            let value: Value = b.bitcast(target.load(), scalar.ir());
            self.fence(scope, semantics, MemorySemantics::ACQUIRE)?;
            return self.define(inst, &[value]);
        }
        if let Location::Memory(address) = &target.place
            && let Some(allowed) = self.write_permission(address)?
        {
            target.only = b.and(target.only, allowed);
        }
        // Integer additions and exchanges are sequentially consistent. The others may turn out to be plain loads.
        if !is_store && inst.op != Op::AtomicExchange && !inst.is_within(Op::AtomicIIncrement, Op::AtomicISub) {
            self.fence(scope, semantics, MemorySemantics::RELEASE)?;
        }
        let old: Value = self.read_modify_write(inst, &target, scalar, first + 3)?;
        if is_store { Ok(()) } else { self.define(inst, &[b.bitcast(old, scalar.ir())]) }
    }

    /// `first` is the index of the operand after the semantics.
    fn read_modify_write(&self, inst: &Instruction, target: &Target, scalar: Scalar, first: usize) -> Result<Value> {
        let b: &Builder = self.b;
        let operand = |index: usize| Ok(self.float_bits(scalar, self.scalar(inst.word(first + index)?, scalar)?));
        let simple = |op: Atomic| Ok(target.modify(op, &[operand(0)?]));
        match (inst.op, scalar) {
            (Op::AtomicStore | Op::AtomicExchange, _) => simple(Atomic::Exchange),
            (Op::AtomicCompareExchange, _) => Ok(target.modify(Atomic::CompareExchange, &[operand(1)?, operand(2)?])),
            (Op::AtomicFAddEXT, Scalar::Float(_)) => simple(Atomic::FAdd),
            (Op::AtomicFMinEXT, Scalar::Float(_)) => simple(Atomic::FMin),
            (Op::AtomicFMaxEXT, Scalar::Float(_)) => simple(Atomic::FMax),
            (Op::AtomicIIncrement, _) => Ok(target.modify(Atomic::Add, &[b.constant(target.ty, 1)])),
            (Op::AtomicIDecrement, _) => Ok(target.modify(Atomic::Add, &[b.constant(target.ty, u64::MAX)])),
            (Op::AtomicISub, _) => Ok(target.modify(Atomic::Add, &[b.sub(0, operand(0)?)])),
            (Op::AtomicIAdd, _) => simple(Atomic::Add),
            (Op::AtomicSMin, _) => simple(Atomic::SMin),
            (Op::AtomicUMin, _) => simple(Atomic::UMin),
            (Op::AtomicSMax, _) => simple(Atomic::SMax),
            (Op::AtomicUMax, _) => simple(Atomic::UMax),
            (Op::AtomicAnd, _) => simple(Atomic::And),
            (Op::AtomicOr, _) => simple(Atomic::Or),
            (Op::AtomicXor, _) => simple(Atomic::Xor),
            _ => unsupported(),
        }
    }
}
