//! Flattens a lowered function into steps over numbered registers.

use crate::ir::{Function, LANES, Node, Op, Type, Value};
use crate::passes::{Lowered, Outline, Region};

#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
    Run(Op),
    Lanes(u32),
    Copy,
    Jump(u32),
    JumpUnless(u32),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub action: Action,
    /// Of the result, or of the value that is stored.
    pub ty: Type,
    /// The type of the first operand.
    pub operand: Type,
    pub uniform: bool,
    pub result: u32,
    pub args: [u32; 7],
}

/// A function in the form that the executor runs.
#[derive(Debug)]
pub struct Program {
    /// One for each instruction.
    pub(super) steps: Vec<Step>,
    pub(super) lane_constants: Vec<Vector>,
    pub(super) registers: usize,
}

/// Takes the results that nothing reads. The variables follow it.
const DISCARDED: u32 = 0;

impl Program {
    pub fn new(function: &Lowered) -> Self {
        let outline: Outline = Outline::of(function);
        let deaths: Vec<(u32, Value)> = deaths(function, &outline);
        let mut deaths = deaths.iter().peekable();
        let mut program: Self =
            Self { steps: Vec::new(), lane_constants: Vec::new(), registers: 1 + function.var_count() };
        let mut free: Vec<u32> = Vec::new();
        for value in function.values() {
            let mut step: Step = program.step(function, &outline, value);
            if function[value].ty != Type::Void {
                step.result = free.pop().unwrap_or(program.registers as u32);
                program.registers = program.registers.max(step.result as usize + 1);
            }
            program.steps.push(step);
            while let Some((_, dead)) = deaths.next_if(|(position, _)| *position == value.0) {
                free.push(program.steps[dead.index()].result);
            }
        }
        program
    }

    fn step(&mut self, function: &Function, outline: &Outline, value: Value) -> Step {
        let Node { op, ty, uniform, .. } = function[value];
        let args: &[Value] = function.args(value);
        let region: Region = outline.around(value);
        let mut step: Step = Step {
            action: Action::Copy,
            ty: if let (Type::Void, Some(&last)) = (ty, args.last()) { function[last].ty } else { ty },
            operand: args.first().map_or(Type::Void, |&first| function[first].ty),
            uniform,
            result: DISCARDED,
            args: std::array::from_fn(|index| args.get(index).map_or(DISCARDED, |arg| self.steps[arg.index()].result)),
        };
        match op {
            Op::Get(var) => step.args[0] = 1 + var.0,
            Op::Set(var) => step.result = 1 + var.0,
            Op::If => step.action = Action::JumpUnless(region.middle + 1),
            Op::Else => step.action = Action::Jump(region.end + 1),
            Op::Break(label) => step.action = Action::Jump(outline.regions[outline.index_of(label)].end + 1),
            Op::End if matches!(function[Value(region.start)].op, Op::Loop(_)) => {
                step.action = Action::Jump(region.start + 1);
            }
            Op::End | Op::Block(_) | Op::Loop(_) | Op::Cold => step.action = Action::Jump(value.0 + 1),
            Op::LaneConst(index) => {
                step.action = Action::Lanes(self.lane_constants.len() as u32);
                self.lane_constants.push(function.lane_constant(index).map(u64::from));
            }
            _ => step.action = Action::Run(op),
        }
        step
    }
}

/// Each value with the position after which it is never read, in that order.
fn deaths(function: &Function, outline: &Outline) -> Vec<(u32, Value)> {
    let mut last: Vec<(u32, Value)> = function.values().map(|value| (value.0, value)).collect();
    let mut loops: Vec<Region> = Vec::new();
    for user in function.values() {
        loops.pop_if(|region| region.end < user.0);
        loops.extend(matches!(function[user].op, Op::Loop(_)).then(|| outline.around(user)));
        for arg in function.args(user) {
            let outermost: Option<&Region> = loops.get(loops.partition_point(|region| region.start < arg.0));
            last[arg.index()].0 = last[arg.index()].0.max(outermost.map_or(user.0, |region| region.end));
        }
    }
    last.retain(|&(_, value)| function[value].ty != Type::Void);
    last.sort_unstable();
    last
}

/// A value: its bits in each lane, zero-extended.
pub(super) type Vector = [u64; LANES];
