//! What is known about an `I32` from how it is computed. It holds in every lane, active or not.

use super::op::{Access, Binary, Op, Unary, Width};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, packed)]
pub struct Bounds {
    max: u32,
    zeros: u8,
}

impl Bounds {
    pub const ANY: Self = Self { max: u32::MAX, zeros: 0 };

    /// The value is at most this, as an unsigned number.
    #[inline]
    pub fn max(self) -> u32 {
        self.max
    }

    /// At least this many of the lowest bits are zero.
    #[inline]
    pub fn zeros(self) -> u32 {
        self.zeros.into()
    }

    /// The bits that can be set.
    #[inline]
    pub fn bits(self) -> u32 {
        let below_max: u32 = u32::MAX.checked_shr(self.max().leading_zeros()).unwrap_or(0);
        below_max & u32::MAX.checked_shl(self.zeros()).unwrap_or(0)
    }

    #[inline]
    pub fn is_non_negative(self) -> bool {
        self.max() <= i32::MAX as u32
    }

    /// Of any value with so many zeros as its lowest bits.
    pub(crate) fn aligned(zeros: u32) -> Self {
        Self::new(u64::MAX, zeros)
    }

    /// A maximum that overflowed bounds nothing.
    fn new(max: u64, zeros: u32) -> Self {
        Self { max: max.min(u32::MAX.into()) as u32, zeros: zeros.min(32) as u8 }
    }

    fn exactly(bits: u32) -> Self {
        Self::new(bits.into(), bits.trailing_zeros())
    }

    fn either(self, other: Self) -> Self {
        Self { max: self.max().max(other.max()), zeros: self.zeros.min(other.zeros) }
    }

    pub(super) fn of_lane_constant(lanes: &[u32]) -> Self {
        lanes.iter().map(|&bits| Self::exactly(bits)).fold(Self::exactly(0), Self::either)
    }

    /// Of an operation, given the bounds of each operand and the bits of each that is a constant.
    #[inline]
    pub(super) fn of(op: Op, arg: impl Fn(usize) -> Self, constant: impl Fn(usize) -> Option<u64>) -> Self {
        match op {
            Op::Const(bits) => Self::exactly(bits as u32),
            Op::Binary(op) => Self::of_binary(op, arg(0), arg(1), constant(1)),
            Op::Select => arg(1).either(arg(2)),
            Op::QuadShuffle(_) => arg(0).either(arg(1)),
            Op::Shuffle | Op::First => arg(0),
            Op::Unary(Unary::PopCount | Unary::LeadingZeros | Unary::TrailingZeros) => Self::new(32, 0),
            Op::Load(Access { width: Width::Byte, .. }) => Self::new(0xff, 0),
            Op::Load(Access { width: Width::Half, .. }) | Op::Unary(Unary::ToHalf) | Op::Ballot => Self::new(0xffff, 0),
            Op::ByteShuffle(pattern) => {
                Self::exactly(u32::from_le_bytes(pattern.map(|index| if index < 4 { 0xff } else { 0 })))
            }
            _ => Self::ANY,
        }
    }

    fn of_binary(op: Binary, a: Self, b: Self, constant: Option<u64>) -> Self {
        let (x, y): (u64, u64) = (a.max().into(), b.max().into());
        let common: u32 = a.zeros().min(b.zeros());
        let signless: bool = a.is_non_negative() && b.is_non_negative();
        match (op, constant.map(|count| count as u32 % 32)) {
            (Binary::Add, _) => Self::new(x + y, common),
            (Binary::Sub, _) => Self::new(u64::MAX, common),
            (Binary::Mul, _) => Self::new(x * y, a.zeros() + b.zeros()),
            (Binary::UMulHigh, _) => Self::new((x * y) >> 32, 0),
            (Binary::And, _) => Self::new(x.min(y), a.zeros().max(b.zeros())),
            (Binary::Or | Binary::Xor, _) => Self::new((x + y).min((a.bits() | b.bits()).into()), common),
            (Binary::Shl, Some(count)) => Self::new(x << count, a.zeros() + count),
            (Binary::ShrU, Some(count)) => Self::new(x >> count, a.zeros().saturating_sub(count)),
            (Binary::ShrU, None) => Self::new(x, 0),
            (Binary::UMin, _) => Self::new(x.min(y), common),
            (Binary::SMin, _) if signless => Self::new(x.min(y), common),
            (Binary::SMax, _) if a.is_non_negative() || b.is_non_negative() => {
                Self::new(x.max(y).min(i32::MAX as u64), common)
            }
            (Binary::UMax | Binary::SMin | Binary::SMax, _) => a.either(b),
            _ => Self::ANY,
        }
    }
}
