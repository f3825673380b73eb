//! Pointer arguments and pointer members, as references and slices.

use std::ffi::{CStr, c_char, c_void};
use std::marker::PhantomData;

use ash::vk;

use super::Param;

/// An input array whose length is given apart from it.
pub struct Array<'a, T>(*const T, PhantomData<&'a T>);

/// An output array whose length is given apart from it.
pub struct ArrayMut<'a, T>(*mut T, PhantomData<&'a mut T>);

/// A `const void *` argument.
pub type Bytes<'a> = Array<'a, c_void>;

/// A `void *` argument that receives data.
pub type BytesMut<'a> = ArrayMut<'a, c_void>;

/// A string that may be null.
pub type Name<'a> = Array<'a, c_char>;

impl<T> Clone for Array<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Array<'_, T> {}

impl<'a, T> Array<'a, T> {
    /// `pointer` is a member of a Vulkan structure.
    pub fn member(pointer: *const T) -> Self {
        Self(pointer, PhantomData)
    }

    pub fn null() -> Self {
        Self::member(std::ptr::null())
    }

    /// The elements, or none if the pointer is null. `count` is the length that the application gave.
    #[inline]
    pub fn take(self, count: u32) -> &'a [T] {
        self.take_usize(count as usize)
    }

    /// An element of an array whose elements are `stride` bytes apart.
    pub fn strided(self, index: u32, stride: u32) -> T
    where
        T: Copy,
    {
        Bytes::member(self.0.cast()).read(index as usize * stride as usize)
    }

    #[inline]
    fn take_usize(self, count: usize) -> &'a [T] {
        if self.0.is_null() || count == 0 {
            return &[];
        }
        // SAFETY: valid usage makes a pointer that is not null reach `count` elements.
        unsafe { std::slice::from_raw_parts(self.0, count) }
    }
}

impl<'a> Bytes<'a> {
    /// The `size` bytes at `offset`.
    #[inline]
    pub fn bytes(self, offset: usize, size: usize) -> &'a [u8] {
        Array::member(self.0.cast::<u8>().wrapping_add(offset)).take_usize(size)
    }

    /// The `T` at `offset`, which need not be aligned. `T` is a plain Vulkan structure or handle.
    #[inline]
    pub fn read<T: Copy>(self, offset: usize) -> T {
        // SAFETY: the application has said, in a template or a size, that there is a `T` at this offset.
        unsafe { self.0.byte_add(offset).cast::<T>().read_unaligned() }
    }
}

impl<'a> Name<'a> {
    pub fn get(self) -> Option<&'a CStr> {
        // SAFETY: a name that is not null ends with a zero.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) })
    }
}

impl<'a, T> ArrayMut<'a, T> {
    /// `pointer` is an output member of a Vulkan structure.
    pub fn member(pointer: *mut T) -> Self {
        Self(pointer, PhantomData)
    }

    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    /// The elements, or none if the pointer is null. `count` is the length that the application gave.
    pub fn take(self, count: u32) -> &'a mut [T] {
        self.take_usize(count as usize)
    }

    fn take_usize(self, count: usize) -> &'a mut [T] {
        if self.0.is_null() || count == 0 {
            return &mut [];
        }
        // SAFETY: valid usage makes a pointer that is not null reach `count` elements that the driver may write.
        unsafe { std::slice::from_raw_parts_mut(self.0, count) }
    }
}

impl<'a> BytesMut<'a> {
    pub fn bytes(self, size: usize) -> &'a mut [u8] {
        ArrayMut::member(self.0.cast::<u8>()).take_usize(size)
    }
}

/// `array!(info.p_things, thing_count)`: an array member of a Vulkan structure, as a slice.
macro_rules! array {
    ($structure:ident.$pointer:ident, $count:ident) => {
        $crate::ffi::Array::member($structure.$pointer).take($structure.$count)
    };
}

/// Like [`array`], for a member that receives results.
macro_rules! array_mut {
    ($structure:ident.$pointer:ident, $count:ident) => {
        $crate::ffi::ArrayMut::member($structure.$pointer).take($structure.$count)
    };
}

/// `member!(info.p_thing)`: a pointer member of a Vulkan structure, as an optional reference. Only for members that
/// the specification does not say are ignored, since those may dangle.
macro_rules! member {
    ($structure:ident.$pointer:ident) => {
        $crate::ffi::Array::member($structure.$pointer).take(1).first()
    };
}

/// Like [`member`], for a member that receives a result.
macro_rules! member_mut {
    ($structure:ident.$pointer:ident) => {
        $crate::ffi::ArrayMut::member($structure.$pointer).take(1).first_mut()
    };
}

pub(crate) use {array, array_mut, member, member_mut};

/// The two-call idiom: gives the number of `items` if `out` is null, and else as many of them as fit.
pub fn enumerate<T: Copy>(count: &mut u32, out: ArrayMut<T>, items: &[T]) -> vk::Result {
    enumerate_with(count, out, items, |out, item| *out = *item)
}

/// Like [`enumerate`], for elements that `fill` must make, or whose `pNext` must survive.
pub fn enumerate_with<T, I>(count: &mut u32, out: ArrayMut<T>, items: &[I], fill: impl Fn(&mut T, &I)) -> vk::Result {
    let available: u32 = items.len() as u32;
    if out.is_null() {
        *count = available;
        return vk::Result::SUCCESS;
    }
    *count = available.min(*count);
    out.take(*count).iter_mut().zip(items).for_each(|(out, item)| fill(out, item));
    if *count < available { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
}

/// `text` in a fixed-size C string, cut between characters if it does not fit.
pub fn c_chars<const N: usize>(text: &str) -> [c_char; N] {
    let length: usize = (0..N).rfind(|&length| text.is_char_boundary(length)).unwrap_or(0);
    std::array::from_fn(|index| if index < length { text.as_bytes()[index] as c_char } else { 0 })
}

/// The bits of a colour's components, or of a depth and then a stencil value.
pub fn clear_bits(value: vk::ClearValue) -> [u32; 4] {
    // SAFETY: every member of the union is plain numbers, in the application's memory.
    unsafe { value.color.uint32 }
}

impl<T> Param<*const T> for Array<'_, T> {
    #[inline]
    unsafe fn from_raw(raw: *const T) -> Self {
        Self::member(raw)
    }
}

impl<T> Param<*mut T> for ArrayMut<'_, T> {
    #[inline]
    unsafe fn from_raw(raw: *mut T) -> Self {
        Self::member(raw)
    }
}

impl<T> Param<*const T> for &T {
    #[inline]
    unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: the specification requires this argument to be a valid pointer.
        unsafe { &*raw }
    }
}

impl<T> Param<*const T> for Option<&T> {
    #[inline]
    unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: the specification requires this argument to be null or a valid pointer.
        unsafe { raw.as_ref() }
    }
}

impl<T> Param<*mut T> for &mut T {
    #[inline]
    unsafe fn from_raw(raw: *mut T) -> Self {
        // SAFETY: the specification requires this argument to be a valid pointer that the driver may write through.
        unsafe { &mut *raw }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_text_is_cut_between_characters() {
        assert_eq!(c_chars::<4>("ab"), [97, 98, 0, 0]);
        assert_eq!(c_chars::<4>("abé"), [97, 98, 0, 0]);
        assert_eq!(c_chars::<4>("abcd"), [97, 98, 99, 0]);
    }
}
