//! Memory that is shared through a file descriptor, or imported from a host pointer.

use std::ffi::{c_int, c_void};
use std::os::fd::{AsFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

use ash::vk::{self, ExternalMemoryHandleTypeFlags as HandleType};

use super::{Backing, DeviceMemory, ORDINARY_TYPE, OUT_OF_MEMORY};
use crate::api::api;
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Valid, members};

const INVALID_HANDLE: vk::Result = vk::Result::ERROR_INVALID_EXTERNAL_HANDLE;

fn imported_file<'a>(info: &'a Valid<vk::MemoryAllocateInfo>) -> Option<&'a Valid<vk::ImportMemoryFdInfoKHR<'a>>> {
    info.next::<vk::ImportMemoryFdInfoKHR>().filter(|import| !import.handle_type.is_empty())
}

pub fn is_import(info: &Valid<vk::MemoryAllocateInfo>) -> bool {
    imported_file(info).is_some() || info.next::<vk::ImportMemoryHostPointerInfoEXT>().is_some()
}

/// The memory of an allocation that is imported or can be exported, and its file if it has one.
pub fn backing(info: &Valid<vk::MemoryAllocateInfo>) -> Result<Option<(Backing, Option<OwnedFd>)>> {
    let size: usize = info.allocation_size as usize;
    if let Some(import) = info.next::<vk::ImportMemoryHostPointerInfoEXT>().filter(|i| !i.handle_type.is_empty()) {
        return Ok(Some((Backing::imported(import.p_host_pointer, size), None)));
    }
    let exported: HandleType = info.next::<vk::ExportMemoryAllocateInfo>().map(|e| e.handle_types).unwrap_or_default();
    let (backing, file): (Backing, OwnedFd) = match imported_file(info) {
        Some(import) => map(duplicate(import, info.allocation_size).ok_or(INVALID_HANDLE)?, info.allocation_size)?,
        None if exported.contains(HandleType::OPAQUE_FD) => shareable(info.allocation_size)?,
        None => return Ok(None),
    };
    Ok(Some((backing, Some(file))))
}

/// New memory, and a file through which another process can map it.
pub fn shareable(size: u64) -> Result<(Backing, OwnedFd)> {
    map(tilepipe_os::file::in_memory(size).map_err(|_| OUT_OF_MEMORY)?, size)
}

fn map(file: OwnedFd, size: u64) -> Result<(Backing, OwnedFd)> {
    Ok((Backing::shared(file.as_fd(), size as usize).ok_or(OUT_OF_MEMORY)?, file))
}

/// A copy of the descriptor, since the application keeps its own if the import fails.
fn duplicate(import: &Valid<vk::ImportMemoryFdInfoKHR>, size: u64) -> Option<OwnedFd> {
    if import.handle_type != HandleType::OPAQUE_FD || import.fd < 0 {
        return None;
    }
    // SAFETY: the application keeps the descriptor open during the call.
    let file: BorrowedFd = unsafe { BorrowedFd::borrow_raw(import.fd) };
    (tilepipe_os::file::size(file).ok()? >= size).then(|| file.try_clone_to_owned().ok())?
}

/// Closes the application's descriptor, which a successful import takes over.
///
/// # Safety
/// The allocation has succeeded, and this is called once for it.
pub unsafe fn finish_import(info: &Valid<vk::MemoryAllocateInfo>) {
    if let Some(import) = imported_file(info) {
        // SAFETY: the descriptor is open, and a successful import makes it the driver's.
        drop(unsafe { OwnedFd::from_raw_fd(import.fd) });
    }
}

pub fn get_fd(_: &Device, info: &Valid<vk::MemoryGetFdInfoKHR>, out: &mut c_int) -> Result {
    let file: &OwnedFd = info.memory().file.as_ref().ok_or(INVALID_HANDLE)?;
    *out = file.try_clone().map_err(|_| vk::Result::ERROR_TOO_MANY_OBJECTS)?.into_raw_fd();
    Ok(())
}

/// Only opaque descriptors can be imported, and this command is not for those.
pub fn get_fd_properties(_: &Device, _: HandleType, _: c_int, _: &mut vk::MemoryFdPropertiesKHR) -> Result {
    Err(INVALID_HANDLE)
}

pub fn get_host_pointer_properties(
    _: &Device,
    handle_type: HandleType,
    _: *const c_void,
    out: &mut vk::MemoryHostPointerPropertiesEXT,
) -> Result {
    out.memory_type_bits = 1 << ORDINARY_TYPE;
    if handle_type == HandleType::HOST_ALLOCATION_EXT { Ok(()) } else { Err(INVALID_HANDLE) }
}

members! {
    unsafe impl vk::MemoryGetFdInfoKHR<'_> {
        fn memory -> &DeviceMemory = memory;
    }
}

api! {
    device VK_KHR_external_memory revision 1 {}
    device VK_KHR_external_memory_fd revision 1 {
        commands {
            PFN_vkGetMemoryFdKHR => get_fd,
            PFN_vkGetMemoryFdPropertiesKHR => get_fd_properties,
        }
    }
    device VK_EXT_external_memory_host revision 1 {
        properties [PhysicalDeviceExternalMemoryHostPropertiesEXT] { min_imported_host_pointer_alignment: 4096, }
        commands { PFN_vkGetMemoryHostPointerPropertiesEXT => get_host_pointer_properties, }
    }
}
