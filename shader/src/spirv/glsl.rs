//! The GLSL.std.450 instruction set. Half floats are worked on in `F32` and rounded once.

use std::f64::consts::PI;

use smallvec::smallvec;
use spirv::GlslStd450Op as Glsl;

use super::definition::Item;
use super::error::Result;
use super::float::Floats;
use super::instruction::{Instruction, unsupported};
use super::special_values::{self, extreme};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::interface::At;
use crate::ir::{Builder, Value};
use crate::math::{self, Integers};

/// The index of an extended instruction's first operand.
pub(super) const FIRST: usize = 4;

type Unary = fn(&Builder, Value) -> Value;

impl Translator<'_> {
    pub(super) fn extended(&mut self, inst: &Instruction) -> Result {
        match self.definition(inst.word(2)?)?.item {
            Item::NonSemantic => Ok(()),
            Item::Glsl450 => {
                ensure!(!self.flow.calls.is_empty(), "it is outside a function");
                let op: Glsl = inst.enumerant(3, Glsl::from_u32)?;
                let leaves: Leaves = self.glsl(inst, op).map_err(|cause| error!("{op:?}: {cause}"))?;
                self.define(inst, &leaves)
            }
            _ => refuse!("its extended instruction set is not supported"),
        }
    }

    fn glsl(&mut self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let within = |first: Glsl, last: Glsl| (first as u32..=last as u32).contains(&(op as u32));
        let leaves: Leaves = match op {
            Glsl::Modf | Glsl::ModfStruct | Glsl::Frexp | Glsl::FrexpStruct => return self.split_float(inst, op),
            _ if within(Glsl::PackSnorm4x8, Glsl::UnpackDouble2x32) => return self.packing(inst, op),
            _ if within(Glsl::InterpolateAtCentroid, Glsl::InterpolateAtOffset) => return self.interpolate(inst, op),
            _ if matches!(self.result_shape(inst)?.scalar, Scalar::Int(_)) => return self.glsl_integer(inst, op),
            Glsl::Determinant | Glsl::MatrixInverse => self.glsl_matrix(inst, op)?,
            _ if within(Glsl::Length, Glsl::Refract) => self.geometric(inst, op)?,
            _ if within(Glsl::Sin, Glsl::Log2) => self.transcendental(inst, op)?,
            _ => self.common(inst, op)?,
        };
        self.finish_floats(inst, leaves)
    }

    fn glsl_integer(&self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let integers: Integers = self.integers(shape)?;
        let signed: bool = matches!(op, Glsl::SMin | Glsl::SMax | Glsl::SClamp);
        let query = |function: &dyn Fn(Integers, Value) -> Value| self.bit_query(inst.word(FIRST)?, shape, function);
        match op {
            Glsl::SAbs => self.each(inst, FIRST, shape, &|[x]| integers.abs(x)),
            Glsl::SSign => self.each(inst, FIRST, shape, &|[x]| {
                integers.max(integers.min(x, integers.constant(1), true), integers.constant(u64::MAX), true)
            }),
            Glsl::UMin | Glsl::SMin => self.each(inst, FIRST, shape, &|[x, y]| integers.min(x, y, signed)),
            Glsl::UMax | Glsl::SMax => self.each(inst, FIRST, shape, &|[x, y]| integers.max(x, y, signed)),
            Glsl::UClamp | Glsl::SClamp => self
                .each(inst, FIRST, shape, &|[x, low, high]| integers.min(integers.max(x, low, signed), high, signed)),
            Glsl::FindILsb => query(&|source, x| source.lowest_bit(x)),
            Glsl::FindUMsb => query(&|source, x| source.highest_bit(x)),
            Glsl::FindSMsb => {
                query(&|source, x| source.highest_bit(b.select(source.is_negative(x), source.wrap(b.not(x)), x)))
            }
            _ => unsupported(),
        }
    }

    fn transcendental(&self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        ensure!(matches!(shape.scalar, Scalar::Float(16 | 32)), "a float of 16 or 32 bits is needed");
        let special: bool = self.keeps_special_values(inst, shape.scalar)?;
        let function: Unary = match op {
            Glsl::Atan2 if special => return self.each(inst, FIRST, shape, &|[y, x]| special_values::atan2(b, y, x)),
            Glsl::Atan2 => return self.each(inst, FIRST, shape, &|[y, x]| math::atan2(b, y, x)),
            Glsl::Pow => return self.each(inst, FIRST, shape, &|[x, y]| math::pow(b, x, y)),
            Glsl::Sin => math::sin,
            Glsl::Cos => math::cos,
            Glsl::Tan => math::tan,
            Glsl::Asin => math::asin,
            Glsl::Acos => math::acos,
            Glsl::Atan => math::atan,
            Glsl::Sinh => math::sinh,
            Glsl::Cosh => math::cosh,
            Glsl::Tanh => math::tanh,
            Glsl::Asinh => math::asinh,
            Glsl::Acosh => math::acosh,
            Glsl::Atanh => math::atanh,
            Glsl::Exp => math::exp,
            Glsl::Log => math::log,
            Glsl::Exp2 => math::exp2,
            Glsl::Log2 => math::log2,
            _ => return unsupported(),
        };
        if special {
            return self.each(inst, FIRST, shape, &|[x]| special_values::transcendental(b, op, x, function(b, x)));
        }
        self.each(inst, FIRST, shape, &|[x]| function(b, x))
    }

    fn common(&self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let floats: Floats = self.floats(inst, shape)?;
        let unary = |function: Unary| self.each(inst, FIRST, shape, &|[x]| function(b, x));
        let binary = |function: &dyn Fn([Value; 2]) -> Value| self.each(inst, FIRST, shape, function);
        let ternary = |function: &dyn Fn([Value; 3]) -> Value| self.each(inst, FIRST, shape, function);
        // The specification rounds the factor to the type's precision first.
        let scaled = |factor: f64| match shape.scalar {
            Scalar::Float(16) => {
                self.each(inst, FIRST, shape, &|[x]| b.fmul(x, math::round_to_half(b, b.value(factor))))
            }
            _ => self.each(inst, FIRST, shape, &|[x]| b.fmul(x, factor)),
        };
        // With the constant second, a NaN gives the constant, as it does on GPUs.
        let constant_last = |x: Value, y: Value| if b.known(x).is_some() { (y, x) } else { (x, y) };
        let special: bool = self.keeps_special_values(inst, shape.scalar)?;
        match op {
            Glsl::FSign if special => unary(special_values::sign),
            Glsl::FMin | Glsl::NMin if special => binary(&|[x, y]| extreme(b, true, x, y)),
            Glsl::FMax | Glsl::NMax if special => binary(&|[x, y]| extreme(b, false, x, y)),
            Glsl::FClamp | Glsl::NClamp if special => {
                ternary(&|[x, low, high]| extreme(b, true, extreme(b, false, x, low), high))
            }
            Glsl::Round | Glsl::RoundEven => unary(Builder::round_even),
            Glsl::Trunc => unary(Builder::trunc),
            Glsl::FAbs => unary(Builder::fabs),
            Glsl::FSign => unary(math::sign),
            Glsl::Floor => unary(Builder::floor),
            Glsl::Ceil => unary(Builder::ceil),
            Glsl::Fract => unary(|b, x| b.fsub(x, b.floor(x))),
            Glsl::Radians => scaled(PI / 180.0),
            Glsl::Degrees => scaled(180.0 / PI),
            Glsl::Sqrt => unary(Builder::sqrt),
            Glsl::InverseSqrt => unary(math::inverse_sqrt),
            Glsl::FMin | Glsl::FMax => binary(&|[x, y]| {
                let (x, y) = constant_last(x, y);
                if op == Glsl::FMin { b.fmin(x, y) } else { b.fmax(x, y) }
            }),
            Glsl::NMin => binary(&|[x, y]| math::number_min(b, x, y)),
            Glsl::NMax => binary(&|[x, y]| math::number_max(b, x, y)),
            Glsl::FClamp => ternary(&|[x, low, high]| b.fclamp(x, low, high)),
            Glsl::NClamp => ternary(&|[x, low, high]| math::number_min(b, math::number_max(b, x, low), high)),
            Glsl::FMix => ternary(&|[x, y, a]| floats.mul_add(y, a, floats.mul_add(b.fneg(a), x, x))),
            Glsl::Step => binary(&|[edge, x]| b.select(b.flt(x, edge), b.constant(shape.scalar.ir(), 0), 1.0)),
            Glsl::SmoothStep => ternary(&|[low, high, x]| {
                // The edges are nearly always constant or uniform, and then so is the reciprocal.
                let t: Value = b.fclamp(b.fmul(b.fsub(x, low), b.fdiv(1.0, b.fsub(high, low))), 0.0, 1.0);
                b.fmul(b.fmul(t, t), b.fma(t, -2.0, 3.0))
            }),
            Glsl::Fma => ternary(&|[x, y, z]| b.fma(x, y, z)),
            Glsl::Ldexp => {
                let (xs, exponents) = (self.shaped(inst.word(FIRST)?, shape)?, self.exponents(inst)?);
                Ok(xs.into_iter().zip(exponents).map(|(x, exponent)| math::ldexp(b, x, exponent)).collect())
            }
            _ => unsupported(),
        }
    }

    /// The second operand of `Ldexp` as `I32`s, saturated.
    fn exponents(&self, inst: &Instruction) -> Result<Leaves> {
        let (shape, leaves) = self.numbers(inst.word(FIRST + 1)?)?;
        let integers: Integers = self.integers(shape)?;
        let (low, high) = (integers.constant(i64::from(i16::MIN) as u64), integers.constant(i16::MAX as u64));
        let limit =
            |x: Value| if integers.bits == 64 { integers.min(integers.max(x, low, true), high, true) } else { x };
        Ok(leaves.into_iter().map(|x| integers.resize(limit(x), 32, true)).collect())
    }

    fn geometric(&self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let b: &Builder = self.b;
        let (shape, x) = self.numbers(inst.word(FIRST)?)?;
        let floats: Floats = self.floats(inst, shape)?;
        ensure!(self.result_shape(inst)?.scalar == shape.scalar, "its result has the wrong type");
        let operand = |index: usize| self.shaped(inst.word(FIRST + index)?, shape);
        let length = |x: &[Value]| if let [x] = x { b.fabs(*x) } else { b.sqrt(floats.dot(x, x)) };
        let each = |function: &dyn Fn(usize) -> Value| -> Leaves { (0..shape.count).map(function).collect() };
        Ok(match op {
            Glsl::Length => smallvec![length(&x)],
            Glsl::Distance => smallvec![length(&self.each(inst, FIRST, shape, &|[x, y]| b.fsub(x, y))?)],
            Glsl::Cross => {
                let y: Leaves = operand(1)?;
                let term = |i: usize, j: usize| b.fmul(x[i % shape.count], y[j % shape.count]);
                each(&|i| floats.sub(term(i + 1, i + 2), term(i + 2, i + 1)))
            }
            Glsl::Normalize => {
                let scale: Value = math::inverse_sqrt(b, floats.dot(&x, &x));
                each(&|i| b.fmul(x[i], scale))
            }
            Glsl::FaceForward => {
                let facing: Value = b.flt(floats.dot(&operand(2)?, &operand(1)?), 0.0);
                each(&|i| b.select(facing, x[i], b.fneg(x[i])))
            }
            Glsl::Reflect => {
                let normal: Leaves = operand(1)?;
                let scale: Value = b.fmul(floats.dot(&normal, &x), -2.0);
                each(&|i| floats.mul_add(scale, normal[i], x[i]))
            }
            _ => {
                let (normal, eta) = (operand(1)?, self.refraction_ratio(inst, shape.scalar)?);
                let cosine: Value = floats.dot(&normal, &x);
                let k: Value = b.fma(b.fmul(eta, eta), b.fma(cosine, cosine, -1.0), 1.0);
                let scale: Value = b.fneg(floats.mul_add(eta, cosine, b.sqrt(k)));
                each(&|i| b.select(b.flt(k, 0.0), 0.0, floats.mul_add(scale, normal[i], b.fmul(eta, x[i]))))
            }
        })
    }

    /// The last operand of `Refract`, whose width may differ from the others'.
    fn refraction_ratio(&self, inst: &Instruction, scalar: Scalar) -> Result<Value> {
        let (shape, eta) = self.numbers(inst.word(FIRST + 2)?)?;
        Ok(match (shape.scalar, scalar) {
            (Scalar::Float(16 | 32), Scalar::Float(64)) => self.b.widen(eta[0]),
            (Scalar::Float(64), Scalar::Float(16 | 32)) => self.b.narrow(eta[0]),
            (Scalar::Float(_), _) => eta[0],
            _ => refuse!("eta is not a float"),
        })
    }

    fn glsl_matrix(&self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let shape: Shape = self.numbers(inst.word(FIRST)?)?.0;
        ensure!(self.result_shape(inst)?.scalar == shape.scalar, "its result has the wrong type");
        let (floats, matrix) = (self.floats(inst, shape)?, self.square_matrix(inst.word(FIRST)?)?);
        Ok(if op == Glsl::Determinant { smallvec![matrix.determinant(floats)] } else { matrix.inverse(floats).leaves })
    }

    /// Those with a second result, which is either stored or the second member of a structure.
    fn split_float(&mut self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let b: &Builder = self.b;
        let (shape, xs) = self.numbers(inst.word(FIRST)?)?;
        self.floats(inst, shape)?;
        let target = matches!(op, Glsl::Modf | Glsl::Frexp).then(|| self.pointer(inst.word(FIRST + 1)?)).transpose()?;
        let second_type =
            target.map_or_else(|| Ok(self.types.child(self.result_type(inst)?, 1)?.0), |target| Ok(target.pointee))?;
        let bits: u32 = self.types[second_type].shape()?.scalar.bits();
        let special: bool = self.keeps_special_values(inst, shape.scalar)?;
        let split = |x: Value| match op {
            Glsl::Modf | Glsl::ModfStruct => {
                let fraction: Value = b.select(math::is_inf(b, x), 0.0, b.fsub(x, b.trunc(x)));
                (if special { special_values::copy_sign(b, fraction, x) } else { fraction }, b.trunc(x))
            }
            _ => {
                let (significand, exponent) = math::frexp(b, x);
                (significand, Integers { b, bits: 32 }.resize(exponent, bits, true))
            }
        };
        let (mut first, second): (Leaves, Leaves) = xs.into_iter().map(split).unzip();
        match target {
            Some(target) => self.store(&target, &second)?,
            None => first.extend(second),
        }
        Ok(first)
    }

    fn interpolate(&self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let (at, operands): (At, Leaves) = match op {
            Glsl::InterpolateAtCentroid => (At::Centroid, Leaves::new()),
            Glsl::InterpolateAtSample => (At::Sample, smallvec![self.word(inst.word(FIRST + 1)?)?]),
            _ => (At::Offset, self.singles(inst.word(FIRST + 1)?, 2)?),
        };
        self.load_cells(&self.pointer(inst.word(FIRST)?)?, Some((at, &operands)))
    }
}
