//! `VkBuffer`.

use std::sync::Arc;

use ash::vk;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Output, Valid, members, object};
use crate::limits::{BUFFER_ALIGNMENT, MAX_BUFFER_BYTES};
use crate::memory;
use crate::memory::sparse::{self, AddressRange};

pub struct Buffer {
    size: u64,
    /// Zero until it is bound.
    address: u64,
    pub sparse: Option<Arc<AddressRange>>,
}

object!(Buffer, vk::Buffer);

/// Bytes of device memory. The default one is empty, and stands for a null buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub address: u64,
    pub size: u64,
}

impl Span {
    /// The part from `offset` on, of at most `size` bytes. It never leaves `self`, so `size` may be `VK_WHOLE_SIZE`.
    #[inline]
    pub fn part(self, offset: u64, size: u64) -> Self {
        let offset: u64 = offset.min(self.size);
        Self { address: self.address + offset, size: size.min(self.size - offset) }
    }
}

impl Buffer {
    /// See [`Span::part`].
    #[inline]
    pub fn span(&self, offset: u64, size: u64) -> Span {
        Span { address: self.address, size: if self.address == 0 { 0 } else { self.size } }.part(offset, size)
    }

    /// The bytes from `offset` to the end.
    #[inline]
    pub fn tail(&self, offset: u64) -> Span {
        self.span(offset, vk::WHOLE_SIZE)
    }
}

/// A span of a buffer that may be null.
#[inline]
pub fn optional_span(buffer: Option<&Buffer>, offset: u64, size: u64) -> Span {
    buffer.map(|buffer| buffer.span(offset, size)).unwrap_or_default()
}

pub fn create(device: &Device, info: &vk::BufferCreateInfo, allocator: Allocator, out: &mut vk::Buffer) -> Result {
    if info.size > MAX_BUFFER_BYTES {
        return Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
    }
    let is_partial: bool = info.flags.contains(vk::BufferCreateFlags::SPARSE_RESIDENCY);
    let reserve = if is_partial { AddressRange::of_partly_resident_buffer } else { AddressRange::wholly_resident };
    let sparse: Option<Arc<AddressRange>> = is_sparse(info).then(|| reserve(info.size)).transpose()?;
    let address: u64 = sparse.as_deref().map_or(0, AddressRange::address);
    device.create(Buffer { size: info.size, address, sparse }, allocator, out)
}

fn is_sparse(info: &vk::BufferCreateInfo) -> bool {
    info.flags.contains(vk::BufferCreateFlags::SPARSE_BINDING)
}

fn requirements(size: u64, is_sparse: bool) -> vk::MemoryRequirements {
    if is_sparse {
        return sparse::requirements(size, sparse::BLOCK_BYTES);
    }
    memory::requirements(size.checked_next_multiple_of(BUFFER_ALIGNMENT).unwrap_or(size), false)
}

pub fn get_memory_requirements(_: &Device, buffer: &Buffer, out: &mut vk::MemoryRequirements) {
    *out = requirements(buffer.size, buffer.sparse.is_some());
}

pub fn get_memory_requirements2(
    _: &Device,
    info: &Valid<vk::BufferMemoryRequirementsInfo2>,
    out: Output<vk::MemoryRequirements2>,
) {
    memory::fill_requirements(out, requirements(info.buffer().size, info.buffer().sparse.is_some()));
}

pub fn get_device_memory_requirements(
    _: &Device,
    info: &Valid<vk::DeviceBufferMemoryRequirements>,
    out: Output<vk::MemoryRequirements2>,
) {
    memory::fill_requirements(
        out,
        info.create_info().map(|info| requirements(info.size, is_sparse(info))).unwrap_or_default(),
    );
}

pub fn bind_memory(_: &Device, buffer: &mut Buffer, memory: &memory::DeviceMemory, offset: u64) -> Result {
    buffer.address = memory.address(offset);
    Ok(())
}

pub fn get_device_address(_: &Device, info: &Valid<vk::BufferDeviceAddressInfo>) -> u64 {
    info.buffer().address
}

/// Capture and replay of addresses is not supported, for which the address is zero.
pub fn get_opaque_capture_address(_: &Device, _: &vk::BufferDeviceAddressInfo) -> u64 {
    0
}

members! {
    unsafe impl vk::BufferMemoryRequirementsInfo2<'_> {
        fn buffer -> &Buffer = buffer;
    }
    unsafe impl vk::DeviceBufferMemoryRequirements<'_> {
        fn create_info -> Option<&vk::BufferCreateInfo<'_>> = p_create_info;
    }
    unsafe impl vk::BufferDeviceAddressInfo<'_> {
        fn buffer -> &Buffer = buffer;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateBuffer => create,
            PFN_vkDestroyBuffer => destroy_child::<vk::Buffer>,
            PFN_vkGetBufferMemoryRequirements => get_memory_requirements,
            PFN_vkBindBufferMemory => bind_memory,
        }
    }
    device VK_KHR_buffer_device_address revision 1 {
        features [PhysicalDeviceBufferDeviceAddressFeatures, PhysicalDeviceVulkan12Features] { buffer_device_address }
        unsupported { buffer_device_address_capture_replay buffer_device_address_multi_device }
        commands in VK_VERSION_1_2 {
            PFN_vkGetBufferDeviceAddress => get_device_address,
            PFN_vkGetBufferOpaqueCaptureAddress => get_opaque_capture_address,
            PFN_vkGetDeviceMemoryOpaqueCaptureAddress => memory::get_opaque_capture_address,
        }
    }
}
