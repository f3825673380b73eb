//! Decides where each variable lives.
//!
//! A private variable is one IR variable for each scalar, unless it is large and indexed at run time: then it is in
//! scratch memory with the lanes interleaved, or, if it only ever holds one constant, a table that all lanes share.

use std::sync::Arc;

use spirv::StorageClass;

use super::address::{Address, Layout, Region};
use super::decorations::Decorations;
use super::error::Result;
use super::instruction::{Id, Instruction};
use super::limits;
use super::place::{Descriptor, Place, Pointer};
use super::storage::Cell;
use super::translator::Translator;
use super::types::{Kind, TypeId, TypeInfo};
use crate::interface::{Binding, BindingInfo, Input, Intrinsic, PUSH_CONSTANT_BYTES, Stage};
use crate::ir::{Builder, LANES, Memory, Results, Type, Value};

/// Up to this many scalars, choosing among registers beats a gather, and costs nothing once a loop is unrolled.
const SELECTED_SCALARS: u32 = 16;
/// The same for an array of constants, where a load is cheap more often.
const SELECTED_CONSTANTS: u32 = 6;
/// Past this many scalars a variable would live in spill slots anyway.
const REGISTER_SCALARS: u32 = 1024;

impl Translator<'_> {
    pub(super) fn declare_variable(&mut self, inst: &Instruction) -> Result {
        let (ty, id): (TypeId, Id) = (self.result_type(inst)?, inst.word(1)?);
        let Kind::Pointer { class, pointee } = self.types[ty].kind else { refuse!("its type is not a pointer") };
        let is_untyped: bool = inst.op == spirv::Op::UntypedVariableKHR;
        let (pointee, initializer): (TypeId, &[Id]) =
            if is_untyped { (self.ty(inst.word(3)?)?, inst.rest(4)) } else { (pointee, inst.rest(3)) };
        ensure!(class == StorageClass::Function || self.flow.calls.is_empty(), "a {class:?} variable is in a function");
        self.spend(self.types.members(self.types.innermost(pointee)).len())?;
        let place: Place = match class {
            StorageClass::Function | StorageClass::Private => self.private_place(id, pointee)?,
            StorageClass::Input | StorageClass::Output => self.interface_place(id, pointee, class)?,
            StorageClass::Workgroup if self.stage == Stage::Compute => {
                // Typed blocks all start at the same place. An untyped one does if it is `Aliased`.
                let is_apart: bool = is_untyped && !self.module.decorations.of(id).changes_unseen;
                Place::Memory(self.workgroup_address(pointee, is_apart)?)
            }
            StorageClass::PushConstant => {
                let base: Value = self.b.intrinsic(Intrinsic::PushConstants, &[], &[Type::I64])[0];
                Place::Memory(Address::buffer(Memory::Constant, base, self.b.value(PUSH_CONSTANT_BYTES)))
            }
            StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::UniformConstant => {
                let mut descriptor: Descriptor = self.descriptor(id, pointee, class);
                self.info.unchecked_accesses |= !self.has_only_valid_descriptors(descriptor.binding, pointee);
                if class == StorageClass::StorageBuffer && self.is_buffer_array(pointee) {
                    descriptor.buffer_array = Some(self.storage.buffer_arrays.len() as u32);
                    self.storage.buffer_arrays.push((pointee, descriptor.binding));
                }
                self.descriptor_place(descriptor, pointee)
            }
            StorageClass::TileImageEXT => Place::Descriptor(Descriptor {
                input_attachment: self.module.decorations.of(id).location,
                ..self.descriptor(id, pointee, class)
            }),
            _ => Place::Unsupported(class),
        };
        let pointer: Pointer = Pointer { pointee, place };
        match initializer.first() {
            Some(_) if class == StorageClass::Workgroup => self.info.zero_shared_memory = true,
            Some(&initializer) if class == StorageClass::Output && self.stage == Stage::TessellationControl => {
                // The invocations share their outputs, and the first starts before the others.
                let invocation: Value = self.b.intrinsic(Intrinsic::Input(Input::InvocationId), &[], &[Type::I32])[0];
                self.b.begin_if(self.b.eq(invocation, 0));
                self.store(&pointer, &self.data(initializer)?.1)?;
                self.b.end();
            }
            Some(&initializer) => self.store(&pointer, &self.data(initializer)?.1)?,
            None => {}
        }
        self.define_pointer(inst, pointer)
    }

    fn private_place(&mut self, id: Id, ty: TypeId) -> Result<Place> {
        let TypeInfo { leaves, words, has_array, .. } = self.types[ty];
        let indexed: bool = has_array && self.module.usage.is_indexed(id);
        if let Some(constant) = self.module.usage.constant_contents(id)
            && indexed
            && leaves > SELECTED_CONSTANTS
            && let Some(table) = self.table(constant, ty)
        {
            let (base, size) = (self.b.constant(Type::I64, table), self.b.value(4 * words));
            let address: Address = Address::buffer(Memory::Constant, base, size);
            return Ok(Place::Memory(Address { region: Region::Table, layout: Layout::Words(4), ..address }));
        }
        if leaves > if indexed { SELECTED_SCALARS } else { REGISTER_SCALARS } {
            return Ok(Place::Memory(self.scratch_address(id, ty)?));
        }
        let first: u32 = self.storage.cells.len() as u32;
        self.spend(leaves as usize)?;
        for leaf in self.leaves(ty)? {
            self.storage.cells.push(Cell::Var(self.b.var(leaf.ir())));
        }
        Ok(Place::Cells { first, selector: None })
    }

    /// The address of a constant's words, unless it is no constant of that type.
    fn table(&mut self, constant: Id, ty: TypeId) -> Option<u64> {
        self.definition(constant).ok().filter(|definition| definition.ty == ty)?;
        if let Some(&address) = self.storage.tables.get(&constant) {
            return Some(address);
        }
        let mut words: Vec<u32> = Vec::new();
        for leaf in self.data(constant).ok()?.1 {
            let bits: u64 = self.b.known(leaf)?;
            words.push(bits as u32);
            words.extend(matches!(self.b.type_of(leaf), Type::I64 | Type::F64).then_some((bits >> 32) as u32));
        }
        let table: Arc<[u32]> = words.into();
        let address: u64 = table.as_ptr().expose_provenance() as u64;
        self.info.tables.push(table);
        self.storage.tables.insert(constant, address);
        Some(address)
    }

    fn scratch_address(&mut self, id: Id, ty: TypeId) -> Result<Address> {
        let b: &Builder = self.b;
        let base: Value = match self.storage.scratch.get(&(id, ty)) {
            Some(&op) => b.emit(op, Type::I64, &[]),
            None => {
                let (bytes, limit) = (self.types[ty].words.saturating_mul(4), limits::PRIVATE_BYTES);
                self.storage.private_bytes = self.storage.private_bytes.saturating_add(bytes);
                ensure!(self.storage.private_bytes <= limit, "private memory is over the limit of {limit} bytes");
                b.scratch(bytes * self.subgroup().lockstep())
            }
        };
        self.storage.scratch.insert((id, ty), b.producer(base).op);
        let address: Address =
            Address::new(Region::Scratch, Memory::Private, base, Layout::Words(4 * self.subgroup().lockstep()));
        Ok(Address { dynamic: Some(b.mul(self.subgroup().lane(), 4)), ..address })
    }

    fn workgroup_address(&mut self, ty: TypeId, is_apart: bool) -> Result<Address> {
        let TypeInfo { id, words, leaves, extent, elements, .. } = self.types[ty];
        let is_block: bool = self.module.decorations.of(id).block;
        // Cooperative matrices take an array's bytes for elements of any type, so it must lie as it would in a buffer.
        let explicit: bool = is_block || self.module.has_cooperative_matrices;
        let start: u32 = if is_block && !is_apart { 0 } else { self.info.shared_memory_bytes };
        let bytes: u32 = if explicit { extent } else { words.saturating_mul(4) };
        let (end, limit) = (start.saturating_add(bytes), limits::SHARED_BYTES);
        ensure!(end <= limit, "workgroup memory is over the limit of {limit} bytes");
        self.info.shared_memory_bytes = self.info.shared_memory_bytes.max(end.next_multiple_of(4 * LANES as u32));
        self.storage.explicit_workgroup |= explicit;
        let layout: Layout = if explicit {
            Layout::EXPLICIT
        } else if words == leaves && words > 0 && !self.module.variable_pointers {
            Layout::Planes(4 * elements)
        } else {
            Layout::Words(4)
        };
        let base: Value = self.b.intrinsic(Intrinsic::SharedMemory, &[], &[Type::I64])[0];
        let size: Option<Value> = explicit.then(|| self.b.value(end));
        Ok(Address { constant: start, size, ..Address::new(Region::Workgroup, Memory::Private, base, layout) })
    }

    fn descriptor(&self, id: Id, ty: TypeId, class: StorageClass) -> Descriptor {
        let variable: &Decorations = self.module.decorations.of(id);
        let block: TypeId = self.types.innermost(ty);
        let block_id: Id = self.types[block].id;
        let members = || {
            (0..self.types.members(block).len()).map(|index| self.module.decorations.of_member(block_id, index as u32))
        };
        let uniform: bool = class != StorageClass::StorageBuffer && !self.module.decorations.of(block_id).buffer_block;
        let read_only: bool =
            !self.module.usage.writes_resources || variable.non_writable || members().all(|member| member.non_writable);
        let constant: bool =
            uniform || (read_only && !variable.changes_unseen && !members().any(|member| member.changes_unseen));
        let binding: Binding = Binding { set: variable.set.unwrap_or(0), binding: variable.binding.unwrap_or(0) };
        let may_speculate: bool = constant && self.has_only_valid_descriptors(binding, ty);
        Descriptor {
            binding,
            element: self.b.value(0),
            buffer_array: None,
            input_attachment: variable.input_attachment,
            memory: if may_speculate { Memory::Constant } else { Memory::Shared },
        }
    }

    /// Whether every descriptor that any index into a variable can reach is valid, even if no invocation uses it.
    ///
    /// "Descriptor Set Allocation" requires that of the statically used descriptors of a binding that is not partially
    /// bound. Those past the end of the shader's array are not statically used.
    fn has_only_valid_descriptors(&self, binding: Binding, ty: TypeId) -> bool {
        let BindingInfo { count, partially_bound } = (self.layout)(binding);
        // A runtime array has no elements of its own, and stands for all of the binding's.
        let is_short_array: bool =
            self.types[ty].array_element().is_some() && (1..count).contains(&self.types[ty].elements);
        !partially_bound && !is_short_array
    }

    /// A buffer's memory once the element of its binding is settled; otherwise the descriptor.
    pub(super) fn descriptor_place(&self, descriptor: Descriptor, pointee: TypeId) -> Place {
        if !matches!(self.types[pointee].kind, Kind::Struct { .. }) {
            return Place::Descriptor(descriptor);
        }
        let [base, size] = buffer(self.b, descriptor.binding, descriptor.element);
        Place::Memory(Address::buffer(descriptor.memory, base, size))
    }

    pub(super) fn is_buffer_array(&self, ty: TypeId) -> bool {
        self.types[ty].array_element().is_some_and(|element| self.module.decorations.of(self.types[element].id).block)
    }

    /// An element of whichever array of buffers of one type a variable pointer has chosen.
    pub(super) fn chosen_buffer(&self, ty: TypeId, which: Value, element: Value) -> Result<Address> {
        let b: &Builder = self.b;
        self.spend(self.storage.buffer_arrays.len())?;
        let candidates = self.storage.buffer_arrays.iter().enumerate().filter(|(_, array)| array.0 == ty);
        let [base, size] = candidates.fold([b.constant(Type::I64, 0), b.value(0)], |other, (index, &(_, binding))| {
            let candidate: [Value; 2] = buffer(b, binding, element);
            [0, 1].map(|part| b.select(b.eq(which, index), candidate[part], other[part]))
        });
        Ok(Address::buffer(Memory::Shared, base, size))
    }
}

/// The address and size.
fn buffer(b: &Builder, binding: Binding, element: Value) -> [Value; 2] {
    let results: Results = b.intrinsic(Intrinsic::Buffer(binding), &[element], &[Type::I64, Type::I32]);
    [results[0], results[1]]
}
