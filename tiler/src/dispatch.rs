//! Spreads a dispatch's workgroups over the pool.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use tilepipe_compute::{ComputePipeline, Grid, Kernel, Workspace};
use tilepipe_resources::{Bindings, ShaderContext};

use crate::engine::Engine;

/// `maxComputeWorkGroupCount`, along each axis.
pub const MAX_WORKGROUPS: u32 = 65_535;

/// A thread takes this part of its share of what is left, so that batches start large and all threads end together.
const BATCHES_PER_SHARE: u64 = 4;

/// The most invocations in a batch, which bounds how long an interruption goes unnoticed.
const BATCH_INVOCATIONS: u64 = 1 << 16;

thread_local! {
    /// Only the pool's threads use it, and they end before the library is unloaded.
    static WORKSPACE: RefCell<Workspace> = RefCell::default();
}

/// Hands out consecutive workgroups.
struct Batches {
    next: AtomicU64,
    total: u64,
    threads: u64,
    largest: u64,
}

impl Batches {
    /// A batch, and whether more follow.
    fn take(&self) -> Option<(Range<u64>, bool)> {
        let left: u64 = self.total.saturating_sub(self.next.load(Ordering::Relaxed));
        let size: u64 = (left / (self.threads * BATCHES_PER_SHARE)).clamp(1, self.largest);
        let start: u64 = self.next.fetch_add(size, Ordering::Relaxed);
        (start < self.total).then(|| (start..self.total.min(start + size), start + size < self.total))
    }
}

impl Engine {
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
        let threads: u64 = total.min(self.pool.current_num_threads() as u64);
        let batches: Batches =
            Batches { next: AtomicU64::new(0), total, threads, largest: BATCH_INVOCATIONS / invocations };
        let grid: Grid = Grid { context: *context, base, groups };
        // SAFETY: the sets of `bindings` are live.
        let kernel: Kernel = unsafe { pipeline.kernel(&self.compiler, bindings) };
        // SAFETY: the grid holds the context whose resources are live, and the batch lies within its groups.
        let run = |batch: Range<u64>, workspace: &mut Workspace| unsafe { kernel.run(&grid, batch, workspace) };
        self.share(
            "workgroups",
            |_| batches.take().filter(|_| !self.is_interrupted()),
            |_, own| WORKSPACE.with_borrow_mut(|workspace| own.for_each(|batch| run(batch, workspace))),
        );
        total * invocations
    }
}
