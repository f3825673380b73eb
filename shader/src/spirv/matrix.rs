//! Products of vectors and matrices, determinants and inverses.

use spirv::Op;

use super::error::Result;
use super::float::Floats;
use super::instruction::{Id, Instruction};
use super::translator::Translator;
use super::types::{Form, Kind, Leaves, Shape};
use crate::ir::{Builder, Value};

/// Column after column. A vector is one column.
pub(super) struct Matrix {
    pub leaves: Leaves,
    rows: usize,
}

impl Matrix {
    fn from_fn(rows: usize, columns: usize, element: impl Fn(usize, usize) -> Value) -> Self {
        Self { leaves: (0..rows * columns).map(|index| element(index % rows, index / rows)).collect(), rows }
    }

    fn columns(&self) -> usize {
        self.leaves.len() / self.rows
    }

    fn at(&self, row: usize, column: usize) -> Value {
        self.leaves[column * self.rows + row]
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns(), self.rows, |row, column| self.at(column, row))
    }

    fn times(&self, floats: Floats, right: &Self) -> Result<Self> {
        ensure!(self.columns() == right.rows, "the operands' dimensions do not match");
        let element = |row, column| floats.sum_of_products(right.rows, |k| (self.at(row, k), right.at(k, column)));
        Ok(Self::from_fn(self.rows, right.columns(), element))
    }

    /// The determinant of what is left without a row and a column, with its sign. Value numbering shares the minors.
    fn cofactor(&self, floats: Floats, row: usize, column: usize) -> Value {
        let skipping = |index: usize, skipped: usize| index + usize::from(index >= skipped);
        let minor: Self =
            Self::from_fn(self.rows - 1, self.rows - 1, |r, c| self.at(skipping(r, row), skipping(c, column)));
        let determinant: Value = minor.determinant(floats);
        if (row + column) % 2 == 1 { floats.b.fneg(determinant) } else { determinant }
    }

    /// Of a square matrix.
    pub fn determinant(&self, floats: Floats) -> Value {
        match self.rows {
            1 => self.leaves[0],
            rows => floats.sum_of_products(rows, |row| (self.at(row, 0), self.cofactor(floats, row, 0))),
        }
    }

    /// Of a square matrix.
    pub fn inverse(&self, floats: Floats) -> Self {
        let b: &Builder = floats.b;
        let adjugate: Self = Self::from_fn(self.rows, self.rows, |row, column| self.cofactor(floats, column, row));
        let scale: Value = b.fdiv(1.0, floats.sum_of_products(self.rows, |row| (self.at(row, 0), adjugate.at(0, row))));
        Self::from_fn(self.rows, self.rows, |row, column| b.fmul(adjugate.at(row, column), scale))
    }
}

impl Translator<'_> {
    pub(super) fn matrix(&self, id: Id) -> Result<Matrix> {
        let (_, leaves) = self.numbers(id)?;
        Ok(match self.types[self.definition(id)?.ty].kind {
            Kind::Sequence { form: Form::Matrix, count, .. } => Matrix { rows: leaves.len() / count as usize, leaves },
            _ => Matrix { rows: leaves.len(), leaves },
        })
    }

    pub(super) fn square_matrix(&self, id: Id) -> Result<Matrix> {
        let matrix: Matrix = self.matrix(id)?;
        ensure!(matrix.rows > 1 && matrix.rows == matrix.columns(), "%{id} is not a square matrix");
        Ok(matrix)
    }

    pub(super) fn linear_algebra(&mut self, inst: &Instruction) -> Result<Leaves> {
        let shape: Shape = self.result_shape(inst)?;
        let floats: Floats = self.floats(inst, shape)?;
        let operand = |index: usize| {
            ensure!(self.numbers(inst.word(index)?)?.0.scalar == shape.scalar, "an operand has the wrong type");
            self.matrix(inst.word(index)?)
        };
        let (left, right): (Matrix, Matrix) = (operand(2)?, operand(3)?);
        let leaves: Leaves = match inst.op {
            Op::VectorTimesScalar | Op::MatrixTimesScalar => {
                left.leaves.iter().map(|&x| self.b.fmul(x, right.leaves[0])).collect()
            }
            Op::VectorTimesMatrix | Op::Dot => left.transposed().times(floats, &right)?.leaves,
            Op::OuterProduct => left.times(floats, &right.transposed())?.leaves,
            _ => left.times(floats, &right)?.leaves,
        };
        self.finish_floats(inst, leaves)
    }
}
