//! An address in memory with its bounds, and the load or store of one scalar there.

use super::types::{MatrixLayout, Scalar};
use crate::ir::{Access, Builder, Memory, Type, Value, Width};
use crate::math;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Region {
    /// A buffer of a descriptor, or the push constants.
    Buffer,
    Physical,
    Workgroup,
    Scratch,
    /// The contents of a variable that only ever holds one constant.
    Table,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Layout {
    /// As decorated. `in_row` marks a column of a row-major matrix.
    Explicit { matrix: MatrixLayout, in_row: bool },
    /// Scalars as they are in registers, with this many bytes from each 32-bit word to the next.
    Words(u32),
    /// An array with word `n` of every element in plane `n`, of this many bytes, so that lanes that take consecutive
    /// vectors or structures take consecutive addresses.
    Planes(u32),
}

impl Layout {
    pub const EXPLICIT: Self = Self::Explicit { matrix: MatrixLayout { stride: 0, row_major: false }, in_row: false };
}

/// Offsets stop here, which is past the end of any buffer.
const LARGEST_OFFSET: u32 = i32::MAX as u32;

/// A constant distance from a device address stays an offset up to here, which leaves room for indices.
const LARGEST_PHYSICAL_OFFSET: u64 = 1 << 28;

/// `base + dynamic + constant`. It is in bounds where `valid` holds and, if there is a `size`, it is below that.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub region: Region,
    pub memory: Memory,
    pub layout: Layout,
    pub base: Value,
    pub dynamic: Option<Value>,
    pub constant: u32,
    pub size: Option<Value>,
    pub valid: Option<Value>,
    /// See [`Access::vec4_component`].
    pub vec4_component: Option<u8>,
}

impl Address {
    pub fn new(region: Region, memory: Memory, base: Value, layout: Layout) -> Self {
        Self { region, memory, layout, base, dynamic: None, constant: 0, size: None, valid: None, vec4_component: None }
    }

    pub fn buffer(memory: Memory, base: Value, size: Value) -> Self {
        Self { size: Some(size), ..Self::new(Region::Buffer, memory, base, Layout::EXPLICIT) }
    }

    pub fn plus(self, bytes: u32) -> Self {
        Self { constant: self.constant.saturating_add(bytes).min(LARGEST_OFFSET), ..self }
    }

    /// Moves on by any distance. A device address can reach further than an offset does, so there the base moves.
    pub fn advanced(self, b: &Builder, bytes: u64) -> Self {
        let total: u64 = u64::from(self.constant) + bytes;
        if self.region == Region::Physical && total > LARGEST_PHYSICAL_OFFSET {
            return Self { base: b.add(self.base, b.constant(Type::I64, total)), constant: 0, ..self };
        }
        self.plus(u32::try_from(bytes).unwrap_or(u32::MAX))
    }

    pub fn offset(&self, b: &Builder, bytes: u32) -> Value {
        match (self.dynamic, self.plus(bytes).constant) {
            (Some(dynamic), 0) => dynamic,
            (Some(dynamic), constant) => b.add(dynamic, constant),
            (None, constant) => b.value(constant),
        }
    }

    pub fn absolute(&self, b: &Builder) -> Value {
        b.add(self.base, b.sign_extend(self.offset(b, 0)))
    }

    /// Whether so many bytes from here are in bounds. All but one comparison is the same for every index.
    pub fn in_bounds(&self, b: &Builder, bytes: u32) -> Value {
        let last: u32 = self.plus(bytes - 1).constant;
        let fits: Option<Value> = self.size.map(|size| match self.dynamic {
            Some(dynamic) => b.ult(dynamic, b.smax(b.sub(size, last), 0)),
            None => b.ult(last, size),
        });
        self.valid.into_iter().chain(fits).reduce(|x, y| b.and(x, y)).unwrap_or_else(|| b.value(true))
    }

    /// The bytes from a scalar's start to its end.
    pub(super) fn span(&self, scalar: Scalar) -> u32 {
        match self.layout {
            Layout::Explicit { .. } => scalar.bits() / 8,
            Layout::Words(unit) | Layout::Planes(unit) => (scalar.words() - 1) * unit + 4,
        }
    }

    fn access(&self, scalar: Scalar) -> Access {
        let width: Width = match self.span(scalar) {
            1 => Width::Byte,
            2 => Width::Half,
            _ => Width::Full,
        };
        Access::to(self.memory).with(width).in_vec4(self.vec4_component)
    }

    pub(super) fn load(&self, b: &Builder, scalar: Scalar, only: Value) -> Value {
        let load = |ty: Type, bytes: u32| b.load_if(self.access(scalar), ty, self.base, self.offset(b, bytes), only);
        match (scalar, self.span(scalar)) {
            (Scalar::Bool, _) => b.ne(load(Type::I32, 0), 0),
            (Scalar::Float(_), 2) => b.from_half(load(Type::I32, 0)),
            (_, span @ 9..) => b.bitcast(b.join(load(Type::I32, 0), load(Type::I32, span - 4)), scalar.ir()),
            _ => load(scalar.ir(), 0),
        }
    }

    pub(super) fn store(&self, b: &Builder, scalar: Scalar, value: Value, only: Value) {
        let store =
            |value: Value, bytes: u32| b.store_if(self.access(scalar), self.base, self.offset(b, bytes), value, only);
        if matches!((scalar, self.span(scalar)), (Scalar::Float(_), 2)) {
            return store(math::half_bits(b, value), 0);
        }
        let value: Value = if matches!(scalar, Scalar::Float(_)) { b.canonical(value) } else { value };
        match (scalar, self.span(scalar)) {
            (Scalar::Bool, _) => store(b.select(value, 1, 0), 0),
            (_, span @ 9..) => {
                store(b.low(b.bitcast(value, Type::I64)), 0);
                store(b.high(b.bitcast(value, Type::I64)), span - 4);
            }
            _ => store(value, 0),
        }
    }
}
