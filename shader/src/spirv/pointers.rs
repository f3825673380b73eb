//! Access chains, pointer comparisons, and the conversions between pointers and data.

use smallvec::smallvec;
use spirv::{Op, StorageClass};

use super::address::{Address, Layout, Region};
use super::definition::{Definition, Item};
use super::error::Result;
use super::instruction::{Id, Instruction};
use super::place::{Descriptor, Index, Place, Pointer};
use super::storage::Selector;
use super::translator::Translator;
use super::types::{Form, Kind, Leaves, MatrixLayout, Member, Scalar, Shape, TypeId, TypeInfo};
use crate::ir::{Builder, Memory, Type, Value};
use crate::math::Integers;

impl Translator<'_> {
    pub(super) fn define_pointer(&mut self, inst: &Instruction, pointer: Pointer) -> Result {
        self.pointers.push(pointer);
        self.bind(inst.word(1)?, self.result_type(inst)?, Item::Pointer(self.pointers.len() as u32 - 1))
    }

    pub(super) fn pointer(&self, id: Id) -> Result<Pointer> {
        let Definition { item, ty, .. } = self.definition(id)?;
        match (item, self.types[ty].kind) {
            (Item::Pointer(index), _) => Ok(self.pointers[index as usize]),
            (Item::Data(start), Kind::Pointer { class: StorageClass::StorageBuffer, pointee })
                if self.is_buffer_array(pointee) =>
            {
                Ok(Pointer { pointee, place: Place::BufferArray(self.values[start as usize + 1]) })
            }
            (Item::Data(start), Kind::Pointer { class, pointee }) => {
                Ok(Pointer { pointee, place: self.place_from_data(class, &self.values[start as usize..]) })
            }
            _ => refuse!("%{id} is not a pointer"),
        }
    }

    fn place_from_data(&self, class: StorageClass, leaves: &[Value]) -> Place {
        let variable =
            |memory: Memory| Address { dynamic: Some(leaves[2]), ..Address::buffer(memory, leaves[0], leaves[1]) };
        Place::Memory(match class {
            StorageClass::PhysicalStorageBuffer => {
                Address::new(Region::Physical, Memory::Shared, leaves[0], Layout::EXPLICIT)
            }
            StorageClass::StorageBuffer | StorageClass::Uniform => variable(Memory::Shared),
            StorageClass::Workgroup => {
                let layout: Layout = if self.storage.explicit_workgroup { Layout::EXPLICIT } else { Layout::Words(4) };
                Address { region: Region::Workgroup, layout, ..variable(Memory::Private) }
            }
            _ => return Place::Unsupported(class),
        })
    }

    /// See [`pointer_leaves`](super::types::pointer_leaves).
    pub(super) fn pointer_as_data(&self, ty: TypeId, pointer: &Pointer) -> Result<Leaves> {
        let b: &Builder = self.b;
        let is_untyped: bool = matches!(self.types[ty].kind, Kind::Pointer { pointee: TypeId::VOID, .. });
        let choice = |which: Value| smallvec![b.constant(Type::I64, 0), which, b.value(0)];
        let leaves: Leaves = match pointer.place {
            Place::BufferArray(_) | Place::Descriptor(_) if is_untyped => {
                refuse!("an untyped pointer to an array of buffers cannot be a variable pointer")
            }
            Place::BufferArray(which) => choice(which),
            Place::Descriptor(Descriptor { buffer_array: Some(which), .. }) => choice(b.value(which)),
            Place::Memory(address @ Address { region: Region::Physical, .. }) => smallvec![address.absolute(b)],
            _ => {
                let address: Address = pointer.address()?;
                let size: Value = self.size_of(&address)?;
                smallvec![
                    address.base,
                    address.valid.map_or(size, |valid| b.select(valid, size, 0)),
                    address.offset(b, 0)
                ]
            }
        };
        ensure!(matches!(self.types[ty].kind, Kind::Pointer { .. }), "a pointer's type is not a pointer type");
        self.check(ty, &leaves)?;
        Ok(leaves)
    }

    /// The bytes that a variable pointer may range over.
    fn size_of(&self, address: &Address) -> Result<Value> {
        match (address.size, address.region, address.layout) {
            (Some(size), ..) => Ok(size),
            (None, Region::Workgroup, Layout::Words(4)) => Ok(self.b.value(self.info.shared_memory_bytes)),
            _ => refuse!("this pointer cannot be a variable pointer"),
        }
    }

    pub(super) fn access_chain(&mut self, inst: &Instruction) -> Result {
        // An untyped chain names the type to walk before its base.
        let untyped: bool = inst.is_within(Op::UntypedAccessChainKHR, Op::UntypedInBoundsPtrAccessChainKHR);
        let first: usize = 2 + usize::from(untyped);
        let base: Id = inst.word(first)?;
        let mut pointer: Pointer =
            if untyped { self.pointer_as(base, self.ty(inst.word(2)?)?)? } else { self.pointer(base)? };
        let mut indices: &[Id] = inst.rest(first + 1);
        if matches!(inst.op, Op::PtrAccessChain | Op::UntypedPtrAccessChainKHR | Op::UntypedInBoundsPtrAccessChainKHR) {
            pointer.place = Place::Memory(self.neighbour(base, inst.word(first + 1)?)?);
            indices = inst.rest(first + 2);
        }
        for &id in indices {
            pointer = self.step(&pointer, self.index(&pointer, id)?)?;
        }
        self.define_pointer(inst, pointer)
    }

    fn index(&self, pointer: &Pointer, id: Id) -> Result<Index> {
        let (shape, leaves) = self.numbers(id)?;
        let integers: Integers = self.integers(shape)?;
        Ok(match (self.b.known(leaves[0]), pointer.place) {
            (Some(index), _) if index < 1 << (integers.bits.min(32) - 1) => Index::Constant(index as u32),
            (_, Place::Memory(Address { region: Region::Physical, layout, .. })) => {
                // SPIR-V takes every index as signed. But only an array of bytes can have an element 2^31, and where a
                // shader names one by an unsigned index, it does not mean the byte 2 GiB before the array.
                let is_unsigned_byte_index: bool = integers.bits == 32
                    && !self.types[self.definition(id)?.ty].signed
                    && self.element_layout(layout, pointer.pointee).0 == 1;
                Index::Dynamic(integers.resize(leaves[0], 64, !is_unsigned_byte_index))
            }
            _ => Index::Dynamic(integers.resize(leaves[0], 32, true)),
        })
    }

    /// The distance between neighbours in the array that a pointer is taken to point into.
    fn element_stride(&self, id: Id) -> Result<u32> {
        let pointer: Pointer = self.pointer(id)?;
        Ok(match (pointer.address()?.layout, self.types[self.definition(id)?.ty].stride) {
            (_, 0) if self.is_untyped(id)? => 1,
            (Layout::Explicit { .. }, 0) => self.types[pointer.pointee].extent,
            (Layout::Explicit { .. }, stride) => stride,
            _ => self.types[pointer.pointee].words.saturating_mul(4),
        })
    }

    /// Applies the `Element` of `OpPtrAccessChain`, which may be negative.
    fn neighbour(&self, base: Id, element: Id) -> Result<Address> {
        let b: &Builder = self.b;
        let (address, stride) = (self.pointer(base)?.address()?, self.element_stride(base)?);
        let (shape, element) = self.numbers(element)?;
        let distance = |bits: u32| Ok(b.mul(self.integers(shape)?.resize(element[0], bits, true), stride));
        Ok(match address.region {
            Region::Physical => Address { base: b.add(address.base, distance(64)?), ..address },
            _ => {
                let dynamic: Option<Value> = Some(b.add(address.offset(b, 0), distance(32)?));
                Address { dynamic, constant: 0, size: Some(self.size_of(&address)?), ..address }
            }
        })
    }

    /// The pointer to a member or element.
    pub(super) fn step(&mut self, pointer: &Pointer, index: Index) -> Result<Pointer> {
        let ty: TypeId = pointer.pointee;
        let Kind::Sequence { form, element, count } = self.types[ty].kind else {
            let Index::Constant(index) = index else { refuse!("the index of a member is not a constant") };
            return self.member(pointer, index);
        };
        // A constant that is out of range gets the checks of a dynamic index.
        let index: Index = match index {
            Index::Constant(index) if index >= count && form != Form::RuntimeArray => {
                Index::Dynamic(self.b.value(index))
            }
            _ => index,
        };
        let place: Place = match pointer.place {
            Place::Cells { first, selector } => {
                ensure!(form != Form::RuntimeArray, "a runtime array is not in a buffer");
                let stride: u32 = self.types[element].leaves;
                match index {
                    Index::Constant(index) => Place::Cells { first: first + index * stride, selector },
                    Index::Dynamic(index) => {
                        self.storage.selectors.push(Selector { index, count, stride: Some(stride), outer: selector });
                        Place::Cells { first, selector: Some(self.storage.selectors.len() as u32 - 1) }
                    }
                }
            }
            Place::Vertices { first } => {
                self.storage.selectors.push(Selector { index: index.value(self.b), count, stride: None, outer: None });
                Place::Cells { first, selector: Some(self.storage.selectors.len() as u32 - 1) }
            }
            Place::Memory(address) => Place::Memory(self.element_address(address, ty, index)?),
            Place::Descriptor(descriptor) => {
                let index: Value = index.value(self.b);
                let outer: Option<Value> = (self.b.known(descriptor.element) != Some(0)).then_some(descriptor.element);
                let flat: Value = outer.map_or(index, |outer| self.b.add(self.b.mul(outer, count), index));
                self.descriptor_place(Descriptor { element: flat, ..descriptor }, element)
            }
            Place::BufferArray(which) => Place::Memory(self.chosen_buffer(ty, which, index.value(self.b))?),
            Place::Unsupported(_) => pointer.place,
        };
        Ok(Pointer { pointee: element, place })
    }

    fn member(&self, pointer: &Pointer, index: u32) -> Result<Pointer> {
        let member: Option<&Member> = self.types.members(pointer.pointee).get(index as usize);
        let member: &Member =
            member.ok_or_else(|| error!("%{} has no member {index}", self.types[pointer.pointee].id))?;
        let place: Place = match pointer.place {
            Place::Cells { first, selector } => Place::Cells { first: first + member.leaf, selector },
            Place::Memory(address) => Place::Memory(match address.layout {
                Layout::Explicit { .. } => Address {
                    layout: Layout::Explicit { matrix: member.matrix, in_row: false },
                    ..address.advanced(self.b, member.offset.into())
                },
                Layout::Words(unit) | Layout::Planes(unit) => {
                    Address { layout: Layout::Words(unit), ..address.plus(member.word.saturating_mul(unit)) }
                }
            }),
            place => place,
        };
        Ok(Pointer { pointee: member.ty, place })
    }

    /// The bytes between the elements of a vector, matrix or array, and their layout.
    pub(super) fn element_layout(&self, layout: Layout, ty: TypeId) -> (u32, Layout) {
        let Kind::Sequence { form, element, .. } = self.types[ty].kind else { return (0, layout) };
        let TypeInfo { words, extent, elements, scalar, .. } = self.types[element];
        match (layout, form) {
            (Layout::Planes(_), Form::Array) => (4 * elements, layout),
            (Layout::Words(unit) | Layout::Planes(unit), _) => (words.saturating_mul(unit), Layout::Words(unit)),
            (Layout::Explicit { matrix: matrix @ MatrixLayout { row_major: true, .. }, .. }, Form::Matrix) => {
                (scalar.map_or(0, Scalar::bits) / 8, Layout::Explicit { matrix, in_row: true })
            }
            (Layout::Explicit { matrix, .. }, Form::Matrix)
            | (Layout::Explicit { matrix, in_row: true }, Form::Vector) => {
                (if matrix.stride == 0 { extent } else { matrix.stride }, layout)
            }
            _ => (if self.types[ty].stride == 0 { extent } else { self.types[ty].stride }, layout),
        }
    }

    fn element_address(&self, address: Address, ty: TypeId, index: Index) -> Result<Address> {
        let b: &Builder = self.b;
        let count: u32 = self.types.children(ty);
        let checked_by_size: bool = address.size.is_some() || address.region == Region::Physical;
        ensure!(count > 0 || checked_by_size, "a runtime array is not in a buffer");
        let (stride, layout) = self.element_layout(address.layout, ty);
        let mut address: Address = Address { layout, ..address };
        let mut index: Value = match index {
            Index::Constant(index) => return Ok(address.advanced(b, u64::from(index) * u64::from(stride))),
            Index::Dynamic(index) => index,
        };
        match address.region {
            // The product may not fit 32 bits. Lowering finds the offsets again where it does.
            Region::Physical => {
                let index: Value = if b.type_of(index) == Type::I64 { index } else { b.zero_extend(index) };
                return Ok(Address { base: b.add(address.base, b.mul(index, stride)), ..address });
            }
            _ if checked_by_size => {}
            // A predicate, unlike a clamp, leaves consecutive addresses plain to see.
            Region::Workgroup => {
                address.valid = Some(address.valid.into_iter().fold(b.ult(index, count), |x, y| b.and(y, x)))
            }
            _ => index = b.umin(index, count - 1),
        }
        address.dynamic = Some(address.dynamic.into_iter().fold(b.mul(index, stride), |x, y| b.add(y, x)));
        Ok(address)
    }

    pub(super) fn pointer_query(&mut self, inst: &Instruction) -> Result {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let absolute = |operand: usize| Ok(self.pointer(inst.word(operand)?)?.address()?.absolute(b));
        let result: Value = match inst.op {
            Op::PtrEqual => b.eq(absolute(2)?, absolute(3)?),
            Op::PtrNotEqual => b.ne(absolute(2)?, absolute(3)?),
            Op::PtrDiff => {
                let long: Integers = Integers { b, bits: 64 };
                let stride: Value = long.constant(self.element_stride(inst.word(2)?)?.into());
                long.resize(long.divide(b.sub(absolute(2)?, absolute(3)?), stride, true), shape.scalar.bits(), true)
            }
            _ => {
                let array: Pointer = match inst.op {
                    Op::ArrayLength => self.member(&self.pointer(inst.word(2)?)?, inst.word(3)?)?,
                    _ => self.member(&self.pointer_as(inst.word(3)?, self.ty(inst.word(2)?)?)?, inst.word(4)?)?,
                };
                let address: Address = array.address()?;
                let bytes: Value = b.smax(b.sub(self.size_of(&address)?, address.offset(b, 0)), 0);
                b.udiv(bytes, self.element_layout(address.layout, array.pointee).0)
            }
        };
        self.define(inst, &[result])
    }
}
