//! Fences and semaphores that are shared by file descriptor.
//!
//! An opaque descriptor is the file of a shared [`Counter`]. Only the kernel can make a sync file, so an export of that
//! type waits for the signal and gives -1, which the specification defines as a sync file that has signaled.

use std::ffi::c_int;
use std::os::fd::{BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

use ash::vk::{self, ExternalFenceHandleTypeFlags as FenceHandle, ExternalSemaphoreHandleTypeFlags as SemaphoreHandle};

use super::fence::Fence;
use super::payload::Payload;
use super::semaphore::Semaphore;
use crate::api::api;
use crate::counter::Counter;
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Valid, members};
use crate::monitor::FOREVER;

const SIGNALED_SYNC_FILE: c_int = -1;

fn export_opaque(payload: &Payload) -> Result<c_int> {
    let counter: Option<Counter> = payload.current();
    let refuse =
        || fail(vk::Result::ERROR_UNKNOWN, "a fence or semaphore was not made to be exported as an opaque descriptor");
    let file: BorrowedFd = counter.as_ref().and_then(Counter::file).ok_or_else(refuse)?;
    Ok(file.try_clone_to_owned().map_err(|_| vk::Result::ERROR_TOO_MANY_OBJECTS)?.into_raw_fd())
}

/// Takes over the descriptor, unless it fails.
///
/// # Safety
/// The descriptor is negative, or is open and the application's to give.
unsafe fn import(descriptor: c_int, is_sync_file: bool) -> Result<Counter> {
    let refuse = || {
        fail(
            vk::Result::ERROR_INVALID_EXTERNAL_HANDLE,
            format_args!("file descriptor {descriptor} is not that of a fence or semaphore"),
        )
    };
    if descriptor < 0 {
        return if is_sync_file && descriptor == SIGNALED_SYNC_FILE { Ok(Counter::new(1)) } else { Err(refuse()) };
    }
    // SAFETY: the descriptor is open during the call.
    let copy: OwnedFd = unsafe { BorrowedFd::borrow_raw(descriptor) }.try_clone_to_owned().map_err(|_| refuse())?;
    let counter: Counter =
        if is_sync_file { Counter::of_sync_file(copy) } else { Counter::open(copy).map_err(|_| refuse())? };
    // SAFETY: the import has succeeded, which makes the descriptor the driver's.
    drop(unsafe { OwnedFd::from_raw_fd(descriptor) });
    Ok(counter)
}

fn get_fence_fd(device: &Device, info: &Valid<vk::FenceGetFdInfoKHR>, out: &mut c_int) -> Result {
    let fence: &Fence = info.fence();
    if info.handle_type == FenceHandle::SYNC_FD {
        let _ = device.monitor.wait_for(FOREVER, &[fence.signaled()], true)?;
        fence.reset();
        *out = SIGNALED_SYNC_FILE;
    } else {
        *out = export_opaque(&fence.payload)?;
    }
    Ok(())
}

fn get_semaphore_fd(device: &Device, info: &Valid<vk::SemaphoreGetFdInfoKHR>, out: &mut c_int) -> Result {
    let semaphore: &Semaphore = info.semaphore();
    if info.handle_type == SemaphoreHandle::SYNC_FD {
        let _ = device.monitor.wait_for(FOREVER, semaphore.submit_wait(0).as_slice(), true)?;
        *out = SIGNALED_SYNC_FILE;
    } else {
        *out = export_opaque(&semaphore.payload)?;
    }
    Ok(())
}

fn import_fence(_: &Device, info: &Valid<vk::ImportFenceFdInfoKHR>) -> Result {
    // SAFETY: the descriptor is the one that the application gives to this command.
    let counter: Counter = unsafe { import(info.fd, info.handle_type == FenceHandle::SYNC_FD) }?;
    info.fence().payload.import(counter, info.flags.contains(vk::FenceImportFlags::TEMPORARY));
    Ok(())
}

fn import_semaphore(_: &Device, info: &Valid<vk::ImportSemaphoreFdInfoKHR>) -> Result {
    // SAFETY: the descriptor is the one that the application gives to this command.
    let counter: Counter = unsafe { import(info.fd, info.handle_type == SemaphoreHandle::SYNC_FD) }?;
    info.semaphore().payload.import(counter, info.flags.contains(vk::SemaphoreImportFlags::TEMPORARY));
    Ok(())
}

members! {
    unsafe impl vk::FenceGetFdInfoKHR<'_> {
        fn fence -> &Fence = fence;
    }
    unsafe impl vk::ImportFenceFdInfoKHR<'_> {
        fn fence -> &Fence = fence;
    }
    unsafe impl vk::SemaphoreGetFdInfoKHR<'_> {
        fn semaphore -> &Semaphore = semaphore;
    }
    unsafe impl vk::ImportSemaphoreFdInfoKHR<'_> {
        fn semaphore -> &Semaphore = semaphore;
    }
}

api! {
    device VK_KHR_external_fence_fd revision 1 {
        commands {
            PFN_vkGetFenceFdKHR => get_fence_fd,
            PFN_vkImportFenceFdKHR => import_fence,
        }
    }
    device VK_KHR_external_semaphore_fd revision 1 {
        commands {
            PFN_vkGetSemaphoreFdKHR => get_semaphore_fd,
            PFN_vkImportSemaphoreFdKHR => import_semaphore,
        }
    }
}
