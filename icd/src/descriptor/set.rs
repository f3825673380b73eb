//! `VkDescriptorSet`, and the one routine behind writes, templates and push descriptors.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind};
use bytemuck::{cast_slice, cast_slice_mut};
use tilepipe_resources::{BindingLayout, BufferDescriptor, Descriptor, ImageDescriptor, SetLayout};

use crate::api::api;
use crate::buffer::{Span, optional_span};
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Count, Uncounted, Valid, borrow, members, object};

#[derive(Clone)]
pub struct DescriptorSet {
    pub layout: Arc<SetLayout>,
    /// Wide elements give the alignment that an inline uniform block needs.
    memory: Vec<u128>,
}

object!(DescriptorSet, vk::DescriptorSet);

impl DescriptorSet {
    pub fn new(layout: &Arc<SetLayout>, variable_count: u32) -> Result<Self> {
        let length: usize = layout.size(variable_count).div_ceil(size_of::<u128>());
        let mut memory: Vec<u128> = Vec::new();
        memory.try_reserve_exact(length).map_err(|_| vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
        memory.resize(length, 0);
        layout.initialize(cast_slice_mut(&mut memory), variable_count);
        Ok(Self { layout: layout.clone(), memory })
    }

    /// It stays the same when the set is moved.
    pub fn address(&self) -> u64 {
        self.memory.as_ptr() as u64
    }

    /// Takes over the descriptors of a set with an identically defined layout.
    pub fn inherit(&mut self, other: &Self) {
        let shape = |binding: &BindingLayout| (binding.description.binding, binding.description.kind, binding.offset);
        let same_shape: bool = self.layout.bindings().iter().map(shape).eq(other.layout.bindings().iter().map(shape));
        if same_shape && self.memory.len() == other.memory.len() {
            for binding in self.layout.bindings().iter().map(|layout| &layout.description) {
                let bytes: Vec<u8> = other.layout.read(cast_slice(&other.memory), binding.binding, 0, binding.count);
                self.layout.write_copied(cast_slice_mut(&mut self.memory), binding.binding, 0, &bytes);
            }
        }
    }

    /// Updates the descriptors that `entry` names from the structures that it locates in `data`.
    ///
    /// # Safety
    /// The application has put a valid structure of the entry's type at each of those places.
    pub unsafe fn update(&mut self, entry: &vk::DescriptorUpdateTemplateEntry, data: Uncounted) {
        let memory: &mut [u8] = cast_slice_mut(&mut self.memory);
        if entry.descriptor_type == Kind::INLINE_UNIFORM_BLOCK {
            // SAFETY: the count of an inline uniform block is that of its bytes.
            let bytes: &[u8] = unsafe { data.bytes(entry.offset, entry.descriptor_count as usize) };
            return self.layout.write_inline(memory, entry.dst_binding, entry.dst_array_element, bytes);
        }
        let elements = self.layout.elements(entry.dst_binding, entry.dst_array_element);
        for (index, (binding, element)) in elements.take(entry.descriptor_count as usize).enumerate() {
            let offset: usize = entry.offset + index * entry.stride;
            // SAFETY: the offset is one of the entry's places.
            let descriptor: Descriptor = unsafe { read_descriptor(entry.descriptor_type, binding, data, offset) };
            binding.write(memory, element, &descriptor);
        }
    }

    pub fn write(&mut self, write: &Valid<vk::WriteDescriptorSet>) {
        let (data, stride): (Uncounted, usize) = match write.descriptor_type {
            Kind::INLINE_UNIFORM_BLOCK => match write.next::<vk::WriteDescriptorSetInlineUniformBlock>() {
                Some(block) => (block.data(), 1),
                None => return,
            },
            kind if is_texel_buffer(kind) => (write.texel_buffer_view(), size_of::<vk::BufferView>()),
            kind if is_buffer(kind) => (write.buffer_info(), size_of::<vk::DescriptorBufferInfo>()),
            _ => (write.image_info(), size_of::<vk::DescriptorImageInfo>()),
        };
        let entry: vk::DescriptorUpdateTemplateEntry = vk::DescriptorUpdateTemplateEntry {
            dst_binding: write.dst_binding,
            dst_array_element: write.dst_array_element,
            descriptor_count: write.descriptor_count,
            descriptor_type: write.descriptor_type,
            offset: 0,
            stride,
        };
        // SAFETY: the array that goes with the type has `descriptor_count` elements, as the entry says.
        unsafe { self.update(&entry, data) };
    }
}

fn is_buffer(kind: Kind) -> bool {
    matches!(
        kind,
        Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER | Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC
    )
}

fn is_texel_buffer(kind: Kind) -> bool {
    matches!(kind, Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER)
}

/// # Safety
/// At `offset` there is the structure or the handle that describes a descriptor of this kind for this binding.
unsafe fn read_descriptor(kind: Kind, binding: &BindingLayout, data: Uncounted, offset: usize) -> Descriptor {
    // SAFETY: each branch reads the type that goes with its kind, and follows only the handles that the kind uses,
    // which are null or live. The others may be anything.
    unsafe {
        if is_buffer(kind) {
            let info: vk::DescriptorBufferInfo = data.read(offset);
            let Span { address, size } = optional_span(borrow(info.buffer), info.offset, info.range);
            return Descriptor::Buffer(BufferDescriptor::new(address, size));
        }
        if is_texel_buffer(kind) {
            let view: vk::BufferView = data.read(offset);
            return Descriptor::Image(borrow(view).map(|view| view.0).unwrap_or_default());
        }
        let info: vk::DescriptorImageInfo = data.read(offset);
        let view = if kind == Kind::SAMPLER { None } else { borrow(info.image_view) };
        let has_sampler: bool = matches!(kind, Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER);
        let sampler = if has_sampler && binding.takes_samplers() { borrow(info.sampler) } else { None };
        let image: ImageDescriptor = view.map(|view| view.descriptor(kind)).unwrap_or_default();
        match sampler {
            Some(sampler) => Descriptor::Combined(image, sampler.0),
            None => Descriptor::Image(image),
        }
    }
}

/// The elements of a mutable binding and of the binding at the other end may differ in size, so each is copied by its parts.
fn copy_mutable(copy: &Valid<vk::CopyDescriptorSet>) {
    let source: &DescriptorSet = copy.src_set();
    let elements =
        source.layout.elements(copy.src_binding, copy.src_array_element).take(copy.descriptor_count as usize);
    let contents: Vec<[Option<Descriptor>; 3]> =
        elements.map(|(binding, element)| binding.contents(cast_slice(&source.memory), element)).collect();
    // SAFETY: the set is externally synchronized. It may be the source, which is not used again.
    let target: &mut DescriptorSet = unsafe { copy.dst_set() };
    for ((binding, element), parts) in target.layout.elements(copy.dst_binding, copy.dst_array_element).zip(contents) {
        parts.iter().flatten().for_each(|part| binding.write(cast_slice_mut(&mut target.memory), element, part));
    }
}

fn copy_descriptors(copy: &Valid<vk::CopyDescriptorSet>) {
    let is_mutable = |set: &DescriptorSet, binding: u32, element: u32| {
        set.layout.elements(binding, element).next().is_some_and(|(binding, _)| binding.is_mutable())
    };
    if is_mutable(copy.src_set(), copy.src_binding, copy.src_array_element)
        || is_mutable(copy.dst_set_to_read(), copy.dst_binding, copy.dst_array_element)
    {
        return copy_mutable(copy);
    }
    let source: &DescriptorSet = copy.src_set();
    let bytes: Vec<u8> =
        source.layout.read(cast_slice(&source.memory), copy.src_binding, copy.src_array_element, copy.descriptor_count);
    // SAFETY: the set is externally synchronized. It may be the source, which is not used again.
    let target: &mut DescriptorSet = unsafe { copy.dst_set() };
    target.layout.write_copied(cast_slice_mut(&mut target.memory), copy.dst_binding, copy.dst_array_element, &bytes);
}

pub fn update_sets(
    _: &Device,
    _: Count,
    writes: &[Valid<vk::WriteDescriptorSet>],
    _: Count,
    copies: &[Valid<vk::CopyDescriptorSet>],
) {
    for write in writes {
        // SAFETY: this command does not ignore the set, which is externally synchronized.
        unsafe { write.dst_set() }.write(write);
    }
    copies.iter().for_each(copy_descriptors);
}

members! {
    unsafe impl vk::WriteDescriptorSet<'_> {
        unsafe fn dst_set -> &mut DescriptorSet = dst_set;
        fn image_info -> Uncounted<'_> = p_image_info;
        fn buffer_info -> Uncounted<'_> = p_buffer_info;
        fn texel_buffer_view -> Uncounted<'_> = p_texel_buffer_view;
    }
    unsafe impl vk::WriteDescriptorSetInlineUniformBlock<'_> {
        fn data -> Uncounted<'_> = p_data;
    }
    unsafe impl vk::CopyDescriptorSet<'_> {
        fn src_set -> &DescriptorSet = src_set;
        fn dst_set_to_read -> &DescriptorSet = dst_set;
        unsafe fn dst_set -> &mut DescriptorSet = dst_set;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands { PFN_vkUpdateDescriptorSets => update_sets, }
    }
}
