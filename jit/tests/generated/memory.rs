//! The buffers that programs work on. They lie against pages that cannot be touched, so that a stray access faults.

use rustix::mm::{MapFlags, MprotectFlags, ProtFlags, mmap_anonymous, mprotect, munmap};

use crate::program::BUFFER;
use crate::random::Random;

/// The arguments, in order.
pub const CONSTANT: u8 = 0;
pub const PRIVATE: u8 = 1;
pub const SHARED: u8 = 2;
pub const RESULTS: u8 = 3;

pub struct Buffers {
    pages: *mut u8,
    page: usize,
}

impl Buffers {
    pub fn new(seed: u64) -> Self {
        let page = rustix::param::page_size();
        // SAFETY: maps new memory, and changes the protection of nothing else.
        let pages = unsafe {
            let pages = mmap_anonymous(std::ptr::null_mut(), 9 * page, ProtFlags::empty(), MapFlags::PRIVATE).unwrap();
            for index in 0..4 {
                mprotect(pages.add((2 * index + 1) * page), page, MprotectFlags::READ | MprotectFlags::WRITE).unwrap();
            }
            pages.cast()
        };
        let (mut buffers, mut random) = (Self { pages, page }, Random::new(seed));
        for index in [CONSTANT, PRIVATE, SHARED] {
            buffers.words(index).fill_with(|| random.word());
        }
        buffers
    }

    /// Each buffer is followed by just the slack that its kind of memory promises.
    pub fn arguments(&self) -> [u64; 4] {
        let slack = [4, 64, 0, 0];
        std::array::from_fn(|index| self.pages as u64 + ((2 * index + 2) * self.page - BUFFER - slack[index]) as u64)
    }

    pub fn words(&mut self, index: u8) -> &mut [u32] {
        // SAFETY: the buffer lies in a readable page of the mapping.
        unsafe { std::slice::from_raw_parts_mut(self.arguments()[index as usize] as *mut u32, BUFFER / 4) }
    }

    /// What happens while a program is suspended.
    pub fn interrupt(&mut self) {
        self.words(PRIVATE).rotate_left(1);
    }
}

impl Drop for Buffers {
    fn drop(&mut self) {
        // SAFETY: the mapping is this value's own.
        unsafe { munmap(self.pages.cast(), 9 * self.page).unwrap() };
    }
}
