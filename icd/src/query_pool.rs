//! `VkQueryPool`: queries of samples, pipeline statistics, primitives and time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use ash::vk::{self, QueryPipelineStatisticFlags as Statistic, QueryResultFlags as Flags};
use smallvec::{SmallVec, smallvec};
use tilepipe_rasterizer::state::Statistics;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Count, object};
use crate::monitor::FOREVER;

const KINDS: [vk::QueryType; 5] = [
    vk::QueryType::OCCLUSION,
    vk::QueryType::PIPELINE_STATISTICS,
    vk::QueryType::TIMESTAMP,
    vk::QueryType::TRANSFORM_FEEDBACK_STREAM_EXT,
    vk::QueryType::PRIMITIVES_GENERATED_EXT,
];

pub struct QueryPool(pub Arc<Queries>);

object!(QueryPool, vk::QueryPool);

pub struct Queries {
    pub kind: vk::QueryType,
    statistics: Statistic,
    slots: Vec<Query>,
}

#[derive(Default)]
pub struct Query {
    available: AtomicBool,
    /// Samples, generated primitives, or nanoseconds.
    pub value: AtomicU64,
    /// The primitives that transform feedback has written, and those that it was given.
    pub captured: [AtomicU64; 2],
    pub statistics: Statistics,
}

/// How results are laid out.
#[derive(Clone, Copy)]
pub struct ResultLayout {
    pub stride: u64,
    pub flags: Flags,
}

impl Query {
    pub fn finish(&self) {
        self.available.store(true, Ordering::Release);
    }

    fn is_available(&self) -> bool {
        self.available.load(Ordering::Acquire)
    }

    fn counters(&self) -> [(Statistic, &AtomicU64); 11] {
        let statistics: &Statistics = &self.statistics;
        [
            (Statistic::INPUT_ASSEMBLY_VERTICES, &statistics.input_assembly_vertices),
            (Statistic::INPUT_ASSEMBLY_PRIMITIVES, &statistics.input_assembly_primitives),
            (Statistic::VERTEX_SHADER_INVOCATIONS, &statistics.vertex_shader_invocations),
            (Statistic::GEOMETRY_SHADER_INVOCATIONS, &statistics.geometry_shader_invocations),
            (Statistic::GEOMETRY_SHADER_PRIMITIVES, &statistics.geometry_shader_primitives),
            (Statistic::TESSELLATION_CONTROL_SHADER_PATCHES, &statistics.tessellation_control_patches),
            (Statistic::TESSELLATION_EVALUATION_SHADER_INVOCATIONS, &statistics.tessellation_evaluation_invocations),
            (Statistic::CLIPPING_INVOCATIONS, &statistics.clipping_invocations),
            (Statistic::CLIPPING_PRIMITIVES, &statistics.clipping_primitives),
            (Statistic::FRAGMENT_SHADER_INVOCATIONS, &statistics.fragment_shader_invocations),
            (Statistic::COMPUTE_SHADER_INVOCATIONS, &statistics.compute_shader_invocations),
        ]
    }

    /// Zero for a stage that the device lacks.
    fn statistic(&self, statistic: Statistic) -> u64 {
        let counter = self.counters().into_iter().find(|&(name, _)| name == statistic);
        counter.map_or(0, |(_, counter)| counter.load(Ordering::Relaxed))
    }
}

impl Queries {
    /// The queries in a range that exist.
    pub fn range(&self, first: u32, count: u32) -> &[Query] {
        let rest: &[Query] = self.slots.get(first as usize..).unwrap_or_default();
        &rest[..rest.len().min(count as usize)]
    }

    pub fn reset(&self, first: u32, count: u32) {
        for query in self.range(first, count) {
            query.available.store(false, Ordering::Release);
            query.value.store(0, Ordering::Relaxed);
            query.captured.iter().for_each(|counter| counter.store(0, Ordering::Relaxed));
            query.counters().iter().for_each(|(_, counter)| counter.store(0, Ordering::Relaxed));
        }
    }

    fn values(&self, query: &Query) -> SmallVec<[u64; 12]> {
        if self.kind == vk::QueryType::TRANSFORM_FEEDBACK_STREAM_EXT {
            return query.captured.iter().map(|counter| counter.load(Ordering::Relaxed)).collect();
        }
        if self.kind != vk::QueryType::PIPELINE_STATISTICS {
            return smallvec![query.value.load(Ordering::Relaxed)];
        }
        let chosen = (0..u32::BITS).map(|bit| Statistic::from_raw(1 << bit)).filter(|&s| self.statistics.contains(s));
        chosen.map(|statistic| query.statistic(statistic)).collect()
    }

    /// Writes the results of a range of queries, and tells whether all were available.
    pub fn write_results(&self, first: u32, count: u32, layout: ResultLayout, out: &mut [u8]) -> bool {
        let width: usize = if layout.flags.contains(Flags::TYPE_64) { 8 } else { 4 };
        let mut all_available: bool = true;
        for (index, query) in self.range(first, count).iter().enumerate() {
            let available: bool = query.is_available();
            let wanted: bool = available || layout.flags.contains(Flags::PARTIAL);
            let values = self.values(query).into_iter().map(|value| wanted.then_some(value));
            let availability: Option<u64> = layout.flags.contains(Flags::WITH_AVAILABILITY).then_some(available.into());
            let record: &mut [u8] = out.get_mut(index.saturating_mul(layout.stride as usize)..).unwrap_or_default();
            for (field, value) in record.chunks_exact_mut(width).zip(values.chain([availability])) {
                if let Some(value) = value {
                    field.copy_from_slice(&value.to_le_bytes()[..width]);
                }
            }
            all_available &= available;
        }
        all_available
    }
}

pub fn create(
    device: &Device,
    info: &vk::QueryPoolCreateInfo,
    allocator: Allocator,
    out: &mut vk::QueryPool,
) -> Result {
    let kind: vk::QueryType = info.query_type;
    if !KINDS.contains(&kind) {
        return Err(fail(vk::Result::ERROR_UNKNOWN, format_args!("queries of type {kind:?} are not supported")));
    }
    let mut slots: Vec<Query> = Vec::new();
    slots.try_reserve_exact(info.query_count as usize).map_err(|_| vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
    slots.resize_with(info.query_count as usize, Query::default);
    device.create(QueryPool(Arc::new(Queries { kind, statistics: info.pipeline_statistics, slots })), allocator, out)
}

pub fn reset(_: &Device, pool: &QueryPool, first: u32, count: u32) {
    pool.0.reset(first, count);
}

pub fn get_results(
    device: &Device,
    pool: &QueryPool,
    first: u32,
    count: u32,
    _: Count,
    data: &mut [u8],
    stride: u64,
    flags: Flags,
) -> Result<vk::Result> {
    let timeout_ns: u64 = if flags.contains(Flags::WAIT) { FOREVER } else { 0 };
    let _ = device.monitor.wait(timeout_ns, || pool.0.range(first, count).iter().all(Query::is_available))?;
    let complete: bool = pool.0.write_results(first, count, ResultLayout { stride, flags }, data);
    Ok(if complete { vk::Result::SUCCESS } else { vk::Result::NOT_READY })
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateQueryPool => create,
            PFN_vkDestroyQueryPool => destroy_child::<vk::QueryPool>,
            PFN_vkGetQueryPoolResults => get_results,
        }
    }
    device VK_EXT_host_query_reset revision 1 {
        features [PhysicalDeviceHostQueryResetFeatures, PhysicalDeviceVulkan12Features] { host_query_reset }
        commands in VK_VERSION_1_2 { PFN_vkResetQueryPool => reset, }
    }
}
