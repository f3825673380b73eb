//! `VkDeviceMemory`. A device address is a host address.

mod backing;
pub mod external;
mod residency_map;
pub mod sparse;

use std::ffi::c_void;
use std::os::fd::OwnedFd;

pub use backing::Backing;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Count, Output, Valid, members, object};
use crate::heap::Reservation;
use crate::limits::{MAX_ALLOCATION_BYTES, MEMORY_ALIGNMENT};
use crate::vk;

const ORDINARY_TYPE: u32 = 0;
const LAZY_TYPE: u32 = 1;
/// Only shared pages can be mapped twice, and those are seldom huge. So sparse resources have a type of their own.
const SPARSE_TYPE: u32 = 2;
const OUT_OF_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
/// What fresh memory holds under `TILEPIPE_POISON`: opaque magenta as 8-bit colour, and a NaN as a float.
const POISON: [u8; 4] = [0xff, 0x00, 0xff, 0xff];

pub struct DeviceMemory {
    backing: Backing,
    /// For memory that can be exported.
    file: Option<OwnedFd>,
    _reservation: Reservation,
}

object!(DeviceMemory, vk::DeviceMemory);

impl DeviceMemory {
    pub fn address(&self, offset: u64) -> u64 {
        self.backing.address() + offset
    }
}

pub fn types() -> [vk::MemoryType; 3] {
    use vk::MemoryPropertyFlags as Flags;
    let mappable: Flags = Flags::HOST_VISIBLE | Flags::HOST_COHERENT | Flags::HOST_CACHED;
    [mappable, Flags::LAZILY_ALLOCATED, mappable]
        .map(|flags| vk::MemoryType { property_flags: flags | Flags::DEVICE_LOCAL, heap_index: 0 })
}

/// Only a `transient` attachment may be lazily allocated.
pub fn requirements(size: u64, transient: bool) -> vk::MemoryRequirements {
    let memory_type_bits: u32 = 1 << ORDINARY_TYPE | u32::from(transient) << LAZY_TYPE;
    vk::MemoryRequirements { size, alignment: MEMORY_ALIGNMENT as u64, memory_type_bits }
}

/// Answers an extensible query of memory requirements.
pub fn fill_requirements(mut out: Output<vk::MemoryRequirements2>, requirements: vk::MemoryRequirements) {
    out.memory_requirements = requirements;
    if let Some(dedicated) = out.next_mut::<vk::MemoryDedicatedRequirements>() {
        (dedicated.prefers_dedicated_allocation, dedicated.requires_dedicated_allocation) = (vk::FALSE, vk::FALSE);
    }
}

pub fn allocate(
    device: &Device,
    info: &Valid<vk::MemoryAllocateInfo>,
    allocator: Allocator,
    out: &mut vk::DeviceMemory,
) -> Result {
    let size: u64 = Some(info.allocation_size).filter(|&size| size <= MAX_ALLOCATION_BYTES).ok_or(OUT_OF_MEMORY)?;
    let reservation: Reservation = device.heap.reserve(size).ok_or(OUT_OF_MEMORY)?;
    let (backing, file): (Backing, Option<OwnedFd>) = match external::backing(info)? {
        Some(external) => external,
        None if info.memory_type_index == LAZY_TYPE => (Backing::lazy(size as usize, 1).ok_or(OUT_OF_MEMORY)?, None),
        None => (fresh(device, info)?, None),
    };
    if external::is_import(info) {
        device.engine.note_aliased_pages();
    }
    device.create(DeviceMemory { backing, file, _reservation: reservation }, allocator, out)?;
    // SAFETY: the import has succeeded, and this is the only place that closes its descriptor.
    unsafe { external::finish_import(info) };
    Ok(())
}

fn fresh(device: &Device, info: &Valid<vk::MemoryAllocateInfo>) -> Result<Backing> {
    let new = if info.memory_type_index == SPARSE_TYPE { Backing::aliasable } else { Backing::new };
    let mut backing: Backing = new(info.allocation_size as usize).ok_or(OUT_OF_MEMORY)?;
    let flags: vk::MemoryAllocateFlags = info.next_or_default::<vk::MemoryAllocateFlagsInfo>().flags;
    if device.settings.poison && !flags.contains(vk::MEMORY_ALLOCATE_ZERO_INITIALIZE_EXT) {
        // SAFETY: the memory is new and private, so nothing else knows its address.
        let bytes: &mut [u8] = unsafe { backing.bytes_mut() };
        bytes.chunks_mut(POISON.len()).for_each(|word| word.copy_from_slice(&POISON[..word.len()]));
    }
    Ok(backing)
}

pub fn map(
    _: &Device,
    memory: &DeviceMemory,
    offset: u64,
    _size: u64,
    _: vk::MemoryMapFlags,
    out: &mut *mut c_void,
) -> Result {
    *out = memory.address(offset) as *mut c_void;
    Ok(())
}

pub fn map2(device: &Device, info: &Valid<vk::MemoryMapInfoKHR>, out: &mut *mut c_void) -> Result {
    map(device, info.memory(), info.offset, info.size, info.flags, out)
}

/// Memory is always mapped.
pub fn unmap(_: &Device, _: &DeviceMemory) {}

pub fn unmap2(_: &Device, _: &vk::MemoryUnmapInfoKHR) -> Result {
    Ok(())
}

/// Flushes or invalidates ranges, which coherent memory does not need.
pub fn synchronize_ranges(_: &Device, _: Count, _: &[vk::MappedMemoryRange]) -> Result {
    Ok(())
}

pub fn get_commitment(_: &Device, memory: &DeviceMemory, bytes: &mut u64) {
    *bytes = memory.backing.committed() as u64;
}

/// Capture and replay of addresses is not supported, for which the address is zero.
pub fn get_opaque_capture_address(_: &Device, _: &vk::DeviceMemoryOpaqueCaptureAddressInfo) -> u64 {
    0
}

/// A priority says what to move to slower memory first, and there is only one kind.
fn set_priority(_: &Device, _: &DeviceMemory, _priority: f32) {}

/// A group has one device, which can do anything with its own memory.
pub fn get_peer_features(_: &Device, _heap: u32, _local: u32, _remote: u32, out: &mut vk::PeerMemoryFeatureFlags) {
    use vk::PeerMemoryFeatureFlags as Flags;
    *out = Flags::COPY_SRC | Flags::COPY_DST | Flags::GENERIC_SRC | Flags::GENERIC_DST;
}

members! {
    unsafe impl vk::MemoryMapInfoKHR<'_> {
        fn memory -> &DeviceMemory = memory;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkAllocateMemory => allocate,
            PFN_vkFreeMemory => destroy_child::<vk::DeviceMemory>,
            PFN_vkMapMemory => map,
            PFN_vkUnmapMemory => unmap,
            PFN_vkFlushMappedMemoryRanges => synchronize_ranges,
            PFN_vkInvalidateMappedMemoryRanges => synchronize_ranges,
            PFN_vkGetDeviceMemoryCommitment => get_commitment,
        }
    }
    device VK_KHR_dedicated_allocation revision 3 {}
    device VK_KHR_map_memory2 revision 1 {
        commands in VK_VERSION_1_4 {
            PFN_vkMapMemory2KHR => map2,
            PFN_vkUnmapMemory2KHR => unmap2,
        }
    }
    device VK_EXT_memory_priority revision 1 {
        features [PhysicalDeviceMemoryPriorityFeaturesEXT] { memory_priority }
    }
    device VK_EXT_pageable_device_local_memory revision 1 {
        needs [VK_EXT_memory_priority]
        features [PhysicalDevicePageableDeviceLocalMemoryFeaturesEXT] { pageable_device_local_memory }
        commands { PFN_vkSetDeviceMemoryPriorityEXT => set_priority, }
    }
    device VK_EXT_zero_initialize_device_memory revision 1 {
        features [PhysicalDeviceZeroInitializeDeviceMemoryFeaturesEXT] { zero_initialize_device_memory }
    }
}
