//! Integer arithmetic at every width. Integers of 8 and 16 bits are held zero-extended in an `I32`.

use super::{float_to_long, long_to_float};
use crate::ir::{Builder, Type, Value};

/// Writes operations on integers of one width.
#[derive(Clone, Copy)]
pub struct Integers<'a> {
    pub b: &'a Builder,
    pub bits: u32,
}

impl Integers<'_> {
    fn is_long(self) -> bool {
        self.bits == 64
    }

    fn is_narrow(self) -> bool {
        self.bits < 32
    }

    /// The lowest bits of `value`.
    pub fn constant(self, value: u64) -> Value {
        self.b.constant(if self.is_long() { Type::I64 } else { Type::I32 }, value & u64::MAX >> (64 - self.bits))
    }

    /// Clears the bits past the width.
    pub fn wrap(self, x: Value) -> Value {
        if self.is_narrow() { self.b.and(x, self.constant(u64::MAX)) } else { x }
    }

    /// Fills the bits past the width with the sign.
    pub fn signed(self, x: Value) -> Value {
        if self.is_narrow() { self.b.sar(self.b.shl(x, 32 - self.bits), 32 - self.bits) } else { x }
    }

    /// Extends or truncates to another width.
    pub fn resize(self, x: Value, bits: u32, signed: bool) -> Value {
        let x: Value = if signed { self.signed(x) } else { x };
        match (self.is_long(), bits == 64) {
            (true, true) => x,
            (false, true) if signed => self.b.sign_extend(x),
            (false, true) => self.b.zero_extend(x),
            (true, false) => Self { bits, ..self }.wrap(self.b.low(x)),
            (false, false) => Self { bits, ..self }.wrap(x),
        }
    }

    pub fn is_negative(self, x: Value) -> Value {
        self.b.slt(self.signed(x), 0)
    }

    pub fn negate(self, x: Value) -> Value {
        self.wrap(self.b.sub(0, x))
    }

    fn negate_if(self, condition: Value, x: Value) -> Value {
        self.b.select(condition, self.negate(x), x)
    }

    pub fn abs(self, x: Value) -> Value {
        self.negate_if(self.is_negative(x), x)
    }

    pub fn less(self, x: Value, y: Value, signed: bool) -> Value {
        if signed { self.b.slt(self.signed(x), self.signed(y)) } else { self.b.ult(x, y) }
    }

    pub fn min(self, x: Value, y: Value, signed: bool) -> Value {
        match (self.is_long(), signed) {
            (true, _) => self.b.select(self.less(x, y, signed), x, y),
            (false, true) => self.wrap(self.b.smin(self.signed(x), self.signed(y))),
            (false, false) => self.b.umin(x, y),
        }
    }

    pub fn max(self, x: Value, y: Value, signed: bool) -> Value {
        match (self.is_long(), signed) {
            (true, _) => self.b.select(self.less(x, y, signed), y, x),
            (false, true) => self.wrap(self.b.smax(self.signed(x), self.signed(y))),
            (false, false) => self.b.umax(x, y),
        }
    }

    pub fn saturating_add(self, x: Value, y: Value, signed: bool) -> Value {
        let b: &Builder = self.b;
        let sum: Value = self.wrap(b.add(x, y));
        if !signed {
            return b.select(b.ult(sum, x), self.constant(u64::MAX), sum);
        }
        let lowest: u64 = 1 << (self.bits - 1);
        let limit: Value = b.select(self.is_negative(x), self.constant(lowest), self.constant(lowest - 1));
        b.select(self.is_negative(b.and(b.xor(x, sum), b.xor(y, sum))), limit, sum)
    }

    /// The high half of the product.
    pub fn mul_high(self, x: Value, y: Value, signed: bool) -> Value {
        let b: &Builder = self.b;
        let unsigned: Value = match self.bits {
            32 => b.umul_high(x, y),
            64 => long_mul_high(b, x, y),
            bits => b.shr(b.mul(x, y), bits),
        };
        if !signed {
            return unsigned;
        }
        let excess: Value = b.add(b.select(self.is_negative(x), y, 0), b.select(self.is_negative(y), x, 0));
        self.wrap(b.sub(unsigned, excess))
    }

    /// The quotient, rounded towards zero.
    pub fn divide(self, x: Value, y: Value, signed: bool) -> Value {
        if signed {
            let negative: Value = self.b.xor(self.is_negative(x), self.is_negative(y));
            self.negate_if(negative, self.divide(self.abs(x), self.abs(y), false))
        } else if self.is_long() {
            long_divide(self.b, x, y)
        } else {
            self.wrap(self.b.udiv(x, y))
        }
    }

    /// The remainder, with the sign of `x`.
    pub fn remainder(self, x: Value, y: Value, signed: bool) -> Value {
        if signed {
            return self.negate_if(self.is_negative(x), self.remainder(self.abs(x), self.abs(y), false));
        }
        match self.b.known(y) {
            Some(divisor) if divisor.is_power_of_two() => self.b.and(x, self.constant(divisor - 1)),
            _ => self.wrap(self.b.sub(x, self.b.mul(self.divide(x, y, false), y))),
        }
    }

    /// The signed remainder, with the sign of `y`.
    pub fn modulo(self, x: Value, y: Value) -> Value {
        let b: &Builder = self.b;
        if b.known(y).is_some_and(|divisor| divisor.is_power_of_two() && divisor >> (self.bits - 1) == 0) {
            return self.remainder(x, y, false);
        }
        let remainder: Value = self.remainder(x, y, true);
        let opposite: Value = b.and(b.ne(remainder, 0), self.is_negative(b.xor(remainder, y)));
        b.select(opposite, self.wrap(b.add(remainder, y)), remainder)
    }

    /// Ones in the lowest `count` bits, for an `I32` count of up to the width.
    pub fn low_mask(self, count: Value) -> Value {
        let mask: Value = self.b.sub(self.b.shl(self.constant(1), count), 1);
        self.b.select(self.b.uge(count, self.bits), self.constant(u64::MAX), mask)
    }

    /// An `I32`.
    pub fn count_ones(self, x: Value) -> Value {
        let b: &Builder = self.b;
        if self.is_long() { b.add(b.pop_count(b.low(x)), b.pop_count(b.high(x))) } else { b.pop_count(x) }
    }

    /// The index of the highest set bit as an `I32`, or -1.
    pub fn highest_bit(self, x: Value) -> Value {
        let b: &Builder = self.b;
        let of_word = |word: Value, top: u32| b.sub(top, b.leading_zeros(word));
        if self.is_long() {
            b.select(b.eq(b.high(x), 0), of_word(b.low(x), 31), of_word(b.high(x), 63))
        } else {
            of_word(x, 31)
        }
    }

    /// The index of the lowest set bit as an `I32`, or -1.
    pub fn lowest_bit(self, x: Value) -> Value {
        self.highest_bit(self.b.and(x, self.negate(x)))
    }

    pub fn reverse(self, x: Value) -> Value {
        let b: &Builder = self.b;
        if self.is_long() {
            b.join(reverse_bits(b, b.high(x)), reverse_bits(b, b.low(x)))
        } else {
            b.shr(reverse_bits(b, x), 32 - self.bits)
        }
    }
}

/// An `I32` with its bits in the opposite order.
pub fn reverse_bits(b: &Builder, x: Value) -> Value {
    let swaps: [(u32, u32); 3] = [(4, 0x0f0f_0f0f), (2, 0x3333_3333), (1, 0x5555_5555)];
    swaps.into_iter().fold(b.byte_shuffle(x, [3, 2, 1, 0]), |x, (distance, mask)| {
        b.or(b.and(b.shr(x, distance), mask), b.shl(b.and(x, mask), distance))
    })
}

fn long_mul_high(b: &Builder, x: Value, y: Value) -> Value {
    let product = |x: Value, y: Value| b.join(b.mul(x, y), b.umul_high(x, y));
    let carry = |x: Value| b.zero_extend(b.high(x));
    let first: Value = b.add(product(b.high(x), b.low(y)), carry(product(b.low(x), b.low(y))));
    let second: Value = b.add(product(b.low(x), b.high(y)), b.zero_extend(b.low(first)));
    b.add(b.add(product(b.high(x), b.high(y)), carry(first)), carry(second))
}

/// Two estimates in `F64`, each a little low, leave the quotient short by at most one.
fn long_divide(b: &Builder, x: Value, y: Value) -> Value {
    let real = |x: Value| long_to_float(b, x, false, Type::F64);
    let reciprocal: Value = b.fdiv(1.0 - 4.0 * f64::EPSILON, real(y));
    let estimate = |x: Value| float_to_long(b, b.fmul(real(x), reciprocal));
    let left = |quotient: Value| b.sub(x, b.mul(quotient, y));
    let coarse: Value = estimate(x);
    let fine: Value = b.add(coarse, estimate(left(coarse)));
    b.select(b.uge(left(fine), y), b.add(fine, 1), fine)
}
