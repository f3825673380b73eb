//! The host memory behind an allocation. Large ones stay untouched, and so uncommitted, until they are used.

use std::alloc::Layout;
use std::ffi::c_void;
use std::os::fd::BorrowedFd;

use rustix::mm::{self, Advice, MapFlags, ProtFlags};

use crate::physical_device::limits::MEMORY_ALIGNMENT;

/// Readable bytes after the end, so that a whole vector can be loaded from the last element.
const PADDING: usize = 256;
/// Below this size the C heap is cheaper than a mapping, and wastes less.
const SMALL: usize = 32 << 10;
const HUGE_PAGE: usize = 2 << 20;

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
    Mapping { start: usize, length: usize },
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
        if size < HUGE_PAGE {
            return Self::map(size, 1);
        }
        let backing: Self = Self::map(size, HUGE_PAGE)?;
        // Only whole huge pages, so that the tail costs no more than it holds.
        backing.advise(size / HUGE_PAGE * HUGE_PAGE, Advice::LinuxHugepage);
        Some(backing)
    }

    /// Memory that is committed a small page at a time.
    pub fn lazy(size: usize) -> Option<Self> {
        let backing: Self = Self::map(size, 1)?;
        backing.advise(size, Advice::LinuxNoHugepage);
        Some(backing)
    }

    /// The first `size` bytes of a file, which has at least that many.
    pub fn shared(file: BorrowedFd, size: usize) -> Option<Self> {
        let backing: Self = Self::map(size, 1)?;
        let (protection, flags) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::SHARED | MapFlags::FIXED);
        // SAFETY: it replaces the start of a mapping that is ours and that nothing refers to yet.
        unsafe { mm::mmap(backing.pointer(), size, protection, flags, file, 0) }.ok()?;
        Some(backing)
    }

    /// Memory that the application owns. It has no padding.
    pub fn imported(pointer: *mut c_void, size: usize) -> Self {
        Self { address: pointer as usize, size, owner: Owner::Application }
    }

    fn map(size: usize, alignment: usize) -> Option<Self> {
        let length: usize = size.checked_add(PADDING + alignment - 1)?;
        let (protection, flags) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE | MapFlags::NORESERVE);
        // SAFETY: the kernel chooses the address, so nothing is replaced.
        let start: usize =
            unsafe { mm::mmap_anonymous(std::ptr::null_mut(), length, protection, flags) }.ok()? as usize;
        Some(Self { address: start.next_multiple_of(alignment), size, owner: Owner::Mapping { start, length } })
    }

    fn advise(&self, length: usize, advice: Advice) {
        // SAFETY: the range is ours, and advice on page size leaves its contents alone. A kernel may refuse it.
        let _ = unsafe { mm::madvise(self.pointer(), length, advice) };
    }

    pub fn address(&self) -> u64 {
        self.address as u64
    }

    pub fn pointer(&self) -> *mut c_void {
        self.address as *mut c_void
    }

    /// The bytes, for a caller that the device's work on them is ordered with.
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the memory is initialized, and the caller runs when nothing writes it.
        unsafe { std::slice::from_raw_parts(self.pointer().cast(), self.size) }
    }

    /// The bytes, for as long as the device has no way to reach them.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: the memory is initialized, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.pointer().cast(), self.size) }
    }

    /// How many of the bytes lie in pages that are resident.
    pub fn committed(&self) -> usize {
        let page: usize = rustix::param::page_size();
        let mut pages: Vec<u8> = vec![0; self.size.div_ceil(page)];
        // SAFETY: `pages` has a byte for each page of the range. The call fails if the range does not start a page.
        let measured: bool = unsafe { libc::mincore(self.pointer(), self.size, pages.as_mut_ptr()) } == 0;
        let resident: usize = pages.iter().filter(|&&state| state & 1 != 0).count();
        if measured { self.size.min(resident * page) } else { self.size }
    }
}

impl Drop for Backing {
    fn drop(&mut self) {
        // SAFETY: the memory was got in the way that `owner` says, and its users are gone.
        unsafe {
            match self.owner {
                Owner::Heap(layout) => std::alloc::dealloc(self.pointer().cast(), layout),
                Owner::Mapping { start, length } => drop(mm::munmap(start as *mut c_void, length)),
                Owner::Application => {}
            }
        }
    }
}
