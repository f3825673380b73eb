//! Conversions between numeric types, and bit casts.

use spirv::Op;

use super::error::Result;
use super::instruction::{Instruction, unsupported};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::ir::{Builder, Type, Value};
use crate::math::{self, Integers};

/// The smallest normal half float.
const HALF_MIN_POSITIVE: f32 = 1.0 / 16384.0;

impl Translator<'_> {
    pub(super) fn conversion(&self, inst: &Instruction) -> Result<Leaves> {
        use Scalar::{Float, Int};
        let b: &Builder = self.b;
        let ((from, leaves), to): ((Shape, Leaves), Shape) = (self.numbers(inst.word(2)?)?, self.result_shape(inst)?);
        if inst.op == Op::Bitcast {
            return self.bitcast(from, &leaves, to);
        }
        let signed: bool = matches!(inst.op, Op::ConvertFToS | Op::ConvertSToF | Op::SConvert);
        let to_zero: bool = to.scalar == Float(16) && self.module.decorations.of(inst.word(1)?).rounds_to_zero();
        let convert = |x: Value| {
            Ok(match (inst.op, from.scalar, to.scalar) {
                (Op::ConvertFToU | Op::ConvertFToS, Float(_), Int(64)) => math::float_to_long(b, x),
                (Op::ConvertFToU, Float(_), Int(32)) => math::float_to_uint(b, x),
                (Op::ConvertFToU | Op::ConvertFToS, Float(_), Int(bits)) => {
                    Integers { b, bits }.wrap(b.float_to_int(x))
                }
                (Op::ConvertSToF | Op::ConvertUToF, Int(bits), Float(_)) => {
                    self.rounded(to.scalar, int_to_float(Integers { b, bits }, x, signed, to.scalar.ir()))
                }
                (Op::UConvert | Op::SConvert | Op::ConvertPtrToU | Op::ConvertUToPtr, Int(bits), Int(to)) => {
                    Integers { b, bits }.resize(x, to, signed)
                }
                (Op::FConvert, Float(from), Float(to)) => resize_float(b, x, from, to, to_zero),
                (Op::QuantizeToF16, Float(32), Float(32)) => {
                    let half: Value = math::round_to_half(b, x);
                    b.select(b.flt(b.fabs(half), HALF_MIN_POSITIVE), b.fmul(half, 0.0), half)
                }
                _ => return unsupported(),
            })
        };
        leaves.into_iter().map(convert).collect()
    }

    /// A number as the integer of its width with the same bits.
    pub(super) fn float_bits(&self, scalar: Scalar, x: Value) -> Value {
        match scalar {
            Scalar::Float(16) => math::half_bits(self.b, x),
            Scalar::Float(bits) => self.b.bitcast(self.b.canonical(x), Scalar::Int(bits).ir()),
            _ => x,
        }
    }

    /// Reads the bits of some numbers as others, of which the first takes the lowest bits.
    pub(super) fn bitcast(&self, from: Shape, leaves: &[Value], to: Shape) -> Result<Leaves> {
        let b: &Builder = self.b;
        let (from_bits, to_bits) = (from.scalar.bits(), to.scalar.bits());
        let numeric: bool = from.scalar != Scalar::Bool && to.scalar != Scalar::Bool;
        ensure!(numeric && from_bits as usize * from.count == to_bits as usize * to.count, "the types differ in size");
        let resize = |x: Value| Integers { b, bits: from_bits }.resize(x, to_bits, false);
        let source: Leaves = leaves.iter().map(|&x| self.float_bits(from.scalar, x)).collect();
        let pieces: Leaves = match (from_bits, to_bits) {
            _ if from_bits == to_bits => source,
            (32, 64) => source.chunks_exact(2).map(|pair| b.join(pair[0], pair[1])).collect(),
            (64, 32) => source.iter().flat_map(|&x| [b.low(x), b.high(x)]).collect(),
            _ if from_bits > to_bits => {
                let split = |&x: &Value| (0..from_bits / to_bits).map(move |piece| resize(b.shr(x, piece * to_bits)));
                source.iter().flat_map(split).collect()
            }
            _ => {
                let shifted = |pieces: &[Value], piece: usize| b.shl(resize(pieces[piece]), piece * from_bits as usize);
                let join = |pieces: &[Value]| {
                    (1..pieces.len()).fold(resize(pieces[0]), |x, piece| b.or(x, shifted(pieces, piece)))
                };
                source.chunks_exact((to_bits / from_bits) as usize).map(join).collect()
            }
        };
        let finish =
            |x: Value| if to.scalar == Scalar::Float(16) { b.from_half(x) } else { b.bitcast(x, to.scalar.ir()) };
        Ok(pieces.into_iter().map(finish).collect())
    }
}

fn int_to_float(integers: Integers, x: Value, signed: bool, ty: Type) -> Value {
    let b: &Builder = integers.b;
    match integers.bits {
        64 => math::long_to_float(b, x, signed, ty),
        32 if !signed => math::uint_to_float(b, x, ty),
        _ if ty == Type::F64 => b.int_to_f64(integers.resize(x, 32, signed)),
        _ => b.int_to_f32(integers.resize(x, 32, signed)),
    }
}

fn resize_float(b: &Builder, x: Value, from: u32, to: u32, to_zero: bool) -> Value {
    let single: Value = match (from, to) {
        (64, 64) => return x,
        (_, 64) => return b.widen(x),
        (64, 16) => math::narrow_to_odd(b, x),
        (64, _) => b.narrow(x),
        _ => x,
    };
    match to {
        16 if to_zero => math::truncate_to_half(b, single),
        16 => math::round_to_half(b, single),
        _ => single,
    }
}
