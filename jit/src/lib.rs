//! Turns IR into x86-64 machine code for AVX-512 and AVX2.

mod isa;

pub use isa::Isa;
use tilepipe_shader::ir::{ARGUMENTS, Function};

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done,
    Suspended,
}

#[derive(Debug, Default)]
pub struct Frame {}

impl Frame {
    pub fn new() -> Self {
        Self::default()
    }
}

#[derive(Debug)]
pub struct Compiler {
    isa: Isa,
}

impl Compiler {
    pub fn new(isa: Isa, _debug: DebugOptions) -> Self {
        Self { isa }
    }

    pub fn isa(&self) -> Isa {
        self.isa
    }

    pub fn compile(&self, _function: Function, _name: &str) -> Routine {
        Routine {}
    }
}

#[derive(Debug)]
pub struct Routine {}

impl Routine {
    /// # Safety
    /// Every access that the function makes with these arguments must be valid.
    pub unsafe fn run(&self, _frame: &mut Frame, _arguments: [u64; ARGUMENTS]) -> Status {
        unimplemented!("no back end yet")
    }

    /// # Safety
    /// As for `run`; the frame must hold a suspended run of this routine.
    pub unsafe fn resume(&self, _frame: &mut Frame) -> Status {
        unimplemented!("no back end yet")
    }
}
