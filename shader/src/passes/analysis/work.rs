//! Roughly how many vector instructions one run of a shader takes.

use crate::interface::{ImageOp, Intrinsic};
use crate::ir::{Function, Op};

const SAMPLE: usize = 100;
const IMAGE_ACCESS: usize = 25;
const OTHER_INTRINSIC: usize = 3;

/// Every instruction counts once: the arms that are skipped make up for the loops that repeat.
pub fn work(function: &Function) -> usize {
    let own = |op: Op| match op {
        Op::Intrinsic(index) => match &function.intrinsics[index as usize] {
            Intrinsic::Image(access) if matches!(access.op, ImageOp::Sample | ImageOp::Gather(_)) => SAMPLE,
            Intrinsic::Image(_) => IMAGE_ACCESS,
            _ => OTHER_INTRINSIC,
        },
        Op::Get(_) | Op::Set(_) | Op::Result(_) => 0,
        _ => usize::from(!op.is_leaf() && !op.is_control()),
    };
    function.nodes().iter().map(|node| own(node.op)).sum()
}
