//! Runs routines on a CPU that lacks their instruction set, for tests.
//!
//! It decodes the bytes with `iced-x86` and knows nothing of how they were made, so that it checks the encoder too.
//! Memory is the process's own, and masked lanes do not touch it. An instruction that it does not know is a panic.

mod general;
mod vector;

use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic, OpKind, Register};

/// What registers hold where a routine may assume nothing.
const GARBAGE: u64 = 0xdead_beef_dead_beef;

const RAX: usize = 0;
const RSP: usize = 4;
const RSI: usize = 6;
const RDI: usize = 7;
const CALLER_SAVED: [usize; 9] = [0, 1, 2, 6, 7, 8, 9, 10, 11];
const CALLEE_SAVED: [usize; 6] = [3, 5, 12, 13, 14, 15];

/// The longest an instruction can be.
const INSTRUCTION_BYTES: usize = 15;

type Vector = [u8; 64];

#[derive(Clone, Copy, Default)]
struct Flags {
    carry: bool,
    zero: bool,
    /// The sign differs from the overflow flag.
    less: bool,
}

struct Machine {
    general: [u64; 16],
    vectors: [Vector; 32],
    masks: [u64; 8],
    /// Nothing if the last instruction to change them was not a test.
    flags: Option<Flags>,
    stack: Vec<u64>,
    next: u64,
}

/// # Safety
/// `code` is a routine, with a frame and a starting point of its own. Its accesses and calls must be valid.
pub(crate) unsafe fn enter(code: usize, frame: *mut u8, start: usize) {
    let mut machine: Machine = Machine {
        general: std::array::from_fn(|index| GARBAGE + index as u64),
        vectors: [[GARBAGE as u8; 64]; 32],
        masks: [GARBAGE; 8],
        flags: None,
        stack: Vec::new(),
        next: code as u64,
    };
    (machine.general[RDI], machine.general[RSI]) = (frame as u64, start as u64);
    loop {
        let mut bytes: [u8; INSTRUCTION_BYTES] = [0; INSTRUCTION_BYTES];
        read(machine.next, &mut bytes);
        let instruction: Instruction = Decoder::with_ip(64, &bytes, machine.next, DecoderOptions::NONE).decode();
        machine.next = instruction.next_ip();
        match instruction.mnemonic() {
            Mnemonic::Ret => break,
            _ if machine.run_general(&instruction) => {}
            _ => machine.run_vector(&instruction),
        }
    }
    assert!(
        machine.stack.is_empty() && CALLEE_SAVED.iter().all(|&index| machine.general[index] == GARBAGE + index as u64)
    );
}

fn read(address: u64, bytes: &mut [u8]) {
    // SAFETY: only `enter` leads here, whose caller vouches for the routine's accesses. Padding follows its code.
    unsafe { bytes.as_mut_ptr().copy_from_nonoverlapping(address as *const u8, bytes.len()) };
}

fn write(address: u64, bytes: &[u8]) {
    // SAFETY: only `enter` leads here, whose caller vouches for the routine's accesses.
    unsafe { (address as *mut u8).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
}

impl Machine {
    /// Without an index that is a vector.
    fn address(&self, instruction: &Instruction) -> u64 {
        let value = |register: Register| if register.is_gpr64() { self.general[register.number()] } else { 0 };
        let index: u64 = value(instruction.memory_index()).wrapping_mul(instruction.memory_index_scale().into());
        value(instruction.memory_base()).wrapping_add(index).wrapping_add(instruction.memory_displacement64())
    }

    fn operand_bytes(instruction: &Instruction, operand: u32) -> usize {
        match instruction.op_kind(operand) {
            OpKind::Register => instruction.op_register(operand).size(),
            _ => instruction.memory_size().size(),
        }
    }

    fn call(&mut self, function: u64) {
        assert!(self.stack.len() % 2 == 1 && self.general[RSP] == GARBAGE + RSP as u64, "the stack is not aligned");
        // SAFETY: only `enter` leads here, whose caller vouches for the routine's calls.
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
