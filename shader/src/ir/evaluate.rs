//! What the arithmetic operations give in one lane. Values are bits, zero-extended; `Bool` is 0 or 1.

use half::f16;

use super::op::{Binary, Compare, Op, Type, Unary};

/// Applies an expression to floats of either width.
macro_rules! float {
    ($ty:expr, |$($x:ident),*| $body:expr) => {
        if $ty == Type::F64 {
            $(let $x: f64 = f64::from_bits($x);)*
            ($body).into_bits()
        } else {
            $(let $x: f32 = f32::from_bits($x as u32);)*
            ($body).into_bits()
        }
    };
}

trait IntoBits {
    fn into_bits(self) -> u64;
}

impl IntoBits for f32 {
    fn into_bits(self) -> u64 {
        self.to_bits().into()
    }
}

impl IntoBits for f64 {
    fn into_bits(self) -> u64 {
        self.to_bits()
    }
}

impl IntoBits for bool {
    fn into_bits(self) -> u64 {
        self.into()
    }
}

/// The result of an operation that works lane by lane. `operand` is the type of its first operand.
#[inline(always)]
pub(crate) fn evaluate(op: Op, ty: Type, operand: Type, [a, b, c]: [u64; 3]) -> Option<u64> {
    Some(match op {
        Op::Unary(op) => unary(op, ty, operand, a),
        Op::Binary(op) => binary(op, ty, a, b) & ty.ones(),
        Op::Compare(op) => compare(op, operand, a, b),
        Op::Fma => float!(ty, |a, b, c| a.mul_add(b, c)),
        Op::Select => {
            if a != 0 {
                b
            } else {
                c
            }
        }
        Op::ByteShuffle(pattern) => {
            u32::from_le_bytes(pattern.map(|index| if index < 4 { (a >> (8 * index)) as u8 } else { 0 })).into()
        }
        _ => return None,
    })
}

/// What [`Op::PackBytes`] gives.
#[inline(always)]
pub(crate) fn pack_bytes(operands: [u64; 4]) -> u64 {
    u32::from_le_bytes(operands.map(|x| (x as i32).clamp(0, 255) as u8)).into()
}

#[inline(always)]
fn signed(ty: Type, x: u64) -> i64 {
    if ty.is_wide() { x as i64 } else { (x as i32).into() }
}

#[inline(always)]
fn to_int(x: f64) -> u64 {
    let fits: bool = x > f64::from(i32::MIN) - 1.0 && x < f64::from(i32::MAX) + 1.0;
    (if fits { x as i32 } else { i32::MIN } as u32).into()
}

#[inline(always)]
fn unary(op: Unary, ty: Type, operand: Type, x: u64) -> u64 {
    let single: f32 = f32::from_bits(x as u32);
    let double: f64 = if operand == Type::F64 { f64::from_bits(x) } else { single.into() };
    match op {
        Unary::Not => !x & ty.ones(),
        Unary::FNeg => x ^ ty.sign(),
        Unary::FAbs => x & !ty.sign(),
        Unary::Sqrt => float!(ty, |x| x.sqrt()),
        Unary::Floor => float!(ty, |x| x.floor()),
        Unary::Ceil => float!(ty, |x| x.ceil()),
        Unary::Trunc => float!(ty, |x| x.trunc()),
        Unary::RoundEven => float!(ty, |x| x.round_ties_even()),
        Unary::Canonical if double.is_nan() => ty.quiet_nan(),
        Unary::Canonical | Unary::Bitcast | Unary::ZeroExtend => x,
        Unary::PopCount => x.count_ones().into(),
        Unary::LeadingZeros => (x as u32).leading_zeros().into(),
        Unary::TrailingZeros => (x as u32).trailing_zeros().into(),
        Unary::IntToFloat if ty == Type::F64 => f64::from(x as i32).into_bits(),
        Unary::IntToFloat => (x as i32 as f32).into_bits(),
        Unary::FloatToInt => to_int(double),
        Unary::RoundToInt => to_int(double.round_ties_even()),
        Unary::FloatResize if ty == Type::F64 => double.into_bits(),
        Unary::FloatResize => (double as f32).into_bits(),
        Unary::ToHalf => f16::from_f32(single).to_bits().into(),
        Unary::FromHalf => f16::from_bits(x as u16).to_f32().into_bits(),
        Unary::SignExtend => signed(Type::I32, x) as u64,
        Unary::Low => x & Type::I32.ones(),
        Unary::High => x >> 32,
        Unary::Transpose16 => x & 0xffff_0000_0000_ffff | x >> 16 & 0xffff_0000 | x << 16 & 0xffff_0000_0000,
    }
}

#[inline(always)]
fn halves(a: u64, b: u64, op: impl Fn(u16, u16) -> u16) -> u64 {
    u64::from(op(a as u16, b as u16)) | u64::from(op((a >> 16) as u16, (b >> 16) as u16)) << 16
}

#[inline(always)]
fn product16(a: u16, b: u16) -> i32 {
    i32::from(a as i16) * i32::from(b as i16)
}

#[inline(always)]
fn dot8(a: u16, b: u16) -> u16 {
    let product = |shift: u32| i16::from((a >> shift) as u8) * i16::from((b >> shift) as i8);
    product(0).saturating_add(product(8)) as u16
}

/// The bits above the type's are left to the caller to clear.
#[inline(always)]
fn binary(op: Binary, ty: Type, a: u64, b: u64) -> u64 {
    let count: u64 = b & if ty.is_wide() { 63 } else { 31 };
    match op {
        Binary::Add => a.wrapping_add(b),
        Binary::Sub => a.wrapping_sub(b),
        Binary::Mul => a.wrapping_mul(b),
        Binary::UMulHigh => a.wrapping_mul(b) >> 32,
        Binary::UDiv => a.checked_div(b).unwrap_or(u64::MAX),
        Binary::And => a & b,
        Binary::Or => a | b,
        Binary::Xor => a ^ b,
        Binary::Shl => a << count,
        Binary::ShrU => a >> count,
        Binary::ShrS => (signed(ty, a) >> count) as u64,
        Binary::SMin => signed(ty, a).min(signed(ty, b)) as u64,
        Binary::SMax => signed(ty, a).max(signed(ty, b)) as u64,
        Binary::UMin => a.min(b),
        Binary::UMax => a.max(b),
        Binary::FAdd => float!(ty, |a, b| a + b),
        Binary::FSub => float!(ty, |a, b| a - b),
        Binary::FMul => float!(ty, |a, b| a * b),
        Binary::FDiv => float!(ty, |a, b| a / b),
        Binary::FMin => float!(ty, |a, b| if a < b { a } else { b }),
        Binary::FMax => float!(ty, |a, b| if a > b { a } else { b }),
        Binary::Join => a | b << 32,
        Binary::Add16 => halves(a, b, u16::wrapping_add),
        Binary::Sub16 => halves(a, b, u16::wrapping_sub),
        Binary::Mul16 => halves(a, b, u16::wrapping_mul),
        Binary::UMulHigh16 => halves(a, b, |a, b| ((u32::from(a) * u32::from(b)) >> 16) as u16),
        Binary::MulRound16 => halves(a, b, |a, b| ((product16(a, b) + 0x4000) >> 15) as u16),
        Binary::UMax16 => halves(a, b, u16::max),
        Binary::Dot16 => {
            product16(a as u16, b as u16).wrapping_add(product16((a >> 16) as u16, (b >> 16) as u16)) as u64
        }
        Binary::Dot8 => halves(a, b, dot8),
    }
}

#[inline(always)]
fn compare(op: Compare, ty: Type, a: u64, b: u64) -> u64 {
    match op {
        Compare::Eq => (a == b).into(),
        Compare::Ne => (a != b).into(),
        Compare::SLt => (signed(ty, a) < signed(ty, b)).into(),
        Compare::SLe => (signed(ty, a) <= signed(ty, b)).into(),
        Compare::ULt => (a < b).into(),
        Compare::ULe => (a <= b).into(),
        Compare::FEq => float!(ty, |a, b| a == b),
        Compare::FNe => float!(ty, |a, b| a != b),
        Compare::FLt => float!(ty, |a, b| a < b),
        Compare::FLe => float!(ty, |a, b| a <= b),
    }
}
