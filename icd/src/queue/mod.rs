//! `VkQueue`. Submitting hands batches to the queue's thread and returns.

mod sparse;
mod worker;

use std::sync::Arc;

use ash::vk;
pub use worker::{Batch, Queue, Task};

use crate::api::api;
use crate::command::{CommandBuffer, Recording, query, synchronize};
use crate::counter::Counter;
use crate::error::Result;
use crate::ffi::{Count, Valid, members, object};
use crate::monitor::FOREVER;
use crate::sync::fence::Fence;
use crate::sync::semaphore::Semaphore;

object!(Queue, vk::Queue);

/// Submits a wait or a signal for each of some semaphores. `values` may be too short if the rest are binary.
fn submit_each(semaphores: &[Valid<vk::Semaphore>], values: &[u64], submit: Operation) -> Vec<(Counter, u64)> {
    let values = values.iter().copied().chain(std::iter::repeat(0));
    semaphores.iter().zip(values).filter_map(|(semaphore, value)| submit(semaphore.get(), value)).collect()
}

/// [`Semaphore::submit_wait`] or [`Semaphore::submit_signal`].
type Operation = fn(&Semaphore, u64) -> Option<(Counter, u64)>;

impl Batch {
    /// One that only waits and signals.
    pub fn between(
        waits: &[Valid<vk::Semaphore>],
        signals: &[Valid<vk::Semaphore>],
        values: Option<&Valid<vk::TimelineSemaphoreSubmitInfo>>,
    ) -> Self {
        Self {
            waits: submit_each(waits, values.map_or(&[], |it| it.wait_semaphore_values()), Semaphore::submit_wait),
            signals: submit_each(
                signals,
                values.map_or(&[], |it| it.signal_semaphore_values()),
                Semaphore::submit_signal,
            ),
            ..Self::default()
        }
    }
}

fn recordings<'a>(command_buffers: impl Iterator<Item = &'a CommandBuffer>) -> Result<Vec<Arc<Recording>>> {
    command_buffers.map(CommandBuffer::executable).collect()
}

fn submit_batches(queue: &Queue, batches: impl Iterator<Item = Result<Batch>>, fence: Option<&Fence>) -> Result {
    let mut batches: Vec<Batch> = batches.collect::<Result<_>>()?;
    batches.extend(fence.map(|fence| Batch { signals: vec![fence.signaled()], ..Batch::default() }));
    queue.push(batches)
}

fn batch(info: &Valid<vk::SubmitInfo>) -> Result<Batch> {
    let recordings: Vec<Arc<Recording>> = recordings(info.command_buffers().iter().map(Valid::get))?;
    Ok(Batch { recordings, ..Batch::between(info.wait_semaphores(), info.signal_semaphores(), info.next()) })
}

fn batch2(info: &Valid<vk::SubmitInfo2>) -> Result<Batch> {
    let submit_all = |infos: &[Valid<vk::SemaphoreSubmitInfo>], submit: Operation| {
        infos.iter().filter_map(|info| submit(info.semaphore(), info.value)).collect()
    };
    Ok(Batch {
        recordings: recordings(info.command_buffer_infos().iter().map(|info| info.command_buffer()))?,
        waits: submit_all(info.wait_semaphore_infos(), Semaphore::submit_wait),
        signals: submit_all(info.signal_semaphore_infos(), Semaphore::submit_signal),
        ..Batch::default()
    })
}

pub fn submit(queue: &Queue, _: Count, infos: &[Valid<vk::SubmitInfo>], fence: Option<&Fence>) -> Result {
    submit_batches(queue, infos.iter().map(batch), fence)
}

pub fn submit2(queue: &Queue, _: Count, infos: &[Valid<vk::SubmitInfo2>], fence: Option<&Fence>) -> Result {
    submit_batches(queue, infos.iter().map(batch2), fence)
}

fn sparse_batch(info: &Valid<vk::BindSparseInfo>) -> Result<Batch> {
    Ok(Batch {
        task: Some(sparse::task(info)),
        ..Batch::between(info.wait_semaphores(), info.signal_semaphores(), info.next())
    })
}

pub fn bind_sparse(queue: &Queue, _: Count, infos: &[Valid<vk::BindSparseInfo>], fence: Option<&Fence>) -> Result {
    submit_batches(queue, infos.iter().map(sparse_batch), fence)
}

pub fn wait_idle(queue: &Queue) -> Result {
    queue.monitor().wait(FOREVER, || queue.is_idle()).map(drop)
}

members! {
    unsafe impl vk::BindSparseInfo<'_> {
        fn wait_semaphores -> &[Valid<vk::Semaphore>] = p_wait_semaphores[wait_semaphore_count];
        fn signal_semaphores -> &[Valid<vk::Semaphore>] = p_signal_semaphores[signal_semaphore_count];
    }
    unsafe impl vk::SubmitInfo<'_> {
        fn wait_semaphores -> &[Valid<vk::Semaphore>] = p_wait_semaphores[wait_semaphore_count];
        fn command_buffers -> &[Valid<vk::CommandBuffer>] = p_command_buffers[command_buffer_count];
        fn signal_semaphores -> &[Valid<vk::Semaphore>] = p_signal_semaphores[signal_semaphore_count];
    }
    unsafe impl vk::TimelineSemaphoreSubmitInfo<'_> {
        fn wait_semaphore_values -> &[u64] = p_wait_semaphore_values[wait_semaphore_value_count];
        fn signal_semaphore_values -> &[u64] = p_signal_semaphore_values[signal_semaphore_value_count];
    }
    unsafe impl vk::SubmitInfo2<'_> {
        fn wait_semaphore_infos -> &[Valid<vk::SemaphoreSubmitInfo<'_>>] =
            p_wait_semaphore_infos[wait_semaphore_info_count];
        fn command_buffer_infos -> &[Valid<vk::CommandBufferSubmitInfo<'_>>] =
            p_command_buffer_infos[command_buffer_info_count];
        fn signal_semaphore_infos -> &[Valid<vk::SemaphoreSubmitInfo<'_>>] =
            p_signal_semaphore_infos[signal_semaphore_info_count];
    }
    unsafe impl vk::SemaphoreSubmitInfo<'_> {
        fn semaphore -> &Semaphore = semaphore;
    }
    unsafe impl vk::CommandBufferSubmitInfo<'_> {
        fn command_buffer -> &CommandBuffer = command_buffer;
    }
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
