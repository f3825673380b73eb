//! Brings what a fragment shader takes from outside its lane into view, as plain instructions.

use smallvec::SmallVec;

use super::NeedsLod;
use super::copier::{Copier, intrinsic_of};
use crate::interface::{Dim, ImageAccess, Input, Intrinsic, Role, Slot};
use crate::ir::simplify::Emit;
use crate::ir::{Binary, Function, Op, Type, Value};

/// Gives each sample that needs an implicit level of detail its gradients as operands, and moves the reading of inputs to
/// the start, outside all control flow.
pub(super) fn make_explicit(function: &Function, needs_lod: NeedsLod) -> Function {
    let mut copier: Copier = Copier::new(function);
    let mut inputs: Vec<(Option<Slot>, Value)> = Vec::new();
    for value in function.values().filter(|&value| function[value].op == Op::Result(0)) {
        let call: Value = function[value].args[0];
        match intrinsic_of(function, call).filter(|_| function.args(call).is_empty()) {
            Some(Intrinsic::Input(Input::Varying(slot, ..))) => inputs.push((Some(*slot), value)),
            Some(Intrinsic::Input(_)) => inputs.push((None, value)),
            _ => {}
        }
    }
    // Neighbouring varyings are loaded together.
    inputs.sort_unstable();
    for (_, value) in inputs {
        copier.copy(function[value].args[0]);
        copier.copy(value);
    }
    for value in function.values() {
        match intrinsic_of(function, value) {
            _ if copier.renamed[value.index()] != Value::NONE => {}
            Some(Intrinsic::Image(access)) if access.has_implicit_lod() && needs_lod(access, function.args(value)) => {
                copier.renamed[value.index()] = with_gradients(&mut copier, access, function.args(value));
            }
            _ => copier.copy(value),
        }
    }
    copier.finish()
}

fn with_gradients(copier: &mut Copier, access: &ImageAccess, operands: &[Value]) -> Value {
    let explicit: ImageAccess = access.with_quad_gradients();
    let mut args: SmallVec<[Value; 16]> = operands.iter().map(|operand| copier.renamed[operand.index()]).collect();
    let output: &mut Function = &mut copier.output;
    let zero: Value = output.constant(Type::F32, 0);
    for &role in &explicit.roles[operands.len()..] {
        let mut coordinate_in = |lane: u8, axis: u8| {
            let index: Option<usize> = access.roles.iter().position(|&other| other == Role::Coordinate(axis));
            let coordinate: Value = output.bitcast(index.map_or(zero, |index| args[index]), Type::F32);
            output.push(Op::QuadShuffle([lane; 4]), Type::F32, &[coordinate; 2])
        };
        let operand: Value = match role {
            Role::GradientX(axis) | Role::GradientY(axis) => {
                let neighbour: u8 = if role == Role::GradientX(axis) { 1 } else { 2 };
                let (to, from): (Value, Value) = (coordinate_in(neighbour, axis), coordinate_in(0, axis));
                output.binary(Binary::FSub, to, from)
            }
            Role::QuadOrigin(axis) if access.dim == Dim::Cube => coordinate_in(0, axis),
            _ => zero,
        };
        args.push(operand);
    }
    copier.call(Intrinsic::Image(explicit), &args)
}
