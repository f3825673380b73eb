//! Where instructions are written, and the shorthands with which rules and passes write them.

use crate::ir::function::{Function, Node};
use crate::ir::handles::Value;
use crate::ir::op::{Binary, Compare, LANES, Op, Type, Unary};

/// Where instructions are written.
pub(crate) trait Sink {
    fn function(&self) -> &Function;

    fn function_mut(&mut self) -> &mut Function;

    /// Writes an instruction that no rule applies to.
    fn append(&mut self, op: Op, ty: Type, args: &[Value]) -> Value;

    /// Writes an instruction, or finds something simpler with the same value. Every sink does that through
    /// [`emit_simplified`](super::emit_simplified).
    fn emit(&mut self, op: Op, ty: Type, args: &[Value]) -> Value;
}

/// Shorthands for writing to a [`Sink`].
pub(crate) trait Emit: Sink + Sized {
    #[inline]
    fn node(&self, value: Value) -> Node {
        self.function()[value]
    }

    #[inline]
    fn known(&self, value: Value) -> Option<u64> {
        self.function().constant(value)
    }

    fn constant(&mut self, ty: Type, bits: u64) -> Value {
        self.append(Op::Const(bits & ty.ones()), ty, &[])
    }

    fn int(&mut self, bits: u32) -> Value {
        self.constant(Type::I32, bits.into())
    }

    fn boolean(&mut self, holds: bool) -> Value {
        self.constant(Type::Bool, holds.into())
    }

    fn lane_constant(&mut self, ty: Type, bits: [u32; LANES]) -> Value {
        let op: Op = self.function_mut().lane_op(bits);
        self.append(op, ty, &[])
    }

    fn unary(&mut self, op: Unary, ty: Type, x: Value) -> Value {
        self.emit(Op::Unary(op), ty, &[x])
    }

    fn not(&mut self, x: Value) -> Value {
        self.unary(Unary::Not, self.function()[x].ty, x)
    }

    fn bitcast(&mut self, x: Value, ty: Type) -> Value {
        if self.function()[x].ty == ty { x } else { self.unary(Unary::Bitcast, ty, x) }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        self.emit(Op::Binary(op), if op == Binary::Join { Type::I64 } else { self.function()[a].ty }, &[a, b])
    }

    fn binary_constant(&mut self, op: Binary, a: Value, bits: u64) -> Value {
        let b: Value = self.constant(if op.is_shift() { Type::I32 } else { self.function()[a].ty }, bits);
        self.binary(op, a, b)
    }

    fn compare(&mut self, op: Compare, a: Value, b: Value) -> Value {
        self.emit(Op::Compare(op), Type::Bool, &[a, b])
    }

    fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        self.emit(Op::Select, self.function()[then].ty, &[condition, then, otherwise])
    }

    /// The first operand and the constant second one, if the value is such an `op`.
    #[inline]
    fn with_constant(&self, value: Value, op: Binary) -> Option<(Value, u64)> {
        let node: &Node = &self.function()[value];
        if node.op == Op::Binary(op) { Some((node.args[0], self.known(node.args[1])?)) } else { None }
    }

    /// The operand, if the value is an `op`.
    #[inline]
    fn operand_of(&self, value: Value, op: Unary) -> Option<Value> {
        let node: &Node = &self.function()[value];
        (node.op == Op::Unary(op)).then_some(node.args[0])
    }
}

impl<S: Sink> Emit for S {}
