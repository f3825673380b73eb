//! How a module uses its variables, which decides where they are kept.

use rustc_hash::FxHashMap;
use spirv::{GlslStd450Op, Op, StorageClass};

use super::instruction::{Id, Instruction};

/// It is a constant.
const CONSTANT: u8 = 1;
/// It is a pointer type, or a variable or parameter, of a storage class that is not a buffer's.
const LOCAL: u8 = 2;
/// It is a variable that may be indexed by something other than a constant.
const INDEXED: u8 = 4;
/// It is a variable that may be written, other than whole and once with a constant.
const MUTABLE: u8 = 8;

/// Ids out of range and missing operands are passed over here, and refused when translated.
#[derive(Debug)]
pub(super) struct Usage {
    flags: Vec<u8>,
    /// The variable or parameter that a pointer leads into, or zero.
    roots: Vec<Id>,
    constant_contents: FxHashMap<Id, Id>,
    /// Whether anything stores to, or does atomics on, a buffer or an image.
    pub writes_resources: bool,
}

impl Usage {
    pub fn new(bound: u32) -> Self {
        let (flags, roots) = (vec![0; bound as usize], vec![0; bound as usize]);
        Self { flags, roots, constant_contents: FxHashMap::default(), writes_resources: false }
    }

    pub fn is_indexed(&self, variable: Id) -> bool {
        self.has(variable, INDEXED)
    }

    /// The one constant that a variable ever holds.
    pub fn constant_contents(&self, variable: Id) -> Option<Id> {
        self.constant_contents.get(&variable).copied().filter(|_| !self.has(variable, MUTABLE))
    }

    pub fn scan(&mut self, inst: &Instruction) {
        let word = |index: usize| inst.operands.get(index).copied().unwrap_or(0);
        match inst.op {
            Op::TypePointer | Op::TypeUntypedPointerKHR if !is_buffer(word(1)) => self.mark(word(0), LOCAL),
            Op::Variable | Op::FunctionParameter => {
                self.set_root(word(1), word(1));
                self.mark(word(1), if self.has(word(0), LOCAL) { LOCAL } else { 0 });
                if word(3) != 0 {
                    self.store(word(1), word(3));
                }
            }
            Op::UntypedVariableKHR => {
                self.set_root(word(1), word(1));
                self.mark(word(1), MUTABLE | if self.has(word(0), LOCAL) { LOCAL } else { 0 });
            }
            Op::UntypedAccessChainKHR | Op::UntypedInBoundsAccessChainKHR | Op::UntypedPtrAccessChainKHR => {
                self.set_root(word(1), self.root(word(3)));
            }
            Op::ConstantCompositeReplicateEXT | Op::SpecConstantCompositeReplicateEXT => self.mark(word(1), CONSTANT),
            Op::CopyObject => self.set_root(word(1), self.root(word(2))),
            Op::AccessChain | Op::InBoundsAccessChain | Op::PtrAccessChain => {
                let root: Id = self.root(word(2));
                self.set_root(word(1), root);
                if inst.rest(3).iter().any(|&index| !self.has(index, CONSTANT)) {
                    self.mark(root, INDEXED);
                }
            }
            Op::FunctionCall => inst.rest(3).iter().for_each(|&id| self.mark(self.root(id), INDEXED | MUTABLE)),
            Op::Store => self.store(word(0), word(1)),
            Op::CopyMemory | Op::CopyMemorySized | Op::AtomicStore | Op::CooperativeMatrixStoreKHR => {
                self.write(word(0))
            }
            Op::ExtInst if [GlslStd450Op::Modf as u32, GlslStd450Op::Frexp as u32].contains(&word(3)) => {
                self.write(word(5));
            }
            Op::ImageWrite => self.writes_resources = true,
            Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT => self.write(word(2)),
            _ if inst.is_within(Op::AtomicLoad, Op::AtomicXor) => self.write(word(2)),
            _ if inst.is_within(Op::ConstantTrue, Op::SpecConstantOp) => self.mark(word(1), CONSTANT),
            _ => {}
        }
    }

    fn store(&mut self, pointer: Id, value: Id) {
        let whole_constant: bool =
            self.root(pointer) == pointer && self.has(pointer, LOCAL) && self.has(value, CONSTANT);
        if !whole_constant || *self.constant_contents.entry(pointer).or_insert(value) != value {
            self.write(pointer);
        }
    }

    fn write(&mut self, pointer: Id) {
        let root: Id = self.root(pointer);
        self.mark(root, MUTABLE);
        self.writes_resources |= !self.has(root, LOCAL);
    }

    fn root(&self, pointer: Id) -> Id {
        self.roots.get(pointer as usize).copied().unwrap_or(0)
    }

    fn set_root(&mut self, pointer: Id, root: Id) {
        if let Some(entry) = self.roots.get_mut(pointer as usize) {
            *entry = root;
        }
    }

    fn has(&self, id: Id, flag: u8) -> bool {
        self.flags.get(id as usize).is_some_and(|flags| flags & flag != 0)
    }

    fn mark(&mut self, id: Id, flag: u8) {
        if let Some(flags) = self.flags.get_mut(id as usize) {
            *flags |= flag;
        }
    }
}

fn is_buffer(class: u32) -> bool {
    use StorageClass::{Image, PhysicalStorageBuffer, StorageBuffer, Uniform};
    matches!(StorageClass::from_u32(class), Some(Uniform | StorageBuffer | PhysicalStorageBuffer | Image))
}
