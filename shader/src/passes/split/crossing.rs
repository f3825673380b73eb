//! Finds the values that the prelude can hand over, and checks that the body is sound without their origins.

use super::copier::intrinsic_of;
use crate::interface::{Handoff, Input, Interpolation, Intrinsic, Role};
use crate::ir::{Binary, Function, Memory, Node, Op, Value};
use crate::passes::analysis::outline::{Outline, Region};
use crate::passes::analysis::uniformity::Uniformity;

/// For each value, how it would be handed over if the body uses it. Each handoff is numbered by its value.
pub(super) fn candidates(function: &Function, has_subgroup_operations: bool) -> Vec<Option<Handoff>> {
    let (in_loop, in_address): (Vec<bool>, Vec<bool>) = (inside_loops(function), leading_to_addresses(function));
    let mut found: Vec<Option<Handoff>> = Vec::with_capacity(function.nodes.len());
    for value in function.values() {
        let Node { op, ty, args, .. } = function[value];
        let is_flat_input = || {
            matches!(intrinsic_of(function, args[0]), Some(Intrinsic::Input(Input::Varying(_, Interpolation::Flat, _))))
        };
        // What follows from such values alone is handed over in their place, since it is mostly fewer words.
        let follows_from_neighbours = || {
            let mut operands = function.args(value).iter().filter(|&&arg| !function[arg].op.is_leaf()).peekable();
            operands.peek().is_some() && operands.all(|arg| matches!(found[arg.index()], Some(Handoff::Lane(_))))
        };
        found.push(match op {
            _ if ty.bits() != 32 => None,
            Op::Ballot | Op::First if has_subgroup_operations => Some(Handoff::Log(value.0)),
            Op::Shuffle if function.constant(args[1]).is_some() => Some(Handoff::Log(value.0)),
            // An index that is uniform in a block stays so in the body, where a load through it would be a gather.
            Op::Result(_) if in_address[value.index()] && is_flat_input() => Some(Handoff::Log(value.0)),
            Op::QuadShuffle(_) | Op::Shuffle => Some(Handoff::Lane(value.0)),
            _ if op.is_pure() && !in_loop[value.index()] && follows_from_neighbours() => Some(Handoff::Lane(value.0)),
            _ => None,
        });
    }
    found
}

fn inside_loops(function: &Function) -> Vec<bool> {
    let outline: Outline = Outline::of(function);
    let mut until: u32 = 0;
    let is_inside = |value: Value| {
        if matches!(function[value].op, Op::Loop(_)) {
            until = until.max(outline.around(value).end);
        }
        value.0 < until
    };
    function.values().map(is_inside).collect()
}

/// The values from which the address of a load or the index of a descriptor is computed, within one iteration.
fn leading_to_addresses(function: &Function) -> Vec<bool> {
    let mut found: Vec<bool> = vec![false; function.nodes.len()];
    let mut vars: Vec<bool> = vec![false; function.var_count()];
    for value in function.values().rev() {
        let args: &[Value] = function.args(value);
        let is_in_address = |index: usize| match (function[value].op, intrinsic_of(function, value)) {
            (Op::Load(_), _) => index < 2,
            (Op::Set(var), _) => vars[var.index()],
            (_, Some(Intrinsic::Image(access))) => {
                matches!(access.roles[index], Role::ImageElement | Role::SamplerElement)
            }
            (_, Some(Intrinsic::Buffer(_))) => true,
            _ => found[value.index()],
        };
        let chosen: u64 = (0..args.len()).map(|index| u64::from(is_in_address(index)) << index).sum();
        args.iter().enumerate().for_each(|(index, arg)| found[arg.index()] |= chosen >> index & 1 != 0);
        if let Op::Get(var) = function[value].op {
            vars[var.index()] = found[value.index()];
        }
    }
    found
}

/// Whether an invocation of the body gives the same in any lane, and beside any others that have the same log.
pub(super) fn stands_alone(body: &Function, has_subgroup_operations: bool) -> bool {
    let outline: Outline = Outline::of(body);
    let (uniformity, in_loop): (Uniformity, Vec<bool>) = (Uniformity::of(body, &outline), inside_loops(body));
    let mut diverges: Vec<bool> = uniformity.divergent;
    for (index, &Region { parent, .. }) in outline.regions.iter().enumerate() {
        diverges[index] |= diverges[parent as usize];
    }
    let is_sound = |value: Value| match (body[value].op, intrinsic_of(body, value)) {
        (_, Some(Intrinsic::Take(Handoff::Lane(_)))) => !in_loop[value.index()],
        // Elsewhere, whether it runs would depend on the other lanes, and the log would be read out of step.
        (_, Some(Intrinsic::Take(Handoff::Log(_)))) => !diverges[outline.index_around(value)],
        (_, Some(Intrinsic::Clock)) | (Op::LaneBit, _) => false,
        (Op::First | Op::Ballot, _) => !has_subgroup_operations,
        _ => true,
    };
    body.values().all(is_sound) && lanes_only_place_private_memory(body)
}

/// Whether constants that differ by lane serve only to give each lane its own words of private memory.
fn lanes_only_place_private_memory(body: &Function) -> bool {
    let mut by_lane: Vec<bool> = Vec::with_capacity(body.nodes.len());
    body.values().all(|value| {
        let mut used = body.args(value).iter().enumerate().filter(|(_, arg)| by_lane[arg.index()]);
        let (is_sound, depends): (bool, bool) = match body[value].op {
            Op::LaneConst(_) => (true, true),
            Op::Binary(Binary::Add) => (true, used.next().is_some()),
            Op::Load(access) | Op::Store(access) if access.memory == Memory::Private => {
                (used.all(|(operand, _)| operand < 2), false)
            }
            _ => (used.next().is_none(), false),
        };
        by_lane.push(depends);
        is_sound
    })
}
