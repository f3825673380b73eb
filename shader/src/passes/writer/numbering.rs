//! Value numbering: finds an earlier instruction that computes the same and dominates the place being written.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use crate::ir::{Function, Node, Op, Type, Value};

#[derive(Clone, Copy)]
struct Entry {
    hash: u32,
    value: Value,
}

const EMPTY: Entry = Entry { hash: 0, value: Value::NONE };

/// An open-addressed table, with one entry for each distinct computation.
pub(super) struct Numbering {
    entries: Vec<Entry>,
    used: usize,
}

/// Where a computation is, or would go.
#[derive(Clone, Copy)]
pub(super) struct Place {
    index: usize,
    hash: u32,
}

impl Numbering {
    pub fn with_capacity(values: usize) -> Self {
        Self { entries: vec![EMPTY; (2 * values).max(64).next_power_of_two()], used: 0 }
    }

    /// The last instruction that was inserted for this computation.
    #[inline]
    pub fn find(&self, function: &Function, op: Op, ty: Type, args: &[Value]) -> (Place, Option<Value>) {
        let mut hasher: FxHasher = FxHasher::default();
        (op, ty).hash(&mut hasher);
        args.iter().for_each(|arg| arg.hash(&mut hasher));
        let hash: u32 = hasher.finish() as u32;
        let mask: usize = self.entries.len() - 1;
        let mut index: usize = hash as usize & mask;
        loop {
            let entry: Entry = self.entries[index];
            if entry.value == Value::NONE {
                return (Place { index, hash }, None);
            }
            if entry.hash == hash {
                let node: &Node = &function[entry.value];
                if node.op == op && node.ty == ty && function.args(entry.value).iter().eq(args) {
                    return (Place { index, hash }, Some(entry.value));
                }
            }
            index = (index + 1) & mask;
        }
    }

    #[inline]
    pub fn insert(&mut self, Place { index, hash }: Place, value: Value) {
        self.used += usize::from(self.entries[index].value == Value::NONE);
        self.entries[index] = Entry { hash, value };
        if 2 * self.used > self.entries.len() {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        let mask: usize = 4 * self.entries.len() - 1;
        for entry in std::mem::replace(&mut self.entries, vec![EMPTY; mask + 1]) {
            if entry.value != Value::NONE {
                let mut index: usize = entry.hash as usize & mask;
                while self.entries[index].value != Value::NONE {
                    index = (index + 1) & mask;
                }
                self.entries[index] = entry;
            }
        }
    }
}
