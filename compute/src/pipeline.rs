//! A compute shader, and its routine for each specialization.

use std::borrow::Cow;

use tilepipe_jit::{Compiler, Routine};
use tilepipe_resources::cache::Cache;
use tilepipe_resources::{Bindings, Program, Specialization};
use tilepipe_shader::interface::{Info, Shader};
use tilepipe_shader::ir::Function;

use crate::grid::{Grid, invocations, subgroups, workgroups_per_vector};
use crate::kernel::Kernel;
use crate::push_constants::{Steering, Words};
use crate::routine;

/// What a routine is built for.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Variant {
    descriptors: Specialization,
    workgroups_per_vector: u32,
    /// Of the push constants that steer the shader, or empty for any.
    constants: Words,
}

pub struct ComputePipeline {
    /// Declared first, because routines point into the program.
    routines: Cache<Variant, Routine>,
    steering: Steering,
    program: Program,
}

impl From<Program> for ComputePipeline {
    fn from(program: Program) -> Self {
        Self { routines: Cache::default(), steering: Steering::of(&program.shader.function), program }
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

    /// A routine for any grid and any push constants. It is compiled the first time that it is needed.
    ///
    /// # Safety
    /// As for [`Program::specialization`].
    pub unsafe fn kernel(&self, compiler: &Compiler, bindings: &Bindings) -> Kernel<'_> {
        // SAFETY: each set that the shader uses is zero or live, and has the program's layout.
        let descriptors: Specialization = unsafe { self.program.specialization(bindings) };
        self.variant(compiler, &Variant { descriptors, workgroups_per_vector: 1, constants: Words::new() })
    }

    /// The best routine for one dispatch, which it may run only.
    ///
    /// # Safety
    /// As for [`Program::specialization`]. The push constants of the grid's context are live.
    pub unsafe fn kernel_for(&self, compiler: &Compiler, bindings: &Bindings, grid: &Grid) -> Kernel<'_> {
        let info: &Info = &self.program.shader.info;
        // SAFETY: each set that the shader uses is zero or live, and has the program's layout.
        let descriptors: Specialization = unsafe { self.program.specialization(bindings) };
        let workgroups_per_vector: u32 = workgroups_per_vector(info, grid.groups[0]);
        let workgroups: u64 = grid.groups.map(u64::from).iter().product();
        let vectors: u64 = workgroups * u64::from(subgroups(info)) / u64::from(workgroups_per_vector);
        // SAFETY: the context holds the address of the live push constants, and the offset is that of a word of them.
        let read =
            |offset: u32| unsafe { ((grid.context.push_constants + u64::from(offset)) as *const u32).read_unaligned() };
        let constants: Words = self.steering.values_to_build_in(read, vectors);
        self.variant(compiler, &Variant { descriptors, workgroups_per_vector, constants })
    }

    fn variant(&self, compiler: &Compiler, variant: &Variant) -> Kernel<'_> {
        let Shader { function, info } = &self.program.shader;
        let is_independent: bool = !info.barriers && info.shared_memory_bytes == 0;
        let compile: fn(&Compiler, Function, &str) -> Routine =
            if is_independent { Compiler::compile_interleaved } else { Compiler::compile };
        let per_vector: u32 = variant.workgroups_per_vector;
        let make = || {
            let shader: Cow<Function> = self.steering.build_in(function, &variant.constants);
            let whole: Function = routine::build(&self.program, &shader, &variant.descriptors, per_vector);
            compile(compiler, whole, &self.program.name.after("compute"))
        };
        Kernel { routine: self.routines.get_or_make(variant, make), info, per_vector }
    }
}
