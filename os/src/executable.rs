//! Memory for machine code. It is written, then made executable, and is never both at once.

use std::ffi::c_void;
use std::io;
use std::ptr::null_mut;

use rustix::mm::{MapFlags, MprotectFlags, ProtFlags, mmap_anonymous, mprotect, munmap};

#[derive(Debug)]
pub struct ExecutablePages {
    address: usize,
    length: usize,
}

impl ExecutablePages {
    /// Fails where the system forbids executable memory, or has none left.
    pub fn new(bytes: &[u8]) -> io::Result<Self> {
        let flags: MapFlags = MapFlags::PRIVATE | MapFlags::POPULATE;
        // SAFETY: the kernel chooses an address that nothing uses.
        let start: *mut c_void =
            unsafe { mmap_anonymous(null_mut(), bytes.len(), ProtFlags::READ | ProtFlags::WRITE, flags) }?;
        let pages: Self = Self { address: start as usize, length: bytes.len() };
        // SAFETY: the mapping is new, and as long as `bytes`.
        unsafe {
            start.cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            mprotect(start, bytes.len(), MprotectFlags::READ | MprotectFlags::EXEC)?;
        }
        Ok(pages)
    }

    pub fn address(&self) -> usize {
        self.address
    }
}

impl Drop for ExecutablePages {
    fn drop(&mut self) {
        // SAFETY: this value alone owns the mapping, and whoever runs its code must keep it alive. A failure only leaks it.
        let _ = unsafe { munmap(self.address as *mut c_void, self.length) };
    }
}
