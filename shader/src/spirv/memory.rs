//! Loads and stores. Out of bounds, a load gives zero or an element of the same private array, and a store to
//! anything that others can see is dropped.

use smallvec::{SmallVec, smallvec};
use spirv::Op;

use super::error::Result;
use super::instruction::Instruction;
use super::pointers::{Index, Place, Pointer};
use super::translator::{Leaves, Translator};
use super::types::{Form, Kind, MatrixLayout, Scalar, TypeId, pointer_leaves};
use super::variables::Selector;
use crate::interface::At;
use crate::ir::{Access, Builder, Memory, Type, Value, Var, Width};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Region {
    /// A buffer of a descriptor, or the push constants.
    Buffer,
    Physical,
    Workgroup,
    Scratch,
    /// The contents of a variable that only ever holds one constant.
    Table,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Layout {
    /// As decorated. `in_row` marks a column of a row-major matrix.
    Explicit { matrix: MatrixLayout, in_row: bool },
    /// Scalars as they are in registers, with this many bytes from each 32-bit word to the next.
    Words(u32),
    /// An array with word `n` of every element in plane `n`, of this many bytes, so that lanes that take consecutive
    /// vectors or structures take consecutive addresses.
    Planes(u32),
}

impl Layout {
    pub const EXPLICIT: Self = Self::Explicit { matrix: MatrixLayout { stride: 0, row_major: false }, in_row: false };
}

/// Offsets stop here, which is past the end of any buffer.
const LARGEST_OFFSET: u32 = i32::MAX as u32;

/// A constant distance from a device address stays an offset up to here, which leaves room for indices.
const LARGEST_PHYSICAL_OFFSET: u64 = 1 << 28;

/// `base + dynamic + constant`. It is in bounds where `valid` holds and, if there is a `size`, it is below that.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub region: Region,
    pub memory: Memory,
    pub layout: Layout,
    pub base: Value,
    pub dynamic: Option<Value>,
    pub constant: u32,
    pub size: Option<Value>,
    pub valid: Option<Value>,
    /// See [`Access::of_record`].
    pub of_record: Option<u8>,
}

impl Address {
    pub fn new(region: Region, memory: Memory, base: Value, layout: Layout) -> Self {
        Self { region, memory, layout, base, dynamic: None, constant: 0, size: None, valid: None, of_record: None }
    }

    pub fn buffer(memory: Memory, base: Value, size: Value) -> Self {
        Self { size: Some(size), ..Self::new(Region::Buffer, memory, base, Layout::EXPLICIT) }
    }

    pub fn plus(self, bytes: u32) -> Self {
        Self { constant: self.constant.saturating_add(bytes).min(LARGEST_OFFSET), ..self }
    }

    /// Moves on by any distance. A device address can reach further than an offset does, so there the base moves.
    pub fn advanced(self, b: &Builder, bytes: u64) -> Self {
        let total: u64 = u64::from(self.constant) + bytes;
        if self.region == Region::Physical && total > LARGEST_PHYSICAL_OFFSET {
            return Self { base: b.add(self.base, b.constant(Type::I64, total)), constant: 0, ..self };
        }
        self.plus(u32::try_from(bytes).unwrap_or(u32::MAX))
    }

    pub fn offset(&self, b: &Builder, bytes: u32) -> Value {
        match (self.dynamic, self.plus(bytes).constant) {
            (Some(dynamic), 0) => dynamic,
            (Some(dynamic), constant) => b.add(dynamic, constant),
            (None, constant) => b.value(constant),
        }
    }

    pub fn absolute(&self, b: &Builder) -> Value {
        b.add(self.base, b.sign_extend(self.offset(b, 0)))
    }

    /// Whether so many bytes from here are in bounds. All but one comparison is the same for every index.
    pub fn in_bounds(&self, b: &Builder, bytes: u32) -> Value {
        let last: u32 = self.plus(bytes - 1).constant;
        let fits: Option<Value> = self.size.map(|size| match self.dynamic {
            Some(dynamic) => b.ult(dynamic, b.smax(b.sub(size, last), 0)),
            None => b.ult(last, size),
        });
        self.valid.into_iter().chain(fits).reduce(|x, y| b.and(x, y)).unwrap_or_else(|| b.value(true))
    }

    /// The bytes from a scalar's start to its end.
    fn span(&self, scalar: Scalar) -> u32 {
        match self.layout {
            Layout::Explicit { .. } => scalar.bits() / 8,
            Layout::Words(unit) | Layout::Planes(unit) => (scalar.words() - 1) * unit + 4,
        }
    }

    fn access(&self, scalar: Scalar) -> Access {
        let width: Width = match self.span(scalar) {
            1 => Width::Byte,
            2 => Width::Half,
            _ => Width::Full,
        };
        Access { memory: self.memory, width, of_record: self.of_record }
    }

    fn load(&self, b: &Builder, scalar: Scalar, only: Value) -> Value {
        let load = |ty: Type, bytes: u32| b.load_if(self.access(scalar), ty, self.base, self.offset(b, bytes), only);
        match (scalar, self.span(scalar)) {
            (Scalar::Bool, _) => b.ne(load(Type::I32, 0), 0),
            (Scalar::Float(_), 2) => b.from_half(load(Type::I32, 0)),
            (_, span @ 9..) => b.bitcast(b.join(load(Type::I32, 0), load(Type::I32, span - 4)), scalar.ir()),
            _ => load(scalar.ir(), 0),
        }
    }

    fn store(&self, b: &Builder, scalar: Scalar, value: Value, only: Value) {
        let store =
            |value: Value, bytes: u32| b.store_if(self.access(scalar), self.base, self.offset(b, bytes), value, only);
        let value: Value = if matches!(scalar, Scalar::Float(_)) { b.canonical(value) } else { value };
        match (scalar, self.span(scalar)) {
            (Scalar::Bool, _) => store(b.select(value, 1, 0), 0),
            (Scalar::Float(_), 2) => store(b.to_half(value), 0),
            (_, span @ 9..) => {
                store(b.low(b.bitcast(value, Type::I64)), 0);
                store(b.high(b.bitcast(value, Type::I64)), span - 4);
            }
            _ => store(value, 0),
        }
    }
}

/// Where a leaf is, and whether the scalar or vector that it belongs to is in bounds.
type Location = (Address, Scalar, Value);

/// The first cell of a candidate for a dynamic index, and the condition for it to be the one.
type Choice = (u32, Option<Value>);

impl Translator<'_> {
    pub(super) fn memory_access(&mut self, inst: &Instruction) -> Result {
        if inst.op == Op::Load {
            let pointer: Pointer = self.pointer(inst.word(2)?)?;
            if matches!(pointer.place, Place::Descriptor(_)) {
                return self.define_pointer(inst, pointer);
            }
            let leaves: Leaves = self.load(&pointer)?;
            return self.define(inst, &leaves);
        }
        let target: Pointer = self.pointer(inst.word(0)?)?;
        let leaves: Leaves = match inst.op {
            Op::Store => self.data(inst.word(1)?)?.1,
            _ => self.load(&self.pointer(inst.word(1)?)?)?,
        };
        self.store(&target, &leaves)
    }

    pub(super) fn load(&mut self, pointer: &Pointer) -> Result<Leaves> {
        if matches!(pointer.place, Place::Cells { .. }) {
            return self.load_cells(pointer, None);
        }
        Ok(self.locations(pointer)?.iter().map(|&(address, scalar, only)| address.load(self.b, scalar, only)).collect())
    }

    /// See [`Self::read_cell`] for `at`.
    pub(super) fn load_cells(&self, pointer: &Pointer, at: Option<(At, &[Value])>) -> Result<Leaves> {
        let choices: SmallVec<[Choice; 4]> = self.choices(pointer)?;
        let leaf = |leaf: u32| {
            choices[1..].iter().try_fold(self.read_cell(choices[0].0 + leaf, at)?, |other, &(first, chosen)| {
                let value: Value = self.read_cell(first + leaf, at)?;
                Ok(chosen.map_or(value, |chosen| self.b.select(chosen, value, other)))
            })
        };
        (0..self.types[pointer.pointee].leaves).map(leaf).collect()
    }

    pub(super) fn store(&mut self, pointer: &Pointer, leaves: &[Value]) -> Result {
        let b: &Builder = self.b;
        self.check(pointer.pointee, leaves)?;
        if matches!(pointer.place, Place::Cells { .. }) {
            for (first, chosen) in self.choices(pointer)? {
                for (&leaf, cell) in leaves.iter().zip(first..) {
                    let var: Var = self.writable_cell(cell)?;
                    b.set(var, chosen.map_or(leaf, |chosen| b.select(chosen, leaf, b.get(var))));
                }
            }
        } else if pointer.address()?.region != Region::Table {
            let allowed: Option<Value> = self.write_permission(&pointer.address()?)?;
            for (&leaf, (address, scalar, only)) in leaves.iter().zip(self.locations(pointer)?) {
                address.store(b, scalar, leaf, allowed.map_or(only, |allowed| b.and(only, allowed)));
            }
        }
        Ok(())
    }

    /// The condition for a write, besides being in bounds.
    pub(super) fn write_permission(&mut self, address: &Address) -> Result<Option<Value>> {
        ensure!(address.memory != Memory::Constant, "it writes to memory that is read-only");
        Ok((address.memory == Memory::Shared).then(|| self.may_write()))
    }

    fn choices(&self, pointer: &Pointer) -> Result<SmallVec<[Choice; 4]>> {
        let Place::Cells { first, mut selector } = pointer.place else { refuse!("the pointer is not to an input") };
        let b: &Builder = self.b;
        let mut choices: SmallVec<[Choice; 4]> = smallvec![(first, None)];
        while let Some(Selector { index, count, stride, outer }) =
            selector.map(|at| self.storage.selectors[at as usize])
        {
            selector = outer;
            let count: u32 = if self.types[pointer.pointee].leaves == 0 { 1 } else { count };
            self.spend(choices.len() * count as usize)?;
            let candidates = (0..count).map(|element| (element * stride, b.eq(index, element)));
            let combine = |(cells, equal): (u32, Value)| {
                choices
                    .iter()
                    .map(move |&(first, inner)| (first + cells, Some(inner.map_or(equal, |inner| b.and(inner, equal)))))
            };
            choices = candidates.flat_map(combine).collect();
        }
        Ok(choices)
    }

    /// One for each leaf.
    fn locations(&mut self, pointer: &Pointer) -> Result<SmallVec<[Location; 4]>> {
        let mut locations: SmallVec<[Location; 4]> = SmallVec::with_capacity(self.leaf_count(pointer.pointee)?);
        let mut pending: SmallVec<[Pointer; 4]> = smallvec![*pointer];
        while let Some(pointer) = pending.pop() {
            let (ty, address): (TypeId, Address) = (pointer.pointee, pointer.address()?);
            self.info.unchecked_accesses |= address.region == Region::Physical;
            match (self.types[ty].kind, self.types[ty].scalar) {
                (Kind::Scalar(_) | Kind::Pointer { .. } | Kind::Sequence { form: Form::Vector, .. }, Some(scalar)) => {
                    let (stride, count) = (self.element_layout(address.layout, ty).0, self.types[ty].leaves);
                    let bytes: u32 = stride.saturating_mul(count - 1).saturating_add(address.span(scalar));
                    let only: Value = address.in_bounds(self.b, bytes);
                    let is_record: bool = (address.region, count, stride, bytes) == (Region::Buffer, 4, 4, 16)
                        && address.dynamic.is_some()
                        && address.size.is_some();
                    locations.extend((0..count).map(|index| {
                        let of_record: Option<u8> = is_record.then_some(index as u8);
                        let component: Address = address.advanced(self.b, u64::from(stride) * u64::from(index));
                        (Address { of_record, ..component }, scalar, only)
                    }));
                }
                (Kind::Pointer { class, .. }, _) => {
                    let (Region::Scratch, Layout::Words(unit)) = (address.region, address.layout) else {
                        refuse!("a variable pointer is kept in memory that others can see")
                    };
                    let mut word: u32 = 0;
                    for &scalar in pointer_leaves(class) {
                        locations.push((address.plus(word * unit), scalar, self.b.value(true)));
                        word += scalar.words();
                    }
                }
                _ => {
                    for index in self.occupied_children(ty)?.rev() {
                        pending.push(self.step(&pointer, Index::Constant(index))?);
                    }
                }
            }
        }
        Ok(locations)
    }
}
