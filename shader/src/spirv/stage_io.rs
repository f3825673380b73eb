//! Inputs, outputs and built-in variables, and the cells that stand for their scalars and those of small variables.

use spirv::{BuiltIn, StorageClass};

use super::decorations::Decorations;
use super::error::Result;
use super::instruction::Id;
use super::limits;
use super::place::Place;
use super::storage::{Cell, OutputCell};
use super::translator::Translator;
use super::types::{Form, Kind, Scalar, TypeId};
use crate::interface::{At, Input, Interpolation, Intrinsic, Output, Slot, Stage};
use crate::ir::{Builder, LANES, Type, Value, Var};
use crate::math::{self, Integers};

/// The place in the interface of one scalar.
#[derive(Clone, Copy)]
struct Position<'a> {
    decorations: &'a Decorations,
    /// Components from the start of location 0, or within the built-in.
    component: u32,
    scalar: Scalar,
    signed: bool,
}

impl Position<'_> {
    fn slot(&self) -> Option<Slot> {
        let valid: bool = self.component / 4 < limits::LOCATIONS && self.component % 4 + self.scalar.words() <= 4;
        valid.then_some(Slot { location: (self.component / 4) as u8, component: (self.component % 4) as u8 })
    }

    fn index_below(&self, count: u32) -> Option<u8> {
        (self.component < count).then_some(self.component as u8)
    }
}

impl Translator<'_> {
    pub(super) fn interface_place(&mut self, id: Id, ty: TypeId, class: StorageClass) -> Result<Place> {
        let first: u32 = self.storage.cells.len() as u32;
        self.spend(self.leaf_count(ty)?)?;
        let variable: Decorations = *self.module.decorations.of(id);
        let mut location: u32 = 0;
        let mut pending: Vec<(TypeId, Decorations)> = vec![(ty, variable)];
        while let Some((ty, mut decorations)) = pending.pop() {
            location = decorations.location.take().unwrap_or(location).min(limits::LOCATIONS);
            let is_leaf: bool = matches!(
                self.types[ty].kind,
                Kind::Scalar(_) | Kind::Pointer { .. } | Kind::Sequence { form: Form::Vector, .. }
            );
            if is_leaf || decorations.built_in.is_some() {
                let start: u32 =
                    decorations.built_in.map_or(4 * location + decorations.component.unwrap_or(0) % 4, |_| 0);
                location = self.interface_cells(id, ty, class, &decorations, start)?.div_ceil(4);
                continue;
            }
            for index in self.occupied_children(ty)?.rev() {
                let member: &Decorations = self.module.decorations.of_member(self.types[ty].id, index);
                pending.push((self.types.child(ty, index)?.0, member.or(&decorations)));
            }
        }
        Ok(Place::Cells { first, selector: None })
    }

    /// Makes the cells of a vector or a built-in, and gives the component after them.
    fn interface_cells(
        &mut self,
        id: Id,
        ty: TypeId,
        class: StorageClass,
        decorations: &Decorations,
        mut component: u32,
    ) -> Result<u32> {
        let built_in: Option<BuiltIn> = decorations.built_in.and_then(BuiltIn::from_u32);
        if class == StorageClass::Input
            && (decorations.sample || matches!(built_in, Some(BuiltIn::SampleId | BuiltIn::SamplePosition)))
        {
            self.io.per_sample_inputs.insert(id);
        }
        for scalar in self.leaves(ty)? {
            let position: Position = Position { decorations, component, scalar, signed: self.types[ty].signed };
            let cell: Option<Cell> = match (class, decorations.built_in) {
                (StorageClass::Input, None) => user_input(self.stage, &position),
                (StorageClass::Input, _) => {
                    built_in.and_then(|built_in| built_in_input(self.stage, built_in, &position))
                }
                (_, None) => user_output(self.stage, &position).map(|output| self.output_cell(output, &position)),
                _ => built_in
                    .and_then(|built_in| built_in_output(self.stage, built_in, &position))
                    .map(|output| self.output_cell(output, &position)),
            };
            self.storage.cells.push(cell.unwrap_or(Cell::Unsupported(built_in)));
            component += scalar.words();
        }
        Ok(component)
    }

    fn output_cell(&mut self, output: Output, &Position { scalar, signed, .. }: &Position) -> Cell {
        self.io.outputs.push(OutputCell { output, var: self.b.var(scalar.ir()), scalar, signed, written: false });
        Cell::Output(self.io.outputs.len() as u32 - 1)
    }

    /// `at` replaces where a varying is evaluated, and comes with its operands.
    pub(super) fn read_cell(&self, cell: u32, at: Option<(At, &[Value])>) -> Result<Value> {
        Ok(match (self.storage.cells[cell as usize], at) {
            (Cell::Var(var), _) => self.b.get(var),
            (Cell::Output(index), _) => self.b.get(self.io.outputs[index as usize].var),
            (Cell::Input(Input::Varying(slot, how, _), scalar), Some((at, operands))) if how != Interpolation::Flat => {
                self.read_input(Input::Varying(slot, how, at), scalar, operands)
            }
            (Cell::Input(input, scalar), _) => self.read_input(input, scalar, &[]),
            (Cell::Derived(built_in, component), _) => self.derive(built_in, component),
            (Cell::Unsupported(built_in), _) => return unsupported_variable(built_in),
        })
    }

    /// The IR variable behind a cell that is about to be written.
    pub(super) fn writable_cell(&mut self, cell: u32) -> Result<Var> {
        match self.storage.cells[cell as usize] {
            Cell::Var(var) => Ok(var),
            Cell::Output(index) => {
                self.io.outputs[index as usize].written = true;
                Ok(self.io.outputs[index as usize].var)
            }
            Cell::Unsupported(built_in) => unsupported_variable(built_in),
            Cell::Input(..) | Cell::Derived(..) => refuse!("it writes to an input"),
        }
    }

    fn read_input(&self, input: Input, scalar: Scalar, operands: &[Value]) -> Value {
        let b: &Builder = self.b;
        let read = |input: Input, ty: Type| b.intrinsic(Intrinsic::Input(input), operands, &[ty])[0];
        match scalar {
            Scalar::Int(64) | Scalar::Float(64) => {
                let next: Input = match input {
                    Input::Attribute(slot) => Input::Attribute(next_slot(slot)),
                    Input::Varying(slot, how, at) => Input::Varying(next_slot(slot), how, at),
                    _ => input,
                };
                b.bitcast(b.join(read(input, Type::I32), read(next, Type::I32)), scalar.ir())
            }
            Scalar::Int(bits) => Integers { b, bits }.wrap(read(input, Type::I32)),
            Scalar::Float(16) => math::round_to_half(b, read(input, Type::F32)),
            _ => read(input, scalar.ir()),
        }
    }

    fn derive(&self, built_in: BuiltIn, component: u8) -> Value {
        let b: &Builder = self.b;
        let read = |input: Input| self.read_input(input, Scalar::Int(32), &[]);
        let size: [u32; 3] = self.info.workgroup_size;
        let mask = |holds: fn(&usize, &usize) -> bool| {
            b.lane_ints(|lane| (0..LANES).filter(|other| holds(other, &lane)).map(|other| 1 << other).sum())
        };
        match built_in {
            BuiltIn::HelperInvocation => self.is_helper(),
            BuiltIn::GlobalInvocationId => {
                let first: Value = b.mul(read(Input::WorkgroupId(component)), size[usize::from(component)]);
                b.add(first, read(Input::LocalInvocationId(component)))
            }
            BuiltIn::WorkgroupSize => b.value(size[usize::from(component)]),
            BuiltIn::NumSubgroups => b.value(size.iter().product::<u32>().div_ceil(LANES as u32)),
            BuiltIn::SubgroupSize => b.value(LANES),
            BuiltIn::SubgroupLocalInvocationId => b.lane(),
            BuiltIn::SubgroupEqMask if component == 0 => mask(usize::eq),
            BuiltIn::SubgroupGeMask if component == 0 => mask(usize::ge),
            BuiltIn::SubgroupGtMask if component == 0 => mask(usize::gt),
            BuiltIn::SubgroupLeMask if component == 0 => mask(usize::le),
            BuiltIn::SubgroupLtMask if component == 0 => mask(usize::lt),
            _ => b.value(0),
        }
    }

    pub(super) fn is_helper(&self) -> Value {
        match self.stage {
            Stage::Fragment => {
                self.b.or(self.read_input(Input::HelperInvocation, Scalar::Bool, &[]), self.b.get(self.io.discarded))
            }
            _ => self.b.value(false),
        }
    }

    /// Whether the invocation may change buffers and images.
    pub(super) fn may_write(&mut self) -> Value {
        self.info.side_effects = true;
        if self.stage == Stage::Fragment { self.b.not(self.is_helper()) } else { self.b.value(true) }
    }

    pub(super) fn demote(&mut self) -> Result {
        ensure!(self.stage == Stage::Fragment, "it is not in a fragment shader");
        self.io.discards = true;
        self.b.set(self.io.discarded, true);
        Ok(())
    }

    pub(super) fn write_outputs(&self) {
        let b: &Builder = self.b;
        let write = |output: Output, value: Value| drop(b.intrinsic(Intrinsic::Output(output), &[value], &[]));
        for cell in self.io.outputs.iter().filter(|cell| cell.written) {
            let value: Value = b.get(cell.var);
            match (cell.scalar, cell.output) {
                (Scalar::Int(64) | Scalar::Float(64), Output::Varying(slot)) => {
                    let bits: Value = self.float_bits(cell.scalar, value);
                    write(cell.output, b.low(bits));
                    write(Output::Varying(next_slot(slot)), b.high(bits));
                }
                (Scalar::Int(bits), _) => write(cell.output, Integers { b, bits }.resize(value, 32, cell.signed)),
                _ => write(cell.output, value),
            }
        }
        if self.io.discards {
            write(Output::Discarded, b.get(self.io.discarded));
        }
    }
}

fn next_slot(slot: Slot) -> Slot {
    Slot { component: slot.component + 1, ..slot }
}

fn unsupported_variable<T>(built_in: Option<BuiltIn>) -> Result<T> {
    match built_in {
        Some(built_in) => refuse!("the built-in {built_in:?} is not supported in this stage or with this type"),
        None => {
            refuse!("an input or output has an invalid type, or is past the limit of {} locations", limits::LOCATIONS)
        }
    }
}

fn user_input(stage: Stage, position: &Position) -> Option<Cell> {
    let (slot, decorations) = (position.slot().filter(|_| position.scalar != Scalar::Bool)?, position.decorations);
    let how: Interpolation = match position.scalar {
        Scalar::Float(16 | 32) if !decorations.flat && decorations.no_perspective => Interpolation::NoPerspective,
        Scalar::Float(16 | 32) if !decorations.flat => Interpolation::Perspective,
        _ => Interpolation::Flat,
    };
    let at: At = if decorations.centroid && how != Interpolation::Flat { At::Centroid } else { At::Default };
    match stage {
        Stage::Vertex => Some(Cell::Input(Input::Attribute(slot), position.scalar)),
        Stage::Fragment => Some(Cell::Input(Input::Varying(slot, how, at), position.scalar)),
        Stage::Compute => None,
    }
}

fn user_output(stage: Stage, position: &Position) -> Option<Output> {
    let slot: Slot = position.slot().filter(|_| position.scalar != Scalar::Bool)?;
    match (stage, position.decorations.index.unwrap_or(0)) {
        (Stage::Vertex, _) => Some(Output::Varying(slot)),
        (Stage::Fragment, index @ (0 | 1)) if position.scalar.words() == 1 => Some(Output::Color(slot, index as u8)),
        _ => None,
    }
}

fn built_in_input(stage: Stage, built_in: BuiltIn, position: &Position) -> Option<Cell> {
    use {BuiltIn as B, Scalar::*, Stage::*};
    let derived = |count: u32| position.index_below(count).map(|index| Cell::Derived(built_in, index));
    let input: Input = match (stage, position.scalar, built_in) {
        (_, Int(32), B::SubgroupSize | B::SubgroupLocalInvocationId | B::DeviceIndex) => return derived(1),
        (_, Int(32), B::SubgroupEqMask | B::SubgroupGeMask | B::SubgroupGtMask) => return derived(4),
        (_, Int(32), B::SubgroupLeMask | B::SubgroupLtMask) => return derived(4),
        (Vertex | Fragment, Int(32), B::ViewIndex) => Input::ViewIndex,
        (Vertex, Int(32), B::VertexIndex) => Input::VertexIndex,
        (Vertex, Int(32), B::InstanceIndex) => Input::InstanceIndex,
        (Vertex, Int(32), B::BaseVertex) => Input::BaseVertex,
        (Vertex, Int(32), B::BaseInstance) => Input::BaseInstance,
        (Vertex, Int(32), B::DrawIndex) => Input::DrawIndex,
        (Fragment, Float(32), B::ClipDistance) => Input::ClipDistance(position.index_below(limits::DISTANCES)?),
        (Fragment, Float(32), B::CullDistance) => Input::CullDistance(position.index_below(limits::DISTANCES)?),
        (Fragment, Float(32), B::FragCoord) => Input::FragCoord(position.index_below(4)?),
        (Fragment, Float(32), B::PointCoord) => Input::PointCoord(position.index_below(2)?),
        (Fragment, Float(32), B::SamplePosition) => Input::SamplePosition(position.index_below(2)?),
        (Fragment, Bool, B::FrontFacing) => Input::FrontFacing,
        (Fragment, Bool, B::HelperInvocation) => return derived(1),
        (Fragment, Int(32), B::PrimitiveId) => Input::PrimitiveId,
        (Fragment, Int(32), B::Layer) => Input::Layer,
        (Fragment, Int(32), B::ViewportIndex) => Input::ViewportIndex,
        (Fragment, Int(32), B::SampleId) => Input::SampleId,
        (Fragment, Int(32), B::SampleMask) => Input::SampleMask,
        (Compute, Int(32), B::GlobalInvocationId | B::WorkgroupSize | B::NumSubgroups) => return derived(3),
        (Compute, Int(32), B::LocalInvocationId) => Input::LocalInvocationId(position.index_below(3)?),
        (Compute, Int(32), B::LocalInvocationIndex) => Input::LocalInvocationIndex,
        (Compute, Int(32), B::WorkgroupId) => Input::WorkgroupId(position.index_below(3)?),
        (Compute, Int(32), B::NumWorkgroups) => Input::NumWorkgroups(position.index_below(3)?),
        (Compute, Int(32), B::SubgroupId) => Input::SubgroupId,
        _ => return None,
    };
    Some(Cell::Input(input, position.scalar))
}

fn built_in_output(stage: Stage, built_in: BuiltIn, position: &Position) -> Option<Output> {
    use {BuiltIn as B, Scalar::*, Stage::*};
    let only = |output: Output| position.index_below(1).map(|_| output);
    match (stage, position.scalar, built_in) {
        (Vertex, Float(32), B::Position) => position.index_below(4).map(Output::Position),
        (Vertex, Float(32), B::PointSize) => only(Output::PointSize),
        (Vertex, Float(32), B::ClipDistance) => position.index_below(limits::DISTANCES).map(Output::ClipDistance),
        (Vertex, Float(32), B::CullDistance) => position.index_below(limits::DISTANCES).map(Output::CullDistance),
        (Vertex, Int(32), B::Layer) => only(Output::Layer),
        (Vertex, Int(32), B::ViewportIndex) => only(Output::ViewportIndex),
        (Fragment, Float(32), B::FragDepth) => only(Output::FragDepth),
        (Fragment, Int(32), B::FragStencilRefEXT) => only(Output::FragStencilRef),
        (Fragment, Int(32), B::SampleMask) => only(Output::SampleMask),
        _ => None,
    }
}
