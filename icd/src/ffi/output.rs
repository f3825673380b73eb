//! Where a command's results go: structures with their `pNext` chains, and arrays.

use std::ffi::c_char;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use ash::vk::{self, TaggedStructure};
use smallvec::SmallVec;

use super::param::{Length, params, slice_mut};

/// A structure of an output chain, of a type that is not known yet.
pub struct Link<'a> {
    structure: *mut vk::BaseOutStructure<'a>,
    s_type: vk::StructureType,
}

impl Link<'_> {
    pub fn get_mut<T: TaggedStructure>(&mut self) -> Option<&mut T> {
        // SAFETY: the application's tag said that it is a `T`, and this is the only link that points to it.
        (self.s_type == T::STRUCTURE_TYPE).then(|| unsafe { &mut *self.structure.cast::<T>() })
    }
}

/// An output structure and its chain. The chain is walked before anything can overwrite a tag or a `pNext`.
pub struct Output<'a, T> {
    head: &'a mut T,
    links: SmallVec<[Link<'a>; 4]>,
}

impl<'a, T: TaggedStructure> Output<'a, T> {
    /// # Safety
    /// `head` is as the application gave it, so its chain is valid and is the driver's to write.
    unsafe fn new(head: &'a mut T) -> Self {
        let mut links: SmallVec<[Link; 4]> = SmallVec::new();
        // SAFETY: every tagged structure starts like `VkBaseOutStructure`, and a valid chain ends with null.
        unsafe {
            let mut structure = (*std::ptr::from_mut(head).cast::<vk::BaseOutStructure>()).p_next;
            while !structure.is_null() {
                links.push(Link { structure, s_type: (*structure).s_type });
                structure = (*structure).p_next;
            }
        }
        Self { head, links }
    }

    pub fn links(&mut self) -> &mut [Link<'a>] {
        &mut self.links
    }

    /// The `U` that extends this structure.
    pub fn next_mut<U: TaggedStructure>(&mut self) -> Option<&mut U> {
        self.links.iter_mut().find_map(Link::get_mut)
    }
}

impl<T> Deref for Output<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.head
    }
}

impl<T> DerefMut for Output<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.head
    }
}

/// The count and the array of the two-call idiom. Without an array, the application asks only for the count.
pub struct Enumeration<'a, T> {
    count: &'a mut u32,
    elements: Option<&'a mut [T]>,
}

impl<'a, T> Enumeration<'a, T> {
    /// # Safety
    /// `first` is null, or has room for `count` elements that are as the application gave them.
    pub unsafe fn new(count: &'a mut u32, first: *mut T) -> Self {
        // SAFETY: the array has that room, and is the driver's to write.
        let elements = (!first.is_null()).then(|| unsafe { slice_mut(first, Length::Elements(*count as usize)) });
        Self { count, elements }
    }

    /// Gives as many of the items as fit.
    pub fn fill(self, items: &[T]) -> vk::Result
    where
        T: Copy,
    {
        self.fill_with(items, |out, item| *out = *item)
    }

    /// Like [`Self::fill`], for elements that `write` must make, or whose `pNext` must survive.
    pub fn fill_with<I>(self, items: &[I], write: impl Fn(&mut T, &I)) -> vk::Result {
        let Some(elements) = self.elements else {
            *self.count = items.len() as u32;
            return vk::Result::SUCCESS;
        };
        *self.count = elements.len().min(items.len()) as u32;
        elements.iter_mut().zip(items).for_each(|(out, item)| write(out, item));
        if elements.len() < items.len() { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
    }

    /// Like [`Self::fill_with`], for elements whose chains get results too.
    pub fn fill_chains<I>(self, items: &[I], write: impl Fn(Output<T>, &I)) -> vk::Result
    where
        T: TaggedStructure,
    {
        // SAFETY: each element is visited once, so it is still as the application gave it.
        self.fill_with(items, |out, item| write(unsafe { Output::new(out) }, item))
    }
}

/// An output array whose length is not an argument of its own.
pub struct UncountedOutput<'a, T>(*mut T, PhantomData<&'a mut T>);

impl<'a, T> UncountedOutput<'a, T> {
    pub fn is_null(&self) -> bool {
        self.0.is_null()
    }

    /// # Safety
    /// The application has said that there is room for `count` elements.
    pub unsafe fn take(self, count: usize) -> &'a mut [T] {
        // SAFETY: the array has that room, and this value was the only way to it.
        unsafe { slice_mut(self.0, Length::Elements(count)) }
    }
}

impl UncountedOutput<'_, u8> {
    /// The two-call idiom for data that is of no use in part: gives all of it or none, and the size of what it gave.
    ///
    /// # Safety
    /// If there is an array, it has room for `size` bytes.
    pub unsafe fn give_whole(self, size: &mut usize, data: &[u8]) -> vk::Result {
        if !self.is_null() {
            if *size < data.len() {
                *size = 0;
                return vk::Result::INCOMPLETE;
            }
            // SAFETY: `size` is the room that the application has, which is enough.
            unsafe { self.take(data.len()) }.copy_from_slice(data);
        }
        *size = data.len();
        vk::Result::SUCCESS
    }
}

params! {
    // SAFETY: the pointer is required to reach a structure with a valid chain, which nothing has written yet.
    [T: TaggedStructure] *mut T => Output<'_, T>, |raw, _| unsafe { Self::new(&mut *raw) };
    [T] *mut T => UncountedOutput<'_, T>, |raw, _| Self(raw, PhantomData);
    [] *mut std::ffi::c_void => UncountedOutput<'_, u8>, |raw, _| Self(raw.cast(), PhantomData);
    [T] *mut T => Enumeration<'_, T>, |raw, length| match length {
        // SAFETY: the count is required to be a valid pointer, and tells the room of an array that is not null.
        Length::Capacity(count) => unsafe { Self::new(&mut *count, raw) },
        _ => panic!("an enumeration comes after the pointer to its count"),
    };
}

/// `text` in a fixed-size C string, cut between characters if it does not fit.
pub fn c_chars<const N: usize>(text: &str) -> [c_char; N] {
    let length: usize = (0..N).rfind(|&length| text.is_char_boundary(length)).unwrap_or(0);
    std::array::from_fn(|index| if index < length { text.as_bytes()[index] as c_char } else { 0 })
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
