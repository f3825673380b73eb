//! A compute shader, and its routine for each specialization.

use tilepipe_jit::{Compiler, Routine};
use tilepipe_resources::cache::Cache;
use tilepipe_resources::{Bindings, Program, Specialization};
use tilepipe_shader::interface::Info;
use tilepipe_shader::ir::Function;

use crate::grid::invocations;
use crate::kernel::Kernel;
use crate::routine;

pub struct ComputePipeline {
    /// Declared first, because routines point into the program.
    routines: Cache<Specialization, Routine>,
    program: Program,
}

impl From<Program> for ComputePipeline {
    fn from(program: Program) -> Self {
        Self { routines: Cache::default(), program }
    }
}

impl ComputePipeline {
    /// Whether no routine has been asked for yet.
    pub fn is_unused(&self) -> bool {
        self.routines.is_empty()
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    /// In one workgroup.
    pub fn invocations(&self) -> u32 {
        invocations(&self.program.shader.info)
    }

    /// Compiles the routine, the first time that it is needed.
    ///
    /// # Safety
    /// As for [`Program::specialization`].
    pub unsafe fn kernel(&self, compiler: &Compiler, bindings: &Bindings) -> Kernel<'_> {
        // SAFETY: each set that the shader uses is zero or live, and has the program's layout.
        let specialization: Specialization = unsafe { self.program.specialization(bindings) };
        let info: &Info = &self.program.shader.info;
        let is_independent: bool = !info.barriers && info.shared_memory_bytes == 0;
        let compile: fn(&Compiler, Function, &str) -> Routine =
            if is_independent { Compiler::compile_interleaved } else { Compiler::compile };
        let make =
            || compile(compiler, routine::build(&self.program, &specialization), &self.program.name.after("compute"));
        Kernel { routine: self.routines.get_or_make(&specialization, make), info }
    }
}
