//! Inputs, outputs and built-in variables, and the cells that stand for their scalars and those of small variables.

use spirv::{BuiltIn, StorageClass};

use super::built_ins::{Position, built_in_input, built_in_output, user_input, user_output};
use super::decorations::Decorations;
use super::error::Result;
use super::instruction::Id;
use super::limits;
use super::place::Place;
use super::storage::{Cell, OutputCell};
use super::subgroup_lanes::Subgroup;
use super::translator::Translator;
use super::types::{Form, Kind, Scalar, TypeId};
use crate::interface::{At, Input, Interpolation, Intrinsic, Output, Stage};
use crate::ir::{Builder, Type, Value, Var};
use crate::math::{self, Integers};

impl Translator<'_> {
    pub(super) fn interface_place(&mut self, id: Id, ty: TypeId, class: StorageClass) -> Result<Place> {
        let first: u32 = self.storage.cells.len() as u32;
        let of_vertex: Option<TypeId> = self.type_of_vertex(id, ty, class);
        let ty: TypeId = of_vertex.unwrap_or(ty);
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
        if class == StorageClass::Output && self.io.interface.contains(&id) {
            self.declare_captures(id, ty, first)?;
        }
        Ok(if of_vertex.is_some() { Place::Vertices { first } } else { Place::Cells { first, selector: None } })
    }

    /// The type of an element, if the variable is an array with one for each vertex of a patch or primitive.
    fn type_of_vertex(&self, id: Id, ty: TypeId, class: StorageClass) -> Option<TypeId> {
        use BuiltIn as B;
        let has_vertices: bool = if class == StorageClass::Input {
            self.stage.reads_vertices()
        } else {
            self.stage == Stage::TessellationControl
        };
        let first_member: &Decorations = self.module.decorations.of_member(self.types[self.types.innermost(ty)].id, 0);
        let decorations: Decorations = self.module.decorations.of(id).or(first_member);
        let is_per_vertex: bool = match decorations.built_in.map(B::from_u32) {
            Some(built_in) => matches!(built_in, Some(B::Position | B::PointSize | B::ClipDistance | B::CullDistance)),
            None => !decorations.patch,
        };
        self.types[ty].array_element().filter(|_| has_vertices && is_per_vertex)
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
                (_, None) => user_output(self.stage, &position).map(|output| self.output_cell(id, output, &position)),
                _ => built_in
                    .and_then(|built_in| built_in_output(self.stage, built_in, &position))
                    .map(|output| self.output_cell(id, output, &position)),
            };
            self.storage.cells.push(cell.unwrap_or(Cell::Unsupported(built_in)));
            component += scalar.words();
        }
        Ok(component)
    }

    fn output_cell(&mut self, variable: Id, output: Output, &Position { scalar, signed, .. }: &Position) -> Cell {
        if self.stage == Stage::TessellationControl {
            return Cell::ControlOutput { output, scalar, signed };
        }
        let (var, listed): (Var, bool) = (self.b.var(scalar.ir()), self.io.interface.contains(&variable));
        self.io.outputs.push(OutputCell { output, var, scalar, signed, written: false, listed });
        Cell::Output(self.io.outputs.len() as u32 - 1)
    }

    /// `at` replaces where a varying is evaluated, and comes with its operands.
    pub(super) fn read_cell(&self, cell: u32, vertex: Value, at: Option<(At, &[Value])>) -> Result<Value> {
        Ok(match (self.storage.cells[cell as usize], at) {
            (Cell::Var(var), _) => self.b.get(var),
            (Cell::Output(index), _) => self.b.get(self.io.outputs[index as usize].var),
            (Cell::ControlOutput { output, scalar, .. }, _) => {
                self.read_words([output, output.next()].map(Intrinsic::LoadControlOutput), scalar, &[vertex])
            }
            (Cell::Input(Input::Varying(slot, how, _), scalar), Some((at, operands))) if how != Interpolation::Flat => {
                self.read_input(Input::Varying(slot, how, at), scalar, operands)
            }
            (Cell::Input(input @ Input::Previous(_), scalar), _) => self.read_input(input, scalar, &[vertex]),
            (Cell::Input(input, scalar), _) => self.read_input(input, scalar, &[]),
            (Cell::Derived(built_in, component), _) => self.derive(built_in, component),
            (Cell::Unsupported(built_in), _) => return unsupported_variable(built_in),
        })
    }

    /// Writes a cell, in the lanes where `only` holds.
    pub(super) fn write_cell(&mut self, cell: u32, vertex: Value, value: Value, only: Option<Value>) -> Result {
        let b: &Builder = self.b;
        let var: Var = match self.storage.cells[cell as usize] {
            Cell::Var(var) => var,
            Cell::Output(index) => {
                self.io.outputs[index as usize].written = true;
                self.io.outputs[index as usize].var
            }
            Cell::ControlOutput { output, scalar, signed } => {
                for (output, word) in self.output_words(output, scalar, signed, value) {
                    b.intrinsic(
                        Intrinsic::StoreControlOutput(output),
                        &[vertex, word, only.unwrap_or(b.value(true))],
                        &[],
                    );
                }
                return Ok(());
            }
            Cell::Unsupported(built_in) => return unsupported_variable(built_in),
            Cell::Input(..) | Cell::Derived(..) => refuse!("it writes to an input"),
        };
        b.set(var, only.map_or(value, |only| b.select(only, value, b.get(var))));
        Ok(())
    }

    fn read_input(&self, input: Input, scalar: Scalar, operands: &[Value]) -> Value {
        let next: Input = match input {
            Input::Attribute(slot) => Input::Attribute(slot.next()),
            Input::Varying(slot, how, at) => Input::Varying(slot.next(), how, at),
            Input::Previous(output) => Input::Previous(output.next()),
            _ => input,
        };
        self.read_words([input, next].map(Intrinsic::Input), scalar, operands)
    }

    /// A scalar from its word of the interface, or if it has 64 bits, from both words.
    fn read_words(&self, [low, high]: [Intrinsic; 2], scalar: Scalar, operands: &[Value]) -> Value {
        let b: &Builder = self.b;
        let read = |word: Intrinsic, ty: Type| b.intrinsic(word, operands, &[ty])[0];
        match scalar {
            Scalar::Int(64) | Scalar::Float(64) => {
                b.bitcast(b.join(read(low, Type::I32), read(high, Type::I32)), scalar.ir())
            }
            Scalar::Int(bits) => Integers { b, bits }.wrap(read(low, Type::I32)),
            Scalar::Float(16) => math::round_to_half(b, read(low, Type::F32)),
            _ => read(low, scalar.ir()),
        }
    }

    fn derive(&self, built_in: BuiltIn, component: u8) -> Value {
        let b: &Builder = self.b;
        let read = |input: Input| self.read_input(input, Scalar::Int(32), &[]);
        let size: [u32; 3] = self.info.workgroup_size;
        let subgroup: Subgroup = self.subgroup();
        let all_but = |bits: Value| b.and(b.not(bits), subgroup.all_bits());
        match built_in {
            BuiltIn::HelperInvocation => self.is_helper(),
            BuiltIn::GlobalInvocationId => {
                let first: Value = b.mul(read(Input::WorkgroupId(component)), size[usize::from(component)]);
                b.add(first, read(Input::LocalInvocationId(component)))
            }
            BuiltIn::WorkgroupSize => b.value(size[usize::from(component)]),
            BuiltIn::NumSubgroups => b.value(size.iter().product::<u32>().div_ceil(subgroup.size())),
            BuiltIn::SubgroupId => {
                let first_of_vector: Value = b.mul(read(Input::SubgroupId), subgroup.lockstep() / subgroup.filled());
                b.add(first_of_vector, b.udiv(subgroup.first_lane(), subgroup.size()))
            }
            BuiltIn::SubgroupSize => b.value(subgroup.size()),
            BuiltIn::SubgroupLocalInvocationId => subgroup.invocation(),
            BuiltIn::SubgroupEqMask if component == 0 => b.shl(1, subgroup.invocation()),
            BuiltIn::SubgroupGeMask if component == 0 => all_but(subgroup.bits_below()),
            BuiltIn::SubgroupGtMask if component == 0 => all_but(subgroup.bits_up_to()),
            BuiltIn::SubgroupLeMask if component == 0 => subgroup.bits_up_to(),
            BuiltIn::SubgroupLtMask if component == 0 => subgroup.bits_below(),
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
}

fn unsupported_variable<T>(built_in: Option<BuiltIn>) -> Result<T> {
    match built_in {
        Some(built_in) => refuse!("the built-in {built_in:?} is not supported in this stage or with this type"),
        None => {
            refuse!("an input or output has an invalid type, or is past the limit of {} locations", limits::LOCATIONS)
        }
    }
}
