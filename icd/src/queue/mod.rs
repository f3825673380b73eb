//! `VkQueue`. Submitting hands batches to the queue's thread and returns.

mod worker;

use std::sync::Arc;

use ash::vk;
pub use worker::{Batch, Queue};

use crate::api::api;
use crate::command::{Recording, query, synchronize};
use crate::error::{Result, fail};
use crate::ffi::{Array, Chain, Resolve, array, object};
use crate::monitor::{Counter, FOREVER};
use crate::sync::fence::Fence;

object!(Queue, vk::Queue);

/// The timeline semaphores among some semaphores and their values.
fn timelines(semaphores: impl Iterator<Item = (vk::Semaphore, u64)>) -> Vec<(Counter, u64)> {
    semaphores.filter_map(|(semaphore, value)| Some((semaphore.get().timeline.clone()?, value))).collect()
}

fn recordings(command_buffers: impl Iterator<Item = vk::CommandBuffer>) -> Result<Vec<Arc<Recording>>> {
    command_buffers.map(|command_buffer| command_buffer.get().executable()).collect()
}

fn submit_batches(queue: &Queue, batches: impl Iterator<Item = Result<Batch>>, fence: Option<&Fence>) -> Result {
    let mut batches: Vec<Batch> = batches.collect::<Result<_>>()?;
    batches.extend(fence.map(|fence| Batch { signals: vec![(fence.state.clone(), 1)], ..Batch::default() }));
    queue.push(batches)
}

pub fn submit(queue: &Queue, count: u32, infos: Array<vk::SubmitInfo>, fence: Option<&Fence>) -> Result {
    let batch = |info: &vk::SubmitInfo| {
        let values: vk::TimelineSemaphoreSubmitInfo = info.next().copied().unwrap_or_default();
        let pairs = |semaphores: &[vk::Semaphore], values: &[u64]| {
            timelines(semaphores.iter().copied().zip(values.iter().copied()))
        };
        Ok(Batch {
            waits: pairs(
                array!(info.p_wait_semaphores, wait_semaphore_count),
                array!(values.p_wait_semaphore_values, wait_semaphore_value_count),
            ),
            recordings: recordings(array!(info.p_command_buffers, command_buffer_count).iter().copied())?,
            signals: pairs(
                array!(info.p_signal_semaphores, signal_semaphore_count),
                array!(values.p_signal_semaphore_values, signal_semaphore_value_count),
            ),
            ..Batch::default()
        })
    };
    submit_batches(queue, infos.take(count).iter().map(batch), fence)
}

pub fn submit2(queue: &Queue, count: u32, infos: Array<vk::SubmitInfo2>, fence: Option<&Fence>) -> Result {
    let pairs = |infos: &[vk::SemaphoreSubmitInfo]| timelines(infos.iter().map(|info| (info.semaphore, info.value)));
    let batch = |info: &vk::SubmitInfo2| {
        let command_buffers: &[vk::CommandBufferSubmitInfo] =
            array!(info.p_command_buffer_infos, command_buffer_info_count);
        Ok(Batch {
            waits: pairs(array!(info.p_wait_semaphore_infos, wait_semaphore_info_count)),
            recordings: recordings(command_buffers.iter().map(|info| info.command_buffer))?,
            signals: pairs(array!(info.p_signal_semaphore_infos, signal_semaphore_info_count)),
            ..Batch::default()
        })
    };
    submit_batches(queue, infos.take(count).iter().map(batch), fence)
}

pub fn bind_sparse(_: &Queue, _: u32, _: Array<vk::BindSparseInfo>, _: Option<&Fence>) -> Result {
    Err(fail(vk::Result::ERROR_FEATURE_NOT_PRESENT, "sparse resources are not supported"))
}

pub fn wait_idle(queue: &Queue) -> Result {
    queue.monitor().wait(FOREVER, || queue.is_idle()).map(drop)
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkQueueSubmit => submit,
            PFN_vkQueueWaitIdle => wait_idle,
            PFN_vkQueueBindSparse => bind_sparse,
        }
    }
    device VK_KHR_synchronization2 revision 1 {
        features [PhysicalDeviceSynchronization2Features, PhysicalDeviceVulkan13Features] { synchronization2 }
        commands in VK_VERSION_1_3 {
            PFN_vkQueueSubmit2 => submit2,
            PFN_vkCmdPipelineBarrier2 => synchronize::barrier2,
            PFN_vkCmdSetEvent2 => synchronize::set_event::<true, &vk::DependencyInfo>,
            PFN_vkCmdResetEvent2 => synchronize::set_event::<false, vk::PipelineStageFlags2>,
            PFN_vkCmdWaitEvents2 => synchronize::wait_events2,
            PFN_vkCmdWriteTimestamp2 => query::write_timestamp::<vk::PipelineStageFlags2>,
        }
    }
}
