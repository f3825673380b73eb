//! Functions of both `F32` and `F64`.

use crate::ir::{Builder, Type, Value};

pub fn inverse_sqrt(b: &Builder, x: Value) -> Value {
    b.fdiv(1.0, b.sqrt(x))
}

pub fn is_inf(b: &Builder, x: Value) -> Value {
    b.feq(b.fabs(x), f64::INFINITY)
}

/// 1, -1, or `x` itself if it is zero or NaN.
pub fn sign(b: &Builder, x: Value) -> Value {
    b.select(b.fgt(x, 0.0), 1.0, b.select(b.flt(x, 0.0), -1.0, x))
}

/// The smaller operand, or the one that is not NaN.
pub fn number_min(b: &Builder, x: Value, y: Value) -> Value {
    b.select(b.fne(y, y), x, b.fmin(x, y))
}

/// The larger operand, or the one that is not NaN.
pub fn number_max(b: &Builder, x: Value, y: Value) -> Value {
    b.select(b.fne(y, y), x, b.fmax(x, y))
}

/// Where a float type keeps its exponent, within its highest 32 bits.
struct Encoding {
    ty: Type,
    shift: u32,
    bias: i32,
}

impl Encoding {
    fn of(ty: Type) -> Self {
        if ty == Type::F64 { Self { ty, shift: 20, bias: 1023 } } else { Self { ty, shift: 23, bias: 127 } }
    }

    /// `2^exponent`, which must be normal.
    fn power(&self, b: &Builder, exponent: Value) -> Value {
        let top: Value = b.shl(b.add(exponent, self.bias), self.shift);
        b.bitcast(if self.ty == Type::F64 { b.join(0, top) } else { top }, self.ty)
    }

    /// The exponent of a normal `x` when its significand is in `½..1`.
    fn exponent(&self, b: &Builder, x: Value) -> Value {
        let magnitude: Value = b.fabs(b.canonical(x));
        let top: Value = match self.ty {
            Type::F64 => b.high(b.bitcast(magnitude, Type::I64)),
            _ => b.bitcast(magnitude, Type::I32),
        };
        b.sub(b.shr(top, self.shift), self.bias - 1)
    }
}

/// `x * 2^exponent`.
pub fn ldexp(b: &Builder, x: Value, exponent: Value) -> Value {
    // Three normal factors span the distance from the smallest subnormal to infinity.
    let encoding: Encoding = Encoding::of(b.type_of(x));
    let limit: i32 = encoding.bias - 1;
    let (product, _) = (0..3).fold((x, exponent), |(product, left), _| {
        let step: Value = b.smin(b.smax(left, -limit), limit);
        (b.fmul(product, encoding.power(b, step)), b.sub(left, step))
    });
    product
}

/// The significand, of magnitude in `½..1`, and the exponent. Both are zero for zero.
pub fn frexp(b: &Builder, x: Value) -> (Value, Value) {
    const LIFT: i32 = 64;
    let encoding: Encoding = Encoding::of(b.type_of(x));
    let lift: Value = b.select(b.flt(b.fabs(x), 1.0), LIFT, 0);
    let lifted: Value = encoding.exponent(b, b.fmul(x, encoding.power(b, lift)));
    let exponent: Value = b.select(b.feq(x, 0.0), 0, b.sub(lifted, lift));
    (ldexp(b, x, b.sub(0, exponent)), exponent)
}
