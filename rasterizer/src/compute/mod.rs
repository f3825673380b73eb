//! Compute pipelines. A workgroup runs on one thread.
//!
//! Without barriers, a routine runs a range of workgroups, subgroup after subgroup, and if it is faster by turns, several
//! runs share the range. With them, each subgroup has a run of the routine to itself, and the runs take turns from one
//! barrier to the next.

mod local_id;
mod routine;

use std::ops::Range;
use std::sync::Arc;

use tilepipe_jit::{Compiler, Frame, Routine};
use tilepipe_shader::interface::Info;
use tilepipe_shader::ir::{Function, LANES};

use crate::cache::Cache;
use crate::resources::{Bindings, Program, ShaderContext, Specialization};

pub struct ComputePipeline {
    /// Declared first, because routines point into the program.
    routines: Cache<Specialization, Routine>,
    program: Program,
}

/// What all workgroups of a dispatch share.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub context: ShaderContext,
    /// The id of the first workgroup.
    pub base: [u32; 3],
    pub groups: [u32; 3],
}

/// Workgroups along x, from the grid's base.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Row {
    first: u32,
    end: u32,
    y: u32,
    z: u32,
}

impl Row {
    /// Takes up to `most` workgroups off the start of a range.
    fn take(grid: &Grid, groups: &mut Range<u64>, most: u64) -> Self {
        let [width, height, _] = grid.groups.map(u64::from);
        let (first, row): (u64, u64) = (groups.start % width, groups.start / width);
        let end: u64 = width.min(first + most);
        groups.start += end - first;
        Self { first: first as u32, end: end as u32, y: (row % height) as u32, z: (row / height) as u32 }
    }
}

#[repr(C, align(64))]
#[derive(Clone, Copy)]
struct Line([u8; 64]);

/// One thread's memory for running workgroups.
#[derive(Default)]
pub struct Workspace {
    frames: Vec<Frame>,
    /// Workgroup memory, with a line to spare on either side as private accesses require.
    shared: Vec<Line>,
}

/// A pipeline's routine for the descriptors that are bound.
pub struct Kernel<'a> {
    routine: Arc<Routine>,
    info: &'a Info,
}

fn invocations(info: &Info) -> u32 {
    info.workgroup_size.iter().product()
}

fn subgroups(info: &Info) -> u32 {
    invocations(info).div_ceil(LANES as u32)
}

impl From<Program> for ComputePipeline {
    fn from(program: Program) -> Self {
        Self { routines: Cache::default(), program }
    }
}

impl ComputePipeline {
    /// In one workgroup.
    pub fn invocations(&self) -> u32 {
        invocations(&self.program.shader.info)
    }

    /// Compiles the routine, the first time that it is needed.
    ///
    /// # Safety
    /// As for [`Program::specialization`].
    pub unsafe fn kernel(&self, compiler: &Compiler, bindings: &Bindings) -> Kernel<'_> {
        // SAFETY: the caller's promise.
        let specialization: Specialization = unsafe { self.program.specialization(bindings) };
        let info: &Info = &self.program.shader.info;
        let is_independent: bool = !info.barriers && info.shared_memory_bytes == 0;
        let compile: fn(&Compiler, Function, &str) -> Routine =
            if is_independent { Compiler::compile_interleaved } else { Compiler::compile };
        let make = || compile(compiler, routine::build(&self.program, &specialization), "compute");
        Kernel { routine: self.routines.get_or_make(&specialization, make), info }
    }
}

impl Kernel<'_> {
    /// Runs a range of the grid's workgroups, counted along x first.
    ///
    /// # Safety
    /// The grid's context holds the bindings that the kernel was made for, and all that it points to is live.
    pub unsafe fn run(&self, grid: &Grid, mut groups: Range<u64>, workspace: &mut Workspace) {
        let runs: usize = if self.info.barriers { subgroups(self.info) as usize } else { self.routine.runs() };
        let lines: usize = (self.info.shared_memory_bytes as usize).div_ceil(size_of::<Line>()) + 2;
        workspace.frames.resize_with(runs.max(workspace.frames.len()), Frame::new);
        workspace.shared.resize(lines.max(workspace.shared.len()), Line([0; 64]));
        let shared: u64 = workspace.shared.as_mut_ptr().wrapping_add(1) as u64;
        let address: u64 = std::ptr::from_ref(grid) as u64;
        let mut rows: [Row; Routine::MOST_RUNS] = Default::default();
        while !groups.is_empty() {
            let mut count: usize = 0;
            while count < self.routine.runs() && !groups.is_empty() {
                let share: u64 = (groups.end - groups.start).div_ceil((self.routine.runs() - count) as u64);
                rows[count] = Row::take(grid, &mut groups, if self.info.barriers { 1 } else { share });
                count += 1;
            }
            let arguments =
                |run: usize| [address, std::ptr::from_ref(&rows[run.min(count - 1)]) as u64, shared, run as u64];
            let frames: &mut [Frame] = &mut workspace.frames[..if self.info.barriers { runs } else { count }];
            // SAFETY: the caller's promise, and the workspace has been sized for this shader.
            unsafe { self.routine.run_interleaved(frames, arguments) };
        }
    }
}
