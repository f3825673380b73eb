//! Runs ranges of workgroups through a compiled routine.

use std::ops::Range;
use std::sync::Arc;

use tilepipe_jit::{Frame, Routine};
use tilepipe_shader::interface::Info;

use crate::grid::{Grid, Row, subgroups};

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

impl Workspace {
    fn reserve(&mut self, frames: usize, shared_bytes: usize) {
        let lines: usize = shared_bytes.div_ceil(size_of::<Line>()) + 2;
        self.frames.resize_with(frames.max(self.frames.len()), Frame::new);
        self.shared.resize(lines.max(self.shared.len()), Line([0; 64]));
    }
}

/// A pipeline's routine for the descriptors that are bound.
pub struct Kernel<'a> {
    pub(crate) routine: Arc<Routine>,
    pub(crate) info: &'a Info,
    /// How many workgroups share a vector.
    pub(crate) per_vector: u32,
}

impl Kernel<'_> {
    /// Runs a range of the grid's workgroups, counted along x first.
    ///
    /// # Safety
    /// The grid's context holds the bindings that the kernel was made for, and all that it points to is live.
    pub unsafe fn run(&self, grid: &Grid, mut groups: Range<u64>, workspace: &mut Workspace) {
        let frames: usize = if self.info.barriers { subgroups(self.info) as usize } else { self.routine.runs() };
        workspace.reserve(frames, (self.per_vector * self.info.shared_memory_bytes) as usize);
        let shared: u64 = workspace.shared.as_mut_ptr().wrapping_add(1) as u64;
        let grid_address: u64 = std::ptr::from_ref(grid) as u64;
        let mut rows: [Row; Routine::MOST_RUNS] = Default::default();
        while !groups.is_empty() {
            let rows: &[Row] = self.take_rows(grid, &mut groups, &mut rows);
            // With barriers, the runs are the subgroups of one workgroup, and share its row.
            let runs: usize = if self.info.barriers { frames } else { rows.len() };
            let row_address = |run: usize| std::ptr::from_ref(&rows[run.min(rows.len() - 1)]) as u64;
            let arguments = |run: usize| [grid_address, row_address(run), shared, run as u64];
            // SAFETY: these are the arguments that `routine::build` expects. The grid's context is live and holds the
            // bindings that the routine was specialized on, and the workspace has room for this shader.
            unsafe { self.routine.run_interleaved(&mut workspace.frames[..runs], arguments) };
        }
    }

    /// Takes a row off the start of `groups` for each run that the routine interleaves, or as many as are left.
    fn take_rows<'r>(&self, grid: &Grid, groups: &mut Range<u64>, rows: &'r mut [Row]) -> &'r [Row] {
        let (runs, mut count): (usize, usize) = (self.routine.runs(), 0);
        while count < runs && !groups.is_empty() {
            let equal_share: u64 = (groups.end - groups.start).div_ceil((runs - count) as u64);
            rows[count] = Row::take(grid, groups, if self.info.barriers { 1 } else { equal_share });
            count += 1;
        }
        &rows[..count]
    }
}
