//! Pages that can be read and written. They stay uncommitted until they are touched.

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::os::fd::BorrowedFd;
use std::os::unix::fs::FileExt;

use rustix::mm::{self, Advice, MapFlags, MremapFlags, ProtFlags};

pub const HUGE_PAGE_BYTES: usize = 2 << 20;

const READ_WRITE: ProtFlags = ProtFlags::READ.union(ProtFlags::WRITE);

/// Owns `length` bytes from `address` on. It makes no references to them: whoever does must order the accesses.
#[derive(Debug)]
pub struct Mapping {
    address: usize,
    length: usize,
    /// The range that the kernel gave, which has room to align `address`.
    mapped_address: usize,
    mapped_length: usize,
}

impl Mapping {
    /// Zeroed pages. They start at a multiple of `alignment`, and always at the start of a page.
    pub fn zeroed(length: usize, alignment: usize) -> io::Result<Self> {
        let mapped_length: usize = length.checked_add(alignment.max(1) - 1).ok_or(io::ErrorKind::OutOfMemory)?;
        let flags: MapFlags = MapFlags::PRIVATE | MapFlags::NORESERVE;
        // SAFETY: the kernel chooses an address that nothing uses.
        let start: *mut c_void = unsafe { mm::mmap_anonymous(std::ptr::null_mut(), mapped_length, READ_WRITE, flags) }?;
        let mapped_address: usize = start as usize;
        let address: usize = mapped_address.next_multiple_of(alignment.next_power_of_two());
        assert!(address + length <= mapped_address + mapped_length, "an alignment is a power of two");
        Ok(Self { address, length, mapped_address, mapped_length })
    }

    /// The first `file_bytes` of a file, shared with whoever else maps it, and then `padding` more bytes.
    pub fn of_file(file: BorrowedFd, file_bytes: usize, padding: usize) -> io::Result<Self> {
        let mapping: Self = Self::zeroed(file_bytes.checked_add(padding).ok_or(io::ErrorKind::OutOfMemory)?, 1)?;
        let flags: MapFlags = MapFlags::SHARED | MapFlags::FIXED;
        // SAFETY: the pages that this replaces lie inside `mapping`, whose address no one has seen yet.
        unsafe { mm::mmap(mapping.address as *mut c_void, file_bytes, READ_WRITE, flags, file, 0) }?;
        Ok(mapping)
    }

    /// Zeroed pages that other mappings can [alias](Self::alias).
    pub fn aliasable(length: usize) -> io::Result<Self> {
        let flags: MapFlags = MapFlags::SHARED | MapFlags::NORESERVE;
        // SAFETY: the kernel chooses an address that nothing uses.
        let address: usize = unsafe { mm::mmap_anonymous(std::ptr::null_mut(), length, READ_WRITE, flags) }? as usize;
        Ok(Self { address, length, mapped_address: address, mapped_length: length })
    }

    /// The address of some whole pages, if the mapping has them.
    fn pages(&self, offset: usize, length: usize) -> io::Result<*mut c_void> {
        let page_bytes: usize = rustix::param::page_size();
        let is_inside: bool =
            offset.checked_add(length).is_some_and(|end| end <= self.length.next_multiple_of(page_bytes));
        if !is_inside || !offset.is_multiple_of(page_bytes) {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        Ok((self.address + offset) as *mut c_void)
    }

    /// Puts pages of `source`, which is [aliasable](Self::aliasable) or a file's, in place of some of this mapping's.
    pub fn alias(&self, offset: usize, length: usize, source: &Self, source_offset: usize) -> io::Result<()> {
        let (from, to) = (source.pages(source_offset, length)?, self.pages(offset, length)?);
        // SAFETY: an old size of zero leaves the source as it is, and the pages that are replaced are this mapping's own.
        unsafe { mm::mremap_fixed(from, 0, length, MremapFlags::MAYMOVE, to) }?;
        Ok(())
    }

    /// Puts new zeroed pages in place of some of this mapping's.
    pub fn renew(&self, offset: usize, length: usize) -> io::Result<()> {
        let flags: MapFlags = MapFlags::PRIVATE | MapFlags::NORESERVE | MapFlags::FIXED;
        // SAFETY: the pages that are replaced are this mapping's own.
        unsafe { mm::mmap_anonymous(self.pages(offset, length)?, length, READ_WRITE, flags) }?;
        Ok(())
    }

    pub fn address(&self) -> usize {
        self.address
    }

    /// Asks that the first `bytes` be committed in huge pages. A tail that would not fill one keeps small pages.
    pub fn prefer_huge_pages(&self, bytes: usize) {
        if bytes >= HUGE_PAGE_BYTES {
            self.advise_page_size(bytes / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES, Advice::LinuxHugepage);
        }
    }

    /// Asks that a touch commit no more than one small page.
    pub fn prefer_small_pages(&self) {
        self.advise_page_size(self.length, Advice::LinuxNoHugepage);
    }

    /// The kernel is free to refuse.
    fn advise_page_size(&self, bytes: usize, advice: Advice) {
        // SAFETY: the range lies inside this mapping, and advice on the size of pages leaves their contents alone.
        let _ = unsafe { mm::madvise(self.address as *mut c_void, bytes.min(self.length), advice) };
    }

    /// How many bytes lie in pages that are in memory or in swap.
    ///
    /// It reads the page map, because systemd's `@system-service` list kills a process that calls `mincore`.
    pub fn committed_bytes(&self) -> io::Result<usize> {
        const PRESENT_OR_SWAPPED: u64 = 0b11 << 62;
        let page_bytes: usize = rustix::param::page_size();
        let mut entries: Vec<[u8; 8]> = vec![[0; 8]; self.length.div_ceil(page_bytes)];
        let offset: usize = self.address / page_bytes * size_of::<u64>();
        File::open("/proc/self/pagemap")?.read_exact_at(entries.as_flattened_mut(), offset as u64)?;
        let pages: usize = entries.iter().filter(|&&entry| u64::from_ne_bytes(entry) & PRESENT_OR_SWAPPED != 0).count();
        Ok(self.length.min(pages * page_bytes))
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this value alone owns the range, and has made no references into it. A failure only leaks it.
        let _ = unsafe { mm::munmap(self.mapped_address as *mut c_void, self.mapped_length) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_touched_pages_are_committed() {
        let page_bytes = rustix::param::page_size();
        let mapping = Mapping::zeroed(100 * page_bytes, HUGE_PAGE_BYTES).unwrap();
        mapping.prefer_small_pages();
        assert_eq!((mapping.address() % HUGE_PAGE_BYTES, mapping.committed_bytes().unwrap()), (0, 0));
        for page in [0, 7, 99] {
            // SAFETY: the byte lies inside the mapping, which only this thread knows.
            unsafe { ((mapping.address() + page * page_bytes) as *mut u8).write_volatile(1) };
        }
        assert_eq!(mapping.committed_bytes().unwrap(), 3 * page_bytes);
    }
}
