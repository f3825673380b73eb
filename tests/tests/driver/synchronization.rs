//! Fences, timeline semaphores, events, and the order of submissions.

use tilepipe_tests::*;

fn timeline(gpu: &Gpu, value: u64) -> Result<Owned<vk::Semaphore>> {
    let mut kind =
        vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE).initial_value(value);
    gpu.semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut kind))
}

fn filling(gpu: &Gpu, buffer: &Buffer, word: u32) -> Result<CommandBuffer> {
    gpu.record(|commands| {
        // SAFETY: the command buffer is recording.
        unsafe { commands.device.cmd_fill_buffer(commands.raw, *buffer.raw, 0, vk::WHOLE_SIZE, word) };
        commands.barrier();
    })
}

#[test]
fn a_batch_waits_for_a_value_that_the_host_signals_later() -> Result<()> {
    // The layer takes a wait for any semaphore to be a wait for all.
    let gpu = gpu_with(options().validation(false));
    let (gate, done, buffer) = (timeline(&gpu, 3)?, timeline(&gpu, 0)?, gpu.buffer(4)?);
    let (fill, fence) = (filling(&gpu, &buffer, 77)?, gpu.fence(&Default::default())?);
    let point = |semaphore, value| {
        [vk::SemaphoreSubmitInfo::default()
            .semaphore(semaphore)
            .value(value)
            .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)]
    };
    let (waits, signals) = (point(*gate, 10), point(*done, 1 << 40));
    let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(fill.raw)];
    let batch = vk::SubmitInfo2::default()
        .wait_semaphore_infos(&waits)
        .command_buffer_infos(&buffers)
        .signal_semaphore_infos(&signals);
    let both = [*gate, *done];
    let wait_for = |values| vk::SemaphoreWaitInfo::default().semaphores(&both).values(values);
    let device = gpu.raw();
    // SAFETY: everything outlives the submission, which is waited for.
    unsafe {
        device.queue_submit2(*gpu.queue(), &[batch], *fence)?;
        device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(*gate).value(9))?;
        assert_eq!(device.wait_for_fences(&[*fence], true, 20_000_000), Err(vk::Result::TIMEOUT));
        assert_eq!(device.wait_semaphores(&wait_for(&[9, 1]), 0), Err(vk::Result::TIMEOUT));
        device.wait_semaphores(&wait_for(&[9, 1]).flags(vk::SemaphoreWaitFlags::ANY), u64::MAX)?;
        assert_eq!(buffer.read::<u32>(), [0]);

        device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(*gate).value(12))?;
        device.wait_semaphores(&wait_for(&[10, 1]), u64::MAX)?;
        assert_eq!(buffer.read::<u32>(), [77]);
        assert_eq!(device.get_semaphore_counter_value(*done)?, 1 << 40);
        Ok(device.wait_for_fences(&[*fence], true, u64::MAX)?)
    }
}

#[test]
fn batches_run_in_order_through_binary_and_timeline_semaphores() -> Result<()> {
    let gpu = gpu();
    let (binary, counter, buffer) = (gpu.semaphore(&Default::default())?, timeline(&gpu, 0)?, gpu.buffer(1 << 20)?);
    let fills = [filling(&gpu, &buffer, 1)?, filling(&gpu, &buffer, 2)?];
    let (first, second, both) = ([fills[0].raw], [fills[1].raw], [*binary, *counter]);
    let mut values = vk::TimelineSemaphoreSubmitInfo::default().signal_semaphore_values(&[99, 5]);
    let batches = [
        vk::SubmitInfo::default().command_buffers(&first).signal_semaphores(&both).push_next(&mut values),
        vk::SubmitInfo::default()
            .wait_semaphores(&both[..1])
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::TRANSFER])
            .command_buffers(&second),
    ];
    // SAFETY: everything outlives the submission, which is waited for.
    unsafe {
        gpu.raw().queue_submit(*gpu.queue(), &batches, vk::Fence::null())?;
        gpu.raw().queue_wait_idle(*gpu.queue())?;
        assert_eq!(gpu.raw().get_semaphore_counter_value(*counter)?, 5);
    }
    assert!(buffer.read::<u32>().iter().all(|&word| word == 2));
    Ok(())
}

#[test]
fn fences_are_waited_for_singly_or_together_and_can_be_reset() -> Result<()> {
    let gpu = gpu();
    let signaled = gpu.fence(&vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED))?;
    let plain = gpu.fence(&Default::default())?;
    let (device, both) = (gpu.raw(), [*plain, *signaled]);
    // SAFETY: the fences outlive the submission, which is waited for.
    unsafe {
        assert_eq!(device.wait_for_fences(&both, false, u64::MAX), Ok(()));
        assert_eq!(device.wait_for_fences(&both, true, 1000), Err(vk::Result::TIMEOUT));
        device.queue_submit(*gpu.queue(), &[], *plain)?;
        assert_eq!(device.wait_for_fences(&both, true, u64::MAX - 1), Ok(()));
        device.reset_fences(&both[1..])?;
        assert_eq!([device.get_fence_status(*plain)?, device.get_fence_status(*signaled)?], [true, false]);
    }
    Ok(())
}

#[test]
fn the_host_and_the_queue_see_each_others_events() -> Result<()> {
    use vk::PipelineStageFlags as Stage;
    let gpu = gpu();
    let [from_host, set, cleared] = [(); 3].map(|()| gpu.event(&Default::default()).unwrap());
    let device = gpu.raw();
    // SAFETY: the events outlive the submission, which is waited for.
    unsafe {
        device.set_event(*from_host)?;
        device.set_event(*cleared)?;
        gpu.run(|commands| {
            device.cmd_wait_events(commands.raw, &[*from_host], Stage::HOST, Stage::TRANSFER, &[], &[], &[]);
            device.cmd_set_event(commands.raw, *set, Stage::TRANSFER);
            device.cmd_reset_event2(commands.raw, *cleared, vk::PipelineStageFlags2::TRANSFER);
        })?;
        assert_eq!([device.get_event_status(*set)?, device.get_event_status(*cleared)?], [true, false]);
        device.reset_event(*set)?;
        assert!(!device.get_event_status(*set)?);
    }
    Ok(())
}
