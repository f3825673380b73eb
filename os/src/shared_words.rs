//! A few atomic words that several processes share through a file descriptor.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicU64;

use rustix::fs::{self, MemfdFlags, SealFlags};

use crate::Mapping;

/// The file cannot change its size, so no process can take the page away from another.
#[derive(Debug)]
pub struct SharedWords<const N: usize> {
    file: OwnedFd,
    mapping: Mapping,
}

impl<const N: usize> SharedWords<N> {
    const BYTES: usize = size_of::<[AtomicU64; N]>();
    const SEALS: SealFlags = SealFlags::SHRINK.union(SealFlags::GROW);

    pub fn zeroed() -> io::Result<Self> {
        let file: OwnedFd = fs::memfd_create("tilepipe", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?;
        fs::ftruncate(&file, Self::BYTES as u64)?;
        fs::fcntl_add_seals(&file, Self::SEALS)?;
        Self::open(file)
    }

    /// Fails unless the file is like those that [`Self::zeroed`] makes.
    pub fn open(file: OwnedFd) -> io::Result<Self> {
        if !fs::fcntl_get_seals(&file)?.contains(Self::SEALS) || crate::file::size(file.as_fd())? != Self::BYTES as u64
        {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        Ok(Self { mapping: Mapping::of_file(file.as_fd(), Self::BYTES, 0)?, file })
    }

    pub fn file(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }

    pub fn words(&self) -> &[AtomicU64; N] {
        // SAFETY: the mapping starts a page, holds this many bytes for as long as it lives, and is reached only as atomics.
        unsafe { &*(self.mapping.address() as *const [AtomicU64; N]) }
    }
}
