//! The one walk over `pNext` chains.

use std::marker::PhantomData;

use ash::vk::{self, TaggedStructure};

/// A structure of a chain, of a type that is not known yet.
pub struct Link<'a>(*mut vk::BaseOutStructure<'a>, PhantomData<&'a ()>);

impl<'a> Link<'a> {
    fn is<T: TaggedStructure>(&self) -> bool {
        // SAFETY: a link is not null, and every structure starts with `sType`.
        unsafe { (*self.0).s_type == T::STRUCTURE_TYPE }
    }

    pub fn get<T: TaggedStructure>(&self) -> Option<&'a T> {
        // SAFETY: the tag says that it is a `T`.
        self.is::<T>().then(|| unsafe { &*self.0.cast::<T>() })
    }

    /// Only for a link of an output chain.
    pub fn get_mut<T: TaggedStructure>(&mut self) -> Option<&'a mut T> {
        // SAFETY: the tag says that it is a `T`, and an output chain is the driver's to write during the call.
        self.is::<T>().then(|| unsafe { &mut *self.0.cast::<T>() })
    }
}

/// A structure with a `pNext` member.
pub trait Chain: TaggedStructure + Sized {
    /// The structures that extend this one.
    fn links(&self) -> impl Iterator<Item = Link<'_>> {
        let mut link: *mut vk::BaseOutStructure = std::ptr::from_ref(self).cast_mut().cast();
        std::iter::from_fn(move || {
            // SAFETY: every tagged structure starts like `VkBaseOutStructure`, and a chain ends with null.
            link = unsafe { link.as_ref() }?.p_next;
            (!link.is_null()).then_some(Link(link, PhantomData))
        })
    }

    /// The `T` that extends this structure.
    fn next<T: TaggedStructure>(&self) -> Option<&T> {
        self.links().find_map(|link| link.get())
    }

    /// The `T` that extends this output structure.
    fn next_mut<T: TaggedStructure>(&mut self) -> Option<&mut T> {
        self.links().find_map(|mut link| link.get_mut())
    }
}

impl<T: TaggedStructure> Chain for T {}
