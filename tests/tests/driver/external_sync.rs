//! Fences and semaphores that are shared by file descriptor.

use std::io::Write;
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, OwnedFd};

use ash::khr::{external_fence_fd, external_semaphore_fd};
use tilepipe_tests::*;
use vk::{
    ExternalFenceHandleTypeFlags as FenceHandle, ExternalSemaphoreHandleTypeFlags as Handle, SemaphoreType as Kind,
};

const BRIEFLY: u64 = 20_000_000;

/// The layer cannot follow a signal from one device to another.
fn sharing() -> TestGpu {
    gpu_with(options().validation(false).extension(external_fence_fd::NAME).extension(external_semaphore_fd::NAME))
}

fn semaphore(gpu: &Gpu, kind: Kind, exported: Handle) -> Result<Owned<vk::Semaphore>> {
    let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(kind);
    let mut export = vk::ExportSemaphoreCreateInfo::default().handle_types(exported);
    gpu.semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut kind).push_next(&mut export))
}

fn export(gpu: &Gpu, semaphore: vk::Semaphore, handle: Handle) -> Result<i32> {
    let info = vk::SemaphoreGetFdInfoKHR::default().semaphore(semaphore).handle_type(handle);
    // SAFETY: the semaphore was made for this type of handle.
    Ok(unsafe { external_semaphore_fd::Device::new(gpu.instance().raw(), gpu.raw()).get_semaphore_fd(&info) }?)
}

fn import(gpu: &Gpu, kind: Kind, fd: i32) -> Result<Owned<vk::Semaphore>> {
    let semaphore = semaphore(gpu, kind, Handle::empty())?;
    let info = vk::ImportSemaphoreFdInfoKHR::default().semaphore(*semaphore).handle_type(Handle::OPAQUE_FD).fd(fd);
    // SAFETY: the descriptor is open, and the caller gives it away.
    unsafe { external_semaphore_fd::Device::new(gpu.instance().raw(), gpu.raw()).import_semaphore_fd(&info) }?;
    Ok(semaphore)
}

/// Submits a batch without commands. The fence tells when it is done.
fn submit(gpu: &Gpu, waits: &[(vk::Semaphore, u64)], signals: &[(vk::Semaphore, u64)]) -> Result<Owned<vk::Fence>> {
    let info = |&(semaphore, value): &(vk::Semaphore, u64)| {
        vk::SemaphoreSubmitInfo::default().semaphore(semaphore).value(value)
    };
    let [waits, signals]: [Vec<_>; 2] = [waits, signals].map(|list| list.iter().map(info).collect());
    let batch = vk::SubmitInfo2::default().wait_semaphore_infos(&waits).signal_semaphore_infos(&signals);
    let fence = gpu.fence(&Default::default())?;
    // SAFETY: each test keeps its semaphores and fences until the batch is done.
    unsafe { gpu.raw().queue_submit2(*gpu.queue(), &[batch], *fence) }?;
    Ok(fence)
}

fn is_signaled_within(fence: &Owned<vk::Fence>, nanoseconds: u64) -> bool {
    // SAFETY: the fence is its device's.
    unsafe { fence.gpu().raw().wait_for_fences(&[**fence], true, nanoseconds) }.is_ok()
}

fn signal(gpu: &Gpu, timeline: vk::Semaphore, value: u64) -> Result<()> {
    // SAFETY: each test's values rise.
    Ok(unsafe { gpu.raw().signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(timeline).value(value)) }?)
}

#[test]
fn two_processes_take_turns_on_a_timeline() -> Result<()> {
    const CHILD: &str = "TILEPIPE_TEST_TIMELINE_IS_STDIN";
    let gpu = sharing();
    let take_turns = |timeline: vk::Semaphore, first: u64| -> Result<()> {
        for turn in (first..20).step_by(2) {
            assert!(is_signaled_within(&submit(&gpu, &[(timeline, turn)], &[(timeline, turn + 1)])?, 60_000_000_000));
        }
        Ok(())
    };
    if std::env::var_os(CHILD).is_some() {
        let timeline = import(&gpu, Kind::TIMELINE, 0)?;
        return take_turns(*timeline, 1);
    }
    let timeline = semaphore(&gpu, Kind::TIMELINE, Handle::OPAQUE_FD)?;
    // SAFETY: an exported descriptor is the application's.
    let file = unsafe { OwnedFd::from_raw_fd(export(&gpu, *timeline, Handle::OPAQUE_FD)?) };
    let mut child = options().command(std::env::current_exe()?);
    child.args(["--exact", std::thread::current().name().unwrap()]).env(CHILD, "1").stdin(file);
    std::thread::scope(|scope| {
        scope.spawn(|| output_of(&mut child));
        take_turns(*timeline, 0)
    })?;
    // SAFETY: the semaphore is a timeline.
    assert_eq!(unsafe { gpu.raw().get_semaphore_counter_value(*timeline) }?, 20);
    Ok(())
}

#[test]
fn each_wait_for_a_shared_binary_semaphore_gets_the_signal_submitted_before_it() -> Result<()> {
    let (one, other) = (sharing(), sharing());
    let here = semaphore(&one, Kind::BINARY, Handle::OPAQUE_FD)?;
    let there = import(&other, Kind::BINARY, export(&one, *here, Handle::OPAQUE_FD)?)?;
    let gate = semaphore(&other, Kind::TIMELINE, Handle::empty())?;
    let sent = submit(&one, &[], &[(*here, 0)])?;
    let answered = submit(&other, &[(*gate, 1), (*there, 0)], &[(*there, 0)])?;
    let received = submit(&one, &[(*here, 0)], &[])?;
    assert!(is_signaled_within(&sent, u64::MAX) && !is_signaled_within(&received, BRIEFLY));
    signal(&other, *gate, 1)?;
    assert!(is_signaled_within(&received, u64::MAX) && is_signaled_within(&answered, u64::MAX));
    Ok(())
}

#[test]
fn a_temporary_import_stands_in_for_a_fence_until_it_is_reset() -> Result<()> {
    let gpu = sharing();
    let extension = external_fence_fd::Device::new(gpu.instance().raw(), gpu.raw());
    let mut exported = vk::ExportFenceCreateInfo::default().handle_types(FenceHandle::OPAQUE_FD | FenceHandle::SYNC_FD);
    let source =
        gpu.fence(&vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED).push_next(&mut exported))?;
    let fence = gpu.fence(&Default::default())?;
    let get = |handle| vk::FenceGetFdInfoKHR::default().fence(*source).handle_type(handle);
    let put = |handle, fd| {
        vk::ImportFenceFdInfoKHR::default()
            .fence(*fence)
            .flags(vk::FenceImportFlags::TEMPORARY)
            .handle_type(handle)
            .fd(fd)
    };
    // A pipe becomes ready as a sync file does.
    let (reader, mut writer) = std::io::pipe()?;
    // SAFETY: no fence is pending, and each imported descriptor is given away.
    unsafe {
        extension
            .import_fence_fd(&put(FenceHandle::OPAQUE_FD, extension.get_fence_fd(&get(FenceHandle::OPAQUE_FD))?))?;
        assert!(is_signaled_within(&fence, 0));
        gpu.raw().reset_fences(&[*fence])?;
        assert!(!is_signaled_within(&fence, 0) && is_signaled_within(&source, 0));
        assert_eq!(extension.get_fence_fd(&get(FenceHandle::SYNC_FD))?, -1);
        assert!(!is_signaled_within(&source, 0));
        extension.import_fence_fd(&put(FenceHandle::SYNC_FD, reader.into_raw_fd()))?;
    }
    assert!(!is_signaled_within(&fence, BRIEFLY));
    writer.write_all(&[0])?;
    assert!(is_signaled_within(&fence, u64::MAX));
    Ok(())
}

#[test]
fn a_file_of_another_kind_is_refused_and_stays_open() -> Result<()> {
    let file = std::fs::File::open(manifest())?;
    let error = import(&sharing(), Kind::BINARY, file.as_raw_fd()).err().unwrap();
    assert!(format!("{error:?}").contains("INVALID_EXTERNAL_HANDLE") && file.metadata().is_ok());
    Ok(())
}
