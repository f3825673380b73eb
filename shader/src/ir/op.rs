//! The operations and what each computes.
//!
//! Floating point is IEEE 754 with subnormals, rounding to nearest even. No operation traps. The sign and payload of
//! a NaN that arithmetic produces are unspecified until it has passed through [`Unary::Canonical`].

use super::handles::{Label, Var};

/// Invocations per vector on every ISA, which is also the default subgroup size. Lanes `4q..4q + 4` are quad `q`.
pub const LANES: usize = 16;

/// How many 64-bit arguments a function takes.
pub const ARGUMENTS: usize = 4;

/// The type of a value in one lane. Integers have no sign of their own; addresses are `I64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// Of an instruction without a result.
    Void,
    Bool,
    I32,
    I64,
    F32,
    F64,
}

impl Type {
    #[inline]
    pub const fn bits(self) -> u32 {
        match self {
            Self::Void => 0,
            Self::Bool => 1,
            Self::I32 | Self::F32 => 32,
            Self::I64 | Self::F64 => 64,
        }
    }

    #[inline]
    pub const fn is_wide(self) -> bool {
        matches!(self, Self::I64 | Self::F64)
    }

    #[inline]
    pub const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    #[inline]
    pub const fn is_integer(self) -> bool {
        matches!(self, Self::I32 | Self::I64)
    }

    /// Every bit set.
    #[inline]
    pub const fn ones(self) -> u64 {
        if self.is_wide() { u64::MAX } else { (1 << self.bits()) - 1 }
    }

    /// The highest bit.
    #[inline]
    pub const fn sign(self) -> u64 {
        self.ones() ^ (self.ones() >> 1)
    }

    /// What [`Unary::Canonical`] makes of a NaN.
    pub const fn quiet_nan(self) -> u64 {
        if self.is_wide() { 0x7ff8 << 48 } else { 0x7fc0 << 16 }
    }
}

/// Operations of one operand. The result has the operand's type unless the variant says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    /// Of `Bool` or an integer.
    Not,
    FNeg,
    FAbs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    RoundEven,
    /// Replaces a NaN that arithmetic may have produced with the positive quiet NaN. One that was loaded or bit-cast
    /// keeps its bits where the compiler can see that, which is the same on every back end.
    Canonical,
    /// Of `I32`.
    PopCount,
    /// Of `I32`; 32 for zero.
    LeadingZeros,
    /// Of `I32`; 32 for zero.
    TrailingZeros,
    /// Between `I32` and `F32`, or `I64` and `F64`.
    Bitcast,
    /// Signed `I32` to the instruction's float type.
    IntToFloat,
    /// A float to signed `I32`, towards zero; `i32::MIN` for NaN and out of range.
    FloatToInt,
    /// `F32` to signed `I32`, to nearest even; `i32::MIN` for NaN and out of range.
    RoundToInt,
    /// Between `F32` and `F64`.
    FloatResize,
    /// `F32` to the bits of a half float, zero-extended in an `I32`.
    ToHalf,
    /// The half float in the low 16 bits of an `I32` to `F32`.
    FromHalf,
    /// `I32` to `I64`.
    ZeroExtend,
    /// `I32` to `I64`.
    SignExtend,
    /// The low `I32` of an `I64`.
    Low,
    /// The high `I32` of an `I64`.
    High,
    /// Swaps the second and third 16-bit quarters of an `I64`.
    Transpose16,
}

/// Operations of two operands of one type. Integer arithmetic wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// The high half of the unsigned product of `I32`s.
    UMulHigh,
    /// Of `I32`; `u32::MAX` for a zero divisor.
    UDiv,
    /// Of `Bool`s or integers, as are `Or` and `Xor`.
    And,
    Or,
    Xor,
    /// Shift counts are `I32`, taken modulo the width of the first operand.
    Shl,
    ShrU,
    ShrS,
    /// Of `I32`, as are the next three.
    SMin,
    SMax,
    UMin,
    UMax,
    FAdd,
    FSub,
    FMul,
    FDiv,
    /// `a < b ? a : b`, so `b` if either is NaN.
    FMin,
    /// `a > b ? a : b`, so `b` if either is NaN.
    FMax,
    /// An `I64` from its low and high `I32`.
    Join,
    /// On each 16-bit half of an `I32`, as are the next five.
    Add16,
    Sub16,
    Mul16,
    /// The high half of the unsigned product.
    UMulHigh16,
    /// `(a * b + 0x4000) >> 15`, signed.
    MulRound16,
    UMax16,
    /// The sum of the two products of signed 16-bit halves.
    Dot16,
    /// In each half, the saturated sum of two products: unsigned bytes of `a` by signed bytes of `b`.
    Dot8,
}

impl Binary {
    #[inline]
    pub const fn is_shift(self) -> bool {
        matches!(self, Self::Shl | Self::ShrU | Self::ShrS)
    }
}

/// Comparisons, giving `Bool`. Of the float ones only `FNe` holds for NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Compare {
    Eq,
    Ne,
    SLt,
    SLe,
    ULt,
    ULe,
    FEq,
    FNe,
    FLt,
    FLe,
}

impl Compare {
    #[inline]
    pub const fn is_float(self) -> bool {
        matches!(self, Self::FEq | Self::FNe | Self::FLt | Self::FLe)
    }
}

/// Read-modify-write operations on `I32` or `I64`, lane after lane. They are sequentially consistent, except that one
/// which leaves memory as it was may be a plain load, unless it is an addition or an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atomic {
    Add,
    And,
    Or,
    Xor,
    SMin,
    SMax,
    UMin,
    UMax,
    Exchange,
    /// Takes the comparator as a last operand.
    CompareExchange,
    /// On the bits of floats, as are the next two. If the result is unused, lanes may be summed first.
    FAdd,
    /// The lesser, or the one that is not NaN.
    FMin,
    /// The greater, or the one that is not NaN.
    FMax,
}

impl Atomic {
    /// Whether two updates of this kind can change places, rounding aside.
    pub const fn commutes(self) -> bool {
        !matches!(self, Self::Exchange | Self::CompareExchange)
    }
}

/// How much of an `I32` is in memory. Narrow loads zero-extend. Other types are always `Full`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    Byte,
    Half,
    Full,
}

impl Width {
    /// How many bytes a value of this type takes in memory.
    #[inline]
    pub const fn bytes(self, ty: Type) -> u32 {
        match self {
            Self::Byte => 1,
            Self::Half => 2,
            Self::Full => ty.bits() / 8,
        }
    }
}

/// What the compiler may assume about the memory behind an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Memory {
    /// Unchanged while the function runs, and readable wherever the predicate holds, in inactive lanes too and
    /// whatever branch the load stands in. Such loads are values like any other: shared, hoisted and dropped.
    /// Three bytes past a narrow load without a predicate are readable.
    Constant,
    /// No other thread touches it, and 64 bytes on either side of any accessed address are this thread's too, so a
    /// masked access may be done as a whole-vector load, blend and store.
    Private,
    /// Other threads may use it: only the bytes of active lanes whose predicate holds are written. A load may also read
    /// what lies between those, or in the same aligned word.
    Shared,
    /// For loads: it may change as `Shared` memory does, but is readable as `Constant` memory is.
    Readable,
}

/// The fixed part of a load or store. Addresses need no alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub memory: Memory,
    pub width: Width,
    /// Use [`Self::vec4_component`] and [`Self::in_vec4`]. The field is public under this name for compatibility.
    #[doc(hidden)]
    pub of_record: Option<u8>,
}

impl Access {
    pub const CONSTANT: Self = Self::to(Memory::Constant);
    pub const PRIVATE: Self = Self::to(Memory::Private);
    pub const READABLE: Self = Self::to(Memory::Readable);
    pub const SHARED: Self = Self::to(Memory::Shared);

    /// Of a whole value.
    pub const fn to(memory: Memory) -> Self {
        Self { memory, width: Width::Full, of_record: None }
    }

    /// Which component of a `vec4` it reads or writes, if it is part of a *vec4 access*: four accesses to adjacent
    /// words under one predicate, which lowering may do as one access of 16 bytes for each lane.
    ///
    /// If the predicate holds in any lane, the 16 bytes at the base are readable too. Of lanes that store to one
    /// `vec4`, any may win.
    #[inline]
    pub const fn vec4_component(self) -> Option<u8> {
        self.of_record
    }

    /// The same access as a component of a [vec4 access](Self::vec4_component), or as none.
    pub const fn in_vec4(self, component: Option<u8>) -> Self {
        Self { of_record: component, ..self }
    }

    /// The same access at another width.
    pub const fn with(self, width: Width) -> Self {
        Self { width, ..self }
    }
}

/// An operation. Operands are listed in brackets. A memory offset is an `I32` in `0..2^31` wherever it is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of a constant.
    Const(u64),
    /// An `I32` or `F32` constant that differs by lane: an index into the function's table of them.
    LaneConst(u32),
    /// A value that no active lane reads. Only passes make it, and back ends give zero.
    Undefined,
    /// One of the function's `I64` arguments.
    Argument(u8),
    /// The address of [`Memory::Private`] bytes at this offset in the function's scratch area.
    Scratch(u32),
    Unary(Unary),
    Binary(Binary),
    Compare(Compare),
    /// `[a, b, c]`: `a * b + c`, rounded once.
    Fma,
    /// `[condition, then, otherwise]`.
    Select,
    /// `[x]`: each byte of the `I32` result is the byte of `x` that the pattern names, or zero for an index over 3.
    ByteShuffle([u8; 4]),
    /// `[a, b, c, d]`: the bytes of an `I32`, lowest first, from signed `I32`s that are clamped to `0..=255`.
    PackBytes,

    /// `[a, b]`, 32-bit: lane `i` of each quad gets lane `pattern[i]` of that quad of `a`, or for 4 to 7, of `b`.
    QuadShuffle([u8; 4]),
    /// `[x, lane]`, 32-bit: `x` in lane `lane % 16`, active or not. The same in every lane if `lane` is.
    Shuffle,
    /// `[condition]`: an `I32` with a bit for each active lane where the condition holds.
    Ballot,
    /// `[bits]`: whether this lane's bit is set in an `I32`.
    LaneBit,
    /// `[x]`: `x` in the lowest active lane.
    First,

    /// `[base, offset, predicate]`. Zero where the predicate does not hold.
    Load(Access),
    /// `[base, offset, predicate, value]`. Of lanes with one address, the highest wins.
    Store(Access),
    /// `[base, o0, o1, o2, o3]`, all uniform: quad `q` gets the four 32-bit values at `base + oq`, active or not.
    LoadQuads(Memory),
    /// `[base, o0, o1, o2, o3, predicate, value]`: the reverse, to [`Memory::Private`], one quad after another.
    /// All four addresses must be valid, whatever the predicate.
    StoreQuads,
    /// `[base, offset, predicate, value]`, giving what was there, or zero where the predicate does not hold.
    Atomic(Atomic, Memory),
    /// Orders this thread's accesses for other threads, stores before loads too.
    Fence,
    /// `[function, a, b]`, uniform `I64`s: calls `extern "C" fn(u64, u64)` once, if any lane is active.
    CallHost,
    /// Suspends the function until its caller resumes it. Private memory may have changed by then.
    Yield,

    /// A variable's value; zero before the first `Set`. What inactive lanes get is unspecified.
    Get(Var),
    /// `[value]`: sets a variable in the active lanes.
    Set(Var),
    /// Opens a region that `Break` leaves.
    Block(Label),
    /// Opens a region that repeats until every lane has left by a `Break`.
    Loop(Label),
    /// `[condition]`: opens a region for the lanes where the condition holds.
    If,
    Else,
    /// Closes the innermost region. A value may be used after it wherever its definition dominates the use; each
    /// lane then sees what it last computed.
    End,
    /// The active lanes go on after the `End` of an enclosing block or loop.
    Break(Label),
    /// A hint that the rest of this arm of an `If` is rarely run.
    Cold,

    /// A call that [`Builder::inline`](super::Builder::inline) replaces: an index into the function's intrinsics.
    Intrinsic(u32),
    /// `[intrinsic]`: one of its results.
    Result(u8),
}

impl Op {
    /// Whether its two operands can change places.
    #[inline]
    pub const fn commutes(self) -> bool {
        use Binary::*;
        match self {
            Self::Binary(Add | Mul | UMulHigh | And | Or | Xor | SMin | SMax | UMin | UMax | FAdd | FMul) => true,
            Self::Binary(op) => matches!(op, Add16 | Mul16 | UMulHigh16 | MulRound16 | UMax16 | Dot16),
            Self::Compare(op) => matches!(op, Compare::Eq | Compare::Ne | Compare::FEq | Compare::FNe),
            _ => false,
        }
    }

    /// Whether it has no operands and one value throughout a run.
    #[inline]
    pub const fn is_leaf(self) -> bool {
        matches!(self, Self::Const(_) | Self::LaneConst(_) | Self::Undefined | Self::Argument(_) | Self::Scratch(_))
    }

    /// Whether it does nothing but give a result that follows from its operands alone.
    #[inline]
    pub const fn is_pure(self) -> bool {
        match self {
            Self::Unary(_) | Self::Binary(_) | Self::Compare(_) | Self::Fma | Self::Select => true,
            Self::ByteShuffle(_) | Self::PackBytes | Self::QuadShuffle(_) | Self::Shuffle | Self::LaneBit => true,
            Self::Load(Access { memory, .. }) | Self::LoadQuads(memory) => matches!(memory, Memory::Constant),
            _ => self.is_leaf(),
        }
    }

    /// Whether it changes memory or hands control to someone who may.
    #[inline]
    pub const fn writes(self) -> bool {
        matches!(
            self,
            Self::Store(_) | Self::StoreQuads | Self::Atomic(..) | Self::Fence | Self::CallHost | Self::Yield
        )
    }

    /// Whether it opens, divides, closes or leaves a region.
    #[inline]
    pub const fn is_control(self) -> bool {
        matches!(self, Self::Block(_) | Self::Loop(_) | Self::If | Self::Else | Self::End | Self::Break(_))
    }
}
