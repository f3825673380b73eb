//! The memory of a sparse resource: a range of addresses, into which binding maps the pages of allocations.
//!
//! Where nothing is bound it has private pages, so every access is safe and shaders need no other code.

use std::sync::Arc;

use ash::vk;
use tilepipe_os::Mapping;

use super::{Backing, DeviceMemory, OUT_OF_MEMORY, SPARSE_TYPE};
use crate::error::{Result, fail};
use crate::limits::MAX_ALLOCATION_BYTES;

/// What buffers, and images that are wholly resident, are bound in. Programs take this size for granted.
pub const BLOCK_BYTES: u64 = 64 << 10;

pub fn requirements(size: u64, block_bytes: u64) -> vk::MemoryRequirements {
    let size: u64 = size.checked_next_multiple_of(block_bytes).unwrap_or(size);
    vk::MemoryRequirements { size, alignment: block_bytes, memory_type_bits: 1 << SPARSE_TYPE }
}

#[derive(Clone)]
pub struct AddressRange(Arc<Mapping>);

/// One change to an [`AddressRange`]. It keeps both ends mapped until it is applied.
pub struct Bind {
    range: AddressRange,
    offset: u64,
    size: u64,
    /// With an offset. `None` unbinds.
    source: Option<(Arc<Mapping>, u64)>,
}

impl AddressRange {
    pub fn new(size: u64) -> Result<Self> {
        let size: u64 = Some(size).filter(|&size| size <= MAX_ALLOCATION_BYTES).ok_or(OUT_OF_MEMORY)?;
        let backing: Backing = Backing::lazy(size.next_multiple_of(BLOCK_BYTES) as usize).ok_or(OUT_OF_MEMORY)?;
        backing.mapping().cloned().map(Self).ok_or(OUT_OF_MEMORY)
    }

    pub fn address(&self) -> u64 {
        self.0.address() as u64
    }

    pub fn bind(&self, offset: u64, size: u64, memory: Option<&DeviceMemory>, memory_offset: u64) -> Bind {
        let source = memory.and_then(|memory| Some((memory.backing.mapping()?.clone(), memory_offset)));
        Bind { range: self.clone(), offset, size, source }
    }
}

impl Bind {
    pub fn apply(&self) -> Result {
        let (range, offset, size): (&Mapping, usize, usize) = (&self.range.0, self.offset as usize, self.size as usize);
        let outcome: std::io::Result<()> = match &self.source {
            Some((source, source_offset)) => range.alias(offset, size, source, *source_offset as usize),
            None => range.renew(offset, size),
        };
        outcome.map_err(|error| {
            let message = format_args!(
                "the device is lost: sparse memory cannot be bound: {error} (is vm.max_map_count too low?)"
            );
            fail(vk::Result::ERROR_DEVICE_LOST, message)
        })
    }
}
