//! The x86-64 back end. AVX2 holds a vector in two registers and AVX-512 in one; nearly everything else is shared.

mod allocate;
mod assembler;
mod emit;
mod machine;
mod opcodes;
mod select;

pub use emit::{Assembly, ENTRY_OFFSET};
use select::Turns;
use tilepipe_shader::passes::{Lowered, Outline};

/// What code is made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cpu {
    pub avx512: bool,
    /// A gather instruction beats a load for each lane.
    pub fast_gathers: bool,
}

impl Cpu {
    /// The lanes in one register.
    fn lanes(self) -> usize {
        if self.avx512 { 16 } else { 8 }
    }
}

/// Offsets from the frame pointer. Spilled values lie below it.
pub mod frame {
    /// The four arguments.
    pub const ARGUMENTS: i32 = 0;
    /// The function that is about to be called, and its two arguments.
    pub const CALL: i32 = 32;
    /// Where the run goes on.
    pub const RESUME: i32 = 56;
    /// Two vectors in which moves that form a cycle are untangled.
    pub const SPARE: i32 = 64;
    /// The frame pointer of the run whose turn is next, or zero.
    pub const NEXT: i32 = 192;
    /// The function's scratch area, after the 64 bytes of slack that private memory is promised.
    pub const SCRATCH: i32 = 320;
}

/// Also gives how many runs should take turns through it.
pub fn assemble(function: &Lowered, cpu: Cpu, may_take_turns: bool) -> (Assembly, usize) {
    let outline: Outline = Outline::of(function);
    let turns: Turns = if may_take_turns { Turns::of(function, &outline, cpu) } else { Turns::NONE };
    let mut code: machine::Code = select::select(function, &outline, cpu, turns.ends);
    let allocation: allocate::Allocation = allocate::allocate(&mut code, cpu);
    (emit::emit(&code, &allocation, cpu), turns.runs)
}
