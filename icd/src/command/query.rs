//! Query commands.

use ash::vk;
use tilepipe_shader::interface::STREAMS;

use super::{Command, CommandBuffer, QueryCopy};
use crate::api::api;
use crate::buffer::Buffer;
use crate::query_pool::{QueryPool, ResultLayout};

pub fn begin(buffer: &mut CommandBuffer, pool: &QueryPool, query: u32, flags: vk::QueryControlFlags) {
    begin_indexed(buffer, pool, query, flags, 0);
}

pub fn end(buffer: &mut CommandBuffer, pool: &QueryPool, query: u32) {
    end_indexed(buffer, pool, query, 0);
}

/// Occlusion queries are always precise.
pub fn begin_indexed(buffer: &mut CommandBuffer, pool: &QueryPool, query: u32, _: vk::QueryControlFlags, stream: u32) {
    buffer.record(Command::BeginQuery(pool.0.clone(), query, stream as usize % STREAMS));
}

pub fn end_indexed(buffer: &mut CommandBuffer, pool: &QueryPool, query: u32, stream: u32) {
    buffer.record(Command::EndQuery(pool.0.clone(), query, stream as usize % STREAMS));
}

/// Both forms. Whatever the stage, the time is taken when all earlier commands are done.
pub fn write_timestamp<Stage>(buffer: &mut CommandBuffer, _: Stage, pool: &QueryPool, query: u32) {
    buffer.record(Command::WriteTimestamp(pool.0.clone(), query));
}

pub fn reset(buffer: &mut CommandBuffer, pool: &QueryPool, first: u32, count: u32) {
    buffer.record(Command::ResetQueries { queries: pool.0.clone(), first, count });
}

pub fn copy_results(
    buffer: &mut CommandBuffer,
    pool: &QueryPool,
    first: u32,
    count: u32,
    destination: &Buffer,
    offset: u64,
    stride: u64,
    flags: vk::QueryResultFlags,
) {
    let (layout, destination) = (ResultLayout { stride, flags }, destination.tail(offset));
    buffer.record(Command::CopyQueries(Box::new(QueryCopy {
        queries: pool.0.clone(),
        first,
        count,
        layout,
        destination,
    })));
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCmdBeginQuery => begin,
            PFN_vkCmdEndQuery => end,
            PFN_vkCmdResetQueryPool => reset,
            PFN_vkCmdWriteTimestamp => write_timestamp::<vk::PipelineStageFlags>,
            PFN_vkCmdCopyQueryPoolResults => copy_results,
        }
    }
}
