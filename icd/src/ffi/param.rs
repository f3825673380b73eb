//! What an entry point may take in place of a C argument, and an accessor may give in place of a member.

use std::ffi::{CStr, c_char, c_void};
use std::marker::PhantomData;

use ash::vk;

/// What the last [`Count`] before an argument said.
#[derive(Clone, Copy)]
pub enum Length {
    Unknown,
    Elements(usize),
    /// The count of the two-call idiom: the room on the way in, and the number written on the way out.
    Capacity(*mut u32),
}

impl Length {
    #[inline]
    fn elements(self) -> usize {
        match self {
            Self::Elements(count) => count,
            _ => panic!("a slice comes after its count"),
        }
    }
}

/// A type that stands for an argument or a member of type `Raw`.
pub trait Param<Raw> {
    /// # Safety
    /// The application gave `raw` in the running call, and valid usage has it be what `Self` stands for. An array's
    /// `length` is the one that the specification names for it. The result is dropped before the call returns.
    unsafe fn from_raw(raw: Raw, length: Length) -> Self;

    /// The length of the arrays that follow, if this is a count.
    #[inline]
    fn length(_raw: Raw) -> Option<Length> {
        None
    }

    /// Called when the command that was given `raw` has panicked.
    ///
    /// # Safety
    /// As for [`Self::from_raw`], whose result is gone.
    unsafe fn panicked(_raw: Raw) {}
}

/// The argument that counts the elements of the arrays after it. Those arrays carry the number.
pub struct Count;

macro_rules! counts {
    ($($raw:ty => $length:expr;)*) => {$(
        impl Param<$raw> for Count {
            #[inline]
            unsafe fn from_raw(_: $raw, _: Length) -> Self {
                Self
            }

            #[inline]
            fn length(raw: $raw) -> Option<Length> {
                Some($length(raw))
            }
        }
    )*};
}

counts! {
    u32 => |count| Length::Elements(count as usize);
    u64 => |count| Length::Elements(count as usize);
    usize => Length::Elements;
    *mut u32 => Length::Capacity;
}

/// The bits of a clear colour's components, or of a depth and then a stencil value.
pub type ClearBits = [u32; 4];

/// An array of structures that lie a [`Stride`] apart.
pub struct Strided<'a, T> {
    first: *const T,
    count: usize,
    _call: PhantomData<&'a T>,
}

/// The argument that gives the bytes from one element of a command's [`Strided`] array to the next.
pub struct Stride<'a>(usize, PhantomData<&'a ()>);

impl<T: Copy> Strided<'_, T> {
    pub fn iter(self, stride: Stride) -> impl Iterator<Item = T> {
        // SAFETY: no command has two strides, so valid usage puts `count` elements at these distances.
        (0..self.count).map(move |index| unsafe { self.first.byte_add(index * stride.0).read_unaligned() })
    }
}

/// Data whose extent no argument gives, such as that of an update through a template.
#[derive(Clone, Copy)]
pub struct Uncounted<'a>(*const u8, PhantomData<&'a u8>);

impl<'a> Uncounted<'a> {
    /// # Safety
    /// The application has said that there are `size` bytes at `offset`.
    #[inline]
    pub unsafe fn bytes(self, offset: usize, size: usize) -> &'a [u8] {
        // SAFETY: the range lies inside the application's data, which it leaves alone during the call.
        unsafe { slice(self.0.wrapping_add(offset), Length::Elements(size)) }
    }

    /// # Safety
    /// The application has said that there is a `T` at `offset`. It need not be aligned.
    #[inline]
    pub unsafe fn read<T: Copy>(self, offset: usize) -> T {
        // SAFETY: the value lies inside the application's data, which it leaves alone during the call.
        unsafe { self.0.add(offset).cast::<T>().read_unaligned() }
    }
}

/// The elements, or none if the pointer is null.
///
/// # Safety
/// A pointer that is not null reaches that many elements, which nothing writes during `'a`.
#[inline]
pub(super) unsafe fn slice<'a, T>(first: *const T, length: Length) -> &'a [T] {
    if first.is_null() || length.elements() == 0 {
        return &[];
    }
    // SAFETY: the pointer is not null, so it reaches the elements.
    unsafe { std::slice::from_raw_parts(first, length.elements()) }
}

/// The elements, or none if the pointer is null.
///
/// # Safety
/// A pointer that is not null reaches that many elements, which nothing else touches during `'a`.
#[inline]
pub(super) unsafe fn slice_mut<'a, T>(first: *mut T, length: Length) -> &'a mut [T] {
    if first.is_null() || length.elements() == 0 {
        return &mut [];
    }
    // SAFETY: the pointer is not null, so it reaches the elements.
    unsafe { std::slice::from_raw_parts_mut(first, length.elements()) }
}

/// Implements [`Param`]: `[generics] Raw => Param, |raw, length| conversion;`.
macro_rules! params {
    ($([$($generic:tt)*] $raw:ty => $param:ty, |$value:pat_param, $length:pat_param| $convert:expr;)*) => {$(
        impl<$($generic)*> $crate::ffi::Param<$raw> for $param {
            #[inline]
            unsafe fn from_raw($value: $raw, $length: $crate::ffi::Length) -> Self {
                $convert
            }
        }
    )*};
}
pub(super) use params;

params! {
    [T] T => T, |raw, _| raw;
    [] vk::Bool32 => bool, |raw, _| raw != vk::FALSE;
    [] u32 => Stride<'_>, |raw, _| Self(raw as usize, PhantomData);
    [T] *const T => Strided<'_, T>, |first, length| Self { first, count: length.elements(), _call: PhantomData };
    [T] *const T => Uncounted<'_>, |raw, _| Self(raw.cast(), PhantomData);

    // SAFETY: the pointer is required to reach one value, which the application leaves alone during the call.
    [T] *const T => &T, |raw, _| unsafe { &*raw };
    // SAFETY: the pointer is null or reaches one value, which the application leaves alone during the call.
    [T] *const T => Option<&T>, |raw, _| unsafe { raw.as_ref() };
    // SAFETY: the pointer is required to reach one value, which is the driver's to write during the call.
    [T] *mut T => &mut T, |raw, _| unsafe { &mut *raw };
    // SAFETY: the pointer is null or reaches one value, which is the driver's to write during the call.
    [T] *mut T => Option<&mut T>, |raw, _| unsafe { raw.as_mut() };
    // SAFETY: a string that is not null ends with a zero.
    [] *const c_char => Option<&CStr>, |raw, _| (!raw.is_null()).then(|| unsafe { CStr::from_ptr(raw) });

    // SAFETY: `length` is the array's own count of elements.
    [T] *const T => &[T], |raw, length| unsafe { slice(raw, length) };
    // SAFETY: `length` is the array's own count of elements, which are the driver's to write.
    [T] *mut T => &mut [T], |raw, length| unsafe { slice_mut(raw, length) };
    // SAFETY: `length` is the data's own size in bytes.
    [] *const c_void => &[u8], |raw, length| unsafe { slice(raw.cast(), length) };
    // SAFETY: `length` is the size in bytes of a shader's code.
    [] *const u32 => &[u8], |raw, length| unsafe { slice(raw.cast(), length) };
    // SAFETY: `length` is the data's own size in bytes, which are the driver's to write.
    [] *mut c_void => &mut [u8], |raw, length| unsafe { slice_mut(raw.cast(), length) };

    // SAFETY: the union is 16 bytes of the application's, and any bits are valid numbers.
    [] vk::ClearValue => ClearBits, |raw, _| unsafe { raw.color.uint32 };
    // SAFETY: each member of the union is four 32-bit numbers.
    [] vk::ClearColorValue => ClearBits, |raw, _| unsafe { raw.uint32 };
    // SAFETY: the pointer is required to reach a union whose members are each four 32-bit numbers.
    [] *const vk::ClearColorValue => ClearBits, |raw, _| unsafe { (*raw).uint32 };
    // SAFETY: `length` is the array's own count of unions, which have the layout of `ClearBits`.
    [] *const vk::ClearValue => &[ClearBits], |raw, length| unsafe { slice(raw.cast(), length) };
}
