//! Objects and their handles. A handle is the address of a [`Header`], which the object follows.

use std::alloc::Layout;
use std::sync::atomic::AtomicUsize;

use ash::vk::{self, Handle};
use parking_lot::Mutex;

use super::Allocator;
use crate::error::Result;

/// What the loader expects in the first word of a new dispatchable object.
const LOADER_MAGIC: usize = 0x01cd_c0de;

/// What every object has, whatever its type.
#[repr(C)]
pub struct Header {
    /// The loader puts its dispatch table here.
    loader_data: AtomicUsize,
    /// Pairs of a private data slot's identity and its value.
    pub private_data: Mutex<Vec<(u64, u64)>>,
}

impl Header {
    /// The header of an object of any type.
    pub fn of<'a>(handle: u64) -> &'a Self {
        // SAFETY: the handle names a live object, and each starts with its header.
        unsafe { &*(handle as *const Self) }
    }
}

#[repr(C)]
struct Boxed<T> {
    header: Header,
    object: T,
}

/// A type that the application holds by handle. See [`object`].
pub trait Object: Sized {
    type Handle: Resolve<Object = Self>;

    /// Moves the object into memory from `allocator`.
    fn into_handle(self, allocator: Allocator) -> Result<Self::Handle> {
        let scope: vk::SystemAllocationScope = match Self::Handle::TYPE {
            vk::ObjectType::INSTANCE | vk::ObjectType::PHYSICAL_DEVICE => vk::SystemAllocationScope::INSTANCE,
            vk::ObjectType::DEVICE | vk::ObjectType::QUEUE => vk::SystemAllocationScope::DEVICE,
            _ => vk::SystemAllocationScope::OBJECT,
        };
        let boxed: *mut Boxed<Self> = allocator.allocate(Layout::new::<Boxed<Self>>(), scope)?.as_ptr().cast();
        let header: Header = Header { loader_data: AtomicUsize::new(LOADER_MAGIC), private_data: Mutex::default() };
        // SAFETY: the memory is fresh and has the layout of a `Boxed<Self>`.
        unsafe { boxed.write(Boxed { header, object: self }) };
        Ok(Self::Handle::from_raw(boxed as u64))
    }
}

/// A handle. The references that it gives last until the application destroys the object.
pub trait Resolve: Handle + Copy {
    type Object;

    /// The object, unless the handle is null.
    #[inline]
    fn optional<'a>(self) -> Option<&'a Self::Object> {
        // SAFETY: a handle is null or came from `into_handle` and has not been destroyed.
        (!self.is_null()).then(|| unsafe { &(*(self.as_raw() as *const Boxed<Self::Object>)).object })
    }

    #[inline]
    fn get<'a>(self) -> &'a Self::Object {
        self.optional().expect("a handle that must be valid is null")
    }

    /// Only for a handle that the running command requires to be externally synchronized.
    #[inline]
    fn get_mut<'a>(self) -> &'a mut Self::Object {
        assert!(!self.is_null(), "a handle that must be valid is null");
        // SAFETY: the object is live, and the application keeps other threads away from it.
        unsafe { &mut (*(self.as_raw() as *mut Boxed<Self::Object>)).object }
    }

    /// The object, unless the handle is null or the loader's own. The loader passes its own surface, which starts
    /// with a small number for its platform, when the driver has no command to make one for that platform.
    fn if_ours<'a>(self) -> Option<&'a Self::Object> {
        // SAFETY: both kinds of handle point to at least four aligned bytes, which nothing writes for a surface.
        let first_word: &u32 = unsafe { (self.as_raw() as *const u32).as_ref() }?;
        (*first_word as usize == LOADER_MAGIC).then(|| self.get())
    }

    /// Drops the object, if the handle is not null. `allocator` is compatible with the one that it was made with.
    fn destroy(self, allocator: Allocator) {
        let boxed: *mut Boxed<Self::Object> = self.as_raw() as *mut Boxed<Self::Object>;
        if !boxed.is_null() {
            // SAFETY: the handle came from `into_handle`, and an object is destroyed once.
            unsafe {
                boxed.drop_in_place();
                allocator.free(boxed.cast(), Layout::new::<Boxed<Self::Object>>());
            }
        }
    }
}

/// Ties a type to its handle, and lets entry points take a reference to it in place of the handle. `panicked` names
/// what to do to an object when a command that was changing it panics.
macro_rules! object {
    ($object:ty, $handle:ty $(, panicked = $panicked:path)?) => {
        impl $crate::ffi::Object for $object {
            type Handle = $handle;
        }

        impl $crate::ffi::Resolve for $handle {
            type Object = $object;
        }

        impl $crate::ffi::Param<$handle> for &$object {
            #[inline]
            unsafe fn from_raw(handle: $handle) -> Self {
                $crate::ffi::Resolve::get(handle)
            }
        }

        impl $crate::ffi::Param<$handle> for Option<&$object> {
            #[inline]
            unsafe fn from_raw(handle: $handle) -> Self {
                $crate::ffi::Resolve::optional(handle)
            }
        }

        impl $crate::ffi::Param<$handle> for &mut $object {
            #[inline]
            unsafe fn from_raw(handle: $handle) -> Self {
                $crate::ffi::Resolve::get_mut(handle)
            }

            $(fn panicked(handle: $handle) {
                $panicked($crate::ffi::Resolve::get_mut(handle));
            })?
        }
    };
}
pub(crate) use object;

/// Makes an object for each element of `out`. If one fails, all are destroyed and every handle is null.
pub fn create_all<H: Resolve>(
    out: &mut [H],
    allocator: Allocator,
    mut create: impl FnMut(usize) -> Result<H>,
) -> Result {
    out.fill(H::from_raw(0));
    let result: Result =
        out.iter_mut().enumerate().try_for_each(|(index, handle)| create(index).map(|new| *handle = new));
    if result.is_err() {
        out.iter_mut().for_each(|handle| std::mem::replace(handle, H::from_raw(0)).destroy(allocator));
    }
    result
}
