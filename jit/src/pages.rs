//! Memory for machine code. It is written, then made executable, and is never both at once.

use std::ffi::c_void;
use std::ptr::null_mut;

use rustix::io::Errno;
use rustix::mm::{MapFlags, MprotectFlags, ProtFlags, mmap_anonymous, mprotect, munmap};

#[derive(Debug)]
pub struct Pages {
    address: usize,
    length: usize,
}

impl Pages {
    /// Fails where the system forbids executable memory, or has none left.
    pub fn executable(bytes: &[u8]) -> Result<Self, Errno> {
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

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the mapping is this value's own, and whoever runs its code borrows it. A failure only leaks it.
        let _ = unsafe { munmap(self.address as *mut c_void, self.length) };
    }
}
