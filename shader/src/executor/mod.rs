//! The portable executor: runs a lowered function a vector at a time, on any CPU.
//!
//! `program` flattens the function into steps, this file runs them, and `memory` does those that touch memory.

mod memory;
mod program;

use crate::ir::evaluate::{evaluate, pack_bytes};
use crate::ir::{ARGUMENTS, Binary, Compare, LANES, Op, Type};
use program::{Action, Step, Vector};

pub use program::Program;

/// Why a function returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done,
    /// It reached a `Yield`.
    Suspended,
}

/// The values of a running or suspended function.
#[derive(Debug, Default)]
pub struct State {
    registers: Vec<Vector>,
    arguments: [u64; ARGUMENTS],
    next: usize,
}

impl Program {
    /// Prepares `state` so that [`Self::resume`] starts from the beginning.
    pub fn start(&self, state: &mut State, arguments: [u64; ARGUMENTS]) {
        if state.registers.len() < self.registers {
            state.registers.resize(self.registers, [0; LANES]);
        }
        (state.arguments, state.next) = (arguments, 0);
    }

    /// Runs until the function ends or yields.
    ///
    /// # Safety
    /// `state` was started by this program. Every access and call that the function makes must be valid, with `scratch`
    /// as the address of its scratch area.
    pub unsafe fn resume(&self, state: &mut State, scratch: u64) -> Status {
        let State { registers, arguments, next } = state;
        while let Some(step) = self.steps.get(*next) {
            *next += 1;
            let arg = |index: usize| &registers[step.args[index] as usize];
            registers[step.result as usize] = match step.action {
                Action::Jump(target) => {
                    *next = target as usize;
                    continue;
                }
                Action::JumpUnless(target) => {
                    *next = if arg(0)[0] == 0 { target as usize } else { *next };
                    continue;
                }
                Action::Copy => *arg(0),
                Action::Lanes(index) => self.lane_constants[index as usize],
                Action::Run(Op::PackBytes) => {
                    std::array::from_fn(|lane| pack_bytes([0, 1, 2, 3].map(|index| arg(index)[lane])))
                }
                Action::Run(Op::Yield) => return Status::Suspended,
                Action::Run(Op::Argument(index)) => [arguments[usize::from(index)]; LANES],
                Action::Run(Op::Scratch(offset)) => [scratch + u64::from(offset); LANES],
                Action::Run(op) if op.writes() || matches!(op, Op::Load(_) | Op::LoadQuads(_)) => {
                    // SAFETY: the step is one of the function's accesses or calls, all of which are valid, and `arg`
                    // gives the operands that this run computed for it.
                    unsafe { memory::access(op, step, arg) }
                }
                Action::Run(op) => compute(op, step, [arg(0), arg(1), arg(2)]),
            };
        }
        Status::Done
    }
}

#[inline(always)]
fn lane_by_lane(op: Op, ty: Type, operand: Type, [a, b, c]: [&Vector; 3]) -> Vector {
    let mut result: Vector = [0; LANES];
    for lane in 0..LANES {
        result[lane] = evaluate(op, ty, operand, [a[lane], b[lane], c[lane]]).unwrap_or(0);
    }
    result
}

fn compute(op: Op, step: &Step, args: [&Vector; 3]) -> Vector {
    use Binary::{Add, And, FAdd, FDiv, FMax, FMin, FMul, FSub, Mul, Or, SMax, SMin, Shl, ShrU, Sub, UMin};
    let [a, b, c] = args;
    // Naming the common cases gives each a loop of its own, without a decision in it.
    macro_rules! specialised {
        ($($kind:ident($($op:path)|*) $ty:ident $operand:ident;)*) => {
            match (op, step.operand) {
                $($((Op::$kind($op), Type::$operand) => lane_by_lane(Op::$kind($op), Type::$ty, Type::$operand, args),)*)*
                (Op::Select, _) => lane_by_lane(Op::Select, step.ty, Type::Bool, args),
                (Op::Fma, Type::F32) => lane_by_lane(Op::Fma, Type::F32, Type::F32, args),
                _ => lane_by_lane(op, step.ty, step.operand, args),
            }
        };
    }
    match op {
        Op::Const(bits) => [bits; LANES],
        Op::Undefined => [0; LANES],
        Op::Ballot => [a.iter().rev().fold(0, |bits, lane| bits << 1 | lane); LANES],
        Op::LaneBit => std::array::from_fn(|lane| a[lane] >> lane & 1),
        Op::Shuffle => b.map(|lane| a[lane as usize % LANES]),
        Op::QuadShuffle(pattern) => std::array::from_fn(|lane| {
            let source: usize = pattern[lane % 4].into();
            args[source / 4][lane / 4 * 4 + source % 4]
        }),
        _ if step.uniform => [evaluate(op, step.ty, step.operand, [a[0], b[0], c[0]]).unwrap_or(0); LANES],
        _ => specialised! {
            Binary(FAdd | FSub | FMul | FDiv | FMin | FMax) F32 F32;
            Binary(Add | Sub | Mul | And | Or | Shl | ShrU | SMin | SMax | UMin) I32 I32;
            Binary(And | Or) Bool Bool;
            Compare(Compare::FLt | Compare::FLe) Bool F32;
            Compare(Compare::Eq | Compare::SLt | Compare::ULt) Bool I32;
        },
    }
}
