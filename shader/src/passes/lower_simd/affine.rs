//! Finds the integers that are a uniform value plus a constant for each lane, as most indices of a compute shader are.
//!
//! Sums and multiples keep that form. Quotients and remainders by a power of two keep it where the uniform part is
//! aligned well enough. If that is not known, the form comes with a condition to test at run time.

use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Binary, Bounds, Compare, LANES, Node, Op, Value};

/// How many operations one search may look at.
const SEARCHED: u32 = 40;

/// How many operations back a uniform value is searched for a constant.
const UNIFORM_DEPTH: u32 = 3;

/// Constants that are taken out of an offset stay under this, so that the rest is exact as a signed number.
pub(super) const REACH: u32 = 1 << 29;

/// A uniform term, if any, plus a constant for each lane, modulo 2^32.
#[derive(Clone, Copy)]
pub(super) struct Affine {
    pub uniform: Option<Value>,
    pub lanes: [u32; LANES],
    /// A uniform condition, without which the value may be another.
    pub condition: Option<Value>,
}

impl Affine {
    fn of_uniform(value: Value) -> Self {
        Self { uniform: Some(value), lanes: [0; LANES], condition: None }
    }

    /// The lowest of the constants as a signed number, and how far above it the highest is.
    pub fn range(&self) -> (u32, u32) {
        let lowest: u32 = self.lanes.iter().map(|lane| lane.cast_signed()).min().unwrap_or(0).cast_unsigned();
        (lowest, self.lanes.iter().map(|lane| lane.wrapping_sub(lowest)).max().unwrap_or(0))
    }

    fn is_uniform(&self) -> bool {
        self.lanes == [self.lanes[0]; LANES]
    }
}

impl Lowerer<'_> {
    /// The form that a value always has.
    pub(super) fn affine(&mut self, value: Value) -> Option<Affine> {
        self.likely_affine(value).filter(|affine| affine.condition.is_none())
    }

    /// The form that a value has where its condition holds.
    pub(super) fn likely_affine(&mut self, value: Value) -> Option<Affine> {
        self.search_affine(value, &mut { SEARCHED })
    }

    /// The uniform term plus a constant.
    pub(super) fn uniform_plus(&mut self, affine: &Affine, constant: u32) -> Value {
        match affine.uniform {
            Some(uniform) => self.w.binary_constant(Binary::Add, uniform, constant.into()),
            None => self.w.int(constant),
        }
    }

    fn search_affine(&mut self, value: Value, budget: &mut u32) -> Option<Affine> {
        if let Some(lanes) = self.w.function().lanes(value) {
            return Some(Affine { uniform: None, lanes, condition: None });
        }
        let Node { op, args: [a, b, ..], uniform, .. } = self.w.node(value);
        if uniform {
            let (rest, constant): (Value, u32) = self.without_constant(value, UNIFORM_DEPTH);
            return Some(Affine { lanes: [constant; LANES], ..Affine::of_uniform(rest) });
        }
        let Op::Binary(op) = op else { return None };
        *budget = budget.checked_sub(1)?;
        let (left, right): (Affine, Affine) = (self.search_affine(a, budget)?, self.search_affine(b, budget)?);
        let are_disjoint: bool = self.w.node(a).bounds.bits() & self.w.node(b).bounds.bits() == 0;
        let result: Affine = match (op, self.w.known(b).map(|bits| bits as u32)) {
            (Binary::Add | Binary::Sub, _) => self.sum(op, left, right),
            (Binary::Or, _) if are_disjoint => self.sum(Binary::Add, left, right),
            (Binary::Mul, Some(factor)) => self.multiple(left, factor),
            (Binary::Shl, Some(count)) => self.multiple(left, 1 << (count % 32)),
            _ if left.is_uniform() && right.is_uniform() => {
                let [x, y]: [Value; 2] = [left, right].map(|side| self.uniform_plus(&side, side.lanes[0]));
                Affine::of_uniform(self.w.binary(op, x, y))
            }
            (Binary::ShrU, Some(count)) => self.quotient(left, count % 32)?,
            (Binary::And, Some(mask)) => self.masked(left, mask)?,
            _ => return None,
        };
        let conditions = [left.condition, right.condition, result.condition].into_iter().flatten();
        let condition: Option<Value> = conditions.reduce(|all, next| self.w.binary(Binary::And, all, next));
        Some(Affine { condition: condition.filter(|&condition| !self.is_true(condition)), ..result })
    }

    /// A uniform value as another plus a constant, so that accesses at fixed distances share their base.
    fn without_constant(&mut self, value: Value, depth: u32) -> (Value, u32) {
        let Node { op: Op::Binary(op @ (Binary::Add | Binary::Mul | Binary::Shl)), args: [a, b, ..], .. } =
            self.w.node(value)
        else {
            return (value, 0);
        };
        let known: Option<u32> = self.w.known(b).map(|bits| bits as u32);
        if depth == 0 || (known.is_none() && op != Binary::Add) {
            return (value, 0);
        }
        let (x, inner): (Value, u32) = self.without_constant(a, depth - 1);
        let (y, constant): (Value, u32) = match (op, known) {
            (Binary::Add, Some(added)) => return (x, inner.wrapping_add(added)),
            (Binary::Mul, Some(factor)) => (b, inner.wrapping_mul(factor)),
            (_, Some(count)) => (b, inner.wrapping_shl(count)),
            (_, None) => {
                let (y, other): (Value, u32) = self.without_constant(b, depth - 1);
                (y, inner.wrapping_add(other))
            }
        };
        if constant == 0 { (value, 0) } else { (self.w.binary(op, x, y), constant) }
    }

    /// `op` is addition or subtraction.
    fn sum(&mut self, op: Binary, left: Affine, right: Affine) -> Affine {
        let right: Affine = if op == Binary::Sub { self.negative(right) } else { right };
        let terms = [left.uniform, right.uniform].into_iter().flatten();
        Affine {
            uniform: terms.reduce(|x, y| self.w.binary(Binary::Add, x, y)),
            lanes: std::array::from_fn(|lane| left.lanes[lane].wrapping_add(right.lanes[lane])),
            condition: None,
        }
    }

    fn negative(&mut self, x: Affine) -> Affine {
        let zero: Value = self.w.int(0);
        let uniform: Option<Value> = x.uniform.map(|uniform| self.w.binary(Binary::Sub, zero, uniform));
        Affine { uniform, lanes: x.lanes.map(u32::wrapping_neg), condition: None }
    }

    fn multiple(&mut self, x: Affine, factor: u32) -> Affine {
        let uniform: Option<Value> =
            x.uniform.map(|uniform| self.w.binary_constant(Binary::Mul, uniform, factor.into()));
        Affine { uniform, lanes: x.lanes.map(|lane| lane.wrapping_mul(factor)), condition: None }
    }

    /// The condition that adding the lanes' constants carries nothing out of the bits of `low`, which are the lowest.
    fn carries_nothing(&mut self, uniform: Value, lanes: &[u32; LANES], low: u32) -> Value {
        let most: u32 = lanes.iter().map(|lane| lane & low).max().unwrap_or(0);
        let bounds: Bounds = self.w.node(uniform).bounds;
        if (bounds.bits() & low).min(bounds.max()) <= low - most {
            return self.w.boolean(true);
        }
        let (own, room): (Value, Value) =
            (self.w.binary_constant(Binary::And, uniform, low.into()), self.w.int(low - most));
        self.w.compare(Compare::ULe, own, room)
    }

    /// Moves the lowest constant into the uniform term if it is negative or has any of the bits of `low`.
    fn rebased(&mut self, x: Affine, low: u32) -> Option<(Value, [u32; LANES])> {
        let (lowest, spread): (u32, u32) = x.range();
        let moved: u32 = if lowest >= REACH { lowest } else { lowest & low };
        (spread < REACH).then(|| (self.uniform_plus(&x, moved), x.lanes.map(|lane| lane.wrapping_sub(moved))))
    }

    fn quotient(&mut self, x: Affine, shift: u32) -> Option<Affine> {
        let low: u32 = (1 << shift) - 1;
        let (uniform, lanes): (Value, [u32; LANES]) = self.rebased(x, low)?;
        let (is_aligned, never_wraps): (Value, Value) =
            (self.carries_nothing(uniform, &lanes, low), self.carries_nothing(uniform, &lanes, u32::MAX));
        Some(Affine {
            uniform: Some(self.w.binary_constant(Binary::ShrU, uniform, shift.into())),
            lanes: lanes.map(|lane| lane >> shift),
            condition: Some(self.w.binary(Binary::And, is_aligned, never_wraps)),
        })
    }

    /// For a mask of the lowest bits, or of all but those.
    fn masked(&mut self, x: Affine, mask: u32) -> Option<Affine> {
        let low: u32 = [mask, !mask].into_iter().find(|bits| bits.wrapping_add(1).is_power_of_two())?;
        let (uniform, lanes): (Value, [u32; LANES]) = self.rebased(x, low)?;
        Some(Affine {
            uniform: Some(self.w.binary_constant(Binary::And, uniform, mask.into())),
            lanes: lanes.map(|lane| lane & mask),
            condition: Some(self.carries_nothing(uniform, &lanes, low)),
        })
    }
}
