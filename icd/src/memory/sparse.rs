//! The memory of a sparse resource: a range of addresses, into which binding maps the pages of allocations.
//!
//! Where nothing is bound it has private pages, so every access is safe and shaders need no other code.

use std::sync::Arc;

use ash::vk;
use tilepipe_os::Mapping;
use tilepipe_resources::unbound_blocks;
use tilepipe_texel::{Image, ImageLayout};

use super::residency_map::ResidencyMap;
use super::{Backing, DeviceMemory, OUT_OF_MEMORY, SPARSE_TYPE};
use crate::error::{Result, fail};
use crate::limits::MAX_ALLOCATION_BYTES;

/// What buffers, and images that are wholly resident, are bound in. Programs take this size for granted.
pub const BLOCK_BYTES: u64 = 1 << unbound_blocks::BLOCK_BITS;

pub fn requirements(size: u64, block_bytes: u64) -> vk::MemoryRequirements {
    let size: u64 = size.checked_next_multiple_of(block_bytes).unwrap_or(size);
    vk::MemoryRequirements { size, alignment: block_bytes, memory_type_bits: 1 << SPARSE_TYPE }
}

pub struct AddressRange {
    mapping: Arc<Mapping>,
    size: u64,
    residency: Residency,
}

/// Where shaders look to learn what is bound.
enum Residency {
    /// All of it is bound before it is used.
    Whole,
    /// In [`unbound_blocks`].
    Buffer,
    Image(Box<ResidencyMap>),
}

/// One change to an [`AddressRange`]. It keeps both ends mapped until it is applied.
pub struct Bind {
    range: Arc<AddressRange>,
    offset: u64,
    size: u64,
    /// With an offset. `None` unbinds.
    source: Option<(Arc<Mapping>, u64)>,
}

impl AddressRange {
    fn new(size: u64, residency: Residency) -> Result<Arc<Self>> {
        let size: u64 =
            Some(size).filter(|&size| size <= MAX_ALLOCATION_BYTES).ok_or(OUT_OF_MEMORY)?.next_multiple_of(BLOCK_BYTES);
        let backing: Backing = Backing::lazy(size as usize, BLOCK_BYTES as usize).ok_or(OUT_OF_MEMORY)?;
        Ok(Arc::new(Self { mapping: backing.mapping().ok_or(OUT_OF_MEMORY)?.clone(), size, residency }))
    }

    pub fn wholly_resident(size: u64) -> Result<Arc<Self>> {
        Self::new(size, Residency::Whole)
    }

    pub fn of_partly_resident_buffer(size: u64) -> Result<Arc<Self>> {
        unbound_blocks::table_address().ok_or(OUT_OF_MEMORY)?;
        Self::new(size, Residency::Buffer).inspect(|range| range.mark(0, range.size, false))
    }

    pub fn of_partly_resident_image(layout: ImageLayout) -> Result<Arc<Self>> {
        Self::new(layout.size(), Residency::Image(Box::new(ResidencyMap::new(layout).ok_or(OUT_OF_MEMORY)?)))
    }

    pub fn address(&self) -> u64 {
        self.mapping.address() as u64
    }

    pub fn residency_map(&self) -> Option<&Image> {
        if let Residency::Image(map) = &self.residency { Some(map.image()) } else { None }
    }

    pub fn bind(self: &Arc<Self>, offset: u64, size: u64, memory: Option<&DeviceMemory>, memory_offset: u64) -> Bind {
        let source = memory.and_then(|memory| Some((memory.backing.mapping()?.clone(), memory_offset)));
        Bind { range: self.clone(), offset, size, source }
    }

    fn mark(&self, offset: u64, size: u64, bound: bool) {
        let end: u64 = self.size.min(offset + size);
        match &self.residency {
            Residency::Whole => {}
            Residency::Buffer => unbound_blocks::mark(self.address() + offset..self.address() + end, !bound),
            Residency::Image(map) => map.mark(offset..end, bound),
        }
    }
}

impl Drop for AddressRange {
    fn drop(&mut self) {
        // Ordinary memory may get these addresses next.
        if let Residency::Buffer = self.residency {
            self.mark(0, self.size, true);
        }
    }
}

impl Bind {
    pub fn apply(&self) -> Result {
        let (range, offset, size): (&Mapping, usize, usize) =
            (&self.range.mapping, self.offset as usize, self.size as usize);
        let outcome: std::io::Result<()> = match &self.source {
            Some((source, source_offset)) => range.alias(offset, size, source, *source_offset as usize),
            None => range.renew(offset, size),
        };
        outcome.map_err(|error| {
            let message = format_args!(
                "the device is lost: sparse memory cannot be bound: {error} (is vm.max_map_count too low?)"
            );
            fail(vk::Result::ERROR_DEVICE_LOST, message)
        })?;
        self.range.mark(self.offset, self.size, self.source.is_some());
        Ok(())
    }
}
