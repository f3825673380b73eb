//! Which blocks of the process's addresses belong to a sparse buffer and have no memory.
//!
//! The descriptor of a buffer view has only an address, so the table has a byte for every block that an address can be in. It is
//! reserved when first needed, and takes memory only near sparse buffers.

use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU8, Ordering};

use tilepipe_os::Mapping;

pub const BLOCK_BITS: u32 = 16;
/// Linux gives no higher address unless it is asked to.
const ADDRESS_BITS: u32 = 48;
const BLOCKS: usize = 1 << (ADDRESS_BITS - BLOCK_BITS);

static TABLE: LazyLock<Option<Mapping>> =
    LazyLock::new(|| Mapping::zeroed(BLOCKS, 1).ok().inspect(Mapping::prefer_small_pages));

/// `None` if it could not be reserved, in which case no block is ever marked.
pub fn table_address() -> Option<u64> {
    TABLE.as_ref().map(|table| table.address() as u64)
}

/// Marks the blocks of a range that starts one.
pub fn mark(addresses: Range<u64>, unbound: bool) {
    let Some(table) = table_address() else { return };
    // SAFETY: the table is never unmapped, has this many bytes, and the host reaches it only as atomics.
    let table: &[AtomicU8] = unsafe { std::slice::from_raw_parts(table as *const AtomicU8, BLOCKS) };
    let blocks: Range<usize> =
        (addresses.start >> BLOCK_BITS) as usize..addresses.end.div_ceil(1 << BLOCK_BITS) as usize;
    table[blocks].iter().for_each(|block| block.store(unbound.into(), Ordering::Relaxed));
}
