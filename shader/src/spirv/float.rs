//! Floating-point arithmetic and derivatives.
//!
//! A sum is fused with a product that is one of its operands, unless either forbids contraction. The rule looks only
//! at the expression, never at what else uses it, so equal expressions in two shaders give equal bits, as `Invariant`
//! requires.
//!
//! A quotient is a product with the reciprocal where that saves a division. If its last bit may matter, it is corrected
//! where the true quotient is a whole number, since programs floor it. That takes several operations.

use rustc_hash::FxHashSet;
use spirv::{FPFastMathMode, Op};

use super::error::Result;
use super::instruction::{Instruction, unsupported};
use super::last_bit::values_that_matter;
use super::quotient::{Quotient, Quotients};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::interface::Stage;
use crate::ir::{self, Binary, Builder, Inst, Type, Value};
use crate::math;

/// Writes the arithmetic of one instruction.
#[derive(Clone, Copy)]
pub(super) struct Floats<'a> {
    pub b: &'a Builder,
    /// Every operation rounds by itself.
    exact: bool,
    /// A quotient may be a product with the reciprocal.
    reciprocals: bool,
    /// Whole quotients must be exact.
    whole_quotients: bool,
    exact_products: &'a FxHashSet<Value>,
    quotients: &'a Quotients,
}

impl Floats<'_> {
    fn factors(self, x: Value) -> Option<[Value; 2]> {
        let Inst { op, args, .. } = self.b.producer(x);
        let fuses: bool = op == ir::Op::Binary(Binary::FMul) && !self.exact && !self.exact_products.contains(&x);
        fuses.then(|| [args[0], args[1]])
    }

    pub fn add(self, x: Value, y: Value) -> Value {
        self.through_quotients([x, y], &|[x, y]| match (self.factors(x), self.factors(y)) {
            (_, Some([p, q])) => self.b.fma(p, q, x),
            (Some([p, q]), _) => self.b.fma(p, q, y),
            _ => self.b.fadd(x, y),
        })
    }

    pub fn sub(self, x: Value, y: Value) -> Value {
        self.through_quotients([x, y], &|[x, y]| match (self.factors(x), self.factors(y)) {
            (_, Some([p, q])) => self.b.fma(self.b.fneg(p), q, x),
            (Some([p, q]), _) => self.b.fma(p, q, self.b.fneg(y)),
            _ => self.b.fsub(x, y),
        })
    }

    /// Lets a sum fuse with the product inside a [`Quotient`], wherever that is not whole. As with any two products,
    /// it is the second operand that fuses.
    fn through_quotients(self, operands: [Value; 2], sum: &dyn Fn([Value; 2]) -> Value) -> Value {
        let quotient = |index: usize| self.quotients.borrow().get(&operands[index]).copied();
        let index: usize = usize::from(quotient(1).is_some() || self.factors(operands[1]).is_some());
        let Some(Quotient { product, whole, is_whole }) = quotient(index) else { return sum(operands) };
        let with = |value: Value| sum(if index == 0 { [value, operands[1]] } else { [operands[0], value] });
        self.b.select(is_whole, with(whole), with(product))
    }

    /// `x * y + z`.
    pub fn mul_add(self, x: Value, y: Value, z: Value) -> Value {
        if self.exact { self.b.fadd(self.b.fmul(x, y), z) } else { self.b.fma(x, y, z) }
    }

    /// The sum of the products of pairs, of which there is at least one.
    pub fn sum_of_products(self, count: usize, pair: impl Fn(usize) -> (Value, Value)) -> Value {
        let (x, y) = pair(0);
        (1..count).map(pair).fold(self.b.fmul(x, y), |sum, (x, y)| self.mul_add(x, y, sum))
    }

    pub fn dot(self, x: &[Value], y: &[Value]) -> Value {
        self.sum_of_products(x.len(), |index| (x[index], y[index]))
    }

    /// `shared` says that other components have the same divisor.
    fn divide(self, x: Value, y: Value, shared: bool) -> Value {
        let invertible = |bits: u64| (1e-30..1e30).contains(&f32::from_bits(bits as u32).abs());
        let worthwhile: bool = self.b.type_of(y) == Type::F32 && self.b.known(y).map_or(shared, invertible);
        if self.reciprocals && worthwhile { self.times_reciprocal(x, y) } else { self.b.fdiv(x, y) }
    }

    fn times_reciprocal(self, x: Value, y: Value) -> Value {
        let b: &Builder = self.b;
        let reciprocal: Value = b.fdiv(1.0, y);
        let product: Value = b.fmul(x, reciprocal);
        let divisor: Option<f32> = b.known(y).map(|bits| f32::from_bits(bits as u32));
        let is_power_of_two: bool = divisor.is_some_and(|divisor| divisor.to_bits() << 9 == 0);
        if is_power_of_two || !self.whole_quotients {
            return product;
        }
        // One step of refinement gives the quotient exactly whenever a float can hold it.
        let excess: Value = b.fma(product, y, b.fneg(x));
        let whole: Value = b.fma(b.fneg(excess), reciprocal, product);
        let mut is_whole: Value = b.feq(b.round_even(whole), whole);
        if !divisor.is_some_and(|divisor| divisor > 0.0) {
            // The step loses the sign of a zero if the divisor is negative.
            is_whole = b.and(is_whole, b.fne(whole, 0.0));
        }
        let result: Value = b.select(is_whole, whole, product);
        self.quotients.borrow_mut().insert(result, Quotient { product, whole, is_whole });
        result
    }
}

impl Translator<'_> {
    pub(super) fn floats(&self, inst: &Instruction, shape: Shape) -> Result<Floats<'_>> {
        ensure!(matches!(shape.scalar, Scalar::Float(_)), "a floating-point type is needed");
        let mode: FPFastMathMode = self.fast_math(inst, shape.scalar)?;
        let matters = || self.last_bit_matters.get_or_init(|| values_that_matter(self.module, self.stage));
        Ok(Floats {
            b: self.b,
            exact: !mode.contains(FPFastMathMode::ALLOW_CONTRACT),
            reciprocals: mode.contains(FPFastMathMode::ALLOW_RECIP | FPFastMathMode::NOT_INF | FPFastMathMode::NSZ),
            whole_quotients: inst.op != Op::FDiv || matters().contains(&inst.word(1)?),
            exact_products: &self.exact_products,
            quotients: &self.quotients,
        })
    }

    /// Rounds to the precision of a type.
    pub(super) fn rounded(&self, scalar: Scalar, x: Value) -> Value {
        if scalar == Scalar::Float(16) { math::round_to_half(self.b, x) } else { x }
    }

    /// Rounds an instruction's results, and keeps exact ones from being fused later.
    pub(super) fn finish_floats(&mut self, inst: &Instruction, mut leaves: Leaves) -> Result<Leaves> {
        let scalar: Scalar = self.result_shape(inst)?.scalar;
        leaves.iter_mut().for_each(|leaf| *leaf = self.rounded(scalar, *leaf));
        if !self.fast_math(inst, scalar)?.contains(FPFastMathMode::ALLOW_CONTRACT) {
            self.exact_products.extend(&leaves);
        }
        Ok(leaves)
    }

    pub(super) fn float(&mut self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let floats: Floats = self.floats(inst, shape)?;
        let binary = |function: &dyn Fn([Value; 2]) -> Value| self.each(inst, 2, shape, function);
        let leaves: Leaves = match inst.op {
            Op::FNegate => return self.each(inst, 2, shape, &|[x]| b.fneg(x)),
            Op::FAdd => binary(&|[x, y]| floats.add(x, y))?,
            Op::FSub => binary(&|[x, y]| floats.sub(x, y))?,
            Op::FMul => binary(&|[x, y]| b.fmul(x, y))?,
            Op::FDiv => {
                let divisors: Leaves = self.shaped(inst.word(3)?, shape)?;
                binary(&|[x, y]| floats.divide(x, y, divisors.iter().filter(|&&other| other == y).count() > 1))?
            }
            Op::FRem => binary(&|[x, y]| b.fsub(x, b.fmul(y, b.trunc(b.fdiv(x, y)))))?,
            Op::FMod => binary(&|[x, y]| b.fsub(x, b.fmul(y, b.floor(b.fdiv(x, y)))))?,
            _ => return unsupported(),
        };
        self.finish_floats(inst, leaves)
    }

    pub(super) fn derivative(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let has_quads: bool = self.stage == Stage::Fragment || self.info.derivative_group.is_some();
        ensure!(has_quads, "it is not in a fragment shader, or a compute shader with derivative groups");
        ensure!(matches!(shape.scalar, Scalar::Float(16 | 32)), "a float of 16 or 32 bits is needed");
        let coarse: bool = inst.is_within(Op::DPdxCoarse, Op::FwidthCoarse);
        // The neighbour along x is in the lane that differs in bit 0, and along y in bit 1.
        let along = |x: Value, bit: u8| {
            let near: [u8; 4] = [0, 1, 2, 3].map(|lane| if coarse { 0 } else { lane & !bit });
            b.fsub(b.quad_swizzle(x, near.map(|lane| lane | bit)), b.quad_swizzle(x, near))
        };
        self.each(inst, 2, shape, &|[x]| {
            let result: Value = match inst.op {
                Op::DPdx | Op::DPdxFine | Op::DPdxCoarse => along(x, 1),
                Op::DPdy | Op::DPdyFine | Op::DPdyCoarse => along(x, 2),
                _ => b.fadd(b.fabs(along(x, 1)), b.fabs(along(x, 2))),
            };
            self.rounded(shape.scalar, result)
        })
    }
}
