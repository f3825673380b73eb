//! How much a function in phi form will cost to compile, in units of a plain instruction. A few words of SPIR-V can
//! stand for a great deal of code, and by the time that is written, at a draw, it is too late to refuse.

use super::outline::{Outline, Region};
use crate::interface::{ImageOp, Input, Intrinsic};
use crate::ir::{Binary, Function, Op, Value};

const SAMPLE: usize = 600;
const IMAGE_ACCESS: usize = 100;
const FIXED_ACCESS: usize = 8;
const INDEXED_ACCESS: usize = 32;
const REGION: usize = 8;

/// Each loop is looked through once more for every loop around it, which costs this many times less than compiling it.
const LOOKS_PER_UNIT: usize = 16;

pub fn weight(function: &Function) -> usize {
    // An index is in the offset, or for a device address, in the base.
    let is_fixed = |access: Value| {
        let [base, offset, ..] = function[access].args;
        function[offset].op.is_leaf() && function[base].op != Op::Binary(Binary::Add)
    };
    let emits_vertices: bool = function.intrinsics.iter().any(|it| matches!(it, Intrinsic::EmitVertex(_)));
    let own = |value: Value| match function[value].op {
        Op::Intrinsic(index) => match &function.intrinsics[index as usize] {
            Intrinsic::Image(access) if matches!(access.op, ImageOp::Sample | ImageOp::Gather(_)) => SAMPLE,
            Intrinsic::Image(_) | Intrinsic::TileImage(_) | Intrinsic::Clock => IMAGE_ACCESS,
            Intrinsic::Output(_) if emits_vertices => INDEXED_ACCESS,
            Intrinsic::Input(Input::Previous(_)) => INDEXED_ACCESS,
            Intrinsic::LoadControlOutput(_) | Intrinsic::StoreControlOutput(_) => INDEXED_ACCESS,
            _ => FIXED_ACCESS,
        },
        Op::Load(_) | Op::Store(_) if is_fixed(value) => FIXED_ACCESS,
        Op::Load(_) | Op::Store(_) | Op::Atomic(..) => INDEXED_ACCESS,
        Op::If | Op::Loop(_) | Op::Break(_) => REGION,
        _ => 1,
    };
    function.values().map(own).sum::<usize>() + of_nesting(function, &Outline::of(function))
}

/// Under masks, a region that a `Break` leaves early gets an edge to the end of one around it, with all its phis.
fn of_nesting(function: &Function, outline: &Outline) -> usize {
    let regions: &[Region] = &outline.regions;
    let mut outermost_target: Vec<usize> = (0..regions.len()).collect();
    for &(position, label) in outline.breaks_in(regions[0]) {
        let target: &mut usize = &mut outermost_target[outline.index_around(Value(position))];
        *target = outline.index_of(label).min(*target);
    }
    for index in (1..regions.len()).rev() {
        let parent: usize = regions[index].parent as usize;
        outermost_target[parent] = outermost_target[parent].min(outermost_target[index]);
    }
    let mut most_phis: Vec<usize> = vec![0; regions.len()];
    let mut total: usize = 0;
    for (index, region) in regions.iter().enumerate().skip(1) {
        let around: usize = most_phis[region.parent as usize];
        most_phis[index] = around.max(Outline::phis_after(function, region.end).count());
        total += if outermost_target[index] < index { around } else { 0 };
        if matches!(function[Value(region.start)].op, Op::Loop(_)) {
            total += (region.end - region.start) as usize / LOOKS_PER_UNIT;
        }
    }
    total
}
