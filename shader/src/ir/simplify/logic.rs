//! Identities of `Bool`s, comparisons and selections.

use super::sink::{Emit, Sink};
use crate::ir::bounds::Bounds;
use crate::ir::function::Node;
use crate::ir::handles::Value;
use crate::ir::op::{Binary, Compare, Op, Type, Unary};

pub(super) fn binary(s: &mut impl Sink, op: Binary, a: Value, b: Value) -> Option<Value> {
    let absorbs = |outer: Value, inner: Value| {
        let node: &Node = &s.function()[outer];
        node.op == Op::Binary(op) && node.args[..2].contains(&inner)
    };
    match (op, s.known(b)) {
        (Binary::And, Some(1)) | (Binary::Or | Binary::Xor, Some(0)) => Some(a),
        (Binary::And | Binary::Or, Some(_)) => Some(b),
        (Binary::Xor, Some(_)) => Some(s.not(a)),
        (Binary::Xor, None) => (a == b).then(|| s.boolean(false)),
        _ if a == b || absorbs(a, b) => Some(a),
        _ if absorbs(b, a) => Some(b),
        _ if s.operand_of(b, Unary::Not) == Some(a) => Some(s.boolean(op == Binary::Or)),
        _ => None,
    }
}

pub(super) fn compare(s: &mut impl Sink, op: Compare, a: Value, b: Value) -> Option<Value> {
    let left: Node = s.node(a);
    if left.ty.is_float() {
        return None;
    }
    if a == b {
        return Some(s.boolean(matches!(op, Compare::Eq | Compare::SLe | Compare::ULe)));
    }
    if left.ty == Type::Bool {
        let differ: Value = s.binary(Binary::Xor, a, b);
        return Some(if op == Compare::Eq { s.not(differ) } else { differ });
    }
    if left.op == Op::Select && [left.args[1], left.args[2], b].iter().all(|&value| s.known(value).is_some()) {
        let [then, otherwise] = [1, 2].map(|arm| s.compare(op, left.args[arm], b));
        return Some(s.select(left.args[0], then, otherwise));
    }
    let holds: bool = if left.ty == Type::I32 { by_bounds(s, op, a, b)? } else { return None };
    Some(s.boolean(holds))
}

fn by_bounds(s: &impl Sink, op: Compare, a: Value, b: Value) -> Option<bool> {
    let (left, right): (Bounds, Bounds) = (s.function()[a].bounds, s.function()[b].bounds);
    if matches!(op, Compare::SLt | Compare::SLe) && !(left.is_non_negative() && right.is_non_negative()) {
        return None;
    }
    let [left_min, right_min] = [a, b].map(|value| s.known(value).unwrap_or(0) as u32);
    match op {
        Compare::Eq | Compare::Ne if left.max() < right_min => Some(op == Compare::Ne),
        Compare::ULt | Compare::SLt if left.max() < right_min => Some(true),
        Compare::ULt | Compare::SLt if right.max() <= left_min => Some(false),
        Compare::ULe | Compare::SLe if left.max() <= right_min => Some(true),
        Compare::ULe | Compare::SLe if right.max() < left_min => Some(false),
        _ => None,
    }
}

pub(super) fn select(s: &mut impl Sink, ty: Type, condition: Value, then: Value, otherwise: Value) -> Option<Value> {
    let (first, second): (Node, Node) = (s.node(then), s.node(otherwise));
    match s.known(condition) {
        Some(0) => return Some(otherwise),
        Some(_) => return Some(then),
        None if then == otherwise || second.op == Op::Undefined => return Some(then),
        None if first.op == Op::Undefined => return Some(otherwise),
        None => {}
    }
    if let Some(inverse) = s.operand_of(condition, Unary::Not) {
        return Some(s.select(inverse, otherwise, then));
    }
    let test: Node = s.node(condition);
    if test.op == Op::Compare(Compare::FLt) {
        // These are what the two operations are defined as, for NaNs and zeros too.
        if test.args[..2] == [then, otherwise] {
            return Some(s.binary(Binary::FMin, then, otherwise));
        } else if test.args[..2] == [otherwise, then] {
            return Some(s.binary(Binary::FMax, then, otherwise));
        }
    }
    match (first.op, second.op) {
        (Op::Const(x), Op::Const(y)) if x == y => Some(then),
        (Op::Select, _) if first.args[0] == condition => Some(s.select(condition, first.args[1], otherwise)),
        (_, Op::Select) if second.args[0] == condition => Some(s.select(condition, then, second.args[2])),
        _ if ty != Type::Bool => None,
        _ if then == condition => Some(s.binary(Binary::Or, condition, otherwise)),
        _ if otherwise == condition => Some(s.binary(Binary::And, condition, then)),
        (Op::Const(1), _) => Some(s.binary(Binary::Or, condition, otherwise)),
        (_, Op::Const(0)) => Some(s.binary(Binary::And, condition, then)),
        (Op::Const(_), _) | (_, Op::Const(_)) => {
            let inverse: Value = s.not(condition);
            let (op, other): (Binary, Value) =
                if first.op == Op::Const(0) { (Binary::And, otherwise) } else { (Binary::Or, then) };
            Some(s.binary(op, inverse, other))
        }
        _ => None,
    }
}
