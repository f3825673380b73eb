//! Runs routines on a CPU that lacks their instruction set, for tests.
//!
//! It decodes the bytes with `iced-x86` and knows nothing of how they were made, so that it checks the encoder too.
//! Memory is the process's own, and masked lanes do not touch it. An instruction that it does not know is a panic.

mod general;
mod machine;
mod vector;

use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic};

use machine::{CALLEE_SAVED, GARBAGE, Machine, RDI, RSI};

/// The longest an instruction can be.
const INSTRUCTION_BYTES: usize = 15;

/// # Safety
/// `code` is a routine, with a frame and a starting point of its own. Its accesses and calls must be valid.
pub(crate) unsafe fn enter(code: usize, frame: *mut u8, start: usize) {
    // SAFETY: the loop below feeds it only the routine's instructions, whose accesses and calls are valid.
    let mut machine: Machine = unsafe { Machine::new(code as u64) };
    (machine.general[RDI], machine.general[RSI]) = (frame as u64, start as u64);
    loop {
        let mut bytes: [u8; INSTRUCTION_BYTES] = [0; INSTRUCTION_BYTES];
        machine.read(machine.next, &mut bytes);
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
