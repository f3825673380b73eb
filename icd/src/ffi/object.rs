//! Objects and their handles. A handle is the address of a [`Header`], which the object follows.

use std::alloc::Layout;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::atomic::AtomicUsize;

use ash::vk::{self, Handle};
use parking_lot::Mutex;
use smallvec::SmallVec;

use super::allocator::{Allocator, ObjectAllocator};
use super::param::params;
use super::valid::Valid;
use crate::error::Result;

/// What the loader expects in the first word of a new dispatchable object.
const LOADER_MAGIC: u32 = 0x01cd_c0de;

/// What every object has, whatever its type.
#[repr(C)]
pub struct Header {
    /// The loader puts its dispatch table here.
    loader_data: AtomicUsize,
    allocator: ObjectAllocator,
    /// Pairs of a private data slot's identity and its value.
    pub private_data: Mutex<Vec<(u64, u64)>>,
}

params! {
    // SAFETY: the number is the handle of a live object of some type, and every object starts with its header.
    [] u64 => &Header, |handle, _| unsafe { &*(handle as *const Header) };
}

#[repr(C)]
struct Boxed<T> {
    header: Header,
    object: T,
}

/// A type that the application holds by handle. See [`object`].
pub trait Object: Sized {
    type Handle: Resolve<Object = Self>;
}

/// A handle type, and the type of its objects.
pub trait Resolve: Handle + Copy {
    type Object: Object<Handle = Self>;
}

/// An object that the driver owns: one that the application does not have yet or has just given back, or one that
/// lives and dies with its parent. Dropping it destroys the object.
pub struct Owned<T: Object>(NonNull<Boxed<T>>);

impl<T: Object> Owned<T> {
    pub fn new(object: T, allocator: ObjectAllocator) -> Result<Self> {
        let scope: vk::SystemAllocationScope = match T::Handle::TYPE {
            vk::ObjectType::INSTANCE | vk::ObjectType::PHYSICAL_DEVICE => vk::SystemAllocationScope::INSTANCE,
            vk::ObjectType::DEVICE | vk::ObjectType::QUEUE => vk::SystemAllocationScope::DEVICE,
            _ => vk::SystemAllocationScope::OBJECT,
        };
        let boxed: NonNull<Boxed<T>> = allocator.allocate(Layout::new::<Boxed<T>>(), scope)?.cast();
        let loader_data: AtomicUsize = AtomicUsize::new(LOADER_MAGIC as usize);
        let header: Header = Header { loader_data, allocator, private_data: Mutex::default() };
        // SAFETY: the memory is fresh, and has the layout of a `Boxed<T>`.
        unsafe { boxed.write(Boxed { header, object }) };
        Ok(Self(boxed))
    }

    /// Takes back an object from the application, unless the handle is null.
    ///
    /// # Safety
    /// A handle that is not null came from [`Self::into_handle`], and the application is destroying it.
    pub unsafe fn from_handle(handle: T::Handle) -> Option<Self> {
        NonNull::new(handle.as_raw() as *mut Boxed<T>).map(Self)
    }

    pub fn handle(&self) -> T::Handle {
        T::Handle::from_raw(self.0.as_ptr() as u64)
    }

    /// Leaves it to the application to destroy the object.
    pub fn into_handle(self) -> T::Handle {
        ManuallyDrop::new(self).handle()
    }

    /// Destroys the object. The callbacks of the command, if it has any, stand in for those that it was made with.
    pub fn destroy(self, allocator: Allocator) {
        // SAFETY: the object is live and this value owns it. Only its owner touches the header's allocator.
        let own: &mut ObjectAllocator = unsafe { &mut (*self.0.as_ptr()).header.allocator };
        *own = allocator.or(*own);
    }
}

impl<T: Object> Deref for Owned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the object is live. A command that changes it through its handle has the parent synchronized too.
        unsafe { &(*self.0.as_ptr()).object }
    }
}

impl<T: Object> DerefMut for Owned<T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the object is live, and a command that has its parent externally synchronized has it to itself too.
        unsafe { &mut (*self.0.as_ptr()).object }
    }
}

impl<T: Object> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: this value owns the object, whose memory has this layout and came from the header's allocator or
        // from one that is compatible with it.
        unsafe {
            let allocator: ObjectAllocator = (*self.0.as_ptr()).header.allocator;
            self.0.drop_in_place();
            allocator.free(self.0.as_ptr().cast(), Layout::new::<Boxed<T>>());
        }
    }
}

/// The object of a handle, unless that is null.
///
/// # Safety
/// A handle that is not null names an object that lives, and that nothing changes, during `'a`.
#[inline]
pub unsafe fn borrow<'a, H: Resolve>(handle: H) -> Option<&'a H::Object> {
    let boxed: NonNull<Boxed<H::Object>> = NonNull::new(handle.as_raw() as *mut _)?;
    // SAFETY: a live handle is the address of a `Boxed`.
    Some(unsafe { &(*boxed.as_ptr()).object })
}

/// The object of a handle, unless that is null.
///
/// # Safety
/// A handle that is not null names an object that lives, and that nothing else touches, during `'a`.
#[inline]
pub unsafe fn borrow_mut<'a, H: Resolve>(handle: H) -> Option<&'a mut H::Object> {
    let boxed: NonNull<Boxed<H::Object>> = NonNull::new(handle.as_raw() as *mut _)?;
    // SAFETY: a live handle is the address of a `Boxed`.
    Some(unsafe { &mut (*boxed.as_ptr()).object })
}

/// Whether this driver made a surface. The loader passes one of its own, which starts with a small number for its
/// platform, when the driver has no command to make one for that platform.
///
/// # Safety
/// The handle is null, or names a live surface of the driver's or of the loader's.
pub unsafe fn is_ours(surface: vk::SurfaceKHR) -> bool {
    // SAFETY: both kinds of surface start with four aligned bytes that never change.
    unsafe { (surface.as_raw() as *const u32).as_ref() == Some(&LOADER_MAGIC) }
}

/// An element of an array of handles.
impl<H: Resolve> Valid<H> {
    #[inline]
    pub fn optional(&self) -> Option<&H::Object> {
        // SAFETY: a valid handle is null, or names an object that the application keeps alive during the call.
        unsafe { borrow(**self) }
    }

    #[inline]
    pub fn get(&self) -> &H::Object {
        self.optional().expect("a handle that must be valid is null")
    }
}

/// Ties a type to its handle, and lets entry points take the object in place of the handle: by reference, or `Owned`
/// in the command that destroys it. `panicked` names what to do to an object when a command that was changing it panics.
macro_rules! object {
    ($object:ty, $handle:ty $(, panicked = $panicked:path)?) => {
        const _: () = {
            use $crate::ffi;

            impl ffi::Object for $object {
                type Handle = $handle;
            }

            impl ffi::Resolve for $handle {
                type Object = $object;
            }

            impl ffi::Param<$handle> for Option<&$object> {
                #[inline]
                unsafe fn from_raw(handle: $handle, _: ffi::Length) -> Self {
                    // SAFETY: the application keeps the object alive during the call.
                    unsafe { ffi::borrow(handle) }
                }
            }

            impl ffi::Param<$handle> for &$object {
                #[inline]
                unsafe fn from_raw(handle: $handle, _: ffi::Length) -> Self {
                    // SAFETY: the application keeps the object alive during the call.
                    unsafe { ffi::borrow(handle) }.expect("a handle that must be valid is null")
                }
            }

            impl ffi::Param<$handle> for Option<&mut $object> {
                #[inline]
                unsafe fn from_raw(handle: $handle, _: ffi::Length) -> Self {
                    // SAFETY: the object is alive and externally synchronized during the call.
                    unsafe { ffi::borrow_mut(handle) }
                }
            }

            impl ffi::Param<$handle> for &mut $object {
                #[inline]
                unsafe fn from_raw(handle: $handle, _: ffi::Length) -> Self {
                    // SAFETY: the object is alive and externally synchronized during the call.
                    unsafe { ffi::borrow_mut(handle) }.expect("a handle that must be valid is null")
                }

                $(unsafe fn panicked(handle: $handle) {
                    // SAFETY: the object is still externally synchronized, and the command's reference is gone.
                    unsafe { ffi::borrow_mut(handle) }.into_iter().for_each($panicked);
                })?
            }

            impl ffi::Param<$handle> for Option<ffi::Owned<$object>> {
                unsafe fn from_raw(handle: $handle, _: ffi::Length) -> Self {
                    // SAFETY: only the command that destroys the object takes this type.
                    unsafe { ffi::Owned::from_handle(handle) }
                }
            }
        };
    };
}
pub(crate) use object;

/// Makes an object for each element of `out`, and writes their handles. If one fails, every handle is null.
pub fn create_all<T: Object>(
    out: &mut [T::Handle],
    create: impl FnMut(usize) -> Result<Owned<T>>,
) -> Result<SmallVec<[Owned<T>; 4]>> {
    out.fill(T::Handle::from_raw(0));
    let objects: SmallVec<[Owned<T>; 4]> = (0..out.len()).map(create).collect::<Result<_>>()?;
    out.iter_mut().zip(&objects).for_each(|(out, object)| *out = object.handle());
    Ok(objects)
}
