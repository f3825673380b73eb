//! Host memory for objects, from the application's callbacks where it gives any.

use std::alloc::Layout;
use std::ffi::c_void;
use std::ptr::NonNull;

use ash::vk;

use super::param::{Length, Param};
use crate::error::Result;

/// A copy of a `pAllocator` argument.
#[derive(Clone, Copy)]
pub struct Allocator(Option<Callbacks>);

/// Where an object's memory comes from. The default is the system's allocator.
#[derive(Clone, Copy, Default)]
pub struct ObjectAllocator(Option<Callbacks>);

#[derive(Clone, Copy)]
struct Callbacks {
    user_data: usize,
    allocate: unsafe extern "system" fn(*mut c_void, usize, usize, vk::SystemAllocationScope) -> *mut c_void,
    free: unsafe extern "system" fn(*mut c_void, *mut c_void),
}

impl Param<*const vk::AllocationCallbacks<'_>> for Allocator {
    unsafe fn from_raw(raw: *const vk::AllocationCallbacks<'_>, _: Length) -> Self {
        // SAFETY: the argument is null or points to a valid structure.
        let callbacks: Option<&vk::AllocationCallbacks> = unsafe { raw.as_ref() };
        Self(callbacks.and_then(|callbacks| {
            let user_data: usize = callbacks.p_user_data as usize;
            Some(Callbacks { user_data, allocate: callbacks.pfn_allocation?, free: callbacks.pfn_free? })
        }))
    }
}

impl Allocator {
    /// The most specific allocator: this one, or else the parent object's.
    pub fn or(self, parent: ObjectAllocator) -> ObjectAllocator {
        ObjectAllocator(self.0.or(parent.0))
    }
}

impl ObjectAllocator {
    /// `layout` is never empty, since every object has a header.
    pub(super) fn allocate(self, layout: Layout, scope: vk::SystemAllocationScope) -> Result<NonNull<u8>> {
        // SAFETY: the callback is valid while its object lives, and the layout is not empty.
        let memory: *mut u8 = unsafe {
            match self.0 {
                Some(c) => (c.allocate)(c.user_data as *mut c_void, layout.size(), layout.align(), scope).cast(),
                None => std::alloc::alloc(layout),
            }
        };
        NonNull::new(memory).ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)
    }

    /// # Safety
    /// `memory` came from a compatible allocator with the same layout, and is not used again.
    pub(super) unsafe fn free(self, memory: *mut u8, layout: Layout) {
        // SAFETY: the block is one of this allocator's with this layout, and the callback is valid while its object lives.
        unsafe {
            match self.0 {
                Some(c) => (c.free)(c.user_data as *mut c_void, memory.cast()),
                None => std::alloc::dealloc(memory, layout),
            }
        }
    }
}
