//! Maps the values of a pass's source to those that it has written.

use smallvec::SmallVec;

use super::analysis::outline::Outline;
use super::writer::{Local, Writer};
use crate::ir::{Function, Value};

pub(super) type Operands = SmallVec<[Value; 8]>;

/// What became of each value of a source. One that is used after its region has closed travels in a local.
pub(super) struct Renaming {
    values: Vec<Value>,
    carriers: Vec<Option<Local>>,
}

impl Renaming {
    pub fn new(source: &Function, outline: &Outline, w: &mut Writer, is_uniform: impl Fn(Value) -> bool) -> Self {
        let mut carriers: Vec<Option<Local>> = vec![None; source.nodes.len()];
        for user in source.values().rev() {
            for &arg in source.args(user) {
                let escapes: bool = outline.arm_end(arg) < user.0 && !source[arg].op.is_leaf();
                if escapes && carriers[arg.index()].is_none() {
                    carriers[arg.index()] = Some(w.declare(source[arg].ty, is_uniform(arg), false, 0..=user.0));
                }
            }
        }
        Self { values: Vec::from_iter(std::iter::repeat_n(Value::NONE, source.nodes.len())), carriers }
    }

    #[inline]
    pub fn define(&mut self, w: &mut Writer, old: Value, new: Value) {
        self.values[old.index()] = new;
        if let Some(local) = self.carriers[old.index()] {
            w.set(local, new);
        }
    }

    #[inline]
    pub fn get(&self, w: &mut Writer, old: Value) -> Value {
        self.carriers[old.index()].map_or(self.values[old.index()], |local| w.get(local))
    }

    #[inline]
    pub fn operands(&self, w: &mut Writer, args: &[Value]) -> Operands {
        let mut operands: Operands = Operands::new();
        args.iter().for_each(|&arg| operands.push(self.get(w, arg)));
        operands
    }
}
