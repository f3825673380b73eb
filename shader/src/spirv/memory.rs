//! Loads and stores. Out of bounds, a load gives zero or an element of the same private array, and a store to
//! anything that others can see is dropped.

use smallvec::{SmallVec, smallvec};
use spirv::Op;

use super::address::{Address, Layout, Region};
use super::error::Result;
use super::instruction::Instruction;
use super::place::{Index, Place, Pointer};
use super::storage::Selector;
use super::translator::Translator;
use super::types::{Form, Kind, Leaves, Scalar, TypeId, pointer_leaves};
use crate::interface::At;
use crate::ir::{Builder, Memory, Value};

/// Where a leaf is, and whether the scalar or vector that it belongs to is in bounds.
type Location = (Address, Scalar, Value);

/// The first cell of a candidate for a dynamic index, and the condition for it to be the one.
type Choice = (u32, Option<Value>);

impl Translator<'_> {
    pub(super) fn memory_access(&mut self, inst: &Instruction) -> Result {
        if inst.op == Op::Load {
            let pointer: Pointer = self.pointer_for(inst.word(2)?, self.result_type(inst)?)?;
            if matches!(pointer.place, Place::Descriptor(_)) {
                return self.define_pointer(inst, pointer);
            }
            let leaves: Leaves = self.load(&pointer)?;
            return self.define(inst, &leaves);
        }
        if inst.op == Op::Store {
            let (ty, leaves) = self.data(inst.word(1)?)?;
            return self.store(&self.pointer_for(inst.word(0)?, ty)?, &leaves);
        }
        let [target, source] = self.copy_operands(inst)?;
        let leaves: Leaves = self.load(&source)?;
        self.store(&target, &leaves)
    }

    pub(super) fn load(&mut self, pointer: &Pointer) -> Result<Leaves> {
        match pointer.place {
            Place::Cells { .. } => return self.load_cells(pointer, None),
            Place::Vertices { .. } => {
                let vertices = self.vertices(pointer)?.into_iter().map(|vertex| self.load_cells(&vertex, None));
                return Ok(vertices.collect::<Result<Vec<Leaves>>>()?.into_iter().flatten().collect());
            }
            _ => {}
        }
        Ok(self.locations(pointer)?.iter().map(|&(address, scalar, only)| address.load(self.b, scalar, only)).collect())
    }

    /// See [`Self::read_cell`] for `at`.
    pub(super) fn load_cells(&self, pointer: &Pointer, at: Option<(At, &[Value])>) -> Result<Leaves> {
        let (choices, vertex) = self.choices(pointer)?;
        let leaf = |leaf: u32| {
            choices[1..].iter().try_fold(self.read_cell(choices[0].0 + leaf, vertex, at)?, |other, &(first, chosen)| {
                let value: Value = self.read_cell(first + leaf, vertex, at)?;
                Ok(chosen.map_or(value, |chosen| self.b.select(chosen, value, other)))
            })
        };
        (0..self.types[pointer.pointee].leaves).map(leaf).collect()
    }

    pub(super) fn store(&mut self, pointer: &Pointer, leaves: &[Value]) -> Result {
        let b: &Builder = self.b;
        self.check(pointer.pointee, leaves)?;
        if matches!(pointer.place, Place::Cells { .. }) {
            let (choices, vertex) = self.choices(pointer)?;
            for (first, chosen) in choices {
                for (&leaf, cell) in leaves.iter().zip(first..) {
                    self.write_cell(cell, vertex, leaf, chosen)?;
                }
            }
        } else if matches!(pointer.place, Place::Vertices { .. }) {
            let vertices: Vec<Pointer> = self.vertices(pointer)?;
            for (index, vertex) in vertices.iter().enumerate() {
                let count: usize = leaves.len() / vertices.len();
                self.store(vertex, &leaves[index * count..][..count])?;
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

    /// The elements of a [`Place::Vertices`].
    fn vertices(&mut self, pointer: &Pointer) -> Result<Vec<Pointer>> {
        self.spend(self.leaf_count(pointer.pointee)?)?;
        self.occupied_children(pointer.pointee)?.map(|index| self.step(pointer, Index::Constant(index))).collect()
    }

    /// Also gives the index of the vertex, or zero if there is none.
    fn choices(&self, pointer: &Pointer) -> Result<(SmallVec<[Choice; 4]>, Value)> {
        let Place::Cells { first, mut selector } = pointer.place else { refuse!("the pointer is not to an input") };
        let b: &Builder = self.b;
        let mut choices: SmallVec<[Choice; 4]> = smallvec![(first, None)];
        while let Some(Selector { index, count, stride, outer }) =
            selector.map(|at| self.storage.selectors[at as usize])
        {
            selector = outer;
            let Some(stride) = stride else { return Ok((choices, index)) };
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
        Ok((choices, b.value(0)))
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
                    let is_vec4: bool = (address.region, count, stride, bytes) == (Region::Buffer, 4, 4, 16)
                        && address.dynamic.is_some()
                        && address.size.is_some();
                    locations.extend((0..count).map(|index| {
                        let vec4_component: Option<u8> = is_vec4.then_some(index as u8);
                        let component: Address = address.advanced(self.b, u64::from(stride) * u64::from(index));
                        (Address { vec4_component, ..component }, scalar, only)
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
