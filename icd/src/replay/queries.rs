//! The queries that are counting, and those that wait for the end of their render pass.

use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk;
use rustix::time::{ClockId, Timespec, clock_gettime};
use tilepipe_rasterizer::state::Statistics;

use crate::query_pool::{Queries, Query};
use crate::sync::Monitor;

#[derive(Default)]
pub struct ActiveQueries<'a> {
    pub occlusion: Option<&'a AtomicU64>,
    pub statistics: Option<&'a Statistics>,
    /// A render pass's draws run when it ends, so a query that ends inside one has no result until then.
    ended: Vec<(vk::QueryType, &'a [Query])>,
}

/// Nanoseconds of the monotonic clock.
fn timestamp() -> u64 {
    let Timespec { tv_sec, tv_nsec } = clock_gettime(ClockId::Monotonic);
    tv_sec as u64 * 1_000_000_000 + tv_nsec as u64
}

impl<'a> ActiveQueries<'a> {
    fn activate(&mut self, kind: vk::QueryType, query: Option<&'a Query>) {
        match kind {
            vk::QueryType::OCCLUSION => self.occlusion = query.map(|query| &query.value),
            vk::QueryType::PIPELINE_STATISTICS => self.statistics = query.map(|query| &query.statistics),
            _ => {}
        }
    }

    pub fn begin(&mut self, queries: &'a Queries, index: u32) {
        self.activate(queries.kind, queries.range(index, 1).first());
    }

    /// With multiview the first query gets the counts of all the views, and the others zero.
    pub fn end(&mut self, queries: &'a Queries, index: u32, views: u32) {
        self.activate(queries.kind, None);
        self.ended.push((queries.kind, queries.range(index, views)));
    }

    /// Makes the ended queries available, once all earlier work is done.
    pub fn finish_ended(&mut self, monitor: &Monitor) {
        if self.ended.is_empty() {
            return;
        }
        for (kind, queries) in self.ended.drain(..) {
            for query in queries {
                if kind == vk::QueryType::TIMESTAMP {
                    query.value.store(timestamp(), Ordering::Relaxed);
                }
                query.finish();
            }
        }
        monitor.notify();
    }
}
