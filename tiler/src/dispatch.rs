//! Spreads a dispatch's workgroups over the pool.

use std::cell::RefCell;
use std::ops::Range;

use tilepipe_compute::{ComputePipeline, Grid, Kernel, Workspace};
use tilepipe_resources::{Bindings, ShaderContext};

use crate::engine::Engine;

/// `maxComputeWorkGroupCount`, along each axis.
pub const MAX_WORKGROUPS: u32 = 65_535;

/// The fewest invocations that pay for taking a batch, and the most, which bounds how long an interruption goes unnoticed.
const BATCH_INVOCATIONS: [u64; 2] = [1 << 10, 1 << 16];

thread_local! {
    /// Only the pool's threads use it, and they end before the library is unloaded.
    static WORKSPACE: RefCell<Workspace> = RefCell::default();
}

impl Engine {
    /// Compiles what a dispatch will need.
    ///
    /// # Safety
    /// The sets of `bindings` are live.
    pub unsafe fn prepare_dispatch(&self, pipeline: &ComputePipeline, bindings: &Bindings) {
        // SAFETY: the sets are live.
        unsafe { pipeline.kernel(&self.compiler, bindings) };
    }

    /// Runs `groups` workgroups from `base` on, and gives the number of invocations. Counts past the limit, which
    /// indirect arguments may hold, run nothing.
    ///
    /// # Safety
    /// `context` points to `bindings`, and to push constants, descriptors and resources that are all live.
    pub unsafe fn dispatch(
        &self,
        pipeline: &ComputePipeline,
        context: &ShaderContext,
        bindings: &Bindings,
        base: [u32; 3],
        groups: [u32; 3],
    ) -> u64 {
        if groups.iter().any(|count| !(1..=MAX_WORKGROUPS).contains(count)) {
            return 0;
        }
        let (total, invocations): (u64, u64) = (groups.map(u64::from).iter().product(), pipeline.invocations().into());
        let grid: Grid = Grid { context: *context, base, groups };
        // SAFETY: the sets of `bindings` and the push constants are live.
        let kernel: Kernel = unsafe { pipeline.kernel_for(&self.compiler, bindings, &grid) };
        // SAFETY: the grid holds the context whose resources are live, and the batch lies within its groups.
        let run = |batch: Range<u64>, workspace: &mut Workspace| unsafe { kernel.run(&grid, batch, workspace) };
        self.pool.share_in_order(
            "workgroups",
            total,
            BATCH_INVOCATIONS.map(|size| size / invocations),
            self.interrupted(),
            |batch| WORKSPACE.with_borrow_mut(|workspace| run(batch, workspace)),
        );
        total * invocations
    }
}
