//! The text form of a function, one instruction a line. Constants are written where they are used.

use std::fmt::{Display, Formatter, Result};

use super::function::{Function, Node};
use super::handles::Value;
use super::op::{Op, Type};

impl Display for Function {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let mut depth: usize = 0;
        for value in self.values().filter(|&value| self.constant(value).is_none()) {
            let op: Op = self[value].op;
            depth = depth.saturating_sub(matches!(op, Op::Else | Op::End).into());
            write!(f, "{:1$}", "", 2 * depth)?;
            self.write_instruction(f, value)?;
            writeln!(f)?;
            depth += usize::from(matches!(op, Op::Block(_) | Op::Loop(_) | Op::If | Op::Else));
        }
        Ok(())
    }
}

impl Function {
    fn write_instruction(&self, f: &mut Formatter<'_>, value: Value) -> Result {
        let node: &Node = &self[value];
        if node.ty != Type::Void || matches!(node.op, Op::Intrinsic(_)) {
            write!(f, "%{}: {}{:?} = ", value.0, if node.uniform { "uniform " } else { "" }, node.ty)?;
        }
        match node.op {
            Op::Unary(op) => write!(f, "{op:?}"),
            Op::Binary(op) => write!(f, "{op:?}"),
            Op::Compare(op) => write!(f, "{op:?}"),
            Op::Load(access) => write!(f, "Load {:?} {:?}", access.memory, access.width),
            Op::Store(access) => write!(f, "Store {:?} {:?}", access.memory, access.width),
            Op::LaneConst(index) if node.ty == Type::F32 => {
                write!(f, "{:?}", self.lane_constant(index).map(f32::from_bits))
            }
            Op::LaneConst(index) => write!(f, "{:?}", self.lane_constant(index).map(u32::cast_signed)),
            Op::Get(var) => write!(f, "Get ${}", var.0),
            Op::Set(var) => write!(f, "Set ${}", var.0),
            Op::Block(label) => write!(f, "Block @{}", label.0),
            Op::Loop(label) => write!(f, "Loop @{}", label.0),
            Op::Break(label) => write!(f, "Break @{}", label.0),
            Op::Intrinsic(index) => write!(f, "{:?}", self.intrinsics[index as usize]),
            op => write!(f, "{op:?}"),
        }?;
        self.args(value).iter().try_for_each(|&arg| match (self.constant(arg), self[arg].ty) {
            (None, _) => write!(f, " %{}", arg.0),
            (Some(bits), Type::Bool) => write!(f, " {}", bits != 0),
            (Some(bits), Type::F32) => write!(f, " {:?}", f32::from_bits(bits as u32)),
            (Some(bits), Type::F64) => write!(f, " {:?}", f64::from_bits(bits)),
            (Some(bits @ ..=0xffff), _) => write!(f, " {bits}"),
            (Some(bits), _) => write!(f, " {bits:#x}"),
        })
    }
}
