//! The descriptors that a shader's image accesses use, and the keys that they hold.

use std::mem::offset_of;

use tilepipe_shader::interface::{Binding, ImageAccess, Role};
use tilepipe_shader::ir::Value;

use crate::descriptors::{
    BindingLayout, Bindings, ImageDescriptor, ImageId, PipelineLayout, SamplerDescriptor, SamplerKey, ViewKey,
};

/// The keys of the descriptors that an image access uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Keys {
    pub view: ViewKey,
    pub sampler: SamplerKey,
}

/// An array of image or sampler descriptors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Array {
    pub set: usize,
    /// Of the first descriptor in the set.
    pub offset: u32,
    pub stride: u32,
    pub count: u32,
    pub variable_count: bool,
    /// It lies in a descriptor buffer, so an element may be read only if the shader names it.
    pub in_buffer: bool,
}

/// A descriptor that a shader uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Element {
    pub array: Array,
    /// `None` if it is known only when the shader runs.
    pub index: Option<u32>,
}

impl Element {
    /// A word of the descriptor, such as its key. If the index is not known, the first element of a set stands in.
    ///
    /// # Safety
    /// Each set that it names is zero in `bindings`, or the address of live memory that its layout initialized.
    unsafe fn read_field(&self, bindings: &Bindings, field: usize) -> Option<u32> {
        let set: *const u8 = bindings.sets[self.array.set] as *const u8;
        if set.is_null() || self.array.in_buffer && self.index.is_none() {
            return None;
        }
        // SAFETY: the set is live, and the offsets below are those of its count and of an element that it has.
        let read = |offset: usize| unsafe { set.add(offset).cast::<u32>().read_unaligned() };
        let count: u32 = if self.array.variable_count { read(0).max(1) } else { self.array.count };
        let index: u32 = self.index.unwrap_or(0);
        (index < count).then(|| read((self.array.offset + index * self.array.stride) as usize + field))
    }

    /// Whether it may be a view of the image. No descriptor is followed, since one that goes unused may be stale.
    ///
    /// # Safety
    /// Each set that it names is zero in `bindings`, or the address of live memory that its layout initialized.
    pub unsafe fn may_hold(&self, image: ImageId, bindings: &Bindings) -> bool {
        /// A longer array is not searched, and may hold any image.
        const MOST_SEARCHED: u32 = 64;
        let holds = |index: u32| {
            let element: Self = Self { index: Some(index), ..*self };
            // SAFETY: the set is live, and only its own memory is read.
            let id: Option<u32> = unsafe { element.read_field(bindings, offset_of!(ImageDescriptor, elements)) };
            id.is_some_and(|id| id == image.0 || id == ImageId::ANY.0)
        };
        let is_unsearched: bool = self.array.in_buffer || self.array.count > MOST_SEARCHED;
        self.index.map_or_else(|| is_unsearched || (0..self.array.count).any(holds), holds)
    }
}

/// The descriptors of an image access. Many accesses may share them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Site {
    pub image: Element,
    pub sampler: Option<Element>,
}

impl Site {
    /// `None` if the layout has no such descriptors.
    pub fn new(
        layout: &PipelineLayout,
        access: &ImageAccess,
        args: &[Value],
        constant: impl Fn(Value) -> Option<u64>,
    ) -> Option<Self> {
        let element = |binding: Binding, role: Role, part: fn(&BindingLayout) -> Option<usize>| {
            let found: &BindingLayout = layout.binding(binding)?;
            let array: Array = Array {
                set: binding.set as usize,
                offset: (found.offset + part(found)?) as u32,
                stride: found.stride as u32,
                count: found.description.count,
                variable_count: found.description.variable_count,
                in_buffer: layout.sets()[binding.set as usize].is_in_buffer(),
            };
            let operand: Value = args[access.roles.iter().position(|&other| other == role)?];
            let only_element: Option<u32> = (array.count == 1).then_some(0);
            Some(Element { array, index: constant(operand).map(|index| index as u32).or(only_element) })
        };
        let image: Element = element(access.image, Role::ImageElement, BindingLayout::image_offset)?;
        let sampler: Option<Element> = match access.sampler {
            Some(binding) => Some(element(binding, Role::SamplerElement, BindingLayout::sampler_offset)?),
            None => None,
        };
        Some(Self { image, sampler })
    }

    /// Whether an element is known only when the shader runs.
    pub fn is_indexed(&self) -> bool {
        self.image.index.is_none() || self.sampler.is_some_and(|sampler| sampler.index.is_none())
    }

    /// `None` if a set is not bound, an index is out of range, or the bytes are not those of descriptors.
    ///
    /// # Safety
    /// Each set that it names is zero in `bindings`, or the address of live memory that its layout initialized.
    pub unsafe fn keys(&self, bindings: &Bindings) -> Option<Keys> {
        // SAFETY: the element's set is zero or live, and was initialized by the layout that the element comes from.
        let key = |element: &Element, field: usize| unsafe { element.read_field(bindings, field) };
        let view: u32 = key(&self.image, offset_of!(ImageDescriptor, key))?;
        let sampler: u32 = match &self.sampler {
            Some(sampler) => key(sampler, offset_of!(SamplerDescriptor, key))?,
            None => 0,
        };
        let keys: Keys = Keys { view: ViewKey(view), sampler: SamplerKey(sampler) };
        // In a descriptor buffer, a descriptor that no invocation uses may be any bytes.
        let may_be_anything: bool = self.sampler.iter().chain([&self.image]).any(|element| element.array.in_buffer);
        (!may_be_anything || keys.view.is_sound() && keys.sampler.is_sound()).then_some(keys)
    }
}
