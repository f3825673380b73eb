//! Writes IR. Methods take `&self` so that calls nest as expressions do.

use std::cell::RefCell;

use smallvec::SmallVec;

use super::function::{Function, Inst};
use super::handles::{Label, Value, Var};
use super::intrinsic::Intrinsic;
use super::op::{Access, Atomic, Binary, Compare, LANES, Memory, Op, Type, Unary};
use super::simplify::Sink;

/// A value, or a literal that takes the width of the operand beside it.
#[derive(Clone, Copy, Debug)]
pub enum Operand {
    Value(Value),
    Bool(bool),
    Int(i64),
    Float(f64),
}

macro_rules! operands {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Operand {
            fn from(source: $source) -> Self {
                Self::$variant(source.into())
            }
        }
    )*};
}
operands!(Value => Value, bool => Bool, i32 => Int, u32 => Int, f32 => Float, f64 => Float);

impl From<usize> for Operand {
    fn from(source: usize) -> Self {
        Self::Int(source as i64)
    }
}

/// What an intrinsic gives.
pub type Results = SmallVec<[Value; 4]>;

/// Gives the intrinsics of an inlined function their meaning.
pub trait Lowering {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results;
}

#[derive(Default)]
pub struct Builder {
    function: RefCell<Function>,
}

macro_rules! unary {
    ($($name:ident: $op:ident $(-> $ty:ident)?),* $(,)?) => {$(
        pub fn $name(&self, x: Value) -> Value {
            let ty: Option<Type> = None$(.or(Some(Type::$ty)))?;
            self.emit(Op::Unary(Unary::$op), ty.unwrap_or_else(|| self.type_of(x)), &[x])
        }
    )*};
}

macro_rules! two_operands {
    ($method:ident, $kind:ident; $($name:ident: $op:ident),* $(,)?) => {$(
        pub fn $name(&self, a: impl Into<Operand>, b: impl Into<Operand>) -> Value {
            self.$method($kind::$op, a.into(), b.into())
        }
    )*};
}

macro_rules! swapped {
    ($($name:ident: $op:ident),*) => {$(
        pub fn $name(&self, a: impl Into<Operand>, b: impl Into<Operand>) -> Value {
            self.compare(Compare::$op, b.into(), a.into())
        }
    )*};
}

impl Builder {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn finish(self) -> Function {
        self.function.into_inner()
    }

    /// Appends any instruction, or gives something simpler with the same value.
    pub fn emit(&self, op: Op, ty: Type, args: &[Value]) -> Value {
        let mut function = self.function.borrow_mut();
        debug_assert_eq!(function.check_types(op, ty, args), Ok(()));
        function.emit(op, ty, args)
    }

    /// How many instructions have been written.
    pub fn size(&self) -> usize {
        self.function.borrow().nodes.len()
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.function.borrow()[value].ty
    }

    /// The instruction that defines a value.
    pub fn producer(&self, value: Value) -> Inst {
        let function = self.function.borrow();
        Inst { op: function[value].op, ty: function[value].ty, args: function.args(value).into() }
    }

    /// See [`Function::constant`].
    pub fn known(&self, value: Value) -> Option<u64> {
        self.function.borrow().constant(value)
    }

    pub fn constant(&self, ty: Type, bits: u64) -> Value {
        self.function.borrow_mut().push(Op::Const(bits & ty.ones()), ty, &[])
    }

    /// A literal as a `Bool`, `I32` or `F32`.
    pub fn value(&self, operand: impl Into<Operand>) -> Value {
        self.typed(operand.into(), Type::Void)
    }

    fn typed(&self, operand: Operand, beside: Type) -> Value {
        match (operand, beside) {
            (Operand::Value(value), _) => value,
            (Operand::Bool(x), _) => self.constant(Type::Bool, x.into()),
            (Operand::Int(x), Type::I64) => self.constant(Type::I64, x as u64),
            (Operand::Int(x), _) => self.constant(Type::I32, x as u64),
            (Operand::Float(x), Type::F64) => self.constant(Type::F64, x.to_bits()),
            (Operand::Float(x), _) => self.constant(Type::F32, (x as f32).to_bits().into()),
        }
    }

    fn alike<const N: usize>(&self, operands: [Operand; N]) -> [Value; N] {
        let ty: Option<Type> = operands.iter().find_map(|operand| match operand {
            Operand::Value(value) => Some(self.type_of(*value)),
            _ => None,
        });
        operands.map(|operand| self.typed(operand, ty.unwrap_or(Type::Void)))
    }

    pub(crate) fn lane_bits(&self, ty: Type, bits: [u32; LANES]) -> Value {
        let op: Op = self.function.borrow_mut().lane_op(bits);
        self.emit(op, ty, &[])
    }

    /// An `I32` constant that depends on the lane.
    pub fn lane_ints(&self, of_lane: impl Fn(usize) -> i32) -> Value {
        self.lane_bits(Type::I32, std::array::from_fn(|lane| of_lane(lane) as u32))
    }

    /// An `F32` constant that depends on the lane.
    pub fn lane_floats(&self, of_lane: impl Fn(usize) -> f32) -> Value {
        self.lane_bits(Type::F32, std::array::from_fn(|lane| of_lane(lane).to_bits()))
    }

    /// Each lane's index.
    pub fn lane(&self) -> Value {
        self.lane_ints(|lane| lane as i32)
    }

    pub fn argument(&self, index: u8) -> Value {
        self.emit(Op::Argument(index), Type::I64, &[])
    }

    /// Reserves private memory, aligned to 64 bytes, and gives its address. Its contents start undefined.
    pub fn scratch(&self, bytes: u32) -> Value {
        let offset: u32 = self.function.borrow_mut().reserve_scratch(bytes);
        self.emit(Op::Scratch(offset), Type::I64, &[])
    }

    unary! {
        not: Not, fneg: FNeg, fabs: FAbs, sqrt: Sqrt, floor: Floor, ceil: Ceil, trunc: Trunc, round_even: RoundEven,
        canonical: Canonical, pop_count: PopCount, leading_zeros: LeadingZeros, trailing_zeros: TrailingZeros,
        int_to_f32: IntToFloat -> F32, int_to_f64: IntToFloat -> F64, float_to_int: FloatToInt -> I32,
        round_to_int: RoundToInt -> I32, widen: FloatResize -> F64, narrow: FloatResize -> F32,
        to_half: ToHalf -> I32, from_half: FromHalf -> F32, zero_extend: ZeroExtend -> I64,
        sign_extend: SignExtend -> I64, low: Low -> I32, high: High -> I32, transpose16: Transpose16,
    }

    /// The same bits as another type of the same size, or the value itself if it has that type.
    pub fn bitcast(&self, x: Value, ty: Type) -> Value {
        if self.type_of(x) == ty { x } else { self.emit(Op::Unary(Unary::Bitcast), ty, &[x]) }
    }

    pub fn binary(&self, op: Binary, a: Operand, b: Operand) -> Value {
        let args: [Value; 2] = match op {
            Binary::Shl | Binary::ShrU | Binary::ShrS => [self.value(a), self.value(b)],
            _ => self.alike([a, b]),
        };
        self.emit(Op::Binary(op), if op == Binary::Join { Type::I64 } else { self.type_of(args[0]) }, &args)
    }

    pub fn compare(&self, op: Compare, a: Operand, b: Operand) -> Value {
        self.emit(Op::Compare(op), Type::Bool, &self.alike([a, b]))
    }

    two_operands! { binary, Binary;
        add: Add, sub: Sub, mul: Mul, umul_high: UMulHigh, udiv: UDiv, and: And, or: Or, xor: Xor,
        shl: Shl, shr: ShrU, sar: ShrS, smin: SMin, smax: SMax, umin: UMin, umax: UMax,
        fadd: FAdd, fsub: FSub, fmul: FMul, fdiv: FDiv, fmin: FMin, fmax: FMax, join: Join,
        add16: Add16, sub16: Sub16, mul16: Mul16, umul_high16: UMulHigh16, mul_round16: MulRound16,
        umax16: UMax16, dot16: Dot16, dot8: Dot8,
    }
    two_operands! { compare, Compare;
        eq: Eq, ne: Ne, slt: SLt, sle: SLe, ult: ULt, ule: ULe, feq: FEq, fne: FNe, flt: FLt, fle: FLe,
    }
    swapped!(sgt: SLt, sge: SLe, ugt: ULt, uge: ULe, fgt: FLt, fge: FLe);

    pub fn fma(&self, a: impl Into<Operand>, b: impl Into<Operand>, c: impl Into<Operand>) -> Value {
        let args: [Value; 3] = self.alike([a.into(), b.into(), c.into()]);
        self.emit(Op::Fma, self.type_of(args[0]), &args)
    }

    /// `x` within `low..=high`; `low` for NaN.
    pub fn fclamp(&self, x: Value, low: impl Into<Operand>, high: impl Into<Operand>) -> Value {
        self.fmin(self.fmax(x, low), high)
    }

    pub fn select(&self, condition: Value, then: impl Into<Operand>, otherwise: impl Into<Operand>) -> Value {
        let [then, otherwise] = self.alike([then.into(), otherwise.into()]);
        self.emit(Op::Select, self.type_of(then), &[condition, then, otherwise])
    }

    pub fn byte_shuffle(&self, x: Value, pattern: [u8; 4]) -> Value {
        self.emit(Op::ByteShuffle(pattern), Type::I32, &[x])
    }

    pub fn pack_bytes(&self, bytes: [Value; 4]) -> Value {
        self.emit(Op::PackBytes, Type::I32, &bytes)
    }

    pub fn quad_shuffle(&self, a: Value, b: Value, pattern: [u8; 4]) -> Value {
        self.emit(Op::QuadShuffle(pattern), self.type_of(a), &[a, b])
    }

    pub fn quad_swizzle(&self, x: Value, pattern: [u8; 4]) -> Value {
        self.quad_shuffle(x, x, pattern)
    }

    pub fn shuffle(&self, x: Value, lane: impl Into<Operand>) -> Value {
        self.emit(Op::Shuffle, self.type_of(x), &[x, self.value(lane)])
    }

    pub fn ballot(&self, condition: impl Into<Operand>) -> Value {
        self.emit(Op::Ballot, Type::I32, &[self.value(condition)])
    }

    /// Whether the condition holds in any active lane. Branching on it never diverges.
    pub fn any(&self, condition: Value) -> Value {
        self.ne(self.ballot(condition), 0)
    }

    /// Whether the condition holds in every active lane.
    pub fn all(&self, condition: Value) -> Value {
        self.eq(self.ballot(self.not(condition)), 0)
    }

    pub fn lane_bit(&self, bits: Value) -> Value {
        self.emit(Op::LaneBit, Type::Bool, &[bits])
    }

    pub fn first(&self, x: Value) -> Value {
        self.emit(Op::First, self.type_of(x), &[x])
    }

    pub fn load(&self, access: Access, ty: Type, base: Value, offset: impl Into<Operand>) -> Value {
        self.load_if(access, ty, base, offset, self.value(true))
    }

    pub fn load_if(&self, access: Access, ty: Type, base: Value, offset: impl Into<Operand>, only: Value) -> Value {
        self.emit(Op::Load(access), ty, &[base, self.value(offset), only])
    }

    pub fn store(&self, access: Access, base: Value, offset: impl Into<Operand>, value: Value) {
        self.store_if(access, base, offset, value, self.value(true));
    }

    pub fn store_if(&self, access: Access, base: Value, offset: impl Into<Operand>, value: Value, only: Value) {
        self.emit(Op::Store(access), Type::Void, &[base, self.value(offset), only, value]);
    }

    pub fn load_quads(&self, memory: Memory, ty: Type, base: Value, [o0, o1, o2, o3]: [Value; 4]) -> Value {
        self.emit(Op::LoadQuads(memory), ty, &[base, o0, o1, o2, o3])
    }

    pub fn store_quads(&self, base: Value, [o0, o1, o2, o3]: [Value; 4], value: Value, only: Value) {
        self.emit(Op::StoreQuads, Type::Void, &[base, o0, o1, o2, o3, only, value]);
    }

    /// `operands` is the value, followed for a compare-exchange by the comparator.
    pub fn atomic(
        &self,
        op: Atomic,
        memory: Memory,
        base: Value,
        offset: Value,
        operands: &[Value],
        only: Value,
    ) -> Value {
        let args: SmallVec<[Value; 5]> = [base, offset, only].into_iter().chain(operands.iter().copied()).collect();
        self.emit(Op::Atomic(op, memory), self.type_of(operands[0]), &args)
    }

    /// Lets any [commuting](Atomic::commutes) atomic whose result is unused take effect as late as the function's end.
    pub fn defer_atomics(&self) {
        self.function.borrow_mut().defers_atomics = true;
    }

    pub fn fence(&self) {
        self.emit(Op::Fence, Type::Void, &[]);
    }

    pub fn call_host(&self, function: unsafe extern "C" fn(u64, u64), a: Value, b: Value) {
        self.emit(Op::CallHost, Type::Void, &[self.constant(Type::I64, function as usize as u64), a, b]);
    }

    pub fn suspend(&self) {
        self.emit(Op::Yield, Type::Void, &[]);
    }

    pub fn var(&self, ty: Type) -> Var {
        self.function.borrow_mut().new_var(ty, false)
    }

    /// A new variable, set to a value.
    pub fn var_of(&self, initial: impl Into<Operand>) -> Var {
        let initial: Value = self.value(initial);
        let var: Var = self.var(self.type_of(initial));
        self.set(var, initial);
        var
    }

    pub fn get(&self, var: Var) -> Value {
        let ty: Type = self.function.borrow().vars[var.index()].ty;
        self.emit(Op::Get(var), ty, &[])
    }

    pub fn set(&self, var: Var, value: impl Into<Operand>) {
        let ty: Type = self.function.borrow().vars[var.index()].ty;
        self.emit(Op::Set(var), Type::Void, &[self.typed(value.into(), ty)]);
    }

    fn open(&self, op: fn(Label) -> Op) -> Label {
        let label: Label = self.function.borrow_mut().new_label();
        self.emit(op(label), Type::Void, &[]);
        label
    }

    pub fn begin_block(&self) -> Label {
        self.open(Op::Block)
    }

    pub fn begin_loop(&self) -> Label {
        self.open(Op::Loop)
    }

    pub fn begin_if(&self, condition: Value) {
        self.emit(Op::If, Type::Void, &[condition]);
    }

    pub fn begin_else(&self) {
        self.emit(Op::Else, Type::Void, &[]);
    }

    /// Says that the arm being written is rarely taken, so that it is kept out of the way of the rest.
    pub fn cold(&self) {
        self.emit(Op::Cold, Type::Void, &[]);
    }

    pub fn end(&self) {
        self.emit(Op::End, Type::Void, &[]);
    }

    pub fn leave(&self, label: Label) {
        self.emit(Op::Break(label), Type::Void, &[]);
    }

    pub fn leave_if(&self, condition: Value, label: Label) {
        self.when(condition, || self.leave(label));
    }

    pub fn block(&self, body: impl FnOnce(Label)) {
        body(self.begin_block());
        self.end();
    }

    pub fn repeat(&self, body: impl FnOnce(Label)) {
        body(self.begin_loop());
        self.end();
    }

    pub fn when(&self, condition: Value, then: impl FnOnce()) {
        self.begin_if(condition);
        then();
        self.end();
    }

    /// An `if` with an `else`, giving the values of whichever arm a lane took.
    pub fn branch<const N: usize>(
        &self,
        condition: Value,
        then: impl FnOnce() -> [Value; N],
        otherwise: impl FnOnce() -> [Value; N],
    ) -> [Value; N] {
        self.begin_if(condition);
        let vars: [Var; N] = then().map(|value| {
            let ty: Type = self.type_of(value);
            let var: Var = self.function.borrow_mut().new_var(ty, true);
            self.set(var, value);
            var
        });
        self.begin_else();
        vars.into_iter().zip(otherwise()).for_each(|(var, value)| self.set(var, value));
        self.end();
        vars.map(|var| self.get(var))
    }

    /// Runs `body` for `start`, `start + step` and so on, while below `end` as unsigned numbers.
    pub fn for_range(&self, start: impl Into<Operand>, end: Value, step: u32, body: impl FnOnce(Value)) {
        let counter: Var = self.var_of(start);
        self.repeat(|exit| {
            let index: Value = self.get(counter);
            self.leave_if(self.uge(index, end), exit);
            body(index);
            self.set(counter, self.add(index, step));
        });
    }

    /// The call of an intrinsic, without its results.
    pub(crate) fn call(&self, intrinsic: Intrinsic, args: &[Value]) -> Value {
        let op: Op = self.function.borrow_mut().intrinsic_op(intrinsic);
        self.emit(op, Type::Void, args)
    }

    pub fn intrinsic(&self, intrinsic: Intrinsic, args: &[Value], results: &[Type]) -> Results {
        let call: Value = self.call(intrinsic, args);
        results.iter().zip(0..).map(|(&ty, index)| self.emit(Op::Result(index), ty, &[call])).collect()
    }

    /// Copies a function in here, with its intrinsics replaced. A result of the wrong type is bit-cast.
    pub fn inline(&self, source: &Function, lowering: &mut dyn Lowering) {
        let scratch: u32 = self.function.borrow_mut().reserve_scratch(source.scratch_bytes);
        let (vars, labels): (u32, u32) = {
            let mut function = self.function.borrow_mut();
            let first: (u32, u32) = (function.vars.len() as u32, function.labels);
            function.vars.extend(&source.vars);
            function.labels += source.labels;
            first
        };
        let mut values: Vec<Value> = Vec::with_capacity(source.nodes.len());
        let mut calls: Vec<Results> = Vec::new();
        for (value, inst) in source.values().zip(source.nodes()) {
            let args: Results = source.args(value).iter().map(|arg| values[arg.0 as usize]).collect();
            let copy = |op: Op| self.emit(op, inst.ty, &args);
            values.push(match inst.op {
                Op::Intrinsic(index) => {
                    calls.push(lowering.lower(self, &source.intrinsics[index as usize], &args));
                    Value::at(calls.len() - 1)
                }
                Op::Result(index) => self.bitcast(calls[args[0].index()][index as usize], inst.ty),
                Op::LaneConst(index) => self.lane_bits(inst.ty, *source.lane_constant(index)),
                Op::Scratch(offset) => copy(Op::Scratch(scratch + offset)),
                Op::Get(var) => copy(Op::Get(Var(vars + var.0))),
                Op::Set(var) => copy(Op::Set(Var(vars + var.0))),
                Op::Block(label) => copy(Op::Block(Label(labels + label.0))),
                Op::Loop(label) => copy(Op::Loop(Label(labels + label.0))),
                Op::Break(label) => copy(Op::Break(Label(labels + label.0))),
                op => copy(op),
            });
        }
    }
}
