//! `SPV_KHR_cooperative_matrix`: matrices whose elements are spread over the invocations of a subgroup.
//!
//! To the rest of the front end such a matrix is a long vector, which serves every operation on single elements. This file
//! has the three instructions that know where an element is: loads, stores and the product.

use spirv::{CooperativeMatrixLayout, CooperativeMatrixOperands as Operands, CooperativeMatrixUse, Op, Scope};

use super::address::{Address, Layout, Region};
use super::error::Result;
use super::instruction::{Id, Instruction};
use super::subgroup_lanes::Subgroup;
use super::translator::Translator;
use super::types::{Form, Kind, Leaves, Scalar, Shape, TypeId};
use crate::interface::Stage;
use crate::ir::{self, Access, Builder, Inst, Type, Value};
use crate::math::Integers;

/// The rows or columns that a matrix may have. They are a power of two.
const SIDES: std::ops::RangeInclusive<u32> = 8..=64;

/// How many elements of a column, one below the other, an invocation holds as consecutive leaves. They are one access if
/// columns are stored whole, and the accumulators that share an element of the right factor in a product.
const RUN: u32 = 4;

/// Where the elements of a matrix are. Its runs are numbered along each band of rows, and dealt out to the invocations in
/// turn. So with 16 columns and 16 invocations, a leaf is a row.
#[derive(Clone, Copy)]
struct Spread<'a> {
    subgroup: Subgroup<'a>,
    rows: u32,
    columns: u32,
    scalar: Scalar,
}

impl Spread<'_> {
    fn leaves(self) -> u32 {
        self.rows * self.columns / self.subgroup.size()
    }

    fn run(self) -> u32 {
        RUN.min(self.leaves())
    }

    /// The row and the column of an invocation's leaf.
    fn element(self, leaf: u32) -> [Value; 2] {
        let b: &Builder = self.subgroup.b;
        let run: Value = b.add(self.subgroup.invocation(), leaf / self.run() * self.subgroup.size());
        let band: Value = b.udiv(run, self.columns);
        [b.add(b.mul(band, self.run()), leaf % self.run()), b.and(run, self.columns - 1)]
    }

    /// Where a leaf of a lane is in a copy that has each leaf's lanes side by side.
    fn offset_of_leaf(self, leaf: Value, lane: Value) -> Value {
        let b: &Builder = self.subgroup.b;
        b.mul(b.add(b.mul(leaf, self.subgroup.lockstep()), lane), 4)
    }

    fn bytes_of_copy(self) -> u32 {
        4 * self.leaves() * self.subgroup.lockstep()
    }

    fn copy(self, leaves: &[Value], to: Value) {
        let b: &Builder = self.subgroup.b;
        for (&leaf, index) in leaves.iter().zip(0..) {
            b.store(Access::PRIVATE, to, self.offset_of_leaf(b.value(index), self.subgroup.lane()), leaf);
        }
    }

    /// Where an element of the invocation's own subgroup is in such a copy.
    fn offset_of_element(self, row: Value, column: Value) -> Value {
        let (b, size): (&Builder, u32) = (self.subgroup.b, self.subgroup.size());
        let run: Value = b.add(b.mul(b.udiv(row, self.run()), self.columns), column);
        let leaf: Value = b.add(b.mul(b.udiv(run, size), self.run()), b.and(row, self.run() - 1));
        self.offset_of_leaf(leaf, b.add(b.and(run, size - 1), self.subgroup.first_lane()))
    }
}

/// A factor of a product, of which any invocation can read any element.
struct Factor<'a> {
    spread: Spread<'a>,
    leaves: Leaves,
    /// The address of its copy, unless each invocation holds all that it needs.
    copy: Option<Value>,
}

impl Factor<'_> {
    fn read(&self, row: Value, column: Value) -> Value {
        let b: &Builder = self.spread.subgroup.b;
        match self.copy {
            Some(copy) => {
                b.load(Access::PRIVATE, b.type_of(self.leaves[0]), copy, self.spread.offset_of_element(row, column))
            }
            None => self.leaves[b.known(row).unwrap_or(0) as usize],
        }
    }
}

impl<'a> Translator<'a> {
    /// The form of an `OpTypeCooperativeMatrixKHR`, and how many elements an invocation holds.
    pub(super) fn cooperative_form(&self, inst: &Instruction) -> Result<(Form, u32)> {
        let (rows, columns): (u32, u32) = (self.literal(inst.word(3)?)?, self.literal(inst.word(4)?)?);
        ensure!(self.literal(inst.word(2)?)? == Scope::Subgroup as u32, "its scope is not the subgroup");
        let is_supported: bool = [rows, columns].iter().all(|side| SIDES.contains(side) && side.is_power_of_two());
        ensure!(is_supported, "matrices of {rows} by {columns} are not supported");
        let is_left: bool = self.literal(inst.word(5)?)? == CooperativeMatrixUse::MatrixAKHR as u32;
        Ok((Form::Cooperative { rows, columns, is_left }, rows * columns / self.subgroup().size()))
    }

    pub(super) fn is_cooperative(&self, ty: TypeId) -> bool {
        matches!(self.types[ty].kind, Kind::Sequence { form: Form::Cooperative { .. }, .. })
    }

    fn spread(&self, ty: TypeId) -> Result<Spread<'a>> {
        let Kind::Sequence { form: Form::Cooperative { rows, columns, .. }, .. } = self.types[ty].kind else {
            refuse!("%{} is not a cooperative matrix type", self.types[ty].id)
        };
        ensure!(self.stage == Stage::Compute, "it is not in a compute shader");
        Ok(Spread { subgroup: self.subgroup(), rows, columns, scalar: self.types[ty].shape()?.scalar })
    }

    fn cooperative_operand(&self, id: Id) -> Result<(Spread<'a>, Leaves)> {
        let (ty, leaves): (TypeId, Leaves) = self.data(id)?;
        Ok((self.spread(ty)?, leaves))
    }

    /// `OpMatrixTimesScalar` on integers, which only cooperative matrices can hold.
    pub(super) fn scaled_integers(&self, inst: &Instruction) -> Result<Leaves> {
        let shape: Shape = self.result_shape(inst)?;
        let (integers, factor): (Integers, Value) = (self.integers(shape)?, self.scalar(inst.word(3)?, shape.scalar)?);
        self.each(inst, 2, shape, &|[x]| integers.wrap(self.b.mul(x, factor)))
    }

    pub(super) fn cooperative_length(&self, inst: &Instruction) -> Result<Leaves> {
        Ok(Leaves::from_slice(&[self.b.value(self.spread(self.ty(inst.word(2)?)?)?.leaves())]))
    }

    pub(super) fn cooperative_matrix(&mut self, inst: &Instruction) -> Result {
        let b: &Builder = self.b;
        self.info.subgroup_operations = true;
        let leaves: Leaves = match inst.op {
            Op::CooperativeMatrixLoadKHR => {
                let spread: Spread = self.spread(self.result_type(inst)?)?;
                let places: Vec<(Address, Value)> = self.element_places(spread, inst.word(2)?, inst, 3)?;
                let leaves: Leaves =
                    places.iter().map(|&(address, only)| address.load(b, spread.scalar, only)).collect();
                self.copy_ahead(inst, spread, &leaves)?;
                leaves
            }
            Op::CooperativeMatrixStoreKHR => {
                let (spread, leaves) = self.cooperative_operand(inst.word(1)?)?;
                let places: Vec<(Address, Value)> = self.element_places(spread, inst.word(0)?, inst, 2)?;
                self.write_permission(&places[0].0)?;
                places
                    .iter()
                    .zip(leaves)
                    .for_each(|(&(address, only), leaf)| address.store(b, spread.scalar, leaf, only));
                return Ok(());
            }
            _ => self.multiply_add(inst)?,
        };
        self.define(inst, &leaves)
    }

    /// The address of each leaf, and whether it is in bounds. The layout and the stride are the operands from `first` on.
    fn element_places(
        &mut self,
        spread: Spread,
        id: Id,
        inst: &Instruction,
        first: usize,
    ) -> Result<Vec<(Address, Value)>> {
        let b: &Builder = self.b;
        let (pointer, bytes) = (self.pointer(id)?, spread.scalar.bits() / 8);
        let start: Address = pointer.address()?;
        let is_checked: bool = start.size.is_some() || start.region == Region::Physical;
        ensure!(is_checked && matches!(start.layout, Layout::Explicit { .. }), "it needs a buffer or workgroup memory");
        self.info.unchecked_accesses |= start.region == Region::Physical;
        self.spend(spread.leaves() as usize)?;
        let by_columns: bool = match CooperativeMatrixLayout::from_u32(self.literal(inst.word(first)?)?) {
            Some(CooperativeMatrixLayout::RowMajorKHR) => false,
            Some(CooperativeMatrixLayout::ColumnMajorKHR) => true,
            _ => refuse!("its layout is neither row-major nor column-major"),
        };
        let unit: u32 = if self.is_untyped(id)? { bytes } else { self.types[pointer.pointee].extent };
        let stride: Value = b.mul(self.word(inst.word(first + 1)?)?, unit);

        let adjacent: u32 = if by_columns { spread.run() } else { 1 };
        let is_vec4: bool = start.region == Region::Buffer && (adjacent, bytes) == (4, 4);
        let mut places: Vec<(Address, Value)> = Vec::new();
        for leaf in (0..spread.leaves()).step_by(adjacent as usize) {
            let [row, column]: [Value; 2] = spread.element(leaf);
            let (major, minor): (Value, Value) = if by_columns { (column, row) } else { (row, column) };
            let distance: Value = b.add(b.mul(major, stride), b.mul(minor, bytes));
            let run: Address =
                Address { dynamic: Some(start.dynamic.map_or(distance, |at| b.add(at, distance))), ..start };
            let only: Value = run.in_bounds(b, adjacent * bytes);
            let element =
                |index: u32| Address { vec4_component: is_vec4.then_some(index as u8), ..run.plus(index * bytes) };
            places.extend((0..adjacent).map(|index| (element(index), only)));
        }
        Ok(places)
    }

    /// Each sum starts from the addend and takes its products in order, so the bits do not depend on the subgroup's size.
    fn multiply_add(&mut self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let result: Spread = self.spread(self.result_type(inst)?)?;
        let [(left, mut left_leaves), (right, mut right_leaves), (addend, start)] = [
            self.cooperative_operand(inst.word(2)?)?,
            self.cooperative_operand(inst.word(3)?)?,
            self.cooperative_operand(inst.word(4)?)?,
        ];
        let sizes_match: bool =
            [(left.rows, right.columns), (addend.rows, addend.columns)] == [(result.rows, result.columns); 2];
        ensure!(sizes_match && left.columns == right.rows, "the operands' dimensions do not match");
        let ty: Type = result.scalar.ir();
        let types_match: bool = [left, right, addend].iter().all(|operand| operand.scalar.ir() == ty);
        ensure!(types_match && ty.bits() == 32, "the components are not all floats, or all integers, of up to 32 bits");
        self.spend((result.leaves() * left.columns) as usize)?;

        let flags: Operands = Operands::from_bits_retain(inst.rest(5).first().copied().unwrap_or(0));
        let extended = |x: Value, of: Spread, signed: Operands| match of.scalar {
            Scalar::Int(bits) => Integers { b, bits }.resize(x, 32, flags.contains(signed)),
            _ => x,
        };
        left_leaves.iter_mut().for_each(|x| *x = extended(*x, left, Operands::MATRIX_A_SIGNED_COMPONENTS_KHR));
        right_leaves.iter_mut().for_each(|x| *x = extended(*x, right, Operands::MATRIX_B_SIGNED_COMPONENTS_KHR));
        let loads_again: bool = ty == Type::F32 && self.can_load_again(&start);
        let in_pairs: bool = [left.scalar, right.scalar] == [Scalar::Int(8); 2];
        if in_pairs {
            pair_up(self.subgroup(), &mut left_leaves, &mut right_leaves);
        }
        let (left, right): (Factor, Factor) = (self.factor(left, left_leaves, 0), self.factor(right, right_leaves, 1));
        let saturates: bool = flags.contains(Operands::SATURATING_ACCUMULATION_KHR);
        ensure!(!saturates, "saturating accumulation is not supported");

        let mut sums: Leaves =
            start.iter().map(|&x| extended(x, addend, Operands::MATRIX_C_SIGNED_COMPONENTS_KHR)).collect();
        for (run, first) in sums.chunks_mut(result.run() as usize).zip((0..).step_by(result.run() as usize)) {
            for sum in run.iter_mut().filter(|_| loads_again) {
                let load: Inst = b.producer(*sum);
                *sum = b.emit(load.op, load.ty, &load.args);
            }
            let [top, column]: [Value; 2] = result.element(first);
            for k in (0..left.spread.columns).step_by(1 + usize::from(in_pairs)).map(|k| b.value(k)) {
                let y: Value = right.read(k, column);
                for (sum, row) in run.iter_mut().zip(0..) {
                    let x: Value = left.read(b.add(top, row), k);
                    *sum = match ty {
                        Type::F32 => b.fma(x, y, *sum),
                        _ => b.add(*sum, if in_pairs { b.dot16(x, y) } else { b.mul(x, y) }),
                    };
                }
            }
        }
        let finish = |sum: Value| match result.scalar {
            Scalar::Int(bits) => Integers { b, bits }.wrap(sum),
            float => self.rounded(float, sum),
        };
        Ok(sums.into_iter().map(finish).collect())
    }

    /// Copies a left factor of floats where it is loaded, since several products may take it. The copy is this load's own,
    /// so it holds the load's latest result wherever that can be used.
    fn copy_ahead(&mut self, load: &Instruction, spread: Spread, leaves: &Leaves) -> Result {
        const MOST_COPIES: usize = 32;
        let is_left: bool = matches!(
            self.types[self.result_type(load)?].kind,
            Kind::Sequence { form: Form::Cooperative { is_left: true, .. }, .. }
        );
        if is_left && spread.scalar.ir() == Type::F32 && self.storage.loaded_factors.len() < MOST_COPIES {
            let copy: Value = self.b.scratch(spread.bytes_of_copy());
            spread.copy(leaves, copy);
            self.storage.loaded_factors.push((leaves.clone(), copy));
        }
        Ok(())
    }

    /// An addend that has just been loaded from a private array is loaded again, each run where it is needed. Otherwise
    /// all of it would be held in registers from the start, which they are too few for.
    fn can_load_again(&self, leaves: &[Value]) -> bool {
        const NEAR: usize = 1024;
        let b: &Builder = self.b;
        let since = leaves.iter().min().map_or(0, |first| first.index())..b.size();
        let is_loaded: bool = leaves.iter().all(|&leaf| b.producer(leaf).op == ir::Op::Load(Access::PRIVATE));
        let changes_memory = |op: ir::Op| op.writes() || op.is_control();
        is_loaded && since.len() <= NEAR && !since.map(|index| b.producer(Value::at(index)).op).any(changes_memory)
    }

    /// `side` is 0 for the left factor and 1 for the right. Of the right one an invocation needs its own columns only.
    fn factor(&mut self, spread: Spread<'a>, leaves: Leaves, side: u32) -> Factor<'a> {
        let b: &Builder = self.b;
        if side == 1 && spread.columns == spread.subgroup.size() {
            return Factor { spread, leaves, copy: None };
        }
        if let Some(&(_, copy)) = self.storage.loaded_factors.iter().find(|(loaded, _)| *loaded == leaves) {
            return Factor { spread, leaves, copy: Some(copy) };
        }
        let bytes: u32 = spread.bytes_of_copy();
        let scratch = *self.storage.factors.entry((side, bytes)).or_insert_with(|| b.producer(b.scratch(bytes)).op);
        let copy: Value = b.emit(scratch, Type::I64, &[]);
        spread.copy(&leaves, copy);
        Factor { spread, leaves, copy: Some(copy) }
    }
}

/// Puts beside each element at an even place along the sum the next one, as the halves that one `dot16` multiplies.
fn pair_up(subgroup: Subgroup, left: &mut [Value], right: &mut [Value]) {
    let b: &Builder = subgroup.b;
    let paired = |low: Value, high: Value| b.or(b.and(low, 0xffff), b.shl(high, 16));
    left.iter_mut().for_each(|x| *x = paired(*x, b.quad_swizzle(*x, [1, 1, 3, 3])));
    right.chunks_exact_mut(2).for_each(|rows| rows[0] = paired(rows[0], rows[1]));
}
