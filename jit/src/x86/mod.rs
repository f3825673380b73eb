//! The x86-64 back end. AVX2 holds a vector in two registers and AVX-512 in one; nearly everything else is shared.

mod allocate;
mod assembler;
mod cpu;
mod emit;
pub mod frame;
mod interleave;
mod machine;
mod opcodes;
mod select;

use tilepipe_shader::passes::{Lowered, Outline};

use interleave::Interleaving;

pub use cpu::Cpu;
pub use emit::{Assembly, ENTRY_OFFSET};
pub use interleave::MOST_RUNS;

/// Runs the stages of the back end. Also gives how many runs of the code should be interleaved.
pub fn assemble(function: &Lowered, cpu: Cpu, may_interleave: bool) -> (Assembly, usize) {
    let outline: Outline = Outline::of(function);
    let interleaving: Interleaving =
        if may_interleave { Interleaving::of(function, &outline, cpu) } else { Interleaving::NONE };
    let mut code: machine::Code = select::select(function, &outline, cpu, interleaving.yield_points);
    let allocation: allocate::Allocation = allocate::allocate(&mut code, cpu);
    (emit::emit(&code, &allocation, cpu), interleaving.runs)
}
