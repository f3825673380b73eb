//! Copies a function an instruction at a time, so that some can be changed on the way.

use crate::interface::Intrinsic;
use crate::ir::{Function, Op, Type, Value};
use crate::passes::opt_promote::promote;

pub(super) struct Copier<'a> {
    source: &'a Function,
    pub output: Function,
    /// What each value of the source has become.
    pub renamed: Vec<Value>,
}

impl<'a> Copier<'a> {
    pub fn new(source: &'a Function) -> Self {
        let mut output: Function = source.clone().successor();
        (output.vars, output.labels) = (source.vars.clone(), source.labels);
        Self { source, output, renamed: vec![Value::NONE; source.nodes.len()] }
    }

    pub fn copy(&mut self, value: Value) {
        self.renamed[value.index()] = self.output.push_renamed(self.source, value, |arg| self.renamed[arg.index()]);
    }

    pub fn call(&mut self, intrinsic: Intrinsic, args: &[Value]) -> Value {
        let op: Op = self.output.intrinsic_op(intrinsic);
        self.output.push(op, Type::Void, args)
    }

    /// Puts the result of a call without operands in the place of a value.
    pub fn replace(&mut self, value: Value, intrinsic: Intrinsic) {
        let call: Value = self.call(intrinsic, &[]);
        self.renamed[value.index()] = self.output.push(Op::Result(0), self.source[value].ty, &[call]);
    }

    /// In phi form, and without what is no longer needed.
    pub fn finish(self) -> Function {
        promote(self.output, usize::MAX).expect("there is no budget to exceed")
    }
}

/// The intrinsic that an instruction calls, if it is a call.
pub(super) fn intrinsic_of(function: &Function, value: Value) -> Option<&Intrinsic> {
    let Op::Intrinsic(index) = function[value].op else { return None };
    Some(&function.intrinsics[index as usize])
}
