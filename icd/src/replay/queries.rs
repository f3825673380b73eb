//! The queries that are counting, and those that wait for the end of their render pass.

use std::sync::atomic::{AtomicU64, Ordering};

use ash::vk;
use tilepipe_rasterizer::state::Statistics;
use tilepipe_shader::interface::STREAMS;
use tilepipe_tiler::render_pass::{StreamCounters, timestamp};

use crate::monitor::Monitor;
use crate::query_pool::{Queries, Query};

#[derive(Clone, Default)]
pub struct ActiveQueries<'a> {
    pub occlusion: Option<&'a AtomicU64>,
    pub statistics: Option<&'a Statistics>,
    pub streams: [StreamCounters<'a>; STREAMS],
    /// A render pass's draws run when it ends, so a query that ends inside one has no result until then.
    ended: Vec<(vk::QueryType, &'a [Query])>,
}

impl<'a> ActiveQueries<'a> {
    fn activate(&mut self, kind: vk::QueryType, stream: usize, query: Option<&'a Query>) {
        match kind {
            vk::QueryType::OCCLUSION => self.occlusion = query.map(|query| &query.value),
            vk::QueryType::PIPELINE_STATISTICS => self.statistics = query.map(|query| &query.statistics),
            vk::QueryType::PRIMITIVES_GENERATED_EXT => self.streams[stream].generated = query.map(|query| &query.value),
            vk::QueryType::TRANSFORM_FEEDBACK_STREAM_EXT => {
                self.streams[stream].captured = query.map(|query| &query.captured)
            }
            _ => {}
        }
    }

    pub fn begin(&mut self, queries: &'a Queries, index: u32, stream: usize) {
        self.activate(queries.kind, stream, queries.range(index, 1).first());
    }

    /// With multiview the first query gets the result for all the views, and the others count nothing.
    pub fn end(&mut self, queries: &'a Queries, index: u32, stream: usize, views: u32) {
        self.activate(queries.kind, stream, None);
        self.ended.push((queries.kind, queries.range(index, views)));
    }

    /// Makes the ended queries available, once all earlier work is done.
    pub fn finish_ended(&mut self, monitor: &Monitor) {
        if self.ended.is_empty() {
            return;
        }
        let now: u64 = timestamp();
        for (kind, queries) in self.ended.drain(..) {
            if kind == vk::QueryType::TIMESTAMP {
                // The other views all get one time, so that differences still add up to the time of all the views.
                queries.iter().skip(1).for_each(|query| query.value.store(now, Ordering::Relaxed));
            }
            queries.iter().for_each(Query::finish);
        }
        monitor.notify();
    }
}
