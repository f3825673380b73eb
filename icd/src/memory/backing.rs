//! The host memory behind an allocation. Large ones stay untouched, and so uncommitted, until they are used.

use std::alloc::Layout;
use std::ffi::c_void;
use std::os::fd::BorrowedFd;
use std::sync::Arc;

use tilepipe_os::{HUGE_PAGE_BYTES, Mapping};

use crate::limits::MEMORY_ALIGNMENT;

/// Readable bytes after the end, so that a whole vector can be loaded from the last element.
const PADDING: usize = 256;
/// Below this size the C heap is cheaper than a mapping, and wastes less.
const SMALL: usize = 32 << 10;

/// Zeroed memory, or memory that someone else has filled.
#[derive(Debug)]
pub struct Backing {
    address: usize,
    size: usize,
    owner: Owner,
}

#[derive(Debug)]
enum Owner {
    Heap(Layout),
    Mapping(Arc<Mapping>),
    Application,
}

impl Backing {
    /// Memory that is likely to be used whole.
    pub fn new(size: usize) -> Option<Self> {
        if size < SMALL {
            let layout: Layout = Layout::from_size_align(size + PADDING, MEMORY_ALIGNMENT).ok()?;
            // SAFETY: the layout is not empty.
            let address: usize = unsafe { std::alloc::alloc_zeroed(layout) } as usize;
            return (address != 0).then(|| Self { address, size, owner: Owner::Heap(layout) });
        }
        let alignment: usize = if size < HUGE_PAGE_BYTES { 1 } else { HUGE_PAGE_BYTES };
        let mapping: Mapping = Mapping::zeroed(size.checked_add(PADDING)?, alignment).ok()?;
        mapping.prefer_huge_pages(size);
        Some(Self::mapped(mapping, size))
    }

    /// Memory that is committed a small page at a time.
    pub fn lazy(size: usize, alignment: usize) -> Option<Self> {
        let mapping: Mapping = Mapping::zeroed(size.checked_add(PADDING)?, alignment).ok()?;
        mapping.prefer_small_pages();
        Some(Self::mapped(mapping, size))
    }

    /// Memory whose pages sparse resources can take.
    pub fn aliasable(size: usize) -> Option<Self> {
        Some(Self::mapped(Mapping::aliasable(size.checked_add(PADDING)?).ok()?, size))
    }

    pub fn mapping(&self) -> Option<&Arc<Mapping>> {
        if let Owner::Mapping(mapping) = &self.owner { Some(mapping) } else { None }
    }

    /// The first `size` bytes of a file, which has at least that many.
    pub fn shared(file: BorrowedFd, size: usize) -> Option<Self> {
        Some(Self::mapped(Mapping::of_file(file, size, PADDING).ok()?, size))
    }

    /// Memory that the application owns. It has no padding.
    pub fn imported(pointer: *mut c_void, size: usize) -> Self {
        Self { address: pointer as usize, size, owner: Owner::Application }
    }

    fn mapped(mapping: Mapping, size: usize) -> Self {
        Self { address: mapping.address(), size, owner: Owner::Mapping(Arc::new(mapping)) }
    }

    pub fn address(&self) -> u64 {
        self.address as u64
    }

    pub fn pointer(&self) -> *mut c_void {
        self.address as *mut c_void
    }

    /// # Safety
    /// Nothing writes the memory while the result lives. Imported memory must still be the application's to lend.
    pub unsafe fn bytes(&self) -> &[u8] {
        // SAFETY: the memory is initialized, `size` bytes long, and unchanging.
        unsafe { std::slice::from_raw_parts(self.pointer().cast(), self.size) }
    }

    /// # Safety
    /// Nothing else touches the memory while the result lives: not the device, the application or another process.
    pub unsafe fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: the memory is initialized, `size` bytes long, and reached through the result alone.
        unsafe { std::slice::from_raw_parts_mut(self.pointer().cast(), self.size) }
    }

    /// How many of the bytes are committed. All count where the system does not tell.
    pub fn committed(&self) -> usize {
        match &self.owner {
            Owner::Mapping(mapping) => mapping.committed_bytes().map_or(self.size, |bytes| bytes.min(self.size)),
            Owner::Heap(_) | Owner::Application => self.size,
        }
    }
}

impl Drop for Backing {
    fn drop(&mut self) {
        if let Owner::Heap(layout) = self.owner {
            // SAFETY: `new` allocated the block with this layout, and this value alone owns it.
            unsafe { std::alloc::dealloc(self.pointer().cast(), layout) };
        }
    }
}
