//! Turns IR into x86-64 machine code for AVX-512 and AVX2, or into a program for the portable executor.
//!
//! # Unsafe code
//!
//! Compiling is safe code, for any function. Running one follows whatever addresses it computes, so every way of
//! running a [`Routine`] is an `unsafe fn`. The other `unsafe` is in `isa`, for `cpuid`, and in the `emulator` that
//! tests use.

#![deny(unsafe_code)]

mod debug;
#[cfg(feature = "emulator")]
#[allow(unsafe_code)]
mod emulator;
mod frame;
#[allow(unsafe_code)]
mod isa;
#[allow(unsafe_code)]
mod routine;
mod x86;

use tilepipe_os::ExecutablePages;
use tilepipe_shader::executor::Program;
use tilepipe_shader::ir::Function;
use tilepipe_shader::passes::{Lowered, Target, lower};

use routine::{Body, Enter};
use x86::{Assembly, Cpu};

pub use debug::DebugOptions;
pub use frame::Frame;
pub use isa::Isa;
pub use routine::Routine;
pub use tilepipe_shader::executor::Status;

#[derive(Clone, Debug)]
pub struct Compiler {
    isa: Isa,
    debug: DebugOptions,
    fast_gathers: bool,
}

impl Compiler {
    /// An instruction set that this CPU lacks gives routines for the portable executor, unless it is emulated.
    pub fn new(isa: Isa, debug: DebugOptions) -> Self {
        Self { isa, debug, fast_gathers: isa::has_fast_gathers() }
    }

    /// Overrides what the CPU's model says about whether gather instructions are worth using.
    pub fn with_fast_gathers(self, fast_gathers: bool) -> Self {
        Self { fast_gathers, ..self }
    }

    pub fn isa(&self) -> Isa {
        self.isa
    }

    /// Runs the passes and a back end. Where executable memory is refused, the portable executor takes over.
    pub fn compile(&self, function: Function, name: &str) -> Routine {
        self.routine(function, name, false)
    }

    /// For a function without a `Yield` whose runs may interleave anywhere. If its code outgrows the instruction caches
    /// or has a loop that mostly waits, it [is interleaved](Routine::is_interleaved).
    pub fn compile_interleaved(&self, function: Function, name: &str) -> Routine {
        self.routine(function, name, true)
    }

    /// The former name of [`Self::compile_interleaved`].
    #[doc(hidden)]
    pub fn compile_for_turns(&self, function: Function, name: &str) -> Routine {
        self.compile_interleaved(function, name)
    }

    fn routine(&self, function: Function, name: &str, may_interleave: bool) -> Routine {
        let _slice = tilepipe_trace::slice("compile", || format!("compile {name}"));
        let lowered: Lowered = lower(function, Target { masked_stores: self.isa != Isa::Avx2 });
        if self.debug.dump_ir {
            debug::print(name, &lowered.to_string());
        }
        self.native(&lowered, name, may_interleave).unwrap_or_else(|| Routine {
            body: Body::Portable(Program::new(&lowered)),
            frame_bytes: lowered.scratch_bytes(),
            runs: 1,
        })
    }

    fn entry(&self) -> Option<Enter> {
        match self.isa {
            Isa::Portable => None,
            isa if isa.is_supported() => Some(routine::enter_directly),
            #[cfg(feature = "emulator")]
            _ => Some(emulator::enter),
            #[cfg(not(feature = "emulator"))]
            _ => None,
        }
    }

    fn native(&self, lowered: &Lowered, name: &str, may_interleave: bool) -> Option<Routine> {
        let enter: Enter = self.entry()?;
        let cpu: Cpu = Cpu { avx512: self.isa == Isa::Avx512, fast_gathers: self.fast_gathers };
        let (Assembly { bytes, code_bytes, end, spill_bytes, frame_bytes }, runs) =
            x86::assemble(lowered, cpu, may_interleave);
        let pages: ExecutablePages = ExecutablePages::new(&bytes).ok()?;
        if self.debug.dump_code {
            debug::print(name, &debug::disassemble(&bytes[..code_bytes], pages.address()));
        }
        if self.debug.perf_map {
            debug::name_for_perf(name, pages.address(), code_bytes);
        }
        Some(Routine { body: Body::Native { pages, end, spill_bytes, enter }, frame_bytes, runs })
    }
}
