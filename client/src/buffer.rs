//! Device memory and mapped buffers.

use ash::vk;
use bytemuck::Pod;

use crate::{Error, Gpu, Owned, Result};

pub struct Memory {
    pub raw: Owned<vk::DeviceMemory>,
    pub size: u64,
    pub lazily_allocated: bool,
}

impl Memory {
    /// The bytes that back the allocation now.
    pub fn commitment(&self) -> u64 {
        if !self.lazily_allocated {
            return self.size;
        }
        // SAFETY: the memory is of a lazily allocated type.
        unsafe { self.raw.gpu().raw().get_device_memory_commitment(*self.raw) }
    }
}

pub struct Buffer {
    pub raw: Owned<vk::Buffer>,
    pub memory: Memory,
    pub size: u64,
    /// The mapping's address, with its provenance exposed.
    mapping: usize,
}

impl Gpu {
    pub fn allocate(
        &self,
        requirements: vk::MemoryRequirements,
        properties: vk::MemoryPropertyFlags,
        flags: vk::MemoryAllocateFlags,
    ) -> Result<Memory> {
        let index: u32 = self
            .memory_type(requirements.memory_type_bits, properties)
            .ok_or_else(|| Error::Missing(format!("{properties:?} memory")))?;
        let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(flags);
        let info = vk::MemoryAllocateInfo::default().allocation_size(requirements.size).memory_type_index(index);
        // SAFETY: the chain points only at locals.
        let raw = self.own(unsafe { self.raw().allocate_memory(&info.push_next(&mut flags), None) })?;
        let lazily_allocated: bool = properties.contains(vk::MemoryPropertyFlags::LAZILY_ALLOCATED);
        Ok(Memory { raw, size: requirements.size, lazily_allocated })
    }

    /// A buffer of `size` zero bytes, with every usage of Vulkan 1.0.
    pub fn buffer(&self, size: u64) -> Result<Buffer> {
        self.buffer_for(size, vk::BufferUsageFlags::empty())
    }

    /// A buffer that holds `data`.
    pub fn buffer_with<T: Pod>(&self, data: &[T]) -> Result<Buffer> {
        let buffer: Buffer = self.buffer(size_of_val(data) as u64)?;
        buffer.write(0, data);
        Ok(buffer)
    }

    /// As [`Self::buffer`], with further usages.
    pub fn buffer_for(&self, size: u64, usage: vk::BufferUsageFlags) -> Result<Buffer> {
        const VULKAN_1_0_USAGES: vk::BufferUsageFlags = vk::BufferUsageFlags::from_raw(0x1ff);
        let raw = self.raw_buffer(&vk::BufferCreateInfo::default().size(size).usage(usage | VULKAN_1_0_USAGES))?;
        let mut flags: vk::MemoryAllocateFlags = vk::MemoryAllocateFlags::empty();
        if usage.contains(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS) {
            flags |= vk::MemoryAllocateFlags::DEVICE_ADDRESS;
        }
        let mappable = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        // SAFETY: the buffer and the memory are new, and the mapping is at least `size` bytes long.
        unsafe {
            let memory: Memory = self.allocate(self.raw().get_buffer_memory_requirements(*raw), mappable, flags)?;
            self.raw().bind_buffer_memory(*raw, *memory.raw, 0)?;
            let mapping: *mut u8 = self.raw().map_memory(*memory.raw, 0, vk::WHOLE_SIZE, Default::default())?.cast();
            mapping.write_bytes(0, size as usize);
            Ok(Buffer { raw, memory, size, mapping: mapping.expose_provenance() })
        }
    }
}

impl Buffer {
    fn bytes(&self) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut(self.mapping)
    }

    /// Copies `data` to `offset` bytes into the buffer.
    pub fn write<T: Pod>(&self, offset: u64, data: &[T]) {
        let data: &[u8] = bytemuck::cast_slice(data);
        assert!(offset <= self.size && data.len() as u64 <= self.size - offset, "a write past the buffer's end");
        // SAFETY: the range is inside the mapping, to which no reference exists.
        unsafe { self.bytes().add(offset as usize).copy_from_nonoverlapping(data.as_ptr(), data.len()) }
    }

    pub fn read<T: Pod>(&self) -> Vec<T> {
        let length: usize = self.size as usize / size_of::<T>() * size_of::<T>();
        // SAFETY: the mapping is initialized and that long, and submissions are waited for.
        bytemuck::pod_collect_to_vec(unsafe { std::slice::from_raw_parts(self.bytes(), length) })
    }

    /// The device address of a buffer that was made with that usage.
    pub fn address(&self) -> u64 {
        let info = vk::BufferDeviceAddressInfo::default().buffer(*self.raw);
        // SAFETY: the buffer is alive and bound.
        unsafe { self.raw.gpu().raw().get_buffer_device_address(&info) }
    }
}
