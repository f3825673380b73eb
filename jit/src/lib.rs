//! Turns IR into x86-64 machine code for AVX-512 and AVX2.

mod frame;
mod isa;

pub use frame::Frame;
pub use isa::Isa;
use tilepipe_shader::executor::Program;
pub use tilepipe_shader::executor::Status;
use tilepipe_shader::ir::{ARGUMENTS, Function};
use tilepipe_shader::passes::{Target, lower};

/// What a compiler tells about each routine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DebugOptions {
    /// Print the optimised IR on standard error.
    pub dump_ir: bool,
    /// Print the machine code on standard error.
    pub dump_code: bool,
    /// Name routines in `/tmp/perf-PID.map`.
    pub perf_map: bool,
}

#[derive(Debug)]
pub struct Compiler {
    isa: Isa,
    debug: DebugOptions,
}

impl Compiler {
    pub fn new(isa: Isa, debug: DebugOptions) -> Self {
        Self { isa, debug }
    }

    pub fn isa(&self) -> Isa {
        self.isa
    }

    pub fn compile(&self, function: Function, name: &str) -> Routine {
        let lowered = lower(function, Target { masked_stores: true });
        if self.debug.dump_ir {
            eprintln!("{name}:\n{}", *lowered);
        }
        Routine { program: Program::new(&lowered), scratch: lowered.scratch_bytes() }
    }
}

#[derive(Debug)]
pub struct Routine {
    program: Program,
    scratch: usize,
}

impl Routine {
    /// # Safety
    /// Every access that the function makes with these arguments must be valid.
    pub unsafe fn run(&self, frame: &mut Frame, arguments: [u64; ARGUMENTS]) -> Status {
        frame.reserve(self.scratch);
        self.program.start(&mut frame.portable, arguments);
        // SAFETY: as the caller promises.
        unsafe { self.resume(frame) }
    }

    /// # Safety
    /// As for `run`; the frame must hold a suspended run of this routine.
    pub unsafe fn resume(&self, frame: &mut Frame) -> Status {
        let scratch: u64 = frame.memory() as u64;
        // SAFETY: as the caller promises.
        unsafe { self.program.resume(&mut frame.portable, scratch) }
    }
}
