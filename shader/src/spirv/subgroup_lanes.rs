//! Where a subgroup's invocations are, and the operations across them that all others are made of.
//!
//! | size | a subgroup is |
//! | ---: | --- |
//! | 8 | either half of a vector |
//! | 16 | a vector |
//! | 32 | a [pair](crate::interface::Pair) of vectors in a compute shader, and elsewhere a vector and 16 inactive invocations |

use crate::interface::{Intrinsic, Pair, SubgroupSize};
use crate::ir::{Builder, LANES, Type, Value};

const HALF: u32 = LANES as u32 / 2;

#[derive(Clone, Copy)]
pub(super) struct Subgroup<'a> {
    pub b: &'a Builder,
    pub size: SubgroupSize,
    pub is_pair: bool,
}

impl Subgroup<'_> {
    pub fn size(self) -> u32 {
        self.size as u32
    }

    /// How many of its invocations can be active.
    pub fn filled(self) -> u32 {
        self.size().min(self.lockstep())
    }

    /// How many invocations run together, whatever their subgroups.
    pub fn lockstep(self) -> u32 {
        LANES as u32 * if self.is_pair { 2 } else { 1 }
    }

    fn is_half(self) -> bool {
        self.size == SubgroupSize::Eight
    }

    fn is_vector(self) -> bool {
        !self.is_half() && !self.is_pair
    }

    /// Which vector of its pair an invocation is in.
    pub fn vector(self) -> Value {
        if self.is_pair {
            self.b.intrinsic(Intrinsic::Pair(Pair::Vector), &[], &[Type::I32])[0]
        } else {
            self.b.value(0)
        }
    }

    /// An invocation's index among those that run together.
    pub fn lane(self) -> Value {
        self.b.add(self.b.lane(), self.b.mul(self.vector(), LANES))
    }

    /// The lane of the subgroup's first invocation.
    pub fn first_lane(self) -> Value {
        if self.is_half() { self.b.and(self.b.lane(), HALF) } else { self.b.value(0) }
    }

    /// `SubgroupLocalInvocationId`.
    pub fn invocation(self) -> Value {
        self.b.sub(self.lane(), self.first_lane())
    }

    /// A bit for each invocation.
    pub fn all_bits(self) -> u32 {
        u32::MAX >> (u32::BITS - self.size())
    }

    pub fn bits_below(self) -> Value {
        self.b.sub(self.b.shl(1, self.invocation()), 1)
    }

    pub fn bits_up_to(self) -> Value {
        self.b.sub(self.b.shl(2, self.invocation()), 1)
    }

    /// Whether an invocation's own bit is set.
    pub fn has_bit(self, bits: Value) -> Value {
        let b: &Builder = self.b;
        if self.is_vector() { b.lane_bit(bits) } else { b.ne(b.and(bits, b.shl(1, self.invocation())), 0) }
    }

    pub fn ballot(self, condition: Value) -> Value {
        let b: &Builder = self.b;
        if self.is_pair {
            return b.intrinsic(Intrinsic::Pair(Pair::Ballot), &[condition], &[Type::I32])[0];
        }
        b.and(b.shr(b.ballot(condition), self.first_lane()), self.all_bits())
    }

    pub fn any(self, condition: Value) -> Value {
        self.b.ne(self.ballot(condition), 0)
    }

    pub fn all(self, condition: Value) -> Value {
        self.b.eq(self.ballot(self.b.not(condition)), 0)
    }

    /// `x` in the lowest active invocation.
    pub fn first(self, x: Value) -> Value {
        let b: &Builder = self.b;
        if self.is_vector() { b.first(x) } else { self.shuffle(x, b.trailing_zeros(self.ballot(b.value(true)))) }
    }

    /// `x` in another invocation, for any type.
    pub fn shuffle(self, x: Value, source: Value) -> Value {
        let b: &Builder = self.b;
        match b.type_of(x) {
            Type::Bool => b.ne(self.shuffle(b.select(x, 1, 0), source), 0),
            Type::F64 => b.bitcast(self.shuffle(b.bitcast(b.canonical(x), Type::I64), source), Type::F64),
            Type::I64 => b.join(self.shuffle(b.low(x), source), self.shuffle(b.high(x), source)),
            ty if self.is_pair => b.intrinsic(Intrinsic::Pair(Pair::Shuffle), &[x, source], &[ty])[0],
            _ if self.is_half() => b.shuffle(x, b.or(b.and(source, HALF - 1), self.first_lane())),
            _ => b.shuffle(x, source),
        }
    }
}
