//! The emulated registers, and their access to memory and to host functions.

use iced_x86::{Instruction, OpKind, Register};

/// What registers hold where a routine may assume nothing.
pub(super) const GARBAGE: u64 = 0xdead_beef_dead_beef;

pub(super) const RAX: usize = 0;

pub(super) const RSP: usize = 4;

pub(super) const RSI: usize = 6;

pub(super) const RDI: usize = 7;

pub(super) const CALLER_SAVED: [usize; 9] = [0, 1, 2, 6, 7, 8, 9, 10, 11];

pub(super) const CALLEE_SAVED: [usize; 6] = [3, 5, 12, 13, 14, 15];

pub(super) type Vector = [u8; 64];

#[derive(Clone, Copy, Default)]
pub(super) struct Flags {
    pub carry: bool,
    pub zero: bool,
    /// The sign differs from the overflow flag.
    pub less: bool,
}

pub(super) struct Machine {
    pub general: [u64; 16],
    pub vectors: [Vector; 32],
    pub masks: [u64; 8],
    /// Nothing if the last instruction to change them was not a test.
    pub flags: Option<Flags>,
    pub stack: Vec<u64>,
    pub next: u64,
    /// Private, so that only [`Self::new`] can make a machine.
    _runs_valid_code: (),
}

impl Machine {
    /// A machine that is about to run the routine at `code`.
    ///
    /// # Safety
    /// It must only be given that routine's instructions, and every access and call of theirs must be valid.
    pub(super) unsafe fn new(code: u64) -> Self {
        Self {
            general: std::array::from_fn(|index| GARBAGE + index as u64),
            vectors: [[GARBAGE as u8; 64]; 32],
            masks: [GARBAGE; 8],
            flags: None,
            stack: Vec::new(),
            next: code,
            _runs_valid_code: (),
        }
    }

    pub(super) fn read(&self, address: u64, bytes: &mut [u8]) {
        // SAFETY: a machine reads only its routine's code, which padding follows, and what that routine validly loads.
        unsafe { bytes.as_mut_ptr().copy_from_nonoverlapping(address as *const u8, bytes.len()) };
    }

    pub(super) fn write(&self, address: u64, bytes: &[u8]) {
        // SAFETY: a machine writes only what its routine validly stores.
        unsafe { (address as *mut u8).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    }

    /// Without an index that is a vector.
    pub(super) fn address(&self, instruction: &Instruction) -> u64 {
        let value = |register: Register| if register.is_gpr64() { self.general[register.number()] } else { 0 };
        let index: u64 = value(instruction.memory_index()).wrapping_mul(instruction.memory_index_scale().into());
        value(instruction.memory_base()).wrapping_add(index).wrapping_add(instruction.memory_displacement64())
    }

    pub(super) fn operand_bytes(instruction: &Instruction, operand: u32) -> usize {
        match instruction.op_kind(operand) {
            OpKind::Register => instruction.op_register(operand).size(),
            _ => instruction.memory_size().size(),
        }
    }

    pub(super) fn call(&mut self, function: u64) {
        assert!(self.stack.len() % 2 == 1 && self.general[RSP] == GARBAGE + RSP as u64, "the stack is not aligned");
        // SAFETY: a machine makes only its routine's calls, each to a C function that accepts these two arguments.
        unsafe {
            std::mem::transmute::<usize, unsafe extern "C" fn(u64, u64)>(function as usize)(
                self.general[RDI],
                self.general[RSI],
            );
        }
        CALLER_SAVED.iter().for_each(|&index| self.general[index] = GARBAGE);
        (self.vectors, self.masks, self.flags) = ([[GARBAGE as u8; 64]; 32], [GARBAGE; 8], None);
    }
}
