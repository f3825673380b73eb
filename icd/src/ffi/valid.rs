//! The application's input structures and handles, and the one walk over their `pNext` chains.

use std::ffi::{CStr, c_char};
use std::ops::Deref;

use ash::vk::{self, TaggedStructure};

use super::param::{Length, Param, params, slice};

/// A structure, handle or string that meets the specification's valid usage rules. There are only shared references to
/// one, so its pointers cannot be changed, and a copy of its contents is an ordinary `T` again.
#[repr(transparent)]
pub struct Valid<T>(T);

impl<T> Deref for Valid<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> Valid<T> {
    /// For a value that the driver has copied or translated from the application's.
    ///
    /// # Safety
    /// Every pointer and handle in `value` is as the specification requires, for as long as it is borrowed.
    #[inline]
    pub unsafe fn assume(value: &T) -> &Self {
        // SAFETY: `Valid<T>` has the layout of `T`.
        unsafe { &*std::ptr::from_ref(value).cast::<Self>() }
    }
}

params! {
    // SAFETY: the pointer is required to reach one valid value, whose layout `Valid` shares.
    [T] *const T => &Valid<T>, |raw, _| unsafe { &*raw.cast() };
    // SAFETY: the pointer is null or reaches one valid value, whose layout `Valid` shares.
    [T] *const T => Option<&Valid<T>>, |raw, _| unsafe { raw.cast::<Valid<T>>().as_ref() };
    // SAFETY: `length` is the array's own count of valid elements, whose layout `Valid` shares.
    [T] *const T => &[Valid<T>], |raw, length| unsafe { slice(raw.cast(), length) };
}

impl Valid<*const c_char> {
    pub fn text(&self) -> Option<&CStr> {
        // SAFETY: a valid string is null or ends with a zero, and lasts as long as the array that holds it.
        unsafe { Param::from_raw(self.0, Length::Unknown) }
    }
}

/// A structure of an input chain, of a type that is not known yet.
#[derive(Clone, Copy)]
pub struct InputLink<'a> {
    structure: *const vk::BaseInStructure<'a>,
    s_type: vk::StructureType,
}

impl<'a> InputLink<'a> {
    pub fn get<T: TaggedStructure>(self) -> Option<&'a Valid<T>> {
        // SAFETY: the tag says that it is a `T`, and the links of a valid structure's chain are valid.
        (self.s_type == T::STRUCTURE_TYPE).then(|| unsafe { &*self.structure.cast() })
    }
}

impl<S: TaggedStructure> Valid<S> {
    /// The structures that extend this one.
    pub fn links(&self) -> impl Iterator<Item = InputLink<'_>> {
        let mut structure: *const vk::BaseInStructure = std::ptr::from_ref(self).cast();
        std::iter::from_fn(move || {
            // SAFETY: every tagged structure starts like `VkBaseInStructure`, and a valid chain ends with null.
            unsafe {
                structure = structure.as_ref()?.p_next;
                Some(InputLink { structure, s_type: structure.as_ref()?.s_type })
            }
        })
    }

    /// The `T` that extends this structure.
    pub fn next<T: TaggedStructure>(&self) -> Option<&Valid<T>> {
        self.links().find_map(InputLink::get)
    }

    /// A copy of the `T` that extends this structure, or else zeroes. Its pointers and handles cannot be followed.
    pub fn next_or_default<T: TaggedStructure + Copy + Default>(&self) -> T {
        self.next::<T>().map(|valid| valid.0).unwrap_or_default()
    }
}

/// Gives `Valid<Structure>` a method for each member that is a pointer or a handle. The type of the result, any
/// [`Param`], says what the specification requires of the member, so the whole is `unsafe` to write.
///
/// ```text
/// members! {
///     unsafe impl vk::ExampleInfo<'_> {
///         fn buffer -> &Buffer = buffer;
///         fn regions -> &[vk::BufferCopy] = p_regions[region_count];
///         fn stage -> &Valid<vk::PipelineShaderStageCreateInfo<'_>> = &stage;
///         unsafe fn pool -> &mut CommandPool = command_pool;
///     }
/// }
/// ```
///
/// A method is itself `unsafe` in two cases. If the specification sometimes ignores the member, which may then dangle,
/// its caller must know that it is in use. If it gives `&mut`, its caller must hold no other reference to the same.
macro_rules! members {
    ($(unsafe impl $structure:ty {
        $($($signature:ident)+ -> $result:ty = $(&$embedded:ident)? $($member:ident $([$count:ident])?)?;)+
    })+) => {$(
        #[allow(clippy::mut_from_ref)] // Such a method is `unsafe`.
        impl $crate::ffi::Valid<$structure> {$(
            #[inline]
            $($signature)+(&self) -> $result {
                let length = [$($($crate::ffi::Length::Elements(self.$count as usize),)?)? $crate::ffi::Length::Unknown][0];
                // SAFETY: the structure is valid, and the declaration says what that makes of this member.
                unsafe { $crate::ffi::Param::from_raw($(&raw const self.$embedded)? $(self.$member)?, length) }
            }
        )+}
    )+};
}
pub(crate) use members;
